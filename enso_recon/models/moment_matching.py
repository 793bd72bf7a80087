"""Moment matching: tuning a calibrated oscillator so that its free run has the observed statistics.

A fit from one month to the next says little about two years on, or about the tails. The method of
simulated moments (McFadden 1989, Econometrica 57) moves the coefficients of T, H and Niño 4 by the
shift z, in standard errors, that minimises

    sum ((observed statistic - simulated statistic(z)) / tolerance)^2 + z'z

The minimum is sought by Gauss-Newton steps, with the same noise in every run.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.errors import InputError, require_whole
from enso_recon.models.calibration import Calibration, calibrate
from enso_recon.models.predictors import prepare_for_calibration
from enso_recon.models.seasonal_oscillator import EXTRA_TERMS, NOISE_TERMS, SeasonalOscillator
from enso_recon.observations import statistics as stats
from enso_recon.series.calendars import months_of
from enso_recon.series.notes import quietly

_THERMOCLINE_STATISTICS = ("h_w_amplitude", "h_w_correlation", "phase")
_SEGMENTS = 96
_SEGMENT_YEARS = 40
_ITERATIONS = 6
_JACOBIAN_SEGMENTS = 16
# A statistic's miss is measured in this share of its sampling spread.
_TOLERANCE = 0.25
_FINITE_DIFFERENCE = 0.3


def moment_matched_oscillator(
    indices: xr.Dataset, parameters: Parameters, seed: int
) -> Calibration:
    """Fit and tune the scorecard's oscillator, in T_E and, where they are there, H_W and Niño 4."""
    predictors = [name for name in ("h_w", "nino4") if name in indices]
    fit = calibrate(indices, "t_e", predictors, parameters=parameters)
    with quietly():  # `calibrate` has remarked on the same indices.
        return match_statistics(fit, indices, seed + 1)  # Not the noise that it is scored with.


def match_statistics(calibration: Calibration, indices: xr.Dataset, seed: int = 0) -> Calibration:
    """Tune a calibration by moment matching to the statistics of the indices of its fit.

    They are T's s.d., skewness, ACF at 6, 12 and 24 months and seasonality; the thermocline's s.d.,
    correlation and phase; and with Niño 4, its and Niño 3's s.d., skewness and correlation.

    Args:
        calibration: What `calibrate` gave.
        indices: The same indices that it was given.
        seed: The random seed for the runs that are compared with the indices.

    Returns:
        A calibration for free runs, which names what was `matched`. Forecast with the untuned one.

    Raises:
        InputError: One of the oscillator's indices is lacking, or is not what `calibrate` takes.

    >>> indices = er.sample().indices
    >>> "skewness" in er.match_statistics(er.calibrate(indices), indices).matched
    True
    """
    if not isinstance(calibration, Calibration):
        raise InputError(
            f"the calibration is of the type {type(calibration).__name__}. Give what `calibrate` "
            "or `Calibration.from_dataset` gave, and then the indices."
        )
    require_whole(0, seed=seed)
    fitted = calibration.oscillator
    predictors = [*fitted.names[1:], *calibration.companions]
    record = prepare_for_calibration(indices, fitted.names[0], predictors)
    series = {str(name): values.values for name, values in record.items()}
    targets = _statistics(fitted, series, months_of(record.time.values))
    observed = np.array(list(targets.values()))
    directions = _uncertain_directions(calibration)
    draws = fitted.noise_draws(_SEGMENT_YEARS, _SEGMENTS, seed)

    def shifted(shift: np.ndarray) -> SeasonalOscillator:
        change = (directions @ shift).reshape(len(fitted.names), -1)
        drift, noise = np.split(change, [fitted.drift.shape[1]], axis=1)
        return replace(fitted.with_drift(fitted.drift + drift), log_noise=fitted.log_noise + noise)

    def simulated(shift: np.ndarray, count: int = _SEGMENTS) -> np.ndarray:
        states = (shifted(shift).free_run(draws[:, :count]) * fitted.scales).transpose(1, 0, 2)
        run = dict(zip(fitted.names, np.moveaxis(states, -1, 0).copy(), strict=True))
        run |= {name: states @ weights for name, weights in calibration.companions.items()}
        return np.stack(
            list(_statistics(fitted, run, np.arange(states.shape[1]) % 12).values()), -1
        )

    shift = np.zeros(directions.shape[1])
    segments = simulated(shift)
    tolerance = (
        _TOLERANCE * segments.std(axis=0) * np.sqrt(12 * _SEGMENT_YEARS / record.sizes["time"])
    )
    current = segments.mean(axis=0)

    def cost(shift: np.ndarray, statistics: np.ndarray) -> float:
        return float((((observed - statistics) / tolerance) ** 2).sum() + shift @ shift)

    for iteration in range(_ITERATIONS):
        if iteration % 2 == 0:  # The Jacobian costs a run for each coefficient, and changes slowly.
            steps = np.vstack([np.zeros(shift.size), _FINITE_DIFFERENCE * np.eye(shift.size)])
            here, *perturbed = (
                simulated(shift + s, _JACOBIAN_SEGMENTS).mean(axis=0) for s in steps
            )
            jacobian = ((np.array(perturbed) - here) / tolerance / _FINITE_DIFFERENCE).T
        descent = jacobian.T @ ((observed - current) / tolerance) - shift
        step = np.linalg.solve(jacobian.T @ jacobian + np.eye(shift.size), descent)
        for trial in (shift + step, shift + step / 3):
            if shifted(trial).floquet_exponent().real < 0:
                reached = simulated(trial).mean(axis=0)
                if cost(trial, reached) < cost(shift, current):
                    shift, current = trial, reached
                    break
    is_h_w = fitted.names[1:2] == ("h_w",)
    matched = tuple(name for name in targets if is_h_w or name not in _THERMOCLINE_STATISTICS)
    return replace(calibration, oscillator=shifted(shift), matched=matched)


