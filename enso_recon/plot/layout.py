"""Placing panels, legends and ticks, with the room that their lettering needs.

Matplotlib's constrained layout fits panels to a given page, and lets their text collide where that
is too small. Here the width and the panels' heights are given, text is wrapped and ticks are
thinned to suit, and the page's height follows. All lengths are in inches.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FixedLocator, Locator, MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation, Transform

from enso_recon.errors import InputError

# Text is a little wider or narrower in another format, or at another resolution.
_ALLOWANCE = 1.03
# A line may end after any of these. Mathematics and an escaped dollar sign are never divided.
_SYLLABLES = re.compile(r"[^-_/]*[-_/]+|[^-_/]+")
_SPACES = re.compile(r"(?<!Niño)[ \n]|[ \n](?!\d)")  # "Niño 3" is one word.
_LETTERS = re.compile(r"\\\$|\$[^$]*\$|.")

# A legend's spacings, in units of the font's size.
_HANDLE = 1.7
_HANDLE_PAD = 0.5
_LEGEND_COLUMN_GAP = 1.1
_BORDER = 0.15
# Matplotlib's labels for unlabelled artists. A user's model may have a name such as "_mine".
_UNLABELLED = ("_child", "_nolegend_", "_container")

_MOST_INTERVALS = 8

ROW_GAP = 0.1
BAR_HEIGHT = 0.07
_COLUMN_GAP = 0.07
_LABELLED_COLUMN_GAP = 0.12
_BAR_GAP = 0.05
_WIDEST_BAR = 2.4
_NARROWEST_PANEL = 0.05


class Size(NamedTuple):
    """The room that a text takes, in inches."""

    width: float
    height: float


class Lettering:
    """Measures and wraps text in the present matplotlib style."""

    def __init__(self) -> None:
        figure = Figure(figsize=(1, 1), dpi=180)
        self._dpi = figure.dpi
        self._renderer = FigureCanvasAgg(figure).get_renderer()
        self._text = figure.text(0, 0, "")
        self._sizes: dict[tuple[str, FontProperties], Size] = {}

    def size(self, text: str, font: FontProperties) -> Size:
        """The size of a text of one or more lines."""
        if not text:
            return Size(0, 0)
        if (text, font) not in self._sizes:
            self._text.set_text(text)
            self._text.set_fontproperties(font)
            box = self._text.get_window_extent(self._renderer)
            width = _ALLOWANCE * box.width / self._dpi
            self._sizes[text, font] = Size(width, box.height / self._dpi)
        return self._sizes[text, font]

    def wrapped(self, text: str, font: FontProperties, width: float) -> str:
        """The text in lines of at most that width. A word is divided only if it must be."""
        if self.size(text, font).width <= width:
            return text
        space = self.size("n n", font).width - self.size("nn", font).width
        lines: list[str] = []
        used = 0.0
        for word in filter(None, _SPACES.split(text)):
            for position, piece in enumerate(self._pieces(word, font, width)):
                needed = self.size(piece, font).width
                gap = 0 if position else space
                if lines and used + gap + needed <= width:
                    lines[-1] += piece if position else f" {piece}"
                    used += gap + needed
                else:
                    lines.append(piece)
                    used = needed
        return "\n".join(lines)

    def _pieces(self, word: str, font: FontProperties, width: float) -> list[str]:
        """Split a word that is too wide at its hyphens, or failing that into letters."""
        if self.size(word, font).width <= width:
            return [word]
        pieces: list[str] = []
        for part in [word] if "$" in word else _SYLLABLES.findall(word):
            fits = self.size(part, font).width <= width
            pieces += [part] if fits else _LETTERS.findall(part)
        return pieces


def entries_of(axes: Iterable[Axes]) -> dict[str, Any]:
    """The labelled artists of some panels by their labels, with each label once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        artists: list[Any] = [*ax.get_children(), *ax.containers]
        for artist in artists:
            label = artist.get_label()
            if isinstance(label, str) and label and not label.startswith(_UNLABELLED):
                entries.setdefault(label, artist)
    return entries


