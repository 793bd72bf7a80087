"""The equatorial strip as CLIVAR's metrics take it: monthly means, on the field's own cells.

A cell counts whole if its centre is in a box, and one that is missing in any month is dropped from
all. The files are read block by block. Only the Niño boxes' means are kept, and the cells from
which the whole-degree grid is interpolated, which are at most four for each of its own.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, ShortRecordError
from enso_recon.machine import require_memory
from enso_recon.progress import counted
from enso_recon.reading.grids.conversion import land_fraction_in
from enso_recon.reading.grids.field import GriddedField, Patch
from enso_recon.reading.grids.variables import choose_variable, words_on
from enso_recon.reading.grids.weights import bilinear_weights, centres_in_box
from enso_recon.regions import EQUATORIAL_BAND, REGIONS, Box, box_weights
from enso_recon.series.calendars import cadence, days_in, months_of, years_of
from enso_recon.series.description import Quantity, band_of, quantity_named, wind_named
from enso_recon.series.monthly import LEAST_SHARE_OF_MONTH, monthly_means
from enso_recon.series.notation import Period
from enso_recon.series.units import conversion_from

STRIP = Box(150, 270, *EQUATORIAL_BAND)
NINO_BOXES = ("nino34", "nino3", "nino4")
Opening = Callable[[], AbstractContextManager[xr.Dataset]]
"""A function that opens one file of a field, and names it in any error."""

_LAT, _LON = np.arange(STRIP.south + 0.5, STRIP.north), np.arange(STRIP.west + 0.5, STRIP.east)
_COARSEST = 4.0  # In degrees. A coarser grid has at most three rows, and blurs the cold tongue.
_LEAST_COVERED = 0.9
_SAME_DEGREES = 1e-3
_NOT_ZONAL = re.compile(
    r"tau_?[vy]|\bv_?(flx|tau)|north|meridional|\by.stress|_y_|magnitude|square"
)


class _Scaled(NamedTuple):
    """A field that is only scaled: what it is, its units, and the factor for each spelling."""

    words: str
    units: str
    factors: dict[str, float]


_PER_SQUARE = r"(/{0}2|/?{0}-2|{0}⁻²|/{0}²)".format
SCALED = {
    "wind_stress": _Scaled(
        "zonal wind stress",
        "0.001 N/m2",
        {
            f"pa|pascals?|n(ewtons?)?{_PER_SQUARE('m')}|kgm-1s-2|kg/m/?s2": 1000,
            f"mpa|mn{_PER_SQUARE('m')}": 1,
            f"dyn(es?)?{_PER_SQUARE('(cm|centimeter)')}": 100,
        },
    ),
    "sea_level": _Scaled(
        "sea level", "cm", {"m|met(er|re)s?": 100, "cm|centimet(er|re)s?": 1, "mm": 0.1}
    ),
}


def variable_holding(dataset: xr.Dataset, kind: str) -> str:
    """The name of the one variable that holds "sst", "wind_stress" or "sea_level"."""
    if kind == "sst":
        return choose_variable(dataset, kind, None, [])
    described = {str(name): words_on(each) for name, each in dataset.items() if each.ndim}
    matches = [
        name
        for name, words in described.items()
        if (quantity_named(words) == kind or (kind == "wind_stress" and "momentum flux" in words))
        and not _NOT_ZONAL.search(words)
    ]
    if len(matches) != 1:
        raise InputError(
            f"has {'several variables' if matches else 'no variable'} like {SCALED[kind].words} "
            f"among {', '.join(matches or described) or 'none'}. Name one with --variable."
        )
    return matches[0]


class _StripField(GriddedField):
    """A field that is read in some years only. Stress and sea level are just scaled."""

    def __init__(
        self, dataset: xr.Dataset, kind: str, period: Period | None, reading: Mapping[str, Any]
    ) -> None:
        self.factor = None
        if kind in SCALED:
            reading = {
                **reading,
                "variable": reading.get("variable") or variable_holding(dataset, kind),
            }
        self._is_scaled = kind in SCALED
        super().__init__(dataset, "sst", **reading)
        self.band = band_of(dataset[self.name])
        years = years_of(self.times)
        self.is_wanted = (
            (years >= period[0]) & (years <= period[1]) if period else np.full(years.size, True)
        )
        if kind in SCALED:
            self.factor = self._factor_for(SCALED[kind])

    @property
    def is_said_westward(self) -> bool:
        """Whether a stress is described as that on the air, or as positive to the west."""
        attrs = self.convert.attrs
        is_up = str(attrs.get("positive")).lower() == "up" or "upward" in self.words
        sign = wind_named(f"{self.words} {attrs.get('comment', '')}")
        return sign is Quantity.EASTERLY_WIND if sign else is_up

    def spans(self, rows: slice, columns: slice) -> list[slice]:
        """The slices of time that reach into the period."""
        return [span for span in super().spans(rows, columns) if self.is_wanted[span].any()]

    def interpret(self, stored: np.ndarray, patch: Patch) -> np.ndarray:
        """Turn stored numbers into a (time, row, column) block, with NaN for land and gaps."""
        if self.factor is None:
            return super().interpret(stored, patch)
        numbers = np.fmax.reduce(self.convert.numbers(stored)[:, 0])  # Over ERA5's versions.
        return np.where(patch.wanted, self.factor * numbers, np.nan)

    def _factor_for(self, scaled: _Scaled) -> float:
        if _NOT_ZONAL.search(self.words):
            raise InputError(f"{self.name} is not {scaled.words}. Choose another with --variable.")
        spellings = {pattern: (factor, 0.0) for pattern, factor in scaled.factors.items()}
        if (conversion := conversion_from(self.convert.units, spellings)) is None:
            raise InputError(
                f"{self.name} has the units {self.convert.units!r}, which are not those of "
                f"{scaled.words}. Choose another variable with --variable, or state the units "
                "with --units."
            )
        return conversion[0]

    def _find_land(self, dataset: xr.Dataset) -> xr.DataArray | None:
        if not self._is_scaled:
            return super()._find_land(dataset)
        grid = (self._dims["row"], self._dims["column"])
        fraction = land_fraction_in(dataset, set(grid))
        return None if fraction is None else fraction.transpose(*grid)


class _StripCells:
    """The cells of a grid that lie in the strip, and how the whole-degree grid follows from them.

    Attributes:
        rows, columns, places: Each cell's position in the file, and its lon + i lat.
        kept: The cells that are interpolated from.
        corners, shares: By (lat, lon, corner), positions in `kept` and their weights.
        spacing: The usual step between rows or between columns, whichever is greater, in degrees.
    """

    def __init__(self, field: GriddedField) -> None:
        self.is_section = field.lat is None or field.lat.size == 1
        flat, places = centres_in_box(
            np.zeros(1) if field.lat is None else field.lat, field.lon, STRIP
        )
        inside = ~np.isnan(places)
        if not inside.any():
            raise InputError(
                "has no cell in the equatorial Pacific (5S-5N, 150E-90W). Give a file that has."
            )
        self.places, first, numbers = np.unique(
            places[inside], return_index=True, return_inverse=True
        )
        self.rows, self.columns = np.divmod(flat[inside][first], field.lon.shape[-1])
        number = np.zeros(places.shape, int)
        number[inside] = numbers
        steps = [abs(np.diff(places, axis=axis)) for axis in (0, 1)[self.is_section :]]
        self.spacing = max(np.nanmedian(s) if np.isfinite(s).any() else np.inf for s in steps)
        if self.is_section:  # It stands for every latitude.
            places = places.real + 1j * np.arange(STRIP.south, STRIP.north + 1)[:, None]
            number = np.broadcast_to(number, places.shape)
        corners, self.shares = bilinear_weights(places, _LAT, _LON)
        # A corner of no weight is not kept, and another takes its place.
        heaviest = np.take_along_axis(corners, np.nan_to_num(self.shares).argmax(-1)[..., None], -1)
        corners = number.ravel()[np.where(self.shares > 0, corners, heaviest)]
        self.kept = np.unique(corners)
        self.corners = np.searchsorted(self.kept, corners)

    def weights(self, has_values: np.ndarray) -> np.ndarray:
        """Each cell's weight in each Niño box. A box that the cells do not span has NaN."""
        lon, weights = self.places.real, []
        for box in map(REGIONS.__getitem__, NINO_BOXES):
            inside = (
                has_values & (lon > box.west - _SAME_DEGREES) & (lon < box.east + _SAME_DEGREES)
            )
            areas = inside * np.cos(np.radians(self.places.imag))
            centres = np.unique(lon.round(0 if self.spacing < 1 else 1))
            is_held = np.isin(centres, lon[has_values].round(0 if self.spacing < 1 else 1))
            covered = box_weights(centres, box.west, box.east, is_held)[1]
            is_whole = inside.any() and (covered >= _LEAST_COVERED or self.places.size == 1)
            weights.append(areas / (areas.sum() if is_whole else np.nan))
        return np.array(weights)


