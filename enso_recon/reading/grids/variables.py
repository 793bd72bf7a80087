"""Choosing the variable that holds a kind of observation, and refusing its look-alikes.

Those are the fields that are easily taken for a zonal wind or a thermocline depth.
"""

import re
from typing import NamedTuple

import xarray as xr

from enso_recon.errors import InputError, unknown_name
from enso_recon.reading.grids.levels import WIND_LEVEL_HPA, named_pressure
from enso_recon.series.description import Quantity, quantity_named
from enso_recon.series.proxies import how_to_state
from enso_recon.series.units import WIND, conversion_from, is_energy

_SEA_TEMPERATURE = (
    "sea_water_potential_temperature sea_water_temperature sea_water_conservative_temperature"
)

# A lone variable with an unknown name is taken on trust, unless it is plainly something else.
_SOMETHING_ELSE = re.compile(
    r"^(v|va|vas|v10|v850|vwnd|vgrd|vo|uo|ucur|w|t2m|tas|ta|air|so|pr|zos|sshg?|sla|hgt|mld|"
    r"mlotst|wspd)\b|salin|height|northward|meridional|\bv.?wind|speed|stress|current|precip|"
    r"pressure|air.temp|metre temp|humid|mixed.layer|sea.level|sea.water.*veloc|\bice\b|error",
)
_OTHER_ISOTHERM = re.compile(
    r"\b(so|[dzt]|iso)(1\d|2[1-9])(chgt|d)?\b|\b(1\d|2[1-9])\W*\w*\W*isotherm"
)

# What tells a zonal wind from its look-alikes.
_EASTWARD = re.compile(
    r"zonal(?![ _](mean|av))|eastward|x_wind|\bu[ _-]?(wind|comp)|^u(wnd|as?)?\b"
)
_NORTHWARD = re.compile(r"^(v|vas?|v10m?|10v|v850|vwnd|vgrd)\b|northward|meridional.wind|\bv.?wind")
_SPEED = re.compile(r"speed|magnitude")
_STRESS_UNITS = {r"pa|n/?m-?2|dyn(es?)?/?cm-?2|m2/?s-?2": (1.0, 0.0)}
_GIVE_WIND = "Give the eastward component of the wind, in m/s."


class _Naming(NamedTuple):
    """How files name one kind of variable. Earlier names are preferred."""

    words: str
    standard_names: str
    names: str
    long_name: str


VARIABLE_NAMES = {
    "sst": _Naming(
        "sea surface temperature",
        "sea_surface_temperature sea_surface_foundation_temperature "
        f"sea_surface_temperature_anomaly surface_temperature {_SEA_TEMPERATURE}",
        "sst tos sosstsst analysed_sst sstk ssta sst_anom t_25 ts skt thetao votemper pottmp "
        "temp t_20 argo_temperature_anomaly",
        r"sea.?surface.?temp|\bsst\b",
    ),
    "thermocline": _Naming(
        "ocean temperature by depth, or the 20 degC depth",
        f"depth_of_isosurface_of_sea_water_potential_temperature {_SEA_TEMPERATURE}",
        "thermocline d20 z20 so20chgt t20d iso20 iso_6 pottmp thetao votemper temp t_20 "
        "temperature water_temp argo_temperature_anomaly",
        r"20.{0,12}isotherm|isotherm.{0,12}20|potential.temp|thermocline",
    ),
    "wind": _Naming(
        "zonal wind",
        "eastward_wind x_wind",
        "wind uwnd u ua u850 ugrd u10 uas u10m 10u wu_422",
        r"\bu.?wind|zonal.wind|eastward.*wind|u.component of wind",
    ),
}


def choose_variable(dataset: xr.Dataset, kind: str, name: str | None, notes: list[str]) -> str:
    """The variable called `name`, or else the one that plainly holds this `kind`."""
    fields = {
        str(key): variable
        for key, variable in dataset.data_vars.items()
        if variable.ndim and variable.dtype.kind in "fiu" and not re.search("bnds|bounds", str(key))
    }
    if name is not None:
        if name not in fields:
            raise unknown_name("variable", name, fields)
        return name

    wanted = VARIABLE_NAMES[kind]
    ranks = {key: _rank(variable, wanted) for key, variable in fields.items()}
    best = min(filter(None, ranks.values()), default=None)
    matches = [key for key, rank in ranks.items() if best and rank == best]
    if kind == "wind":  # Of U, U200 and U850, take the trade wind.
        at_850 = [
            k for k, rank in ranks.items() if rank and named_pressure(fields[k]) == WIND_LEVEL_HPA
        ]
        matches = at_850 or matches
        zonal = [key for key, rank in ranks.items() if rank and not _why_not(fields[key], kind)]
        matches = [key for key in matches if key in zonal] or zonal or matches
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"has several variables that could be {wanted.words}: {', '.join(matches)}. "
            "Choose one with --variable."
        )
    gridded = [key for key, variable in fields.items() if variable.ndim > 1]
    reasons = [*filter(None, (_why_not(fields[key], kind) for key in gridded))]
    if reasons and len(reasons) == len(gridded):
        raise InputError(reasons[0])
    if len(gridded) == 1 and _is_nameless(fields[gridded[0]]):
        notes.append(f"its only field, {gridded[0]!r}, is taken as {wanted.words}.")
        return gridded[0]
    raise InputError(
        f"has no variable that looks like {wanted.words}; it has "
        f"{', '.join(fields) or 'none'}. "
        + (reasons[0] if reasons else "Check the file, or name the variable with --variable.")
    )


