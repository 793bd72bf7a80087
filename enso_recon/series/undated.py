"""Runs that have no dates, as a conceptual model's usually has none.

Such a run counts years, months, days or steps, or has no time at all. It is given dates from the
year 1, which no record has, so that all later steps can treat it as any other series.
"""

import calendar
import logging
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.series.calendars import DAY, days_in, decode_times
from enso_recon.series.description import is_member_axis
from enso_recon.series.gate import as_indices
from enso_recon.series.monthly import monthly_table, require_neighbouring_months
from enso_recon.series.names import usable_name

log = logging.getLogger("enso_recon")

_OUR_CALENDAR = ("days since 0001-01-01", "360_day")
_FIRST_JANUARY = np.datetime64("0001-01")
_ROUNDING_IN_MONTHS = 0.1
_SPELLINGS = {
    "year": "y|a|yrs?|years?",
    "month": "mo|mons?|mths?|months?",
    "week": "wks?|weeks?",
    "day": "d|days?",
    "hour": "h|hrs?|hours?",
    "second": "s|secs?|seconds?",
}
_SECONDS_IN = {"week": 7 * 86400, "day": 86400, "hour": 3600, "second": 1}
_TIME_NAME = re.compile(
    r"(?i)(model|sim|elapsed)?[ _]?"
    r"(time|date|(time[ _]?)?steps?|iter\w*|y(ea)?rs?|mon(th)?s?|weeks?|days?)([\W_].*)?"
    r"|t[\W_]+(in )?(y|yrs?|years?|mo|mons?|months?|d|days?)\W*"
)
_PLAIN_AXIS = re.compile(r"(?i)[tin]|index|dim_\d")
# Years, a spreadsheet's days and numbers such as 19800101 all lie in this range.
_NUMBERED_DATES = (1000, 1e8)
_LATEST_START = 100_000  # From here on, a number may be YYYYMM or MATLAB's day count.


class CountedDates(NamedTuple):
    """The dates that stand for a count of time.

    Attributes:
        note: What was assumed, to follow the name of the run.
        is_plain: Whether the steps are clearly months, so that only the year was made up.
    """

    times: np.ndarray
    note: str
    is_plain: bool = False


def counted_dates(time: xr.DataArray) -> CountedDates:
    """Give dates to a count of years, months, days or steps, which starts on a 1 January."""
    if time.dtype.kind == "m":
        time = xr.DataArray(time.values / DAY, attrs={"units": "days"})
    counts, unit = time.values.astype(float), _unit_of(time)
    note = f"has no dates, so its {unit}s count from a 1 January."
    if unit in _SECONDS_IN:
        is_from_one = unit in ("week", "day") and counts[:2].tolist() == [1, 2]
        counts, unit = (counts - is_from_one) * _SECONDS_IN[unit] / 86400, "day"
    steps = np.diff(counts)

    def months_from(first: int, note: str, is_plain: bool = False) -> CountedDates:
        months = _FIRST_JANUARY + first + np.arange(counts.size)
        return CountedDates(months.astype("datetime64[s]"), f"has no dates, {note}", is_plain)

    for month, unit_of_month in ((1 / 12, "year"), (1, "month"), (30, "day")):
        if unit in ("", unit_of_month) and np.allclose(steps, month, rtol=0.1):
            elapsed = counts[0] / month
            if unit_of_month == "year":
                first = math.floor(elapsed + _ROUNDING_IN_MONTHS) % 12
            else:  # Months may be counted from 0 or from 1.
                first = int(elapsed % 12) if elapsed % 12 > 1 else 0
            name = calendar.month_name[first + 1]
            note = f"so its steps are taken as months, and it starts in {name}."
            # A count of years that starts in February may be meant to close each month.
            is_plain = first == 0 or (unit_of_month == "year" and first > 1)
            return months_from(first, note, is_plain)
    if unit not in _SPELLINGS:
        return months_from(
            0,
            f"and its steps of {np.median(steps):.3g} are taken as months from a January. If they "
            "are not, give its time units such as days or years, as in the heading `time (days)`.",
        )
    if unit in ("year", "month"):
        return CountedDates(_within_months(counts * (12 if unit == "year" else 1)), note)
    attrs = {"calendar": "noleap", **time.attrs, "units": "days since 0001-01-01"}
    return CountedDates(decode_times(xr.DataArray(counts, name="time", attrs=attrs)), note)


