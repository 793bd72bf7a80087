"""The steps that run the models, rebuild the SST from modes, and score the models."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.diagnostics import delayed_comparison, diagnostics
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.chen_zhang.simulation import simulate_as_one
from enso_recon.comparison.scorecard import compare
from enso_recon.comparison.scored_record import boxes_of, split_sample
from enso_recon.comparison.segments import LEAST_SEGMENTS, over_boxes
from enso_recon.comparison.truncation import SAMPLES_PER_YEAR, episode, truncation_statistics
from enso_recon.errors import EnsoReconError, InputError, ModelError
from enso_recon.models.observed_modes import ObservedModes, observed_modes, oscillator_comparison
from enso_recon.models.registry import MODELS, Setting, construct, model_names
from enso_recon.models.seasonal_oscillator import LEAST_YEARS
from enso_recon.observations.indices import LEAST_COVERAGE, box_mean
from enso_recon.pipeline.steps import (
    RUN_SECTIONS,
    Results,
    attempt,
    failed,
    skipped,
    stable_parameters,
)
from enso_recon.reconstruction.assimilation import assimilate
from enso_recon.reconstruction.memory import reconstruct_with_memory, shared_months
from enso_recon.reconstruction.routes import reconstruct
from enso_recon.regions import REGIONS, UNITS
from enso_recon.series.alignment import on_one_axis, regridded
from enso_recon.series.calendars import span_label
from enso_recon.series.joining import unbundle_runs
from enso_recon.series.notes import add_notes, notes_of, quietly

_ONE_RUN = ("full", "projection")


Runs = dict[str, xr.Dataset]
_Choice = Mapping[str, Sequence[str] | None]


def simulations(
    model: Mapping[str, Any], simulation: Mapping[str, int], threads: int
) -> dict[str, xr.Dataset]:
    """Describe the paper's model, run every model, and show what truncation and delay do."""
    parameters, members, seed = Parameters(**model), simulation["members"], simulation["seed"]
    years = simulation["years"] // members
    both = simulate_as_one(_ONE_RUN, years, members, seed, parameters, threads)
    runs = dict(zip(_ONE_RUN, both, strict=True))
    for name in model_names(is_fitted=False, only_scored=True):
        if name not in runs:
            made = construct(name, Setting(parameters, threads=threads))
            runs[name] = made.simulate(years, members=members, seed=seed)
    fields = episode(parameters, seed)
    return runs | {
        "model": diagnostics(parameters),
        "truncation": truncation_statistics(runs["full"], runs["projection"]),
        "episode": fields,
        "delayed_comparison": delayed_comparison(parameters, fields.burst, SAMPLES_PER_YEAR),
    }


def reconstructions(stored: Results, model: Mapping[str, Any], seed: int) -> Results:
    """Fit the observed modes, and rebuild the SST by every route if there is a field of it."""
    parameters = stable_parameters(model)
    fields, series = _anomalies(stored)

    def fit() -> xr.Dataset:
        shared_months(on_one_axis(fields, series))
        modes = observed_modes(**fields, indices=series, parameters=parameters, seed=seed)
        return modes.to_dataset()

    def beside_the_papers() -> xr.Dataset:
        return oscillator_comparison(ObservedModes.from_dataset(fitted))

    fitted = attempt("the observed modes", fit)
    oscillator = attempt("the observed oscillator", beside_the_papers) if fitted else fitted
    fitted = fitted if oscillator else oscillator  # The report shows neither without the other.
    routes = _routes(fields, series, fitted, parameters) if "sst" in fields else {}
    return {"observed_modes": fitted, "observed_oscillator": oscillator, **routes}


def _routes(
    fields: Mapping[str, Any], series: xr.Dataset, fitted: xr.Dataset, parameters: Parameters
) -> Results:
    """The paper's routes, and with `fitted` observed modes those with memory and their smoother."""

    def with_memory() -> xr.Dataset:
        return reconstruct_with_memory(**fields, indices=series, parameters=parameters)

    def smoothed() -> xr.Dataset:
        by_paper = assimilate(**fields, parameters=parameters)
        if not fitted:
            return by_paper
        return _merged(by_paper, assimilate(**fields, indices=series, model=fitted))

    return {
        "reconstruction": reconstruct(fields["sst"], fields.get("wind"), parameters=parameters),
        "reconstruction_memory": fitted and attempt("the routes with memory", with_memory),
        "assimilation": attempt("the smoother's fields", smoothed),
    }


def _anomalies(stored: Results) -> tuple[dict[str, Any], xr.Dataset]:
    """The sections, and those of the main indices that do not come from one of them."""
    fields = {kind: stored[kind][kind] for kind in UNITS if kind in stored.get(kind, ())}
    indices = stored["indices"]
    names = [name for name in ("t_e", "h_w", "nino3", "nino4") if name in indices]
    return fields, indices[[name for name in names if not indices[name].attrs.get("from_section")]]


