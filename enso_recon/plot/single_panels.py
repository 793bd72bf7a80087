"""Single panels on the user's own axes. They take every setting from the user's style."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from enso_recon.errors import InputError, unknown_name
from enso_recon.plot import arguments, curve_figures, layout, panels
from enso_recon.plot.formats import warn_of_core_fonts
from enso_recon.plot.layout import Lettering, entries_of
from enso_recon.plot.style import WARMTH
from enso_recon.plot.symbols import as_typed, capitalised, has_core_fonts, units_label
from enso_recon.series.notation import Period, as_period

_DAYS_IN_MODEL_YEAR = 360


def pdf(
    card: xr.Dataset,
    ax: Axes | None = None,
    *,
    models: Sequence[str] | None = None,
    legend: bool = True,
) -> Axes:
    """The probability density of the SST index, in the record and in each model.

    Args:
        card: What `compare` returned.
        ax: The axes to draw on. By default, those of a new pyplot figure.
        models: The models to draw; by default all. The best of them gets a band of ±1 s.d.
        legend: Whether to add a legend.

    Returns:
        The axes.

    Raises:
        InputError: An argument is of another kind, or the card lacks a model or this curve.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> ax = er.plot.pdf(card)
    """
    return _curve("pdf", card, ax, models, legend)


def acf(
    card: xr.Dataset,
    ax: Axes | None = None,
    *,
    models: Sequence[str] | None = None,
    legend: bool = True,
) -> Axes:
    """The autocorrelation of the SST index, in the record and in each model.

    Args:
        card: What `compare` returned.
        ax: The axes to draw on. By default, those of a new pyplot figure.
        models: The models to draw; by default all. The best of them gets a band of ±1 s.d.
        legend: Whether to add a legend.

    Returns:
        The axes.

    Raises:
        InputError: An argument is of another kind, or the card lacks a model or this curve.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> ax = er.plot.acf(card)
    """
    return _curve("acf", card, ax, models, legend)


def spectrum(
    card: xr.Dataset,
    ax: Axes | None = None,
    *,
    models: Sequence[str] | None = None,
    legend: bool = True,
) -> Axes:
    """The power spectrum of the SST index, in the record and in each model.

    Args:
        card: What `compare` returned.
        ax: The axes to draw on. By default, those of a new pyplot figure.
        models: The models to draw; by default all. The best of them gets a band of ±1 s.d.
        legend: Whether to add a legend.

    Returns:
        The axes.

    Raises:
        InputError: An argument is of another kind, or the card lacks a model or this curve.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> ax = er.plot.spectrum(card)
    """
    return _curve("spectrum", card, ax, models, legend)


def lagged_correlation(
    card: xr.Dataset,
    ax: Axes | None = None,
    *,
    models: Sequence[str] | None = None,
    legend: bool = True,
) -> Axes:
    """The correlation of the thermocline with later SST, in the record and in each model.

    Args:
        card: What `compare` returned.
        ax: The axes to draw on. By default, those of a new pyplot figure.
        models: The models to draw; by default all. The best of them gets a band of ±1 s.d.
        legend: Whether to add a legend.

    Returns:
        The axes.

    Raises:
        InputError: An argument is of another kind, or the card lacks a model or this curve.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> ax = er.plot.lagged_correlation(card)
    """
    return _curve("lagged_correlation", card, ax, models, legend)


def hovmoller(
    section: xr.DataArray,
    ax: Axes | None = None,
    *,
    period: Period | str | None = None,
    limit: float | None = None,
    colorbar: bool = True,
) -> Axes:
    """A field by longitude and time, with time upward and gaps in grey.

    Args:
        section: A `section` or its `anomalies`, or any other field by (time, lon), such as one
            route of `reconstruct` or one solution of `simulate_fields`. It is dated as `section`
            would date it.
        ax: The axes to draw on. By default, those of a new pyplot figure.
        period: The first and last year to show, such as (1996, 1999).
        limit: The value at both ends of the colour scale. By default it suits the field, and a
            field that is never negative gets a scale of its own range.
        colorbar: Whether to add a colour bar, which takes its room from the axes.

    Returns:
        The axes. Their `images[-1]` is the field.

    Raises:
        InputError: An argument is of another kind, its times are no dates, or the period is outside
            the record.

    >>> ax = er.plot.hovmoller(er.sample().sst, period=(1996, 1999))
    """
    field = arguments.checked_field("hovmoller", section, may_be_run=True)
    if limit is not None and not limit > 0:
        raise InputError(f"{limit!r} is not a limit for the colours. Give a number above zero.")
    is_dated = field.time.dtype.kind == "M"
    years = (
        panels.midpoint_years(field.time) if is_dated else field.time.values / _DAYS_IN_MODEL_YEAR
    )
    steps = panels.steps_in(years, as_period(period))
    field = field.isel(time=steps)
    ax = _axes("hovmoller", ax)
    image = panels.hovmoller_panel(ax, field, years[steps], limit, is_dated=is_dated)
    if limit is None and field.min() >= 0:
        image.set(cmap=WARMTH, clim=np.nanpercentile(field, (0.2, 99.8)))
    if not is_dated:
        ax.set_ylabel("Model year")
    if colorbar:
        name = as_typed(capitalised(str(field.attrs.get("long_name", field.name or ""))))
        name = name.replace("Sea surface temperature", "SST")
        panels.colour_bar(image, name + units_label(field.attrs.get("units", "1")), ax=ax)
        warn_of_core_fonts(image.colorbar.ax)
    lettering = Lettering()
    for axis, pixels in zip((ax.xaxis, ax.yaxis), ax.bbox.size, strict=True):
        axis.set_major_locator(layout.fitted(axis, pixels / ax.figure.dpi, lettering).locator)
    return ax


def _curve(
    name: str, card: xr.Dataset, ax: Axes | None, models: Sequence[str] | None, legend: bool
) -> Axes:
    """Check the arguments, and draw the scorecard's curve of that name."""
    card = arguments.checked_result(name, card, "comparison")
    if f"{name}_observed" not in card:
        raise InputError(
            f"er.plot.{name} needs a thermocline, and the card's record has none. Give "
            "er.compare a record that has `h_w`."
        )
    known = card.model.values.tolist()
    chosen = known if models is None else [str(name) for name in np.atleast_1d(models)]
    for model in chosen:
        if model not in known:
            raise unknown_name("model", model, known)
    ax = _axes(name, ax)
    curve_figures.curve(
        ax, card, name, chosen, curve_figures.best_model(card.sel(model=chosen)) if chosen else None
    )
    if legend:
        entries = entries_of([ax])
        ax.legend(entries.values(), entries.keys())
    if has_core_fonts():  # Matplotlib's own ticks would lose their minus signs.
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(FuncFormatter(panels.plain_number))
        warn_of_core_fonts(ax)
    return ax


def _axes(figure: str, ax: object) -> Axes:
    """The axes that were given, or those of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(
            f"er.plot.{figure} draws on one matplotlib Axes, and `ax` is of the type "
            f"{type(ax).__name__}. Give one of those that plt.subplots() returns."
        )
    return ax
