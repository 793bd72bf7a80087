"""Units as files and headings spell them, and the range of each quantity near the equator.

`conversion_from` reads a units attribute. `heading_units` and `title_units` find the units that a
column's heading or a table's title states.
"""

import re
from typing import NamedTuple

import numpy as np

from enso_recon.errors import InputError

_DEGREES = r"(deg(rees?|s)?|°|º|o)?"
_TEMPERATURES = {
    rf"{_DEGREES}(c|cel[sc]ius|centigrade){_DEGREES}|℃": (1.0, 0.0),
    rf"{_DEGREES}(k|kelvins?){_DEGREES}": (1.0, -273.15),
    rf"{_DEGREES}(f|fahrenheit){_DEGREES}": (5 / 9, -160 / 9),
}
_METRES, _CENTIMETRES = r"(m|met(er|re)s?)", r"(cm|centimet(er|re)s?)"
_PER_SECOND = r"((/|per)s(ec(ond)?)?|s(ec(ond)?)?-1)"
_LENGTHS = {_METRES: (1.0, 0.0), _CENTIMETRES: (0.01, 0.0), "km": (1000.0, 0.0)}
_DECIBARS = {"dbars?|db|decibars?": (1.0, 0.0), "bars?": (10.0, 0.0)}
_DEEPEST_OCEAN = 11_000
_PRESSURES = {"hpa|hectopascals?|mb|mbar|millibars?": (1.0, 0.0), "pa|pascals?": (0.01, 0.0)}

_STANDARDISED = "standardized"
_SAYS_STANDARDISED = re.compile(
    r"(?<![a-z])(?<!not )(?<!non-)(standardi[sz]ed|normali[sz]ed(?! to)|z[ _-]?scores?)"
    r"|(units:?|\bin) (of )?standard deviations|[_ ](norm|std|stdi[sz]ed)$|\d_z$",
    re.IGNORECASE,
)
# Outside brackets a lone letter may mean anything, so only these spellings count there. A part of
# a compound unit, such as the cm of kJ/cm2, does not.
_UNITS_IN_WORDS = re.compile(
    r"(?<![a-z/])((?:deg(?:rees?)?[ _]?|°)[cfk]|celsius|fahrenheit|kelvin|c?m/s|knots|cm"
    r"|(?:(?<=units: )|(?<=\()|(?<=\d[_ ]))(?-i:F)\b)(?![a-z/\d^²⁻*]|-\d)",
    re.IGNORECASE,
)


class Measure(NamedTuple):
    """A physical quantity: its unit's spellings as (factor, offset), and its tropical range."""

    name: str
    units: str
    spellings: dict[str, tuple[float, float]]
    plausible: tuple[float, float]
    largest_anomaly: float


SST = Measure("SST", "degC", _TEMPERATURES, (10, 40), 15)
SEA_TEMPERATURE = Measure("ocean temperature", "degC", _TEMPERATURES, (-3, 40), 15)
DEPTH = Measure("a 20 degC depth", "m", _LENGTHS, (0, 600), 250)
WIND = Measure(
    "wind",
    "m/s",
    {
        _METRES + _PER_SECOND + "|mps": (1.0, 0.0),
        _CENTIMETRES + _PER_SECOND: (0.01, 0.0),
        "knots?|kts?": (1852 / 3600, 0.0),
        "km/h|kmh-1": (1 / 3.6, 0.0),
    },
    (-100, 100),
    100,
)
STRESS = Measure(
    "wind stress",
    "N/m2",
    {
        "pa|pascals?|(n|newtons?)/?m-?2|kgm-1s-2|kg/m/s2": (1.0, 0.0),
        rf"dyn(es?)?/?{_CENTIMETRES}-?2": (0.1, 0.0),
    },
    (-50, 50),
    50,
)
# A model's sea level may have any datum, or have drifted by metres.
SEA_LEVEL = Measure("sea level", "m", _LENGTHS | {"mm": (0.001, 0.0)}, (-20, 20), 20)
MEASURES = {"sst": SST, "thermocline": DEPTH, "wind": WIND}


def conversion_from(
    units: str, spellings: dict[str, tuple[float, float]]
) -> tuple[float, float] | None:
    """The factor and offset for `units`, less trimmings like IRI's _scale or Argo's (ITS-90)."""
    scale, units = split_scale(units)
    plain = re.sub(r"(?<=\w) *\(.*\)$| below .*|[\s_.*^{}()\[\]]|scale$", "", units.strip().lower())
    plain = plain.replace("⁻¹", "-1")
    for pattern, (factor, offset) in spellings.items():
        if re.fullmatch(pattern, plain):
            return scale * factor, offset
    return None


