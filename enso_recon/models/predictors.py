"""The target and the predictors of a fit or a forecast: chosen, checked and made monthly."""

import logging
from collections.abc import Sequence

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.models.seasonal_oscillator import LEAST_YEARS, complete_months, thermocline_quantity
from enso_recon.regions import BASINS
from enso_recon.series.calendars import monthly_terms, months_of, years_of
from enso_recon.series.description import (
    Quantity,
    field_of_units,
    is_centred_mean,
    quantity_of,
    varies_about_zero,
)
from enso_recon.series.gate import (
    Need,
    as_indices,
    missing_value_notes,
    require,
    with_units_of_its_name,
)
from enso_recon.series.monthly import monthly_means, require_neighbouring_months
from enso_recon.series.names import column, plain_name
from enso_recon.series.notes import add_notes

log = logging.getLogger("enso_recon")


_THERMOCLINE_PROXIES = (Quantity.THERMOCLINE, Quantity.HEAT_CONTENT, Quantity.SEA_LEVEL)


# A predictor may cost the fit any months beyond these, and a fifth of fewer.
_AMPLE_MONTHS = 300
_LEAST_KEPT = 0.8
_LEAST_RESIDUAL_VARIANCE = 1e-3  # As a share of the predictor's own variance.


MOST_INDICES = 30


def sst_column(table: xr.Dataset, name: str) -> xr.DataArray:
    """The named SST index in degC, as absolute values or as anomalies."""
    return require(_column(table, name), Need(Quantity.SST))


def anomaly_column(table: xr.Dataset, name: str) -> xr.DataArray:
    """The named SST index in degC or, if that is absolute, the table's column of its anomalies."""
    series = sst_column(table, name)
    anomaly = f"{series.name}_anom"
    if anomaly in table and not varies_about_zero(series):
        return sst_column(table, anomaly)
    return series


def predictor_column(table: xr.Dataset, name: str) -> xr.DataArray:
    """The named series, of any quantity. SST, depth and wind come in degC, m and m/s.

    A series whose units are not its quantity's, such as a standardised one, is left as it is.
    """
    series = with_units_of_its_name(_column(table, name))
    quantity = quantity_of(series)
    series = require(series, Need(quantity if quantity == field_of_units(series) else None))
    notes = []
    is_proxy = quantity in _THERMOCLINE_PROXIES or quantity is Quantity.UNKNOWN
    if thermocline_quantity(str(series.name)) and not is_proxy:
        notes.append(f"{series.name} is {quantity.in_words}, but is fitted as a thermocline.")
    add_notes(series, notes + missing_value_notes(series, str(series.name)))
    return series


def _column(table: xr.Dataset, name: object) -> xr.DataArray:
    """The named series, with the table's source for messages if it has none of its own."""
    if not isinstance(name, str):
        raise InputError(
            f"an index was given as a {type(name).__name__}. Give its name, such as 'nino34'."
        )
    series = column(table, name)
    if "source" in table.attrs and "source" not in series.attrs:
        return series.assign_attrs(source=table.source)
    return series


def standard_predictors(indices: xr.Dataset, target: str) -> list[str]:
    """Choose the usual predictors: the thermocline, the western wind and the basins' SST.

    The thermocline is that of the west and that of the whole Pacific. A predictor is left out, with
    a warning, if it is much shorter than those before it, is collinear with them, or is a centred
    mean beside a monthly target. The first one is the oscillator's second variable, and need only
    vary.
    """
    sst = column(indices, target)
    chosen = monthly_means(sst).to_dataset()
    left_out: dict[str, list[str]] = {}
    for name in _candidates(indices):
        months = chosen.dropna("time").sizes["time"]
        if name in chosen or months < 12 * LEAST_YEARS:
            continue
        series = require(indices[name], Need())
        widened = chosen.assign({name: monthly_means(series)})
        shared = widened.dropna("time")
        if is_centred_mean(series) and not is_centred_mean(sst):
            left_out.setdefault("centred means, which hold a month more than", []).append(name)
        elif shared.sizes["time"] < max(12 * LEAST_YEARS, min(_AMPLE_MONTHS, _LEAST_KEPT * months)):
            left_out.setdefault("too few months in common with", []).append(name)
        elif _is_collinear(shared if len(chosen) > 1 else shared[[name]]):
            left_out.setdefault("nothing to add to", []).append(name)
        else:
            chosen = widened
    for why, names in left_out.items():
        log.warning("%s is forecast without %s: %s the rest.", target, ", ".join(names), why)
    return list(map(str, chosen))[1:]


