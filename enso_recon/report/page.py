"""The report: one HTML page that needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from enso_recon.comparison.paper import PRINTED
from enso_recon.comparison.scorecard import RANGE, STATISTICS
from enso_recon.model.parameters import PAPER
from enso_recon.reconstruction.routes import ROUTES
from enso_recon.regions import index_label


def _number(value: float | None, digits: int = 2, sign: str = "") -> str:
    return (
        "–" if value is None else f"{round(value, digits) + 0:{sign}.{digits}f}".replace("-", "−")
    )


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
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "symbols": _symbols, "index_label": index_label}
    return environment.get_template("report.html.jinja").render(
        name=name,
        m=metrics,
        images={Path(p).stem: base64.b64encode(Path(p).read_bytes()).decode() for p in figures},
        manifests=manifests,
        changed={k: v for k, v in metrics["parameters"].items() if v != getattr(PAPER, k)},
        printed=PRINTED,
        routes=ROUTES,
        statistics=STATISTICS,
        range=RANGE,
    )
