"""Pages and tables that figures are drawn on, and the call that draws a figure."""

import string
from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Real
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.text import Text

from enso_recon.errors import InputError
from enso_recon.plot.catalogue import CATALOGUE, WIDTH
from enso_recon.plot.formats import PrintFigure, require_drawable, warn_of_missing_glyphs
from enso_recon.plot.layout import (
    ROW_GAP,
    Grid,
    Lettering,
    Panel,
    entries_of,
    legend_arguments,
    shifted,
    title_font,
)
from enso_recon.plot.panels import colour_bar
from enso_recon.plot.style import FONT_SIZE, styled
from enso_recon.plot.symbols import as_typed
from enso_recon.series.notation import Period, as_period

# These lengths are in inches.
_NARROWEST = 3
_WIDEST = 48
_USUAL_WIDTH = 7
_EDGE = 0.05
_LEAST_PLOT = 0.8
_SWATCH = 0.16

_SOMEWHERE = (0, 0, 1, 1)  # The position of new axes, until the page places them.

Columns = Mapping[str, Sequence[str]]
"""The cells of each column of a table, by its heading."""


def draw(
    function: Callable[..., None],
    results: Mapping[str, xr.Dataset],
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
    style: Mapping[str, Any] | None = None,
    **options: Any,
) -> Figure:
    """Draw a figure of the catalogue. If its main result was skipped, draw only the reason.

    Args:
        function: The figure's `draw_<name>`.
        results: Results by their stored names. The figure is given an empty one for any it lacks.
        width: The page's width in inches.
        period: The years that a time axis shows.
        credit: Whether to name the data at the foot.
        style: Matplotlib settings that come before both ours and the user's present ones.
        options: Further arguments of `draw_<name>`.
    """
    name = function.__name__.removeprefix("draw_")
    entry = CATALOGUE[name]
    if not isinstance(width, Real) or not _NARROWEST <= float(width) <= _WIDEST:
        raise InputError(
            f"{width!r} is not a width for the figure. Give inches from {_NARROWEST} to {_WIDEST}, "
            f"as in --width 3.5 or er.plot.{name}(..., width=3.5)."
        )
    if period is not None and not entry.has_period:
        raise InputError(f"the figure {name} has no time axis. Leave out the period.")
    inputs = [results.get(source, xr.Dataset()) for source in entry.inputs]
    with styled(style or {}):
        require_drawable(float(width), 1, mpl.rcParams["figure.dpi"])
        if mpl.rcParams["font.size"] / 72 > float(width):
            raise InputError("the letters are larger than the page. Choose a smaller `font.size`.")
        page = Page(float(width), as_period(period), credit)
        if "skipped" in inputs[0].attrs:
            page.note(f"Not drawn. {inputs[0].attrs['skipped']}")
        else:
            function(page, *inputs, **options)
        figure = page.finish()
        warn_of_missing_glyphs(figure)
        return figure


