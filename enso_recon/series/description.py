"""What a series is: its quantity and sign, units, baseline, averaging in time, and place.

A reader works this out once and stores it in the attributes, with `with_description`. Everything
after that asks the functions here. They go by a series' names only where it has no description.
Those at the end tell what a series' values give away, whatever its attributes say.

| Attribute | Meaning |
|---|---|
| `quantity` | A `Quantity`, which includes the sign |
| `units` | As CF has them |
| `proxy` | What stands for the wind or the thermocline, as `proxies` words it |
| `is_anomaly`, `base_period`, `detrended` | The baseline |
| `cell_methods` | `CENTRED_MEAN` for 3-month means that are stamped on their middle month |
| `geospatial_lat_min`, `_lat_max`, `_lon_min`, `_lon_max` | The box, as in ACDD |

The time step and any further axes, such as members, are those of the array itself.
"""

import re
from collections.abc import Iterator, Mapping
from enum import StrEnum
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.regions import BASINS, EQUATORIAL_BAND, REGIONS, UNITS, WARM_WATER, Box
from enso_recon.series.names import RELATIVE, base_name, name_key, plain_name, usable_name
from enso_recon.series.notation import stated_longitudes
from enso_recon.series.units import MEASURES, SST, conversion_from, is_energy, metres_per

CENTRED_MEAN = "time: mean (centred 3-month mean)"
MONTHLY_INDEX_OF = {"oni": "nino34", "roni": "rnino34"}
"""The indices that are centred 3-month means by definition, and of which monthly index."""

# What names and descriptions say.
_WHOLE_BASIN = ("wwv", "h_m", "h_mean")
_SST_INDICES = {*RELATIVE.keys(), *RELATIVE.values(), *BASINS}
ENSO_IN_FULL = re.compile(r"(?i)el ni[nñ]o\W+southern oscillation(?! index)")
_FILLER = r"\W+(?:(?:values?|anomal\w+|is|are|for|means?|when)\W+){0,2}"
_POSITIVE_EASTERLY = re.compile(
    rf"positive{_FILLER}(easterl|westward)|(easterl\w+|westward)[ (]+(is |are )?positive", re.I
)
_POSITIVE_WESTERLY = re.compile(
    rf"positive{_FILLER}(westerl|eastward)|(westerl\w+|eastward)[ (]+(is |are )?positive"
    rf"|negative{_FILLER}(easterl|westward)",
    re.IGNORECASE,
)
_THREE_MONTH_MEAN = re.compile(
    r"(?<![a-z\d])(3|three)[ _-]?(m|mo|mon|mth|months?)[ _-]+"
    r"(cent(e?red)[ _-]+)?(running|moving|rolling|smooth|mean|average|avg)"
    r"|(running|moving|rolling)[ _-](mean|average)\W+((of|over) )?(3|three)[ -]?month"
    r"|_3(mrm|mon?)$|oceanic ni[nñ]o index",
    re.IGNORECASE,
)
_OFF_CENTRE = re.compile(r"(?i)trailing|ending|preceding|previous")
_ONI = re.compile(r"(?i)\W*r?oni([ _](v\d|index|values?))?( ?\(.*\))?")

# What the values show.
_STEPS_TO_SHOW_A_MEAN = 24
_LARGEST_MEAN_OF_ANOMALIES = 0.3  # In s.d.
_SHALLOWEST_DEPTH = 40  # In m. A series that stays nearer to zero may be an anomaly.
_LARGEST_STEP = 20  # In median steps, which is 13 s.d. of Gaussian ones.
_MONTHS_TO_SHOW_A_CYCLE = 48
_LEAST_SHARE_OF_CHANGES = 0.2
_LEAST_F_RATIO = 6
_MONTHS_TO_SHOW_SMOOTHING = 120
# Observed monthly SST indices give over 1, the smoothest of 48 CMIP6 runs 0.61, and ONI 0.35.
_LEAST_ROUGHNESS = 0.55
_SHORTEST_FILL_DAYS = 330
_FEWEST_EVEN_STEPS = 10
# Rounded to 0.1 degC, the paper's model often keeps to a line for five quiet years.
_FEWEST_COARSE_STEPS = (22, 72)  # If they are exactly even, and if only to within the rounding.
_COARSE_ROUNDING = 0.04  # In s.d.
_COARSEST_ROUNDING = 0.2
_CHANCE_OF_EVEN_STEPS = 1e-9
_FEWEST_STEPS_BESIDE_A_FILL = 24


