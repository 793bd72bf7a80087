"""Figures of model runs: the paper's Figures 1, 4 and 5, and the delayed oscillator."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from enso_recon.observations.statistics import ENSO_BAND_YEARS
from enso_recon.plot.arguments import ModelLike
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.layout import entries_of
from enso_recon.plot.mode_figures import SHOWN_FIELDS
from enso_recon.plot.model_results import model_results
from enso_recon.plot.page import Page, draw
from enso_recon.plot.panels import (
    colour_limit,
    hovmoller_panel,
    logarithmic_y,
    longitude_axis,
    span_of,
    steps_in,
    time_axis,
    zero_line,
)
from enso_recon.plot.style import BLUE, BROWN, GREY, PALE, RED, SKY, ink, model_look, tint, weight
from enso_recon.plot.symbols import SIMULATED, T_E, field_label, number_label
from enso_recon.series.notation import Period

_SOLUTIONS = ("full", "projection")
_USUAL_YEARS = 24
_HIGHEST_FREQUENCY = 1.2
_LEAST_DENSITY = 1e-4


def structure(
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The model's ingredients, and up to 24 years of one run: the paper's Figure 1.

    Args:
        model: A run of `simulate_fields` to draw. Given `Parameters`, `eigenmodes` or nothing, it
            draws the years around a delayed El Niño in a run of its own.
        width: The page's width in inches.
        period: The first and last model year to show.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.structure(er.simulate_fields(8, per_year=36))
    """
    return draw(draw_structure, model_results("structure", model), width, period, credit)


def draw_structure(page: Page, model: xr.Dataset, episode: xr.Dataset) -> None:
    """Draw the model's ingredients, and a stretch of one run."""
    atmosphere, ocean, profiles, rates = axes = page.panels(4, 1)
    for ax, name, symbol in ((atmosphere, "atmosphere", r"\phi"), (ocean, "ocean", r"\psi")):
        for order, colour, line in ((0, BLUE, "-"), (2, RED, "--")):
            basis = model[f"{name}_basis"].sel(order=order)
            ax.plot(model.y, basis, line, color=colour, label=f"${symbol}_{order}$")
        ax.set_xlabel("$y$ (atmosphere’s radii)")
    ocean.set_xlim(-1.2, 1.2)
    profiles.plot(model.lon, model.feedback_profile, color=BLUE, label=r"Feedback $\eta$")
    profiles.plot(model.lon, model.burst_profile, "--", color=RED, label="Bursts $s_p$")
    longitude_axis(profiles.xaxis)
    rates.plot(model.west_sst, model.rates[0], color=BLUE, label=r"To active, $\mu_{01}$")
    rates.plot(model.west_sst, model.rates[1], "--", color=RED, label=r"To quiet, $\mu_{10}$")
    rates.set(xlabel="$T_W$ (°C)", ylabel="Per month")
    titles = ("Atmosphere’s bases", "Ocean’s bases", "Zonal profiles", "Switching rates")
    for ax, title in zip(axes, titles, strict=True):
        page.title(ax, title)
        page.key(ax)

    page.heading("One realisation of the full model")
    _run_panels(
        page,
        _stretch(page, episode).sel(solution=["full"]),
        "full",
        3.4 if page.columns(8, 0.85) == 8 else 2,
    )
    page.credit(SIMULATED)


