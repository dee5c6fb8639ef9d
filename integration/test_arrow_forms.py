"""Every Arrow form, written by the real libraries, goes through the binary and comes back native."""

import json
import os
import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

from harness import ROOT
from harness.arrow import decode_table, encode_table, tensors

TESTDATA = ROOT / "codec" / "testdata"
sys.path.insert(0, str(TESTDATA))
import forms  # noqa: E402

READ, REFUSED = forms.read(), forms.refused()
GIB = 1 << 30


def matrices(table, name):
    """Return a native column's matrices, dense, whichever of the three types it has."""
    column = table[name].combine_chunks()
    if isinstance(column, pa.FixedShapeTensorArray):
        assert column.type.permutation in (None, [0, 1])
        return list(column.to_numpy_ndarray())
    column = getattr(column, "storage", column)
    if "data" in column.type.names:
        return [cell["data"].values.to_numpy().reshape(cell["shape"].as_py()) for cell in column]
    assert column.type.names == ["shape", "row", "col", "value"]
    parts = ([part.values.to_numpy() for part in cell.values()] for cell in column)
    return [scipy.sparse.coo_array((v, (i, j)), tuple(shape)).toarray() for shape, i, j, v in parts]


def operators(table):
    if "left" in table.schema.names:
        return [a @ b for a, b in zip(matrices(table, "left"), matrices(table, "right"), strict=True)]
    real = matrices(table, "operator")
    if "operator_imag" in table.schema.names:
        return [a + 1j * b for a, b in zip(real, matrices(table, "operator_imag"), strict=True)]
    return real


def labels(table, name, key):
    field = table.schema.field(name if name in table.schema.names else "operator")
    return json.loads((field.metadata or {}).get(key, "null"))


def conserve(a, constraints=None, target=0, sigma=None):
    """Solve each column's weighted least squares from its normal equations."""
    c = np.ones((len(a), 1)) if constraints is None else constraints
    variance = np.ones(a.shape) if sigma is None else sigma**2
    columns = zip(variance.T, (c.T @ a - target).T, strict=True)
    return a - np.array([v * (c @ np.linalg.solve((c.T * v) @ c, r)) for v, r in columns if v.any()]).T


def project(invar, tmp_path, value, *flags, spec="conserve", out="out.arrow"):
    (tmp_path / "in").write_bytes(value)
    result = invar.call("project", tmp_path / "in", "-p", spec, "-o", tmp_path / out, "--json", *flags)
    return result, tmp_path / out


@pytest.mark.parametrize("name", READ)
def test_form(invar, tmp_path, name):
    case = READ[name]
    sides = dict(case.sides)
    spec = "steady" if "equilibria" in sides else "conserve"
    if case.form == "sparse":
        spec += ":keep=zeros"
    result, out = project(invar, tmp_path, case.value, spec=spec)
    assert result.returncode == 0, result.stderr
    table = decode_table(out.read_bytes())

    for k, (got, a) in enumerate(zip(operators(table), case.operators, strict=True)):
        if spec == "steady":
            want = conserve(a.T, sides["equilibria"], sigma=sides["sigma"].T).T
        elif case.form == "sparse":
            want = conserve(a, **sides, sigma=(a != 0).astype(float))
        else:
            want = conserve(a, **(sides if k == 0 else {}))
        np.testing.assert_allclose(got, want, rtol=0, atol=1e-5 if case.single else 1e-12)
        assert got.real.dtype == (np.float32 if case.single else np.float64)
    first = table.schema.field("left" if case.form == "factored" else "operator")
    assert pa.types.is_struct(first.type) == (case.form == "sparse")
    assert labels(table, "left", b"invar.row_labels") == case.rows
    assert labels(table, "right", b"invar.col_labels") == case.cols
    for side, matrix in case.sides.items():
        np.testing.assert_array_equal(matrices(table, side)[0], matrix)
    for column, values in case.kept.items():
        assert table[column].to_pylist() == values
    if table.schema.pandas_metadata:
        frame = table.to_pandas()
        assert len(frame) == len(case.operators) and "operator" in frame.columns


@pytest.mark.parametrize("name", REFUSED)
def test_refusal(invar, tmp_path, name):
    case = REFUSED[name]
    result, out = project(invar, tmp_path, case.value)
    error = json.loads(result.stdout)["error"]
    assert (result.returncode, error["code"], out.exists()) == (1, case.code, False)
    assert case.text in error["message"]


@pytest.mark.parametrize("path", sorted((TESTDATA / "stored").iterdir()), ids=lambda path: path.stem)
def test_golden_output(path):
    got = operators(decode_table(path.read_bytes()))
    for a, b in zip(got, READ[path.stem].operators, strict=True):
        np.testing.assert_array_equal(a, b)


def test_labelled_constraints_from_another_file(invar, tmp_path):
    constraints = pd.DataFrame({"mass": [4.0, 1, 2], "atoms": [1, 1, 1]}, forms.CAB)
    (tmp_path / "c").write_bytes(forms.as_feather(constraints))
    result, out = project(invar, tmp_path, READ["pandas_shuffled"].value, "--constraints", tmp_path / "c")
    assert result.returncode == 0, result.stderr
    (got,) = operators(decode_table(out.read_bytes()))
    np.testing.assert_allclose(got, conserve(forms.A, constraints.sort_index().to_numpy()), atol=1e-12)


