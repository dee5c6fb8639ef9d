"""The form that most models share: a prediction is a matrix times a vector of terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import InvarError
from .request import Array, Request

# The kinds that mean the same whether or not the matrix takes the state to the state.
_ANY_TERMS = ("conserve", "bounded", "linear", "nonnegative")


@dataclass(kw_only=True)
class Regression:
    """A model in physical coordinates, with a row of `matrix` for each state and a column for each term."""

    matrix: Array
    time: str
    states: Sequence[int] | None
    """The columns of the present state itself, if it is among the terms."""
    controls: Sequence[int] = ()
    """The columns that involve a control input. They stay as they are, unless the spec says inputs=0."""
    constant: int | None = None
    lags: int = 1
    """How many past states the terms hold. They follow one another, the newest first."""
    samples: Array | None = None
    """The terms that the model was fitted on, a row for each sample."""
    terms_at: Callable[[Array], Array] | None = None
    """The terms at states given as rows, with the controls at zero."""

    def corrected(self, request: Request) -> Array | None:
        """Return the corrected matrix, or None if it stays as it is."""
        n, p = self.matrix.shape
        request.settle("state", "column")
        request.settle("time", self.time)
        controls = [] if request.options.get("inputs") == "0" else list(self.controls)
        request.settle("inputs", len(controls))
        constant = self._intercept(request)
        request.settle("lags", self.lags)
        if self.lags == 1 or "stable" not in request.kinds:
            del request.options["lags"]

        # The binary wants the states first, and the controls and the intercept last.
        first, last = list(self.states or ()), controls + constant
        placed = {*first, *last}
        free = first + [j for j in range(p) if j not in placed]
        if self.states is None or len(free) != n:
            self._check_kinds(request, len(free))
            self._restate_steady(request)
            self._add_target(request)
        order = free + last
        _reorder(request, n, order, len(free))

        gram = None if self.samples is None else (self.samples.T @ self.samples)[np.ix_(order, order)]
        answer = request.send(self.matrix[:, order], "gram", gram)
        return None if answer is None else np.ascontiguousarray(answer[:, np.argsort(order)])

    def _intercept(self, request: Request) -> list[int]:
        """Return the column to send as the intercept, if any."""
        if self.constant is None:
            request.settle("intercept", "false")
            return []
        request.settle("intercept", "true")
        pinned = "zeros" in request.options.get("keep", "") and not self.matrix[:, self.constant].all()
        if "steady" in request.kinds or pinned and not request.kinds_outside(_ANY_TERMS):
            del request.options["intercept"]  # which cannot do these, as an ordinary term can
            return []
        return [self.constant]

    def _check_kinds(self, request: Request, width: int) -> None:
        """Refuse the kinds that need a square operator."""
        n, allowed = len(self.matrix), list(_ANY_TERMS)
        if self.terms_at:
            allowed.append("steady")
        if self.lags > 1 and width == n * self.lags:
            allowed.append("stable")
        if others := request.kinds_outside(allowed):
            raise InvarError(
                f"{'+'.join(others)} cannot be applied to this model, whose {n} states depend on {width}"
                f" terms and not on the state alone; the kinds that can are {', '.join(allowed)}"
            )

    def _restate_steady(self, request: Request) -> None:
        """Write `steady` as equations: at an equilibrium's terms, the model gives no change."""
        if "steady" not in request.kinds or "equilibria" not in request.inputs or not self.terms_at:
            return
        n = len(self.matrix)
        points = request.by_state("equilibria", n)
        values = points.reshape(-1, 1) * (self.time == "discrete")
        rows = np.hstack([np.kron(np.eye(n), self.terms_at(points.T)), values])
        given = np.atleast_2d(request.inputs.get("equalities", rows[:0]))
        if given.shape[1:] != rows.shape[1:]:
            raise InvarError(
                f"equalities needs {rows.shape[1]} values in a row: the coefficients, then the sum"
            )
        request.inputs["equalities"] = np.vstack([given, rows])
        del request.inputs["equilibria"]
        request.kinds = sorted({*request.kinds, "linear"} - {"steady"})

    def _add_target(self, request: Request) -> None:
        """In discrete time the next totals are the present ones, and no other term has a share in them."""
        if self.time == "continuous" or "conserve" not in request.kinds or "target" in request.inputs:
            return
        if self.states is None:
            raise InvarError(
                "the model's terms do not include the states themselves, so it cannot carry their totals"
                " from one step to the next; fit it with linear terms, or give a target"
            )
        weights = request.by_state("constraints", len(self.matrix)).T
        request.inputs["target"] = np.zeros((len(weights), self.matrix.shape[1]))
        request.inputs["target"][:, self.states] = weights


def _reorder(request: Request, n: int, order: list[int], free: int) -> None:
    """Make the inputs that go entry by entry follow the columns into their new order."""
    p = len(order)
    for name, value in request.inputs.items():
        if name in ("equalities", "inequalities"):
            if value.shape[-1:] == (n * p + 1,):  # the binary refuses any other width
                entries = np.arange(n * p).reshape(n, p)[:, order]
                request.inputs[name] = value[..., [*entries.flat, n * p]]
        elif name in ("sigma", "minimum", "maximum", "target") and value.ndim == 2 and value.shape[1] > 1:
            if value.shape[1] == p:
                request.inputs[name] = value[:, order[:free] if name == "target" else order]
            elif order[:free] != sorted(order[:free]):
                raise InvarError(f"{name} has {value.shape[1]} columns; give one for each of the {p} terms")
