"""The steps of a study that read a dataset, and that analyse it in one period."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import EnsoReconError, InputError
from enso_recon.observations.record import Sections, assemble
from enso_recon.pipeline.configuration import FIELD_KINDS, without_folders
from enso_recon.pipeline.downloads import cached_section
from enso_recon.pipeline.steps import Results, skipped
from enso_recon.pipeline.steps.observing import as_frozen
from enso_recon.providers.sources import Source
from enso_recon.reading.grids.sections import section
from enso_recon.reading.tables.index_files import index_series
from enso_recon.series.calendars import years_of
from enso_recon.series.joining import bundle, nested, unbundle, unbundle_runs, unnested
from enso_recon.series.monthly import monthly_means
from enso_recon.series.notation import Period
from enso_recon.series.notes import add_notes, notes_of, quietly, sources_of
from enso_recon.series.proxies import with_source
from enso_recon.storage import load, read_json

_LEAST_SHARE_OF_MONTHS = 0.8
_STUDIED_INDICES = ("t_e", "h_w", "nino3", "nino4")
_OF_OTHER_INDICES = re.compile(r": ONI |the box of (t_w|h_e|u_w|tau_w) ")
_SST_NAMES = ("sst", "t_e", "nino3", "nino34", "oni")


def study_dataset(
    fields: Mapping[str, Mapping[str, Any]] | None = None,
    tables: Sequence[str] = (),
    named: Mapping[str, Mapping[str, Any]] | None = None,
    has_clivar: bool = False,
    period: Period | None = None,
    failure: str = "",
    frozen: str = "",
) -> xr.Dataset | Path:
    """Read a dataset's monthly sections and index series. If it cannot be read, say why.

    Args:
        fields: By kind, each field's `Plan.field` with its `files`, or its downloads' `values`.
        has_clivar: Whether to keep what CLIVAR's metrics need too, for the years of `period`.
        failure: Why its files cannot be found.
        frozen: The file in a snapshot that holds it.
    """
    if frozen:
        with as_frozen(frozen):
            unnested(load(frozen))
        return Path(frozen)
    if failure:
        return skipped(failure)
    try:
        sections = {kind: _monthly_section(**field) for kind, field in (fields or {}).items()}
        parts = {kind: each.to_dataset() for kind, each in sections.items() if each is not None}
        series = index_series(tables, named or {})
    except EnsoReconError as error:
        return skipped(without_folders(error))
    parts["series"] = bundle(series)
    attrs = {"title": "A dataset as the study has read it"}
    if has_clivar:
        try:
            parts["clivar"] = _clivar_side(fields or {}, sections.get("sst"), series, period)
        except EnsoReconError as error:
            attrs["no_clivar"] = without_folders(error)
    found = nested(parts).assign_attrs(attrs)
    with quietly():  # The downloads have warned.
        add_notes(found, [f"its {k} could not be fetched." for k in sections if k not in parts])
    return found


def _monthly_section(
    kind: str,
    files: Sequence[str],
    label: str | None,
    reading: Mapping[str, Any],
    source: Mapping[str, Any] | None,
    values: str = "",
    **_: object,
) -> xr.DataArray | None:
    """A field's section from its files or from the cache, or None if nothing could be fetched."""
    if source:
        found = cached_section(Source(**source), read_json(values))
    else:
        found = section(files, kind, **reading)
    if found is None:
        return None
    return with_source(monthly_means(found), label or found.source)


def _clivar_side(
    fields: Mapping[str, Mapping[str, Any]],
    sst: xr.DataArray | None,
    series: Mapping[str, xr.DataArray],
    period: Period | None,
) -> xr.Dataset:
    """What CLIVAR's metrics need of a dataset: from its grids, or else its section or indices."""
    from enso_recon.comparison.clivar import clivar_side

    given: dict[str, Any] = {"sst": xr.Dataset(series) if sst is None else sst}
    for kind, field in fields.items():
        reading = dict(field["reading"])
        quantity = reading.pop("quantity", kind)
        reading.pop("scale", None)
        if field["files"] and quantity in ("sst", "wind_stress", "sea_level"):
            given[quantity] = {"files": field["files"], **reading}
    with quietly():
        return clivar_side(given, period).assign_attrs(years="-".join(map(str, period or ["all"])))


def study_pair(
    inputs: Results, period: Period | None, half: int | None, **analysis: Any
) -> xr.Dataset:
    """Analyse a dataset in one period, and give its findings with its main indices.

    Args:
        inputs: The `dataset`, and perhaps the user's further `runs`.
        period: The years to use; by default all.
        half: With 0 or 1, only the earlier or the later half of those is used.
        analysis: `StudyPlan.analysis`.
    """
    from enso_recon.comparison.scored_record import halves_of

    dataset, detrend = inputs["dataset"], analysis.pop("detrend")
    label = "-".join(map(str, period)) if period and half is None else ""
    if "skipped" in dataset.attrs:
        return skipped(dataset.skipped).assign_attrs(period="")
    with quietly():  # The report gives each remark once, with the pairs that it is about.
        try:
            if half is not None:
                period = halves_of(_record(dataset, period, detrend, must_cover=False)[1])[half]
            assert period is not None
            fields, indices = _record(dataset, period, detrend, must_cover=True)
            found = _findings(fields, indices, inputs.get("runs"), **analysis)
        except EnsoReconError as error:
            return skipped(" ".join([str(error), *notes_of(dataset)])).assign_attrs(period=label)
        add_notes(found, notes_of(dataset))
    return found.assign_attrs(period=f"{period[0]}-{period[1]}")


