"""The scorecard's figures: the ranking, each statistic's ranges, and a parameter sweep."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from enso_recon.comparison import GROUPS
from enso_recon.comparison.ranking import SIGNIFICANCE, best_first, p_value_label
from enso_recon.plot.arguments import checked_result
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.page import Page, TablePanel, draw
from enso_recon.plot.style import DIVERGING, GREY, PALE, card_looks, ink, model_look, weight
from enso_recon.plot.symbols import (
    capitalised,
    data_credit,
    has_core_fonts,
    number_label,
    scorecard_caveats,
    statistic_labels,
    units_label,
    with_minus,
)
from enso_recon.series.notes import sources_of
from enso_recon.series.sampling import RANGE

_MOST_MODELS_AS_COLUMNS = 10
_LEAST_RANKING_WIDTH = 3.5  # In inches, with the groups' verdicts beside it.
_LEAST_VERDICTS_WIDTH = 1.2  # In inches, for the panel's title and legend.
_DEPARTURE_LIMIT = 6
_NOTABLE_DEPARTURE = 2
_IN_SAMPLE = "Fitted to this record, so not ranked"
_DEPARTURES = "The record’s departure from each model"
_VERDICTS = "The p-value of each group"
_REJECTED = f"Rejected (p < {SIGNIFICANCE})"
_NOT_REJECTED = "Not rejected"
_NOT_TESTED = "Not tested"
# Each verdict's marker, and its cell's fill and text. They differ in lightness, and not in hue.
_VERDICT_LOOKS = {
    _NOT_REJECTED: ("o", "#e3e3e3", "black"),
    _REJECTED: ("X", "#333333", "white"),
    _NOT_TESTED: ("D", "none", None),
}

_MOST_LABELLED_CELLS = 6
_SWEEP_TITLES = {
    "period_years": "Period (years)",
    "decay_years": "Decay time (years)",
    "phase_degrees": "Phase lead (degrees)",
    "log_score": "Log score",
}


def scorecard(card: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The models' ranking, each group's verdict, and the record's departure in each statistic.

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
    """Draw the ranking, each group's verdict, and how far the record lies from each model."""
    looks = card_looks(card)
    scored = int(card.scored.sum())
    card = card.isel(model=best_first(card), statistic=card.departure.notnull().any("model").values)
    models = [looks[name].label for name in card.model.values]
    colours = np.array([looks[name].colour for name in card.model.values])

    # Where a panel has no room for the names of many models, it refers to them by number.
    keys = models
    if len(models) > _MOST_MODELS_AS_COLUMNS:
        spare = page.room - (card.sizes["statistic"] + len(GROUPS)) * least_column(page)
        if any(page.lettering.size(model, page.small).width > spare - 0.2 for model in models):
            keys = [f"[{position}]" for position in range(1, len(models) + 1)]
            models = [f"{key} {model}" for key, model in zip(keys, models, strict=True)]

    widths = _verdict_widths(page, card)
    beside = page.room - widths.sum() - 0.1
    is_beside = bool(widths.size) and beside >= _LEAST_RANKING_WIDTH
    table = _ranking_table(page, card, models, beside if is_beside else page.room)
    is_beside = is_beside and table.has_plot
    if not is_beside:
        table = _ranking_table(page, card, models, page.room)
    ratios = (table.plot_width, widths.sum()) if is_beside else (1,)
    axes = page.grid(len(ratios), table.height, ratios)
    _ranking(page, axes[0], table, card, colours)
    if is_beside:
        _verdicts(page, axes[1], table, card, _subheading_rows(card))
    elif widths.size:
        table = TablePanel(page, keys, widest_label=beside, is_headed=True)
        (ax,) = page.grid(1, table.height)
        _verdicts(page, ax, table, card)
        table.write(ax)
    page.colour_bar(
        _matrices(page, card, keys), "Observed less the model’s mean, in the model’s s.d."
    )
    page.credit(
        data_credit(card.attrs.get("data_sources")),
        f"The scores are for {scored} statistic{'s' * (scored != 1)}, and lower is better.",
        "A model that lacks some of them shows no score." if _is_incomparable(card).any() else "",
        "Models whose scores cannot be told apart share a rank.",
        "A p-value uses every statistic in (c) that the model has." if widths.size else "",
        *(
            f"{words}, by choice: {', '.join(card.attrs[key].split())}."
            for key, words in (("only", "Only these"), ("without", "Left out"))
            if card.attrs.get(key)
        ),
        scorecard_caveats(card),
    )


