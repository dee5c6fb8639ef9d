"""deeptime: a Markov model of a system whose equilibrium is known.

Counting transitions gives a stochastic matrix, but one that drifts away from that equilibrium.
"""

import numpy as np
from deeptime.markov.msm import MarkovStateModel, MaximumLikelihoodMSM

import invar

energy = np.array([0.0, 1.5, 2.5, 1.0, 0.3])
pi = np.exp(-energy) / np.exp(-energy).sum()
moves = 0.2 * np.minimum(1, pi[np.newaxis, :] / pi[:, np.newaxis])  # Metropolis
system = MarkovStateModel(moves + np.diag(1 - moves.sum(axis=1)))
path = system.simulate(3000, start=0, seed=1)

fitted = MaximumLikelihoodMSM(reversible=False, lagtime=1).fit_fetch(path)
corrected = invar.correct(fitted, "reversible", equilibria=pi)

start = np.eye(len(pi))[0]
truth = np.array([system.propagate(start, k) for k in range(1, 50)])
for name, model in {"fitted": fitted, "corrected": corrected}.items():
    forecast = np.array([model.propagate(start, k) for k in range(1, 50)])
    drift = np.abs(model.propagate(pi, 500) - pi).max()
    print(f"{name} drift: {drift:.3g}  error: {np.linalg.norm(forecast - truth) / np.linalg.norm(truth):.3g}")
