"""The constants with which the modes and the delayed oscillator are stepped in time.

While the burst state holds, modes v_k and the burst amplitude obey the linear equations

    dv_k = (lambda_k v_k + g_k a_p) dt,        da_p = -d_p a_p dt + sigma_p dW,

so a step of any length is a known mean plus Gaussian noise of low rank. The stepped state is
(Re v, Im v, a_p, integral of a_p); the integral turns changes of v into exact time means.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from enso_recon.chen_zhang.kernels import DelayStep, force_delayed
from enso_recon.chen_zhang.modes import eigenmodes
from enso_recon.chen_zhang.operator import burst_forcing
from enso_recon.chen_zhang.oscillators import DelayedOscillator
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.errors import ModelError

# Directions of a step's noise that together hold less than this share of its variance are dropped.
NEGLIGIBLE_VARIANCE = 1e-8
_QUADRATURE_NODES = 40


@dataclass(frozen=True, eq=False)
class ModalSystem:
    """Independent modes, one per conjugate pair, whose state is Re(shapes @ v)."""

    eigenvalues: np.ndarray
    forcing: np.ndarray
    shapes: np.ndarray
    burst_damping: float

    def value_weights(self, loadings: np.ndarray) -> np.ndarray:
        """Weights on the stepped state that give Re(loadings @ v)."""
        return np.concatenate([loadings.real, -loadings.imag, np.zeros((len(loadings), 2))], 1)

    def integral_weights(self, loadings: np.ndarray) -> np.ndarray:
        """Weights on a change of the stepped state that give the integral of Re(loadings @ v)."""
        weights = self.value_weights(loadings / self.eigenvalues)
        weights[:, -1] = -(loadings @ (self.forcing / self.eigenvalues)).real
        return weights

    def burst_response(self, elapsed: np.ndarray) -> np.ndarray:
        """The stepped state, one row for each time `elapsed` since a_p alone was 1."""
        time = elapsed[:, None]
        burst = np.exp(-self.burst_damping * time)
        detuning = self.eigenvalues + self.burst_damping
        resonant = np.abs(detuning) < 1e-7
        difference = (np.exp(self.eigenvalues * time) - burst) / np.where(resonant, 1, detuning)
        modes = self.forcing * np.where(resonant, time * burst, difference)
        return np.hstack([modes.real, modes.imag, burst, (1 - burst) / self.burst_damping])

    def noise_factor(self, duration: float) -> np.ndarray:
        """Rows whose sum, weighted by standard normal draws, is a step's noise for sigma_p = 1."""
        nodes, weights = _quadrature()
        factor = self.burst_response(duration * nodes) * np.sqrt(duration * weights)[:, None]
        # Rank is judged on the physical state, since the modes are far from orthogonal.
        physical = np.hstack([factor @ self.value_weights(self.shapes).T, factor[:, -2:]])
        directions, singular_values, _ = np.linalg.svd(physical, full_matrices=False)
        remaining_variance = np.cumsum(singular_values[::-1] ** 2)[::-1]
        kept = directions[:, remaining_variance > NEGLIGIBLE_VARIANCE * remaining_variance[0]]
        return (kept * np.copysign(1, kept[0])).T @ factor


@lru_cache(maxsize=1)
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    return (nodes + 1) / 2, weights / 2


@lru_cache(maxsize=8)
def modal_system(parameters: Parameters, *, leading_only: bool) -> ModalSystem:
    """Diagonalise the full model, or its leading pair alone, into independent modes."""
    modes = eigenmodes(parameters)
    if leading_only:
        forcing = np.array([modes.forcing])
        return ModalSystem(
            modes.eigenvalues[:1], forcing, 2 * modes.right[:, None], parameters.burst_damping
        )
    kept = modes.eigenvalues.imag >= 0
    paired = modes.eigenvalues[kept].imag > 0
    shapes = modes.eigenvectors[:, kept] * np.where(paired, 2, 1)
    bursts = burst_forcing(parameters)
    with threadpool_limits(1):
        parts = np.linalg.solve(np.hstack([shapes.real, -shapes.imag[:, paired]]), bursts)
    forcing = parts[: paired.size].astype(complex)
    forcing[paired] += 1j * parts[paired.size :]
    if np.abs(forcing).max() > 1e9 * np.linalg.norm(bursts):
        raise ModelError(
            "the full model's modes are too nearly parallel to be stepped accurately with these "
            "parameters. Lower n_ocean, or simulate the recharge oscillator."
        )
    return ModalSystem(modes.eigenvalues[kept], forcing, shapes, parameters.burst_damping)


