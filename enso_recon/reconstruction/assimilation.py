"""Data assimilation: every field, with error bars, from whichever fields are observed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from enso_recon.chen_zhang.covariance import effective_noise, monthly_model
from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import InputError, ModelError, ShortRecordError
from enso_recon.models import kalman
from enso_recon.models.eofs import EOFs
from enso_recon.models.kalman import Readout, estimated_fields
from enso_recon.models.observed_modes import ObservedModes
from enso_recon.reconstruction.least_squares import fit_patterns, gap_inflation
from enso_recon.reconstruction.skill import note_short_wind
from enso_recon.regions import EAST, WEST, overlap
from enso_recon.series.alignment import (
    LEAST_BASIN_SHARE,
    OBSERVED_REACH,
    on_longitudes,
    on_one_axis,
    regridded,
    time_of,
)
from enso_recon.series.calendars import months_of
from enso_recon.series.notes import add_notes, quietly
from enso_recon.series.proxies import is_stress, proxy_notes
from enso_recon.series.units import STRESS

_SMALLEST_RATIO = 0.03
_LARGEST_RATIO = 10
_LARGEST_WIND_RATIO = 1.5
_MONTHS_TO_JUDGE_A_WIND = 24

EOFS_PER_FIELD = 3
_LEAST_MONTHS = 60
_MOST_FITTED_MONTHS = 720
# The model error's variance is this factor times the unexplained share, up to the limit, in units
# of the model's own variance. With these, 90% ranges hold 81-97% of ERSST, GODAS and the sample.
_MODEL_ERROR_FACTOR = 8.0
_MODEL_ERROR_LIMIT = 2.0


def assimilate(
    sst: xr.DataArray | None = None,
    wind: xr.DataArray | None = None,
    thermocline: xr.DataArray | None = None,
    *,
    indices: xr.Dataset | xr.DataArray | None = None,
    model: ObservedModes | xr.Dataset | None = None,
    parameters: Parameters = PAPER,
    smooth: bool = True,
) -> xr.Dataset:
    """Estimate every field of a model from any of them, with a Kalman smoother.

    The smoother is that of Rauch, Tung and Striebel (1965), for x(t + 1) = A x(t) + noise and
    observations y = H x + error. Gaps are bridged. A field that is given comes back as it is, but
    for its noise. From the wind alone, the paper's model takes the size of ENSO from its own
    climate, whatever the wind's level. A `model` needs the level and product that it was fitted to.

    Args:
        sst, wind, thermocline: Anomaly sections by (time, lon) in degC, m/s and m, for any years.
        indices: Anomaly series that `model` was fitted to.
        model: `observed_modes`, or what `load` has read of them. By default it is the paper's
            model, which infers real fields far less well, and whose error bars are wide.
        parameters: The parameters of the paper's model.
        smooth: If false, a month's state uses no later observation. The noise, and without a
            `model` the filter's few settings, are still judged on all months.

    Returns:
        Each field by (time, lon), and `t_e`, `nino3` and `h_w` where the model has them, each with
        an `_error` of one standard deviation. `lon` has the longitudes of all the model's fields.

    Raises:
        InputError: Nothing is given, or a series is of another quantity, is no anomaly, or is one
            that the model lacks.

    >>> data = er.sample()
    >>> modes = er.observed_modes(data.sst[:240], wind=data.wind[:240])
    >>> er.assimilate(wind=data.wind[240:], model=modes).sst_error.dims
    ('time', 'lon')
    """
    given = on_one_axis({"sst": sst, "thermocline": thermocline, "wind": wind}, indices)
    method = f"Kalman {'smoother' if smooth else 'filter'}"
    if model is not None:
        model = model if isinstance(model, ObservedModes) else ObservedModes.from_dataset(model)
        found = from_observed_modes(model, given, smooth)
        attrs = {"title": f"{method} on observed modes", "fitted_to": model.settings["period"]}
    elif indices is not None:
        raise InputError("the paper's model takes sections only. For indices, pass a `model`.")
    else:
        fitted = fit_filter(given, parameters)
        found = fitted.fields(given, smooth)
        attrs = {"title": f"{method} on the model's modes", "parameters": parameters.to_json()}
        attrs |= {key: getattr(fitted, key) for key in ("noise", "unexplained", "wind_gain")}
    found = found.assign_attrs(attrs, observed_fields=" ".join(given))
    with quietly():  # Their readers have said so.
        add_notes(found, (note for each in given.values() for note in proxy_notes(each)))
    if "wind" in given and model is not None:
        _note_another_level(found, given["wind"], model)
    elif list(given) == ["wind"]:
        note_short_wind(found, given["wind"])
    return found


def from_observed_modes(
    model: ObservedModes, given: Mapping[str, xr.DataArray], smooth: bool = True
) -> xr.Dataset:
    """Estimate the observed modes' fields from the anomalies that `on_one_axis` returns."""
    estimate = observed_states(model, given, smooth)
    return estimated_fields(estimate, model.readouts, given, time_of(given), model.lon)


