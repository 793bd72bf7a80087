"""Years that do not start in January, whose label covers parts of two calendar years."""

import itertools
import re
from calendar import month_name

from enso_recon.errors import InputError
from enso_recon.reading.tables.table import Table

_WATER_YEAR = re.compile(r"(water|hydro\w*|fiscal)[\W_]*y(ea)?r|\b[wf]y\b", re.IGNORECASE)
_OCTOBER = 10


def label_years(label: str) -> tuple[int, ...]:
    """The year or the two years that a label names, and none if it is no such label.

    >>> [label_years(label) for label in ("1997", "1999/00", "1997-1998", "1991-2020")]
    [(1997,), (1999, 2000), (1997, 1998), ()]
    """
    match = re.fullmatch(r"(\d{4})(?:[.,]0+|\*| ?[-/_] ?(\d\d|\d{4}))?", label)
    if not match:
        return ()
    year = int(match[1])
    if not match[2]:
        return (year,)
    return (year, year + 1) if f"{year + 1:04}".endswith(match[2]) else ()


def is_water_year(text: str) -> bool:
    """Whether the text speaks of a water year or the like."""
    return _WATER_YEAR.search(text) is not None


def starting_month(labels: list[str], months: list[int], heading: str) -> int:
    """The month at which the label changes, in rows that run forward or backward."""
    steps = [*dict.fromkeys(zip(labels, months, strict=True))]
    for ordered in (steps, steps[::-1]):
        onward = [(a, b) for a, b in itertools.pairwise(ordered) if b[1] == a[1] % 12 + 1]
        starts = {b[1] for a, b in onward if a[0] != b[0]} or {ordered[0][1]}
        if len(starts) == 1 and any(a[0] == b[0] and b[1] == 1 for a, b in onward):
            return starts.pop()
    return _OCTOBER if is_water_year(heading) else 1


def calendar_years(
    table: Table, heading: str, labels: list[str], months: list[int], start: int
) -> list[int]:
    """The calendar year of each labelled month, where years start with the month `start`."""
    years = [label_years(label) for label in labels]
    if start == 1:
        if split := next((label for label in labels if len(label_years(label)) == 2), None):
            raise InputError(
                f"the year {split} does not show in which month it starts. Name the months in "
                "the order in which they come, as in Jul to Jun, or give calendar years."
            )
        return [year[0] for year in years]
    is_last = any(len(year) == 1 for year in years) and _names_last_year(table, heading, start)
    return [
        year[0] + (month < start) - (is_last and len(year) == 1)
        for year, month in zip(years, months, strict=True)
    ]


def _names_last_year(table: Table, heading: str, start: int) -> bool:
    if re.search("start|first|begin", heading, re.IGNORECASE):
        return False
    if re.search("(?<!cal)end|last", heading, re.IGNORECASE):
        return True
    # Water years and years of whole seasons go by their end, and ENSO years by their start.
    is_last = start >= _OCTOBER or is_water_year(f"{heading}\n{table.title}")
    table.notes.append(
        f"its years run from {month_name[start]} to {month_name[start - 1]}, and each is taken to "
        f"{'end' if is_last else 'start'} in the year that labels it, which could be a year out. "
        "Head that column `start_year` or `end_year` to settle it."
    )
    return is_last
