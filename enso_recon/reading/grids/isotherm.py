"""The depth of an isotherm in temperature profiles."""

import numpy as np

THERMOCLINE_TEMPERATURE = 20.0
_NEAR_THE_SURFACE = 15.0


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
