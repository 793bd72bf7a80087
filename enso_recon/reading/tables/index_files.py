"""Indices and model runs from a text table, a workbook or netCDF, as monthly means.

`read_indices` reads one file, `index_series` the files that a configuration names, and `read_runs`
a file that may hold several members and several models.
"""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import EnsoReconError, InputError, naming
from enso_recon.machine import require_memory
from enso_recon.reading.axes import find_axis, find_time, read_valid_times, with_stamps
from enso_recon.reading.netcdf import is_netcdf, open_raw, unpack
from enso_recon.reading.tables.describing import (
    as_thermocline,
    describe_columns,
    described_as,
    without_codes,
)
from enso_recon.reading.tables.layouts import sheet_series
from enso_recon.reading.tables.sheets import read_sheets, refuse_gzipped_table, refuse_markup
from enso_recon.regions import REGIONS
from enso_recon.series.calendars import cadence, season_names
from enso_recon.series.description import CENTRED_MEAN, is_member_axis, with_description
from enso_recon.series.joining import merge_in_time
from enso_recon.series.monthly import monthly_means
from enso_recon.series.names import (
    RELATIVE,
    base_name,
    column,
    name_key,
    standard_name,
    usable_name,
)
from enso_recon.series.notes import add_notes, notes_of, quietly
from enso_recon.series.proxies import with_source
from enso_recon.storage import PathLike, load

_Series = dict[str, xr.DataArray]
RunsByName = dict[str, xr.Dataset | EnsoReconError]

_MOST_RUNS = 10_000
_MODEL_AXES = ("model", "models", "source_id", "source", "experiment", "experiment_id")
_NO_SERIES = "has no dated series of numbers. Give a date and a value per row."
_KEPT_ATTRS = re.compile(
    r"long_name|standard_name|units|comment|quantity|cell_methods|is_anomaly|base_period|detrended"
    r"|positive|proxy|geospatial_\w+"
)


def read_indices(path: PathLike, *, stamps: str | None = None) -> xr.Dataset:
    """Monthly series from a text table, a workbook or a netCDF file, on an unbroken time axis.

    Known indices get their usual names: NINO3.4 becomes `nino34`, and Hw becomes `h_w`. The
    ANOM column after a CPC column becomes `nino34_anom`, and a relative index `rnino34` or `roni`.
    Whatever had to be guessed is warned of, and kept in the `notes` attribute.

    Args:
        path: The file.
        stamps: "end" if each date closes its step, so that January's is 1 February, or "start" if
            not. It is needed only where the time bounds are lost.

    Returns:
        Each series by `time`, in the file's units, with NaN in gaps. Its attributes give its
        `quantity`, its `units` if the file does, and `cell_methods` if it holds 3-month means.

    Raises:
        InputError: If the file holds no dated series, or its dates or columns are in doubt.

    >>> "h_w" in er.read_indices(er.sample().files["h_w"])
    True
    """
    path = Path(path)
    with naming(path):
        if not is_netcdf(path):
            return _joined(_table_series(path, stamps), path)
        refuse_gzipped_table(path)
        with open_raw(path) as dataset:
            return _dataset_indices(dataset, path, stamps)


def index_series(
    tables: Sequence[str], named: Mapping[str, Mapping[str, Any]]
) -> dict[str, xr.DataArray]:
    """The known indices of whole `tables`, then those `named`, as in the configuration."""
    series: dict[str, xr.DataArray] = {}
    for path in tables:
        series |= _usable_series(read_indices(path), path, _columns_named(path, named))
    for name, entry in named.items():
        read = (read_indices(path, stamps=entry.get("stamps")) for path in entry["files"])
        parts = [_one_series(table, name, entry) for table in read]
        merged = merge_in_time(parts, tolerance=0)
        merged = _noted(merged, [note for part in parts for note in notes_of(part)])
        merged = with_source(merged, entry.get("label", merged.source))
        if "quantity" in entry:
            merged = as_thermocline(merged, entry["quantity"], entry.get("scale"))
        if base_name(name) in REGIONS and base_name(str(merged.name)) in RELATIVE.values():
            add_notes(merged, [f"holds the relative index {merged.name}, here used as {name}."])
        if ends := entry.get("longitudes"):
            merged = with_description(merged, longitudes=(ends[0] % 360, ends[1] % 360))
        series[standard_name(name)] = described_as(merged, name)
    return series


