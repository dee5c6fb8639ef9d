"""The independent reader: works out from each input what must have been published, and compares.

It shares no code with invar, and knows of a run only what the four topics hold.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from harness.arrow import decode_stack
from harness.client import Client, Record, Topics

TOLERANCE = 1e-12


_frames: dict[int, list[tuple[bytes, bytes, tuple[int, ...]]]] = defaultdict(list)


def _decode(value: bytes) -> np.ndarray:
    """As decode_stack, which is spared values that differ from an earlier one only in their entries."""
    for head, tail, shape in _frames[len(value)]:
        if value.startswith(head) and value.endswith(tail):
            return np.frombuffer(value[len(head) : len(value) - len(tail)]).reshape(shape)
    stack = decode_stack(value)
    if stack.dtype == np.float64 and len(around := value.split(stack.tobytes())) == 2:
        _frames[len(value)].append((around[0], around[1], stack.shape))
    return stack


def _nearest(a: np.ndarray, axis: int, total: float) -> np.ndarray:
    """Return the nearest matrices whose sums along an axis equal `total`."""
    return a - (a.sum(axis, keepdims=True) - total) / a.shape[axis]


# For a stack of matrices: the axis of the sums, and what they must be.
_SPECTRUM = "conserve:spectrum=true"
_SUMS = {"conserve": (1, 0.0), "conserve:time=discrete": (1, 1.0), "conserve:state=row": (2, 0.0)}
_SUMS[_SPECTRUM] = _SUMS["conserve"]


@dataclass(frozen=True, slots=True)
class Due:
    """The answer to one input: corrected operators, an error code, or for a tombstone neither."""

    source: Record
    operators: np.ndarray | None = None
    changes: np.ndarray | None = None
    code: str | None = None

    @classmethod
    def to(cls, source: Record) -> "Due":
        if source.value is None:
            return cls(source)
        sums = _SUMS.get(source.header("projector"))
        if sums is None:
            return cls(source, code="bad_projector")
        try:
            a = _decode(source.value)
        except (pa.ArrowException, OSError, RuntimeError):  # the last is nanoarrow's
            return cls(source, code="bad_payload")
        if not np.isfinite(a).all():
            return cls(source, code="not_finite")
        nearest = _nearest(a, *sums)
        return cls(source, nearest, np.linalg.norm(nearest - a, axis=(1, 2)))

    @property
    def reports(self) -> int:
        return len(self.operators) if self.operators is not None else int(self.code is not None)

    def labels(self, record: Record) -> bool:
        return (record.key, record.timestamp) == (self.source.key, self.source.timestamp)

    def _carried_by(self, record: Record) -> bool:
        passed = [h for h in record.headers if not h[0].startswith("invar.")]
        return self.labels(record) and passed == self.source.headers

    def is_output(self, record: Record, _: int) -> bool:
        if self.operators is None or record.value is None:
            return self._carried_by(record) and self.operators is None and record.value is None
        got = _decode(record.value)
        if (got.shape, got.dtype) != (self.operators.shape, self.operators.dtype):
            return False
        return self._carried_by(record) and bool(abs(got - self.operators).max() <= TOLERANCE)

    def is_dead_letter(self, record: Record, _: int) -> bool:
        same = record.value == self.source.value and self._carried_by(record)
        return same and record.header("invar.error.code") == self.code

    def is_report(self, record: Record, row: int) -> bool:
        report: dict[str, Any] = record.json()
        if not self.labels(record) or report["id"] != self.source.position:
            return False
        if self.operators is None or self.changes is None:
            return (report["status"], report["error"]["code"]) == ("rejected", self.code)
        if self.source.header("projector") == _SPECTRUM:
            a, real_parts = self.operators[row], [re for re, _ in report["eigenvalues_after"]]
            if len(real_parts) != len(a) or abs(sum(real_parts) - np.trace(a)) > 1e-9:
                return False
        return (
            (report["status"], report["rows"], report["cols"]) == ("corrected", *self.operators.shape[1:])
            and abs(report["change"] - self.changes[row]) <= TOLERANCE
            and report["violation_after"] <= TOLERANCE
        )


@dataclass
class Published:
    """The committed records of the four topics, in order within each partition."""

    inputs: list[Record]
    outputs: Iterable[Record]
    reports: Iterable[Record]
    dead: Iterable[Record]
    compacted: list[Record]
    """A compacted copy of the outputs: the last record of each key."""

    @classmethod
    def read(cls, kafka: Client, topics: Topics, once: bool = False) -> "Published":
        """With `once`, the answers are not held in memory, and can be gone through only once."""
        read = kafka.scan if once else kafka.read
        compacted = list({r.key: r for r in read(topics.output) if r.key}.values())
        outputs, reports, dead = map(read, (topics.output, topics.metrics, topics.dead))
        return cls(kafka.read(topics.input), outputs, reports, dead, compacted)


@dataclass
class Verdict:
    """What was checked, and how often each kind of problem was found, with an example."""

    checked: dict[str, int] = field(default_factory=dict)
    duplicates: int = 0
    excused: int = 0
    problems: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def note(self, problem: str, example: object) -> None:
        self.problems[problem] += 1
        self.examples.setdefault(problem, str(example))

    def __str__(self) -> str:
        counts = ", ".join(f"{n:,} {what}" for what, n in self.checked.items())
        found = [f"FAILED: {n:,} {what}, first {self.examples[what]}" for what, n in self.problems.items()]
        passed = ["passed: none lost, order kept, every value right, no key stale"]
        allowed = f"{self.duplicates:,} duplicates, {self.excused:,} keys stale after a request was held up"
        return "\n".join([f"{counts}; {allowed}", *(found or passed)])


def check(published: Published, sent: int, exactly_once: bool, held_up: Sequence[range] = ()) -> Verdict:
    """Check a run whose inputs were numbered from 0 to `sent` - 1.

    `held_up` has the numbers that were in flight while a fault kept requests from arriving. Without
    transactions, nothing can stop such a request from being stored after later ones.
    """
    verdict = Verdict({"inputs": len(published.inputs)})
    if not sent or sorted(int(r.header("number")) for r in published.inputs) != list(range(sent)):
        verdict.note("inputs not as sent", f"{len(published.inputs)} of {sent}")
    due = [Due.to(r) for r in published.inputs]
    for what, records, rows, right in [
        ("outputs", published.outputs, lambda d: int(d.code is None), Due.is_output),
        ("reports", published.reports, lambda d: d.reports, Due.is_report),
        ("dead letters", published.dead, lambda d: int(d.code is not None), Due.is_dead_letter),
    ]:
        wanted = {(d.source.position, row): d for d in due for row in range(rows(d))}
        verdict.checked[what] = len(wanted)
        _compare(what, records, wanted, right, exactly_once, verdict)
    newest = {d.source.key: d.source.position for d in due if d.code is None}
    numbers = {r.position: int(r.header("number")) for r in published.inputs}
    verdict.checked["compacted keys"] = len(published.compacted)
    for record in published.compacted:
        kept = record.header("invar.id")
        if newest.get(record.key, kept) == kept:
            continue
        if not exactly_once and any(numbers.get(kept, -1) in span for span in held_up):
            verdict.excused += 1
        else:
            verdict.note("compacted keys stale", record.position)
    return verdict


def _compare(
    what: str,
    records: Iterable[Record],
    wanted: dict[tuple[str, int], Due],
    right: Callable[[Due, Record, int], bool],
    exactly_once: bool,
    verdict: Verdict,
) -> None:
    seen: set[tuple[str, int]] = set()
    latest: dict[object, tuple[int, int]] = defaultdict(lambda: (-1, -1))
    homes: dict[object, int] = {}
    for record in records:
        try:
            name = (record.header("invar.id"), record.json()["row"] if what == "reports" else 0)
            due = wanted[name]
        except (KeyError, ValueError):
            verdict.note(f"{what} that answer no input", record.position)
            continue
        try:
            sound = right(due, record, name[1])
        except (KeyError, ValueError, OSError, RuntimeError):
            sound = False
        if not sound:  # every copy must be right
            verdict.note(f"{what} wrong", record.position)
        if name in seen:
            verdict.duplicates += 1
            if exactly_once:
                verdict.note(f"{what} repeated", record.position)
            continue
        seen.add(name)
        # Keyless messages keep the order of their partition. Order needs one home.
        line = due.source.partition if due.source.key is None else due.source.key
        place = (due.source.offset, name[1])
        if place < latest[line] or homes.setdefault(line, record.partition) != record.partition:
            verdict.note(f"{what} out of order", record.position)
        latest[line] = max(latest[line], place)
    for name in sorted(wanted.keys() - seen):
        verdict.note(f"{what} lost", name[0])
