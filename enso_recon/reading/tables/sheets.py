"""From a text file or a workbook to sheets of rows and cells.

Text may have any encoding, delimiter and decimal mark. A sheet of an Excel or OpenDocument workbook
gives the rows that its text would. Other formats are refused by name. The functions at the end say
what a cell holds, and which rows are data.
"""

import codecs
import csv
import datetime
import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from enso_recon.errors import DamagedFileError, InputError
from enso_recon.reading.tables.dates import looks_like_date, month_number

Rows = dict[int, list[str]]
"""Cells by line number."""

_MOST_TABLE_BYTES = 100_000_000
_MOST_WORKBOOK_CELLS = 5_000_000
_SAMPLE_BYTES = 100_000
_SAMPLE_LINES = 300
_MATLAB = (
    "is a MATLAB file. Export it there as CSV, as with "
    "`writetable(table(time(:), nino34(:), 'VariableNames', {'time', 'nino34'}), 'nino34.csv')`."
)
_OTHER_FORMATS = {
    rb"BZh\d": "is packed with bzip2. Unpack it with `bunzip2`.",
    rb"\xfd7zXZ": "is packed with xz. Unpack it with `unxz`.",
    rb"(?s)7z\xbc\xaf|Rar!\x1a|.{257}ustar": "is an archive. Unpack it, and name the table inside.",
    rb"%PDF": "is a PDF document. Copy its table into a CSV file.",
    rb"PAR1": "is a Parquet file. Save it as CSV.",
    rb"MATLAB \d\.\d MAT-file|Octave-1-[LB]": _MATLAB,
    rb"\x93NUMPY": "is a NumPy array. Save it as CSV, with a header that names its columns.",
    rb"(?s)GRIB...[\x01\x02]": "is GRIB, not a table. Convert it with `cdo -f nc copy`.",
}

WORD = re.compile(
    r"""
    (?<!\S)\d{1,8}(?=-\d*\.\d) | \S*?\.\d+(?:e[-+]\d+)?(?=-[\d.])  # Fixed columns touch: 1.5-99.9
    | \d{4}[ ]-[ ]\d{4}(?!\S) | water[ ]year | [a-z]+[ ]since[ ]\d\S*
    | (?: r?ni[nñ]o[ ](?:1\+2|3\.?4|3|4)(?!\S) | \S+ )
      (?: [ ]+[(\[] (?:[^\d()\[\]]{1,12} | [a-z]+[ ]since[^)\]]+) [)\]] )?  # A heading's units
    """,
    re.IGNORECASE | re.VERBOSE,
)
TIME_UNITS = re.compile(r"\b(sec|second|minute|hour|day|month|year)s? since \d[^)\]]*", re.I)
_BLANKS = {"", "na", "n/a", "nan", "null", "none", "missing", "-", "--", ".", "#n/a", "#nv", "?"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_EXPONENT_FORM = re.compile(r"\d\.\d+[eE]\+?0{0,2}[0-7]")

# Workbooks.
_ZIP, _COMPOUND_FILE = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ENCRYPTED = "is a workbook with a password. Save a copy without one."
# A cell that closes itself has a format but no value, and takes no room.
_EXCEL_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,4})(\d{1,10})["'][^>]*(?<!/)>""")
_OPEN_DOCUMENT_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)([\s/][^>]*)?>")
_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d{1,12})""")


@dataclass(frozen=True)
class Sheet:
    """The non-empty rows of a text file, or of one sheet of a workbook.

    Attributes:
        lines: The text, if spaces split it, since only a cell's place then shows a blank.
        name: The sheet's name in its workbook.
    """

    rows: Rows
    lines: tuple[str, ...] = ()
    name: str = ""


def read_sheets(path: Path) -> list[Sheet]:
    """The text as one sheet, or those sheets of a workbook that hold rows of data."""
    if path.stat().st_size > _MOST_TABLE_BYTES:
        raise InputError(
            f"is over the limit of {_MOST_TABLE_BYTES // 10**6} MB for a table. "
            "Keep only the monthly indices that you need."
        )
    content = path.read_bytes()
    if not content:
        raise InputError("is empty. Download or copy it again.")
    for signature, message in _OTHER_FORMATS.items():
        if re.match(signature, content):
            raise InputError(message)
    if path.suffix.lower() == ".mat" and b"\0" in content[:20]:  # Version 4 has no signature.
        raise InputError(_MATLAB)
    if content.startswith((*_ZIP, _COMPOUND_FILE)):
        return [s for s in _workbook_sheets(content) if data_rows(s.rows) or number_rows(s.rows)]
    return [_text_sheet(decode(content))]


def refuse_gzipped_table(path: Path) -> None:
    """Refuse a gzipped file that is not netCDF.

    Only netCDF is read through gzip, and its reader would call a table a bad netCDF file.
    """
    try:
        with gzip.open(path) as packed:
            start = packed.read(_SAMPLE_BYTES)
    except (OSError, EOFError, zlib.error):
        return
    if start and not start.startswith((b"CDF", b"\x89HDF", b"GRIB")):
        raise InputError("is gzipped, and is not netCDF. Unpack it with `gunzip`.")


def refuse_markup(path: Path) -> None:
    """Refuse a file that gave no series if it is markup. A page's plain table is read as text."""
    with path.open("rb") as file:
        start = decode(file.read(_SAMPLE_BYTES)).lstrip("\ufeff \t\r\n")
    if re.match(r"<[!?a-z]", start, re.IGNORECASE):
        raise InputError(
            "is a web page or XML, not a table. Download the data file itself, or open this one "
            "in a spreadsheet and save it as CSV."
        )
    if re.match(r'[\[{]\s*["\[{]', start):
        raise InputError("is JSON, not a table. Save it as CSV.")


