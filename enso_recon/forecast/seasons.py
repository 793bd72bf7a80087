"""An ensemble in the forecast centres' terms: overlapping seasons, phases and strengths."""

import numpy as np
import xarray as xr

from enso_recon.series.stamps import months_of

THRESHOLD = 0.5
CATEGORIES = ("El Niño", "neutral", "La Niña")
PERCENTILES = (5, 15, 25, 50, 75, 85, 95)
_STRENGTHS = ("weak", "moderate", "strong", "very strong")  # Each starts THRESHOLD further out.


def phase_shares(paths: np.ndarray) -> np.ndarray:
    """The share of members, along the last axis, in each of CATEGORIES."""
    warm, cold = (paths >= THRESHOLD).mean(axis=-1), (paths <= -THRESHOLD).mean(axis=-1)
    return np.stack([warm, 1 - warm - cold, cold])


def seasonal_outlook(paths: np.ndarray, months: np.ndarray, name: str) -> xr.Dataset:
    """The 3-month means of anomalies in degC by (month, member), summed up by centre month."""
    means = np.lib.stride_tricks.sliding_window_view(paths, 3, axis=0).mean(axis=-1)
    most = len(_STRENGTHS)
    classes = np.clip(np.trunc(means / THRESHOLD), -most, most)
    strengths = [f"{word} El Niño" for word in _STRENGTHS[::-1]]
    strengths += ["neutral", *(f"{word} La Niña" for word in _STRENGTHS)]
    share = {"long_name": "share of members", "units": "1"}
    return xr.Dataset(
        {
            "season_plume": (
                ("percentile", "centre"),
                np.percentile(means, PERCENTILES, axis=1),
                {"long_name": f"3-month mean {name} anomaly", "units": "degC"},
            ),
            "season_probability": (("category", "centre"), phase_shares(means), share),
            "strength_probability": (
                ("strength", "centre"),
                [(classes == n).mean(axis=1) for n in range(most, -most - 1, -1)],
                share,
            ),
        },
        coords={
            "centre": months[1:-1].astype("datetime64[s]"),
            "season": ("centre", ["DJFMAMJJASONDJ"[n : n + 3] for n in months_of(months[1:-1])]),
            "percentile": (
                "percentile",
                list(PERCENTILES),
                {"long_name": "percentile", "units": "%"},
            ),
            "category": list(CATEGORIES),
            "strength": strengths,
        },
    )
