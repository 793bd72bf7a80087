"""The two layouts of text tables: a row for each date, and a row for each year."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.tables import text_rows
from enso_recon.reading.tables.date_text import (
    Date,
    checked,
    latest_year,
    looks_like_date,
    month_number,
    parse_dates,
)
from enso_recon.series.calendars import decode_times
from enso_recon.series.names import name_key

_YEAR_HEADINGS = {"year", "yr", "yyyy"}
_MONTH_HEADINGS = {"month", "mon", "mo", "mm", "seas", "season"}
_TIME_HEADINGS = {"time", "date", "datetime", "month", "yearmonth", "yyyymm", "period"}
_DECLARED_CODE = re.compile(r"\W*missing[ _]value\D*?(-?[\d.]*\d).*", re.IGNORECASE)


@dataclass(frozen=True)
class _Table:
    """Rows below the header, those of them that are data, and how to read their cells."""

    header: list[str]
    rows: text_rows.Rows
    data: text_rows.Rows
    spaced: bool
    decimal_comma: bool
    name: str

    def series(
        self, name: str, times: np.ndarray, entries: list[tuple[int, str]], code: str = ""
    ) -> xr.DataArray:
        """A series from (line, cell) pairs, with the file's own missing-value `code` blanked."""
        values = np.array(
            [text_rows.to_number(cell, line, self.decimal_comma) for line, cell in entries]
        )
        values[values == text_rows.to_number(code, 0, self.decimal_comma)] = np.nan
        units = re.search(r"[(\[](.*)[)\]]", name)
        return xr.DataArray(
            values, {"time": times}, "time", name, {"units": units[1]} if units else {}
        )


def table_series(path: Path) -> list[xr.DataArray]:
    """Each column of numbers in a text table, by time."""
    rows, delimiter = text_rows.read_rows(path)
    data = {line: row for line, row in rows.items() if text_rows.is_data(row)}
    if not data:
        return []
    header_line, header = _find_header(rows, data)
    rows, data = ({n: row for n, row in some.items() if n > header_line} for some in (rows, data))
    comma = text_rows.uses_decimal_comma(
        c for r in data.values() for c in r if not looks_like_date(c)
    )
    known = re.search(r"ni[nñ][oa][ _]?(3\.?4|1\+?2|3|4)", path.name, re.IGNORECASE)
    name = known[0] if known else path.name.split(".")[0]
    table = _Table(header, rows, data, delimiter == " ", comma, name)

    months = [month_number(cell) for cell in header]
    if set(months) >= set(range(1, 13)):
        unnamed_year = months[0] is not None
        return _year_by_month(table, [months.index(month) + unnamed_year for month in range(1, 13)])
    by_year = sum(
        re.fullmatch(r"\d{4}", row[0]) is not None and len(row) in (13, 14) for row in data.values()
    )
    names_time = any(name_key(cell) in _MONTH_HEADINGS | _TIME_HEADINGS for cell in header)
    if by_year and by_year >= len(data) - 3 and not names_time:
        return _year_by_month(table, list(range(1, 13)))
    if not header:
        raise InputError("has no header above its data. Add a row that names the columns.")
    return _columns(table)


def _find_header(rows: text_rows.Rows, data: text_rows.Rows) -> tuple[int, list[str]]:
    """The row that names a time column, or else the nearest above the data that is as wide.

    A title can hold a date or a year, so the data is taken to start at its usual width.
    """
    width = int(np.median([len(_trimmed(row)) for row in data.values()]))
    first = next(line for line, row in data.items() if len(_trimmed(row)) >= width)
    names = _TIME_HEADINGS | _YEAR_HEADINGS
    candidates = {}
    for line, row in rows.items():
        if line not in data and len(row) > 1 and line < max(data):
            row = [row[0].lstrip("# "), *row[1:]]
            candidates[line] = row[1:] if not row[0] and rows[line][0] else row
    named = [n for n, row in candidates.items() if any(name_key(cell) in names for cell in row)]
    # Up to two rows that pass for data may be titles above a header that names the time.
    start = sorted(data)[min(2, len(data) - 1)]
    named = [n for n in named if n < max(first, start) and (n < first or not named[0] < first)]
    wide = [
        n
        for n, row in candidates.items()
        if n < first and len(row) >= width and rows[n][0][:1] != "#"
    ]
    line = max(named or wide, default=0)
    return line, candidates.get(line, [])


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(position for position, cell in enumerate(row) if cell) + 1]


def _as_times(dates: list[Date]) -> np.ndarray:
    return np.array([f"{y:04}-{m:02}-{d:02}" for y, m, d in dates], dtype="datetime64[s]")