def test_feather_output_opens_everywhere(invar, tmp_path):
    source = pa.table(
        {"operator": tensors(np.array([forms.A] * 3)), "k": pa.array(list("aba")).dictionary_encode()}
    )
    result, out = project(invar, tmp_path, forms.stream(source, rows=2), out="out.feather")
    assert result.returncode == 0, result.stderr
    table = decode_table(out.read_bytes())
    np.testing.assert_allclose(operators(table)[2], conserve(forms.A), atol=1e-12)
    assert pl.read_ipc(out)["k"].to_list() == list("aba")


def test_columns_of_any_types_pass_the_verifier(invar, tmp_path, rng):
    """Which tables of the schema share a vtable depends on the types, their order and their names."""
    types = [pa.int8(), pa.uint32(), pa.uint64(), pa.float32(), pa.float64(), pa.date32(), pa.date64()]
    types += [pa.timestamp("ms"), pa.timestamp("s", "UTC"), pa.duration("s"), pa.time32("s"), pa.binary(3)]
    columns = [pa.nulls(1, t) for t in types] + [pa.array([v]).dictionary_encode() for v in ("a", "b", 1)]
    for _ in range(20):
        chosen = {"c" * (k + 1): columns[i] for k, i in enumerate(rng.permutation(len(columns))[:8])}
        result, out = project(
            invar, tmp_path, encode_table(pa.table({"operator": tensors(forms.A)} | chosen))
        )
        assert result.returncode == 0, result.stderr
        assert decode_table(out.read_bytes()).drop_columns("operator").equals(pa.table(chosen))


def test_files_of_arrows_own_suite(invar, reference_data):
    """None holds an operator: each has nulls, or columns that cannot be told from a matrix's."""
    paths = sorted((reference_data / "arrow").glob("*/*"))
    assert paths
    for path in paths:
        result = invar.call("project", path, "-p", "conserve", "--json")
        error = json.loads(result.stdout)["error"]
        assert result.returncode == 1 and error["code"] in ("bad_payload", "bad_shape"), path
        assert "column" in error["message"] and "damaged" not in error["message"], error


def large_sparse(rng):
    n = 1_000_000
    col = np.repeat(np.arange(n, dtype="i4"), 5)
    row = ((col + np.tile([0, 1, 7, 1000, 50_000], n)) % n).astype("i4")
    parts = {"shape": np.array([n, n]), "row": row, "col": col, "value": rng.normal(size=5 * n)}
    lists = [pa.ListArray.from_arrays([0, len(part)], part) for part in parts.values()]
    return pa.table({"operator": pa.StructArray.from_arrays(lists, list(parts))}), "conserve:keep=zeros"


def large_factors(rng):
    left, right = rng.normal(size=(100_000, 50)), rng.normal(size=(50, 100_000))
    return pa.table({"left": tensors(left), "right": tensors(right)}), "conserve"


@pytest.mark.parametrize("make", [large_sparse, large_factors])
def test_large_operator_fits_in_one_gib(binary, tmp_path, rng, make):
    table, spec = make(rng)
    (tmp_path / "in").write_bytes(encode_table(table))
    command = [binary, "project", tmp_path / "in", "-p", spec, "-o", tmp_path / "out.arrow"]
    # A child's peak starts from its parent's, so a small process stands in between.
    measure = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
    measure += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    peak = int(subprocess.check_output([sys.executable, "-c", measure, *command]).split()[-1])
    print(f"peak: {peak >> 10} MiB")
    assert peak * 1024 < GIB
    out = decode_table((tmp_path / "out.arrow").read_bytes())
    if make is large_sparse:
        cell = out["operator"][0]
        sums = np.bincount(cell["col"].values.to_numpy(), cell["value"].values.to_numpy())
    else:
        sums = matrices(out, "left")[0].sum(axis=0) @ matrices(out, "right")[0]
    assert np.abs(sums).max() < 1e-8


def test_damage_under_a_memory_cap(tmp_path):
    """The Go tests truncate and corrupt every form. Here the kernel caps their memory as they do."""
    tests = tmp_path / "codec.test"
    subprocess.run(["go", "test", "-c", "-o", tests, "./codec"], cwd=ROOT, check=True)

    def run(pattern, cap):
        return subprocess.run(
            [tests, "-test.v", f"-test.run={pattern}"],
            cwd=ROOT / "codec",
            env=os.environ | {"GOMAXPROCS": "2"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap)),
            capture_output=True,
            text=True,
        )

    result = run("EveryTruncation|SeededCorruption", GIB // 4)
    assert result.returncode == 0 and result.stdout.count("--- PASS") == 2, result.stdout + result.stderr
    # The cap is real: a test that decodes 128 MiB passes under a wide one, and Go's runtime dies under this.
    # What it says then depends on which allocation fails, but its exit status is 2, and a failed test's is 1.
    assert [run("^TestLimits$", cap).returncode for cap in (8 * GIB, GIB // 4)] == [0, 2]
