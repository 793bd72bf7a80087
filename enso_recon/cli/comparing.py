"""The commands that rank models against a record, and that fit the paper's physics to one."""

import logging
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import xarray as xr

from enso_recon.chen_zhang.parameters import COARSE
from enso_recon.cli import parser
from enso_recon.comparison.scorecard import compare_in_parallel
from enso_recon.comparison.scored_record import find_series, observed_series, quantity_needed
from enso_recon.errors import EnsoReconError, InputError, NoClimatologyError, unknown_name
from enso_recon.models.registry import MODELS, Model, Setting, construct, construct_each
from enso_recon.observations.anomalies import anomalies
from enso_recon.pipeline.configuration import check_statistic_names
from enso_recon.reading.netcdf import open_raw
from enso_recon.reading.tables.describing import as_thermocline
from enso_recon.reading.tables.index_files import read_indices, read_runs
from enso_recon.report.exports import fit_csv, ranking_csv
from enso_recon.series.description import box_attrs, is_anomaly, with_description
from enso_recon.series.gate import Need, require
from enso_recon.series.monthly import within
from enso_recon.series.notation import listed_names
from enso_recon.series.notes import quietly
from enso_recon.storage import expand, load, refuse_url, save, write_text

log = logging.getLogger("enso_recon")

_USUAL_SST_INDICES = ("t_e", "nino3", "nino34")
_Entrants = dict[str, xr.Dataset | Model | EnsoReconError]


def compare(arguments: Namespace) -> None:
    """Print the ranking."""
    variants = parser.variants(arguments)
    if not (arguments.runs or variants):
        raise InputError("there is nothing to rank. Name a run, a built-in model or a --variant.")
    only, without = listed_names(arguments.only), listed_names(arguments.without)
    check_statistic_names(only + without)
    runs = _read(arguments.runs)
    for name in variants.keys() & runs.keys():
        raise InputError(f"--variant {name}: that name is a run's. Choose another.")
    files = [each for each in arguments.runs if _are_files(each)]
    parser.protect_inputs(arguments.output, [arguments.observed, *files])
    sst, thermocline, series = _read_record(arguments, runs)

    setting = Setting(parser.parameters(arguments), xr.Dataset(series), seed=arguments.seed)
    built_in = construct_each(arguments.runs, setting)
    runs |= {name: built_in[name] for name in arguments.runs if name in MODELS}
    for name, (model, parameters) in variants.items():
        runs[name] = construct(model, setting._replace(parameters=parameters))
    names = {"t_e": sst, "h_w": thermocline}
    observed = xr.Dataset({names.get(role, role): values for role, values in series.items()})
    if sst in series:  # Niño 3 may be both the chosen SST and one of the kinds of El Niño.
        observed[sst] = series["t_e"]
    card = compare_in_parallel(
        observed,
        runs,
        sst,
        thermocline,
        seed=arguments.seed,
        cores=arguments.cores,
        only=only or None,
        without=without or None,
    )
    for name in card.model.values[card.in_sample.values]:
        log.warning("%s was fitted to this record, so it is scored in-sample, with no rank.", name)
    if arguments.output:
        save(card, arguments.output)
    sys.stdout.write(ranking_csv(card, arguments.details))


def fit(arguments: Namespace) -> None:
    """Print the summary of the fitted physics."""
    from enso_recon.models.physics_fit import fit_physics

    parser.protect_inputs(arguments.output, [arguments.observed])
    parameters = parser.parameters(arguments, COARSE)
    sst, thermocline, series = _read_record(arguments, {})
    named = {sst: series["t_e"]}
    if thermocline and "h_w" in series:
        named[thermocline] = series["h_w"]
    model = fit_physics(
        xr.Dataset(named),
        sst,
        thermocline,
        None if arguments.free is None else listed_names(arguments.free),
        dict(arguments.prior),
        parameters=parameters,
        seed=arguments.seed,
    )
    table = fit_csv(model.summary())
    if arguments.output and arguments.output.suffix.lower() == ".csv":
        write_text(table, arguments.output)
    elif arguments.output:
        save(model, arguments.output)
    sys.stdout.write(table)


