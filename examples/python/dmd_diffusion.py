"""PyDMD: heat on a ring. The fitted model loses heat, and the corrected one does not."""

import numpy as np
from exchange import correct
from pydmd import DMD

import invar

n, steps = 60, 200
shift = np.roll(np.eye(n), 1, axis=0)
step = 0.5 * np.eye(n) + 0.35 * shift + 0.15 * shift.T
start = 1 + np.exp(-(((np.arange(n) - 20) / 6) ** 2))
truth = np.column_stack([np.linalg.matrix_power(step, k) @ start for k in range(steps)])
snapshots = truth + 0.01 * np.random.default_rng(0).standard_normal(truth.shape)

dmd = DMD(svd_rank=9).fit(snapshots)
# The operator is U Ã Uᵀ. As factors it is never multiplied out, however many states there are.
basis = np.linalg.svd(snapshots[:, :-1], full_matrices=False)[0][:, :9]
fitted = invar.Factors(basis @ dmd.operator.as_numpy_array, basis.T)
corrected = correct("ring", fitted, "conserve:time=discrete")

for name, operator in {"fitted": fitted, "corrected": corrected}.items():
    x = start
    for _ in range(2000):
        x = operator @ x
    print(f"{name} drift: {abs(x.sum() / start.sum() - 1):.3g}")
