"""conserve with its metrics, on one thread"""

import itertools
import statistics
from collections.abc import Callable, Iterator

import numpy as np

from harness.arrow import decode_stack

from . import blas
from .models import Case
from .table import Bench, Row, Target, seconds
from .timing import build, interleave, one_core, ratios, timed, timer

STATES = ("column", "row")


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


def against_blas(bench: Bench, case: Case, allocations: list[float]) -> Row:
    source, c = case.batch(), case.constraints()
    peers = {
        name: InPlace(new(c, case.state == "row", source.dtype), source) for name, new in blas.PEERS.items()
    }
    with timer(bench, "conserve", case.spec, case.message(source)) as invar:
        ours, *others = interleave(
            bench, 0.04 if case.n > 256 else 0.015, invar, *(p.time for p in peers.values())
        )
        answer = decode_stack(invar.finish())
    for peer in peers.values():
        blas.check(source, answer, invar.report, peer.values, blas.as_report(peer.metrics))
    allocations.append(statistics.median(invar.allocations))
    name, theirs = min(zip(peers, others, strict=True), key=lambda peer: statistics.median(peer[1]))
    target = Target(at_least=10 if case.n == 8 else 1.5) if case.dtype == "float64" else None
    return Row(describe(case), name, typical(ours), typical(theirs), ratios(theirs, ours), target)


def against_copy(bench: Bench, case: Case) -> Row:
    source = case.batch()
    value, target = case.message(source), source.copy()
    with timer(bench, "conserve", case.spec, value) as invar, timer(bench, "copy", "", value) as go:
        copies: dict[str, Callable[[float], float]] = {
            "Go": go,
            "NumPy": timed(lambda: np.copyto(target, source), 1),
        }
        ours, *others = interleave(bench, 0.05, invar, *copies.values())
    name, theirs = min(zip(copies, others, strict=True), key=lambda peer: statistics.median(peer[1]))
    goal = Target(at_most=1.6) if case.dtype == "float64" else None
    return Row(
        describe(case),
        f"a copy by {name}",
        typical(ours),
        typical(theirs),
        ratios(ours, theirs),
        goal,
        "x the time",
    )


def describe(case: Case) -> str:
    return f"n = {case.n}, m = {case.m}, {case.state}, {case.data}" + ", float32" * (case.dtype == "float32")


def typical(times: list[float]) -> str:
    return seconds(statistics.median(times))


def cases(sizes: tuple[int, ...]) -> Iterator[Case]:
    for n, m, state in itertools.product(sizes, (1, 8), STATES):
        yield Case(n, m, state)
    for n, m in itertools.product(sizes, (1, 8)):
        yield Case(n, m, data="gaussian")
    for n in sizes[1:]:
        yield Case(n, 8, data="elements")
    for n, m in itertools.product(sizes, (1, 8)):
        yield Case(n, m, dtype="float32")


def measure(bench: Bench) -> Iterator[Row]:
    build(bench.folder)
    with one_core():
        rows = list(compare(bench))
    yield from rows


def compare(bench: Bench) -> Iterator[Row]:
    sizes, library = (8, 64) if bench.smoke else (8, 64, 256, 2048), blas.library()
    allocations: list[float] = []
    for case in cases(sizes):
        yield against_blas(bench, case, allocations)
    work = "allocations per call, the most in any case above"
    yield Row(work, f"(the peers ran on {library})", "", "", [max(allocations)], Target(at_most=0), "")
    for state, dtype in [("column", "float64"), ("row", "float64"), ("column", "float32")]:
        yield against_copy(bench, Case(sizes[-1], 1, state, dtype=dtype))