def _merged(by_paper: xr.Dataset, by_modes: xr.Dataset) -> xr.Dataset:
    """The observed modes' estimate on the paper's cells, with the paper's where they have none."""
    by_modes = by_modes.reindex(time=by_paper.time)
    found = by_paper.copy(deep=True)
    for name in by_paper.keys() & by_modes.keys():
        values = by_modes[name].values
        if "lon" in by_modes[name].dims:
            values = regridded(values, by_modes.lon.values, by_paper.lon.values)
        found[name].values = np.where(np.isnan(values), by_paper[name], values)
    from_modes = [
        str(name) for name in by_paper if name in by_modes and not str(name).endswith("_error")
    ]
    return found.assign_attrs(by_modes.attrs, from_observed_modes=" ".join(from_modes))


def comparison(
    inputs: Mapping[str, xr.Dataset],
    built_in: Sequence[str],
    model: Mapping[str, Any],
    simulation: Mapping[str, int],
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    choice: _Choice | None = None,
) -> dict[str, xr.Dataset]:
    """Score the models on the whole record and on its later half, and keep the fits.

    Args:
        inputs: `indices`, `observed_modes`, the long run of each model that is not fitted, and
            perhaps the user's further `runs`.
        built_in: The names of the built-in models to score.
        variants: By name, each variant's `model` and the `parameters` that it changes.
        choice: The arguments `only` and `without` of `compare`.
    """
    indices = inputs["indices"]
    _require_segments(indices, simulation)
    setting = Setting(Parameters(**model), indices, inputs["observed_modes"], simulation["seed"])
    unfitted = [name for name in built_in if not MODELS[name].is_fitted]
    fitted = [name for name in built_in if MODELS[name].is_fitted]
    runs = {name: _unfitted_run(name, inputs.get(name), setting, simulation) for name in unfitted}
    further, unstable = _variant_runs(variants or {}, setting, simulation)
    for name, run in (unbundle_runs(inputs["runs"]) if "runs" in inputs else {}).items():
        # A file of several models, or a snapshot, brings names that the configuration cannot know.
        label = f"{name} (run)" if name in (variants or ()) else name
        further[label] = over_the_records_boxes(run, indices)

    fitted_runs, kept = _fits(fitted, setting, simulation, keep=("calibrated", "refitted"))
    entrants, left_out = _entrants(fitted, fitted_runs, indices)
    if not runs | entrants | further:
        reasons_in_words = " ".join(unstable + left_out)
        raise InputError(
            f"models: none of these can be scored. Add one that needs no fit, since "
            f"{reasons_in_words or 'no run could be read.'}"
        )
    card = _scorecard(indices, runs | entrants | further, setting, choice)
    add_notes(card, unstable + left_out)
    _add_failures(card, fitted_runs.values())
    with quietly():  # The step that read them has warned.
        add_notes(card, notes_of(inputs["runs"]) if "runs" in inputs else [])

    def split_sample_test() -> xr.Dataset:
        if indices.t_e.count() < 24 * LEAST_YEARS:
            return skipped(f"Scoring one half by the other needs {2 * LEAST_YEARS} years.")
        with quietly():  # The whole record has had the same remarks.
            return _held_out_scorecard(runs | further, fitted, setting, simulation, choice)

    return {
        "calibration": kept["calibrated"],
        "simulation_calibrated": fitted_runs["calibrated"],
        "physics": kept["refitted"],
        "comparison": card,
        "comparison_held_out": attempt("the scorecard of the later half", split_sample_test),
    }


def _held_out_scorecard(
    unfitted: Runs,
    fitted: Sequence[str],
    setting: Setting,
    simulation: Mapping[str, int],
    choice: _Choice | None,
) -> xr.Dataset:
    """The scorecard of the record's later half, with the `fitted` models fitted to the earlier."""
    assert setting.indices is not None
    earlier, later = split_sample(setting.indices)
    no_modes = skipped("the observed modes are fitted only to the whole record.")
    runs, _ = _fits(fitted, setting._replace(indices=earlier, observed_modes=no_modes), simulation)
    entrants, left_out = _entrants(fitted, runs, later)
    if not unfitted | entrants:
        return skipped("None of the chosen models can be fitted to half of the record.")
    card = _scorecard(later, unfitted | entrants, setting, choice)
    add_notes(card, left_out)
    _add_failures(card, runs.values())
    return card.assign_attrs(fitted_to=span_label(earlier.dropna("time").time.values))


