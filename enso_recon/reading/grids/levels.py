"""The vertical axis: which levels to read, and the depth of an isotherm.

A field with no vertical axis may give its only level in its name or description.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.axes import coordinate_values
from enso_recon.series.units import depths_in_metres, is_depth, metres_per, pressures_in_hpa

WIND_LEVEL_HPA = 850
_HIGHEST_TRADE_WIND_HPA = 700
_SURFACE_HPA, _SCALE_HEIGHT, _SURFACE_LAYER = 1000.0, 8600.0, 200.0  # Of the tropics, in m.
_TROPOPAUSE_HPA = 100.0

THERMOCLINE_TEMPERATURE = 20.0
_DEEPEST_SURFACE_LEVEL = 10.0
_DEEPEST_THERMOCLINE = 600.0
_NEAR_THE_SURFACE = 15.0

_NUMBER = r"(?<![\d.])(\d+(?:\.\d+)?)[ _-]?"
_PRESSURE_IN_WORDS = re.compile(_NUMBER + r"(hpa|hectopascals?|mbar|mb|millibars?|pa)(?![a-z])")
_METRES_IN_WORDS = re.compile(_NUMBER + r"(k?m|met(?:er|re)s?)(?![a-z/]| ?s\b| per| res| grid)")
# u10 and u100 are heights in metres, and CAM's U010 is a pressure.
_PRESSURE_IN_NAME = re.compile(
    r"(?<![a-z])u(?:a|wnd|wind|grd)?[_.-]?(0\d\d|1000|[1-9]\d[05])(?![\d]|m\b|m_)"
)
_DESCRIPTIONS = ("long_name", "description", "level", "level_desc", "original_name")


class Levels(NamedTuple):
    """What to take along the vertical axis.

    Attributes:
        label: The one level in words, if it is known.
        depths: The depths in m of a profile's levels.
    """

    taken: int | slice
    label: str = ""
    depths: np.ndarray | None = None


def wind_level(
    dataset: xr.Dataset, axis: xr.DataArray, selected: int | None, notes: list[str]
) -> Levels:
    """The 850 hPa level, the only level, or the `selected` one."""
    levels, units = coordinate_values(axis), str(axis.attrs.get("units", ""))
    pressures, is_exact = _pressures(dataset, axis, levels, units)
    if selected is None and levels.size > 1:
        if pressures is None:
            raise InputError(
                f"has {levels.size} levels of {axis.name} whose pressures it does not give. Put it "
                f"on pressure levels, as `cdo ml2pl,{WIND_LEVEL_HPA}00` does, or choose the one "
                f"nearest {WIND_LEVEL_HPA} hPa with --select {axis.name}=LEVEL."
            )
        nearest = int(np.nanargmin(abs(pressures - WIND_LEVEL_HPA)))
        if abs(pressures[nearest] - WIND_LEVEL_HPA) >= 1:
            is_low = pressures[nearest] >= _HIGHEST_TRADE_WIND_HPA
            remedy = "Take the nearest" if is_low else "Give a file with the trade winds, or insist"
            raise InputError(
                f"has no {WIND_LEVEL_HPA} hPa level among its {levels.size}; the nearest is at "
                f"about {pressures[nearest]:.0f} hPa. {remedy} with "
                f"--select {axis.name}={levels[nearest]:g}."
            )
        selected = nearest
    taken, metres = selected or 0, metres_per(units)
    own_words = f"{levels[taken]:g} {units}"
    if metres and str(axis.attrs.get("positive")).lower() == "down":
        raise InputError(f"is on depths, {axis.name}, so it is a current. Give the zonal wind.")
    if metres and levels[taken] * metres <= _SURFACE_LAYER:
        return Levels(taken, own_words)
    if pressures is None:
        notes.append(f"holds the wind at {axis.name} = {levels[taken]:g}, of unknown pressure.")
        return Levels(taken, own_words)
    insist = None if selected is not None else f"{axis.name}={levels[taken]:g}"
    return Levels(taken, _judged(pressures[taken], is_exact, insist, notes))


def named_wind_level(
    variable: xr.DataArray, file_name: str, insisted: bool, notes: list[str]
) -> str:
    """The label of the level of a wind with no vertical axis, from its name or description.

    A level in the file's name only leads to a warning.
    """
    if (pressure := named_pressure(variable)) is not None:
        return _judged(pressure, True, None if insisted else f"level={pressure:g}", notes)
    words = file_name.lower()
    hint = _PRESSURE_IN_WORDS.search(words) or _PRESSURE_IN_NAME.search(words)
    if hint and 100 < float(hint[1]) < _HIGHEST_TRADE_WIND_HPA:
        notes.append(
            f"names no level, but its file's name suggests {hint[1]} hPa, far above the trade "
            f"winds. Check that it is {WIND_LEVEL_HPA} hPa or the surface."
        )
    return ""


def named_pressure(variable: xr.DataArray) -> float | None:
    """The level in hPa that a wind's name or description gives."""
    attrs = variable.attrs
    if str(attrs.get("GRIB_typeOfLevel", "")) == "isobaricInhPa" and "GRIB_level" in attrs:
        return float(attrs["GRIB_level"])
    name = str(variable.name).lower()
    for key in ("long_name", "level", "name", "level_desc", "description", "original_name"):
        words = name if key == "name" else str(attrs.get(key, "")).lower()
        stated = {
            float(n) / (100 if u == "pa" else 1) for n, u in _PRESSURE_IN_WORDS.findall(words)
        }
        heights = [
            float(n) * (1000 if u == "km" else 1) for n, u in _METRES_IN_WORDS.findall(words)
        ]
        if stated:
            return min(stated)
        if heights:
            return round(_at_height(max(heights))) if max(heights) > _SURFACE_LAYER else None
        if "tropopause" in words:
            return _TROPOPAUSE_HPA
        if key == "name" and (in_name := _PRESSURE_IN_NAME.search(name)):
            return None if in_name[1] == "100" else float(in_name[1])
        if key == "name" and re.search(r"^u_?10m?$|^uas$", name):
            return None
    # NCL keeps the label of an axis that it drops as an attribute.
    for key, label in attrs.items():
        is_level = re.fullmatch(r"p?lev(el)?|lv_ISBL\d*", str(key))
        if is_level and re.fullmatch(r"[1-9]\d\d+(\.\d*)?", str(label)):
            return float(label) / (100 if float(label) > 1100 else 1)
    return None