def decode(content: bytes) -> str:
    """The text of a file, by its byte-order mark if it has one."""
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


def _text_sheet(text: str, name: str = "") -> Sheet:
    """Split text into a sheet, by the delimiter that gives the most rows of data."""
    text = re.sub(r"\r+\n?", "\n", _plain_text(text))
    text = re.sub(r"(?m)^%", "#", text)  # MATLAB's comments.
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    try:
        best = max("\t;|, ", key=lambda mark: _count_of_data(_split(sample, mark)))
        return Sheet(_split(text, best), tuple(text.split("\n")) if best == " " else (), name)
    except csv.Error as error:
        raise InputError(f"cannot be read as a table ({error}). Save it as CSV.") from None


def _count_of_data(rows: Rows) -> tuple[int, int]:
    """How many rows are data, with or without a date, and how many of them hold nothing else."""
    numbers = {line: row for line, row in number_rows(rows).items() if len(row) > 1}
    plain = sum(all(map(is_value, row)) for row in numbers.values())
    return len(numbers | data_rows(rows)), plain


def _plain_text(text: str) -> str:
    """The text without invisible marks, and with plain spaces and minus signs."""
    text = unicodedata.normalize("NFKC", text)
    return re.sub("[\ufeff\u200b\x1a]", "", text).replace("−", "-").replace("–", "-")


def _split(text: str, delimiter: str) -> Rows:
    if delimiter == " ":
        rows = {number: WORD.findall(line) for number, line in enumerate(text.split("\n"), start=1)}
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = {}
        for row in reader:
            rows[reader.line_num] = [cell.strip().lstrip("'") for cell in row]
    return {number: [*map(_without_exponent, row)] for number, row in rows.items() if any(row)}


def _without_exponent(cell: str) -> str:
    """The cell in plain digits if it may be a date, since MATLAB and NumPy write 1.98e+03."""
    return repr(float(cell)).removesuffix(".0") if _EXPONENT_FORM.fullmatch(cell) else cell


