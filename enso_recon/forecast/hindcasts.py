"""Forecasts of past years by models that were fitted to other years, and their skill."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, ShortRecordError
from enso_recon.forecast.calibration import Record, calibrate, ordered_indices, standardise
from enso_recon.forecast.oscillator import SeasonalOscillator
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.observations.anomalies import anomalies
from enso_recon.series.monthly import within
from enso_recon.series.periods import Period
from enso_recon.series.stamps import months_of, span_label, years_of

LEADS = 18
MEMBERS = 200
_STARTS_AT_ONCE = 120


def hindcast(
    indices: xr.Dataset,
    target: str,
    predictors: Sequence[str],
    *,
    train: Period,
    test: Period,
    detrend: bool = False,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """Forecast the target from every month of the test years, 1 to 18 months ahead.

    Lead n forecasts the mean of the nth month after the last one known. The climatology, the trend
    and the models come from the training years alone, and only test years verify.

    Returns:
        `forecast(model, lead, start)` and `observed(lead, start)`; `correlation`, `rmse` and `crps`
        by (model, lead); and `correlation_by_month` and `rmse_by_month` by starting month. The
        models are `calibrated`, `derived`, `persistence` and `climatology`.
    """
    if train[0] <= test[1] and test[0] <= train[1]:
        raise InputError(
            f"the training years {train[0]}-{train[1]} overlap the test years "
            f"{test[0]}-{test[1]}. Keep them apart, so that skill is out of sample."
        )
    chosen = ordered_indices(indices, target, predictors)
    within(chosen, train)
    chosen = chosen.map(anomalies, base=train, detrend=detrend, trend_period=train, keep_attrs=True)
    names, training = list(map(str, chosen)), within(chosen, train)
    calibration = calibrate(training, names[0], names[1:], parameters=parameters)
    scales = calibration.oscillator.scales
    last_tested = within(chosen, test).time[-1]
    record = standardise(chosen.sel(time=slice(None, last_tested)), scales)
    starts = np.flatnonzero(record.complete & (years_of(record.times) >= test[0]))
    if starts.size < 2 * LEADS:
        raise ShortRecordError(
            f"{indices.attrs.get('source', 'the indices')}: the test years have {starts.size} "
            f"complete months, and scoring needs {2 * LEADS}. Choose a longer test period."
        )
    truth = record.ahead(LEADS)[:, starts]
    known = standardise(training, scales)
    models = {
        "calibrated": _oscillator(calibration.oscillator, record, starts, truth, seed),
        "derived": _oscillator(calibration.derived, record, starts, truth, seed),
        "persistence": _persistence(known, record.states[starts, 0], truth),
        "climatology": _climatology(known, months_of(record.times[starts]), truth),
    }
    forecasts, errors = (scales[0] * np.stack(part) for part in zip(*models.values(), strict=True))
    units = {"units": chosen[names[0]].attrs.get("units", "degC")}
    result = xr.Dataset(
        {
            "forecast": (("model", "lead", "start"), forecasts, {"long_name": "forecast"} | units),
            "observed": (("lead", "start"), scales[0] * truth, {"long_name": "observed"} | units),
        },
        coords={
            "model": list(models),
            "lead": ("lead", np.arange(1, LEADS + 1), {"long_name": "lead", "units": "month"}),
            "start": record.times[starts],
        },
        attrs={
            "title": f"Hindcasts of {names[0]}",
            "target": names[0],
            "predictors": ", ".join(names[1:]),
            "train": calibration.period,
            "test": span_label(record.times[starts]),
            "detrended": int(detrend),
            "seed": seed,
            "parameters": parameters.to_json(),
        },
    )
    result["crps"] = (("model", "lead"), np.nanmean(errors, axis=-1), {"long_name": "CRPS"} | units)
    return _with_skill(result, units)


def crps(ensemble: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of members along the last axis.

    This is the fair form, which does not favour a larger ensemble.
    """
    size = ensemble.shape[-1]
    ranks = 2 * np.arange(size) - size + 1
    half_spread = np.sort(ensemble, axis=-1) @ ranks / (size * (size - 1))
    return np.abs(ensemble - truth[..., None]).mean(axis=-1) - half_spread


def ensemble(
    oscillator: SeasonalOscillator, record: Record, starts: np.ndarray, members: int, seed: int
) -> np.ndarray:
    """Standardised paths by (lead, start, member, index). Members are mirrored pairs of noise."""
    half = np.random.default_rng(seed).standard_normal((LEADS, members // 2, len(oscillator.names)))
    return oscillator.advance(record.starts(starts), np.hstack([half, -half]))


def split_years(
    indices: xr.Dataset, target: str, predictors: Sequence[str]
) -> tuple[Period, Period]:
    """The first 60% of the years that have every index for training, and the rest for testing."""
    complete = ordered_indices(indices, target, predictors).dropna("time")
    years = np.unique(years_of(complete.time.values)).tolist()
    first_tested = years[min(round(0.6 * len(years)), len(years) - 1)]
    return (years[0], first_tested - 1), (first_tested, years[-1])


def _oscillator(
    oscillator: SeasonalOscillator, record: Record, starts: np.ndarray, truth: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    means, errors = np.empty((2, *truth.shape))
    for first in range(0, starts.size, _STARTS_AT_ONCE):
        some = slice(first, first + _STARTS_AT_ONCE)
        paths = ensemble(oscillator, record, starts[some], MEMBERS, seed)[..., 0]
        means[:, some], errors[:, some] = paths.mean(axis=-1), crps(paths, truth[:, some])
    return means, errors


def _persistence(
    known: Record, latest: np.ndarray, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The latest value, with the training years' changes over each lead as its spread."""
    changes = known.ahead(LEADS) - known.states[:, 0]
    errors = [
        crps(c[~np.isnan(c)], verified - latest) for c, verified in zip(changes, truth, strict=True)
    ]
    return np.broadcast_to(latest, truth.shape), np.stack(errors)


def _climatology(
    known: Record, months: np.ndarray, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """No anomaly, with the training years' values in that calendar month as its spread."""
    errors, values = np.empty(truth.shape), known.states[:, 0]
    verified_months = (months + np.arange(1, LEADS + 1)[:, None]) % 12
    for month in range(12):
        sample = values[(months_of(known.times) == month) & ~np.isnan(values)]
        errors[verified_months == month] = crps(sample, truth[verified_months == month])
    return np.zeros(truth.shape), errors


def _with_skill(result: xr.Dataset, units: dict[str, str]) -> xr.Dataset:
    def skill(part: xr.Dataset) -> xr.Dataset:
        rmse = ((part.forecast - part.observed) ** 2).mean("start") ** 0.5
        varying = part.forecast.where(part.forecast.std("start") > 0)
        correlation = xr.corr(varying, part.observed, "start")
        correlation.attrs = {"long_name": "anomaly correlation", "units": "1"}
        rmse.attrs = {"long_name": "root-mean-square error"} | units
        return xr.Dataset({"correlation": correlation, "rmse": rmse})

    start_month = xr.DataArray(months_of(result.start.values) + 1, dims="start", name="start_month")
    by_month = result[["forecast", "observed"]].groupby(start_month).map(skill)
    by_month.start_month.attrs["long_name"] = "last month known"
    by_month = by_month.transpose("model", ..., "lead").rename(
        {name: f"{name}_by_month" for name in by_month}
    )
    return result.assign({**skill(result).data_vars, **by_month.data_vars})
