"""One variable of one file, seen as blocks of (time, row, column) in standard units."""

import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, unknown_name
from enso_recon.machine import forked_map, require_memory
from enso_recon.progress import bar
from enso_recon.reading.axes import (
    MOST_GRID_CELLS,
    coordinate_values,
    find_axis,
    position_on,
    read_valid_times,
    require_axis,
)
from enso_recon.reading.grids.conversion import (
    Converter,
    blended_coast,
    includes_land,
    is_masked,
    land_fraction_in,
    land_from_fraction,
    land_from_zeros,
    without_false_outcrops,
    without_sea_floor,
)
from enso_recon.reading.grids.levels import (
    THERMOCLINE_TEMPERATURE,
    Levels,
    isotherm_depth,
    named_depth,
    named_pressure,
    named_wind_level,
    ocean_levels,
    wind_level,
)
from enso_recon.reading.grids.proxy_fields import (
    ProxyConverter,
    is_over_land_too,
    proxy_variable,
    why_not_of,
)
from enso_recon.reading.grids.variables import (
    VARIABLE_NAMES,
    choose_variable,
    mean_behind,
    why_no_thermocline,
    why_no_zonal_wind,
    words_on,
)
from enso_recon.reading.netcdf import read_window, unpack
from enso_recon.series.proxies import applied_proxy, stated_proxy
from enso_recon.series.units import DEPTH, SEA_TEMPERATURE, SST, WIND, Measure, is_depth, metres_per

_MANY_VALUES = 50_000_000
_BLOCK_VALUES = 400_000


class Patch(NamedTuple):
    """A rectangle of the grid, with the longitude of each cell and whether it is to be read."""

    rows: slice
    columns: slice
    lon: np.ndarray
    wanted: np.ndarray


