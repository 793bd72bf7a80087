"""One variable of one file, seen as blocks of (time, row, column) in standard units."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, unknown_name
from enso_recon.reading.axes import find_axis, require_axis
from enso_recon.reading.grids.conversion import Converter
from enso_recon.reading.grids.isotherm import isotherm_depth
from enso_recon.reading.grids.variables import KINDS, choose_variable, words_on
from enso_recon.reading.packing import unpack
from enso_recon.reading.time_axis import read_times
from enso_recon.reading.units import (
    DEPTH,
    SEA_TEMPERATURE,
    SST,
    WIND,
    Measure,
    depths_in_metres,
    is_length,
    pressures_in_hpa,
)

WIND_LEVEL_HPA = 850
_HIGHEST_TRADE_WIND_HPA = 700
_DEEPEST_SURFACE_LEVEL = 10.0
_DEEPEST_THERMOCLINE = 600.0
_MANY_VALUES = 50_000_000


class GriddedField:
    """The SST, 20 degC depth or zonal wind of a dataset, read only where it is asked for.

    Attributes:
        lat, lon: 1-D axes, or 2-D (row, column) coordinates. A ready-made section has no `lat`.
        level: The level that was used, in words, if the file names one.
        notes: What was inferred rather than read.
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        kind: str,
        variable: str | None = None,
        units: str | None = None,
        select: Mapping[str, Any] | None = None,
    ) -> None:
        if kind not in KINDS:
            raise unknown_name("kind", kind, KINDS)
        self.notes: list[str] = []
        self.level = ""
        for name, wanted in (select or {}).items():
            dataset = _select(dataset, name, wanted)
        field = dataset[choose_variable(dataset, kind, variable, self.notes)]
        self.name, self.words = str(field.name), words_on(field)
        attrs = field.attrs | ({"units": units} if units else {})

        time = require_axis(dataset, field, "time")
        declared = time.attrs.get("bounds") or time.encoding.get("bounds")
        bounds = dataset.get(declared or f"{time.name}_bnds")
        self.times = read_times(time, bounds)
        decoded = getattr(np.ravel(time.values)[0], "calendar", "standard")
        self.calendar = str(time.attrs.get("calendar", decoded)).lower()
        on_the_first = (self.times == self.times.astype("datetime64[M]")).all()
        if declared and bounds is None and on_the_first and self.calendar in ("noleap", "365_day"):
            self.notes.append(
                f"has lost its time bounds, {declared}. If each stamp closes its month, as "
                "CESM's do, it is read a month late; keep that variable."
            )
        row, column = self._find_grid(dataset, field)

        self._depths: np.ndarray | None = None
        vertical = find_axis(dataset, field, "level")
        if vertical is not None:
            field = self._choose_levels(field, vertical, kind, str(vertical.name) in (select or {}))
        depth = vertical.dims[0] if vertical is not None and self._depths is not None else None
        self._dims = {"depth": depth, "time": (*time.dims, None)[0], "row": row, "column": column}
        self._field = self._without_spare_axes(field)
        measure = self._measure(kind, str(attrs.get("units", "")))
        self.convert = Converter(measure, attrs, "anom" in self.words, self.notes)

    @property
    def values_per_cell(self) -> int:
        """Stored values behind each cell and time step."""
        return (1 if self._depths is None else self._depths.size) * self._field.sizes.get(
            "expver", 1
        )

    @property
    def has_profiles(self) -> bool:
        """Whether the values come from temperature by depth."""
        return self._depths is not None

    @property
    def is_slow_to_unpack(self) -> bool:
        """Whether decompression, rather than the disk, will take most of the time."""
        return bool(self._field.encoding.get("zlib")) and self._field.size > _MANY_VALUES

    def read(self, time: slice, row: slice, column: slice) -> np.ndarray:
        """A (time, row, column) block, with NaN for land and missing values."""
        return self.interpret(self.stored(time, row, column))

    def stored(self, time: slice, row: slice, column: slice) -> np.ndarray:
        """The numbers in the file, by (version, depth, time, row, column)."""
        window = {"time": time, "row": row, "column": column}
        stored = self._field.isel({self._dims[k]: v for k, v in window.items() if self._dims[k]})
        order = ["expver", *(dim or f"no {role}" for role, dim in self._dims.items())]
        stored = stored.compute()
        stored = stored.set_dims([*(dim for dim in order if dim not in stored.dims), *stored.dims])
        return np.ascontiguousarray(stored.transpose(*order).values)

    def interpret(self, stored: np.ndarray) -> np.ndarray:
        """The block that stored numbers stand for."""
        versions = self.convert(stored)
        block = versions[0]
        for later in versions[1:]:  # ERA5 splits final and recent data along `expver`.
            block = np.where(np.isnan(block), later, block)
        if self._depths is None:
            return block[0]
        if self.convert.is_anomaly:
            raise InputError(
                f"{self.name} holds temperature anomalies, which have no 20 degC depth. "
                "Give absolute temperatures, or the depth itself."
            )
        return isotherm_depth(block, self._depths)

    def _find_grid(
        self, dataset: xr.Dataset, field: xr.DataArray
    ) -> tuple[Hashable | None, Hashable | None]:
        lon, lat = require_axis(dataset, field, "longitude"), find_axis(dataset, field, "latitude")
        self.lon = _coordinate_values(lon)
        self.lat = None if lat is None else _coordinate_values(lat)
        if lat is None or lat.size == lon.size == 1:
            self.lon, self.lat = self.lon.ravel(), None if self.lat is None else self.lat.ravel()
            return None, lon.dims[0] if lon.size > 1 else None
        if lat.ndim == lon.ndim == 2 and set(lat.dims) == set(lon.dims):
            self.lat = _coordinate_values(lat.transpose(*lon.dims))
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

    def _choose_levels(
        self, field: xr.DataArray, vertical: xr.DataArray, kind: str, selected: bool
    ) -> xr.DataArray:
        levels, units = _coordinate_values(vertical), str(vertical.attrs.get("units", ""))
        if kind == "wind":
            pressures = pressures_in_hpa(levels, units)
            found = (
                [0] if pressures is None else np.flatnonzero(abs(pressures - WIND_LEVEL_HPA) < 1)
            )
            if levels.size > 1 and (pressures is None or len(found) != 1):
                raise InputError(
                    f"has no {WIND_LEVEL_HPA} hPa level among its {levels.size}. Choose one "
                    f"with --select, such as --select {vertical.name}={levels[0]:g}."
                )
            chosen = found[0] if levels.size > 1 else 0
            self.level = (
                f"{levels[0]:g} {units}" if pressures is None else f"{pressures[chosen]:.0f} hPa"
            )
            if pressures is not None and len(found) == 0:
                if pressures[0] < _HIGHEST_TRADE_WIND_HPA and not selected:
                    raise InputError(
                        f"holds the wind at {self.level}, far above the trade winds. Give "
                        f"{WIND_LEVEL_HPA} hPa, or insist with "
                        f"--select {vertical.name}={levels[0]:g}."
                    )
                self.notes.append(f"holds the wind at {self.level}, not {WIND_LEVEL_HPA} hPa.")
        elif levels.size == 1:
            chosen = 0
            if kind == "sst" and is_length(units):
                self._note_surface(depths_in_metres(levels, units, self.notes)[0], True)
        else:
            depths = depths_in_metres(levels, units, self.notes)
            if kind == "thermocline":
                wanted = np.argsort(depths)[: (depths < _DEEPEST_THERMOCLINE).sum() + 1]
                window = slice(wanted.min(), wanted.max() + 1)
                self._depths = depths[window]
                return field.isel({vertical.dims[0]: window})
            chosen = depths.argmin()
            self._note_surface(depths[chosen], False)
        return field.isel({vertical.dims[0]: chosen}) if vertical.ndim else field

    def _note_surface(self, depth: float, only_level: bool) -> None:
        if depth > _DEEPEST_SURFACE_LEVEL or not only_level:
            self.level = f"{depth:g} m"
            self.notes.append(f"the temperature at {self.level} stands for SST.")

    def _without_spare_axes(self, field: xr.DataArray) -> xr.Variable:
        spare = [dim for dim in field.dims if dim not in (*self._dims.values(), "expver")]
        for dim in spare:
            if field.sizes[dim] != 1:
                example = field[dim].values[0] if field.sizes[dim] else 0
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
        if not is_length(units) and "temp" in self.words and "dep" not in self.words:
            raise InputError(
                f"{self.name} is a temperature at one level, which gives no 20 degC depth. "
                "Give temperature on several depths, or the depth itself."
            )
        return DEPTH


def _coordinate_values(axis: xr.DataArray) -> np.ndarray:
    if axis.dtype.kind not in "fiu" or axis.size == 0:
        raise InputError(f"its coordinate {axis.name} holds no numbers. Make the file again.")
    return unpack(np.atleast_1d(axis.values), axis.attrs)


def _select(dataset: xr.Dataset, name: str, wanted: object) -> xr.Dataset:
    """Keep one label of an axis; an axis without labels counts from 0."""
    if name in dataset.coords and dataset[name].ndim == 0:
        dataset = dataset.expand_dims(name)
    if name not in dataset.dims:
        raise unknown_name("axis", name, [str(dim) for dim in dataset.dims])
    labels = dataset[name].values
    try:
        matches = np.isclose(labels.astype(float), float(str(wanted)))
    except ValueError:
        matches = labels.astype(str) == str(wanted)
    if not matches.any():
        raise unknown_name(name, wanted, [str(label) for label in labels[:40]])
    return dataset.isel({name: [matches.argmax()]})
