"""The eigenmodes of a linear inverse model, and how far resampled years move them."""

from typing import NamedTuple

import numpy as np

from enso_recon.reconstruction.inverse import Penalty

MODES = 4
ENSO_PERIODS = (1.5, 15.0)  # Years. What turns more slowly is a drift, and no cycle.
LAG = 4
"""Months. Monthly means are smoother than the flow behind them, so one month overstates memory."""


class Spectrum(NamedTuple):
    """`rates` per year by mode, as growth + i frequency, and `vectors` by (mode, state)."""

    rates: np.ndarray
    vectors: np.ndarray


def lagged_products(states: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The sums of x(t) x(t)' and of x(t) x(t + LAG)', by (block, lag, state, state)."""
    complete = ~np.isnan(states).any(axis=1)
    used = complete & np.r_[complete[LAG:], np.zeros(LAG, bool)]
    by_block = (np.flatnonzero(used & (blocks == block)) for block in range(blocks.max() + 1))
    return np.array(
        [[states[rows].T @ states[rows + lag] for lag in (0, LAG)] for rows in by_block]
    )


def spectrum(products: np.ndarray, penalty: Penalty, weights: np.ndarray) -> Spectrum:
    """Every mode of all seasons together, with each block of years counted `weights` times.

    They are in order of decay, and of a pair only the one with a positive frequency is kept.
    """
    (now, ahead), pulls = np.tensordot(weights, products, 1), np.diag(penalty.mean)
    prior = np.linalg.matrix_power(penalty.prior, LAG)
    multipliers, vectors = np.linalg.eig(np.linalg.solve(now + pulls, ahead + pulls @ prior.T).T)
    kept = np.flatnonzero(multipliers.imag >= 0)
    kept = kept[np.argsort(-abs(multipliers[kept]))]
    rates = 12 / LAG * np.log(multipliers[kept].astype(complex) + 1e-300)
    # A mode that does not decay, as in a record with no noise, is taken to decay very slowly.
    return Spectrum(
        np.minimum(rates.real, -1e-3) + 1j * rates.imag, vectors.T[kept].astype(complex)
    )


def is_a_cycle(rates: np.ndarray) -> np.ndarray:
    """Whether each mode turns with a period that could be ENSO's."""
    shortest, longest = ENSO_PERIODS
    return (rates.imag >= 2 * np.pi / longest) & (rates.imag <= 2 * np.pi / shortest)


def leading(found: Spectrum) -> Spectrum:
    """The least damped cycle, if there is one, and then the least damped of the rest."""
    first = np.flatnonzero(is_a_cycle(found.rates))[:1].tolist()
    order = [*first, *(n for n in range(found.rates.size) if n not in first)][:MODES]
    return Spectrum(found.rates[order], found.vectors[order])


def matched(other: Spectrum, best: Spectrum, shares: np.ndarray) -> Spectrum:
    """For each `best` mode the one most like it, at its size and phase. A cycle meets a cycle."""
    overlaps = (best.vectors * shares) @ other.vectors.conj().T
    sizes = abs(other.vectors) ** 2 @ shares
    alike = is_a_cycle(best.rates)[:, None] == is_a_cycle(other.rates)
    nearest = (abs(overlaps) / np.sqrt(sizes) * np.where(alike, 1, 1e-3)).argmax(axis=1)
    factors = overlaps[np.arange(nearest.size), nearest] / sizes[nearest]
    return Spectrum(other.rates[nearest], factors[:, None] * other.vectors[nearest])
