"""Fitting the model's patterns to an observed section."""

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.model.modes import Modes
from enso_recon.regions import EAST, WEST, overlap

LEAST_BASIN_SHARE = 0.3


def on_longitudes(patterns: xr.DataArray, lon: np.ndarray) -> np.ndarray:
    """Patterns on the model's cells as a (pattern, lon) array on other longitudes."""
    rows = patterns.transpose(..., "lon").values
    return np.stack([np.interp(lon, patterns.lon.values, row) for row in rows])


def fit_patterns(patterns: np.ndarray, section: xr.DataArray) -> np.ndarray:
    """Least-squares multiples of `patterns` for each step, over the longitudes that have data.

    Steps that cover too little of the basin to tell the patterns apart are NaN.
    """
    values = section.transpose("time", "lon").values
    weights = ~np.isnan(values) * overlap(section.lon.values, WEST, EAST)
    enough = weights.sum(axis=1) >= LEAST_BASIN_SHARE * (EAST - WEST)
    enough &= (weights > 0).sum(axis=1) >= len(patterns)
    if not enough.any():
        raise InputError(
            f"{section.attrs.get('source', section.name)}: covers under {LEAST_BASIN_SHARE:.0%} "
            "of 120E-80W, too little to project on the modes. Give a wider section."
        )
    normal = np.einsum("tx,ix,jx->tij", weights[enough], patterns, patterns, optimize=True)
    projected = (np.nan_to_num(values) * weights)[enough] @ patterns.T
    multiples = np.full((len(values), len(patterns)), np.nan)
    multiples[enough] = np.linalg.solve(normal, projected[:, :, None])[:, :, 0]
    return multiples


def mode_patterns(modes: Modes, field: str, lon: np.ndarray) -> np.ndarray:
    """The two patterns of `field` whose multiples are Re v and Im v: 2 Re x and -2 Im x."""
    return on_longitudes(modes.patterns()[field], lon) * np.array([[2], [-2]])


def mode_amplitude(section: xr.DataArray, field: str, modes: Modes) -> np.ndarray:
    """(Re v, Im v) for each step of an anomaly section.

    The left eigenvector needs the whole state, so one observed field is fitted instead.
    """
    return fit_patterns(mode_patterns(modes, field, section.lon.values), section)