class Quantity(StrEnum):
    """What a series measures. Depth is positive downward, and `WIND` is positive eastward."""

    SST = "sst"
    THERMOCLINE = "thermocline"
    WIND = "wind"
    EASTERLY_WIND = "easterly_wind"
    WIND_SPEED = "wind_speed"
    WIND_STRESS = "wind_stress"
    HEAT_CONTENT = "heat_content"
    SEA_LEVEL = "sea_level"
    PRESSURE_INDEX = "pressure_index"
    OTHER = "other"
    UNKNOWN = "unknown"

    @property
    def in_words(self) -> str:
        """The quantity as messages name it."""
        return _IN_WORDS.get(self, self.replace("_", " "))


_IN_WORDS = {
    Quantity.SST: "SST",
    Quantity.THERMOCLINE: "thermocline depth",
    Quantity.WIND: "zonal wind",
    Quantity.PRESSURE_INDEX: "a pressure index",
    Quantity.OTHER: "another quantity",
}
_LARGEST_MEAN_OF_AN_EVENT = {Quantity.THERMOCLINE: _SHALLOWEST_DEPTH, Quantity.WIND: 3}
# The first that matches decides, so the particular comes before the general.
_WORDS = {
    Quantity.PRESSURE_INDEX: r"(eq|e)?soi|southern oscillation|m?slp|pressure at|tahiti|darwin",
    Quantity.WIND_STRESS: r"stress|taux?|tauu?o?|uflx",
    Quantity.WIND_SPEED: r"wind speed|scalar wind|wspd|windspeed|sfcwind",
    Quantity.EASTERLY_WIND: r"trade winds?|easterly|westward",
    Quantity.SEA_LEVEL: (
        r"ssh[ag]?|sla|zos|adt|sossheig|sea level(?! pressure)|sea surface height|dynamic topo\w+"
    ),
    Quantity.HEAT_CONTENT: r"wwv|t300|o?hc\d*|heat content|warm water volume",
    Quantity.THERMOCLINE: r"[dz]20|thermocline|isotherm",
    Quantity.WIND: r"u(wnd|10|850|200)?|winds?",
    Quantity.OTHER: r"olr|mei|precip\w*|rain\w*|salinity|sss",
    Quantity.SST: r"ssta?|tos|r?oni|nino\d*|sea surface temperature",
}


def with_description(
    series: xr.DataArray,
    quantity: Quantity | str | None = None,
    *,
    is_centred: bool = False,
    band: tuple[float, float] | None = None,
    longitudes: tuple[float, float] | None = None,
) -> xr.DataArray:
    """The series with what is known of it in its attributes.

    Args:
        quantity: What it measures; by default what `quantity_of` finds.
        is_centred: Whether its values are 3-month means, stamped on their middle month.
        band: The latitudes of which it is a mean, in degrees north.
        longitudes: The western and eastern ends of its box, in degrees east.
    """
    attrs: dict[str, object] = {"quantity": str(quantity or quantity_of(series))}
    if is_centred or is_centred_mean(series):
        attrs["cell_methods"] = CENTRED_MEAN
    for axis, ends in (("lat", band), ("lon", longitudes)):
        if ends is not None:
            attrs[f"geospatial_{axis}_min"], attrs[f"geospatial_{axis}_max"] = map(float, ends)
    return series.assign_attrs(attrs)


