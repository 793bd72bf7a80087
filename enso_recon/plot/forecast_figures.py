"""Figures of the outlook by month and by season, and of the hindcasts' skill."""

import calendar
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from enso_recon.errors import InputError
from enso_recon.plot.arguments import checked_result, dated_indices, optional_result
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.layout import Choices, entries_of
from enso_recon.plot.page import Page, draw
from enso_recon.plot.panels import (
    band,
    midpoint_years,
    see_through_band,
    steps_in,
    time_axis,
    zero_line,
)
from enso_recon.plot.style import BLUE, DIVERGING, GREY, PALE, RED, ink, model_look, tint, weight
from enso_recon.plot.symbols import (
    T_E,
    capitalised,
    data_credit,
    depth_label,
    hindcast_credit,
    index_symbol,
    season_label,
)
from enso_recon.regions import THRESHOLD
from enso_recon.series.notation import Period

_MONTHS_BEFORE = 24
_SCORES = {"correlation": "Correlation", "rmse": "RMSE (°C)", "crps": "CRPS (°C)"}
_MAPPED_MODELS = ("calibrated", "derived", "persistence")
_RANGE_LABEL = "5–95% bootstrap range"
_SEASONS_SHOWN = 12
_SEASONS_BEFORE = 18
_LEADS_POOLED = 9
_STRENGTH_COLOURS = [
    *DIVERGING([1.0, 0.87, 0.74, 0.62]),
    "#ececec",
    *DIVERGING([0.36, 0.25, 0.13, 0.0]),
]


