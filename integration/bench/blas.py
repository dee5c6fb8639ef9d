"""conserve with its metrics, as a skilled user of NumPy and of SciPy's BLAS would write it.

C is factored once, the operator is corrected in place, and nothing is copied or transposed on the way to
BLAS. Unlike invar, these peers raise no warnings, never leave a valid line alone, and add float32 in float32.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import threadpoolctl

from harness import HarnessError

Metrics = tuple[float, float, float, float, int, list[float], list[float]]
"""Violation before and after, change, relative change, its rank, and each invariant's before and after."""

Peer = Callable[[np.ndarray], Metrics]


def library() -> str:
    """Return the BLAS and its kernels, having checked that it keeps to one thread."""
    found = [info for info in threadpoolctl.threadpool_info() if info["user_api"] == "blas"]
    if any(info["num_threads"] != 1 for info in found):
        raise HarnessError("BLAS has several threads: run this through `python -m bench`")
    return ", ".join(
        sorted({f"{info['internal_api']} for {info.get('architecture', 'this processor')}" for info in found})
    )


def _factor(c: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return Cᵀ, Qᵀ and R⁻ᵀ, row-major. The last takes CᵀA to QᵀA."""
    q, r = np.linalg.qr(c)
    ct, qt, to_q = (np.ascontiguousarray(x, dtype) for x in (c.T, q.T, np.linalg.inv(r).T))
    return ct, qt, to_q


def with_numpy(c: np.ndarray, dtype: np.dtype) -> Peer:
    ct, qt, to_q = _factor(c, dtype)
    m, n = ct.shape
    update, dot, sqrt, vdot = np.empty((n, n), dtype), np.dot, math.sqrt, np.vdot
    weights, scale = ct[0], abs(float(to_q[0, 0]))
    direction = weights * scale**2
    uniform, share = bool((weights == weights[0]).all()), direction[0]
    noise = n * np.finfo(dtype).eps

    def one(a: np.ndarray) -> Metrics:
        v, norm = dot(weights, a), sqrt(vdot(a, a))
        if not math.isfinite(norm):
            raise ValueError("not finite")
        before = sqrt(dot(v, v))
        a -= v * share if uniform else np.outer(direction, v, update)
        v = dot(weights, a)
        after = sqrt(dot(v, v))
        return before, after, scale * before, scale * before / norm, 1, [before], [after]

    def many(a: np.ndarray) -> Metrics:
        v, norm = dot(ct, a), sqrt(vdot(a, a))
        if not math.isfinite(norm):
            raise ValueError("not finite")
        w = dot(to_q, v)
        a -= dot(qt.T, w, update)
        left = dot(ct, a)
        before, after = np.sqrt(np.vecdot(v, v)).tolist(), np.sqrt(np.vecdot(left, left)).tolist()
        squares = np.linalg.eigvalsh(dot(w, w.T)).tolist()
        change, rank = sqrt(sum(squares)), sum(s > noise * squares[-1] for s in squares)
        return math.hypot(*before), math.hypot(*after), change, change / norm, rank, before, after

    return one if m == 1 else many


def with_scipy(c: np.ndarray, dtype: np.dtype) -> Peer:
    """BLAS is column-major, so it is given a.T. Arguments go by position, which f2py parses faster."""
    ct, qt, to_q = _factor(c, dtype)
    gemv, ger, gemm, dot = scipy.linalg.get_blas_funcs(["gemv", "ger", "gemm", "dot"], dtype=dtype)
    (pstrf,) = scipy.linalg.get_lapack_funcs(["pstrf"], dtype=dtype)
    weights, scale = ct[0], abs(float(to_q[0, 0]))
    c, q, from_v, sqrt = ct.T, qt.T, to_q.T, math.sqrt

    def one(a: np.ndarray) -> Metrics:
        x, flat = a.T, a.ravel()
        v, norm = gemv(1.0, x, weights), sqrt(dot(flat, flat))
        if not math.isfinite(norm):
            raise ValueError("not finite")
        before = sqrt(dot(v, v))
        ger(-scale * scale, v, weights, 1, 1, x, 1, 1, 1)
        v = gemv(1.0, x, weights, 0.0, v, 0, 1, 0, 1, 0, 1)
        after = sqrt(dot(v, v))
        return before, after, scale * before, scale * before / norm, 1, [before], [after]

    def many(a: np.ndarray) -> Metrics:
        x, flat = a.T, a.ravel()
        v, norm = gemm(1.0, x, c), sqrt(dot(flat, flat))
        if not math.isfinite(norm):
            raise ValueError("not finite")
        before = np.sqrt(np.vecdot(v.T, v.T)).tolist()
        w = gemm(1.0, v, from_v)
        gemm(-1.0, w, q, 1.0, x, 0, 1, 1)
        v = gemm(1.0, x, c, 0.0, v, 0, 0, 1).T
        after = np.sqrt(np.vecdot(v, v)).tolist()
        rank = pstrf(gemm(1.0, w, w, 0.0, None, 1))[2]
        flat = w.T.ravel()
        change = sqrt(dot(flat, flat))
        return math.hypot(*before), math.hypot(*after), change, change / norm, rank, before, after

    return one if len(ct) == 1 else many


PEERS = {"NumPy": with_numpy, "SciPy BLAS": with_scipy}


def as_report(metrics: Metrics) -> dict[str, Any]:
    before, after, change, relative, rank, befores, afters = metrics
    return {
        "violation_before": before,
        "violation_after": after,
        "change": change,
        "relative_change": relative,
        "change_rank": rank,
        "invariants": [{"before": x, "after": y} for x, y in zip(befores, afters, strict=True)],
    }


def check(
    a: np.ndarray, ours: np.ndarray, report: dict[str, Any], theirs: np.ndarray, peer: dict[str, Any]
) -> None:
    """Raise unless two corrections of `a`, and their reports, agree to rounding."""
    single = a.dtype == np.float32
    tolerance = 1e-4 if single else 1e-11
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * abs(a).max())
    for name in ("violation_before", "change", "relative_change"):
        np.testing.assert_allclose(report[name], peer[name], rtol=100 * tolerance, err_msg=name)
    for mine, other in zip(report["invariants"], peer["invariants"], strict=True):
        np.testing.assert_allclose(mine["before"], other["before"], rtol=100 * tolerance)
    for r in (report, peer):
        np.testing.assert_array_less(r["violation_after"], 100 * tolerance * r["violation_before"])
    # A Gram matrix in float32 cannot resolve the rank.
    if not single:
        np.testing.assert_equal(report["change_rank"], peer["change_rank"])
