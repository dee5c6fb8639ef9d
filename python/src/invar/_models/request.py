"""What the user asked for, as an adapter completes it and sends it."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._decode import decode
from .._encode import LABEL_KEYS, labels_of, numbers, real
from .._errors import InvarError, Rejected
from .._inputs import INPUTS, SETTINGS
from .._project import ask
from .._report import parse_report

Array = NDArray[Any]


def unsupported(model: Any, why: str) -> InvarError:
    return InvarError(
        f"invar.correct cannot correct this {type(model).__name__}: {why}."
        " If you can write the model as a matrix, give that to invar.project"
    )


def require_class(model: Any, *classes: type) -> None:
    """Refuse subclasses too, since they may predict from other attributes than those that are corrected."""
    if type(model) not in classes:
        names = ", ".join(c.__name__ for c in classes)
        raise unsupported(model, f"of this library it takes {names}, and none of their subclasses")


def require_predictions(model: Any, predicted: Any, terms: Array, matrix: Array) -> None:
    """Refuse a model whose own predictions are not those of `matrix`, given a row of terms for each."""
    expected, size = terms @ matrix.T, (np.abs(terms) @ np.abs(matrix.T)).max()
    if (
        np.shape(predicted) != expected.shape
        or not np.abs(np.asarray(predicted) - expected).max() <= 1e-9 * size
    ):
        raise unsupported(model, "its predict does not follow its coefficients")


def samples(value: Any, width: int, layout: str) -> Array:
    """Return the user's data as a float64 matrix with `width` columns."""
    array = real("data", numbers("data", value.toarray() if hasattr(value, "tocoo") else value))
    if array.ndim != 2 or array.shape[1] != width or not len(array):
        raise InvarError(f"data does not fit the model, which has {width} values in a sample; give {layout}")
    if not np.isfinite(array).all():
        raise InvarError("data holds NaN or infinity; leave those samples out")
    return array.astype(np.float64, copy=False)


def order_of(what: str, labels: Sequence[str] | None, names: Sequence[Any] | None) -> Any:
    """Return the index that puts labels in the order of the model's names. Without names, places count."""
    if labels is None:
        return slice(None)
    wanted = [str(name) for name in (range(len(labels)) if names is None else names)]
    if len(set(labels)) == len(labels) and sorted(labels) == sorted(wanted[: len(labels)]):
        place = {label: i for i, label in enumerate(labels)}
        return [place[name] for name in wanted[: len(labels)]]
    if names is None or list(labels) == wanted:
        return slice(None)
    raise InvarError(
        f"{what} is labelled {labels!r:.200}, and the model has {wanted!r:.200};"
        " use the model's names, or give an array in the model's order"
    )


def axes_of(value: Any) -> list[list[str] | None]:
    """Return the labels of the rows and of the columns."""
    found = labels_of(value)
    return [json.loads(found.get(key, "null")) for key in LABEL_KEYS]


