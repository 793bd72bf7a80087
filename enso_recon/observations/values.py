"""From stored numbers to degC, m or m/s: packing, missing values, units and plausibility."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from netCDF4 import default_fillvals

from enso_recon.errors import InputError


class Measure(NamedTuple):
    """A physical quantity: its unit's spellings as (factor, offset), and its tropical range."""

    name: str
    units: str
    spellings: dict[str, tuple[float, float]]
    plausible: tuple[float, float]
    largest_anomaly: float


_DEGREES = r"(deg(rees?)?|°|º)?"
_TEMPERATURES = {
    rf"{_DEGREES}(c|cel[sc]ius|centigrade)|℃": (1.0, 0.0),
    rf"{_DEGREES}(k|kelvins?)": (1.0, -273.15),
    rf"{_DEGREES}(f|fahrenheit)": (5 / 9, -160 / 9),
}
_METRES, _CENTIMETRES = r"(m|met(er|re)s?)", r"(cm|centimet(er|re)s?)"
_PER_SECOND = r"((/|per)s(ec(ond)?)?|s(ec(ond)?)?-1)"
_LENGTHS = {_METRES: (1.0, 0.0), _CENTIMETRES: (0.01, 0.0), "km": (1000.0, 0.0)}

SST = Measure("SST", "degC", _TEMPERATURES, (10, 40), 15)
SEA_TEMPERATURE = Measure("ocean temperature", "degC", _TEMPERATURES, (-3, 40), 15)
DEPTH = Measure("a 20 degC depth", "m", _LENGTHS, (0, 600), 250)
WIND = Measure(
    "wind",
    "m/s",
    {
        _METRES + _PER_SECOND: (1.0, 0.0),
        _CENTIMETRES + _PER_SECOND: (0.01, 0.0),
        "knots?|kts?": (1852 / 3600, 0.0),
        "km/h|kmh-1": (1 / 3.6, 0.0),
    },
    (-100, 100),
    100,
)
MEASURES = {"sst": SST, "thermocline": DEPTH, "wind": WIND}
_PRESSURES = {"hpa|hectopascals?|mb|mbar|millibars?": (1.0, 0.0), "pa|pascals?": (0.01, 0.0)}

# Codes that files use for missing values without declaring them; HadISST's ice is -1000.
_UNDECLARED_CODES = (-99.9, -99.99, -999, -999.9, -1000, -9999, 9999, -32767, -32768, 32767)


