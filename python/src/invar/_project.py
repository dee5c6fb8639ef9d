"""Correcting one operator, without a broker."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from . import _child, _repeat
from ._errors import InvarError
from ._inputs import INPUTS
from ._message import spec_and_value
from ._report import Note, parse_report
from ._result import Result, heed


def project(operator: Any, spec: str, **inputs: Any) -> Result:
    """Return the nearest operator that obeys `spec`, and the report on it.

    `operator` and `inputs` are as for `message`, and the answer is the one that the service would publish.
    An input that the spec does not take is an error. A rejection raises Rejected, and each of the report's
    warnings is issued as an InvarWarning. The arguments are left as they are.
    """
    text, value = ask(operator, spec, inputs)
    report = parse_report(text)
    if report.error and report.error.code == "internal":
        report = replace(report, error=Note("internal", f"{report.error.message}\n{_child.log()}"))
    heed(report)
    return Result(_repeat.decode(value, like=operator) if value else None, report)


def ask(operator: Any, spec: str, inputs: Mapping[str, Any]) -> tuple[bytes, bytes]:
    """Return the binary's report as JSON, and the corrected value."""
    if not isinstance(spec, str):
        raise TypeError(f"the spec is a {type(spec).__name__}; give text such as 'conserve:time=discrete'")
    spec, value = spec_and_value(operator, spec, inputs)
    reports, value = _child.exchange(spec, [name for name in INPUTS if inputs.get(name) is not None], value)
    if more := reports.count(b"\n"):
        raise InvarError(f"the value holds {more + 1} operators; project takes one, so call it for each")
    return reports, value
