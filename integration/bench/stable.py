"""`stable`, which no peer solves"""

import statistics
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from harness.arrow import decode, encode

from .table import Bench, Row, Target, typical
from .timing import interleave, one_core, timer


def radius(a: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(a)).max())


def unstable_fit(rng: np.random.Generator, n: int) -> np.ndarray:
    """Fit lightly damped oscillators by least squares on 5n noisy steps, until a mode of the fit grows."""
    while True:
        rates = zip(rng.uniform(0, 0.003, n // 2), rng.uniform(0.05, 3, n // 2), strict=True)
        blocks = scipy.linalg.block_diag(
            *(scipy.linalg.expm(np.array([[-d, -w], [w, -d]])) for d, w in rates)
        )
        modes = np.eye(n) + 0.4 / n**0.5 * rng.standard_normal((n, n))
        step, x = modes @ blocks @ np.linalg.inv(modes), rng.standard_normal((5 * n + 1, n))
        for k in range(5 * n):
            x[k + 1] = step @ x[k] + 0.05 * x[k + 1]
        if radius(fit := np.linalg.lstsq(x[:-1], x[1:])[0].T) > 1:
            return fit


def measure(bench: Bench) -> Iterator[Row]:
    rng, (count, n), times = np.random.default_rng(0), (1, 6) if bench.smoke else (9, 20), []
    with one_core(bench):
        for _ in range(count):
            fit = unstable_fit(rng, n)
            with timer(bench, "step", "stable:time=discrete", encode(fit)) as invar:
                times += interleave(bench, 0, invar)
                answer = decode(invar.finish())
            assert radius(answer) < 1, "a mode of the answer grows"
            shrunk = fit * radius(answer) / radius(fit)
            assert np.linalg.norm(answer - fit) < np.linalg.norm(shrunk - fit), "scaling the fit is nearer"
    medians = [statistics.median(fits) for fits in zip(*times, strict=True)]
    work = f"the median of {count} unstable fits, n = {n}"
    yield Row(work, "", typical(medians), "", [1e3 * t for t in medians], Target(at_most=2), " ms")