def _is_incomparable(card: xr.Dataset) -> np.ndarray:
    """Whether each model has no rank and lacks a statistic of the ranking."""
    return (card["rank"].isnull() & (card.scored & card.departure.isnull()).any("statistic")).values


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
    chances = list(map(_chance, card.p_value.values))
    cells = np.array(
        [[_with_error(*score) for score in scores], list(map(number_label, card.crps.values))]
    )
    log_scores, crps = np.where(_is_incomparable(card), "–", cells).tolist()
    after = {
        "Log score": column(log_scores),
        "CRPS": column(crps),
        "p": column(chances),
    }
    before = {"Rank": column([number_label(rank, 0) for rank in card["rank"].values])}
    return TablePanel(page, column(models, _IN_SAMPLE), before=before, after=after, room=room)


def _chance(p_value: float) -> str:
    """Format a p-value, in characters that the style's fonts have."""
    return p_value_label(p_value).replace("≤", "<=" if has_core_fonts() else "≤")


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
    x = np.where(_is_incomparable(card), np.nan, card.log_score)
    x = x if table.has_plot else np.zeros(y.size)
    colours = np.where(colours == PALE, GREY, colours)
    if table.has_plot:
        error = card.log_score_error.values
        ax.hlines(y, 0, 1, PALE, lw=0.4, transform=ax.get_yaxis_transform())
        ax.hlines(y, x - error, x + error, colors=list(colours), linewidth=weight(1))
        ax.set(xlabel="Log score", xmargin=0.08)
    verdicts = np.array([_verdict(p_value) for p_value in card.p_value.values])
    key = {}
    for verdict, (marker, _, _) in _VERDICT_LOOKS.items():
        chosen = verdicts == verdict
        style: dict[str, Any] = {"s": 30, "c": colours[chosen], "lw": 0}
        if verdict == _NOT_TESTED:
            if not chosen.any():
                continue
            style = {"s": 14, "c": "white", "edgecolors": colours[chosen], "lw": 0.8}
        ax.scatter(x[chosen], y[chosen], marker=marker, zorder=3, **style)
        key[verdict] = _mark(marker, ink())
    table.write(ax, subheadings, fontstyle="italic")
    page.title(ax, "The ranking, best first")
    page.key(ax, key)


def _verdict(p_value: float) -> str:
    """What a p-value says of a model, as a legend words it."""
    if np.isnan(p_value):
        return _NOT_TESTED
    return _REJECTED if p_value < SIGNIFICANCE else _NOT_REJECTED


def _group_label(group: str) -> str:
    """The heading of a group of statistics. A user's own statistics are in none."""
    return {"sst": "SST", "": "Other"}.get(group, capitalised(group))


def _verdict_widths(page: Page, card: xr.Dataset) -> np.ndarray:
    """The least width in inches of each group's column. An earlier release's card has none."""
    groups = card.group.values if "group_p_value" in card else []
    texts = [f"{_group_label(str(group))}\n{_chance(0)}" for group in groups]
    gap = 0.7 * least_column(page)
    widths = np.array([page.lettering.size(text, page.small).width + gap for text in texts])
    return np.maximum(widths, _LEAST_VERDICTS_WIDTH / max(1, widths.size))