def read_strip(
    openings: Sequence[Opening], kind: str, period: Period | None, reading: Mapping[str, Any]
) -> xr.Dataset:
    """Read the monthly means of one field, in degC, 0.001 N/m2 or cm.

    Returns:
        By `time`, the `days` of each month in the field's calendar, and the mean of each Niño box
        that it spans. If the grid is fine enough, also `cells` by (time, cell), with the `corners`
        and `shares` that regrid them. The attribute `lacks` says why it gives no maps, if so, and
        `remarks` lists what had to be assumed.
    """
    files = _StripFiles(openings, kind, period, reading)
    grid, remedy = files.grid, "Choose a shorter period."
    is_fine = grid.spacing <= _COARSEST
    kept = grid.kept if is_fine else grid.kept[:0]
    require_memory(8 * files.months.size * kept.size, "reading it", remedy)
    cells = np.full((files.months.size, kept.size), np.nan, np.float32)
    means = np.full((len(NINO_BOXES), files.months.size), np.nan)
    always, ever = np.ones(grid.places.size, bool), np.zeros(grid.places.size, bool)
    counted_on = None
    # The first month's cells are counted on. Only if a later month lacks some is all read again.
    while counted_on is None or (counted_on != always).any():
        counted_on, held = None, []
        for slot, values in files.monthly():
            held.append(slot)
            always, ever = always & ~np.isnan(values), ever | ~np.isnan(values)
            if counted_on is None:
                counted_on, weights = always, grid.weights(always)
            cells[slot], means[:, slot] = values[kept], weights @ np.nan_to_num(values)
        if not (ever & always).any():
            raise InputError(
                "has no cell in the equatorial Pacific with a value in every month. Fill its gaps, "
                "or choose a period without them."
            )

    strip = xr.Dataset({"days": ("time", files.days)}, {"time": files.months.astype("M8[s]")})
    for name, series in zip(NINO_BOXES, means, strict=True):
        if not np.isnan(series).all():
            strip[name] = "time", series
    shares = np.where(always[grid.kept][grid.corners], grid.shares, np.nan)
    spanned = np.isfinite(shares).all(axis=-1).any(axis=0).mean()
    lacks = "is only a section" if grid.is_section else ""
    if not is_fine:
        lacks = lacks or f"is too coarse, with cells of over {_COARSEST:g} degrees"
    elif spanned < _LEAST_COVERED:
        lacks = f"spans only {spanned:.0%} of 150E-90W"
    else:
        strip["cells"] = ("time", "cell"), cells
        strip["corners"] = ("lat", "lon", "corner"), grid.corners
        strip["shares"] = ("lat", "lon", "corner"), shares
        strip = strip.assign_coords(lat=_LAT, lon=_LON)
    remarks = files.remarks + _remarks_on(grid, files.first, always, ever)
    return strip.isel(time=slice(min(held), max(held) + 1)).assign_attrs(
        lacks=lacks,
        remarks=remarks,
        is_anomaly=files.is_anomaly,
        is_said_westward=files.first.is_said_westward,
    )


