"""The outlook from the end of the record: prepare, fit, initialise, run and summarise.

The members set out from the last month that has every index. In each later month of the record
they take one step, and the analysis step of the ensemble Kalman filter (Evensen 1994, J. Geophys.
Res. 99) then conditions them on the indices y that were observed:

    x <- x + K (y - H x),    K = P H' (H P H')^-1

P is the ensemble's covariance, and H picks the observed indices, which are taken to have no error.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import ModelError, ShortRecordError, require_whole
from enso_recon.forecast.ensembles import (
    CATEGORIES,
    phase_probabilities,
    runaway_in,
    season_means,
    seasonal_outlook,
)
from enso_recon.forecast.forecaster import LEADS, Forecaster, warn_of_later_baseline
from enso_recon.models.calibration import Calibration, shrinkage_notes
from enso_recon.models.predictors import anomaly_column, prepare_for_outlook
from enso_recon.models.seasonal_oscillator import (
    InitialState,
    SeasonalOscillator,
    StandardisedRecord,
)
from enso_recon.observations.anomalies import anomalies
from enso_recon.regions import THRESHOLD
from enso_recon.series.calendars import months_of, span_label
from enso_recon.series.description import MONTHLY_INDEX_OF, is_centred_mean, varies_about_zero
from enso_recon.series.names import base_name, column
from enso_recon.series.notes import add_notes, quietly, sources_of

log = logging.getLogger("enso_recon")

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MONTHS_OF_HISTORY = 60
CAVEAT = "A conceptual model's outlook, not an official forecast."


_PARAMETER_DRAWS = 100
_MEMBERS_PER_DRAW = 20


def outlook(
    indices: xr.Dataset,
    target: str = "nino34",
    predictors: Sequence[str] | None = None,
    *,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """Forecast 18 months from the newest month of the target, as an ensemble.

    The members differ in their noise, in the fitted coefficients, and in their estimates of any
    predictor that ends earlier. The attribute `estimated` names those.

    Args:
        indices: Monthly anomaly series. SST is taken in degC, and a predictor in any units.
        target: The SST index to forecast. The seasons of `rnino34` are RONI. A centred 3-month
            mean is taken as seasons, and only then may a predictor be one too.
        predictors: By default, those of `h_w`, `wwv`, `u_w` and the basin indices that are there.
        seed: The random seed for the ensemble.
        parameters: The parameters of the paper's model, which give the fit's prior.

    Returns:
        By month, `plume(quantile, time)` of the target, and `probability(category, time)` that its
        anomaly is at least +0.5 degC (El Niño), at most -0.5 degC (La Niña), or between. By
        overlapping 3-month season, `season_plume(percentile, centre)`, `season_probability`
        likewise, and `strength_probability(strength, centre)`. All are on the target's own
        baseline, as is `history`, its last five years.

    Raises:
        InputError: The target is no SST anomaly, or the indices share under ten years.
        ModelError: The ensemble leaves the range of any real SST anomaly.

    >>> outlook = er.outlook(er.sample().indices)
    >>> outlook.start, outlook.estimated, str(outlook.season.values[0])
    ('2021-12', 'h_w', 'JFM')
    """
    require_whole(0, seed=seed)
    prepared = prepare_for_outlook(indices, target, predictors)
    forecaster = Forecaster.fit(prepared, parameters)
    ensemble = initialise(forecaster.calibration, forecaster.standardise(prepared), seed)
    states = ensemble.run(LEADS)
    summary = _summarise(states, forecaster, prepared)
    if runaway := runaway_in(summary.plume):
        raise ModelError(
            f"in the outlook of {summary.target}, {runaway} Check their newest values, or "
            "choose other predictors."
        )
    with quietly():  # The fit has warned.
        add_notes(summary, shrinkage_notes([forecaster.calibration]))
    return summary.assign_attrs(seed=seed, parameters=parameters.to_json())


def _summarise(states: np.ndarray, forecaster: Forecaster, prepared: xr.Dataset) -> xr.Dataset:
    """The target's plumes and probabilities, from standardised states by (lead, member, index)."""
    name, *predictors = map(str, prepared)
    start = prepared.time.values[-1].astype("datetime64[M]")
    months = start + np.arange(1, len(states) + 1)
    paths = forecaster.restore_target(states[..., 0], months)
    # A centred mean is a season already, and its newest one holds the month after its centre.
    if is_centred_mean(prepared[name]):
        seasons = seasonal_outlook(paths[2:], months[2:], name)
    else:
        seasons = seasonal_outlook(season_means(paths), months[1:-1], name)
    history = prepared[name][-_MONTHS_OF_HISTORY:]
    monthly = xr.Dataset(
        {
            "plume": (
                ("quantile", "time"),
                np.quantile(paths, QUANTILES, axis=1),
                {"long_name": f"{name} anomaly", "units": "degC"},
            ),
            "history": (
                "known",
                history.values,
                {"long_name": f"observed {name} anomaly", "units": "degC"},
            ),
            "probability": (
                ("category", "time"),
                phase_probabilities(paths),
                {"long_name": "share of members", "units": "1"},
            ),
        },
        coords={
            "quantile": ("quantile", list(QUANTILES), {"long_name": "quantile", "units": "1"}),
            "category": list(CATEGORIES),
            "time": months.astype("datetime64[s]"),
            "known": history.time.values,
        },
        attrs={
            "title": CAVEAT,
            "target": name,
            "predictors": ", ".join(predictors),
            "data_sources": sources_of(prepared),
            "estimated": ", ".join(
                str(key) for key, series in prepared.items() if series[-1].isnull()
            ),
            "threshold": THRESHOLD,
            "start": str(start),
            "members": paths.shape[1],
        },
    )
    return monthly.assign(seasons.data_vars)