def _statistics(
    oscillator: SeasonalOscillator, series: Mapping[str, np.ndarray], months: np.ndarray
) -> dict[str, np.ndarray]:
    """The statistics to match, under their names in the scorecard. Time is the last axis."""
    sst, *others = (series[name] for name in oscillator.names)
    acf = stats.autocorrelation(sst, 24)
    found = {"amplitude": stats.spread(sst), "skewness": stats.standard_moment(sst, 3)}
    found |= {f"acf_{lag}": acf[..., lag] for lag in (6, 12, 24)}
    found["seasonality"] = stats.seasonality(sst, months)
    if others and oscillator.nino4_position != 1:
        correlation = stats.lagged_correlation(others[0], sst, 0)[..., 0]
        values = (stats.spread(others[0]), correlation, stats.phase_lead(others[0], sst))
        found |= dict(zip(_THERMOCLINE_STATISTICS, values, strict=True))
    if oscillator.nino4_position > 0:
        nino4 = series[oscillator.names[oscillator.nino4_position]]
        found |= stats.diversity_moments(series.get("nino3", sst), nino4)
    return found


def _uncertain_directions(calibration: Calibration) -> np.ndarray:
    """Columns that each move the free coefficients by one standard error.

    The free ones are the mean, annual, memory, extra and noise terms of T, H and Niño 4.
    """
    size = len(calibration.oscillator.names)
    nino4_at = calibration.oscillator.nino4_position
    is_enso = (np.arange(size) < 2) | (np.arange(size) == nino4_at)
    has_nino4 = nino4_at > 0
    linear = np.r_[np.tile(is_enso, 3), np.zeros(2 * size, bool), is_enso]
    extra = [has_nino4 if term.startswith("N") else term != "constant" for term in EXTRA_TERMS]
    noise = [has_nino4 or term != "N" for term in NOISE_TERMS]
    free = np.r_[linear, extra, noise]
    blocks = []
    for equation in range(size):
        covariance = block_diag(
            calibration.drift_covariance[equation], calibration.noise_covariance[equation]
        )
        block = np.zeros((free.size, free.sum()))
        block[free] = np.linalg.cholesky(covariance[np.ix_(free, free)])
        blocks.append(block if is_enso[equation] else block[:, :0])
    return block_diag(*blocks)
