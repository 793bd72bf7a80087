"""The step that writes the report."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from enso_recon.forecast.scores import verification_scores
from enso_recon.reconstruction.skill import baselines_in, inferred_depth_skill, regional_skill
from enso_recon.report.metrics import Skill, metrics
from enso_recon.report.rendering import render
from enso_recon.report.summary import news_ends
from enso_recon.storage import read_json


def report(
    results: Mapping[str, xr.Dataset],
    figures: Sequence[str],
    manifests: Sequence[str],
    name: str,
    credits: Sequence[str],
    snapshot: Mapping[str, Any] | None,
) -> tuple[dict[str, dict[str, Any] | str], str]:
    """Make the `metrics` and the `page`, given the files of the figures and of the manifests.

    With them comes the day from which they must no longer speak of the present, if they do. A
    snapshot's report speaks of the day on which it was frozen, and so never ages.

    Args:
        snapshot: What `restoring.origin` gives.
    """
    if snapshot:
        today, downloads = datetime.date.fromisoformat(snapshot["as_of"]), snapshot["downloads"]
    else:
        today = datetime.datetime.now(datetime.UTC).date()
        downloads = list(map(read_json, manifests))
    numbers = metrics(results, _skill(results), today)
    pictures = [path for path in figures if path.endswith(".png")]
    page = render(name, numbers, pictures, downloads, credits, snapshot)
    latest = numbers["latest"]
    expires = str(news_ends(latest["sst"]["month"])) if latest["is_news"] and not snapshot else ""
    return {"metrics": numbers | {"downloads": downloads}, "page": page}, expires


def _skill(results: Mapping[str, xr.Dataset]) -> Skill:
    """Compute the scores that only the report gives. A result that was skipped gives none."""
    by_paper, with_memory = results.get("reconstruction"), results.get("reconstruction_memory")
    depth = results["indices"].get("h_w")
    return Skill(
        routes=[regional_skill(routes) for routes in (by_paper, with_memory) if routes],
        baselines=regional_skill(baselines_in(by_paper)) if by_paper else None,
        inferred_depth=(
            inferred_depth_skill(with_memory, depth) if with_memory and depth is not None else None
        ),
        outlooks=verification_scores(results["verification"]) if results["verification"] else {},
    )
