from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Factors:
    """The operator `left @ right`, with shapes (n, r) and (r, p), which is never multiplied out."""

    left: NDArray[Any]
    right: NDArray[Any]

    @property
    def shape(self) -> tuple[int, int]:
        return np.shape(self.left)[0], np.shape(self.right)[1]

    def __matmul__(self, x: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self.left @ (self.right @ x))

    def toarray(self) -> NDArray[Any]:
        """Return the product."""
        return np.asarray(self.left @ self.right)