def _within_months(elapsed: np.ndarray) -> np.ndarray:
    """Convert months since the first January, with their fractions, to dates."""
    # The margin keeps a rounded start of a month, such as 0.0833 years, in that month.
    margin = min(_ROUNDING_IN_MONTHS, np.median(np.abs(np.diff(elapsed))) / 4)
    whole, part = np.divmod(elapsed + margin, 1)
    months = _FIRST_JANUARY + whole.astype(int)
    return months + (part * days_in(months) * 86400).astype("timedelta64[s]")


def _unit_of(time: xr.DataArray) -> str:
    """The unit that the attribute or else the name gives, such as "day", or "" for none."""
    stated = str(time.attrs.get("units", "")).strip().lower()
    words = re.findall("[a-z]+", stated or str(time.name).lower())
    for unit, spellings in _SPELLINGS.items():
        if any(re.fullmatch(spellings, word) for word in words):
            return unit
    return "" if re.fullmatch(r"1?|(time ?)?steps?", stated) else stated


def is_count(time: xr.DataArray) -> bool:
    """Whether these numbers count time from the start of a run, and cannot be dates."""
    if time.dtype.kind not in "fiu" or time.size < 2 or "since" in str(time.attrs.get("units")):
        return False
    counts, unit = time.values.astype(float), _unit_of(time)
    steps = np.diff(counts)
    if not (steps > 0).all():
        return False
    if np.ptp(steps) > np.median(steps) / 2:
        return unit in _SPELLINGS and counts[0] <= 1
    may_start_late = unit != "year" and (unit in _SPELLINGS or "step" in str(time.name).lower())
    return bool(counts[0] < (_LATEST_START if may_start_late else _NUMBERED_DATES[0]))


def counting_columns(columns: Mapping[str, xr.DataArray]) -> list[str] | None:
    """The columns of a table that tell its time without dates, with the most telling first.

    Returns:
        An empty list if the table has no time, and None if some column may hold dates.
    """
    counts, calendar_parts = [], []
    for position, (name, values) in enumerate(columns.items()):
        is_named = _TIME_NAME.fullmatch(name)
        if (is_named or position == 0 or _PLAIN_AXIS.fullmatch(name)) and is_count(values):
            counts.append(name)
        elif is_named and _is_calendar_part(values):
            calendar_parts.append(name)
        elif is_named or (_may_be_dates(values) and not (counts and usable_name(name))):
            return None
    if calendar_parts and not counts and not any(_cycles(columns[n]) for n in calendar_parts):
        return None
    counts.sort(key=lambda name: (not _unit_of(columns[name]), not _TIME_NAME.fullmatch(name)))
    return counts + calendar_parts


def time_of_columns(columns: Sequence[xr.DataArray]) -> xr.DataArray:
    """The count of time that the `counting_columns` give together.

    A column of calendar months settles the season, unless another shows that years are missing.
    """
    months = next(filter(_cycles, columns), None)
    yearly_steps = (one.values[12:] - one.values[:-12] for one in columns)
    if months is None or not all(np.ptp(s) <= np.median(s) / 2 for s in yearly_steps):
        return columns[0]
    elapsed = months.values[0] - months.values.min() + np.arange(months.size)
    return xr.DataArray((elapsed + 0.5) / 12, name="time", attrs={"units": "years"})


def _is_calendar_part(values: xr.DataArray) -> bool:
    """Whether a column holds a run's whole years, or the month or the day within each year."""
    if values.dtype.kind not in "fiu" or not values.size or (values.values % 1 != 0).any():
        return False
    if _unit_of(values) == "year":
        return bool(values[0] < _NUMBERED_DATES[0] and (np.diff(values) >= 0).all())
    return _cycles(values) or bool(_unit_of(values) and values[0] <= 1)


def _cycles(values: xr.DataArray) -> bool:
    """Whether a column goes through the calendar months, a row for each, from 1 or from 0."""
    months = values.values.astype(float)
    if _unit_of(values) != "month" or months.size <= 12 or months.min() not in (0, 1):
        return False
    return bool(np.ptp(months) == 11 and (np.diff(months) % 12 == 1).all())


