"""From a filter's states to fields and indices with error bars, for any model behind it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.reconstruction.kalman import Estimate
from enso_recon.reconstruction.patterns import OBSERVED_REACH, regridded
from enso_recon.regions import LONGITUDE_ATTRS, REGIONS, overlap

INDICES = ("t_e", "nino3", "h_w")
NORMAL_90 = 1.645
"""The half-width of a 90% range, in standard errors."""
_LEAST_COVERAGE = 0.6
_LEAST_NOISE = 1e-4  # Of the variance. It covers rounding, so that no error bar is zero.


class Readout(NamedTuple):
    """A field in a model, on the longitudes of the result. An index has a single column.

    Attributes:
        rows: (state, lon), the field for a unit of each state.
        left_out: (pattern, lon). Independent unit multiples of these make what the states do not.
    """

    rows: np.ndarray
    left_out: np.ndarray
    attrs: Mapping[str, str]
    is_index: bool = False


def estimated_fields(
    estimate: Estimate,
    readouts: Mapping[str, Readout],
    given: Mapping[str, xr.DataArray],
    time: np.ndarray,
    lon: np.ndarray,
) -> xr.Dataset:
    """Each field and the main indices, with an `_error` of one standard deviation.

    Where a field was `given`, the states only bridge its gaps and stand in for its noise.
    """
    result = xr.Dataset(coords={"time": time, "lon": ("lon", lon, LONGITUDE_ATTRS)})
    for name, readout in readouts.items():
        rows, left_out = readout.rows, readout.left_out
        values = estimate.means @ rows
        seen, trust, noise = _trusted(given.get(name), values, None if readout.is_index else lon)
        values = values + trust * np.nan_to_num(seen - values)
        unseen = np.isnan(seen)
        of_states = ((estimate.covariances @ rows) * rows).sum(axis=1)
        variance = (1 - trust) ** 2 * of_states + unseen * (left_out**2).sum(axis=0) + trust * noise
        dims = ("time",) if readout.is_index else ("time", "lon")
        result.update(_with_error(name, dims, values, variance, readout.attrs))
        for index in (i for i in INDICES if REGIONS[i].field == name and i not in readouts):
            if (weights := box_weights(index, lon, ~np.isnan(rows[0]))) is None:
                continue
            loadings = (weights * (1 - trust)) @ np.nan_to_num(rows).T
            variance = np.einsum("ti,tij,tj->t", loadings, estimate.covariances, loadings)
            variance += (((weights * unseen) @ np.nan_to_num(left_out).T) ** 2).sum(axis=1)
            variance += (trust * noise) @ weights**2
            attrs = {**readout.attrs, "long_name": REGIONS[index].label}
            result.update(
                _with_error(index, ("time",), np.nan_to_num(values) @ weights, variance, attrs)
            )
    return result


def box_weights(index: str, lon: np.ndarray, held: np.ndarray) -> np.ndarray | None:
    """The weights that give an index from the `held` longitudes, if those cover enough of it."""
    region = REGIONS[index]
    weights = overlap(lon, region.west, region.east) * held
    is_covered = weights.sum() >= _LEAST_COVERAGE * (region.east - region.west)
    return weights / weights.sum() if is_covered else None


def _with_error(
    name: str,
    dims: tuple[str, ...],
    values: np.ndarray,
    variance: np.ndarray,
    attrs: Mapping[str, str],
) -> dict[str, xr.Variable]:
    shape = values.shape[: len(dims)]
    of_error = {**attrs, "long_name": f"standard error of {attrs.get('long_name', name)}"}
    return {
        name: xr.Variable(dims, values.reshape(shape), dict(attrs)),
        f"{name}_error": xr.Variable(dims, np.sqrt(variance).reshape(shape), of_error),
    }


def _trusted(
    given: xr.DataArray | None, modelled: np.ndarray, lon: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What was seen by (time, lon), the share of its misfit that is no noise, and the noise."""
    if given is None:
        return np.full(modelled.shape, np.nan), np.zeros(modelled.shape), np.zeros(1)
    own = given.values.reshape(len(modelled), -1)
    seen = own if lon is None else regridded(own, given.lon.values, lon, OBSERVED_REACH)
    misfit, noise = _mean_square(seen - modelled), np.zeros(seen.shape[1])
    if lon is not None and own.shape[1] > 8:
        # Only what is lost from one month to the next, and from one cell to the next, is noise.
        residual = own - regridded(modelled, lon, given.lon.values)
        across = _mean_square(np.diff(residual, 4, axis=1)) / 70
        between = _mean_square(np.diff(seen - modelled, axis=0)) / 2
        noise = np.minimum(np.median(across[across > 0]) if across.any() else 0, between)
    trust = 1 - np.minimum(noise, misfit) / np.where(misfit > 0, misfit, 1)
    by_chance = min(0.5, 2 * np.sqrt(2 / len(seen)))  # Pure noise would seem this trustworthy.
    trust = np.maximum(trust - by_chance, 0) / (1 - by_chance)
    return seen, np.where(np.isnan(seen), 0, trust), noise + _LEAST_NOISE * _mean_square(seen)


def _mean_square(values: np.ndarray) -> np.ndarray:
    """Over time, and 0 where there is nothing."""
    return np.nansum(values**2, axis=0) / (~np.isnan(values)).sum(axis=0).clip(1)
