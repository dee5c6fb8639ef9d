"""statsmodels: shared bicycles move among three districts, and their number stays the same.

The fleet grew while the data were gathered, and the model takes that for a law. The forecast is for a fleet
of a fixed size.
"""

import numpy as np
from statsmodels.tsa.api import VAR

import invar

rides = np.array([[0.8, 0.1, 0.2], [0.15, 0.7, 0.1], [0.05, 0.2, 0.7]])
rng = np.random.default_rng(0)
counts = [np.array([300.0, 200, 100])]
for _ in range(400):
    counts.append(rides @ counts[-1] + rng.normal(0.1, 4, 3))

fitted = VAR(np.array(counts)).fit(2)
corrected = invar.correct(fitted, "conserve")

start = np.array([100.0, 250, 300])
truth = np.array([np.linalg.matrix_power(rides, k) @ start for k in range(202)])
past, truth = truth[:2], truth[2:]
for name, model in {"fitted": fitted, "corrected": corrected}.items():
    forecast = model.forecast(past, steps=len(truth))
    drift = np.abs(forecast.sum(axis=1) / start.sum() - 1).max()
    print(f"{name} drift: {drift:.3g}  error: {np.linalg.norm(forecast - truth) / np.linalg.norm(truth):.3g}")
