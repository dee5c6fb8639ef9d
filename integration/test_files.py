"""Files written by NumPy, SciPy, pandas and polars, through `invar project` and back into those libraries."""

import datetime
import gzip
import json
import re
import warnings
import zipfile
from pathlib import Path

import joblib
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse as sp

from harness.arrow import tensors, verify

# Eighths survive the ten digits of pandas' JSON, and float16.
A = np.array([[-9, 2, 0, 1], [4, -7, 3, 0], [0, 5, -6, 2], [3, 0, 1, -5]]) / 8
Z = A + 1j * A[::-1]
WHOLE = (8 * A).astype(int)
STACK = np.stack([A, 2 * A, A.T])
C = np.array([1.0, 2.0, 3.0, 4.0])
LEFT, RIGHT = A[:, :2], A[1:3]
STATES = ["a", "b", "c", "d"]
FRAME = pd.DataFrame(A, index=STATES, columns=STATES)
SHUFFLED = FRAME[["c", "a", "d", "b"]]


def conserve(a, c=None):
    c = np.ones(a.shape[-2]) if c is None else c
    return a - np.outer(c, c) @ a / (c @ c)


def savemat(options=None, **variables):
    return lambda path: scipy.io.savemat(path, variables, **(options or {}))


def mmwrite(matrix, **options):
    return lambda path: scipy.io.mmwrite(path, matrix, **options)


def save_npz(matrix, **options):
    return lambda path: sp.save_npz(path, matrix, **options)


def dump(value, encoding="utf-8"):
    return lambda path: path.write_text(json.dumps(value, indent=1), encoding=encoding)


def parquet(**columns):
    return lambda path: pq.write_table(pa.table(columns), path)


def workbook(shown="0%", **sheets):
    def write(path):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
            for cell in (cell for row in sheet for cell in row if isinstance(cell.value, float)):
                cell.number_format = shown  # what is shown is rounded, and what is stored is not
        book.save(path)

    return write


def edited(write, old, new):
    """Write a workbook, and put `new` for `old` in its XML, as another program would have saved it."""

    def rewrite(path):
        write(path)
        with zipfile.ZipFile(path) as book:
            parts = {name: book.read(name) for name in book.namelist()}
        changed = {name: re.sub(old, new, part) for name, part in parts.items()}
        assert changed != parts
        with zipfile.ZipFile(path, "w") as book:
            for name, part in changed.items():
                book.writestr(name, part)

    return rewrite


NO_RESULT = rb"<v ?/>|<v></v>"
FORMULAS = [[*A[0, :2].tolist(), "=A1-A1", "=B1/2"], *A[1:].tolist()]
REPORT = [
    ["Rates, fitted"],
    ["As of", datetime.date(2024, 5, 1)],
    [],
    [None, None, *STATES],
    [None, None, *"----"],
    *([None, name, *row] for name, row in zip(STATES, A.tolist(), strict=True)),
    [],
    ["Source: a fit"],
]


def mmwrite_gzip(path):
    with gzip.open(path, "wb") as out:
        scipy.io.mmwrite(out, sp.coo_array(A))


def fortran_blocks():
    blocks = sp.bsr_array(A, blocksize=(2, 2))
    blocks.data = np.asfortranarray(blocks.data)
    return blocks


