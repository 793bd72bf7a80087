"""The series of a netCDF file, which may hold fields, yearly means and tables beside them."""

import re
from contextlib import suppress

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.axes import find_axis, find_time, read_valid_times
from enso_recon.reading.netcdf import unpack
from enso_recon.reading.tables.describing import describe_columns, without_codes
from enso_recon.series.calendars import season_names, span_label, years_of
from enso_recon.series.description import CENTRED_MEAN
from enso_recon.series.names import usable_name
from enso_recon.series.notes import some_names
from enso_recon.series.undated import by_counted_time, counted_dates, counting_axis, is_count

_LONGEST_TABLE = 241  # Lags of up to ten years.
_BOUNDS = re.compile("bnd|bound|edge", re.IGNORECASE)
_KEPT_ATTRS = re.compile(
    r"long_name|standard_name|units|comment|quantity|cell_methods|is_anomaly|base_period|detrended"
    r"|positive|proxy|geospatial_\w+"
)


def netcdf_series(
    dataset: xr.Dataset, file_name: str, stamps: str | None, is_run: bool, notes: list[str]
) -> list[xr.DataArray]:
    """Each variable of a raw dataset that has one number for each time, with its description.

    Remarks on a series' dates are its attribute `notes`, and all others are added to `notes`.
    """
    series, left_out = _series_and_faults(dataset, stamps)
    axis = counting_axis(dataset) if is_run and not series else None
    if axis and (run := by_counted_time(dataset, axis)) and is_count(run.time):
        dates = counted_dates(run.time)
        notes.append(dates.note)
        series, left_out = _series_and_faults(run.assign_coords(time=dates.times), "start")
    left_out |= _tables_among(series)
    for group in dataset.encoding.get("groups", ()):
        left_out[f"/{group}"] = (
            f"the group {group!r} is not read. Give it a file of its own, as with xarray's "
            f"`open_dataset(FILE, group={group!r}).to_netcdf(OUT)`."
        )
    if names := sorted(left_out, key=lambda name: not usable_name(name)):
        if not series:
            raise InputError(left_out[names[0]])
        notes.append(f"left out {some_names(names)}: {left_out[names[0]]}")
    kept = [without_codes(one, notes) for one in series if one.name not in left_out]
    return describe_columns(kept, str(dataset.attrs.get("title", "")), file_name, notes)


def axes_beside_time(dataset: xr.Dataset) -> list[str]:
    """The further axes of the variables that go by time, or by a count of it."""
    axes: list[str] = []
    counting = counting_axis(dataset)
    for variable in dataset.data_vars.values():
        with suppress(InputError):  # Reading the variable will say so.
            time = find_time(dataset, variable)
            if time is not None or counting in variable.dims:
                own = (counting,) if time is None else time.dims
                axes += [str(axis) for axis in variable.dims if axis not in own]
    return axes


def _series_and_faults(
    dataset: xr.Dataset, stamps: str | None
) -> tuple[list[xr.DataArray], dict[str, str]]:
    """The variables that are dated series, and by name why each other array of numbers is none."""
    series, faults, timeless = [], {}, {}
    for name, variable in dataset.data_vars.items():
        if variable.dtype.kind not in "fiu" or (variable.ndim > 1 and _BOUNDS.search(str(name))):
            continue
        try:
            if (time := find_time(dataset, variable)) is not None:
                series.append(_variable_series(dataset, variable, time, stamps))
            elif variable.size > 1:
                axes = ", ".join(map(str, variable.dims))
                timeless[str(name)] = (
                    f"{name} is no dated series, since it goes by {axes}. If that is its time, "
                    "give it CF units, such as 'days since 1950-01-01'."
                )
        except InputError as error:
            if variable.size > 1 or usable_name(str(name)):
                faults[str(name)] = str(error)
    return series, faults | timeless


def _tables_among(series: list[xr.DataArray]) -> dict[str, str]:
    """The tables by calendar month or by lag that pass for series, each with the reason.

    Their axes have made-up dates, which lie apart from those of the file's indices.
    """
    main = max(series, key=lambda one: (bool(usable_name(str(one.name))), one.size), default=None)
    if main is None:
        return {}
    first, last = years_of(np.sort(main.time.values)[[0, -1]])
    tables = {}
    for one in series:
        years = years_of(one.time.values)
        is_apart = years.max() < first or years.min() > last or years.min() < min(first, 1)
        if is_apart and one.size <= _LONGEST_TABLE and not usable_name(str(one.name)):
            tables[str(one.name)] = (
                f"{one.name} is dated {span_label(one.time.values)}, apart from {main.name}, as a "
                "table by month or lag is. If it is a series, give it a file of its own."
            )
    return tables


def _variable_series(
    dataset: xr.Dataset, variable: xr.DataArray, time: xr.DataArray, stamps: str | None
) -> xr.DataArray:
    if variable.size > time.size > 1:
        raise InputError(_why_no_series(dataset, variable, time))
    dims, axis = read_valid_times(dataset, variable, stamps)
    if variable.size != axis.times.size:  # A single start has a time for each of its leads.
        raise InputError(_why_no_series(dataset, variable, time))
    attrs = {key: value for key, value in variable.attrs.items() if _KEPT_ATTRS.fullmatch(str(key))}
    for flag in ("is_anomaly", "detrended"):
        if not isinstance(attrs.get(flag, 0), int | np.integer):
            del attrs[flag]  # Another program's "no" would count as true.
    if axis.notes:
        attrs["notes"] = "\n".join(axis.notes)
    values = unpack(variable.values.ravel(), variable.attrs)
    series = xr.DataArray(values, {"time": axis.times}, "time", variable.name, attrs)
    labels = (v for v in dataset.variables.values() if v.dims == dims and v.dtype.kind in "OUS")
    if any(v.values.astype(str).tolist() == season_names(axis.times) for v in labels):
        series.attrs["cell_methods"] = CENTRED_MEAN
    return series


def _why_no_series(dataset: xr.Dataset, variable: xr.DataArray, time: xr.DataArray) -> str:
    lon = find_axis(dataset, variable, "longitude")
    if lon is not None and lon.size > 1:
        return f"{variable.name} is a gridded field. `enso-recon indices` gives its indices."
    axis = next(dim for dim, size in variable.sizes.items() if size > 1 and dim not in time.dims)
    return (
        f"{variable.name} has an axis {axis!r} of length {variable.sizes[axis]} beside time. "
        f"Choose one along it, as with `ncks -d {axis},0 IN.nc OUT.nc` or xarray's "
        f"`.isel({axis}=0)`."
    )
