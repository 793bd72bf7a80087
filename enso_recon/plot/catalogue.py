"""The catalogue of figures: where each is defined, and which results it is drawn from.

The Snakefile and the command's help read it, so it imports no numerical or plotting library.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import xarray as xr

FORMATS = ("png", "pdf")
WIDTH = 7.0
"""The width of the workflow's figures in inches, which is that of a journal's page."""


class FigureEntry(NamedTuple):
    """A figure, whose `module` has a public function of its name and a function `draw_<name>`.

    Attributes:
        group: The workflow's job that draws it.
        module: The module of this package that has its code.
        inputs: The stored results that `draw_<name>` takes. It can do without all but the first.
        summary: What it shows.
        paper: The number of the figure by Chen and Zhang to which it answers.
        has_period: Whether it has a time axis whose years can be chosen.
        caption: With one, the report shows it under "Further figures". A figure that a template
            places among the report's text has its caption there instead.
    """

    group: str
    module: str
    inputs: tuple[str, ...]
    summary: str
    paper: int | None = None
    has_period: bool = False
    caption: str = ""


FIGURES = {
    "forcing": FigureEntry(
        "model", "mode_figures", ("model",), "The burst forcing and the left eigenvector", paper=2
    ),
    "eigenvalues": FigureEntry(
        "model",
        "mode_figures",
        ("model",),
        "The eigenvalues, and the leading pair's cycle",
        paper=3,
    ),
    "eigenvector": FigureEntry(
        "model", "mode_figures", ("model",), "The leading eigenvector in every field", paper=7
    ),
    "averages": FigureEntry(
        "model", "mode_figures", ("model",), "The eigenvector's regional means and bases", paper=8
    ),
    "structure": FigureEntry(
        "model",
        "run_figures",
        ("model", "episode"),
        "The model's ingredients, and one run",
        paper=1,
        has_period=True,
    ),
    "projection": FigureEntry(
        "model",
        "run_figures",
        ("episode", "truncation"),
        "The full solution beside its two-mode projection",
        paper=4,
        has_period=True,
    ),
    "case_study": FigureEntry(
        "model",
        "run_figures",
        ("episode",),
        "A delayed El Niño in both solutions",
        paper=5,
        has_period=True,
    ),
    "delayed": FigureEntry(
        "model",
        "run_figures",
        ("delayed_comparison",),
        "The delayed oscillator beside the recharge oscillator",
        has_period=True,
    ),
    "recent": FigureEntry(
        "record",
        "observation_figures",
        ("sst_anomaly", "thermocline_anomaly", "wind_anomaly", "indices"),
        "The last two years of each field",
        has_period=True,
    ),
    "regions": FigureEntry(
        "record", "observation_figures", ("sst_map",), "A map of the index regions"
    ),
    "reconstruction": FigureEntry(
        "record",
        "route_figures",
        ("reconstruction",),
        "SST rebuilt by each route, and the routes' skill",
        paper=6,
        has_period=True,
    ),
    "memory": FigureEntry(
        "record",
        "route_figures",
        ("reconstruction_memory", "reconstruction", "assimilation", "indices"),
        "The routes with memory, and the inferred thermocline",
        has_period=True,
    ),
    "diversity": FigureEntry(
        "record", "observation_figures", ("winters",), "Composites of each kind of winter"
    ),
    "observed_modes": FigureEntry(
        "scores",
        "observation_figures",
        ("observed_modes", "observed_oscillator"),
        "The observed modes beside the paper's leading mode",
    ),
    "recharge": FigureEntry(
        "scores",
        "curve_figures",
        ("model", "simulation_recharge", "indices", "comparison"),
        "The recharge oscillator beside the observations",
        paper=9,
        has_period=True,
    ),
    "statistics": FigureEntry(
        "scores", "curve_figures", ("comparison",), "PDFs, ACFs, spectra and lagged correlations"
    ),
    "scorecard": FigureEntry(
        "scores",
        "score_figures",
        ("comparison",),
        "The models' ranking and verdicts, and the statistics that depart",
    ),
    "ranges": FigureEntry(
        "scores", "score_figures", ("comparison",), "Each model's range of each statistic"
    ),
    "physics": FigureEntry(
        "scores",
        "curve_figures",
        ("physics",),
        "The fitted parameters beside the paper's, and what they change",
    ),
    "outlook": FigureEntry(
        "record",
        "forecast_figures",
        ("outlook", "hindcast", "indices"),
        "The plume, the chance of each phase, and the skill",
        has_period=True,
    ),
    "hindcast": FigureEntry(
        "record",
        "forecast_figures",
        ("hindcast",),
        "Forecast skill by lead and by starting month",
    ),
    "seasons": FigureEntry(
        "record",
        "forecast_figures",
        ("outlook", "outlook_roni", "verification"),
        "The outlook by season, and the chance of each strength",
        has_period=True,
    ),
    "reliability": FigureEntry(
        "record",
        "forecast_figures",
        ("hindcast_seasons",),
        "Seasonal skill, coverage and reliability",
    ),
}
"""The figures of the report."""
CATALOGUE = FIGURES | {
    "sweep": FigureEntry(
        "sweep", "score_figures", ("sweep", "indices"), "The results of a parameter sweep"
    ),
    "conclusions": FigureEntry(
        "study", "study_figures", ("study",), "Which conclusions hold for each dataset and period"
    ),
    "study_ranges": FigureEntry(
        "study", "study_figures", ("study",), "The main numbers of each dataset and period"
    ),
    "portrait": FigureEntry(
        "study", "portrait_figures", ("clivar",), "Climate models by CLIVAR's ENSO metrics"
    ),
}
"""Every figure. Those that are not the report's are drawn only on request."""
BY_NUMBER = {str(entry.paper): name for name, entry in CATALOGUE.items() if entry.paper}
"""The names of the paper's figures, by their numbers there."""
SINGLE_PANELS = ("acf", "hovmoller", "lagged_correlation", "pdf", "spectrum")
"""The public functions of `single_panels.py`, which draw on the user's own axes."""


