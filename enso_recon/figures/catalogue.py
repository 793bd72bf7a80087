"""Which figures there are, and which results each is drawn from."""

from collections.abc import Collection
from typing import NamedTuple


class Entry(NamedTuple):
    """A figure is drawn by the function of its name in `module`, in the job of its `group`."""

    group: str
    module: str
    inputs: tuple[str, ...]


FIGURES = {
    "forcing": Entry("modes", "modes", ("model",)),
    "eigenvalues": Entry("modes", "modes", ("model",)),
    "eigenvector": Entry("modes", "modes", ("model",)),
    "averages": Entry("modes", "modes", ("model",)),
    "structure": Entry("runs", "runs", ("model", "episode")),
    "projection": Entry("runs", "runs", ("episode", "truncation")),
    "case_study": Entry("runs", "runs", ("episode",)),
    "delayed": Entry("runs", "runs", ("delayed_comparison",)),
    "recent": Entry(
        "fields", "monitoring", ("indices", "sst_anomaly", "thermocline_anomaly", "wind_anomaly")
    ),
    "regions": Entry("fields", "fields", ("sst_map",)),
    "reconstruction": Entry("fields", "fields", ("reconstruction", "indices")),
    "memory": Entry(
        "fields", "fields", ("reconstruction_memory", "reconstruction", "assimilation", "indices")
    ),
    "diversity": Entry("fields", "observed", ("winters",)),
    "observed_modes": Entry("scores", "observed", ("observed_modes", "observed_oscillator")),
    "recharge": Entry(
        "scores", "scores", ("model", "simulation_recharge", "indices", "comparison")
    ),
    "statistics": Entry("scores", "scores", ("comparison", "indices")),
    "scorecard": Entry("scores", "scores", ("comparison", "indices")),
    "outlook": Entry("forecasts", "forecasts", ("outlook", "hindcast", "indices")),
    "hindcast": Entry("forecasts", "forecasts", ("hindcast", "indices")),
    "seasons": Entry(
        "forecasts", "seasons", ("outlook", "outlook_roni", "verification", "indices")
    ),
    "reliability": Entry("forecasts", "seasons", ("hindcast_seasons", "indices")),
}
FORMATS = ("png", "pdf")


def figure_groups(kinds: Collection[str]) -> dict[str, list[str]]:
    """The figures of each group, for observations that have these kinds of field."""
    groups: dict[str, list[str]] = {}
    for name, entry in FIGURES.items():
        if entry.group != "fields" or "sst" in kinds:
            groups.setdefault(entry.group, []).append(name)
    return groups


def figure_inputs(name: str, kinds: Collection[str]) -> list[str]:
    """The results that a figure is drawn from, less the anomalies of other kinds of field."""
    named = ((source, source.removesuffix("_anomaly")) for source in FIGURES[name].inputs)
    return [source for source, kind in named if kind == source or kind in kinds]
