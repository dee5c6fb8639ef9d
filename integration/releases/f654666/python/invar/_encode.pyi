from ._errors import InvarError as InvarError
from ._factors import Factors as Factors
from _typeshed import Incomplete
from collections.abc import Iterable, Mapping, Sequence as Sequence
from typing import Any

LABEL_KEYS: Incomplete

def encode(operator: Any, *, constraints: Any = None, target: Any = None, sigma: Any = None, equilibria: Any = None, columns: Mapping[str, Any] | None = None, metadata: Mapping[str, str] | None = None) -> bytes: ...
def encode_all(operators: Iterable[Any], *, constraints: Any = None, target: Any = None, sigma: Any = None, equilibria: Any = None, columns: Mapping[str, Sequence[Any]] | None = None, metadata: Mapping[str, str] | None = None) -> bytes: ...
