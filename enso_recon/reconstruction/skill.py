"""The skill of an estimate against observations, and the baselines that a route must beat."""

import numpy as np
import xarray as xr

from enso_recon.machine import require_memory, slices_of
from enso_recon.observations.indices import box_mean
from enso_recon.reconstruction import BASELINES
from enso_recon.reconstruction.least_squares import fit_patterns
from enso_recon.regions import MIDDLE, REGIONS, box_weights
from enso_recon.series.calendars import years_of
from enso_recon.series.notes import add_notes
from enso_recon.series.sampling import (
    BOUND_AXIS,
    BURST_WIDENING,
    FOLDS,
    block_numbers,
    jackknife_range,
    jackknife_sums,
    stretched_to,
)

SCORES = {
    "correlation": "correlation",
    "nse": "Nash-Sutcliffe efficiency",
    "amplitude": "s.d. over the observed",
}
NORMAL_90 = 1.645
"""The half-width of a 90% range, in standard errors."""
COVERAGE = "share of the observations inside the 90% range"


LEAST_TYPICAL_YEARS = 10
_RANGED_SCORES = ("correlation", "nse")
_ROUNDING = 1e-12  # A perfect score has no Fisher's z, and its error no logarithm.


def skill(estimate: xr.DataArray, observed: xr.DataArray) -> dict[str, xr.DataArray]:
    """Compute the correlation, the Nash-Sutcliffe efficiency and the amplitude, over time.

    The correlation is blind to a wrong size, and the other two are not.

    NSE = 1 - mean((estimate - observed)^2) / var(observed)     (Nash and Sutcliffe 1970)
    amplitude = s.d.(estimate) / s.d.(observed)
    """
    error = estimate - observed
    variance = observed.where(error.notnull()).var("time")
    variance = variance.where(variance > 0)
    return {
        "correlation": xr.corr(estimate, observed, "time"),
        "nse": 1 - (error**2).mean("time") / variance,
        "amplitude": (estimate.where(error.notnull()).var("time") / variance) ** 0.5,
    }


