"""The step that writes the report."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from enso_recon.report.metrics import metrics
from enso_recon.report.page import render
from enso_recon.storage import read_json


def report(
    name: str, results: Mapping[str, xr.Dataset], figures: Sequence[str], manifests: Sequence[str]
) -> dict[str, dict[str, Any] | str]:
    """The `metrics` and the `page`, given the files of the figures and of the manifests."""
    numbers, downloads = metrics(results), list(map(read_json, manifests))
    pictures = [path for path in figures if path.endswith(".png")]
    return {
        "metrics": numbers | {"downloads": downloads},
        "page": render(name, numbers, pictures, downloads),
    }
