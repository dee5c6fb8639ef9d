"""PyDMD. A model predicts with modes · diag(eigs) · pinv(modes), so that is the operator to correct.

A truncated model's basis seldom contains the invariants, and then no operator in that basis conserves them.
So the basis is widened by the invariants, and the corrected model has up to one more mode for each.
"""

from copy import deepcopy
from typing import Any

import numpy as np
from pydmd import DMD, DMDc, FbDMD

from .._errors import InvarError
from .regression import Regression
from .request import Array, Request, require_class, samples, unsupported

# These mean the same in every orthonormal basis, and allow the operator to be zero outside it.
_BASIS_FREE = ("conserve", "steady", "stable", "dissipative", "symmetric", "skew", "psd")
# Other kinds speak of single entries, and need the whole matrix and its eigenvectors.
_MAX_DENSE = 2048
_NEGLIGIBLE = 1e-13


def correct(model: Any, request: Request) -> Any:
    require_class(model, DMD, FbDMD, DMDc)
    copy = deepcopy(model)  # even reading the modes stores something in a model
    if not copy.fitted or not len(copy.eigs):
        raise unsupported(model, "it is not fitted, or has no active mode")
    if not isinstance(copy._opt, bool) and copy._opt != 0:
        raise unsupported(model, "with opt=INDEX it runs backwards in time, where added modes would explode")
    modes, eigs = copy.modes.astype(complex), copy.eigs.astype(complex)
    paired = np.allclose(np.sort_complex(eigs), np.sort_complex(eigs.conj()), rtol=1e-12, atol=0)
    is_real = paired and np.isrealobj(copy.snapshots)
    n = len(modes)
    b = np.asarray(copy.B) if type(copy) is DMDc else np.empty((n, 0))
    request.line_up(None, None)
    basis = _choose_basis(request, modes, is_real)
    k, request.shape = basis.shape[1], (n, n + b.shape[1])

    modes = basis.T @ modes
    a = (modes * eigs) @ np.linalg.pinv(modes)
    matrix = np.hstack([a.real if is_real else a, basis.T @ b])
    answer = Regression(
        matrix=matrix,
        time="discrete",
        states=range(k),
        controls=range(k, matrix.shape[1]),
        samples=_samples(copy, request.data, basis),
    ).corrected(request)
    if answer is not None:
        _set_operator(copy, basis, answer[:, :k])
        if type(copy) is DMDc:
            copy._B = b + basis @ (answer - matrix)[:, k:]
    return copy


def _choose_basis(request: Request, modes: Array, is_real: bool) -> Array:
    """Return a real orthonormal basis in which the answer can be written, and restate the inputs in it."""
    n, rank = modes.shape
    by_entry = (
        request.inputs.keys() - {"constraints", "equilibria"} or request.options.get("keep", "none") != "none"
    )
    if rank >= n or by_entry or request.kinds_outside(_BASIS_FREE):
        if n > max(_MAX_DENSE, rank):
            raise InvarError(
                f"this spec needs the model's whole {n} x {n} matrix, and the limit is {_MAX_DENSE} states;"
                f" a larger model takes {', '.join(_BASIS_FREE)}, with constraints and equilibria only"
            )
        return np.eye(n)

    unit = _unit_columns(modes)
    u, s, _ = np.linalg.svd(np.hstack([unit.real, unit.imag]), full_matrices=False)
    basis = u[:, :rank] if is_real else u[:, s > _NEGLIGIBLE * s[0]]
    names = [*request.inputs, *["constraints"] * ("conserve" in request.kinds)]
    vectors = {name: request.by_state(name, n) for name in names}
    if vectors:
        outside = _unit_columns(np.hstack(list(vectors.values())))
        for _ in range(2):  # once leaves too much rounding in a small remainder
            outside = outside - basis @ (basis.T @ outside)
        u, s, _ = np.linalg.svd(outside, full_matrices=False)
        basis = np.linalg.qr(np.hstack([basis, u[:, s > _NEGLIGIBLE]]))[0]
    request.inputs = {name: basis.T @ value for name, value in vectors.items()}
    request.muted |= {
        "filled_zeros",
        "lost_nonnegativity",
        "erased",
    }  # the entries in this basis mean nothing
    return np.asarray(basis)


def _unit_columns(matrix: Array) -> Array:
    norms = np.linalg.norm(matrix, axis=0)
    return np.asarray(matrix / np.where(norms > 0, norms, 1))


def _samples(model: Any, data: Any, basis: Array) -> Array | None:
    """Return the states that the operator was applied to, in the basis, and then the controls."""
    controlled, n = type(model) is DMDc, len(basis)
    x, other = model.snapshots, model._controlin if controlled else model.snapshots_y
    if isinstance(data, tuple) and len(data) == 2:
        x, other = data
    elif data is not None:
        x = data
    if isinstance(x, list):  # PyDMD takes that for a list of snapshots
        x = np.stack([np.ravel(snapshot) for snapshot in x], axis=-1)
    if np.iscomplexobj(x) or controlled and np.iscomplexobj(other):
        return None
    x = np.atleast_2d(x)
    states = (
        samples(x.reshape(-1, x.shape[-1]).T, n, "one snapshot in each column, as fit takes them") @ basis
    )
    if not controlled:
        return states[:-1] if other is None else states
    controls = samples(np.atleast_2d(other).T, model.B.shape[1], "(snapshots, controls), as fit takes them")
    if len(controls) != len(states) - model._lag:
        raise InvarError("the snapshots and the controls differ in length; give data=(snapshots, controls)")
    return np.hstack([states[: len(controls)], controls])


def _set_operator(model: Any, basis: Array, a: Array) -> None:
    """Give the model the modes, eigenvalues and amplitudes of basis · a · basisᵀ."""
    # pinv(modes) sees only what the modes span, so they must span the rows of a as well as its columns.
    u, s, _ = np.linalg.svd(np.hstack([a, a.conj().T]), full_matrices=False)
    if 0 < (rank := int(np.sum(s > _NEGLIGIBLE * s[0]))) < len(a):
        u = u[:, :rank]
        basis, a = basis @ u, u.conj().T @ a @ u

    operator = model.operator
    rescale, operator._rescale_mode, operator._Atilde = operator._rescale_mode, None, a
    operator._compute_eigenquantities()  # which sorts them as the model was told to
    operator._rescale_mode = rescale
    eigs, vectors = operator._eigenvalues, operator._eigenvectors
    if np.linalg.norm((vectors * eigs) @ np.linalg.pinv(vectors) - a) > 1e-10 * np.linalg.norm(a):
        raise unsupported(
            model, "the corrected operator lacks a full set of eigenvectors, so no modes can hold it"
        )
    if np.iscomplexobj(model.eigs) or eigs.real.min() < 0:  # a negative float has no fractional power
        eigs = eigs.astype(complex)
    operator._eigenvalues = operator._Lambda = eigs
    operator._modes = basis @ vectors
    setattr(model, "_basis" if type(model) is DMDc else "_svd_modes", basis)

    # PyDMD's own formula for opt=True assumes the basis of the original fit.
    x = basis.conj().T @ (model.snapshots if model._opt is True else model.snapshots[:, :1])
    if x.shape[1] == 1:
        model._b = np.linalg.solve(vectors, x[:, 0])
    else:
        powers = np.vander(eigs, x.shape[1], increasing=True)
        normal = (vectors.conj().T @ vectors) * (powers @ powers.conj().T).conj()
        model._b = np.linalg.solve(normal, np.sum((vectors.conj().T @ x) * powers.conj(), axis=1))
    model._modes_activation_bitmask_proxy = None