def _read_record(
    arguments: Namespace, runs: _Entrants
) -> tuple[str, str | None, Mapping[str, xr.DataArray]]:
    """The names of the chosen SST and thermocline, and the record's anomalies."""
    table = within(read_indices(arguments.observed, stamps=arguments.stamps), arguments.period)
    sst = arguments.sst_index or _usual_sst(table, runs)
    thermocline = None if arguments.thermocline_index == "none" else arguments.thermocline_index
    return sst, thermocline, _record(table, sst, thermocline, arguments)


def _are_files(argument: str) -> bool:
    try:
        return argument not in MODELS and bool(expand([argument]))
    except InputError:
        return False


def _read(arguments: Sequence[str]) -> _Entrants:
    """Read the runs in the files. Where two would share a name, each is named by its path."""
    found: list[tuple[str, Path, xr.Dataset | Model | EnsoReconError]] = []
    for argument in dict.fromkeys(each for each in arguments if each not in MODELS):
        refuse_url(argument)
        if _are_files(argument):
            for path in expand([argument]):
                found += [(name, path, run) for name, run in _runs_in(path).items()]
        else:
            found.append(
                (argument, Path(argument), unknown_name("file or model", argument, MODELS))
            )
    names = [name for name, _, _ in found] + [name for name in MODELS if name in arguments]
    runs: _Entrants = {}
    for name, path, run in found:
        by_path = str(path) if name == path.stem else f"{path}: {name}"
        runs[by_path if names.count(name) > 1 else name] = run
    return runs


def _runs_in(path: Path) -> Mapping[str, xr.Dataset | Model | EnsoReconError]:
    """The file's runs, or the model that `enso-recon fit` has kept in it."""
    with suppress(OSError, ValueError), open_raw(path) as dataset:
        # A fit's tables by month would pass for a run with no dates.
        if "additions" in dataset.attrs and "member" not in dataset.dims:
            from enso_recon.models.seasonal_model import SeasonalModel

            return {path.stem: SeasonalModel.from_dataset(load(path))}
    return read_runs(path)


def _usual_sst(observed: xr.Dataset, runs: _Entrants) -> str:
    """Of the usual SST indices that the record has, the one that most runs have too."""
    tables = [run for run in runs.values() if isinstance(run, xr.Dataset)]
    return max(
        (name for name in _USUAL_SST_INDICES if find_series(observed, name) is not None),
        key=lambda name: sum(find_series(run, name) is not None for run in tables),
        default=_USUAL_SST_INDICES[0],
    )


def _record(
    table: xr.Dataset, sst: str, thermocline: str | None, arguments: Namespace
) -> Mapping[str, xr.DataArray]:
    """The anomalies that are scored, with the chosen SST as `t_e` and thermocline as `h_w`.

    They are from their own climatology, so that no fitted model depends on the file's base period.
    """
    series = observed_series(table, sst, thermocline, ("nino3", "nino4"))
    if arguments.thermocline_quantity or arguments.thermocline_scale is not None:
        if "h_w" not in series:
            raise InputError(
                f"{arguments.observed}: has no thermocline index for --thermocline-quantity. Name "
                "it with --thermocline-index."
            )
        stated = (arguments.thermocline_quantity, arguments.thermocline_scale)
        series["h_w"] = as_thermocline(series["h_w"], *stated)
    if arguments.thermocline_box and "h_w" in series:
        series["h_w"] = with_description(series["h_w"], longitudes=arguments.thermocline_box)
    for role, values in series.items():
        # A year of zeros shows only until the climatology is taken out.
        series[role] = checked = require(values, Need(quantity_needed(role)))
        try:
            with quietly():
                detrend = arguments.detrend or bool(checked.attrs.get("detrended"))
                series[role] = anomalies(checked, detrend=detrend)
        except NoClimatologyError:
            if arguments.detrend or not is_anomaly(checked):
                raise
    return {role: values.assign_attrs(box_attrs(values)) for role, values in series.items()}
