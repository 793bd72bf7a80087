"""From a variable's stored numbers to values over the sea, in degC, m or m/s.

`Converter` settles the units and the sign, and blanks or refuses what cannot be data. The functions
after it find land that a file does not mark as missing: under a surface temperature, or written as
numbers.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.netcdf import unpack
from enso_recon.series.description import Quantity, quantity_named, wind_named
from enso_recon.series.units import DEPTH, SST, WIND, Measure, conversion_from, split_scale

# Codes that files use for missing values without declaring them; HadISST's ice is -1000.
_UNDECLARED_CODES = (-99.9, -99.99, -999, -999.9, -1000, -9999, 9999, -32767, -32768, 32767, 1e15)
# Codes that an anomaly or a wind could also hold as data.
_PLAUSIBLE_CODES = (-9.99, -9.999, -88.8, -99.0)
_SST_ANOMALY_CODES = (-9.0, -9.9, -8.88, 9.99, 9.999)
_SAME_CODE, _NEAR_A_CODE = 1e-5, 1.05
# Land as 0 degC, 0 K and the freezing point, each of which outlives a change of units.
_LAND_TEMPERATURES = (0.0, -273.15, -1.8)
_FROM_LAND = 0.2  # Packing moves them, and so does a kelvin of 273 or 273.16.
# Units that are often mistaken for each other, and the medians that only each of them can give.
_TELLING_MEDIANS = {"degC": (5, 40), "K": (278, 313), "cm": (2000, 40_000)}
_TIME_AXIS = 2
_ENOUGH_TO_DECIDE = 50_000  # Sorting more values, in each of many files, would only take longer.

# Land. Each pair is the western and eastern end of a region, in degrees east.
_FRACTION = re.compile(
    r"land_?(frac(tion)?|mask|sea_?mask)?|sftlf|lsm|ls_?mask|slm(sk)?|fr_?land|ocnfrac|sftof|"
    r"(land|sea)_(area_fraction|binary_mask)"
)
_OVER_LAND_TOO = re.compile(
    r"^(ts|skt|tskin|tsurf|tsfc|tmp_s(urface|fc)|t2m|temp2|tas)\b|(surface|skin|air|metre|\dm).temp"
)
_OF_THE_SEA = re.compile(r"\bsea|ocean|\bsst|^tos\b")
_MOST_LAND_IN_A_CELL = 0.1
OPEN_OCEAN = (165.0, 265.0)
_ISLANDS = (120.0, 152.0)
_LEAST_LAND_AMONG_THE_ISLANDS = 0.02
_COLD_TONGUE = (200.0, 276.0)
_GALAPAGOS = (268.0, 271.0)
_STEPS_THAT_SHOW_LAND = 12
_COLDEST_UPPER_OCEAN = 5.0
_SHALLOWEST_IN_THE_WARM_POOL = 5.5
# How much colder than its neighbour a true coast can be, in degC. The east has upwelling, and
# below the top level the thermocline slopes everywhere.
_COAST_IN_THE_WEST, _COAST_IN_THE_EAST, _WARM_POOL_EDGE = 2.5, 7.0, 180.0


class Converter:
    """Converts blocks of one variable, deciding what they are from the first that has data.

    Blocks are by (version, depth, time, row, column).
    """

    def __init__(
        self, measure: Measure, attrs: Mapping[Any, Any], called_anomaly: bool, notes: list[str]
    ) -> None:
        self.measure, self.attrs, self.notes = measure, attrs, notes
        self.units = str(attrs.get("units", "")).strip()
        self.is_anomaly = called_anomaly
        self.conversion: tuple[float, float] | None = None
        self.lowest, self.highest, self.count = np.inf, -np.inf, 0

    @property
    def is_absolute_temperature(self) -> bool:
        """Whether the values are temperatures and not anomalies, so that zero means land."""
        return self.measure.units == SST.units and not self.is_anomaly

    @property
    def is_reversed(self) -> bool:
        """Whether the file's sign is the opposite of ours."""
        return self.conversion is not None and self.conversion[0] < 0

    def numbers(self, stored: np.ndarray) -> np.ndarray:
        """The values in the file's own units, with NaN for every missing-value code."""
        values = unpack(stored, self.attrs)
        sizes = np.abs(values)
        in_cm = self.measure is DEPTH and (sizes > 1000).sum() > (sizes > 0).sum() / 2
        suspects = sizes > (1e6 if in_cm else 99)  # In cm, 9999 is a fair depth.
        codes = np.isin(values[suspects].astype("f4"), np.array(_UNDECLARED_CODES, "f4"))
        values[suspects] = np.where(codes, np.nan, values[suspects])
        return values

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Convert the result of `numbers` to the measure's units."""
        present = values[~np.isnan(values)]
        if present.size == 0:
            return values
        self.lowest = min(self.lowest, present.min())
        self.highest = max(self.highest, present.max())
        self.count += present.size
        if self.conversion is None:
            if not present.any():
                return np.full_like(values, np.nan)
            self.conversion = self._decide(present[present != 0])
        if self.is_anomaly or self.measure is WIND:
            values = self._without_plausible_codes(values, present)
        factor, offset = self.conversion
        converted = values * factor + offset
        may_be_land = self.is_absolute_temperature and (converted < _FROM_LAND).any()
        if not (may_be_land or self._is_wild(converted).any()):
            return converted
        if not self.is_anomaly and self.measure is not WIND:
            self._mend_mislabelled_steps(values, converted)
        if self.is_absolute_temperature:
            converted[values == 0] = np.nan
            for land in _LAND_TEMPERATURES:
                converted[abs(converted - land) < _FROM_LAND] = np.nan
        return self._within_range(converted, values)

    def require_variation(self) -> None:
        """Refuse a variable that had no values, or one value everywhere."""
        if self.count == 0:
            raise InputError(
                "has only missing values in the equatorial Pacific. Check the file, or choose "
                "another variable with --variable."
            )
        if self.lowest == self.highest and (self.count > 1 or self.conversion is None):
            raise InputError(
                f"is constant ({self.lowest:g}) in the equatorial Pacific, so it is damaged or "
                "the wrong variable. Download it again, or choose another with --variable."
            )

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _without_plausible_codes(self, values: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Blank a code that could be data, if it is far more common than any value near it."""
        codes = _PLAUSIBLE_CODES + (_SST_ANOMALY_CODES if self.measure.units == SST.units else ())
        lowest, highest = present.min() - _SAME_CODE, present.max() + _SAME_CODE
        for code in (code for code in codes if lowest < code < highest):
            near = present[(present > code - _NEAR_A_CODE) & (present < code + _NEAR_A_CODE)]
            is_code = np.abs(near - code) < _SAME_CODE
            if not is_code.any():
                continue
            counts = np.unique(near[~is_code], return_counts=True)[1]
            # Among values that are not rounded, a few lie within the tolerance by chance.
            exact = np.unique(near[is_code], return_counts=True)[1].max()
            if counts.size == 0 or exact > 4 * counts.max() + 4:
                self._note(f"its value {code:g} is taken as a code for a missing value.")
                values = np.where(np.abs(values - code) < _SAME_CODE, np.nan, values)
        return values

    def _decide(self, values: np.ndarray) -> tuple[float, float]:
        """The factor and offset to the measure's units and sign. It also sets `is_anomaly`."""
        if values.size > _ENOUGH_TO_DECIDE:
            values = np.random.default_rng(0).choice(values, _ENOUGH_TO_DECIDE)
        values = self._without_likely_land(values)
        low, middle, high = np.percentile(values, [1, 50, 99])
        stated = self.units.lower() not in ("", "none", "unknown", "n/a")
        units = self.units if stated else self._infer_units(low, middle, high)
        conversion = conversion_from(units, self.measure.spellings)
        if conversion is None:
            raise InputError(
                f"its units are {units!r}, which are not those of {self.measure.name}. Choose "
                "another variable with --variable, or state the units with --units."
            )
        if split_scale(units)[0] != 1 and self.attrs.get("scale_factor", 1) != 1:
            raise InputError(
                f"has both a scale_factor and the scaled units {units!r}, which may say the same "
                "thing twice. State the units of its unpacked values with --units."
            )
        factor, offset = conversion
        size = max(abs(low), abs(high)) * factor
        if self.measure is DEPTH:
            self.is_anomaly = low < 0 < high or (self.is_anomaly and abs(middle * factor) < 60)
            if size < 3:
                raise InputError(
                    f"its values stay within {size:.2g} m of zero, too little for a thermocline. "
                    "Choose another variable with --variable, or state the units with --units."
                )
            if middle < 0 and not self.is_anomaly:
                self.is_anomaly = size < 40  # Too shallow for depths that count upward.
                if not self.is_anomaly:
                    self.notes.append("its values are negative, and are taken as heights.")
                    return -factor, 0.0
            if self.is_anomaly and str(self.attrs.get("positive", "")).lower() == "up":
                self.notes.append("its anomalies are positive upward, so their sign is reversed.")
                return -factor, 0.0
            return factor, 0.0
        if self.measure is WIND:
            return self._eastward_sign(middle) * factor, 0.0
        self.is_anomaly = size < 12
        return factor, 0.0 if self.is_anomaly else offset

    def _eastward_sign(self, median: float) -> int:
        """The factor, 1 or -1, that makes the wind positive eastward.

        A stated sign decides. A trade wind that is not mostly negative is positive easterly.
        """
        words = " ".join(str(self.attrs.get(key, "")) for key in ("long_name", "comment"))
        is_trade_wind = quantity_named(words) is Quantity.EASTERLY_WIND and (
            self.is_anomaly or median > 0
        )
        if wind_named(words) is Quantity.EASTERLY_WIND or (is_trade_wind and not wind_named(words)):
            self.notes.append("it is described as positive easterly, so its sign is reversed.")
            return -1
        return 1

    def _without_likely_land(self, values: np.ndarray) -> np.ndarray:
        """The values without extremes that may be codes for land, and would mislead `_decide`."""
        if self.measure.units == SST.units:
            for extreme in (values.min(), values.max()):
                others = values[values != extreme]
                values = others if others.size > values.size / 2 else values
        elif self.measure is DEPTH and np.unique(values[values < 0]).size == 1:
            values = values[values > 0] if np.median(values) > 40 else values
        return values

    def _infer_units(self, low: float, middle: float, high: float) -> str:
        size = max(abs(low), abs(high))
        if self.measure is DEPTH:
            inferred = "m" if 40 < size < 400 and low * high > 0 else ""
        elif self.measure is WIND:
            inferred = "m/s" if 1 < size < 25 else ""
        else:
            inferred = "degC" if size < 40 else "K" if middle > 270 and high < 315 else ""
        if not inferred:
            raise InputError(
                f"has no units, and its values ({low:.4g} to {high:.4g}) do not settle them. "
                "State them with --units."
            )
        self.notes.append(f"has no units; from its values, they are taken as {inferred}.")
        return inferred

    @property
    def _range(self) -> tuple[float, float]:
        limit = self.measure.largest_anomaly
        return (-limit, limit) if self.is_anomaly else self.measure.plausible

    def _is_wild(self, converted: np.ndarray) -> np.ndarray:
        low, high = self._range
        return (converted < low) | (converted > high)

    def _mend_mislabelled_steps(self, values: np.ndarray, converted: np.ndarray) -> None:
        """Convert again, in place, the steps whose values show other units than the stated ones.

        A product may change its units from one file on, and keep the label.
        """
        for numbers, step in zip(
            *(np.moveaxis(a, _TIME_AXIS, 0) for a in (values, converted)), strict=True
        ):
            present = ~np.isnan(numbers) & (numbers != 0)
            if not present.any() or self._is_wild(step[present]).mean() < 0.9:
                continue
            middle = np.median(numbers[present])
            for units, (low, high) in _TELLING_MEDIANS.items():
                if low < middle < high and (to := conversion_from(units, self.measure.spellings)):
                    step[...] = numbers * to[0] + to[1]
                    self._note(f"has values that cannot be in {self.units}, taken as {units}.")

    def _within_range(self, converted: np.ndarray, unpacked: np.ndarray) -> np.ndarray:
        wild, (low, high) = self._is_wild(converted), self._range
        if not wild.any():
            return converted
        share, examples = wild.sum() / (~np.isnan(converted)).sum(), unpacked[wild]
        # Land lies in the same cells at every step, and takes little of the band.
        in_place = (
            wild.any(axis=(0, 1, 2)).sum() <= 1.5 * wild.any(axis=(0, 1)).sum(axis=(1, 2)).max()
        )
        # A valid range often outlives the data it described, so it only excuses wild values.
        if wild.mean() < 0.5 and self._outside_valid_range(examples):
            pass
        elif share < 0.5 and examples.size > 1 and np.ptp(examples) == 0:
            self._note(
                f"its value {examples[0]:.6g} cannot be {self.measure.name}, and is left out."
            )
        elif (
            share < 0.1
            and in_place
            and self.is_absolute_temperature
            and converted[wild].max() < low
        ):
            self._note(
                "has cells far too cold for the sea, as when regridding blends land into the "
                "coast. They are left out, but others may be too cold. Mask the land first."
            )
        else:
            raise InputError(
                f"holds {examples[0]:.5g} {self.units}, but {self.measure.name} near the equator "
                f"lies from {low:g} to {high:g} {self.measure.units}. State the right units with "
                "--units, choose another variable with --variable, or declare that value missing."
            )
        return np.where(wild, np.nan, converted)

    def _outside_valid_range(self, values: np.ndarray) -> bool:
        ends = [self.attrs.get("valid_min", -np.inf), self.attrs.get("valid_max", np.inf)]
        valid = np.ravel(self.attrs.get("valid_range", ends))
        if valid.dtype.kind in "iu":
            valid = valid * self.attrs.get("scale_factor", 1) + self.attrs.get("add_offset", 0)
        return valid.dtype.kind in "fiu" and bool(
            ((values < valid[0]) | (values > valid[-1])).all()
        )


def includes_land(words: str) -> bool:
    """Whether a temperature so described has values over land as well."""
    return bool(_OVER_LAND_TOO.search(words)) and ("land" in words or not _OF_THE_SEA.search(words))


def is_masked(block: np.ndarray, lon: np.ndarray, wanted: np.ndarray) -> bool:
    """Whether a (time, row, column) block lacks values on the western islands, and not at sea."""
    missing = np.isnan(block).all(axis=0)
    islands, open_ocean = (wanted & _within(lon, ends) for ends in (_ISLANDS, OPEN_OCEAN))
    if not islands.any() or missing[islands].all():
        return False
    share_at_sea = missing[open_ocean].mean() if open_ocean.any() else 0
    return bool(missing[islands].mean() > share_at_sea + _LEAST_LAND_AMONG_THE_ISLANDS)


def land_fraction_in(dataset: xr.Dataset, grid: set[object]) -> xr.DataArray | None:
    """The variable that tells land from sea on those dimensions, if there is one."""
    for name, variable in dataset.variables.items():
        names = (str(name).lower(), str(variable.attrs.get("standard_name", "")))
        if grid <= set(variable.dims) and any(map(_FRACTION.fullmatch, names)):
            return dataset[name].isel({dim: 0 for dim in variable.dims if dim not in grid})
    return None


def land_from_fraction(stored: xr.DataArray, lon: np.ndarray) -> np.ndarray:
    """The cells with land. The open ocean, if it is there, shows which way the numbers run."""
    fraction = unpack(stored.values, stored.attrs)
    whole = 100 if (fraction > 10).any() else 1
    fraction = np.nan_to_num(fraction, nan=-whole)
    open_ocean = fraction[_within(lon, OPEN_OCEAN)]
    of_the_sea = re.search("ocn|sftof|^sea_", f"{stored.name}".lower()) is not None
    sea = np.median(open_ocean) if open_ocean.size else whole * of_the_sea
    return abs(fraction - sea) > _MOST_LAND_IN_A_CELL * whole


def land_from_zeros(
    blocks: Iterable[np.ndarray], lon: np.ndarray, steps: int, are_depths: bool
) -> np.ndarray:
    """The cells whose zeros mean land, in a quantity of which zero is also a value.

    Args:
        blocks: The values by (time, row, column), with 1 in cells that are not used. No more are
            read than it takes.
        are_depths: Whether a true zero is an isotherm at the surface, as only the east has.
    """
    idle, marked = np.ones((2, *lon.shape), dtype=bool)
    for block in blocks:
        missing = np.isnan(block)
        idle &= ((block == 0) | missing).all(axis=0)
        marked &= missing.all(axis=0)
        if not (idle & ~marked).any() and not marked.all():
            break
    zero, is_long = idle & ~marked, steps >= _STEPS_THAT_SHOW_LAND
    if are_depths:
        if marked.any() and not (zero & (lon < _WARM_POOL_EDGE)).any():
            return marked  # The file has another way to write land.
        may_outcrop = _within(lon, _COLD_TONGUE) & ~_within(lon, _GALAPAGOS)
        return zero if is_long else zero & ~may_outcrop
    at_sea = _within(lon, OPEN_OCEAN)
    if (zero & at_sea).sum() > at_sea.sum() / 20:
        return marked  # An idealised field.
    # In few steps, a lone cell may be zero by chance, but hardly four together.
    coastal = zero & ~at_sea
    has_island = (coastal[1:, 1:] & coastal[:-1, 1:] & coastal[1:, :-1] & coastal[:-1, :-1]).any()
    return zero if is_long else coastal & (has_island and not marked.any())


def without_sea_floor(profiles: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Blank a temperature that repeats to the last level, if too cold or if few columns do so."""
    deepest = profiles[depths.argmax()]
    repeats = profiles == deepest
    levels = repeats.sum(axis=0)
    is_odd = (levels > 2) & ((levels > 2).sum() < (levels > 0).sum() / 2) & (deepest < 20)
    floor = repeats & (is_odd | ((levels > 1) & (deepest < _COLDEST_UPPER_OCEAN)))
    return np.where(floor, np.nan, profiles) if floor.any() else profiles


def without_false_outcrops(depths: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Blank (time, row, column) depths at the surface in the warm pool, or all over a step.

    NEMO writes the depth of its top level over land.
    """
    in_the_warm_pool = (lon < _WARM_POOL_EDGE) & (depths < _SHALLOWEST_IN_THE_WARM_POOL)
    return np.where(
        in_the_warm_pool | ~(depths > 0).any(axis=(1, 2), keepdims=True), np.nan, depths
    )


def blended_coast(levels: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The temperatures of cells that are too cold for the sea beside them.

    `levels` is by (depth, row, column) from the top, in degC, with NaN for land and unused cells.
    """
    framed = np.pad(levels, 1, mode="edge")
    inner = slice(1, -1)
    beside = np.stack(
        [np.roll(framed, n, axis)[inner, inner, inner] for axis in (1, 2) for n in (1, -1)]
    )
    steps = np.abs(beside[-1] - levels)
    noise = np.array([np.median(s[~np.isnan(s)]) if np.isfinite(s).any() else 0 for s in steps])
    allowed = np.full(levels.shape, _COAST_IN_THE_EAST) + 6 * noise[:, None, None]
    allowed[0, lon < _WARM_POOL_EDGE] += _COAST_IN_THE_WEST - _COAST_IN_THE_EAST
    touches_land = np.isnan(beside).any(axis=0) | np.isnan(framed[2:, inner, inner])
    allowed[0] += ~touches_land[0] * _COAST_IN_THE_WEST  # An island may be all blend.
    allowed[1:][~touches_land[1:]] = np.inf
    return levels[np.fmax.reduce(beside) - levels > allowed]


def _within(lon: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return (lon >= ends[0]) & (lon <= ends[1])
