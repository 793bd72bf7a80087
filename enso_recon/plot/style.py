"""The look of our figures: matplotlib's settings, the user's style sheet, and the colours."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import cmocean
import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.font_manager import FontProperties, findfont

from enso_recon.errors import InputError
from enso_recon.models.registry import entry_of
from enso_recon.plot.symbols import as_typed, built_in_models
from enso_recon.reconstruction import ROUTES

FONT_SIZE = 8
FALLBACK_FONT = "DejaVu Sans"
"""The font for any character that the chosen one lacks. It comes with matplotlib."""
_SMALLEST_FONT_SIZE = 6
_SMALL_TEXTS = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize")
_TICK_PADS = ("xtick.major.pad", "ytick.major.pad")
# Without hinting, text has the same width at every resolution.
_UNHINTED: dict[str, Any] = {"text.hinting": "no_hinting"}
_LOOK = _UNHINTED | {
    "font.size": FONT_SIZE,
    "axes.titlesize": "medium",
    "axes.titlepad": 4,
    "axes.labelpad": 3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "figure.dpi": 180,
}
_OUTPUT = _UNHINTED | {
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "ps.papersize": "figure",
    "svg.fonttype": "none",
}
# The page places its panels itself, and its labels are written for matplotlib's own mathematics.
_REQUIRED = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.formatter.useoffset": False,
    "text.parse_math": True,
    "text.usetex": False,
}

_REMEDY = "Write one setting on each line, as in `font.size: 9`."
_NO_PART_OF_A_STYLE = ("backend", "backend_fallback", "interactive")

# Okabe and Ito's colours, and then some of Paul Tol's. Both sets suit colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INDIGO = "#332288"
WINE = "#882255"
BROWN = "#661100"
SAND = "#DDCC77"
GREY = "#8a8a8a"
PALE = "#cccccc"

# The map's ends are left off, since both are nearly black.
DIVERGING = ListedColormap(cmocean.cm.balance(np.linspace(0.1, 0.9, 255))).with_extremes(bad=PALE)
WARMTH = ListedColormap(cmocean.cm.amp(np.linspace(0, 0.42, 128))).with_extremes(bad=PALE)
_OWN_MODELS = ((WINE, "-"), (INDIGO, "-"), (SAND, "-"), (BROWN, "-."), ("#999933", "-."))
_ROUTES = {
    "wind_optimal": (GREEN, "-"),
    "wind": (ORANGE, "-"),
    "wind_gain": (RED, "--"),
    "wind_memory": (SKY, "-"),
    "wind_kalman": (PURPLE, "--"),
    "sst": (BLUE, "-"),
    "observed_pair": (INDIGO, "--"),
    "observed_four": (WINE, "-."),
    "joint": ("#666633", ":"),
    "regression": (BROWN, "-"),
    "regression_correlation": (SAND, "--"),
}


@contextmanager
def styled(chosen: Mapping[str, Any]) -> Iterator[None]:
    """Apply our style where matplotlib's defaults hold, and the `chosen` settings over it."""
    size = chosen.get("font.size") or _unless_changed(_LOOK).get("font.size")
    size = size or mpl.rcParams["font.size"]
    small = max(0.875 * size, min(size, _SMALLEST_FONT_SIZE))
    # Half a line of padding keeps the labels of two axes apart at their corner.
    scaled = dict.fromkeys(_SMALL_TEXTS, small) | dict.fromkeys(_TICK_PADS, small / 2)
    ours = _unless_changed(_LOOK | scaled)
    settings: Any = {**ours, **chosen, **_REQUIRED}
    with mpl.rc_context(settings):
        if Path(findfont(FontProperties())).name != "DejaVuSans.ttf":
            mpl.rcParams["font.family"] = [*mpl.rcParams["font.family"], FALLBACK_FONT]
        yield


def output_settings() -> dict[str, Any]:
    """The settings that keep text as text in a saved file, less any that the user has changed."""
    return _unless_changed(_OUTPUT)


def _unless_changed(settings: Mapping[Any, Any]) -> dict[str, Any]:
    """Those of the settings that are still at matplotlib's default."""
    return {
        key: value
        for key, value in settings.items()
        if mpl.rcParams[key] == mpl.rcParamsDefault[key]
    }


def ink() -> Any:
    """The colour of text and of observed curves."""
    return mpl.rcParams["text.color"]


def tint(ax: Axes, colour: Any, strength: float) -> tuple[float, float, float]:
    """The opaque colour that looks like `colour` at that opacity on a panel.

    PostScript has no transparency, and would draw the colour at its full strength.
    """
    seen = np.ones(3)
    layers = (ax.figure.patch.get_facecolor(), ax.get_facecolor(), to_rgba(colour, strength))
    for *layer, opacity in map(to_rgba, layers):
        seen += opacity * (np.array(layer) - seen)
    return seen[0], seen[1], seen[2]


def weight(factor: float) -> float:
    """A line width in points, as a multiple of the style's."""
    return factor * mpl.rcParams["lines.linewidth"]


def read_style(path: Path) -> dict[Any, Any]:
    """Read the settings in a matplotlib style sheet.

    Raises:
        InputError: It cannot be read, has a line that is no setting, or names no installed font.
    """

    def refuse(record: logging.LogRecord) -> bool:
        # Matplotlib only logs a bad line, and goes on.
        if record.levelno < logging.WARNING:
            return True
        complaint = record.getMessage().strip().splitlines()[0].rstrip(".")
        raise InputError(f"{path}: is no matplotlib style: {complaint}. {_REMEDY}")

    log = logging.getLogger("matplotlib")
    log.addFilter(refuse)
    try:
        read = mpl.rc_params_from_file(path, use_default_template=False)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a style sheet."
        ) from None
    finally:
        log.removeFilter(refuse)
    style = {key: read[key] for key in read if key not in _NO_PART_OF_A_STYLE}
    with mpl.rc_context(style):
        try:
            findfont(FontProperties(), fallback_to_default=False)
        except ValueError:
            raise InputError(
                f"{path}: names no font that is installed. Choose another, such as DejaVu Serif."
            ) from None
    return style


class Look(NamedTuple):
    """How a model or a route is named and drawn."""

    label: str
    colour: str
    line: str = "-"

    @property
    def curve(self) -> dict[str, Any]:
        """The arguments that give a curve this look."""
        return {"label": self.label, "color": self.colour, "linestyle": self.line}


_FORECAST_BASELINES = {
    "persistence": Look("Persistence", INDIGO, "-."),
    "climatology": Look("Climatology", GREY, ":"),
}


def model_look(name: str) -> Look:
    """The look of a built-in model or a forecast's baseline. Any other model is pale grey."""
    if entry := entry_of(name):
        return Look(entry.label, entry.colour, "--" if entry.is_dashed else "-")
    return _FORECAST_BASELINES.get(name, Look(as_typed(name), PALE))


def card_looks(card: xr.Dataset) -> dict[str, Look]:
    """Each model's look. Of the user's own, the five with the best log scores get colours."""
    looks = {str(name): Look(as_typed(str(name)), PALE) for name in card.model.values}
    looks |= {name: model_look(name) for name in built_in_models(card)}
    by_score = card.model.values[np.argsort(card.log_score.values)]
    best = [name for name in by_score if looks[name].colour == PALE][: len(_OWN_MODELS)]
    for name, look in zip(filter(best.__contains__, list(looks)), _OWN_MODELS, strict=False):
        looks[name] = Look(looks[name].label, *look)
    return looks


ROUTE_LOOKS = {name: Look(ROUTES[name][0], *look) for name, look in _ROUTES.items()}
"""Each route's look, in the order in which figures show them."""
