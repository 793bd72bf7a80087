"""Which columns of a table give the time of each row, and what times they give.

A year may start in another month than January, so that its label covers parts of two calendar
years.
"""

import itertools
import re
from calendar import month_name
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from enso_recon.errors import InputError
from enso_recon.reading.axes import LEAD_NAME, VALID_TIME_NAME
from enso_recon.reading.tables.dates import (
    Date,
    counted_stamps,
    dated_stamps,
    is_season,
    latest_year,
    looks_like_date,
    month_number,
    stamps,
    time_of_day,
)
from enso_recon.reading.tables.headers import (
    DATE_HEADING,
    DAY_HEADING,
    MONTH_HEADING,
    OTHER_DATE_HEADING,
    SEASON_HEADING,
    YEAR_HEADING,
    Table,
)
from enso_recon.reading.tables.sheets import TIME_UNITS, Rows, is_number, to_number, whole
from enso_recon.series.names import name_key

Roles = dict[str, int]
"""Positions by role: `date` and perhaps `end`, or `year`, `month` and perhaps `day`; `clock`."""

_END = re.compile(r"(date|week|period)?(end|ending|to|stop|until)(date|time)?")
_CLOCK = re.compile(r"hhmm(ss)?|hh|hr|hour")
_ANY_HEADING = re.compile(".*")
_NUMBERED_DATE = re.compile(r"(1[5-9]|2[0-3])\d\d([.,]\d+|(0[1-9]|1[0-2])([0-3]\d)?)?")
_CALENDAR_YEAR = re.compile(r"(1[5-9]|2[0-3])\d\d")

_WATER_YEAR = re.compile(r"(water|hydro\w*|fiscal)[\W_]*y(ea)?r|\b[wf]y\b", re.IGNORECASE)
_OCTOBER = 10


@dataclass(frozen=True)
class _Columns:
    """The headings and cells by column, for checking that a heading's cells fit it."""

    keys: list[str]
    cells: list[list[str]]

    @classmethod
    def of(cls, header: list[str], rows: Rows) -> "_Columns":
        padded = [[*row, *[""] * len(header)] for row in rows.values()]
        cells = [[whole(row[position]) for row in padded] for position in range(len(header))]
        return cls([name_key(heading) for heading in header], cells)

    def holds(self, position: int, fits: Callable[[str], object]) -> bool:
        """Whether most of the column's cells fit. The rest are later refused by their line."""
        cells = self.cells[position] if position < len(self.cells) else []
        return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)

    def find(self, heading: re.Pattern[str], fits: Callable[[str], object]) -> int | None:
        headed = (n for n, key in enumerate(self.keys) if heading.fullmatch(key))
        return next((position for position in headed if self.holds(position, fits)), None)

    def repeats(self, *positions: int) -> bool:
        rows = [*zip(*(self.cells[position] for position in positions), strict=True)]
        return len(set(rows)) < len(rows)


def time_roles(table: Table) -> Roles:
    """The columns that hold the time, by their headings, or failing that by their cells."""
    columns = _Columns.of(table.header, table.data)
    first_row = [cells[0] for cells in columns.cells]
    dates = [n for n, cell in enumerate(first_row) if looks_like_date(cell)]
    roles = _year_and_month(table, columns, has_dates=bool(dates))
    dates = [n for n in dates if n not in roles.values()]
    if not roles:
        valid = [n for n in dates if VALID_TIME_NAME.fullmatch(columns.keys[n])]
        roles["date"] = (valid + dates)[0] if dates else _date_column(table, columns)
        roles |= _present(end=columns.find(_END, _is_date))
    elif dates and "day" not in roles and columns.repeats(*roles.values()):
        roles["date"] = dates[0]
    return roles | _present(
        clock=columns.find(_CLOCK, lambda cell: cell.replace(":", "").isdecimal())
    )


