"""The step that joins a study's pairs in one table and one report."""

import itertools
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from enso_recon.comparison import study
from enso_recon.comparison.change import change
from enso_recon.comparison.clivar import metrics_by_run, metrics_of
from enso_recon.errors import EnsoReconError, InputError
from enso_recon.pipeline.steps import skipped
from enso_recon.pipeline.steps.drawing import figures
from enso_recon.report.exports import study_csv
from enso_recon.report.study_report import render_study, study_metrics
from enso_recon.series.joining import unnested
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
    unused: Sequence[str],
    credits: Sequence[str],
    snapshot: Mapping[str, Any] | None,
) -> dict[str, xr.Dataset | dict[str, Any] | str]:
    """Make the `study` with its `table`, `metrics` and `page`, and draw its figures.

    Args:
        pairs, datasets, manifests: The files of the pairs, of what was read, and of the downloads.
        drawn: By figure, the files to draw it in.
        names: The name of each pair's dataset.
        reference: The dataset against which the others get CLIVAR's metrics, as `clivar`.
        unused: The keys that the user has set, and that a study does not use.
    """
    rows = _Rows()
    files = dict(zip(dict.fromkeys(names), datasets, strict=True))
    for dataset in files:
        its_pairs = itertools.compress(pairs, (name == dataset for name in names))
        rows.add_dataset(dataset, map(load, its_pairs), choice)
    reasons = [
        f"{' '.join(filter(None, row))} is left out: {why}" for row, why in rows.left_out.items()
    ]
    if not rows.findings:
        raise InputError(f"the study has nothing to analyse. {' '.join(reasons)}")
    results = {} if reference is None else {"clivar": rows.add_clivar(files, reference)}
    if unused:
        reasons.append(f"a study does not use these keys: {', '.join(unused)}.")
    if any(rows.remarks.values()):
        reasons.append("the study's report ends with remarks. Read them with its table.")
    for reason in reasons:
        log.warning("%s", reason)

    table = study.study_table(rows.findings, rows.models)
    results["study"] = table.assign_attrs(title="A study of several datasets and periods")
    figures(results, drawn)
    metrics = study_metrics(table, rows.left_out, rows.remarks, rows.sources)
    metrics["downloads"] = snapshot["downloads"] if snapshot else list(map(read_json, manifests))
    page = render_study(metrics, [paths[0] for paths in drawn.values()], credits, snapshot)
    return {**results, "table": study_csv(table), "metrics": metrics, "page": page}


@dataclass
class _Rows:
    """What a study has found, by dataset and period.

    Attributes:
        models: By name, whether each model that was scored is a built-in one.
    """

    findings: dict[_Row, study.Findings] = field(default_factory=dict)
    remarks: dict[_Row, list[str]] = field(default_factory=dict)
    left_out: dict[_Row, str] = field(default_factory=dict)
    sources: dict[_Row, str] = field(default_factory=dict)
    models: dict[str, bool] = field(default_factory=dict)

    def add_dataset(
        self, name: str, pairs: Iterable[xr.Dataset], choice: Mapping[str, Any]
    ) -> None:
        """Add a dataset's pairs, and test each against the first that begins after its end."""
        records = {}
        for pair in pairs:
            row = name, pair.period
            if "skipped" in pair.attrs:
                self.left_out[row] = pair.skipped
                continue
            self.findings[row] = study.findings_in(pair)
            self.remarks[row] = notes_of(pair)
            self.sources[row] = pair.data_sources
            self.models |= json.loads(pair.models)
            records[parse_period(pair.period)] = pair.drop_dims("quantity")
        for earlier in sorted(records):
            if later := min((each for each in records if each[0] > earlier[1]), default=None):
                self._add_change(name, records[earlier], records[later], choice)

    def _add_change(
        self, name: str, earlier: xr.Dataset, later: xr.Dataset, choice: Mapping[str, Any]
    ) -> None:
        row = name, f"{earlier.period} to {later.period}"
        try:
            with quietly():
                tested = change(
                    earlier.drop_attrs(deep=False), later.drop_attrs(deep=False), **choice
                )
        except EnsoReconError as error:
            self.remarks[row] = [f"no change is tested: {error}"]
        else:
            self.findings[row], self.remarks[row] = study.change_findings(tested), notes_of(tested)

    def add_clivar(self, files: Mapping[str, str], reference: str) -> xr.Dataset:
        """Add each other dataset's metrics against the reference, and give them by `run`."""
        if not (observed := self._clivar_side(reference, files[reference])):
            return skipped(f"The reference, {reference}, gives none of CLIVAR's metrics.")
        found = {}
        for name in (name for name in files if name != reference):
            if side := self._clivar_side(name, files[name]):
                with quietly():
                    found[name] = metrics_of(side, observed)
                row = name, side.years
                self.findings[row] = self.findings.get(row, {}) | study.clivar_findings(found[name])
                self.remarks[name, ""] = [f"CLIVAR: {note}" for note in notes_of(found[name])]
        return (
            metrics_by_run(found) if found else skipped("No dataset stands beside the reference.")
        )

    def _clivar_side(self, name: str, path: str) -> xr.Dataset | None:
        dataset = load(path)
        if "no_clivar" in dataset.attrs:
            self.remarks[name, ""] = [f"it gives none of CLIVAR's metrics: {dataset.no_clivar}"]
        return unnested(dataset).get("clivar")
