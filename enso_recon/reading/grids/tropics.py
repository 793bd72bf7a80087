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
import scipy  # It loads scipy.spatial on first use.
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.progress import counted
from enso_recon.reading.grids.field import GriddedField
from enso_recon.reading.grids.weights import cells_in_box, centres_in_box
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

# The map.
_MAP = Box(west=105, east=295, south=-20.99, north=20.99)
_MAP_STEPS, _MOST_MAP_CELLS = 12, 400
_PIXEL = 0.25  # In degrees, on the regular grid that takes the place of any other.
_LONGEST_STEP = 12  # In degrees. A longer one crosses a seam, or leads to a false coordinate.
_REACH = 0.75  # Of a cell's size, which is just beyond its corners.
_MOST_COPIES = 4  # A halo and a fold repeat a cell. More copies share a code for no place.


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
    positions, places = centres_in_box(field.lat, field.lon, _MAP)
    is_placed = np.isfinite(places)
    rows, columns = np.divmod(positions[is_placed], field.lon.shape[-1])
    field.convert.measure = field.convert.measure._replace(plausible=(-30, 60))
    patch = field.patch_of(np.stack([rows, columns]))
    steps = range(min(_MAP_STEPS, field.times.size))
    total = sum(field.interpret(field.stored(slice(n, n + 1), patch), patch)[0] for n in steps)
    values = np.full(places.shape, np.nan)
    values[is_placed] = np.asarray(total)[rows - patch.rows.start, columns - patch.columns.start]
    used = (np.flatnonzero(is_placed.any(axis=axis)) for axis in (1, 0))
    kept = np.ix_(*(each[:: 1 + each.size // _MOST_MAP_CELLS] for each in used))
    lat = np.where(is_placed, places.imag, np.nan)
    name = "mean SST anomaly" if field.convert.is_anomaly else "mean SST"
    times = field.times[:_MAP_STEPS]
    return regular_map(
        _labelled_map(values[kept] / len(steps), lat[kept], places.real[kept], name, times)
    )


def regular_map(sst: xr.DataArray) -> xr.DataArray:
    """An `sst_map` with rows of one latitude and columns of one longitude, both rising.

    On any other grid each point takes its nearest cell, so that a cell whose coordinates are blank
    or repeated costs no more than its own place.
    """
    lat, lon = sst.lat.values, sst.lon.values
    is_straight = (lat == lat[:, :1]).all() and (lon == lon[:1]).all()
    if is_straight and _rises_evenly(lat[:, 0]) and _rises_evenly(lon[0]):
        return sst
    positions, places = centres_in_box(lat, lon, _MAP)
    size = _cell_size(places)
    values = sst.values.ravel()[positions]
    is_held = np.isfinite(places) & np.isfinite(values)
    places, first, copies = np.unique(places[is_held], return_index=True, return_counts=True)
    places, values = places[copies <= _MOST_COPIES], values[is_held][first][copies <= _MOST_COPIES]
    lon, lat = np.meshgrid(
        np.arange(_MAP.west, _MAP.east, _PIXEL), np.arange(_MAP.south, _MAP.north, _PIXEL)
    )
    tree = scipy.spatial.KDTree(np.column_stack([places.real, places.imag]) / size)
    nearest = tree.query(np.dstack([lon, lat]) / size, distance_upper_bound=_REACH)[1]
    coords = {"lat": (sst.dims, lat, sst.lat.attrs), "lon": (sst.dims, lon, sst.lon.attrs)}
    # A point with no cell in reach gets the position after the last.
    return xr.DataArray(np.r_[values, np.nan][nearest], coords, sst.dims, sst.name, sst.attrs)


def _rises_evenly(centres: np.ndarray) -> bool:
    """Whether the centres rise, with no step so long that it spans a hole."""
    steps = np.diff(centres)
    return bool(steps.size == 0 or 0 < steps.max() < 2 * steps.min())


def _cell_size(places: np.ndarray) -> np.ndarray:
    """The width and height in degrees of a grid's larger cells, given each one's lon + i lat."""
    extents = np.zeros((2, 2))
    for axis in (0, 1):
        steps = np.diff(places, axis=axis)
        steps = steps[(abs(steps) > 0) & (abs(steps) < _LONGEST_STEP)]
        if steps.size:
            extents[axis] = np.percentile(np.abs([steps.real, steps.imag]), 95, axis=1)
    return np.maximum(np.hypot(*extents), _PIXEL)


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