def read_runs(path: PathLike) -> RunsByName:
    """The file's runs by name, each as indices by `time` and perhaps `member`.

    A file is one run, which is named after it, unless it has an axis such as `model`. A run that
    cannot be read is given as its error, so that the others can still be used.
    """
    path = Path(path)
    try:
        with naming(path):
            if not is_netcdf(path):
                return {path.stem: read_indices(path)}
            with open_raw(path) as dataset:
                require_memory(dataset.nbytes, "reading it", "Keep fewer members or years.")
                if "format_version" in dataset.attrs and "member" in dataset.dims:
                    return {path.stem: load(path)}  # Our own long runs need no decoding.
                return _netcdf_runs(dataset, path)
    except EnsoReconError as error:
        return {path.stem: error}


def _table_series(path: Path, stamps: str | None) -> _Series:
    """The series of every sheet that can be read. Text is one sheet with no name."""
    sheets = read_sheets(path)
    found: _Series = {}
    owners: dict[str, str] = {}
    failures, all_notes = [], []
    for sheet in sheets:
        where = f"sheet {sheet.name!r}: " if sheet.name else ""
        notes: list[str] = []
        try:
            dated = sheet_series(sheet, path.name, len(sheets) == 1, notes)
            moved = [one.assign_coords(time=with_stamps(one.time.values, stamps)) for one in dated]
            series = _monthly(moved, path)
        except InputError as error:
            failures.append(where + str(error).removeprefix(f"{path}: "))
            continue
        for name, one in series.items():
            if owners.setdefault(name, sheet.name) != sheet.name:
                raise InputError(
                    f"sheets {owners[name]!r} and {sheet.name!r} both have a series called "
                    f"{name!r}. Rename one, or save the sheet that you want as a file of its own."
                )
            found[name] = _noted(one, [where + note for note in notes])
        all_notes += [where + note for note in notes]
    if not found:
        refuse_markup(path)
        raise InputError(" ".join(failures) or _NO_SERIES)
    left_out = [f"left out {failure}" for failure in failures]
    add_notes(xr.Dataset(attrs={"source": path.name}), all_notes + left_out)
    return {name: _noted(one, left_out) for name, one in found.items()}


def _dataset_indices(dataset: xr.Dataset, path: Path, stamps: str | None = None) -> xr.Dataset:
    """The monthly indices in an open netCDF file, or in a part of one."""
    notes: list[str] = []
    series = _monthly(_netcdf_series(dataset, path.name, stamps, notes), path)
    series = {name: _noted(one, notes) for name, one in series.items()}
    remarks = (note for one in series.values() for note in notes_of(one))
    add_notes(xr.Dataset(attrs={"source": path.name}), remarks)
    return _joined(series, path)


def _netcdf_series(
    dataset: xr.Dataset, file_name: str, stamps: str | None, notes: list[str]
) -> list[xr.DataArray]:
    """Each variable of a raw dataset that has one number for each time, with its description.

    Remarks on a series' dates are its attribute `notes`, and all others are added to `notes`.
    """
    series, left_out = [], []
    for name, variable in dataset.data_vars.items():
        time = find_time(dataset, variable)
        if time is None or variable.dtype.kind not in "fiu":
            continue
        if variable.size == time.size:
            series.append(without_codes(_variable_series(dataset, variable, stamps), notes))
        elif variable.size > time.size > 1 and not re.search("bnd|bound|edge", str(name)):
            left_out.append(_why_no_series(dataset, variable, time))
    if left_out and not series:
        raise InputError(left_out[0])
    notes += [f"left out a variable: {reason}" for reason in left_out[:1]]
    return describe_columns(series, str(dataset.attrs.get("title", "")), file_name, notes)


def _variable_series(
    dataset: xr.Dataset, variable: xr.DataArray, stamps: str | None
) -> xr.DataArray:
    dims, axis = read_valid_times(dataset, variable, stamps)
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


def _monthly(series: list[xr.DataArray], path: Path) -> _Series:
    found: _Series = {}
    for one in series:
        if one.isnull().all():
            continue
        name = standard_name(str(one.name))
        if name in found:
            raise InputError(f"has two columns called {name!r}. Rename one.")
        record = merge_in_time([one.assign_attrs(source=str(path))], tolerance=0)
        _require_months(record.time.values)
        found[name] = with_source(monthly_means(record).rename(name), path.name)
    if not found:
        raise InputError(_NO_SERIES)
    return found


