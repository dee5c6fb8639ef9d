"""PySINDy. The terms are those of the feature library, and probing it tells which term is which."""

from copy import deepcopy
from typing import Any

import numpy as np
import pysindy

from .._errors import InvarError
from .regression import Regression
from .request import Array, Request, axes_of, require_class, require_predictions, samples, unsupported

_MODERATE = 8  # the first probes, which any library should take


def correct(model: Any, request: Request) -> Any:
    if not hasattr(pysindy, "DiscreteSINDy"):
        raise unsupported(model, "it needs PySINDy 2.1 or later")
    require_class(model, pysindy.SINDy, pysindy.DiscreteSINDy)
    copy = deepcopy(model)
    optimizer = copy.optimizer
    if not hasattr(optimizer, "coef_"):
        raise unsupported(model, "it is not fitted")
    if type(optimizer).__name__ in ("SINDyPI", "WrappedOptimizer"):
        raise unsupported(
            model, f"under {type(optimizer).__name__} its coefficients are not what it predicts with"
        )
    matrix = np.array(optimizer.coef_)
    width, n = copy.n_features_in_, copy.n_features_in_ - copy.n_control_features_

    def terms_of(x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(copy.feature_library.transform(np.pad(x, ((0, 0), (0, width - x.shape[1])))))

    rng = np.random.default_rng(0)
    wide = rng.choice([-1, 1], (56, width)) * 10 ** rng.uniform(-3, 4, (56, width))
    probes = np.vstack([rng.uniform(0.1, 1, (_MODERATE, width)), wide])
    try:
        terms = terms_of(probes)
        reversed_terms = terms_of(probes[::-1])[::-1]
        pointwise = terms.shape == (len(probes), matrix.shape[1]) and _same(terms, reversed_terms).all()
    except (ValueError, IndexError, TypeError, AttributeError, KeyError):
        pointwise = False
    if not pointwise or len(matrix) != n:
        raise unsupported(
            model, "its terms are not functions of one sample, as those of weak and PDE libraries"
        )

    def check(coefficients: Array) -> None:
        x, u = np.hsplit(probes[:_MODERATE], [n])
        require_predictions(
            model, copy.predict(x, u=u if width > n else None), terms[:_MODERATE], coefficients
        )

    check(matrix)
    states = [np.flatnonzero(_same(terms, probes[:, [i]])) for i in range(n)]
    other_controls = np.hstack([probes[:, :n], probes[::-1, n:]])
    # A term such as cos(u) acts while the controls are zero too, so it cannot be left alone.
    idle = np.nan_to_num(terms_of(probes[:_MODERATE, :n]), posinf=0, neginf=0).any(axis=0)
    controls = np.flatnonzero(~_same(terms, terms_of(other_controls)) & ~idle).tolist()
    ones = np.flatnonzero(_same(terms, np.ones((1, 1))))
    linear = all(map(len, states))
    affine = linear and len(ones) == 1 and matrix.shape[1] == n + len(controls) + 1

    names = [*copy.feature_names, *[""] * width][:width]  # the user may have named only the states
    request.line_up(names[:n], copy.get_feature_names())
    answer = Regression(
        matrix=matrix,
        time="discrete" if type(model) is pysindy.DiscreteSINDy else "continuous",
        states=[int(found[0]) for found in states] if linear else None,
        controls=controls,
        constant=int(ones[0]) if affine else None,  # among nonlinear terms it is one more term
        samples=_kept_terms(optimizer) if request.data is None else terms_of(_points(request.data, n, names)),
        terms_at=terms_of,
    ).corrected(request)
    if answer is not None:
        optimizer.coef_, optimizer.ind_ = answer, answer != 0
        check(answer)
    return copy


def _same(a: Array, b: Array) -> Array:
    """Return, for each column, whether a and b agree in every row."""
    return np.asarray(np.isclose(a, b, rtol=1e-12, atol=0, equal_nan=True).all(axis=0))


def _kept_terms(optimizer: Any) -> Array | None:
    return np.asarray(optimizer.Theta_, np.float64) if hasattr(optimizer, "Theta_") else None


def _points(data: Any, n: int, names: list[str]) -> Array:
    """Return the states of all trajectories, each followed by its controls."""

    def lined_up(run: Any, wanted: list[str]) -> Array:
        array, labels = np.asarray(run), axes_of(run)[1] or []
        layout = "x, or (x, u) for a model with controls, as fit takes them"
        array = samples(array[:, np.newaxis] if array.ndim == 1 else array, len(wanted), layout)
        # PySINDy does not take its names from the data, so other labels are no mistake.
        return (
            array[:, [labels.index(name) for name in wanted]] if sorted(labels) == sorted(wanted) else array
        )

    def joined(runs: Any, wanted: list[str]) -> Array:
        several = isinstance(runs, list | tuple) and all(hasattr(run, "shape") for run in runs)
        return np.vstack([lined_up(run, wanted) for run in (runs if several else [runs])])

    if len(names) == n:
        return joined(data, names)
    if not isinstance(data, tuple) or len(data) != 2:
        raise InvarError("the model has controls; give data=(x, u), or no data to use those that it has kept")
    x, u = joined(data[0], names[:n]), joined(data[1], names[n:])
    if len(x) != len(u):
        raise InvarError(f"data has {len(x)} samples of x and {len(u)} of u; give a control for each state")
    return np.hstack([x, u])
