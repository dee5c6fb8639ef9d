from ._client import Answer as Answer, Client as Client, place_of as place_of
from ._decode import decode as decode, decode_all as decode_all
from ._encode import encode as encode
from ._errors import InvarError as InvarError
from ._inputs import SETTINGS as SETTINGS
from ._message import Message as Message, header as header, spec_and_value as spec_and_value
from ._report import parse_report as parse_report
from ._result import Result as Result, heed as heed
from collections.abc import Sequence
from typing import Any

def log_operator(operator: Any, *, run_id: str | None = None, artifact_file: str = ..., **inputs: Any) -> None: ...
def load_operator(name: str, version: str | int) -> Result: ...

class _Bridge:
    def __init__(self, registry: Any, client: Client) -> None: ...
    def run_once(self) -> bool: ...

def main(argv: Sequence[str] | None = None) -> int: ...