def unpack(stored: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """Floats with the packing undone, and NaN for fill values and never-written cells."""
    fills = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
    if stored.dtype.itemsize > 1:
        fills.append(np.ravel(default_fillvals[stored.dtype.str[1:]]))
    with np.errstate(invalid="ignore", over="ignore"):
        codes = [
            fill.astype(float).astype(stored.dtype) for fill in fills if _castable(fill, stored)
        ]
    missing = np.isin(stored, np.concatenate(codes)) if codes else False
    if str(attrs.get("_Unsigned", "")).lower() == "true" and stored.dtype.kind == "i":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    values = stored.astype(float)
    if "scale_factor" in attrs or "add_offset" in attrs:
        values = values * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    values[missing | ~(np.abs(values) < 1e15)] = np.nan
    return values


def _castable(fill: np.ndarray, stored: np.ndarray) -> bool:
    try:
        numbers = fill.astype(float)
    except ValueError:
        return False
    return stored.dtype.kind == "f" or bool((np.abs(numbers) < 2 ** (8 * stored.itemsize)).all())


def _conversion(
    units: str, spellings: dict[str, tuple[float, float]]
) -> tuple[float, float] | None:
    plain = re.sub(r"[\s_.*^]", "", units.lower()).replace("⁻¹", "-1")
    return next((to for pattern, to in spellings.items() if re.fullmatch(pattern, plain)), None)


def is_length(units: str) -> bool:
    """Whether `units` spells a length."""
    return _conversion(units, _LENGTHS) is not None


def anomaly_factor(units: str, kind: str) -> float:
    """What turns anomalies in `units` into the kind's own; 1 for units that are not known."""
    conversion = _conversion(units, MEASURES[kind].spellings)
    return conversion[0] if conversion else 1.0


def pressures_in_hpa(levels: np.ndarray, units: str) -> np.ndarray | None:
    """Vertical levels as pressures, or None if they are something else."""
    if conversion := _conversion(units, _PRESSURES):
        return levels * conversion[0]
    if not units.strip() and levels.max() >= 200:
        return levels / 100 if levels.max() > 1100 else levels
    return None


def depths_in_metres(levels: np.ndarray, units: str, notes: list[str]) -> np.ndarray:
    """Vertical levels as depths, positive downward."""
    depths = np.abs(levels)
    if conversion := _conversion(units, _LENGTHS):
        return depths * conversion[0]
    if not units.strip() and depths.min() < 50 and 100 <= depths.max() < 7000:
        inferred = "m"
    elif not units.strip() and depths.min() >= 50 and depths.max() > 11_000:
        inferred = "cm"
    else:
        raise InputError(
            f"its depths ({depths.min():g} to {depths.max():g}) have units {units!r}. "
            "Give that axis a units attribute of m or cm."
        )
    notes.append(f"its depths have no units; their values show {inferred}.")
    return depths_in_metres(levels, inferred, notes)


class Converter:
    """Converts blocks of one variable, deciding what they are from the first that has data."""

    def __init__(
        self, measure: Measure, attrs: Mapping[Any, Any], called_anomaly: bool, notes: list[str]
    ) -> None:
        self.measure, self.attrs, self.notes = measure, attrs, notes
        self.units = str(attrs.get("units", "")).strip()
        self.is_anomaly = called_anomaly
        self.conversion: tuple[float, float] | None = None
        self.lowest, self.highest, self.count = np.inf, -np.inf, 0

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        values = unpack(stored, self.attrs)
        if self.measure is not DEPTH or np.nanmax(values, initial=0) < 1000:
            suspects = np.abs(values) > 99
            codes = np.isin(values[suspects].astype("f4"), np.array(_UNDECLARED_CODES, "f4"))
            values[suspects] = np.where(codes, np.nan, values[suspects])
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
        if not self.is_anomaly and self.measure is not WIND:
            values[values == 0] = np.nan  # Some ocean models write land as zero.
        factor, offset = self.conversion
        return self._within_range(values * factor + offset, values)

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

    def _decide(self, values: np.ndarray) -> tuple[float, float]:
        low, middle, high = np.percentile(values, [1, 50, 99])
        stated = self.units.lower() not in ("", "none", "unknown", "n/a")
        units = self.units if stated else self._infer_units(low, high)
        conversion = _conversion(units, self.measure.spellings)
        if conversion is None:
            raise InputError(
                f"its units are {units!r}, which are not those of {self.measure.name}. Choose "
                "another variable with --variable, or state the units with --units."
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
            return factor, 0.0
        if self.measure is not WIND:
            self.is_anomaly = size < 12
        return factor, 0.0 if self.is_anomaly else offset

    def _infer_units(self, low: float, high: float) -> str:
        size = max(abs(low), abs(high))
        if self.measure is DEPTH:
            inferred = "m" if 40 < size < 400 and low * high > 0 else ""
        elif self.measure is WIND:
            inferred = "m/s" if 1 < size < 25 else ""
        else:
            inferred = "degC" if size < 40 else "K" if low > 270 and high < 315 else ""
        if not inferred:
            raise InputError(
                f"has no units, and its values ({low:.4g} to {high:.4g}) do not settle them. "
                "State them with --units."
            )
        self.notes.append(f"has no units; from its values, they are taken as {inferred}.")
        return inferred

    def _within_range(self, converted: np.ndarray, unpacked: np.ndarray) -> np.ndarray:
        limit = self.measure.largest_anomaly
        low, high = (-limit, limit) if self.is_anomaly else self.measure.plausible
        wild = (converted < low) | (converted > high)
        if not wild.any():
            return converted
        # A valid range often outlives the data it described, so it only excuses wild values.
        if wild.mean() < 0.5 and self._outside_valid_range(unpacked[wild]):
            return np.where(wild, np.nan, converted)
        raise InputError(
            f"holds {unpacked[wild][0]:.5g} {self.units}, but {self.measure.name} near the equator "
            f"lies from {low:g} to {high:g} {self.measure.units}. State the right units with "
            "--units, choose another variable with --variable, or declare that value as missing."
        )

    def _outside_valid_range(self, values: np.ndarray) -> bool:
        ends = [self.attrs.get("valid_min", -np.inf), self.attrs.get("valid_max", np.inf)]
        valid = np.ravel(self.attrs.get("valid_range", ends))
        if valid.dtype.kind in "iu":
            valid = valid * self.attrs.get("scale_factor", 1) + self.attrs.get("add_offset", 0)
        return valid.dtype.kind in "fiu" and bool(
            ((values < valid[0]) | (values > valid[-1])).all()
        )