def split_scale(units: str) -> tuple[float, str]:
    """The fraction of a unit in which the values are counted, and that unit.

    >>> [split_scale(units) for units in ("0.01 degC", "degC x 10", "hundredths of K", "10 m")]
    [(0.01, 'degC'), (0.1, 'degC'), (0.01, 'K'), (1.0, '10 m')]
    """
    units = units.strip()
    if match := re.fullmatch(r"(0?\.0*1|1e-0?\d|10\^-\d)[ *]*(\D.*)", units, re.IGNORECASE):
        return float(match[1].replace("10^", "1e")), match[2]
    if match := re.fullmatch(r"(.*?\w) *(?:[x×]|(?<!\*)\*) *(10+)", units):
        return 1 / float(match[2]), match[1]
    if match := re.fullmatch(r"(tenth|hundredth)s? (?:of )?(?:an? )?(.+)", units, re.IGNORECASE):
        return 0.1 if match[1].lower() == "tenth" else 0.01, match[2]
    return 1.0, units


def metres_per(units: str) -> float | None:
    """The size of `units` in metres, or None if they are no length."""
    conversion = conversion_from(units, _LENGTHS)
    return conversion[0] if conversion else None


def is_depth(units: str) -> bool:
    """Whether `units` are a length, or a pressure as oceanographers give it."""
    return conversion_from(units, _LENGTHS | _DECIBARS) is not None


def is_energy(units: str) -> bool:
    """Whether `units` are joules, perhaps for each unit of area, as a heat content's are."""
    return re.search(r"(?<![A-Za-z])([kMGZ]?J(?![A-Za-z])|[Jj]oules?)", units) is not None


def pressures_in_hpa(levels: np.ndarray, units: str) -> np.ndarray | None:
    """Vertical levels as pressures, or None if they are something else."""
    if conversion := conversion_from(units, _PRESSURES):
        return levels * conversion[0]
    if not units.strip() and levels.max() >= 200:
        return levels / 100 if levels.max() > 1100 else levels
    return None


def depths_in_metres(levels: np.ndarray, units: str, notes: list[str]) -> np.ndarray:
    """Vertical levels as depths, positive downward."""
    depths = np.abs(levels)
    if conversion := conversion_from(units, _DECIBARS):
        decibars = depths * conversion[0]  # Saunders (1981), J. Phys. Oceanogr. 11, at the equator.
        return (1 - 5.92e-3) * decibars - 2.21e-6 * decibars**2
    if metres_per(units) == 1 and depths.max() > _DEEPEST_OCEAN:
        notes.append(f"its depths, to {depths.max():g} m, are too great, and are taken as cm.")
        return depths / 100
    if metres := metres_per(units):
        return depths * metres
    if not units.strip() and depths.min() < 50 and 100 <= depths.max() < 7000:
        inferred = "m"
    elif not units.strip() and depths.min() >= 50 and depths.max() > _DEEPEST_OCEAN:
        inferred = "cm"
    else:
        raise InputError(
            f"its depths ({depths.min():g} to {depths.max():g}) have units {units!r}. "
            "Give that axis a units attribute of m, cm or dbar."
        )
    notes.append(f"its depths have no units; their values show {inferred}.")
    return depths_in_metres(levels, inferred, notes)


def heading_units(heading: str, below: str = "") -> str:
    """The units in a heading's brackets, in the cell `below` it, or else among its words.

    >>> [heading_units(text) for text in ("T (5N-5S) [K]", "T (anomaly, °F)", "T_degF", "T")]
    ['K', '°F', 'degF', '']
    """
    if _SAYS_STANDARDISED.search(re.sub(r"[(\[].*[)\]]", "", heading).strip()):
        return _STANDARDISED
    bracketed = re.findall(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]", heading)
    stated = [text for text in (*bracketed, below.strip("()[]")) if text]
    for text in stated:
        if _SAYS_STANDARDISED.search(text):
            return text
    for text in stated:
        for part in re.split("[,;]", text):
            part = re.sub(r"(?i)\b(anom\w*|in)\b", "", part).strip()
            if _is_convertible(part):
                return part
    in_words = _UNITS_IN_WORDS.search(heading)
    return in_words[1] if in_words else next(iter(stated), "")


def known_units(name: str) -> str:
    """The units in a series' name, if they are some that decide how it is taken.

    >>> [known_units(name) for name in ("T (degF)", "h (kJ/cm2)", "h_w (120E-180)")]
    ['degF', 'kJ/cm2', '']
    """
    units = heading_units(name)
    is_known = _is_convertible(units) or is_energy(units) or _SAYS_STANDARDISED.search(units)
    return units if is_known else ""


def title_units(title: str, quantity: str, is_only_series: bool) -> str:
    """The one unit of that quantity which the title gives, if it gives just one."""
    if quantity not in MEASURES:
        return ""
    title = re.sub(r"(?i)\b20 ?(°|deg\w*) ?c\b", "", title)
    by_conversion = {
        conversion_from(units, MEASURES[quantity].spellings): units
        for units in _UNITS_IN_WORDS.findall(title)
    }
    by_conversion.pop(None, None)
    if not by_conversion and is_only_series and _SAYS_STANDARDISED.search(title):
        return _STANDARDISED
    return next(iter(by_conversion.values())) if len(by_conversion) == 1 else ""


def _is_convertible(units: str) -> bool:
    return any(conversion_from(units, measure.spellings) for measure in MEASURES.values())