def side_by_side(table: Table) -> list[slice]:
    """The columns of each table in the sheet, where several stand beside each other.

    A further table starts where values are followed by another column of time, and more values.
    """
    columns = _Columns.of(table.header, table.data)
    keys = [key.rstrip("0123456789") for key in columns.keys]  # pandas writes `time`, `time.1`.
    kinds = ""  # A letter for each column: t for time, v for values, and - for any other.
    for key, all_cells in zip(keys, columns.cells, strict=True):
        cells = [*filter(None, all_cells)]
        is_dated = any(map(looks_like_date, cells[:3]))
        if is_dated or (re.search("time|date|year|yr", key) and any(map(_is_date, cells))):
            is_own = len(set(cells)) == len(cells) or keys.count(key) > 1
            kinds += "t" if is_own and not _END.fullmatch(key) else "-"
        elif MONTH_HEADING.fullmatch(key) or DAY_HEADING.fullmatch(key):
            kinds += "-"
        else:
            kinds += "v" if any(map(is_number, cells)) else "-"
    starts = [match.start(1) for match in re.finditer("t[t-]*v[v-]*(?=(t)[t-]*v)", kinds)]
    return [slice(*ends) for ends in itertools.pairwise([0, *starts, None])]


def forecast_notes(table: Table, roles: Roles) -> list[str]:
    """A remark if the table has a column of leads, and its dates may be those of the starts."""
    leads = [heading for heading in table.header if LEAD_NAME.fullmatch(name_key(heading))]
    dated_by = table.header[roles.get("date", roles.get("year", 0))]
    if not leads or VALID_TIME_NAME.fullmatch(name_key(dated_by)):
        return []
    return [
        f"is a forecast, by its column {leads[0]!r}, and its dates may be those of the starts. "
        "They are used as they are. To date it otherwise, add a column `valid_time`."
    ]


def time_headings(rows: Rows, width: int) -> list[str]:
    """Headings for the first columns of a table that has none, as far as they hold its time."""
    columns = _Columns.of([""] * width, rows)
    if columns.holds(0, month_number) and columns.holds(1, label_years):
        return ["month", "year"]
    if width > 2 and columns.holds(0, _is_year) and columns.holds(1, month_number):
        has_day = width > 3 and all(map(_is_day, columns.cells[2]))
        return ["year", "month", "day"][: 2 + has_day]
    if columns.holds(0, _is_day_date) and columns.holds(1, _is_day_date):
        return ["start", "end"]
    return ["time", "hour"] if columns.holds(1, lambda cell: ":" in cell) else ["time"]


def _year_and_month(table: Table, columns: _Columns, has_dates: bool) -> Roles:
    roles = _present(
        year=columns.find(SEASON_HEADING, label_years),
        month=columns.find(SEASON_HEADING, month_number),
    )
    roles |= _present(
        year=columns.find(YEAR_HEADING, _is_year), month=columns.find(MONTH_HEADING, month_number)
    )
    if "month" not in roles and not has_dates:
        roles |= _present(month=columns.find(_ANY_HEADING, is_season))
    if roles.keys() == {"month"} and not has_dates:
        roles |= _present(year=_year_under_another_heading(table, columns))
    if "year" not in roles or (has_dates and columns.keys[roles["year"]] == "y"):
        return {}
    if "month" not in roles:
        month = roles["year"] + 1
        if has_dates or not columns.holds(month, month_number):
            return {}
        if not all(map(month_number, columns.cells[month])) or not columns.repeats(roles["year"]):
            return {}
        if re.search("week|wk|day|doy|quarter|qtr|pentad|member|lead", columns.keys[month]):
            return {}
        table.notes.append(
            f"its column {table.header[month]!r} is taken as the month. Head it `month` if it is."
        )
        roles["month"] = month
    return roles | _present(day=columns.find(DAY_HEADING, _is_day))


