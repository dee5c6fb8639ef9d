"""scikit-learn. The scalers are undone, so that the model is corrected in the user's units."""

from copy import deepcopy
from importlib.util import find_spec
from typing import Any

import numpy as np
from sklearn.base import is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import NotFittedError
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)
from sklearn.utils.validation import check_is_fitted

from .._errors import InvarError
from .._report import parse_report
from .regression import Regression
from .request import Array, Request, axes_of, order_of, require_predictions, samples, unsupported

_CONTINUOUS_KINDS = {"generator", "hamiltonian"}
_KINDS_THAT_NEED_TIME = {"conserve", "steady", "stable", "dissipative"}
_RATES = (
    "the model seems to predict rates, and without time in the spec it is taken to predict the next state;"
    " add time=continuous, or time=discrete if that is right"
)


def correct(model: Any, request: Request) -> Any:
    try:
        check_is_fitted(model)
    except (NotFittedError, TypeError):
        raise unsupported(model, "it is not a fitted estimator") from None
    copy = deepcopy(model)
    scaled = _Scaled(copy)
    matrix = scaled.physical()
    n, p = len(matrix), matrix.shape[1] - 1
    names = scaled.names
    scaled.check(matrix)
    _check_targets(request.data, names)

    # A regression does not know what its targets are. Most predict the next state.
    if _CONTINUOUS_KINDS.intersection(request.kinds):
        request.settle("time", "continuous")
    assumed, time = "time" not in request.options, request.options.get("time", "discrete")
    given = request.options.get("inputs", "0")
    controls = int(given) if given.isdecimal() else 0
    if p < n + controls and controls or p > n and time == "discrete" and "inputs" not in request.options:
        raise InvarError(
            f"the model has {p} features for {n} states, which must come first; add inputs=K to the spec"
            " if the last K are controls, to be left alone, or inputs=0 to correct every coefficient"
        )

    width = p + bool(matrix[:, p].any())

    def terms_of(x: Array) -> Array:
        return np.hstack([np.pad(x, ((0, 0), (0, p - x.shape[1]))), np.ones((len(x), width - p))])

    request.line_up(names[:n] if names and p >= n else None, names and [*names, "intercept"])
    terms = None if request.data is None else terms_of(_features(request.data, p, names))
    # The column sums that `wrong_time` goes by mislead if they are noisy. They also do if all samples have
    # the same total: a fit puts that into its intercept, and its columns add up to zero as those of rates do.
    follows = p >= n and terms is not None and _follows_the_state(terms @ matrix[:, :width].T, terms[:, :n])
    persists = np.trace(matrix[:, :p]) > 0.25  # as rates, that would be an explosion
    if assumed and p >= n and not (follows or persists) and _KINDS_THAT_NEED_TIME.intersection(request.kinds):
        raise InvarError(_RATES)
    if time != "discrete" or p < n or not (follows or persists and width > p):
        request.muted.remove("wrong_time")
    answer = Regression(
        matrix=matrix[:, :width],
        time=time,
        states=range(n) if p >= n else None,
        controls=range(p - controls, p),
        constant=p if width > p else None,
        samples=terms,
        terms_at=terms_of if p == n + controls else None,
    ).corrected(request)
    if assumed and any(note.code == "wrong_time" for note in parse_report(request.report).warnings):
        raise InvarError(_RATES)
    if answer is not None:
        matrix[:, :width] = answer
        scaled.set_physical(matrix)
        scaled.check(matrix)
    return copy


def _follows_the_state(predicted: Array, present: Array) -> bool:
    return bool(np.linalg.norm(predicted - present) < np.linalg.norm(predicted))


def _check_targets(data: Any, names: list[str] | None) -> None:
    """Refuse targets that are the features in another order. Only the data know the targets' names."""
    targets = axes_of(data[1])[1] if isinstance(data, tuple) and len(data) == 2 else None
    if names and targets and set(targets) <= set(names) and targets != names[: len(targets)]:
        raise InvarError(
            f"the targets are {targets!r:.200}, and the features {names!r:.200};"
            " fit the model with the states as its first features, in the order of the targets"
        )


