"""A study's summary and its report, which is one HTML page that needs no other file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from enso_recon import __version__
from enso_recon.comparison.ranking import SIGNIFICANCE, p_value_label
from enso_recon.comparison.scored_statistics import STATISTICS
from enso_recon.report.rendering import pictures, template
from enso_recon.report.summary import listed

_Row = tuple[str, str]
_MOST_NAMED = 5


def study_metrics(
    study: xr.Dataset,
    left_out: Mapping[_Row, str],
    remarks: Mapping[_Row, Sequence[str]],
    sources: Mapping[_Row, str],
) -> dict[str, Any]:
    """Gather what the report states. Each mapping is by dataset and period."""
    pairs = study.isel(row=study.is_pair.values)
    names = np.array(
        [_name(row) for row in zip(pairs.dataset.values, pairs.period.values, strict=True)]
    )
    conclusions = {
        statement: {"holds": names[row == 1].tolist(), "fails": names[row == 0].tolist()}
        for statement, row in zip(
            study.conclusion.values.tolist(), pairs.holds.values.T, strict=True
        )
    }
    about: dict[str, list[str]] = {}
    for row, notes in remarks.items():
        for note in notes:
            about.setdefault(note, []).append(_name(row))
    return {
        "version": __version__,
        "summary": _summary(conclusions),
        "pairs": {_name(row): source for row, source in sources.items()},
        "conclusions": conclusions,
        "changes": _changes(study),
        "left_out": {_name(row): reason for row, reason in left_out.items()},
        "remarks": about,
    }


def _name(row: _Row) -> str:
    return " ".join(filter(None, row))


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return listed([*names[:_MOST_NAMED], f"{more} more"] if more > 0 else names)


def _summary(conclusions: Mapping[str, Mapping[str, list[str]]]) -> dict[str, list[str]]:
    """A sentence on each conclusion, under whether it holds in all, some or none of the pairs."""
    told: dict[str, list[str]] = {"some": [], "all": [], "none": []}
    for statement, pairs in conclusions.items():
        holds, fails = pairs["holds"], pairs["fails"]
        counted = f"{statement} ({len(holds)} of {len(holds) + len(fails)})"
        if not (holds and fails):
            told["all" if holds else "none"].append(f"{counted}.")
        elif len(fails) > len(holds):
            told["some"].append(f"{counted}: only in {_some(holds)}.")
        else:
            told["some"].append(f"{counted}: not in {_some(fails)}.")
    return told


def _changes(study: xr.Dataset) -> dict[str, dict[str, Any]]:
    """For each test of a change, its p-value in words and the statistics that changed."""
    found = {}
    for row in study.transpose("row", ...).value:
        numbers = row.to_series().dropna()
        if "change.p_value" in numbers:
            found[_name((row.dataset.item(), row.period.item()))] = {
                "p_value": p_value_label(numbers["change.p_value"]),
                "has_changed": bool(numbers["change.p_value"] < SIGNIFICANCE),
                "statistics": [
                    each.in_words
                    for each in STATISTICS.values()
                    if numbers.get(f"change.p_{each.name}", 1) < SIGNIFICANCE
                ],
            }
    return found


def render_study(
    metrics: Mapping[str, Any],
    figures: Sequence[str],
    credits: Sequence[str],
    snapshot: Mapping[str, Any] | None,
) -> str:
    """Render the study's report, with the PNG `figures` embedded."""
    return template("study.html.jinja").render(
        m=metrics,
        images=pictures(figures),
        credits=credits,
        snapshot=snapshot,
        significance=SIGNIFICANCE,
    )
