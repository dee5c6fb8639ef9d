"""deeptime: a Markov model of a system whose equilibrium is known.

Counting transitions gives a stochastic matrix, but one that relaxes to the wrong distribution.
"""

import numpy as np
from deeptime.markov.msm import MarkovStateModel, MaximumLikelihoodMSM
from exchange import correct

energy = np.array([0.0, 1.5, 2.5, 1.0, 0.3])
pi = np.exp(-energy) / np.exp(-energy).sum()
truth = 0.2 * np.minimum(1, pi[np.newaxis, :] / pi[:, np.newaxis])  # Metropolis moves
truth += np.diag(1 - truth.sum(axis=1))
path = MarkovStateModel(truth).simulate(3000, start=0, seed=1)

fitted = MaximumLikelihoodMSM(reversible=False, lagtime=1).fit_fetch(path).transition_matrix
corrected = correct("wells", fitted, "stochastic+reversible", equilibria=pi)

for name, matrix in {"fitted": fitted, "corrected": corrected}.items():
    settled = np.eye(len(pi))[0] @ np.linalg.matrix_power(matrix, 500)
    print(f"{name} drift: {np.abs(settled - pi).max():.3g}")
