"""Models beside observations: the paper's Figure 9, all statistics, and the scorecard."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from enso_recon.comparison.scorecard import RANGE, STATISTICS
from enso_recon.comparison.statistics import ENSO_BAND_YEARS
from enso_recon.figures import style
from enso_recon.figures.style import (
    BLUE,
    GREY,
    H_W,
    INK,
    MODEL_STYLES,
    ORANGE,
    RED,
    T_E,
    new_figure,
    styled,
    titled,
)

_CURVES = {
    "pdf": ("PDF of $T_E$", T_E, "Density (per °C)"),
    "acf": ("ACF of $T_E$", "Lag (months)", "Correlation"),
    "spectrum": ("Spectrum of $T_E$", "Cycles per year (dashes: 7 and 3 years)", "Power (°C² yr)"),
    "lagged_correlation": ("$H_W$ and later $T_E$", "Lead of $H_W$ (months)", "Correlation"),
}


def _curve(ax: Axes, card: xr.Dataset, curve: str, models: list[str], banded: list[str]) -> None:
    observed = card[f"{curve}_observed"]
    x = observed[observed.dims[0]]
    for model in models:
        label, colour = MODEL_STYLES[model]
        mean, spread = (card[f"{curve}_{part}"].sel(model=model) for part in ("mean", "spread"))
        if model in banded:
            ax.fill_between(x, mean - spread, mean + spread, color=colour, alpha=0.2, linewidth=0)
        ax.plot(
            x, mean, "--" if model in ("projection", "delayed") else "-", color=colour, label=label
        )
    ax.plot(x, observed, color=INK, linewidth=1.8, label="Observed")
    ax.set(xlabel=_CURVES[curve][1], ylabel=_CURVES[curve][2], xmargin=0)
    if curve == "pdf":
        ax.set(xlim=(0.7 * float(x[0]), 0.85 * float(x[-1])), ylim=(0, None))
    elif curve == "spectrum":
        ax.set(xlim=(float(x[0]), 1), ylim=(0, None))
        for period in ENSO_BAND_YEARS:
            ax.axvline(1 / period, color=GREY, linestyle="--", linewidth=0.7)
    else:
        style.zero_line(ax)


def _band_credit(card: xr.Dataset, indices: xr.Dataset, model: str) -> str:
    count = int(card.segments.sel(model=model))
    return (
        f"{style.data_credit(indices, 't_e', 'h_w')} Bands: ±1 s.d. over model segments as long "
        f"as the record ({count} for the {MODEL_STYLES[model][0].lower()})."
    )


@styled
def recharge(model: xr.Dataset, run: xr.Dataset, indices: xr.Dataset, card: xr.Dataset) -> Figure:
    """The deterministic and stochastic recharge oscillators, beside the observations."""
    figure = new_figure(11, 10, _band_credit(card, indices, "recharge"))
    panels = figure.subplot_mosaic(
        "aaaaaa;AAAAAA;bbBBCC;cccccc;dddeee", height_ratios=(1, 1, 1.7, 1, 1.5)
    )
    stretch = run.isel(member=0, time=slice(max(indices.sizes["time"], 480)))
    versions = {
        "Deterministic": (model.undamped_t_e, model.undamped_h_w),
        "Stochastic": (stretch.t_e[:480], stretch.h_w[:480]),
    }
    for key, (name, (sst, depth)) in zip("aA", versions.items(), strict=True):
        ax, twin = panels[key], panels[key].twinx()
        for target, series, colour, label in ((ax, sst, RED, T_E), (twin, depth, BLUE, H_W)):
            target.plot(series.time / 360, series, color=colour, linewidth=1)
            target.set_ylabel(label, color=colour)
            target.set_ylim(-1.1 * float(abs(series).max()), 1.1 * float(abs(series).max()))
        twin.spines["right"].set_visible(True)
        ax.set(title=f"(a) {name} recharge oscillator", xlim=(0, 40))
    panels["A"].set_xlabel("Model year")

    has_depth = "h_w" in indices
    for key, (name, (sst, depth)) in zip("bB", versions.items(), strict=True):
        factor = float(indices.h_w.std() / depth.std()) if has_depth else 1.0
        panels[key].plot(sst, factor * depth, color=ORANGE, linewidth=0.8)
        panels[key].set_title(f"(b) {name}" + (f", $H_W$ × {factor:.1f}" if has_depth else ""))
    if has_depth:
        panels["C"].plot(indices.t_e, indices.h_w, color=INK, linewidth=0.7)
    panels["C"].set_title("(b) Observed" + ("" if has_depth else ": no $H_W$ was given"))
    for key in "BC":
        panels[key].sharex(panels["b"])
        panels[key].sharey(panels["b"])
    for key in "bBC":
        panels[key].set(xlabel=T_E, ylabel=H_W)
        panels[key].autoscale()

    time = style.years(indices)
    unrelated = stretch.t_e[: time.size]
    panels["c"].plot(
        time, unrelated, color=ORANGE, linewidth=1, label="Recharge oscillator, free run"
    )
    panels["c"].plot(time, indices.t_e, color=INK, linewidth=1, label="Observed")
    panels["c"].set(ylabel=T_E, xmargin=0, ymargin=0.2)
    panels["c"].legend(ncols=2, loc="upper left")
    for key, curve in (("d", "pdf"), ("e", "acf")):
        _curve(panels[key], card, curve, ["recharge"], ["recharge"])
    panels["d"].legend()
    titles = [
        "$T_E$; a free run is not meant to match single events",
        _CURVES["pdf"][0],
        _CURVES["acf"][0],
    ]
    titled((panels[key] for key in "cde"), titles, first=2)
    return figure


@styled
def statistics(card: xr.Dataset, indices: xr.Dataset) -> Figure:
    """The PDF, ACF, spectrum and lagged correlation of the observations and of every model."""
    figure = new_figure(10, 7, _band_credit(card, indices, "recharge"))
    curves = [curve for curve in _CURVES if f"{curve}_observed" in card]
    axes = figure.subplots(2, 2).ravel()
    for ax, curve in zip(axes, curves, strict=False):
        _curve(ax, card, curve, list(card.model.values), ["recharge", "calibrated"])
    for ax in axes[len(curves) :]:
        ax.axis("off")
    axes[1].legend()
    titled(axes, (_CURVES[curve][0] for curve in curves))
    return figure


def _with_symbols(label: str) -> str:
    return label.replace("T_E", "$T_E$").replace("H_W", "$H_W$")


@styled
def scorecard(card: xr.Dataset, indices: xr.Dataset) -> Figure:
    """For each statistic, every model's range and the observed value."""
    credit = (
        f"{style.data_credit(indices, 't_e', 'h_w')} Bars: {RANGE[0]}-{RANGE[1]}% of model "
        "segments as long as the record. Vertical line: observed. The model's mean is a dot for a "
        "hit and a cross for a miss; * marks a fitted statistic."
    )
    columns, models = 5 + (card.sizes["statistic"] > 20), card.model.values
    rows = -(-card.sizes["statistic"] // columns)
    figure = new_figure(1.5 + 2 * columns, 0.5 + 1.6 * rows, credit)
    axes = figure.subplots(rows, columns, sharey=True).ravel()
    for ax, name in zip(axes, card.statistic.values, strict=False):
        row, statistic = card.sel(statistic=name), STATISTICS[name]
        colours, places = [MODEL_STYLES[model][1] for model in models], np.arange(models.size)
        ax.hlines(places, row.low, row.high, colors=colours, linewidth=5)
        hit = row.inside.values
        ax.plot(
            row["mean"][hit], places[hit], "o", color="white", markeredgecolor=INK, markersize=4.5
        )
        ax.plot(
            row["mean"][~hit], places[~hit], "X", color=INK, markeredgecolor="white", markersize=9
        )
        for place in places[row.fitted.values]:
            ax.annotate(
                "*", (float(row.high[place]), place), (3, -6), textcoords="offset points", size=11
            )
        ax.axvline(float(row.observed), color=INK, linewidth=1.2)
        ax.set_title(_with_symbols(statistic.label), fontsize=8.5)
        ax.set(xlabel=statistic.units, xmargin=0.12)
    axes[0].set_yticks(range(models.size), [MODEL_STYLES[model][0] for model in models])
    axes[0].set_ylim(models.size - 0.4, -0.6)
    for ax in axes[card.sizes["statistic"] :]:
        ax.axis("off")
    return figure
