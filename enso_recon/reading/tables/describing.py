"""What each series of a table is, from its heading, attributes, title, file name and values.

`describe_columns` finds each one's quantity, units, averaging and box. `name_from_file` says which
index a file's name speaks of, and whether it is the relative one. `without_codes` blanks the
missing-value codes that a table uses without declaring them.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, naming
from enso_recon.series.description import (
    ENSO_IN_FULL,
    MONTHLY_INDEX_OF,
    Quantity,
    as_depth,
    is_centred_mean,
    is_height,
    names_centred_mean,
    quantity_named,
    quantity_of,
    varies_about_zero,
    wind_named,
    with_description,
)
from enso_recon.series.gate import Need, require, with_units_of_its_name
from enso_recon.series.names import RELATIVE, base_name, known_name, name_key
from enso_recon.series.notation import stated_latitudes, stated_longitudes
from enso_recon.series.notes import add_notes
from enso_recon.series.proxies import (
    applied_proxy,
    proxy_named,
    proxy_notes,
    stated_proxy,
    with_source,
)
from enso_recon.series.units import SEA_LEVEL, conversion_from, is_energy, metres_per, title_units

_PARTICULAR_WINDS = (Quantity.EASTERLY_WIND, Quantity.WIND_SPEED, Quantity.WIND_STRESS)
_PLAIN_HEADING = re.compile(r"(monthly)?(values?|index|data|mean|total|anom(aly|alies)?|volume)")
_CLAUSE_BREAK = re.compile(r"[\n,;:]|\b(?:and|vs|versus|with|from|on|for|against)\b", re.I)
_NINO = re.compile(r"(?i)r?ni[nñ][oa][\d.+]*")
_CPC_TRADE_WINDS = re.compile(r"[wce]pac850", re.IGNORECASE)
_COMPONENT = re.compile(r"zonal|eastward|\bu\b", re.IGNORECASE)
_FEWEST_TO_SHOW_A_SIGN = 24
_FEWEST_TO_SHOW_A_MEAN = 120

# Indices in the names of files and in titles.
_GAP = r"[ ._,·-]"
_NINO_IN_NAME = re.compile(
    rf"""nin[oa](?P<gap>{_GAP}*)
    (?P<box> 3\.?4
      | (?: 3{_GAP}*(?:(?:p|pt|point|dot){_GAP}*)?4 | 1(?:{_GAP}|[+&p]|and|plus)*2 | 3 | 4 )
        (?= \D | $ | (?:18|19|20)\d\d ) )""",
    re.VERBOSE,
)
_ANOTHER_BOX = re.compile(r"[\W_]*(and|to|vs|minus|plus|[a-uw-z])?[\W_]*3?4(?!\d)")
_LENGTH = re.compile(r"(mo|mon|month|mth|yr|year|day|deg|km)s?(?![a-z])|x\d")
_RELATIVE_NAME = re.compile(
    rf"""(?<![a-z]) (?: r{_GAP}?nin[oa] | roni(?![a-z])
        | rel(?:ative)? (?!{_GAP}*to(?![a-z])(?!.*tropic)|{_GAP}*hum) (?=nin|oni|sst|[^a-z]|$) )
    | nin[oa][\d ._+-]*\da?_?r(?![a-z\d])""",
    re.VERBOSE,
)
_RELATIVE_TITLE = re.compile(
    r"\brel(ative|\.)?[ _](sst|sea|nino|oni|ocean|ind|anom)|\br(nino|oni\b)|\bnino[\d.+]*r\b"
    r"|(minus|relative to) (the )?(20 ?.?s|tropic)"
)

# Missing-value codes.
_USUAL_CODES = (-1000, -32767, -32768)
_FEWEST_DISTINCT_VALUES = 12
_FEWEST_CLOSING_ZEROS = 3
_LARGEST_INDEX = 5  # An SST anomaly or a standardised index can stay at any smaller value.


def describe_columns(
    series: Sequence[xr.DataArray], title: str, file_name: str, notes: list[str]
) -> list[xr.DataArray]:
    """Each series with its description. What is guessed or changed is added to `notes`.

    The title describes the series only where they are one index, perhaps with its anomaly. The
    file's name does so only for a series under a heading such as `value`.
    """
    stems = {_stem(one) for one in series}
    is_one_index = len({stem for stem in stems if not _is_plain(stem)}) <= 1
    found = []
    for one in series:
        about = title if is_one_index else ""
        name = file_name if all(map(_is_plain, stems)) else ""
        if proxy := proxy_named(f"{one.name} {one.attrs.get('long_name', '')}"):
            one = one.assign_attrs(proxy=str(proxy), quantity="thermocline")  # As we head it.
            one = one.rename(re.sub(r"(?i) \(m; from .*\)$", "", str(one.name)))
        quantity = _quantity(one, about, name, notes)
        if "units" not in one.attrs and (units := title_units(title, quantity, len(series) == 1)):
            one = one.assign_attrs(units=units)
        is_centred = _says_centred(one, (about, name) if len(stems) == 1 else (), notes)
        one = with_description(one, quantity, is_centred=is_centred)
        found.append(_with_stated_box(one, about))
    return _with_heights_as_depths(found, notes)


def described_as(series: xr.DataArray, name: str) -> xr.DataArray:
    """The series with what follows from the name under which it is used, such as `h_w`."""
    own, wanted = quantity_of(series), quantity_named(name)
    notes: list[str] = []
    if own is Quantity.UNKNOWN and wanted is Quantity.THERMOCLINE and is_height(series):
        series = _as_depth(series, notes)
    is_taken_as_wind = wanted is Quantity.WIND and own in (wanted, Quantity.UNKNOWN)
    if is_taken_as_wind and _is_mostly_positive(series):
        notes.append(
            f"{series.name} is mostly positive, so it may be a speed, or be positive easterly. It "
            "is taken as positive eastward. Head it `trade wind` if it is positive easterly."
        )
    series = with_description(series, is_centred=base_name(name) in MONTHLY_INDEX_OF)
    add_notes(series, notes)
    return series


def as_thermocline(index: xr.DataArray, quantity: str, scale: float | None = None) -> xr.DataArray:
    """Let an index of sea level or of heat content stand for the thermocline's depth.

    Args:
        index: The series by `time`, with any further axes. Sea level with no units is taken as m.
        quantity: "sea_level" or "heat_content".
        scale: Metres of depth for each metre of sea level (by default 200), or for each unit of a
            heat content (which has no default).

    Returns:
        The depth in m, of which only the anomalies have a meaning. Its attribute `proxy` gives the
        quantity and the scale, and so do the notes of a scorecard or a fit that is made of it.

    Raises:
        InputError: It is another quantity, or the scale gives a depth of no likely size.

    >>> level = (er.sample().indices.h_w / 200).drop_attrs().rename("ssh_west")
    >>> er.as_thermocline(level, "sea_level").proxy
    'sea level at 200 m per m'
    """
    index = with_units_of_its_name(require(index, Need(axes=None)))
    source, units = str(index.attrs.get("source", index.name)), str(index.attrs.get("units", ""))
    with naming(source):
        if (proxy := stated_proxy("thermocline", quantity, scale)) is None:
            raise InputError("no quantity is given. Say whether it is sea_level or heat_content.")
        if applied_proxy(index, proxy):
            return index
        proxy, found = proxy.in_units(units), quantity_of(index)
        # It may be headed as what it stands for.
        if found not in (quantity, Quantity.THERMOCLINE, Quantity.UNKNOWN):
            raise InputError(
                f"{index.name} is {found.in_words}, and not {Quantity(quantity).in_words}. Choose "
                "another column, or leave out `quantity`."
            )
        is_level = quantity == "sea_level"
        conversion = conversion_from(units or "m", SEA_LEVEL.spellings) if is_level else (1, 0)
        if conversion is None:
            raise InputError(f"{index.name} has the units {units!r}. Give sea level in m or cm.")
        depth = index.copy(data=index.values * conversion[0] * proxy.scale)
        if depth.count() >= _FEWEST_TO_SHOW_A_SIGN:
            proxy.require_spread(float(depth.std("time").median()))
    attrs = {"quantity": "thermocline", "units": "m", "proxy": str(proxy)}
    depth = with_source(depth.assign_attrs(attrs), source)
    depth.attrs.pop("standard_name", None)
    add_notes(depth, proxy_notes(depth))
    return depth


def _quantity(series: xr.DataArray, title: str, file_name: str, notes: list[str]) -> Quantity:
    if str(series.attrs.get("quantity")) in set(Quantity) - {Quantity.UNKNOWN}:
        return quantity_of(series)
    if is_energy(str(series.attrs.get("units", ""))):
        return Quantity.HEAT_CONTENT
    if name_key(str(series.name)) == "thermocline":
        return Quantity.THERMOCLINE  # Scaled sea level under this name keeps its old attributes.
    standard_name, long_name = (
        str(series.attrs.get(k, "")) for k in ("standard_name", "long_name")
    )
    own_words = [standard_name, str(series.name), long_name]
    named = [*map(quantity_named, own_words), _title_quantity(title), _title_quantity(file_name)]
    quantity = next((one for one in named if one is not Quantity.UNKNOWN), quantity_of(series))
    if quantity is Quantity.UNKNOWN and _CPC_TRADE_WINDS.match(str(series.name)):
        quantity = Quantity.EASTERLY_WIND
    if quantity is Quantity.HEAT_CONTENT and metres_per(str(series.attrs.get("units", ""))):
        return Quantity.THERMOCLINE  # A volume over its area is a mean depth.
    if quantity is Quantity.WIND:
        quantity = next((one for one in named if one in _PARTICULAR_WINDS), quantity)
    words = " ".join([*own_words, title])
    if quantity is Quantity.WIND_SPEED and _COMPONENT.search(words):
        quantity = Quantity.WIND  # As in "zonal wind speed".
    if quantity in (Quantity.WIND, Quantity.EASTERLY_WIND):
        return _wind_with_its_sign(series, quantity, words, notes)
    return quantity


def _title_quantity(title: str) -> Quantity:
    """The quantity that a title names, unless it names several. A Niño box may be just a place."""
    title = ENSO_IN_FULL.sub("ENSO", title)
    named = {quantity_named(clause) for clause in _CLAUSE_BREAK.split(_NINO.sub(" ", title))}
    named.discard(Quantity.UNKNOWN)
    if named.intersection(_PARTICULAR_WINDS):
        named.discard(Quantity.WIND)
    if not named and _NINO.search(title):
        return Quantity.SST
    return named.pop() if len(named) == 1 else Quantity.UNKNOWN


def _wind_with_its_sign(
    series: xr.DataArray, named: Quantity, words: str, notes: list[str]
) -> Quantity:
    """`WIND` or `EASTERLY_WIND`, according to the direction in which the wind is positive.

    A stated sign decides, and then the values, since the trade winds blow from the east.
    """
    if stated := wind_named(words):
        return stated
    if series.count() < _FEWEST_TO_SHOW_A_SIGN:
        return named
    if named is Quantity.EASTERLY_WIND and series.mean() < 0 and not varies_about_zero(series):
        notes.append(f"{series.name} is mostly negative, so it is taken as positive eastward.")
        return Quantity.WIND
    return named


def _is_mostly_positive(wind: xr.DataArray) -> bool:
    """Whether it is never negative for two years, or well above zero on average for ten."""
    if wind.count() >= _FEWEST_TO_SHOW_A_SIGN and wind.min() >= 0:
        return True
    return bool(wind.count() >= _FEWEST_TO_SHOW_A_MEAN and wind.mean() > wind.std() / 2)


def _says_centred(series: xr.DataArray, titles: Sequence[str], notes: list[str]) -> bool:
    if is_centred_mean(series) or names_centred_mean(str(series.attrs.get("comment", ""))):
        return True
    if not any(names_centred_mean(title.strip()) for title in titles):
        return False
    notes.append(
        f"its title or name speaks of 3-month means, so {series.name} is taken as centred means. "
        "Take that out if its values are single months."
    )
    return True


def _with_stated_box(series: xr.DataArray, title: str) -> xr.DataArray:
    """The series with the box that its own words or else the title give, unless it has one."""
    if "geospatial_lon_min" not in series.attrs:
        for text in (f"{series.name} {series.attrs.get('long_name', '')}", title):
            if longitudes := stated_longitudes(text):
                return with_description(series, band=stated_latitudes(text), longitudes=longitudes)
    return series


def _with_heights_as_depths(series: list[xr.DataArray], notes: list[str]) -> list[xr.DataArray]:
    """Reverse the sign of each thermocline height, and of its anomaly in another column."""
    heights = [one for one in series if one.quantity == Quantity.THERMOCLINE and is_height(one)]

    def goes_with_a_height(one: xr.DataArray) -> bool:
        return any(
            one is height
            or (
                (name_key(_stem(one)) == name_key(_stem(height)) or _is_plain(str(one.name)))
                and one.shape == height.shape
                and np.nansum(one.values * (height - height.mean()).values) > 0
            )
            for height in heights
        )

    return [_as_depth(one, notes) if goes_with_a_height(one) else one for one in series]


def _as_depth(heights: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """Convert heights to depths, and note that."""
    notes.append(f"{heights.name} is taken as a height, and its sign is reversed to give a depth.")
    return as_depth(heights)


def _stem(series: xr.DataArray) -> str:
    """The name that an index shares with its anomaly and its standardised form."""
    return re.sub(r"(?i)[_ ](anom|anomaly|norm)\b", "", str(series.name))


def _is_plain(heading: str) -> bool:
    return _PLAIN_HEADING.fullmatch(name_key(heading)) is not None


def name_from_file(file_name: str) -> tuple[str, bool]:
    """What to call a series that has no heading, and whether the name leaves its box in doubt."""
    plain, boxes = _without_accents(file_name), nino_boxes(file_name)
    start = file_name.split(".")[0] or "series"
    if not boxes:
        return start, False
    runs_on = any(map(_runs_on, _NINO_IN_NAME.finditer(plain)))
    may_be_relative = re.search(r"[a-z]rnin[oa]", plain)
    if len(boxes) > 1 or runs_on or may_be_relative:
        stem = re.sub(r"\.[a-z]+$", "", file_name, flags=re.IGNORECASE)
        return f"{stem}_series" if known_name(stem) else stem, True
    box = boxes.pop()
    return RELATIVE[box] if name_says_relative(file_name) else box, False


def nino_boxes(text: str) -> set[str]:
    """The Niño boxes that the text mentions.

    >>> sorted(nino_boxes("nino3_4 and Niño 3_1950-2020"))
    ['nino3', 'nino34']
    """
    return {
        "nino" + re.sub(r"\D", "", match["box"])
        for match in _NINO_IN_NAME.finditer(_without_accents(text))
    }


def name_says_relative(name: str) -> bool:
    """Whether the name of a file or a sheet speaks of a relative index."""
    return _RELATIVE_NAME.search(_without_accents(name)) is not None


def title_says_relative(title: str) -> bool:
    """Whether the title speaks of a relative index, and not of anomalies relative to a period."""
    return _RELATIVE_TITLE.search(_without_accents(title)) is not None


def _runs_on(match: re.Match[str]) -> bool:
    """Whether the number goes on, as in nino3+4, or may be a length, as in nino3_4month."""
    box, rest = match["box"], match.string[match.end() :]
    if box in ("34", "3.4", "12", "1+2"):
        return False
    stands_apart = match["gap"] or len(box) > 1
    return bool((stands_apart and _LENGTH.match(rest)) or (box == "3" and _ANOTHER_BOX.match(rest)))


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def without_codes(series: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """The series with its codes blanked. A code that is in any doubt is added to `notes`."""
    series = series.where(~_is_usual_code(series.values))
    while (code := _outlying_code(series.values)) is not None:
        notes.append(
            f"the value {code:g} of {series.name} lies far from all others, and is taken as a code "
            "for a missing value. If it is data, change its last digit."
        )
        series = series.where(series != code)
    present = series.values[~np.isnan(series.values)]
    zeros = present.size - np.trim_zeros(present, "b").size
    if zeros >= _FEWEST_CLOSING_ZEROS and np.unique(present).size > present.size / 4 > zeros:
        notes.append(
            f"{series.name} ends with {zeros} zeros, which count as data. Blank them if they stand "
            "for missing values."
        )
    return series


def _is_usual_code(values: np.ndarray) -> np.ndarray:
    """Where the values are codes. A code that could be data, as 99.9 could, must lie far off."""
    nines = np.array([re.match(r"9\.9+0*e", f"{abs(value):.5e}") is not None for value in values])
    nines &= np.abs(values) > 9.8
    sure = (nines & (values < -98)) | np.isin(values, _USUAL_CODES) | (np.abs(values) >= 1e20)
    rest = values[~(nines | sure | np.isnan(values))]
    far = np.abs(values - (rest.max() + rest.min()) / 2) > np.ptp(rest) if rest.size else True
    return sure | (nines & far)


def _outlying_code(values: np.ndarray) -> float | None:
    """The lowest or highest value, if the gap to the others is too wide for data.

    The more that a value looks like a code, and if it is repeated, the narrower the gap may be.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if distinct.size < _FEWEST_DISTINCT_VALUES:
        return None
    for end in (0, -1):
        code, is_repeated = distinct[end], counts[end] > 1
        signs = int(is_repeated) + _looks_like_code(code) + (-10 < code < -9.985)
        if not signs:
            continue
        # A table may have two codes, and one must not hide the other.
        rest = distinct[[value != code and not _looks_like_code(value) for value in distinct]]
        if rest.size == 0 or (abs(code) < _LARGEST_INDEX and rest[0] < 0 < rest[-1]):
            continue
        gap = max(rest[0] - code, code - rest[-1])
        if gap > np.ptp(rest) * (0.5, 0.15, 0.05)[signs - 1]:
            return float(code)
    return None


def _looks_like_code(value: float) -> bool:
    """Whether the value is a run of one high digit, such as -9, -88.8 or 7777."""
    return abs(value) > 7.7 and re.fullmatch(r"9|([789])\1*\.?\1+", f"{abs(value):.6g}") is not None
