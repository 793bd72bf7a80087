"""The scorecard's figures: the ranking, each statistic's ranges, and a parameter sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from enso_recon.comparison.ranking import SIGNIFICANCE, best_first, p_value_label
from enso_recon.plot.arguments import checked_result
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.page import Page, TablePanel, draw
from enso_recon.plot.style import DIVERGING, GREY, PALE, card_looks, ink, model_look, weight
from enso_recon.plot.symbols import (
    data_credit,
    number_label,
    scorecard_caveats,
    statistic_labels,
    units_label,
)
from enso_recon.series.notes import sources_of
from enso_recon.series.sampling import RANGE

_MOST_MODELS_AS_COLUMNS = 10
_DEPARTURE_LIMIT = 6
_NOTABLE_DEPARTURE = 2
_IN_SAMPLE = "Fitted to this record, so not ranked"
_DEPARTURES = "The record’s departure from each model"

_MOST_LABELLED_CELLS = 6
_SWEEP_TITLES = {
    "period_years": "Period (years)",
    "decay_years": "Decay time (years)",
    "phase_degrees": "Phase lead (degrees)",
    "hits": "Statistics in range",
}


def scorecard(card: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The models' ranking, and how far the record departs from each in each statistic.

    Args:
        card: What `compare` returned.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> figure = er.plot.scorecard(card)
    """
    results = {"comparison": checked_result("scorecard", card, "comparison")}
    return draw(draw_scorecard, results, width, credit=credit)


def draw_scorecard(page: Page, card: xr.Dataset) -> None:
    """Draw the ranking, and how far the record lies from each model in each scored statistic."""
    looks = card_looks(card)
    card = card.isel(model=best_first(card), statistic=card.scored.values)
    models = [looks[name].label for name in card.model.values]
    colours = np.array([looks[name].colour for name in card.model.values])
    statistics = statistic_labels(card)
    departures = card.departure.transpose("model", "statistic").values

    # With many models on a wide page, one table holds both panels and names each model once.
    has_many = len(models) > _MOST_MODELS_AS_COLUMNS
    matrix_width = len(statistics) * _least_column(page)
    table = _ranking_table(page, card, models, page.room - matrix_width - 0.2)
    is_beside = has_many and table.has_plot
    # On a narrow page the matrix has no room for their names, so it refers to them by number.
    numbers = [f"[{position}]" for position in range(1, len(models) + 1)]
    if has_many and not is_beside:
        models = [f"{key} {model}" for key, model in zip(numbers, models, strict=True)]
    if not is_beside:
        table = _ranking_table(page, card, models, page.room)
    ratios = (table.plot_width, matrix_width) if is_beside else (1,)
    axes = page.grid(len(ratios), table.height, ratios)
    _ranking(page, axes[0], table, card, colours)
    if is_beside:
        rows = np.insert(departures, _subheading_rows(card), np.nan, axis=0)
        image = _matrix(page, axes[1], table, rows, statistics, matrix_width)
        axes[1].set(ylim=axes[0].get_ylim(), yticks=[])
        page.title(axes[1], _DEPARTURES)
    elif has_many:
        image = _matrices(page, departures, numbers, statistics)
    else:
        image = _matrices(page, departures.T, statistics, models)
    page.colour_bar(image, "Observed less the model’s mean, in the model’s s.d.")
    page.credit(
        data_credit(card.attrs.get("data_sources")),
        f"The scores are for {len(statistics)} statistics, and lower is better.",
        "Models whose scores cannot be told apart share a rank.",
        scorecard_caveats(card),
    )


def _subheading_rows(card: xr.Dataset) -> list[int]:
    """The position of the first model that has no rank, if there is one."""
    return np.flatnonzero(card["rank"].isnull())[:1].tolist()


