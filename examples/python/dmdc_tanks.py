"""PyDMD with control: water flows between six tanks, and a pump moves it from the last to the first.

By default invar leaves the controls alone, since they may add to a total. This pump adds nothing, which
inputs=0 says.
"""

import numpy as np
from numpy.typing import NDArray
from pydmd import DMDc

import invar

n, rng = 6, np.random.default_rng(0)
links = np.eye(n, k=1) + np.eye(n, k=-1)
step = np.eye(n) + 0.15 * (links - np.diag(links.sum(axis=0)))
pump = np.eye(n)[0] - np.eye(n)[-1]
start = np.array([9.0, 2, 7, 1, 5, 6])


def levels(flows: NDArray[np.float64]) -> NDArray[np.float64]:
    states = [start]
    for flow in flows:
        states.append(step @ states[-1] + pump * flow)
    return np.column_stack(states)


flows = rng.uniform(-1, 1, 150)
measured = levels(flows)
measured[:, 1:] += 0.05 * rng.standard_normal((n, len(flows)))

fitted = DMDc(svd_rank=-1).fit(measured, flows)
corrected = invar.correct(fitted, "conserve:inputs=0")

plan = np.sin(np.arange(1000) / 10)
truth = levels(plan)
for name, model in {"fitted": fitted, "corrected": corrected}.items():
    model.dmd_time["tend"] = len(plan)
    forecast = model.reconstructed_data(plan[np.newaxis]).real  # DMDc has this in place of predict
    drift = np.abs(forecast.sum(axis=0) / start.sum() - 1).max()
    print(f"{name} drift: {drift:.3g}  error: {np.linalg.norm(forecast - truth) / np.linalg.norm(truth):.3g}")