def observed_states(
    model: ObservedModes, given: Mapping[str, xr.DataArray], smooth: bool = True
) -> kalman.Estimate:
    """Estimate the linear inverse model's state in each month of the `given` anomalies."""
    if foreign := [name for name in given if name not in model.readouts]:
        raise InputError(
            f"the model was fitted to {', '.join(model.readouts)}, and not to {foreign[0]}. Leave "
            "that out, or fit the modes to it too."
        )
    time = time_of(given)
    parts = []
    for eofs in model.fields:
        if eofs.name not in given:
            parts.append(np.full((2, time.size, eofs.kept), np.nan))
            continue
        record = given[eofs.name]
        _require_fitted_units(record, eofs)
        parts.append(np.array(eofs.principal_components(record)))
        if record.count() and np.isnan(parts[-1]).all():
            raise InputError(
                f"{record.attrs.get('source', eofs.name)}: covers under {LEAST_BASIN_SHARE:.0%} "
                f"of the {eofs.name} that the model was fitted to. Give a wider section."
            )
    pcs, error_variances = np.concatenate(parts, axis=-1)
    system = model.propagator.state_space(months_of(time)[0], error_variances)
    return (kalman.smoothed if smooth else kalman.filtered)(system, pcs)


def _require_fitted_units(record: xr.DataArray, eofs: EOFs) -> None:
    """Refuse a record whose r.m.s. is far from the fitted one, since units can be lost or stale."""
    if eofs.name == "wind" and is_stress(record) != (eofs.attrs.get("units") == STRESS.units):
        raise InputError(
            f"{record.attrs.get('source', 'the wind')}: of this and the wind that the model was "
            "fitted to, only one is a stress. Give the same quantity, or fit the modes to this one."
        )
    ratio = np.sqrt(float((record**2).mean()) / eofs.total_variance)
    if ratio > _LARGEST_RATIO or (0 < ratio < _SMALLEST_RATIO and record.count() > 12):
        raise InputError(
            f"{record.attrs.get('source', eofs.name)}: is {ratio:.2g} times the size of the "
            f"{eofs.name} that the model was fitted to. Give it in the same units."
        )


def _note_another_level(result: xr.Dataset, wind: xr.DataArray, model: ObservedModes) -> None:
    """Warn of a wind whose r.m.s. is unlike the fitted wind's at the same longitudes."""
    eofs = next(each for each in model.fields if each.name == "wind")
    assert eofs.lon is not None
    values = regridded(wind.values, wind.lon.values, eofs.lon, OBSERVED_REACH)
    has_value = ~np.isnan(values)
    if has_value.any(axis=1).sum() < _MONTHS_TO_JUDGE_A_WIND:
        return
    ratio = np.sqrt(np.nansum(values**2) / (has_value @ (eofs.rows**2).sum(axis=0)).sum())
    if not 1 / _LARGEST_WIND_RATIO < ratio < _LARGEST_WIND_RATIO:
        note = (
            f"the wind is {ratio:.2g} times the size of the one that the model was fitted to. If "
            "it is of another level or product, what is inferred from it has the wrong size."
        )
        add_notes(result, [note])


