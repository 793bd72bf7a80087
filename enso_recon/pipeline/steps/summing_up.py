"""The step that joins a study's pairs in one table and one report."""

import itertools
import json
import logging
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from enso_recon.comparison.change import change
from enso_recon.comparison.study import Findings, change_findings, findings_in, study_table
from enso_recon.errors import EnsoReconError, InputError
from enso_recon.pipeline.steps.drawing import figures
from enso_recon.report.exports import study_csv
from enso_recon.report.study_report import render_study, study_metrics
from enso_recon.series.notation import parse_period
from enso_recon.series.notes import notes_of, quietly
from enso_recon.storage import load, read_json

log = logging.getLogger("enso_recon")

_Row = tuple[str, str]


def study_summary(
    pairs: Sequence[str],
    datasets: Sequence[str],
    manifests: Sequence[str],
    drawn: Mapping[str, Sequence[str]],
    names: Sequence[str],
    reference: str | None,
    choice: Mapping[str, Any],
    credits: Sequence[str],
    snapshot: Mapping[str, Any] | None,
) -> dict[str, xr.Dataset | dict[str, Any] | str]:
    """Make the `study` with its `table`, `metrics` and `page`, and draw its figures.

    Args:
        pairs, datasets, manifests: The files of the pairs, of what was read, and of the downloads.
        drawn: By figure, the files to draw it in.
        names: The name of each pair's dataset.
        reference: The dataset against which the others get CLIVAR's metrics.
    """
    rows: dict[_Row, Findings] = {}
    remarks: dict[_Row, list[str]] = {}
    left_out: dict[_Row, str] = {}
    sources: dict[_Row, str] = {}
    models: dict[str, bool] = {}
    for dataset in dict.fromkeys(names):
        analysed = {}
        for pair in map(load, itertools.compress(pairs, (name == dataset for name in names))):
            row = dataset, pair.period
            if "skipped" in pair.attrs:
                left_out[row] = pair.skipped
                continue
            rows[row], remarks[row], sources[row] = (
                findings_in(pair),
                notes_of(pair),
                pair.data_sources,
            )
            models |= json.loads(pair.models)
            analysed[pair.period] = pair.drop_dims("quantity").drop_attrs(deep=False)
        for period, (findings, notes) in _changes(analysed, choice).items():
            rows[dataset, period], remarks[dataset, period] = findings, notes
    reasons = [f"{' '.join(filter(None, row))} is left out: {why}" for row, why in left_out.items()]
    if not rows:
        raise InputError(f"the study has nothing to analyse. {' '.join(reasons)}")
    for reason in reasons:
        log.warning("%s", reason)
    if any(remarks.values()):
        log.warning(
            "the study's report ends with remarks on its numbers. Read them with its table."
        )

    results = {
        "study": study_table(rows, models).assign_attrs(
            title="A study of several datasets and periods"
        )
    }
    figures(results, drawn)
    downloads = snapshot["downloads"] if snapshot else list(map(read_json, manifests))
    metrics = study_metrics(results["study"], left_out, remarks, sources) | {"downloads": downloads}
    page = render_study(metrics, [files[0] for files in drawn.values()], credits, snapshot)
    return {**results, "table": study_csv(results["study"]), "metrics": metrics, "page": page}


def _changes(
    records: Mapping[str, xr.Dataset], choice: Mapping[str, Any]
) -> dict[str, tuple[Findings, list[str]]]:
    """Test each period against the first that begins after its end, and give findings and notes."""
    found = {}
    periods = sorted(records, key=parse_period)
    for earlier in periods:
        after = (each for each in periods if parse_period(each)[0] > parse_period(earlier)[1])
        for later in itertools.islice(after, 1):
            try:
                with quietly():
                    tested = change(records[earlier], records[later], **choice)
                found[f"{earlier} to {later}"] = change_findings(tested), notes_of(tested)
            except EnsoReconError as error:
                found[f"{earlier} to {later}"] = {}, [f"no change is tested: {error}"]
    return found
