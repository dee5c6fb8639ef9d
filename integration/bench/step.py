"""The pure step, bytes in to bytes out, on one thread"""

import json
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from harness.arrow import decode_stack

from . import blas
from .kernel import describe, typical
from .models import Case
from .table import Bench, Row, Target
from .timing import build, interleave, one_core, ratios, timed, timer


class PythonStep:
    """The step for native messages of one operator, with the factors of each C cached."""

    def __init__(self) -> None:
        self.peers: dict[tuple[Any, ...], blas.Peer] = {}
        self.encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
        self.options = pa.ipc.IpcWriteOptions(use_threads=False)

    def __call__(self, key: bytes, spec: bytes, offset: int, value: bytes) -> tuple[Any, ...]:
        """Return the output's value and headers, and the report."""
        # Arrow reads without copying, so correcting a private copy in place leaves the output in it.
        output = bytearray(value)
        batch = pa.ipc.open_stream(pa.py_buffer(output)).read_next_batch()
        column = batch.column(0)
        n = column.type.shape[0]
        values = column.storage.values
        a = np.frombuffer(values.buffers()[1], "f8" if values.type.byte_width == 8 else "f4", n * n).reshape(
            n, n
        )
        c = batch.column(1).storage.values.buffers()[1].to_pybytes() if batch.num_columns > 1 else None
        if (peer := self.peers.get((spec, n, c))) is None:
            weights = np.ones((n, 1)) if c is None else np.frombuffer(c).reshape(n, -1)
            peer = self.peers[spec, n, c] = blas.with_scipy(weights, b"row" in spec, a.dtype)
        place = f"operators/0/{offset}"
        report = {
            "version": 1,
            "id": place,
            "row": 0,
            "model": key.decode(),
            "projector": spec.decode(),
            "status": "corrected",
            "rows": n,
            "cols": n,
            **blas.as_report(peer(a)),
            "warnings": [],
        }
        headers = [("projector", spec), ("invar.id", place.encode()), ("invar.projector", spec)]
        return output, headers, self.encode(report).encode()


def compare(bench: Bench, case: Case, target: Target | None) -> Iterator[Row]:
    source = case.operators(1)
    value, spec, step, calls = case.message(source), case.spec.encode(), PythonStep(), 20

    def run() -> None:
        for _ in range(calls):
            step(b"model-17", spec, 1234567, value)

    with timer(bench, "step", case.spec, value) as invar:
        ours, theirs = interleave(bench, 0.1, invar, timed(run, calls))
        answer = decode_stack(invar.finish())
    output, _, report = step(b"model-17", spec, 1234567, value)
    blas.check(source, answer, invar.report, decode_stack(output), json.loads(report))
    yield Row(
        describe(case), "pyarrow, BLAS and json", typical(ours), typical(theirs), ratios(theirs, ours), target
    )
    if target:
        count = round(statistics.median(invar.allocations), 2)
        yield Row(describe(case), "", "", "", [count], Target(at_most=5), "", "allocations")


def measure(bench: Bench) -> Iterator[Row]:
    build(bench.folder)
    others = (Case(8, data="gaussian"), Case(8, dtype="float32"), Case(64), Case(64, 8), Case(256))
    with one_core():
        rows = list(compare(bench, Case(8), Target(at_least=20)))
        for case in others[: 1 if bench.smoke else None]:
            rows += compare(bench, case, None)
    yield from rows
