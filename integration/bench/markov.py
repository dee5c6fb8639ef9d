"""The Markov kinds against a general solver, n = 100."""

import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np

from harness import reference
from harness.arrow import decode_stack, encode

from .table import Bench, Row, Target, seconds

TARGETS = {"generator": 100, "stochastic": 100, "doubly-stochastic": 20}


@dataclass
class Comparison:
    kind: str
    command: list[float]  # CPU seconds per operator, one value per round: all of `invar project`
    files: list[float]  # the part of that spent starting, reading and writing
    cvxpy: list[float]  # cvxpy's solve
    clarabel: list[float]  # the part of that spent in Clarabel itself


def child_seconds(command: list[str | Path]) -> float:
    """Run a command and return the CPU time that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(binary: Path, kind: str, n: int, rounds: int, batch: int) -> Comparison:
    """Time both in alternate rounds, and check that they agree.

    invar works on a file of `batch` operators. The cost of the files is that of the same command under plain
    `conserve`, whose arithmetic takes microseconds. Clarabel runs at its default accuracy.
    """
    spec = reference.Spec([kind], "row", reference.TIMES[kind])
    rng = np.random.default_rng(1)
    result = Comparison(kind, [], [], [], [])
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.arrow"), Path(folder, "out.arrow")
        for _ in range(rounds):
            cases = [reference.random_case(spec, rng, n) for _ in range(batch)]
            source.write_bytes(encode(np.stack([c.operator for c in cases])))
            command: list[str | Path] = [binary, "project", source, "--json", "-o", target, "--projector"]
            result.files.append(child_seconds([*command, "conserve"]) / batch)
            result.command.append(child_seconds([*command, str(spec)]) / batch)

            task, x = reference.problem(spec, cases[0])
            start = time.process_time()
            data, chain, inverse = task.get_problem_data(cp.CLARABEL, solver_opts={})
            compiled = time.process_time()
            solution = chain.solve_via_data(task, data)
            result.clarabel.append(time.process_time() - compiled)
            task.unpack_results(solution, chain, inverse)
            result.cvxpy.append(time.process_time() - start)
            np.testing.assert_allclose(decode_stack(target.read_bytes())[0], x.value.T, rtol=0, atol=1e-3)
    return result


def measure(bench: Bench) -> Iterator[Row]:
    n, batch = (8, 2) if bench.smoke else (100, 100)
    for kind, target in TARGETS.items():
        c = compare(bench.binary, kind, n, bench.rounds, batch)
        projection = [max(whole - files, 1e-9) for whole, files in zip(c.command, c.files, strict=True)]
        for work, against, ours, theirs, goal in (
            ("the projection", "Clarabel alone", projection, c.clarabel, Target(at_least=target)),
            ("all of `invar project`", "cvxpy with Clarabel", c.command, c.cvxpy, None),
        ):
            medians = (seconds(statistics.median(x)) for x in (ours, theirs))
            ratios = [t / o for o, t in zip(ours, theirs, strict=True)]
            yield Row(f"`{kind}`", against, *medians, ratios, goal, note=work)
