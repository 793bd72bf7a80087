"""The report: one HTML page that needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup, escape

from enso_recon.comparison.paper import PRINTED
from enso_recon.comparison.scorecard import RANGE, STATISTICS
from enso_recon.model.parameters import PAPER
from enso_recon.reconstruction.inference import METHODS
from enso_recon.reconstruction.routes import ROUTES
from enso_recon.reconstruction.side_by_side import COMPARED
from enso_recon.regions import index_label
from enso_recon.report.words import month_in_words, number, percent
from enso_recon.series.stamps import season_names


def _season(centre: str) -> str:
    return f"{season_names(np.array([centre], 'datetime64[M]'))[0]}\N{NO-BREAK SPACE}{centre[:-3]}"


def _symbols(label: str) -> Markup:
    text = str(escape(label))
    for symbol in ("T_E", "T_W", "H_W"):
        text = text.replace(symbol, f"<i>{symbol[0]}</i><sub>{symbol[2]}</sub>")
    return Markup(text)


def render(
    name: str,
    metrics: Mapping[str, Any],
    figures: Sequence[str],
    manifests: Sequence[Mapping[str, Any]] = (),
) -> str:
    """The page for the observations called `name`, with the PNG `figures` embedded."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "number": number,
        "percent": percent,
        "season": _season,
        "month": month_in_words,
    }
    environment.filters |= {"symbols": _symbols, "index_label": index_label}
    return environment.get_template("report.html.jinja").render(
        name=name,
        m=metrics,
        images={Path(p).stem: base64.b64encode(Path(p).read_bytes()).decode() for p in figures},
        manifests=manifests,
        changed={k: v for k, v in metrics["parameters"].items() if v != getattr(PAPER, k)},
        printed=PRINTED,
        routes=ROUTES,
        compared=COMPARED,
        methods=METHODS,
        statistics=STATISTICS,
        range=RANGE,
    )
