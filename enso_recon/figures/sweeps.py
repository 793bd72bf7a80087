"""A parameter sweep, and the paper's check of resolution."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from enso_recon.figures import style
from enso_recon.figures.style import BLUE, INK, new_figure, styled, titled

_MOST_LABELLED_CELLS = 36
_SHOWN = {
    "period_years": "Period (years)",
    "decay_years": "Decay time (years)",
    "phase_degrees": "Phase lead (degrees)",
    "hits": "Statistics in range",
}


@styled
def sweep(points: xr.Dataset, indices: xr.Dataset) -> Figure:
    """Period, decay, phase and the scorecard's hits at each point."""
    groups = [group for group in ("grid", "resolution") if (points.group == group).any()]
    credit = (
        f"{style.data_credit(indices, 't_e', 'h_w')} Recharge oscillator, {points.years:,} years "
        f"a point, {points.sizes.get('statistic', 0)} statistics. A cross marks a point that gives "
        "no damped oscillator."
    )
    figure = new_figure(11.5, 0.4 + 2.9 * len(groups), credit)
    rows = figure.subplots(len(groups), len(_SHOWN), squeeze=False)
    for axes, group in zip(rows, groups, strict=True):
        chosen = points.isel(point=points.group == group)
        swept = [str(n) for n in chosen if str(n).startswith("set_") and chosen[n].notnull().all()]
        swept.sort(key=lambda name: -np.unique(chosen[name]).size)
        varied = [name for name in swept if np.unique(chosen[name]).size > 1] or swept[:1]
        for ax, name in zip(axes, _SHOWN, strict=True):
            (_table if len(varied) == 2 else _dots)(ax, chosen, name, varied)
            ax.set_xlabel(varied[0].removeprefix("set_"))
            if group == "resolution":
                ax.set_xscale("log")
                ax.set_xticks(chosen.set_n_ocean, [f"{n:.0f}" for n in chosen.set_n_ocean.values])
                ax.xaxis.set_minor_locator(NullLocator())
    titled(rows.flat, list(_SHOWN.values()) * len(groups))
    return figure


def _dots(ax: Axes, points: xr.Dataset, name: str, varied: list[str]) -> None:
    """Against one parameter; with more than two, the others show as the spread of the dots."""
    points = points.sortby(varied[0])
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=name == "hits", steps=[1, 2, 5, 10]))
    x, failed = points[varied[0]].values, points[name].isnull().values
    ax.plot(x, points[name], "o-" if len(varied) == 1 else "o", color=BLUE, markersize=4)
    ax.plot(
        x[failed], np.full(failed.sum(), 0.05), "x", color=INK, transform=ax.get_xaxis_transform()
    )


def _table(ax: Axes, points: xr.Dataset, name: str, varied: list[str]) -> None:
    grid = points[[name, *varied]].set_index(point=varied[::-1])[name].unstack()
    grid = grid.sortby(varied)
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="cividis")
    ax.plot(*np.nonzero(grid.isnull().values)[::-1], "x", color=INK)
    for axis, parameter in zip((ax.xaxis, ax.yaxis), varied, strict=True):
        places = np.arange(grid.sizes[parameter])[:: 1 + grid.sizes[parameter] // 7]
        axis.set_ticks(places, [f"{value:g}" for value in grid[parameter].values[places]])
    ax.set_ylabel(varied[1].removeprefix("set_"))
    if grid.size > _MOST_LABELLED_CELLS:
        ax.figure.colorbar(image, ax=ax)
        return
    for row, column in zip(*np.nonzero(grid.notnull().values), strict=True):
        value = float(grid[row, column])
        colour = INK if value > np.mean(image.get_clim()) else "white"
        ax.text(column, row, f"{value:.3g}", color=colour, ha="center", va="center", size=8)
