"""The routes that learn from the record, each scored on years that it did not learn from."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from enso_recon.errors import ShortRecordError
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.reconstruction.assimilation import observed_states
from enso_recon.reconstruction.inference import Fold, inference_skill, inferred_index
from enso_recon.reconstruction.inputs import on_one_axis, time_of
from enso_recon.reconstruction.memory import held_out_from_history
from enso_recon.reconstruction.observed import ObservedModes, fit_modes
from enso_recon.reconstruction.paper_filter import fit_filter, observe
from enso_recon.reconstruction.patterns import regridded
from enso_recon.reconstruction.projection import fit_patterns
from enso_recon.reconstruction.routes import on_times_of, score_routes
from enso_recon.series.folds import year_blocks
from enso_recon.series.monthly import monthly_means
from enso_recon.series.stamps import span_label, years_of

LEAST_YEARS = 10
_PATTERNS = {"observed_pair": 2, "observed_four": 4}


def reconstruct_with_memory(
    sst: xr.DataArray,
    wind: xr.DataArray | None = None,
    thermocline: xr.DataArray | None = None,
    *,
    indices: xr.Dataset | xr.DataArray | None = None,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """As `reconstruct`, for the monthly routes that learn from the record.

    It is cut into five blocks of years, and each is rebuilt with what the other four taught. The
    routes are `wind_memory`, `wind_kalman`, `joint`, `observed_pair` and `observed_four`.

    Args:
        sst, wind, thermocline: Anomaly sections.
        indices: Further anomaly series for the observed modes, such as `h_w`.
        parameters: Those of the paper's model.

    Returns:
        Beside the routes, `h_w_inferred` and its error, which the smoother gives from SST and wind;
        and `inference_nse`, `_correlation` and `_coverage` by (inference, estimator), for an index
        that is inferred from one other field.

    Raises:
        InputError: The fields share under ten years.

    >>> routes = er.reconstruct_with_memory(er.sample().sst)
    >>> bool(routes.nino3_correlation.sel(route="observed_pair") > 0.9)
    True
    """
    sst = monthly_means(sst)
    for other in (wind, thermocline):
        if other is not None:
            on_times_of(sst, monthly_means(other))
    given = on_one_axis({"sst": sst, "thermocline": thermocline, "wind": wind}, indices)
    years = years_of(time_of(given))
    folds = [
        Fold(
            block,
            fit_modes({k: v.where(v.time.copy(data=~block)) for k, v in given.items()}, parameters),
        )
        for block in year_blocks(years, shared_months(given))
    ]
    fields = {}
    if wind is not None:
        history = observe({"wind": given["wind"]}, parameters).values
        fields["wind_memory"] = held_out_from_history(history, given["sst"].values, years)
        fields["wind_kalman"] = _from_states(folds, given, ["wind"])
        fields["wind_kalman"][np.isnan(history).all(axis=1)] = np.nan
    fields["joint"] = _from_states(folds, given, list(given))
    for route, count in _PATTERNS.items():
        parts = (_on_patterns(fold.model, given["sst"][fold.block], count) for fold in folds)
        fields[route] = np.vstack(list(parts))

    surface = {name: each for name, each in given.items() if name in ("sst", "wind")}
    if "h_w" in folds[0].model.index_rows:
        depth = inferred_index(folds, surface, "h_w")
    else:
        depth = fit_filter(observe(surface, parameters)).fields(surface)[["h_w", "h_w_error"]]
    scored = score_routes(given["sst"].assign_attrs(sst.attrs), fields, parameters)
    scored = scored.merge(depth.rename(h_w="h_w_inferred", h_w_error="h_w_inferred_error"))
    scored = scored.merge(inference_skill(folds, given, parameters)).sel(time=sst.time)
    return scored.assign_attrs(period=span_label(sst.time.values), observed_fields=" ".join(given))


def shared_months(given: Mapping[str, xr.DataArray]) -> np.ndarray:
    """The months that have something of every field, which must be ten years' worth."""
    held = [each.notnull().values.reshape(len(each), -1).any(axis=1) for each in given.values()]
    if (shared := np.all(held, axis=0)).sum() < 12 * LEAST_YEARS:
        source = next(iter(given.values())).attrs.get("source", "the SST")
        raise ShortRecordError(
            f"{source}: the fields share {shared.sum()} months, and observed modes and routes with "
            f"memory need {LEAST_YEARS} years. Give longer records."
        )
    return shared


def _from_states(
    folds: list[Fold], given: Mapping[str, xr.DataArray], seen: list[str]
) -> np.ndarray:
    """The SST of the smoother's states, given some of the fields."""
    parts = []
    for fold in folds:
        around, inside = fold.around({name: given[name] for name in seen})
        rows = regridded(fold.model.readouts["sst"].rows, fold.model.lon, given["sst"].lon.values)
        parts.append(observed_states(fold.model, around).means[inside] @ rows)
    return np.vstack(parts)


def _on_patterns(model: ObservedModes, sst: xr.DataArray, count: int) -> np.ndarray:
    """The SST on the first real patterns of the modes: two of a pair, and one of any other."""
    vectors = model.spectra.vectors[0]
    states = [part for vector in vectors for part in (vector.real, vector.imag) if part.any()]
    patterns = regridded(states[:count] @ model.readouts["sst"].rows, model.lon, sst.lon.values)
    known = ~np.isnan(patterns[0])
    _, sizes, patterns = np.linalg.svd(np.nan_to_num(patterns), full_matrices=False)
    patterns = patterns[sizes > 1e-8 * sizes[0]]
    multiples = fit_patterns(patterns, sst.where(sst.lon.copy(data=known)))
    return np.where(known, multiples @ patterns, np.nan)