def _rank(variable: xr.DataArray, naming: _Naming) -> tuple[int, int, int] | None:
    """How well the variable's names match: lower is better, and None is no match."""
    name, standard_name = str(variable.name).lower(), variable.attrs.get("standard_name")
    names, standard_names = naming.names.split(), naming.standard_names.split()
    by_name = names.index(name) if name in names else len(names)
    words = words_on(variable)
    if _OTHER_ISOTHERM.search(words):
        return None
    if standard_name in standard_names:
        return 0, by_name, standard_names.index(standard_name)
    if _SOMETHING_ELSE.search(words.replace("at height", "")) and not re.search(
        naming.long_name, words
    ):
        return None
    if name in names:
        return 0, by_name, len(standard_names)
    return (1, 0, 0) if re.search(naming.long_name, words) else None


def _is_nameless(variable: xr.DataArray) -> bool:
    another_kind = any(_rank(variable, naming) for naming in VARIABLE_NAMES.values())
    words = words_on(variable)
    return not (another_kind or _SOMETHING_ELSE.search(words) or _OTHER_ISOTHERM.search(words))


def words_on(variable: xr.DataArray) -> str:
    """A variable's name and description, in lower case."""
    described = (variable.attrs.get(key, "") for key in ("standard_name", "long_name"))
    return " ".join(map(str, (variable.name, *described))).lower()


def mean_behind(dataset: xr.Dataset, name: str) -> str | None:
    """The name of the mean field to add to an anomaly, as in Scripps's Argo climatology."""
    mean = name.removesuffix("_ANOMALY") + "_MEAN"
    beside = name.endswith("_ANOMALY") and mean in dataset.data_vars
    return mean if beside and set(dataset[mean].dims) < set(dataset[name].dims) else None


def _why_not(variable: xr.DataArray, kind: str) -> str | None:
    """The error message for a variable that resembles this kind but is another, or None."""
    if kind == "wind":
        return why_no_zonal_wind(variable, words_on(variable), has_new_units=False)
    return why_no_thermocline(variable, words_on(variable)) if kind == "thermocline" else None


def why_no_zonal_wind(variable: xr.DataArray, words: str, has_new_units: bool) -> str | None:
    """The error message if `words` describe a wind speed, a stress or a northward wind."""
    quantity, units = quantity_named(words), str(variable.attrs.get("units", ""))
    if quantity is Quantity.WIND_STRESS or "momentum flux" in words:
        # A stress that was converted to a wind often keeps its old description.
        is_stress = not conversion_from(units, WIND.spellings)
    else:
        is_stress = bool(conversion_from(units, _STRESS_UNITS)) and not has_new_units
        is_stress &= quantity in (Quantity.WIND, Quantity.UNKNOWN) and "pres" not in words
    if is_stress:
        remedies = f"{_GIVE_WIND} {how_to_state('wind_stress')}"
        return f"{variable.name} is a wind stress, not a wind. {remedies}"
    if _EASTWARD.search(words):
        return None
    if quantity is Quantity.WIND_SPEED or (_SPEED.search(words) and "wind" in words):
        return f"{variable.name} is a wind speed, which has no direction. {_GIVE_WIND}"
    if _NORTHWARD.search(words):
        return f"{variable.name} is the northward wind. {_GIVE_WIND}"
    return None


def why_no_thermocline(variable: xr.DataArray, words: str) -> str | None:
    """The error message if `words` describe sea level or heat content."""
    is_heat = is_energy(str(variable.attrs.get("units", "")))
    quantity = Quantity.HEAT_CONTENT if is_heat else quantity_named(words)
    if quantity is Quantity.SEA_LEVEL:
        return f"{variable.name} is sea level, not a thermocline depth. {how_to_state(quantity)}"
    if quantity is Quantity.HEAT_CONTENT:
        return (
            f"{variable.name} is heat content, not a thermocline depth. Give the 20 degC depth, or "
            f"temperature by depth. {how_to_state(quantity)}"
        )
    return None
