from .._report import Report
from .request import Request as Request
from typing import Any, TypeVar

Model = TypeVar('Model')

def correct(model: Model, spec: str, data: Any = None, **inputs: Any) -> Model: ...
def report_of(model: Any) -> Report: ...
