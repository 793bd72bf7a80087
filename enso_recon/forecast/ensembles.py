"""Each model's ensemble from some months of a record, and what a hindcast keeps of it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from enso_recon.forecast.forecaster import LEADS, Forecaster
from enso_recon.forecast.oscillator import SeasonalOscillator, Start
from enso_recon.forecast.records import Record
from enso_recon.forecast.seasons import CATEGORIES, PERCENTILE_AXIS, PERCENTILES, phase_shares
from enso_recon.series.stamps import months_of

_PARAMETER_DRAWS, _PAIRS_PER_DRAW = 25, 4


def ensembles(
    forecaster: Forecaster,
    indices: xr.Dataset,
    training: xr.Dataset,
    rows: np.ndarray,
    random: np.random.Generator,
) -> dict[str, np.ndarray]:
    """The first of the `indices` by (lead, start, member), from each of these rows.

    Persistence adds the changes of the `training` years to the latest value, and climatology takes
    their values. Where those years have none, a member is NaN.
    """
    calibration, starts = forecaster.calibration, forecaster.record(indices).starts(rows)
    months = indices.time.values[rows].astype("datetime64[M]") + np.arange(1, LEADS + 1)[:, None]
    drawn = [calibration.draw(random) for _ in range(_PARAMETER_DRAWS)]
    fitted = calibration.oscillator
    drawn += [fitted.with_drift(2 * fitted.drift - other.drift) for other in drawn]
    calibrated = [mirrored_paths(each, starts, _PAIRS_PER_DRAW, random) for each in drawn]
    derived = mirrored_paths(calibration.derived, starts, len(drawn) * _PAIRS_PER_DRAW, random)

    latest, past = (next(iter(each.values())) for each in (indices.isel(time=rows), training))
    changes = Record(past.values[:, None], past.time.values).ahead(LEADS) - past.values
    return {
        "calibrated": forecaster.restored(np.concatenate(calibrated, axis=-1), months),
        "derived": forecaster.restored(derived, months),
        "persistence": latest.values[:, None] + changes[:, None, :],
        "climatology": _same_months(past, starts.month),
    }


def mirrored_paths(
    oscillator: SeasonalOscillator, starts: Start, pairs: int, random: np.random.Generator
) -> np.ndarray:
    """The standardised target by (lead, start, member), for pairs of opposite noise."""
    half = random.standard_normal((LEADS, pairs, len(oscillator.names)))
    return oscillator.advance(starts, np.hstack([half, -half]))[..., 0].copy()


def _same_months(past: xr.DataArray, months: np.ndarray) -> np.ndarray:
    """What followed each of these calendar months, in every year."""
    before = np.full(24 + months_of(past.time.values)[0], np.nan)
    padded = np.r_[before, past.values, np.full(12 + LEADS, np.nan)]
    januaries = np.arange(0, before.size + past.size, 12)
    return padded[np.arange(1, LEADS + 1)[:, None, None] + months[:, None] + januaries]


def summary(
    members: Mapping[str, np.ndarray], truth: np.ndarray, latest: xr.DataArray
) -> xr.Dataset:
    """The forecasts by (model, lead, start) that `ensembles` amount to, given `latest` values."""
    means = {model: np.nanmean(each, axis=-1) for model, each in members.items()}
    means["persistence"] = np.broadcast_to(latest.values, truth.shape)
    plumes = [percentiles(each) for each in members.values()]
    shares = {model: phase_shares(each) for model, each in members.items()}
    errors = [crps(each, truth) for each in members.values()]
    dims, units = ("model", "lead", "start"), {"units": latest.attrs.get("units", "degC")}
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
            "probability": (("model", "category", *dims[1:]), list(shares.values()), share),
            "climatological_probability": (("category", *dims[1:]), shares["climatology"], share),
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
    """PERCENTILES of the members along the last axis, less those that are NaN.

    Weibull's positions give ranges that hold their share of new values, however few the members.
    """
    ordered, size = np.sort(ensemble), (~np.isnan(ensemble)).sum(axis=-1, keepdims=True)
    places = np.clip(np.divide(PERCENTILES, 100) * (size + 1) - 1, 0, size - 1)
    low, high = (
        np.take_along_axis(ordered, f(places).astype(int), -1) for f in (np.floor, np.ceil)
    )
    return np.moveaxis(low + (high - low) * (places % 1), -1, 0)


def crps(ensemble: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of members along the last axis, less NaN ones.

    This is the fair form (Ferro 2014), which does not favour a larger ensemble.
    """
    size = (~np.isnan(ensemble)).sum(axis=-1)
    ranks = 2 * np.arange(ensemble.shape[-1]) - size[..., None] + 1
    half_spread = np.nansum(np.sort(ensemble) * ranks, axis=-1) / (size * (size - 1))
    errors = np.nansum(np.abs(ensemble - truth[..., None]), axis=-1) / size
    return np.where(np.isnan(truth), np.nan, errors - half_spread)
