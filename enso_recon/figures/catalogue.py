"""Which figures there are, and which results each is drawn from."""

from collections.abc import Collection
from typing import NamedTuple


class Entry(NamedTuple):
    """A figure is drawn by the function of its name, in the module named after its group."""

    group: str
    inputs: tuple[str, ...]


FIGURES = {
    "forcing": Entry("modes", ("model",)),
    "eigenvalues": Entry("modes", ("model",)),
    "eigenvector": Entry("modes", ("model",)),
    "averages": Entry("modes", ("model",)),
    "structure": Entry("runs", ("model", "episode")),
    "projection": Entry("runs", ("episode", "truncation")),
    "case_study": Entry("runs", ("episode",)),
    "delayed": Entry("runs", ("delayed_comparison",)),
    "regions": Entry("fields", ("sst_map",)),
    "reconstruction": Entry("fields", ("reconstruction", "indices")),
    "memory": Entry(
        "fields", ("reconstruction_memory", "reconstruction", "assimilation", "indices")
    ),
    "recharge": Entry("scores", ("model", "simulation_recharge", "indices", "comparison")),
    "statistics": Entry("scores", ("comparison", "indices")),
    "scorecard": Entry("scores", ("comparison", "indices")),
    "outlook": Entry("forecasts", ("outlook", "hindcast", "indices")),
    "hindcast": Entry("forecasts", ("hindcast", "indices")),
}
FORMATS = ("png", "pdf")


def figure_groups(kinds: Collection[str]) -> dict[str, list[str]]:
    """The figures of each group, for observations that have these kinds of field."""
    groups: dict[str, list[str]] = {}
    for name, entry in FIGURES.items():
        if entry.group != "fields" or "sst" in kinds:
            groups.setdefault(entry.group, []).append(name)
    return groups
