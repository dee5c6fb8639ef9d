"""deeptime's Markov state models. A row of the transition matrix holds the moves out of one state."""

from copy import deepcopy
from typing import Any

import numpy as np
from deeptime.markov.msm import MarkovStateModel, MarkovStateModelCollection

from .._errors import InvarError
from .request import Array, Request, require_class


def correct(model: Any, request: Request) -> Any:
    require_class(model, MarkovStateModel, MarkovStateModelCollection)
    request.settle("state", "row")
    request.settle("time", "discrete")
    if not {"stochastic", "doubly-stochastic"}.intersection(request.kinds):
        request.kinds.append("stochastic")  # deeptime holds no other matrix
    counted, old = deepcopy(model.count_model), model.transition_matrix
    symbols = np.arange(model.n_states) if counted is None else counted.state_symbols
    names = None if counted is None or counted.is_full_model else symbols.tolist()
    request.line_up(names, names)

    # One count for each state weights the model's own probabilities. Counts of single transitions
    # would replace them, and so undo whatever the estimator had enforced.
    visits = None
    if request.data is not None:
        visits = _visits(request.data, symbols, model.lagtime)
    elif counted is not None:
        visits = np.asarray(counted.count_matrix.sum(axis=1), np.float64).ravel()
    answer = request.send(old.astype(np.float64), "counts", visits)

    if answer is None:
        matrix, reversible = old.copy(), model.reversible
    else:
        matrix = type(old)(answer) if model.sparse else answer
        reversible = True if "reversible" in request.kinds else None
    tolerance = model.transition_matrix_tolerance
    if type(model) is MarkovStateModelCollection:  # without its other members, which are not corrected
        return MarkovStateModelCollection([matrix], [None], reversible, [counted], tolerance)
    return MarkovStateModel(
        matrix, None, reversible, model.n_eigenvalues, model.ncv, counted, tolerance, model.lagtime
    )


def _visits(data: Any, symbols: Array, lag: int) -> Array:
    """Return how often each of the model's states was left for one of them, a lag later."""
    several = isinstance(data, list | tuple) and len(data) > 0 and np.ndim(data[0]) > 0
    visits = np.zeros(len(symbols))
    for path in map(np.asarray, data if several else [data]):
        if path.ndim != 1 or path.dtype.kind not in "iu":
            raise InvarError("data must be a trajectory of whole state numbers, or a list of them")
        known = np.isin(path, symbols)
        left = path[:-lag][known[:-lag] & known[lag:]]
        visits += np.bincount(left.astype(np.intp), minlength=symbols.max() + 1)[symbols]
    if not visits.any():
        raise InvarError("data holds no transition between the model's states; give what it was fitted on")
    return visits
