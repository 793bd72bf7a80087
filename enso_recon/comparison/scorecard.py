"""A record's statistics beside those of each model, and the models' ranking."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from enso_recon.comparison import distributions, ranking
from enso_recon.comparison.distributions import Distribution, Sampler
from enso_recon.comparison.scored_record import block_bootstrap, box_notes
from enso_recon.comparison.scored_statistics import Statistic
from enso_recon.comparison.segments import LEAST_SEGMENTS
from enso_recon.errors import EnsoReconError, InputError, require_whole
from enso_recon.machine import forked_map, usable_cores
from enso_recon.models.registry import Model
from enso_recon.progress import counted
from enso_recon.series.calendars import span_label
from enso_recon.series.notes import add_notes, some_names, sources_of

_MOST_DRIVERS = 3
_FEW_SEGMENTS = 25
_MOST_MISSING_UNREMARKED = 0.02
_CURVE_UNITS = {"pdf": "degC-1", "spectrum": "degC2 year"}


def statistics(
    indices: xr.Dataset, sst: str = "t_e", thermocline: str | None = "h_w"
) -> xr.DataArray:
    """Compute the scorecard's statistics of one record, with no model.

    Args:
        indices: Anomaly indices: SST in degC, and perhaps a thermocline depth in m. With `nino3`
            and `nino4`, the kinds of El Niño are measured too.
        sst: The SST index.
        thermocline: The thermocline index. None leaves it out, as does a lack of `h_w`.

    Returns:
        The values by `statistic`, with the coordinates `statistic_label` and `statistic_units`.

    Raises:
        InputError: An index is lacking, is no anomaly of its quantity, or has under two years.

    >>> round(er.statistics(er.sample().indices).sel(statistic="acf_12").item(), 1)
    -0.1
    """
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        sampler = Sampler(indices, sst, thermocline)
    attrs = {"period": span_label(sampler.record.time.values), "source": "the statistics"}
    found = xr.DataArray(sampler.observed, sampler.coordinates(), "statistic", "observed", attrs)
    if (missing := float(sampler.record.t_e.isnull().mean())) > _MOST_MISSING_UNREMARKED:
        note = (
            f"{missing:.0%} of the months are missing. Gaps cut events, so their durations and "
            "rates come out too small. `compare` allows for that."
        )
        add_notes(found, [note])
    return found


def compare(
    observed: xr.Dataset,
    runs: Mapping[str, xr.Dataset | Model],
    sst: str = "t_e",
    thermocline: str | None = "h_w",
    *,
    statistics: Sequence[Statistic] = (),
    seed: int = 0,
) -> xr.Dataset:
    """Score how well each model accounts for a record's statistics, and rank the models.

    Each run is cut into segments that have the record's length, calendar months and gaps, and that
    lose their own climatology (and trend) as the record did. The segments give each statistic's
    sampling distribution. A run that holds under ten segments borrows that distribution from an
    oscillator that is fitted to it. The models are ranked by their log score, on the statistics
    that all of them have. One that was fitted to this record is scored, and gets no rank.

    Args:
        observed: Anomaly indices: SST in degC, and perhaps a thermocline depth in m. If they and
            every run have `nino3` and `nino4`, the kinds of El Niño are scored too.
        runs: By name, each model's indices by `time` and perhaps `member`, of any length. A `Model`
            in a run's place is run for 300 segments. A run that cannot be scored is left out, with
            a warning.
        sst: The SST index, in the observations and in the runs.
        thermocline: The thermocline index. None leaves it out, as does a lack of `h_w`.
        statistics: Statistics of your own, to score after the standard ones.
        seed: The random seed for the models that are run.

    Returns:
        By model: `log_score` and `crps` (lower is better), `p_value`, `rank` (1 is best, and ties
        share one), the `drivers` of a rejection, `in_sample`, `borrowed` and `same_box`. By
        statistic: `observed`. By both: `mean`, `low` and `high` (5% and 95%), `percentile`,
        `inside`, `fitted`, `departure` and `contribution`. For each curve (`pdf`, `acf`,
        `spectrum`, `lagged_correlation`): its `_observed` values, and each model's `_mean` and
        `_spread`. Every warning is also in the attribute `notes`.

    Raises:
        InputError: An observed index is lacking or is no anomaly of its quantity, or no run can be
            scored.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 1000)})
    >>> bool(card.inside.sel(model="recharge", statistic="seasonality"))
    False
    """
    return compare_in_parallel(observed, runs, sst, thermocline, statistics, seed, cores=1)


def compare_in_parallel(
    observed: xr.Dataset,
    runs: Mapping[str, xr.Dataset | Model | EnsoReconError],
    sst: str,
    thermocline: str | None,
    statistics: Sequence[Statistic] = (),
    seed: int = 0,
    cores: int | None = None,
) -> xr.Dataset:
    """Make the scorecard of `compare` in forked processes.

    A run that could not be read is given as its error.
    """
    if isinstance(runs, xr.Dataset) or not isinstance(runs, Mapping) or not runs:
        raise InputError("runs names no run. Give them by name, as in {'recharge': run}.")
    require_whole(0, seed=seed)
    runs = {name if np.isscalar(name) else str(name): run for name, run in runs.items()}
    notes: list[str] = []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        sampler = Sampler(observed, sst, thermocline, statistics, seed)
        models = _distributions(sampler, runs, notes, cores or usable_cores())
        card = xr.concat([each.summary for each in models.values()], "model", data_vars="all")
        card = card.assign_coords(sampler.coordinates()).assign_coords(model=list(models))
        card["observed"] = ("statistic", sampler.observed)
        for name, curve in distributions.curves(sampler.segment, sampler.segment).items():
            card[f"{name}_observed"] = curve.isel(segment=0)
        card = card.assign(_scores(sampler, models, card))
        card = card.isel(statistic=_shown(sampler.statistics, statistics, models))

    card = card.reset_coords("statistic_label")
    for name, variable in card.items():
        variable.attrs = {"long_name": str(name).replace("_", " ")}
        if "statistic" not in variable.dims and variable.dtype.kind in "fib":
            variable.attrs["units"] = _CURVE_UNITS.get(str(name).split("_")[0], "1")
    card.attrs = {
        "title": "Observed statistics beside those of record-length model segments",
        "source": "the scorecard",
        "period": span_label(sampler.record.time.values),
        "data_sources": sources_of(sampler.record),
        "sst_index": sst,
        **({"thermocline_index": sampler.thermocline} if sampler.thermocline else {}),
    }
    add_notes(card, notes + _caveats(sampler, models, card["rank"].values))
    return card


def _distributions(
    sampler: Sampler,
    runs: Mapping[str, xr.Dataset | Model | EnsoReconError],
    notes: list[str],
    cores: int,
) -> dict[str, Distribution]:
    """Measure each run. One that cannot be scored is named in `notes`, unless none can be."""

    def measured(name: str) -> Distribution | Exception:
        run = runs[name]
        try:
            return run if isinstance(run, EnsoReconError) else sampler.distribution(name, run)
        except (EnsoReconError, np.linalg.LinAlgError) as error:
            return error

    names = list(runs)
    found = {}
    failures = []
    results = forked_map(measured, names, cores)
    for name, result in zip(counted(names, "Scoring", "runs"), results, strict=True):
        if isinstance(result, Distribution):
            found[name] = result
        else:
            failures.append((name, result))
    if not found:
        name, first = failures[0]
        kind = type(first) if isinstance(first, EnsoReconError) else InputError
        raise kind(f"the run {name!r}: {first}") from first.__cause__
    notes += [f"the run {name!r} is left out: {error}" for name, error in failures]
    return found


def _shown(
    possible: Sequence[Statistic],
    asked_for: Sequence[Statistic],
    models: Mapping[str, Distribution],
) -> np.ndarray:
    """Which statistics get a row: the thermocline's if any run has one, others if all runs do."""
    indices = [each.indices for each in models.values()]
    usable = set.intersection(*indices) | ({"h_w"} & set.union(*indices))
    return np.array([each in asked_for or usable.issuperset(each.needs) for each in possible])


