from .._errors import InvarError as InvarError
from .regression import Regression as Regression
from .request import Array as Array, Request as Request, require_class as require_class, samples as samples, unsupported as unsupported
from typing import Any

def correct(model: Any, request: Request) -> Any: ...
