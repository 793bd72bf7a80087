"""The delayed oscillator as a difference scheme, with bursts that are constant over each step."""

import numpy as np

from enso_recon.errors import ModelError
from enso_recon.model.kernels import DelayStep, force_delayed
from enso_recon.model.oscillators import DelayedOscillator


def delay_step(oscillator: DelayedOscillator, length: float) -> DelayStep:
    """The constants of a step of `length` time units.

    The delayed T_E is interpolated between the two stored steps around it. The memory integral is
    a sliding window: each step turns it, adds the newest burst, and removes the oldest.
    """
    whole_steps, fraction = divmod(oscillator.delay / length, 1)
    if whole_steps < 1:
        raise ModelError("the delay is shorter than one step. Raise steps_per_month.")
    eigenvalue = oscillator.recharge.modes.eigenvalue
    growth, coupling = oscillator.recharge.operator[0]

    def window(start: float, stop: float) -> complex:
        turn = np.exp(eigenvalue * stop) - np.exp(eigenvalue * start)
        return complex(2 * oscillator.memory * turn / eigenvalue)

    seam = (whole_steps + 1) * length
    implicit = 1 - growth * length / 2
    return DelayStep(
        whole_steps=int(whole_steps),
        echo_near=float(oscillator.echo * (1 - fraction)),
        echo_far=float(oscillator.echo * fraction),
        memory_turn=complex(np.exp(eigenvalue * length)),
        memory_enter=window(0, length),
        memory_leave_near=window(oscillator.delay, seam),
        memory_leave_far=window(seam, oscillator.delay + length),
        sst_from_sst=float((1 + growth * length / 2) / implicit),
        sst_from_depth=float(coupling * length / 2 / implicit),
        sst_from_burst=float(oscillator.recharge.forcing[0] * length / implicit),
    )


def empty_past(step: DelayStep) -> np.ndarray:
    """A history at rest, long enough to hold one delay."""
    return np.zeros((1 << (step.whole_steps + 2).bit_length(), 2))


def delayed_response(
    oscillator: DelayedOscillator, bursts: np.ndarray, length: float
) -> np.ndarray:
    """(T_E, H_W) in model units after each step of `length`, from rest, under given a_p."""
    step = delay_step(oscillator, length)
    out = np.empty((len(bursts), 2))
    force_delayed(step, empty_past(step), np.asarray(bursts, dtype=float), out)
    return out


def burst_step(damping: float, length: float) -> np.ndarray:
    """The exact map from (a_p, two normal draws) to a_p after a step and its mean over the step."""
    lost, lost_twice = -np.expm1(-damping * length), -np.expm1(-2 * damping * length)
    end_variance = lost_twice / (2 * damping)
    covariance = lost**2 / (2 * damping**2 * length)
    mean_variance = (length - 2 * lost / damping + end_variance) / (damping * length) ** 2
    shared = covariance / np.sqrt(end_variance)
    return np.array(
        [
            [1 - lost, np.sqrt(end_variance), 0.0],
            [lost / (damping * length), shared, np.sqrt(max(mean_variance - shared**2, 0))],
        ]
    )
