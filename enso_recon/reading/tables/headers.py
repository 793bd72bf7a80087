"""Which rows of a sheet are its title, its header and its units, and which headings mean time."""

import itertools
import re

import numpy as np

from enso_recon.reading.tables.cells import (
    TIME_UNITS,
    Rows,
    data_rows,
    is_number,
    uses_decimal_comma,
)
from enso_recon.reading.tables.date_text import looks_like_date, month_number
from enso_recon.reading.tables.table import Table
from enso_recon.reading.tables.text_rows import Sheet
from enso_recon.series.names import known_name, name_key

YEAR = re.compile(
    r"(cal|calendar|start|first|end|last|water|hydro|hydrological|fiscal|i)?(years?|yrs?)"
    r"(start|starting|beginning|end|ending)?|y|yy|yyyy|wy|fy|an|ano|anio|anno|annee|jahr|jaar|年"
)
MONTH = re.compile(
    r"(cal|calendar|i)?(months?|mon|mo|mth|mnth)(no|nr|num|number|name|ofyear)?"
    r"|m|mm|mmm|mn|mes|mese|mois|monat|maand|月"
)
SEASON = re.compile(r"seas|season")
DAY = re.compile(r"i?days?(ofmonth)?|d|dd|dy|da|dom|dia|giorno|jour|tag|dag|日")
DATE = re.compile(r"time|date|datetime|month|yearmonth|yyyymm|period|year|yr|yyyy")
OTHER_DATE = re.compile(
    r"t|week|dates|timestamp|yyyymmdd|ym|ymd|yearmon|yrmon?|(dec|decimal|frac)(year|yr|date)"
    r"|(start|begin)(date)?|fecha|datum"
)
_PROSE = {"of", "the", "in", "is", "are", "for", "and", "with", "over", "on", "by", "series"}
_UNITS = re.compile(
    r"|(deg|degrees?)?(c|k|celsius(scale)?|kelvin)|c?ms?(1)?|m3|utc|(year|month|day)s?|y*m*d*"
)
_PARTS = {"sst": "", "total": "", "ssta": "_anom", "anom": "_anom", "anomaly": "_anom"}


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
    rows = {n: _uncommented(row) for n, row in sheet.rows.items() if n < end and n not in data}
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


def _uncommented(row: list[str]) -> list[str]:
    return [*filter(None, [row[0].lstrip("# ")]), *row[1:]] if row[0].startswith("#") else row


def _is_knmi_comment(text: str) -> bool:
    """The Climate Explorer writes `key :: value` and `name [units] words`, and never a header."""
    match = re.match(r"(\S+) +(::|\[)", text)
    return match is not None and (match[2] == "::" or not _is_time(match[1]))


def _names_time(row: list[str]) -> bool:
    keys = [name_key(cell) for cell in row]
    # Single letters also stand in rows of units, so they count only as a year beside a month.
    return bool(
        any(map(DATE.fullmatch, keys))
        or OTHER_DATE.fullmatch(keys[0])
        or (any(map(YEAR.fullmatch, keys)) and any(map(MONTH.fullmatch, keys)))
    )


def _is_over_time_units(row: list[str], below: list[str]) -> bool:
    pairs = zip(row, below, strict=False)
    return any(_is_time(heading) and TIME_UNITS.match(units) for heading, units in pairs)


def _is_prose(words: list[str]) -> bool:
    return any(word in _PROSE or word.endswith(":") or looks_like_date(word) for word in words)


def _starts_with_word(row: list[str]) -> bool:
    cell = next(filter(None, row))
    return not (is_number(cell) or looks_like_date(cell) or month_number(cell))


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((position for position, cell in enumerate(row) if cell), default=-1) + 1]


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


def _is_time(heading: str) -> bool:
    kinds = (YEAR, MONTH, SEASON, DAY, DATE, OTHER_DATE)
    return any(kind.fullmatch(name_key(heading)) for kind in kinds)
