"""Forecasts of past years by models that were fitted to other years."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import InputError, ShortRecordError, each_warning_once, require_whole
from enso_recon.forecast.ensembles import runaway_in, season_means, summarise_ensembles
from enso_recon.forecast.forecaster import LEADS, Forecaster, warn_of_earlier_detrending
from enso_recon.forecast.scores import with_scores
from enso_recon.machine import require_memory
from enso_recon.models.calibration import shrinkage_notes
from enso_recon.models.predictors import prepare
from enso_recon.models.seasonal_oscillator import (
    InitialState,
    SeasonalOscillator,
    StandardisedRecord,
    complete_months,
)
from enso_recon.observations.anomalies import anomalies
from enso_recon.series.calendars import months_of, span_label, years_of
from enso_recon.series.description import is_centred_mean
from enso_recon.series.monthly import within
from enso_recon.series.notation import Period, parse_period
from enso_recon.series.notes import add_notes, quietly, sources_of

log = logging.getLogger("enso_recon")

_STARTS_AT_ONCE = 60
_BYTES_PER_START = 55_000  # Its forecasts, and its weight in each resample of the scores.
_MOST_OF_THE_TEST = 0.8
# One more year hardly changes a fit to centuries, and yearly refits would take quadratic time.
_LONGEST_REFITTED_YEARLY = 200
_GROWTH_TO_REFIT = 0.01
_ByStep = Callable[[np.ndarray], np.ndarray]


_PARAMETER_DRAWS = 25
_PAIRS_PER_DRAW = 4
_MOST_MONTHS_AS_MEMBERS = 2400  # More would add little, and would take quadratic time.


def hindcast(
    indices: xr.Dataset,
    target: str,
    predictors: Sequence[str],
    *,
    train: Period,
    test: Period,
    detrend: bool = False,
    refit: bool = False,
    seasons: bool = False,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """Forecast the target from every month of the test years, and score the forecasts.

    Lead n is the mean of the nth month after the last one known. Only test years verify.

    Args:
        indices: Monthly series, as anomalies or not.
        target: The SST index to forecast. It is scored in degC.
        predictors: Further indices to forecast it with.
        train: The years that give the models, and the climatology on which all is scored.
        test: The years to score.
        detrend: Also take out the trend of the training years. Set it for indices that were
            detrended as a whole, since their trend holds the test years.
        refit: Fit the climatology, the trend and the models anew for each test year, to the years
            from the first of `train` to the one before. This is how `outlook` works. Beyond 200
            such years, a fit serves until they have grown by 1%.
        seasons: Score 3-month means: season n has the leads n, n + 1 and n + 2.
        seed: The random seed for the ensembles.
        parameters: The parameters of the paper's model, which give the fit's prior.

    Returns:
        `observed(lead, start)`. By (model, lead, start), the `forecast`, its ensemble's `plume`
        and `probability` of each phase. By (model, lead), `correlation`, `rmse`, `crps`, `rpss`,
        `coverage_50` and `coverage_90`, each with a 5-95% `_range`; then `reliability`, and
        `correlation_by_month` and `rmse_by_month`. The models are `calibrated`, `derived`,
        `persistence` and `climatology`.

    Raises:
        InputError: The target is no SST, or the years overlap or are under ten for training or
            three for testing.

    >>> years = {"train": (1991, 2008), "test": (2009, 2020)}
    >>> skill = er.hindcast(er.sample().indices, "nino34", ["h_w"], **years)
    >>> str(skill.rmse.sel(lead=6).idxmin().values)
    'calibrated'
    """
    step = "season" if seasons else "month"
    return hindcasts_by_step(
        indices, target, predictors, [step], train, test, detrend, refit, seed, parameters
    )[step]


@each_warning_once()
def hindcasts_by_step(
    indices: xr.Dataset,
    target: str,
    predictors: Sequence[str],
    steps: Sequence[str],
    train: Period,
    test: Period,
    detrend: bool,
    refit: bool,
    seed: int,
    parameters: Parameters,
) -> dict[str, xr.Dataset]:
    """Make the `hindcast` by "month", by "season" or by both, from one set of ensembles.

    The seasons of a centred mean have other starts than its months, and so fits of their own.
    """
    train, test = parse_period(train), parse_period(test)
    _require_apart(train, test, refit)
    require_whole(0, seed=seed)
    prepared = prepare(indices, target, predictors)
    complete_months(within(prepared, train))
    if not detrend:
        warn_of_earlier_detrending(prepared)
    how = (train, test, detrend, refit, seed, parameters)
    target = str(next(iter(prepared)))
    if not is_centred_mean(prepared[target]):
        means: dict[str, _ByStep] = {"month": np.asarray, "season": season_means}
        return _hindcasts(prepared, {step: means[step] for step in steps}, *how)
    found: dict[str, xr.Dataset] = {}
    if "month" in steps:
        log.warning(
            "%s is a centred mean, so each start holds next month, which flatters the first leads "
            "by month. Score it by season, or forecast the monthly index.",
            target,
        )
        found |= _hindcasts(prepared, {"month": np.asarray}, *how)
    if "season" in steps:
        # It is known a month after its centre, and season n is then its value n + 2 months on.
        late = {name: one.shift(time=1) for name, one in prepared.items() if is_centred_mean(one)}
        found |= _hindcasts(prepared.assign(late), {"season": lambda leads: leads[2:]}, *how)
    return found


def _hindcasts(
    prepared: xr.Dataset,
    steps: Mapping[str, _ByStep],
    train: Period,
    test: Period,
    detrend: bool,
    refit: bool,
    seed: int,
    parameters: Parameters,
) -> dict[str, xr.Dataset]:
    """Make and score the hindcasts of a prepared record.

    Args:
        steps: By each step's name, the function that turns an array by monthly lead into its own.
    """
    target, *predictors = map(str, prepared)
    prepared = prepared.map(
        anomalies, base=train, detrend=detrend, trend_period=train, keep_attrs=True
    )
    times = prepared.time.values
    starts = _starts(prepared, test)
    require_memory(
        _BYTES_PER_START * starts.size,
        f"{prepared.attrs.get('source', 'the indices')}: scoring {starts.size:,} forecasts",
        "Choose a shorter test period.",
    )
    verifying = np.where(years_of(times) <= test[1], prepared[target], np.nan)
    truth = StandardisedRecord(verifying[:, None], times).target_at_leads(LEADS)

    random = np.random.default_rng(seed)
    calibrations = []
    parts: dict[str, list[xr.Dataset]] = {step: [] for step in steps}
    fits = list(_fits(times, starts, train, refit))
    most_years_served = max(np.unique(years_of(times[rows])).size for _, rows in fits)
    for years, rows in fits:
        known = within(prepared, years)
        forecaster = Forecaster.fit(known, parameters, trend=refit)
        calibrations.append(forecaster.calibration)
        for batch in np.split(rows, range(_STARTS_AT_ONCE, rows.size, _STARTS_AT_ONCE)):
            paths = ensembles(forecaster, prepared, known, batch, random)
            for step, by_step in steps.items():
                means = {model: by_step(each) for model, each in paths.items()}
                observed = by_step(truth[:, batch])
                parts[step].append(summarise_ensembles(means, observed, prepared[target][batch]))
    attrs = {
        "title": f"Hindcasts of {target}",
        "target": target,
        "predictors": ", ".join(predictors),
        "data_sources": sources_of(prepared),
        "train": calibrations[0].period,
        "test": span_label(times[starts]),
        "detrended": int(detrend),
        "refit": int(refit),
        **({"years_between_refits": most_years_served} if refit and most_years_served > 1 else {}),
        "seed": seed,
        "parameters": parameters.to_json(),
    }
    found = {}
    for step in steps:
        scored = with_scores(xr.concat(parts[step], "start")).assign_attrs(attrs, step=step)
        extremes = [float(scored.forecast.min()), float(scored.forecast.max())]
        scored.forecast.attrs["actual_range"] = extremes
        found[step] = scored
    remarks = shrinkage_notes(calibrations)
    if runaway := runaway_in(next(iter(found.values())).plume):
        log.warning("in the hindcasts of %s, %s", target, runaway)
        remarks.append(runaway)
    with quietly():
        for scored in found.values():
            add_notes(scored, remarks)
    return found


def split_years(
    indices: xr.Dataset, target: str, predictors: Sequence[str]
) -> tuple[Period, Period]:
    """Split the years that have every index: the first 60% to train on, and the rest to test."""
    complete = prepare(indices, target, predictors).dropna("time")
    years = np.unique(years_of(complete.time.values)).tolist()
    first_tested = years[min(round(0.6 * len(years)), len(years) - 1)]
    return (years[0], first_tested - 1), (first_tested, years[-1])


def _require_apart(train: Period, test: Period, refit: bool) -> None:
    """Refuse test years that a fit would have seen."""
    training = f"the training years {train[0]}-{train[1]}"
    testing = f"{test[0]}-{test[1]}"
    if train[0] <= test[1] and test[0] <= train[1]:
        raise InputError(
            f"{training} overlap the test years {testing}. Keep them apart, so that skill is out "
            "of sample."
        )
    if refit and train[0] > test[0]:
        raise InputError(
            f"{training} follow the test years {testing}. To refit on the past, put them first."
        )


def _starts(indices: xr.Dataset, test: Period) -> np.ndarray:
    """The rows of the test years that have every index."""
    starts = np.flatnonzero(np.isin(indices.time, within(indices, test).dropna("time").time))
    if starts.size < 2 * LEADS:
        raise ShortRecordError(
            f"{indices.attrs.get('source', 'the indices')}: the test years have {starts.size} "
            f"complete months, and scoring needs {2 * LEADS}. Choose a longer test period."
        )
    target_months = int(next(iter(within(indices, test).values())).count())
    if starts.size < _MOST_OF_THE_TEST * target_months:
        log.warning(
            "only %d of the %d test months have every predictor, and start a forecast.",
            starts.size,
            target_months,
        )
    return starts


def _fits(
    times: np.ndarray, starts: np.ndarray, train: Period, refit: bool
) -> Iterator[tuple[Period, np.ndarray]]:
    """The years of each fit, and the starts that it serves."""
    if not refit:
        yield train, starts
        return
    years = years_of(times[starts])
    while starts.size:
        length = int(years[0]) - train[0]
        years_served = 1 if length <= _LONGEST_REFITTED_YEARLY else int(length * _GROWTH_TO_REFIT)
        served = years < years[0] + years_served
        yield (train[0], int(years[0]) - 1), starts[served]
        years, starts = years[~served], starts[~served]


def ensembles(
    forecaster: Forecaster,
    indices: xr.Dataset,
    training: xr.Dataset,
    rows: np.ndarray,
    random: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Each model's forecasts of the target by (lead, start, member), starting at these `rows`.

    Persistence adds the changes of the `training` years to the latest value, and climatology takes
    their values, both from the last 200 of them. Where those years have none, a member is NaN.
    """
    calibration = forecaster.calibration
    starts = forecaster.standardise(indices).starts(rows)
    months = indices.time.values[rows].astype("datetime64[M]") + np.arange(1, LEADS + 1)[:, None]
    drawn = [calibration.draw(random) for _ in range(_PARAMETER_DRAWS)]
    fitted = calibration.oscillator
    drawn += [fitted.with_drift(2 * fitted.drift - other.drift) for other in drawn]
    calibrated = [antithetic_paths(each, starts, _PAIRS_PER_DRAW, random) for each in drawn]
    derived = antithetic_paths(calibration.derived, starts, len(drawn) * _PAIRS_PER_DRAW, random)

    target = calibration.oscillator.names[0]
    latest = indices[target][rows]
    past = training[target][-_MOST_MONTHS_AS_MEMBERS:]
    changes = (
        StandardisedRecord(past.values[:, None], past.time.values).target_at_leads(LEADS)
        - past.values
    )
    return {
        "calibrated": forecaster.restore_target(np.concatenate(calibrated, axis=-1), months),
        "derived": forecaster.restore_target(derived, months),
        "persistence": latest.values[:, None] + changes[:, None, :],
        "climatology": _climatological_ensemble(past, starts.month),
    }


def antithetic_paths(
    oscillator: SeasonalOscillator, starts: InitialState, pairs: int, random: np.random.Generator
) -> np.ndarray:
    """The standardised target by (lead, start, member), with antithetic pairs of noise."""
    half = random.standard_normal((LEADS, pairs, len(oscillator.names)))
    return oscillator.advance(starts, np.hstack([half, -half]))[..., 0].copy()


def _climatological_ensemble(past: xr.DataArray, months: np.ndarray) -> np.ndarray:
    """The climatological ensemble by (lead, start, year): the values after each calendar month."""
    before = np.full(24 + months_of(past.time.values)[0], np.nan)
    padded = np.r_[before, past.values, np.full(12 + LEADS, np.nan)]
    januaries = np.arange(0, before.size + past.size, 12)
    return padded[np.arange(1, LEADS + 1)[:, None, None] + months[:, None] + januaries]
