"""A Kalman filter and smoother for a linear system that may have seasons, with missing values."""

from typing import NamedTuple

import numpy as np

from enso_recon.model.compiled import compiled


class StateSpace(NamedTuple):
    """x' = transition x + noise, and y = observation x + error.

    Attributes:
        transitions: (season, state, state), taken in turn from the first step on.
        noise: (state, state), its covariance.
        start: (state, state), the covariance of x at the first step, where its mean is zero.
        observation: (observation, state).
        errors: The variances of independent errors, by (step, observation) or in one row for all.
    """

    transitions: np.ndarray
    noise: np.ndarray
    start: np.ndarray
    observation: np.ndarray
    errors: np.ndarray


class Estimate(NamedTuple):
    """The state's `means` by (step, state) and `covariances` by (step, state, state)."""

    means: np.ndarray
    covariances: np.ndarray


# Plain loops compile in a fifth of the time that array expressions take.
@compiled
def _condition(
    mean: np.ndarray, covariance: np.ndarray, row: np.ndarray, value: float, error: float
) -> float:
    """Take in one observation, in place, and give its log-density. So nothing is inverted."""
    size = len(mean)
    shared, variance, surprise = np.zeros(size), error, value
    for i in range(size):
        if row[i]:
            surprise -= row[i] * mean[i]
            for j in range(size):
                shared[j] += row[i] * covariance[i, j]
    for i in range(size):
        variance += row[i] * shared[i]
    for i in range(size):
        gain = shared[i] / variance
        mean[i] += gain * surprise
        for j in range(size):
            covariance[i, j] -= gain * shared[j]
    return -(np.log(2 * np.pi * variance) + surprise**2 / variance) / 2


@compiled
def _predict(
    mean: np.ndarray, covariance: np.ndarray, transition: np.ndarray, noise: np.ndarray
) -> None:
    """Move on by one step, in place."""
    size = len(mean)
    moved, turned = np.zeros(size), np.zeros((size, size))
    for i in range(size):
        for k in range(size):
            moved[i] += transition[i, k] * mean[k]
            for j in range(size):
                turned[i, j] += transition[i, k] * covariance[k, j]
    for i in range(size):
        mean[i] = moved[i]
        for j in range(i + 1):
            total = noise[i, j]
            for k in range(size):
                total += turned[i, k] * transition[j, k]
            covariance[i, j] = covariance[j, i] = total


@compiled
def _filter(system: StateSpace, observed: np.ndarray, estimate: Estimate) -> float:
    size = len(system.noise)
    mean, covariance, log_likelihood = np.zeros(size), system.start, 0.0
    for step in range(len(observed)):
        errors = system.errors[step % len(system.errors)]
        for k in range(observed.shape[1]):
            if not np.isnan(observed[step, k]):
                row, value = system.observation[k], observed[step, k]
                log_likelihood += _condition(mean, covariance, row, value, errors[k])
        kept = step % len(estimate.means)
        for i in range(size):
            estimate.means[kept, i] = mean[i]
            for j in range(size):
                estimate.covariances[kept, i, j] = covariance[i, j]
        _predict(mean, covariance, system.transitions[step % len(system.transitions)], system.noise)
    return log_likelihood


def _plain(system: StateSpace) -> StateSpace:
    """Copies in one layout, for which the loops are compiled once, and which they may change."""
    return StateSpace(*(np.array(part, dtype=float, order="C") for part in system))


def _run(system: StateSpace, observed: np.ndarray, kept: int) -> tuple[Estimate, float]:
    size = len(system.noise)
    estimate = Estimate(np.empty((kept, size)), np.empty((kept, size, size)))
    return estimate, _filter(_plain(system), np.array(observed, float, order="C"), estimate)


def log_likelihood(system: StateSpace, observed: np.ndarray) -> float:
    """The log-density of (step, observation) values; NaN marks one that is missing."""
    return _run(system, observed, kept=1)[1]


def filtered(system: StateSpace, observed: np.ndarray) -> Estimate:
    """The state given the observations up to each step."""
    return _run(system, observed, kept=len(observed))[0]


def smoothed(
    system: StateSpace, observed: np.ndarray, lagged: np.ndarray | None = None
) -> Estimate:
    """The state given all observations, by the Rauch-Tung-Striebel recursion.

    Args:
        lagged: (step, state, state), to be filled with each step's covariance with the next.
    """
    means, covariances = filtered(system, observed)
    transitions = system.transitions[np.arange(len(means)) % len(system.transitions)]
    turned = transitions @ covariances
    ahead = turned @ transitions.mT + system.noise
    gains, expected = np.linalg.solve(ahead, turned).mT, (transitions @ means[..., None])[..., 0]
    for step in range(len(means) - 2, -1, -1):
        gain = gains[step]
        means[step] += gain @ (means[step + 1] - expected[step])
        covariances[step] += gain @ (covariances[step + 1] - ahead[step]) @ gain.T
    if lagged is not None:
        lagged[:-1] = gains[:-1] @ covariances[1:]
    return Estimate(means, covariances)
