"""The fit of the paper's physical parameters, with seasons, to a record's moments."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr
from threadpoolctl import threadpool_limits

from enso_recon.chen_zhang.modes import eigenmodes
from enso_recon.chen_zhang.parameters import ADDITIONS, COARSE, PAPER, Parameters
from enso_recon.errors import (
    EnsoReconError,
    InputError,
    ShortRecordError,
    require_whole,
)
from enso_recon.machine import require_memory
from enso_recon.models.physics_priors import Prior, chosen_priors
from enso_recon.models.predictors import anomaly_column, predictor_column
from enso_recon.models.record_moments import (
    LAGS,
    Covariances,
    SampledMoments,
    complete_triples,
    sample_covariances,
    sampled_moments,
)
from enso_recon.models.seasonal_model import (
    LONGEST_LAG,
    SeasonalModel,
    changed,
    index_covariances,
    with_fit_of,
)
from enso_recon.models.seasonal_oscillator import LEAST_YEARS
from enso_recon.observations.anomalies import is_detrended
from enso_recon.regions import EQUATORIAL_BAND, MIDDLE
from enso_recon.series.calendars import less_climatology, months_of, span_label
from enso_recon.series.description import Quantity, box_of
from enso_recon.series.gate import Need, as_indices, require
from enso_recon.series.monthly import monthly_table
from enso_recon.series.names import column
from enso_recon.series.notes import add_notes, sources_of
from enso_recon.series.proxies import proxy_notes
from enso_recon.series.runs import training_attrs
from enso_recon.series.sampling import RANGE

_MODEL_ERROR = 0.4
_DRAWS = 40
_SAME_WITHIN_DEGREES = 2.5
_NARROWED_TO = 0.6
_TRADING_CORRELATION = 0.8
_MOST_NOISE_IN_DEPTH = 0.5
_MISFIT_UNREMARKED = 5.0
_WORST_MISFIT = 12.0
_USUAL_MONTHS = 480
_DROPPED_UNREMARKED = 0.1
_MOST_DROPPED = 0.5
_LARGEST_CORRELATION = 0.9999


def fit_physics(
    indices: xr.Dataset,
    sst: str = "t_e",
    thermocline: str | None = "h_w",
    free: str | Iterable[str] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    *,
    parameters: Parameters = COARSE,
    seed: int = 0,
) -> SeasonalModel:
    """Fit the physical parameters of the paper's model, with seasons, to a record.

    The model's exact moments are matched to the record's: each index's s.d., the auto- and
    cross-correlations up to 36 months, and the SST's s.d. through the year. They are weighted by
    their sampling covariance, and the model is measured over the record's boxes. The fitted values
    are those of this simple model, and are no measurement of the ocean.

    Args:
        indices: Anomaly series, monthly or finer, which may have gaps.
        sst: The name of the SST index, such as "nino3".
        thermocline: The name of the thermocline depth index. None leaves it out, as does a lack of
            `h_w`.
        free: The names of the `Parameters` to fit. The seasons and the noises are fitted too.
        priors: By name, a prior's (centre, s.d.) in the parameter's own units.
            An s.d. of zero fixes any parameter at the centre.
        parameters: The centres of the priors, and the values of the parameters that are not free.
        seed: The random seed for the weights and the draws.

    Returns:
        The model, with `summary()`, `oscillator()` and `simulate()`. `save` stores it.

    Raises:
        InputError: An index, a name or a prior is wrong, the indices share under ten years, or the
            model comes nowhere near the record.
        ModelError: Both the priors' centres and `parameters` give an unstable model.

    >>> summary = er.fit_physics(er.sample().indices).summary().sel(parameter="wind_stress")
    >>> bool(summary.low > summary.paper)
    True
    """
    require_whole(0, seed=seed)
    record = _record(as_indices(indices), sst, thermocline)
    start, notes = _over_boxes(SeasonalModel(parameters), record)
    start, chosen = chosen_priors(start, free, priors or {}, "h_w" in record)
    cells = parameters.n_ocean
    require_memory(6000 * cells**2, f"fitting {cells} cells", "Lower n_ocean.")
    months = months_of(record.time.values)
    detrended = [is_detrended(series) for series in record.values()]
    anomalies = np.vstack(
        [
            less_climatology(series.values[None].astype(float), months, has_no_trend)
            for series, has_no_trend in zip(record.values(), detrended, strict=True)
        ]
    )
    _require_enough(anomalies, months, _subject(record))

    with threadpool_limits(1):
        problem = _Problem(start, chosen, sampled_moments(anomalies, months, detrended, seed))
        solution = problem.solved(_subject(record))
        model = problem.model(solution.position)
        doubts = _doubts(model, solution.misfit, record)
        draws = problem.draws(solution, seed)
        curves = _curves(sample_covariances(anomalies, months, range(LONGEST_LAG + 1)), model)
    dropped_share = 1 - len(draws) / _draw_count(len(chosen))
    notes += [*doubts.values(), *_dropped_notes(dropped_share, record)]
    notes += proxy_notes(record.get("h_w"), "Every fitted parameter can depend on that scale.")

    fit = _table(model, chosen, solution.parameter_covariance, doubts).assign(curves)
    values = [[draw.value(prior.name) for prior in chosen] for draw in draws]
    fit["draws"] = ("draw", "parameter"), values, {"long_name": "stable draws from the fit"}
    fit.attrs = {
        "title": "The paper's parameters, fitted with seasons",
        "source": "the fit of the physics",
        "period": span_label(record.time.values),
        "data_sources": sources_of(record),
        "sst_index": record.t_e.index,
        "paper_growth_per_year": -1 / eigenmodes().decay_years,
        "misfit": solution.misfit,
        "dropped_share": dropped_share,
    }
    add_notes(fit, notes)
    return with_fit_of(replace(model, training=training_attrs(record.t_e)), fit)


def _record(indices: xr.Dataset, sst: str, thermocline: str | None) -> xr.Dataset:
    """The monthly SST as `t_e`, and any thermocline as `h_w`, over the months of either."""
    need = Need(baseline="anomaly", centred_means="warn")
    series = {"t_e": require(anomaly_column(indices, sst), need._replace(quantity=Quantity.SST))}
    if thermocline == "h_w":
        try:
            column(indices, thermocline)
        except InputError:
            thermocline = None
    if thermocline is not None:
        depth = predictor_column(indices, thermocline)
        series["h_w"] = require(depth, need._replace(quantity=Quantity.THERMOCLINE))
    for values in (values for values in series.values() if not values.count()):
        raise InputError(f"{values.name}: has no values. Give others, or leave it out.")
    record = monthly_table(series)
    for role, values in series.items():
        record[role].attrs |= {"index": str(values.name)}
    held = np.flatnonzero(record.to_dataarray().notnull().any("variable"))
    return record.isel(time=slice(held[0], held[-1] + 1))


def _subject(record: xr.Dataset) -> str:
    """The record's source and indices, for messages."""
    names = " and ".join(series.index for series in record.values())
    return f"{record.t_e.attrs.get('source', 'the indices')} ({names})"