def _record(
    dataset: xr.Dataset, period: Period | None, detrend: bool, must_cover: bool
) -> tuple[dict[str, xr.DataArray], xr.Dataset]:
    """The anomalies in a period, from its own climatology.

    With `must_cover`, a field or an index that has too few of the period's months is left out.
    """
    parts = unnested(dataset)
    given = unbundle(parts.get("series", xr.Dataset()))
    given |= {kind: parts[kind][kind] for kind in FIELD_KINDS if kind in parts}
    remarks, lacking = [], {}
    for name, values in list(given.items()) if period and must_cover else ():
        assert period is not None
        months = np.unique(values.dropna("time", how="all").time.values.astype("datetime64[M]"))
        years = years_of(months)
        share = np.isin(years, range(period[0], period[1] + 1)).sum() / 12 / (np.ptp(period) + 1)
        span = f", as it runs from {years[0]} to {years[-1]}" if years.size else ""
        words = f"{values.attrs.get('source', name)} has {share:.0%} of the period's months{span}"
        if share < _LEAST_SHARE_OF_MONTHS:
            del given[name]
            lacking[name] = words
        elif share < 1:
            remarks.append(f"{words}.")
    if not given.keys() & _SST_NAMES:
        reasons = (lacking[name] for name in _SST_NAMES if name in lacking)
        raise InputError(f"{next(reasons, 'it has no SST in these years')}.")
    sections: dict[str, Sections] = {
        kind: [given.pop(kind)] for kind in FIELD_KINDS if kind in given
    }
    fields, indices = assemble(sections, given, period, None, detrend, is_equatorial=True)
    indices = indices[[name for name in _STUDIED_INDICES if name in indices]]
    remarks += [note for note in notes_of(indices) if not _OF_OTHER_INDICES.search(note)]
    indices = indices.assign_attrs(notes="")
    add_notes(indices, [*remarks, *(f"{words}, and is left out." for words in lacking.values())])
    return fields, indices


def _findings(
    fields: Mapping[str, xr.DataArray],
    indices: xr.Dataset,
    runs: xr.Dataset | None,
    built_in: Sequence[str],
    variants: Mapping[str, Mapping[str, Any]],
    model: Mapping[str, Any],
    choice: Mapping[str, Any],
    seed: int,
) -> xr.Dataset:
    """Run each analysis. One that this record cannot give is named in the notes."""
    # Imported here, so that the jobs which only read do without the models.
    from enso_recon.chen_zhang.parameters import Parameters
    from enso_recon.comparison import study
    from enso_recon.comparison.scorecard import compare
    from enso_recon.models.registry import Setting, construct, construct_each
    from enso_recon.pipeline.steps.analysing import over_the_records_boxes
    from enso_recon.reconstruction.routes import reconstruct
    from enso_recon.reconstruction.skill import baselines_in, regional_skill

    setting = Setting(Parameters(**model), indices, seed=seed, threads=1)
    fitted = ["textbook", "refitted"] if "h_w" in indices else []
    made = construct_each([*built_in, *fitted], setting)
    entrants = {name: made[name] for name in built_in}
    for name, variant in variants.items():
        parameters = replace(setting.parameters, **variant.get("parameters", {}))
        entrants[name] = construct(variant["model"], setting._replace(parameters=parameters))
    for name, run in (unbundle_runs(runs) if runs else {}).items():
        entrants[f"{name} (run)" if name in variants else name] = over_the_records_boxes(
            run, indices
        )

    findings = study.statistic_findings(indices)
    notes = notes_of(indices) + (notes_of(runs) if runs is not None else [])

    def attempt(what: str, analyse: Callable[[], xr.Dataset]) -> xr.Dataset:
        try:
            result = analyse()
        except EnsoReconError as error:
            notes.append(f"{what} is left out: {error}")
            return xr.Dataset()
        notes.extend(notes_of(result))
        return result

    def summary_of(name: str) -> xr.Dataset:
        if isinstance(made[name], EnsoReconError):
            raise made[name]
        return made[name].summary()

    if "sst" in fields:
        sst, wind = fields["sst"], fields.get("wind")
        if routes := attempt(
            "each route", lambda: reconstruct(sst, wind, parameters=setting.parameters)
        ):
            for scored in (routes, baselines_in(routes)):
                findings |= study.route_findings(regional_skill(scored))
    if card := attempt("each model", lambda: compare(indices, entrants, seed=seed, **choice)):
        findings |= study.model_findings(card)
    if not fitted:
        notes.append("with no thermocline, neither the oscillator nor the physics is fitted.")
    else:
        if summary := attempt("the textbook oscillator", lambda: summary_of("textbook")):
            findings |= study.fit_findings("oscillator", summary)
        if summary := attempt("the fit of the physics", lambda: summary_of("refitted")):
            findings |= study.fit_findings("physics", summary)
    found = study.as_table(findings).assign(indices.data_vars)
    found.attrs = {
        "data_sources": sources_of({**indices, **fields}),
        "models": json.dumps(card.is_built_in.to_series().to_dict() if card else {}),
    }
    add_notes(found, notes)
    return found