def _pressures(
    dataset: xr.Dataset, axis: xr.DataArray, levels: np.ndarray, units: str
) -> tuple[np.ndarray | None, bool]:
    """The levels' pressures over the sea in hPa, and whether they are surfaces of that pressure."""
    if metres := metres_per(units):
        return _at_height(levels * metres), False
    words = " ".join(str(axis.attrs.get(k, "")) for k in ("standard_name", "long_name", "units"))
    follows_terrain = bool(re.search("hybrid|sigma|model.level", words, re.IGNORECASE))
    if (pressures := pressures_in_hpa(levels, units)) is not None:
        return pressures, not follows_terrain
    for names in (("hyam", "hybm"), ("ap", "b"), ("a", "b")):
        if all(name in dataset.variables and dataset[name].size == levels.size for name in names):
            fixed, share = (coordinate_values(dataset[name]) for name in names)
            fixed = fixed / 100 if fixed.max() > 1.5 else fixed * _SURFACE_HPA
            return fixed + share * _SURFACE_HPA, False
    are_numbered = (levels == levels.round()).all() and levels.max() < 200
    if are_numbered or levels.min() <= 0 or levels.max() > 1100:
        return None, False
    return (levels * _SURFACE_HPA if levels.max() <= 1 else levels), False


def _at_height(metres: Any) -> Any:
    return _SURFACE_HPA * np.exp(-metres / _SCALE_HEIGHT)