def _ranking_table(page: Page, card: xr.Dataset, models: Sequence[str], room: float) -> TablePanel:
    """The table of each model's rank, scores and p-value, for a width of `room` inches."""

    def column(cells: Sequence[str], subheading: str = "") -> list[str]:
        cells = list(cells)
        for row in _subheading_rows(card):
            cells.insert(row, subheading)
        return cells

    scores = zip(card.log_score.values, card.log_score_error.values, strict=True)
    chances = list(map(p_value_label, card.p_value.values))
    after = {
        "Log score": column([_with_error(score, error) for score, error in scores]),
        "CRPS": column([number_label(crps) for crps in card.crps.values]),
        "p": column(chances),
    }
    before = {"Rank": column([number_label(rank, 0) for rank in card["rank"].values])}
    return TablePanel(page, column(models, _IN_SAMPLE), before=before, after=after, room=room)


def _with_error(score: float, error: float) -> str:
    """Format a score with its standard error."""
    digits = 0 if error >= 3 else 1
    return f"{number_label(score, digits)} ± {number_label(error, digits)}"


def _ranking(
    page: Page, ax: Axes, table: TablePanel, card: xr.Dataset, colours: np.ndarray
) -> None:
    """Mark each model's log score with its standard error, and whether the record rejects it."""
    subheadings = _subheading_rows(card)
    y = np.delete(table.centres, subheadings)
    x = card.log_score.values if table.has_plot else np.zeros(y.size)
    colours = np.where(colours == PALE, GREY, colours)
    if table.has_plot:
        error = card.log_score_error.values
        ax.hlines(y, 0, 1, PALE, lw=0.4, transform=ax.get_yaxis_transform())
        ax.hlines(y, x - error, x + error, colors=list(colours), linewidth=weight(1))
        ax.set(xlabel="Log score ± its error", xmargin=0.08)
    is_rejected = card.p_value.values < SIGNIFICANCE
    key = {}
    for chosen, marker, label in (
        (~is_rejected, "o", "Not rejected"),
        (is_rejected, "X", f"Rejected (p < {SIGNIFICANCE})"),
    ):
        ax.scatter(x[chosen], y[chosen], 30, colours[chosen], marker=marker, lw=0, zorder=3)
        key[label] = _mark(marker, ink())
    table.write(ax, subheadings)
    page.title(ax, "The ranking, best first")
    page.key(ax, key)


def _least_column(page: Page) -> float:
    """The least width of a matrix's column in inches: that of a vertical line of small text."""
    return 1.3 * page.small.get_size_in_points() / 72


