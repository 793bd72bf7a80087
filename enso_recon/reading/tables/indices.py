"""Index series from CSV, CPC's tables, PSL's year-by-month layout, or netCDF."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, naming
from enso_recon.reading.netcdf import is_netcdf
from enso_recon.reading.tables.layouts import table_series
from enso_recon.reading.tables.netcdf_series import netcdf_series
from enso_recon.regions import REGIONS
from enso_recon.series.joining import merge_in_time
from enso_recon.series.monthly import monthly_means
from enso_recon.series.names import column, standard_name
from enso_recon.series.stamps import cadence
from enso_recon.storage import PathLike

_MISSING_CODES = (-1000, -32767, -32768)


def read_indices(path: PathLike) -> xr.Dataset:
    """Monthly series from a table or a netCDF file, on an unbroken time axis.

    Known indices get their usual names: NINO3.4 becomes `nino34`, and Hw becomes `h_w`. The
    ANOM column after a CPC column becomes `nino34_anom`, and so on.
    """
    path = Path(path)
    with naming(path):
        series = netcdf_series(path) if is_netcdf(path) else table_series(path)
        series = [one for one in map(_without_codes, series) if one.notnull().any()]
        if not series:
            raise InputError("has no dated series of numbers. Give a date and a value per row.")
        found = xr.Dataset(attrs={"source": path.name})
        for one in series:
            name = standard_name(str(one.name))
            if name in found:
                raise InputError(f"has two columns called {name!r}. Rename one.")
            record = merge_in_time([one.assign_attrs(source=str(path))], tolerance=0)
            _require_months(record.time.values)
            found = found.merge(monthly_means(record).rename(name), join="outer")
            found[name].attrs["source"] = path.name
    return monthly_means(found)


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
    """The known indices of whole `tables`, and then series by name: {files, column, label}."""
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
        parts = [_one_series(read_indices(path), name, entry) for path in entry["files"]]
        merged = merge_in_time(parts, tolerance=0)
        series[standard_name(name)] = merged.assign_attrs(source=entry.get("label", merged.source))
    return series


def _one_series(table: xr.Dataset, name: str, entry: Mapping[str, Any]) -> xr.DataArray:
    only = str(next(iter(table))) if len(table) == 1 else name
    try:
        return column(table, entry.get("column", only))
    except InputError as error:
        raise InputError(
            f"{error} Name it with --column {name}=COLUMN, or under `column`."
        ) from None
