"""Time axes of any CF calendar, as dates with the same year, month and day."""

import re
import warnings

import cftime
import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.series.stamps import (
    days_in,
    years_of,
)

_LONGEST_SPAN_YEARS = 100_000


def decode_times(time: xr.DataArray) -> np.ndarray:
    """Stamps as datetime64[s]."""
    values = np.atleast_1d(time.values)
    if values.size == 0:
        raise InputError("has no time steps. Download or make it again.")
    if values.dtype.kind == "M":
        stamps = values.astype("datetime64[s]")
    elif isinstance(values[0], cftime.datetime):
        stamps = _relabel(values)
    else:
        units = str(time.attrs.get("units", "")).strip()
        calendar = str(time.attrs.get("calendar", "standard")).lower()
        try:
            stamps = _decode_numbers(values, units, calendar)
        except (ValueError, OverflowError, TypeError):
            raise InputError(
                f"its time axis {time.name} (units {units!r}, calendar {calendar!r}, first value "
                f"{values[0]}) cannot be read as dates. Give it a value at every step and CF "
                "units, such as 'days since 1950-01-01'."
            ) from None
    if np.isnat(stamps).any() or np.ptp(years_of(stamps)) > _LONGEST_SPAN_YEARS:
        raise InputError(
            f"its time axis has missing dates, or spans over {_LONGEST_SPAN_YEARS:,} years. "
            "Check its values and units."
        )
    return stamps


def _decode_numbers(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if values.dtype.kind in "OUS":
        return values.astype(str).astype("datetime64[s]")
    values = values.astype(float)
    if not (np.abs(values) < 1e19).all():
        raise ValueError("missing or never-written stamps")
    if " since " not in units.lower():
        return _decode_digits(values)
    unit, origin = re.split(r"\s+since\s+", units, flags=re.IGNORECASE)
    unit = unit.lower().rstrip("s")
    if unit in ("month", "year"):
        year, month, day = [*map(int, re.findall(r"\d+", origin)), 1, 1][:3]
        elapsed = values * (12 if unit == "year" else 1) + (day - 1) / 31
        months = np.floor(elapsed + 0.01).astype(np.int64) + 12 * (year - 1970) + month - 1
        return months.astype("datetime64[M]").astype("datetime64[s]")
    if unit == "nanosecond":
        values, unit = values / 1e9, "second"
    year_zero = True if re.match(r"0+-", origin) else None
    with warnings.catch_warnings(action="ignore"):
        dates = cftime.num2date(
            values, f"{unit}s since {origin}", calendar, has_year_zero=year_zero
        )
    return _relabel(dates)


def _decode_digits(values: np.ndarray) -> np.ndarray:
    """Dates written as the number YYYYMMDD or YYYYMM."""
    if not ((values >= 100001) & (values < 3e7)).all():
        raise ValueError("not dates")
    digits = [f"{int(value)}01"[:8] for value in values]
    days = np.array([f"{d[:4]}-{d[4:6]}-{d[6:]}" for d in digits], dtype="datetime64[s]")
    return days + np.round(values % 1 * 86400).astype("timedelta64[s]")


def _relabel(dates: np.ndarray) -> np.ndarray:
    """Gregorian dates with the same labels. Where a day has none, its month is stretched to fit."""
    year, month, day, second = np.array(
        [(d.year, d.month, d.day, 3600 * d.hour + 60 * d.minute + d.second) for d in dates]
    ).T
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    start, length = months.astype("datetime64[s]"), days_in(months)
    elapsed = (day - 1) + second / 86400
    stretched = np.isin(months, months[day > length]) | (dates[0].calendar == "360_day")
    if stretched.any():
        own_length = np.array([date.daysinmonth for date in dates])
        middle = day - 0.5 if np.ptp(second) == 0 else elapsed
        elapsed = np.where(stretched, middle * length / own_length, elapsed)
    return start + np.round(elapsed * 86400).astype("timedelta64[s]")
