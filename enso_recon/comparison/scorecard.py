"""A record's statistics beside those of each model, and the models' ranking."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import xarray as xr

from enso_recon.comparison import GROUPS, distributions, ranking
from enso_recon.comparison.distributions import Distribution, Names, Sampler
from enso_recon.comparison.scored_record import box_notes
from enso_recon.comparison.scored_statistics import Statistic, is_named
from enso_recon.comparison.segments import LEAST_SEGMENTS
from enso_recon.errors import EnsoReconError, InputError, require_whole
from enso_recon.machine import forked_map, require_memory, usable_cores, usable_memory
from enso_recon.models.registry import Model
from enso_recon.progress import counted
from enso_recon.series.calendars import span_label
from enso_recon.series.notes import add_notes, some_names, sources_of
from enso_recon.series.proxies import proxy_notes
from enso_recon.series.undated import with_dates

_FEW_SEGMENTS = 25
_INDICES_IN_WORDS: dict[tuple[str, ...], str] = {
    ("t_e", "h_w"): "the thermocline",
    ("nino3", "nino4"): "Niño 3 with Niño 4",
}
_MOST_MISSING_UNREMARKED = 0.02
_CURVE_UNITS = {"pdf": "degC-1", "spectrum": "degC2 year"}


def statistics(
    indices: xr.Dataset, sst: str = "t_e", thermocline: str | None = "h_w"
) -> xr.DataArray:
    """Compute the scorecard's statistics of one record, with no model.

    Args:
        indices: Anomaly indices: SST in degC, and perhaps a thermocline depth in m. With `nino3`
            and `nino4`, the kinds of El Niño are measured too. A run with no dates is taken to
            start in a January, with a warning.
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
        sampler = Sampler(with_dates(indices), sst, thermocline)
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
    only: Names = None,
    without: Names = None,
) -> xr.Dataset:
    """Score how well each model accounts for a record's statistics, and rank the models.

    Each run is cut into segments that have the record's length, calendar months and gaps. The
    record and each segment lose their own climatology, and their trend if the record has lost its
    own. The segments give each statistic's sampling distribution. A run that holds under ten gets
    it by resampling its years.

    A model's p-values use every statistic that it and the record have, whatever other models are
    given. The ranking is by the log score, on the indices that all ranked runs have. A model that
    was fitted to this record is scored, and gets no rank.

    Args:
        observed: Anomaly indices: SST in degC, and perhaps a thermocline depth in m. With `nino3`
            and `nino4`, the kinds of El Niño are scored too.
        runs: By name, each model's indices by `time` and perhaps `member`, of any length. A `Model`
            in a run's place is run for 300 segments. A run that cannot be scored is left out, with
            a warning.
        sst: The SST index, in the observations and in the runs.
        thermocline: The thermocline index. None leaves it out, as does a lack of `h_w`.
        statistics: Statistics of your own, to score after the standard ones.
        seed: The random seed for the models that are run.
        only: The statistics to score, by their names or by the groups "sst", "seasons",
            "thermocline" and "diversity". By default all are scored.
        without: The statistics or groups to leave out.

    Returns:
        By model: `log_score` and `crps` (lower is better), `rank` (1 is best, and ties share one),
        `p_value` with the `drivers` of a rejection, the same with `eastern_` for all groups but
        diversity, `in_sample`, `borrowed` and `same_box`. By model and group: `group_p_value`,
        which is NaN if the run lacks the group's indices, and `group_drivers`. By statistic:
        `observed`, and whether it is `scored` in the ranking. By model and statistic: `mean`, `low`
        and `high` (5% and 95%), `percentile`, `inside`, `fitted`, `departure` and `contribution`.
        For each curve (`pdf`, `acf`, `spectrum`, `lagged_correlation`): its `_observed` values, and
        each model's `_mean` and `_spread`. Every warning is also in the attribute `notes`.

    Raises:
        InputError: An observed index is lacking, constant or no anomaly of its quantity, a chosen
            name is unknown, no run can be scored, or the work would not fit in memory.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 1000)})
    >>> bool(card.inside.sel(model="recharge", statistic="seasonality"))
    False
    """
    return compare_in_parallel(
        observed, runs, sst, thermocline, statistics, seed, cores=1, only=only, without=without
    )


