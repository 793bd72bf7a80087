"""Least-squares projection of an observed section on a model's patterns."""

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.regions import EAST, WEST, overlap
from enso_recon.series.alignment import LEAST_BASIN_SHARE


def fit_patterns(patterns: np.ndarray, section: xr.DataArray) -> np.ndarray:
    """Fit the amplitudes of `patterns` to each step by weighted least squares, by (step, pattern).

    Each longitude that has data is weighted by its width inside the basin.
    Steps that cover too little of the basin to tell the patterns apart are NaN.
    """
    values = section.transpose("time", "lon").values
    weights, enough = _weights(section, len(patterns))
    if not enough.any():
        raise InputError(
            f"{section.attrs.get('source', section.name)}: covers under {LEAST_BASIN_SHARE:.0%} "
            "of 120E-80W, too little to project on the modes. Give a wider section."
        )
    gram = _gram(patterns, weights[enough])
    projected = (np.nan_to_num(values) * weights)[enough] @ patterns.T
    amplitudes = np.full((len(values), len(patterns)), np.nan)
    amplitudes[enough] = np.linalg.solve(gram, projected[:, :, None])[:, :, 0]
    return amplitudes


def has_a_wide_step(section: xr.DataArray, count: int) -> bool:
    """Whether any step covers enough of the basin for `fit_patterns` to fit that many patterns."""
    return bool(_weights(section, count)[1].any())


def gap_inflation(patterns: np.ndarray, section: xr.DataArray) -> np.ndarray:
    """How many times its gaps raise each `fit_patterns` error variance, by (step, pattern).

    It is the ratio of the diagonals of the inverse normal matrices, with and without the gaps. A
    few moorings can leave the patterns hard to tell apart, and it is then very large.
    """
    weights, enough = _weights(section, len(patterns))
    with_gaps, without = (
        np.linalg.inv(_gram(patterns, each)).diagonal(axis1=1, axis2=2)
        for each in (weights[enough], weights.max(axis=0, keepdims=True))
    )
    inflation = np.ones((len(weights), len(patterns)))
    inflation[enough] = np.maximum(with_gaps / without, 1)
    return inflation


def _weights(section: xr.DataArray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights by (step, lon), and whether each step has enough to fit `count` patterns."""
    has_value = section.transpose("time", "lon").notnull().values
    weights = has_value * overlap(section.lon.values, WEST, EAST)
    is_wide = weights.sum(axis=1) >= LEAST_BASIN_SHARE * (EAST - WEST)
    return weights, is_wide & ((weights > 0).sum(axis=1) >= count)


def _gram(patterns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("tx,ix,jx->tij", weights, patterns, patterns, optimize=True)
