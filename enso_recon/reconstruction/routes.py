"""The paper's routes from observations to a low-order SST field, and their skill."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.covariance import mode_covariance
from enso_recon.chen_zhang.modes import Modes, eigenmodes
from enso_recon.chen_zhang.operator import longitudes
from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import InputError
from enso_recon.machine import slices_of
from enso_recon.observations.indices import box_mean
from enso_recon.reconstruction import ROUTES
from enso_recon.reconstruction.least_squares import fit_patterns, has_a_wide_step
from enso_recon.reconstruction.skill import (
    COVERAGE,
    coverage,
    labelled,
    note_short_wind,
    regressed_on,
    require_memory_for,
    scored_baselines,
    scored_fields,
)
from enso_recon.regions import EAST, REGIONS, WEST, box_weights, longitude_label, overlap
from enso_recon.series.alignment import (
    LEAST_BASIN_SHARE,
    anomaly_section,
    on_longitudes,
    on_one_step,
    on_times_of,
)
from enso_recon.series.calendars import span_label
from enso_recon.series.notes import add_notes
from enso_recon.series.proxies import is_stress, proxy_notes

SIGNAL_SHARE = 0.5
"""The share of the monthly wind's variance that is taken to be the leading mode's."""
NOISE_LENGTH_DEGREES = 45.0
"""The distance over which the correlation of the rest of the wind falls by a factor of e."""
# Two modes hold about four fifths of observed SST variance, so the rest is a quarter of theirs.
_UNRESOLVED_OVER_RESOLVED = 0.25
_LEAST_DISTANCE_DEGREES = 1e-3  # With this, two values at one longitude count as their mean.
# On real winds that begin east of this, the 90% range of Niño 3 holds under 85% of the months.
_LAST_WESTERN_LONGITUDE = 200.0
_LEAST_COVERAGE = 0.8
_MONTHS_TO_JUDGE_A_RANGE = 60
# The most arrays of the SST's size that are held at once, as measured.
_ARRAYS_WITHOUT_WIND = 14
_ARRAYS_WITH_WIND = 24


def reconstruct(
    sst: xr.DataArray, wind: xr.DataArray | None = None, *, parameters: Parameters = PAPER
) -> xr.Dataset:
    """Rebuild an SST anomaly section by each of the paper's routes, and score them.

    Each of `wind_optimal`, `wind` and `sst` estimates the leading mode's complex amplitude v, and
    gives SST = 2 Re(v x_T). `wind_optimal` does so by optimal interpolation of the wind, at any
    level and with any gaps; it takes the size of ENSO from the model, and fits nothing to SST.
    `wind` and `sst` use least squares, which makes the SST from real winds far too large.
    `wind_gain` scales `wind` by one fitted number. `regression` is the linear regression of each
    longitude's SST on Niño 3.

    Args:
        sst, wind: Anomaly sections in degC and m/s. If their time steps differ, both become monthly
            means. The wind may be a stress that `section` has read as one. The route `wind` needs a
            wind's true size, and is then NaN, with a note.
        parameters: The parameters of the paper's model.

    Returns:
        `reconstruction` and `residual` in degC by (route, time, lon); `correlation`, `rmse`, `nse`
        (Nash-Sutcliffe efficiency) and `amplitude` (s.d. over the observed) by (route, lon); and
        `nino3_correlation`, `nino3_nse` and `nino3_amplitude` by route. Where the SST covers too
        little of Niño 3, those are NaN and the regressions are left out. Each correlation and NSE
        has a 5-95% `_range`, which is NaN with under five years. The same scores with the
        prefix `baseline_` are those of a straight line in longitude and of a box mean of the wind.
        `wind_optimal_error` and `wind_optimal_nino3_error` are standard errors in degC, and each
        has a `_coverage`: the share of the observations inside its 90% range. A warning says if
        they are too small, as they are for a wind that lies east of 160W alone.

    Raises:
        InputError: A section is of another quantity or is no anomaly, the SST is too narrow, the
            two hardly overlap, or the result would not fit in memory.

    >>> routes = er.reconstruct(er.sample().sst, er.sample().wind)
    >>> routes.nino3_nse.sel(route=["wind_optimal", "wind"]).values.round(2)
    array([ 0.67, -0.54])
    """
    sst = anomaly_section(sst, "sst")
    if wind is not None:
        sst, wind = on_one_step(sst, anomaly_section(wind, "wind"))
    require_memory_for(sst, _ARRAYS_WITHOUT_WIND if wind is None else _ARRAYS_WITH_WIND)
    modes = eigenmodes(parameters)
    patterns = mode_patterns(modes, "sst", sst.lon.values)
    fields = {"sst": mode_amplitude(sst, "sst", modes) @ patterns}
    nino3 = box_mean(sst, REGIONS["nino3"])[0]
    if nino3.notnull().any():
        fields["regression"] = regressed_on(nino3, sst)
        fields["regression_correlation"] = np.outer(nino3, xr.corr(sst, nino3, "time"))
    if wind is None:
        baselines = scored_baselines(sst, None)
        routes = score_routes(sst, fields, parameters).merge(baselines)
    else:
        routes = _with_wind_routes(sst, wind, fields, parameters)
    if "regression" not in fields:
        add_notes(routes, ["covers too little of Niño 3 to score that index, or to regress on it."])
    return routes


def _with_wind_routes(
    sst: xr.DataArray, wind: xr.DataArray, from_sst: dict[str, np.ndarray], parameters: Parameters
) -> xr.Dataset:
    """Score the routes from the wind along with those `from_sst`, beside both baselines."""
    modes = eigenmodes(parameters)
    patterns = mode_patterns(modes, "sst", sst.lon.values)
    concurrent = on_times_of(sst, wind)
    baselines = scored_baselines(sst, concurrent)
    notes = []
    if has_a_wide_step(concurrent, len(patterns)):
        least_squares = mode_amplitude(concurrent, "wind", modes) @ patterns
        both = ~np.isnan(least_squares + sst.values)
        gain = (least_squares[both] @ sst.values[both]) / np.sum(least_squares[both] ** 2)
    else:
        least_squares = np.full(sst.shape, np.nan)
        gain = np.nan
        notes.append(
            f"the wind never covers {LEAST_BASIN_SHARE:.0%} of 120E-80W, which least squares "
            "needs. So `wind` and `wind_gain` are NaN, and only `wind_optimal` uses it."
        )
    analysis = interpolate_wind(wind, sst.time.values, parameters)
    from_wind = {
        "wind": np.full(sst.shape, np.nan) if is_stress(wind) else least_squares,
        "wind_gain": gain * least_squares,
        "wind_optimal": analysis.means @ patterns,
    }
    routes = score_routes(sst, from_sst | from_wind, parameters)
    del from_wind, least_squares  # The result has its own copies.
    routes = routes.assign(error_ranges(analysis, routes.sel(route="wind_optimal"), parameters))
    routes = routes.merge(baselines).assign_attrs(
        wind_gain=gain, wind_over_model=analysis.gain, wind_source=wind.attrs.get("source", "")
    )
    if is_stress(wind):
        routes = _of_a_stress(routes, wind)
    note_short_wind(routes, wind)
    if np.isnan(analysis.gain):
        notes.append("wind_optimal is NaN, as the wind has no anomalies or the model no bursts.")
    add_notes(routes, notes + _doubts_of_the_range(routes, concurrent))
    return routes


def _of_a_stress(routes: xr.Dataset, stress: xr.DataArray) -> xr.Dataset:
    """The routes with what needs a wind in m/s marked as not applying, and the sign checked."""
    scoring = np.where(routes.route == "wind", "does not apply to a stress", routes.scoring)
    routes = routes.assign_coords(scoring=("route", scoring))
    routes.attrs |= {"wind_gain": np.nan, "wind_over_model": np.nan, "proxy": stress.proxy}
    notes = proxy_notes(
        stress,
        "The route `wind`, by least squares, needs a wind's true size, and does not apply. The "
        "other routes do not depend on the units.",
    )
    if routes.nino3_correlation.sel(route="wind_optimal") < 0:
        notes.append(
            "the stress gives the opposite of the observed Niño 3, so its sign may be wrong. State "
            "that with its `scale`: 1 if it is positive under westerlies, or else -1."
        )
    add_notes(routes, notes)
    return routes


def _doubts_of_the_range(routes: xr.Dataset, wind: xr.DataArray) -> list[str]:
    """Why the errors of `wind_optimal` are too small, if the wind's place or the SST shows it."""
    doubts = []
    has_wind = wind.notnull().values
    has_west = has_wind[:, (wind.lon.values >= WEST) & (wind.lon.values <= _LAST_WESTERN_LONGITUDE)]
    if has_west.any(axis=1).sum() < has_wind.any(axis=1).sum() / 2:
        doubts.append(
            f"the wind mostly lies east of {longitude_label(_LAST_WESTERN_LONGITUDE)}, where less "
            "of it follows ENSO than `wind_optimal` assumes. Its stated errors are then too small. "
            "Add wind from the central Pacific, or take its `rmse` for the error."
        )
    is_scored = (routes.wind_optimal_nino3_error + routes.nino3_observed).notnull().values
    months = np.unique(routes.time.values[is_scored].astype("datetime64[M]")).size
    inside = float(routes.wind_optimal_nino3_coverage)
    if months >= _MONTHS_TO_JUDGE_A_RANGE and inside < _LEAST_COVERAGE:
        doubts.append(
            f"the 90% range of `wind_optimal` holds only {inside:.0%} of the observed Niño 3, so "
            "its stated errors are too small for this record."
        )
    return doubts