def _require_enough(anomalies: np.ndarray, months: np.ndarray, subject: str) -> None:
    """Refuse a record that lacks a moment, or has too few months for their sampling error."""
    triples = complete_triples(anomalies)
    if len(triples) < 12 * LEAST_YEARS - 2:
        raise ShortRecordError(
            f"{subject}: has {len(triples)} months that follow two others, and a fit of the "
            f"physics needs {LEAST_YEARS} years of them. Give a longer monthly record."
        )
    now = triples[:, : len(anomalies)].T
    if (
        now.std(axis=1).min() < 1e-9
        or np.abs(np.triu(np.atleast_2d(np.corrcoef(now)), 1)).max() > _LARGEST_CORRELATION
    ):
        raise InputError(
            f"{subject}: an index is constant, or repeats the other. Check which series was given "
            "for which."
        )
    covariances = sample_covariances(anomalies, months, LAGS)
    if np.isnan(covariances.lagged).any() or not (covariances.seasonal > 1e-18).all():
        raise ShortRecordError(
            f"{subject}: its gaps leave out a calendar month, or every pair of months at some lag "
            "up to three years. Give a record with fewer gaps."
        )


def _over_boxes(model: SeasonalModel, record: xr.Dataset) -> tuple[SeasonalModel, list[str]]:
    """The model measured over the record's boxes, and a remark on each that it cannot match."""
    notes = []
    for role, series in record.items():
        box = box_of(series.rename(series.index))
        if box is None:
            notes.append(
                f"the box of {series.index} is not stated, so the paper's is taken. Another box "
                "gives other values. State it, as in the heading `h_w (120E-180)`."
            )
            continue
        model = model.over(**{str(role): (box.west, box.east)})
        if (box.south, box.north) != EQUATORIAL_BAND:
            notes.append(f"{series.index} is no mean over 5°S-5°N, but is fitted as one.")
    return model, notes