def skill_ranges(estimate: np.ndarray, observed: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The 5-95% ranges of the correlation and the NSE, by (score, series, bound).

    They come from a jackknife of blocks of years, on Fisher's z and on log(1 - NSE). The estimate
    is taken as given, and is not fitted again. A series with under five years has NaN.

    Args:
        estimate, observed: Values by (step, series).
    """
    is_shared = ~np.isnan(estimate + observed)
    usable = is_shared.any(axis=1)
    if np.unique(years[usable]).size < FOLDS:
        return np.full((2, estimate.shape[1], 2), np.nan)
    blocks = block_numbers(years, usable)
    counts = jackknife_sums(is_shared, blocks)

    def mean(terms: np.ndarray) -> np.ndarray:
        return jackknife_sums(np.where(is_shared, terms, 0), blocks) / counts

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ours, theirs = mean(estimate), mean(observed)
        variance = mean(observed**2) - theirs**2
        covariance = mean(estimate * observed) - ours * theirs
        correlation = covariance / np.sqrt(variance * (mean(estimate**2) - ours**2))
        fisher = np.arctanh(correlation.clip(_ROUNDING - 1, 1 - _ROUNDING))
        error = np.log((mean((estimate - observed) ** 2) / variance).clip(_ROUNDING))
        of_fisher, of_error = jackknife_range(np.stack([fisher, error], axis=1), BURST_WIDENING)
        ends = np.stack([np.tanh(of_fisher), 1 - np.exp(of_error[:, ::-1])])
    ends[:, (counts[1:] < counts[0]).sum(axis=0) < FOLDS] = np.nan
    return ends


def coverage(residual: xr.DataArray, standard_error: xr.DataArray) -> xr.DataArray:
    """The share of the time steps at which the residual lies inside the 90% range."""
    misses = abs(residual) / standard_error
    return (misses < NORMAL_90).where(misses.notnull()).mean("time")


def require_memory_for(sst: xr.DataArray, arrays: float) -> None:
    """Refuse, before any work, a section of which that many copies would not fit in memory."""
    require_memory(
        8 * arrays * sst.size,
        f"{sst.attrs.get('source', 'the SST')}: rebuilding {sst.time.size:,} steps at "
        f"{sst.lon.size:,} longitudes",
        "Give monthly means, fewer years or a coarser grid.",
    )


def scored_fields(sst: xr.DataArray, fields: dict[str, np.ndarray], dim: str) -> xr.Dataset:
    """Gather (time, lon) estimates of `sst` along `dim`, with their Niño 3 and all their scores."""
    rebuilt = xr.DataArray(
        np.stack(list(fields.values())),
        {dim: list(fields), "time": sst.time, "lon": sst.lon},
        (dim, "time", "lon"),
    )
    residual = rebuilt.copy(deep=False, data=sst.values - rebuilt.values)
    observed_index = box_mean(sst, REGIONS["nino3"])[0]
    each_index = [box_mean(field.where(sst.notnull()), REGIONS["nino3"])[0] for field in rebuilt]
    index = xr.concat(each_index, dim)
    bands = [{"lon": band} for band in slices_of(sst.lon.size, len(fields) * sst.time.size)]
    rmse = xr.concat([(residual[band] ** 2).mean("time") ** 0.5 for band in bands], "lon")
    by_band = [_scores(rebuilt[band], sst[band], "SST") for band in bands]
    found = {
        "observed": labelled(sst, "observed SST anomaly", "degC"),
        "reconstruction": labelled(rebuilt, "reconstructed SST anomaly", "degC"),
        "residual": labelled(residual, "observed less reconstructed SST", "degC"),
        "rmse": labelled(rmse, "root-mean-square residual", "degC"),
        "nino3": labelled(index, "reconstructed Niño 3", "degC"),
        "nino3_observed": labelled(observed_index, "observed Niño 3", "degC"),
    }
    found |= {k: xr.Variable.concat([each[k] for each in by_band], "lon") for k in by_band[0]}
    found |= {f"nino3_{k}": each for k, each in _scores(index, observed_index, "Niño 3").items()}
    return xr.Dataset(found, rebuilt.coords).assign_coords(bound=BOUND_AXIS)


def _scores(estimates: xr.DataArray, observed: xr.DataArray, what: str) -> dict[str, xr.Variable]:
    """The `skill` of the estimates along the first axis, and the `_range` of two of the scores."""
    scores = skill(estimates, observed)
    found = {name: labelled(score, f"{what} {SCORES[name]}") for name, score in scores.items()}
    years = years_of(observed.time.values)
    truth = observed.values.reshape(years.size, -1).astype(float)
    ranges = [skill_ranges(each.reshape(truth.shape), truth, years) for each in estimates.values]
    for name, ends in zip(_RANGED_SCORES, np.stack(ranges, axis=1), strict=True):
        score = found[name]
        ends = stretched_to(ends.reshape(*score.shape, 2), score.values)  # They round differently.
        attrs = score.attrs | {"long_name": f"5-95% range of the {what} {SCORES[name]}"}
        found[f"{name}_range"] = xr.Variable((*score.dims, "bound"), ends, attrs)
    return found


def regional_skill(scored: xr.Dataset) -> xr.Dataset:
    """Average each route's scores over the longitudes of Niño 3, and over those of Niño 4.

    The scores of the Niño 3 index come with them. If the SST has no longitude in Niño 3, the
    result is empty.
    """
    eastern, central = (
        scored.sel(lon=slice(REGIONS[box].west, REGIONS[box].east)) for box in ("nino3", "nino4")
    )
    if not eastern.sizes["lon"]:
        return xr.Dataset()
    found = {"lowest_correlation": eastern.correlation.min("lon")}
    found |= {f"mean_{score}": eastern[score].mean("lon") for score in (*SCORES, "rmse")}
    found |= {f"nino3_{score}": scored[f"nino3_{score}"] for score in SCORES}
    ranges = (f"nino3_{score}_range" for score in _RANGED_SCORES)
    found |= {name: scored[name] for name in ranges if name in scored}
    found |= {f"nino4_mean_{score}": central[score].mean("lon") for score in SCORES}
    if "wind_optimal_nino3_coverage" in scored:
        found["wind_optimal_nino3_coverage"] = scored.wind_optimal_nino3_coverage
    return xr.Dataset(found)


def baselines_in(routes: xr.Dataset) -> xr.Dataset:
    """The baselines that come with the routes, under the names that a route's scores have."""
    names = [str(name) for name in routes.variables if str(name).startswith("baseline_")]
    renamed = {name: name.removeprefix("baseline_") for name in names}
    return routes[[name for name in names if name in routes.data_vars]].rename(renamed)


def inferred_depth_skill(routes: xr.Dataset, observed: xr.DataArray) -> xr.Dataset:
    """Score the H_W that the smoother inferred without the thermocline, against the `observed`."""
    inside = coverage(routes.h_w_inferred - observed, routes.h_w_inferred_error)
    scores = skill(*xr.align(routes.h_w_inferred, observed))
    return xr.Dataset(scores | {"coverage_of_90_percent_range": inside})


def labelled(values: xr.DataArray, long_name: str, units: str = "1") -> xr.Variable:
    """The values with these attributes alone, and no coordinates."""
    return xr.Variable(values.dims, values.values, {"long_name": long_name, "units": units})


def scored_baselines(sst: xr.DataArray, wind: xr.DataArray | None) -> xr.Dataset:
    """The baselines' Niño 3 and scores by `baseline`, named as a route's but for `baseline_`.

    `straight_line` fits a + b lon to each step's SST, so it has two numbers a step, as the route
    `sst` has. `wind_box_mean` is the mean of whatever wind there is in 160E-150W, times its
    least-squares slope on each longitude's SST. It is left out if that box has no wind.

    Args:
        sst, wind: Anomaly sections in degC and m/s, on the same time steps.
    """
    line = np.stack([np.ones(sst.lon.size), sst.lon.values - MIDDLE])
    fields = {"straight_line": fit_patterns(line, sst) @ line}
    if wind is not None:
        box = REGIONS["nino4"]
        weights, _ = box_weights(wind.lon.values, box.west, box.east, wind.notnull().values)
        mean = xr.DataArray(np.vecdot(np.nan_to_num(wind.values), weights), {"time": sst.time})
        if mean.count() > 1:
            fields["wind_box_mean"] = regressed_on(mean, sst)
    scored = scored_fields(sst, fields, "baseline")
    scored = scored.drop_vars(["observed", "nino3_observed", "reconstruction", "residual"])
    scored.coords["baseline_scoring"] = "baseline", [BASELINES[name][1] for name in fields]
    return scored.rename({name: f"baseline_{name}" for name in scored})


def regressed_on(index: xr.DataArray, sst: xr.DataArray) -> np.ndarray:
    """The index times the least-squares slope of each longitude's SST on it, by (time, lon)."""
    slope = xr.cov(sst, index, "time") / index.where(sst.notnull()).var("time", ddof=1)
    return np.outer(index, slope)


def note_short_wind(result: xr.Dataset, wind: xr.DataArray) -> None:
    """Warn if a wind record is too short for its variance to stand for the climate's."""
    months = np.unique(wind.dropna("time", how="all").time.values.astype("datetime64[M]")).size
    if months < 12 * LEAST_TYPICAL_YEARS:
        note = (
            f"the wind has {months} months, which are taken to hold ENSO of the usual strength. "
            f"With under {LEAST_TYPICAL_YEARS} years, the size of what is inferred from it alone "
            "may be far off."
        )
        add_notes(result, [note])
