"""From a sheet to a table: its title, header, units and cells.

`find_table` finds those parts, and the patterns here say which headings mean time. `with_blanks`
restores the blank cells of a table split by spaces, which only the places of the others show.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.tables.dates import looks_like_date, month_number
from enso_recon.reading.tables.sheets import (
    TIME_UNITS,
    WORD,
    Rows,
    Sheet,
    data_rows,
    is_number,
    to_number,
    uses_decimal_comma,
)
from enso_recon.series.names import known_name, name_key
from enso_recon.series.units import heading_units

_Span = tuple[int, int]

# The headings that mean time, as `name_key` spells them.
YEAR_HEADING = re.compile(
    r"(cal|calendar|start|first|end|last|water|hydro|hydrological|fiscal|i)?(years?|yrs?)"
    r"(start|starting|beginning|end|ending)?|y|yy|yyyy|wy|fy|an|ano|anio|anno|annee|jahr|jaar|年"
)
MONTH_HEADING = re.compile(
    r"(cal|calendar|i)?(months?|mon|mo|mth|mnth)(no|nr|num|number|name|ofyear)?"
    r"|m|mm|mmm|mn|mes|mese|mois|monat|maand|月"
)
SEASON_HEADING = re.compile(r"seas|season")
DAY_HEADING = re.compile(r"i?days?(ofmonth)?|d|dd|dy|da|dom|dia|giorno|jour|tag|dag|日")
DATE_HEADING = re.compile(r"time|date|datetime|month|yearmonth|yyyymm|period|year|yr|yyyy")
OTHER_DATE_HEADING = re.compile(
    r"t|week|dates|datenum|timestamp|yyyymmdd|ym|ymd|yearmon|yrmon?|(dec|decimal|frac)(year|yr|date)"
    r"|(start|begin)(date)?|fecha|datum"
)

_PROSE = {"of", "the", "in", "is", "are", "for", "and", "with", "over", "on", "by", "series"}
_UNITS = re.compile(
    r"|(deg|degrees?)?(c|k|celsius(scale)?|kelvin)|c?ms?(1)?|m3|utc|(year|month|day)s?|y*m*d*"
)
_PARTS = {"sst": "", "total": "", "ssta": "_anom", "anom": "_anom", "anomaly": "_anom"}
_TITLE_CODE = re.compile(r"(-?[\d.]*99) *= *missing|missing[ _]value\W*?(-?[\d.]*99)\b", re.I)


@dataclass(frozen=True)
class Table:
    """A sheet, divided into its title, header, units and data.

    Attributes:
        title: The text above the data, but for the header.
        units: The row of units below the header, if there is one.
        rows: All rows below the header, of which `data` are those that look like data.
        lines: The text, if spaces split it.
        name: What to call a series that has no heading.
        notes: Collects what is guessed.
    """

    title: str
    header_line: int
    header: list[str]
    units: list[str]
    rows: Rows
    data: Rows
    lines: tuple[str, ...]
    decimal_comma: bool
    name: str
    notes: list[str]

    def series(
        self, name: str, times: np.ndarray, cells: list[tuple[int, str]], code: str, units: str = ""
    ) -> xr.DataArray:
        """A series from (line, cell) pairs, with the file's own missing-value `code` blanked."""
        values = np.array([to_number(cell, line, self.decimal_comma) for line, cell in cells])
        values[values == to_number(code, 0, self.decimal_comma)] = np.nan
        if declared := _TITLE_CODE.search(self.title):
            values[values == to_number(declared[1] or declared[2], 0, False)] = np.nan
        units = heading_units(name, units)
        return xr.DataArray(
            values, {"time": times}, "time", name, {"units": units} if units else {}
        )

    def require_one_record(self, dates: Sequence[object], columns: dict[int, list[str]]) -> None:
        """Refuse a long table, whose dates repeat for each member, model or index in a column."""
        repeats = Counter(dates)
        if len(repeats) < 2 or len(repeats) > 0.6 * len(dates):
            return
        for position, cells in sorted(columns.items(), key=lambda item: len(set(item[1]))):
            tells_rows_apart = len(set(zip(dates, cells, strict=True))) == len(dates)
            if tells_rows_apart and len(set(cells)) <= 2 * max(repeats.values()):
                heading = "".join(self.header[position : position + 1]) or position + 1
                raise InputError(
                    f"its dates repeat for each value of the column {heading!r}. Keep the rows of "
                    f"one value, such as {cells[0]!r}, or give each value a column of its own."
                )


