"""Importing this does what numba and matplotlib leave to their first use, for the warm server."""

import io

from matplotlib.figure import Figure
from numba.core.registry import cpu_target

cpu_target.target_context.refresh()
_figure = Figure(figsize=(1, 1))
_figure.text(0, 0, "$T_E$")
for _format in ("png", "pdf"):
    _figure.savefig(io.BytesIO(), format=_format)
