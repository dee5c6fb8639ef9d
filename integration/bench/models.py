"""The operators and invariants that the in-process benchmarks correct."""

from dataclasses import dataclass

import numpy as np

from harness.arrow import encode


@dataclass(frozen=True)
class Case:
    n: int
    m: int = 1
    state: str = "column"
    data: str = "fitted"
    """fitted: rates that conserve but for noise. elements: the same, under invariants that are small counts,
    half of them zero. gaussian: independent normal entries, on which warnings fire."""
    dtype: str = "float64"

    @property
    def spec(self) -> str:
        return f"conserve:state={self.state}"

    def constraints(self) -> np.ndarray:
        """Return C. One invariant is the plain total, unless the data are Gaussian."""
        rng = np.random.default_rng([self.n, self.m])
        if self.data == "elements":
            return rng.integers(1, 5, (self.n, self.m)) * rng.integers(2, size=(self.n, self.m)) + np.eye(
                self.n, self.m
            )
        if self.data == "gaussian":
            return rng.standard_normal((self.n, self.m))
        return np.column_stack([np.ones(self.n), rng.uniform(0.5, 2, (self.n, self.m - 1))])

    def operators(self, count: int) -> np.ndarray:
        """Return a stack of different operators, each of which violates the constraints."""
        rng = np.random.default_rng([self.n, self.m, count])
        a = rng.standard_normal((count, self.n, self.n))
        if self.data != "gaussian":
            rates = rng.uniform(0.1, 1.1, a.shape)
            rates[:, range(self.n), range(self.n)] -= rates.sum(axis=1)
            q, _ = np.linalg.qr(self.constraints())
            a = rates - q @ (q.T @ rates) + 0.01 * a
        return np.ascontiguousarray(a.transpose(0, 2, 1) if self.state == "row" else a, self.dtype)

    def message(self, operators: np.ndarray) -> bytes:
        if self.m == 1 and self.data == "fitted":
            return encode(operators)
        return encode(operators, constraints=np.stack([self.constraints()] * len(operators)))

    def batch(self) -> np.ndarray:
        """Return as many operators as fit 16 KiB, or else four if the L2 cache holds them."""
        return self.operators(max(2048 // self.n**2, 4 if self.n <= 64 else 1))
