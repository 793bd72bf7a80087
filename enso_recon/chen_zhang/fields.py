"""Physical fields and regional averages, as linear functions of the model's state."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.polynomial.hermite import hermval

from enso_recon.chen_zhang.operator import atmosphere_response, longitudes
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.errors import InputError, unknown_name
from enso_recon.regions import EAST, EQUATORIAL_BAND, LONGITUDE_ATTRS, REGIONS, WEST, box_weights


class Field(NamedTuple):
    """A field's name in words, its symbol in the paper, and the size of one model unit."""

    long_name: str
    symbol: str
    scale: float
    units: str


FIELDS = {
    "wind": Field("zonal wind", "u", 5.0, "m/s"),
    "potential_temperature": Field("potential temperature", r"\theta", 1.5, "K"),
    "current": Field("zonal current", "U", 0.25, "m/s"),
    "thermocline": Field("thermocline depth", "H", 20.8, "m"),
    "sst": Field("SST", "T", 1.5, "degC"),
    "kelvin": Field("ocean Kelvin wave", "K_O", 1.0, "1"),
    "rossby": Field("ocean Rossby wave", "R_O", 1.0, "1"),
}

NAMED_QUANTITIES = [name for name, region in REGIONS.items() if region.band == EQUATORIAL_BAND]

StateQuantity = str | tuple[str, float, float] | np.ndarray
"""An index's name, a (field, west, east) average, or any row of weights on the state."""


def meridional_basis(order: int, y: np.ndarray) -> np.ndarray:
    """The parabolic cylinder function phi_order (or psi_order), at `y` deformation radii."""
    norm = np.sqrt(2**order * np.prod(np.arange(1, order + 1)) * np.sqrt(np.pi))
    return hermval(y, np.eye(order + 1)[order]) * np.exp(-(y**2) / 2) / norm


def field_matrix(field: str, parameters: Parameters, y: float = 0.0) -> np.ndarray:
    """The matrix that turns the state into `field` in model units, by default on the equator.

    `y`, in the fluid's own deformation radii, applies to u, theta, U and H. On the equator theta
    vanishes, since an atmosphere without friction can hold no zonal pressure gradient there.
    """
    if field not in FIELDS:
        raise unknown_name("field", field, FIELDS)
    kelvin, rossby, sst = np.split(np.eye(3 * parameters.n_ocean), 3)
    if field in ("sst", "kelvin", "rossby"):
        return {"sst": sst, "kelvin": kelvin, "rossby": rossby}[field]
    if field in ("wind", "potential_temperature"):
        kelvin, rossby = (response @ sst for response in atmosphere_response(parameters))
    first, third = (meridional_basis(order, np.array(y)) for order in (0, 2))
    if field in ("wind", "current"):
        return (kelvin - rossby) * first + rossby * third / np.sqrt(2)
    height = (kelvin + rossby) * first + rossby * third / np.sqrt(2)
    height[np.abs(height) < 1e-13] = 0  # Where the two waves cancel, leave no rounding error.
    return height if field == "thermocline" else -height


def quantity_row(quantity: StateQuantity, parameters: Parameters) -> tuple[np.ndarray, Field]:
    """The weights that give `quantity` from the state in model units, and its physical scale."""
    if isinstance(quantity, np.ndarray):
        if quantity.shape != (3 * parameters.n_ocean,):
            raise InputError(
                f"a row of weights has shape {quantity.shape}. Give one weight for each of the "
                f"{3 * parameters.n_ocean} values of the state (K_O, R_O, T)."
            )
        return quantity, Field("weighted sum of the state", "", 1.0, "1")
    if isinstance(quantity, str):
        if quantity not in NAMED_QUANTITIES:
            raise unknown_name("quantity", quantity, NAMED_QUANTITIES)
        quantity = REGIONS[quantity][:3]
    field, west, east = quantity
    box = (west % 360, east % 360)
    if max(box[0], WEST) >= min(box[1], EAST):
        raise InputError(
            f"no ocean lies from {west} to {east}. Give west, then east, between 120 and 280."
        )
    weights, _ = box_weights(longitudes(parameters), *box)
    return weights @ field_matrix(field, parameters), FIELDS[field]


def physical_fields(state: np.ndarray, dims: tuple[str, ...], parameters: Parameters) -> xr.Dataset:
    """Every field in physical units, from states that lie along the last axis of `state`."""
    return xr.Dataset(
        {
            name: (
                (*dims, "lon"),
                field.scale * state @ field_matrix(name, parameters).T,
                {"long_name": field.long_name, "units": field.units},
            )
            for name, field in FIELDS.items()
        },
        coords={"lon": ("lon", longitudes(parameters), LONGITUDE_ATTRS)},
    )
