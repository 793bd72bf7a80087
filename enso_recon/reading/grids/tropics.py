"""SST beyond the equatorial band: means over boxes, the belt to take them from, and a map.

`box_means` takes boxes anywhere in the tropics and subtropics. `belt` keeps the globe from 50S to
50N on its own grid, so that any box can be taken later. `sst_map` gives the picture on which the
index regions are drawn.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.progress import counted
from enso_recon.reading.grids.field import GriddedField
from enso_recon.reading.grids.weights import cells_in_box
from enso_recon.reading.netcdf import open_raw
from enso_recon.regions import (
    BASIN_LATITUDES,
    BELT,
    EQUATORIAL_BAND,
    LONGITUDE_ATTRS,
    TROPICS,
    UNITS,
    Box,
    BoxIndex,
)
from enso_recon.series.calendars import span_label
from enso_recon.series.description import Quantity, with_description
from enso_recon.series.joining import merge_in_time
from enso_recon.storage import Files, expand

_PLAUSIBLE = (-3, 45)
_LATITUDE_ATTRS = {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}

# Means over boxes.
_LEAST_SPANNED = 0.9
# Of a box's area. The tropics are 76% sea, so a file of fewer oceans falls short.
_LEAST_SEA, _LEAST_SEA_IN_THE_TROPICS = 0.3, 0.65
_LEAST_OF_USUAL = 0.95
_AGREEMENT = 0.02

_MAP_SOUTH, _MAP_NORTH, _MAP_STEPS, _MOST_MAP_CELLS = -21, 21, 12, 400


class _Cells(NamedTuple):
    """A box's cells, each with its share of the box's area."""

    rows: np.ndarray
    columns: np.ndarray
    shares: np.ndarray


def box_means(
    data: Files | xr.Dataset, indices: Mapping[str, BoxIndex], source: str, **reading: Any
) -> xr.DataArray | None:
    """The series, in degC, of each index whose boxes the data covers; None if there is none.

    A box must lie within the grid, and have enough sea. A step that lacks cells is a gap.
    """
    parts = []
    for name, opening in counted(_openings(data, source), "Reading the basins", "files"):
        with opening as dataset:
            part = _box_means_of_file(GriddedField(dataset, "sst", **reading), dataset, indices)
        if part is None:
            return None
        parts.append(part.assign_attrs(source=name))
    if len({tuple(part.box.values) for part in parts}) > 1:
        raise InputError(f"{source}: the files cover different boxes.")
    merged = merge_in_time(parts, _AGREEMENT)
    sea = merged.sel(part="sea", drop=True)
    means = merged.sel(part="mean", drop=True).where(sea >= _LEAST_OF_USUAL * sea.max("time"))
    return with_description(means.assign_attrs(source=source), Quantity.SST)


def _openings(
    data: Files | xr.Dataset, source: str
) -> list[tuple[str, AbstractContextManager[xr.Dataset]]]:
    if isinstance(data, xr.Dataset):
        # Without its encoding, it is read from memory, and not from a file that it once came from.
        return [(source, nullcontext(data.drop_encoding()))]
    return [(str(path), open_raw(path)) for path in expand(data)]


def _box_means_of_file(
    field: GriddedField, dataset: xr.Dataset, indices: Mapping[str, BoxIndex]
) -> xr.DataArray | None:
    if field.lat is None or field.lat.size == 1 or field.lon.size == 1:
        return None
    boxes = {box for index in indices.values() for box in index.boxes}
    cells = {box: _Cells(*cells_in_box(field.lat, field.lon, box)) for box in boxes}
    spanned = {
        name: index
        for name, index in indices.items()
        if all(cells[box].shares.sum() >= _LEAST_SPANNED for box in index.boxes)
    }
    if not spanned:
        return None
    found = _means(field, dataset, {b: cells[b] for index in spanned.values() for b in index.boxes})
    series = {}
    for name, index in spanned.items():
        means, seas = np.stack([found[box] for box in index.boxes], axis=1)
        least = _LEAST_SEA_IN_THE_TROPICS if index == TROPICS else _LEAST_SEA
        if (seas.max(axis=1) >= least).all():
            series[name] = [means[0] - means[1:].sum(axis=0), seas.sum(axis=0)]
    if not series:
        return None
    attrs = {"units": UNITS["sst"], "is_anomaly": int(field.convert.is_anomaly)}
    coords = {"box": list(series), "part": ["mean", "sea"], "time": field.times}
    return xr.DataArray(list(series.values()), coords, attrs=attrs | field.named_step).transpose(
        "time", ...
    )


def _means(
    field: GriddedField, dataset: xr.Dataset, cells: Mapping[Box, _Cells]
) -> dict[Box, np.ndarray]:
    """For each box, its mean and the share of its area that has values, by time."""
    field.convert.measure = field.convert.measure._replace(plausible=_PLAUSIBLE)
    patch = field.patch_of(np.concatenate([box[:2] for box in cells.values()], axis=1))
    found = {box: np.empty((2, field.times.size)) for box in cells}
    for span, block in field.blocks(patch, dataset):
        for box, (rows, columns, shares) in cells.items():
            values = block[:, rows - patch.rows.start, columns - patch.columns.start]
            sea = ~np.isnan(values) @ shares
            found[box][:, span] = np.nan_to_num(values) @ shares / np.where(sea, sea, np.nan), sea
    return found


def belt(file: Path, variable: str, spacing: float) -> xr.DataArray:
    """The SST from 50S to 50N in degC, by (time, lat, lon). It must reach every standard box."""
    with open_raw(file) as dataset:
        field = GriddedField(dataset, "sst", variable)
        if field.lat is None or not _spans_the_basins(field.lat, field.lon, spacing):
            raise InputError(f"is not all of the tropics on a grid of {spacing:g} degrees")
        field.convert.measure = field.convert.measure._replace(plausible=_PLAUSIBLE)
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


def sst_map(section: xr.DataArray, files: Files | None = None, **reading: Any) -> xr.DataArray:
    """A map of the mean SST of the first steps, by (row, column), with 2-D `lat` and `lon`.

    Without a grid to read, as when only sections are kept, the section's mean fills its band.
    """
    if files is not None:
        with open_raw(min(expand(files))) as dataset:
            field = GriddedField(dataset, "sst", **reading)
            if field.lat is not None and field.lat.size > 1 and field.lon.size > 1:
                return _map_of_grid(field).assign_attrs(source=section.source)
    lon, lat = np.meshgrid(section.lon, np.array(EQUATORIAL_BAND) / 2)
    values = np.tile(section.mean("time"), (2, 1))
    name = f"5°S–5°N mean {section.long_name}"
    return _labelled_map(values, lat, lon, name, section.time.values).assign_attrs(
        source=section.source
    )


def _map_of_grid(field: GriddedField) -> xr.DataArray:
    assert field.lat is not None
    lon, lat = np.meshgrid(field.lon, field.lat) if field.lon.ndim == 1 else (field.lon, field.lat)
    lon = lon % 360
    wanted = (lat > _MAP_SOUTH) & (lat < _MAP_NORTH) & (lon >= 105) & (lon <= 295)
    rows, columns = (np.flatnonzero(wanted.any(axis=axis)) for axis in (1, 0))
    window = slice(rows[0], rows[-1] + 1)
    field.convert.measure = field.convert.measure._replace(plausible=(-30, 60))
    steps = range(min(_MAP_STEPS, field.times.size))
    patch = field.patch(window, slice(0, lon.shape[1]), wanted[window])
    mean = sum(field.interpret(field.stored(slice(n, n + 1), patch), patch)[0] for n in steps)
    mean = mean / len(steps)
    rows = rows[np.argsort(lat[rows, columns[0]])][:: 1 + rows.size // _MOST_MAP_CELLS]
    columns = columns[np.argsort(lon[rows[rows.size // 2], columns])][
        :: 1 + columns.size // _MOST_MAP_CELLS
    ]
    cells = np.ix_(rows, columns)
    values = np.where(wanted[cells], np.asarray(mean)[np.ix_(rows - window.start, columns)], np.nan)
    name = "mean SST anomaly" if field.convert.is_anomaly else "mean SST"
    return _labelled_map(values, lat[cells], lon[cells], name, field.times[:_MAP_STEPS])


def _labelled_map(
    values: np.ndarray, lat: np.ndarray, lon: np.ndarray, name: str, times: np.ndarray
) -> xr.DataArray:
    dims = ("row", "column")
    coords = {
        "lat": (dims, lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": (dims, lon, {"standard_name": "longitude", "units": "degrees_east"}),
    }
    attrs = {"long_name": name, "units": "degC", "period": span_label(times)}
    return xr.DataArray(values, coords, dims, "sst", attrs)
