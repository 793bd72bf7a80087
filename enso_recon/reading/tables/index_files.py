"""Indices and model runs from a text table, a workbook or netCDF, as monthly means.

`read_indices` reads one file, `index_series` the files that a configuration names, and `read_runs`
a file that may hold several members and several models.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import EnsoReconError, InputError, each_warning_once, naming
from enso_recon.machine import require_memory
from enso_recon.reading.axes import with_stamps
from enso_recon.reading.netcdf import is_netcdf, open_raw
from enso_recon.reading.tables.describing import (
    as_thermocline,
    described_as,
)
from enso_recon.reading.tables.layouts import sheet_series
from enso_recon.reading.tables.netcdf_series import axes_beside_time, netcdf_series
from enso_recon.reading.tables.sheets import read_sheets, refuse_gzipped_table, refuse_markup
from enso_recon.reading.tables.undated_tables import undated_series
from enso_recon.regions import REGIONS
from enso_recon.series.calendars import cadence
from enso_recon.series.description import is_member_axis, with_description
from enso_recon.series.joining import merge_in_time
from enso_recon.series.monthly import lost_month_notes, monthly_means, on_own_steps
from enso_recon.series.names import (
    RELATIVE,
    base_name,
    column,
    name_key,
    standard_name,
    usable_name,
)
from enso_recon.series.notes import add_notes, notes_of, quietly, some_names
from enso_recon.series.proxies import with_source
from enso_recon.storage import PathLike, load, refuse_url

_Series = dict[str, xr.DataArray]
RunsByName = dict[str, xr.Dataset | EnsoReconError]

_MOST_RUNS = 10_000
_MODEL_AXES = ("model", "models", "source_id", "source", "experiment", "experiment_id")
_COARSE = "no two months in a row. Give monthly or finer values."
_NO_SERIES = "has no dated series of numbers. Give a date and a value per row."


def read_indices(path: PathLike, *, stamps: str | None = None) -> xr.Dataset:
    """Monthly series from a text table, a workbook or a netCDF file, on an unbroken time axis.

    Known indices get their usual names: NINO3.4 becomes `nino34`, and Hw becomes `h_w`. The
    ANOM column after a CPC column becomes `nino34_anom`, and a relative index `rnino34` or `roni`.
    Whatever had to be guessed or left out is warned of, and kept in the `notes` attribute.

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
    return _read(path, stamps, is_run=False)


def _read(path: PathLike, stamps: str | None, is_run: bool) -> xr.Dataset:
    """The file's monthly series. Only a model's run may lack dates."""
    refuse_url(path)
    path = Path(path)
    with naming(path):
        if not is_netcdf(path):
            return _joined(_table_series(path, stamps, is_run), path)
        refuse_gzipped_table(path)
        with open_raw(path, lists_groups=True) as dataset:
            return _dataset_indices(dataset, path, stamps, is_run)


def index_series(
    tables: Sequence[str], named: Mapping[str, Mapping[str, Any]], is_run: bool = False
) -> dict[str, xr.DataArray]:
    """The known indices of whole `tables`, then those `named`, as in the configuration."""
    series: dict[str, xr.DataArray] = {}
    for path in tables:
        found = _usable_series(_read(path, None, is_run), path, _columns_named(path, named))
        if repeated := [name for name in found if name in series and name not in named]:
            note = (
                f"its {some_names(repeated)} replaced that of {series[repeated[0]].source}. To "
                "join files in time, list them under `indices`."
            )
            add_notes(found[repeated[0]], [note])
        series |= found
    for name, entry in named.items():
        read = (_read(path, entry.get("stamps"), is_run) for path in entry["files"])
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
    cannot be read is given as its error, so that the others can still be used. One that has no
    dates is given some from the year 1, with a warning.
    """
    path = Path(path)
    try:
        with naming(path):
            if not is_netcdf(path):
                return {path.stem: _read(path, None, is_run=True)}
            with open_raw(path, lists_groups=True) as dataset:
                require_memory(dataset.nbytes, "reading it", "Keep fewer members or years.")
                if "format_version" in dataset.attrs and "member" in dataset.dims:
                    return {path.stem: load(path)}  # Our own long runs need no decoding.
                return _netcdf_runs(dataset, path)
    except EnsoReconError as error:
        return {path.stem: error}


def _table_series(path: Path, stamps: str | None, is_run: bool) -> _Series:
    """The series of every sheet that can be read. Text is one sheet with no name."""
    sheets = read_sheets(path)
    found: _Series = {}
    owners: dict[str, str] = {}
    failures, all_notes = [], []
    for sheet in sheets:
        where = f"sheet {sheet.name!r}: " if sheet.name else ""
        notes: list[str] = []
        try:
            dated = undated_series(sheet, path.name, is_run, notes) or [
                one.assign_coords(time=with_stamps(one.time.values, stamps))
                for one in sheet_series(sheet, path.name, len(sheets) == 1, notes)
            ]
            series = _monthly(dated, path, notes)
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


def _dataset_indices(
    dataset: xr.Dataset, path: Path, stamps: str | None, is_run: bool
) -> xr.Dataset:
    """The monthly indices in an open netCDF file, or in a part of one."""
    notes: list[str] = []
    series = _monthly(netcdf_series(dataset, path.name, stamps, is_run, notes), path, notes)
    series = {name: _noted(one, notes) for name, one in series.items()}
    remarks = (note for one in series.values() for note in notes_of(one))
    add_notes(xr.Dataset(attrs={"source": path.name}), remarks)
    return _joined(series, path)


def _monthly(series: list[xr.DataArray], path: Path, notes: list[str]) -> _Series:
    """The monthly means of each series. Whatever is lost on the way is added to `notes`."""
    found: _Series = {}
    coarse, losses = [], []
    for one in series:
        if one.isnull().all():
            continue
        name = standard_name(str(one.name))
        if name in found:
            raise InputError(f"has two columns called {name!r}. Rename one.")
        own = on_own_steps(one.rename(name).assign_attrs(source=str(path)))
        record = merge_in_time([own], tolerance=0)
        if _skips_months(record.time.values):
            coarse.append(name)
            continue
        means = monthly_means(record)
        losses += lost_month_notes(record, means)
        if means.count():
            found[name] = with_source(means, path.name)
    if not found:
        raise InputError(f"has {_COARSE}" if coarse else next(iter(losses), _NO_SERIES))
    if coarse:
        losses.append(f"left out {some_names(coarse)}, with {_COARSE}")
    notes += losses
    return found


def _skips_months(times: np.ndarray) -> bool:
    months = times.astype("datetime64[M]").astype(int)
    return times.size > 2 and cadence(times) == "monthly" and np.diff(months).min() > 1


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
    axes = axes_beside_time(dataset)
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


def _run(dataset: xr.Dataset, members: str | None, path: Path) -> xr.Dataset:
    """One model's indices. Members that hold nothing, as padding does, are left out."""
    if members is None:
        return _dataset_indices(dataset, path, None, is_run=True)
    parts, failures = [], {}
    with each_warning_once():
        for member in range(dataset.sizes[members]):
            try:
                one = dataset.isel({members: member}, drop=True)
                parts.append(_dataset_indices(one, path, None, is_run=True))
            except InputError as error:
                failures[member] = error
    if not parts:
        raise next(iter(failures.values()), InputError("has no members."))
    run = xr.concat(parts, "member", data_vars="all", join="outer")
    for member, failure in failures.items():
        if (cause := str(failure).removeprefix(f"{path}: ")) != _NO_SERIES:
            add_notes(run, [f"left out {members} {member}: {cause}"])
    return run
