"""Columns of dates, or of counts since a date, as stamps in whichever calendar they belong to."""

import calendar
import re

import cftime
import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.tables.date_numbers import numbered_dates
from enso_recon.reading.tables.date_text import Date, written_dates
from enso_recon.series.calendars import decode_times

_CALENDARS = {"360_day": r"360[ _-]?day|calendar\W+360", "noleap": r"no[ _-]?leap|365_day"}


def dated_stamps(cells: dict[int, str], notes: list[str]) -> np.ndarray:
    """Stamps for a column of dates, keyed by line number."""

    def all_match(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in cells.values())

    numbers = all_match(r"\d+([.,]\d+)?") and not all_match(r"\d\d?\.\d{4}")
    return stamps((numbered_dates if numbers else written_dates)(cells, notes), cells, notes)


def stamps(dates: list[Date | None], cells: dict[int, str], notes: list[str]) -> np.ndarray:
    """Stamps for the dates that were read from `cells`, if there are such days."""
    known = [date for date in dates if date]
    has_360_days = all(day <= 30 for *_, day in known)
    for date, (line, text) in zip(dates, cells.items(), strict=True):
        if not (date and 1 <= date[1] <= 12 and 1 <= date[2] <= 31):
            raise InputError(f"line {line}: {text!r} is not a date. Write it as YYYY-MM-DD.")
        if not (has_360_days or _exists(date)):
            raise InputError(
                f"line {line}: {text!r} is not a date, since that month is shorter, and other "
                "rows rule out a 360-day calendar. Correct it."
            )
    if all(map(_exists, known)):
        return np.array([f"{y:04}-{m:02}-{d:02}" for y, m, d in known], dtype="datetime64[s]")
    notes.append("its Februaries are too long for real years, so a 360-day calendar is taken.")
    return decode_times(xr.DataArray([cftime.Datetime360Day(*date) for date in known]))


def _exists(date: Date) -> bool:
    year, month, day = date
    return day <= 28 or day <= calendar.monthrange(year, month)[1]


def counted_stamps(counts: np.ndarray, units: str, text: str, notes: list[str]) -> np.ndarray:
    """Stamps for counts in `units`, in the calendar that `text` names or their steps show."""
    name = next((name for name, sign in _CALENDARS.items() if re.search(sign, text, re.I)), None)
    if name is None and (name := _calendar_of_steps(counts, units)):
        notes.append(
            f"its monthly steps show the {name} calendar, so its days are counted in that."
        )
    attrs = {"units": re.split("[,;]", units)[0], "calendar": name or "standard"}
    return decode_times(xr.DataArray(counts, name="time", attrs=attrs))


def _calendar_of_steps(counts: np.ndarray, units: str) -> str | None:
    per_day = {"day": 1, "hour": 24, "minute": 1440, "second": 86400}
    days = np.sort(counts) / per_day.get(units.lower().split()[0].rstrip("s"), np.nan)
    if days.size > 3 and (np.diff(days) == 30).all():
        return "360_day"
    # Any five real years hold a leap day, but at the turn of some centuries.
    return "noleap" if days.size > 60 and (days[12:] - days[:-12] == 365).all() else None
