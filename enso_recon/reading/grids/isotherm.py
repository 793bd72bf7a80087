"""The depth of an isotherm in temperature profiles."""

import numpy as np

THERMOCLINE_TEMPERATURE = 20.0


def isotherm_depth(temperature: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The shallowest downward crossing of 20 degC in each column, or NaN where there is none.

    Levels lie along the first axis of `temperature` (degC), at `depths` (m). The crossing is
    linear in depth, between the nearest levels that have values.

    >>> isotherm_depth(np.array([[28.0], [np.nan], [12.0]]), np.array([0.0, 50.0, 200.0]))
    array([100.])
    """
    crossing, warmth_above, depth_above = np.full((3, *temperature.shape[1:]), np.nan)
    for level in np.argsort(depths):
        warmth = temperature[level] - THERMOCLINE_TEMPERATURE
        here = np.isnan(crossing) & (warmth_above >= 0) & (warmth <= 0) & (warmth < warmth_above)
        share = warmth_above[here] / (warmth_above[here] - warmth[here])
        crossing[here] = depth_above[here] + share * (depths[level] - depth_above[here])
        measured = ~np.isnan(warmth)
        warmth_above[measured], depth_above[measured] = warmth[measured], depths[level]
    return crossing
