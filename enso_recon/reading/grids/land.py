"""Land that a file does not mark as missing: under a surface temperature, or as numbers."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from enso_recon.reading.packing import unpack

_FRACTION = re.compile(
    r"land_?(frac(tion)?|mask|sea_?mask)?|sftlf|lsm|ls_?mask|slm(sk)?|fr_?land|ocnfrac|sftof|"
    r"(land|sea)_(area_fraction|binary_mask)"
)
_OVER_LAND_TOO = re.compile(r"^(ts|skt|tsurf|tsfc|t2m|tas)\b|(surface|skin|air|metre).temp")
_OF_THE_SEA = re.compile(r"\bsea|ocean|\bsst|^tos\b")
_MOST_LAND_IN_A_CELL = 0.1
_OPEN_OCEAN = (165.0, 265.0)
_COLD_TONGUE = (200.0, 278.0)
_GALAPAGOS = (268.0, 271.0)
_STEPS_THAT_SHOW_LAND = 12
# How much colder than its neighbour a true coast can be, in degC. The east has upwelling.
_COAST_IN_THE_WEST, _COAST_IN_THE_EAST, _WARM_POOL_EDGE = 2.0, 7.0, 180.0


def includes_land(words: str) -> bool:
    """Whether a temperature so described has values over land as well."""
    return bool(_OVER_LAND_TOO.search(words)) and not _OF_THE_SEA.search(words)


def land_fraction_in(dataset: xr.Dataset, grid: set[object]) -> xr.DataArray | None:
    """The variable that tells land from sea on those dimensions, if there is one."""
    for name, variable in dataset.variables.items():
        names = (str(name).lower(), str(variable.attrs.get("standard_name", "")))
        if grid <= set(variable.dims) and any(map(_FRACTION.fullmatch, names)):
            return dataset[name].isel({dim: 0 for dim in variable.dims if dim not in grid})
    return None


def land_from_fraction(stored: xr.DataArray, used: np.ndarray) -> np.ndarray:
    """The cells with land. Most `used` cells are sea, which shows which way the numbers run."""
    fraction = np.nan_to_num(unpack(stored.values, stored.attrs))
    whole = 100 if fraction.max() > 2 else 1
    return abs(fraction - np.median(fraction[used])) > _MOST_LAND_IN_A_CELL * whole


def land_from_zeros(
    zeros: Iterable[np.ndarray], lon: np.ndarray, steps: int, are_depths: bool
) -> np.ndarray:
    """The cells whose zeros mean land, in a quantity of which zero is also a value.

    Args:
        zeros: Where blocks of (time, row, column) are zero or missing.
            No more are read than it takes.
        are_depths: Whether a true zero is an isotherm at the surface, as only the east has.
    """
    always = np.ones(lon.shape, dtype=bool)
    for block in zeros:
        always &= block.all(axis=0)
        if not always.any():
            return always
    if are_depths:
        may_outcrop = _within(lon, _COLD_TONGUE) & ~_within(lon, _GALAPAGOS)
        return always if steps >= _STEPS_THAT_SHOW_LAND else always & ~may_outcrop
    idealised = (always & _within(lon, _OPEN_OCEAN)).sum() > _within(lon, _OPEN_OCEAN).sum() / 20
    return always & (not idealised and steps >= _STEPS_THAT_SHOW_LAND)


def without_false_outcrops(depths: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Blank the zeros of (time, row, column) depths that are in the warm pool, or fill a step."""
    has_values = (depths > 0).any(axis=(1, 2), keepdims=True)
    return np.where((depths == 0) & ((lon < _WARM_POOL_EDGE) | ~has_values), np.nan, depths)


def blended_coast(surface: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The temperatures of cells that are too cold for the sea beside them.

    `surface` is a (row, column) map in degC, with NaN for land and for cells that are not used.
    """
    framed = np.pad(surface, 1, mode="edge")
    beside = np.stack([framed[:-2, 1:-1], framed[2:, 1:-1], framed[1:-1, :-2], framed[1:-1, 2:]])
    steps = np.abs(beside[3] - surface)
    if np.isnan(steps).all():
        return np.empty(0)
    west = lon < _WARM_POOL_EDGE
    allowed = np.where(west, _COAST_IN_THE_WEST, _COAST_IN_THE_EAST) + 6 * np.nanmedian(steps)
    on_the_coast = np.isnan(beside).any(axis=0)
    deficit = np.fmax.reduce(beside) - surface
    return surface[deficit > np.where(on_the_coast, allowed, allowed + _COAST_IN_THE_WEST)]


def _within(lon: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return (lon >= ends[0]) & (lon <= ends[1])
