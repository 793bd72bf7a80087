"""Tables of a model's run, whose time is a plain count or is not given at all."""

import itertools
import re
from collections import Counter
from contextlib import nullcontext, suppress

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.tables.dates import looks_like_date, month_number, starts_as_number
from enso_recon.reading.tables.describing import describe_columns, name_from_file, without_codes
from enso_recon.reading.tables.headers import MONTH_HEADING, YEAR_HEADING, uncommented
from enso_recon.reading.tables.sheets import (
    TIME_UNITS,
    Rows,
    Sheet,
    is_number,
    is_value,
    to_number,
    uses_decimal_comma,
)
from enso_recon.series.names import known_name, name_key
from enso_recon.series.undated import counted_dates, counting_columns, is_count, time_of_columns
from enso_recon.series.units import heading_units

NO_DATES = (
    "has no dates. Give a date per row, as YYYY-MM or in columns headed `year` and `month`. Only a "
    "model's run may lack them: give it to `compare` as a run, or under `models`, or in Python "
    "as a DataFrame."
)
_LEAST_SHARE_OF_NUMBER_ROWS = 0.9
_ROWS_TO_JUDGE_BY = 200
_MONTHS = 12


def undated_series(
    sheet: Sheet, file_name: str, is_run: bool, notes: list[str]
) -> list[xr.DataArray] | None:
    """Each series of a sheet with no dates, dated from the year 1. None if it may have dates.

    Raises:
        InputError: It has no dates, and is not said to be a run.
    """
    if not (body := _body(sheet)):
        return None
    first = min(body)
    width = len(body[first])
    top = [uncommented(row) for line, row in sheet.rows.items() if line < first]
    header, units = _header_and_units(top, width)
    if _speaks_of_dates(top, header) or (not header and width > _MONTHS):
        return None
    # A few rows tell whether it has dates, so that a long dated table is not read twice.
    some = dict(itertools.islice(body.items(), _ROWS_TO_JUDGE_BY))
    if any(looks_like_date(cell) or _names_month(cell) for row in some.values() for cell in row):
        return None
    headings = header or [""] * width
    sample = _columns(some, headings, units, is_strict=False)
    counting = counting_columns(sample)
    if counting is None or _has_years_and_months(sample):
        return None
    if not sample or not (header or counting or width == 1):
        return None
    if not is_run:
        raise InputError(NO_DATES)

    columns = _columns(body, headings, units, is_strict=True)
    time = time_of_columns([columns[n] for n in counting]) if counting else _row_numbers(body)
    if not is_count(time):
        raise InputError(
            f"its column {time.name!r} does not rise evenly. Give one run, with a row for each "
            "step, or head it with its units, as in `time (years)`."
        )
    dates = counted_dates(time)
    notes.append(dates.note)
    series = [
        one.assign_coords(time=dates.times) for name, one in columns.items() if name not in counting
    ]
    if not header:
        series = [_named_after_file(series, file_name, notes)]
    title = "\n".join(" ".join(row) for row in top if row not in (header, units))
    return describe_columns([without_codes(one, notes) for one in series], title, file_name, notes)


def _body(sheet: Sheet) -> Rows:
    """The rows from the first row of numbers to the last, if nearly all start with a number."""
    numbers = {
        line: row
        for line, row in sheet.rows.items()
        if is_value(row[0]) and (any(map(is_number, row)) or (row[0] and all(map(is_value, row))))
    }
    if len(numbers) < 2 * _MONTHS:
        return {}
    width = Counter(map(len, numbers.values())).most_common(1)[0][0]
    full = [line for line, row in numbers.items() if len(row) == width]
    lines = range(full[0], max(numbers) + 1)
    rows = {n: row for n, row in sheet.rows.items() if n in lines and not row[0].startswith("#")}
    return rows if len(full) >= _LEAST_SHARE_OF_NUMBER_ROWS * len(rows) else {}


def _header_and_units(top: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The last row that is as wide as the data, or the last two if only the upper names indices."""
    wide = [row for row in top if len(row) == width]
    is_named = len(wide) > 1 and any(map(known_name, wide[-2]))
    if is_named and not any(known_name(cell) or is_number(cell) for cell in wide[-1]):
        return wide[-2], wide[-1]
    return wide[-1] if wide else [], [""] * width


def _names_month(cell: str) -> bool:
    return cell.isalpha() and month_number(cell) is not None


def _speaks_of_dates(top: list[list[str]], header: list[str]) -> bool:
    """Whether the rows above the data give an origin of time, or head a column for each month."""
    return (
        any(TIME_UNITS.search(" ".join(row)) for row in top)
        or sum(bool(month_number(heading)) for heading in header) >= _MONTHS
    )


def _has_years_and_months(columns: dict[str, xr.DataArray]) -> bool:
    """Whether columns of whole years and of the months 1 to 12 date the rows, from any year."""

    def headed(heading: re.Pattern[str]) -> list[xr.DataArray]:
        return [one for name, one in columns.items() if heading.fullmatch(name_key(name))]

    has_years = any((years % 1).median() == 0 for years in headed(YEAR_HEADING))
    return has_years and any(m.min() >= 1 and m.median() <= _MONTHS for m in headed(MONTH_HEADING))


def _columns(
    body: Rows, header: list[str], units: list[str], is_strict: bool
) -> dict[str, xr.DataArray]:
    """Each column of numbers, by its heading, or by its place if it has none.

    Args:
        is_strict: Whether to refuse a faulty row or cell, or else to pass over it.
    """
    rows = {line: row for line, row in body.items() if len(row) == len(header)}
    if is_strict and (faulty := body.keys() - rows.keys()):
        raise InputError(
            f"line {min(faulty)}: does not have {len(header)} cells. Write NaN in its gaps."
        )
    comma = uses_decimal_comma(cell for row in rows.values() for cell in row)
    columns: dict[str, xr.DataArray] = {}
    for position, heading in enumerate(header):
        cells = {line: row[position] for line, row in rows.items()}
        if not any(map(starts_as_number if is_strict else is_number, cells.values())):
            continue
        name = heading or f"column {position + 1}"
        if is_strict and name in columns:
            raise InputError(f"has two columns called {name!r}. Rename one.")
        values = []
        for line, cell in cells.items():
            with nullcontext() if is_strict else suppress(InputError):
                values.append(to_number(cell, line, comma))
        stated = heading_units(name, units[position]) or re.sub(r"[][()]", "", units[position])
        attrs = {"units": stated} if stated else {}
        columns.setdefault(name, xr.DataArray(values, dims="time", name=name, attrs=attrs))
    return columns


def _row_numbers(body: Rows) -> xr.DataArray:
    """A count of the rows, among which an empty one could be a gap or nothing."""
    lines = np.array([*body])
    if (skips := np.diff(lines) > np.diff(lines).min()).any():
        raise InputError(
            f"line {lines[skips.argmax()] + 1}: has no value, and no column of time shows whether "
            "a month is missing there. Write NaN in it, or delete it."
        )
    return xr.DataArray(np.arange(lines.size))


def _named_after_file(series: list[xr.DataArray], file_name: str, notes: list[str]) -> xr.DataArray:
    """The one series of a table with no header, which is the SST unless the file's name differs."""
    if len(series) != 1:
        raise InputError(
            f"has no header to name its {len(series)} columns of values. Add a row above them, "
            "split as they are, that names every column, such as: time nino34 h_w"
        )
    name = name_from_file(file_name)[0]
    if not known_name(name):
        name = "t_e"
        notes.append("has no header, so its series is taken as the eastern SST, t_e.")
    return series[0].rename(name)
