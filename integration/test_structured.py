"""Sparse, factored and complex operators through `invar project`, against NumPy and SciPy."""

import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose

from harness.arrow import decode, decode_table, encode, encode_table, tensors

GIB = 1 << 30

# A child's peak starts at its parent's size, so a small interpreter stands between pytest and invar.
MEASURE = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status)
"""


def encode_sparse(*matrices):
    def lists(arrays):
        offsets = np.cumsum([0, *map(len, arrays)])
        return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), np.concatenate(arrays))

    parts = [(np.array(a.shape), a.row.astype(np.int64), a.col.astype(np.int64), a.data) for a in matrices]
    column = pa.StructArray.from_arrays(
        list(map(lists, zip(*parts, strict=True))), ["shape", "row", "col", "value"]
    )
    return encode_table(pa.table({"operator": column}))


def decode_sparse(value):
    column = decode_table(value)["operator"].combine_chunks()
    shape, row, col, data = (
        column.field(name)[0].values.to_numpy() for name in ["shape", "row", "col", "value"]
    )
    return scipy.sparse.coo_array((data, (row, col)), shape=tuple(shape))


def encode_factors(left, right, **columns):
    return encode_table(
        pa.table({k: tensors(v) for k, v in {"left": left, "right": right, **columns}.items()})
    )


@pytest.fixture
def project(binary, tmp_path):
    """Returns the output, the last report and the peak memory for a message value or a file."""

    def run(value, spec, status=0):
        source, out = value, tmp_path / "out.arrow"
        if isinstance(value, bytes):
            source = tmp_path / "in.arrow"
            source.write_bytes(value)
        command = [binary, "project", source, f"--projector={spec}", "--json", "-o", out]
        done = subprocess.run(
            [sys.executable, "-c", MEASURE, *command], capture_output=True, text=True, timeout=120
        )
        assert done.returncode == status, done.stdout + done.stderr
        *_, report, peak = done.stdout.splitlines()
        return out.read_bytes() if status == 0 else None, json.loads(report), int(peak)

    return run


@pytest.mark.parametrize("form", ["arrow", "npz"])
def test_a_million_sparse_states_fit_in_a_gibibyte(project, rng, tmp_path, form):
    n, entries = 1_000_000, 5_000_000
    a = scipy.sparse.coo_array(
        (rng.standard_normal(entries), rng.integers(n, size=(2, entries))), shape=(n, n)
    )
    if form == "npz":
        source = tmp_path / "in.npz"
        scipy.sparse.save_npz(source, a.tocsr(), compressed=False)
    else:
        source = encode_sparse(a)

    value, report, peak = project(source, "conserve:keep=zeros")

    want = a.tocsr()
    sums, counts = want.sum(axis=0), np.bincount(want.indices, minlength=n)
    want.data -= sums[want.indices] / counts[want.indices]
    assert abs(decode_sparse(value).tocsr() - want).max() < 1e-14
    assert report["violation_before"] == pytest.approx(np.linalg.norm(sums))
    print(f"peak {peak >> 20} MiB")
    assert peak < GIB


def test_a_hundred_thousand_factored_states_fit_in_a_gibibyte(project, rng):
    n, rank = 100_000, 50
    left, right, x = (
        rng.standard_normal((n, rank)),
        rng.standard_normal((rank, n)) / n,
        rng.standard_normal(n),
    )

    value, report, peak = project(encode_factors(left, right), "conserve:time=discrete")

    y = left @ (right @ x)
    assert_allclose(decode(value, "left") @ (decode(value, "right") @ x), y - y.mean() + x.mean(), atol=1e-13)
    change = np.linalg.norm(left.sum(axis=0) @ right - 1) / np.sqrt(n)
    norm = np.sqrt(np.sum((left.T @ left) * (right @ right.T)))
    assert report["relative_change"] == pytest.approx(change / norm, rel=1e-11)
    print(f"peak {peak >> 20} MiB")
    assert peak < GIB


def test_the_operators_of_a_message_share_the_size_limit(project):
    a = scipy.sparse.coo_array(([1.0], ([0], [1])), shape=(4000, 4000))

    _, report, peak = project(encode_sparse(*[a] * 100), "conserve", status=1)

    assert report["error"]["code"] == "too_large"
    assert "keep=zeros" in report["error"]["message"]
    assert peak < GIB


@pytest.mark.parametrize(("spec", "dtype"), [("", np.float32), (",dtype=float64", np.float64)])
@pytest.mark.parametrize("form", ["sparse", "densified", "factored", "complex"])
def test_float32_is_measured_as_published(project, rng, form, spec, dtype):
    a, b = rng.standard_normal((2, 6, 6)).astype(np.float32)
    keep = "zeros" if form == "sparse" else "none"
    source = {"factored": encode_factors(a, b), "complex": encode(a, operator_imag=b)}
    value, report, _ = project(
        source.get(form, encode_sparse(scipy.sparse.coo_array(a))), f"conserve:keep={keep}{spec}"
    )

    if form == "sparse":
        parts = [decode_sparse(value).toarray()]
    else:
        parts = [decode(value, name) for name in decode_table(value).column_names]
    assert [part.dtype for part in parts] == [dtype] * len(parts)
    parts = [part.astype(np.float64) for part in parts]
    published = parts[0] @ parts[1] if form == "factored" else np.hstack(parts)
    assert report["violation_after"] == pytest.approx(np.linalg.norm(published.sum(axis=0)), abs=1e-14)
    assert report["violation_after"] < 100 * np.finfo(dtype).eps


def hermitian(a):
    return (a + a.conj().T) / 2


def positive_part(a):
    values, vectors = np.linalg.eigh(hermitian(a))
    return vectors * np.maximum(values, 0) @ vectors.conj().T


def contraction(a):
    u, s, vh = np.linalg.svd(a)
    return u * np.minimum(s, 1) @ vh


def centred(a):
    return a - a.mean(axis=0) - a.mean(axis=1, keepdims=True) + a.mean()


COMPLEX = {
    "conserve:time=discrete": lambda a: a - (a.sum(axis=0) - 1) / len(a),
    "conserve:state=row": lambda a: a - a.mean(axis=1, keepdims=True),
    "symmetric": hermitian,
    "skew": lambda a: a - hermitian(a),
    "psd": positive_part,
    "dissipative": lambda a: a - positive_part(a),
    "dissipative:time=discrete,state=row": contraction,
    "orthogonal": lambda a: scipy.linalg.polar(a)[0],
    "circulant": lambda a: scipy.linalg.circulant(
        [np.roll(a, -k, axis=0).trace() / len(a) for k in range(len(a))]
    ),
    "banded:lower=0": np.triu,
    "conserve+symmetric": lambda a: centred(hermitian(a)),
    "conserve+dissipative": lambda a: centred(a) - positive_part(centred(a)),
}


@pytest.mark.parametrize("spec", COMPLEX)
def test_complex_operators(project, rng, spec):
    a = rng.standard_normal((12, 12)) + 1j * rng.standard_normal((12, 12))
    with_spectrum = spec + ("," if ":" in spec else ":") + "spectrum=true"

    value, report, _ = project(encode(a.real, operator_imag=a.imag), with_spectrum)

    want = COMPLEX[spec](a)
    assert_allclose(decode(value) + 1j * decode(value, "operator_imag"), want, atol=1e-12)
    assert report["relative_change"] == pytest.approx(np.linalg.norm(want - a) / np.linalg.norm(a))
    assert report["violation_after"] < 1e-12
    for field, matrix in [("eigenvalues_before", a), ("eigenvalues_after", want)]:
        gaps = abs((np.array(report[field]) @ [1, 1j])[:, None] - np.linalg.eigvals(matrix))
        assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-10
    assert project(value, spec)[1]["status"] == "unchanged"
