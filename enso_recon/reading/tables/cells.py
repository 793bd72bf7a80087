"""What a table's cells hold: numbers, blanks, or the makings of a row of data."""

import re
from collections.abc import Iterable

from enso_recon.errors import InputError
from enso_recon.reading.tables.date_text import looks_like_date, month_number

Rows = dict[int, list[str]]
"""Cells by line number."""

TIME_UNITS = re.compile(r"\b(sec|second|minute|hour|day|month|year)s? since \d[^)\]]*", re.I)
_BLANKS = {"", "na", "n/a", "nan", "null", "none", "missing", "-", "--", ".", "#n/a", "#nv", "?"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or a word for a missing value, or Fortran's stars."""
    return cell.lower().strip("*") in _BLANKS


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def whole(cell: str) -> str:
    """The cell without the zero fraction that programs add to whole numbers."""
    return re.sub(r"(?<=\d)[.,]0*$", "", cell)


def data_rows(rows: Rows) -> Rows:
    """The rows that hold values. Below units such as `months since 1960`, any count is a date."""
    data, counted = {}, False
    for line, row in rows.items():
        if _is_data(row) or (counted and len(row) > 1 and is_number(row[0])):
            data[line] = row
        elif not data:
            counted = counted or any(map(TIME_UNITS.search, row))
    return data


def _is_data(row: list[str]) -> bool:
    """Whether the row holds a date or a year and mostly values, unlike a title or a header."""
    if len(row) < 2 or row[0].startswith("#") or row[0].endswith(":"):
        return False
    dates = [looks_like_date(cell) for cell in row]
    values = [is_number(cell) or is_blank(cell) or month_number(cell) for cell in row]
    has_year = any(re.fullmatch(r"\d{4,8}([.,]\d+)?", cell) for cell in row)
    text = sum(not (date or value) for date, value in zip(dates, values, strict=True))
    if whole(row[0]).isdecimal() and len(row) > 2 and month_number(row[1]):
        has_year = True  # A model's years may be as short as 1.
    has_year |= re.fullmatch(r"\d\d?\.[12]\d{3}", row[0]) is not None
    numbers = sum(map(is_number, row))
    return (any(dates) and (numbers > 0 or text == 0)) or (has_year and text < numbers)


def uses_decimal_comma(cells: Iterable[str]) -> bool:
    """Whether commas mark decimals, judged by the numbers in which they cannot mark thousands."""
    numbers = [cell for cell in cells if is_number(cell)]
    if any(re.search(r",(\d{1,2}|\d{4,})(e.*)?$|^[-+]?0?,|\..*,", n, re.I) for n in numbers):
        return True
    return not any("." in number for number in numbers)


def to_number(cell: str, line: int, decimal_comma: bool) -> float:
    """The cell's value, or NaN for a blank."""
    if is_blank(cell):
        return float("nan")
    decimal, thousands = (",", ".") if decimal_comma else (".", ",")
    grouped = re.match(rf"[-+]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?$", cell)
    plain = cell.replace(thousands, "") if grouped and decimal in cell else cell
    try:
        if thousands not in plain and is_number(plain):
            return float(plain.replace(decimal, "."))
    except ValueError:
        pass
    raise InputError(
        f"line {line}: {cell!r} is not a number with {decimal!r} as its decimal mark. "
        "Correct it, or leave the cell empty."
    )
