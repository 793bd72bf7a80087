"""Forecasts of past years by models that were fitted to other years."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, ShortRecordError
from enso_recon.forecast.ensembles import ensembles, summary
from enso_recon.forecast.forecaster import LEADS, Forecaster
from enso_recon.forecast.records import MONTHLY_INDEX_OF, Record, complete_months, ordered_indices
from enso_recon.forecast.scores import with_scores
from enso_recon.forecast.seasons import season_means
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.observations.anomalies import anomalies
from enso_recon.series.monthly import within
from enso_recon.series.names import base_name
from enso_recon.series.periods import Period
from enso_recon.series.stamps import span_label, years_of

log = logging.getLogger("enso_recon")

_STARTS_AT_ONCE = 60
_MOST_OF_THE_TEST = 0.8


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
        target: The SST index to forecast, in degC.
        predictors: Further indices to forecast it with.
        train: The years that give the models, and the climatology on which all is scored.
        test: The years to score.
        detrend: Also take out the trend of the training years.
        refit: Fit the climatology, the trend and the models anew for each test year, to the years
            from the first of `train` to the one before. This is how `outlook` works.
        seasons: Score 3-month means: season n has the leads n, n + 1 and n + 2.
        seed: That of the ensembles.
        parameters: Those of the paper's model.

    Returns:
        `observed(lead, start)`. By (model, lead, start), the `forecast`, its ensemble's `plume`
        and `probability` of each phase. By (model, lead), `correlation`, `rmse`, `crps`, `rpss`,
        `coverage_50` and `coverage_90`, each with a 5-95% `_range`; then `reliability`, and
        `correlation_by_month` and `rmse_by_month`. The models are `calibrated`, `derived`,
        `persistence` and `climatology`.

    Raises:
        InputError: The years overlap, or are under ten for training or three for testing.

    >>> years = {"train": (1991, 2008), "test": (2009, 2020)}
    >>> skill = er.hindcast(er.sample().indices, "nino34", ["h_w"], **years)
    >>> str(skill.rmse.sel(lead=6).idxmin().values)
    'calibrated'
    """
    step = "season" if seasons else "month"
    return hindcasts_by_step(
        indices, target, predictors, [step], train, test, detrend, refit, seed, parameters
    )[step]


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
    """The `hindcast` for each of `steps`, "month" or "season", from the same fits and ensembles."""
    _require_apart(train, test, refit)
    chosen = ordered_indices(indices, target, predictors)
    complete_months(within(chosen, train))
    target, *predictors = map(str, chosen)
    is_centred = base_name(target) in MONTHLY_INDEX_OF
    if is_centred and list(steps) == ["season"]:
        # It is known a month after its centre, and season n is then its value n + 2 months on.
        chosen[target] = chosen[target].shift(time=1)
    elif is_centred:
        log.warning(
            "%s is a centred mean, so each start holds next month, which flatters the first leads. "
            "Score it by season, or forecast the monthly index.",
            target,
        )

    def by_step(months: np.ndarray, step: str) -> np.ndarray:
        if step == "month":
            return months
        return months[2:] if is_centred and len(steps) == 1 else season_means(months)

    chosen = chosen.map(anomalies, base=train, detrend=detrend, trend_period=train, keep_attrs=True)
    times, starts = chosen.time.values, _starts(chosen, test)
    verifying = np.where(years_of(times) <= test[1], chosen[target], np.nan)
    truth = Record(verifying[:, None], times).ahead(LEADS)

    random, periods = np.random.default_rng(seed), []
    parts: dict[str, list[xr.Dataset]] = {step: [] for step in steps}
    for years, rows in _fits(times, starts, train, refit):
        known = within(chosen, years)
        forecaster = Forecaster.fit(known, parameters, trend=refit)
        periods.append(forecaster.calibration.period)
        for some in np.split(rows, range(_STARTS_AT_ONCE, rows.size, _STARTS_AT_ONCE)):
            paths = ensembles(forecaster, chosen, known, some, random)
            for step in steps:
                means = {model: by_step(each, step) for model, each in paths.items()}
                observed = by_step(truth[:, some], step)
                parts[step].append(summary(means, observed, chosen[target][some]))
    attrs = {
        "title": f"Hindcasts of {target}",
        "target": target,
        "predictors": ", ".join(predictors),
        "train": periods[0],
        "test": span_label(times[starts]),
        "detrended": int(detrend),
        "refit": int(refit),
        "seed": seed,
        "parameters": parameters.to_json(),
    }
    return {
        step: with_scores(xr.concat(parts[step], "start")).assign_attrs(attrs, step=step)
        for step in steps
    }


def split_years(
    indices: xr.Dataset, target: str, predictors: Sequence[str]
) -> tuple[Period, Period]:
    """The first 60% of the years that have every index for training, and the rest for testing."""
    complete = ordered_indices(indices, target, predictors).dropna("time")
    years = np.unique(years_of(complete.time.values)).tolist()
    first_tested = years[min(round(0.6 * len(years)), len(years) - 1)]
    return (years[0], first_tested - 1), (first_tested, years[-1])


def _require_apart(train: Period, test: Period, refit: bool) -> None:
    training, testing = f"the training years {train[0]}-{train[1]}", f"{test[0]}-{test[1]}"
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
    if starts.size < _MOST_OF_THE_TEST * (
        held := int(next(iter(within(indices, test).values())).count())
    ):
        log.warning(
            "only %d of the %d test months have every predictor, and start a forecast.",
            starts.size,
            held,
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
    for year in np.unique(years).tolist():
        yield (train[0], year - 1), starts[years == year]
