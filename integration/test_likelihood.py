"""metric=likelihood, against deeptime's reversible estimators and cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from deeptime.markov.tools.estimation import transition_matrix

from harness.project import project


def draw_counts(rng, n, shape):
    if shape == "dense":
        return rng.poisson(20 * rng.random((n, n))) + np.roll(np.eye(n), 1, axis=1)
    apart = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    counts = rng.poisson(40 * 0.3**apart) + 1.0 * (apart == 1)
    if shape == "no diagonal":
        counts[np.arange(0, n, 2), np.arange(0, n, 2)] = 0
    return counts


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("shape", ["dense", "local", "no diagonal"])
@pytest.mark.parametrize("n", [5, 60])
def test_equals_deeptime(binary, tmp_path, rng, n, shape, known):
    counts = draw_counts(rng, n, shape)
    pi = rng.dirichlet(np.full(n, 20.0)) if known else None
    want = transition_matrix(counts, reversible=True, mu=pi, maxerr=1e-14, maxiter=2_000_000, method="dense")
    given = dict(equilibria=pi[None, :, None]) if known else {}
    visits = counts.sum(axis=1, keepdims=True)
    spec = "stochastic+reversible:metric=likelihood"
    for operator, inputs in [
        (counts, {}),
        (counts / visits, dict(counts=visits[None])),
        (np.eye(n), dict(counts=counts[None])),
    ]:
        (got,), (report,) = project(binary, tmp_path, spec, operator, **given, **inputs)
        np.testing.assert_allclose(got, want, rtol=0, atol=1e-7)
        assert report["optimality"] < 1e-12
    (got,), _ = project(binary, tmp_path, spec + ",state=column", counts.T, **given)
    np.testing.assert_allclose(got.T, want, rtol=0, atol=1e-7)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize(
    "kinds",
    [
        "stochastic+banded",
        "stochastic+steady",
        "stochastic+steady+banded",
        "stochastic+reversible+banded",
        "doubly-stochastic",
        "doubly-stochastic+banded",
    ],
)
def test_equals_cvxpy(binary, tmp_path, rng, kinds, zeros):
    n = 7
    for _ in range(3):
        counts = rng.poisson(6, (n, n)) * (rng.random((n, n)) < 0.6)
        counts = counts + np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1)
        pi = rng.dirichlet(np.full(n, 3.0))
        allowed = counts > 0 if zeros else np.ones((n, n), bool)
        spec, inputs = f"{kinds}:metric=likelihood,keep={'zeros' if zeros else 'none'}", {}
        m = cp.Variable((n, n), nonneg=True)
        rules = [m.sum(axis=1) == 1]
        if "banded" in kinds:
            spec, allowed = spec + ",lower=3,upper=2", np.triu(np.tril(allowed, 2), -3)
        if "doubly" in kinds:
            rules.append(m.sum(axis=0) == 1)
        if "steady" in kinds:
            rules.append(pi @ m == pi)
        if "reversible" in kinds:
            allowed = allowed & allowed.T
            rules.append(cp.upper_tri(np.diag(pi) @ m - m.T @ np.diag(pi)) == 0)
        if "steady" in kinds or "reversible" in kinds:
            inputs = dict(equilibria=pi[None, :, None])
        if not allowed.all():
            rules.append(m[~allowed] == 0)
        seen = allowed & (counts > 0)
        problem = cp.Problem(cp.Maximize(counts[seen] @ cp.log(m[seen])), rules)
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
        (got,), (report,) = project(binary, tmp_path, spec, counts, **inputs)
        # Only the entries that have a count are unique, and Clarabel finds them to about six digits.
        np.testing.assert_allclose(got[seen], m.value[seen], rtol=0, atol=1e-5)
        assert counts[seen] @ np.log(got[seen]) == pytest.approx(problem.value, rel=1e-9)
        assert not got[~allowed].any()
        m.value = got
        assert max(np.max(rule.violation()) for rule in rules) < 1e-14
        assert report["violation_after"] < 1e-14
