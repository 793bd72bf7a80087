"""From a sheet to its named series, whether it has a row for each date or for each year."""

import re
from calendar import month_abbr
from dataclasses import replace

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.tables.dates import (
    is_season,
    looks_like_date,
    month_number,
    starts_as_number,
)
from enso_recon.reading.tables.describing import (
    describe_columns,
    name_from_file,
    name_says_relative,
    nino_boxes,
    title_says_relative,
    without_codes,
)
from enso_recon.reading.tables.headers import (
    DATE_HEADING,
    MONTH_HEADING,
    SEASON_HEADING,
    YEAR_HEADING,
    Table,
    find_table,
    with_blanks,
)
from enso_recon.reading.tables.sheets import Rows, Sheet, data_rows, is_number
from enso_recon.reading.tables.time_columns import (
    calendar_years,
    forecast_notes,
    is_water_year,
    label_years,
    row_times,
    side_by_side,
    time_headings,
    time_roles,
)
from enso_recon.series.calendars import season_names
from enso_recon.series.description import CENTRED_MEAN, is_centred_mean
from enso_recon.series.names import RELATIVE, base_name, known_name, name_key, standard_name

_Months = dict[int, int]
"""Calendar months by the position of their column, from left to right."""

_KNMI_UNITS = re.compile(r"^# *\S+ +\[([^\]]+)\]", re.MULTILINE)
_DECLARED_CODE = re.compile(r"\W*missing[ _]value\D*?(-?[\d.]*\d).*", re.IGNORECASE)
_MOORING_FLAGS = re.compile(r"Q+|S+|M+|S?ID")
_INITIALS = "jfmamjjasond"
_ALL_MONTHS = list(range(1, 13))


def sheet_series(sheet: Sheet, file_name: str, alone: bool, notes: list[str]) -> list[xr.DataArray]:
    """Each series in the sheet, on its own time steps. What is guessed is added to `notes`.

    A series with no heading is named after the file, or after its sheet if that is not `alone`
    or is named after an index.
    """
    by_sheet = not alone or known_name(sheet.name) or nino_boxes(sheet.name)
    name, doubtful = name_from_file(sheet.name if by_sheet else file_name)
    table = find_table(sheet, name, notes)
    if table is None:
        return []
    months = _month_columns(table)
    series = _series_by_year(table, months) if months else _series_of_each_part(table)
    unnamed = [one for one in series if str(one.name).removesuffix("_anom") == name]
    if unnamed and name not in table.header:
        _note_doubts(table, doubtful)
        if units := _KNMI_UNITS.search(table.title):
            unnamed[0].attrs.setdefault("units", units[1])
    # The name of a workbook need not hold for each of its sheets.
    label = f"{sheet.name} {file_name if alone else ''}"
    hinted = name_says_relative(file_name)
    series = describe_columns(
        [without_codes(one, notes) for one in series], table.title, name, notes
    )
    return _as_relative(series, table, name_says_relative(label), hinted)


def _note_doubts(table: Table, doubtful: bool) -> None:
    in_name, in_title = nino_boxes(table.name), nino_boxes(table.title)
    remedy = "Rename the file, or say which it is, as in --index nino34=FILE."
    if doubtful:
        table.notes.append(
            f"its name could mean more than one index, so its series is called {table.name!r}. "
            f"{remedy}"
        )
    elif in_name and in_title and in_name.isdisjoint(in_title):
        table.notes.append(
            f"is named {table.name}, but its title speaks of {min(in_title)}. {remedy}"
        )


def _as_relative(
    series: list[xr.DataArray], table: Table, by_name: bool, hinted: bool
) -> list[xr.DataArray]:
    """Rename plain indices as relative ones, if the title or the file's name says so.

    CPC heads its relative weekly table like the plain one, and only the title says which it is.
    """
    names = [base_name(str(one.name)) for one in series]
    plain = [name for name in dict.fromkeys(names) if name in RELATIVE]
    by_title = title_says_relative(table.title)
    if not plain or set(names) & set(RELATIVE.values()):
        return series
    if not (by_name or by_title):
        if hinted:
            table.notes.append(
                f"{plain[0]} is read as the plain index, though the file's name says relative. "
                f"Head it {RELATIVE[plain[0]]} if it is."
            )
        return series
    if not (by_name and by_title):
        sign = "title" if by_title else "name"
        table.notes.append(
            f"its {sign} speaks of a relative index, so {plain[0]} is read as "
            f"{RELATIVE[plain[0]]}. Take that out of the {sign} if it holds the plain one."
        )
    return [
        one.rename(standard_name(str(one.name)).replace(name, RELATIVE.get(name, name)))
        for one, name in zip(series, names, strict=True)
    ]


