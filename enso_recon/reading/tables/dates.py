"""Dates as tables give them: as text, as plain numbers, or as counts since a date.

The plain numbers are such as 200001, a spreadsheet's days, 2000.12 and 2000.958. A column becomes
stamps in whichever calendar it belongs to.
"""

import calendar
import datetime
import re

import cftime
import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.series.calendars import decode_times

Date = tuple[int, int, int]

_MONTHS = {
    spelling: number
    for number, name in enumerate(
        [
            "january",
            "february",
            "march",
            "april",
            "may",
            "june",
            "july",
            "august",
            "september",
            "october",
            "november",
            "december",
        ],
        start=1,
    )
    for spelling in (name, name[:3], name[:4])
}
# CPC names a three-month season by its initials, and dates it by the middle month.
_SEASONS = {("d" + "jfmamjjasond" + "j")[n : n + 3]: n + 1 for n in range(12)}
_PLAIN_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*-?")
_CLOCK = re.compile(
    r"[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$", re.I
)

_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_REMEDY = "Write the dates as YYYY-MM or YYYY-MM-DD."
# In years: a little under a day, and between half a month and a month.
_LEAST_STEP, _LEAST_MONTHLY_STEP = 0.0019, 0.06
_CALENDARS = {"360_day": r"360[ _-]?day|calendar\W+360", "noleap": r"no[ _-]?leap|365_day"}


def dated_stamps(cells: dict[int, str], notes: list[str]) -> np.ndarray:
    """Stamps for a column of dates, keyed by line number."""

    def all_match(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in cells.values())

    numbers = all_match(r"\d+([.,]\d+)?") and not all_match(r"\d\d?\.\d{4}")
    return stamps((_numbered_dates if numbers else _written_dates)(cells, notes), cells, notes)


def time_of_day(text: str) -> int:
    """The seconds since midnight at the end of a date, by the clock of its own time zone.

    >>> [time_of_day(f"2000-01-31{end}") for end in ("", "T06:00:30Z", " 12:30 AM", " 1:00 pm")]
    [0, 21630, 1800, 46800]
    """
    if day_count := re.fullmatch(r"[67]?\d{5}[.,](\d+)", text):  # A spreadsheet's or MATLAB's.
        return min(86399, round(86400 * float(f"0.{day_count[1]}")))
    if not (clock := _CLOCK.search(text)):
        return 0
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    return 3600 * hour + 60 * minute + second


