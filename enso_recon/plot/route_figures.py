"""Figures of the routes from observations to SST: the paper's Figure 6, and those with memory."""

import logging
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from enso_recon.errors import InputError, unknown_name
from enso_recon.plot.arguments import checked_result, dated_indices, optional_result
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.layout import entries_of
from enso_recon.plot.page import Page, TablePanel, draw
from enso_recon.plot.panels import (
    band,
    colour_limit,
    efficiency_y,
    hovmoller_panel,
    longitude_axis,
    midpoint_years,
    shade_longitudes,
    span_of,
    steps_in,
    time_axis,
    zero_line,
)
from enso_recon.plot.style import BLUE, GREY, RED, ROUTE_LOOKS, ink, weight
from enso_recon.plot.symbols import data_credit, depth_label, number_label, with_minus
from enso_recon.reconstruction import BASELINES, ROUTES
from enso_recon.reconstruction.skill import NORMAL_90
from enso_recon.regions import REGIONS
from enso_recon.series.calendars import cadence
from enso_recon.series.notation import Period
from enso_recon.series.notes import sources_of

log = logging.getLogger("enso_recon")

_PAPERS_ROUTES = ("sst", "wind", "regression_correlation")
_ROUTES_AS_FIELDS = ("wind_optimal", "wind", "sst", "regression_correlation")
_SCORES = {"correlation": "r", "nse": "NSE", "amplitude": "amplitude"}
_BY_LONGITUDE = {
    "correlation": "Correlation",
    "nse": "NSE",
    "amplitude": "Amplitude",
    "rmse": "RMSE (°C)",
}
_NARROWEST_FIELD = 1.3
_SCORES_IN_WORDS = (
    "NSE is 1 less the mean squared error over the variance, and amplitude is the s.d. over the "
    "observed one."
)