def quantity_of(series: xr.DataArray) -> Quantity:
    """The series' stated quantity, or else what its names or its units show."""
    stated = str(series.attrs.get("quantity", ""))
    if stated in tuple(Quantity) and stated != Quantity.UNKNOWN:
        return Quantity(stated)
    if is_energy(str(series.attrs.get("units", ""))):
        return Quantity.HEAT_CONTENT
    standard_name = str(series.attrs.get("standard_name", ""))
    long_name = str(series.attrs.get("long_name", ""))
    named = quantity_named(standard_name, str(series.name or ""), long_name)
    if named is Quantity.UNKNOWN and field_of_units(series) == "wind":
        return Quantity.WIND
    if named is Quantity.HEAT_CONTENT and field_of_units(series) == "thermocline":
        return Quantity.THERMOCLINE  # A volume over its area is a mean depth.
    return named


def quantity_named(*texts: str) -> Quantity:
    """The quantity that the first telling text names: an index's name, a heading or a title.

    >>> [str(quantity_named(text)) for text in ("Niño 3.4", "SOI", "850 MB TRADE WIND INDEX", "x")]
    ['sst', 'pressure_index', 'easterly_wind', 'unknown']
    """
    for text in texts:
        if (name := base_name(text)) in REGIONS:
            return Quantity(REGIONS[name].field)
        if plain_name(text) in _SST_INDICES:
            return Quantity.SST
        words = " ".join(map(name_key, re.split(r"[\W_]+", ENSO_IN_FULL.sub("ENSO", text))))
        for quantity, pattern in _WORDS.items():
            if re.search(rf"\b({pattern})(anom|anomaly)?\b", words):
                return quantity
    return Quantity.UNKNOWN


def wind_named(text: str) -> Quantity | None:
    """`WIND` or `EASTERLY_WIND`, if the text says in which direction the wind is positive."""
    if _POSITIVE_WESTERLY.search(text):
        return Quantity.WIND
    return Quantity.EASTERLY_WIND if _POSITIVE_EASTERLY.search(text) else None


def field_of_units(series: xr.DataArray) -> str | None:
    """The kind of field, "sst", "thermocline" or "wind", that has units like the series'."""
    units = str(series.attrs.get("units", ""))
    return next((kind for kind in UNITS if conversion_from(units, MEASURES[kind].spellings)), None)


def is_height(series: xr.DataArray) -> bool:
    """Whether a thermocline is positive upward, as it says or as its negative values show."""
    if str(series.attrs.get("positive", "")).lower() == "up":
        return not series.min() > _SHALLOWEST_DEPTH  # The values may have been reversed since.
    if series.attrs.get("is_anomaly") or not series.max() <= 0:
        return False
    metres = metres_per(str(series.attrs.get("units", ""))) or 1
    return bool(metres * series.median() < -_SHALLOWEST_DEPTH)


def as_depth(heights: xr.DataArray) -> xr.DataArray:
    """The heights as depths, which are positive downward."""
    return heights.copy(data=-heights.values).assign_attrs(positive="down")


def is_centred_mean(series: xr.DataArray) -> bool:
    """Whether each value is a centred 3-month mean, and so holds the month after its stamp."""
    is_by_name = base_name(str(series.name)) in MONTHLY_INDEX_OF
    words = [series.name, *(series.attrs.get(key, "") for key in ("cell_methods", "long_name"))]
    return is_by_name or any(names_centred_mean(str(text)) for text in words)


def names_centred_mean(text: str) -> bool:
    """Whether a heading, a long name or a title speaks of centred 3-month means.

    >>> [names_centred_mean(text) for text in ("ONI_v5", "T (3-month smoothed)", "3-month lead")]
    [True, True, False]
    """
    if _OFF_CENTRE.search(text):
        return False
    return bool(_ONI.fullmatch(text) or _THREE_MONTH_MEAN.search(text))