def _features(data: Any, p: int, names: list[str] | None) -> Array:
    x = data[0] if isinstance(data, tuple) and len(data) == 2 else data
    return samples(x, p, "X, as fit takes it")[:, order_of("data", axes_of(x)[1] if names else None, names)]


class _Scaled:
    """Linear regressors that predict y · y_scale + y_shift from x · x_scale + x_shift."""

    def __init__(self, model: Any) -> None:
        self.model, inner, x_steps, y_steps = model, model, [], []
        while type(inner) in (Pipeline, TransformedTargetRegressor):
            if type(inner) is Pipeline:
                *steps, inner = (step for _, step in inner.steps)
                x_steps += steps
            else:
                y_steps.append(inner.transformer_)
                inner = inner.regressor_
        # A pipeline that begins with "passthrough" has no names of its own.
        named = [step for step in (model, *x_steps, inner) if hasattr(step, "feature_names_in_")]
        self.names = list(named[0].feature_names_in_) if named else None
        self.one_each = type(inner) is MultiOutputRegressor
        self.regressors = inner.estimators_ if self.one_each else [inner]
        for r in self.regressors:
            if not (
                type(r).__module__.startswith("sklearn.linear_model")
                and is_regressor(r)
                and hasattr(r, "coef_")
            ):
                raise unsupported(
                    model, f"{type(r).__name__} is not one of the linear regressors in sklearn.linear_model"
                )
        if not self.one_each and np.ndim(inner.coef_) != 2:
            raise unsupported(model, "it predicts a single value, and not a vector of states")
        self.coef = np.vstack([r.coef_ for r in self.regressors]).astype(np.float64)
        self.x_scale, self.x_shift = self._compose(x_steps, self.coef.shape[1])
        self.y_scale, self.y_shift = self._compose(y_steps, len(self.coef))

    def _compose(self, steps: list[Any], size: int) -> tuple[Array, Array]:
        scale, shift = np.ones(size), np.zeros(size)
        for step in steps:
            kind, clips = type(step), getattr(step, "clip", False)
            centre, spread, offset = 0.0, 1.0, 0.0
            if kind is StandardScaler:
                centre, spread = step.mean_ if step.with_mean else 0.0, step.scale_ if step.with_std else 1.0
            elif kind is RobustScaler:
                centre = step.center_ if step.with_centering else 0.0
                spread = step.scale_ if step.with_scaling else 1.0
            elif kind is MaxAbsScaler and not clips:
                spread = step.scale_
            elif kind is MinMaxScaler and not clips:
                spread, offset = 1 / step.scale_.astype(np.float64), step.min_
            elif not (step in (None, "passthrough") or kind is FunctionTransformer and step.func is None):
                raise unsupported(
                    self.model,
                    f"its step {kind.__name__} is not a StandardScaler, RobustScaler, MinMaxScaler or"
                    " MaxAbsScaler without clipping",
                )
            scale, shift = scale / spread, (shift - centre) / spread + offset
        return scale, shift

    def physical(self) -> Array:
        """Return the coefficients in the user's units, with the intercept as the last column."""
        intercept = (
            np.hstack([r.intercept_ for r in self.regressors]) + self.coef @ self.x_shift - self.y_shift
        )
        return np.asarray(
            np.column_stack([self.coef * self.x_scale, intercept]) / self.y_scale[:, np.newaxis]
        )

    def set_physical(self, matrix: Array) -> None:
        matrix = matrix * self.y_scale[:, np.newaxis]
        self.coef = matrix[:, :-1] / self.x_scale
        # A centring scaler needs this even where the regressor was fitted without an intercept.
        intercept = matrix[:, -1] + self.y_shift - self.coef @ self.x_shift
        for i, r in enumerate(self.regressors):
            r.coef_, r.intercept_ = (self.coef[i], intercept[i]) if self.one_each else (self.coef, intercept)

    def check(self, matrix: Array) -> None:
        x: Any = (
            np.random.default_rng(0).standard_normal((4, len(self.x_scale))) - self.x_shift
        ) / self.x_scale
        terms = np.column_stack([x, np.ones(len(x))])
        if self.names and find_spec("pandas"):  # or scikit-learn would warn of the missing names
            import pandas as pd

            x = pd.DataFrame(x, columns=self.names)
        require_predictions(self.model, self.model.predict(x.copy()), terms, matrix)
