"""A variable's blocks in degC, m or m/s, with what cannot be data blanked or refused."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from enso_recon.errors import InputError
from enso_recon.reading.packing import unpack
from enso_recon.reading.units import DEPTH, WIND, Measure, conversion_from

# Codes that files use for missing values without declaring them; HadISST's ice is -1000.
_UNDECLARED_CODES = (-99.9, -99.99, -999, -999.9, -1000, -9999, 9999, -32767, -32768, 32767)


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
        conversion = conversion_from(units, self.measure.spellings)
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
