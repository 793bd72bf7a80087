"""The outlook by season, as the forecast centres give it, and how far to trust its chances."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from enso_recon.figures import style
from enso_recon.figures.style import BLUE, GREEN, GREY, INK, RED, new_figure, styled
from enso_recon.regions import THRESHOLD

_SEASONS_SHOWN, _SEASONS_BEFORE, _SEASONS_POOLED = 12, 18, 9
_STRENGTH_COLOURS = [*style.DIVERGING([0.93, 0.82, 0.71, 0.6]), "#d9d9d9"]
_STRENGTH_COLOURS += [*style.DIVERGING([0.4, 0.29, 0.18, 0.07])]


@styled
def seasons(
    plain: xr.Dataset, relative: xr.Dataset, verification: xr.Dataset, indices: xr.Dataset
) -> Figure:
    """For RONI, if there is one, and for Niño 3.4: the percentiles, and each strength's chance."""
    outlooks = [each.isel(centre=slice(_SEASONS_SHOWN)) for each in (relative, plain) if each]
    used = [name for each in outlooks for name in (each.target, *each.predictors.split(", "))]
    figure = new_figure(
        11, 0.6 + 3.2 * len(outlooks), f"{plain.title} {style.data_credit(indices, *used)}"
    )
    rows, titles = figure.subplots(len(outlooks), 2, squeeze=False, width_ratios=(1.2, 1)), []
    for outlook, (left, right) in zip(outlooks, rows, strict=True):
        _percentiles(left, outlook, verification)
        _strengths(right, outlook)
        label = style.season_label(outlook.target)
        titles += [f"{label}, from {outlook.start}", "Chance of each strength"]
    rows[0, 1].legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
    style.titled(rows.flat, titles)
    return figure


def _percentiles(ax: Axes, outlook: xr.Dataset, verification: xr.Dataset) -> None:
    def place(times: xr.DataArray) -> np.ndarray:
        return (times.values.astype("datetime64[M]") - np.datetime64(outlook.start)).astype(int)

    plume, ahead = outlook.season_plume, place(outlook.centre)
    for low, high in ((5, 95), (15, 85), (25, 75)):
        ends = (plume.sel(percentile=end) for end in (low, high))
        label = "5, 15 and 25% to 75, 85 and 95%" if low == 5 else None
        ax.fill_between(ahead, *ends, color=GREEN, alpha=0.2, linewidth=0, label=label)
    ax.plot(ahead, plume.sel(percentile=50), color=GREEN, label="Median")
    observed = outlook.history.rolling(known=3, center=True).mean()[-_SEASONS_BEFORE - 1 :]
    ax.plot(place(observed.known), observed, color=INK, label="Observed")
    if verification.sizes["row"]:
        rows = verification.isel(
            row=(verification.target == outlook.target) & (verification.lead > 0)
        )
        for number, start in enumerate(np.unique(rows.start)):
            past = rows.isel(row=rows.start.values == start)
            median, label = past.plume.sel(percentile=50) + past.offset, "Past medians"
            look: dict[str, Any] = {"color": GREY, "linewidth": 0.7, "markersize": 2}
            ax.plot(place(past.centre), median, ".-", **look, label=None if number else label)
    for level in (-THRESHOLD, THRESHOLD):
        ax.axhline(level, color=GREY, linestyle="--", linewidth=0.7)
    ticks = np.arange(-_SEASONS_BEFORE, ahead[-1] + 1, 6)
    ax.set_xticks(ticks, (np.datetime64(outlook.start) + ticks).astype(str))
    ax.set(xlabel="Centre of the season", ylabel="Anomaly (°C)", ymargin=0.2)
    ax.set_xlim(-_SEASONS_BEFORE, ahead[-1])
    ax.legend(ncols=4, loc="upper left", columnspacing=1, handlelength=1.4)


def _strengths(ax: Axes, outlook: xr.Dataset) -> None:
    places = np.arange(outlook.sizes["centre"])
    below = np.zeros(places.size)
    for shares, colour in zip(
        outlook.strength_probability[::-1], _STRENGTH_COLOURS[::-1], strict=True
    ):
        name = str(shares.strength.values)
        ax.bar(places, 100 * shares, bottom=below, color=colour, label=name[0].upper() + name[1:])
        below = below + 100 * shares.values
    ax.set_xticks(places, outlook.season.values, rotation=90)
    ax.set(ylabel="Probability (%)", ylim=(0, 100), xmargin=0.01)


@styled
def reliability(hindcasts: xr.Dataset, indices: xr.Dataset) -> Figure:
    """Seasonal skill with its uncertainty, the coverage of the ranges, and reliability."""
    figure = new_figure(
        11,
        3.4,
        f"{style.hindcast_credit(hindcasts, indices)} Shading is the 5–95% bootstrap range.",
    )
    *by_lead, diagram = figure.subplots(1, 4)
    skill = hindcasts.isel(lead=slice(_SEASONS_SHOWN))
    for ax, score in zip(by_lead, ("correlation", "rpss"), strict=False):
        for model in ("calibrated", "persistence"):
            name, colour = style.MODEL_STYLES[model]
            _with_range(ax, skill.sel(model=model), score, colour, name)
        style.zero_line(ax)
    ours = skill.sel(model="calibrated")
    for width, colour in ((90, GREEN), (50, GREY)):
        _with_range(by_lead[2], ours, f"coverage_{width}", colour, f"{width}% range")
        by_lead[2].axhline(width / 100, color=INK, linestyle=":", linewidth=0.8)
    for ax, label in zip(by_lead, ("Correlation", "RPSS", "Share inside"), strict=True):
        ax.set(xlabel="Season", ylabel=label, xticks=skill.lead[2::3], xmargin=0)
    by_lead[2].set_ylim(0, 1)
    for ax in by_lead[::2]:
        ax.legend(loc="lower left")

    pooled = ours.isel(lead=slice(_SEASONS_POOLED))
    counts = pooled.reliability_count
    stated, seen = (
        pooled[n].weighted(counts).mean("lead") for n in ("reliability_forecast", "reliability")
    )
    for category, colour in zip(pooled.category.values, (RED, GREY, BLUE), strict=True):
        x, y, count = (each.sel(category=category) for each in (stated, seen, counts.sum("lead")))
        diagram.plot(x, y, color=colour, linewidth=1, label=category)
        diagram.scatter(x, y, 4 + 120 * count / count.sum(), color=colour, clip_on=False)
    diagram.axline((0, 0), slope=1, color=INK, linestyle=":", linewidth=0.8)
    diagram.set(xlabel="Forecast chance", ylabel="Observed frequency", xlim=(0, 1), ylim=(0, 1))
    diagram.legend(loc="upper left")
    titles = [style.season_label(hindcasts.target), "Phases, over climatology", "Coverage"]
    style.titled([*by_lead, diagram], [*titles, f"Reliability, seasons 1–{_SEASONS_POOLED}"])
    return figure


def _with_range(ax: Axes, skill: xr.Dataset, score: str, colour: str, label: str) -> None:
    ax.plot(skill.lead, skill[score], color=colour, label=label)
    ax.fill_between(skill.lead, *skill[f"{score}_range"].T, color=colour, alpha=0.18, linewidth=0)
