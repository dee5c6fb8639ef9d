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
    ours: list[float]  # CPU seconds per operator, one value per round
    theirs: list[float]  # through cvxpy
    solver: list[float]  # the part of that spent in Clarabel itself

    def ratios(self, solver_alone: bool = False) -> list[float]:
        return [t / o for o, t in zip(self.ours, self.solver if solver_alone else self.theirs, strict=True)]


def child_seconds(command: list[str | Path]) -> float:
    """Run a command and return the CPU time that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(binary: Path, kind: str, n: int = 100, rounds: int = 5, batch: int = 100) -> Comparison:
    """Time both in alternate rounds, and check that they agree.

    invar's time is that of the whole `project` command on a file of `batch` operators. Clarabel runs at its
    default accuracy.
    """
    spec = reference.Spec([kind], "row", reference.TIMES[kind])
    rng = np.random.default_rng(1)
    result = Comparison(kind, [], [], [])
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.arrow"), Path(folder, "out.arrow")
        for _ in range(rounds):
            cases = [reference.random_case(spec, rng, n) for _ in range(batch)]
            source.write_bytes(encode(np.stack([c.operator for c in cases])))
            command = [binary, "project", source, "--projector", str(spec), "--json", "-o", target]
            result.ours.append(child_seconds(command) / batch)

            task, x = reference.problem(spec, cases[0])
            start = time.process_time()
            data, chain, inverse = task.get_problem_data(cp.CLARABEL, solver_opts={})
            compiled = time.process_time()
            solution = chain.solve_via_data(task, data)
            result.solver.append(time.process_time() - compiled)
            task.unpack_results(solution, chain, inverse)
            result.theirs.append(time.process_time() - start)
            np.testing.assert_allclose(decode_stack(target.read_bytes())[0], x.value.T, rtol=0, atol=1e-3)
    return result


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        binary = build(Path(folder))
        print(f"{'n = 100':18} {'invar':>9} {'cvxpy':>9} {'ratio (range)':>20} {'Clarabel alone':>15} target")
        for kind, target in TARGETS.items():
            c, median = compare(binary, kind), statistics.median
            ratio = f"{median(c.ratios()):.0f}x ({min(c.ratios()):.0f}-{max(c.ratios()):.0f})"
            times = f"{1e3 * median(c.ours):6.2f} ms {1e3 * median(c.theirs):6.0f} ms"
            print(f"{kind:18} {times} {ratio:>20} {median(c.ratios(True)):14.0f}x {target:5}x")


if __name__ == "__main__":
    main()
