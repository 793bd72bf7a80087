"""The Kalman filter and smoother, and the fields with error bars that their states give."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.machine import compiled
from enso_recon.regions import LONGITUDE_ATTRS, REGIONS
from enso_recon.series.alignment import OBSERVED_REACH, index_weights, regridded

_MAIN_INDICES = ("t_e", "nino3", "h_w")
_LEAST_NOISE = 1e-4  # Of the variance. It covers rounding, so that no error bar is zero.
_FOURTH_DIFFERENCE_GAIN = 70  # Of the variance of white noise: 1 + 16 + 36 + 16 + 1.


class StateSpace(NamedTuple):
    """A linear Gaussian state-space model: x(t + 1) = A x(t) + noise, and y = H x + error.

    Attributes:
        transitions: A, by (season, state, state). The seasons come in turn from the first step on.
        noise: The noise's covariance matrix, Q.
        initial_covariance: The covariance matrix of x at the first step, where its mean is zero.
        observation: The observation operator H, by (observation, state).
        error_variances: The diagonal of R, by (step, observation) or in one row for all steps.
    """

    transitions: np.ndarray
    noise: np.ndarray
    initial_covariance: np.ndarray
    observation: np.ndarray
    error_variances: np.ndarray


class Estimate(NamedTuple):
    """The state's `means` by (step, state) and `covariances` by (step, state, state)."""

    means: np.ndarray
    covariances: np.ndarray


# Plain loops compile in a fifth of the time that array expressions take.
@compiled
def _update(
    mean: np.ndarray, covariance: np.ndarray, row: np.ndarray, value: float, error_variance: float
) -> float:
    """The analysis step for one observation y, in place. It returns the log-density of y.

        K = P h / (h' P h + r),        x += K (y - h' x),        P -= K h' P

    Taking the observations one at a time needs no matrix inverse.
    """
    size = len(mean)
    cross_covariance = np.zeros(size)
    variance = error_variance
    innovation = value
    for i in range(size):
        if row[i]:
            innovation -= row[i] * mean[i]
            for j in range(size):
                cross_covariance[j] += row[i] * covariance[i, j]
    for i in range(size):
        variance += row[i] * cross_covariance[i]
    for i in range(size):
        gain = cross_covariance[i] / variance
        mean[i] += gain * innovation
        for j in range(size):
            covariance[i, j] -= gain * cross_covariance[j]
    return -(np.log(2 * np.pi * variance) + innovation**2 / variance) / 2


@compiled
def _predict(
    mean: np.ndarray, covariance: np.ndarray, transition: np.ndarray, noise: np.ndarray
) -> None:
    """The forecast step, in place: x = A x, and P = A P A' + Q."""
    size = len(mean)
    forecast = np.zeros(size)
    propagated = np.zeros((size, size))
    for i in range(size):
        for k in range(size):
            forecast[i] += transition[i, k] * mean[k]
            for j in range(size):
                propagated[i, j] += transition[i, k] * covariance[k, j]
    for i in range(size):
        mean[i] = forecast[i]
        for j in range(i + 1):
            total = noise[i, j]
            for k in range(size):
                total += propagated[i, k] * transition[j, k]
            covariance[i, j] = covariance[j, i] = total


@compiled
def _filter(system: StateSpace, observed: np.ndarray, estimate: Estimate) -> float:
    """Fill `estimate`, and return the log-likelihood. A shorter `estimate` is overwritten."""
    size = len(system.noise)
    mean = np.zeros(size)
    covariance = system.initial_covariance
    log_likelihood = 0.0
    for step in range(len(observed)):
        variances = system.error_variances[step % len(system.error_variances)]
        for k in range(observed.shape[1]):
            if not np.isnan(observed[step, k]):
                row = system.observation[k]
                log_likelihood += _update(mean, covariance, row, observed[step, k], variances[k])
        kept = step % len(estimate.means)
        for i in range(size):
            estimate.means[kept, i] = mean[i]
            for j in range(size):
                estimate.covariances[kept, i, j] = covariance[i, j]
        _predict(mean, covariance, system.transitions[step % len(system.transitions)], system.noise)
    return log_likelihood


def _contiguous(system: StateSpace) -> StateSpace:
    """Copy the matrices in C order: the loops then compile only once, and may overwrite them."""
    return StateSpace(*(np.array(part, dtype=float, order="C") for part in system))


def _run(system: StateSpace, observed: np.ndarray, kept: int) -> tuple[Estimate, float]:
    size = len(system.noise)
    estimate = Estimate(np.empty((kept, size)), np.empty((kept, size, size)))
    return estimate, _filter(_contiguous(system), np.array(observed, float, order="C"), estimate)


def log_likelihood(system: StateSpace, observed: np.ndarray) -> float:
    """The log-likelihood of values by (step, observation), in which NaN marks a missing one."""
    return _run(system, observed, kept=1)[1]


def filtered(system: StateSpace, observed: np.ndarray) -> Estimate:
    """The Kalman (1960) filter: each step's state, given the observations up to that step."""
    return _run(system, observed, kept=len(observed))[0]


