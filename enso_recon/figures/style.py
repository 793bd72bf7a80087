"""The look that all figures share."""

import functools
import string
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

import cmocean
import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from enso_recon.model.fields import FIELDS
from enso_recon.regions import EAST, WEST, cell_edges, index_label, longitude_label
from enso_recon.series.stamps import decimal_years, span_label

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#1a1a1a", "#8a8a8a"
DIVERGING = cmocean.cm.balance.with_extremes(bad="#d9d9d9")
MODEL_STYLES = {
    "full": ("Full model", BLUE),
    "projection": ("Two-mode projection", SKY),
    "recharge": ("Recharge oscillator", ORANGE),
    "delayed": ("Delayed oscillator", PURPLE),
    "calibrated": ("Calibrated oscillator", GREEN),
    "inverse": ("Observed modes", RED),
    "derived": ("Derived oscillator", ORANGE),
    "persistence": ("Persistence", BLUE),
    "climatology": ("Climatology", GREY),
}
T_E, H_W = "$T_E$ (°C)", "$H_W$ (m)"
SIMULATED = "Model output; no observations."

STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Finding room for a title measures every tick again.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "pdf.fonttype": 42,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def styled(draw: Callable[..., Figure]) -> Callable[..., Figure]:
    """Draw in the shared style. If the first result was skipped, the figure says why instead."""

    @functools.wraps(draw)
    def wrapper(*results: xr.Dataset) -> Figure:
        with mpl.rc_context(STYLE):
            if "skipped" not in results[0].attrs:
                return draw(*results)
            figure = Figure(figsize=(8, 1))
            reason = textwrap.fill(f"Not drawn. {results[0].attrs['skipped']}", 110)
            figure.text(0.5, 0.5, reason, ha="center", va="center", parse_math=False)
            return figure

    return wrapper


def new_figure(width: float, height: float, credit: str) -> Figure:
    """A figure, in inches, with the data that it shows named at its foot."""
    figure = Figure(figsize=(width, height), layout="constrained")
    lines = textwrap.fill(credit, int(17 * width))
    figure.supxlabel(lines, x=0.005, ha="left", fontsize=7.5, color="#555555", parse_math=False)
    return figure


def split(
    figure: Figure, rows: int, columns: int, **ratios: tuple[float, float]
) -> list[SubFigure]:
    """Parts of a figure that are each laid out on their own."""
    grid = figure.add_gridspec(rows, columns, **ratios)
    return [figure.add_subfigure(grid[n]) for n in range(rows * columns)]


def data_credit(indices: xr.Dataset, *names: str) -> str:
    """The source and the months of each index that a figure uses."""
    used = (indices[name].dropna("time") for name in names if name in indices)
    sources = dict.fromkeys(
        f"{s.attrs.get('source', s.name)} ({span_label(s.time.values)})" for s in used
    )
    return f"Data: {'; '.join(sources)}."


def hindcast_credit(hindcasts: xr.Dataset, indices: xr.Dataset) -> str:
    """The data and the years behind hindcasts."""
    data = data_credit(indices, hindcasts.target, *hindcasts.predictors.split(", "))
    fitted = "refitted each year on the past" if hindcasts.refit else f"fitted on {hindcasts.train}"
    return f"{data} Hindcasts: {fitted}, scored on {hindcasts.test}."


def season_label(target: str) -> str:
    """The name of an index's 3-month means."""
    return "RONI" if target == "rnino34" else f"3-month {index_label(target)}"


def titled(axes: Iterable[Axes], titles: Iterable[str], first: int = 0) -> None:
    """Title panels as (a), (b) and so on."""
    for ax, letter, title in zip(axes, string.ascii_lowercase[first:], titles, strict=False):
        ax.set_title(f"({letter}) {title}")


def units_label(units: str) -> str:
    """Units in brackets, or nothing for a pure number."""
    return "" if units == "1" else f" ({units.replace('degC', '°C')})"


def field_label(name: str) -> str:
    """A field's symbol and units."""
    return f"${FIELDS[name].symbol}${units_label(FIELDS[name].units)}"


def longitude_axis(ax: Axes, ticks: Iterable[float] = (120, 160, 200, 240, 280)) -> None:
    """Label the x axis from 120°E to 80°W."""
    ax.set_xlim(WEST, EAST)
    ax.xaxis.set_major_locator(FixedLocator(list(ticks)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: longitude_label(lon)))


def zero_line(ax: Axes) -> None:
    """A faint line at zero."""
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def years(data: xr.DataArray | xr.Dataset) -> np.ndarray:
    """Observed times as decimal years."""
    return decimal_years(data.time.values)


def colour_limit(field: xr.DataArray) -> float:
    """A round limit that leaves the rarest values to the colour bar's ends."""
    return float(f"{np.nanpercentile(np.abs(field), 99.7):.2g}") or 1.0


def hovmoller(ax: Axes, field: xr.DataArray, time: np.ndarray, limit: float | None = None) -> Any:
    """A (time, lon) field with time upward, on colours centred at zero. Gaps are grey."""
    limit = limit or colour_limit(field)
    values, edges = field.values, []
    for axis, centres in enumerate((time, field.lon.values)):
        # Each cell is followed by an empty one, which has a size only across a gap.
        lower, upper = cell_edges(centres)
        holes = np.flatnonzero(lower[1:] - upper[:-1] > 1e-6) + 1
        values = np.insert(values.astype(float), holes, np.nan, axis=axis)
        edges.append(np.insert(np.r_[lower, upper[-1]], holes, upper[holes - 1]))
    image = ax.pcolorfast(*edges[::-1], values, cmap=DIVERGING, vmin=-limit, vmax=limit)
    ax.set_facecolor(DIVERGING.get_bad())
    ax.set_ylim(edges[0][0], edges[0][-1])
    ax.yaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    longitude_axis(ax, (140, 250))
    return image


def colour_bar(image: Any, axes: Axes | list[Axes], label: str = "", aspect: float = 12) -> None:
    """A slim bar under one or several panels."""
    ticks = MaxNLocator(3, symmetric=True, prune=None)
    bar = image.figure.colorbar(
        image,
        ax=axes,
        location="bottom",
        label=label,
        ticks=ticks,
        extend="both",
        aspect=aspect,
        pad=0.01,
    )
    bar.ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}".replace("-", "−")))
