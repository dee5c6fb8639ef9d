"""PySINDy: an epidemic, in which S + I + R is constant. keep=zeros keeps the model sparse."""

import numpy as np
import pysindy as ps
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import invar

times, start = np.linspace(0, 40, 400), np.array([0.95, 0.05, 0.0])


def epidemic(x0: NDArray[np.float64]) -> NDArray[np.float64]:
    def rates(_: float, x: NDArray[np.float64]) -> list[float]:
        infections, recoveries = 0.6 * x[0] * x[1], 0.15 * x[1]
        return [-infections, infections - recoveries, recoveries]

    return solve_ivp(rates, (0, 40), x0, t_eval=times, rtol=1e-9).y.T


rng = np.random.default_rng(0)
runs = [epidemic(x0) for x0 in rng.uniform(0.05, 1, (12, 3))]
noisy = [run + 0.005 * rng.standard_normal(run.shape) for run in runs]

library = ps.PolynomialLibrary(degree=2, include_bias=False)
fitted = ps.SINDy(optimizer=ps.STLSQ(threshold=0.08), feature_library=library).fit(noisy, t=times[1])
corrected = invar.correct(fitted, "conserve:keep=zeros")

truth = epidemic(start)
for name, model in {"fitted": fitted, "corrected": corrected}.items():
    forecast = model.simulate(start, times, integrator_kws={"rtol": 1e-8})
    drift = np.abs(forecast.sum(axis=1) / start.sum() - 1).max()
    print(f"{name} drift: {drift:.3g}  error: {np.linalg.norm(forecast - truth) / np.linalg.norm(truth):.3g}")