def _judged(pressure: float, is_exact: bool, insist: str | None, notes: list[str]) -> str:
    """The label of a wind's pressure level, with a note if it is not 850 hPa.

    A level above the trade winds is refused if `insist` gives the selection that would allow it.
    """
    label = f"{'' if is_exact else 'about '}{pressure:.0f} hPa"
    is_high = pressure < _HIGHEST_TRADE_WIND_HPA
    if is_high and insist:
        raise InputError(
            f"holds the wind at {label}, far above the trade winds. Give {WIND_LEVEL_HPA} hPa, or "
            f"insist with --select {insist}."
        )
    if abs(pressure - WIND_LEVEL_HPA) >= 1 or not is_exact:
        where = ", and far above the trade winds" if is_high else ""
        notes.append(f"holds the wind at {label}, not {WIND_LEVEL_HPA} hPa{where}.")
    return label


def ocean_levels(axis: xr.DataArray, kind: str, selected: int | None, notes: list[str]) -> Levels:
    """The levels to read: the top one for SST, and all that can hold a thermocline."""
    levels, units = coordinate_values(axis), str(axis.attrs.get("units", ""))
    if selected is not None or levels.size == 1:
        taken = selected or 0
        if kind == "sst" and not is_depth(units) and abs(levels[taken]) > _DEEPEST_SURFACE_LEVEL:
            if units and pressures_in_hpa(levels, units) is not None:
                raise InputError(f"is an air temperature, at {levels[taken]:g} {units}. Give SST.")
            notes.append(f"the temperature at {axis.name} = {levels[taken]:g} stands for SST.")
        if kind != "sst" or not is_depth(units):
            return Levels(taken)
        return Levels(taken, _surface(depths_in_metres(levels, units, notes)[taken], notes))
    depths = depths_in_metres(levels, units, notes)
    if kind == "sst":
        return Levels(int(depths.argmin()), _surface(depths.min(), notes, always=True))
    if depths.min() >= _DEEPEST_THERMOCLINE / 2:
        raise InputError(
            f"its depths, {depths.min():g} to {depths.max():g} m, all lie below the thermocline. "
            "If they are in cm, give that axis the units cm."
        )
    wanted = np.argsort(depths)[: (depths < _DEEPEST_THERMOCLINE).sum() + 1]
    window = slice(wanted.min(), wanted.max() + 1)
    return Levels(window, depths=depths[window])


def named_depth(variable: xr.DataArray, notes: list[str]) -> str:
    """The label of the depth that a temperature's name or description gives, if it is deep."""
    words = " ".join(str(variable.attrs.get(key, "")) for key in _DESCRIPTIONS)
    stated = _METRES_IN_WORDS.findall(f"{variable.name} {words}".lower())
    depths = [float(number) for number, unit in stated if unit != "km"]
    return _surface(max(depths), notes) if depths else ""


def _surface(depth: float, notes: list[str], always: bool = False) -> str:
    if depth <= _DEEPEST_SURFACE_LEVEL and not always:
        return ""
    notes.append(f"the temperature at {depth:.4g} m stands for SST.")
    return f"{depth:g} m"


def isotherm_depth(temperature: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The shallowest downward crossing of 20 degC in each column, in m.

    Levels lie along the first axis of `temperature` (degC), at `depths` (m). The crossing is
    linear in depth, between the nearest levels that have values. A column that is colder from the
    surface down gives 0, and any other with no crossing NaN.

    >>> isotherm_depth(np.array([[28.0], [np.nan], [12.0]]), np.array([0.0, 50.0, 200.0]))
    array([100.])
    """
    crossing, warmth_above, depth_above = np.full((3, *temperature.shape[1:]), np.nan)
    outcrops = np.zeros(crossing.shape, dtype=bool)
    for level in np.argsort(depths):
        warmth = temperature[level] - THERMOCLINE_TEMPERATURE
        here = np.isnan(crossing) & (warmth_above >= 0) & (warmth <= 0) & (warmth < warmth_above)
        share = warmth_above[here] / (warmth_above[here] - warmth[here])
        crossing[here] = depth_above[here] + share * (depths[level] - depth_above[here])
        measured = ~np.isnan(warmth)
        if depths[level] <= max(_NEAR_THE_SURFACE, min(depths.min(), 2 * _NEAR_THE_SURFACE)):
            outcrops |= np.isnan(warmth_above) & (warmth < 0)
        outcrops &= ~(warmth > 0)
        warmth_above[measured], depth_above[measured] = warmth[measured], depths[level]
    return np.where(outcrops & np.isnan(crossing), 0.0, crossing)
