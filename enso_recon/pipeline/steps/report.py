"""The step that writes the report."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from enso_recon.report.metrics import metrics
from enso_recon.report.page import render
from enso_recon.report.summary import news_ends
from enso_recon.storage import read_json


def report(
    name: str, results: Mapping[str, xr.Dataset], figures: Sequence[str], manifests: Sequence[str]
) -> tuple[dict[str, dict[str, Any] | str], str]:
    """The `metrics` and the `page`, given the files of the figures and of the manifests.

    With them comes the day from which they must no longer speak of the present, if they do.
    """
    today = datetime.datetime.now(datetime.UTC).date()
    numbers, downloads = metrics(results, today), list(map(read_json, manifests))
    pictures = [path for path in figures if path.endswith(".png")]
    page, latest = render(name, numbers, pictures, downloads), numbers["latest"]
    expires = str(news_ends(latest["sst"]["month"])) if latest["is_news"] else ""
    return {"metrics": numbers | {"downloads": downloads}, "page": page}, expires
