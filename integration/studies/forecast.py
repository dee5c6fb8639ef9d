"""Fits systems that truly have a structure, and prints the forecast error of each remedy.

usage: integration/run env python -m studies.forecast [SEEDS]
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy.linalg import circulant, expm, toeplitz

from harness import ROOT, reference
from harness.project import project

STATES, RUNS, STEPS, NOISE, HORIZON = 16, 3, 60, 1e-3, 20
EYE = np.eye(STATES)
COLUMNS = ["the fit", "`metric=frobenius`", "`metric=data`", "fitted again"]


def _chain(rng: np.random.Generator, balanced: bool = False) -> np.ndarray:
    """Return the rates of exchange between neighbours, whose columns add up to zero."""
    up, down = rng.uniform(0.05, 0.25, (2, STATES - 1))
    rates = np.diag(up, 1) + np.diag(up if balanced else down, -1)
    return rates - np.diag(rates.sum(axis=0))


def _stencil(rng: np.random.Generator) -> np.ndarray:
    weight = rng.uniform(0.05, 0.25)
    return np.r_[weight, np.zeros(STATES - 2)]


def _ring(rng: np.random.Generator) -> np.ndarray:
    rest = _stencil(rng) + _stencil(rng)[::-1]
    return circulant(np.r_[1 - rest.sum(), rest])


def _spin(rng: np.random.Generator) -> np.ndarray:
    turn = np.diag(rng.uniform(0.05, 0.25, STATES - 1), 1)
    return expm(turn - turn.T)


SYSTEMS: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "symmetric": lambda rng: EYE + _chain(rng, balanced=True),
    "banded": lambda rng: EYE + _chain(rng),
    "circulant": _ring,
    "toeplitz": lambda rng: toeplitz(np.r_[0.65, _stencil(rng)], np.r_[0.65, _stencil(rng) / 3]),
    "orthogonal": _spin,
    "psd": lambda rng: expm(_chain(rng, balanced=True)),
    "dissipative": lambda rng: _spin(rng) @ expm(_chain(rng, balanced=True)),
    "nonnegative": lambda rng: EYE + _chain(rng),
    "stochastic": lambda rng: EYE + _chain(rng),
    "conserve": lambda rng: expm(_chain(rng)),
}


def spec_of(kind: str, data: bool = False) -> reference.Spec:
    band = dict(lower=1, upper=1) if kind == "banded" else {}
    return reference.Spec([kind], time="discrete", data=data, **band)


def smooth_state(rng: np.random.Generator) -> np.ndarray:
    """Return a sum of the four longest waves, which leaves most directions unvisited."""
    waves = np.cos(np.outer(np.arange(STATES) + 0.5, np.arange(4)) * np.pi / STATES)
    return waves @ (np.r_[2, 0, 0, 0] + rng.standard_normal(4) / 2)


def run(a: np.ndarray, start: np.ndarray, steps: int) -> np.ndarray:
    states = [start]
    for _ in range(steps):
        states.append(a @ states[-1])
    return np.array(states)


def observe(truth: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return noisy states and their successors, one to a row."""
    runs = np.array([run(truth, smooth_state(rng), STEPS) for _ in range(RUNS)])
    runs += NOISE * runs.std() * rng.standard_normal(runs.shape)
    return runs[:, :-1].reshape(-1, STATES), runs[:, 1:].reshape(-1, STATES)


def refit(kind: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Solve the constrained regression from the data, without invar."""
    if kind == "orthogonal":
        u, _, vt = np.linalg.svd(y.T @ x)
        return u @ vt
    q, r = np.linalg.qr(x)
    task, a = reference.problem(spec_of(kind), reference.Case(EYE))
    misfit = cp.sum_squares((a @ r.T - y.T @ q) / NOISE) / y.size
    cp.Problem(cp.Minimize(misfit), task.constraints).solve(solver=cp.CLARABEL)
    return a.value


def study(binary: Path, folder: Path, kind: str, seeds: int) -> np.ndarray:
    """Return the median relative error over the horizon, for each of COLUMNS."""
    rngs = [np.random.default_rng(seed) for seed in range(seeds)]
    truths = [SYSTEMS[kind](rng) for rng in rngs]
    data = [observe(truth, rng) for truth, rng in zip(truths, rngs, strict=True)]
    fits = np.array([np.linalg.lstsq(x, y)[0].T for x, y in data])
    models = [fits]
    for inputs in [{}, {"snapshots": np.array([x for x, _ in data])}]:
        corrected, reports = project(binary, folder, str(spec_of(kind, bool(inputs))), fits, **inputs)
        if corrected is None:
            raise RuntimeError(reports[0]["error"]["message"])
        models.append(corrected)
    models.append(np.array([refit(kind, x, y) for x, y in data]))
    errors = []
    for seed, (truth, rng) in enumerate(zip(truths, rngs, strict=True)):
        want = run(truth, smooth_state(rng), HORIZON)
        misses = [np.linalg.norm(run(model[seed], want[0], HORIZON) - want) for model in models]
        errors.append(np.array(misses) / np.linalg.norm(want))
    return np.median(errors, axis=0)


def main(seeds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder) / "invar"
        subprocess.run(["go", "build", "-o", binary, "./cmd/invar"], cwd=ROOT, check=True)
        print("| kind |", " | ".join(COLUMNS), "|\n" + "| --- " * 5 + "|")
        for kind in SYSTEMS:
            errors = study(binary, Path(folder), kind, seeds)
            print(f"| `{kind}` |", " | ".join(f"{error:.2g}" for error in errors), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