@lru_cache(maxsize=8)
def step_tables(system: ModalSystem, interval: float, ticks: int) -> tuple[np.ndarray, ...]:
    """Tabulate the exact steps of 1 to `ticks` ticks, where `ticks` of them make one `interval`.

    Returns:
        By length of step: the modes' propagators exp(lambda t), as real and then imaginary parts;
        the state's response to a unit of a_p; the noise's factor; and that factor's rank.
    """
    durations = interval * np.arange(1, ticks + 1) / ticks
    rotation = np.exp(durations[:, None] * system.eigenvalues)
    with threadpool_limits(1):
        factors = [system.noise_factor(duration) for duration in durations]
    ranks = np.array([len(factor) for factor in factors])
    noise = np.zeros((ticks, ranks.max(), factors[0].shape[1]))
    for table, factor in zip(noise, factors, strict=True):
        table[: len(factor)] = factor
    return np.hstack([rotation.real, rotation.imag]), system.burst_response(durations), noise, ranks


def delay_step(oscillator: DelayedOscillator, length: float) -> DelayStep:
    """Compute the constants of the delayed oscillator's step of `length` time units.

    The delayed T_E is interpolated between the two stored steps around it. The memory integral is
    a sliding window: each step decays and rotates it, adds the newest burst, and removes the
    oldest.
    """
    whole_steps, fraction = divmod(oscillator.delay / length, 1)
    if whole_steps < 1:
        raise ModelError("the delay is shorter than one step. Raise steps_per_month.")
    eigenvalue = oscillator.recharge.modes.eigenvalue
    growth, coupling = oscillator.recharge.operator[0]

    def kernel_integral(start: float, stop: float) -> complex:
        """The memory kernel's integral over the bursts with ages from `start` to `stop`."""
        change = np.exp(eigenvalue * stop) - np.exp(eigenvalue * start)
        return complex(2 * oscillator.memory * change / eigenvalue)

    step_boundary = (whole_steps + 1) * length
    implicit = 1 - growth * length / 2
    return DelayStep(
        whole_steps=int(whole_steps),
        echo_near=float(oscillator.echo * (1 - fraction)),
        echo_far=float(oscillator.echo * fraction),
        memory_propagator=complex(np.exp(eigenvalue * length)),
        memory_enter=kernel_integral(0, length),
        memory_leave_near=kernel_integral(oscillator.delay, step_boundary),
        memory_leave_far=kernel_integral(step_boundary, oscillator.delay + length),
        sst_from_sst=float((1 + growth * length / 2) / implicit),
        sst_from_depth=float(coupling * length / 2 / implicit),
        sst_from_burst=float(oscillator.recharge.forcing[0] * length / implicit),
    )


def empty_past(step: DelayStep) -> np.ndarray:
    """A ring buffer of (T_E, a_p) at rest, long enough to hold one delay."""
    return np.zeros((1 << (step.whole_steps + 2).bit_length(), 2))


def delayed_response(
    oscillator: DelayedOscillator, bursts: np.ndarray, length: float
) -> np.ndarray:
    """Integrate from rest under the given a_p, and return (T_E, H_W) in model units by step."""
    step = delay_step(oscillator, length)
    out = np.empty((len(bursts), 2))
    force_delayed(step, empty_past(step), np.asarray(bursts, dtype=float), out)
    return out


def burst_step(damping: float, length: float) -> np.ndarray:
    """One exact step of the Ornstein-Uhlenbeck process da_p = -d_p a_p dt + dW.

    The matrix turns (a_p, two normal draws) into a_p after the step and its mean over the step.
    """
    decayed, variance_decayed = -np.expm1(-damping * length), -np.expm1(-2 * damping * length)
    end_variance = variance_decayed / (2 * damping)
    covariance = decayed**2 / (2 * damping**2 * length)
    mean_variance = (length - 2 * decayed / damping + end_variance) / (damping * length) ** 2
    mean_from_first_draw = covariance / np.sqrt(end_variance)
    return np.array(
        [
            [1 - decayed, np.sqrt(end_variance), 0.0],
            [
                decayed / (damping * length),
                mean_from_first_draw,
                np.sqrt(max(mean_variance - mean_from_first_draw**2, 0)),
            ],
        ]
    )
