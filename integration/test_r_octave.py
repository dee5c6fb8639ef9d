"""Files that real R and Octave write go through `invar project`, and back into them."""

import shutil
import subprocess

import numpy as np
import pytest

A = np.array([[0.5, 0.25, 0.125], [1.5, 2.75, 3.5], [10.25, 0.0625, 7]])
Z = A + 1j * A.T
STACK = np.stack([A, 2 * A])

R_START = """
library(jsonlite); library(Matrix)
A <- matrix(c(.5, .25, .125, 1.5, 2.75, 3.5, 10.25, .0625, 7), 3, byrow = TRUE)
Z <- A + 1i * t(A)
s <- c("S", "I", "R"); L <- A; dimnames(L) <- list(s, s); D <- as.data.frame(L[, c(3, 1, 2)])
"""
# name: (code that writes the file f, its matrix or words of its refusal)
R = {
    "plain.csv": ("write.csv(A, f)", A),
    "labelled.csv": ("write.csv2(D, f)", A),
    "table.txt": ("write.table(D, f)", A),
    "unquoted.tsv": ("write.table(D, f, sep = '\\t', quote = FALSE, col.names = NA)", A),
    "again.csv": ("write.csv(A, f); write.csv(read.csv(f), f)", A),
    "again-bare.csv": ("write.csv(A, f); write.csv(read.csv(f), f, row.names = FALSE)", A),
    "again-labelled.csv": ("write.csv(D, f); write.csv(read.csv(f), f)", A),
    "state-last.csv": ("write.csv(data.frame(D, state = s, row.names = NULL), f)", A),
    "complex.csv": ("write.csv(Z, f)", Z),
    "printed.txt": ("capture.output(A, file = f)", A),
    "printed-frame.txt": ("capture.output(D, file = f)", A),
    "sparse.mtx": ("writeMM(Matrix(A, sparse = TRUE), f)", A),
    "matrix.json": ("write_json(A, f)", A),
    "complex.json": ("write_json(Z, f, digits = 15)", Z),
    "records.json": ("write_json(D, f, pretty = TRUE)", A),
    "columns.json": ("write_json(D, f, dataframe = 'columns')", A),
    "list.json": ("write_json(list(states = s, A = A, dt = 0.1), f)", A),
    "stack.json": ("write_json(array(c(A, 2 * A), c(3, 3, 2)), f)", "aperm"),
    "cube.json": ("write_json(array(c(A, 2 * A, 3 * A), c(3, 3, 3)), f)", np.multiply.outer(A, [1, 2, 3])),
    "renamed.csv": (
        "n <- c('a b', 'c-d', '1'); M <- A; dimnames(M) <- list(n, n); write.csv(data.frame(M[, 3:1]), f)",
        A,
    ),
    "printed-class.txt": ("capture.output(Matrix(L), file = f)", A),
    "summary.csv": ("write.csv(summary(Matrix(A, sparse = TRUE)), f)", "list of entries"),
    "melted.csv": ("write.csv(as.data.frame(as.table(L)), f)", "pivot"),
    "a.rds": ("saveRDS(A, f)", "readRDS"),
    "xz.rds": ("saveRDS(A, f, compress = 'xz')", "readRDS"),
    "a.RData": ("save(A, file = f)", "load("),
}

OCTAVE_START = """
A = [.5 .25 .125; 1.5 2.75 3.5; 10.25 .0625 7]; Z = A + 1i * A'; S = sparse(A); SZ = sparse(Z); B = S > 1;
F = full(B); T = cat(3, A, 2 * A); D = diag([1 2 3]); N = int32(16 * A); dt = 0.1; name = 'SIR'; x0 = [1 2 3];
model.names = {'abc', 'defg', 'h'}; model.states = ['S'; 'I'; 'R']; model.inner.A = A; model.dt = dt;
function put(f, text), o = fopen(f, 'w'); fputs(o, text); fclose(o); end
"""
VARIABLES = {
    "name dt A x0": A, "A name": A, "Z": Z, "S": A, "SZ": Z, "B": A > 1, "F": A > 1, "T": STACK,
    "D": np.diag([1, 2, 3]), "N": 16 * A, "model": A,
}  # fmt: skip
OCTAVE = {
    **{
        f"{names.replace(' ', '-')}{flag}.mat": (f"save('{flag}', f, strsplit('{names}'){{:}})", matrix)
        for names, matrix in VARIABLES.items()
        for flag in ("-text", "-v6", "-v7")
    },
    "zipped.mat": ("save('-zip', f, 'A', 'dt')", A),
    "ascii.txt": ("save('-ascii', '-double', f, 'A')", A),
    "written.csv": ("csvwrite(f, A)", A),
    "complex.csv": ("csvwrite(f, Z)", Z),
    "encoded.json": ("put(f, jsonencode(A))", A),
    "mat2str.txt": ("put(f, mat2str(A))", A),
    "mat2str-complex.txt": ("put(f, mat2str(Z))", Z),
    "shown.txt": ("put(f, evalc('A'))", A),
    "scaled.txt": (
        "fixed_point_format(true); G = 1e4 * [1 .5; .25 2]; put(f, evalc('G'))",
        [[1e4, 5e3], [2500, 2e4]],
    ),
    "wrapped.txt": ("W = rand(24); put(f, evalc('W'))", "wrapped"),
    "binary.mat": ("save('-binary', f, 'A')", "Octave's binary"),
    "hdf5.mat": ("save('-hdf5', f, 'A')", "HDF5"),
}