def reconstruction(
    routes: xr.Dataset,
    *,
    only: str | Sequence[str] | None = None,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The SST that each route rebuilds, and every route's skill. It can be the paper's Figure 6.

    Args:
        routes: What `reconstruct` returned.
        only: The routes to draw, each with the paper's panels alone: its field, its correlation by
            longitude and its residual. "paper" stands for the three routes of Figure 6.
        width: The page's width in inches.
        period: The first and last year to show, such as (1996, 1999). Scores stay those of the
            whole record.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, a route is not in the result, or the period is
            outside the time axis.

    >>> figure = er.plot.reconstruction(er.reconstruct(er.sample().sst), period=(1996, 2001))
    """
    results = {"reconstruction": checked_result("reconstruction", routes, "reconstruction")}
    return draw(draw_reconstruction, results, width, period, credit, only=only)


def draw_reconstruction(
    page: Page, routes: xr.Dataset, only: str | Sequence[str] | None = None
) -> None:
    """Draw the main routes' fields and residuals and every route's skill, or `only` some routes."""
    shown = _in_period(page, routes)
    applying = [
        str(name) for name in routes.route.values if name != "wind" or "proxy" not in routes.attrs
    ]
    credit = data_credit(routes.attrs.get("source"), routes.attrs.get("wind_source"))
    scored = f"All scores are for {routes.period}."
    if only is not None:
        names, caveat = _chosen_routes(only, applying)
        _papers_panels(page, shown, names)
        page.credit(credit, scored, "A residual is the observed less the rebuilt.", caveat)
        return
    names = [name for name in _ROUTES_AS_FIELDS if name in applying]
    _fields(page, shown, names)
    _skill_by_longitude(page, [routes], applying, list(_BY_LONGITUDE))
    _nino3_series(page, shown, names[0], "Niño 3")
    _skill_table(page, [routes])
    page.credit(credit, scored, _SCORES_IN_WORDS)


def _chosen_routes(only: str | Sequence[str], applying: Sequence[str]) -> tuple[list[str], str]:
    """The routes that were asked for, and a sentence on any of the paper's that are lacking."""
    names: list[str] = []
    caveat = ""
    for name in map(str, np.atleast_1d(np.asarray(only))):
        if name == "paper":
            names += [route for route in _PAPERS_ROUTES if route in applying]
            if lacking := [ROUTES[route][0] for route in _PAPERS_ROUTES if route not in applying]:
                caveat = f"Left out, as these observations do not give it: {'; '.join(lacking)}."
                log.warning("%s", caveat)
        elif name in applying:
            names.append(name)
        elif name in ROUTES:
            raise InputError(
                f"this reconstruction has no route {name!r}. Choose from: {', '.join(applying)}."
            )
        else:
            raise unknown_name("route", name, ["paper", *applying])
    if not names:
        raise InputError(f"no route is chosen. Choose from: {', '.join(applying)}.")
    return list(dict.fromkeys(names)), caveat


def _papers_panels(page: Page, routes: xr.Dataset, names: Sequence[str]) -> None:
    """Draw the observed SST, then each route's with its correlation and its residual below it."""
    time = midpoint_years(routes.time)
    limit = _sst_limit(routes, names)
    lowest = float(np.fmin(routes.correlation.sel(route=list(names)).min(), 0))
    columns = max(2, page.columns(len(names) + 1, _NARROWEST_FIELD))
    ratios = [1] * columns
    height = (2 if columns > len(names) else 1.2) * page.stretch
    for start in range(-1, len(names), columns):  # The observed field has the place before 0.
        row = names[max(0, start) : start + columns]
        empty = [0] if start < 0 else []
        count = len(row) + len(empty)
        rebuilt = page.grid(count, height, ratios, share_y=True)
        skill = page.grid(count, 0.6 * page.stretch, ratios, share_y=True, empty=empty)
        missed = page.grid(count, height, ratios, share_y=True, empty=empty)
        page.line_up(3)
        if empty:
            hovmoller_panel(rebuilt[0], routes.observed, time, limit)
            page.title(rebuilt.pop(0), "Observed")
        for name, field, curve, residual in zip(row, rebuilt, skill, missed, strict=True):
            route = routes.sel(route=name)
            hovmoller_panel(field, route.reconstruction, time, limit)
            page.title(field, ROUTE_LOOKS[name].label)
            curve.plot(route.lon, route.correlation, color=ink())
            curve.set_ylim(lowest - 0.05, 1.05)
            zero_line(curve)
            longitude_axis(curve.xaxis)
            page.title(curve, "Correlation", lettered=False)
            image = hovmoller_panel(residual, route.residual, time, limit)
            page.title(residual, "Residual", lettered=False)
    page.colour_bar(image, "SST anomaly (°C)")


def _sst_limit(routes: xr.Dataset, names: Sequence[str]) -> float:
    """The end of the colour scale that the observed and the rebuilt fields share."""
    # Least squares can be several times too large, and would leave the other fields blank.
    others = [name for name in names if name != "wind"]
    return colour_limit(routes.observed, *routes.reconstruction.sel(route=others))


def _fields(page: Page, routes: xr.Dataset, names: Sequence[str]) -> None:
    """Draw the observed SST and each route's, and what each route misses.

    On a wide page time runs upward, and each residual is under its field. On a narrow one time runs
    to the right, and each residual is beside its field.
    """
    chosen = routes.sel(route=list(names))
    fields = [routes.observed, *chosen.reconstruction]
    labels = ["Observed", *(ROUTE_LOOKS[name].label for name in names)]
    count = len(fields)
    is_upright = page.columns(count, _NARROWEST_FIELD) == count
    if is_upright:
        page.heading("SST anomalies, as observed and as rebuilt")
        rebuilt = page.grid(count, 1.55 * page.stretch, [1] * count, share_y=True)
        page.heading("Each route’s residual: the observed less the rebuilt")
        missed = page.grid(count, 1.55 * page.stretch, [1] * count, share_y=True, empty=[0])
    else:
        axes = page.grid(2 * count, 0.55 * page.stretch, (1, 1), share_y=True, empty=[1])
        rebuilt = [axes[0], *axes[1::2]]
        missed = axes[2::2]
        for ax in axes[:-2]:
            ax.tick_params(labelbottom=False)
    for ax, label in zip(rebuilt, labels, strict=True):
        page.title(ax, label, lettered=not is_upright and ax is rebuilt[0])
    if not is_upright:
        page.title(missed[0], "Residuals")
    limit = _sst_limit(routes, names)
    time = midpoint_years(routes.time)
    for ax, field in zip((*rebuilt, *missed), (*fields, *chosen.residual), strict=True):
        image = hovmoller_panel(ax, field, time, limit, is_upright=is_upright)
    page.colour_bar(image, "SST anomaly (°C)")


def memory(
    routes: xr.Dataset,
    paper_routes: xr.Dataset | None = None,
    fields: xr.Dataset | None = None,
    indices: xr.Dataset | None = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The skill of the routes with memory, and the thermocline that they infer.

    Args:
        routes: What `reconstruct_with_memory` returned.
        paper_routes: What `reconstruct` returned, to show beside them.
        fields: What `assimilate` returned, to show its thermocline.
        indices: The record's indices, to show the observed `h_w`.
        width: The page's width in inches.
        period: The first and last year to show, such as (1996, 1999). Scores stay those of the
            whole record.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.memory(er.reconstruct_with_memory(er.sample().sst))
    """
    results = {
        "reconstruction_memory": checked_result("memory", routes, "reconstruction_memory"),
        "reconstruction": optional_result("memory", paper_routes, "reconstruction"),
        "assimilation": optional_result("memory", fields, "assimilation"),
        "indices": dated_indices("memory", indices),
    }
    return draw(draw_memory, results, width, period, credit)


def draw_memory(
    page: Page, routes: xr.Dataset, paper: xr.Dataset, fields: xr.Dataset, indices: xr.Dataset
) -> None:
    """Draw the routes with memory beside the paper's, and the thermocline that is inferred."""
    shown = _in_period(page, routes)
    results = [each for each in (paper, routes) if each]
    lead = "wind_memory" if "wind_memory" in routes.route else "observed_pair"
    _nino3_series(page, shown, lead, "Niño 3 in held-out years")
    names = ["wind_optimal", "sst", *routes.route.values]
    _skill_by_longitude(page, results, names, list(_SCORES))
    _skill_table(page, results)
    _inferred_depth(page, shown, indices)
    if fields:
        _smoothed_thermocline(page, _in_period(page, fields))
    steps = cadence(paper.time.values) if paper else "monthly"
    caveat = f"Held-out scores are for monthly means, and the others for {steps} values."
    page.credit(
        data_credit(routes.attrs.get("data_sources"), sources_of(indices, ["h_w"])),
        f"All scores are for {routes.period}.",
        "" if steps == "monthly" else caveat,
        _SCORES_IN_WORDS,
    )


def _inferred_depth(page: Page, routes: xr.Dataset, indices: xr.Dataset) -> None:
    """Draw the inferred H_W with its 90% range, beside any observed H_W."""
    (ax,) = page.panels(1, 0.95)
    time = midpoint_years(routes.time)
    if "h_w" in indices:
        observed = indices.h_w.isel(time=np.isin(indices.time, routes.time))
        if observed.count() > 1:
            ax.plot(
                midpoint_years(observed.time),
                observed,
                color=ink(),
                lw=weight(0.8),
                label="Observed",
            )
    depth = routes.h_w_inferred
    reach = NORMAL_90 * routes.h_w_inferred_error
    ax.plot(time, depth, color=BLUE, linewidth=weight(0.9), label="Inferred")
    band(ax, time, depth - reach, depth + reach, BLUE, "Its 90% range")
    ax.set_ylabel(depth_label(indices))
    time_axis(ax.xaxis, *span_of(time))
    page.title(ax, "$H_W$ inferred without the thermocline")
    page.key(ax)


def _smoothed_thermocline(page: Page, fields: xr.Dataset) -> None:
    """Draw the smoother's thermocline, and its error, which hardly changes with time."""
    field, error = page.panels(2, 1.1, least=2.5, ratios=(2.6, 1))
    image = hovmoller_panel(
        field, fields.thermocline, midpoint_years(fields.time), is_upright=False
    )
    page.colour_bar(image, "Depth anomaly (m)", field)
    # The workflow fills in from the paper's model what the observed modes do not have.
    is_filled_in = "thermocline" not in fields.attrs.get("from_observed_modes", "thermocline")
    is_observed = "fitted_to" in fields.attrs and not is_filled_in
    model = "the observed modes" if is_observed else "the paper’s model"
    page.title(field, f"The thermocline, smoothed with {model}")
    error.plot(fields.lon, fields.thermocline.std("time"), color=ink(), label="Its s.d.")
    error.plot(
        fields.lon, fields.thermocline_error.mean("time"), "--", color=RED, label="Its error"
    )
    error.set(ylabel="Depth (m)", ylim=(0, None))
    longitude_axis(error.xaxis)
    page.title(error, "Signal and error")
    page.key(error)


def _in_period(page: Page, result: xr.Dataset) -> xr.Dataset:
    """The part of a result that is in the page's period."""
    return result.isel(time=steps_in(midpoint_years(result.time), page.period))


def _by_route(results: Sequence[xr.Dataset]) -> dict[str, xr.Dataset]:
    """The results of each route, by its name."""
    return {str(name): each.sel(route=name) for each in results for name in each.route.values}


def _skill_by_longitude(
    page: Page, results: Sequence[xr.Dataset], names: Iterable[str], scores: Sequence[str]
) -> None:
    """Draw one panel for each score, with all of the named routes in it."""
    routes = _by_route(results)
    shown = [name for name in ROUTE_LOOKS if name in routes and name in names]
    page.heading("Skill by longitude")
    axes = page.panels(len(scores), 0.95)
    nino3 = REGIONS["nino3"]
    for ax, score in zip(axes, scores, strict=True):
        for name in shown:
            ax.plot(routes[name].lon, routes[name][score], **ROUTE_LOOKS[name].curve)
        title = _BY_LONGITUDE[score]
        zero_line(ax, 1 if score == "amplitude" else 0)
        if score in ("amplitude", "rmse"):
            ax.set_ylim(bottom=0)
        elif score == "nse" and efficiency_y(ax):
            title += with_minus(", log below -1")
        shade_longitudes(ax, nino3.west, nino3.east, "Niño 3")
        longitude_axis(ax.xaxis)
        page.title(ax, title, lettered=False)
    page.legend(entries_of(axes))


def _nino3_series(page: Page, routes: xr.Dataset, name: str, title: str) -> None:
    """Draw the observed index and one route's, with its scores and any range that it has."""
    if not routes.nino3_observed.count():
        page.heading(f"{title}: the SST covers too little of its box")
        return
    (ax,) = page.panels(1, 0.95)
    route = routes.sel(route=name)
    time = midpoint_years(routes.time)
    look = ROUTE_LOOKS[name]
    scores = (
        f"{word} = {number_label(route[f'nino3_{score}'])}" for score, word in _SCORES.items()
    )
    label = f"{look.label}: {', '.join(scores)}"
    ax.plot(time, routes.nino3_observed, color=ink(), linewidth=weight(0.8), label="Observed")
    ax.plot(time, route.nino3, color=look.colour, linewidth=weight(0.9), label=label)
    if name == "wind_optimal" and routes.wind_optimal_nino3_error.count():
        reach = NORMAL_90 * routes.wind_optimal_nino3_error
        label = f"Its 90% range (holds {float(routes.wind_optimal_nino3_coverage):.0%})"
        band(ax, time, route.nino3 - reach, route.nino3 + reach, look.colour, label)
    ax.set_ylabel("Niño 3 (°C)")
    time_axis(ax.xaxis, *span_of(time))
    page.title(ax, title)
    page.key(ax)


def _skill_table(page: Page, results: Sequence[xr.Dataset]) -> None:
    """Draw each route's NSE as a bar, beside its scores. A baseline follows its field's routes."""
    routes = _by_route(results)
    rows = []
    for baseline, is_wind in (("wind_box_mean", True), ("straight_line", False)):
        for name in filter(routes.__contains__, ROUTE_LOOKS):
            if name.startswith("wind") == is_wind:
                scores = [float(routes[name][f"nino3_{score}"]) for score in _SCORES]
                scoring = str(np.asarray(routes[name].get("scoring", ROUTES[name][1])))
                rows.append((ROUTES[name][0], scoring, ROUTE_LOOKS[name].colour, scores))
        for result in results:
            if baseline in result.coords.get("baseline", ()):
                found = result.sel(baseline=baseline)
                scores = [float(found[f"baseline_nino3_{score}"]) for score in _SCORES]
                label, scoring = BASELINES[baseline]
                rows.append((f"Baseline: {label}", scoring, GREY, scores))
    values = np.array([scores for *_, scores in rows])
    columns = {
        word: list(map(number_label, values[:, n])) for n, word in enumerate(_SCORES.values())
    }
    table = TablePanel(page, [f"{label} ({scoring})" for label, scoring, *_ in rows], after=columns)
    (ax,) = page.grid(1, table.height)
    lengths = np.fmax(values[:, 1], 0) if table.has_plot else 1
    ax.barh(table.centres, lengths, 0.09, color=[colour for _, _, colour, _ in rows])
    ax.set_xlim(0, 1)
    if table.has_plot:
        ax.set_xlabel("NSE, where above 0")
    table.write(ax)
    page.title(ax, "Every route’s skill for Niño 3")
