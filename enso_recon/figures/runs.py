"""Simulations: the paper's Figures 1, 4 and 5, and the delayed oscillator."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from enso_recon.comparison.statistics import ENSO_BAND_YEARS
from enso_recon.figures import style
from enso_recon.figures.modes import SHOWN_FIELDS
from enso_recon.figures.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SIMULATED,
    SKY,
    T_E,
    new_figure,
    styled,
    titled,
)

_SOLUTIONS = {"full": "Full solution", "projection": "Two-mode projection"}


def _run_panels(axes: Sequence[Axes], run: xr.Dataset, scale_of: xr.Dataset, bars: bool) -> None:
    """Six fields, the burst state, the bursts and the SST indices, with time upward."""
    year = run.year.values
    for ax, name in zip(axes, SHOWN_FIELDS, strict=False):
        image = style.hovmoller(ax, run[name], year, style.colour_limit(scale_of[name]))
        ax.set_title(style.field_label(name))
        if bars:
            style.colour_bar(image, ax)
    state, bursts, indices = axes[len(SHOWN_FIELDS) :]
    state.fill_betweenx(year, run.active, color=GREY, linewidth=0, step="mid")
    state.set(title="State", xlim=(0, 1), xticks=(0, 1))
    bursts.plot(run.burst, year, color=SKY, linewidth=0.5)
    bursts.plot(run.burst_90_days, year, color="#7a3e00", linewidth=1.1, label="90 days")
    bursts.set_title("$a_p$ (m/s)")
    indices.plot(run.t_w, year, color=BLUE, linewidth=1, label="$T_W$")
    indices.plot(run.t_e, year, color=RED, linewidth=1, label="$T_E$")
    indices.set_title("SST (°C)")
    for ax in (bursts, indices):
        ax.axvline(0, color=GREY, linewidth=0.5)
        if bars:
            place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.06)}
            ax.legend(ncols=2, handlelength=1, columnspacing=0.6, **place).set_in_layout(False)


_PANEL_WIDTHS = (*[1] * len(SHOWN_FIELDS), 0.35, 0.9, 1)


@styled
def structure(model: xr.Dataset, episode: xr.Dataset) -> Figure:
    """The model's ingredients, and a stretch of one run."""
    figure = new_figure(11, 9, SIMULATED)
    top, bottom = style.split(figure, 2, 1, height_ratios=(1, 2.7))
    atmosphere, ocean, profiles, rates = axes = top.subplots(1, 4)
    for ax, name, symbol in ((atmosphere, "atmosphere", r"\phi"), (ocean, "ocean", r"\psi")):
        for order, colour, line in ((0, BLUE, "-"), (2, RED, "--")):
            basis = model[f"{name}_basis"].sel(order=order)
            ax.plot(model.y, basis, line, color=colour, label=f"${symbol}_{order}$")
        ax.set_xlabel("$y$ (atmosphere's radii)")
    ocean.set_xlim(-1.2, 1.2)
    profiles.plot(model.lon, model.feedback_profile, color=BLUE, label=r"feedback $\eta$")
    profiles.plot(model.lon, model.burst_profile, "--", color=RED, label="bursts $s_p$")
    style.longitude_axis(profiles, (120, 180, 240))
    rates.plot(model.west_sst, model.rates[0], color=BLUE, label=r"to active, $\mu_{01}$")
    rates.plot(model.west_sst, model.rates[1], "--", color=RED, label=r"to quiet, $\mu_{10}$")
    rates.set(xlabel="$T_W$ (°C)", ylabel="Per month")
    for ax in axes:
        ax.legend(handlelength=1.5)
    titled(axes, ("Atmosphere's bases", "Ocean's bases", "Zonal profiles", "Switching rates"))

    run = episode.sel(solution="full")
    axes = bottom.subplots(1, len(_PANEL_WIDTHS), sharey=True, width_ratios=_PANEL_WIDTHS)
    _run_panels(axes, run, run, bars=True)
    axes[0].set_ylabel("Model year")
    bottom.suptitle("(e) One realisation of the full model", x=0.05, ha="left", fontsize=9.5)
    return figure


