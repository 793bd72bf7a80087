"""Parts that many panels share: axes of longitude and time, bands, and Hovmöller diagrams."""

import calendar
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import FuncFormatter, NullLocator

from enso_recon.errors import InputError
from enso_recon.plot.layout import Choices
from enso_recon.plot.style import DIVERGING, GREY, PALE, tint, weight
from enso_recon.plot.symbols import with_minus
from enso_recon.regions import EAST, WEST, cell_edges, longitude_label
from enso_recon.series.calendars import cadence, decimal_years
from enso_recon.series.notation import Period

_LONGITUDES = (range(120, 281, 40), (120, 180, 240), (150, 240), (180,))
_STEPS_IN_YEARS = (1 / 12, 1 / 4, 1 / 2, *(n * 10**power for power in range(6) for n in (1, 2, 5)))
_MOST_TIME_TICKS = 10
_SHADING = -1  # A z-order that is behind every line.


def longitude_axis(axis: Axis) -> None:
    """Make an axis run from 120°E to 80°W."""
    _set_limits(axis, WEST, EAST)
    axis.set_major_locator(Choices(_LONGITUDES))
    axis.set_major_formatter(FuncFormatter(_longitude_label))


def time_axis(axis: Axis, first: float, last: float, has_months: bool = True) -> None:
    """Make an axis run between two decimal years. A tick marks the start of its year or month."""
    _set_limits(axis, first, last)
    steps = [step for step in _STEPS_IN_YEARS if last - first <= _MOST_TIME_TICKS * step]
    if not has_months:
        steps = [step for step in steps if step >= 0.5]
    choices = [step * np.arange(np.ceil(first / step), last // step + 1) for step in steps]
    axis.set_major_locator(Choices(choices))
    axis.set_major_formatter(FuncFormatter(_date_label if has_months else plain_number))


def _set_limits(axis: Axis, low: float, high: float) -> None:
    ax = axis.axes
    (ax.set_xlim if axis is ax.xaxis else ax.set_ylim)(low, high)


def _longitude_label(lon: float, _: int | None) -> str:
    return longitude_label(lon)


def _date_label(year: float, _: int | None) -> str:
    whole, month = divmod(round(12 * year), 12)
    return calendar.month_abbr[month + 1] if month else str(whole)


def plain_number(value: float, _: int | None) -> str:
    """Format a tick's value in its shortest form."""
    return with_minus(f"{value:zg}")


def midpoint_years(times: xr.DataArray) -> np.ndarray:
    """The middle of each time step as a decimal year.

    A monthly or daily stamp stands for the month or the day that holds it, wherever in it it lies.
    """
    stamps = times.values
    step = cadence(stamps)
    starts = stamps.astype("datetime64[M]" if step in ("monthly", "single") else "datetime64[D]")
    if np.unique(starts).size < np.unique(stamps).size:
        return decimal_years(stamps)
    first, last = (each.astype("datetime64[s]") for each in (starts, starts + 1))
    return decimal_years(first + (last - first) // 2)


def steps_in(years: np.ndarray, period: Period | None, usual: slice = slice(None)) -> slice:
    """The slice of rising decimal `years` that is in the period, or `usual` if there is none."""
    if period is None:
        return usual
    first, end = np.searchsorted(years, (period[0], period[1] + 1))
    if end - first < 2:
        raise InputError(
            f"the period {period[0]}-{period[1]} is outside the record, or holds only one step of "
            f"it. Choose years within {int(years[0])}-{int(years[-1])}."
        )
    return slice(first, end)


def span_of(years: np.ndarray) -> tuple[float, float]:
    """The start of the first time step and the end of the last, given the middle of each."""
    lower, upper = cell_edges(years)
    # Rounding keeps the tick of a January that starts the axis.
    return round(float(lower[0]), 2), round(float(upper[-1]), 2)


def zero_line(ax: Axes, level: float = 0) -> None:
    """Draw a faint line across a panel."""
    ax.axhline(level, color=GREY, linewidth=weight(0.45), zorder=0)


def band(
    ax: Axes,
    x: Any,
    low: Any,
    high: Any,
    colour: Any,
    label: str | None = None,
    strength: float = 0.2,
) -> Any:
    """Shade a range behind the curves, in an opaque tint of the colour."""
    pale = tint(ax, colour, strength)
    return ax.fill_between(x, low, high, color=pale, linewidth=0, label=label, zorder=_SHADING)


def see_through_band(ax: Axes, x: Any, low: Any, high: Any, colour: Any, strength: float) -> None:
    """Shade a range that crosses others, which must show through it."""
    ax.fill_between(x, low, high, color=colour, alpha=strength, linewidth=0, zorder=_SHADING)


def shade_longitudes(ax: Axes, west: float, east: float, label: str | None = None) -> None:
    """Shade a span of longitudes behind the curves."""
    ax.axvspan(west, east, color=tint(ax, GREY, 0.12), linewidth=0, label=label, zorder=_SHADING)


def logarithmic_y(ax: Axes, least: float) -> None:
    """Give a drawn panel a logarithmic y axis that is linear below `least`, and so reaches zero."""
    ax.set_yscale("symlog", linthresh=least, linscale=0.3)
    highest = np.ceil(np.log10(max(ax.dataLim.y1, 10 * least)))
    powers = 10.0 ** np.arange(highest, np.log10(least) + 0.5, -1)
    ax.set_ylim(0, powers[0])
    _set_y_ticks(ax, ([0, *powers[::step]] for step in range(1, powers.size + 1)))


def efficiency_y(ax: Axes) -> bool:
    """Give a drawn panel of efficiencies a logarithmic y axis below -1, if a curve goes there."""
    lowest = ax.dataLim.y0
    if not lowest < -1:
        return False
    ax.set_yscale("symlog", linthresh=1, linscale=1)
    ax.set_ylim(1.2 * lowest, 1.1)
    powers = -(10.0 ** np.arange(np.log10(-1.2 * lowest)))
    _set_y_ticks(ax, ([1, 0, *powers], [1, *powers[::2]], [1, powers[-1]]))
    return True


def _set_y_ticks(ax: Axes, choices: Iterable[Iterable[float]]) -> None:
    ax.yaxis.set_major_locator(Choices(choices))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(plain_number))


def colour_limit(*fields: xr.DataArray) -> float:
    """A round limit for a colour scale: the largest 99.8th percentile of the fields' magnitudes."""
    limits = [np.nanpercentile(np.abs(field.values), 99.8) for field in fields if field.count()]
    return float(f"{max(limits, default=0):.2g}") or 1.0


def hovmoller_panel(
    ax: Axes,
    field: xr.DataArray,
    time: np.ndarray,
    limit: float | None = None,
    *,
    is_dated: bool = True,
    is_upright: bool = True,
) -> Any:
    """Draw a (time, lon) field on colours that are centred at zero, with gaps in grey.

    Args:
        time: The middle of each step, in years.
        limit: The value at the end of the colour scale.
        is_dated: Whether the years are a calendar's, and not a model's.
        is_upright: Whether time runs upward, and not to the right.
    """
    limit = limit or colour_limit(field)
    values = field.values.astype(float)
    edges = []
    for dimension, centres in enumerate((time, field.lon.values)):
        # An empty cell spans each gap.
        lower, upper = cell_edges(centres)
        holes = np.flatnonzero(lower[1:] - upper[:-1] > 1e-6) + 1
        values = np.insert(values, holes, np.nan, axis=dimension)
        edges.append(np.insert(np.r_[lower, upper[-1]], holes, upper[holes - 1]))
    cells = (edges[1], edges[0], values) if is_upright else (edges[0], edges[1], values.T)
    ax.grid(False)
    image = ax.pcolorfast(*cells, cmap=DIVERGING, vmin=-limit, vmax=limit)
    ax.set_facecolor(PALE)
    longitude_axis(ax.xaxis if is_upright else ax.yaxis)
    time_axis(ax.yaxis if is_upright else ax.xaxis, *span_of(time), has_months=is_dated)
    return image


def colour_bar(image: ScalarMappable, label: str, **place: Any) -> None:
    """Add a colour bar with pointed ends. One that is centred at zero gets ticks on both sides."""
    parent = place.get("cax") or place["ax"]
    bar = parent.figure.colorbar(image, label=label, extend="both", **place)
    axis = bar.ax.xaxis if bar.orientation == "horizontal" else bar.ax.yaxis
    axis.set_major_formatter(FuncFormatter(plain_number))
    low, high = image.get_clim()
    if low == -high:
        unit = 10 ** np.floor(np.log10(high))
        last = unit * np.floor(high / unit + 1e-9)
        halves = (-last / 2, last / 2)
        choices = (np.linspace(-last, last, 5), (-last, 0, last), (-last, last), halves, (0, last))
        axis.set_major_locator(Choices(choices))