def find_table(sheet: Sheet, name: str, notes: list[str]) -> Table | None:
    """The sheet in its parts, or None if it has no data."""
    data = data_rows(sheet.rows)
    if not data:
        return None
    header_line, header = _find_header(sheet, data)
    if not header:  # A title that passes for data starts with a word.
        data = dict(itertools.dropwhile(lambda item: _starts_with_word(item[1]), data.items()))
    data = {line: row for line, row in data.items() if line > header_line}
    if not data:
        return None
    first = min(data)
    top = {line: row for line, row in sheet.rows.items() if line < first}
    above = next((row for line, row in reversed(top.items()) if line < header_line), [])
    below = next((row for line, row in top.items() if line > header_line), []) if header else []
    joined = _joined(above, header, header) or _joined(header, below, header)
    has_units = len(below) == len(header) and not (joined or any(map(is_number, below)))
    return Table(
        title="\n".join(" ".join(row) for line, row in top.items() if line != header_line),
        header_line=header_line,
        header=joined or header,
        units=below if has_units else [""] * len(joined or header),
        rows={line: row for line, row in sheet.rows.items() if line > header_line},
        data=data,
        lines=sheet.lines,
        decimal_comma=uses_decimal_comma(
            cell for row in data.values() for cell in row if not looks_like_date(cell)
        ),
        name=name,
        notes=notes,
    )


def _find_header(sheet: Sheet, data: Rows) -> tuple[int, list[str]]:
    """The row that names a time column, or else the nearest above the data that is as wide.

    A title can hold a date or a year, so the data is taken to start at its usual width.
    """
    widths = {line: len(_trimmed(row)) for line, row in data.items()}
    usual, widest = int(np.median([*widths.values()])), max(widths.values())
    first = next(line for line, width in widths.items() if width >= usual)
    # Up to two rows that pass for data may be titles above a header that names the time.
    end = max(first, sorted(data)[min(2, len(data) - 1)])
    rows = {n: uncommented(row) for n, row in sheet.rows.items() if n < end and n not in data}
    comments = {line for line in rows if sheet.rows[line][0].startswith("#")}
    from_knmi = any(_is_knmi_comment(" ".join(rows[line])) for line in comments)
    named: Rows = {}
    wide: Rows = {}
    for line, row in rows.items():
        if line >= first and named:
            break
        if len(_trimmed(row)) < 2 or ((line in comments or sheet.lines) and _is_prose(row)):
            continue
        if line - 1 in named and all(_UNITS.fullmatch(name_key(cell)) for cell in row):
            continue
        if len({month_number(cell) for cell in row} - {None}) == 12:
            named[line] = row
        elif line in comments:
            fits = usual <= len(_trimmed(row)) <= (widest if sheet.lines else len(row))
            if fits and _names_time(row) and not from_knmi:
                named[line] = row
        elif _names_time(row) or _is_over_time_units(row, rows.get(line + 1, [])):
            named[line] = row
        elif line < first and len(row) >= usual:
            is_title = sheet.lines and (len(row) > widest or known_name(row[0]))
            wide |= {} if is_title else {line: row}
    return max((named or wide).items(), default=(0, []))


