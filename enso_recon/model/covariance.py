"""Exact covariances of monthly means when the bursts' noise is constant."""

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from enso_recon.model.parameters import Parameters


def monthly_covariances(
    operator: np.ndarray, forcing: np.ndarray, parameters: Parameters
) -> tuple[np.ndarray, np.ndarray]:
    """Covariances at lags of 0 and 1 month of du/dt = operator u + forcing a_p, for sigma_p = 1.

    The last variable is a_p. In the second matrix, rows are the later month.
    """
    size, month = len(forcing) + 1, parameters.month
    drift = np.zeros((size, size))
    drift[:-1, :-1], drift[:-1, -1], drift[-1, -1] = operator, forcing, -parameters.burst_damping
    identity = np.eye(size)
    instant = solve_continuous_lyapunov(drift, -np.outer(identity[-1], identity[-1]))
    mean_ahead = np.linalg.solve(drift * month, expm(drift * month) - identity)
    within = np.linalg.solve(drift * month, mean_ahead - identity) @ instant
    return within + within.T, mean_ahead @ mean_ahead @ instant