def _may_be_dates(values: xr.DataArray) -> bool:
    if values.dtype.kind not in "fiub":
        return any(re.search(r"\d", str(value)) for value in values.values[:12])
    return bool(_NUMBERED_DATES[0] <= values.median() < _NUMBERED_DATES[1])


def counting_axis(run: xr.Dataset) -> str | None:
    """The axis along which a run's time goes, by its name."""
    axes = [str(axis) for axis in run.dims if not is_member_axis(str(axis))]
    named = [axis for axis in axes if _is_named_as_time(axis)]
    return "time" if "time" in axes else named[0] if len(named) == 1 else None


def _is_named_as_time(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name) or _PLAIN_AXIS.fullmatch(name))


def as_run(data: object, role: str = "the indices") -> xr.Dataset:
    """Named series by `time`, which may only count. A table may have that count as a column."""
    if isinstance(data, pd.Series | pd.DataFrame) and data.index.dtype.kind in "fium":
        name = data.index.name
        data = data.rename_axis(name if _TIME_NAME.fullmatch(str(name)) else "index").to_xarray()
    run = as_indices(data, role)
    axis = counting_axis(run)
    if axis is None or axis == "time" or run[axis].dtype.kind not in "fium":
        return run
    if (counted := by_counted_time(run, axis)) is None:
        raise InputError(f"{role} has no dates as its index. Set them, or use `.to_xarray()`.")
    return counted


def by_counted_time(run: xr.Dataset, axis: str) -> xr.Dataset | None:
    """The run with `axis` as `time`, counted by that axis or by the variables along it.

    Returns:
        None if the axis only numbers the rows, and the variables may hold dates or count unevenly.
    """
    along = [str(name) for name, one in run.variables.items() if one.dims == (axis,)]
    if _TIME_NAME.fullmatch(axis):  # Then only its name makes a variable a time, and not its place.
        along = [name for name in along if _is_named_as_time(name)]
    columns = {name: run[name] for name in along if name != axis}
    counting = counting_columns(columns)
    if counting is None and not _TIME_NAME.fullmatch(axis):
        return None
    time = run[axis]
    if counting and not _unit_of(time):
        time = time_of_columns([columns[name] for name in counting])
        if not is_count(time):
            return None
    attrs = dict(time.attrs) if "units" in time.attrs else {"units": _unit_of(time)}
    run = run.drop_vars([axis, "time", *(counting or ())], errors="ignore")
    run = run if axis == "time" else run.rename_dims({axis: "time"})
    return run.assign_coords(time=("time", time.values, attrs))


def with_dates(data: object) -> xr.Dataset:
    """Named series by `time`. If they have no dates, they are given some, with a warning."""
    run = as_run(data)
    if not run.sizes.get("time") or _has_dates(run.time):
        return run
    dates = counted_dates(run.time)
    log.warning("%s: %s", run.attrs.get("source", "the run"), dates.note)
    return run.assign_coords(time=dates.times)


def by_month(run: xr.Dataset, model: str) -> tuple[xr.Dataset, np.datetime64]:
    """The run's monthly means, and the date of its first month."""
    time = run.time
    is_in_our_calendar = (time.attrs.get("units"), time.attrs.get("calendar")) == _OUR_CALENDAR
    if is_in_our_calendar and (np.diff(time) == 30).all():  # Decoding a long run would be slow.
        return run, _FIRST_JANUARY + int(time.values[0] // 30)
    if not _has_dates(time):
        dates = counted_dates(time)
        if not dates.is_plain:
            log.warning("the run %r %s", model, dates.note)
        months = dates.times.astype("datetime64[M]")
        if (np.diff(months).astype(int) == 1).all():
            return run, months[0]
        run = run.assign_coords(time=dates.times)
    monthly = monthly_table(run)
    require_neighbouring_months(next(iter(monthly.values())), "it")
    return monthly, monthly.time.values[0].astype("datetime64[M]")


def _has_dates(time: xr.DataArray) -> bool:
    if time.dtype.kind not in "fium" or " since " in str(time.attrs.get("units", "")):
        return True
    try:
        return time.dtype.kind != "m" and bool(decode_times(time).size)
    except InputError:
        return False
