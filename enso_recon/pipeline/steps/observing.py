"""The steps from files or the cache to anomalies, and to the user's further runs."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from enso_recon.errors import EnsoReconError, InputError
from enso_recon.models.registry import MODELS
from enso_recon.observations.events import episodes, seasonal_index, winters
from enso_recon.observations.indices import cut_to, indices
from enso_recon.observations.record import (
    Sections,
    assemble,
    pack_sections,
    unpack_sections,
    whole_relative_indices,
)
from enso_recon.pipeline.configuration import (
    READING_KEYS,
    table_names,
    unused_in_a_run,
    without_folders,
)
from enso_recon.pipeline.downloads import cached_section
from enso_recon.pipeline.plan import CACHE
from enso_recon.pipeline.steps import RUN_SECTIONS, Results, attempt, skipped
from enso_recon.providers.sources import Source
from enso_recon.reading.grids.sections import index_sections, section
from enso_recon.reading.grids.tropics import sst_map
from enso_recon.reading.tables.index_files import index_series, read_runs
from enso_recon.regions import Box, BoxIndex
from enso_recon.report.exports import indices_csv
from enso_recon.series.joining import bundle, bundle_runs, merge_in_time, unbundle, unbundle_runs
from enso_recon.series.monthly import monthly_means, within
from enso_recon.series.notation import Period
from enso_recon.series.notes import add_notes, notes_of, quietly, some_names
from enso_recon.series.proxies import with_source
from enso_recon.storage import load, read_json

log = logging.getLogger("enso_recon")


_OF_A_BOX_MEAN = ("source", "is_anomaly", "cell_methods", "band_coverage", "proxy")


def field_section(
    files: Sequence[str],
    values: Sequence[str],
    kind: str,
    label: str | None,
    reading: Mapping[str, Any],
    boxes: Mapping[str, Mapping[str, float]],
    source: Mapping[str, Any] | None,
) -> Results:
    """Read a field's `section` from files or else from the cache, and for SST its `sst_map`.

    Args:
        values: For a downloaded field, the file that says which of the cache's values are meant.
    """
    own_boxes = {name: BoxIndex(name, (Box(**ends),)) for name, ends in boxes.items()}
    if not source:
        bands = index_sections(files, kind.replace("tropics", "sst"), own_boxes, **reading)
    elif (cached := cached_section(Source(**source), read_json(values[0]))) is None:
        return {"section": skipped(f"{source['label']} could not be fetched.")}
    else:
        bands = _sections_of_grid(cached, own_boxes) if kind == "tropics" else [cached]
    assert bands[0] is not None
    for band in (band for band in bands if band is not None):
        band.attrs["source"] = band.source if label is None else with_source(band, label).source
    results = {"section": pack_sections(bands)}
    if kind == "sst":
        results["sst_map"] = sst_map(bands[0], files or None, **reading).to_dataset()
    return results


def frozen_section(files: Sequence[str]) -> dict[str, Path]:
    """A field's `section`, and for SST its `sst_map`, from a snapshot's files."""
    with as_frozen(files[0]):
        if packed := load(files[0]):
            equatorial = unpack_sections(packed)[0]
            assert equatorial is not None
            if equatorial.dims != ("time", "lon") or "source" not in equatorial.attrs:
                raise ValueError
    return dict(zip(("section", "sst_map"), map(Path, files), strict=False))


@contextmanager
def as_frozen(path: str) -> Iterator[None]:
    """Turn a failure to read a snapshot's file, which may hold anything, into one message."""
    try:
        yield
    except (LookupError, ValueError, StopIteration):
        raise InputError(
            f"{Path(path).name}: does not hold what `enso-recon freeze` writes. "
            "Get the snapshot again, or ask its maker."
        ) from None


def _sections_of_grid(grid: xr.DataArray, own_boxes: Mapping[str, BoxIndex]) -> Sections:
    with quietly():
        equatorial, *others = index_sections(grid.rename("sst"), "sst", own_boxes)
    assert equatorial is not None
    # As the source is optional, it is left out if it gives too little.
    bands = [equatorial.assign_attrs(partial=1), *others]
    return [None if band is None else band.assign_attrs(source=grid.source) for band in bands]


def anomalies_and_indices(
    stored: Results,
    tables: Sequence[str],
    named: Mapping[str, Mapping[str, Any]],
    frozen: Sequence[str],
    period: Period | None,
    base: Period | None,
    detrend: bool,
    boxes: Sequence[str],
) -> dict[str, xr.Dataset | str]:
    """Make each field's anomalies, the `indices` with their `table`, `episodes` and `winters`.

    With them come the index `series` that were given, as tables or in a snapshot's `frozen` file.
    """
    series = index_series(tables, named)
    for path in frozen:
        with as_frozen(path):
            series = unbundle(load(path))
    given = bundle(series)
    absent = {kind: str(packed.skipped) for kind, packed in stored.items() if not packed}
    sections = {kind: unpack_sections(packed) for kind, packed in stored.items() if packed}
    partial = [
        k
        for k, (first, *_) in sections.items()
        if k != "sst" and first is not None and "partial" in first.attrs
    ]
    sound = {kind: bands for kind, bands in sections.items() if kind not in partial}
    notes = []
    for kind in partial:
        try:
            with quietly():
                assemble(sound | {kind: sections[kind]}, series, period, base, detrend)
        except InputError as error:
            absent[kind] = f"too little of the {kind} could be fetched, and it is left out. {error}"
            notes.append(absent[kind])
            del sections[kind]
    fields, indices = assemble(sections, series, period, base, detrend, boxes)
    for note in notes:
        log.warning("%s", note)
    if absent:
        indices.attrs |= {"absent": " ".join(absent), "notes": "\n".join(notes_of(indices) + notes)}
    return {
        **{kind: field.to_dataset() for kind, field in fields.items()},
        **{kind: skipped(why) for kind, why in absent.items() if kind != "tropics"},
        "episodes": episodes(_seasonal_index(sections, indices, period)),
        "indices": indices,
        "winters": attempt("the kinds of winter", lambda: winters(indices, **fields))
        if {"nino3", "nino4"} <= indices.keys()
        else skipped("Kinds of winter need both Niño 3 and Niño 4."),
        "series": given,
        "table": indices_csv(indices),
    }


