"""Anomaly sections and indices, checked and put on common time steps and longitudes."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.regions import EQUATORIAL_BAND, REGIONS, UNITS, box_weights, cell_edges
from enso_recon.series.calendars import cadence, span_label
from enso_recon.series.description import Quantity, band_of, quantity_of
from enso_recon.series.gate import SECTION, Need, as_indices, require
from enso_recon.series.monthly import dated, monthly_means
from enso_recon.series.notes import add_notes
from enso_recon.series.units import metres_per

LEAST_SHARED_STEPS = 12
_PARTIAL_MONTHS_AT_THE_ENDS = 2
_LARGEST_SEA_LEVEL_METRES = 3.0


OBSERVED_REACH = 2.6
"""A longitude counts as unobserved if it is more degrees than this from every observation."""

_LEAST_COVERAGE = 0.6


LEAST_BASIN_SHARE = 0.3


def anomaly_section(data: object, kind: str) -> xr.DataArray:
    """Check a section of `kind`, convert its units, and sort it by time and by longitude 0-360.

    Raises:
        InputError: It is no section, is of another quantity, or is no anomaly.
    """
    section = require(data, Need(axes=SECTION), kind)
    if kind == "thermocline" and _is_rescaled_sea_level(section):
        section = section.assign_attrs(quantity=kind)
        add_notes(
            section, [f"{kind} is too large for sea level, and is taken as a proxy for depth."]
        )
    section = require(section, Need(Quantity(kind), "anomaly", SECTION, centred_means="warn"), kind)
    if band_of(section) not in (None, EQUATORIAL_BAND):
        add_notes(section, [f"{kind} is no mean over 5S-5N, and is taken as one."])
    lon = section.lon.copy(data=section.lon.values % 360)
    return dated(section.assign_coords(lon=lon).sortby("lon"))


def _is_rescaled_sea_level(section: xr.DataArray) -> bool:
    """Whether sea level was multiplied into a thermocline depth, which leaves its old name."""
    if quantity_of(section) is not Quantity.SEA_LEVEL:
        return False
    metres = metres_per(str(section.attrs.get("units", "m"))) or 0
    return metres * float(abs(section).max()) > _LARGEST_SEA_LEVEL_METRES


def _anomaly_indices(indices: object) -> dict[str, xr.DataArray]:
    """Each series by name. One that is named after a region must be of that region's quantity."""
    if isinstance(indices, xr.DataArray) and indices.name is None:
        indices = indices.rename("index")
    found = {}
    for key, series in as_indices(indices, "indices").items():
        name = str(key)
        if name in UNITS:
            raise InputError(f"indices holds {name}, which is a section's name. Rename it.")
        quantity = Quantity(REGIONS[name].field) if name in REGIONS else None
        found[name] = require(series, Need(quantity, "anomaly", centred_means="warn"), name)
    return found


def on_one_axis(sections: Mapping[str, object], indices: object = None) -> dict[str, xr.DataArray]:
    """Check the anomalies, and put their monthly means on one axis, with NaN where one has none."""
    given = {
        kind: anomaly_section(data, kind) for kind, data in sections.items() if data is not None
    }
    if indices is not None:
        given |= _anomaly_indices(indices)
    if not given:
        raise InputError("nothing was given. Pass at least one of sst, wind and thermocline.")
    monthly = {name: monthly_means(each) for name, each in given.items()}
    months = np.concatenate([each.time.values for each in monthly.values()]).astype("datetime64[M]")
    time = np.arange(months.min(), months.max() + 1).astype("datetime64[s]")
    return {name: each.reindex(time=time) for name, each in monthly.items()}


def time_of(given: Mapping[str, xr.DataArray]) -> np.ndarray:
    """The monthly time axis that the results of `on_one_axis` share."""
    return next(iter(given.values())).time.values


def on_one_step(sst: xr.DataArray, wind: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Give both sections stamps that match: as they are, by day, or else as monthly means."""
    step = cadence(sst.time.values)
    is_same_step = step == cadence(wind.time.values)
    if is_same_step and np.intersect1d(sst.time, wind.time).size >= LEAST_SHARED_STEPS:
        return sst, wind
    if is_same_step and step == "daily":
        sst, wind = (each.assign_coords(time=each.time.dt.floor("D")) for each in (sst, wind))
        return sst, wind
    monthly = monthly_means(wind)
    with_data = wind.dropna("time", how="all").time.values.astype("datetime64[M]")
    lost = np.unique(with_data).size - monthly.dropna("time", how="all").sizes["time"]
    if lost > _PARTIAL_MONTHS_AT_THE_ENDS:
        note = (
            f"{lost} months of the wind have under 80% of their steps everywhere, and are left "
            "out. To use them, give the wind as monthly means of your own."
        )
        add_notes(monthly, [note])
    return monthly_means(sst), monthly


def on_times_of(reference: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """Put `other` on the time steps of `reference`, and refuse records that hardly overlap."""
    with_data = [record.dropna("time", how="all").time.values for record in (other, reference)]
    if np.intersect1d(*with_data).size < LEAST_SHARED_STEPS:
        one, two = (
            f"{record.attrs.get('source', record.name)} "
            f"({span_label(times) if times.size else 'no values'})"
            for record, times in zip((other, reference), with_data, strict=True)
        )
        raise InputError(
            f"{one}: shares under {LEAST_SHARED_STEPS} time steps with {two}. "
            "Give records that overlap."
        )
    return other.reindex(time=reference.time)


def regridded(
    values: np.ndarray, lon: np.ndarray, wanted: np.ndarray, reach: float = np.inf
) -> np.ndarray:
    """Interpolate `values`, whose last axis is at `lon`, linearly to the `wanted` longitudes.

    The result is NaN outside the cells of `lon`, and over `reach` degrees from the nearest of them.
    """
    if lon.size < 2:
        return np.where(np.isclose(wanted, lon[0]), values[..., :1], np.nan)
    right = np.clip(np.searchsorted(lon, wanted), 1, lon.size - 1)
    share = np.clip((wanted - lon[right - 1]) / (lon[right] - lon[right - 1]), 0, 1)
    near, far = np.where(share < 0.5, [right - 1, right], [right, right - 1])
    lower, upper = cell_edges(lon)
    inside = (wanted >= lower[near] - 1e-6) & (wanted <= upper[near] + 1e-6)
    inside &= abs(wanted - lon[near]) <= reach
    change = np.nan_to_num(values[..., far] - values[..., near])
    return np.where(inside, values[..., near] + np.minimum(share, 1 - share) * change, np.nan)


def index_weights(
    west: float, east: float, lon: np.ndarray, has_value: np.ndarray | bool = True
) -> np.ndarray | None:
    """The `box_weights` of the longitudes that have a value, or None if they cover too little."""
    if west >= east:
        return None
    weights, coverage = box_weights(lon, west, east, has_value)
    return weights if coverage >= _LEAST_COVERAGE else None


def on_longitudes(patterns: xr.DataArray, lon: np.ndarray) -> np.ndarray:
    """Interpolate patterns from the model's cells to other longitudes, by (pattern, lon)."""
    rows = patterns.transpose(..., "lon").values
    return np.stack([np.interp(lon, patterns.lon.values, row) for row in rows])
