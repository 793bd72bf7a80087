"""Index series from CSV, CPC's tables, PSL's year-by-month layout, or netCDF."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, naming, unknown_name
from enso_recon.observations.axes import find_axis
from enso_recon.observations.layouts import name_key, table_series
from enso_recon.observations.merge import merge_in_time
from enso_recon.observations.monthly import monthly_means
from enso_recon.observations.netcdf import is_netcdf, open_raw
from enso_recon.observations.times import cadence, decode_times
from enso_recon.observations.values import unpack
from enso_recon.regions import REGIONS
from enso_recon.storage import PathLike

_MISSING_CODES = (-1000, -32767, -32768)


def read_indices(path: PathLike) -> xr.Dataset:
    """Monthly series from a table or a netCDF file, on an unbroken time axis.

    Known indices get their usual names: NINO3.4 becomes `nino34`, and Hw becomes `h_w`. The
    ANOM column after a CPC column becomes `nino34_anom`, and so on.
    """
    path = Path(path)
    with naming(path):
        series = _netcdf_series(path) if is_netcdf(path) else table_series(path)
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


def standard_name(name: str) -> str:
    """Our name for a known index, and any other name as it is.

    >>> [standard_name(name) for name in ("Niño 3.4 (°C)", "NINO1+2_anom", "Hw", "WWV")]
    ['nino34', 'nino12_anom', 'h_w', 'WWV']
    """
    key = name_key(name).replace("nina", "nino")
    for known in (*REGIONS, "oni"):
        if match := re.fullmatch(rf"{name_key(known)}(anom(aly)?)?", key):
            return known + ("_anom" if match[1] else "")
    return name


def column(table: xr.Dataset, name: str) -> xr.DataArray:
    """The series called `name`, however either is spelled."""
    matches = [str(key) for key in table if name_key(str(key)) == name_key(standard_name(name))]
    if name not in table and len(matches) != 1:
        with naming(table.attrs.get("source", "the table")):
            raise unknown_name("series", name, [str(key) for key in table])
    return table[name if name in table else matches[0]]


def _require_months(times: np.ndarray) -> None:
    months = times.astype("datetime64[M]").astype(int)
    if times.size > 2 and cadence(times) == "monthly" and np.diff(months).min() > 1:
        raise InputError("has no two months in a row. Give monthly or finer values.")


def _netcdf_series(path: Path) -> list[xr.DataArray]:
    series = []
    with open_raw(path) as dataset:
        for name, variable in dataset.data_vars.items():
            time = find_axis(dataset, variable, "time")
            if time is not None and variable.size == time.size and variable.dtype.kind in "fiu":
                times = decode_times(time, dataset.get(time.attrs.get("bounds")))
                values = unpack(variable.values.ravel(), variable.attrs)
                attrs = {
                    k: variable.attrs[k] for k in ("long_name", "units") if k in variable.attrs
                }
                series.append(xr.DataArray(values, {"time": times}, "time", name, attrs))
    return series


def _without_codes(series: xr.DataArray) -> xr.DataArray:
    """Blank the usual codes. One that could be data, as 99.9 could, must lie far from it."""
    values = series.values
    nines = np.array([re.match(r"9\.9+0*e", f"{abs(value):.5e}") is not None for value in values])
    nines &= np.abs(values) > 9.8
    sure = (nines & (values < -98)) | np.isin(values, _MISSING_CODES) | (np.abs(values) >= 1e20)
    rest = values[~(nines | sure | np.isnan(values))]
    far = np.abs(values - (rest.max() + rest.min()) / 2) > np.ptp(rest) if rest.size else True
    return series.where(~(sure | (nines & far)))
