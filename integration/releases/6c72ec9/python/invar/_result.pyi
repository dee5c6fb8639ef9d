from ._errors import InvarWarning as InvarWarning, Rejected as Rejected
from ._report import Report as Report
from dataclasses import dataclass
from typing import Any

@dataclass(frozen=True, eq=False, repr=False)
class Result:
    operator: Any
    report: Report

def heed(report: Report) -> None: ...
