"""Dates: their years, months and spacing, and the decoding of any CF calendar."""

import re
import warnings

import cftime
import numpy as np
import xarray as xr

from enso_recon.errors import InputError

DAY = np.timedelta64(86400, "s")


_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap", "no_leap": "noleap"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LONGEST_SPAN_YEARS = 100_000


def days_in(months: np.ndarray) -> np.ndarray:
    """The number of days in each datetime64[M]."""
    return ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(int)


def years_of(times: np.ndarray) -> np.ndarray:
    """The calendar year of each stamp."""
    return times.astype("datetime64[Y]").astype(np.int64) + 1970


def months_of(times: np.ndarray) -> np.ndarray:
    """The calendar month of each stamp, with January as 0."""
    return times.astype("datetime64[M]").astype(np.int64) % 12


def monthly_terms(months: np.ndarray, elapsed: np.ndarray | None = None) -> np.ndarray:
    """The design matrix of a monthly climatology, and with `elapsed` times of a linear trend too.

    Its last axis has an indicator of each of the `months`, which count from 0, and then `elapsed`.

    >>> monthly_terms(np.array([0, 1]), np.array([0.0, 0.5]))[:, [0, 1, 12]].tolist()
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.5]]
    """
    indicators = np.eye(12)[months]
    return indicators if elapsed is None else np.concatenate([indicators, elapsed[..., None]], -1)


def less_climatology(rows: np.ndarray, months: np.ndarray, detrend: bool) -> np.ndarray:
    """Take from each row of consecutive `months` its own climatology, and perhaps its trend."""
    terms = monthly_terms(months, np.linspace(-1, 1, months.size) if detrend else None)
    held = ~np.isnan(rows).all(axis=0)
    cycle = rows[:, held] @ np.linalg.pinv(terms[held]).T @ terms.T
    for row in np.flatnonzero(np.isnan(cycle[:, 0])):  # It has gaps of its own.
        known = ~np.isnan(rows[row])
        cycle[row] = terms @ np.linalg.lstsq(terms[known], rows[row, known])[0]
    return rows - cycle


def annual_harmonics(count: int) -> np.ndarray:
    """A constant, then the cosine and sine of each of `count` harmonics, by (month, term)."""
    angle = 2 * np.pi * (np.arange(12) + 0.5) / 12
    waves = [wave(k * angle) for k in range(1, count + 1) for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones(12), *waves])


def season_names(centres: np.ndarray) -> list[str]:
    """The initials of the three months around each stamp, such as DJF for January."""
    return ["DJFMAMJJASONDJ"[month : month + 3] for month in months_of(centres)]


def decimal_years(times: np.ndarray) -> np.ndarray:
    """Convert stamps to years with their elapsed fraction, which allows for leap years."""
    year = times.astype("datetime64[Y]")
    start, end = year.astype("datetime64[s]"), (year + 1).astype("datetime64[s]")
    return years_of(times) + (times - start) / (end - start)


def cadence(times: np.ndarray) -> str:
    """Name the usual step: "single", "sub-daily", "daily", "sub-monthly" or "monthly"."""
    steps = np.diff(np.unique(times)) / DAY
    if steps.size == 0:
        return "single"
    usual = np.median(steps)
    if usual >= 27:
        return "monthly"
    return "sub-daily" if usual < 0.9 else "daily" if usual < 1.1 else "sub-monthly"


def span_label(times: np.ndarray) -> str:
    """The first and last month, such as '1982-01 to 2020-12'."""
    return " to ".join(str(end.astype("datetime64[M]")) for end in (times.min(), times.max()))


def decode_times(time: xr.DataArray) -> np.ndarray:
    """Convert a time axis to dates, as datetime64[s]."""
    values = np.atleast_1d(time.values)
    if values.size == 0:
        raise InputError("has no time steps. Download or make it again.")
    if values.dtype.kind == "M":
        stamps = values.astype("datetime64[s]")
    elif isinstance(values[0], cftime.datetime):
        stamps = _relabel(values)
    else:
        units = str(time.attrs.get("units", "")).strip()
        calendar = str(
            time.attrs.get("calendar", time.attrs.get("calendar_type", "standard"))
        ).lower()
        if origin := time.attrs.get("time_origin") if " since " not in units else None:  # Ferret's.
            units = f"{units} since {origin}"
        form = f"{units} {time.attrs.get('long_name', '')}"
        try:
            stamps = _decode_numbers(values, units, _CALENDARS.get(calendar, calendar), form)
        except (ValueError, OverflowError, TypeError, IndexError):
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


def _decode_numbers(values: np.ndarray, units: str, calendar: str, form: str) -> np.ndarray:
    if values.dtype.kind in "OUS":
        return values.astype(str).astype("datetime64[s]")
    values = values.astype(float)
    if not (np.abs(values) < 1e19).all():
        raise ValueError("missing or never-written stamps")
    if " since " not in units.lower():
        return _decode_years(values) if _are_years(values, units) else _decode_digits(values, form)
    unit, origin = re.split(r"\s+since\s+", units, flags=re.IGNORECASE)
    unit = unit.lower().rstrip("s")
    year, month, day, clock = _origin(origin)
    if unit in ("month", "year"):
        elapsed = values * (12 if unit == "year" else 1) + (day - 1) / 31
        return _from_months(elapsed + 12 * (year - 1970) + month - 1, 0.01)
    if unit == "nanosecond":
        values, unit = values / 1e9, "second"
    origin, year_zero = f"{year:04}-{month:02}-{day:02} {clock}".strip(), year == 0 or None
    with warnings.catch_warnings(action="ignore"):
        dates = cftime.num2date(
            values, f"{unit}s since {origin}", calendar, has_year_zero=year_zero
        )
    return _relabel(dates)