def score_routes(
    sst: xr.DataArray, fields: dict[str, np.ndarray], parameters: Parameters
) -> xr.Dataset:
    """Gather (time, lon) fields by route, each scored over the steps that it shares with `sst`."""
    ordered = {route: fields[route] for route in ROUTES if route in fields}
    routes = scored_fields(sst, ordered, "route")
    routes.coords["scoring"] = "route", [ROUTES[route][1] for route in ordered]
    return routes.assign_attrs(
        {key: sst.attrs[key] for key in ("source", "base_period", "detrended") if key in sst.attrs},
        title="SST anomalies rebuilt from few degrees of freedom",
        period=span_label(sst.time.values),
        parameters=parameters.to_json(),
    )


class Analysis(NamedTuple):
    """The leading mode's amplitude (Re v, Im v), which is NaN at a step with no wind.

    Attributes:
        means: The estimate, by (step, part).
        covariances: The covariance matrix P of its error, by (step, part, part).
        gain: The observed wind over the model's wind for the same ENSO, g.
    """

    means: np.ndarray
    covariances: np.ndarray
    gain: float


def interpolate_wind(wind: xr.DataArray, time: np.ndarray, parameters: Parameters) -> Analysis:
    """Estimate a = (Re v, Im v) at each step by optimal interpolation (Gandin 1963).

        a = g C W (g^2 W' C W + R)^-1 u,        P = (C^-1 + g^2 W R^-1 W')^-1
        g^2 = (s^2 / 2) / mean(diag(W' C W)),   R_ij = (s^2 / 2) exp(-|lon_i - lon_j| / 45 degrees)

    W holds the mode's two wind patterns, C is the covariance of a in the recharge oscillator, and
    s^2 is the mean square of the wind's monthly means. What finer steps add to s^2 counts as noise.
    Each step uses the longitudes that it has, and the wind's own amplitude cancels.

    Args:
        wind: An anomaly section in m/s, as `anomaly_section` returns it. All of it gives s^2.
        time: The steps at which to estimate.
        parameters: The parameters of the paper's model.
    """
    wind = wind.isel(lon=overlap(wind.lon.values, WEST, EAST) > 0).astype(float)
    if not wind.count():
        raise InputError(
            f"{wind.attrs.get('source', 'the wind')}: covers none of 120E-80W. Give a wind "
            "section with two or more longitudes in the Pacific, or none."
        )
    lon = wind.lon.values.astype(float)
    patterns = mode_patterns(eigenmodes(parameters), "wind", lon)
    prior = mode_covariance(parameters)

    mean_square = float((wind**2).mean()) or np.nan  # A wind of zero has no scale, and gives NaN.
    signal = SIGNAL_SHARE * min(mean_square, _monthly_mean_square(wind))
    modelled = ((prior @ patterns) * patterns).sum(axis=0)
    gain = np.sqrt(signal / np.average(modelled, weights=wind.count("time")))

    values = wind.reindex(time=time).values
    has_value = ~np.isnan(values)
    products = np.empty((len(values), 2, 3))
    for steps in slices_of(len(values), 3 * lon.size):
        columns = np.stack(np.broadcast_arrays(*(gain * patterns), values[steps]), axis=1)
        whitened = _whitened(columns, lon, has_value[steps]) / np.sqrt(mean_square - signal)
        products[steps] = whitened[:, :2] @ whitened.mT
    covariances = np.linalg.inv(np.linalg.inv(prior) + products[..., :2])
    covariances[~has_value.any(axis=1)] = np.nan
    return Analysis((covariances @ products[..., 2:])[..., 0], covariances, float(gain))


