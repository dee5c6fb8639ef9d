"""The operators and invariants of the in-process benchmarks of `conserve`."""

from dataclasses import dataclass

import numpy as np

from harness.arrow import encode


@dataclass(frozen=True)
class Case:
    n: int
    m: int = 1
    dtype: str = "float64"

    def __str__(self) -> str:
        return (
            f"n = {self.n}"
            + f", {self.m} invariants" * (self.m > 1)
            + ", float32" * (self.dtype == "float32")
        )

    def constraints(self) -> np.ndarray:
        """Return C, whose first invariant is the plain total."""
        rng = np.random.default_rng([self.n, self.m])
        return np.column_stack([np.ones(self.n), rng.uniform(0.5, 2, (self.n, self.m - 1))])

    def operators(self, count: int) -> np.ndarray:
        """Return a stack of different rates that conserve but for 1% noise."""
        rng = np.random.default_rng([self.n, self.m, count])
        rates = rng.uniform(0.1, 1.1, (count, self.n, self.n))
        rates[:, range(self.n), range(self.n)] -= rates.sum(axis=1)
        q, _ = np.linalg.qr(self.constraints())
        return (rates - q @ (q.T @ rates) + 0.01 * rng.standard_normal(rates.shape)).astype(self.dtype)

    def message(self, operators: np.ndarray) -> bytes:
        if self.m == 1:
            return encode(operators)
        return encode(operators, constraints=np.stack([self.constraints()] * len(operators)))

    def batch(self) -> np.ndarray:
        """Return enough operators to make reading the clock a small cost, and few enough for the L2 cache."""
        return self.operators(max(16384 // self.n**2, 1))
