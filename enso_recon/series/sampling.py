"""Sampling error: cross-validation by blocks of years, bootstrap, jackknife and the CRPS."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy  # It loads each subpackage on first use.
import xarray as xr
from numpy.typing import ArrayLike

FOLDS = 5
RANGE = (5, 95)
"""The percentiles at the ends of every stated range."""
BOUND_AXIS = ("bound", list(RANGE), {"long_name": "percentile", "units": "%"})
BURST_WIDENING = 1.2
"""The factor on a jackknife's range of a quantity that a few strong events decide.

ENSO's active and quiet spells outlast a block, so one record understates how such a quantity
varies. The factor was set on simulated records, and `benchmarks/ranges.py` tests it on others.
"""
_MOST_BLOCKS = 40
_Settings = TypeVar("_Settings", bound=Any)


def year_blocks(years: np.ndarray, usable: np.ndarray, folds: int = FOLDS) -> list[np.ndarray]:
    """Split the steps into blocks of whole years, each with about as many usable years.

    Each block is given as a mask.
    """
    firsts = [block[0] for block in np.array_split(np.unique(years[usable]), folds) if block.size]
    block_of = np.searchsorted(firsts[1:], years, side="right")
    return [block_of == block for block in range(len(firsts))]


def block_numbers(years: np.ndarray, usable: np.ndarray, most: int = _MOST_BLOCKS) -> np.ndarray:
    """Number each step's block: one for every two years with `usable` steps, from 5 to `most`."""
    count = np.clip(np.unique(years[usable]).size // 2, FOLDS, most)
    return np.argmax(year_blocks(years, usable, count), axis=0)


def best_settings(
    start: _Settings,
    options: Mapping[str, Sequence[object]],
    error: Callable[[_Settings], float],
    least_gain: float,
) -> _Settings:
    """Search for the settings with the least error, by changing one field at a time.

    A change is kept only if it cuts the error by the share `least_gain`.
    """
    known, best, before = cache(error), start, None
    while best != before:
        before = best
        for name, values in options.items():
            rival = min((best._replace(**{name: value}) for value in values), key=known)
            best = rival if known(rival) < (1 - least_gain) * known(best) else best
    return best


def circular_blocks(size: int, block: int, resamples: int, unit: int = 1) -> np.ndarray:
    """The positions that a circular block bootstrap draws from a series, by (resample, position).

    The method is that of Politis and Romano (1992). Its seed is fixed, so that one series always
    has the same resamples.

    Args:
        size: The length of the series.
        block: The length of a block.
        resamples: How many resamples to draw.
        unit: Blocks start at multiples of this. With 12, each month keeps its calendar month.
    """
    units = size // unit
    firsts = unit * np.random.default_rng(0).integers(units, size=(resamples, -(-size // block), 1))
    return ((firsts + np.arange(block)) % (unit * units)).reshape(resamples, -1)[:, :size]


def with_ranges(resampled: xr.Dataset, percentiles: ArrayLike = RANGE) -> xr.Dataset:
    """Each variable's first `resample`, and as `<name>_range` the bootstrap range of the others.

    Args:
        resampled: The estimates from the data as it is, and then from each resample. A resample
            that gives NaN does not count.
        percentiles: Which of the resamples' percentiles stand for the ends of the 5-95% range.
    """
    result = xr.Dataset(coords={"bound": BOUND_AXIS})
    for name, values in resampled.items():
        result[name] = values.isel(resample=0)
        if values.sizes["resample"] > 1:
            ordered = np.sort(values.transpose(..., "resample").values[..., 1:])
            counts = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
            places = (counts * np.asarray(percentiles) / 100).astype(int)
            ends = np.take_along_axis(ordered, places, -1)
            result[f"{name}_range"] = (*result[name].dims, "bound"), ends, values.attrs
    return result.assign_coords(resampled.coords)


def jackknife_sums(terms: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Sum the terms over their first axis: all of them, and then without each block in turn.

    Args:
        blocks: The number of each term's block, in ascending order.
    """
    by_block = np.add.reduceat(terms, np.unique(blocks, return_index=True)[1], dtype=float)
    total = by_block.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - by_block])


def jackknife_range(estimates: np.ndarray, widening: float = 1.0) -> np.ndarray:
    """The 5-95% range of the block jackknife (Künsch 1989), with its ends along a new last axis.

        estimate +- widening t s,        s^2 = (m - 1) var(the m estimates that lack a block)

    Student's t has the degrees of freedom of Satterthwaite (1946), which are under m - 1 if a few
    blocks give most of s^2. With 10 or 20 blocks, a bootstrap's percentiles are far too close.

    Args:
        estimates: Along the first axis, that of all the data and then those that lack a block.
    """
    whole, partial = estimates[0], estimates[1:]
    count = len(partial)
    squares = (partial - partial.mean(axis=0)) ** 2
    variance = squares.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        freedom = np.fmin(count - 1, 2 * count * variance**2 / squares.var(axis=0, ddof=1))
    quantile = scipy.special.stdtrit(freedom, RANGE[1] / 100)
    reach = widening * quantile * np.sqrt((count - 1) * variance)
    return np.stack([whole - reach, whole + reach], axis=-1)


def widening_for(states: np.ndarray) -> float:
    """`BURST_WIDENING` if a record, by (month, variable), shows active and quiet spells, or else 1.

    Such spells give fat tails to the errors of a one-month regression: an excess kurtosis of over
    two standard errors in some variable.
    """
    steps = np.hstack([states[:-1], states[1:]])
    before, after = np.hsplit(steps[~np.isnan(steps).any(axis=1)], 2)
    if len(before) <= 2 * states.shape[1]:
        return BURST_WIDENING
    errors = after - before @ np.linalg.lstsq(before, after)[0]
    excess = np.max(np.mean(errors**4, axis=0) / np.mean(errors**2, axis=0) ** 2) - 3
    return BURST_WIDENING if excess > 2 * np.sqrt(24 / len(errors)) else 1.0


def stretched_to(ends: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Ranges with their ends along the last axis, each widened if need be to hold its estimate."""
    return np.stack([np.minimum(ends[..., 0], estimate), np.maximum(ends[..., 1], estimate)], -1)


def fair_crps(ensemble: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of the members along the last axis, ignoring NaN.

    This is the fair CRPS (Ferro 2014, Q. J. R. Meteorol. Soc. 140), which does not favour a larger
    ensemble. For n members x and the observation y, it is

        sum |x_i - y| / n - sum sum |x_i - x_j| / (2 n (n - 1))
    """
    size = (~np.isnan(ensemble)).sum(axis=-1)
    ranks = 2 * np.arange(ensemble.shape[-1]) - size[..., None] + 1
    half_spread = np.nansum(np.sort(ensemble) * ranks, axis=-1) / (size * (size - 1))
    errors = np.nansum(np.abs(ensemble - truth[..., None]), axis=-1) / size
    return np.where(np.isnan(truth), np.nan, errors - half_spread)
