"""What a forecaster fits to the years behind them: a climatology, a trend and the oscillator."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from enso_recon.forecast.calibration import Calibration, calibrate
from enso_recon.forecast.oscillator import EXTRA_TERMS
from enso_recon.forecast.records import Record, complete_months
from enso_recon.model.parameters import Parameters
from enso_recon.regions import BASINS
from enso_recon.series.names import plain_name

LEADS = 18
_TREND_IN_ERRORS = 3


@dataclass(frozen=True, eq=False)
class Baseline:
    """Each index's twelve monthly means and its linear trend, by (term, index)."""

    coefficients: np.ndarray
    origin: np.datetime64

    @classmethod
    def fit(cls, indices: xr.Dataset, trend: bool = True) -> "Baseline":
        """The least-squares baseline of months that have every index.

        The other basins' SST keeps its whole trend, since they warm. ENSO alone gives the rest
        slopes that do not last, so theirs count only as far as they stand out from it.
        """
        origin = indices.time.values[-1].astype("datetime64[M]")
        terms, values = _terms(indices.time.values, origin), indices.to_dataarray().values.T
        whole = np.linalg.lstsq(terms, values)[0]
        slopes, elapsed = whole[-1], terms[:, -1]
        years = len(terms) // 12
        yearly = (values - terms @ whole)[: 12 * years].reshape(years, 12, -1).mean(axis=1)
        chance = _TREND_IN_ERRORS * yearly.std(axis=0) / (np.sqrt(years) * elapsed.std())
        chance[[plain_name(str(name)) in BASINS for name in indices]] = 0
        slopes = trend * slopes * np.maximum(0, 1 - chance**2 / (slopes**2 + 1e-300))
        means = np.linalg.lstsq(terms[:, :-1], values - np.outer(elapsed, slopes))[0]
        return cls(np.vstack([means, slopes]), origin)

    def at(self, times: np.ndarray) -> np.ndarray:
        """Its values, with the index as a further axis."""
        return _terms(times, self.origin) @ self.coefficients

    def departures(self, indices: xr.Dataset) -> xr.Dataset:
        """The indices less the baseline."""
        values = indices.to_dataarray().values - self.at(indices.time.values).T
        return indices.copy(data=dict(zip(indices, values, strict=True)))


def _terms(times: np.ndarray, origin: np.datetime64) -> np.ndarray:
    elapsed = (times.astype("datetime64[M]") - origin).astype(int)
    return np.concatenate([np.eye(12)[elapsed % 12], elapsed[..., None] / 120], axis=-1)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """The oscillator runs in departures from the baseline, which its forecasts get back.

    The oceans warm, and an oscillator that saw their trends would take them for a slow cycle.
    """

    baseline: Baseline
    calibration: Calibration

    @classmethod
    def fit(cls, indices: xr.Dataset, parameters: Parameters, trend: bool = True) -> "Forecaster":
        """Fit both to all months of `ordered_indices`."""
        complete = complete_months(indices)
        baseline = Baseline.fit(complete, trend)
        target, *predictors = map(str, indices)
        departures = baseline.departures(indices)
        calibration = calibrate(departures, target, predictors, parameters=parameters)
        return cls(baseline, _with_baseline_error(calibration, complete.sizes["time"] / 12, trend))

    def record(self, indices: xr.Dataset) -> Record:
        """Any months of the same indices, as the oscillator takes them."""
        departures = self.baseline.departures(indices).to_dataarray().values.T
        return Record(departures / self.calibration.oscillator.scales, indices.time.values)

    def restored(self, paths: np.ndarray, months: np.ndarray) -> np.ndarray:
        """The target as the indices had it, from standardised `paths` with members last."""
        return self.calibration.oscillator.scales[0] * paths + self.baseline.at(months)[..., :1]


def _with_baseline_error(calibration: Calibration, years: float, trend: bool) -> Calibration:
    """Widen the ensemble by what the baseline does not know.

    Each monthly mean takes 1/years of the noise out of the fitted years, and adds as much to new
    ones. A trend line is twice as uncertain at its end as a mean, which the constant term bears.
    """
    log_noise = calibration.oscillator.log_noise.copy()
    log_noise[:, 0] += np.log((years + 1) / (years - 1)) / 2
    covariance, constant = calibration.drift_covariance.copy(), -len(EXTRA_TERMS)
    covariance[:, constant, constant] += 3 * trend * np.exp(2 * log_noise[:, 0]) / (12 * years)
    oscillator = replace(calibration.oscillator, log_noise=log_noise)
    return replace(calibration, oscillator=oscillator, drift_covariance=covariance)