def error_ranges(
    analysis: Analysis, route: xr.Dataset, parameters: Parameters
) -> dict[str, xr.Variable]:
    """The standard errors of the route's SST and Niño 3, and what their 90% ranges hold.

    The variance of a quantity x' a is x' P x. A single longitude also has SST that follows neither
    pattern, whose variance is taken to be the same everywhere. No observed SST enters the errors.

    Args:
        route: The scored result of this route alone.
    """
    modes = eigenmodes(parameters)
    on_cells = mode_patterns(modes, "sst", longitudes(parameters))
    resolved = ((mode_covariance(parameters) @ on_cells) * on_cells).sum(axis=0).mean()
    patterns = mode_patterns(modes, "sst", route.lon.values)
    variance = ((analysis.covariances @ patterns) * patterns).sum(axis=1)
    error = route.residual.copy(data=np.sqrt(variance + _UNRESOLVED_OVER_RESOLVED * resolved))

    box = REGIONS["nino3"]
    weights, _ = box_weights(route.lon.values, box.west, box.east, route.observed.notnull().values)
    loadings = weights @ patterns.T
    variance = np.einsum("ti,tij,tj->t", loadings, analysis.covariances, loadings)
    index_error = route.nino3.copy(data=np.sqrt(variance)).where(route.nino3.notnull())
    index_coverage = coverage(route.nino3_observed - route.nino3, index_error)
    return {
        "wind_optimal_error": labelled(error, "standard error of SST", "degC"),
        "wind_optimal_coverage": labelled(coverage(route.residual, error), f"SST {COVERAGE}"),
        "wind_optimal_nino3_error": labelled(index_error, "standard error of Niño 3", "degC"),
        "wind_optimal_nino3_coverage": labelled(index_coverage, f"Niño 3 {COVERAGE}"),
    }