# name: (writer, the matrix that it saves, flags...)
FORMS = {
    "complex.npy": (lambda p: np.save(p, Z), Z),
    "complex64.npy": (lambda p: np.save(p, np.asfortranarray(Z.astype(">c8"))), Z),
    "half.npy": (lambda p: np.save(p, A.astype("f2")), A),
    "one.npz": (lambda p: np.savez(p, A), A),
    "compressed.npz": (lambda p: np.savez_compressed(p, A=A, dt=0.1, x0=C, name="tank"), A),
    "stack.npz": (lambda p: np.savez(p, operator=STACK), STACK),
    "picked.npz": (lambda p: np.savez(p, A=A, B=A.T), A.T, "--variable=B"),
    "factors.npz": (lambda p: np.savez(p, left=LEFT, right=RIGHT), LEFT @ RIGHT),
    "parts.npz": (lambda p: np.savez(p, operator=Z.real, operator_imag=Z.imag), Z),
    **{f"{f}.npz": (save_npz(sp.csr_array(A).asformat(f)), A) for f in ("csr", "csc", "coo", "bsr", "dia")},
    **{f"z-{f}.npz": (save_npz(sp.csr_matrix(Z).asformat(f)), Z) for f in ("csc", "bsr", "dia")},
    "blocks.npz": (save_npz(sp.bsr_array(A, blocksize=(2, 4)), compressed=False), A),
    "fortran-blocks.npz": (save_npz(fortran_blocks()), A),
    "wide-dia.npz": (save_npz(sp.dia_array(A[:3])), A[:3]),
    "integer-csr.npz": (save_npz(sp.csr_array(WHOLE)), WHOLE),
    "array.mtx": (mmwrite(A), A),
    "coordinate.mtx": (mmwrite(sp.coo_array(A), comment="fitted"), A),
    "integer.mtx": (mmwrite(sp.coo_array(WHOLE)), WHOLE),
    "pattern.mtx": (mmwrite(sp.coo_array(A), field="pattern"), 1.0 * (A != 0)),
    "complex.mtx": (mmwrite(Z), Z),
    **{
        f"{kind}-{form.__name__}.mtx": (mmwrite(form(m), symmetry=kind), m)
        for kind, m in {"symmetric": A + A.T, "skew-symmetric": A - A.T, "hermitian": Z + Z.conj().T}.items()
        for form in (np.array, sp.coo_array)
    },
    "a.mtx.gz": (mmwrite_gzip, A),
    "v6.mat": (savemat(A=A, dt=0.1, name="tank"), A),
    "v7.mat": (savemat({"do_compression": True}, A=A, B=Z), Z, "--variable=B"),
    "v4.mat": (savemat({"format": "4"}, A=sp.csc_array(A)), A),
    "sparse.mat": (savemat(A=sp.csc_array(A)), A),
    "sparse-complex.mat": (savemat(A=sp.csc_array(Z)), Z),
    "single.mat": (savemat(A=A.astype("f4")), A),
    "int16.mat": (savemat(A=WHOLE.astype("i2")), WHOLE),
    "logical.mat": (savemat(A=A > 0), 1.0 * (A > 0)),
    "pages.mat": (savemat(A=np.moveaxis(STACK, 0, -1)), STACK),
    "struct.mat": (savemat(model={"dt": 0.1, "A": A}), A),
    "factors.mat": (savemat(left=LEFT, right=RIGHT), LEFT @ RIGHT),
    "lists.json": (dump(A.tolist()), A),
    "stack.json": (dump(STACK.tolist(), "utf-16"), STACK),
    "object.json": (dump({"name": "tank", "A": A.tolist()}, "utf-8-sig"), A),
    **{f"{o}.json": (lambda p, o=o: SHUFFLED.to_json(p, orient=o), A) for o in ("split", "table")},
    **{f"{o}.json": (lambda p, o=o: FRAME.to_json(p, orient=o), A) for o in ("records", "values")},
    "columns.json": (SHUFFLED.to_json, A, "--orient=columns"),
    "index.json": (lambda p: SHUFFLED.to_json(p, orient="index"), A, "--orient=index"),
    "tight.json": (dump(SHUFFLED.to_dict("tight")), A),
    "lines.json": (lambda p: FRAME.to_json(p, orient="records", lines=True), A),
    "polars.json": (pl.DataFrame({"state": STATES} | SHUFFLED.to_dict("list")).write_json, A),
    **{
        f"{codec}-{version}.parquet": (
            lambda p, c=codec, v=version: SHUFFLED.to_parquet(
                p, compression=c, data_page_version=v, row_group_size=3
            ),
            A,
        )
        for codec in ("none", "snappy", "gzip", "zstd", "brotli", "lz4")
        for version in ("1.0", "2.0")
    },
    "polars.parquet": (
        pl.DataFrame({"state": STATES} | SHUFFLED.to_dict("list")).with_row_index().write_parquet,
        A,
    ),
    "categorical.parquet": (SHUFFLED.set_index(pd.CategoricalIndex(STATES)).to_parquet, A),
    "integers.parquet": (pd.DataFrame(WHOLE, STATES, STATES).astype("i2").to_parquet, WHOLE),
    "rows.parquet": (pl.DataFrame({"operator": A}).write_parquet, A),
    "tensors.parquet": (
        parquet(operator=tensors(STACK), at=pa.array([1, 2, 3], pa.timestamp("s")), note=["x", None, "z"]),
        STACK,
    ),
    "lists.parquet": (parquet(operator=STACK.tolist(), tags=[[1, None], None, []]), STACK),
    "sparse.parquet": (
        parquet(operator=[dict(shape=A.shape, row=A.nonzero()[0], col=A.nonzero()[1], value=A[A != 0])]),
        A,
    ),
    "labelled.xlsx": (SHUFFLED.to_excel, A),
    "numbered.xlsx": (pd.DataFrame(A).to_excel, A),
    "bare.xlsx": (
        lambda p: pd.DataFrame(A).to_excel(p, header=False, index=False, startrow=2, startcol=3),
        A,
    ),
    "moved.xlsx": (lambda p: SHUFFLED.to_excel(p, startrow=4, startcol=2), A),
    "report.xlsx": (workbook(Notes=[["Fitted by hand"]], Rates=REPORT), A),
    "units.xlsx": (workbook('0.0 "mmol"', Rates=REPORT), A),
    "currency.xlsx": (workbook('"EUR" 0.0', Rates=REPORT), A),
    "settings.xlsx": (workbook(Info=[["Version", 2], ["Runs", 12]], Rates=[["dt", 0.1], *REPORT[2:]]), A),
    "typed.xlsx": (workbook(Rates=[[f"{100 * v}%" for v in row] for row in A]), A),
    "evaluated.xlsx": (
        edited(
            edited(workbook(A=FORMULAS), rb"(A1</f>)(%s)" % NO_RESULT, rb"\1<v>0</v>"),
            NO_RESULT,
            b"<v>0.125</v>",
        ),
        A,
    ),
    "picked.xlsx": (workbook(Old=A.T.tolist(), **{"Rates 1.2": A.tolist()}), A, "--variable=Rates 1.2"),
    "printed.txt": (lambda p: p.write_text(str(A)), A),
    "repr.txt": (lambda p: p.write_text(repr(STACK)), STACK),
    "printed-complex.txt": (lambda p: p.write_text(str(Z)), Z),
    "printed-frame.txt": (lambda p: p.write_text(str(SHUFFLED)), A),
    "reset.csv": (pd.DataFrame(A, columns=STATES).reset_index().to_csv, A),
    "reset-labels.csv": (SHUFFLED.reset_index().to_csv, A),
    "reset.feather": (pd.DataFrame(A, columns=STATES).reset_index().to_feather, A),
    "float-ids.feather": (pd.DataFrame({"id": C} | FRAME.to_dict("list")).to_feather, A),
    "float-indices.parquet": (
        parquet(
            operator=[dict(shape=[4.0, 4.0], row=np.repeat(C - 1, 4), col=np.tile(C - 1, 4), value=A.ravel())]
        ),
        A,
    ),
    "reset.json": (SHUFFLED.reset_index().to_json, A, "--orient=columns"),
    "polars.csv": (pl.DataFrame(A).write_csv, A),
    "savetxt.txt": (lambda p: np.savetxt(p, Z), Z),
    "complex.csv": (pd.DataFrame(Z).to_csv, Z),
    "german.csv": (lambda p: SHUFFLED.to_csv(p, sep=";", decimal=",", encoding="utf-16"), A),
    "a.csv.gz": (FRAME.to_csv, A),
    "indexed.csv": (lambda p: pd.DataFrame(WHOLE).to_csv(p, header=False), WHOLE, "--row-labels=yes"),
    "headed.csv": (lambda p: pd.DataFrame(WHOLE).to_csv(p, index=False), WHOLE, "--column-labels=yes"),
}


