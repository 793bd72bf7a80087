"""The model's climate: the exact covariances of its monthly means, for a constant burst noise.

A wind's amplitude depends on its level and its product: at 850 hPa it is over twice that at 10 m.
So the wind can give ENSO's timing and relative strength, but not its size in degC.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import expm, solve_continuous_lyapunov

from enso_recon.chen_zhang.fields import FIELDS, meridional_basis, physical_fields
from enso_recon.chen_zhang.modes import eigenmodes
from enso_recon.chen_zhang.operator import burst_forcing, burst_profile, coupled_operator
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.chen_zhang.simulation import PaperModel

_SIMULATED_YEARS = 2000


STATE_EOFS = 10


def monthly_covariances(
    operator: np.ndarray, forcing: np.ndarray, parameters: Parameters
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the covariances of monthly means of du/dt = operator u + forcing a_p.

    They are at lags of 0 and 1 month, and for sigma_p = 1. The instantaneous covariance C solves
    the Lyapunov equation L C + C L' + Q = 0, and is then averaged over both months. The last
    variable is a_p. In the second matrix, rows are the later month.
    """
    size = len(forcing) + 1
    month = parameters.month
    drift = np.zeros((size, size))
    drift[:-1, :-1] = operator
    drift[:-1, -1] = forcing
    drift[-1, -1] = -parameters.burst_damping
    identity = np.eye(size)
    instantaneous = solve_continuous_lyapunov(drift, -np.outer(identity[-1], identity[-1]))
    mean_propagator = np.linalg.solve(drift * month, expm(drift * month) - identity)
    within = np.linalg.solve(drift * month, mean_propagator - identity) @ instantaneous
    return within + within.T, mean_propagator @ mean_propagator @ instantaneous


@lru_cache(maxsize=8)
def effective_noise(model: str, parameters: Parameters) -> float:
    """The constant burst noise sigma_p that gives the "full" or "recharge" model its variance.

        sigma_p^2 = p sigma_p1^2 + (1 - p) sigma_p0^2

    The share of time p in the active state depends on T_W, so it is taken from a seeded run.
    A model with no bursts has no climate, and gives NaN.
    """
    share = float(PaperModel(model, parameters, threads=1).simulate(_SIMULATED_YEARS).active.mean())
    active = parameters.active_noise if model == "full" else parameters.oscillator_active_noise
    return float(np.sqrt(share * active**2 + (1 - share) * parameters.quiet_noise**2)) or np.nan


def mode_covariance(parameters: Parameters) -> np.ndarray:
    """The stationary covariance matrix of monthly (Re v, Im v) in the recharge oscillator."""
    modes = eigenmodes(parameters)
    rate = modes.eigenvalue
    operator = np.array([[rate.real, -rate.imag], [rate.imag, rate.real]])
    forcing = np.array([modes.forcing.real, modes.forcing.imag])
    per_unit_noise = monthly_covariances(operator, forcing, parameters)[0][:2, :2]
    return effective_noise("recharge", parameters) ** 2 * per_unit_noise


class MonthlyModel(NamedTuple):
    """The paper's model in steps of a month, with states of unit variance for sigma_p = 1.

    Attributes:
        transition: The matrix that takes one month's mean state to the next month's.
        fields: Each field in physical units for a unit of each state, by (state, lon).
    """

    transition: np.ndarray
    fields: xr.Dataset


@lru_cache(maxsize=4)
def monthly_model(parameters: Parameters) -> MonthlyModel:
    """Truncate the full model's monthly means to their leading EOFs.

    One burst pattern drives all 3 N_O modes, so they move together: ten EOFs hold nearly all of the
    variance. The wind includes the bursts, as an observed wind does.
    """
    eigenmodes(parameters)  # Refuses an unstable model, which has no stationary covariance.
    lag_0, lag_1 = monthly_covariances(
        coupled_operator(parameters), burst_forcing(parameters), parameters
    )
    variances, eofs = np.linalg.eigh(lag_0)
    deviations = np.sqrt(variances[-STATE_EOFS:])
    eofs = eofs[:, -STATE_EOFS:]
    transition = (eofs / deviations).T @ lag_1 @ (eofs / deviations)
    states = (eofs * deviations).T
    fields = physical_fields(states[:, :-1], ("state",), parameters)
    burst_wind = FIELDS["wind"].scale * meridional_basis(0, np.zeros(1)) * burst_profile(parameters)
    fields["wind"].values += np.outer(states[:, -1], burst_wind)
    return MonthlyModel(transition, fields)
