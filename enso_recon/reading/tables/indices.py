"""Index series from a text table, a workbook or netCDF, as monthly means under our names."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, naming
from enso_recon.reading.netcdf import is_netcdf
from enso_recon.reading.tables.containers import read_sheets, refuse_gzipped_table, refuse_markup
from enso_recon.reading.tables.layouts import sheet_series
from enso_recon.reading.tables.netcdf_series import netcdf_series
from enso_recon.reading.time_axis import with_stamps
from enso_recon.regions import REGIONS
from enso_recon.series.joining import merge_in_time
from enso_recon.series.monthly import monthly_means
from enso_recon.series.names import RELATIVE, base_name, column, standard_name
from enso_recon.series.notes import add_notes, notes_of, quietly
from enso_recon.series.stamps import cadence
from enso_recon.storage import PathLike

_MISSING_CODES = (-1000, -32767, -32768)
_NO_SERIES = "has no dated series of numbers. Give a date and a value per row."
Series = dict[str, xr.DataArray]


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
        Each series by `time`, in the file's units, with NaN in gaps.

    Raises:
        InputError: If the file holds no dated series, or its dates or columns are in doubt.

    >>> "h_w" in er.read_indices(er.sample().files["h_w"])
    True
    """
    path = Path(path)
    with naming(path):
        if is_netcdf(path):
            refuse_gzipped_table(path)
            series = _monthly(netcdf_series(path, stamps), path)
            remarks = (note for one in series.values() for note in notes_of(one))
            add_notes(xr.Dataset(attrs={"source": path.name}), remarks)
        else:
            series = _table_series(path, stamps)
        found = monthly_means(xr.Dataset(series, attrs={"source": path.name}))
    with quietly():
        add_notes(found, (note for one in series.values() for note in notes_of(one)))
    return found


def _table_series(path: Path, stamps: str | None) -> Series:
    """The series of every sheet that can be read. Text is one sheet with no name."""
    sheets = read_sheets(path)
    found: Series = {}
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


def _noted(series: xr.DataArray, notes: list[str]) -> xr.DataArray:
    with quietly():
        add_notes(series, notes)
    return series


def _monthly(series: list[xr.DataArray], path: Path) -> Series:
    found: Series = {}
    for one in map(_without_codes, series):
        if one.isnull().all():
            continue
        name = standard_name(str(one.name))
        if name in found:
            raise InputError(f"has two columns called {name!r}. Rename one.")
        record = merge_in_time([one.assign_attrs(source=str(path))], tolerance=0)
        _require_months(record.time.values)
        found[name] = monthly_means(record).rename(name).assign_attrs(source=path.name)
    if not found:
        raise InputError(_NO_SERIES)
    return found


def _require_months(times: np.ndarray) -> None:
    months = times.astype("datetime64[M]").astype(int)
    if times.size > 2 and cadence(times) == "monthly" and np.diff(months).min() > 1:
        raise InputError("has no two months in a row. Give monthly or finer values.")


def _without_codes(series: xr.DataArray) -> xr.DataArray:
    """Blank the usual codes. One that could be data, as 99.9 could, must lie far from it."""
    values = series.values
    nines = np.array([re.match(r"9\.9+0*e", f"{abs(value):.5e}") is not None for value in values])
    nines &= np.abs(values) > 9.8
    sure = (nines & (values < -98)) | np.isin(values, _MISSING_CODES) | (np.abs(values) >= 1e20)
    rest = values[~(nines | sure | np.isnan(values))]
    far = np.abs(values - (rest.max() + rest.min()) / 2) > np.ptp(rest) if rest.size else True
    return series.where(~(sure | (nines & far)))


def index_series(
    tables: Sequence[str], named: Mapping[str, Mapping[str, Any]]
) -> dict[str, xr.DataArray]:
    """The known indices of whole `tables`, then those `named`, as in the configuration."""
    series: dict[str, xr.DataArray] = {}
    for path in tables:
        table = read_indices(path)
        known = {
            name: table[key]
            for name in (*REGIONS, "oni")
            for key in (name, f"{name}_anom")  # A provider's own anomaly wins over its absolute.
            if key in table
        }
        if not known:
            raise InputError(
                f"{path}: has no index with a known name; it has {', '.join(map(str, table))}. "
                "Say which is which, as in --index h_w=FILE, or under `indices`."
            )
        series |= known
    for name, entry in named.items():
        read = (read_indices(path, stamps=entry.get("stamps")) for path in entry["files"])
        parts = [_one_series(table, name, entry) for table in read]
        merged = merge_in_time(parts, tolerance=0)
        merged = _noted(merged, [note for part in parts for note in notes_of(part)])
        merged.attrs["source"] = entry.get("label", merged.source)
        if base_name(name) in REGIONS and base_name(str(merged.name)) in RELATIVE.values():
            add_notes(merged, [f"holds the relative index {merged.name}, here used as {name}."])
        series[standard_name(name)] = merged
    return series


def _one_series(table: xr.Dataset, name: str, entry: Mapping[str, Any]) -> xr.DataArray:
    only = str(next(iter(table))) if len(table) == 1 else name
    try:
        return column(table, entry.get("column", only))
    except InputError as error:
        raise InputError(
            f"{error} Name it with --column {name}=COLUMN, or under `column`."
        ) from None
