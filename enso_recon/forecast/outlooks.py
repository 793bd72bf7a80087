"""Where the calibrated oscillator goes from the end of the record."""

import logging
from collections.abc import Sequence

import numpy as np
import xarray as xr

from enso_recon.errors import ShortRecordError
from enso_recon.forecast.calibration import calibrate, ordered_indices, standardise
from enso_recon.forecast.catching_up import ensemble_from_the_end
from enso_recon.forecast.hindcasts import LEADS
from enso_recon.forecast.seasons import CATEGORIES, THRESHOLD, phase_shares, seasonal_outlook
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.observations.anomalies import anomalies
from enso_recon.regions import BASINS
from enso_recon.series.names import base_name, column
from enso_recon.series.stamps import span_label

log = logging.getLogger("enso_recon")

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
CAVEAT = "A conceptual model's outlook, not an official forecast."


def outlook(
    indices: xr.Dataset,
    target: str = "nino34",
    predictors: Sequence[str] = ("h_w",),
    *,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """An 18-month ensemble from the newest month of the target, given anomaly indices.

    The members differ in their noise, in the fitted coefficients, and in their estimates of any
    predictor that ends earlier. The attribute `estimated` names those.

    Returns:
        By month, `plume(quantile, time)` of the target, and `probability(category, time)` that its
        anomaly is at least +0.5 degC (El Niño), at most -0.5 degC (La Niña), or between. By
        overlapping 3-month season, `season_plume(percentile, centre)`, `season_probability`
        likewise, and `strength_probability(strength, centre)`.
    """
    chosen = ordered_indices(indices, target, predictors)
    calibration = calibrate(indices, target, predictors, parameters=parameters)
    scales, name = calibration.oscillator.scales, calibration.oscillator.names[0]
    known = chosen.sel(time=slice(None, chosen[name].dropna("time").time[-1]))
    record = standardise(known, scales)
    paths = scales[0] * ensemble_from_the_end(calibration, record, LEADS, seed)[..., 0]
    month = record.times[-1].astype("datetime64[M]")
    months = month + np.arange(1, LEADS + 1)
    monthly = xr.Dataset(
        {
            "plume": (
                ("quantile", "time"),
                np.quantile(paths, QUANTILES, axis=1),
                {"long_name": f"{name} anomaly", "units": "degC"},
            ),
            "probability": (
                ("category", "time"),
                phase_shares(paths),
                {"long_name": "share of members", "units": "1"},
            ),
        },
        coords={
            "quantile": ("quantile", list(QUANTILES), {"long_name": "quantile", "units": "1"}),
            "category": list(CATEGORIES),
            "time": months.astype("datetime64[s]"),
        },
        attrs={
            "title": CAVEAT,
            "target": name,
            "predictors": ", ".join(calibration.oscillator.names[1:]),
            "estimated": ", ".join(
                str(key) for key, series in known.items() if series[-1].isnull()
            ),
            "threshold": THRESHOLD,
            "start": str(month),
            "members": paths.shape[1],
            "seed": seed,
            "parameters": parameters.to_json(),
        },
    )
    return monthly.assign(seasonal_outlook(paths, months, name).data_vars)


def outlook_of_table(
    table: xr.Dataset,
    target: str,
    predictors: Sequence[str] | None,
    as_of: np.datetime64 | None,
    *,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """The `outlook` that a table of any values would have given once the month `as_of` was known.

    Args:
        predictors: None is a thermocline index and every basin's, as far as the table has them.
    """
    source = table.attrs.get("source", "the table")
    known = table if as_of is None else table.sel(time=table.time <= as_of)
    if not column(known, target).count():
        raise ShortRecordError(
            f"{source}: covers {span_label(table.time.values)}, and has no {target} by {as_of}. "
            "Choose a later --as-of."
        )
    if predictors is None:
        held = {base_name(str(name)).lower(): str(name) for name in known if known[name].count()}
        depths = [name for name in ("h_w", "wwv") if name in held][:1]
        predictors = [held[name] for name in (*depths, *BASINS) if name in held]
    chosen = [_as_anomaly(known, name) for name in (target, *predictors)]
    indices = xr.Dataset({series.name: series for series in chosen}, attrs=table.attrs)
    first, *others = map(str, indices)
    result = outlook(indices, first, others, seed=seed, parameters=parameters)
    estimated = f", with {result.estimated} estimated" if result.estimated else ""
    log.info(
        "%s from %s%s; predictors: %s", first, result.start, estimated, result.predictors or "none"
    )
    return result


def _as_anomaly(table: xr.Dataset, name: str) -> xr.DataArray:
    """The series if it is an anomaly, else the table's own anomaly of it, else one that we make."""
    series = column(table, name)
    if abs(series.mean()) < series.std():
        return series
    if f"{series.name}_anom" in table:
        return table[f"{series.name}_anom"]
    made = anomalies(series)
    log.warning(
        "%s is no anomaly, so its mean over %s is taken out.", series.name, made.base_period
    )
    return made