def is_member_axis(name: str) -> bool:
    """Whether an axis of that name counts the members of an ensemble."""
    return bool(re.fullmatch(r"(?i).*(member|reali[sz]ation).*|ens(emble)?|number|runs?|m", name))


def box_of(series: xr.DataArray) -> Box | None:
    """The box of which an index is the mean, from its attributes or else from its name.

    The name `h_w` does not tell, since its makers end that box anywhere from 180 to 155W.
    """
    name = base_name(str(series.name))
    region = REGIONS.get(MONTHLY_INDEX_OF.get(name, name))
    if usable_name(name) in _WHOLE_BASIN:
        region = WARM_WATER
    band = band_of(series) or (region.band if region else EQUATORIAL_BAND)
    west, east = (series.attrs.get(f"geospatial_lon_{end}") for end in ("min", "max"))
    if isinstance(west, Real) and isinstance(east, Real):
        return Box(float(west) % 360, float(east) % 360, *band)
    if ends := stated_longitudes(str(series.name)):  # As in a DataFrame's `h_w (120E-180)`.
        return Box(*ends, *band)
    return Box(region.west, region.east, *band) if region and name != "h_w" else None


def band_of(section: xr.DataArray) -> tuple[float, float] | None:
    """The latitudes of which a section is the mean, if it says."""
    attrs = section.attrs
    if "geospatial_lat_min" in attrs and "geospatial_lat_max" in attrs:
        return float(attrs["geospatial_lat_min"]), float(attrs["geospatial_lat_max"])
    for name in ("lat", "latitude"):  # One row that was selected from a grid, off the equator.
        row = section.coords.get(name)
        if row is not None and row.ndim == 0 and abs(float(row)) > EQUATORIAL_BAND[1]:
            return float(row), float(row)
    # Releases up to 0.2.0 gave only sections of the equatorial band, and did not say so.
    return EQUATORIAL_BAND if "band_coverage" in attrs else None


def box_attrs(series: xr.DataArray) -> dict[str, float]:
    """The attributes that give another series this one's box, if that is known."""
    if (box := box_of(series)) is None:
        return {}
    ends = ("lon_min", "lon_max", "lat_min", "lat_max")
    return {f"geospatial_{end}": value for end, value in zip(ends, box, strict=True)}


