"""Correcting a fitted model. Each library has an adapter here, imported only when its model turns up."""

from importlib import import_module
from typing import Any, TypeVar

from .._errors import InvarError
from .._report import Report, parse_report
from .._result import heed
from .request import Request

Model = TypeVar("Model")

_ADAPTERS = {"pydmd": "dmd", "pysindy": "sindy", "sklearn": "scikit", "statsmodels": "var", "deeptime": "msm"}

# It holds JSON text, so that a pickled model loads where this package is not installed.
_REPORT = "_invar_report"


def correct(model: Model, spec: str, data: Any = None, **inputs: Any) -> Model:
    """Return a copy of a fitted model, of the same class, that predicts with the corrected operator.

    The model comes from PyDMD, PySINDy, scikit-learn, statsmodels (VAR) or deeptime (Markov state models).
    `spec` and `inputs` are as for `project`, and speak of the physical states, whatever basis or scale the
    model works in. Time and side are the model's. `data` is what the model was fitted on, as `fit` took it;
    without it, the data that the model has kept are used. `report_of` returns the report.
    """
    libraries = (base.__module__.partition(".")[0] for base in type(model).__mro__)
    if (library := next((name for name in libraries if name in _ADAPTERS), None)) is None:
        raise InvarError(
            f"invar.correct has no adapter for a {type(model).__name__}: it takes fitted models of PyDMD,"
            " PySINDy, scikit-learn, statsmodels and deeptime. For a matrix, use invar.project"
        )
    request = Request(spec, data, inputs)
    corrected: Model = import_module(f".{_ADAPTERS[library]}", __name__).correct(model, request)
    setattr(corrected, _REPORT, request.report)
    heed(parse_report(request.report))
    return corrected


def report_of(model: Any) -> Report:
    """Return the report of the call of `correct` that made this model."""
    if (text := getattr(model, _REPORT, None)) is None:
        raise InvarError(f"this {type(model).__name__} has no report; pass what invar.correct returned")
    return parse_report(text)
