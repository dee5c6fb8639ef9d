from .._errors import InvarError as InvarError
from .._report import parse_report as parse_report
from .regression import Regression as Regression
from .request import Array as Array, Request as Request, axes_of as axes_of, order_of as order_of, require_predictions as require_predictions, samples as samples, unsupported as unsupported
from _typeshed import Incomplete
from typing import Any

def correct(model: Any, request: Request) -> Any: ...

class _Scaled:
    names: Incomplete
    one_each: Incomplete
    regressors: Incomplete
    coef: Incomplete
    def __init__(self, model: Any) -> None: ...
    def physical(self) -> Array: ...
    def set_physical(self, matrix: Array) -> None: ...
    def check(self, matrix: Array) -> None: ...