def _matrices(page: Page, values: np.ndarray, rows: Sequence[str], columns: Sequence[str]) -> Any:
    """Draw the departures in one matrix, or in several if the columns do not fit across."""
    table = TablePanel(page, rows, widest_label=0.5 * page.room)
    most = max(1, int((table.plot_width - 0.05) / _least_column(page)))
    page.heading(_DEPARTURES)
    for part in np.array_split(np.arange(len(columns)), -(-len(columns) // most)):
        (ax,) = page.grid(1, table.height)
        labels = [columns[position] for position in part]
        image = _matrix(page, ax, table, values[:, part], labels, table.plot_width)
        table.write(ax)
    return image


def _matrix(
    page: Page,
    ax: Axes,
    table: TablePanel,
    values: np.ndarray,
    columns: Sequence[str],
    width: float,
) -> Any:
    """Colour a cell for each departure, and where there is room write the notable ones."""
    places = np.arange(len(columns))
    ax.grid(False)
    image = ax.pcolormesh(
        np.arange(places.size + 1) - 0.5,
        table.edges,
        values,
        cmap=DIVERGING.with_extremes(bad="none"),
        clim=(-_DEPARTURE_LIMIT, _DEPARTURE_LIMIT),
        edgecolors=ax.figure.get_facecolor(),
        linewidth=0.5,
    )
    cell = width / places.size
    _label_columns(page, ax, columns, cell)
    ax.spines[:].set_visible(False)
    notable = np.argwhere(np.abs(values) >= _NOTABLE_DEPARTURE)
    texts = [number_label(value, int(abs(value) < 9.95)) for value in values[tuple(notable.T)]]
    if all(page.lettering.size(text, page.small).width < cell for text in texts):
        for (row, column), text in zip(notable, texts, strict=True):
            is_dark = abs(values[row, column]) > 0.6 * _DEPARTURE_LIMIT
            written = ax.text(column, table.centres[row], text, ha="center", va="center")
            written.set(fontproperties=page.small, color="white" if is_dark else "black")
    return image


def _label_columns(page: Page, ax: Axes, columns: Sequence[str], cell: float) -> None:
    """Label the matrix's columns, horizontally if each word fits its cell, or else vertically."""
    lettering = page.lettering
    gap = 0.6 * page.small.get_size_in_points() / 72
    words = (word for label in columns for word in label.split())
    is_across = all(lettering.size(word, page.small).width < cell - gap for word in words)
    length = cell - gap if is_across else 1.0
    labels = [lettering.wrapped(label, page.small, length) for label in columns]
    thickest = max(lettering.size(label, page.small).height for label in labels)
    if not is_across and thickest > cell - gap / 2:
        labels = list(columns)
    ax.tick_params(axis="x", length=0, labelrotation=0 if is_across else 90)
    ax.tick_params(axis="x", labelsize=page.small.get_size_in_points())
    ax.set_xticks(range(len(labels)), labels)


def ranges(card: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """Every model's range of each statistic, with the observed value.

    Args:
        card: What `compare` returned.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> figure = er.plot.ranges(card)
    """
    results = {"comparison": checked_result("ranges", card, "comparison")}
    return draw(draw_ranges, results, width, credit=credit)


def draw_ranges(page: Page, card: xr.Dataset) -> None:
    """Draw every model's range of each statistic, with the observed value across them."""
    looks = list(card_looks(card).values())
    colours = [look.colour for look in looks]
    places = np.arange(1, len(looks) + 1)
    is_numbered = len(set(colours)) < len(colours)
    key: dict[str, Any] = {}
    for place, look in zip(places, looks, strict=True):
        key[f"{place}: {look.label}" if is_numbered else look.label] = _mark("s", look.colour)
    page.legend(key)

    least = max(1.15, 0.4 + 0.055 * places.size)
    axes = page.panels(card.sizes["statistic"], 0.6, min(least, page.room))
    columns = ("low", "high", "mean", "inside", "fitted")
    values = [card[name].transpose("statistic", "model").values for name in columns]
    thickness = float(np.clip(40 / places.size, 2.5, 5))
    for row, (ax, label) in enumerate(zip(axes, statistic_labels(card), strict=True)):
        low, high, mean, is_inside, is_fitted = (each[row] for each in values)
        ax.vlines(places, low, high, colors=colours, linewidth=thickness)
        ax.axhline(card.observed.values[row], color=ink(), linewidth=weight(0.7))
        for chosen, marker in (
            (is_inside & ~is_fitted, "o"),
            (is_inside & is_fitted, "D"),
            (~is_inside, "X"),
        ):
            if chosen.any():
                size = thickness * (1.1 if marker == "X" else 0.6)
                ax.plot(places[chosen], mean[chosen], **_marker(marker, ink()), markersize=size)
        ax.set(xlim=(0.3, places[-1] + 0.7), ymargin=0.1)
        ax.set_xticks([1, *places[4::5]] if is_numbered else [])
        page.title(ax, label + units_label(str(card.statistic_units.values[row])), lettered=False)
    page.legend(
        {
            "Observed": Line2D([], [], color=ink(), linewidth=weight(0.7)),
            f"A model’s {RANGE[0]}–{RANGE[1]}% range": _mark("s", GREY),
            "Its mean, if the range holds the record": _mark("o", ink()),
            "The same, for a statistic that it was fitted to": _mark("D", ink()),
            "Its mean, if the range misses the record": _mark("X", ink()),
        }
    )
    page.credit(
        data_credit(card.attrs.get("data_sources")),
        "The ranges are over segments that are as long as the record.",
        "Each panel has the models in the legend’s order.",
        scorecard_caveats(card),
    )


def _mark(marker: str, colour: Any) -> Line2D:
    """A marker for a legend."""
    return Line2D([], [], **_marker(marker, colour), markersize=5)


def _marker(marker: str, colour: Any) -> dict[str, Any]:
    """The arguments for a marker with no line. A diamond is hollow."""
    hollow = {"markerfacecolor": "white", "markeredgewidth": 0.5} if marker == "D" else {}
    return {"linestyle": "", "marker": marker, "color": colour, "markeredgewidth": 0} | hollow


def sweep(points: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The period, decay time, phase and hits at each point of a parameter sweep.

    Args:
        points: The `sweep.nc` of `enso-recon run --target sweep`, as `load` reads it.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> from enso_recon.comparison.sweep import sweep
    >>> points = [("grid", {"r_east": value}) for value in (0.8, 1.0)]
    >>> figure = er.plot.sweep(sweep(points, er.sample().indices, er.Parameters(), 400, seed=0))
    """
    return draw(
        draw_sweep, {"sweep": checked_result("sweep", points, "sweep")}, width, credit=credit
    )


def draw_sweep(page: Page, points: xr.Dataset, indices: xr.Dataset) -> None:
    """Draw the period, the decay time, the phase and the scorecard's hits at each point."""
    for group in ("grid", "resolution"):
        chosen = points.isel(point=points.group == group)
        if not chosen.sizes["point"]:
            continue
        swept = [str(n) for n in chosen if str(n).startswith("set_") and chosen[n].notnull().all()]
        swept.sort(key=lambda name: -np.unique(chosen[name]).size)
        varied = [name for name in swept if np.unique(chosen[name]).size > 1] or swept[:1]
        is_table = len(varied) == 2
        axes = page.panels(len(_SWEEP_TITLES), 1.1, least=2.9 if is_table else 1.7)
        for ax, (name, title) in zip(axes, _SWEEP_TITLES.items(), strict=True):
            if is_table:
                _sweep_cells(page, ax, chosen, name, varied)
            else:
                _sweep_dots(ax, chosen, name, varied)
            ax.set_xlabel(varied[0].removeprefix("set_"))
            if group == "resolution":
                cells = np.unique(chosen.set_n_ocean)
                ax.set_xscale("log")
                ax.set_xticks(cells, [f"{n:.0f}" for n in cells])
                ax.xaxis.set_minor_locator(NullLocator())
            page.title(ax, title)
    page.credit(
        data_credit(sources_of(indices, ["t_e", "h_w"])),
        f"Recharge oscillator, {points.years:,} years a point, "
        f"{points.sizes.get('statistic', 0)} statistics.",
        "A cross marks a point that gives no damped oscillator.",
    )


def _sweep_dots(ax: Axes, points: xr.Dataset, name: str, varied: list[str]) -> None:
    """Draw a result against the first varied parameter. Any others show as the dots' spread."""
    points = points.sortby(varied[0])
    x = points[varied[0]].values
    failed = x[points[name].isnull().values]
    ax.plot(x, points[name], "o-" if len(varied) == 1 else "o", color=model_look("recharge").colour)
    ax.plot(
        failed, np.full(failed.size, 0.05), "x", color=ink(), transform=ax.get_xaxis_transform()
    )
    if name == "hits" and points.hits.count():
        ax.set_ylim(0, points.sizes["statistic"])


def _sweep_cells(page: Page, ax: Axes, points: xr.Dataset, name: str, varied: list[str]) -> None:
    """Draw a result as coloured cells over two parameters, with a cross where there is none."""
    grid = points[[name, *varied]].set_index(point=varied[::-1])[name].unstack()
    grid = grid.sortby(varied)
    ax.grid(False)
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="cividis")
    ax.plot(*np.nonzero(grid.isnull().values)[::-1], "x", color=ink())
    for axis, parameter in zip((ax.xaxis, ax.yaxis), varied, strict=True):
        values = grid[parameter].values
        axis.set_ticks(range(values.size), [f"{value:g}" for value in values])
    ax.set_ylabel(varied[1].removeprefix("set_"))
    if max(grid.shape) > _MOST_LABELLED_CELLS:
        page.colour_bar(image, ax=ax)
        return
    for row, column in zip(*np.nonzero(grid.notnull().values), strict=True):
        value = float(grid[row, column])
        colour = "black" if value > np.mean(image.get_clim()) else "white"
        text = ax.text(column, row, f"{value:.3g}", color=colour, ha="center", va="center")
        text.set_fontproperties(page.small)
