"""The outlook, and the hindcasts that say how far to trust it."""

import calendar

import cmocean
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from enso_recon.figures import style
from enso_recon.figures.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MODEL_STYLES,
    RED,
    new_figure,
    styled,
    titled,
)
from enso_recon.regions import index_label

_LINES = {"calibrated": "-", "derived": "--", "persistence": "-.", "climatology": ":"}


def _skill(ax: Axes, hindcasts: xr.Dataset, score: str, label: str) -> None:
    for model in hindcasts.model.values:
        name, colour = MODEL_STYLES[model]
        values = hindcasts[score].sel(model=model)
        if values.notnull().any():
            ax.plot(hindcasts.lead, values, _LINES[model], color=colour, label=name)
    ax.set(xlabel="Lead (months)", ylabel=label, xticks=hindcasts.lead[2::3], xmargin=0)
    style.zero_line(ax)


@styled
def outlook(future: xr.Dataset, hindcasts: xr.Dataset, indices: xr.Dataset) -> Figure:
    """The state at the end of the record, the plume, the probabilities and the hindcast skill."""
    scored = "skipped" not in hindcasts.attrs
    credit = style.data_credit(indices, future.target, *future.predictors.split(", "))
    credit = style.hindcast_credit(hindcasts, indices) if scored else credit
    figure = new_figure(11, 6.8, f"{future.title} {credit}")
    panels = figure.subplot_mosaic("ab;cd", width_ratios=(1, 1.7))
    past = indices.sel(time=indices.time < future.time[0])
    plane = panels["a"]
    if "h_w" in indices:
        recent = past[["t_e", "h_w"]].dropna("time").isel(time=slice(-13, None))
        plane.plot(
            past.t_e, past.h_w, ".", color=GREY, markersize=2.5, alpha=0.6, label="Every month"
        )
        plane.plot(recent.t_e, recent.h_w, ".-", color=BLUE, label="The last year")
        plane.plot(
            recent.t_e[-1],
            recent.h_w[-1],
            "*",
            color=RED,
            markersize=14,
            label=str(recent.time.values[-1])[:7],
        )
        plane.axvline(0, color=GREY, linewidth=0.5)
        style.zero_line(plane)
        plane.legend(loc="lower left")
    else:
        plane.axis("off")
    plane.set(xlabel=style.T_E, ylabel=style.H_W)
    plume, history = panels["b"], past[future.target][-24:]
    lead = np.arange(future.sizes["time"] + 1)
    paths = np.column_stack([np.full(future.sizes["quantile"], history[-1]), future.plume])
    for low, alpha, label in ((0, 0.18, "5–95%"), (1, 0.35, "25–75%")):
        plume.fill_between(
            lead, paths[low], paths[-1 - low], color=GREEN, alpha=alpha, linewidth=0, label=label
        )
    plume.plot(lead, paths[len(paths) // 2], color=GREEN, label="Median")
    plume.plot(np.arange(1 - history.size, 1), history, color=INK, label="Observed")
    for level in (-future.threshold, future.threshold):
        plume.axhline(level, color=GREY, linestyle="--", linewidth=0.7)
    month = np.datetime64(future.start)
    ticks = np.arange(-18, lead[-1] + 1, 6)
    plume.set_xticks(ticks, [str(month + step) for step in ticks])
    plume.set(ylabel=f"{index_label(future.target)} (°C)", xmargin=0, ymargin=0.15)
    plume.legend(ncols=4, loc="upper left")

    below = np.zeros(lead.size - 1)
    for category, colour in zip(future.category.values[::-1], (BLUE, "#cccccc", RED), strict=True):
        share = 100 * future.probability.sel(category=category).values
        panels["d"].bar(lead[1:], share, bottom=below, color=colour, label=category)
        below = below + share
    panels["d"].set_xticks(lead[1::3], [str(month + step) for step in lead[1::3]])
    panels["d"].set(ylabel="Probability (%)", ylim=(0, 112), xmargin=0.01, yticks=range(0, 101, 25))
    panels["d"].legend(ncols=3, loc="upper center", borderaxespad=0)
    if scored:
        _skill(panels["c"], hindcasts, "correlation", "Correlation")
        panels["c"].legend()
    else:
        panels["c"].axis("off")
    titles = ["The state" + ("" if "h_w" in indices else ": no $H_W$ was given"), "Ensemble plume"]
    titles += [
        "Hindcast skill" + ("" if scored else ": not scored"),
        f"Chance of a month beyond ±{future.threshold} °C",
    ]
    titled((panels[key] for key in "abcd"), titles)
    return figure


@styled
def hindcast(hindcasts: xr.Dataset, indices: xr.Dataset) -> Figure:
    """Skill by lead, and by the month in which a forecast starts."""
    figure = new_figure(11, 6.4, style.hindcast_credit(hindcasts, indices))
    top, bottom = figure.subplots(2, 3)
    scores = {"correlation": "Correlation", "rmse": "RMSE (°C)", "crps": "CRPS (°C)"}
    for ax, (score, label) in zip(top, scores.items(), strict=True):
        _skill(ax, hindcasts, score, label)
    top[1].legend(loc="lower right")
    models = ("calibrated", "derived", "persistence")
    for ax, model in zip(bottom, models, strict=True):
        skill = hindcasts.correlation_by_month.sel(model=model)
        mesh = ax.pcolormesh(
            skill.lead, skill.start_month, skill, cmap=cmocean.cm.balance, vmin=-1, vmax=1
        )
        ax.set_yticks(range(1, 13), calendar.month_abbr[1:])
        ax.set_xlabel("Lead (months)")
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[3]))
    bottom[0].set_ylabel("Last month known")
    figure.colorbar(mesh, ax=bottom[-1], label="Correlation")
    target = index_label(hindcasts.target)
    titles = [f"{target}: correlation", "Error of the mean", "Error of the ensemble"]
    titled([*top, *bottom], titles + [MODEL_STYLES[model][0] for model in models])
    return figure