def _require_months(times: np.ndarray) -> None:
    months = times.astype("datetime64[M]").astype(int)
    if times.size > 2 and cadence(times) == "monthly" and np.diff(months).min() > 1:
        raise InputError("has no two months in a row. Give monthly or finer values.")


def _joined(series: _Series, path: Path) -> xr.Dataset:
    """Join the series on one time axis, and collect their notes without warning again."""
    found = monthly_means(xr.Dataset(series, attrs={"source": path.name}))
    with quietly():
        add_notes(found, (note for one in series.values() for note in notes_of(one)))
    return found


def _noted(series: xr.DataArray, notes: list[str]) -> xr.DataArray:
    with quietly():
        add_notes(series, notes)
    return series


def _usable_series(table: xr.Dataset, path: str, asked_for: set[str]) -> _Series:
    """The table's series that the analyses know, with a warning of those that are left out."""
    headings: dict[str, list[str]] = {}
    left_out = []
    for heading in map(str, table):
        if name := usable_name(heading):
            headings.setdefault(name, []).append(heading)
        elif name_key(base_name(heading)) not in asked_for:
            left_out.append(heading)
    if not headings:
        raise InputError(
            f"{path}: has no index with a known name; it has {', '.join(map(str, table))}. "
            "Say which is which, as in --index h_w=FILE, or under `indices`."
        )
    series = {}
    for name in [
        *(n for n in REGIONS if n in headings),
        *(n for n in headings if n not in REGIONS),
    ]:
        # A provider's own anomaly wins over its absolute values.
        anomalies = [heading for heading in headings[name] if "anom" in name_key(heading)]
        chosen, *repeats = anomalies or headings[name]
        series[name] = described_as(table[chosen], name)
        left_out += repeats
    if left_out:
        note = (
            f"left out the columns {', '.join(left_out)}, which are no further known index. To "
            "keep one, name it with --index and --column, or under `indices`."
        )
        add_notes(next(iter(series.values())), [note])
    return series


def _columns_named(path: str, named: Mapping[str, Mapping[str, Any]]) -> set[str]:
    """The keys of the table's columns that are asked for by name."""
    return {
        name_key(base_name(entry.get("column", name)))
        for name, entry in named.items()
        if path in entry["files"]
    }


def _one_series(table: xr.Dataset, name: str, entry: Mapping[str, Any]) -> xr.DataArray:
    only = str(next(iter(table))) if len(table) == 1 else name
    try:
        return column(table, entry.get("column", only))
    except InputError as error:
        raise InputError(
            f"{error} Name it with --column {name}=COLUMN, or under `column`."
        ) from None


def _netcdf_runs(dataset: xr.Dataset, path: Path) -> RunsByName:
    axes = _axes_beside_time(dataset)
    members = next((axis for axis in axes if is_member_axis(axis)), None)
    models = next((axis for axis in axes if axis.lower() in _MODEL_AXES), None)
    count = math.prod(dataset.sizes[axis] for axis in (members, models) if axis)
    if count > _MOST_RUNS:
        raise InputError(
            f"has {count:,} members and models, and the limit is {_MOST_RUNS:,}. Keep fewer."
        )
    if models is None:
        return {path.stem: _run(dataset, members, path)}
    runs: RunsByName = {}
    for position, label in enumerate(dataset[models].values.astype(str).tolist()):
        name = label if label not in runs else f"{label} ({position})"
        try:
            runs[name] = _run(dataset.isel({models: position}, drop=True), members, path)
        except InputError as error:
            runs[name] = error
    return runs


def _axes_beside_time(dataset: xr.Dataset) -> list[str]:
    axes: list[str] = []
    for variable in dataset.data_vars.values():
        if (time := find_time(dataset, variable)) is not None:
            axes += [str(axis) for axis in variable.dims if axis not in time.dims]
    return axes


def _run(dataset: xr.Dataset, members: str | None, path: Path) -> xr.Dataset:
    """One model's indices. Members that hold nothing, as padding does, are left out."""
    if members is None:
        return _dataset_indices(dataset, path)
    parts = []
    failure = None
    for member in range(dataset.sizes[members]):
        try:
            parts.append(_dataset_indices(dataset.isel({members: member}, drop=True), path))
        except InputError as error:
            failure = error
    if not parts:
        raise failure or InputError("has no members.")
    return xr.concat(parts, "member", data_vars="all", join="outer")
