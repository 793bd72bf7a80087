"""Forecast ensembles, and their means, percentiles, seasons, phases and strengths."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from enso_recon.forecast import PERCENTILES
from enso_recon.regions import STRENGTHS, THRESHOLD
from enso_recon.series.calendars import season_names
from enso_recon.series.sampling import fair_crps
from enso_recon.series.units import SST

CATEGORIES = ("El Niño", "neutral", "La Niña")
PERCENTILE_AXIS = ("percentile", list(PERCENTILES), {"long_name": "percentile", "units": "%"})


def summarise_ensembles(
    members: Mapping[str, np.ndarray], truth: np.ndarray, latest: xr.DataArray
) -> xr.Dataset:
    """Each ensemble's mean, percentiles, phase probabilities and CRPS, by (model, lead, start).

    Args:
        members: Each model's forecasts by (lead, start, member).
        truth: The verifying observations by (lead, start).
        latest: The target at each start, which is the persistence forecast.
    """
    means = {model: np.nanmean(each, axis=-1) for model, each in members.items()}
    means["persistence"] = np.broadcast_to(latest.values, truth.shape)
    plumes = [percentiles(each) for each in members.values()]
    probabilities = {model: phase_probabilities(each) for model, each in members.items()}
    errors = [fair_crps(each, truth) for each in members.values()]
    dims = ("model", "lead", "start")
    units = {"units": "degC"}
    share = {"long_name": "share of members", "units": "1"}
    return xr.Dataset(
        {
            "forecast": (dims, list(means.values()), {"long_name": "forecast"} | units),
            "observed": (dims[1:], truth, {"long_name": "observed"} | units),
            "plume": (
                ("model", "percentile", *dims[1:]),
                plumes,
                {"long_name": "forecast"} | units,
            ),
            "probability": (("model", "category", *dims[1:]), list(probabilities.values()), share),
            "climatological_probability": (
                ("category", *dims[1:]),
                probabilities["climatology"],
                share,
            ),
            "crps_by_start": (dims, errors, {"long_name": "CRPS"} | units),
        },
        coords={
            "model": list(members),
            "lead": ("lead", 1 + np.arange(len(truth)), {"long_name": "lead", "units": "month"}),
            "start": latest.time.values,
            "percentile": PERCENTILE_AXIS,
            "category": list(CATEGORIES),
        },
    )


def percentiles(ensemble: np.ndarray) -> np.ndarray:
    """The PERCENTILES of the members along the last axis, ignoring members that are NaN.

    The kth of n members lies at the Weibull plotting position k / (n + 1), so that a range holds
    its share of new values, however few the members.
    """
    ordered = np.sort(ensemble)
    size = (~np.isnan(ensemble)).sum(axis=-1, keepdims=True)
    places = np.clip(np.divide(PERCENTILES, 100) * (size + 1) - 1, 0, size - 1)
    low, high = (
        np.take_along_axis(ordered, f(places).astype(int), -1) for f in (np.floor, np.ceil)
    )
    return np.moveaxis(low + (high - low) * (places % 1), -1, 0)


def runaway_in(plume: xr.DataArray) -> str:
    """How a plume in degC leaves the range of any real SST anomaly, or nothing if it does not."""
    furthest = float(abs(plume).max())
    if furthest <= SST.largest_anomaly:
        return ""
    return (
        f"the fitted oscillator runs away, to {furthest:.0f} °C from normal. It does so if the "
        "indices are too smooth for it, as running means can be, or if one is far beyond its "
        "usual range."
    )


def phase_probabilities(paths: np.ndarray) -> np.ndarray:
    """The share of members in each of CATEGORIES. They lie along the last axis; NaN is ignored."""
    size = (~np.isnan(paths)).sum(axis=-1)
    warm, cold = ((sign * paths >= THRESHOLD).sum(axis=-1) / size for sign in (1, -1))
    return np.stack([warm, 1 - warm - cold, cold])


def season_means(months: np.ndarray) -> np.ndarray:
    """The overlapping 3-month means along the first axis."""
    return (months[:-2] + months[1:-1] + months[2:]) / 3


def seasonal_outlook(means: np.ndarray, centres: np.ndarray, name: str) -> xr.Dataset:
    """The percentiles, phases and strengths of 3-month means in degC, given by (centre, member)."""
    most = len(STRENGTHS)
    classes = np.clip(np.trunc(means / THRESHOLD), -most, most)
    strengths = [f"{word} El Niño" for word in STRENGTHS[::-1]]
    strengths += ["neutral", *(f"{word} La Niña" for word in STRENGTHS)]
    share = {"long_name": "share of members", "units": "1"}
    return xr.Dataset(
        {
            "season_plume": (
                ("percentile", "centre"),
                np.percentile(means, PERCENTILES, axis=1),
                {"long_name": f"3-month mean {name} anomaly", "units": "degC"},
            ),
            "season_probability": (("category", "centre"), phase_probabilities(means), share),
            "strength_probability": (
                ("strength", "centre"),
                [(classes == n).mean(axis=1) for n in range(most, -most - 1, -1)],
                share,
            ),
        },
        coords={
            "centre": centres.astype("datetime64[s]"),
            "season": ("centre", season_names(centres)),
            "percentile": PERCENTILE_AXIS,
            "category": list(CATEGORIES),
            "strength": strengths,
        },
    )
