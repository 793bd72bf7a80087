"""The routes with memory, which are fitted to the record and scored by cross-validation.

    SST(t, lon) = sum over lags k of B_k(lon) . wind(t - k),        k = 0 to 18 months

The ridge weight on B_k is w exp(k / tau), so that the distant past counts for less.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import ShortRecordError
from enso_recon.models.observed_modes import ObservedModes, fit_modes
from enso_recon.reconstruction import ESTIMATORS
from enso_recon.reconstruction.assimilation import (
    fit_filter,
    from_observed_modes,
    observed_states,
    project_sections,
)
from enso_recon.reconstruction.least_squares import fit_patterns
from enso_recon.reconstruction.routes import score_routes
from enso_recon.reconstruction.skill import COVERAGE, SCORES, coverage, skill
from enso_recon.regions import REGIONS, box_weights
from enso_recon.series.alignment import (
    anomaly_section,
    on_one_axis,
    on_times_of,
    regridded,
    time_of,
)
from enso_recon.series.calendars import span_label, years_of
from enso_recon.series.monthly import monthly_means
from enso_recon.series.notes import add_notes, quietly, sources_of
from enso_recon.series.proxies import proxy_notes
from enso_recon.series.sampling import year_blocks

_INFERENCES = (("h_w", "sst"), ("nino3", "thermocline"), ("nino3", "wind"))
_MARGIN_MONTHS = 24  # The smoother has forgotten what lies further off.
_REGRESSION_PCS = 4
_REGRESSION_LAGS = (-6, -3, 0, 3, 6)
_SCORES = {**SCORES, "coverage": COVERAGE}


_LEAST_YEARS = 10
_PATTERNS_OF_ROUTE = {"observed_pair": 2, "observed_four": 4}


MONTHS_OF_MEMORY = 18
_RIDGE_WEIGHTS = (0.01, 0.03, 0.1, 0.3, 1.0)
_E_FOLDING_MONTHS = (3.0, 6.0, 12.0)
_INNER_FOLDS = 4


class Fold(NamedTuple):
    """A mask of held-out months, and the observed modes that were fitted to the other months."""

    held_out: np.ndarray
    model: ObservedModes

    def with_margin(
        self, given: Mapping[str, xr.DataArray]
    ) -> tuple[dict[str, xr.DataArray], np.ndarray]:
        """Cut the fields to the held-out months and a margin, and mark which are held out."""
        first, last = np.flatnonzero(self.held_out)[[0, -1]]
        near = slice(max(first - _MARGIN_MONTHS, 0), last + 1 + _MARGIN_MONTHS)
        return {name: each[near] for name, each in given.items()}, self.held_out[near]


def inferred_index(
    folds: Sequence[Fold], seen: Mapping[str, xr.DataArray], index: str
) -> xr.Dataset:
    """Infer an index and its `_error` in each fold's held-out months, from the fields `seen`."""
    parts = []
    for fold in folds:
        nearby, is_held_out = fold.with_margin(seen)
        found = from_observed_modes(fold.model, nearby)
        parts.append(found[[index, f"{index}_error"]].isel(time=is_held_out))
    return xr.concat(parts, "time")


def inference_skill(
    folds: Sequence[Fold], given: Mapping[str, xr.DataArray], parameters: Parameters
) -> xr.Dataset:
    """Each score by (inference, estimator), for the inferences that the fields allow."""
    scores = {}
    for index, field in _INFERENCES:
        if field not in given or any(index not in fold.model.index_rows for fold in folds):
            continue
        seen = {field: given[field]}
        truth = np.where(given[field].notnull().any("lon"), _observed_index(given, index), np.nan)
        by_modes = inferred_index(folds, seen, index)
        by_paper = fit_filter(seen, parameters).fields(seen)
        estimates = {
            "observed_modes": (by_modes[index].values, by_modes[f"{index}_error"].values),
            "regression": _lagged_regression(folds, given[field], field, truth),
            "paper": (by_paper[index].values, by_paper[f"{index}_error"].values),
        }
        scores[f"{index} from {field}"] = [_scores(*estimates[name], truth) for name in ESTIMATORS]
    table = np.reshape(list(scores.values()), (len(scores), len(ESTIMATORS), len(_SCORES)))
    inferences = np.array(list(scores), dtype=str)
    result = xr.Dataset(coords={"inference": inferences, "estimator": list(ESTIMATORS)})
    for column, (name, label) in enumerate(_SCORES.items()):
        attrs = {"long_name": label, "units": "1"}
        result[f"inference_{name}"] = ("inference", "estimator"), table[..., column], attrs
    return result


def _observed_index(given: Mapping[str, xr.DataArray], index: str) -> np.ndarray:
    """The index as it was given, or else the box mean of its section."""
    if index in given:
        return given[index].values
    region = REGIONS[index]
    section = given[region.field]
    weights, _ = box_weights(section.lon.values, region.west, region.east, section.notnull().values)
    return (np.nan_to_num(section.values) * weights).sum(axis=1)


