"""A call of `invar.project` from Python"""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness import ROOT

from .table import Bench, Row, Target, typical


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
    leaky = exact + 1e-3
    np.testing.assert_allclose(invar.project(leaky, "conserve").operator, exact, atol=1e-14)
    child = invar._child._child._process.pid

    cpu = []
    for _ in range(bench.rounds):
        calls, began = 10 if bench.smoke else 1000, cpu_seconds(child)
        for _ in range(calls):
            answer = invar.project(leaky, "conserve")
        cpu.append((cpu_seconds(child) - began) / calls)
        np.testing.assert_allclose(answer.operator, exact, atol=1e-14)
    work = "`conserve`, n = 8, both processes"
    yield Row(work, "", typical(cpu), "", [1e3 * t for t in cpu], Target(at_most=0.5), " ms")