def _series_of_each_part(table: Table) -> list[xr.DataArray]:
    """The series of a table by date, or of several that stand side by side with their own dates."""
    parts = side_by_side(table)
    if len(parts) == 1:
        return _series_by_date(table)
    if table.lines:  # Spaces do not show which of the tables has ended.
        table = replace(table, rows=with_blanks(table, table.rows, len(table.header)))
        _body(table, 0)
    series, first = [], min(table.data)
    for part in parts:
        rows = {line: row[part] for line, row in table.rows.items() if any(row[part])}
        cut = replace(table, header=table.header[part], units=table.units[part], rows=rows)
        data = {line: row for line, row in data_rows(rows).items() if line >= first}
        series += _series_by_date(replace(cut, data=data or rows, lines=()))
    return series


def _series_by_date(table: Table) -> list[xr.DataArray]:
    """A series for each column of numbers, from a table with a row for each date."""
    if not table.header:
        table = _with_header(table)
    rows = with_blanks(table, _without_block_headers(table), len(table.header))
    table = replace(table, rows=rows, data={n: rows[n] for n in table.data if n in rows})
    roles = time_roles(table)
    body = _body(table, roles.get("date", roles.get("year", 0)))
    times = row_times(table, body, roles)
    columns = {n: [row[n] for row in body.values()] for n in range(len(table.header))}
    others = {n: cells for n, cells in columns.items() if n not in roles.values()}
    table.require_one_record(times.tolist(), others)
    table.notes.extend(forecast_notes(table, roles))

    series, index = [], table.name
    keys = [name_key(heading) for heading in table.header]
    is_mooring = "yyyymmdd" in keys and "clock" in roles
    for position, heading in enumerate(table.header):
        if position in roles.values() or (is_mooring and _MOORING_FLAGS.fullmatch(heading)):
            continue
        cells = [(line, row[position]) for line, row in body.items()]
        # A column of words or dates is passed over, but one of numbers with units is a mistake.
        if not any(starts_as_number(cell) for _, cell in cells):
            continue
        if not heading:
            if not all(cell.isdecimal() for _, cell in cells) or position > 0:  # Rows' numbers.
                table.notes.append(f"left out column {position + 1}. Give it a heading to keep it.")
            continue
        declared = _DECLARED_CODE.search(heading)
        heading = heading[: declared.start()] if declared else heading
        # CPC's ANOM belongs to the index before it, or to the file's TOTAL.
        name = {"anom": f"{index}_anom", "total": index}.get(name_key(heading), heading)
        index = index if "total" in keys else name
        code = declared[1] if declared else ""
        series.append(table.series(name, times, cells, code, table.units[position]))
    seasonal = {n for n, cells in columns.items() if _names_seasons(cells, times)}
    # Seasons that only stand beside the dates may be there for an ONI among monthly columns.
    if seasonal - others.keys() or (seasonal and not any(map(is_centred_mean, series))):
        return [one.assign_attrs(cell_methods=CENTRED_MEAN) for one in series]
    return series


def _with_header(table: Table) -> Table:
    """Give a header to a table that has none. It must hold a single series."""
    used = sorted({n for row in table.data.values() for n, cell in enumerate(row) if cell})
    first = min(table.data)
    rows = {line: row[used[0] :] for line, row in table.rows.items() if line >= first}
    rows = {line: row for line, row in rows.items() if any(row)}
    data = {line: rows[line] for line in table.data}
    width = used[-1] - used[0] + 1
    times = time_headings(data, width)
    if (unnamed := width - len(times)) > 1:
        example = times + ["nino3", "nino34", "..."][:unnamed]
        raise InputError(
            f"has no header to name its {unnamed} columns of values. Add a row above them, split "
            f"as they are, that names every column, such as: {' '.join(example)}"
        )
    header = [*times, "total"]  # As CPC heads the index that the file is named after.
    return replace(table, header=header, units=[""] * len(header), rows=rows, data=data)


def _without_block_headers(table: Table) -> Rows:
    """The rows without repeated headers and the lines that introduce them.

    Moorings repeat the header, under a few lines of description, at each deployment.
    """
    rows, describes = {}, False
    for line, row in reversed(table.rows.items()):
        if row == table.header:
            describes = True
        elif row[0] == table.header[0] != "" and min(table.data) < line < max(table.data):
            raise InputError(
                f"line {line}: starts a table with other columns. Give each a file of its own."
            )
        elif row[0].startswith("#"):
            continue
        elif not describes or line in table.data or not row[0][:1].isalpha():
            rows[line], describes = row, False
    return dict(reversed(rows.items()))