def outlook_of_table(
    table: xr.Dataset,
    target: str,
    predictors: Sequence[str] | None,
    as_of: np.datetime64 | None,
    *,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """Make the `outlook` that a table would have given once the month `as_of` was known.

    ONI and RONI are forecast through their monthly index, if the table has it.
    """
    source = table.attrs.get("source", "the table")
    known = table if as_of is None else known_by(table, as_of)
    if not column(known, target).count():
        raise ShortRecordError(
            f"{source}: covers {span_label(table.time.values)}, and has no {target} by {as_of}. "
            "Choose a later --as-of."
        )
    series = series_to_forecast(known, target)
    first = str(series.name)
    if as_of is not None:
        warn_of_later_baseline(table[first], as_of)
    result = outlook(
        known.assign({first: series}), first, predictors, seed=seed, parameters=parameters
    )
    estimated = f", with {result.estimated} estimated" if result.estimated else ""
    log.info(
        "%s from %s%s; predictors: %s", first, result.start, estimated, result.predictors or "none"
    )
    return result


def known_by(table: xr.Dataset, month: np.datetime64) -> xr.Dataset:
    """The values that were known at the end of `month`.

    A centred mean is known only once the month after its centre is.
    """
    known = table.sel(time=table.time.values < month + 1)
    centred = (name for name, series in known.items() if is_centred_mean(series))
    return known.assign({name: known[name].where(known.time < month) for name in centred})


def series_to_forecast(table: xr.Dataset, target: str) -> xr.DataArray:
    """The target's anomalies in degC or, for ONI and RONI, those of the monthly index behind it.

    The monthly index, if the table has it, is moved to the baseline of the target's last year.
    """
    series = _as_anomaly(table, target)
    name = MONTHLY_INDEX_OF.get(base_name(str(series.name)))
    if name is None or name not in (base_name(str(key)) for key in table):
        return series
    monthly = _as_anomaly(table, name)
    offsets = (series - monthly.rolling(time=3, center=True).mean()).dropna("time")[-12:]
    if offsets.size < 12 or is_centred_mean(monthly):
        return series
    by_month = offsets.groupby("time.month").mean().reindex(month=range(1, 13), method="nearest")
    return monthly.copy(data=monthly.values + by_month.values[months_of(monthly.time.values)])


def _as_anomaly(table: xr.Dataset, name: str) -> xr.DataArray:
    """The table's own anomalies of a series, or else anomalies from the series' whole record."""
    if varies_about_zero(series := anomaly_column(table, name)):
        return series
    made = anomalies(series)
    log.warning(
        "%s is no anomaly, so its mean over %s is taken out.", series.name, made.base_period
    )
    return made


class Ensemble(NamedTuple):
    """The members of a forecast in one month.

    Attributes:
        oscillators: Draws of the drift coefficients. Each drives an equal share of the members.
        members: Each member's standardised state.
        random: The source of the members' noise.
    """

    oscillators: list[SeasonalOscillator]
    members: InitialState
    random: np.random.Generator

    def run(self, leads: int) -> np.ndarray:
        """The standardised states of the next `leads` months, by (lead, member, index)."""
        ensemble = self
        states = []
        for _ in range(leads):
            ensemble = ensemble.step()
            states.append(ensemble.members.state)
        return np.stack(states)

    def step(self, observed: np.ndarray | None = None) -> "Ensemble":
        """The ensemble a month later, conditioned on those `observed` indices that are not NaN."""
        state = self._forecast_step()
        previous = self.members.state
        if observed is not None:
            state, previous = _analysis_step(state, previous, observed)
        return self._replace(members=self.members.followed_by(state, previous))

    def _forecast_step(self) -> np.ndarray:
        """Next month's states by (member, index), with noise in antithetic pairs."""
        count, size = self.members.state.shape
        half = self.random.standard_normal((count // 2, size))
        antithetic = np.stack([half, -half], axis=1).reshape(count, size)
        shares = (np.split(part, len(self.oscillators)) for part in (antithetic, *self.members))
        states = [
            oscillator.advance(InitialState(*starts), noise[None, :, None])[0, :, 0]
            for oscillator, noise, *starts in zip(self.oscillators, *shares, strict=True)
        ]
        return np.vstack(states)


def initialise(calibration: Calibration, record: StandardisedRecord, seed: int) -> Ensemble:
    """Start the ensemble in the record's last month, estimating the indices that it lacks."""
    random = np.random.default_rng(seed)
    oscillators = [calibration.draw(random) for _ in range(_PARAMETER_DRAWS)]
    last_complete = np.flatnonzero(record.complete)[-1]
    members = record.starts(np.full(_PARAMETER_DRAWS * _MEMBERS_PER_DRAW, last_complete))
    ensemble = Ensemble(oscillators, members, random)
    for observed in record.states[last_complete + 1 :]:
        ensemble = ensemble.step(observed)
    return ensemble


def _analysis_step(
    state: np.ndarray, previous: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Apply the Kalman update to this month's and last month's states, by (member, index)."""
    is_observed = ~np.isnan(observed)
    both = np.hstack([state, previous])
    if is_observed.any():
        perturbations = state[:, is_observed] - state[:, is_observed].mean(axis=0)
        gain = np.linalg.lstsq(perturbations, both - both.mean(axis=0), rcond=1e-4)[0]
        innovations = observed[is_observed] - state[:, is_observed]
        both = both + innovations @ gain
    return both[:, : observed.size], both[:, observed.size :]