def _remarks_on(
    grid: _StripCells, field: _StripField, always: np.ndarray, ever: np.ndarray
) -> list[str]:
    """Remarks on cells that had to be dropped, and on latitudes that are not all of 5S-5N."""
    remarks, lat = [], grid.places.imag[always]
    if dropped := int((ever & ~always).sum()):
        remarks.append(
            f"{dropped:,} of its {ever.sum():,} cells lack some months, and are dropped from all."
        )
    if _COARSEST < grid.spacing < np.inf:
        remarks.append(f"has cells of {grid.spacing:.3g} degrees, so its Niño means are rough.")
    if field.lat is None:
        if field.band not in (None, EQUATORIAL_BAND):
            remarks.append(f"is a mean over the latitudes {field.band}, and not over 5S-5N.")
    elif grid.is_section:
        remarks.append(f"has the single latitude {lat[0]:g}, which stands for 5S-5N.")
    elif np.ptp(lat) * (1 + 2 / max(1, np.unique(grid.rows).size - 1)) < 10 * _LEAST_COVERED:
        remarks.append(f"has only the latitudes {lat.min():g} to {lat.max():g} of 5S-5N.")
    return remarks


class _StripFiles:
    """The files of one field, whose steps are averaged to months as they are read.

    Attributes:
        first, grid: The first file's field that reaches into the period, and its cells.
        months, days: An unbroken axis of months, and their lengths in the field's calendar.
    """

    def __init__(
        self,
        openings: Sequence[Opening],
        kind: str,
        period: Period | None,
        reading: Mapping[str, Any],
    ) -> None:
        self._arguments, self._openings = (kind, period, reading), []
        self.remarks: list[str] = []
        self.is_anomaly = False
        stamps: list[np.ndarray] = []
        years: set[int] = set()
        for opening in openings:
            with opening() as dataset:
                field = _StripField(dataset, *self._arguments)
                years |= set(years_of(field.times).tolist())
                if not field.is_wanted.any():
                    continue
                if not stamps:
                    self.first, self.grid = field, _StripCells(field)
                elif not _have_one_grid(field, self.first):
                    raise InputError("has another grid than the files before it. Give one run.")
            stamps.append(field.times[field.is_wanted])
            self._openings.append(opening)
        if period and not stamps:
            raise ShortRecordError(
                f"covers {min(years)}-{max(years)}, and nothing of {period[0]}-{period[1]}. "
                "Choose a period inside it."
            )
        self._count_steps(np.sort(np.concatenate(stamps)))

    def _count_steps(self, times: np.ndarray) -> None:
        """Find the months, and how many steps each has. One with too few is given none."""
        months = times.astype("M8[M]")
        steps = months if cadence(times) in ("monthly", "single") else times
        if (repeated := steps[1:][steps[1:] == steps[:-1]]).size:
            raise InputError(f"has {repeated[0]} twice. Give the files of one run, each step once.")
        self.months = np.arange(months[0], months[-1] + 1)
        whole = monthly_means(xr.DataArray(np.ones(times.size), {"time": times})).dropna("time")
        self._steps = np.bincount((months - months[0]).astype(int))
        self._steps[~np.isin(self.months, whole.time.values.astype("M8[M]"))] = 0
        self.days = _days_in_calendar(self.months, self.first.calendar)

    def monthly(self) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the position and the cells' means of each month that has any values."""
        sums: dict[int, np.ndarray] = {}
        left = self._steps.copy()
        for slots, block in self._blocks():
            for slot in np.unique(slots[self._steps[slots] > 0]):
                steps = block[slots == slot]
                part = np.array([np.nansum(steps, axis=0), (~np.isnan(steps)).sum(axis=0)])
                sums[slot] = sums.get(slot, 0) + part
                left[slot] -= len(steps)
                if not left[slot]:
                    total, count = sums.pop(slot)
                    is_enough = count >= LEAST_SHARE_OF_MONTH * self._steps[slot]
                    if is_enough.any():
                        yield slot, total / np.where(is_enough, count, np.nan)

    def _blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the month's position of some steps, and their values by (step, cell)."""
        rows, columns = self.grid.rows, self.grid.columns
        for opening in counted(self._openings, "Reading", "files"):
            with opening() as dataset:
                field = _StripField(dataset, *self._arguments)
                patch = field.patch_of(np.array([rows, columns]))
                slots = (field.times.astype("M8[M]") - self.months[0]).astype(int)
                for span, block in field.blocks(patch, None):
                    cells = block[:, rows - patch.rows.start, columns - patch.columns.start]
                    yield slots[span][field.is_wanted[span]], cells[field.is_wanted[span]]
                if field.factor is None:
                    field.finish()
                if opening is not self._openings[0] and field.convert.is_anomaly != self.is_anomaly:
                    raise InputError("differs from the files before it in holding anomalies.")
                self.remarks += field.notes
                self.is_anomaly = field.convert.is_anomaly


def _have_one_grid(one: GriddedField, other: GriddedField) -> bool:
    """Whether two fields have the same cells in the same order."""
    first, second = (np.append(f.lon, [] if f.lat is None else f.lat) for f in (one, other))
    return first.size == second.size and np.allclose(first, second, 0, _SAME_DEGREES, True)


def _days_in_calendar(months: np.ndarray, calendar: str) -> np.ndarray:
    """The length of each month in a CF calendar."""
    if calendar.startswith("360"):
        return np.full(months.size, 30)
    is_leap = {"noleap": False, "no_leap": False, "365": False, "all_leap": True, "366": True}.get(
        calendar.removesuffix("_day"),
        years_of(months) % 4 == 0 if calendar == "julian" else days_in(months) == 29,
    )
    return np.where(months_of(months) == 1, 28 + is_leap, days_in(months))
