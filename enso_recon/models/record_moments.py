"""The moments to which the paper's physics is fitted, and their sampling error in a record.

They are the logarithm of each index's s.d., the auto- and cross-correlations at `LAGS`, and the
annual harmonic of the logarithm of the SST's s.d. by calendar month.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from enso_recon.models.lim import propagate
from enso_recon.series.calendars import annual_harmonics, less_climatology

LAGS = (0, 1, 2, 3, 6, 9, 12, 15, 18, 24, 30, 36)
_SURROGATES = 600
_MONTHS_AT_ONCE = 400_000
_LARGEST_MULTIPLIER = 0.99
_SPELL_MONTHS = 24


class Covariances(NamedTuple):
    """Second moments of one or two indices. Further axes in front run over records.

    Attributes:
        lagged: The covariances by (lag, later index, earlier index).
        seasonal: The SST's variance in each calendar month.
    """

    lagged: np.ndarray
    seasonal: np.ndarray

    @property
    def spreads(self) -> np.ndarray:
        """Each index's s.d."""
        return np.sqrt(np.diagonal(self.lagged[..., 0, :, :], axis1=-2, axis2=-1))

    @property
    def correlations(self) -> np.ndarray:
        """The correlations, with the axes of `lagged`."""
        spreads = self.spreads[..., None, :]
        return self.lagged / (spreads[..., None] * spreads[..., None, :])

    def moments(self) -> np.ndarray:
        """The fitted moments along a last axis, for covariances at `LAGS`."""
        correlations = self.correlations
        parts = (
            np.log(self.spreads),
            np.log(self.seasonal) @ annual_harmonics(1)[:, 1:] / 12,
            correlations[..., 0, 0, 1:],
            correlations[..., 1:, :, :].reshape(*self.seasonal.shape[:-1], -1),
        )
        return np.concatenate(parts, axis=-1)


def sample_covariances(values: np.ndarray, months: np.ndarray, lags: Sequence[int]) -> Covariances:
    """The mean products of anomalies by (..., index, month), over the pairs that exist.

    Every record must have the same gaps. Two indices are correlated over the months that both have,
    since those may be more or less active than the whole of either.
    """
    held = 1.0 * ~np.isnan(values.reshape(-1, *values.shape[-2:])[0])
    filled = np.nan_to_num(values)

    def sums(series: np.ndarray) -> np.ndarray:
        products = [series[..., lag:] @ series[..., : months.size - lag].mT for lag in lags]
        return np.stack(products, axis=-3)

    in_month = np.eye(12)[months]
    with np.errstate(invalid="ignore"):
        seasonal = filled[..., 0, :] ** 2 @ in_month / (held[0] @ in_month)
        lagged = sums(filled) / sums(held)
        if len(held) > 1 and (held[0] != held[1]).any():
            shared = held.prod(axis=0)
            variances = np.vecdot(filled**2, held) / held.sum(axis=-1)
            ratios = variances / (filled**2 @ shared / shared.sum())
            cross = sums(filled * shared) / sums(held * shared)
            cross *= np.sqrt(ratios.prod(axis=-1))[..., None, None, None]
            lagged = np.where(np.eye(2, dtype=bool), lagged, cross)
    return Covariances(lagged, seasonal)


class SampledMoments(NamedTuple):
    """A record's moments, less the bias that its length gives them, and their covariance."""

    values: np.ndarray
    covariance: np.ndarray


def sampled_moments(
    anomalies: np.ndarray, months: np.ndarray, detrended: Sequence[bool], seed: int
) -> SampledMoments:
    """Measure the moments, and their sampling error on runs of an autoregression of the record.

    Each run has the record's length and gaps, and loses its climatology and trend as that did.

    Args:
        anomalies: The record less its own climatology, by (index, month), with NaN in its gaps.
        months: The calendar month of each column, with January as 0.
        detrended: For each index, whether it has lost its trend.
        seed: The random seed for the runs.
    """
    random = np.random.default_rng(seed)
    companion, errors = _autoregression(anomalies)
    count, length = anomalies.shape
    batches = -(-_SURROGATES * length // _MONTHS_AT_ONCE)
    records = -(-_SURROGATES // batches)
    sampled, limits = [], []
    for _ in range(batches):
        states = np.zeros(((records + 1) * length, 2 * count))
        states[:, :count] = _resampled(errors, len(states), random)
        propagate(companion[None], states)
        run = np.ascontiguousarray(states[length:, :count].T)
        limits.append(sample_covariances(run, np.arange(run.shape[1]) % 12, LAGS).moments())
        cut = np.where(np.isnan(anomalies[:, None]), np.nan, run.reshape(count, records, length))
        cut = np.stack(list(map(less_climatology, cut, [months] * count, detrended)), axis=1)
        sampled.append(sample_covariances(cut, months, LAGS).moments())
    moments = np.vstack(sampled)
    bias = moments.mean(axis=0) - np.mean(limits, axis=0)
    observed = sample_covariances(anomalies, months, LAGS).moments()
    return SampledMoments(observed - bias, np.cov(moments.T))


def complete_triples(anomalies: np.ndarray) -> np.ndarray:
    """The indices in a month and in the two before it, side by side, wherever none is missing."""
    triples = np.vstack([anomalies[:, 2:], anomalies[:, 1:-1], anomalies[:, :-2]]).T
    return triples[~np.isnan(triples).any(axis=1)]


def _autoregression(anomalies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The companion matrix of a second-order vector autoregression, and its errors by month."""
    count = len(anomalies)
    now, before = np.hsplit(complete_triples(anomalies), [count])
    weights = np.linalg.lstsq(before, now)[0]
    errors = now - before @ weights
    companion = np.vstack([weights.T, np.eye(count, 2 * count)])
    largest = np.abs(np.linalg.eigvals(companion)).max()
    return companion * min(1, _LARGEST_MULTIPLIER / largest), errors - errors.mean(axis=0)


def _resampled(errors: np.ndarray, months: int, random: np.random.Generator) -> np.ndarray:
    """Draw errors in blocks, which keeps active and quiet spells, and give each a random sign."""
    firsts = random.integers(len(errors), size=(-(-months // _SPELL_MONTHS), 1))
    positions = (firsts + np.arange(_SPELL_MONTHS)).ravel()[:months] % len(errors)
    return errors[positions] * random.choice([-1, 1], size=(months, 1))
