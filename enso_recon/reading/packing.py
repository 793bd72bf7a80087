"""From stored numbers to floats: packing and declared missing values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from netCDF4 import default_fillvals


def unpack(stored: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """Floats with the packing undone, and NaN for fill values and never-written cells."""
    fills = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
    if stored.dtype.itemsize > 1:
        fills.append(np.ravel(default_fillvals[stored.dtype.str[1:]]))
    with np.errstate(invalid="ignore", over="ignore"):
        codes = [
            fill.astype(float).astype(stored.dtype) for fill in fills if _castable(fill, stored)
        ]
    missing = np.isin(stored, np.concatenate(codes)) if codes else False
    if str(attrs.get("_Unsigned", "")).lower() == "true" and stored.dtype.kind == "i":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    values = stored.astype(float)
    if "scale_factor" in attrs or "add_offset" in attrs:
        values = values * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    values[missing | ~(np.abs(values) < 1e19)] = np.nan
    return values


def _castable(fill: np.ndarray, stored: np.ndarray) -> bool:
    try:
        numbers = fill.astype(float)
    except ValueError:
        return False
    return stored.dtype.kind == "f" or bool((np.abs(numbers) < 2 ** (8 * stored.itemsize)).all())
