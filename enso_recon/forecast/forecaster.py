"""The fit behind a forecast: a climatology, a trend, and the oscillator of what they leave.

A series' attributes tell its baseline. A text table has lost them, but a climatology or a trend
that was fitted to the whole record still shows in its values, as means or a slope of exactly zero.
"""

import logging
import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.models.calibration import Calibration, fit_calibration
from enso_recon.models.seasonal_oscillator import EXTRA_TERMS, StandardisedRecord, complete_months
from enso_recon.observations.anomalies import ZERO_AFTER_ROUNDING, is_detrended
from enso_recon.regions import BASINS
from enso_recon.series.calendars import monthly_terms, months_of, years_of
from enso_recon.series.names import plain_name

log = logging.getLogger("enso_recon")


LEADS = 18
_TREND_THRESHOLD = 3  # In standard errors of the slope.


@dataclass(frozen=True, eq=False)
class Baseline:
    """Each index's twelve monthly means and its linear trend, by (term, index)."""

    coefficients: np.ndarray
    origin: np.datetime64

    @classmethod
    def fit(cls, indices: xr.Dataset, trend: bool = True) -> "Baseline":
        """Fit the baseline by least squares, to months that have every index.

        The other basins warm, so the baseline takes their whole trend. In the other indices, ENSO
        alone gives slopes that do not last. Each such slope b is therefore shrunk to
        b max(0, 1 - c^2 / b^2), where c is three of its standard errors.
        """
        origin = indices.time.values[-1].astype("datetime64[M]")
        terms = _terms(indices.time.values, origin)
        values = indices.to_dataarray().values.T
        unshrunk = np.linalg.lstsq(terms, values)[0]
        slopes = unshrunk[-1]
        elapsed = terms[:, -1]
        years = len(terms) // 12
        residuals = values - terms @ unshrunk
        annual_means = residuals[: 12 * years].reshape(years, 12, -1).mean(axis=1)
        threshold = _TREND_THRESHOLD * annual_means.std(axis=0) / (np.sqrt(years) * elapsed.std())
        threshold[[plain_name(str(name)) in BASINS for name in indices]] = 0
        shrinkage = np.maximum(0, 1 - threshold**2 / (slopes**2 + 1e-300))
        slopes = slopes * shrinkage if trend else np.zeros_like(slopes)
        means = np.linalg.lstsq(terms[:, :-1], values - np.outer(elapsed, slopes))[0]
        return cls(np.vstack([means, slopes]), origin)

    def at(self, times: np.ndarray) -> np.ndarray:
        """The baseline at these times, with the index as a further, last axis."""
        return _terms(times, self.origin) @ self.coefficients

    def departures(self, indices: xr.Dataset) -> xr.Dataset:
        """The indices less the baseline."""
        values = indices.to_dataarray().values - self.at(indices.time.values).T
        return indices.copy(data=dict(zip(indices, values, strict=True)))


def _terms(times: np.ndarray, origin: np.datetime64) -> np.ndarray:
    """The regressors: an indicator for each of twelve months, and the decades since `origin`."""
    elapsed = (times.astype("datetime64[M]") - origin).astype(int)
    return monthly_terms(elapsed % 12, elapsed / 120)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """The oscillator runs in departures from the baseline, which its forecasts get back.

    The oceans warm, and an oscillator that saw their trends would take them for a slow cycle.
    """

    baseline: Baseline
    calibration: Calibration

    @classmethod
    def fit(cls, indices: xr.Dataset, parameters: Parameters, trend: bool = True) -> "Forecaster":
        """Fit the baseline and the oscillator to indices that have been through `prepare`."""
        complete = complete_months(indices)
        baseline = Baseline.fit(complete, trend)
        calibration = fit_calibration(baseline.departures(indices), parameters)
        return cls(
            baseline, _with_variance_inflation(calibration, complete.sizes["time"] / 12, trend)
        )

    def standardise(self, indices: xr.Dataset) -> StandardisedRecord:
        """The indices' departures from the baseline, in the fitted years' standard deviations."""
        departures = self.baseline.departures(indices).to_dataarray().values.T
        return StandardisedRecord(
            departures / self.calibration.oscillator.scales, indices.time.values
        )

    def restore_target(self, paths: np.ndarray, months: np.ndarray) -> np.ndarray:
        """Turn standardised `paths`, with members last, into the target in degC on its baseline."""
        return self.calibration.oscillator.scales[0] * paths + self.baseline.at(months)[..., :1]


def _with_variance_inflation(calibration: Calibration, years: float, trend: bool) -> Calibration:
    """Inflate the calibration's variances for the sampling error of the baseline.

    Each monthly mean takes 1/years of the noise out of the fitted years, and adds as much to new
    ones. A trend line is twice as uncertain at its end as a mean, which the constant term bears.
    """
    log_noise = calibration.oscillator.log_noise.copy()
    log_noise[:, 0] += np.log((years + 1) / (years - 1)) / 2
    covariance = calibration.drift_covariance.copy()
    if trend:
        constant = -len(EXTRA_TERMS)
        covariance[:, constant, constant] += 3 * np.exp(2 * log_noise[:, 0]) / (12 * years)
    oscillator = replace(calibration.oscillator, log_noise=log_noise)
    return replace(calibration, oscillator=oscillator, drift_covariance=covariance)


def warn_of_earlier_detrending(indices: xr.Dataset) -> None:
    """Warn of the monthly indices that have lost a trend, before a hindcast that fits none."""
    if names := [str(name) for name, series in indices.items() if is_detrended(series)]:
        log.warning(
            "%s seems to have lost its trend beforehand, which lets the test years leak into the "
            "training. Set `detrend` (--detrend), which fits it again to the training years alone.",
            ", ".join(names),
        )


def warn_of_later_baseline(series: xr.DataArray, month: np.datetime64) -> None:
    """Warn if a monthly anomaly's climatology or trend was fitted to years after `month`."""
    held = series.dropna("time")
    year = years_of(np.asarray(month))
    goes_on = years_of(held.time.values[-1]) > year
    parts = []
    if base := re.fullmatch(r"\d+-(\d+)", str(series.attrs.get("base_period", ""))):
        if int(base[1]) > year:
            parts.append(f"climatology ({base[0]})")
    elif goes_on and _has_zero_monthly_means(held):
        parts.append("climatology (the whole record)")
    if goes_on and is_detrended(series):
        parts.append("trend")
    if parts:
        log.warning(
            "%s owes its %s to years after %s, and the outlook inherits that baseline. For the "
            "outlook of the time, give absolute values, or anomalies from earlier years.",
            *(series.name, " and ".join(parts), month),
        )


def _has_zero_monthly_means(held: xr.DataArray) -> bool:
    means = np.linalg.lstsq(monthly_terms(months_of(held.time.values)), held.values)[0]
    return bool(np.sqrt(np.mean(means**2)) < ZERO_AFTER_ROUNDING * held.values.std())