def _body(table: Table, time_column: int) -> Rows:
    """The rows from the first date to the last, each as wide as the header."""
    width, body, undated = len(table.header), {}, []
    first, last = min(table.data), max(table.data)
    for line, row in table.rows.items():
        padded = [*row, *[""] * width]
        stamp = padded[time_column]
        if not (first < line < last or looks_like_date(stamp) or is_number(stamp)):
            if line > last and not stamp[:1].isalpha() and any(map(is_number, row[1:])):
                undated.append(line)
            continue
        if any(row[width:]) or (table.lines and len(row) < width):
            raise InputError(
                f"line {line}: has {len(row)} cells under {width} headings. Give one per "
                "heading, with -999 for a gap, and quote numbers that have a decimal comma."
            )
        body[line] = padded
    if not body:
        raise InputError(
            f"line {first}: has no date under {table.header[time_column]!r}. "
            "Write the dates as YYYY-MM-DD."
        )
    if undated:
        table.notes.append(f"left out the values from line {undated[0]} on, which have no date.")
    return body


def _names_seasons(cells: list[str], times: np.ndarray) -> bool:
    """Whether each cell names the three months around its row's time, as DJF does for January."""
    if not re.search("[A-Za-z]{3}", cells[0]):
        return False
    pairs = zip(cells, season_names(times), strict=True)
    return all(season in re.findall("[A-Z]+", cell.upper()) for cell, season in pairs)


def _month_columns(table: Table) -> _Months:
    """The columns of the twelve months, or none if the table does not have a row for each year."""
    spans = _spans_of_months()
    numbers = [month_number(cell) or spans.get(name_key(cell)) for cell in table.header]
    if set(numbers) >= set(_ALL_MONTHS):
        # A December before the year's own, or seasons after it, are no part of the year.
        runs = [n for n in range(len(numbers)) if numbers[n : n + 12] == _ALL_MONTHS]
        skipped = runs[0] if runs else 0
        starts_with_year = any(label_years(row[0]) for row in table.data.values())
        unnamed_year = numbers[0] is not None and starts_with_year
        return dict(sorted((numbers.index(m, skipped) + unnamed_year, m) for m in _ALL_MONTHS))
    rows = [row for row in table.data.values() if label_years(row[0]) and len(row) in (13, 14)]
    keys = [name_key(cell) for cell in table.header]
    names_time = any(
        DATE_HEADING.fullmatch(key) and not YEAR_HEADING.fullmatch(key) for key in keys
    )
    once = [key for key in keys[1:] if keys.count(key) == 1]  # Among initials, M comes twice.
    names_month = any(
        kind.fullmatch(key) for key in once for kind in (MONTH_HEADING, SEASON_HEADING)
    )
    if names_time or names_month or not rows or not _are_years(table, rows):
        return {}
    start = _first_month(table)
    return {1 + n: (start + n - 1) % 12 + 1 for n in range(12)}


def _spans_of_months() -> dict[str, int]:
    """The calendar month of each heading that spans two or three months.

    DJ and Dec-Jan go by their second month, as PSL dates the MEI, and Dec-Feb by its middle.
    """
    names = [month_abbr[month].lower() for month in (12, *_ALL_MONTHS, 1)]
    return {
        spelling: month
        for month, before, this, after in zip(
            _ALL_MONTHS, names, names[1:], names[2:], strict=False
        )
        for spelling in (before[0] + this[0], before + this, before + after)
    }


def _are_years(table: Table, wide: list[list[str]]) -> bool:
    """Whether nearly all rows of data are a year with its months, as the `wide` ones are.

    The exceptions allow for PSL's first line, footnotes and rows with gaps.
    """
    labelled = sum(bool(label_years(row[0])) for row in table.data.values())
    if any(len(label_years(row[0])) == 2 for row in wide):  # 2000-01 is also a month.
        return labelled == len(table.data)
    return labelled >= len(table.data) - 3 and (len(wide) >= labelled - 3 or bool(table.lines))