def outlook(
    outlook: xr.Dataset,
    skill: xr.Dataset | None = None,
    indices: xr.Dataset | None = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The ensemble's plume, and the chance of each phase.

    Args:
        outlook: What `outlook` returned.
        skill: What `hindcast` returned for the same index, to show the skill of this starting
            month.
        indices: The record's indices, to show the latest state of `t_e` and `h_w`.
        width: The page's width in inches.
        period: The first and last year of the plume's panel.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.outlook(er.outlook(er.sample().indices, predictors=[]))
    """
    outlook = checked_result("outlook", outlook, "outlook")
    skill = optional_result("outlook", skill, "hindcast")
    if skill and skill.target != outlook.target:
        raise InputError(
            f"the outlook is of {outlook.target}, and the skill of {skill.target}. "
            f"Use er.hindcast(indices, {outlook.target!r}, ...)."
        )
    results = {"outlook": outlook, "hindcast": skill, "indices": dated_indices("outlook", indices)}
    return draw(draw_outlook, results, width, period, credit)


def draw_outlook(
    page: Page, future: xr.Dataset, hindcasts: xr.Dataset, indices: xr.Dataset
) -> None:
    """Draw the plume, the chance of each phase, the skill of such starts, and the present state."""
    has_state = {"t_e", "h_w"} <= indices.keys()
    first, second = page.panels(2, 1.45, least=2.8)
    percentiles = future.plume.assign_coords(percentile=100 * future["quantile"])
    _plume(page, first, future.history, percentiles, _MONTHS_BEFORE)
    first.set_ylabel(f"{index_symbol(future.target)} (°C)")
    page.title(first, f"Ensemble plume from {future.start}")
    _phases(second, future)
    page.title(second, f"Chance of a month beyond ±{future.threshold} °C")
    page.key(second)
    if hindcasts or has_state:
        axes = page.panels(bool(hindcasts) + has_state, 1.45, least=2.8)
        if hindcasts:
            _skill_of_start(page, axes[0], hindcasts, int(future.start[-2:]))
        if has_state:
            _state(page, axes[-1], indices.isel(time=indices.time.values < future.time.values[0]))
    page.credit(
        future.title,
        data_credit(future.attrs.get("data_sources")),
        hindcast_credit(hindcasts) if hindcasts else "",
    )


def _phases(ax: Axes, future: xr.Dataset) -> None:
    """Draw the chance of each phase by month, as stacked bars."""
    years = midpoint_years(future.time)
    below = np.zeros(years.size)
    for category, colour in zip(future.category.values[::-1], (BLUE, PALE, RED), strict=True):
        share = 100 * future.probability.sel(category=category).values
        ax.bar(years, share, 0.07, below, color=colour, label=capitalised(str(category)))
        below = below + share
    time_axis(ax.xaxis, years[0] - 0.05, years[-1] + 0.05)
    ax.set(ylabel="Probability (%)", ylim=(0, 100))


def _skill_of_start(page: Page, ax: Axes, hindcasts: xr.Dataset, month: int) -> None:
    """Draw the skill of the hindcasts that start in that month or in one beside it."""
    near = hindcasts.reindex(start_month=[month]).isel(start_month=0)
    _skill_curves(ax, near, "correlation_near_month", _MAPPED_MODELS)
    ax.set_ylabel("Correlation")
    ax.set_ylim(top=1)
    first, last = (calendar.month_abbr[(month + step - 1) % 12 + 1] for step in (-1, 1))
    page.title(ax, f"Skill of hindcasts that start in {first}–{last}")
    page.key(ax, _skill_key([ax]))


def _state(page: Page, ax: Axes, past: xr.Dataset) -> None:
    """Draw H_W against T_E for every month, and mark the last year."""
    known = past[["t_e", "h_w"]].dropna("time")
    recent = known.isel(time=slice(-13, None))
    newest = str(recent.time.values[-1])[:7]
    ax.plot(known.t_e, known.h_w, ".", color=tint(ax, GREY, 0.6), markersize=2, label="Every month")
    ax.plot(recent.t_e, recent.h_w, ".-", color=BLUE, label="The last year")
    ax.plot(recent.t_e[-1], recent.h_w[-1], "*", color=RED, markersize=9, label=newest)
    ax.axvline(0, color=GREY, linewidth=weight(0.45), zorder=0)
    zero_line(ax)
    ax.set(xlabel=T_E, ylabel=depth_label(past))
    page.title(ax, "The latest known state")
    page.key(ax)


def seasons(
    outlook: xr.Dataset,
    relative: xr.Dataset | None = None,
    verification: xr.Dataset | None = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The outlook by 3-month season, and the chance of each strength.

    Args:
        outlook: What `outlook` returned.
        relative: The outlook of `rnino34`, to show RONI above it.
        verification: The workflow's `verification.nc`, to show the medians of past outlooks.
        width: The page's width in inches.
        period: The first and last year of the plume's panel.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.seasons(er.outlook(er.sample().indices, predictors=[]))
    """
    results = {
        "outlook": checked_result("seasons", outlook, "outlook"),
        "outlook_roni": optional_result("seasons", relative, "outlook_roni"),
        "verification": optional_result("seasons", verification, "verification"),
    }
    return draw(draw_seasons, results, width, period, credit)


def draw_seasons(
    page: Page, plain: xr.Dataset, relative: xr.Dataset, verification: xr.Dataset
) -> None:
    """Draw each outlook's seasonal plume and the chance of each strength, with any RONI first."""
    outlooks = [each.isel(centre=slice(_SEASONS_SHOWN)) for each in (relative, plain) if each]
    for outlook in outlooks:
        left, right = page.panels(2, 1.45, least=2.8, ratios=(1.2, 1))
        if verification.sizes.get("row"):
            _past_medians(left, verification, outlook.target)
        observed = outlook.history
        if outlook.target not in ("oni", "roni"):  # Those are 3-month means already.
            observed = observed.rolling(known=3, center=True).mean()
        _plume(page, left, observed, outlook.season_plume, _SEASONS_BEFORE)
        left.set(xlabel="Centre of the season", ylabel="Anomaly (°C)")
        page.title(left, f"{season_label(outlook.target)}, from {outlook.start}")
        _strengths(right, outlook)
        page.title(right, "Chance of each strength")
    page.legend(dict(reversed(entries_of([right]).items())))
    page.credit(plain.title, data_credit(*(each.attrs.get("data_sources") for each in outlooks)))


def _past_medians(ax: Axes, verification: xr.Dataset, target: str) -> None:
    """Draw the median of each outlook that was issued before."""
    rows = verification.isel(row=(verification.target == target) & (verification.lead > 0))
    for start in np.unique(rows.start):
        past = rows.isel(row=rows.start.values == start)
        median = past.plume.sel(percentile=50) + past.offset
        years = midpoint_years(past.centre)
        ax.plot(years, median, ".-", color=GREY, lw=weight(0.5), markersize=2, label="Past medians")


def _strengths(ax: Axes, outlook: xr.Dataset) -> None:
    """Draw the chance of each strength by season, as stacked bars."""
    places = np.arange(outlook.sizes["centre"])
    below = np.zeros(places.size)
    for shares, colour in zip(
        outlook.strength_probability[::-1], _STRENGTH_COLOURS[::-1], strict=True
    ):
        label = capitalised(str(shares.strength.values))
        ax.bar(places, 100 * shares.values, bottom=below, color=colour, label=label)
        below = below + 100 * shares.values
    ax.tick_params(axis="x", labelrotation=90)
    ax.set_xticks(places, outlook.season.values)
    ax.set(ylabel="Probability (%)", ylim=(0, 100), xmargin=0.01)


def _plume(
    page: Page, ax: Axes, past: xr.DataArray, ahead: xr.DataArray, usual_months: int
) -> None:
    """Draw the observed values, and the median and the nested ranges that follow them.

    Args:
        past: The observed values, by their time.
        ahead: The forecast by (percentile, time), whose percentiles lie evenly about the median.
        usual_months: How many observed months are shown if no period was chosen.
    """
    before = midpoint_years(past[past.dims[0]])
    after = midpoint_years(ahead[ahead.dims[1]])
    years = np.r_[before, after]
    shown = years[steps_in(years, page.period, slice(max(0, before.size - usual_months), None))]
    is_shown = before >= shown[0]
    ax.plot(before[is_shown], past[is_shown], color=ink(), label="Observed")
    colour = model_look("calibrated").colour
    paths = ahead.values
    if past[-1].notnull() and after[0] - before[-1] < 0.1:  # The plume opens from the last month.
        after = np.r_[before[-1], after]
        paths = np.insert(paths, 0, past.values[-1], axis=1)
    middle = len(paths) // 2
    ax.plot(after, paths[middle], color=colour, label="Median")
    key = entries_of([ax])
    percentiles = ahead.percentile.values
    ranges = {}
    for outer in range(middle):
        label = f"{percentiles[outer]:.0f}–{percentiles[-1 - outer]:.0f}%"
        strength = 1 - 0.8 ** (outer + 1)
        ranges[label] = band(ax, after, paths[outer], paths[-1 - outer], colour, None, strength)
    key |= reversed(ranges.items())
    for level in (-THRESHOLD, THRESHOLD):
        ax.axhline(level, color=GREY, linestyle="--", linewidth=weight(0.5))
    time_axis(ax.xaxis, shown[0], shown[-1])
    page.key(ax, key)


def hindcast(skill: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """Forecast skill by lead with its range, and by the month in which a forecast starts.

    Args:
        skill: What `hindcast` returned.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> years = {"train": (1991, 2008), "test": (2009, 2012)}
    >>> skill = er.hindcast(er.sample().indices, "nino34", [], **years)
    >>> figure = er.plot.hindcast(skill)
    """
    results = {"hindcast": checked_result("hindcast", skill, "hindcast")}
    return draw(draw_hindcast, results, width, credit=credit)


def draw_hindcast(page: Page, hindcasts: xr.Dataset) -> None:
    """Draw the skill by lead, and by the month in which a forecast starts."""
    axes = page.panels(len(_SCORES), 1.25, least=1.7)
    titles = (f"Skill for {_target_label(hindcasts)}", "Error of the mean", "Error of the ensemble")
    for ax, (score, label), title in zip(axes, _SCORES.items(), titles, strict=True):
        _skill_curves(ax, hindcasts, score, hindcasts.model.values)
        ax.set_ylabel(label)
        page.title(ax, title)
    page.legend(_skill_key(axes))

    models = [model for model in _MAPPED_MODELS if model in hindcasts.model]
    axes = page.panels(len(models), 1.55, least=1, share_y=True)
    for ax, model in zip(axes, models, strict=True):
        skill = hindcasts.correlation_by_month.sel(model=model)
        ax.grid(False)
        mesh = ax.pcolormesh(
            skill.lead, skill.start_month, skill, cmap=DIVERGING, clim=(-1, 1), rasterized=True
        )
        _lead_axis(ax, hindcasts)
        page.title(ax, model_look(model).label)
    axes[0].set_yticks(range(1, 13), calendar.month_abbr[1:])
    page.label_y(axes, "Last month known")
    page.colour_bar(mesh, "Correlation")
    page.credit(data_credit(hindcasts.attrs.get("data_sources")), hindcast_credit(hindcasts))


def reliability(skill: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The skill for the phases, the coverage of the ranges, and the reliability diagram.

    Args:
        skill: What `hindcast` returned, by season or by month.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> years = {"train": (1991, 2008), "test": (2009, 2012)}
    >>> skill = er.hindcast(er.sample().indices, "nino34", [], **years)
    >>> figure = er.plot.reliability(skill)
    """
    results = {"hindcast_seasons": checked_result("reliability", skill, "hindcast_seasons")}
    return draw(draw_reliability, results, width, credit=credit)


def draw_reliability(page: Page, hindcasts: xr.Dataset) -> None:
    """Draw the skill with its uncertainty, the coverage of the ranges, and the reliability."""
    skill = hindcasts.isel(lead=slice(_SEASONS_SHOWN))
    axes = page.panels(2, 1.3)
    for ax, score, label, title in (
        (axes[0], "correlation", "Correlation", f"Skill for {_target_label(hindcasts)}"),
        (axes[1], "rpss", "RPSS", "Skill for the phases"),
    ):
        _skill_curves(ax, skill, score, ("calibrated", "persistence"))
        ax.set_ylabel(label)
        page.title(ax, title)
    page.legend(_skill_key(axes))

    coverage, diagram = page.panels(2, 1.3)
    ours = skill.sel(model="calibrated")
    _coverage(coverage, ours)
    page.title(coverage, "Coverage")
    page.key(coverage)
    _reliability_diagram(diagram, ours.isel(lead=slice(_LEADS_POOLED)))
    page.title(diagram, f"Reliability, leads 1–{_LEADS_POOLED}")
    page.key(diagram)
    page.credit(
        data_credit(hindcasts.attrs.get("data_sources")),
        hindcast_credit(hindcasts),
        "RPSS is the ranked probability skill score over climatology.",
        "Dotted lines are the ideal, and a dot’s area grows with its number of forecasts.",
    )


def _coverage(ax: Axes, skill: xr.Dataset) -> None:
    """Draw the share of outcomes inside the 50% and 90% ranges, by lead."""
    colour = model_look("calibrated").colour
    for width, line in ((90, "-"), (50, "--")):
        ax.plot(skill.lead, skill[f"coverage_{width}"], line, color=colour, label=f"{width}% range")
        low, high = skill[f"coverage_{width}_range"].T
        see_through_band(ax, skill.lead, low, high, colour, 0.2)
        ax.axhline(width / 100, color=ink(), linestyle=":", linewidth=weight(0.7))
    _lead_axis(ax, skill)
    ax.set(ylabel="Share inside", ylim=(0, 1), xmargin=0)


def _reliability_diagram(ax: Axes, skill: xr.Dataset) -> None:
    """Draw each phase's observed frequency against its forecast chance, pooled over leads."""
    counts = skill.reliability_count
    stated = skill.reliability_forecast.weighted(counts).mean("lead")
    seen = skill.reliability.weighted(counts).mean("lead")
    for category, colour in zip(skill.category.values, (RED, GREY, BLUE), strict=True):
        x, y, count = (each.sel(category=category) for each in (stated, seen, counts.sum("lead")))
        ax.plot(x, y, color=colour, linewidth=weight(0.8), label=capitalised(str(category)))
        ax.scatter(x, y, 3 + 60 * count / count.sum(), color=colour, linewidth=0, clip_on=False)
    ax.plot((0, 1), (0, 1), color=ink(), linestyle=":", linewidth=weight(0.7))
    ax.set(xlabel="Forecast chance", ylabel="Observed frequency", xlim=(0, 1), ylim=(0, 1))


def _skill_curves(ax: Axes, hindcasts: xr.Dataset, score: str, models: Iterable[str]) -> None:
    """Draw each model's score by lead, with its range."""
    for model in filter(hindcasts.model.__contains__, models):
        look = model_look(model)
        values = hindcasts[score].sel(model=model)
        if values.count():
            ax.plot(hindcasts.lead, values, **look.curve)
            low, high = hindcasts[f"{score}_range"].sel(model=model).transpose("bound", "lead")
            strength = 0.22 if model == "calibrated" else 0.09
            see_through_band(ax, hindcasts.lead, low, high, look.colour, strength)
    _lead_axis(ax, hindcasts)
    ax.set_xlim(hindcasts.lead[0], hindcasts.lead[-1])
    zero_line(ax)


def _skill_key(axes: Sequence[Axes]) -> dict[str, object]:
    """The entries of a legend for `_skill_curves`."""
    return entries_of(axes) | {_RANGE_LABEL: Patch(color=tint(axes[0], GREY, 0.25), linewidth=0)}


def _lead_axis(ax: Axes, hindcasts: xr.Dataset) -> None:
    """Label the x axis with the leads."""
    leads = hindcasts.lead.values
    ax.xaxis.set_major_locator(Choices([leads[2::3], leads[5::6]]))
    ax.set_xlabel("Lead (seasons)" if hindcasts.step == "season" else "Lead (months)")


def _target_label(hindcasts: xr.Dataset) -> str:
    """The name of what hindcasts forecast."""
    is_seasonal = hindcasts.step == "season"
    return season_label(hindcasts.target) if is_seasonal else index_symbol(hindcasts.target)
