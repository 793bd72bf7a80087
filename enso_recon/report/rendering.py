"""The report: one HTML page that needs no other file."""

import base64
import io
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from markupsafe import Markup, escape
from PIL import Image

from enso_recon.chen_zhang.parameters import COEFFICIENTS, PAPER, PRINTED, parameter_label
from enso_recon.comparison.ranking import SIGNIFICANCE, p_value_label
from enso_recon.comparison.scored_statistics import STATISTICS
from enso_recon.machine import usable_cores
from enso_recon.models.registry import label_of
from enso_recon.plot.catalogue import FIGURES
from enso_recon.reconstruction import BASELINES, ESTIMATORS, ROUTES
from enso_recon.regions import index_label, target_label
from enso_recon.report.summary import (
    answers,
    listed,
    month_in_words,
    number,
    percent,
    sentence_case,
    share,
)
from enso_recon.series.calendars import season_names
from enso_recon.series.sampling import RANGE

# The fast quantiser takes the levels 240-255 for one, which would merge pale shading with white.
_SQUEEZE = 240 / 255
_WHITE_APART = [*(int(level * _SQUEEZE) for level in range(255)), 255]


class Picture(NamedTuple):
    """A PNG in base64, with its size in pixels."""

    data: str
    width: int
    height: int


def pictures(paths: Sequence[str]) -> dict[str, Picture]:
    """Shrink and encode each PNG file, by its stem. It uses threads, as Pillow frees the GIL."""
    names = [Path(path).stem for path in paths]
    with ThreadPoolExecutor(usable_cores()) as pool:
        return dict(zip(names, pool.map(_picture, paths), strict=True))


def _picture(path: str) -> Picture:
    """Reduce a PNG to 256 colours, which makes it about a third as large, and encode it."""
    with Image.open(path) as image:
        squeezed = image.convert("RGB").point(3 * _WHITE_APART)
    reduced = squeezed.quantize(method=Image.Quantize.FASTOCTREE)
    reduced.putpalette([min(255, round(level / _SQUEEZE)) for level in reduced.getpalette() or ()])
    packed = io.BytesIO()
    reduced.save(packed, "png")
    return Picture(base64.b64encode(packed.getvalue()).decode(), *reduced.size)


def _season(centre: str) -> str:
    """The name and year of the 3-month season that is centred on a month."""
    return f"{season_names(np.array([centre], 'datetime64[M]'))[0]}\N{NO-BREAK SPACE}{centre[:-3]}"


def _symbols(label: str) -> Markup:
    """Escape a label for HTML, and write T_E, T_W and H_W with subscripts."""
    text = str(escape(label))
    for symbol in ("T_E", "T_W", "H_W"):
        text = text.replace(symbol, f"<i>{symbol[0]}</i><sub>{symbol[2]}</sub>")
    return Markup(text)


def _newest_download(manifests: Sequence[Mapping[str, Any]]) -> str:
    """The date of the newest download that has data, or an empty string."""
    pieces = (piece for manifest in manifests for piece in manifest["pieces"] if piece["steps"])
    return max((piece["downloaded"][:10] for piece in pieces), default="")


def template(name: str) -> jinja2.Template:
    """Load a template that escapes all text, and has our ways of writing numbers."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "number": number,
        "percent": percent,
        "p_value": lambda value: "not tested" if value is None else p_value_label(value),
        "season": _season,
        "month": month_in_words,
        "share": share,
        "sentence": sentence_case,
        "percentile": "{}%".format,
        "in_words": lambda name: STATISTICS[name].in_words,
        "symbols": _symbols,
        "index_label": index_label,
        "target_label": target_label,
        "model_label": label_of,
        "parameter_label": parameter_label,
        "listed": listed,
    }
    return environment.get_template(name)


def render(
    name: str,
    metrics: Mapping[str, Any],
    figures: Sequence[str],
    manifests: Sequence[Mapping[str, Any]] = (),
    credits: Sequence[str] = (),
    snapshot: Mapping[str, Any] | None = None,
) -> str:
    """Render the report for the observations called `name`, with the PNG `figures` embedded."""
    images = pictures(figures)
    return template("report.html.jinja").render(
        name=name,
        m=metrics,
        images=images,
        further={key: entry for key, entry in FIGURES.items() if entry.caption and key in images},
        answers=answers(metrics),
        downloaded=_newest_download(manifests),
        manifests=manifests,
        credits=credits,
        snapshot=snapshot,
        changed={k: v for k, v in metrics["parameters"].items() if v != getattr(PAPER, k)},
        printed=PRINTED,
        routes=ROUTES | BASELINES,
        significance=SIGNIFICANCE,
        compared=COEFFICIENTS,
        methods=ESTIMATORS,
        statistics=STATISTICS,
        range=RANGE,
    )