def run(program, code, folder):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed; .ci/run installs it")
    (folder / "script").write_text(code)
    result = subprocess.run([program, "script"], cwd=folder, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    run("Rscript", R_START + "".join(f"f <- '{name}'; {code}\n" for name, (code, _) in R.items()), folder)
    return folder


@pytest.fixture(scope="module")
def from_octave(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    run(
        "octave-cli",
        OCTAVE_START + "".join(f"f = '{name}'; {code};\n" for name, (code, _) in OCTAVE.items()),
        folder,
    )
    return folder


def conserve(a):
    return a - np.mean(a, axis=-2, keepdims=True)


def check(invar, path, out, want, *flags):
    result = invar.call("project", path, "-p", "conserve", "-o", out, *flags)
    if isinstance(want, str):
        assert result.returncode == 1 and want in result.stderr, result.stderr
    else:
        assert result.returncode == 0, result.stderr
        np.testing.assert_allclose(np.load(out), conserve(1.0 * np.array(want)), rtol=1e-14, atol=1e-13)
    return result.stderr


@pytest.mark.parametrize("name", R)
def test_what_r_writes(invar, from_r, tmp_path, name):
    notes = check(invar, from_r / name, tmp_path / "out.npy", R[name][1])
    assert ("A[, , k]" in notes) or name != "cube.json"


def test_rs_default_names_label_no_constraint(invar, from_r, tmp_path):
    run("Rscript", "write.csv(t(c(3, 1, 4)), 'c.csv')", tmp_path)
    out, c = tmp_path / "out.npy", np.array([3, 1, 4])
    flags = [f"--constraints={tmp_path / 'c.csv'}", "-o", out]
    result = invar.call("project", from_r / "labelled.csv", "-p", "conserve", *flags)
    assert result.returncode == 0, result.stderr
    np.testing.assert_allclose(np.load(out), A - np.outer(c, c) @ A / (c @ c), atol=1e-14)


@pytest.mark.parametrize("name", OCTAVE)
def test_what_octave_writes(invar, from_octave, tmp_path, name):
    check(invar, from_octave / name, tmp_path / "out.npy", OCTAVE[name][1])


def correct(invar, folder, out, pairs):
    for source, target in pairs.items():
        spec = "conserve:keep=zeros" if target.startswith("sparse") else "conserve"
        result = invar.call("project", folder / source, "-p", spec, "-o", out / target)
        assert result.returncode == 0, result.stderr


def test_r_reads_back(invar, from_r, tmp_path):
    pairs = {"matrix.json": "a.json", "records.json": "d.json", "complex.json": "z.json"}
    correct(invar, from_r, tmp_path, pairs | {"labelled.csv": "d.csv", "sparse.mtx": "sparse.mtx"})
    checks = """
    same <- function(got, a)
      stopifnot(identical(dimnames(got), dimnames(a)), Mod(got - sweep(a, 2, colMeans(a))) < 1e-14)
    same(fromJSON("a.json"), A)
    same(as.matrix(fromJSON("d.json")), L)
    same(matrix(as.complex(fromJSON("z.json")), 3), Z)
    same(as.matrix(read.csv("d.csv", row.names = 1)), L)
    same(unname(as.matrix(readMM("sparse.mtx"))), A)
    """
    run("Rscript", R_START + checks, tmp_path)


def test_octave_reads_back(invar, from_octave, tmp_path):
    pairs = {"A-name-v7.mat": "a.mat", "Z-v7.mat": "z.mat", "S-v7.mat": "sparse.mat", "T-v7.mat": "t.mat"}
    correct(invar, from_octave, tmp_path, pairs | {"complex.csv": "z.csv", "encoded.json": "a.json"})
    checks = """
    function same(got, a), assert(got, a - mean(a), 1e-14); end
    same(load('a.mat').operator, A); same(load('z.mat').operator, Z); same(load('t.mat').operator, T);
    assert(issparse(load('sparse.mat').operator)); same(full(load('sparse.mat').operator), A);
    same(csvread('z.csv'), Z); same(jsondecode(fileread('a.json')), A);
    """
    run("octave-cli", OCTAVE_START + checks, tmp_path)