def _joined(upper: list[str], lower: list[str], header: list[str]) -> list[str]:
    """One header from two rows, where each index stands over its own SST and SSTA."""
    parts = [_PARTS[name_key(cell)] for cell in lower if name_key(cell) in _PARTS]
    others = [cell for cell in _trimmed(lower) if name_key(cell) not in _PARTS]
    names = [cell for cell in dict.fromkeys(upper) if cell and not _is_time(cell)]
    if len(names) < 2 or not all(_is_time(cell) or not cell for cell in others):
        return []
    of_each = [*dict.fromkeys(parts)]
    if not parts or parts != of_each * len(names) or len(parts) == len(of_each):
        return []
    times = others if lower is header else header[: header.index(names[0])]
    return [*times, *(name + part for name in names for part in of_each)]


def _names_time(row: list[str]) -> bool:
    keys = [name_key(cell) for cell in row]
    # Single letters also stand in rows of units, so they count only as a year beside a month.
    return bool(
        any(map(DATE_HEADING.fullmatch, keys))
        or OTHER_DATE_HEADING.fullmatch(keys[0])
        or (any(map(YEAR_HEADING.fullmatch, keys)) and any(map(MONTH_HEADING.fullmatch, keys)))
    )


def _is_time(heading: str) -> bool:
    kinds = (
        YEAR_HEADING,
        MONTH_HEADING,
        SEASON_HEADING,
        DAY_HEADING,
        DATE_HEADING,
        OTHER_DATE_HEADING,
    )
    return any(kind.fullmatch(name_key(heading)) for kind in kinds)


def _is_over_time_units(row: list[str], below: list[str]) -> bool:
    pairs = zip(row, below, strict=False)
    return any(_is_time(heading) and TIME_UNITS.match(units) for heading, units in pairs)


def uncommented(row: list[str]) -> list[str]:
    return [*filter(None, [row[0].lstrip("# ")]), *row[1:]] if row[0].startswith("#") else row


def _is_knmi_comment(text: str) -> bool:
    """Whether a comment is in the style of KNMI's Climate Explorer, which has no header.

    It writes `key :: value` and `name [units] words`.
    """
    match = re.match(r"(\S+) +(::|\[)", text)
    return match is not None and (match[2] == "::" or not _is_time(match[1]))


def _is_prose(words: list[str]) -> bool:
    return any(word in _PROSE or word.endswith(":") or looks_like_date(word) for word in words)


def _starts_with_word(row: list[str]) -> bool:
    cell = next(filter(None, row))
    return not (is_number(cell) or looks_like_date(cell) or month_number(cell))


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((position for position, cell in enumerate(row) if cell), default=-1) + 1]


def with_blanks(table: Table, rows: Rows, width: int) -> Rows:
    """The rows, with blanks put into those that are short and line up with the full ones."""
    short = [line for line, row in rows.items() if len(row) < width]
    if not (table.lines and short):
        return rows
    full = [line for line, row in rows.items() if len(row) == width] or [table.header_line]
    # Cells that single spaces split can line up by chance.
    padded = any("  " in table.lines[line - 1].strip() for line in rows)
    columns = _columns([_spans(table, line) for line in full])
    if not padded or len(columns) != width:
        return rows
    placed = {}
    for line in short:
        under = [
            [n for n, (left, right) in enumerate(columns) if start < right and left < end]
            for start, end in _spans(table, line)
        ]
        cells = {n[0]: cell for n, cell in zip(under, rows[line], strict=True) if len(n) == 1}
        if len(cells) == len(rows[line]):
            placed[line] = [cells.get(n, "") for n in range(width)]
    moved = [line for line, row in placed.items() if row[: len(rows[line])] != rows[line]]
    if moved:
        table.notes.append(
            f"line {moved[0]} has blank cells, so values are matched to columns by their place. "
            "Write -999 in the gaps to be sure."
        )
    return rows | placed


def _spans(table: Table, line: int) -> list[_Span]:
    return [word.span() for word in WORD.finditer(table.lines[line - 1])] if line else []


def _columns(rows: list[list[_Span]]) -> list[_Span]:
    """The first and last character position of each column, or nothing if two overlap."""
    columns = [
        (min(start for start, _ in cells), max(end for _, end in cells))
        for cells in zip(*rows, strict=True)
    ]
    apart = all(one[1] <= other[0] for one, other in itertools.pairwise(columns))
    return columns if apart else []
