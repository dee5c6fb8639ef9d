"""The nearest matrices, as a skilled user of NumPy would find them. Each function takes a stack."""

import numpy as np


def psd(a: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(a + a.mT)
    vectors *= np.sqrt(np.maximum(values, 0) / 2)[..., None, :]
    return vectors @ vectors.mT


def dissipative(a: np.ndarray) -> np.ndarray:
    return a - psd(a)


def polar_by_svd(a: np.ndarray) -> np.ndarray:
    u, _, vt = np.linalg.svd(a)
    return u @ vt


def polar_by_iteration(a: np.ndarray) -> np.ndarray:
    """Take Newton-Schulz steps, which need products alone, if the matrices are nearly orthogonal."""
    identity = np.eye(a.shape[-1])
    while True:
        error = a.mT @ a - identity
        size = np.linalg.norm(error, axis=(-2, -1)).max()
        if not size < 1:
            return polar_by_svd(a)
        a = a - a @ (error / 2)
        if size < 1e-7:  # a step squares it
            return a


def stochastic(a: np.ndarray) -> np.ndarray:
    """Project each row onto the simplex. The shift is the greatest mean excess of its k largest entries."""
    excess = np.sort(a)[..., ::-1].cumsum(axis=-1)
    excess -= 1
    excess *= 1 / np.arange(1, a.shape[-1] + 1)
    return np.maximum(a - excess.max(axis=-1, keepdims=True), 0, out=excess)


def generator(a: np.ndarray) -> np.ndarray:
    """Do the same with a sum of 0, and with the diagonal free, so that it always counts."""
    i, ordered = np.arange(a.shape[-1]), a.copy()
    diagonal, ordered[..., i, i] = a[..., i, i], np.inf
    ordered.sort()
    ordered[..., -1] = diagonal
    excess = ordered[..., ::-1].cumsum(axis=-1)
    excess *= 1 / (i + 1)
    shift = excess.max(axis=-1)
    np.maximum(a - shift[..., None], 0, out=ordered)
    ordered[..., i, i] = diagonal - shift
    return ordered
