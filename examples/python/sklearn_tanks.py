"""scikit-learn: the levels of three tanks, whose areas weight the total volume.

The regression sees standardised levels, and has an intercept. The constraint is stated for the real ones.
"""

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import invar

areas = np.array([2.0, 0.5, 1.25])
pipes = np.array([[-0.06, 0.04, 0.02], [0.04, -0.09, 0.05], [0.02, 0.05, -0.07]])
step = np.eye(3) + pipes / areas[:, np.newaxis]

rng = np.random.default_rng(0)
now = rng.uniform(0, [10, 2, 5], (300, 3))
later = now @ step.T + 0.02 * rng.standard_normal(now.shape)

fitted = make_pipeline(StandardScaler(), Ridge(alpha=1.0)).fit(now, later)
corrected = invar.correct(fitted, "conserve", data=now, constraints=areas)

start = np.array([9.0, 1.5, 4.0])
truth = np.array([np.linalg.matrix_power(step, k) @ start for k in range(200)])
for name, model in {"fitted": fitted, "corrected": corrected}.items():
    states = [start]
    while len(states) < len(truth):
        states.append(model.predict([states[-1]])[0])
    forecast = np.array(states)
    drift = np.abs(forecast @ areas / (start @ areas) - 1).max()
    print(f"{name} drift: {drift:.3g}  error: {np.linalg.norm(forecast - truth) / np.linalg.norm(truth):.3g}")
