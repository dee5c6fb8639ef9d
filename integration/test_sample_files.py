"""Small files from many writers, which are kept beside the reference data."""

import numpy as np
import pandas as pd
import pytest

from harness.arrow import decode_table
from test_r_octave import A, check


@pytest.fixture
def cases(reference_data):
    folder = reference_data.parent / "cases" / "files"
    if not folder.is_dir():
        pytest.skip("there is no folder cases/files beside the reference data")
    return folder


# name: (its matrix or words of its refusal, words of a note)
CASES = {
    "labels_comma_space.csv": (np.arange(1, 10).reshape(3, 3), ""),
    "js_id_column.arrows": (A, ""),
    "js_sparse.arrows": (A, ""),
    "pandas_reset_index.csv": (A[:2, :2], '"index"'),
    "r_summary_ijx.csv": ("list of entries", ""),
    "r_array_3x3x3.json": (np.multiply.outer(A, [1, 2, 3]), "A[, , k]"),
    "typo_banner.mtx": ("banner", ""),
    "r_state_column.csv": (A, ""),
    "r_columns.json": (A, ""),
    "octave_sparse_logical.mat": (np.ones((2, 2)), ""),
    "octave_struct_chars.mat": ([[8, 1, 6], [3, 5, 7], [4, 9, 2]], ""),
    "octave_default_save.mat": (A, ""),
    "polars_int128.arrows": ("128-bit", ""),
    "octave_scaled_print.txt": ([[500, 250, 125], [1500, 2750, 3500], [10250, 63, 7000]], "1.0e+04"),
}


@pytest.mark.parametrize("name", CASES)
def test_case(invar, cases, tmp_path, name):
    want, note = CASES[name]
    assert note in check(invar, cases / name, tmp_path / "out.npy", want)


@pytest.mark.parametrize(
    ("operator", "constraints", "c"),
    [
        ("A.csv", "C_comma_space.csv", [[1, 1], [0, 2], [1, 2]]),
        ("r_SIR.csv", "r_constraints_V1.csv", [[1], [2], [3]]),
    ],
)
def test_constraints(invar, cases, tmp_path, operator, constraints, c):
    out = tmp_path / "out.npy"
    result = invar.call(
        "project", cases / operator, "-p", "conserve", "--constraints", cases / constraints, "-o", out
    )
    assert result.returncode == 0, result.stderr
    a = pd.read_csv(cases / operator, index_col=0).to_numpy()
    np.testing.assert_allclose(np.load(out), a - np.array(c) @ np.linalg.pinv(c) @ a, atol=1e-14)


def test_two_categoricals_pass_through(invar, cases, tmp_path):
    result = invar.call(
        "project", cases / "two_categoricals.arrows", "-p", "conserve", "-o", tmp_path / "out.arrow"
    )
    assert result.returncode == 0, result.stderr
    assert decode_table((tmp_path / "out.arrow").read_bytes()).select(["site", "unit"]).to_pylist() == [
        {"site": "a", "unit": "b"}
    ]
