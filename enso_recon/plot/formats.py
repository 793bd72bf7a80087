"""Saving a figure so that its format loses nothing: characters, shading, or the whole of a file."""

import io
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.image import AxesImage
from matplotlib.text import Text

from enso_recon.errors import InputError
from enso_recon.machine import require_memory
from enso_recon.plot.style import FALLBACK_FONT, output_settings
from enso_recon.storage import PathLike, atomic

log = logging.getLogger("enso_recon")

REPORT_DPI = 180
_NOTEBOOK_DPI = 110
_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
    "eps": {},
}
_VECTOR_FORMATS = ("pdf", "svg", "svgz", "eps", "ps", "pgf")

_LEAST_DPI = 10  # FreeType cannot draw a letter that is far smaller than a pixel.
_MOST_PIXELS_ACROSS = 2**16 - 1
_BYTES_PER_PIXEL = 12  # The canvas takes 4, and the resampling of a field the rest.

# By format, the setting that asks for the reader's own fonts. Matplotlib then writes a question
# mark for any character that those lack, and does not warn.
_CORE_FONTS = {"pdf": "pdf.use14corefonts", "eps": "ps.useafm", "ps": "ps.useafm"}
_CORE_CHARACTERS = {
    "pdf.use14corefonts": set(bytes(range(32, 256)).decode("cp1252", "ignore")),
    "ps.useafm": set(bytes(range(32, 256)).decode("latin1") + "–—’“”") - set("\xa0\xad¤²³¹¼¾"),
}
_BELOW_CURVES = 0  # The z-order under which our shading lies.


class PrintFigure(Figure):
    """A matplotlib figure that is saved in print quality by default, and that notebooks show."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save as any figure does, but by default at 300 dpi and with text that can be edited."""
        suffix = Path(fname).suffix[1:] if isinstance(fname, str | os.PathLike) else ""
        kind = (options.get("format") or suffix or mpl.rcParams["savefig.format"]).lower()
        settings: Any = output_settings()
        with mpl.rc_context(settings):
            dpi = options.get("dpi")
            dpi = mpl.rcParams["savefig.dpi"] if dpi is None else dpi
            if kind not in _VECTOR_FORMATS or self.findobj(_is_drawn_in_pixels):
                width, height = self.get_size_inches()
                require_drawable(width, height, self.dpi if dpi == "figure" else dpi)
            with _every_character_kept(self, kind), _shading_flattened(self, kind):
                super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=_NOTEBOOK_DPI)
        return picture.getvalue()


def save_figure(figure: Figure, paths: Iterable[PathLike], dpi: float | None = None) -> None:
    """Write each path atomically, in the format of its suffix and at just the figure's size."""
    # Matplotlib embeds fonts through fontTools, which logs every table that it reads.
    logging.getLogger("fontTools").setLevel(logging.WARNING)
    # A fixed salt gives an SVG the same bytes each time.
    settings: Any = {"savefig.bbox": None, "svg.hashsalt": "enso-recon"}
    with mpl.rc_context(settings):
        for path in paths:
            kind = Path(path).suffix[1:].lower()
            # On a full disk, matplotlib's writers fail again as they clean up, and hide the cause.
            content = io.BytesIO()
            figure.savefig(content, format=kind, dpi=dpi, **_OPTIONS[kind])
            with atomic(path) as scratch:
                scratch.write_bytes(content.getbuffer())


def require_drawable(width: float, height: float, dpi: object) -> None:
    """Refuse a resolution at which a page of that many inches cannot be drawn."""
    remedy = "Choose a smaller width, or a lower `savefig.dpi` or `figure.dpi`."
    if not isinstance(dpi, Real) or not float(dpi) >= _LEAST_DPI:
        raise InputError(f"a figure cannot be drawn at {dpi} dpi. Give {_LEAST_DPI} or more.")
    across, down = width * float(dpi), height * float(dpi)
    what = f"a figure that is {width:g} inches wide at {float(dpi):g} dpi"
    if max(across, down) > _MOST_PIXELS_ACROSS:
        raise InputError(
            f"{what} has {max(across, down):,.0f} pixels along one side, and the limit is "
            f"{_MOST_PIXELS_ACROSS:,}. {remedy}"
        )
    require_memory(_BYTES_PER_PIXEL * across * down, what, remedy)


def warn_of_missing_glyphs(artist: Artist) -> None:
    """Warn once of the characters in a figure that neither its fonts nor the fallback has."""
    unusual = {
        character
        for text in artist.findobj(Text)
        for character in text.get_text()
        if not character.isascii()
    }
    for family in (*mpl.rcParams["font.family"], FALLBACK_FONT):
        font = get_font(findfont(FontProperties(family=[family])))
        unusual = {character for character in unusual if not font.get_char_index(ord(character))}
    if unusual:
        log.warning(
            "the figure's font lacks the characters %s, which are drawn as boxes. Add a font that "
            "has them to `font.family`, or change the names that hold them.",
            " ".join(sorted(unusual)),
        )


def warn_of_core_fonts(artist: Artist) -> None:
    """Warn of characters that core fonts would lose, in a panel that the user will save."""
    for setting in _CORE_CHARACTERS:
        if lost := _beyond_core_fonts(artist, setting):
            log.warning(
                "the fonts of `%s` lack %s, and would show a question mark. Turn that setting off.",
                setting,
                lost,
            )


def _beyond_core_fonts(artist: Artist, setting: str) -> str:
    """The characters that would be lost to that setting. A line with mathematics loses none."""
    settings: Any = mpl.rcParams
    if not settings[setting]:
        return ""
    texts = (text.get_text() for text in artist.findobj(Text) if text.get_visible())
    lines = (line for text in texts for line in text.splitlines())
    plain = "".join(line for line in lines if "$" not in line.replace(r"\$", ""))
    return " ".join(sorted(set(plain) - _CORE_CHARACTERS[setting]))


@contextmanager
def _every_character_kept(figure: Figure, kind: str) -> Iterator[None]:
    """Give core fonts a hyphen for a minus, and embed the fonts if they still lack a character."""
    settings: Any = mpl.rcParams
    setting = _CORE_FONTS.get(kind, "")
    with mpl.rc_context():
        if setting and settings[setting]:
            settings["axes.unicode_minus"] = False
            figure.draw_without_rendering()  # This writes the ticks' labels.
            if lost := _beyond_core_fonts(figure, setting):
                log.warning(
                    "the fonts of `%s` lack %s, so the figure's own fonts are embedded instead.",
                    setting,
                    lost,
                )
                settings[setting] = False
        yield


@contextmanager
def _shading_flattened(figure: Figure, kind: str) -> Iterator[None]:
    """For PostScript, which has no transparency, turn see-through bands into one image a panel."""
    shaded = [
        (ax, ax.get_rasterization_zorder())
        for ax in figure.axes
        if kind in ("eps", "ps") and any(band.get_alpha() for band in ax.collections)
    ]
    for ax, _ in shaded:
        ax.set_rasterization_zorder(_BELOW_CURVES)
    try:
        yield
    finally:
        for ax, zorder in shaded:
            ax.set_rasterization_zorder(zorder)


def _is_drawn_in_pixels(artist: Artist) -> bool:
    return isinstance(artist, AxesImage) or artist.get_rasterized()
