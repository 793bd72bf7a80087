"""Figures of a study: which conclusions hold where, and the main numbers of each pair."""

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from enso_recon.chen_zhang.parameters import PAPER
from enso_recon.plot.arguments import checked_result
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.page import Page, TablePanel, draw
from enso_recon.plot.score_figures import label_columns, least_column
from enso_recon.plot.style import BLUE, GREY, PALE, ink, weight
from enso_recon.plot.symbols import as_typed

_NOT_SHOWN = "#F6CE7A"
# Each main quantity's title, and the value at which a line is drawn.
_MAIN = {
    "amplitude": ("s.d. of $T_E$ (°C)", None),
    "skewness": ("Skewness", 0),
    "seasonality": ("NDJ / MAM s.d.", 1),
    "acf_24": ("ACF at 24 months", 0),
    "phase": ("Lead of $H_W$ (°)", None),
    "route.sst.nse": ("SST route’s NSE", None),
    "route.wind_optimal.nse": ("Wind route’s NSE", 0),
    "oscillator.period_years": ("Period (years)", None),
    "oscillator.growth_per_year": ("Growth (per year)", 0),
    "physics.wind_stress": ("Wind stress", PAPER.wind_stress),
    "physics.heat_exchange": ("Heat exchange", PAPER.heat_exchange),
    "physics.r_west": ("Western reflection", PAPER.r_west),
}
_LEAST_PANEL = 1.35


def conclusions(study: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """Whether each of a study's conclusions holds, for each dataset and period.

    Args:
        study: What `load` has read of a study's `study.nc`.
        width: The page's width in inches.
        credit: Whether to write the lines at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.conclusions(er.load("results/study/study.nc"))  # doctest: +SKIP
    """
    return draw(
        draw_conclusions,
        {"study": checked_result("conclusions", study, "study")},
        width,
        credit=credit,
    )


def draw_conclusions(page: Page, table: xr.Dataset) -> None:
    """Draw a cell for each conclusion and pair, in several matrices if the pairs are many."""
    pairs, names = _pairs(table)
    holds = pairs.holds.transpose("conclusion", "row").values
    statements = [as_typed(statement) for statement in pairs.conclusion.values.tolist()]
    rows = TablePanel(page, statements, widest_label=0.6 * page.room)
    most = max(1, int((rows.plot_width - 0.05) / least_column(page)))
    page.legend(
        {
            "Holds": Patch(color=BLUE),
            "Not shown": Patch(color=_NOT_SHOWN),
            "Not tested": Line2D([], [], linestyle="", marker=".", color=GREY),
        }
    )
    for part in np.array_split(np.arange(len(names)), -(-len(names) // most)):
        (ax,) = page.grid(1, rows.height)
        ax.grid(False)
        ax.pcolormesh(
            np.arange(part.size + 1) - 0.5,
            rows.edges,
            holds[:, part],
            cmap=ListedColormap([_NOT_SHOWN, BLUE]),
            clim=(0, 1),
            edgecolors=ax.figure.get_facecolor(),
            linewidth=0.5,
        )
        row, column = np.nonzero(np.isnan(holds[:, part]))
        ax.plot(column, rows.centres[row], ".", color=GREY, markersize=2)
        label_columns(page, ax, [names[place] for place in part], rows.plot_width / part.size)
        rows.write(ax)
        ax.spines[:].set_visible(False)
    page.credit("A conclusion is not shown if it is false, or if the period is too short to tell.")


def study_ranges(study: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """A study's main statistics, skills and fitted values, with their ranges.

    Args:
        study: What `load` has read of a study's `study.nc`.
        width: The page's width in inches.
        credit: Whether to write the lines at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.study_ranges(er.load("results/study/study.nc"))  # doctest: +SKIP
    """
    results = {"study": checked_result("study_ranges", study, "study")}
    return draw(draw_study_ranges, results, width, credit=credit)


def draw_study_ranges(page: Page, table: xr.Dataset) -> None:
    """Draw a panel for each main quantity, with a row for each pair that has any in its line."""
    pairs, names = _pairs(table)
    shown = [name for name in _MAIN if name in pairs.quantity]
    widest = 0.45 * page.room
    free = TablePanel(page, names, widest_label=widest).plot_width
    columns = max(1, int(free / (_LEAST_PANEL * page.stretch)))
    for first in range(0, len(shown), columns):
        line = pairs.sel(quantity=shown[first : first + columns])
        held = np.flatnonzero(line.value.notnull().any("quantity"))
        rows = TablePanel(page, [names[place] for place in held], widest_label=widest)
        axes = page.grid(line.sizes["quantity"], rows.height, [1] * columns)
        rows.write(axes[0])
        for ax, name in zip(axes, line.quantity.values.tolist(), strict=True):
            title, level = _MAIN[name]
            found = line.sel(quantity=name).isel(row=held)
            value, low, high = (found[end].values for end in ("value", "low", "high"))
            ax.hlines(rows.centres, 0, 1, PALE, lw=0.4, transform=ax.get_yaxis_transform())
            ax.plot(value, rows.centres, "o", color=BLUE, markersize=3)
            if level is not None:
                ax.axvline(level, color=ink(), linewidth=weight(0.5))
            # A period's range can be endless, and then runs to the panel's edge.
            ax.plot(np.r_[low, high], np.tile(rows.centres, 2), alpha=0)
            limits = ax.get_xlim()
            ax.hlines(rows.centres, low.clip(*limits), high.clip(*limits), BLUE, lw=weight(1))
            ax.set(xlim=limits, ylim=(rows.height, 0), yticks=[])
            ax.spines["left"].set_visible(False)
            page.title(ax, title)
    has_physics = any(name.startswith("physics.") for name in shown)
    page.credit(
        "Bars are 5–95% ranges.",
        "The period and the growth are the textbook oscillator’s."
        * ("oscillator.period_years" in shown),
        "For the fitted physics, the line is the paper’s value." * has_physics,
    )


def _pairs(table: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The rows of a study that are one dataset in one period, and their names."""
    pairs = table.isel(row=table.is_pair.values.astype(bool))
    rows = zip(pairs.dataset.values, pairs.period.values, strict=True)
    return pairs, [as_typed(f"{dataset} {period}") for dataset, period in rows]
