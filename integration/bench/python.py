"""A call of invar.project from Python."""

import os
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness import ROOT

from .markov import child_seconds
from .table import Bench, Row, Target, seconds


def cpu_seconds(child: int) -> float:
    """Return the CPU time of this thread and of all the child's."""
    threads = Path(f"/proc/{child}/task").glob("*/schedstat")
    return time.thread_time() + sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def measure(bench: Bench) -> Iterator[Row]:
    sys.path.insert(0, str(ROOT / "python" / "src"))
    os.environ["PATH"] = f"{bench.binary.parent}{os.pathsep}{os.environ['PATH']}"
    import invar

    exact = np.random.default_rng(0).standard_normal((8, 8))
    exact -= exact.mean(axis=0)
    leaky, source, output = exact + 1e-3, bench.folder / "leaky.npy", bench.folder / "exact.npy"
    np.save(source, leaky)
    np.testing.assert_allclose(invar.project(leaky, "conserve").operator, exact, atol=1e-14)
    child = invar._child._child._process.pid

    cpu, wall, command = [], [], []
    for _ in range(bench.rounds):
        calls, began = 10 if bench.smoke else 1000, cpu_seconds(child)
        for _ in range(calls):
            start = time.perf_counter()
            invar.project(leaky, "conserve")
            wall.append(time.perf_counter() - start)
        cpu.append((cpu_seconds(child) - began) / calls)
        command.append(child_seconds([bench.binary, "project", source, "--projector=conserve", "-o", output]))
    np.testing.assert_allclose(np.load(output), exact, atol=1e-14)
    yield Row(
        "`conserve`, n = 8, CPU time of both processes",
        "running `invar project` on a file",
        seconds(statistics.median(cpu)),
        seconds(statistics.median(command)),
        [1e3 * value for value in cpu],
        Target(at_most=0.5),
        unit=" ms",
        note=f"a call returns after {seconds(statistics.median(wall))}",
    )