def _require_segments(indices: xr.Dataset, simulation: Mapping[str, int]) -> None:
    """Refuse simulation settings that give too few segments as long as the record.

    A model that can be run for longer must not borrow its ranges as a short run does.
    """
    members = simulation["members"]
    years = simulation["years"] // members
    record_years = -(-indices.sizes["time"] // 12)
    usable_years = years - int(indices.time.dt.month[0] > 1)
    if members * (usable_years // record_years) < LEAST_SEGMENTS:
        raise InputError(
            f"a run of {members} × {years} years holds under {LEAST_SEGMENTS} segments as long as "
            f"the record's {record_years} years. Raise simulation.years, or lower its members."
        )


def _long_run(model: Any, simulation: Mapping[str, int]) -> xr.Dataset:
    members = simulation["members"]
    return model.simulate(simulation["years"] // members, members=members, seed=simulation["seed"])


def _unfitted_run(
    name: str, stored: xr.Dataset | None, setting: Setting, simulation: Mapping[str, int]
) -> xr.Dataset:
    """The model's stored run, or that same run measured over the record's boxes if they differ."""
    model = construct(name, setting)
    assert setting.indices is not None
    measured = over_boxes(model, boxes_of(setting.indices))
    return stored if stored and measured == model else _long_run(measured, simulation)


def _variant_runs(
    variants: Mapping[str, Mapping[str, Any]], setting: Setting, simulation: Mapping[str, int]
) -> tuple[Runs, list[str]]:
    """Each variant's run over the record's boxes, and a remark on each that cannot be run."""
    runs = {}
    remarks = []
    for name, variant in variants.items():
        parameters = replace(setting.parameters, **variant.get("parameters", {}))
        its_setting = setting._replace(parameters=parameters)
        try:
            runs[name] = _unfitted_run(variant["model"], None, its_setting, simulation)
        except ModelError as error:
            remarks.append(f"the model {name!r} is left out: {error}")
    return runs, remarks


def over_the_records_boxes(run: xr.Dataset, indices: xr.Dataset) -> xr.Dataset:
    """The run's indices, with T_E and H_W from its sections where those cover the record's box."""
    measured = run.drop_vars(RUN_SECTIONS.values(), errors="ignore")
    for name, box in boxes_of(indices).items():
        if box and box.west < box.east and RUN_SECTIONS[name] in run:
            section = run[RUN_SECTIONS[name]].rename({f"{name}_lon": "lon"})
            mean, coverage = box_mean(section, REGIONS[name]._replace(west=box.west, east=box.east))
            if coverage >= LEAST_COVERAGE:
                measured[name] = mean
    return measured


def _fits(
    scored: Collection[str],
    setting: Setting,
    simulation: Mapping[str, int],
    keep: Collection[str] = (),
) -> tuple[Runs, dict[str, xr.Dataset]]:
    """The long run of each fitted model, and the whole fit of those to `keep`.

    A model that does not suit the record has empty results, and so has one whose fit fails.
    """
    runs, kept = {}, {}
    for name in (name for name in MODELS if name in (*scored, *keep)):
        try:
            fit = construct(name, setting)
            if name in keep:
                kept[name] = fit.to_dataset()  # type: ignore[attr-defined]
            if name in (*scored, "calibrated"):  # Its run is a result in any case.
                runs[name] = _long_run(fit, simulation)
            if name == "refitted":  # Its oscillator needs no second fit.
                setting = setting._replace(refitted=fit)  # type: ignore[arg-type]
        except MemoryError:
            raise
        except Exception as error:
            does_not_suit = isinstance(error, InputError if name in keep else EnsoReconError)
            what = f"the {MODELS[name].label.lower()}"
            runs[name] = kept[name] = skipped(str(error)) if does_not_suit else failed(what, error)
    return runs, kept


def _add_failures(card: xr.Dataset, runs: Iterable[xr.Dataset]) -> None:
    """Let the scorecard tell of the fits that failed, since not all have a file of their own."""
    if messages := [run.failed for run in runs if "failed" in run.attrs]:
        card.attrs["failed"] = "\n".join(messages)


def _entrants(chosen: Sequence[str], runs: Runs, indices: xr.Dataset) -> tuple[Runs, list[str]]:
    """The runs of the chosen fitted models that can be scored, and a remark on each other one."""
    entrants = {}
    remarks = []
    for name in chosen:
        if not runs[name]:
            remarks.append(f"the model '{name}' is left out: {runs[name].skipped}")
        elif lacking := {"t_e", "h_w"}.intersection(indices).difference(runs[name]):
            remarks.append(f"the model '{name}' is left out: its fit has no {min(lacking)}.")
        else:
            entrants[name] = runs[name]
    return entrants, remarks


def _scorecard(
    indices: xr.Dataset, runs: Runs, setting: Setting, choice: _Choice | None
) -> xr.Dataset:
    """Score the runs in the registry's order, on the chosen statistics."""
    in_order = {name: runs[name] for name in (*MODELS, *runs) if name in runs}
    only, without = ((choice or {}).get(key) for key in ("only", "without"))
    return compare(indices, in_order, only=only, without=without, seed=setting.seed)
