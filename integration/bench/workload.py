"""The messages of the Kafka parts, and the check of what a worker made of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harness import arrow
from harness.client import Record

MODELS = 96


def conserving(a: np.ndarray) -> np.ndarray:
    return a - a.mean(axis=0)


def semidefinite(a: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh((a + a.T) / 2)
    return vectors * np.maximum(values, 0) @ vectors.T


NEAREST: dict[str, Callable[[np.ndarray], np.ndarray]] = {"conserve": conserving, "psd": semidefinite}


@dataclass(frozen=True)
class Model:
    operator: np.ndarray
    value: bytes
    nearest: np.ndarray


class Workload:
    """A fleet whose models take turns. Each sends one float64 operator that is valid but for 1% noise."""

    def __init__(self, states: int, spec: str = "conserve") -> None:
        self.states, self.spec = states, spec
        self.models: dict[bytes, Model] = {}
        rng = np.random.default_rng(states)
        for i in range(MODELS):
            rates, noise = rng.normal(size=(2, states, states))
            a = NEAREST[spec](rates) + 0.01 * noise
            self.models[b"model-%d" % i] = Model(a, arrow.encode(a), NEAREST[spec](a))
        self.messages = [(key, model.value) for key, model in self.models.items()]
        self.headers = [("projector", spec.encode())]

    def check(self, source: Record, output: Record, report: Record, echo: bool) -> None:
        """Raise unless these are the right answers to source. An echo owes only records of the right form."""
        model = self.models[source.key or b""]
        for r in (output, report):
            assert (r.key, r.timestamp) == (source.key, source.timestamp), (
                f"{r.position} lost its key or time"
            )
        ids = ["invar.id", "invar.epoch"]
        assert [k for k, _ in output.headers] == ["projector", *ids, "invar.projector"], output.headers
        assert [k for k, _ in report.headers] == ids, report.headers
        want = model.operator if echo else model.nearest
        error = np.abs(arrow.decode(output.value or b"") - want).max()
        assert error < 1e-12, f"{output.position} is off by {error}"
        if echo:
            return
        said, change = report.json(), np.linalg.norm(want - model.operator)
        expected = {
            "id": source.position,
            "model": (source.key or b"").decode(),
            "projector": output.header("invar.projector"),
            "status": "corrected",
            "warnings": [],
        }
        assert {k: said[k] for k in expected} == expected, said
        figures = {"change": change, "relative_change": change / np.linalg.norm(model.operator)}
        if self.spec == "conserve":
            figures["violation_before"] = np.linalg.norm(model.operator.sum(axis=0))
        assert all(abs(said[k] / v - 1) < 1e-9 for k, v in figures.items()), said
        assert said["violation_after"] < 1e-10, said


def check_alike(ours: tuple[Record, Record], theirs: tuple[Record, Record]) -> None:
    """Raise unless two workers gave one input the same headers and report fields, in about as many bytes."""
    (output, report), (other_output, other_report) = ours, theirs
    assert output.headers == other_output.headers, (output.headers, other_output.headers)
    assert list(report.json()) == list(other_report.json()), (report.value, other_report.value)
    for a, b in zip(ours, theirs, strict=True):
        sizes = len(a.value or b""), len(b.value or b"")
        assert abs(sizes[0] - sizes[1]) <= 32, f"{a.position} and {b.position} have {sizes} bytes"