def project(invar, source, out, *flags, spec="conserve"):
    result = invar.call("project", source, "--projector", spec, "-o", out, *flags)
    assert result.returncode == 0, result.stderr
    return out


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_answer(invar, tmp_path, name):
    write, matrix, *flags = FORMS[name]
    write(tmp_path / name)
    got = np.load(project(invar, tmp_path / name, tmp_path / "out.npy", *flags))
    assert (got.dtype in (np.float32, np.complex64)) == (name in ("complex64.npy", "single.mat"))
    np.testing.assert_allclose(got, conserve(matrix), rtol=0, atol=20 * np.finfo(got.dtype).eps)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npz", lambda p: np.savez(p, operator=A, constraints=C)),
        ("a.mat", savemat(A=A, constraints=C)),
        ("a.json", dump({"operator": A.tolist(), "constraints": C.tolist()})),
    ],
)
def test_constraints_in_the_same_file(invar, tmp_path, name, write):
    path, out = tmp_path / name, tmp_path / "out.npy"
    write(path)
    np.testing.assert_allclose(np.load(project(invar, path, out)), conserve(A, C), atol=1e-15)
    np.save(tmp_path / "a.npy", A.T)
    project(invar, tmp_path / "a.npy", out, f"--constraints={path}:constraints")
    np.testing.assert_allclose(np.load(out), conserve(A.T, C), atol=1e-15)


