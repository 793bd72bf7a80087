"""A text table as rows of cells, whatever its encoding, delimiter and decimal mark."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from enso_recon.errors import InputError
from enso_recon.reading.tables.date_text import looks_like_date, month_number

MOST_TABLE_BYTES = 100_000_000
Rows = dict[int, list[str]]
"""Cells by line number."""

_BLANKS = {"", "na", "n/a", "nan", "null", "none", "missing", "-", "--", ".", "#n/a", "#nv", "?"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_WORD = re.compile(r"\S+(?: +[(\[][^\d()\[\]]{1,12}[)\]])?")  # A heading keeps its units.
_SAMPLE_LINES = 300


def read_rows(path: Path) -> tuple[Rows, str]:
    """The rows that hold anything, and the delimiter that makes most sense of them."""
    if path.stat().st_size > MOST_TABLE_BYTES:
        raise InputError(
            f"is over the limit of {MOST_TABLE_BYTES // 10**6} MB for a table. "
            "Keep only the monthly indices that you need."
        )
    text = unicodedata.normalize("NFKC", _decode(path.read_bytes()))
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("−", "-").replace("–", "-")
    text = re.sub(r"\r+\n?", "\n", text)
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    try:
        best = max("\t;|, ", key=lambda mark: sum(map(is_data, _split(sample, mark).values())))
        return _split(text, best), best
    except csv.Error as error:
        raise InputError(f"cannot be read as a table ({error}). Save it as CSV.") from None


def _decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive, not text. Save the sheet as CSV.")
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:4]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")  # Digits are the same in every code page.


def _split(text: str, delimiter: str) -> Rows:
    if delimiter == " ":
        # CPC's fixed-width tables run negative numbers together: 1.5-999.9-999.9.
        lines = re.sub(r"(\.\d+)-", r"\1 -", text).split("\n")
        rows = {number: _WORD.findall(line) for number, line in enumerate(lines, start=1)}
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = {}
        for row in reader:
            rows[reader.line_num] = [cell.strip().lstrip("'") for cell in row]
    return {number: row for number, row in rows.items() if any(row)}


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or a word for a missing value."""
    return cell.lower() in _BLANKS


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_data(row: list[str]) -> bool:
    """Whether the row holds a date or a year and mostly values, unlike a title or a header."""
    if len(row) < 2 or row[0].startswith("#"):
        return False
    dates = [looks_like_date(cell) for cell in row]
    values = [is_number(cell) or is_blank(cell) or month_number(cell) for cell in row]
    has_year = any(re.fullmatch(r"\d{4,8}([.,]\d+)?", cell) for cell in row)
    text = sum(not (date or value) for date, value in zip(dates, values, strict=True))
    if row[0].isdecimal() and len(row) > 2 and month_number(row[1]):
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