def stamps(dates: list[Date | None], cells: dict[int, str], notes: list[str]) -> np.ndarray:
    """Convert the dates that were read from `cells` to stamps, and refuse impossible ones."""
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
    """Convert numeric times in `units` to stamps.

    The calendar is the one that `text` names, or else the one that the steps imply.
    """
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


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date that could not be a plain number."""
    if _PLAIN_NUMBER.fullmatch(text):
        return False
    parts = _parts(text)
    if not 2 <= len(parts) <= 3 or not all(p.isdecimal() or month_number(p) for p in parts):
        return False
    if re.fullmatch(r"[-+]?\d+([.,]\d{3})+[.,]\d+(?<!\.\d{4})", text):
        return False
    return any(part.isdecimal() for part in parts) and not re.search(r"\d[.,]\d+\s|,\S", text)


def starts_as_number(cell: str) -> bool:
    """Whether the cell is meant as a number, though it may have units or another flaw."""
    return re.match(r"[-+]?[.,]?\d", cell) is not None and not looks_like_date(cell)


def month_number(text: str) -> int | None:
    """1 to 12 for a month's number, its English name or a season's initials."""
    word = text.lower().rstrip(".")
    if re.fullmatch(r"\d{1,2}([.,]0+)?", word):
        number = int(re.split("[.,]", word)[0])
        return number if 1 <= number <= 12 else None
    return _MONTHS.get(word) or _SEASONS.get(word)


def is_season(text: str) -> bool:
    """Whether the text is the initials of three months in a row, such as DJF."""
    return text.lower() in _SEASONS


def latest_year(two_digits: str, notes: list[str]) -> int:
    """The latest year up to now that ends in these two digits.

    Observations do not reach into the future.
    """
    this_year = datetime.date.today().year
    note = f"two-digit years are taken as {this_year - 99} to {this_year}. Write all four digits."
    if note not in notes:
        notes.append(note)
    return this_year - (this_year - int(two_digits)) % 100


def _written_dates(cells: dict[int, str], notes: list[str]) -> list[Date | None]:
    """(year, month, day) for a column of cells, keyed by line number.

    Whether 01/02/2024 starts with the day is settled by the column as a whole, or refused.
    """
    parts = {line: _parts(text) for line, text in cells.items()}
    day_first = _is_day_first(parts, cells, notes)
    return [_from_parts(of_cell, day_first, notes) for of_cell in parts.values()]


def _parts(text: str) -> list[str]:
    plain = re.sub(r"(?<=\d)(st|nd|rd|th|m)(?=\b|\d)", " ", _CLOCK.sub("", text).lower())
    marks = r"[\s,./\-–_]+|(?<=\d)(?=[a-z]{3})|(?<=[a-z]{3})(?=\d)"  # CPC writes 02SEP1981.
    return [part for part in re.split(marks, plain) if part]


def _is_day_first(parts: dict[int, list[str]], cells: dict[int, str], notes: list[str]) -> bool:
    pairs = {
        line: (int(p[0]), int(p[1]))
        for line, p in parts.items()
        if len(p) == 3 and len(p[0]) <= 2 and p[0].isdecimal() and p[1].isdecimal()
    }
    if not pairs:
        return True
    firsts, seconds = ({pair[place] for pair in pairs.values()} for place in (0, 1))
    if max(firsts) > 12 or max(seconds) > 12:
        return max(firsts) > 12
    line = next(iter(pairs))
    if (len(firsts) == 1) != (len(seconds) == 1):  # In a monthly table, the day never changes.
        if len({parts[n][2] for n in pairs}) == 1:
            notes.append(
                f"dates such as {cells[line]} are taken as months of one year, not days of one "
                "month. Write them as YYYY-MM-DD to be sure."
            )
        return len(firsts) == 1
    raise InputError(
        f"line {line}: {cells[line]!r} could start with the day or the month. "
        "Write the dates as YYYY-MM-DD."
    )


def _from_parts(parts: list[str], day_first: bool, notes: list[str]) -> Date | None:
    if len(parts) not in (2, 3):
        return None
    if parts[0].isdecimal() and len(parts[0]) > 2:
        year, month, day = (*parts, "1")[:3]
    elif len(parts) == 2:
        (month, year), day = parts, "1"
    elif parts[0] in _MONTHS or not (day_first or parts[1] in _MONTHS):
        month, day, year = parts
    else:
        day, month, year = parts
    number = month_number(month)
    if not (number and year.isdecimal() and day.isdecimal()):
        return None
    return latest_year(year, notes) if len(year) <= 2 else int(year), number, int(day)


def _numbered_dates(cells: dict[int, str], notes: list[str]) -> list[Date | None]:
    """(year, month, day) for a column of numbers, whose kind the whole column settles."""
    texts = [text.replace(",", ".") for text in cells.values()]

    def all_match(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in texts)

    if all_match(r"\d{4}\.(0?[1-9]|1[0-2])"):
        return [(month // 12, month % 12 + 1, 1) for month in _year_dot_month(cells, notes)]
    if all_match(r"\d{4}(\.\d+)?"):
        return [*_decimal_years(texts, notes)]
    if all_match(r"\d{5}(\.\d+)?"):
        notes.append(f"dates such as {texts[0]} are taken as a spreadsheet's days.")
        days = [_SPREADSHEET_EPOCH + datetime.timedelta(days=int(float(text))) for text in texts]
        return [(day.year, day.month, day.day) for day in days]
    digits = [text.partition(".")[0] for text in texts]
    if all_match(r"[67]\d{5}(\.\d+)?") and not all_match(r"\d{4}(0[1-9]|1[0-2])(\.0*)?"):
        return [*_days_since_year_zero([*map(int, digits)], notes)]
    return [
        (int(d[:4]), int(d[4:6]), int(d[6:] or 1)) if len(d) in (6, 8) else None for d in digits
    ]


def _days_since_year_zero(counts: list[int], notes: list[str]) -> list[Date]:
    """Convert MATLAB's day counts, or Python's if only those keep to one day of the month."""
    readings = {
        name: [datetime.date.fromordinal(count - offset) for count in counts]
        for name, offset in (("MATLAB's day count, datenum", 366), ("Python's ordinal days", 0))
    }
    steady = (name for name, days in readings.items() if _keep_their_day(days))
    name = next(steady, next(iter(readings)))
    days = readings[name]
    notes.append(f"its dates are taken as {name}, so that {counts[0]} is {days[0]}.")
    return [(day.year, day.month, day.day) for day in days]


def _keep_their_day(days: list[datetime.date]) -> bool:
    """Whether all fall on one day of the month, or all on its last."""
    return any(len({(day + datetime.timedelta(n)).day for day in days}) == 1 for n in (0, 1))


def _year_dot_month(cells: dict[int, str], notes: list[str]) -> list[int]:
    """Convert dates such as 2000.12 to months since year 0.

    A spreadsheet saves October's 2000.10 as 2000.1, which is also January's. The other rows decide.
    """
    endings = {text[5:] for text in cells.values()}
    months = [12 * int(text[:4]) + int(text[5:]) - 1 for text in cells.values()]
    if all(len(ending) == 1 for ending in endings):
        notes.append(
            f"dates such as {max(cells.values())} are taken as year.month, not as decimal years. "
            f"{_REMEDY}"
        )
    if "10" in endings:
        return months
    padded = any(ending.startswith("0") for ending in endings)
    doubtful = {row: line for row, (line, text) in enumerate(cells.items()) if text[5:] == "1"}
    for row, line in doubtful.items():
        beside = [months[n] for n in (row - 1, row + 1) if 0 <= n < len(months)]
        fitting = [m for m in (months[row], months[row] + 9) if {m - 1, m + 1} & set(beside)]
        if not padded and len(fitting) != 1:
            raise InputError(
                f"line {line}: the date {cells[line]} could be January, October or a decimal "
                f"year. {_REMEDY}"
            )
        months[row] = months[row] + 9 if padded else fitting[0]
    return months


def _decimal_years(texts: list[str], notes: list[str]) -> list[Date]:
    years = np.array(texts, dtype=float)
    steps = np.diff(np.unique(years))
    decimals = max(map(len, texts)) - len("2000.")
    if steps.size and np.median(steps) < _LEAST_MONTHLY_STEP:
        dates = [_day_of(year) for year in years]
        # Neither year.week nor year.day comes near the end of a year.
        fills_years = int(years.min()) == int(years.max()) or (years % 1).max() > 0.9
        sound = decimals > 2 and np.median(steps) > _LEAST_STEP and fills_years
        notes.append("its decimal years are taken as days of real years, and may be a day out.")
    else:
        # The margin keeps a rounded start of a month, such as 2000.08, in that month.
        dates = [(int(year), min(12, int(year % 1 * 12 + 0.1) + 1), 1) for year in years]
        sound = decimals > 1 or steps.size + 1 == years.size
    if not sound or len(set(dates)) <= steps.size:
        raise InputError(
            f"its dates ({', '.join(texts[:3])}, ...) are neither year.month nor decimal years "
            f"that tell every row apart. {_REMEDY} Or give columns headed `year` and `month`."
        )
    return dates


def _day_of(decimal_year: float) -> Date:
    year = int(decimal_year)
    length = 365 + calendar.isleap(year)
    day = min(length - 1, int(decimal_year % 1 * length + 0.25))
    date = datetime.date(2000 if length == 366 else 2001, 1, 1) + datetime.timedelta(days=day)
    return year, date.month, date.day
