"""SST around the globe from 50S to 50N, on its own regular grid, to take any box from later."""

from pathlib import Path

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.grids.boxes import PLAUSIBLE
from enso_recon.reading.grids.field import GriddedField
from enso_recon.reading.netcdf import open_raw
from enso_recon.regions import BASIN_LATITUDES, BELT, LONGITUDE_ATTRS, UNITS

_LATITUDE_ATTRS = {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}


def belt(file: Path, variable: str, spacing: float) -> xr.DataArray:
    """The SST in degC by (time, lat, lon). The file must reach every standard box."""
    with open_raw(file) as dataset:
        field = GriddedField(dataset, "sst", variable)
        if field.lat is None or not _spans_the_basins(field.lat, field.lon, spacing):
            raise InputError(f"is not all of the tropics on a grid of {spacing:g} degrees")
        field.convert.measure = field.convert.measure._replace(plausible=PLAUSIBLE)
        rows = np.flatnonzero((field.lat >= BELT.south) & (field.lat <= BELT.north))
        patch = field.patch_of(np.reshape(np.meshgrid(rows, np.arange(field.lon.size)), (2, -1)))
        values = np.concatenate([block.astype("float32") for _, block in field.blocks(patch, None)])
    coords = {"time": field.times, "lat": field.lat[patch.rows], "lon": field.lon % 360}
    grid = xr.DataArray(values, coords, attrs={"units": UNITS["sst"]}).sortby(["time", "lon"])
    # Every host's rows become the same ones, so that their months can be joined.
    lowest = BELT.south + (field.lat[0] - BELT.south) % spacing
    lat = np.arange(lowest, BELT.north + spacing / 100, spacing)
    grid = grid.reindex(lat=lat, method="nearest", tolerance=spacing / 10)
    return grid.assign_coords(
        lat=("lat", lat, _LATITUDE_ATTRS), lon=("lon", grid.lon.values, LONGITUDE_ATTRS)
    )


def _spans_the_basins(lat: np.ndarray, lon: np.ndarray, spacing: float) -> bool:
    return (
        lat.ndim == 1
        and np.unique(lon % 360).size == lon.size == round(360 / spacing)
        and np.allclose(abs(np.diff(lat)), spacing, rtol=0.01)
        and lat.min() - spacing / 2 <= BASIN_LATITUDES[0]
        and lat.max() + spacing / 2 >= BASIN_LATITUDES[1]
    )
