"""The step that draws a group of figures."""

from collections.abc import Mapping, Sequence
from importlib import import_module

import xarray as xr

from enso_recon.figures.catalogue import FIGURES
from enso_recon.figures.saving import save_figure


def figures(results: Mapping[str, xr.Dataset], paths: Mapping[str, Sequence[str]]) -> None:
    """Draw each figure that `paths` names, into its files."""
    for name, files in paths.items():
        draw = getattr(import_module(f"enso_recon.figures.{FIGURES[name].module}"), name)
        sources = (results[source] for source in FIGURES[name].inputs if source in results)
        save_figure(draw(*sources), files)
