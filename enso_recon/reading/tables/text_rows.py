"""A text table as rows of cells, whatever its encoding, delimiter and decimal mark."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass

from enso_recon.errors import InputError
from enso_recon.reading.tables.cells import Rows, data_rows

WORD = re.compile(
    r"""
    (?<!\S)\d{1,8}(?=-\d*\.\d) | \S*?\.\d+(?:e[-+]\d+)?(?=-[\d.])  # Fixed columns touch: 1.5-99.9
    | \d{4}[ ]-[ ]\d{4}(?!\S) | water[ ]year | [a-z]+[ ]since[ ]\d\S*
    | (?: r?ni[nñ]o[ ](?:1\+2|3\.?4|3|4)(?!\S) | \S+ )
      (?: [ ]+[(\[] (?:[^\d()\[\]]{1,12} | [a-z]+[ ]since[^)\]]+) [)\]] )?  # A heading's units
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SAMPLE_LINES = 300


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything.

    Attributes:
        lines: The text, if spaces split it, since only a cell's place then shows a blank.
        name: The sheet's name in its workbook.
    """

    rows: Rows
    lines: tuple[str, ...] = ()
    name: str = ""


def text_sheet(text: str, name: str = "") -> Sheet:
    """The text, split by the delimiter that makes most sense of it."""
    text = re.sub(r"\r+\n?", "\n", plain_text(text))
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    try:
        best = max("\t;|, ", key=lambda mark: len(data_rows(_split(sample, mark))))
        return Sheet(_split(text, best), tuple(text.split("\n")) if best == " " else (), name)
    except csv.Error as error:
        raise InputError(f"cannot be read as a table ({error}). Save it as CSV.") from None


def plain_text(text: str) -> str:
    """The text without invisible marks, and with plain spaces and minus signs."""
    text = unicodedata.normalize("NFKC", text)
    return re.sub("[\ufeff\u200b\x1a]", "", text).replace("−", "-").replace("–", "-")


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


def _split(text: str, delimiter: str) -> Rows:
    if delimiter == " ":
        rows = {number: WORD.findall(line) for number, line in enumerate(text.split("\n"), start=1)}
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = {}
        for row in reader:
            rows[reader.line_num] = [cell.strip().lstrip("'") for cell in row]
    return {number: row for number, row in rows.items() if any(row)}
