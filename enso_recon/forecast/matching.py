"""Tuning a calibrated oscillator so that its free run has the record's main statistics.

A fit from one month to the next says little about two years on, or about the tails. This step
moves the coefficients of T, H and Niño 4, as little as their uncertainty allows, towards the
observed statistics: the method of simulated moments (McFadden 1989),
by Gauss-Newton steps on fixed noise.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from enso_recon.comparison import statistics as stats
from enso_recon.forecast.calibration import Calibration
from enso_recon.forecast.oscillator import SeasonalOscillator
from enso_recon.forecast.records import ordered_indices
from enso_recon.series.stamps import months_of

_OF_THE_THERMOCLINE = ("h_w_amplitude", "h_w_correlation", "phase")
_SEGMENTS, _SEGMENT_YEARS, _ITERATIONS = 96, 40, 6
_PROBED_SEGMENTS = 16
# A statistic's miss is measured in this share of its sampling spread.
_TOLERANCE = 0.25
_PROBE = 0.3


def match_statistics(calibration: Calibration, indices: xr.Dataset, seed: int = 0) -> Calibration:
    """The calibration, tuned to the main statistics of the indices that it was fitted to.

    They are T's s.d., skewness, ACF at 6, 12 and 24 months and seasonality; the thermocline's s.d.,
    correlation and phase; and with Niño 4, its and Niño 3's s.d., skewness and correlation.

    Args:
        calibration: What `calibrate` gave.
        indices: The same indices that it was given.
        seed: That of the runs that are compared with them.

    Returns:
        A calibration for free runs, which names what was `matched`. Forecast with the untuned one.

    Raises:
        InputError: The indices lack one of the oscillator's.

    >>> indices = er.sample().indices
    >>> "skewness" in er.match_statistics(er.calibrate(indices), indices).matched
    True
    """
    start = calibration.oscillator
    record = ordered_indices(indices, start.names[0], [*start.names[1:], *calibration.companions])
    series = {str(name): values.values for name, values in record.items()}
    targets = _statistics(start, series, months_of(record.time.values))
    observed = np.array(list(targets.values()))
    directions = _uncertain_directions(calibration)
    draws = start.draws(_SEGMENT_YEARS, _SEGMENTS, seed)

    def moved(shift: np.ndarray) -> SeasonalOscillator:
        change = (directions @ shift).reshape(len(start.names), -1)
        drift, noise = np.split(change, [start.drift.shape[1]], axis=1)
        return replace(start.with_drift(start.drift + drift), log_noise=start.log_noise + noise)

    def simulated(shift: np.ndarray, count: int = _SEGMENTS) -> np.ndarray:
        states = (moved(shift).free_run(draws[:, :count]) * start.scales).transpose(1, 0, 2)
        run = dict(zip(start.names, np.moveaxis(states, -1, 0).copy(), strict=True))
        run |= {name: states @ weights for name, weights in calibration.companions.items()}
        return np.stack(list(_statistics(start, run, np.arange(states.shape[1]) % 12).values()), -1)

    shift = np.zeros(directions.shape[1])
    segments = simulated(shift)
    scale = _TOLERANCE * segments.std(axis=0) * np.sqrt(12 * _SEGMENT_YEARS / record.sizes["time"])
    current = segments.mean(axis=0)

    def cost(shift: np.ndarray, statistics: np.ndarray) -> float:
        return float((((observed - statistics) / scale) ** 2).sum() + shift @ shift)

    for iteration in range(_ITERATIONS):
        if iteration % 2 == 0:  # The slopes cost a run for each coefficient, and change slowly.
            steps = np.vstack([np.zeros(shift.size), _PROBE * np.eye(shift.size)])
            here, *probes = (simulated(shift + s, _PROBED_SEGMENTS).mean(axis=0) for s in steps)
            slopes = ((np.array(probes) - here) / scale / _PROBE).T
        pull = slopes.T @ ((observed - current) / scale) - shift
        step = np.linalg.solve(slopes.T @ slopes + np.eye(shift.size), pull)
        for trial in (shift + step, shift + step / 3):
            if moved(trial).floquet_exponent().real < 0:
                reached = simulated(trial).mean(axis=0)
                if cost(trial, reached) < cost(shift, current):
                    shift, current = trial, reached
                    break
    is_h_w = start.names[1:2] == ("h_w",)
    matched = tuple(name for name in targets if is_h_w or name not in _OF_THE_THERMOCLINE)
    return replace(calibration, oscillator=moved(shift), matched=matched)


def _statistics(
    oscillator: SeasonalOscillator, series: Mapping[str, np.ndarray], months: np.ndarray
) -> dict[str, np.ndarray]:
    """By their names in the scorecard."""
    sst, *others = (series[name] for name in oscillator.names)
    acf = stats.autocorrelation(sst, 24)
    found = {"amplitude": stats.spread(sst), "skewness": stats.standard_moment(sst, 3)}
    found |= {f"acf_{lag}": acf[..., lag] for lag in (6, 12, 24)}
    found["seasonality"] = stats.seasonality(sst, months)
    if others and oscillator.central != 1:
        correlation = stats.lagged_correlation(others[0], sst, 0)[..., 0]
        values = (stats.spread(others[0]), correlation, stats.phase_lead(others[0], sst))
        found |= dict(zip(_OF_THE_THERMOCLINE, values, strict=True))
    if oscillator.central > 0:
        centre = series[oscillator.names[oscillator.central]]
        found |= stats.diversity_moments(series.get("nino3", sst), centre)
    return found


def _uncertain_directions(calibration: Calibration) -> np.ndarray:
    """Columns that each move the free coefficients by one standard error.

    The free ones are the mean, annual, memory, extra and noise terms of T, H and Niño 4.
    """
    size, central = len(calibration.oscillator.names), calibration.oscillator.central
    core, of_centre = (np.arange(size) < 2) | (np.arange(size) == central), central > 0
    linear = np.r_[np.tile(core, 3), np.zeros(2 * size, bool), core]
    free = np.r_[linear, False, [True] * 3, [of_centre] * 2, [True] * 4, of_centre]
    blocks = []
    for equation in range(size):
        covariance = block_diag(
            calibration.drift_covariance[equation], calibration.noise_covariance[equation]
        )
        block = np.zeros((free.size, free.sum()))
        block[free] = np.linalg.cholesky(covariance[np.ix_(free, free)])
        blocks.append(block if core[equation] else block[:, :0])
    return block_diag(*blocks)