def _verdicts(
    page: Page, ax: Axes, table: TablePanel, card: xr.Dataset, subheadings: Sequence[int] = ()
) -> None:
    """Write each group's p-value in the rows of a table, in a dark cell if it rejects the model."""
    widths = _verdict_widths(page, card)
    edges = np.r_[0, np.cumsum(widths)]
    centres = edges[:-1] + widths / 2
    written: dict[str, Any] = {"ha": "center", "va": "center", "fontproperties": page.small}
    for x, group in zip(centres, card.group.values, strict=True):
        ax.text(x, table.edges[0] / 2, _group_label(str(group)), **written)
    fills = np.zeros((table.centres.size, widths.size, 4))
    rows = np.delete(np.arange(table.centres.size), list(subheadings))
    p_values = card.group_p_value.transpose("model", "group").values
    for (model, column), p_value in np.ndenumerate(p_values):
        _, fill, colour = _VERDICT_LOOKS[_verdict(p_value)]
        fills[rows[model], column] = to_rgba(fill)
        y = table.centres[rows[model]]
        ax.text(centres[column], y, _chance(p_value), color=colour or ink(), **written)
    ax.pcolormesh(edges, table.edges, fills, edgecolors=ax.figure.get_facecolor(), linewidth=0.5)
    ax.set(xlim=(0, edges[-1]), ylim=(table.height, 0))
    ax.axis("off")
    page.title(ax, _VERDICTS)
    key: dict[str, Any] = {
        verdict.partition(" (")[0]: Patch(color=_VERDICT_LOOKS[verdict][1])
        for verdict in (_NOT_REJECTED, _REJECTED)
    }
    if np.isnan(p_values).any():
        key[_NOT_TESTED] = Line2D([], [], linestyle="", marker="_", color=ink(), markersize=3.5)
    page.key(ax, key)


def least_column(page: Page) -> float:
    """The least width of a matrix's column in inches: that of a vertical line of small text."""
    return 1.3 * page.small.get_size_in_points() / 72


def _matrices(page: Page, card: xr.Dataset, models: Sequence[str]) -> Any:
    """Draw the departures in one matrix, or in several if the columns do not fit across."""
    page.heading(_DEPARTURES)
    if "statistic_group" in card.coords:
        order = [*GROUPS, *card.statistic_group.values]
        places = [order.index(group) for group in card.statistic_group.values]
        card = card.isel(statistic=np.argsort(places, kind="stable"))
    has_many = len(models) > _MOST_MODELS_AS_COLUMNS
    rows, headings = (models, []) if has_many else _under_headings(card)[:2]
    table = TablePanel(page, rows, widest_label=page.room if has_many else 0.5 * page.room)
    most = int((table.plot_width - 0.05) / least_column(page)) - has_many * len(GROUPS)
    across = "statistic" if has_many else "model"
    count = card.sizes[across]
    for part in np.array_split(np.arange(count), -(-count // max(1, most))):
        (ax,) = page.grid(1, table.height)
        statistics, places, values = _under_headings(card.isel({across: part}))
        if has_many:
            image = _matrix(page, ax, table, values.T, statistics, places)
        else:
            image = _matrix(page, ax, table, values, [models[position] for position in part])
        table.write(ax, headings, fontweight="bold")
    return image


def _under_headings(card: xr.Dataset) -> tuple[list[str], list[int], np.ndarray]:
    """Put a heading before each group of statistics, if the card has groups.

    Returns:
        The labels, the headings' places among them, and the departures by (label, model).
    """
    labels = statistic_labels(card)
    values = card.departure.transpose("statistic", "model").values
    if "statistic_group" not in card.coords:
        return labels, [], values
    groups = card.statistic_group.values
    starts = np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]])
    for start in starts[::-1]:
        labels.insert(start, _group_label(str(groups[start])))
    places = starts + np.arange(starts.size)
    return labels, places.tolist(), np.insert(values, starts, np.nan, axis=0)