class Request:
    """The arguments of `correct`. An adapter calls `line_up`, then `settle`, and then `send`."""

    def __init__(self, spec: str, data: Any, inputs: dict[str, Any]) -> None:
        if not isinstance(spec, str):
            raise TypeError(f"the spec is a {type(spec).__name__}; give text, such as 'conserve'")
        if unknown := inputs.keys() - INPUTS:
            raise TypeError(
                f"unexpected keyword argument {min(unknown)!r}; the inputs are {', '.join(INPUTS)}"
            )
        self.data = data
        self.inputs = {name: value for name, value in inputs.items() if value is not None}
        if given := self.inputs.keys() & {"gram", "snapshots"}:
            raise InvarError(
                f"invar.correct builds the Gram matrix itself; give data in place of {min(given)}"
            )
        kinds, _, options = "".join(spec.lower().split()).partition(":")
        pairs = [option.partition("=")[::2] for option in options.split(",") if option]
        self.kinds, self.options = kinds.split("+"), dict(pairs)
        if len(self.options) < len(pairs):
            raise InvarError(f"the spec {spec!r} gives an option twice; give it once")
        self.invariants: list[str] | None = None
        self.muted = {"wrong_side", "wrong_time"}  # the model settles both, so their advice would be wrong
        self.shape: tuple[int, int] | None = None  # for the report, if the operator is sent in another basis
        self.report = ""

    def settle(self, option: str, value: object) -> None:
        """Set an option that the model decides."""
        if (given := self.options.setdefault(option, str(value))) != str(value):
            raise InvarError(
                f"the spec says {option}={given}, but this model has {option}={value}; leave it out"
            )

    def line_up(self, states: Sequence[Any] | None, terms: Sequence[Any] | None) -> None:
        """Make the inputs arrays in the model's order, given the names of its states and of its terms."""
        for name in sorted(self.inputs, key=INPUTS.index):  # the constraints name the target's rows
            value = self.inputs[name]
            array = real(name, numbers(name, value.toarray() if hasattr(value, "tocoo") else value))
            rows, cols = axes_of(value)
            if array.ndim > 2:
                raise InvarError(f"{name} has the shape {array.shape}; give a vector or a matrix")
            if name in ("target", "equalities", "inequalities") and array.shape[1:] == (1,):
                array = array[:, 0]  # the binary takes one column for one row
            if name in ("constraints", "equilibria"):
                if array.ndim == 2 and len(array) == 1:  # a vector, written as a row
                    array, rows, cols = array.T, cols, rows
                array = array[order_of(name, rows, states)]
                self.invariants = cols if name == "constraints" else self.invariants
            elif name == "target" and array.ndim == 1:
                array = array[np.newaxis, order_of(name, rows, terms)]
            elif name not in ("equalities", "inequalities") and array.ndim > 0:
                array = array[order_of(name, rows, self.invariants if name == "target" else states)]
                if array.ndim == 2 and array.shape[1] > 1:
                    array = array[:, order_of(name, cols, terms)]
            self.inputs[name] = array

    def by_state(self, name: str, n: int) -> Array:
        """Return the constraints, which are a column of ones by default, or the equilibria, as n x k."""
        array = self.inputs.get(name, np.ones(n))
        if array.ndim not in (1, 2) or len(array) != n or not array.size or not np.isfinite(array).all():
            raise InvarError(
                f"{name} has the shape {array.shape}, and the model has {n} states;"
                " give finite numbers, with one row for each state"
            )
        return np.asarray(array, np.float64).reshape(n, -1)

    def send(self, operator: Any, measure: str, value: Array | None) -> Any:
        """Return the corrected operator, or None if the model stays as it is.

        `value` is what the data give for the input `measure`, which is "gram" or "counts". If the user gave
        no data, it is used only where the spec allows.
        """
        asked = self.options.get("metric")
        usable = value is not None and measure not in self.inputs and asked in (None, SETTINGS[measure][1])
        if self.data is not None and not usable:
            raise InvarError(
                "data would not be used: it needs real numbers, no counts beside it,"
                f" and metric={SETTINGS[measure][1]} or none in the spec; leave it out"
            )
        if asked == "data" and measure == "gram" and value is None:
            raise InvarError("metric=data needs real data, and this model keeps none; give data=")
        found, corrected = self._ask(operator, {measure: value} if usable else {})
        if usable and self.data is None and found.get("error", {}).get("code") == "bad_projector":
            found, corrected = self._ask(operator, {})

        if "catalog" in found:  # the adapter saw neither the entry's options nor the names of its states
            raise InvarError(
                "invar.correct takes no catalogue entry; give its spec, and its inputs as keywords"
            )
        found["warnings"] = [note for note in found.get("warnings", ()) if note["code"] not in self.muted]
        if self.shape:
            found["rows"], found["cols"] = self.shape
        for invariant, name in zip(found.get("invariants", ()), self.invariants or (), strict=False):
            invariant["name"] = name
        self.report = json.dumps(found)
        if "error" in found:
            raise Rejected(parse_report(self.report))
        return decode(corrected) if found["status"] == "corrected" else None

    def _ask(self, operator: Any, more: dict[str, Any]) -> tuple[dict[str, Any], bytes]:
        options = ",".join(f"{name}={value}" if value else name for name, value in self.options.items())
        report, value = ask(operator, f"{'+'.join(self.kinds)}:{options}", self.inputs | more)
        return json.loads(report), value

    def kinds_outside(self, allowed: Iterable[str]) -> list[str]:
        return sorted(set(self.kinds).difference(allowed))
