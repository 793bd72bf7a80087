"""Ranges of years, as users write them."""

import re

from enso_recon.errors import InputError

Period = tuple[int, int]
"""The first and last year, both included."""


def parse_period(value: object) -> Period:
    """A period from text or from a pair of years.

    >>> parse_period("1991-2020"), parse_period([1982, 2020])
    ((1991, 2020), (1982, 2020))
    """
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"\s*(\d{1,6})\s*[-–/:]\s*(\d{1,6})\s*", text)
    if not match or int(match[1]) > int(match[2]):
        raise InputError(
            f"{value!r} is not a period. Give the first year and then the last, as in 1991-2020."
        )
    return int(match[1]), int(match[2])
