"""The Markov kinds against cvxpy with Clarabel. Run it as `integration/run python -m bench.markov`."""

import resource
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np

from harness import reference
from harness.arrow import decode_stack, encode
from harness.invar import build

TARGETS = {"generator": 100, "stochastic": 100, "doubly-stochastic": 20}


@dataclass
class Comparison:
    kind: str
    command: list[float]  # CPU seconds per operator, one value per round: all of `invar project`
    files: list[float]  # the part of that spent starting, reading and writing
    cvxpy: list[float]  # cvxpy's solve
    clarabel: list[float]  # the part of that spent in Clarabel itself

    def solver_ratios(self) -> list[float]:
        """Return Clarabel's time over the projection's."""
        return [t / (c - f) for c, f, t in zip(self.command, self.files, self.clarabel, strict=True)]

    def command_ratios(self) -> list[float]:
        """Return cvxpy's time over that of the whole command."""
        return [t / c for c, t in zip(self.command, self.cvxpy, strict=True)]


def child_seconds(command: list[str | Path]) -> float:
    """Run a command and return the CPU time that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(binary: Path, kind: str, n: int = 100, rounds: int = 5, batch: int = 100) -> Comparison:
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


def spread(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.0f}x ({min(ratios):.0f}-{max(ratios):.0f})"


def main() -> None:
    row = "{:18} {:>22} {:>22} {:>7}".format
    with tempfile.TemporaryDirectory() as folder:
        binary = build(Path(folder))
        print(row("n = 100", "Clarabel / projection", "cvxpy / whole command", "target"))
        for kind, target in TARGETS.items():
            c = compare(binary, kind)
            print(row(kind, spread(c.solver_ratios()), spread(c.command_ratios()), f"{target}x"))


if __name__ == "__main__":
    main()