def legend_arguments(
    entries: Mapping[str, Any], width: float, lettering: Lettering
) -> dict[str, Any]:
    """The arguments for a legend of at most `width` inches, in as few rows as it can have."""
    font = FontProperties(size=mpl.rcParams["legend.fontsize"])
    em = font.get_size_in_points() / 72
    beside = (_HANDLE + _HANDLE_PAD) * em
    room = width - 2 * _BORDER * em
    labels = [lettering.wrapped(label, font, room - beside) for label in entries]
    widths = np.array([beside + lettering.size(label, font).width for label in labels])
    for rows in range(1, len(labels) + 1):
        columns = np.array_split(widths, -(-len(labels) // rows))
        if sum(map(max, columns)) + (len(columns) - 1) * _LEGEND_COLUMN_GAP * em <= room:
            break
    return {
        "handles": list(entries.values()),
        "labels": labels,
        "ncols": len(columns),
        "handlelength": _HANDLE,
        "handletextpad": _HANDLE_PAD,
        "columnspacing": _LEGEND_COLUMN_GAP,
        "labelspacing": 0.3,
        "borderpad": _BORDER,
        "borderaxespad": 0,
    }


class Choices(FixedLocator):
    """A locator with several sets of ticks, the fullest first, among which `fitted` chooses."""

    def __init__(self, choices: Iterable[Iterable[float]]) -> None:
        self.choices = [list(choice) for choice in choices]
        super().__init__(self.choices[0])


class Ticks(NamedTuple):
    """Ticks, and the room that their labels take in inches.

    Attributes:
        depth: How far the labels reach away from the axis.
        before, after: How far they reach beyond the start and the end of the axis.
    """

    locator: Locator
    depth: float = 0
    before: float = 0
    after: float = 0


def fitted(axis: Axis, length: float, lettering: Lettering, reach: float = np.inf) -> Ticks:
    """Choose the most ticks whose labels stay apart on an axis that is `length` inches long.

    Args:
        reach: How far a label may reach beyond an end of the axis.
    """
    tick: Any = axis.majorTicks[0]
    label = tick.label1 if tick.label1.get_visible() else tick.label2
    font = label.get_fontproperties()
    em = font.get_size_in_points() / 72
    runs_along = (axis is axis.axes.xaxis) == (label.get_rotation() == 0)
    pad = (tick.get_pad() + tick.get_tick_padding()) / 72
    scale = axis.get_transform()
    start, end = scale.transform(np.array(axis.get_view_interval()))
    for locator in _candidates(axis, length / em / (2.6 if runs_along else 1.8)):
        locator.set_axis(axis)
        values = np.asarray(locator(), float)
        places = length * (scale.transform(values) - start) / (end - start)
        texts = np.array(axis.get_major_formatter().format_ticks(list(values)), object)
        shown = np.flatnonzero((places > -1e-6) & (places < length + 1e-6))
        shown = shown[np.argsort(places[shown])]
        if not (shown.size and label.get_visible()):
            return Ticks(locator)
        sizes = np.array([lettering.size(text, font) for text in texts[shown]])
        along, across = sizes.T if runs_along else sizes.T[::-1]
        lows = places[shown] - along / 2
        highs = places[shown] + along / 2
        ticks = Ticks(locator, pad + across.max(), max(0, -lows[0]), max(0, highs[-1] - length))
        is_apart = (lows[1:] - highs[:-1] >= (0.45 if runs_along else 0.05) * em).all()
        if is_apart and max(ticks.before, ticks.after) <= reach:
            return ticks
    return Ticks(FixedLocator([]))


def _candidates(axis: Axis, intervals: float) -> Iterator[Locator]:
    """Locators of the kind that the axis has, with ever fewer ticks."""
    locator = axis.get_major_locator()
    counts = range(int(np.clip(intervals, 3, _MOST_INTERVALS)), 0, -1)
    if isinstance(locator, Choices):
        yield from map(FixedLocator, locator.choices)
    elif isinstance(locator, FixedLocator):
        values = list(locator())
        yield from (FixedLocator(values[::step]) for step in range(1, len(values) + 1))
    elif isinstance(locator, MaxNLocator):
        yield from (MaxNLocator(count, steps=[1, 2, 5, 10]) for count in counts)
        yield MaxNLocator(1, min_n_ticks=1)


@dataclass
class Panel:
    """A panel's axes, and what is placed around them.

    Attributes:
        key: The entries of a legend, which goes between the title and the axes.
        twin: Axes with a second y axis, on the right.
        bar: The axes of a colour bar, which goes below.
        before, after: The room that is kept free on the left and the right, for a table's columns.
    """

    ax: Axes
    title: str = ""
    key: dict[str, Any] = field(default_factory=dict)
    twin: Axes | None = None
    bar: Axes | None = None
    before: float = 0
    after: float = 0


def shifted(ax: Axes, transform: Transform, right: float = 0, up: float = 0) -> Transform:
    """A transform of a panel, moved right and up by some inches."""
    return transform + ScaledTranslation(right, up, ax.figure.dpi_scale_trans)


class Grid:
    """Rows of panels of one height, in columns that line up. None leaves a cell empty."""

    def __init__(
        self,
        rows: Sequence[Sequence[Panel | None]],
        ratios: Sequence[float],
        height: float,
        lettering: Lettering,
    ) -> None:
        self._rows = [[(n, panel) for n, panel in enumerate(row) if panel] for row in rows]
        self._ratios = np.array(ratios) / sum(ratios)
        self._height = height
        self._lettering = lettering
        self._lefts = np.zeros(len(ratios))
        self._rights = np.zeros(len(ratios))
        self._boxes: list[tuple[Axes, float, float, float, float]] = []

    def line_up_with(self, other: "Grid") -> None:
        """Share the margins of every column with a grid of the same ratios."""
        self._lefts = other._lefts
        self._rights = other._rights

    @property
    def is_table(self) -> bool:
        """Whether it has columns of text, and so does not line up with other grids."""
        return any(panel.before for row in self._rows for _, panel in row)

    def margins(self, width: float) -> tuple[float, float]:
        """Choose the y ticks, and give the margins that the grid needs on its left and right."""
        for column in range(self._ratios.size):
            self._label_y_axes(column)
        # The labels of the x axes reach past their ends, by more as the panels become narrower.
        for _ in range(2):
            widths = self._widths(width, self._lefts[0], self._rights[-1])
            for column, panel in (cell for row in self._rows for cell in row):
                if panel.ax.axison:
                    found = fitted(panel.ax.xaxis, widths[column], self._lettering)
                    self._lefts[column] = max(self._lefts[column], found.before)
                    self._rights[column] = max(self._rights[column], found.after)
        return self._lefts[0], self._rights[-1]

    def arrange(self, left: float, width: float, margins: tuple[float, float]) -> float:
        """Lay out the rows within the page's common `margins`, and give the grid's height."""
        first, last = (self._lefts[0], self._rights[-1]) if self.is_table else margins
        widths = self._widths(width, first, last)
        starts = left + first + np.r_[0, np.cumsum(widths[:-1] + self._gaps())]
        top = 0.0
        for row in self._rows:
            top += self._head(row, widths, np.r_[first, self._lefts[1:]])
            feet = [self._label_x_axis(panel.ax, widths[column]) for column, panel in row]
            bottom = top + self._height + max(feet)
            bars = [0.0]
            for column, panel in row:
                self._boxes.append((panel.ax, starts[column], top, widths[column], self._height))
                if panel.bar:
                    bars.append(self._add_bar(panel.bar, starts[column], bottom, widths[column]))
            top = bottom + max(bars) + ROW_GAP
        return top - ROW_GAP

    def place(self, top: float, page: tuple[float, float]) -> None:
        """Put the grid at some inches below the top of a page of that width and height."""
        for ax, left, below, width, height in self._boxes:
            box = np.array([left, page[1] - top - below - height, width, height])
            ax.set_position(Bbox.from_bounds(*box / np.tile(page, 2)))

    def _gaps(self) -> np.ndarray:
        """The distance between the axes of neighbouring columns."""
        is_labelled = self._lefts[1:] > 0.2
        gaps = np.where(is_labelled, _LABELLED_COLUMN_GAP, _COLUMN_GAP)
        return self._rights[:-1] + gaps + self._lefts[1:]

    def _widths(self, width: float, first: float, last: float) -> np.ndarray:
        """The width of each column's axes, between the margins `first` and `last`."""
        widths = (width - first - last - self._gaps().sum()) * self._ratios
        if widths.min() < _NARROWEST_PANEL:
            raise InputError(
                "the labels leave no room for the panels. Choose a greater width or a smaller font."
            )
        return widths

    def _label_y_axes(self, column: int) -> None:
        """Choose the ticks of a column's y axes, and line up their labels."""
        labelled = []
        for row in self._rows:
            for position, (n, panel) in enumerate(row):
                if n != column:
                    continue
                depth = self._choose_ticks(panel.ax.yaxis, self._height)
                # A panel that follows an empty cell has that cell's room for its labels.
                labelled.append((panel, depth, position == column))
                self._rights[column] = max(self._rights[column], panel.after)
                if panel.twin:
                    depth = self._choose_ticks(panel.twin.yaxis, self._height)
                    depth += self._place_label(panel.twin.yaxis, self._height, (1, 0.5), depth, 0)
                    self._rights[column] = max(self._rights[column], depth)
        deepest = max((depth for _, depth, _ in labelled), default=0)
        for panel, depth, takes_room in labelled:
            if panel.ax.get_ylabel():
                depth = deepest
            depth += self._place_label(panel.ax.yaxis, self._height, (0, 0.5), -depth, 0)
            if takes_room:
                self._lefts[column] = max(self._lefts[column], depth, panel.before)

    def _label_x_axis(self, ax: Axes, width: float, room: float | None = None) -> float:
        """Choose the ticks of an x axis, and give the depth of all its labels.

        Args:
            room: For a colour bar, the width of the panel that it is centred under.
        """
        reach = (room - width + _COLUMN_GAP / 2) / 2 if room else np.inf
        depth = self._choose_ticks(ax.xaxis, width, reach)
        return depth + self._place_label(ax.xaxis, room or width, (0.5, 0), 0, -depth)

    def _choose_ticks(self, axis: Axis, length: float, reach: float = np.inf) -> float:
        """Give an axis the ticks that fit, and return the depth of their labels."""
        if not axis.axes.axison:
            return 0
        found = fitted(axis, length, self._lettering, reach)
        axis.set_major_locator(found.locator)
        return found.depth

    def _place_label(
        self, axis: Axis, length: float, anchor: tuple[float, float], right: float, up: float
    ) -> float:
        """Wrap an axis's label, put it beyond the tick labels, and give the depth that it adds."""
        font = axis.label.get_fontproperties()
        text = self._lettering.wrapped(axis.get_label_text(), font, length + _COLUMN_GAP)
        axis.label.set_text(text)
        pad = axis.labelpad / 72
        outward = 2 * np.array(anchor) - 1
        offset = np.array([right, up]) + pad * outward
        axis.set_label_coords(*anchor, shifted(axis.axes, axis.axes.transAxes, *offset))
        return pad + self._lettering.size(text, font).height if text else 0

    def _head(
        self, row: Sequence[tuple[int, Panel]], widths: np.ndarray, lefts: np.ndarray
    ) -> float:
        """Add a row's titles and legends, and give the height that they take.

        A title that is too long for its panel starts further left, above the y axis's labels.
        """
        font = title_font()
        pad = mpl.rcParams["axes.titlepad"] / 72
        titles = []
        indents = []
        heights = []
        for column, panel in row:
            ax = panel.ax
            room = panel.before + widths[column] + self._rights[column]
            spare = lefts[column] - panel.before
            titles.append(self._lettering.wrapped(panel.title, font, room + spare))
            size = self._lettering.size(titles[-1], font)
            indents.append(-panel.before - np.clip(size.width - room, 0, spare))
            heights.append(pad + size.height)
            if panel.key:
                legend = ax.legend(
                    **legend_arguments(panel.key, room, self._lettering),
                    loc="lower left",
                    bbox_to_anchor=(0, 1),
                    bbox_transform=shifted(ax, ax.transAxes, -panel.before, pad / 2),
                )
                heights[-1] += legend.get_window_extent().height / ax.figure.dpi + pad / 2
        for (_, panel), title, indent in zip(row, titles, indents, strict=True):
            text = panel.ax.set_title(title, loc="left", y=1, va="top")
            text.set_transform(shifted(panel.ax, panel.ax.transAxes, indent, max(heights)))
        return max(heights)

    def _add_bar(self, bar: Axes, left: float, top: float, room: float) -> float:
        """Centre a colour bar under a panel, and give the height that it takes."""
        width = min(0.95 * room, _WIDEST_BAR)
        self._boxes.append((bar, left + (room - width) / 2, top + _BAR_GAP, width, BAR_HEIGHT))
        scale = 0.9 * width  # The pointed ends take the rest.
        return _BAR_GAP + BAR_HEIGHT + self._label_x_axis(bar, scale, room)


def title_font() -> FontProperties:
    """The font of a panel's title."""
    settings = mpl.rcParams
    return FontProperties(size=settings["axes.titlesize"], weight=settings["axes.titleweight"])
