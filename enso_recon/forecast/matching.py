"""Tuning a calibrated oscillator so that its free run has the record's main statistics.

A fit from one month to the next says little about two years on, or about the tails. This step
moves the coefficients of T and H, as little as their uncertainty allows, towards the observed
statistics: the method of simulated moments, by Gauss-Newton steps on fixed noise.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from enso_recon.comparison import statistics as stats
from enso_recon.forecast.calibration import Calibration
from enso_recon.forecast.oscillator import SeasonalOscillator
from enso_recon.forecast.records import ordered_indices
from enso_recon.series.stamps import months_of

MATCHED = ("amplitude", "skewness", "acf_6", "acf_12", "acf_24", "seasonality")
MATCHED_WITH_H_W = ("h_w_amplitude", "h_w_correlation", "phase")
_SEGMENTS, _SEGMENT_YEARS, _ITERATIONS = 96, 40, 6
# A statistic's miss is measured in this share of its sampling spread.
_TOLERANCE = 0.25
_PROBE = 0.3


def match_statistics(calibration: Calibration, indices: xr.Dataset, seed: int = 0) -> Calibration:
    """The calibration, tuned to the `MATCHED` statistics of the indices that it was fitted to."""
    start = calibration.oscillator
    record = ordered_indices(indices, start.names[0], start.names[1:])
    observed = _statistics(record, months_of(record.time.values))
    directions = _uncertain_directions(calibration)

    def moved(shift: np.ndarray) -> SeasonalOscillator:
        change = (directions @ shift).reshape(len(start.names), -1)
        drift, noise = np.split(change, [start.drift.shape[1]], axis=1)
        return replace(start.with_drift(start.drift + drift), log_noise=start.log_noise + noise)

    def simulated(shift: np.ndarray) -> np.ndarray:
        run = moved(shift).simulate(_SEGMENT_YEARS, members=_SEGMENTS, seed=seed)
        return _statistics(run, np.arange(run.sizes["time"]) % 12)

    shift = np.zeros(directions.shape[1])
    segments = simulated(shift)
    scale = _TOLERANCE * segments.std(axis=0) * np.sqrt(12 * _SEGMENT_YEARS / record.sizes["time"])
    current = segments.mean(axis=0)

    def cost(shift: np.ndarray, statistics: np.ndarray) -> float:
        return float((((observed - statistics) / scale) ** 2).sum() + shift @ shift)

    for iteration in range(_ITERATIONS):
        if iteration % 2 == 0:  # The slopes cost a run for each coefficient, and change slowly.
            probes = [simulated(shift + _PROBE * unit).mean(axis=0) for unit in np.eye(shift.size)]
            slopes = ((np.array(probes) - current) / scale / _PROBE).T
        pull = slopes.T @ ((observed - current) / scale) - shift
        step = np.linalg.solve(slopes.T @ slopes + np.eye(shift.size), pull)
        for trial in (shift + step, shift + step / 3):
            if moved(trial).floquet_exponent().real < 0:
                reached = simulated(trial).mean(axis=0)
                if cost(trial, reached) < cost(shift, current):
                    shift, current = trial, reached
                    break
    matched = MATCHED + (MATCHED_WITH_H_W if start.names[1:2] == ("h_w",) else ())
    return replace(calibration, oscillator=moved(shift), matched=matched)


def _statistics(indices: xr.Dataset, months: np.ndarray) -> np.ndarray:
    sst, *others = (series.values for series in indices.values())
    acf = stats.autocorrelation(sst, 24)
    values = [np.nanstd(sst, axis=-1), stats.standard_moment(sst, 3)]
    values += [acf[..., 6], acf[..., 12], acf[..., 24], stats.seasonality(sst, months)]
    for depth in others[:1]:
        values += [np.nanstd(depth, axis=-1), stats.lagged_correlation(depth, sst, 0)[..., 0]]
        values += [stats.phase_lead(depth, sst)]
    return np.stack(values, axis=-1)


def _uncertain_directions(calibration: Calibration) -> np.ndarray:
    """Columns that each move the free coefficients by one standard error.

    The free ones are the mean, annual, memory, extra and noise terms of T and H.
    """
    size = len(calibration.oscillator.names)
    core = np.arange(size) < 2
    free = np.r_[
        np.tile(core, 3), np.zeros(2 * size, bool), core, False, True, True, True, [True] * 4
    ]
    blocks = []
    for equation in range(size):
        covariance = block_diag(
            calibration.drift_covariance[equation], calibration.noise_covariance[equation]
        )
        block = np.zeros((free.size, free.sum()))
        block[free] = np.linalg.cholesky(covariance[np.ix_(free, free)])
        blocks.append(block if core[equation] else block[:, :0])
    return block_diag(*blocks)
