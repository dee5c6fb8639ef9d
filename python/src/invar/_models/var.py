"""statsmodels' vector autoregression. Its terms are the trend, the exogenous variables, and then the lags."""

from copy import deepcopy
from typing import Any

import numpy as np
from statsmodels.tsa.vector_ar.var_model import VAR, VARResults, VARResultsWrapper

from .._errors import InvarError
from .regression import Regression
from .request import Array, Request, axes_of, order_of, require_class, samples, unsupported


def correct(model: Any, request: Request) -> Any:
    if type(model) is VAR:
        raise unsupported(model, "it is not fitted; pass what its fit returns")
    require_class(model, VARResultsWrapper, VARResults)
    copy = deepcopy(model)
    fit = copy._results if type(copy) is VARResultsWrapper else copy
    require_class(fit, VARResults)
    if fit.k_ar == 0:
        raise unsupported(model, "it has no lags")
    n, start = fit.neqs, fit.k_trend + fit.k_exog_user
    has_constant = fit.k_trend > 0
    # A trend would move the totals, but has no bearing on stability.
    left_alone = int(has_constant) if request.kinds == ["stable"] else fit.k_trend

    def terms_at(x: Array) -> Array:
        return np.hstack([np.tile(np.arange(start) < fit.k_trend, (len(x), 1)), np.tile(x, fit.k_ar)])

    request.line_up(fit.names, fit.exog_names)
    answer = Regression(
        matrix=np.array(fit.params, np.float64).T,
        time="discrete",
        states=range(start, start + n),
        controls=range(left_alone, start),
        constant=0 if has_constant else None,
        lags=fit.k_ar,
        terms_at=terms_at if fit.k_trend <= 1 else None,  # with a trend in time, nothing is at rest
        samples=np.asarray(fit.endog_lagged, np.float64)
        if request.data is None
        else _terms(fit, request.data),
    ).corrected(request)
    if answer is None:
        return copy

    # A new object, since the old one caches what follows from the coefficients.
    residuals = fit.endog[fit.k_ar :] - fit.endog_lagged @ answer.T
    covariance = residuals.T @ residuals / (fit.df_resid or np.nan)
    rest = {"model": fit.model, "trend": fit.trend, "names": fit.names, "dates": fit.dates, "exog": fit.exog}
    corrected = VARResults(fit.endog, fit.endog_lagged, answer.T, covariance, fit.k_ar, **rest)
    return corrected if fit is copy else VARResultsWrapper(corrected)


def _terms(fit: Any, data: Any) -> Array:
    endog, exog = data if isinstance(data, tuple) and len(data) == 2 else (data, fit.exog)
    layout = "endog, or (endog, exog), as VAR takes them"
    names = fit.names if hasattr(fit.model.data.orig_endog, "columns") else None
    endog = samples(endog, fit.neqs, layout)[:, order_of("data", axes_of(endog)[1] if names else None, names)]
    if fit.k_exog_user:
        exog = samples(np.reshape(np.asarray(exog), (len(exog), -1)), fit.k_exog_user, layout)
    if len(endog) <= fit.k_ar or exog is not None and (len(exog) != len(endog) or not fit.k_exog_user):
        raise InvarError(f"data is shorter than the model's lags, or does not match its exog; give {layout}")
    steps = np.arange(fit.k_ar, len(endog))
    trend = np.vander(steps + 1.0, fit.k_trend, increasing=True)
    lags = [endog[steps - lag] for lag in range(1, fit.k_ar + 1)]
    return np.hstack([trend, *([] if exog is None else [exog[steps]]), *lags])
