from ._errors import InvarError as InvarError
from ._inputs import INPUTS as INPUTS
from ._message import spec_and_value as spec_and_value
from ._report import Note as Note, parse_report as parse_report
from ._result import Result as Result, heed as heed
from collections.abc import Mapping
from typing import Any

def project(operator: Any, spec: str, **inputs: Any) -> Result: ...
def ask(operator: Any, spec: str, inputs: Mapping[str, Any]) -> tuple[bytes, bytes]: ...
