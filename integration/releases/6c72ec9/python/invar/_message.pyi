from ._errors import InvarError as InvarError
from ._inputs import SETTINGS as SETTINGS
from ._store import Store as Store
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

Headers = Mapping[str, bytes | str | None] | Iterable[tuple[str, bytes | str | None]] | None

class Message(TypedDict):
    key: bytes
    value: bytes
    headers: list[tuple[str, bytes]]

def headers(projector: str, **options: str | float | bool) -> list[tuple[str, bytes]]: ...
def message(model: str | bytes, operator: Any, projector: str, *, store: Store | None = None, max_bytes: int = ..., **inputs: Any) -> Message: ...
def spec_and_value(operator: Any, projector: str, inputs: Mapping[str, Any]) -> tuple[str, bytes]: ...
def header(headers: Headers, name: str) -> str | None: ...
def payload(value: bytes | None, headers: Headers, store: Store | None = None) -> bytes | None: ...