def smoothed(
    system: StateSpace, observed: np.ndarray, lag_covariances: np.ndarray | None = None
) -> Estimate:
    """The Rauch-Tung-Striebel (1965) smoother: each step's state, given all observations.

        G = P(t) A' P_forecast(t + 1)^-1,        x(t) += G (x(t + 1) - x_forecast(t + 1))

    Args:
        lag_covariances: An array by (step, state, state), which is filled with the covariance of
            each step's error with the next step's.
    """
    means, covariances = filtered(system, observed)
    transitions = system.transitions[np.arange(len(means)) % len(system.transitions)]
    propagated = transitions @ covariances
    forecast_covariances = propagated @ transitions.mT + system.noise
    forecast_means = (transitions @ means[..., None])[..., 0]
    gains = np.linalg.solve(forecast_covariances, propagated).mT
    for step in range(len(means) - 2, -1, -1):
        gain = gains[step]
        means[step] += gain @ (means[step + 1] - forecast_means[step])
        covariances[step] += gain @ (covariances[step + 1] - forecast_covariances[step]) @ gain.T
    if lag_covariances is not None:
        lag_covariances[:-1] = gains[:-1] @ covariances[1:]
    return Estimate(means, covariances)


class Readout(NamedTuple):
    """The linear map from a model's state to one field. An index has a single column.

    Attributes:
        rows: The field for a unit of each entry of the state, by (state, lon).
        unresolved: The patterns that the state omits, by (pattern, lon). Their amplitudes are
            independent with variance 1, and give the truncation error.
    """

    rows: np.ndarray
    unresolved: np.ndarray
    attrs: Mapping[str, str]
    is_index: bool = False


def estimated_fields(
    estimate: Estimate,
    readouts: Mapping[str, Readout],
    given: Mapping[str, xr.DataArray],
    time: np.ndarray,
    lon: np.ndarray,
) -> xr.Dataset:
    """Each field and the main indices, with an `_error` of one standard deviation.

        field = modelled + gain (observed - modelled)

    The gain is 0 where nothing was `given`, and near 1 where the observations have little noise.
    So for a given field the states only bridge its gaps and filter its noise.
    """
    result = xr.Dataset(coords={"time": time, "lon": ("lon", lon, LONGITUDE_ATTRS)})
    for name, readout in readouts.items():
        rows = readout.rows
        unresolved = readout.unresolved
        modelled = estimate.means @ rows
        observed, gain, noise = _observations_and_gain(
            given.get(name), modelled, None if readout.is_index else lon
        )
        values = modelled + gain * np.nan_to_num(observed - modelled)
        is_missing = np.isnan(observed)
        state_variance = ((estimate.covariances @ rows) * rows).sum(axis=1)
        truncation_variance = is_missing * (unresolved**2).sum(axis=0)
        variance = (1 - gain) ** 2 * state_variance + truncation_variance + gain * noise
        dims = ("time",) if readout.is_index else ("time", "lon")
        result.update(_with_error(name, dims, values, variance, readout.attrs))
        for index in (i for i in _MAIN_INDICES if REGIONS[i].field == name and i not in readouts):
            region = REGIONS[index]
            weights = index_weights(region.west, region.east, lon, ~np.isnan(rows[0]))
            if weights is None:
                continue
            loadings = (weights * (1 - gain)) @ np.nan_to_num(rows).T
            variance = np.einsum("ti,tij,tj->t", loadings, estimate.covariances, loadings)
            variance += (((weights * is_missing) @ np.nan_to_num(unresolved).T) ** 2).sum(axis=1)
            variance += (gain * noise) @ weights**2
            attrs = {**readout.attrs, "long_name": region.label}
            result.update(
                _with_error(index, ("time",), np.nan_to_num(values) @ weights, variance, attrs)
            )
    return result


def _with_error(
    name: str,
    dims: tuple[str, ...],
    values: np.ndarray,
    variance: np.ndarray,
    attrs: Mapping[str, str],
) -> dict[str, xr.Variable]:
    shape = values.shape[: len(dims)]
    error_attrs = {**attrs, "long_name": f"standard error of {attrs.get('long_name', name)}"}
    return {
        name: xr.Variable(dims, values.reshape(shape), dict(attrs)),
        f"{name}_error": xr.Variable(dims, np.sqrt(variance).reshape(shape), error_attrs),
    }


def _observations_and_gain(
    given: xr.DataArray | None, modelled: np.ndarray, lon: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weigh a given field against the modelled one, as a Wiener filter does.

    Returns:
        The observations by (time, lon); the gain by (time, lon), which is the share of their mean
        squared residual that is not noise; and the variance of their noise by longitude.
    """
    if given is None:
        return np.full(modelled.shape, np.nan), np.zeros(modelled.shape), np.zeros(1)
    native = given.values.reshape(len(modelled), -1)
    observed = native if lon is None else regridded(native, given.lon.values, lon, OBSERVED_REACH)
    misfit = _mean_square(observed - modelled)
    noise = np.zeros(observed.shape[1])
    if lon is not None and native.shape[1] > 8:
        # Only the part of the residual that is white in both longitude and time is noise.
        residual = native - regridded(modelled, lon, given.lon.values)
        in_space = _mean_square(np.diff(residual, 4, axis=1)) / _FOURTH_DIFFERENCE_GAIN
        in_time = _mean_square(np.diff(observed - modelled, axis=0)) / 2
        noise = np.minimum(np.median(in_space[in_space > 0]) if in_space.any() else 0, in_time)
    gain = 1 - np.minimum(noise, misfit) / np.where(misfit > 0, misfit, 1)
    by_chance = min(0.5, 2 * np.sqrt(2 / len(observed)))  # Pure noise could reach this gain.
    gain = np.maximum(gain - by_chance, 0) / (1 - by_chance)
    noise = noise + _LEAST_NOISE * _mean_square(observed)
    return observed, np.where(np.isnan(observed), 0, gain), noise


def _mean_square(values: np.ndarray) -> np.ndarray:
    """The mean square over time of each column, and 0 for a column with no values."""
    return np.nansum(values**2, axis=0) / (~np.isnan(values)).sum(axis=0).clip(1)