REFUSED = {
    "two.mat": (savemat(A=A, B=A), '"A" (4 x 4), "B" (4 x 4)'),
    "numpy-stack.mat": (savemat(A=STACK), "moveaxis"),
    "pickled.npz": (lambda p: np.savez(p, A=sp.csr_matrix(A)), "save_npz"),
    "pickled-rival.npz": (lambda p: np.savez(p, A=sp.csr_matrix(A), C=A), "--variable"),
    "columns.json": (FRAME.to_json, "--orient"),
    "null.json": (lambda p: FRAME.replace(0, np.nan).to_json(p, orient="split"), "[0][2]"),
    "two.xlsx": (workbook(Old=A.tolist(), New=A.tolist()), '"Old" (a sheet), "New" (a sheet)'),
    "date.xlsx": (workbook(A=[[0.5, datetime.date(2024, 5, 1)], [2, 3]]), "line 1, column 2"),
    "formula.xlsx": (workbook(A=[[0.5, "=1-A1"], [2, 3]]), "line 1, column 2"),
    "formula-row.xlsx": (workbook(A=[[0.5, 0.25], ["=1-A1", "=1-B1"]]), "no saved result"),
    "formula-sheet.xlsx": (workbook(P=[["=N!A1/2", "=N!B1/2"]] * 2, N=A.tolist()), '"P" (a sheet)'),
    "formula-zeros.xlsx": (edited(workbook(A=FORMULAS), NO_RESULT, b"<v>0</v>"), "no saved result"),
    "int128.arrow": (pl.DataFrame(WHOLE).cast(pl.Int128).write_ipc, "128-bit"),
    "null.parquet": (FRAME.replace(0, np.nan).to_parquet, "null"),
    "decimal.parquet": (pl.DataFrame(A).cast(pl.Decimal(9, 3)).write_parquet, "cast it to float64"),
    "entries.parquet": (parquet(i=[0.0, 1, 1], j=[0.0, 0, 1], x=[0.5, 1, 2]), "list of entries"),
    "shuffled.parquet": (parquet(id=[2.0, 0, 1], a=A[0, :3], b=A[1, :3], c=A[2, :3]), "out of order"),
    "shortened.txt": (lambda p: p.write_text(str(np.eye(40))), "shortened"),
    "shortened-frame.txt": (lambda p: p.write_text(str(pd.DataFrame(np.eye(70)))), "shortened"),
    "a.joblib": (lambda p: joblib.dump(A, p), "joblib.load"),
    "packed.joblib": (lambda p: joblib.dump(A, p, compress=3), "joblib.load"),
    "nan.json": (dump([[np.nan, 1], [2, 3]]), "not_finite"),
    "indexed.csv": (lambda p: pd.DataFrame(WHOLE[:2, :2]).to_csv(p, header=False), "--row-labels"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_file_is_refused_with_its_fix(invar, tmp_path, name):
    write, words = REFUSED[name]
    write(tmp_path / name)
    result = invar.call("project", tmp_path / name, "--projector=conserve")
    assert (result.returncode, result.stdout) == (1, "")
    assert words in result.stderr


def test_parquet_past_the_limit(invar, tmp_path):
    for columns in ({"a": np.zeros(1 << 20)}, {"a": ["x" * (8 << 20)]}):
        pq.write_table(pa.table(columns), tmp_path / "a.parquet", compression="zstd")
        result = invar.call("project", tmp_path / "a.parquet", "-p", "conserve", "--max-decoded-bytes=1MiB")
        assert result.returncode == 1 and "too_large" in result.stderr


def test_a_sheet_as_an_input(invar, tmp_path):
    workbook(A=A.tolist(), Mass=[["mass"], *C[:, None].tolist()])(path := tmp_path / "a.xlsx")
    out = project(invar, path, tmp_path / "out.npy", "--variable=A", f"--constraints={path}:Mass")
    np.testing.assert_allclose(np.load(out), conserve(A, C), atol=1e-15)


def test_labels_in_a_named_encoding(invar, tmp_path):
    names = ["甲烷", "氧气", "水", "=1+1"]
    pd.DataFrame(A, index=names, columns=names).to_csv(tmp_path / "a.csv", encoding="gbk")
    out = project(invar, tmp_path / "a.csv", tmp_path / "out.csv", "--encoding=gbk")
    assert list(pd.read_csv(out, index_col=0)) == [*names[:3], "'=1+1"]


def load_npz(path):
    with np.load(path) as members:
        if "format" in members:
            return sp.load_npz(path)
        return members["left"] @ members["right"] if "left" in members else members["operator"]


def load_mat(path):
    variables = scipy.io.loadmat(path)
    return variables["left"] @ variables["right"] if "left" in variables else variables["operator"]


READERS = {
    ".npy": np.load,
    ".npz": load_npz,
    ".mtx": scipy.io.mmread,
    ".mat": load_mat,
    ".txt": lambda p: np.loadtxt(p, dtype=complex),
    ".csv": lambda p: pd.read_csv(p, header=None, dtype=str).to_numpy(object).astype(complex),
}


@pytest.mark.parametrize("ending", READERS)
@pytest.mark.parametrize("name", ["v6.mat", "complex.npy", "csr.npz", "factors.npz"])
def test_the_libraries_read_what_is_written(invar, tmp_path, name, ending):
    write, matrix = FORMS[name]
    write(tmp_path / name)
    spec, want = "conserve", conserve(matrix)
    if name == "csr.npz":
        spec, want = "conserve:keep=zeros", A - (A != 0) * A.sum(0) / (A != 0).sum(0)
    got = READERS[ending](project(invar, tmp_path / name, tmp_path / f"out{ending}", spec=spec))
    assert sp.issparse(got) == (name == "csr.npz" and ending in (".npz", ".mtx", ".mat"))
    np.testing.assert_allclose(got.toarray() if sp.issparse(got) else got, want, atol=1e-15)


def test_feather_output_has_file_framing(invar, tmp_path):
    FRAME.to_csv(tmp_path / "a.csv")
    table = pa.ipc.open_file(project(invar, tmp_path / "a.csv", tmp_path / "out.feather")).read_all()
    verify((tmp_path / "out.feather").read_bytes()[8:])
    table.validate(full=True)
    np.testing.assert_allclose(table["operator"].chunk(0).to_numpy_ndarray()[0], conserve(A), atol=1e-15)


def test_files_that_matlab_wrote(invar, tmp_path):
    """SciPy installs samples from MATLAB 4 to 7.4, on machines of both byte orders."""
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    kinds = ("matrix", "complex", "double", "sparse", "3dmatrix")
    paths = [p for kind in kinds for p in sorted(folder.glob(f"test{kind}*_*.mat"))]
    paths += folder.glob("logical_sparse.mat")
    if not paths:
        pytest.skip("this SciPy was installed without its test data")
    for path in paths:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            (matrix,) = (v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__"))
        matrix = 1.0 * (matrix.toarray() if sp.issparse(matrix) else matrix)
        if matrix.ndim == 3:
            matrix = np.moveaxis(matrix, -1, 0)
        # A target of the column sums leaves the matrix as it was read, which one row needs.
        flags, want = [], conserve(matrix)
        if len(matrix) == 1 and not np.iscomplexobj(matrix):
            np.save(tmp_path / "b.npy", matrix)
            flags, want = [f"--target={tmp_path / 'b.npy'}"], matrix
        got = np.load(project(invar, path, tmp_path / "out.npy", *flags))
        np.testing.assert_allclose(got, want, atol=1e-13, err_msg=path.name)


def test_the_reference_data(invar, tmp_path, reference_data):
    """Every file but the Arrow samples is read as NumPy or SciPy reads it, or is refused for its reason."""
    refused = {
        "sp_1981-2016.csv": "stacked",
        "gri30_species.txt": "no row of numbers",
        "galerkin9.mat": '"L" (9 x 9), "Q" (9 x 9 x 9)',
        "README.md": "line ",
    }
    out = tmp_path / "out.npy"
    for path in sorted(reference_data.rglob("*.*")):
        if "arrow" in path.relative_to(reference_data).parts:
            continue
        if path.name in refused:
            result = invar.call("project", path, "--projector=conserve")
            assert result.returncode == 1 and refused[path.name] in result.stderr, result.stderr
            continue
        if path.suffix == ".mtx":
            matrix = scipy.io.mmread(path).toarray()
        else:
            matrix = np.loadtxt(path, delimiter=",", skiprows=int(path.name == "JLT.csv"))
        got = np.load(project(invar, path, out))
        np.testing.assert_allclose(got, conserve(matrix), atol=1e-12, err_msg=path.name)
    wake = reference_data / "operators" / "galerkin9.mat"
    got = np.load(project(invar, wake, out, "--variable=L"))
    np.testing.assert_allclose(got, conserve(scipy.io.loadmat(wake)["L"]), atol=1e-14)