def _year_under_another_heading(table: Table, columns: _Columns) -> int | None:
    """The column of years beside the months, unless another column holds whole dates."""
    years = [n for n in range(len(columns.keys)) if columns.holds(n, _CALENDAR_YEAR.fullmatch)]
    if any(columns.holds(n, _is_date) for n in range(len(columns.keys)) if n not in years):
        return None
    if any(_count_units(table, n) for n in range(len(columns.keys))):
        return None
    named = [n for n in years if re.search("year|yr", columns.keys[n])]
    if len(named or years) != 1:
        return None
    if not named:
        table.notes.append(
            f"its column {table.header[years[0]]!r} is taken as the year. Head it `year` if it is."
        )
    return (named or years)[0]


def _date_column(table: Table, columns: _Columns) -> int:
    counted = [n for n in range(len(table.header)) if _count_units(table, n)]
    named = [
        n
        for kind in (DATE_HEADING, OTHER_DATE_HEADING)
        for n, key in enumerate(columns.keys)
        if kind.fullmatch(key)
    ]
    if counted or named:
        return (
            counted
            + sorted(named, key=lambda n: columns.repeats(n) or not columns.holds(n, _is_date))
        )[0]
    if not columns.holds(0, _is_date):
        raise InputError(
            f"has no date among its columns ({', '.join(table.header)}). Name one `time`, or give "
            "`year` and `month`."
        )
    table.notes.append("its first column is taken as the date. Head it `time` if it is.")
    return 0


def _count_units(table: Table, position: int) -> str:
    units = TIME_UNITS.search(table.header[position]) or TIME_UNITS.search(table.units[position])
    return units[0] if units else ""


def _present(**positions: int | None) -> Roles:
    return {role: position for role, position in positions.items() if position is not None}


def _is_year(cell: str) -> bool:
    return (cell.isdecimal() and len(cell) <= 5) or bool(label_years(cell))


def _is_day(cell: str) -> bool:
    return cell.isdecimal() and 1 <= int(cell) <= 31


def _is_date(cell: str) -> bool:
    return looks_like_date(cell) or _NUMBERED_DATE.fullmatch(cell) is not None


def _is_day_date(cell: str) -> bool:
    return looks_like_date(cell) or (
        len(cell) == len("YYYYMMDD") and cell.isdecimal() and _is_date(cell)
    )


def row_times(table: Table, body: Rows, roles: Roles) -> np.ndarray:
    """The time of each row. A row with a start and an end stands at the day midway."""
    cells = {role: {line: row[n] for line, row in body.items()} for role, n in roles.items()}
    if "date" not in roles:
        times = _from_year_and_month(table, table.header[roles["year"]], cells)
    elif units := _count_units(table, roles["date"]):
        counts = [
            to_number(cell, line, table.decimal_comma) for line, cell in cells["date"].items()
        ]
        about = " ".join([table.title, *table.header, *table.units])
        times = counted_stamps(np.array(counts), units, about, table.notes)
    else:
        times = dated_stamps(cells["date"], table.notes)
    if "end" in roles and roles["end"] != roles["date"]:
        lengths = (dated_stamps(cells["end"], table.notes) - times).astype("timedelta64[D]")
        if (backward := lengths.astype(int) < 0).any():
            raise InputError(
                f"line {[*body][backward.argmax()]}: ends before it starts. Correct it."
            )
        times = times + lengths // 2
    if "clock" in roles:
        digits = {"hhmm": 4, "hhmmss": 6}.get(name_key(table.header[roles["clock"]]), 2)
        times = times + np.array([_clock(c, digits) for c in cells["clock"].values()], "m8[s]")
    elif "date" in roles and np.unique(times).size < times.size:
        times = times + np.array([*map(time_of_day, cells["date"].values())], "m8[s]")
    return times