def _seasonal_index(
    sections: Mapping[str, Sections], indices: xr.Dataset, period: Period | None
) -> xr.DataArray:
    """The index that defines the episodes. RONI goes back before the other indices, if it can."""
    with quietly():
        relative = whole_relative_indices(sections["tropics"]) if "tropics" in sections else None
    return seasonal_index(cut_to(relative, period) if relative else indices)


def further_runs(datasets: Mapping[str, Any], frozen: Sequence[str]) -> dict[str, xr.Dataset]:
    """Read the further `runs` into one bundle.

    Its notes name each run that cannot be read, and give what the readers had to assume.

    Args:
        datasets: Each run's entry by name, with its files written out.
        frozen: A snapshot's bundle of runs, if it has one.
    """
    runs: dict[str, xr.Dataset] = {}
    notes = []
    names_by_remark: dict[str, list[str]] = {}
    for path in frozen:
        with as_frozen(path):
            stored = load(path)
            runs |= unbundle_runs(stored)
        notes += notes_of(stored)
    for name, dataset in datasets.items():
        notes += unused_in_a_run(name, dataset)
        try:
            found = _runs_of(name, dataset)
        except EnsoReconError as error:
            found = {name: error}
        for label, run in found.items():
            is_taken = label != name and label in (*MODELS, *datasets, *runs)
            key = f"{name}: {label}" if is_taken else label
            if isinstance(run, EnsoReconError):
                notes.append(f"the run {key!r} is left out: {without_folders(run)}")
            else:
                runs[key] = run
                for remark in notes_of(run):
                    names_by_remark.setdefault(remark, []).append(repr(key))
    bundled = bundle_runs(runs).assign_attrs(source="models")
    add_notes(bundled, notes)
    with quietly():  # The readers have warned.
        for remark, names in names_by_remark.items():
            add_notes(bundled, [f"the run{'s' * (len(names) > 1)} {some_names(names)}: {remark}"])
    return {"runs": bundled}


def _runs_of(name: str, dataset: Mapping[str, Any]) -> dict[str, xr.Dataset | EnsoReconError]:
    """The dataset's run, or one for each model if its tables have an axis of models."""
    parts: dict[str, list[xr.Dataset | EnsoReconError]] = {}
    fields = {}
    for index, kind in (("t_e", "sst"), ("h_w", "thermocline")):
        if kind in dataset:
            reading = {key: value for key, value in dataset[kind].items() if key in READING_KEYS}
            fields[index] = monthly_means(section(dataset[kind]["files"], kind, **reading))
            parts.setdefault(name, []).append(indices(fields[index]))
    for path in map(Path, table_names(dataset)):
        if path.is_relative_to(CACHE) and not path.exists():
            raise InputError(f"{path.name}: could not be fetched.")
    for path in dataset.get("tables", []):
        table = read_runs(path)
        for label, run in table.items():
            parts.setdefault(label if len(table) > 1 else name, []).append(run)
    if named := dataset.get("indices"):
        parts.setdefault(name, []).append(xr.Dataset(index_series((), named, is_run=True)))
    runs: dict[str, xr.Dataset | EnsoReconError] = {}
    for label, its_parts in parts.items():
        try:
            run = _joined(its_parts, dataset.get("period"))
        except EnsoReconError as error:
            runs[label] = error
            continue
        tables = [part for part in its_parts if isinstance(part, xr.Dataset)]
        read: list[xr.Dataset | xr.DataArray] = [*tables]
        read += [series for table in tables for series in table.values()]
        if label == name:
            run = _with_sections(run, fields, tables[len(fields) :])
            read += fields.values()
        with quietly():
            add_notes(run, [note for each in read for note in notes_of(each)])
        runs[label] = run
    return runs


def _with_sections(
    run: xr.Dataset, fields: Mapping[str, xr.DataArray], tables: Sequence[xr.Dataset]
) -> xr.Dataset:
    """The run with the section of each index that no table gives, in whole or in part.

    The record's boxes are applied only when it is scored, so a new record needs no grid read again.
    """
    sections = {}
    for index, field in fields.items():
        if not any(index in table for table in tables):
            attrs = {key: field.attrs[key] for key in _OF_A_BOX_MEAN if key in field.attrs}
            bare = field.reset_coords(drop=True).drop_attrs(deep=False).assign_attrs(attrs)
            sections[RUN_SECTIONS[index]] = bare.rename(lon=f"{index}_lon")
    return run.assign(sections)


def _joined(parts: Sequence[xr.Dataset | EnsoReconError], period: Period | None) -> xr.Dataset:
    """Join files of different indices or of different years, such as a scenario's, into one run."""
    pieces: dict[str, list[xr.DataArray]] = {}
    for part in parts:
        if isinstance(part, EnsoReconError):
            raise part
        if len(parts) == 1 and not period:
            return part
        for index, values in monthly_means(part).items():
            source = values.attrs.get("source", "a file")
            pieces.setdefault(str(index), []).append(values.assign_attrs(source=source))
    series = {}
    for index, its_pieces in pieces.items():
        series[index] = merge_in_time(its_pieces, tolerance=0)
    return within(monthly_means(xr.Dataset(series)), period)