def stated_box(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The part of a series' attributes that states its box."""
    return {key: value for key, value in attrs.items() if str(key).startswith("geospatial_")}


def is_anomaly(series: xr.DataArray, quantity: Quantity | None = None) -> bool:
    """Whether the series, in its quantity's usual units, has had its climatology taken out.

    Values outweigh the attribute `is_anomaly` where they can, since arithmetic leaves it as it was.
    """
    quantity = quantity or quantity_of(series)
    stated = series.attrs.get("is_anomaly")
    if quantity is Quantity.SST:
        return not abs(float(series.variable.mean())) >= SST.plausible[0]
    if stated == 0 and quantity is Quantity.WIND:
        # A real wind can vary about zero, so this takes more: hardly any mean, and no cycle.
        has_no_mean = varies_about_zero(series, _LARGEST_MEAN_OF_ANOMALIES)
        return has_no_mean and not has_seasonal_cycle(series)
    if stated is not None and (stated or quantity is not Quantity.THERMOCLINE):
        return bool(stated)
    if stated is None and series.sizes["time"] < _STEPS_TO_SHOW_A_MEAN:
        return True
    return varies_about_zero(series) or _is_one_long_event(series, quantity)


def varies_about_zero(series: xr.DataArray, share: float = 1) -> bool:
    """Whether the mean over time is under that `share` of the s.d., over all places and members."""
    columns = series.variable.transpose("time", ...).values.reshape(series.sizes["time"], -1)
    columns = columns[:, ~np.isnan(columns).all(axis=0)]
    if columns.size == 0:
        return True
    mean_square = np.mean(np.nanmean(columns, axis=0) ** 2)
    return bool(mean_square < share**2 * np.mean(np.nanvar(columns, axis=0)))


def _is_one_long_event(series: xr.DataArray, quantity: Quantity) -> bool:
    """Whether a few years' mean is as small as an El Niño's or a La Niña's, and no climate's."""
    if quantity not in _LARGEST_MEAN_OF_AN_EVENT or "is_anomaly" in series.attrs:
        return False
    time = series.time.values
    is_short = time.dtype.kind == "M" and np.ptp(time) < np.timedelta64(3650, "D")
    mean_square = float((series.mean("time") ** 2).mean())
    return bool(is_short and mean_square < _LARGEST_MEAN_OF_AN_EVENT[quantity] ** 2)


def spike_in(series: xr.DataArray, least_step: float = 0) -> str | None:
    """The first value that breaks with its neighbours, and its month, in words.

    Such a value is a code for a missing one, or an absolute value among anomalies. It can lie
    inside the range that the gate allows. Across a gap, a series may move as a random walk would.
    """
    held = np.flatnonzero(~np.isnan(series.values))
    if held.size < 2:
        return None
    values, time = series.values[held].astype(float), series.time.values
    spacings = np.abs(np.diff(time[held].astype(np.int64) if time.dtype.kind == "M" else held))
    usual = max(1, np.quantile(spacings, 0.25))
    steps = np.abs(np.diff(values)) / np.sqrt(np.maximum(1, np.round(spacings / usual)))
    if not steps.any():
        return None
    jumps = np.flatnonzero(steps > max(least_step, _LARGEST_STEP * np.median(steps[steps > 0])))
    if not jumps.size:
        return None
    departures = np.abs(values - np.median(values))
    row = max(jumps[0], jumps[0] + 1, key=lambda end: departures[end])
    return f"{values[row]:.3g} in {str(series.time.values[held[row]])[:7]}"


def filled_spans(series: xr.DataArray) -> list[str]:
    """The spans of a year or more that look filled in, each as "1995-01 to 2002-12".

    A constant or a straight line changes by the same amount in each step. Once a climatology has
    been added or taken out, it still does so from each year to the next, which takes two to show.
    """
    time, values = series.time.values, series.values.astype(float)
    is_dated = time.dtype.kind == "M" or hasattr(time[0], "year")
    if not is_dated or np.count_nonzero(~np.isnan(values)) < _FEWEST_STEPS_BESIDE_A_FILL:
        return []
    days = (time - time[0]).astype("timedelta64[s]") / np.timedelta64(1, "D")
    if not (np.diff(days) > 0).all():
        days, order = np.unique(days, return_index=True)
        time, values = time[order], values[order]
    spread = np.nanstd(values)
    noise = 1e-4 * spread + 1e-6 * np.nanmax(np.abs(values))  # Of single precision.
    is_filled = np.zeros(values.size, bool)
    for lag in (1, 12):
        changes, elapsed = values[lag:] - values[:-lag], days[lag:] - days[:-lag]
        bends = np.abs(np.diff(changes))
        rounding = bends[bends > noise].min(initial=np.inf)
        if rounding > _COARSEST_ROUNDING * spread:
            continue
        is_coarse = rounding > _COARSE_ROUNDING * spread
        fewest = _FEWEST_COARSE_STEPS if is_coarse else (_FEWEST_EVEN_STEPS,) * 2
        tests = zip((noise, noise + 1.1 * rounding), fewest, strict=True)
        # A line may have been drawn by step or by date, and may have been rounded since.
        rates = (changes, changes * elapsed.mean() / elapsed)
        for (error, steps), rate in product(tests, rates):
            for first, last in _even_stretches(rate, error, steps):
                ends = int(abs(rate[first : last + 1].mean()) > noise)  # A line's ends are data.
                span = slice(first + ends, last + lag + 1 - ends)
                is_new = np.count_nonzero(~is_filled[span]) > _FEWEST_EVEN_STEPS
                if is_new and np.ptp(days[span]) >= _SHORTEST_FILL_DAYS:
                    is_filled[span] = True
    return [f"{str(time[a])[:7]} to {str(time[b - 1])[:7]}" for a, b in _stretches(is_filled)]


def _even_stretches(changes: np.ndarray, error: float, fewest: int) -> Iterator[tuple[int, int]]:
    """The first and last place of each stretch of changes that are equal to within `error`.

    Coarse or smooth values are often so by chance. The more often that happens in the rest of the
    series, the longer a stretch must be.
    """
    bends = np.abs(np.diff(changes))
    is_even = bends <= 2 * error
    if np.count_nonzero(is_even) < fewest:
        return
    stretches = _stretches(is_even)
    long = stretches[np.diff(stretches)[:, 0] >= fewest]
    straight = [
        (first, last)
        for first, last in long
        if np.mean(np.abs((some := changes[first : last + 1]) - np.median(some)) <= error) >= 0.9
    ]
    inside = sum(last - first for first, last in straight)
    others = np.count_nonzero(~np.isnan(bends)) - inside
    if others >= _FEWEST_STEPS_BESIDE_A_FILL:
        chance = (np.count_nonzero(is_even) - inside + 1) / (others + 1)
        yield from ((a, b) for a, b in straight if chance ** (b - a) < _CHANCE_OF_EVEN_STEPS)


def _stretches(holds: np.ndarray) -> np.ndarray:
    """A row for each unbroken stretch of true values: its start, and the place after its end."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)


def has_seasonal_cycle(series: xr.DataArray) -> bool:
    """Whether the calendar month explains much of the month-to-month changes, by an F test.

    The changes show a cycle more surely than the values do, since ENSO adds little to them.
    """
    changes, seasonal = _monthly_changes(series)
    count = np.count_nonzero(~np.isnan(changes).all(axis=1))
    if count < _MONTHS_TO_SHOW_A_CYCLE:
        return False
    total = np.nansum(changes**2)
    explained = total - np.nansum((changes - seasonal) ** 2)
    is_significant = explained / 11 > _LEAST_F_RATIO * (total - explained) / (count - 12)
    return bool(is_significant and explained > _LEAST_SHARE_OF_CHANGES * total)


def is_smoothed(series: xr.DataArray) -> bool:
    """Whether an SST index is as smooth as a running mean.

    Its roughness is the variance of its second differences over that of its first.
    """
    changes, seasonal = _monthly_changes(series)
    first = changes - seasonal
    second = np.diff(first, axis=0)
    if np.count_nonzero(~np.isnan(second)) < _MONTHS_TO_SHOW_SMOOTHING:
        return False
    return bool(np.nanvar(second) < _LEAST_ROUGHNESS * np.nanvar(first))


def _monthly_changes(series: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The changes of the monthly means by (month, place), and each one's mean over the years."""
    time = series.time.values
    if time.dtype.kind != "M" or np.isnat(time).any():
        return np.empty((0, 1)), np.empty((0, 1))
    months = time.astype("datetime64[M]").astype(int)
    values = series.variable.transpose("time", ...).values.reshape(time.size, -1)
    changes = np.diff(_means_by(months - months.min(), values), axis=0)
    if not changes.size:
        return changes, changes
    calendar_months = np.arange(len(changes)) % 12
    return changes, _means_by(calendar_months, changes)[calendar_months]


def _means_by(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of each numbered group's rows, with NaN for a group that has no value."""
    totals, counts = np.zeros((2, groups.max() + 1, values.shape[1]))
    np.add.at(totals, groups, np.nan_to_num(values))
    np.add.at(counts, groups, ~np.isnan(values))
    return totals / np.where(counts > 0, counts, np.nan)