@styled
def projection(episode: xr.Dataset, truncation: xr.Dataset) -> Figure:
    """The full solution beside its two-mode projection."""
    credit = (
        f"{SIMULATED} Over {truncation.years:,} years, the two eastern SST series correlate at "
    )
    figure = new_figure(11, 6, f"{credit}{truncation.correlation:.2f}.")
    left, right = style.split(figure, 1, 2, width_ratios=(1, 1.35))
    axes = left.subplots(1, 3, sharey=True)
    for ax, field in zip(axes, (*episode.sst, episode.residual), strict=True):
        image = style.hovmoller(ax, field, episode.year.values, style.colour_limit(episode.sst[0]))
    style.colour_bar(image, list(axes), "SST anomaly (°C)", aspect=35)
    axes[0].set_ylabel("Model year")
    titled(axes, ("Full", "Projection", "Residual"))

    spectra, densities = right.subplots(2, 2, sharex="row", sharey="row")
    for spectrum, density, name in zip(spectra, densities, _SOLUTIONS, strict=True):
        one = truncation.sel(solution=name).sel(frequency=slice(0, 1.2))
        spectrum.plot(one.frequency, one.power, color=SKY, linewidth=0.4, label="periodogram")
        spectrum.plot(one.frequency, one.smoothed_power, color=INK, label="running mean")
        for period in ENSO_BAND_YEARS:
            spectrum.axvline(1 / period, color=INK, linestyle="--", linewidth=0.7)
        spectrum.set(xlabel="Cycles per year (dashes: 7 and 3 years)", xlim=(0, 1.2))
        density.plot(one.anomaly, one.pdf, color=BLUE, label="model")
        density.plot(one.anomaly, one.gaussian, "--", color=RED, label="Gaussian")
        moments = f"skewness {float(one.skewness):.2f}\nkurtosis {float(one.kurtosis):.2f}"
        density.text(0.98, 0.97, moments, transform=density.transAxes, ha="right", va="top", size=8)
        density.set(xlabel=T_E, yscale="log", ylim=(1e-4, 3))
        density.yaxis.set_minor_locator(NullLocator())
    spectra[0].set(ylabel="Power (°C² yr)", ylim=(0, 4 * float(truncation.smoothed_power.max())))
    densities[0].set_ylabel("Density (per °C)")
    spectra[0].legend()
    densities[0].legend(loc="upper left", handlelength=1.3)
    kinds = ("Spectrum", "PDF")
    titled([*spectra, *densities], [f"{k}, {name}" for k in kinds for name in _SOLUTIONS], first=3)
    return figure


@styled
def case_study(episode: xr.Dataset) -> Figure:
    """A delayed strong El Niño, in the full and the projected solution."""
    figure = new_figure(11, 8, f"{SIMULATED} The event is {episode.event_rule}.")
    event = episode.isel(time=abs(episode.year.values - episode.event_year + 0.5) < 3)
    rows = figure.subplots(
        2, len(_PANEL_WIDTHS), sharex="col", sharey=True, width_ratios=_PANEL_WIDTHS
    )
    for axes, letter, (name, label) in zip(rows, "ab", _SOLUTIONS.items(), strict=True):
        _run_panels(axes, event.sel(solution=name), event.sel(solution="full"), bars=letter == "b")
        axes[0].set_ylabel(f"({letter}) {label}: model year")
    return figure


@styled
def delayed(comparison: xr.Dataset) -> Figure:
    """The delay equation beside the recharge oscillator, and the printed form's growth."""
    figure = new_figure(
        10, 5.4, f"{SIMULATED} Every form starts at rest and feels the same bursts."
    )
    panels = figure.subplot_mosaic("aaa;bcd")
    year, sst = comparison.year, comparison.t_e
    panels["a"].plot(year, sst.sel(form="recharge"), color=ORANGE, linewidth=3, label="recharge")
    label = f"delayed by {comparison.delay_months:.1f} months"
    panels["a"].plot(year, sst.sel(form="delayed"), color=INK, linewidth=0.8, label=label)
    panels["a"].set(xlabel="Years", ylabel=T_E, xmargin=0)
    panels["a"].legend(ncols=2, loc="upper left")
    panels["b"].plot(year, 1000 * comparison.difference, color=PURPLE, linewidth=0.7)
    panels["b"].set(xlabel="Years", ylabel="0.001 °C")
    panels["c"].plot(comparison.age, comparison.memory, color=BLUE)
    panels["c"].set(xlabel="Age of the burst (months)", ylabel="$H_W$ (m) from a month at 1 m/s")
    style.zero_line(panels["c"])
    label = f"as printed: {comparison.printed_growth_per_year:+.2f} per year"
    panels["d"].plot(year, abs(sst.sel(form="printed")), color=RED, label=label)
    panels["d"].plot(
        year, abs(sst.sel(form="delayed")), color=INK, linewidth=0.6, label="corrected"
    )
    panels["d"].set(xlabel="Years", ylabel="$|T_E|$ (°C)", yscale="log")
    panels["d"].set_ylim(bottom=1e-2)
    panels["d"].legend(loc="upper left")
    titles = (
        "One solution, two equations",
        "Their difference",
        "The memory term",
        "The printed form",
    )
    titled(panels.values(), titles)
    return figure
