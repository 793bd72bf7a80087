"""A scorecard that can fail: the oscillator of one half of a record, against the other."""

from collections.abc import Mapping

import xarray as xr

from enso_recon.comparison.scorecard import compare
from enso_recon.forecast.calibration import Calibration, calibrate
from enso_recon.forecast.matching import match_statistics
from enso_recon.forecast.records import complete_months
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.observations.anomalies import anomalies
from enso_recon.series.monthly import within
from enso_recon.series.notes import quietly
from enso_recon.series.stamps import years_of

_SCORED = ("t_e", "h_w", "nino3", "nino4")


def matched_oscillator(indices: xr.Dataset, parameters: Parameters, seed: int) -> Calibration:
    """The scorecard's oscillator: T_E, with H_W and Niño 4 where they are there."""
    predictors = [name for name in ("h_w", "nino4") if name in indices]
    fit = calibrate(indices, "t_e", predictors, parameters=parameters)
    return match_statistics(fit, indices, seed + 1)  # Not the noise that it is scored with.


def halves(indices: xr.Dataset) -> list[xr.Dataset]:
    """The earlier and the later whole years, each as anomalies from its own climatology."""
    scored = indices[[name for name in _SCORED if name in indices]]
    years = years_of(complete_months(scored).time.values)
    middle, detrend = int(years[years.size // 2]), bool(indices.t_e.attrs.get("detrended"))
    periods = ((int(years[0]), middle - 1), (middle, int(years[-1])))
    with quietly():
        return [within(scored, p).map(anomalies, detrend=detrend, keep_attrs=True) for p in periods]


def held_out_card(
    fitted: xr.Dataset,
    scored: xr.Dataset,
    others: Mapping[str, xr.Dataset],
    years: int,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """The scorecard of `scored`, for the `others` and for a run of an oscillator of `fitted`."""
    fit = matched_oscillator(fitted, parameters, seed)
    run = fit.simulate(years, seed=seed).assign_attrs(fitted_statistics="")
    return compare(scored, {**others, "calibrated": run}).assign_attrs(fitted_to=fit.period)
