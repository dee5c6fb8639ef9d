"""Times invar, in the Go program under timer/, and a Python peer by the same rule: in CPU time."""

import functools
import json
import os
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness import INTEGRATION, HarnessError, cache

from .table import Bench

TURNS = 3
"""How often each side runs in a round. Short turns let both sides meet the same disturbances."""


@functools.cache
def build(folder: Path) -> Path:
    binary = folder / "timer"
    subprocess.run(
        [cache.require("go", "Go"), "build", "-o", binary, "./bench/timer"], cwd=INTEGRATION, check=True
    )
    return binary


class Timer:
    """A process that repeats one piece of work on one message whenever it is called."""

    def __init__(self, process: subprocess.Popen[str], answer: Path) -> None:
        self._process, self._answer = process, answer
        self.report: dict[str, Any] = {}

    def __call__(self, seconds: float) -> float:
        """Work for about this long, and return the median seconds per call."""
        assert self._process.stdin and self._process.stdout
        print(seconds, file=self._process.stdin, flush=True)
        if not (line := self._process.stdout.readline()):
            raise HarnessError(f"the timer exited with status {self._process.wait()}")
        result = json.loads(line)
        self.report = result["report"]
        return result["seconds"]

    def finish(self) -> bytes:
        """Return the output of the last call that was timed."""
        self._process.communicate()
        return self._answer.read_bytes()


@contextmanager
def one_core(bench: Bench) -> Iterator[None]:
    """Keep this process and its new children on one core, as cores of a shared host differ in speed."""
    build(bench.folder)  # while the compiler still has every core
    if bench.smoke:
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@contextmanager
def timer(bench: Bench, work: str, spec: str, value: bytes) -> Iterator[Timer]:
    with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
        source, answer = Path(folder, "message"), Path(folder, "answer")
        source.write_bytes(value)
        with subprocess.Popen(
            [build(bench.folder), work, spec, source, answer],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"GOMAXPROCS": "1"},
        ) as process:
            yield Timer(process, answer)


def timed(
    run: Callable[[], object], calls: int, prepare: Callable[[], object] = int
) -> Callable[[float], float]:
    """Return the like of a Timer for a function that makes `calls` calls. `prepare` is not timed."""

    def measure(seconds: float) -> float:
        times: list[float] = []
        begin = time.perf_counter()
        while not times or time.perf_counter() - begin < seconds:
            prepare()
            start = time.thread_time()
            run()
            times.append(time.thread_time() - start)
        return statistics.median_high(times) / calls

    return measure


def interleave(bench: Bench, seconds: float, *sides: Callable[[float], float]) -> list[list[float]]:
    """Run the sides in turn, and return each one's seconds per call in every round."""
    turns = 1 if bench.smoke else TURNS
    times = [
        [side(0 if bench.smoke else seconds / turns) for side in sides] for _ in range(bench.rounds * turns)
    ]
    return [
        [statistics.median(side[i : i + turns]) for i in range(0, len(side), turns)]
        for side in zip(*times, strict=True)
    ]


def child_seconds(command: list[str | Path]) -> float:
    """Run a Go program on one thread, and return the CPU time that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"GOMAXPROCS": "1"}
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise HarnessError(f"{command} failed: {done.stderr.decode()[-2000:]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def each(times: list[float], count: int) -> list[float]:
    return [t / count for t in times]