def _origin(text: str) -> tuple[int, int, int, str]:
    """The year, month, day and time of day. cftime would take 01-01-2000 for a day of year 1.

    >>> _origin("15-JAN-1920 12:00"), _origin("March 1, 1950"), _origin("19500301T06:00Z")
    ((1920, 1, 15, '12:00'), (1950, 3, 1, ''), (1950, 3, 1, '06:00Z'))
    """
    text = re.sub(r"(?i)^(\d\d)z(.*)", r"\2 \1:00", text.strip())  # GrADS puts the hour first.
    match = re.fullmatch(r"(.*?)(?:[ T_:]+(\d\d?:\d\d?.*|UTC|Z))?", text)
    assert match
    date, clock = match[1], match[2] if match[2] and ":" in match[2] else ""
    numbers = re.findall(r"\d+", date)
    if names := re.findall(r"[a-z]{3,}", date.lower()):
        years = [number for number in numbers if len(number) > 2]
        (name,), (year,) = names, years  # A year of two digits could be the day.
        numbers.remove(year)
        (day,), month = numbers or ["1"], str(_MONTHS.index(name[:3]) + 1)
    elif len(numbers) == 1 and len(numbers[0]) in (6, 8):
        year, month, day = date[:4], date[4:6], date[6:] or "1"
    elif len(numbers) == 3 and len(numbers[0]) < 3 < len(numbers[2]):
        (month, day), year = sorted(numbers[:2], key=int), numbers[2]
        if int(month) != int(day) <= 12:
            raise ValueError("the day or the month could be first")
    else:
        (year, month, day), hour = [numbers[0], *numbers[1:], "1", "1"][:3], numbers[3:]
        clock = clock or (f"{hour[0]}:00" if hour else "")
    if not (1 <= int(month) <= 12 and 1 <= int(day) <= 31):
        raise ValueError("no such date")
    return int(year) * (-1 if date.startswith("-") else 1), int(month), int(day), clock


def _are_years(values: np.ndarray, units: str) -> bool:
    """Whether these are years with fractions, rather than a count of years."""
    fractional = (values % 1 != 0).any() and ((values > 1000) & (values < 3000)).all()
    return bool(fractional) and re.search("year|yr", units, re.IGNORECASE) is not None


def _decode_years(values: np.ndarray) -> np.ndarray:
    if values.size > 1 and np.median(np.abs(np.diff(values))) < 0.07:
        years = (values // 1 - 1970).astype(np.int64).astype("datetime64[Y]")
        start, end = years.astype("datetime64[s]"), (years + 1).astype("datetime64[s]")
        return start + ((end - start) * (values % 1) + np.timedelta64(1, "h"))
    return _from_months(12 * (values - 1970), 0.1)


def _from_months(elapsed: np.ndarray, rounding: float) -> np.ndarray:
    """Convert months since 1970 to dates. One within `rounding` of a month's start is at it."""
    months, part = np.divmod(elapsed + rounding, 1)
    days = np.where(part > 2 * rounding, np.ceil(27 * (part - rounding)), 0).astype(np.int64)
    return months.astype(np.int64).astype("datetime64[M]").astype("datetime64[s]") + days * DAY


def _decode_digits(values: np.ndarray, form: str) -> np.ndarray:
    """Decode dates written as the number YYYYMM, YYYYMMDD or YYYYMMDDHH.

    A model's years need `form`.
    """
    stated = re.search(r"yyyym[mo](dd)?", form.replace("%Y%m%d", "yyyymmdd"), re.IGNORECASE)
    if not (values >= (101 if stated else 100001)).all():
        raise ValueError("not dates")
    digits = [str(int(value)).zfill(len(stated[0]) if stated else 0) for value in values]
    if {len(text) for text in digits} - {6, 8, 10} or (max(digits) > "3" and not stated):
        raise ValueError("not dates")
    hours = [f"{d[:4]}-{d[4:6]}-{d[6:8] or '01'}T{d[8:] or '00'}" for d in digits]
    return np.array(hours, "datetime64[s]") + np.round(values % 1 * 86400).astype("timedelta64[s]")


def _relabel(dates: np.ndarray) -> np.ndarray:
    """Convert dates of any calendar to Gregorian ones with the same year, month and day.

    Where a day has no such date, its month is stretched to fit.
    """
    year, month, day, second = np.array(
        [(d.year, d.month, d.day, 3600 * d.hour + 60 * d.minute + d.second) for d in dates]
    ).T
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    start, length = months.astype("datetime64[s]"), days_in(months)
    elapsed = (day - 1) + second / 86400
    stretched = np.isin(months, months[day > length]) | (dates[0].calendar == "360_day")
    if stretched.any():
        own_length = np.array([date.daysinmonth for date in dates])
        middle = day - 0.5 if np.ptp(second) == 0 and elapsed.any() else elapsed
        elapsed = np.where(stretched, middle * length / own_length, elapsed)
    return start + np.round(elapsed * 86400).astype("timedelta64[s]")
