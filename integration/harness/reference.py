"""Every convex kind, written from its definition for cvxpy and Clarabel."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from scipy.linalg import null_space

TIMES = {"generator": "continuous", "stochastic": "discrete", "doubly-stochastic": "discrete"}
CONES = {"psd", "correlation", "dissipative"}
RIDGE = 1e-10


@dataclass
class Spec:
    kinds: list[str]
    state: str = "column"
    time: str = "continuous"
    keep: bool = False
    inputs: int = 0
    lower: int | None = None
    upper: int | None = None
    diagonal: bool = False  # keep=diagonal
    floor: float | None = None
    data: bool = False  # metric=data

    def __str__(self) -> str:
        options = {"state": self.state, "time": self.time, "lower": self.lower, "upper": self.upper}
        keep = "+".join(["zeros"] * self.keep + ["diagonal"] * self.diagonal)
        options |= {"keep": keep or None, "inputs": self.inputs or None, "floor": self.floor}
        options |= {"metric": "data" if self.data else None}
        return "+".join(self.kinds) + ":" + ",".join(f"{k}={v}" for k, v in options.items() if v is not None)


@dataclass
class Case:
    operator: np.ndarray
    sides: dict[str, np.ndarray] = field(default_factory=dict)  # the inputs, by name


def _rules(kind: str, x: cp.Expression, spec: Spec, sides: dict[str, np.ndarray]) -> list[cp.Constraint]:
    """Return the constraints of one kind on x, which is in the convention x' = A x."""
    n, p = x.shape
    step = float(spec.time == "discrete")
    i, j = np.indices((n, p))
    match kind:
        case "conserve":
            c = sides.get("constraints", np.ones((n, 1)))
            return [c.T @ x == sides.get("target", c.T if step else 0)]
        case "steady":
            return [x @ sides["equilibria"] == (sides["equilibria"] if step else 0)]
        case "generator":
            return [cp.sum(x, axis=0) == 0, x[i != j] >= 0]
        case "stochastic":
            return [cp.sum(x, axis=0) == 1, x >= 0]
        case "doubly-stochastic":
            return [cp.sum(x, axis=0) == 1, cp.sum(x, axis=1) == 1, x >= 0]
        case "reversible":
            flux = x @ np.diag(sides["equilibria"].ravel())
            return [cp.upper_tri(flux - flux.T) == 0]
        case "dissipative":
            face, rest = _face(x, spec, sides)
            return [*face, cp.sigma_max(rest) <= 1 if step else rest + rest.T << 0]
        case "symmetric":
            return [cp.upper_tri(x - x.T) == 0]
        case "skew":
            return [(x + x.T)[i <= j] == 0]
        case "psd":
            rest = x if step else _face(x, spec, sides)[1]
            return [cp.upper_tri(x - x.T) == 0, rest >> (spec.floor or 0) * np.eye(rest.shape[0])]
        case "correlation":
            return [*_rules("psd", x, spec, sides), cp.diag(x) == 1]
        case "hamiltonian":
            jx = np.kron([[0, 1], [-1, 0]], np.eye(n // 2)) @ x
            return [cp.upper_tri(jx - jx.T) == 0]
        case "bounded":
            low, high = (_columns(spec, sides[name]) for name in ("minimum", "maximum"))
            return [x[low > -np.inf] >= low[low > -np.inf], x[high < np.inf] <= high[high < np.inf]]
        case "linear":
            entries = cp.vec(x.T if spec.state == "row" else x, order="C")
            equal, at_most = sides["equalities"], sides["inequalities"]
            return [equal[:, :-1] @ entries == equal[:, -1], at_most[:, :-1] @ entries <= at_most[:, -1]]
        case "nonnegative":
            return [x >= 0]
        case "toeplitz":
            return [x[1:, 1:] == x[:-1, :-1]]
        case "hankel":
            return [x[1:, :-1] == x[:-1, 1:]]
        case "circulant":
            return [x[1:, 1:] == x[:-1, :-1], x[1:, 0] == x[:-1, -1]]
        case "banded":
            below = j - i if spec.state == "row" else i - j
            lower, upper = (np.inf if b is None else b for b in (spec.lower, spec.upper))
            return [x[(below > lower) | (-below > upper)] == 0]
    raise ValueError(kind)


def _face(
    x: cp.Expression, spec: Spec, sides: dict[str, np.ndarray]
) -> tuple[list[cp.Constraint], cp.Expression]:
    """Return what a spectral kind forces on the invariants and equilibria, and x on their complement.

    Stated for all of x, such a problem has no interior, and Clarabel gets only five digits of it.
    """
    n = x.shape[0]
    vectors = [sides["equilibria"]] if "steady" in spec.kinds else []
    if "conserve" in spec.kinds and "target" not in sides:
        vectors.append(sides.get("constraints", np.ones((n, 1))))
    if not vectors or not (rest := null_space(np.hstack(vectors).T)).size:
        return [], x
    v = np.hstack(vectors)
    image = v * (spec.time == "discrete")
    return [x @ v == image, x.T @ v == image], rest.T @ x @ rest


def _columns(spec: Spec, a: np.ndarray) -> np.ndarray:
    """Return a in the convention x' = A x, without its control inputs."""
    a = a.T if spec.state == "row" else a
    return a[:, : a.shape[1] - spec.inputs]


def sigma(spec: Spec, case: Case) -> np.ndarray:
    """Return each entry's uncertainty, laid out as by `_columns`."""
    a = _columns(spec, case.operator)
    s = case.sides.get("sigma", np.ones(case.operator.shape))
    s = _columns(spec, s) if s.shape == case.operator.shape else s.reshape(-1, 1) * np.ones(a.shape)
    free = np.eye(*a.shape, dtype=bool) & ("generator" in spec.kinds)
    return np.where(spec.keep & (a == 0) & ~free | spec.diagonal & np.eye(*a.shape, dtype=bool), 0, s)


def problem(spec: Spec, case: Case) -> tuple[cp.Problem, cp.Variable]:
    a, s = _columns(spec, case.operator), sigma(spec, case)
    x = cp.Variable(a.shape)
    rules = [rule for kind in spec.kinds for rule in _rules(kind, x, spec, case.sides)]
    if (s == 0).any():
        rules.append(x[s == 0] == a[s == 0])
    change = x - a if (s == 1).all() else cp.multiply(1 / np.where(s == 0, 1, s), x - a)
    if spec.data:
        samples = case.sides["snapshots"][:, : a.shape[1]]
        gram = samples.T @ samples
        root = np.linalg.cholesky(gram + RIDGE * np.diag(np.diag(gram)))
        change = np.diag(1 / s.max(axis=1)) @ (x - a) @ root / np.linalg.norm(root, 2) * 10
    return cp.Problem(cp.Minimize(cp.sum_squares(change)), rules), x


def solutions(spec: Spec, case: Case) -> Iterator[np.ndarray]:
    """Yield Clarabel's nearest operator under ever more cautious settings; nothing if there is none.

    An interior-point method that stops on the duality gap can be wrong by its square root. Short steps keep
    it near the central path, where it is far better.
    """
    task, x = problem(spec, case)
    cautions = [(0.8, 1e-8), (0.5, 1e-10), (0.5, 1e-7), (0.3, 1e-12), (0.99, 1e-8)]
    for tolerance, (step, regularization) in itertools.product([1e-15, 1e-11], cautions):
        limits = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)
        settings = dict(max_step_fraction=step, static_regularization_constant=regularization)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it calls anything short of these limits inaccurate
            try:
                task.solve(solver=cp.CLARABEL, warm_start=False, **limits, **settings)
            except cp.SolverError:
                continue
        if x.value is not None:
            answer = case.operator.copy()
            _columns(spec, answer)[:] = x.value
            yield answer


def violation(spec: Spec, case: Case, answer: np.ndarray) -> float:
    """Return an answer's largest violation of any constraint."""
    task, x = problem(spec, case)
    x.value = _columns(spec, answer)
    return max(float(np.max(c.violation(), initial=0)) for c in task.constraints)


def random_case(spec: Spec, rng: np.random.Generator, n: int, weighted: bool = False, m: int = 0) -> Case:
    """Return a noisy operator of the spec's time, with m invariants besides the default."""
    a = rng.random((n, n + spec.inputs)) * 2 / n + rng.standard_normal((n, n + spec.inputs)) / n**0.5 / 2
    if spec.keep:
        absent = np.triu(rng.random((n, n)) < 0.25, 1)
        a[:, :n][absent | absent.T] = 0
    a = a.T.copy() if spec.state == "row" else a
    sides = {}
    if weighted:
        sides["sigma"] = np.exp(rng.uniform(-1, 1, (n, 1) if spec.data else a.shape))
    if "conserve" in spec.kinds and m:
        sides["constraints"] = rng.random((n, m)) + 0.1
    if {"steady", "reversible"} & set(spec.kinds):
        sides["equilibria"] = rng.dirichlet(np.full(n, 3.0)).reshape(n, 1)
    if spec.data:
        width = n + spec.inputs
        samples = rng.standard_normal((3 * width, width)) * np.logspace(0, -1, width)
        sides["snapshots"] = samples @ _turn(rng, width)
    member = np.eye(n) if "correlation" in spec.kinds else np.full((n, n), 1 / n)
    if "bounded" in spec.kinds:
        for name, sign in [("minimum", -1), ("maximum", 1)]:
            sides[name] = np.full(a.shape, sign * np.inf)
            sides[name][:n, :n] = member + sign * rng.choice([0.2, 0.3, np.inf], (n, n))
    if "linear" in spec.kinds:
        for name, slack in [("equalities", 0), ("inequalities", 0.05)]:
            rows = rng.standard_normal((n, n * n)) * (rng.random((n, n * n)) < 0.3)
            sides[name] = np.c_[rows, rows @ member.ravel() + slack]
    return Case(a, sides)


def _turn(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.linalg.qr(rng.standard_normal((n, n)))[0]