def public_functions() -> dict[str, list[str]]:
    """The names that `er.plot` offers, by the module that defines them."""
    names = {"single_panels": list(SINGLE_PANELS)}
    for name, entry in CATALOGUE.items():
        names.setdefault(entry.module, []).append(name)
    return names


def needs_sst_field(name: str) -> bool:
    """Whether a figure can be drawn only for observations that have a field of SST."""
    return name in ("recent", "regions", "reconstruction", "memory", "diversity")


def figure_groups(kinds: Collection[str]) -> dict[str, list[str]]:
    """The figures of each group, for observations that have these kinds of field."""
    groups: dict[str, list[str]] = {}
    for name, entry in FIGURES.items():
        if "sst" in kinds or not needs_sst_field(name):
            groups.setdefault(entry.group, []).append(name)
    return groups


def study_figures(has_reference: bool) -> list[str]:
    """The figures of a study. The portrait of CLIVAR's metrics needs a reference dataset."""
    names = (name for name, entry in CATALOGUE.items() if entry.group == "study")
    return [name for name in names if has_reference or name != "portrait"]


def figure_inputs(names: Collection[str], kinds: Collection[str]) -> list[str]:
    """The results that these figures are drawn from, less the anomalies of other kinds of field."""
    sources = (source for name in names for source in FIGURES[name].inputs)
    named = ((source, source.removesuffix("_anomaly")) for source in sources)
    return [source for source, kind in named if kind == source or kind in kinds]


class Contents(NamedTuple):
    """The `variables` that mark a kind of result, and the `call` that gives one."""

    call: str
    variables: tuple[str, ...]


_OUTLOOK = Contents("er.outlook(indices)", ("plume", "history", "strength_probability"))
_HINDCAST = Contents(
    "er.hindcast(indices, ...)", ("forecast", "correlation_range", "correlation_near_month")
)
CONTENTS = {
    "comparison": Contents("er.compare(observed, runs)", ("rank", "departure", "pdf_mean")),
    "reconstruction": Contents("er.reconstruct(sst, wind)", ("residual", "baseline_nino3_nse")),
    "reconstruction_memory": Contents(
        "er.reconstruct_with_memory(sst, wind)", ("nino3_amplitude", "h_w_inferred")
    ),
    "assimilation": Contents("er.assimilate(sst=sst, wind=wind)", ("thermocline_error",)),
    "winters": Contents("er.winters(indices, sst=sst)", ("count", "nino3_peak")),
    "observed_modes": Contents("er.observed_modes(sst=sst)", ("decay_years_range", "fit_terms")),
    "physics": Contents("er.fit_physics(indices)", ("determined", "draws", "acf")),
    "outlook": _OUTLOOK,
    "outlook_roni": _OUTLOOK,
    "hindcast": _HINDCAST,
    "hindcast_seasons": _HINDCAST,
    "verification": Contents("er.load('results/NAME/verification.nc')", ("lead",)),
    "sst_map": Contents("er.load('results/NAME/sst_map.nc')", ("sst", "lat")),
    "sweep": Contents("er.load('results/NAME/sweep.nc')", ("hits", "group")),
    "study": Contents("er.load('results/study/study.nc')", ("holds", "is_pair")),
    "clivar": Contents("er.clivar_metrics(model, observed)", ("value", "value_range", "metric")),
    "episode": Contents("er.simulate_fields(years)", ("kelvin", "solution", "burst")),
}
"""The results that can be told from others by their contents, by their stored names."""


def contents_of(name: str) -> Contents:
    """What the result of that name must hold. Any Dataset will do for one that is not listed."""
    return CONTENTS.get(name, Contents(f"er.load('results/NAME/{name}.nc')", ()))


def lacking(result: "xr.Dataset", name: str) -> list[str]:
    """The variables that a result of that name should have, and that this one has not."""
    return [
        variable for variable in contents_of(name).variables if variable not in result.variables
    ]