def _scores(sampler: Sampler, models: Mapping[str, Distribution], card: xr.Dataset) -> xr.Dataset:
    """Each model's scores and rank, on the statistics that the record and all models have."""
    statistics = sampler.statistics
    resampled = distributions.measure(block_bootstrap(sampler.segment), statistics)
    target = ranking.Target.of(statistics, sampler.observed, resampled, sampler.months)
    is_scored = ~np.isnan(target.values) & (target.scale > 0)
    for model in models.values():
        counts = np.count_nonzero(~np.isnan(ranking.transformed(model.values, statistics)), axis=0)
        is_scored &= counts >= LEAST_SEGMENTS / 2
    shrinkage = ranking.shrinkage(int(is_scored.sum()), int(card.segments.min()))
    scores = [
        ranking.score(target.only(is_scored), each.values[:, is_scored], shrinkage, each.widening)
        for each in models.values()
    ]
    found = xr.Dataset({"scored": ("statistic", is_scored)})
    for field, column in zip(ranking.Score._fields, zip(*scores, strict=True), strict=True):
        values = np.array(column)
        if values.ndim == 1:
            found[field] = ("model", values)
        else:
            found[field] = (("model", "statistic"), np.full((len(scores), is_scored.size), np.nan))
            found[field][:, is_scored] = values
    found = found.drop_vars(["distance", "excess"])
    found["rank"] = ("model", ranking.ranks(scores, ~card.in_sample.values))
    names = card.statistic.values[is_scored]
    found["drivers"] = ("model", [" ".join(names[_drivers(score)]) for score in scores])
    return found