class Page:
    """A figure under construction: blocks of panels and text, which `finish` places in order.

    Attributes:
        room: The width between the page's edges, in inches.
        period: The years that a time axis is to show, or None for the figure's usual ones.
        stretch: The factor on the panels' heights, for a large font or a wide page.
        small: The font of tick labels, which tables and notes have too.
    """

    def __init__(self, width: float, period: Period | None = None, credit: bool = True) -> None:
        self.figure = PrintFigure(figsize=(width, 1))
        FigureCanvasAgg(self.figure)
        self.room = width - 2 * _EDGE
        self.period = period
        self.lettering = Lettering()
        self.small = FontProperties(size=mpl.rcParams["ytick.labelsize"])
        self._width = width
        self._has_credit = credit
        self._text_scale = max(1, self.small.get_size_in_points() / (0.875 * FONT_SIZE))
        self.stretch = max(self._text_scale, float(np.sqrt(width / _USUAL_WIDTH)))
        self._blocks: list[Grid | Text | Legend] = []
        self._panels: dict[Axes, Panel] = {}
        self._letters = iter(string.ascii_lowercase)
        self._headings: list[Text] = []
        self._credit = ""

    def columns(self, count: int, least: float) -> int:
        """The number of columns that hold `count` panels evenly, if each needs `least` inches."""
        most = max(1, int(self._width / (least * self._text_scale)))
        rows = -(-count // most)
        return -(-count // rows)

    def panels(
        self,
        count: int,
        height: float,
        least: float = 1.7,
        *,
        ratios: Sequence[float] | None = None,
        share_y: bool = False,
    ) -> list[Axes]:
        """Add panels, in as many rows as the page's width calls for.

        Args:
            count: The number of panels.
            height: Their height in inches. It grows with the font and on a wide page.
            least: The least width of a cell, with its labels, in inches.
            ratios: The cells' relative widths, which hold if all are in one row.
            share_y: Whether they share a y axis, which is labelled at the start of each row.
        """
        columns = self.columns(count, least)
        widths = ratios if ratios and columns == count else [1] * columns
        return self.grid(count, height * self.stretch, widths, share_y=share_y)

    def grid(
        self,
        count: int,
        height: float,
        ratios: Sequence[float] = (1,),
        *,
        share_y: bool = False,
        empty: Collection[int] = (),
        **options: Any,
    ) -> list[Axes]:
        """Add panels of exactly `height` inches, in one column for each of `ratios`.

        The cells at the positions `empty` get no panel, and the `options` go to each panel's axes.
        """
        axes: list[Axes] = []
        rows: list[list[Panel | None]] = []
        for position in range(count):
            if position % len(ratios) == 0:
                rows.append([])
            if position in empty:
                rows[-1].append(None)
                continue
            shared = axes[0] if share_y and axes else None
            ax = self.figure.add_axes(_SOMEWHERE, sharey=shared, **options)
            if share_y and any(rows[-1]):
                ax.tick_params(labelleft=False)
            axes.append(ax)
            self._panels[ax] = Panel(ax)
            rows[-1].append(self._panels[ax])
        self._blocks.append(Grid(rows, ratios, height, self.lettering))
        return axes

    def line_up(self, count: int) -> None:
        """Make the columns of the last `count` grids, which have the same ratios, line up."""
        first, *others = [block for block in self._blocks if isinstance(block, Grid)][-count:]
        for grid in others:
            grid.line_up_with(first)

    def label_y(self, axes: Sequence[Axes], label: str) -> None:
        """Label a shared y axis wherever its ticks are labelled."""
        for ax in axes:
            if ax.yaxis.majorTicks[0].label1.get_visible():
                ax.set_ylabel(label)

    def title(self, ax: Axes, title: str, *, lettered: bool = True) -> None:
        """Give a panel its title, after the next of the letters (a), (b) and so on."""
        self._panels[ax].title = self._lettered(title) if lettered else title

    def heading(self, title: str) -> None:
        """Add a lettered title for all the panels of the next block."""
        self._headings.append(self._add_text(self._lettered(title), title_font()))

    def key(self, ax: Axes, entries: Mapping[str, Any] | None = None) -> None:
        """Give a panel a legend, by default of all that is labelled in it so far."""
        self._panels[ax].key = dict(entries or entries_of([ax]))

    def legend(self, entries: Mapping[str, Any]) -> None:
        """Add a legend across the page."""
        arguments = legend_arguments(entries, self.room, self.lettering)
        self._blocks.append(self.figure.legend(**arguments, loc="upper center"))

    def twin(self, ax: Axes) -> Axes:
        """Give a panel a second y axis, on its right."""
        twin = ax.twinx()
        twin.spines["right"].set_visible(True)
        twin.grid(False)
        self._panels[ax].twin = twin
        return twin

    def keep_free(self, ax: Axes, before: float, after: float) -> None:
        """Keep some inches free on the left and the right of a panel."""
        self._panels[ax].before = before
        self._panels[ax].after = after

    def colour_bar(self, image: ScalarMappable, label: str = "", ax: Axes | None = None) -> None:
        """Add a colour bar under one panel, or else across the page."""
        if ax is None:
            (ax,) = self.grid(1, 0.001)
            ax.axis("off")
        bar = self.figure.add_axes(_SOMEWHERE)
        colour_bar(image, label, cax=bar, orientation="horizontal")
        self._panels[ax].bar = bar

    def note(self, text: str) -> None:
        """Add plain text across the page."""
        self._add_text(as_typed(text), self.small)

    def credit(self, *sentences: str) -> None:
        """Set the lines at the foot, which name the data and are left out on request."""
        self._credit = " ".join(filter(None, sentences))

    def finish(self) -> Figure:
        """Place every block, and make the page as tall as they are."""
        if self._has_credit and self._credit:
            self.note(self._credit)
        grids = [block for block in self._blocks if isinstance(block, Grid)]
        needs = [(grid.is_table, grid.margins(self.room)) for grid in grids]
        margins = np.max([(0, 0), *(need for is_table, need in needs if not is_table)], axis=0)
        tops = []
        top = _EDGE
        for block in self._blocks:
            tops.append(top)
            if isinstance(block, Grid):
                top += block.arrange(_EDGE, self.room, margins)
            else:
                top += block.get_window_extent().height / self.figure.dpi
            top += ROW_GAP / 2 if block in self._headings else ROW_GAP
        height = np.ceil(10 * (top - ROW_GAP + _EDGE)) / 10
        self.figure.set_size_inches(self._width, height)
        for block, top in zip(self._blocks, tops, strict=True):
            if isinstance(block, Grid):
                block.place(top, (self._width, height))
            elif isinstance(block, Text):
                block.set_position((_EDGE / self._width, 1 - top / height))
            else:
                block.set_bbox_to_anchor((0.5, 1 - top / height))
        return self.figure

    def _lettered(self, title: str) -> str:
        """The title after the next panel letter."""
        return f"({next(self._letters)}) {title}"

    def _add_text(self, text: str, font: FontProperties) -> Text:
        """Add a block of text, wrapped to the page's width."""
        lines = self.lettering.wrapped(text, font, self.room)
        added = self.figure.text(0, 0, lines, fontproperties=font, va="top")
        self._blocks.append(added)
        return added


class TablePanel:
    """A table whose rows line up with a panel. The panel's y axis is inches below its top.

    Attributes:
        centres, edges: The places of its rows.
        height: Its height, with the headings.
        plot_width: The width that is left for the panel.
        has_plot: Whether that is enough for a scale. If not, there is room for one mark in a row.
    """

    def __init__(
        self,
        page: Page,
        labels: Sequence[str],
        *,
        before: Columns | None = None,
        after: Columns | None = None,
        room: float | None = None,
        widest_label: float = np.inf,
        is_headed: bool = False,
    ) -> None:
        """Wrap the labels so that they, the columns `before` and `after`, and a panel fit.

        The panel's top is kept free for headings if there are columns, or if it `is_headed`.
        """
        self._page = page
        self._before = before or {}
        self._after = after or {}
        em = page.small.get_size_in_points() / 72
        self._gap = 0.8 * em
        columns = {**self._before, **self._after}
        self._widths = {name: self._width_of([name, *cells]) for name, cells in columns.items()}
        free = (room or page.room) - sum(self._widths.values()) - self._gap
        needed = min(self._width_of(labels), widest_label)
        self.has_plot = free - _LEAST_PLOT >= min(needed, 16 * em)
        allowed = min(needed, free - (_LEAST_PLOT if self.has_plot else _SWATCH))
        self._labels = [page.lettering.wrapped(label, page.small, allowed) for label in labels]
        self._label_width = self._width_of(self._labels)
        self.plot_width = free + self._gap - self._label_width
        heights = [page.lettering.size(label, page.small).height for label in self._labels]
        heights = list(np.maximum(heights, 1.1 * em) + 0.35 * em)
        self._heading = 1.5 * em if columns or is_headed else 0
        self.edges = self._heading + np.r_[0, np.cumsum(heights)]
        self.centres = (self.edges[:-1] + self.edges[1:]) / 2
        self.height = float(self.edges[-1])

    def write(self, ax: Axes, subheadings: Collection[int] = (), **font: Any) -> None:
        """Write the rows beside a panel of the table's height, with `subheadings` in `font`."""
        before = self._label_width + sum(self._widths[name] for name in self._before)
        self._page.keep_free(ax, before, sum(self._widths[name] for name in self._after))
        ax.set(ylim=(self.height, 0), yticks=[])
        ax.spines[["left", "right", "top"]].set_visible(False)
        if not self.has_plot:
            ax.axis("off")
        offset = -before
        for heading, cells in self._before.items():
            self._write_column(ax, heading, cells, 0, offset, "left")
            offset += self._widths[heading]
        self._write_column(
            ax, "", self._labels, 0, offset, "left", dict.fromkeys(subheadings, font)
        )
        offset = 0
        for heading, cells in self._after.items():
            offset += self._widths[heading]
            self._write_column(ax, heading, cells, 1, offset, "right")

    def _write_column(
        self,
        ax: Axes,
        heading: str,
        cells: Sequence[str],
        side: int,
        offset: float,
        alignment: str,
        fonts: Mapping[int, Mapping[str, Any]] | None = None,
    ) -> None:
        """Write a column `offset` inches from the panel's left (`side` 0) or right (1) edge."""
        transform = shifted(ax, ax.get_yaxis_transform(), offset)
        rows = zip((self._heading / 2, *self.centres), (heading, *cells), strict=True)
        for row, (y, cell) in enumerate(rows, start=-1):
            if cell:
                text = ax.text(side, y, cell, transform=transform, ha=alignment, va="center")
                text.set_fontproperties(self._page.small)
                text.set(**(fonts or {}).get(row, {}))

    def _width_of(self, texts: Sequence[str]) -> float:
        """The width of a column that holds these texts, with its gap."""
        sizes = (self._page.lettering.size(text, self._page.small) for text in texts)
        return self._gap + max(size.width for size in sizes)