@dataclass(frozen=True)
class Observations:
    """Monthly sections on one time axis, each projected on the model's leading EOFs of that field.

    Attributes:
        values: The principal components, by (month, observation).
        inflation: How many times each value's error variance is raised by the gaps of its month.
        operator: The observation operator H, by (observation, state).
        fields: The name of the field that each observation belongs to.
    """

    sections: dict[str, xr.DataArray]
    values: np.ndarray
    inflation: np.ndarray
    operator: np.ndarray
    fields: np.ndarray
    parameters: Parameters

    def only(self, *fields: str) -> np.ndarray:
        """The values of these fields, with NaN for every other field."""
        return np.where(np.isin(self.fields, fields), self.values, np.nan)


def project_sections(sections: dict[str, xr.DataArray], parameters: Parameters) -> Observations:
    """Turn the anomaly sections that `on_one_axis` returns into the filter's observations."""
    values = []
    inflations = []
    operators = []
    for field, section in sections.items():
        section = section.dropna("lon", how="all")
        by_state = on_longitudes(monthly_model(parameters).fields[field], section.lon.values)
        eofs = np.linalg.svd(by_state, full_matrices=False)[2][:EOFS_PER_FIELD]
        values.append(fit_patterns(eofs, section))
        # Much of the wind follows no pattern, and gaps let that part into the fit.
        is_wind = field == "wind"
        inflations.append(gap_inflation(eofs, section) if is_wind else np.ones_like(values[-1]))
        operators.append(eofs @ by_state.T)
    fields = np.repeat(list(sections), [len(operator) for operator in operators])
    return Observations(
        sections, np.hstack(values), np.hstack(inflations), np.vstack(operators), fields, parameters
    )


@dataclass(frozen=True)
class FittedFilter:
    """A Kalman filter on the paper's model. The dynamics are fixed; only these numbers are fitted.

    Attributes:
        noise: The bursts' effective constant noise, sigma_p.
        wind_gain: The observed wind over the model's wind, which depends on the level observed.
        observation_errors: The s.d. of the part of each observation that the states cannot give.
        unexplained: The residuals' lag-1 autocovariance, as a share of the observed variance. Noise
            does not persist, so this measures the model's error.
    """

    observations: Observations
    noise: float
    wind_gain: float
    observation_errors: np.ndarray
    unexplained: float = 0.0

    def state_space(self, first: int = 0) -> kalman.StateSpace:
        """The filter's matrices from the month `first` on. Its states give physical units."""
        transition = monthly_model(self.observations.parameters).transition
        gains = np.where(self.observations.fields == "wind", self.wind_gain, 1)
        stationary = self.noise**2 * np.eye(len(transition))
        return kalman.StateSpace(
            transitions=transition[None],
            noise=stationary - transition @ stationary @ transition.T,
            initial_covariance=stationary,
            observation=gains[:, None] * self.observations.operator,
            error_variances=self.observations.inflation[first:] * self.observation_errors**2,
        )

    def fields(self, given: Mapping[str, xr.DataArray], smooth: bool = True) -> xr.Dataset:
        """Estimate every field of the model, with its error, from the `given` sections alone."""
        run = kalman.smoothed if smooth else kalman.filtered
        estimate = run(self.state_space(), self.observations.only(*given))
        fields = monthly_model(self.observations.parameters).fields
        # A model that misses part of what it sees misses more of what it does not, and does so
        # even where it has no variance of its own.
        relative_variance = min(_MODEL_ERROR_LIMIT, _MODEL_ERROR_FACTOR * self.unexplained)
        model_error = self.noise * np.sqrt(relative_variance)
        readouts = {}
        for name, by_state in fields.items():
            rows = by_state.values * (self.wind_gain if name == "wind" else 1)
            uniform = np.full(rows.shape[1], np.sqrt((rows**2).sum(axis=0).mean()))
            unresolved = model_error * np.vstack([rows, uniform]) / np.sqrt(2)
            attrs, seen = by_state.attrs, self.observations.sections.get(str(name))
            if seen is not None and is_stress(seen):
                attrs = attrs | {key: seen.attrs[key] for key in ("long_name", "units", "proxy")}
            readouts[str(name)] = Readout(rows, unresolved, attrs)
        return estimated_fields(estimate, readouts, given, time_of(given), fields.lon.values)


