"""Every figure, drawn from what a public call returned, and single panels for your own axes.

A figure is laid out for its `width`, and is as tall as its panels then need. It follows each
matplotlib setting that you have changed, and changes none. Pyplot does not know of it, so keep it
with its `savefig`, or let a notebook show it.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

import lazy_loader

from enso_recon.plot import catalogue

# A type checker cannot read the catalogue, so it takes the names from the modules themselves.
if TYPE_CHECKING:
    from enso_recon.plot.curve_figures import *  # noqa: F403
    from enso_recon.plot.forecast_figures import *  # noqa: F403
    from enso_recon.plot.mode_figures import *  # noqa: F403
    from enso_recon.plot.observation_figures import *  # noqa: F403
    from enso_recon.plot.portrait_figures import *  # noqa: F403
    from enso_recon.plot.route_figures import *  # noqa: F403
    from enso_recon.plot.run_figures import *  # noqa: F403
    from enso_recon.plot.score_figures import *  # noqa: F403
    from enso_recon.plot.single_panels import *  # noqa: F403
    from enso_recon.plot.study_figures import *  # noqa: F403
else:
    __getattr__, __dir__, __all__ = lazy_loader.attach(
        __name__, submod_attrs=catalogue.public_functions()
    )


def drawing_function(name: str) -> Callable[..., None]:
    """Import the `draw_<name>` of a figure in the catalogue, for the workflow and the command."""
    return getattr(import_module(f"{__name__}.{catalogue.CATALOGUE[name].module}"), f"draw_{name}")
