"""Dates written as plain numbers: 200001, a spreadsheet's days, 2000.12 and 2000.958."""

import calendar
import datetime
import re

import numpy as np

from enso_recon.errors import InputError
from enso_recon.reading.tables.date_text import Date

_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_REMEDY = "Write the dates as YYYY-MM or YYYY-MM-DD."
# In years: a little under a day, and between half a month and a month.
_LEAST_STEP, _LEAST_MONTHLY_STEP = 0.0019, 0.06


def numbered_dates(cells: dict[int, str], notes: list[str]) -> list[Date | None]:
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
    return [
        (int(d[:4]), int(d[4:6]), int(d[6:] or 1)) if len(d) in (6, 8) else None for d in digits
    ]


def _year_dot_month(cells: dict[int, str], notes: list[str]) -> list[int]:
    """Months since year 0. A spreadsheet saves October's 2000.10 as 2000.1, which is January's."""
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