def fit_filter(sections: dict[str, xr.DataArray], parameters: Parameters) -> FittedFilter:
    """Fit the noise, the wind's gain and the observation errors by maximum likelihood.

    With the wind alone, the likelihood holds only the product of the noise and the gain. The gain
    is then the wind's r.m.s. over the model's, so that its level does not set the size of ENSO.

    Args:
        sections: The anomaly sections by name, as `on_one_axis` returns them.
    """
    observations = project_sections(sections, parameters)
    values = observations.values
    counts = (~np.isnan(values)).sum(axis=0)
    if counts.min() < _LEAST_MONTHS:
        source = sections[observations.fields[counts.argmin()]].attrs.get("source", "a section")
        raise ShortRecordError(
            f"{source}: gives {counts.min()} months to fit the Kalman filter to, and it needs "
            f"{_LEAST_MONTHS}. Give a longer record."
        )
    deviations = np.nanstd(values / np.sqrt(observations.inflation), axis=0)
    # A few numbers need no more than decades to fit; each field keeps its latest.
    months_left = np.cumsum(~np.isnan(values[::-1]), axis=0)[::-1]
    values = np.where(months_left <= _MOST_FITTED_MONTHS, values, np.nan)
    first = int(np.argmax(~np.isnan(values).all(axis=1)))
    values = values[first:]
    noise_scale = deviations[0] / np.linalg.norm(observations.operator[0])
    has_gain = "wind" in sections and len(sections) > 1
    has_stress = has_gain and is_stress(sections["wind"])
    gain_scale = _rms_over_model(sections["wind"], parameters) if has_stress else 1.0

    def unpack(logs: np.ndarray) -> FittedFilter:
        noise, gain = np.exp(logs[:2]) * (1, gain_scale)
        errors = deviations * np.exp(logs[2:])
        return FittedFilter(observations, noise_scale * noise, gain if has_gain else 1.0, errors)

    best = minimize(
        lambda logs: -kalman.log_likelihood(unpack(logs).state_space(first), values) / counts.max(),
        np.r_[-0.3, 0, np.full(deviations.size, -0.7)],
        method="SLSQP",
        bounds=[(-3, 3)] * 2 + [(-4, 1)] * deviations.size,
        options={"ftol": 1e-5},
    )
    fitted = unpack(best.x)
    if list(sections) == ["wind"]:
        gain = _rms_over_model(sections["wind"], parameters)
        fitted = replace(fitted, noise=fitted.noise / gain, wind_gain=gain)
    return replace(fitted, unexplained=_unexplained_share(fitted))


def _rms_over_model(wind: xr.DataArray, parameters: Parameters) -> float:
    """The r.m.s. of a wind section over that of the full model's wind at the same longitudes."""
    if np.isnan(noise := effective_noise("full", parameters)):
        raise ModelError(
            "with no bursts, the model gives no size to what the wind alone implies. Raise "
            "active_noise, or give the SST too."
        )
    wind = wind.isel(lon=overlap(wind.lon.values, WEST, EAST) > 0)
    by_state = on_longitudes(monthly_model(parameters).fields["wind"], wind.lon.values)
    per_unit_noise = np.average((by_state**2).sum(axis=0), weights=wind.count("time"))
    return float(np.sqrt((wind**2).mean() / per_unit_noise)) / noise


def _unexplained_share(fitted: FittedFilter) -> float:
    """The residuals' lag-1 autocovariance over the observed variance, averaged over the fields."""
    observations = fitted.observations
    means = kalman.smoothed(fitted.state_space(), observations.values).means
    shares = []
    for name, section in observations.sections.items():
        by_state = monthly_model(observations.parameters).fields[name]
        rows = on_longitudes(by_state, section.lon.values)
        residual = section.values - means @ rows * (fitted.wind_gain if name == "wind" else 1)
        shares.append(np.nansum(residual[1:] * residual[:-1]) / np.nansum(section.values**2))
    return max(0.0, float(np.mean(shares)))
