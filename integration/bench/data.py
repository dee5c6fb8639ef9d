"""`metric=data` given G, n = 64, fitted to 2,000 snapshots"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from pydmd import PiDMD

from harness.arrow import decode_stack, encode

from . import nearest
from .table import Bench, Row, versus
from .timing import each, interleave, one_core, timed, timer


def symmetric(a: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Solve M G + G M = A G + G Aᵀ in the eigenvectors of G."""
    values, vectors = np.linalg.eigh(g)
    b = vectors.T @ a @ vectors * values
    return vectors @ ((b + b.T) / np.add.outer(values, values)) @ vectors.T


def tridiagonal(a: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Solve three equations for each row. A border of unknowns that come out as 0 makes the rows alike."""
    n = len(a)
    rows, wide, right, m = np.arange(n)[:, None], np.eye(n + 2), np.zeros((n, n + 2)), np.zeros((n, n + 2))
    wide[1:-1, 1:-1], right[:, 1:-1], cols = g, a @ g, rows + np.arange(3)
    m[rows, cols] = np.linalg.solve(wide[cols[..., None], cols[:, None]], right[rows, cols, None])[..., 0]
    return m[:, 1:-1]


def circulant(a: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Divide the spectra of the sums along the wrapped diagonals."""
    i = np.arange(len(a))
    wrapped = (i[:, None] - i) % len(a)
    above, below = (np.fft.rfft(np.bincount(wrapped.ravel(), x.ravel())) for x in (a @ g, g))
    return np.fft.irfft(above / below, len(a))[wrapped]


Method = Callable[[np.ndarray, np.ndarray], np.ndarray]

KINDS: dict[str, tuple[str, str, int | None, Method]] = {
    "symmetric": ("", "symmetric", None, symmetric),
    "banded": (",lower=1,upper=1", "diagonal", 2, tridiagonal),
    "circulant": ("", "circulant", None, circulant),
    "orthogonal": ("", "unitary", None, lambda a, g: nearest.polar_by_svd(a @ g)),
}
"""The spec's options, PiDMD's manifold and its option, and the same in NumPy."""


def compare(bench: Bench, kind: str) -> Iterator[Row]:
    """Every fit has its own data, so nobody can keep a factorisation of G."""
    options, manifold, option, method = KINDS[kind]
    rng, (count, n, samples) = np.random.default_rng(0), (2, 8, 50) if bench.smoke else (4, 64, 2000)
    mixing = nearest.polar_by_svd(rng.standard_normal((count, n, n))) * np.logspace(0, -2, n)
    x = mixing @ rng.standard_normal((count, n, samples))
    truth = np.stack([method(a, np.eye(n)) for a in rng.standard_normal((count, n, n)) / n**0.5])
    y = truth @ x + 0.01 * rng.standard_normal(x.shape)
    fits, grams, answers = y @ np.linalg.pinv(x), x @ x.mT, {}

    def refit() -> None:
        with warnings.catch_warnings(action="ignore"):
            models = (PiDMD(manifold, manifold_opt=option, compute_A=True, svd_rank=-1) for _ in x)
            answers["PiDMD"] = [model.fit(*data).A.real for model, *data in zip(models, x, y, strict=True)]

    def direct() -> None:
        answers["NumPy"] = list(map(method, fits, grams))

    with timer(bench, "step", f"{kind}:metric=data{options}", encode(fits, gram=grams)) as invar:
        ours, pidmd, numpy = interleave(bench, 0.15, invar, timed(refit, count), timed(direct, count))
        got = decode_stack(invar.finish())
    for name, want in answers.items():  # invar's default ridge moves the answer a little
        np.testing.assert_allclose(got, want, rtol=0, atol=1e-6, err_msg=f"{kind} by {name}")
    yield versus(f"`{kind}`", each(ours, count), {"refitting with PiDMD": pidmd}, 5)
    yield versus(f"`{kind}`", each(ours, count), {"NumPy, given G": numpy})


def measure(bench: Bench) -> Iterator[Row]:
    with one_core(bench):
        for kind in KINDS:
            if kind in (bench.kinds or KINDS):
                yield from compare(bench, kind)
