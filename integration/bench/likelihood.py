"""`stochastic+reversible:metric=likelihood`"""

from collections.abc import Iterator

import numpy as np
from deeptime.markov.tools.estimation import transition_matrix

from harness.arrow import decode, encode

from .table import Bench, Row, versus
from .timing import interleave, one_core, timed, timer


def draw_counts(n: int) -> np.ndarray:
    """Return the counts of a chain with four basins, each of which it leaves about once in ten steps.

    deeptime's iterations grow with the slowest time scale, which is far longer in most real models.
    """
    rng, basin = np.random.default_rng(n), np.arange(n) % 4
    flux = rng.random((n, n)) * np.where(basin[:, None] == basin, 1, 0.04)
    return rng.poisson(20 * (flux + flux.T) * rng.uniform(0.5, 2, (n, 1))).astype(float)


def compare(bench: Bench, n: int) -> Row:
    counts, answers = draw_counts(n), {}

    def estimate() -> None:
        answers["deeptime"] = transition_matrix(counts, reversible=True, maxerr=1e-12, method="dense")

    with timer(bench, "step", "stochastic+reversible:metric=likelihood", encode(counts)) as invar:
        ours, theirs = interleave(bench, 0.15, invar, timed(estimate, 1))
        np.testing.assert_allclose(decode(invar.finish()), answers["deeptime"], rtol=1e-10, atol=0)
    return versus(f"n = {n:,}", ours, {"deeptime": theirs}, 2)


def measure(bench: Bench) -> Iterator[Row]:
    with one_core(bench):
        for n in (20,) if bench.smoke else (100, 1000):
            yield compare(bench, n)
