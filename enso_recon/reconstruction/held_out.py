"""The routes that learn from the record, each scored on years that it did not learn from."""

import numpy as np
import xarray as xr

from enso_recon.errors import ShortRecordError
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.reconstruction.assimilation import (
    Observed,
    field_estimates,
    fit_filter,
    monthly_model,
    observe,
)
from enso_recon.reconstruction.memory import held_out_from_history
from enso_recon.reconstruction.projection import on_longitudes
from enso_recon.reconstruction.routes import on_times_of, score_routes
from enso_recon.series.folds import year_blocks
from enso_recon.series.monthly import monthly_means
from enso_recon.series.stamps import span_label, years_of

LEAST_YEARS = 10


def reconstruct_with_memory(
    sst: xr.DataArray,
    wind: xr.DataArray | None = None,
    thermocline: xr.DataArray | None = None,
    *,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """As `reconstruct`, for the monthly routes `wind_memory`, `wind_kalman` and `joint`.

    The record is cut into five blocks of years, and each is rebuilt with what the other four
    taught. `h_w_inferred` and its error are the smoother's H_W with the thermocline withheld.
    """
    sst = monthly_means(sst)
    for other in (wind, thermocline):
        if other is not None:
            on_times_of(sst, monthly_means(other))
    observed = observe({"sst": sst, "thermocline": thermocline, "wind": wind}, parameters)
    years = years_of(observed.time.values)
    complete = ~np.isnan(observed.values).any(axis=1)
    if complete.sum() < 12 * LEAST_YEARS:
        raise ShortRecordError(
            f"{sst.attrs.get('source', 'the SST')}: the fields share {complete.sum()} months, and "
            f"routes with memory need {LEAST_YEARS} years. Give longer records."
        )
    fields, inferred = _kalman_routes(observed, year_blocks(years, complete))
    if wind is not None:
        history = observed.values[:, observed.fields == "wind"]
        from_history = held_out_from_history(history, observed.sections["sst"].values, years)
        fields = {"wind_memory": from_history, **fields}
    scored = score_routes(observed.sections["sst"].assign_attrs(sst.attrs), fields, parameters)
    scored = scored.merge(inferred).sel(time=sst.time)
    return scored.assign_attrs(
        period=span_label(sst.time.values), observed_fields=" ".join(observed.sections)
    )


def _kalman_routes(
    observed: Observed, blocks: list[np.ndarray]
) -> tuple[dict[str, np.ndarray], xr.Dataset]:
    sst = observed.sections["sst"]
    patterns = on_longitudes(monthly_model(observed.parameters)[1].sst, sst.lon.values)
    given = {"wind_kalman": observed.only("wind")} if "wind" in observed.sections else {}
    given["joint"] = observed.values
    fields = {route: np.empty(sst.shape) for route in given}
    inferred = []
    for block in blocks:
        fitted = fit_filter(observed, ~block)
        for route, values in given.items():
            fields[route][block] = fitted.estimate(values).means[block] @ patterns
        from_surface = field_estimates(fitted, fitted.estimate(observed.only("sst", "wind")))
        inferred.append(from_surface[["h_w", "h_w_error"]].isel(time=block))
    if "wind_kalman" in given:
        fields["wind_kalman"][np.isnan(given["wind_kalman"]).all(axis=1)] = np.nan
    names = {"h_w": "h_w_inferred", "h_w_error": "h_w_inferred_error"}
    return fields, xr.concat(inferred, "time").rename(names)
