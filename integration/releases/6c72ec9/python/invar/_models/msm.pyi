from .._errors import InvarError as InvarError
from .request import Array as Array, Request as Request, require_class as require_class
from typing import Any

def correct(model: Any, request: Request) -> Any: ...
