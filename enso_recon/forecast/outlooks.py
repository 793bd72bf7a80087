"""Where the calibrated oscillator goes from the end of the record."""

import logging
from collections.abc import Sequence

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, ShortRecordError
from enso_recon.forecast.catching_up import ensemble_from_the_end
from enso_recon.forecast.forecaster import LEADS, Forecaster
from enso_recon.forecast.predictors import standard_predictors
from enso_recon.forecast.records import (
    MONTHLY_INDEX_OF,
    is_anomaly,
    ordered_indices,
    require_anomalies,
)
from enso_recon.forecast.seasons import CATEGORIES, phase_shares, season_means, seasonal_outlook
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.observations.anomalies import anomalies
from enso_recon.regions import THRESHOLD
from enso_recon.series.names import base_name, column
from enso_recon.series.stamps import months_of, span_label

log = logging.getLogger("enso_recon")

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MONTHS_OF_HISTORY = 60
_LARGEST_ANOMALY = 12
CAVEAT = "A conceptual model's outlook, not an official forecast."


def outlook(
    indices: xr.Dataset,
    target: str = "nino34",
    predictors: Sequence[str] | None = None,
    *,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """An 18-month ensemble from the newest month of the target, given anomaly indices.

    The members differ in their noise, in the fitted coefficients, and in their estimates of any
    predictor that ends earlier. The attribute `estimated` names those.

    Args:
        indices: Monthly anomaly series: SST in degC, and others in any units.
        target: The SST index to forecast. The seasons of `rnino34` are RONI.
        predictors: By default, those of `h_w`, `wwv`, `u_w` and the basin indices that are there.
        seed: That of the ensemble.
        parameters: Those of the paper's model.

    Returns:
        By month, `plume(quantile, time)` of the target, and `probability(category, time)` that its
        anomaly is at least +0.5 degC (El Niño), at most -0.5 degC (La Niña), or between. By
        overlapping 3-month season, `season_plume(percentile, centre)`, `season_probability`
        likewise, and `strength_probability(strength, centre)`. All are on the target's own
        baseline, as is `history`, its last five years.

    Raises:
        InputError: The target is no SST anomaly, or the indices share under ten years.

    >>> outlook = er.outlook(er.sample().indices)
    >>> outlook.start, outlook.estimated, str(outlook.season.values[0])
    ('2021-12', 'h_w', 'JFM')
    """
    target = str(_tables_anomaly(indices, target).name)
    if predictors is None:
        predictors = standard_predictors(indices, target)
    chosen = ordered_indices(indices, target, predictors)
    name, *predictors = map(str, chosen)
    forecaster = Forecaster.fit(chosen, parameters)
    require_anomalies(chosen[[name]])
    if (largest := abs(chosen[name])).max() > _LARGEST_ANOMALY:
        raise InputError(
            f"{indices.attrs.get('source', 'the indices')}: {name} is {largest.max().item():.4g} "
            f"from normal in {str(largest.idxmax().values)[:7]}, which is no SST anomaly in degC. "
            "Correct that value, or choose another target."
        )
    known = chosen.sel(time=slice(None, chosen[name].dropna("time").time[-1]))
    month = known.time.values[-1].astype("datetime64[M]")
    months = month + np.arange(1, LEADS + 1)
    paths = ensemble_from_the_end(forecaster.calibration, forecaster.record(known), LEADS, seed)
    paths = forecaster.restored(paths[..., 0], months)
    # A centred mean is a season already, and its newest one holds the month after its centre.
    if base_name(name) in MONTHLY_INDEX_OF:
        seasons = seasonal_outlook(paths[2:], months[2:], name)
    else:
        seasons = seasonal_outlook(season_means(paths), months[1:-1], name)
    history = known[name][-_MONTHS_OF_HISTORY:]
    monthly = xr.Dataset(
        {
            "plume": (
                ("quantile", "time"),
                np.quantile(paths, QUANTILES, axis=1),
                {"long_name": f"{name} anomaly", "units": "degC"},
            ),
            "history": (
                "known",
                history.values,
                {"long_name": f"observed {name} anomaly", "units": "degC"},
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
            "known": history.time.values,
        },
        attrs={
            "title": CAVEAT,
            "target": name,
            "predictors": ", ".join(predictors),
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
    return monthly.assign(seasons.data_vars)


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

    ONI and RONI are forecast through their monthly index, if the table has it.
    """
    source = table.attrs.get("source", "the table")
    known = table if as_of is None else _known_by(table, as_of)
    if not column(known, target).count():
        raise ShortRecordError(
            f"{source}: covers {span_label(table.time.values)}, and has no {target} by {as_of}. "
            "Choose a later --as-of."
        )
    series = _monthly_index(known, _as_anomaly(known, target))
    first = str(series.name)
    result = outlook(
        known.assign({first: series}), first, predictors, seed=seed, parameters=parameters
    )
    estimated = f", with {result.estimated} estimated" if result.estimated else ""
    log.info(
        "%s from %s%s; predictors: %s", first, result.start, estimated, result.predictors or "none"
    )
    return result


def _known_by(table: xr.Dataset, month: np.datetime64) -> xr.Dataset:
    """A centred mean is known only once the month after its centre is."""
    known = table.sel(time=table.time.values < month + 1)
    centred = (name for name in known if base_name(str(name)) in MONTHLY_INDEX_OF)
    return known.assign({name: known[name].where(known.time < month) for name in centred})


def _monthly_index(table: xr.Dataset, target: xr.DataArray) -> xr.DataArray:
    """The monthly series behind a centred mean, on the newest baseline of that; else the target."""
    name = MONTHLY_INDEX_OF.get(base_name(str(target.name)))
    if name is None or name not in (base_name(str(key)) for key in table):
        return target
    monthly = _as_anomaly(table, name)
    offsets = (target - monthly.rolling(time=3, center=True).mean()).dropna("time")[-12:]
    if offsets.size < 12:
        return target
    by_month = offsets.groupby("time.month").mean().reindex(month=range(1, 13), method="nearest")
    return monthly.copy(data=monthly.values + by_month.values[months_of(monthly.time.values)])


def _tables_anomaly(table: xr.Dataset, name: str) -> xr.DataArray:
    """The series, or if it is no anomaly, the table's own anomaly of it where there is one."""
    series = column(table, name)
    return series if is_anomaly(series) else table.get(f"{series.name}_anom", series)


def _as_anomaly(table: xr.Dataset, name: str) -> xr.DataArray:
    """As `_tables_anomaly`, or else one that we make."""
    if is_anomaly(series := _tables_anomaly(table, name)):
        return series
    made = anomalies(series)
    log.warning(
        "%s is no anomaly, so its mean over %s is taken out.", series.name, made.base_period
    )
    return made