class GriddedField:
    """The SST, 20 degC depth or zonal wind of a dataset, read only where it is asked for.

    Attributes:
        lat, lon: 1-D axes, or 2-D (row, column) coordinates. A ready-made section has no `lat`.
        level: The level that was used, in words, if the file names one.
        is_dated_surely: Whether bounds or the user say in which step each stamp lies.
        proxy: What stands for the wind or the depth, if the user or the variable says so.
        notes: What was inferred rather than read.
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        kind: str,
        variable: str | None = None,
        units: str | None = None,
        select: Mapping[str, Any] | None = None,
        stamps: str | None = None,
        quantity: str | None = None,
        scale: float | None = None,
    ) -> None:
        if kind not in VARIABLE_NAMES:
            raise unknown_name("kind", kind, VARIABLE_NAMES)
        self.notes: list[str] = []
        select = dict(select or {})
        insisted = (
            select.get("level") if "level" not in {*dataset.dims, *dataset.variables} else None
        )
        stated = stated_proxy(kind, quantity, scale)
        if stated:
            variable = proxy_variable(dataset, stated, variable)
        elif variable is None and kind in dataset and "proxy" in dataset[kind].attrs:
            variable = kind  # It is a section of ours.
        name = choose_variable(dataset, kind, variable, self.notes)
        own_units = units or str(dataset[name].attrs.get("units", ""))
        self.proxy = applied_proxy(dataset[name], stated) or (stated and stated.in_units(own_units))
        if self.proxy:
            stated_proxy(kind, *self.proxy[:2])
            if reason := why_not_of(self.proxy, dataset[name]):
                raise InputError(reason)
        if insisted is not None and str(insisted) == f"{named_pressure(dataset[name]) or 0:g}":
            del select["level"]
        vertical = None if self.proxy else _vertical_axis(dataset, dataset[name])
        on_vertical = {vertical.name, *vertical.dims} if vertical is not None else set()
        selected = None
        for axis, wanted in select.items():
            position = position_on(dataset, axis, wanted)
            if axis in on_vertical:
                selected = position
            else:
                dataset = dataset.isel({dim: [position] for dim in dataset[axis].dims})
        field = dataset[name]
        self.name, self.words = name, words_on(field)
        is_wind = kind == "wind" and not self.proxy
        if is_wind and (reason := why_no_zonal_wind(field, self.words, bool(units))):
            raise InputError(reason)

        row, column = self._find_grid(dataset, field)
        time_dims, time_axis = read_valid_times(dataset, field, stamps)
        self.times, self.calendar, remarks, self.is_dated_surely = time_axis
        self.notes += remarks

        chosen = self._levels(dataset, field, vertical, kind, selected, insisted is not None)
        self.level, self._depths = chosen.label, chosen.depths
        taken = {vertical.dims[0]: chosen.taken} if vertical is not None and vertical.ndim else {}
        depth = None if self._depths is None else next(iter(taken))
        self._dims = {"depth": depth, "time": (*time_dims, None)[0], "row": row, "column": column}
        self._field = self._without_spare_axes(field.isel(taken))
        self._mean, self._file = None, ""
        if (mean := mean_behind(dataset, name)) and (self.has_profiles or taken):
            self._mean = dataset[mean].isel(taken).variable
            self.notes.append(f"{mean} is added to {name}.")
        attrs = field.attrs | ({"units": units} if units else {})
        self._wrong_quantity = why_no_thermocline(field, self.words)
        if self.proxy:
            self.convert: Converter = ProxyConverter(self.proxy, attrs, self.words, self.notes)
        else:
            measure = self._measure(kind, own_units)
            self.convert = Converter(measure, attrs, "anom" in self.words, self.notes)
        if self.convert.measure is not DEPTH:
            self._wrong_quantity = None
        self._may_count_land = False
        self._land_fraction = self._find_land(dataset) if kind == "sst" or self.proxy else None
        self._coast_is_checked, self._columns, self._too_warm = False, 0, 0

    @property
    def has_profiles(self) -> bool:
        """Whether the values come from temperature by depth."""
        return self._depths is not None

    @property
    def named_step(self) -> dict[str, str]:
        """The attribute `step`, if the variable's description says monthly or daily.

        A file with a single stamp cannot show its step otherwise.
        """
        named = re.search("monthly|daily", self.words)
        return {"step": named.group()} if named else {}

    def values_per_step(self, rows: slice, columns: slice) -> int:
        """Stored values behind one time step of a rectangle."""
        depths = 1 if self._depths is None else self._depths.size
        cells = math.prod(part.stop - part.start for part in (rows, columns))
        return depths * self._field.sizes.get("expver", 1) * cells

    def spans(self, rows: slice, columns: slice) -> list[slice]:
        """Slices of time that are small enough to read, and keep long chunks whole."""
        per_step = self.values_per_step(rows, columns)
        chunk = self._field.encoding.get("preferred_chunks", {}).get(self._dims["time"], 1)
        steps = max(1, _BLOCK_VALUES // per_step, min(chunk, 10 * _BLOCK_VALUES // per_step))
        return [slice(start, start + steps) for start in range(0, self.times.size, steps)]

    def patch(self, rows: slice, columns: slice, used: np.ndarray) -> Patch:
        """The `Patch` that reads the `used` cells, less any land that is written as numbers."""
        lon = (self.lon[columns] if self.lon.ndim == 1 else self.lon[rows, columns]) % 360
        patch = Patch(rows, columns, np.broadcast_to(lon, used.shape), used)
        if self._land_fraction is not None:
            fraction = self._land_fraction[rows, columns]
            return patch._replace(wanted=used & ~land_from_fraction(fraction, patch.lon))
        if self.has_profiles:
            return patch
        resolution = abs(float(self.convert.attrs.get("scale_factor", 0))) / 2

        def numbers(time: slice) -> np.ndarray:
            found = self.convert.numbers(self.stored(time, patch))[0, 0]
            return np.where(abs(found) <= resolution, 0, found)

        first = numbers(slice(1))[0, used]
        if not ((first == 0).any() or np.isnan(first).all()):
            return patch
        blocks = (np.where(used, numbers(span), 1) for span in self.spans(rows, columns))
        are_depths = self.convert.measure is DEPTH and not ((first < 0).any() and (first > 0).any())
        hidden = land_from_zeros(blocks, patch.lon, self.times.size, are_depths)
        return patch._replace(wanted=used & ~hidden) if (used & ~hidden).any() else patch

    def patch_of(self, cells: np.ndarray) -> Patch:
        """The `patch` around cells given as an array of their rows and their columns."""
        rows, columns = (slice(int(each.min()), int(each.max()) + 1) for each in cells)
        remedy = "Cut the period or coarsen the grid first."
        require_memory(48 * self.values_per_step(rows, columns), "reading it", remedy)
        used = np.zeros((rows.stop - rows.start, columns.stop - columns.start), dtype=bool)
        used[cells[0] - rows.start, cells[1] - columns.start] = True
        return self.patch(rows, columns, used)

    def blocks(self, patch: Patch, file: xr.Dataset | None) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield each slice of time with its block of values.

        If the open `file` is given and is large and compressed, several processes read it.
        """
        spans = self.spans(patch.rows, patch.columns)
        mapping: Callable[..., Iterator[np.ndarray]] = map
        if (
            file is not None
            and self._field.encoding.get("zlib")
            and self._field.size > _MANY_VALUES
        ):
            file.close()  # xarray opens it again, once in each process.
            mapping = forked_map
            self._file = "" if self.has_profiles else self._field.encoding.get("source", "")
        blocks = zip(spans, mapping(lambda s: self.stored(s, patch), spans), strict=True)
        with bar(f"Reading {self.name}", self.times.size, "steps") as progress:
            for span, stored in blocks:
                yield span, self.interpret(stored, patch)
                progress.update(stored.shape[2])

    def stored(self, time: slice, patch: Patch) -> np.ndarray:
        """The numbers in the file, by (version, depth, time, row, column)."""
        return self._arranged(self._field, time, patch)

    def interpret(self, stored: np.ndarray, patch: Patch) -> np.ndarray:
        """Turn stored numbers into a (time, row, column) block, with NaN for land and gaps."""
        numbers = self.convert.numbers(stored)
        if self._mean is not None:
            numbers += unpack(self._arranged(self._mean, slice(None), patch), self._mean.attrs)
        numbers[..., ~patch.wanted] = np.nan
        if self._may_count_land:
            self._may_count_land = not is_masked(numbers[0, 0], patch.lon, patch.wanted)
        try:
            versions = self.convert(numbers)
        except InputError as error:
            raise InputError(self._wrong_quantity or str(error)) from None
        block = versions[0]
        for later in versions[1:]:  # ERA5 splits final and recent data along `expver`.
            block = np.where(np.isnan(block), later, block)
        if self.convert.is_absolute_temperature and not self._coast_is_checked:
            self._check_coast(block, patch)
        if self.convert.measure is DEPTH and not self.convert.is_anomaly:
            return without_false_outcrops(block[0], patch.lon)
        if self._depths is None:
            return block[0]
        if self.convert.is_anomaly:
            raise InputError(
                f"{self.name} holds temperature anomalies, which have no 20 degC depth. "
                "Give absolute temperatures, or the depth itself."
            )
        block = without_sea_floor(block, self._depths)
        depths = without_false_outcrops(isotherm_depth(block, self._depths), patch.lon)
        below = np.isnan(depths) & (block[self._depths.argmax()] > THERMOCLINE_TEMPERATURE)
        self._too_warm += int(below.sum())
        self._columns += int((below | ~np.isnan(depths)).sum())
        return depths

    def finish(self) -> None:
        """Make the checks that need all blocks: refuse a constant field, and note any doubts."""
        self.convert.require_variation()
        if self._may_count_land:
            self.notes.append(
                f"{self.name} covers land too, which then counts as sea in the far west and east. "
                f"Give {'the ocean’s stress' if self.proxy else 'SST'}, or keep the land fraction "
                "(such as sftlf or LANDFRAC) in the same file."
            )
        if (
            self.convert.measure is WIND
            and self.convert.lowest >= 0
            and not self.convert.is_reversed
        ):
            self.notes.append(
                f"{self.name} is never easterly, so it may be a wind speed, whose anomalies have "
                "the opposite sign in the trade winds. Check that it is the eastward component."
            )
        if self._depths is not None and self._too_warm > self._columns / 100:
            self.notes.append(
                f"in {self._too_warm / self._columns:.0%} of its columns the 20 degC depth lies "
                f"below the deepest level, {self._depths.max():.4g} m. They are left out, so the "
                "means are too shallow. Give deeper levels."
            )

    def _arranged(self, variable: xr.Variable, time: slice, patch: Patch) -> np.ndarray:
        window = {"time": time, "row": patch.rows, "column": patch.columns}
        cut = {self._dims[k]: v for k, v in window.items() if self._dims[k] in variable.dims}
        order = ["expver", *(dim or f"no {role}" for role, dim in self._dims.items())]
        try:
            stored = variable.isel(cut)
            is_chunked = self._file and variable is self._field
            fast = read_window(self._file, self.name, variable, cut) if is_chunked else None
            stored = stored.compute() if fast is None else xr.Variable(stored.dims, fast)
        except ValueError as error:  # A Zarr chunk of the wrong size.
            raise OSError(str(error).split(".")[0]) from None
        stored = stored.set_dims([*(dim for dim in order if dim not in stored.dims), *stored.dims])
        return np.ascontiguousarray(stored.transpose(*order).values)

    def _check_coast(self, block: np.ndarray, patch: Patch) -> None:
        steps = (~np.isnan(block)).sum(axis=1)
        self._coast_is_checked = bool(steps.any())
        means = np.nansum(block, axis=1) / np.where(steps, steps, np.nan)
        from_the_top = means if self._depths is None else means[self._depths.argsort()]
        if (cold := blended_coast(from_the_top, patch.lon)).size:
            self.notes.append(
                "has cells much colder than the sea beside them, as when land is blended into the "
                f"coast (down to {cold.min():.0f} degC). The means near land are then wrong. "
                "Mask the land before regridding."
            )

    def _find_land(self, dataset: xr.Dataset) -> xr.DataArray | None:
        if self.proxy and (self.lat is None or not is_over_land_too(self.proxy, self.words)):
            return None
        if not (self.proxy or includes_land(self.words)):
            return None
        grid = (self._dims["row"], self._dims["column"])
        if (fraction := land_fraction_in(dataset, set(grid))) is None:
            self._may_count_land = True
            return None
        self.notes.append(f"{self.name} covers land too, which is left out by {fraction.name}.")
        return fraction.transpose(*grid)

    def _levels(
        self,
        dataset: xr.Dataset,
        field: xr.DataArray,
        vertical: xr.DataArray | None,
        kind: str,
        selected: int | None,
        insisted: bool,
    ) -> Levels:
        if self.proxy:
            return Levels(0)
        if vertical is not None and kind == "wind":
            return wind_level(dataset, vertical, selected, self.notes)
        if vertical is not None:
            return ocean_levels(vertical, kind, selected, self.notes)
        if kind == "wind":
            file_name = Path(dataset.encoding.get("source", "")).name
            return Levels(0, named_wind_level(field, file_name, insisted, self.notes))
        is_sea = kind == "sst" and not includes_land(self.words)
        return Levels(0, named_depth(field, self.notes) if is_sea else "")

    def _find_grid(
        self, dataset: xr.Dataset, field: xr.DataArray
    ) -> tuple[Hashable | None, Hashable | None]:
        lon, lat = require_axis(dataset, field, "longitude"), find_axis(dataset, field, "latitude")
        cells = lon.size if lat is None or lat.dims == lon.dims[:1] else lon.size * lat.size
        if lon.ndim < 2 and cells > MOST_GRID_CELLS:
            raise InputError(
                f"its grid has {cells:,} cells, and the limit is {MOST_GRID_CELLS:,}. "
                "Cut or coarsen the file first."
            )
        self.lon = coordinate_values(lon)
        self.lat = None if lat is None else coordinate_values(lat)
        if lat is None or lat.size == lon.size == 1:
            self.lon, self.lat = self.lon.ravel(), None if self.lat is None else self.lat.ravel()
            return None, lon.dims[0] if lon.size > 1 else None
        if lat.ndim == lon.ndim == 2 and set(lat.dims) == set(lon.dims):
            self.lat = coordinate_values(lat.transpose(*lon.dims))
            along = [np.nanmedian(np.abs(np.diff(self.lat, axis=axis))) for axis in (0, 1)]
            if along[0] >= along[1]:
                return lon.dims[0], lon.dims[1]
            self.lat, self.lon = self.lat.T, self.lon.T
            return lon.dims[1], lon.dims[0]
        if set(lat.dims) & set(lon.dims):
            raise InputError(
                "has an unstructured grid. Put it on a regular one first, for example with "
                "`cdo remapcon,r360x180`."
            )
        return (*lat.dims, None)[0], (*lon.dims, None)[0]

    def _without_spare_axes(self, field: xr.DataArray) -> xr.Variable:
        spare = [dim for dim in field.dims if dim not in (*self._dims.values(), "expver")]
        for dim in spare:
            if field.sizes[dim] != 1:
                has_labels = dim in field.coords and field.sizes[dim]
                example = field[dim].variable[0].values if has_labels else 0
                raise InputError(
                    f"{self.name} has an axis {dim!r} of length {field.sizes[dim]} that is not "
                    f"time, depth or position. Choose along it with --select {dim}={example}."
                )
        return field.variable.isel(dict.fromkeys(spare, 0))

    def _measure(self, kind: str, units: str) -> Measure:
        if kind != "thermocline":
            return SST if kind == "sst" else WIND
        if self._depths is not None:
            return SEA_TEMPERATURE
        if not metres_per(units) and "temp" in self.words and "dep" not in self.words:
            raise InputError(
                self._wrong_quantity
                or f"{self.name} is a temperature at one level, which gives no 20 degC depth. "
                "Give temperature on several depths, or the depth itself."
            )
        return DEPTH


def _vertical_axis(dataset: xr.Dataset, field: xr.DataArray) -> xr.DataArray | None:
    """The vertical coordinate, or else the one axis of any name that is a depth."""
    if (found := find_axis(dataset, field, "level")) is not None:
        return found
    others = (find_axis(dataset, field, role) for role in ("latitude", "longitude"))
    spare = set(field.dims).difference(*(axis.dims for axis in others if axis is not None))
    depths = [dim for dim in spare if is_depth(str(dataset[dim].attrs.get("units", "")))]
    return dataset[depths[0]] if len(depths) == 1 else None
