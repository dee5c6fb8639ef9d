"""The package alone. integration/test_python.py tries it against the binary and a broker."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

import invar

A = np.arange(6.0).reshape(2, 3)
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("given", "dtype"),
    [
        (A, "f8"),
        (np.asfortranarray(A), "f8"),
        (np.repeat(A, 2, axis=1)[:, ::2], "f8"),
        (A.astype(">f4"), "f4"),
        (A.astype("f2"), "f8"),
        (A.astype(int).tolist(), "f8"),
        (pd.DataFrame(A).astype("Int64"), "f8"),
    ],
)
def test_plain_pyarrow_reads_what_is_encoded(given, dtype):
    column = pa.ipc.open_stream(invar.encode(given)).read_all()["operator"].combine_chunks()
    assert column.type.permutation is None
    np.testing.assert_array_equal(column.to_numpy_ndarray()[0], A.astype(dtype), strict=True)


def test_every_form_comes_back():
    for z in (A + 1j * A[::-1], (A + 1j).astype("c8")):
        np.testing.assert_array_equal(invar.decode(invar.encode(z)), z, strict=True)
    sparse = [scipy.sparse.csc_matrix(A), scipy.sparse.coo_array((2, 2)), scipy.sparse.eye_array(4)]
    for got, want in zip(invar.decode_all(invar.encode_all(sparse)), sparse, strict=True):
        np.testing.assert_array_equal(got.toarray(), want.toarray())
    factors = invar.decode(invar.encode(invar.Factors(A.T, A)))
    np.testing.assert_array_equal(factors @ np.ones(3), A.T @ A @ np.ones(3))
    frame = pd.DataFrame(A, index=["é", "b"], columns=["x", "y", "z"])
    pd.testing.assert_frame_equal(invar.decode_frame(invar.encode(frame)), frame)


def test_inputs_and_columns_have_a_row_for_each_operator():
    value = invar.encode_all([A, -A], constraints=[1, 2], sigma=[A, 2 * A], columns={"step": [7, 8]})
    table = pa.ipc.open_stream(value).read_all()
    assert table["constraints"].combine_chunks().to_numpy_ndarray().tolist() == [[[1], [2]]] * 2
    np.testing.assert_array_equal(table["sigma"].combine_chunks().to_numpy_ndarray()[1], 2 * A)
    assert table["step"].to_pylist() == [7, 8]


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: invar.encode([[1, 2], [3]]), "same length"),
        (lambda: invar.encode([1, 2]), "shape"),
        (lambda: invar.encode([A, A]), "encode_all"),
        (lambda: invar.encode(pd.DataFrame({"name": ["a"], "x": [1.0]})), "into the index"),
        (lambda: invar.encode(np.ma.masked_equal(A, 1)), "masked"),
        (lambda: invar.encode(invar.Factors(A, A)), r"\(n, r\)"),
        (lambda: invar.encode(invar.Factors(1j * A.T, A)), "complex"),
        (lambda: invar.encode(scipy.sparse.csr_array(1j * A)), "complex"),
        (lambda: invar.encode(A, columns={"sigma": 1}), "choose another"),
        (lambda: invar.encode_all([A, A.T]), "differ"),
        (
            lambda: invar.encode_all([pd.DataFrame(A, index=i) for i in (["a", "b"], ["b", "a"])]),
            "labels",
        ),
        (lambda: invar.encode_all([A], sigma=[A, A]), "2 items for 1"),
        (lambda: invar.decode(invar.encode_all([A, A])), "decode_all"),
        (lambda: invar.decode(invar.encode(A)[:-20]), "not whole"),
        (lambda: invar.decode(None), "tombstone"),
        (lambda: invar.decode(b""), "payload"),
        (lambda: invar.parse_report('{"version": 2}'), "version is 2"),
        (lambda: invar.parse_report(b"[]"), "not a report"),
        (lambda: invar.message("m", np.ones((400, 400)), "conserve"), "store="),
        (lambda: invar.Store("s3://me:secret@bucket"), "not in the URL"),
        (lambda: invar.Store("gs://bucket"), "a store is"),
    ],
)
def test_errors_name_the_cause(call, says):
    with pytest.raises(invar.InvarError, match=says):
        call()


def test_headers():
    assert invar.headers("conserve:state=row", max_change=0.1, spectrum=True) == [
        ("projector", b"conserve:state=row,max-change=0.1,spectrum=true")
    ]
    assert invar.header([("a", b"1"), ("a", b"2")], "a") == "2"
    assert invar.header({"a": "1"}, "a") == "1"
    assert invar.header(None, "a") is None


def test_stored_reports_open_whole():
    lines = (ROOT / "pipeline/testdata/reports-v1.jsonl").read_text().splitlines()
    corrected, unchanged, rejected, named, stable = map(invar.parse_report, lines)
    assert corrected.invariants == (invar.Invariant(7.211102550927978, 0, "mass"),)
    assert corrected.eigenvalues_before == (5.372281323269014 + 0j, -0.3722813232690143 + 0j)
    assert corrected.warnings[0].code == "large_change"
    assert (unchanged.iterations, unchanged.truncated, unchanged.change_rank) == (0, True, None)
    assert (rejected.error.code, rejected.change) == ("bad_projector", None)
    assert named.catalog.name == "methane"
    assert (stable.fit_change, stable.stability.growth) == (0.08900677417898072, 3.415516573051254)
    assert invar.parse_report(lines[0].replace('"row"', '"later":{},"row"')) == corrected


def test_directory_store(tmp_path):
    store = invar.Store(tmp_path / "store")
    sent = invar.message("m", A, "conserve", store=store, max_bytes=100)
    assert sent["value"] == b""
    np.testing.assert_array_equal(invar.decode(invar.payload(sent["value"], sent["headers"], store)), A)

    store.put(invar.header(sent["headers"], "invar.ref"), b"other")
    with pytest.raises(invar.InvarError, match="altered"):
        invar.payload(b"", sent["headers"], store)
    (tmp_path / "outside").write_bytes(b"x")
    (tmp_path / "store" / "link").symlink_to(tmp_path / "outside")
    for name in ("../outside", str(tmp_path / "outside"), "link", "absent"):
        with pytest.raises(invar.InvarError, match="no object"):
            store.get(name)
