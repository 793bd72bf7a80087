"""Dates as people and spreadsheets write them."""

import calendar
import datetime
import re

from enso_recon.errors import InputError
from enso_recon.series.notes import log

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
_CLOCK = re.compile(
    r"[ T,]+\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$", re.I
)
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


def month_number(text: str) -> int | None:
    """1 to 12 for a month's number, its English name or a season's initials."""
    word = text.lower().rstrip(".")
    if re.fullmatch(r"\d{1,2}([.,]0+)?", word):
        number = int(re.split("[.,]", word)[0])
        return number if 1 <= number <= 12 else None
    return _MONTHS.get(word) or _SEASONS.get(word)


def _parts(text: str) -> list[str]:
    plain = re.sub(r"(?<=\d)(st|nd|rd|th|m)(?=\b|\d)", " ", _CLOCK.sub("", text).lower())
    return [part for part in re.split(r"[\s,./\-–_]+", plain) if part]


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date that could not be a plain number."""
    parts = _parts(text)
    if not 2 <= len(parts) <= 3 or not all(p.isdecimal() or p in _MONTHS for p in parts):
        return False
    if re.fullmatch(r"[-+–]?\d*[.,]\d*|[-+]?\d+([.,]\d{3})+[.,]\d+(?<!\.\d{4})", text):
        return False
    return any(part.isdecimal() for part in parts) and not re.search(r"\d[.,]\d+\s|,\S", text)


def parse_dates(cells: dict[int, str]) -> list[Date]:
    """(year, month, day) for a column of cells, keyed by line number.

    Whether 01/02/2024 starts with the day is settled by the column as a whole, or refused.
    """

    def all_match(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in cells.values())

    year_and_month = all_match(r"\d{4}\.(0[1-9]|1[0-2])|(0?[1-9]|1[0-2])\.\d{4}")
    if all_match(r"\d+([.,]\d+)?") and not year_and_month:
        if all_match(r"\d{5}([.,]\d+)?"):
            log.warning("dates such as %s are taken as a spreadsheet's days", min(cells.values()))
        return [checked(_from_number(text), line, text) for line, text in cells.items()]
    parts = {line: _parts(text) for line, text in cells.items()}
    day_first = _is_day_first(parts, cells)
    return [checked(_from_parts(parts[n], day_first), n, text) for n, text in cells.items()]


def checked(date: Date | None, line: int, text: str) -> Date:
    """The date, if there is such a day."""
    if date and 1 <= date[1] <= 12 and 1 <= date[2] <= calendar.monthrange(date[0], date[1])[1]:
        return date
    raise InputError(f"line {line}: {text!r} is not a date. Write it as YYYY-MM-DD.")


def _from_number(text: str) -> Date | None:
    """YYYYMMDD, YYYYMM, a spreadsheet's day count, or a year with a fraction."""
    number = float(text.replace(",", "."))
    digits = str(int(number))
    if len(digits) in (6, 8):
        return int(digits[:4]), int(digits[4:6]), int(digits[6:] or 1)
    if len(digits) == 5:
        day = _SPREADSHEET_EPOCH + datetime.timedelta(days=int(number))
        return day.year, day.month, day.day
    if len(digits) == 4:
        return int(number), min(12, int(number % 1 * 12 + 0.1) + 1), 1
    return None


def _is_day_first(parts: dict[int, list[str]], cells: dict[int, str]) -> bool:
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
    if (len(firsts) == 1) != (len(seconds) == 1):  # In a monthly table, the day never changes.
        return len(firsts) == 1
    line = next(iter(pairs))
    raise InputError(
        f"line {line}: {cells[line]!r} could start with the day or the month. "
        "Write the dates as YYYY-MM-DD."
    )


def _from_parts(parts: list[str], day_first: bool) -> Date | None:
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
    return latest_year(year) if len(year) <= 2 else int(year), number, int(day)


def latest_year(two_digits: str) -> int:
    """The latest year that ends so, since observations do not reach into the future."""
    this_year = datetime.date.today().year
    return this_year - (this_year - int(two_digits)) % 100
