"""Index series from CSV, CPC's tables, PSL's year-by-month layout, or netCDF."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, naming, unknown_name
from enso_recon.observations import cells
from enso_recon.observations.axes import find_axis
from enso_recon.observations.dates import Date, checked, looks_like_date, month_number, parse_dates
from enso_recon.observations.merge import merge_in_time
from enso_recon.observations.monthly import monthly_means
from enso_recon.observations.netcdf import is_netcdf, open_raw
from enso_recon.observations.times import cadence, decode_times
from enso_recon.observations.values import unpack
from enso_recon.regions import REGIONS
from enso_recon.storage import PathLike

_MISSING_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, 99.9, 99.99, 999, 999.9, 9999)
_TIME_HEADINGS = {"time", "date", "datetime", "month", "yearmonth", "yyyymm", "period", ""}
_YEAR_HEADINGS = {"year", "yr", "yyyy"}
_MONTH_HEADINGS = {"month", "mon", "mo", "mm", "seas", "season"}


def read_indices(path: PathLike) -> xr.Dataset:
    """Monthly series from a table or a netCDF file, on an unbroken time axis.

    Known indices get their usual names: NINO3.4 becomes `nino34`, and Hw becomes `h_w`. The
    ANOM column after a CPC column becomes `nino34_anom`, and so on.
    """
    path = Path(path)
    with naming(path):
        series = _netcdf_series(path) if is_netcdf(path) else _table_series(path)
        series = [one for one in series if one.notnull().any()]
        if not series:
            raise InputError("has no dated series of numbers. Give a date and a value per row.")
        found = xr.Dataset(attrs={"source": path.name})
        for one in series:
            name = standard_name(str(one.name))
            if name in found:
                raise InputError(f"has two columns called {name!r}. Rename one.")
            record = merge_in_time([one.assign_attrs(source=str(path))], tolerance=0)
            _require_months(record.time.values)
            found = found.merge(monthly_means(record).rename(name), join="outer")
            found[name].attrs["source"] = path.name
    return monthly_means(found)


def _key(name: str) -> str:
    """A name without its case, accents, punctuation and bracketed units."""
    plain = unicodedata.normalize("NFKD", re.sub(r"\s*[(\[].*[)\]]", "", name)).lower()
    return "".join(letter for letter in plain if letter.isalnum())


def standard_name(name: str) -> str:
    """Our name for a known index, and any other name as it is.

    >>> [standard_name(name) for name in ("Niño 3.4 (°C)", "NINO1+2_anom", "Hw", "WWV")]
    ['nino34', 'nino12_anom', 'h_w', 'WWV']
    """
    key = _key(name).replace("nina", "nino")
    for known in (*REGIONS, "oni"):
        if match := re.fullmatch(rf"{_key(known)}(anom(aly)?)?", key):
            return known + ("_anom" if match[1] else "")
    return name


def column(table: xr.Dataset, name: str) -> xr.DataArray:
    """The series called `name`, however either is spelled."""
    matches = [str(key) for key in table if _key(str(key)) == _key(standard_name(name))]
    if name not in table and len(matches) != 1:
        with naming(table.attrs.get("source", "the table")):
            raise unknown_name("series", name, [str(key) for key in table])
    return table[name if name in table else matches[0]]


def _require_months(times: np.ndarray) -> None:
    months = times.astype("datetime64[M]").astype(int)
    if times.size > 2 and cadence(times) == "monthly" and np.diff(months).min() > 1:
        raise InputError("has no two months in a row. Give monthly or finer values.")


def _netcdf_series(path: Path) -> list[xr.DataArray]:
    series = []
    with open_raw(path) as dataset:
        for name, variable in dataset.data_vars.items():
            time = find_axis(dataset, variable, "time")
            if time is not None and variable.size == time.size and variable.dtype.kind in "fiu":
                times = decode_times(time, dataset.get(time.attrs.get("bounds")))
                values = unpack(variable.values.ravel(), variable.attrs)
                attrs = {
                    k: variable.attrs[k] for k in ("long_name", "units") if k in variable.attrs
                }
                series.append(xr.DataArray(values, {"time": times}, "time", name, attrs))
    return series


def _table_series(path: Path) -> list[xr.DataArray]:
    rows = cells.read_rows(path)
    data = {line: row for line, row in rows.items() if cells.is_data(row)}
    if not data:
        return []
    comma = cells.uses_decimal_comma(c for r in data.values() for c in r if not looks_like_date(c))
    by_year = {n: row for n, row in data.items() if _is_year_row(row)}
    header = _find_header(rows, data)
    names_months = sum(bool(month_number(cell)) for cell in header) == 12
    names_time = any(_key(cell) in (_MONTH_HEADINGS | _TIME_HEADINGS) - {""} for cell in header)
    if by_year and (names_months or (len(by_year) >= len(data) - 2 and not names_time)):
        return _year_by_month(rows, by_year, comma, path.stem)
    if not header:
        raise InputError("has no header above its data. Add a row that names the columns.")
    return _columns(rows, data, header, comma, path.stem)


def _is_year_row(row: list[str]) -> bool:
    return re.fullmatch(r"\d{4}", row[0]) is not None and 13 <= len(row) <= 14


def _find_header(rows: cells.Rows, data: cells.Rows) -> list[str]:
    """The row above the data that names a time column, or else the nearest as wide as the data."""
    first = min(data)
    above = [row for line, row in reversed(rows.items()) if line < first and len(row) > 1]
    above = [[row[0].lstrip("# "), *row[1:]] for row in above]
    above = [row[1:] if not row[0] and len(row) > len(data[first]) else row for row in above]
    headings = (_TIME_HEADINGS | _YEAR_HEADINGS) - {""}
    named = (row for row in above if any(_key(cell) in headings for cell in row))
    wide = (row for row in above if len(row) >= len(data[first]))
    return next(named, None) or next(wide, [])


def _series(
    name: str, dates: list[Date], values: list[float], code: float = np.nan
) -> xr.DataArray:
    numbers = np.array(values)
    numbers[np.isin(numbers, [*_MISSING_CODES, code]) | (np.abs(numbers) >= 1e20)] = np.nan
    times = np.array([f"{y:04}-{m:02}-{d:02}" for y, m, d in dates], dtype="datetime64[s]")
    return xr.DataArray(numbers, {"time": times}, "time", name)


def _year_by_month(
    rows: cells.Rows, data: cells.Rows, comma: bool, stem: str
) -> list[xr.DataArray]:
    """PSL's layout ends with its missing-value code. CPC's stacks values, anomalies and norms."""
    after = [(line, row) for line, row in rows.items() if line > max(data)]
    code = np.nan
    if after and len(after[0][1]) == 1 and cells.is_number(after[0][1][0]):
        code = cells.to_number(after[0][1][0], after[0][0], comma)
    blocks: dict[str, dict[int, list[str]]] = {}
    suffix = ""
    for line, row in rows.items():
        words = " ".join(row).lower()
        started = bool(blocks) and re.fullmatch(r"\d{4}", row[0]) is not None
        if line in data or (started and 1 < len(row) < 13 and all(map(cells.is_number, row))):
            if line not in data and line < max(data):
                raise InputError(f"line {line}: has {len(row) - 1} months. Give all twelve.")
            blocks.setdefault(suffix, {})[line] = [*row, *[""] * 12][:13]
        elif started:
            raise InputError(f"line {line}: is not a year and twelve numbers. Correct it.")
        elif blocks and ("anom" in words or "standardi" in words):
            suffix = "_norm" if "standardi" in words else "_anom"
    return [
        _series(
            stem + suffix,
            [(int(row[0]), month, 1) for row in block.values() for month in range(1, 13)],
            [cells.to_number(cell, n, comma) for n, row in block.items() for cell in row[1:]],
            code,
        )
        for suffix, block in blocks.items()
    ]


def _columns(
    rows: cells.Rows, data: cells.Rows, header: list[str], comma: bool, stem: str
) -> list[xr.DataArray]:
    time_columns = _time_columns(header, data[min(data)])
    body = {}
    for line, row in rows.items():
        padded = [*row, *[""] * len(header)]
        stamp = padded[time_columns[0]]
        dated = looks_like_date(stamp) or cells.is_number(stamp)
        if row == header or row[0].startswith("#") or not (dated or min(data) < line < max(data)):
            continue
        if any(row[len(header) :]) or (len(row) < len(data[min(data)]) and len(time_columns) > 1):
            raise InputError(
                f"line {line}: has {len(row)} cells under {len(header)} headings. Give one per "
                "heading, and quote numbers that have a decimal comma."
            )
        body[line] = padded
    dates = _dates(body, time_columns)

    series, previous = [], stem.split(".")[0]
    for position, heading in enumerate(header):
        entries = {line: row[position] for line, row in body.items()}
        filled = [cell for cell in entries.values() if not cells.is_blank(cell)]
        # A column of words or dates is passed over, but one of numbers with units is a mistake.
        numeric = any(re.match(r"[-+]?[.,]?\d", c) and not looks_like_date(c) for c in filled)
        if position in time_columns or not heading or not numeric:
            continue
        # CPC repeats the heading ANOM after each index, and calls ONI's absolute value TOTAL.
        name = {"anom": f"{previous}_anom", "total": previous}.get(_key(heading), heading)
        previous = name
        numbers = [cells.to_number(cell, line, comma) for line, cell in entries.items()]
        series.append(_series(name, dates, numbers))
    return series


def _time_columns(header: list[str], first_row: list[str]) -> list[int]:
    """The position of the date, or those of the year, the month and perhaps the day."""
    keys = [_key(heading) for heading in header]
    year, month, day = (
        [position for position, key in enumerate(keys) if key in headings][:1]
        for headings in (_YEAR_HEADINGS, _MONTH_HEADINGS, {"day", "dd"})
    )
    if year and month:
        return year + month + day
    dates = [position for position, cell in enumerate(first_row) if looks_like_date(cell)]
    named = [n for n, key in enumerate(keys) if key in (_TIME_HEADINGS | _YEAR_HEADINGS) - {""}]
    if not (dates or named):
        raise InputError(
            f"has no date among its columns ({', '.join(header)}). Name one `time`, or give "
            "`year` and `month`."
        )
    return (dates + named)[:1]


def _dates(body: cells.Rows, time_columns: list[int]) -> list[Date]:
    if len(time_columns) == 1:
        return parse_dates({line: row[time_columns[0]] for line, row in body.items()})
    dates = []
    for line, row in body.items():
        texts = [re.sub(r"[.,]0+$", "", row[position]) for position in time_columns]
        year, month, day = (*texts, "1")[:3]
        number = month_number(month)
        valid = number and year.isdecimal() and day.isdecimal()
        date = (int(year), number or 0, int(day)) if valid else None
        dates.append(checked(date, line, " ".join(texts)))
    return dates