def projection(
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The full solution beside its two-mode projection: the paper's Figure 4.

    The spectra and PDFs are those of a further run of 5,000 years.

    Args:
        model: A run of `simulate_fields` to draw. Given `Parameters`, `eigenmodes` or nothing, it
            draws the years around a delayed El Niño in a run of its own.
        width: The page's width in inches.
        period: The first and last model year to show.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.projection(er.simulate_fields(8, per_year=36))
    """
    return draw(draw_projection, model_results("projection", model), width, period, credit)


def draw_projection(page: Page, episode: xr.Dataset, truncation: xr.Dataset) -> None:
    """Draw the full solution beside its two-mode projection, with their spectra and PDFs."""
    run = _stretch(page, episode)
    labels = [model_look(name).label for name in _SOLUTIONS]
    axes = page.panels(3, 2.2, least=1, share_y=True)
    limit = colour_limit(run.sst[0])
    for ax, field, title in zip(axes, (*run.sst, run.residual), (*labels, "Residual"), strict=True):
        image = hovmoller_panel(ax, field, run.year.values, limit, is_dated=False)
        page.title(ax, title)
    page.label_y(axes, "Model year")
    page.colour_bar(image, "SST anomaly (°C)")

    spectra = page.panels(2, 1.1, least=1.5, share_y=True)
    for ax, name, label in zip(spectra, _SOLUTIONS, labels, strict=True):
        _spectrum(ax, truncation.sel(solution=name))
        page.title(ax, f"{label}: spectrum")
    spectra[0].set_ylim(bottom=0)
    page.label_y(spectra, "Power (°C² yr)")
    page.legend(entries_of(spectra))

    densities = page.panels(2, 1.1, least=1.5, share_y=True)
    for ax, name, label in zip(densities, _SOLUTIONS, labels, strict=True):
        _density(ax, truncation.sel(solution=name), model_look(name).colour)
        page.title(ax, f"{label}: PDF")
        page.key(ax)
    logarithmic_y(max(densities, key=lambda ax: ax.dataLim.y1), _LEAST_DENSITY)
    page.label_y(densities, "Density (per °C)")
    page.credit(
        SIMULATED,
        f"Over {truncation.years:,} years, the two eastern SST series correlate at "
        f"{truncation.correlation:.2f}.",
    )


def _spectrum(ax: Axes, solution: xr.Dataset) -> None:
    """Draw a solution's periodogram and its running mean, and mark the ENSO band."""
    shown = solution.sel(frequency=slice(0, _HIGHEST_FREQUENCY))
    ax.plot(shown.frequency, shown.power, color=PALE, linewidth=weight(0.4), label="Periodogram")
    ax.plot(shown.frequency, shown.smoothed_power, color=ink(), label="Running mean")
    for period in ENSO_BAND_YEARS:
        ax.axvline(1 / period, color=GREY, ls="--", lw=weight(0.6), label="7 and 3 years")
    ax.set(xlabel="Cycles per year", xlim=(0, _HIGHEST_FREQUENCY))


def _density(ax: Axes, solution: xr.Dataset, colour: str) -> None:
    """Draw a solution's PDF beside a Gaussian."""
    moments = (
        f"Skewness {number_label(solution.skewness)}, kurtosis {number_label(solution.kurtosis)}"
    )
    ax.plot(solution.anomaly, solution.pdf, color=colour, label=moments)
    ax.plot(solution.anomaly, solution.gaussian, "--", color=GREY, label="Gaussian")
    ax.set_xlabel(T_E)


def case_study(
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """A delayed El Niño in the full and the projected solution: the paper's Figure 5.

    Args:
        model: A run of `simulate_fields` to draw. Given `Parameters`, `eigenmodes` or nothing, it
            draws the years around a delayed El Niño in a run of its own.
        width: The page's width in inches.
        period: The first and last model year to show.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.case_study(er.simulate_fields(8, per_year=36))
    """
    return draw(draw_case_study, model_results("case_study", model), width, period, credit)


def draw_case_study(page: Page, episode: xr.Dataset) -> None:
    """Draw a delayed strong El Niño, in the full and the projected solution."""
    years = episode.year.values
    around = slice(*np.searchsorted(years, episode.event_year + np.array([-3.5, 2.5])))
    event = episode.isel(time=steps_in(years, page.period, around))
    height = 2.1 if page.columns(8, 0.85) == 8 else 1.3
    for name in _SOLUTIONS:
        page.heading(model_look(name).label)
        _run_panels(page, event, name, height, has_keys=name == _SOLUTIONS[-1])
    page.credit(SIMULATED, "" if page.period else f"The event is {episode.event_rule}.")


def delayed(
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The delayed oscillator beside the recharge oscillator, and the printed form's growth.

    Args:
        model: `Parameters`, or `eigenmodes` or a run that was made with them. By default, the
            paper's.
        width: The page's width in inches.
        period: The first and last year to show, counted from 0.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.delayed(period=(0, 9))
    """
    return draw(draw_delayed, model_results("delayed", model), width, period, credit)


def draw_delayed(page: Page, comparison: xr.Dataset) -> None:
    """Draw the delay equation beside the recharge oscillator, and the printed form's growth."""
    shown = comparison.isel(year=steps_in(comparison.year.values, page.period))
    year = shown.year.values
    recharge, corrected, printed = shown.t_e.sel(form=["recharge", "delayed", "printed"])
    look = model_look("delayed")
    (series,) = page.panels(1, 1.2)
    label, colour, _ = model_look("recharge")
    series.plot(year, recharge, color=tint(series, colour, 0.45), lw=weight(2.6), label=label)
    series.plot(year, corrected, **look.curve)
    series.set_ylabel(T_E)
    page.title(series, f"One solution of two equations (delay {shown.delay_months:.1f} months)")
    page.key(series)

    difference, memory, growth = page.panels(3, 1.15, least=2.2)
    difference.plot(year, 1000 * shown.difference, color=ink(), linewidth=weight(0.5))
    difference.set_ylabel("0.001 °C")
    page.title(difference, "Their difference")
    memory.plot(shown.age, shown.memory, color=look.colour)
    memory.set(xlabel="Age of the burst (months)", ylabel="$H_W$ (m) from a month at 1 m/s")
    zero_line(memory)
    page.title(memory, "The memory term")
    label = f"As printed: {number_label(shown.printed_growth_per_year)} per year"
    growth.plot(year, abs(printed), color=ink(), linewidth=weight(0.7), label=label)
    growth.plot(year, abs(corrected), color=look.colour, linewidth=weight(0.7), label="Corrected")
    logarithmic_y(growth, 0.01)
    growth.set_ylabel("$|T_E|$ (°C)")
    page.title(growth, "The printed form")
    page.key(growth)
    for ax in (series, difference, growth):
        time_axis(ax.xaxis, *span_of(year), has_months=False)
        ax.set_xlabel("Years")
    page.credit(SIMULATED, "Every form starts at rest and feels the same bursts.")


def _stretch(page: Page, episode: xr.Dataset) -> xr.Dataset:
    """The chosen years of a run, or else its first 24."""
    years = episode.year.values
    usual = slice(np.searchsorted(years, years[0] + _USUAL_YEARS))
    return episode.isel(time=steps_in(years, page.period, usual))


def _run_panels(
    page: Page, runs: xr.Dataset, solution: str, height: float, has_keys: bool = True
) -> None:
    """Draw six fields, the bursts with their state, and the SST indices, with time upward.

    Every solution of the `runs` gets the same scales.
    """
    run = runs.sel(solution=solution)
    year = run.year.values
    axes = page.panels(len(SHOWN_FIELDS) + 2, height, least=0.85, share_y=True)
    for ax, name in zip(axes, SHOWN_FIELDS, strict=False):
        limit = colour_limit(runs[name].sel(solution="full"))
        image = hovmoller_panel(ax, run[name], year, limit, is_dated=False)
        page.title(ax, field_label(name), lettered=False)
        if has_keys:
            page.colour_bar(image, ax=ax)
    bursts, indices = axes[-2:]
    bursts.fill_betweenx(
        year,
        run.active,
        transform=bursts.get_yaxis_transform(),
        color=tint(bursts, PALE, 0.6),
        linewidth=0,
        step="mid",
        label="Active state",
    )
    bursts.plot(run.burst, year, color=SKY, linewidth=weight(0.35), label="Bursts")
    bursts.plot(run.burst_90_days, year, color=BROWN, linewidth=weight(0.7), label="90-day mean")
    page.title(bursts, "$a_p$ (m/s)", lettered=False)
    indices.plot(run.t_w, year, color=BLUE, linewidth=weight(0.7), label="$T_W$")
    indices.plot(run.t_e, year, color=RED, linewidth=weight(0.7), label="$T_E$")
    page.title(indices, "SST (°C)", lettered=False)
    for ax, names in ((bursts, ["burst", "burst_90_days"]), (indices, ["t_w", "t_e"])):
        ax.axvline(0, color=GREY, linewidth=weight(0.45))
        ax.set_xlim(np.array([-1.15, 1.15]) * max(float(abs(runs[name]).max()) for name in names))
    page.label_y(axes, "Model year")
    if has_keys:
        page.legend(entries_of((bursts, indices)))
