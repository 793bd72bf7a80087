"""The model with seasons: its steps of a month, and the exact covariances of its monthly means.

The SST's damping follows the year, and is constant within each month. With p the phase of the year,

    du/dt = M(t) u + s_u a_p,        zeta(t) = zeta (1 + a cos p + b sin p) in the SST equation.

Thual, Majda and Chen (2017, J. Climate 30) put their seasons in the same term.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from enso_recon.chen_zhang.operator import burst_forcing, coupled_operator
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.errors import ModelError
from enso_recon.series.calendars import annual_harmonics

_DOUBLINGS = 4
_SUBSTEPS = 2**_DOUBLINGS
_MOST_YEAR_DOUBLINGS = 10
_FORGOTTEN = 1e-6


class MonthlySteps(NamedTuple):
    """A periodic linear system in steps of a month. Each array is first by calendar month.

    The state's last entry is a_p. The rows of both arrays are the state at the month's end, and
    then the month's mean of each output.

    Attributes:
        transition: The effect of the state at the month's start.
        noise: The effect of each of the month's standard normal draws, for sigma_p = 1.
    """

    transition: np.ndarray
    noise: np.ndarray

    @property
    def size(self) -> int:
        """The length of the state."""
        return self.transition.shape[-1]


def seasonal_steps(
    parameters: Parameters, cosine: float, sine: float, outputs: np.ndarray
) -> MonthlySteps:
    """Step the spatially extended model through each month.

    The seasonal part of the damping is applied for half a substep on each side of the exact step
    without seasons (Strang splitting), so one matrix exponential serves all twelve months.

    Args:
        cosine, sine: The seasonal cycle of the SST's damping, a and b.
        outputs: A row of weights on (K_O, R_O, T) for each monthly mean that is wanted.
    """
    operator = coupled_operator(parameters)
    size, cells = len(operator) + 1, parameters.n_ocean
    transition, noise = _substep(operator, burst_forcing(parameters), outputs, parameters)
    extra_rate = operator[-1, -1] * (annual_harmonics(1)[:, 1:] @ [cosine, sine])
    half = np.ones((12, len(transition), 1))
    half[:, 2 * cells : 3 * cells] = np.exp(extra_rate * parameters.month / _SUBSTEPS / 2)[
        :, None, None
    ]
    return _whole_months(half * transition * half[:, :size].mT, half * noise)


def steps_of(
    operators: np.ndarray, forcings: np.ndarray, outputs: np.ndarray, parameters: Parameters
) -> MonthlySteps:
    """Step any system du/dt = M u + s a_p, whose M, s and output rows are given by month."""
    return _whole_months(*_substep(operators, forcings, outputs, parameters))


def _substep(
    operator: np.ndarray, forcing: np.ndarray, outputs: np.ndarray, parameters: Parameters
) -> MonthlySteps:
    """The exact step over a substep, during which the bursts' white noise is held constant."""
    burst = operator.shape[-1]
    length = parameters.month / _SUBSTEPS
    size = burst + 2 + outputs.shape[-2]
    drift = np.zeros((*operator.shape[:-2], size, size))
    drift[..., :burst, :burst] = operator
    drift[..., :burst, burst] = forcing
    drift[..., burst, burst] = -parameters.burst_damping
    drift[..., burst, -1] = 1 / np.sqrt(length)
    drift[..., burst + 1 : -1, :burst] = outputs / parameters.month
    step = expm(drift * length)[..., :-1, :]
    return MonthlySteps(step[..., : burst + 1], step[..., -1:])


def _whole_months(transition: np.ndarray, noise: np.ndarray) -> MonthlySteps:
    """Join each month's equal substeps, by doubling their length."""
    size = transition.shape[-1]
    for _ in range(_DOUBLINGS):
        first = np.concatenate([transition, noise], axis=-1)
        both = transition @ first[:, :size]
        both[:, size:] += first[:, size:]
        transition, noise = both[..., :size], np.concatenate([both[..., size:], noise], axis=-1)
    return MonthlySteps(np.ascontiguousarray(transition), noise)


def january_covariance(steps: MonthlySteps) -> np.ndarray:
    """Solve the periodic Lyapunov equation for the state's covariance on 1 January.

    Raises:
        ModelError: The model grows, or takes centuries to forget its state.
    """
    year, factor = np.eye(steps.size), np.zeros((steps.size, 0))
    for transition, noise in zip(*(each[:, : steps.size] for each in steps), strict=True):
        year = transition @ year
        factor = np.hstack([transition @ factor, noise])
    covariance = factor @ factor.T
    for _ in range(_MOST_YEAR_DOUBLINGS):
        if not _FORGOTTEN < (memory := np.abs(year).max()) < 1 / _FORGOTTEN:
            break
        covariance += year @ covariance @ year.T
        year = year @ year
    if not memory <= _FORGOTTEN:
        raise ModelError(
            "the seasonal model is unstable, or nearly so, and has no climate. Weaken the coupling "
            "(wind_stress, thermocline_feedback), or raise the damping (heat_exchange)."
        )
    return covariance


def lagged_covariances(steps: MonthlySteps, longest_lag: int) -> np.ndarray:
    """The covariances of the outputs' monthly means, for sigma_p = 1.

    Returns:
        An array by (lag in months, calendar month of the later one, later output, earlier output).
    """
    size = steps.size
    covariance = january_covariance(steps)
    joint = np.empty((12, steps.transition.shape[1], steps.transition.shape[1] - size))
    for month, (transition, noise) in enumerate(zip(*steps, strict=True)):
        after = transition @ covariance @ transition.T + noise @ noise.T
        covariance, joint[month] = after[:size, :size], after[:, size:]
    found = [joint[:, size:]]
    for _ in range(longest_lag):
        joint = steps.transition @ np.roll(joint[:, :size], 1, axis=0)
        found.append(joint[:, size:])
    return np.array(found)
