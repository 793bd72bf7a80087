"""A Kalman filter and smoother for a stationary linear system with missing observations."""

from typing import NamedTuple

import numpy as np

from enso_recon.model.compiled import compiled


class StateSpace(NamedTuple):
    """x' = transition x + noise and y = observation x + error, with x at its `stationary` spread.

    `errors` holds the variances of the observations' independent errors.
    """

    transition: np.ndarray
    stationary: np.ndarray
    observation: np.ndarray
    errors: np.ndarray

    @property
    def noise(self) -> np.ndarray:
        """The covariance of the noise that keeps the spread stationary."""
        return self.stationary - self.transition @ self.stationary @ self.transition.T


class Estimate(NamedTuple):
    """The state's mean and covariance at each step."""

    means: np.ndarray
    covariances: np.ndarray


@compiled
def _filter(
    system: StateSpace,
    noise: np.ndarray,
    observed: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
) -> float:
    """Observations enter one at a time, so a missing one is skipped and nothing is inverted."""
    transition, size = system.transition, len(noise)
    mean, covariance = np.zeros(size), system.stationary.copy()
    shared, turned, transposed = np.zeros(size), np.zeros((size, size)), transition.T.copy()
    log_likelihood = 0.0
    for step in range(len(observed)):
        for k in range(observed.shape[1]):
            surprise, variance = observed[step, k], system.errors[k]
            if np.isnan(surprise):
                continue
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += covariance[i, j] * system.observation[k, j]
                shared[i] = total
                variance += system.observation[k, i] * total
                surprise -= system.observation[k, i] * mean[i]
            for i in range(size):
                gain = shared[i] / variance
                mean[i] += gain * surprise
                for j in range(size):
                    covariance[i, j] -= gain * shared[j]
            log_likelihood -= (np.log(2 * np.pi * variance) + surprise**2 / variance) / 2
        for i in range(size):
            means[step % len(means), i] = mean[i]
            for j in range(size):
                covariances[step % len(means), i, j] = covariance[i, j]
        mean = np.dot(transition, mean)
        np.dot(transition, covariance, turned)
        np.dot(turned, transposed, covariance)
        for i in range(size):
            for j in range(i + 1):
                covariance[i, j] = covariance[j, i] = covariance[i, j] + noise[i, j]
    return log_likelihood


def _run(system: StateSpace, observed: np.ndarray, kept: int) -> tuple[Estimate, float]:
    size = len(system.transition)
    estimate = Estimate(np.empty((kept, size)), np.empty((kept, size, size)))
    system = StateSpace(*map(np.ascontiguousarray, system))
    return estimate, _filter(system, system.noise, np.ascontiguousarray(observed), *estimate)


def log_likelihood(system: StateSpace, observed: np.ndarray) -> float:
    """The log-density of (step, observation) values; NaN marks one that is missing."""
    return _run(system, observed, kept=1)[1]


def filtered(system: StateSpace, observed: np.ndarray) -> Estimate:
    """The state given the observations up to each step."""
    return _run(system, observed, kept=len(observed))[0]


def smoothed(system: StateSpace, observed: np.ndarray) -> Estimate:
    """The state given all observations, by the Rauch-Tung-Striebel recursion."""
    means, covariances = filtered(system, observed)
    transition = system.transition
    ahead = transition @ covariances @ transition.T + system.noise
    gains = np.linalg.solve(ahead, transition @ covariances).transpose(0, 2, 1)
    for step in range(len(means) - 2, -1, -1):
        gain = gains[step]
        means[step] += gain @ (means[step + 1] - transition @ means[step])
        covariances[step] += gain @ (covariances[step + 1] - ahead[step]) @ gain.T
    return Estimate(means, covariances)
