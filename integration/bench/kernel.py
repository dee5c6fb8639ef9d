"""`conserve` with its measurements, in place"""

from collections.abc import Iterator

import numpy as np

from harness.arrow import decode_stack

from . import blas
from .models import Case
from .table import Bench, Row, versus
from .timing import interleave, one_core, timed, timer

CASES = {
    Case(8): None,
    Case(256, 8): None,
    Case(2048): 1.5,
    Case(256, dtype="float32"): 1,
    Case(2048, dtype="float32"): 1,
}
"""With the targets."""


class InPlace:
    """A peer at work on a stack of operators, which is restored before every batch."""

    def __init__(self, peer: blas.Peer, source: np.ndarray) -> None:
        self.peer, self.values = peer, source.copy()
        self.operators = list(self.values)
        self.time = timed(self.run, len(source), lambda: np.copyto(self.values, source))

    def run(self) -> None:
        peer = self.peer
        for a in self.operators:
            metrics = peer(a)
        self.metrics = metrics


def compare(bench: Bench, case: Case, target: float | None) -> Row:
    source, c = case.batch(), case.constraints()
    peers = {name: InPlace(new(c, source.dtype), source) for name, new in blas.PEERS.items()}
    with timer(bench, "conserve", "conserve", case.message(source)) as invar:
        ours, *others = interleave(bench, 0.15, invar, *(p.time for p in peers.values()))
        answer = decode_stack(invar.finish())
    for peer in peers.values():
        blas.check(source, answer, invar.report, peer.values, blas.as_report(peer.metrics))
    return versus(str(case), ours, dict(zip(peers, others, strict=True)), target)


def measure(bench: Bench) -> Iterator[Row]:
    with one_core(bench):
        for case, target in CASES.items():
            if case.n <= 256 or not bench.smoke:
                yield compare(bench, case, target)
