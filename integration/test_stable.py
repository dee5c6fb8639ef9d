"""What `stable` claims, checked by SciPy and Clarabel, and what it does to forecasts.

INVAR_TEST_FITS=1000 runs the full study of docs/stability.md; add `-s` to see its figures.
"""

import os
import zlib
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, optimize

from harness.project import project

# The answers lie close to the boundary, and the least growth is needed to three digits only.
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

FITS = int(os.environ.get("INVAR_TEST_FITS", 30))


def extent(a, discrete):
    values = np.linalg.eigvals(a)
    return abs(values).max() if discrete else values.real.max()


def lightly_damped(rng, n, conserving=False):
    """Oscillators that lose 0.01% to 0.5% a step, in skewed coordinates."""
    turns = rng.uniform(0.05, 1.5, n // 2)
    blocks = [
        linalg.expm([[-d, -w], [w, -d]]) for w, d in zip(turns, rng.uniform(1e-4, 5e-3, n // 2), strict=True)
    ]
    covectors = np.eye(n) + 0.5 * rng.standard_normal((n, n)) / np.sqrt(n)
    if conserving:
        blocks[0], covectors[0] = np.diag([1, 0.98]), 1 / np.sqrt(n)
    return np.linalg.solve(covectors, linalg.block_diag(*blocks) @ covectors)


def unstable_fit(rng, n, discrete=True, conserving=False):
    """The true step, a least-squares fit with a growing mode, and its snapshots."""
    while True:
        truth, x = lightly_damped(rng, n, conserving), rng.standard_normal((6 * n + 1, n))
        for k in range(6 * n):
            x[k + 1] = truth @ x[k] + 0.05 * x[k + 1]
        fit = np.linalg.lstsq(x[:-1], x[1:])[0].T
        if not discrete:
            fit = linalg.logm(fit).real
        if extent(fit, discrete) > discrete:
            return truth, fit, x[:-1]


def least_growth(rest, discrete, margin, limit):
    """The least K over all P, by Clarabel. `rest` decays towards -limit times the invariants."""
    free, held = limit.shape
    p, bound = cp.Variable((free, free), symmetric=True), cp.Variable()
    whole = np.hstack([limit, np.eye(free)]).T @ p @ np.hstack([limit, np.eye(free)])
    if held:
        whole += (
            np.eye(held + free, held) @ cp.Variable((held, held), symmetric=True) @ np.eye(held, held + free)
        )
    room = (1 - margin) ** 2 * p - rest.T @ p @ rest if discrete else -rest.T @ p - p @ rest - 2 * margin * p
    problem = cp.Problem(
        cp.Minimize(bound), [room >> 0, whole >> np.eye(held + free), whole << bound * np.eye(held + free)]
    )
    # The set is so thin that the solver sometimes breaks down, and then needs other settings.
    for settings in ({}, {"equilibrate_enable": False}, {"static_regularization_constant": 1e-6}):
        with suppress(cp.SolverError):
            return np.sqrt(problem.solve(solver="CLARABEL", warm_start=False, **settings))
    return np.inf


def modal_growth(m):
    """The least K among the P that m's eigenvectors make diagonal. Each such P has all of m's margin."""
    vectors = np.linalg.eig(m)[1]
    start = np.log(np.linalg.norm(np.linalg.inv(vectors), axis=1)) / 2
    return np.exp(optimize.minimize(lambda d: np.log(np.linalg.cond(vectors * np.exp(d))), start).fun)


def check_claim(m, claim, discrete, conserving=False):
    n, margin, neutral = len(m), claim["margin"], float(discrete)
    rounding = float(np.finfo(m.dtype).eps)
    m = m.astype(float)
    rest, limit = m, np.zeros((n, 0))
    if conserving:
        np.testing.assert_allclose(m.sum(axis=0), neutral, rtol=0, atol=8 * n * rounding * abs(m).max())
        total, others = np.ones((n, 1)) / np.sqrt(n), linalg.null_space(np.ones((1, n)))
        rest = others.T @ m @ others
        limit = np.linalg.solve(rest - neutral * np.eye(n - 1), others.T @ m @ total)

    # The margin: Lyapunov's equation has a definite solution, which does satisfy the inequality.
    eye = np.eye(len(rest))
    if discrete:
        p = linalg.solve_discrete_lyapunov(rest.T / (1 - margin), eye, method="direct")
    else:
        p = linalg.solve_continuous_lyapunov(rest.T + margin * eye, -eye)
    p = (p + p.T) / 2
    room = (1 - margin) ** 2 * p - rest.T @ p @ rest if discrete else -rest.T @ p - p @ rest - 2 * margin * p
    assert np.linalg.eigvalsh(p)[0] > 0 and np.linalg.eigvalsh(room)[0] > 0
    assert claim["after"] == pytest.approx(extent(m, discrete), abs=1e-9 + 1e3 * rounding)

    # The growth: some P has it, and no trajectory exceeds it.
    most = claim["growth"] * 1.001
    assert least_growth(rest, discrete, margin, limit) <= most or modal_growth(m) <= most
    step = m if discrete else linalg.expm(m / 4)
    powers = [step]
    for k in range(200 + (8 if conserving else 24)):
        powers.append(powers[-1] @ (step if k < 200 else powers[-1]))
    assert np.linalg.norm(powers, 2, axis=(1, 2)).max() <= claim["growth"] * (
        1 + 1e5 * rounding * conserving + 1e-9
    )


# Each takes a tenth of the fits.
STUDY = [
    ("stable:time=discrete", 20, np.float64),
    ("stable:time=discrete,margin=mirror,metric=data", 12, np.float64),
    ("stable:time=discrete,state=row,metric=data", 10, np.float32),
    ("stable:time=discrete,margin=0.01,growth=2", 6, np.float64),
    ("stable:time=continuous", 10, np.float32),
    ("stable:time=continuous,state=row,margin=mirror,metric=data", 8, np.float64),
    ("stable:time=continuous,growth=3,metric=data", 8, np.float64),
    ("conserve+stable:time=discrete", 8, np.float64),
    ("conserve+stable:time=discrete,state=row,margin=mirror,metric=data", 6, np.float32),
    ("conserve+stable:time=continuous,metric=data", 4, np.float64),
]


@pytest.mark.parametrize(("spec", "n", "dtype"), STUDY, ids=[case[0] for case in STUDY])
def test_an_independent_check_accepts_the_claim(binary, tmp_path, spec, n, dtype):
    rng = np.random.default_rng(zlib.crc32(spec.encode()))
    discrete, conserving = "discrete" in spec, "conserve" in spec
    _, fits, snapshots = map(
        np.stack, zip(*(unstable_fit(rng, n, discrete, conserving) for _ in range(FITS // 10)), strict=True)
    )
    sides = {"snapshots": snapshots} if "data" in spec else {}
    written = (lambda a: a.swapaxes(1, 2)) if "row" in spec else (lambda a: a)
    answers, reports = project(binary, tmp_path, spec, np.ascontiguousarray(written(fits), dtype), **sides)
    assert answers is not None, reports
    assert answers.dtype == dtype
    for fit, answer, report in zip(fits, written(answers), reports, strict=True):
        assert report["stability"]["before"] == pytest.approx(
            extent(fit.astype(dtype).astype(float), discrete)
        )
        check_claim(answer, report["stability"], discrete, conserving)
    _, again = project(binary, tmp_path, spec, answers, **sides)
    assert {report["status"] for report in again} == {"unchanged"}
    first = np.mean([report["iterations"] <= 20 for report in reports])
    print(f"{spec}: the first stage settled {first:.0%}")


def clip_eigenvalues(a):
    values, vectors = np.linalg.eig(a)
    return (vectors * (values / np.maximum(1, abs(values))) @ np.linalg.inv(vectors)).real


def forecast_errors(models, truths, starts):
    """The error of each 1,000-step forecast, over the size of the true trajectory."""
    x = y = starts[..., None]
    error = size = 0
    for _ in range(1000):
        x, y = models @ x, truths @ y
        error, size = error + ((x - y) ** 2).sum(axis=(1, 2)), size + (y**2).sum(axis=(1, 2))
    return np.sqrt(error / size)


def test_mirror_on_the_data_forecasts_better_than_clipping(binary, tmp_path, rng):
    errors = {}
    for n in (4, 8, 12, 20):
        truths, fits, snapshots = map(
            np.stack, zip(*(unstable_fit(rng, n) for _ in range(max(25, FITS // 4))), strict=True)
        )
        models = {"clipped": np.stack([clip_eigenvalues(fit) for fit in fits])}
        for options in ("metric=frobenius", "margin=mirror", "metric=data", "margin=mirror,metric=data"):
            sides = {"snapshots": snapshots} if "data" in options else {}
            models[options], reports = project(
                binary, tmp_path, "stable:time=discrete," + options, fits, **sides
            )
            assert models[options] is not None, reports
        for name, stack in models.items():
            errors.setdefault(name, []).extend(forecast_errors(stack, truths, snapshots[:, 0]))
    wins = {name: np.mean(np.less(found, errors["clipped"])) for name, found in errors.items()}
    for name, found in errors.items():
        print(f"{name}: median error {np.median(found):.2f}, beats clipping in {wins[name]:.1%}")
    assert wins["margin=mirror,metric=data"] >= 0.9


def test_cylinder_wake(binary, tmp_path, reference_data):
    model = np.loadtxt(reference_data / "operators/galerkin9_L.csv", delimiter=",")
    (answer,), (report,) = project(binary, tmp_path, "stable", model[None])
    check_claim(answer, report["stability"], discrete=False)
    values, vectors = np.linalg.eig(model)
    clipped = vectors * (values - np.maximum(0, values.real)) @ np.linalg.inv(vectors)
    assert report["change"] < np.linalg.norm(clipped - model)