def _matrix(
    page: Page,
    ax: Axes,
    table: TablePanel,
    values: np.ndarray,
    columns: Sequence[str],
    headings: Collection[int] = (),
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
    cell = table.plot_width / places.size
    label_columns(page, ax, columns, cell)
    for heading in headings:
        ax.get_xticklabels()[heading].set_fontweight("bold")
    ax.spines[:].set_visible(False)
    notable = np.argwhere(np.abs(values) >= _NOTABLE_DEPARTURE)
    texts = [number_label(value, int(abs(value) < 9.95)) for value in values[tuple(notable.T)]]
    if all(page.lettering.size(text, page.small).width < cell for text in texts):
        for (row, column), text in zip(notable, texts, strict=True):
            is_dark = abs(values[row, column]) > 0.6 * _DEPARTURE_LIMIT
            written = ax.text(column, table.centres[row], text, ha="center", va="center")
            written.set(fontproperties=page.small, color="white" if is_dark else "black")
    return image


def label_columns(page: Page, ax: Axes, columns: Sequence[str], cell: float) -> None:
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
    """The period, decay time, phase and log score at each point of a parameter sweep.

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
    """Draw the period, the decay time, the phase and the log score at each point."""
    titles = {name: title for name, title in _SWEEP_TITLES.items() if name in points}
    for group in ("grid", "resolution"):
        chosen = points.isel(point=points.group == group)
        if not chosen.sizes["point"]:
            continue
        swept = [str(n) for n in chosen if str(n).startswith("set_") and chosen[n].notnull().all()]
        swept.sort(key=lambda name: -np.unique(chosen[name]).size)
        varied = [name for name in swept if np.unique(chosen[name]).size > 1] or swept[:1]
        is_table = len(varied) == 2
        axes = page.panels(len(titles), 1.1, least=2.9 if is_table else 1.7)
        for ax, (name, title) in zip(axes, titles.items(), strict=True):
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
    if "log_score" not in points:
        page.note("This sweep has no log score. Run it again to get one.")
        return
    marks = _sweep_marks(points, "log_score")
    ringed = "A ring marks a point that is not" if marks["o"].any() else "Every tested point is"
    text = f"A lower log score is better. {ringed} rejected at {SIGNIFICANCE:.0%}."
    if marks["D"].any():
        text += " A diamond marks one that is not tested."
    page.note(text)


def _sweep_marks(points: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """By marker, the points of the log score's panel that are not rejected, and not tested."""
    if name != "log_score":
        return {}
    is_untested = points.p_value.isnull() & points.log_score.notnull()
    return {"o": points.p_value >= SIGNIFICANCE, "D": is_untested}


def _sweep_dots(ax: Axes, points: xr.Dataset, name: str, varied: list[str]) -> None:
    """Draw a result against the first varied parameter. Any others show as the dots' spread."""
    points = points.sortby(varied[0])
    x = points[varied[0]].values
    failed = x[points[name].isnull().values]
    ax.plot(x, points[name], "o-" if len(varied) == 1 else "o", color=model_look("recharge").colour)
    ax.plot(
        failed, np.full(failed.size, 0.05), "x", color=ink(), transform=ax.get_xaxis_transform()
    )
    for marker, chosen in _sweep_marks(points, name).items():
        ax.plot(x[chosen], points[name][chosen], marker, color=ink(), fillstyle="none", ms=8)
        ax.margins(0.1)


def _sweep_cells(page: Page, ax: Axes, points: xr.Dataset, name: str, varied: list[str]) -> None:
    """Draw a result as coloured cells over two parameters, with a cross where there is none."""
    kept = [name, "p_value"] if name == "log_score" else [name]
    cells = points[[*kept, *varied]].set_index(point=varied[::-1]).unstack().sortby(varied)
    grid = cells[name]
    ax.grid(False)
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="cividis")
    ax.plot(*np.nonzero(grid.isnull().values)[::-1], "x", color=ink())
    for axis, parameter in zip((ax.xaxis, ax.yaxis), varied, strict=True):
        values = grid[parameter].values
        axis.set_ticks(range(values.size), [f"{value:g}" for value in values])
    ax.set_ylabel(varied[1].removeprefix("set_"))
    is_labelled = max(grid.shape) <= _MOST_LABELLED_CELLS
    for marker, chosen in _sweep_marks(cells, name).items():
        rows, columns = np.nonzero(chosen.values)
        # The mark leaves a cell's middle to its number, and shows on any colour.
        style: dict[str, Any] = {"mfc": "white", "mec": "black", "mew": 0.8, "ms": 4}
        ax.plot(columns + 0.38 * is_labelled, rows + 0.25 * is_labelled, marker, **style)
    if not is_labelled:
        page.colour_bar(image, ax=ax)
        return
    for row, column in zip(*np.nonzero(grid.notnull().values), strict=True):
        value = float(grid[row, column])
        colour = "black" if value > np.mean(image.get_clim()) else "white"
        label = f"{value:.3g}" if abs(value) < 100 else number_label(value, 0)
        text = ax.text(column, row, with_minus(label), color=colour, ha="center", va="center")
        text.set_fontproperties(page.small)