def _year_by_month(table: _Table, positions: list[int]) -> list[xr.DataArray]:
    """PSL's layout ends with its missing-value code. CPC's stacks values, anomalies and norms."""
    years = {
        line: row
        for line, row in table.rows.items()
        if re.fullmatch(r"\d{4}", row[0])
        and len(row) > 1
        and not (len(row) == 2 and re.fullmatch(r"\d{4}", row[1]))  # PSL's first and last year.
    }
    if not years:
        return []
    width, last = max(map(len, years.values())), max(years)
    following = next((row for line, row in table.rows.items() if line > last), [])
    code = following[0] if len(following) == 1 and text_rows.is_number(following[0]) else ""
    blocks: dict[str, text_rows.Rows] = {}
    suffix = ""
    for line, row in table.rows.items():
        words = " ".join(row).lower()
        if line in years:
            if table.spaced and len(row) < width and line != last:
                raise InputError(
                    f"line {line}: has {len(row)} cells, not {width}. Write -999 in its gaps."
                )
            blocks.setdefault(suffix, {})[line] = [*row, *[""] * max(positions)]
        elif blocks and ("anom" in words or "standardi" in words):
            suffix = "_norm" if "standardi" in words else "_anom"
    return [
        table.series(
            table.name + suffix,
            _as_times(
                [(int(row[0]), month, 1) for row in block.values() for month in range(1, 13)]
            ),
            [(line, row[position]) for line, row in block.items() for position in positions],
            code,
        )
        for suffix, block in blocks.items()
    ]


def _columns(table: _Table) -> list[xr.DataArray]:
    header, data = table.header, table.data
    time_columns = _time_columns(header, data[min(data)])
    body = {}
    for line, row in table.rows.items():
        padded = [*row, *[""] * len(header)]
        stamp = padded[time_columns[0]]
        dated = looks_like_date(stamp) or text_rows.is_number(stamp)
        if row == header or row[0].startswith("#") or not (dated or min(data) < line < max(data)):
            continue
        if any(row[len(header) :]) or (table.spaced and len(row) < len(header)):
            raise InputError(
                f"line {line}: has {len(row)} cells under {len(header)} headings. Give one per "
                "heading, with -999 for a gap, and quote numbers that have a decimal comma."
            )
        body[line] = padded
    times = _times(table, body, time_columns)

    series, index = [], table.name
    has_total = "total" in map(name_key, header)
    for position, heading in enumerate(header):
        entries = [(line, row[position]) for line, row in body.items()]
        # A column of words or dates is passed over, but one of numbers with units is a mistake.
        numeric = any(re.match(r"[-+]?[.,]?\d", c) and not looks_like_date(c) for _, c in entries)
        if position in time_columns or not heading or not numeric:
            continue
        declared = _DECLARED_CODE.search(heading)
        heading = heading[: declared.start()] if declared else heading
        # CPC's ANOM belongs to the index before it, or to the file's TOTAL.
        name = {"anom": f"{index}_anom", "total": index}.get(name_key(heading), heading)
        index = index if has_total else name
        series.append(table.series(name, times, entries, declared[1] if declared else ""))
    return series


def _time_columns(header: list[str], first_row: list[str]) -> list[int]:
    """The position of the date, or those of the year, the month and perhaps the day."""
    keys = [name_key(heading) for heading in header]
    year, month, day = (
        [position for position, key in enumerate(keys) if key in headings][:1]
        for headings in (_YEAR_HEADINGS, _MONTH_HEADINGS, {"day", "dd"})
    )
    if year and month:
        return year + month + day
    dates = [position for position, cell in enumerate(first_row) if looks_like_date(cell)]
    named = [n for n, key in enumerate(keys) if key in _TIME_HEADINGS | _YEAR_HEADINGS]
    if not (dates or named):
        raise InputError(
            f"has no date among its columns ({', '.join(header)}). Name one `time`, or give "
            "`year` and `month`."
        )
    return (dates + named)[:1]


def _times(table: _Table, body: text_rows.Rows, time_columns: list[int]) -> np.ndarray:
    if len(time_columns) == 1:
        stamps = {line: row[time_columns[0]] for line, row in body.items()}
        if units := re.search(r"\w+ since [^)\]]+", table.header[time_columns[0]]):
            counts = [
                text_rows.to_number(cell, n, table.decimal_comma) for n, cell in stamps.items()
            ]
            return decode_times(xr.DataArray(counts, name="time", attrs={"units": units[0]}))
        return _as_times(parse_dates(stamps))
    texts = {n: [re.sub(r"[.,]0+$", "", row[p]) for p in time_columns] for n, row in body.items()}
    two_digits = all(len(year) == 2 for year, *_ in texts.values())
    dates = []
    for line, parts in texts.items():
        year, month, day = (*parts, "1")[:3]
        date = None
        if (number := month_number(month)) and year.isdecimal() and day.isdecimal():
            date = (latest_year(year) if two_digits else int(year), number, int(day))
        dates.append(checked(date, line, " ".join(parts)))
    return _as_times(dates)
