"""The portrait of climate models by CLIVAR's ENSO metrics."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from enso_recon.plot.arguments import checked_result
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.page import Page, TablePanel, draw
from enso_recon.plot.score_figures import label_columns, least_column
from enso_recon.plot.style import DIVERGING, GREY, ink
from enso_recon.plot.symbols import as_typed, number_label, with_minus
from enso_recon.series.sampling import RANGE

_LIMIT = 2  # In s.d., as in Planton et al. (2021).
_FEWEST_TO_STANDARDISE = 3
_CROSS: dict[str, Any] = {"linestyle": "", "marker": "x", "color": GREY, "markersize": 3.5}
_DOT: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 2.5, "markeredgewidth": 0}


def portrait(metrics: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """Each run's CLIVAR metrics, coloured by how they stand among the runs.

    Args:
        metrics: What `clivar_metrics` returned, or several such results that are joined along a
            dimension `run` of their names, as `enso-recon clivar -o` saves them.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> sst = er.sample().files["sst"]
    >>> figure = er.plot.portrait(er.clivar_metrics(sst, sst, model_period="1991-2010"))
    """
    results = {"clivar": checked_result("portrait", metrics, "clivar")}
    return draw(draw_portrait, results, width, credit=credit)


def draw_portrait(page: Page, metrics: xr.Dataset) -> None:
    """Draw a cell for each run and metric. A few runs are columns, and many are rows."""
    if "run" not in metrics.dims:
        metrics = metrics.expand_dims("run" if "run" in metrics.coords else {"run": ["Model"]})
    if "metric" not in metrics.dims:
        metrics = metrics.expand_dims("metric")
    values = metrics.value.transpose("run", "metric")
    spread = values.std("run").where(values.count("run") >= _FEWEST_TO_STANDARDISE)
    standing = ((values - values.mean("run")) / spread.where(spread != 0, np.inf)).values
    may_be_zero = (metrics.value_range.isel(bound=0).broadcast_like(values) == 0).values
    runs = [as_typed(str(name)) for name in metrics.run.values]
    names = [
        f"{name} (%)" if units == "%" else str(name)
        for name, units in zip(metrics.metric.values, metrics.value_units.values, strict=True)
    ]

    layers, columns = np.array([values, standing, may_be_zero]), names
    table = TablePanel(page, names)
    if table.plot_width / len(runs) >= _number_width(page):
        layers, columns = layers.swapaxes(1, 2), runs
    else:
        table = TablePanel(
            page, runs, widest_label=page.room - len(names) * least_column(page) - 0.2
        )
    (ax,) = page.grid(1, table.height)
    image = _cells(page, ax, table, *layers)
    label_columns(page, ax, columns, table.plot_width / len(columns))
    if columns is names and ax.get_xticklabels()[0].get_rotation():
        ax.set_xticklabels(names)  # A metric's name is one word, and is not to be divided.
    table.write(ax)
    page.title(ax, "CLIVAR’s ENSO metrics: distance from the reference", lettered=False)

    if np.isfinite(standing).any():
        page.colour_bar(image, with_minus("Nearer (-) or farther (+) than the runs’ mean, in s.d."))
    key: dict[str, Any] = {}
    if may_be_zero.any():
        key[f"Its {RANGE[0]}–{RANGE[1]}% range reaches zero"] = Line2D([], [], **_DOT, color=ink())
    if values.isnull().any():
        key["Missing"] = Line2D([], [], **_CROSS)
    if (values.notnull().values & np.isnan(standing)).any():
        key["Too few runs for a colour"] = Patch(facecolor="none", edgecolor=GREY, linewidth=0.4)
    if key:
        page.legend(key)
    page.credit(
        f"Reference: {metrics.reference}." if "reference" in metrics.attrs else "",
        "The metrics are those of Planton et al. (2021). An RMSE is in °C or 0.001 N/m² for a bias "
        "or a seasonal cycle, and otherwise has no units.",
    )


def _number_width(page: Page) -> float:
    """The width in inches of a cell that holds a number and a dot."""
    return page.lettering.size("0.000", page.small).width + 1.2 * least_column(page)


def _cells(
    page: Page,
    ax: Axes,
    table: TablePanel,
    values: np.ndarray,
    standing: np.ndarray,
    may_be_zero: np.ndarray,
) -> Any:
    """Colour and mark each cell, and write its value if there is room."""
    edges = np.arange(values.shape[1] + 1) - 0.5
    ax.grid(False)
    ax.spines[:].set_visible(False)
    image = ax.pcolormesh(
        edges,
        table.edges,
        standing,
        cmap=DIVERGING.with_extremes(bad="none"),
        clim=(-_LIMIT, _LIMIT),
    )
    ax.hlines(table.edges, edges[0], edges[-1], GREY, linewidth=0.3, clip_on=False)
    ax.vlines(edges, table.edges[0], table.edges[-1], GREY, linewidth=0.3, clip_on=False)
    rows, columns = np.nonzero(np.isnan(values))
    ax.plot(columns, table.centres[rows], **_CROSS)
    cell = table.plot_width / values.shape[1]
    has_numbers = cell >= _number_width(page)
    shift = has_numbers * 0.3 * least_column(page) / cell
    beside = has_numbers * (_number_width(page) - 0.7 * least_column(page)) / 2 / cell
    for row, column in np.argwhere(~np.isnan(values)):
        y, value, place = table.centres[row], values[row, column], standing[row, column]
        colour = ink() if np.isnan(place) else "white" if abs(place) > 0.6 * _LIMIT else "black"
        if may_be_zero[row, column]:
            ax.plot(column + beside, y, **_DOT, color=colour)
        if has_numbers:
            digits = int(np.searchsorted([-9.95, -0.995, -0.0995], -value)) if value else 0
            text = ax.text(column - shift, y, number_label(value, digits), ha="center", va="center")
            text.set(fontproperties=page.small, color=colour)
    ax.set_xlim(edges[0], edges[-1])
    return image
