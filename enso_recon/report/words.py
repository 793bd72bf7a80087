"""Numbers and lists as the report writes them."""

import calendar
from collections.abc import Sequence


def number(value: float | None, digits: int = 2, sign: str = "") -> str:
    """With a true minus, and a dash for none."""
    if value is None:
        return "–"
    return f"{round(value, digits) + 0:{sign}.{digits}f}".replace("-", "−")


def percent(value: float) -> str:
    """A chance, which no ensemble can show to be none or certain.

    >>> [percent(value) for value in (0, 42.4, 100)]
    ['<1%', '42%', '>99%']
    """
    return "<1%" if value < 1 else ">99%" if value > 99 else f"{value:.0f}%"


def month_in_words(stamp: str) -> str:
    """
    >>> month_in_words("2026-11")
    'November 2026'
    """
    year, _, month = stamp.rpartition("-")
    return f"{calendar.month_name[int(month)]} {year}"


def listed(names: Sequence[str]) -> str:
    """
    >>> listed(["a", "b", "c"])
    'a, b and c'
    """
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
