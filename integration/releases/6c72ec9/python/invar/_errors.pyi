from ._report import Report as Report
from _typeshed import Incomplete
from typing import Any

class InvarError(ValueError): ...

class Rejected(InvarError):
    code: Incomplete
    report: Incomplete
    def __init__(self, report: Report) -> None: ...
    def __reduce__(self) -> tuple[Any, ...]: ...

class InvarWarning(UserWarning):
    @property
    def code(self) -> str: ...