def _lagged_regression(
    folds: Sequence[Fold], section: xr.DataArray, name: str, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Regress the index on the section's leading principal components, at leads and lags.

    Returns:
        The index in each fold's held-out months, and the standard error of that fold's regression.
    """
    values, errors = np.empty((2, truth.size))
    reach = max(_REGRESSION_LAGS)
    for held_out, model in folds:
        eofs = next(each for each in model.fields if each.name == name)
        pcs = np.nan_to_num(eofs.principal_components(section)[0][:, :_REGRESSION_PCS])
        padded = np.pad(pcs, ((reach, reach), (0, 0)))
        predictors = np.hstack([padded[reach + lag :][: truth.size] for lag in _REGRESSION_LAGS])
        training = ~held_out & ~np.isnan(truth)
        fitted = predictors @ np.linalg.lstsq(predictors[training], truth[training])[0]
        squares = ((fitted - truth)[training] ** 2).sum()
        values[held_out] = fitted[held_out]
        errors[held_out] = np.sqrt(squares / (training.sum() - predictors.shape[1]))
    return values, errors


def _scores(values: np.ndarray, errors: np.ndarray, truth: np.ndarray) -> list[float]:
    """Each of the `_SCORES`, in their order."""
    estimate, error, observed = (
        xr.DataArray(each, dims="time") for each in (values, errors, truth)
    )
    scores = skill(estimate, observed) | {"coverage": coverage(estimate - observed, error)}
    return [float(scores[name]) for name in _SCORES]


def reconstruct_with_memory(
    sst: xr.DataArray,
    wind: xr.DataArray | None = None,
    thermocline: xr.DataArray | None = None,
    *,
    indices: xr.Dataset | xr.DataArray | None = None,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """Rebuild monthly SST anomalies by the routes that are fitted, and cross-validate them.

    The record is cut into five blocks of years, and each is rebuilt with a fit to the other four.
    `wind_memory` is a lagged ridge regression on the wind. `wind_kalman` and `joint` are Kalman
    smoothers on a linear inverse model, given the wind or every field. `observed_pair` and
    `observed_four` project the SST on two or four patterns of that model's leading modes.

    Args:
        sst, wind, thermocline: Anomaly sections by (time, lon), in degC, m/s and m.
        indices: Further anomaly series for the observed modes, such as `h_w`.
        parameters: The parameters of the paper's model.

    Returns:
        The fields and scores that `reconstruct` gives by route; `h_w_inferred` and its error, which
        the smoother gives from SST and wind; and `inference_nse`, `_correlation`, `_amplitude` and
        `_coverage` by (inference, estimator), for an index that is inferred from one other field.

    Raises:
        InputError: A field is of another quantity or no anomaly, or they share under ten years.

    >>> routes = er.reconstruct_with_memory(er.sample().sst)
    >>> bool(routes.nino3_correlation.sel(route="observed_pair") > 0.9)
    True
    """
    sst = monthly_means(anomaly_section(sst, "sst"))
    given = on_one_axis({"sst": sst, "thermocline": thermocline, "wind": wind}, indices)
    for kind in ("wind", "thermocline"):
        if kind in given:
            on_times_of(sst, given[kind])
    years = years_of(time_of(given))
    folds = [_fold(given, block, parameters) for block in year_blocks(years, shared_months(given))]
    fields = {}
    if wind is not None:
        wind_pcs = project_sections({"wind": given["wind"]}, parameters).values
        fields["wind_memory"] = sst_from_lagged_wind(wind_pcs, given["sst"].values, years)
        fields["wind_kalman"] = _smoothed_sst(folds, given, ["wind"])
        fields["wind_kalman"][np.isnan(wind_pcs).all(axis=1)] = np.nan
    fields["joint"] = _smoothed_sst(folds, given, list(given))
    for route, count in _PATTERNS_OF_ROUTE.items():
        parts = (
            _projected_on_modes(fold.model, given["sst"][fold.held_out], count) for fold in folds
        )
        fields[route] = np.vstack(list(parts))

    surface = {name: each for name, each in given.items() if name in ("sst", "wind")}
    if "h_w" in folds[0].model.index_rows:
        depth = inferred_index(folds, surface, "h_w")
    else:
        depth = fit_filter(surface, parameters).fields(surface)[["h_w", "h_w_error"]]
    scored = score_routes(given["sst"], fields, parameters)
    scored = scored.merge(depth.rename(h_w="h_w_inferred", h_w_error="h_w_inferred_error"))
    scored = scored.merge(inference_skill(folds, given, parameters)).sel(time=sst.time)
    with quietly():  # Their readers have said so.
        add_notes(scored, (note for each in given.values() for note in proxy_notes(each)))
    return scored.assign_attrs(
        period=span_label(sst.time.values),
        observed_fields=" ".join(given),
        data_sources=sources_of(given),
    )


def shared_months(given: Mapping[str, xr.DataArray]) -> np.ndarray:
    """Whether each month has data of every field. Under ten years of such months are refused."""
    has_data = [each.notnull().values.reshape(len(each), -1).any(axis=1) for each in given.values()]
    if (shared := np.all(has_data, axis=0)).sum() < 12 * _LEAST_YEARS:
        source = next(iter(given.values())).attrs.get("source", "the SST")
        raise ShortRecordError(
            f"{source}: the fields share {shared.sum()} months, and observed modes and routes with "
            f"memory need {_LEAST_YEARS} years. Give longer records."
        )
    return shared


def _fold(given: Mapping[str, xr.DataArray], held_out: np.ndarray, parameters: Parameters) -> Fold:
    """Fit the observed modes to all months but the `held_out` ones."""
    training = {name: each.where(each.time.copy(data=~held_out)) for name, each in given.items()}
    return Fold(held_out, fit_modes(training, parameters))


def _smoothed_sst(
    folds: list[Fold], given: Mapping[str, xr.DataArray], seen: list[str]
) -> np.ndarray:
    """The SST by (month, lon) of each fold's smoother, which observes only the fields `seen`."""
    parts = []
    for fold in folds:
        nearby, is_held_out = fold.with_margin({name: given[name] for name in seen})
        rows = regridded(fold.model.readouts["sst"].rows, fold.model.lon, given["sst"].lon.values)
        parts.append(observed_states(fold.model, nearby).means[is_held_out] @ rows)
    return np.vstack(parts)


def _projected_on_modes(model: ObservedModes, sst: xr.DataArray, count: int) -> np.ndarray:
    """Project the SST on the modes' first `count` patterns. An oscillating mode has two."""
    vectors = model.spectra.vectors[0]
    states = [part for vector in vectors for part in (vector.real, vector.imag) if part.any()]
    patterns = regridded(states[:count] @ model.readouts["sst"].rows, model.lon, sst.lon.values)
    known = ~np.isnan(patterns[0])
    _, singular_values, patterns = np.linalg.svd(np.nan_to_num(patterns), full_matrices=False)
    patterns = patterns[singular_values > 1e-8 * singular_values[0]]
    amplitudes = fit_patterns(patterns, sst.where(sst.lon.copy(data=known)))
    return np.where(known, amplitudes @ patterns, np.nan)


def sst_from_lagged_wind(wind: np.ndarray, sst: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Predict each block of years' SST, by (month, lon), with a fit to the other blocks.

    Nested cross-validation chooses w and tau, so that no choice sees the block's own SST.

    Args:
        wind: The amplitudes of the wind's patterns by (month, pattern), with no month skipped.
        sst: The SST anomalies in degC by (month, lon), in the same months.
        years: The year of each month.
    """
    predictors = _lagged(wind)
    usable = ~np.isnan(wind).any(axis=1) & ~np.isnan(sst).all(axis=1)
    lags = np.repeat(np.arange(MONTHS_OF_MEMORY + 1), wind.shape[1])
    candidates = [w * np.exp(lags / tau) for w in _RIDGE_WEIGHTS for tau in _E_FOLDING_MONTHS]

    def squared_errors(months: np.ndarray) -> np.ndarray:
        total = np.zeros(len(candidates))
        for block in year_blocks(years, months, _INNER_FOLDS):
            predicted = _ridge(predictors, sst, months & ~block, months & block, candidates)
            total += np.nansum((predicted - sst[months & block]) ** 2, axis=(1, 2))
        return total

    rebuilt = np.full(sst.shape, np.nan)
    for block in year_blocks(years, usable):
        training = usable & ~block
        penalty = candidates[np.argmin(squared_errors(training))]
        rebuilt[block] = _ridge(predictors, sst, training, block, [penalty])[0]
    rebuilt[np.isnan(wind).any(axis=1)] = np.nan
    return rebuilt


def _lagged(wind: np.ndarray) -> np.ndarray:
    """The wind at every lag, side by side. A missing month counts as an anomaly of zero."""
    padded = np.pad(np.nan_to_num(wind), ((MONTHS_OF_MEMORY, 0), (0, 0)))
    starts = range(MONTHS_OF_MEMORY, -1, -1)
    return np.hstack([padded[start : start + len(wind)] for start in starts])


def _ridge(
    predictors: np.ndarray,
    sst: np.ndarray,
    training: np.ndarray,
    test: np.ndarray,
    penalties: list[np.ndarray],
) -> np.ndarray:
    """Predict the `test` months' SST by (penalty, month, lon), from the `training` months."""
    scaled = predictors / predictors[training].std(axis=0)
    counts = (~np.isnan(sst[training])).sum(axis=0)
    cross_covariance = scaled[training].T @ np.nan_to_num(sst[training]) / np.maximum(counts, 1)
    covariance = scaled[training].T @ scaled[training] / training.sum()
    penalised = covariance + np.array(list(map(np.diag, penalties)))
    weights = np.linalg.solve(penalised, scaled[test].T).mT
    return np.where(counts > 0, weights @ cross_covariance, np.nan)
