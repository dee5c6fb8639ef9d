"""The kinds and their intersections, against cvxpy with Clarabel and against published figures."""

import zlib

import numpy as np
import pytest
from scipy.linalg import eig, expm

from harness import reference
from harness.project import project

SPECS = """
    conserve conserve/discrete steady steady/discrete generator stochastic doubly-stochastic reversible
    dissipative dissipative/discrete symmetric skew psd nonnegative toeplitz hankel circulant banded

    stochastic+reversible generator+reversible stochastic+steady generator+steady doubly-stochastic+symmetric
    conserve+steady conserve+nonnegative/discrete conserve+symmetric conserve+skew conserve+banded
    conserve+toeplitz conserve+generator generator+banded stochastic+banded conserve+psd conserve+dissipative
    conserve+dissipative/discrete steady+dissipative psd+toeplitz stochastic+circulant
    stochastic+reversible+banded conserve+symmetric+banded generator+steady+banded

    bounded linear correlation psd/floor correlation/floor hamiltonian bounded+stochastic bounded+symmetric
    bounded+correlation bounded+doubly-stochastic linear+psd linear+stochastic bounded+linear
    conserve+hamiltonian correlation+toeplitz banded+correlation bounded+dissipative/discrete
"""


def parse(name, **options):
    kinds, _, time = name.partition("/")
    kinds = kinds.split("+")
    if time == "floor":
        time, options = "", options | {"floor": 0.1}
    time = time or next((reference.TIMES[k] for k in kinds if k in reference.TIMES), "continuous")
    band = dict(lower=1, upper=2) if "banded" in kinds else {}
    return reference.Spec(kinds, time=time, **band, **options)


@pytest.mark.parametrize("data", [False, True], ids=["frobenius", "data"])
@pytest.mark.parametrize("state", ["column", "row"])
@pytest.mark.parametrize("name", SPECS.split())
def test_agrees_with_clarabel(binary, tmp_path, name, state, data):
    rng = np.random.default_rng(zlib.crc32(f"{name} {state}".encode()))
    plain, n = parse(name, state=state, data=data), 4 if "hamiltonian" in name else 5
    runs = [(plain, [reference.random_case(plain, rng, n, m=2) for _ in range(2)])]
    # Kept zeros leave Clarabel no interior in a cone, and it then has too few digits to judge by.
    keep = not reference.CONES & set(plain.kinds) and not {"bounded", "linear"} <= set(plain.kinds)
    pinned = parse(name, state=state, data=data, inputs=int("linear" not in name), keep=keep)
    pinned.diagonal = name in ("symmetric", "conserve", "conserve+symmetric", "conserve+banded")
    if not {"toeplitz", "hankel", "circulant"} & set(plain.kinds):
        runs.append((pinned, [reference.random_case(pinned, rng, 6, weighted=True, m=1)]))
    for spec, cases in runs:
        sides = {k: np.stack([c.sides[k] for c in cases]) for k in cases[0].sides}
        got, reports = project(binary, tmp_path, str(spec), np.stack([c.operator for c in cases]), **sides)
        if got is None and spec is pinned:  # random pins can leave no answer
            assert reports[0]["error"]["code"] == "infeasible"
            assert not list(reference.solutions(spec, cases[0]))
            continue
        assert got is not None, reports
        for case, answer, report in zip(cases, got, reports, strict=True):
            gaps = (abs(answer - want).max() for want in reference.solutions(spec, case))
            assert any(gap < 1e-7 for gap in gaps), spec
            assert reference.violation(spec, case, answer) < 1e-11
            assert report["change"] == pytest.approx(np.linalg.norm(answer - case.operator))
            assert report.get("optimality", 0) < 1e-11


def test_orthogonal_is_the_polar_factor(binary, tmp_path, rng):
    stack = rng.standard_normal((4, 6, 6))
    u, _, vt = np.linalg.svd(stack)
    np.testing.assert_allclose(project(binary, tmp_path, "orthogonal", stack)[0], u @ vt, rtol=0, atol=1e-12)


def test_moodys_published_figures(binary, tmp_path, reference_data):
    logarithm = np.loadtxt(reference_data / "credit/moodys_logm.csv", delimiter=",")
    transitions = np.loadtxt(reference_data / "credit/moodys_1980_1999.csv", delimiter=",")
    transitions += np.diag(1 - transitions.sum(axis=1))
    (rates,), _ = project(binary, tmp_path, "generator", logarithm)
    moved = np.linalg.norm(rates - logarithm, axis=1)
    np.testing.assert_allclose(1e4 * moved, [6.769, 0.032, 1.021, 0, 0, 0, 6.475, 0], rtol=0, atol=5e-4)
    error = 1e4 * abs(expm(rates) - transitions)
    np.testing.assert_allclose([error.max(), error.mean()], [4.599, 0.382], rtol=0, atol=5e-4)


def test_double_well(binary, tmp_path, reference_data, rng):
    p = np.loadtxt(reference_data / "markov/double_well_P.csv", delimiter=",")
    computed = [v[:, w.real.argmax()].real for w, v in (np.linalg.eig(p.T), eig(p, left=True, right=False))]
    exact = np.cumprod(np.r_[1, np.diag(p, 1) / np.diag(p, -1)])
    for pi in (v / v.sum() for v in [*computed, exact]):
        stack = np.stack([p, *(p + noise * rng.standard_normal(p.shape) for noise in (1e-8, 1e-3, 1e-1))])
        weights = np.tile(pi[:, None], (len(stack), 1, 1))
        got, reports = project(binary, tmp_path, "stochastic+reversible", stack, equilibria=weights)
        assert [r["status"] for r in reports] == ["unchanged"] + 3 * ["corrected"]
        np.testing.assert_array_equal(got[0], p)
        flux = weights * got
        assert got.min() >= 0
        assert abs(got.sum(axis=2) - 1).max() < 1e-12
        assert abs(flux - flux.transpose(0, 2, 1)).max() < 1e-12
        np.testing.assert_allclose(flux[1:], flux[1:].transpose(0, 2, 1), rtol=1e-12, atol=0)