def _from_year_and_month(
    table: Table, heading: str, cells: dict[str, dict[int, str]]
) -> np.ndarray:
    labels = [whole(cell) for cell in cells["year"].values()]
    months = [month_number(cell) or 0 for cell in cells["month"].values()]
    days = [whole(cells["day"][line]) if "day" in cells else "1" for line in cells["year"]]
    if all(len(label) == 2 and label.isdecimal() for label in labels):
        labels = [str(latest_year(label, table.notes)) for label in labels]
    if all(map(label_years, labels)):
        start = _starting_month(labels, months, heading)
        labels = [str(year) for year in calendar_years(table, heading, labels, months, start)]
    dates: list[Date | None] = [
        (int(year), month, int(day)) if year.isdecimal() and day.isdecimal() else None
        for year, month, day in zip(labels, months, days, strict=True)
    ]
    texts = {line: " ".join(column[line] for column in cells.values()) for line in cells["year"]}
    return stamps(dates, texts, table.notes)


def _clock(cell: str, digits: int) -> int:
    """Seconds since midnight, for HH, HHMM or HHMMSS, with or without colons."""
    text = "".join(part.zfill(2) for part in whole(cell).split(":")).zfill(digits).ljust(6, "0")
    return 3600 * int(text[:2]) + 60 * int(text[2:4]) + int(text[4:]) if text.isdecimal() else 0


def calendar_years(
    table: Table, heading: str, labels: list[str], months: list[int], start: int
) -> list[int]:
    """The calendar year of each labelled month, where years start with the month `start`."""
    years = [label_years(label) for label in labels]
    if start == 1:
        if split := next((label for label in labels if len(label_years(label)) == 2), None):
            raise InputError(
                f"the year {split} does not show in which month it starts. Name the months in "
                "the order in which they come, as in Jul to Jun, or give calendar years."
            )
        return [year[0] for year in years]
    is_last = any(len(year) == 1 for year in years) and _names_last_year(table, heading, start)
    return [
        year[0] + (month < start) - (is_last and len(year) == 1)
        for year, month in zip(years, months, strict=True)
    ]


def label_years(label: str) -> tuple[int, ...]:
    """The year or the two years that a label names, and none if it is no such label.

    >>> [label_years(label) for label in ("1997", "1999/00", "1997-1998", "1991-2020")]
    [(1997,), (1999, 2000), (1997, 1998), ()]
    """
    match = re.fullmatch(r"(\d{4})(?:[.,]0+|\*| ?[-/_] ?(\d\d|\d{4}))?", label)
    if not match:
        return ()
    year = int(match[1])
    if not match[2]:
        return (year,)
    return (year, year + 1) if f"{year + 1:04}".endswith(match[2]) else ()


def _starting_month(labels: list[str], months: list[int], heading: str) -> int:
    """The month at which the label changes, in rows that run forward or backward."""
    steps = [*dict.fromkeys(zip(labels, months, strict=True))]
    for ordered in (steps, steps[::-1]):
        onward = [(a, b) for a, b in itertools.pairwise(ordered) if b[1] == a[1] % 12 + 1]
        starts = {b[1] for a, b in onward if a[0] != b[0]} or {ordered[0][1]}
        if len(starts) == 1 and any(a[0] == b[0] and b[1] == 1 for a, b in onward):
            return starts.pop()
    return _OCTOBER if is_water_year(heading) else 1


def is_water_year(text: str) -> bool:
    """Whether the text speaks of a water year or the like."""
    return _WATER_YEAR.search(text) is not None


def _names_last_year(table: Table, heading: str, start: int) -> bool:
    if re.search("start|first|begin", heading, re.IGNORECASE):
        return False
    if re.search("(?<!cal)end|last", heading, re.IGNORECASE):
        return True
    # Water years and years of whole seasons go by their end, and ENSO years by their start.
    is_last = start >= _OCTOBER or is_water_year(f"{heading}\n{table.title}")
    table.notes.append(
        f"its years run from {month_name[start]} to {month_name[start - 1]}, and each is taken to "
        f"{'end' if is_last else 'start'} in the year that labels it, which could be a year out. "
        "Head that column `start_year` or `end_year` to settle it."
    )
    return is_last
