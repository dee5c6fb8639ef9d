"""What a correction gives back."""

import os
import sys
import warnings
from dataclasses import dataclass
from typing import Any

from . import _view
from ._errors import InvarWarning, Rejected
from ._report import Report


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A corrected operator and the report on it. Under mode=audit the operator is None."""

    operator: Any
    report: Report

    def __repr__(self) -> str:
        return f"<invar.Result {_view.text(self.report)}>"

    def _repr_html_(self) -> str:
        return _view.html(self.report, self.operator)


def heed(report: Report) -> None:
    """Raise a rejection, or issue the warnings at the line that called this package."""
    if report.error:
        raise Rejected(report)
    if not report.warnings:
        return
    package, frame, level = os.path.dirname(__file__) + os.sep, sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for note in report.warnings:
        warnings.warn(f"{note.code}: {note.message}", InvarWarning, stacklevel=level)
