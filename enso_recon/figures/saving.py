"""Writing a figure as PNG and PDF, without the work that matplotlib would repeat or waste."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from fontTools import subset
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from enso_recon.figures.style import STYLE
from enso_recon.storage import atomic

_DPI = 150
_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_LAYOUT_TABLES = ("GDEF", "GPOS", "GSUB", "MATH")
logging.getLogger("fontTools").setLevel(logging.WARNING)


def save_figure(figure: Figure, paths: Iterable[str]) -> None:
    """Write each path atomically, in the format of its suffix."""
    with mpl.rc_context(STYLE), _fonts_without_layout():
        _lay_out(figure)
        for path in paths:
            kind = Path(path).suffix[1:]
            with atomic(path) as scratch:
                figure.savefig(scratch, format=kind, dpi=_DPI, **_OPTIONS.get(kind, {}))


def _lay_out(figure: Figure) -> None:
    """Once, since savefig would draw the figure once more for each format to do so."""
    FigureCanvasAgg(figure)
    figure.set_dpi(_DPI)
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)  # Finding a place even for no label measures every tick.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


@contextmanager
def _fonts_without_layout() -> Iterator[None]:
    """A PDF places each glyph itself, so its fonts' tables for that need not be parsed."""
    load_font = subset.load_font

    def load_less(*arguments: Any, **options: Any) -> Any:
        font = load_font(*arguments, **options)
        for table in filter(font.has_key, _LAYOUT_TABLES):
            del font[table]
        return font

    subset.load_font = load_less
    try:
        yield
    finally:
        subset.load_font = load_font
