"""Years, boxes and lists, as people write them: "1991-2020" and "5S-5N, 120E-155W"."""

import re
from collections.abc import Iterable
from itertools import islice

from enso_recon.errors import InputError

Period = tuple[int, int]
"""The first and last year, both included."""
Ends = tuple[float, float]

_DEGREES = r"(\d{1,3}(?:\.\d+)?)\s*(?:°|º|deg)?\s*"
_TO = r"\s*(?:[-–—]|to)\s*"
_LONGITUDES = re.compile(rf"(?<![\w.]){_DEGREES}([EW]?){_TO}{_DEGREES}([EW]?)(?![\w.]\w*)", re.I)
_LATITUDES = re.compile(rf"(?<![\w.]){_DEGREES}([NS]?){_TO}{_DEGREES}([NS]?)(?![\w.]\w*)", re.I)


def as_period(value: object) -> Period | None:
    """A function's argument as a period, where None stands for the whole record."""
    return None if value is None else parse_period(value)


def parse_period(value: object) -> Period:
    """A period from text or from a pair of years.

    >>> parse_period("1991-2020"), parse_period([1982, 2020])
    ((1991, 2020), (1982, 2020))
    """
    text = str(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        text = "-".join(str(year).removesuffix(".0") for year in islice(value, 3))
    match = re.fullmatch(r"\s*(\d{1,6})\s*[-–/:]\s*(\d{1,6})\s*", text)
    if not match or int(match[1]) > int(match[2]):
        raise InputError(
            f"{value!r} is not a period. Give the first year and then the last, as in 1991-2020."
        )
    return int(match[1]), int(match[2])


def listed_names(texts: Iterable[str]) -> list[str]:
    """The names in texts that may each hold several, with commas or spaces between them.

    >>> listed_names(["sst, seasons", "phase"])
    ['sst', 'seasons', 'phase']
    """
    return [name for text in texts for name in text.replace(",", " ").split()]


def stated_longitudes(text: str) -> Ends | None:
    """The western and eastern ends in degrees east, if the text gives just one such pair.

    >>> [stated_longitudes(text) for text in ("150°–90°W", "120E-180", "90W to 150W", "1991-2020")]
    [(210.0, 270.0), (120.0, 180.0), (210.0, 270.0), None]
    """
    if (ends := _one_pair(_LONGITUDES, text, "W")) is None:
        return None
    west, east = sorted(end % 360 for end in ends)
    return (west, east) if west < east else None


def stated_latitudes(text: str) -> Ends | None:
    """The southern and northern ends in degrees north, if the text gives just one such pair.

    >>> stated_latitudes("5N-5S, 120E-80W"), stated_latitudes("0-10S")
    ((-5.0, 5.0), (-10.0, 0.0))
    """
    if (ends := _one_pair(_LATITUDES, text, "S")) is None:
        return None
    south, north = sorted(ends)
    return (south, north) if -90 <= south < north <= 90 else None


def _one_pair(pattern: re.Pattern[str], text: str, negative: str) -> Ends | None:
    """The signed ends of the one range that `pattern` finds, or None if there is not just one.

    An end that names no hemisphere has the other end's.
    """
    pairs = set()
    for first, first_side, second, second_side in pattern.findall(text):
        if first_side or second_side:
            sides = (first_side or second_side).upper(), (second_side or first_side).upper()
            first_sign, second_sign = (-1 if side == negative else 1 for side in sides)
            pairs.add((first_sign * float(first) + 0, second_sign * float(second) + 0))
    return pairs.pop() if len(pairs) == 1 else None