def compare_in_parallel(
    observed: xr.Dataset,
    runs: Mapping[str, xr.Dataset | Model | EnsoReconError],
    sst: str,
    thermocline: str | None,
    statistics: Sequence[Statistic] = (),
    seed: int = 0,
    cores: int | None = None,
    only: Names = None,
    without: Names = None,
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
        sampler = Sampler(observed, sst, thermocline, statistics, seed, only, without)
        models = _distributions(sampler, runs, notes, cores or usable_cores())
        card = xr.concat([each.summary for each in models.values()], "model", data_vars="all")
        card = card.assign_coords(sampler.coordinates()).assign_coords(
            model=list(models), group=list(GROUPS)
        )
        card["observed"] = ("statistic", sampler.observed)
        for name, curve in distributions.curves(sampler.segment, sampler.segment).items():
            card[f"{name}_observed"] = curve.isel(segment=0)
        card = card.assign(_scores(sampler, models))
    notes += _caveats(sampler, models, card)
    is_asked_for = np.array([each in statistics for each in sampler.statistics])
    card = card.isel(statistic=np.any([is_asked_for, *(m.has_indices for m in models.values())], 0))
    card = card.isel(group=np.isin(card.group, card.statistic_group))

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
        **({"only": " ".join(sampler.only)} if sampler.only else {}),
        **({"without": " ".join(sampler.without)} if sampler.without else {}),
    }
    add_notes(card, notes)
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
        except MemoryError:  # Which runs are ranked must not depend on the machine.
            raise
        except EnsoReconError as error:
            return error
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            return InputError(f"measuring it failed with {error!r}. Check the run.")

    size = max(map(sampler.memory_for, runs.values()))
    require_memory(
        size,
        f"{sampler.record.t_e.attrs.get('source', 'the record')}: scoring runs against "
        f"{sampler.segment.months.size // 12:,} years",
        "Score a shorter period, or give shorter runs as files.",
    )
    if not sampler.can_score.any():  # This also resamples the record once, before any fork.
        raise InputError("the record gives none of the chosen statistics. Choose others too.")
    names = list(runs)
    found = {}
    failures = []
    results = forked_map(measured, names, min(cores, usable_memory() // size))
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


def _scores(sampler: Sampler, models: Mapping[str, Distribution]) -> xr.Dataset:
    """Each model's scores and rank, on the statistics whose indices all ranked runs have."""
    is_ranked = np.array([not each.summary.in_sample for each in models.values()])
    ranked = compress(models.values(), is_ranked)
    is_scored = np.all([sampler.can_score, *(each.has_indices for each in ranked)], axis=0)
    if not is_scored.any():
        raise InputError("the runs share none of the chosen statistics. Choose others too.")
    scores = [sampler.score(each, is_scored) for each in models.values()]
    found = xr.Dataset({"scored": ("statistic", is_scored)})
    for field in ("log_score", "log_score_error", "crps"):
        found[field] = ("model", [getattr(score, field) for score in scores])
    return found.assign(rank=("model", ranking.ranks(scores, is_ranked)))


def _caveats(sampler: Sampler, models: Mapping[str, Distribution], card: xr.Dataset) -> list[str]:
    """List the caveats of the ranking that its variables do not show."""
    notes = proxy_notes(sampler.record.get("h_w"), distributions.SCALED_STATISTICS)
    if absent := [n for n in sampler.only if not any(is_named(s, [n]) for s in sampler.statistics)]:
        notes.append(f"the record lacks the indices for {', '.join(absent)}, or it was left out.")
    ranks = card["rank"].values
    tied = (name for name, rank in zip(models, ranks, strict=True) if (ranks == rank).sum() > 1)
    if few := [name for name in tied if len(models[name].sample.values) < _FEW_SEGMENTS]:
        notes.append(
            f"a run of under {_FEW_SEGMENTS} times the record's length has a rough score, and ties "
            f"easily: {some_names(few)}."
        )
    if short := [name for name, model in models.items() if model.summary.borrowed]:
        notes.append(
            f"a run of under {LEAST_SEGMENTS} times the record's length takes its spread from "
            f"resampled years, and its p-value errs towards not rejecting: {some_names(short)}."
        )
    notes += _lacking_notes(sampler, models, card.scored.values)
    notes += [f"the run {name!r} {note}" for name, each in models.items() for note in each.notes]
    return notes + box_notes(sampler.boxes, {name: each.boxes for name, each in models.items()})


def _lacking_notes(
    sampler: Sampler, models: Mapping[str, Distribution], is_scored: np.ndarray
) -> list[str]:
    """Name each run whose lack of an index narrows the ranking, or its own scores."""
    needs: dict[tuple[str, ...], int] = {}
    for position in np.flatnonzero(sampler.can_score).tolist():
        needs.setdefault(sampler.statistics[position].needs, position)
    notes = []
    for indices, position in needs.items():
        lacking = [name for name, each in models.items() if not each.has_indices[position]]
        what = _INDICES_IN_WORDS.get(indices, " and ".join(indices))
        if is_scored[position] and lacking:
            notes.append(
                f"the log score and CRPS of these unranked runs leave out {what}, which they lack, "
                f"and so cannot be compared with the others: {some_names(lacking)}."
            )
        elif lacking:
            ranked = [name for name in lacking if not models[name].summary.in_sample]
            notes.append(
                f"the ranking leaves out {what}, which these lack, or have too little of: "
                f"{some_names(ranked)}."
            )
    return notes