def _monthly_mean_square(wind: xr.DataArray) -> float:
    """The mean square of each month's mean of whatever steps it has, weighted by their number."""
    _, firsts = np.unique(wind.time.values.astype("datetime64[M]"), return_index=True)
    totals = np.add.reduceat(np.nan_to_num(wind.values), firsts)
    counts = np.add.reduceat(wind.notnull().values.astype(int), firsts)
    return float((totals**2 / np.maximum(counts, 1)).sum() / counts.sum())


def _whitened(columns: np.ndarray, lon: np.ndarray, has_value: np.ndarray) -> np.ndarray:
    """Apply the noise correlation's inverse Cholesky factor to values by (step, column, lon).

    An exponential correlation is that of a Markov process, so a value depends only on the nearest
    one to its west. That holds for any gaps, and no matrix is inverted. A gap gives zero.
    """
    latest = np.maximum.accumulate(np.where(has_value, np.arange(lon.size), -1), axis=1)
    west = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    distance = np.where(west < 0, np.inf, np.maximum(lon - lon[west], _LEAST_DISTANCE_DEGREES))
    correlation = np.exp(-distance / NOISE_LENGTH_DEGREES)[:, None]
    columns = np.nan_to_num(columns)
    innovations = columns - correlation * np.take_along_axis(columns, west[:, None], axis=2)
    return has_value[:, None] * innovations / np.sqrt(1 - correlation**2)


def mode_patterns(modes: Modes, field: str, lon: np.ndarray) -> np.ndarray:
    """The leading mode's patterns of `field`, 2 Re x and -2 Im x, with amplitudes Re v and Im v."""
    return on_longitudes(modes.patterns()[field], lon) * np.array([[2], [-2]])


def mode_amplitude(section: xr.DataArray, field: str, modes: Modes) -> np.ndarray:
    """The leading mode's amplitude (Re v, Im v) at each step of an anomaly section.

    The left eigenvector needs the whole state, so one observed field is fitted instead.
    """
    return fit_patterns(mode_patterns(modes, field, section.lon.values), section)