def _workbook_sheets(content: bytes) -> list[Sheet]:
    """Every sheet, with formulas as their last results."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(_ENCRYPTED)
    try:
        if content.startswith(_ZIP):
            _require_workbook(content)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            sheets = [*map(book.get_sheet_by_name, book.sheet_names)]
            _require_few_cells([(sheet.height, sheet.width) for sheet in sheets])
            return [
                _workbook_sheet(s.name, s.to_python(), s.start[0] + 1) for s in sheets if s.start
            ]
    except PasswordError:
        raise InputError(_ENCRYPTED) from None
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        OSError,
    ) as error:
        raise DamagedFileError(
            f"is a workbook or an archive that is damaged or cut short ({error}). "
            "Download or save it again."
        ) from None


def _workbook_sheet(name: str, values: list[list], first_line: int) -> Sheet:
    filled = {n: row for n, row in enumerate(values, first_line) if row.count("") < len(row)}
    for column in zip(*filled.values(), strict=True):
        # Excel counts days from 1900, and an earlier date comes back as a bare midnight.
        if datetime.time() in column and any(isinstance(v, datetime.date) for v in column):
            raise InputError(f"sheet {name!r}: has dates before 1900. Write them as text.")
    rows = {line: list(map(_cell_text, row)) for line, row in filled.items()}
    if all(sum(map(bool, row)) <= 1 for row in rows.values()):  # Text pasted into one column.
        lines = ["".join(rows.get(line, ())) for line in range(1, first_line + len(values))]
        return _text_sheet("\n".join(lines), name)
    trimmed = {line: [cell.strip() for cell in row] for line, row in rows.items()}
    return Sheet({line: row for line, row in trimmed.items() if any(row)}, name=name)


def _cell_text(value: object) -> str:
    if value == "":
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:19].removesuffix("T00:00:00")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return _plain_text(str(value)).replace("\n", " ")


def _require_workbook(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            raise InputError(
                "is a zip archive, not a workbook. Unpack it, and name the table inside."
            )
        if sum(part.file_size for part in archive.infolist()) > _MOST_TABLE_BYTES:
            raise InputError(
                f"unpacks to over the limit of {_MOST_TABLE_BYTES // 10**6} MB for a table. "
                "Keep only the monthly indices that you need."
            )
        _require_small_extent(archive)


def _require_small_extent(archive: zipfile.ZipFile) -> None:
    """Refuse an .xlsx or .ods workbook whose values span too many cells.

    The extent is found from the XML, before the reader makes room for every cell.
    """
    extents = []
    for name in archive.namelist():
        if name == "content.xml":
            extents += _open_document_extents(archive.read(name))
        elif re.fullmatch(r"xl/.*sheet.*\.xml", name, re.IGNORECASE):
            extents.append(_excel_extent(archive.read(name)))
    _require_few_cells(extents)


def _require_few_cells(extents: list[tuple[int, int]]) -> None:
    """Refuse sheets of these numbers of rows and columns, if together they pass the limit."""
    if (cells := sum(rows * columns for rows, columns in extents)) > _MOST_WORKBOOK_CELLS:
        rows, columns = max(extents, key=lambda extent: extent[0] * extent[1])
        raise InputError(
            f"spans {cells:,} cells, and the limit is {_MOST_WORKBOOK_CELLS:,}. One sheet has "
            f"values out to row {rows:,} and column {columns:,}. Delete any stray cells there, or "
            "save the table as CSV."
        )


def _excel_extent(xml: bytes) -> tuple[int, int]:
    rows, letters = 0, set()
    for cell in _EXCEL_CELL.finditer(xml):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    columns = 0
    for letter in max(letters, key=lambda name: (len(name), name), default=b""):
        columns = 26 * columns + letter - ord("A") + 1
    return rows, columns


def _open_document_extents(xml: bytes) -> list[tuple[int, int]]:
    extents = [(0, 0)]
    row = column = 0
    for tag in _OPEN_DOCUMENT_TAG.finditer(xml):
        attributes = tag[2] or b""
        repeats = int(match[1]) if (match := _REPEATS.search(attributes)) else 1
        if tag[1] == b"table":
            extents.append((0, 0))
            row = 0
        elif tag[1] == b"table-row":
            row += repeats
            column = 0
        else:
            column += repeats
            if b"value" in attributes:
                extents[-1] = (row, max(column, extents[-1][1]))
    return extents


def data_rows(rows: Rows) -> Rows:
    """The rows that hold values. Below units such as `months since 1960`, any count is a date."""
    data, counted = {}, False
    for line, row in rows.items():
        if _is_data(row) or (counted and len(row) > 1 and is_number(row[0])):
            data[line] = row
        elif not data:
            counted = counted or any(map(TIME_UNITS.search, row))
    return data


def number_rows(rows: Rows) -> Rows:
    """The rows that start with a number or a blank, and hold mostly such cells."""
    return {
        line: row
        for line, row in rows.items()
        if is_value(row[0]) and 2 * sum(map(is_value, row)) > len(row)
    }


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a blank."""
    return is_number(cell) or _is_blank(cell)


def _is_data(row: list[str]) -> bool:
    """Whether the row holds a date or a year and mostly values, unlike a title or a header."""
    if len(row) < 2 or row[0].startswith("#") or row[0].endswith(":"):
        return False
    dates = [looks_like_date(cell) for cell in row]
    values = [is_number(cell) or _is_blank(cell) or month_number(cell) for cell in row]
    has_year = any(re.fullmatch(r"\d{4,8}([.,]\d+)?", cell) for cell in row)
    text = sum(not (date or value) for date, value in zip(dates, values, strict=True))
    if whole(row[0]).isdecimal() and len(row) > 2 and month_number(row[1]):
        has_year = True  # A model's years may be as short as 1.
    has_year |= re.fullmatch(r"\d\d?\.[12]\d{3}", row[0]) is not None
    numbers = sum(map(is_number, row))
    return (any(dates) and (numbers > 0 or text == 0)) or (has_year and text < numbers)


def _is_blank(cell: str) -> bool:
    """Whether the cell is empty, or a word for a missing value, or Fortran's stars."""
    return cell.lower().strip("*") in _BLANKS


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def whole(cell: str) -> str:
    """The cell without the zero fraction that programs add to whole numbers."""
    return re.sub(r"(?<=\d)[.,]0*$", "", cell)


def uses_decimal_comma(cells: Iterable[str]) -> bool:
    """Whether commas mark decimals, judged by the numbers in which they cannot mark thousands."""
    numbers = [cell for cell in cells if is_number(cell)]
    if any(re.search(r",(\d{1,2}|\d{4,})(e.*)?$|^[-+]?0?,|\..*,", n, re.I) for n in numbers):
        return True
    return not any("." in number for number in numbers)


def to_number(cell: str, line: int, decimal_comma: bool) -> float:
    """The cell's value, or NaN for a blank."""
    if _is_blank(cell):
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
