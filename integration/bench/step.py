"""One message under `conserve`, bytes in to bytes out"""

import json
from collections.abc import Iterator

from harness.arrow import decode_stack

from . import blas
from .models import Case
from .table import Bench, Row, versus
from .timing import interleave, one_core, timed, timer
from .workers.common import answer


def compare(bench: Bench, case: Case) -> Row:
    source, calls = case.operators(1), 20
    value = case.message(source)
    ids = [("invar.id", "operators/0/1234567"), ("invar.epoch", "8d9682a2/0")]
    record = ids, b"model-17", value, [("projector", b"conserve")]

    def run() -> None:
        for _ in range(calls):
            answer(*record)

    with timer(bench, "step", "conserve", value) as invar:
        ours, theirs = interleave(bench, 0.15, invar, timed(run, calls))
        corrected = decode_stack(invar.finish())
    _, output, _, report = answer(*record)
    blas.check(source, corrected, invar.report, decode_stack(output.tobytes()), json.loads(report))
    return versus(str(case), ours, {"the Python workers' function": theirs})


def measure(bench: Bench) -> Iterator[Row]:
    with one_core(bench):
        for n in (8, 256):
            yield compare(bench, Case(n))