def _candidates(indices: xr.Dataset) -> list[str]:
    """The first series of each standard kind, however the table spells it."""
    found: dict[object, str] = {}
    for name in (str(name) for name in indices if indices[name].count()):
        kind = plain_name(name).replace("u850_w", "u_w").replace("tau_w", "u_w")
        found.setdefault(thermocline_quantity(name) or kind, name)
    kinds = (*map(thermocline_quantity, ("h_w", "wwv")), "u_w", *BASINS)
    return [found[kind] for kind in kinds if kind in found]


def _is_collinear(shared: xr.Dataset) -> bool:
    """Whether the other series, the seasons and a trend explain the last series."""
    *others, last = shared.to_dataarray().values.astype(float)
    times = shared.time.values
    terms = monthly_terms(months_of(times), years_of(times) - years_of(times[0]))
    anomaly, residual = (
        last - some @ np.linalg.lstsq(some, last)[0]
        for some in (terms, np.column_stack([terms, *others]))
    )
    return bool(
        residual.var() <= _LEAST_RESIDUAL_VARIANCE * anomaly.var() + 1e-10 * np.mean(last**2)
    )


def prepare(
    indices: xr.Dataset, target: str, predictors: Sequence[str] | None, is_forecast: bool = True
) -> xr.Dataset:
    """Check the indices, make them monthly, and order them: target, thermocline, others.

    Args:
        predictors: Their names, or None for the `standard_predictors`.
        is_forecast: Whether to refuse a predictor that holds a later month than the target does.
    """
    indices = as_indices(indices)
    sst = sst_column(indices, target)
    if predictors is None:
        predictors = standard_predictors(indices.assign({sst.name: sst}), str(sst.name))
    names = [predictors] if isinstance(predictors, str) else predictors
    others = [predictor_column(indices, name) for name in names]
    if is_forecast and not is_centred_mean(sst):
        others = [require(series, Need(centred_means="refuse")) for series in others]
    others.sort(key=lambda series: thermocline_quantity(str(series.name)) is None)
    chosen = xr.Dataset({series.name: series for series in (sst, *others)}, attrs=indices.attrs)
    if len(chosen) > MOST_INDICES:
        raise InputError(f"{len(chosen)} indices were named. Keep at most {MOST_INDICES}.")
    monthly = monthly_means(chosen)
    for name, series in monthly.items():
        if series.count() > 1:
            require_neighbouring_months(series, str(name))
    return monthly


def prepare_for_calibration(
    indices: xr.Dataset, target: str, predictors: Sequence[str] | None
) -> xr.Dataset:
    """Prepare the indices for a fit, for which each must be an anomaly that is taken as monthly."""
    prepared = prepare(indices, target, predictors, is_forecast=False)
    complete_months(prepared)
    need = Need(baseline="zero mean", centred_means="warn")
    return prepared.assign({name: require(series, need) for name, series in prepared.items()})


def prepare_for_outlook(
    indices: xr.Dataset, target: str, predictors: Sequence[str] | None
) -> xr.Dataset:
    """Prepare the indices for an outlook: the target's anomalies, up to their newest month."""
    indices = as_indices(indices)
    sst = anomaly_column(indices, target)
    prepared = prepare(indices.assign({sst.name: sst}), str(sst.name), predictors)
    complete_months(prepared)
    monthly = require(prepared[sst.name], Need(baseline="zero mean"))
    return prepared.isel(time=slice(np.flatnonzero(monthly.notnull())[-1] + 1))