def _first_month(table: Table) -> int:
    """The calendar month of the first column of values, from the headings' initials.

    Months have nearly the same initials in most languages that share our alphabet.
    """
    headings = table.header[len(table.header) > 12 :][:12]
    initials = [name_key(heading)[:1] for heading in headings]
    for start in _ALL_MONTHS:
        if sum(map(str.__eq__, initials, (_INITIALS * 2)[start - 1 :])) >= 9:
            return start
    split = r"\b(july? ?(-|to) ?june?|oct\w* ?(-|to) ?sep\w*)\b"
    if is_water_year(table.title) or re.search(split, table.title, re.IGNORECASE):
        raise InputError(
            "has years that may not start in January, by its title, and no headings for the "
            "months. Add a row such as: start_year Jul Aug ... Jun"
        )
    if headings:
        table.notes.append(
            f"its columns {headings[0]!r} to {headings[-1]!r} are taken as January to December. "
            "Head them Jan to Dec if they are."
        )
    return 1


def _series_by_year(table: Table, months: _Months) -> list[xr.DataArray]:
    """The series of a table with a row for each year and a column for each month.

    PSL's layout ends with its missing-value code. CPC's stacks the values, the anomalies and the
    standardised anomalies, which give a series each.
    """
    label = _label_column(table, months)
    years = _year_rows(table, label)
    if not years:
        return []
    last = max(years)
    following = next((row for line, row in table.rows.items() if line > last), [])
    filled = [*filter(None, following)]
    code = filled[0] if len(filled) == 1 and is_number(filled[0]) else ""
    blocks: dict[str, Rows] = {}
    suffix = ""
    for line, row in table.rows.items():
        words = " ".join(row).lower()
        if line in years:
            blocks.setdefault(suffix, {})[line] = [*years[line], *[""] * max(months)]
        elif blocks and ("anom" in words or "standardi" in words):
            suffix = "_norm" if "standardi" in words else "_anom"
    for block in blocks.values():
        others = (n for n in range(min(months)) if n != label)
        columns = {n: [row[n] for row in block.values()] for n in others}
        table.require_one_record([row[label] for row in block.values()], columns)
    attrs = {"cell_methods": CENTRED_MEAN} if _has_seasons_for_months(table.header) else {}
    return [
        table.series(
            table.name + suffix,
            _times(table, label, [row[label] for row in block.values()], [*months.values()]),
            [(line, row[position]) for line, row in block.items() for position in months],
            code,
        ).assign_attrs(attrs)
        for suffix, block in blocks.items()
    ]


def _label_column(table: Table, months: _Months) -> int:
    """The column that labels the rows: the first of the others that holds the most years."""
    rows = table.data.values()
    return max(
        (n for n in range(max(map(len, rows))) if n not in months),
        key=lambda n: sum(len(row) > n and bool(label_years(row[n])) for row in rows),
        default=0,
    )


def _year_rows(table: Table, label: int) -> Rows:
    years = {}
    for line, row in table.rows.items():
        filled = [*filter(None, row)]
        is_range = len(filled) == 2 and all(re.fullmatch(r"\d{4}", cell) for cell in filled)  # PSL
        if len(row) > max(1, label) and label_years(row[label]) and not is_range:
            years[line] = row
    for line, row in table.rows.items():
        if not years or line in years or len(row) <= max(12, label):
            continue
        if line in table.data and row[label][:1].isdecimal() and min(years) < line < max(years):
            raise InputError(f"line {line}: {row[label]!r} is not a year. Correct it.")
        if re.fullmatch(r"\d{4}\D+", row[label]):
            table.notes.append(f"left out line {line}, since {row[label]!r} is not a year.")
    width = max(map(len, years.values()), default=0)
    years = with_blanks(table, years, width)
    for line, row in [*years.items()][:-1]:
        if table.lines and len(row) < width:
            raise InputError(
                f"line {line}: has {len(row)} cells, not {width}. Write -999 in its gaps."
            )
    return years


def _times(table: Table, label: int, labels: list[str], months: list[int]) -> np.ndarray:
    in_turn = months == (_ALL_MONTHS * 2)[months[0] - 1 :][:12]
    heading = "".join(table.header[label : label + 1])
    all_months = months * len(labels)
    all_labels = [label for label in labels for _ in months]
    years = calendar_years(table, heading, all_labels, all_months, months[0] if in_turn else 1)
    elapsed = 12 * (np.array(years) - 1970) + all_months - 1
    return elapsed.astype("datetime64[M]").astype("datetime64[s]")


def _has_seasons_for_months(header: list[str]) -> bool:
    """Whether the twelve columns are headed DJF, JFM and so on, or Dec-Feb, Jan-Mar and so on."""
    names = [month_abbr[month].lower() for month in (*_ALL_MONTHS, 1, 2)]
    spans = {first + last for first, last in zip(names, names[2:], strict=False)}
    return sum(is_season(cell) or name_key(cell) in spans for cell in header) >= len(_ALL_MONTHS)
