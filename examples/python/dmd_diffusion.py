"""PyDMD: heat on a ring, with nine modes for 60 states. The fitted model does not keep the heat."""

import numpy as np
from pydmd import DMD

import invar

n = 60
shift = np.roll(np.eye(n), 1, axis=0)
step = 0.5 * np.eye(n) + 0.35 * shift + 0.15 * shift.T
start = 1 + np.exp(-(((np.arange(n) - 20) / 6) ** 2))
truth = np.column_stack([np.linalg.matrix_power(step, k) @ start for k in range(1000)])
snapshots = truth[:, :200] + 0.01 * np.random.default_rng(0).standard_normal((n, 200))

fitted = DMD(svd_rank=9).fit(snapshots)
corrected = invar.correct(fitted, "conserve")

for name, model in {"fitted": fitted, "corrected": corrected}.items():
    states = [start]
    while len(states) < 1000:
        states.append(model.predict(states[-1]).real)
    forecast = np.column_stack(states)
    drift = np.abs(forecast.sum(axis=0) / start.sum() - 1).max()
    print(f"{name} drift: {drift:.3g}  error: {np.linalg.norm(forecast - truth) / np.linalg.norm(truth):.3g}")
