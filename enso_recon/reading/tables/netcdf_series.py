"""The series in a netCDF file or a Zarr store."""

from pathlib import Path

import xarray as xr

from enso_recon.reading.axes import find_axis
from enso_recon.reading.netcdf import open_raw
from enso_recon.reading.packing import unpack
from enso_recon.reading.time_axis import read_time_axis


def netcdf_series(path: Path, stamps: str | None = None) -> list[xr.DataArray]:
    """Each variable that has one number for each time, with remarks on its dates as `notes`."""
    series = []
    with open_raw(path) as dataset:
        for name, variable in dataset.data_vars.items():
            time = find_axis(dataset, variable, "time")
            if time is not None and variable.size == time.size and variable.dtype.kind in "fiu":
                times, _, notes, _ = read_time_axis(dataset, time, stamps)
                values = unpack(variable.values.ravel(), variable.attrs)
                attrs = {
                    k: variable.attrs[k] for k in ("long_name", "units") if k in variable.attrs
                }
                attrs |= {"notes": "\n".join(notes)} if notes else {}
                series.append(xr.DataArray(values, {"time": times}, "time", name, attrs))
    return series
