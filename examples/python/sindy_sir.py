"""PySINDy: an epidemic, in which S + I + R is constant.

The model is x' = Ξ θ(x), with one row of coefficients per state. The total is constant exactly if each
column of Ξ sums to zero, which is `conserve` on a rectangular operator. keep=zeros keeps it sparse.
"""

import numpy as np
import pysindy as ps
from exchange import correct
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Vector = NDArray[np.float64]
times, start = np.linspace(0, 40, 400), [0.95, 0.05, 0.0]


def sir(_: float, x: Vector) -> list[float]:
    infections, recoveries = 0.6 * x[0] * x[1], 0.15 * x[1]
    return [-infections, infections - recoveries, recoveries]


rng = np.random.default_rng(0)
runs = [solve_ivp(sir, (0, 40), x0, t_eval=times, rtol=1e-9).y.T for x0 in rng.uniform(0.05, 1, (12, 3))]
noisy = [run + 0.005 * rng.standard_normal(run.shape) for run in runs]

library = ps.PolynomialLibrary(degree=2, include_bias=False)
model = ps.SINDy(optimizer=ps.STLSQ(threshold=0.08), feature_library=library).fit(noisy, t=times[1])
fitted = model.coefficients()
corrected = correct("sir", fitted, "conserve:keep=zeros")


def totals(coefficients: Vector) -> Vector:
    def rate(_: float, x: Vector) -> Vector:
        return coefficients @ np.asarray(library.transform(x[np.newaxis]))[0]

    return solve_ivp(rate, (0, 40), start, rtol=1e-8).y.sum(axis=0)


for name, coefficients in {"fitted": fitted, "corrected": corrected}.items():
    print(f"{name} drift: {np.abs(totals(coefficients) - sum(start)).max():.3g}")