def _drivers(score: ranking.Score) -> np.ndarray:
    """The positions of the statistics that do most to reject a model, if it is rejected."""
    order = np.argsort(-score.contribution)[:_MOST_DRIVERS]
    is_rejected = score.p_value < ranking.SIGNIFICANCE
    return order[is_rejected & (score.contribution[order] >= 1 / score.contribution.size)]


def _caveats(sampler: Sampler, models: Mapping[str, Distribution], ranks: np.ndarray) -> list[str]:
    """List the caveats of the ranking that its variables do not show."""
    notes = []
    tied = (name for name, rank in zip(models, ranks, strict=True) if (ranks == rank).sum() > 1)
    if few := [name for name in tied if len(models[name].values) < _FEW_SEGMENTS]:
        notes.append(
            f"a run of under {_FEW_SEGMENTS} times the record's length has a rough score, and ties "
            f"easily: {some_names(few)}."
        )
    if short := [name for name, model in models.items() if model.summary.borrowed]:
        notes.append(
            f"a run of under {LEAST_SEGMENTS} times the record's length takes its ranges from an "
            f"oscillator that is fitted to it: {some_names(short)}."
        )
    lacking = [name for name, model in models.items() if "h_w" not in model.indices]
    if lacking and "h_w" in sampler.segment:
        notes.append(
            "all models are ranked on SST alone, as these have no thermocline, or too little: "
            f"{some_names(lacking)}."
        )
    kinds = {"nino3", "nino4"}
    lacking = [name for name, model in models.items() if not kinds <= model.indices]
    if 0 < len(lacking) < len(models):
        notes.append(
            "no model is ranked on the statistics of Niño 3 and Niño 4, as these lack one of them: "
            f"{some_names(lacking)}."
        )
    for name in (name for name, model in models.items() if model.holds_record):
        notes.append(f"the record is a part of the run {name}, which flatters that run.")
    return notes + box_notes(sampler.boxes, {name: each.boxes for name, each in models.items()})
