"""The steps that draw the figures, and that sum up a sweep."""

import logging
from collections.abc import Mapping, Sequence

import xarray as xr

from enso_recon.plot import drawing_function
from enso_recon.plot.formats import REPORT_DPI, save_figure
from enso_recon.plot.page import draw
from enso_recon.report.exports import sweep_csv
from enso_recon.storage import load

log = logging.getLogger("enso_recon")


def figures(results: Mapping[str, xr.Dataset], paths: Mapping[str, Sequence[str]]) -> None:
    """Draw each figure that `paths` names, into its files."""
    for name, files in paths.items():
        save_figure(draw(drawing_function(name), results), files, REPORT_DPI)


def sweep_summary(
    batches: Sequence[str], indices: xr.Dataset, figure: Sequence[str]
) -> dict[str, xr.Dataset | str]:
    """Join the `points` of the files in `batches`, make their `table`, and draw the `figure`."""
    from enso_recon.comparison.sweep import join_points  # It brings in the models.

    points = join_points([load(path) for path in batches])
    if failed := int((points.status != "ok").sum()):
        log.warning("%d points give no damped oscillator; sweep.csv says why", failed)
    figures({"sweep": points, "indices": indices}, {"sweep": figure})
    return {"points": points, "table": sweep_csv(points)}
