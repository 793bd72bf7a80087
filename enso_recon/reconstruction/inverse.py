"""Fitting a seasonal linear inverse model, x' = A(month) x + noise, to monthly states.

The model is Penland and Sardeshmukh's (1995, J. Climate 8). Months that lack some of the state
count through the EM algorithm of Shumway and Stoffer (1982, J. Time Ser. Anal. 3).
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from enso_recon.model.compiled import compiled
from enso_recon.reconstruction import kalman

_ANGLES = 2 * np.pi * (np.arange(12) + 0.5) / 12
HARMONICS = np.column_stack([np.ones(12), np.cos(_ANGLES), np.sin(_ANGLES)])
LEAST_ERROR = 1e-4  # As a variance. States that repeat each other would leave the filter singular.
_SLOWEST_YEARLY_DECAY = 0.98


class Propagator(NamedTuple):
    """A's mean and annual harmonic by (term, state, state), and the noise's covariance.

    Attributes:
        doubt: The share that the error of the fitted A adds to that of a step.
    """

    terms: np.ndarray
    noise: np.ndarray
    doubt: float

    def by_month(self, first: int = 0) -> np.ndarray:
        """The twelve steps, from the one that leaves the calendar month `first` (January is 0)."""
        return np.tensordot(np.roll(HARMONICS, -first, axis=0), self.terms, 1)

    def year(self, first: int = 0) -> np.ndarray:
        """The product of those steps."""
        return reduce(lambda so_far, step: step @ so_far, self.by_month(first))

    def covariance(self, month: int) -> np.ndarray:
        """That of the state in a calendar month."""
        added = np.zeros_like(self.noise)
        for step in self.by_month(month):
            added = step @ added @ step.T + self.noise
        return solve_discrete_lyapunov(self.year(month), added, "bilinear")

    def system(self, first: int, errors: np.ndarray) -> kalman.StateSpace:
        """For a filter that starts in that month and sees the state with these errors."""
        errors = np.nan_to_num(errors) + LEAST_ERROR
        noise, start = ((1 + self.doubt) * part for part in (self.noise, self.covariance(first)))
        return kalman.StateSpace(self.by_month(first), noise, start, np.eye(len(noise)), errors)

    def run(self, months: int, random: np.random.Generator) -> np.ndarray:
        """States by (month, state) from a January, which is drawn from the settled spread."""
        draws = random.standard_normal((months, len(self.noise)))
        states = draws @ np.linalg.cholesky(self.noise).T
        states[0] = np.linalg.cholesky(self.covariance(0)) @ draws[0]
        _accumulate(self.by_month(), states)
        return states


@compiled
def _accumulate(steps: np.ndarray, states: np.ndarray) -> None:
    for month in range(1, len(states)):
        for i in range(states.shape[1]):
            for j in range(states.shape[1]):
                states[month, i] += steps[(month - 1) % 12, i, j] * states[month - 1, j]


class Moments(NamedTuple):
    """Sums over steps by (..., calendar month): the products of (x, x') with itself, and 1."""

    products: np.ndarray
    counts: np.ndarray

    def weighted(self, weights: np.ndarray) -> "Moments":
        """With each block of years along the first axis counted so many times."""
        return Moments(np.tensordot(weights, self.products, 1), weights @ self.counts)

    def of_states(self, states: np.ndarray) -> "Moments":
        """For only these states."""
        both = np.r_[states, states + self.products.shape[-1] // 2]
        return Moments(self.products[..., both[:, None], both], self.counts)


class Penalty(NamedTuple):
    """How many months' worth of evidence pull A's mean to `prior`, and its seasons to none."""

    prior: np.ndarray
    mean: np.ndarray
    seasonal: np.ndarray


def moments(
    states: np.ndarray,
    months: np.ndarray,
    blocks: np.ndarray,
    used: np.ndarray,
    spread: tuple[np.ndarray, np.ndarray] | None = None,
) -> Moments:
    """By (block, calendar month), for the steps out of the months that are `used`.

    Args:
        states: By (month, state). `months` and `blocks` number each one's calendar month and block.
        spread: If the states are estimates, their covariances and those with the next month.
    """
    size, shape = states.shape[1], (blocks.max() + 1, 12)
    found = Moments(np.zeros((*shape, 2 * size, 2 * size)), np.zeros(shape))
    steps = np.flatnonzero(used)
    cells = 12 * blocks[steps] + months[steps]
    for cell in np.unique(cells):
        some, place = steps[cells == cell], divmod(cell, 12)
        pairs = np.hstack([states[some], states[some + 1]])
        found.products[place], found.counts[place] = pairs.T @ pairs, some.size
        if spread:
            now, then, lagged = (
                a.sum(0) for a in (spread[0][some], spread[0][some + 1], spread[1][some])
            )
            found.products[place] += np.block([[now, lagged], [lagged.T, then]])
    return found


def fit(sums: Moments, penalty: Penalty) -> Propagator:
    """The ridge regression of each month on the last, damped if need be so that it is stable."""
    size = len(penalty.prior)
    now, ahead = sums.products[:, :size, :size], sums.products[:, :size, size:]
    weights = HARMONICS[:, :, None] * HARMONICS[:, None, :]
    gram = np.tensordot(weights, now, (0, 0)).transpose(0, 2, 1, 3).reshape(3 * size, -1)
    projected = np.tensordot(HARMONICS, ahead, (0, 0)).reshape(3 * size, size)
    pulls = np.r_[penalty.mean, penalty.seasonal, penalty.seasonal]
    pulled = pulls[:, None] * np.vstack([penalty.prior.T, np.zeros((2 * size, size))])
    inverse = np.linalg.inv(gram + np.diag(pulls))
    weights = inverse @ (projected + pulled)
    explained = weights.T @ projected
    squares = sums.products[:, size:, size:].sum(axis=0) - explained - explained.T
    squares += weights.T @ gram @ weights
    count = sums.counts.sum()
    fitted_terms = min((inverse * gram).sum(), 0.75 * count)
    freedom = count - fitted_terms
    noise = (squares + squares.T) / (2 * freedom) + LEAST_ERROR * np.eye(size)
    fitted = Propagator(
        weights.reshape(3, size, size).transpose(0, 2, 1), noise, fitted_terms / freedom
    )
    growths = (
        np.abs(np.linalg.eigvals(fitted.year())).max() ** (1 / 12),
        np.abs(np.linalg.eigvals(fitted.terms[0])).max(),
    )
    return fitted._replace(
        terms=fitted.terms * min(1, _SLOWEST_YEARLY_DECAY ** (1 / 12) / max(growths))
    )
