"""Sampling error: cross-validation by blocks of years, the block bootstrap, and the CRPS."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

FOLDS = 5
RANGE = (5, 95)
"""The percentiles at the ends of every stated range."""
BOUND_AXIS = ("bound", list(RANGE), {"long_name": "percentile", "units": "%"})
_Settings = TypeVar("_Settings", bound=Any)


def year_blocks(years: np.ndarray, usable: np.ndarray, folds: int = FOLDS) -> list[np.ndarray]:
    """Split the steps into blocks of whole years, each with about as many usable years.

    Each block is given as a mask.
    """
    firsts = [block[0] for block in np.array_split(np.unique(years[usable]), folds) if block.size]
    block_of = np.searchsorted(firsts[1:], years, side="right")
    return [block_of == block for block in range(len(firsts))]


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