def _covariances(model: SeasonalModel, count: int, lags: Sequence[int]) -> Covariances:
    """The model's exact covariances of its first `count` indices."""
    by_month = index_covariances(model)[list(lags), :, :count, :count]
    return Covariances(by_month.mean(axis=1), by_month[0, :, 0, 0])


class _Solution(NamedTuple):
    """The best position of a `_Problem`.

    Attributes:
        misfit: The moments' squared errors, over those that sampling alone would leave.
        covariance: The position's covariance. The moments count for less by any misfit above 1.
        parameter_covariance: The same, with the bursts' noise in the place of the SST's s.d.
    """

    position: np.ndarray
    misfit: float
    covariance: np.ndarray
    parameter_covariance: np.ndarray


def _draw_count(parameters: int) -> int:
    return max(_DRAWS, 4 * parameters)


class _Problem:
    """The least squares of the moments' errors and the priors' distances.

    A position has each parameter's distance from its prior's centre. In the place of the bursts'
    noise it has the logarithm of the SST's s.d., since near an instability that s.d. depends so
    steeply on the other parameters that no Gaussian would describe them.
    """

    def __init__(self, start: SeasonalModel, priors: list[Prior], record: SampledMoments) -> None:
        self._start, self._priors, self._record = start, priors, record
        self._indices = 1 if record.values.size < 2 * len(LAGS) else 2
        # The model cannot follow every wiggle, so each moment is allowed an error of its own.
        errors = record.covariance + _MODEL_ERROR * np.diag(np.diag(record.covariance))
        self._least = np.array([prior.least_distance for prior in priors])
        self._whitening = np.linalg.inv(np.linalg.cholesky(errors))

    def model(self, position: np.ndarray) -> SeasonalModel:
        """The model at a position. An error says that it is unstable or out of range."""
        distances = {prior.name: float(x) for prior, x in zip(self._priors, position, strict=True)}
        values = {prior.name: prior.value(distances[prior.name]) for prior in self._priors}
        model = changed(self._start, values)
        spread = _covariances(model, 1, [0]).spreads[0]
        if "burst_noise" not in values:
            return model
        wanted = math.exp(self._record.values[0] + distances["burst_noise"])
        return changed(model, {"burst_noise": values["burst_noise"] * wanted / spread})

    def residuals(self, position: np.ndarray) -> np.ndarray:
        """The whitened errors of the moments, and then each parameter's distance."""
        try:
            model = self.model(position)
        except EnsoReconError:
            return np.full(len(self._whitening) + position.size, np.inf)
        errors = _covariances(model, self._indices, LAGS).moments() - self._record.values
        distances = [prior.distance(model.value(prior.name)) for prior in self._priors]
        return np.r_[self._whitening @ errors, distances]

    def solved(self, subject: str) -> _Solution:
        """Find the best position from the priors' centres, and its uncertainty."""
        first = np.maximum(0, self._least + 0.1)
        if np.isinf(self.residuals(first)).any():  # The centres need not be stable together.
            usual = [prior.distance(self._start.value(prior.name)) for prior in self._priors]
            is_physical = [prior.name not in ADDITIONS for prior in self._priors]
            first = np.where(is_physical, usual, first)
            self.model(first)  # An unstable start is refused in the model's own words.
        try:
            found = scipy.optimize.least_squares(
                self.residuals, first, bounds=(self._least, np.inf), ftol=1e-3, max_nfev=60
            )
        except ValueError:  # A finite difference has left the stable models.
            found = None
        if found is None or not found.success:
            raise InputError(
                f"{subject}: the fit did not settle on a stable model. If the record has a trend "
                "or was smoothed, fit detrended monthly values. Or give narrower priors."
            )
        count = len(self._whitening)
        errors, (of_moments, of_priors) = found.fun[:count], np.split(found.jac, [count])
        sampling = self._whitening @ self._record.covariance @ self._whitening.T
        left_over = np.eye(count) - of_moments @ np.linalg.solve(
            found.jac.T @ found.jac, of_moments.T
        )
        misfit = float(errors @ errors / np.trace(left_over @ sampling @ left_over))
        precision = of_moments.T @ of_moments / max(1, misfit) + of_priors.T @ of_priors
        covariance = np.linalg.inv(precision)
        return _Solution(found.x, misfit, covariance, of_priors @ covariance @ of_priors.T)

    def draws(self, solution: _Solution, seed: int) -> list[SeasonalModel]:
        """The stable models among draws that have exactly the solution's mean and covariance."""
        count = _draw_count(solution.position.size)
        normal = np.random.default_rng(seed).normal(size=(count // 2, solution.position.size))
        steps = np.linalg.qr(normal)[0] @ np.linalg.cholesky(count / 2 * solution.covariance).T
        positions = solution.position + np.vstack([steps, -steps])
        # A variance below zero is reflected, so that the draws do not pile up at zero.
        positions = np.maximum(positions, 2 * self._least - positions)
        stable = []
        for position in positions:
            with suppress(EnsoReconError):
                stable.append(self.model(position))
        return stable


def _curves(observed: Covariances, model: SeasonalModel) -> dict[str, xr.DataArray]:
    """The SST's ACF and H_W's lagged correlation, for the record, the paper and the fit."""
    count, lags = observed.spreads.size, range(LONGEST_LAG + 1)
    paper = SeasonalModel(PAPER, longitudes=model.longitudes)
    correlations = np.array(
        [
            each.correlations
            for each in (observed, *(_covariances(m, count, lags) for m in (paper, model)))
        ]
    )
    curves = {"acf": ("lag", lags, correlations[..., 0, 0])}
    if count > 1:
        both_ways = np.hstack([correlations[:, :0:-1, 1, 0], correlations[..., 0, 1]])
        curves["lagged_correlation"] = ("lead", range(-LONGEST_LAG, LONGEST_LAG + 1), both_ways)
    return {
        name: xr.DataArray(
            values,
            {
                "version": ["observed", "paper", "fitted"],
                axis: (axis, list(ticks), {"long_name": axis, "units": "month"}),
            },
            attrs={"long_name": name.replace("_", " "), "units": "1"},
        )
        for name, (axis, ticks, values) in curves.items()
    }


def _doubts(model: SeasonalModel, misfit: float, record: xr.Dataset) -> dict[str, str]:
    """Why no parameter is determined ("all"), or no physical one ("physics"), if so.

    Raises:
        InputError: The model comes nowhere near the record.
    """
    words = f"the squared errors of its moments are {misfit:.0f} times those of chance"
    # A longer record shows the same errors more clearly, which is no reason to refuse it.
    if misfit * min(1, _USUAL_MONTHS / int(record.t_e.count())) > _WORST_MISFIT:
        raise InputError(
            f"{_subject(record)}: the seasonal model comes nowhere near it: {words}. Check that "
            "these are unsmoothed indices of ENSO, and that a deeper thermocline is positive."
        )
    doubts = {}
    if misfit > _MISFIT_UNREMARKED:
        doubts["all"] = (
            f"the model does not fit this record: {words}. The ranges are widened for that, but "
            "no value is determined. Check that a deeper thermocline is positive."
        )
    sst_alone = "the SST alone does not determine the physics: very different values fit it as well"
    if "h_w" not in record:
        doubts["physics"] = f"{sst_alone}. Give a thermocline too."
    elif model.longitudes.t_e[0] < MIDDLE - _SAME_WITHIN_DEGREES:
        doubts["physics"] = (
            "the SST's box reaches into the central Pacific, where this model's SST is too weak, "
            "and that lowers the fitted wind stress. Fit T_E or Niño 3 instead."
        )
    elif model.depth_noise**2 > _MOST_NOISE_IN_DEPTH * _covariances(model, 2, [0]).spreads[1] ** 2:
        doubts["physics"] = f"the waves explain under half of the thermocline, and {sst_alone}."
    return doubts


def _dropped_notes(share: float, record: xr.Dataset) -> list[str]:
    """Remark on many unstable draws, and refuse a fit most of whose draws are."""
    words = f"{share:.0%} of the draws from the fit are unstable"
    if share > _MOST_DROPPED:
        raise InputError(
            f"{_subject(record)}: {words}. This model's ENSO is damped, so it cannot follow one "
            "that sustains itself. Free fewer parameters, or fit another model."
        )
    return [f"{words}. Runs leave those out."] if share > _DROPPED_UNREMARKED else []


def _table(
    model: SeasonalModel, priors: Sequence[Prior], covariance: np.ndarray, doubts: Collection[str]
) -> xr.Dataset:
    """The summary, from the covariance of the parameters' distances from their priors' centres."""
    names = [prior.name for prior in priors]
    reach = scipy.special.ndtri(RANGE[1] / 100) * np.sqrt(np.diag(covariance))
    paper = SeasonalModel(PAPER)
    columns: dict[str, Any] = {
        "estimate": [model.value(name) for name in names],
        **{
            end: [
                prior.value(prior.distance(model.value(prior.name)) + sign * distance)
                for prior, distance in zip(priors, reach, strict=True)
            ]
            for end, sign in (("low", -1), ("high", 1))
        },
        "paper": [np.nan if name == "depth_memory" else paper.value(name) for name in names],
    }
    determined, columns["trades_with"] = _determined(names, covariance)
    is_in_doubt = ["all" in doubts or ("physics" in doubts and n not in ADDITIONS) for n in names]
    columns["determined"] = np.where(is_in_doubt, "no", determined)
    units = [ADDITIONS[name].units if name in ADDITIONS else "1" for name in names]
    return xr.Dataset(
        {name: ("parameter", values, {"long_name": name}) for name, values in columns.items()},
        {"parameter": names, "units": ("parameter", units)},
    )


def _determined(names: Sequence[str], covariance: np.ndarray) -> tuple[list[str], list[str]]:
    """Whether the record narrows each parameter's prior, and the others that it trades with.

    One that is narrowed only once the others are known is determined "together" with them.
    """
    alone = np.sqrt(np.diag(covariance))
    given_others = 1 / np.sqrt(np.diag(np.linalg.inv(covariance)))
    correlations = np.abs(covariance / np.outer(alone, alone)) - np.eye(len(names))
    determined = np.select(
        [alone < _NARROWED_TO, given_others < _NARROWED_TO * alone], ["yes", "together"], "no"
    )
    # With three or more in one trade, each pair's correlation can be small.
    least = np.where(determined == "together", correlations.max(axis=1), 1) * _TRADING_CORRELATION
    partners = correlations >= least[:, None]
    return determined.tolist(), [" ".join(np.compress(row, names)) for row in partners]
