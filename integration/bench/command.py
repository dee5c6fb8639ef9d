"""All of `invar project` on a stack in a `.npy` file"""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from . import nearest
from .table import Bench, Row, versus
from .timing import child_seconds, each, one_core

Method = Callable[[np.ndarray], np.ndarray]

PEERS: dict[str, dict[str, Method]] = {
    "psd": {"NumPy, `eigh`": nearest.psd},
    "dissipative": {"NumPy, `eigh`": nearest.dissipative},
    "orthogonal": {"NumPy, `svd`": nearest.polar_by_svd, "NumPy, Newton-Schulz": nearest.polar_by_iteration},
    "stochastic": {"NumPy, sorting": nearest.stochastic},
    "generator": {"NumPy, sorting": nearest.generator},
}
MARKOV = ("stochastic", "generator")


def sizes(kind: str, smoke: bool) -> list[tuple[int, int, float]]:
    """Return the states, the operators in the stack, and the target."""
    if smoke:
        return [(16, 200, 1)]
    return [(100, 2000, 1)] if kind in MARKOV else [(16, 16_000, 1), (256, 32, 1 / 2.5), (1000, 2, 1 / 2.5)]


def operators(kind: str, n: int, count: int) -> np.ndarray:
    """Return matrices that are valid but for noise: 1%, or in a chain 10% of the mean entry."""
    rng = np.random.default_rng(n)
    noise = rng.standard_normal((count, n, n))
    if kind in MARKOV:
        return rng.dirichlet(np.ones(n), (count, n)) + 0.1 / n * noise - np.eye(n) * (kind == "generator")
    valid = next(iter(PEERS[kind].values()))(rng.standard_normal(noise.shape) / n**0.5)
    return valid + 0.01 / n**0.5 * noise


def with_numpy(method: Method, source: Path, target: Path) -> float:
    """Load, correct in blocks that fit the cache, and save. Return the CPU time."""
    began, stack = time.thread_time(), np.load(source)
    step = max(1, 32768 // stack[0].size)
    for i in range(0, len(stack), step):
        stack[i : i + step] = method(stack[i : i + step])
    np.save(target, stack)
    return time.thread_time() - began


def compare(bench: Bench, kind: str, n: int, count: int, speed: float) -> Row:
    source, fixed, other = (bench.folder / f"{name}.npy" for name in ("stack", "invar", "numpy"))
    np.save(source, operators(kind, n, count))
    ours: list[float] = []
    theirs: dict[str, list[float]] = {name: [] for name in PEERS[kind]}
    for _ in range(bench.rounds):
        ours.append(child_seconds([bench.binary, "project", source, "--projector", kind, "-o", fixed]))
        for name, method in PEERS[kind].items():
            theirs[name].append(with_numpy(method, source, other) / count)
            error = np.abs(np.load(fixed) - np.load(other)).max()
            assert error < 1e-11, f"{kind}, n = {n}: invar and {name} differ by {error}"
            other.unlink()
        fixed.unlink()
    return versus(f"`{kind}`, n = {n:,}, {count:,} operators", each(ours, count), theirs, speed)


def measure(bench: Bench) -> Iterator[Row]:
    with one_core(bench):
        for kind in PEERS:
            if kind in (bench.kinds or PEERS):
                for size in sizes(kind, bench.smoke):
                    yield compare(bench, kind, *size)
