from dataclasses import dataclass
from numpy.typing import NDArray
from typing import Any

@dataclass(frozen=True, eq=False)
class Factors:
    left: NDArray[Any]
    right: NDArray[Any]
    @property
    def shape(self) -> tuple[int, int]: ...
    def __matmul__(self, x: NDArray[Any]) -> NDArray[Any]: ...
    def toarray(self) -> NDArray[Any]: ...
