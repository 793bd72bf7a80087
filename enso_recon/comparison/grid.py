"""The points of a parameter sweep, and how they are shared among jobs."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

Point = tuple[str, dict[str, float]]
"""Whether it belongs to the "grid" or the "resolution" check, and the parameters that it sets."""


def sweep_points(grid: Mapping[str, Sequence[float]], resolutions: Sequence[int]) -> list[Point]:
    """Every combination of the grid's values, then the paper's check of resolution."""
    combinations = itertools.product(*grid.values()) if grid else ()
    points: list[Point] = [
        ("grid", dict(zip(grid, values, strict=True))) for values in combinations
    ]
    return points + [("resolution", {"n_ocean": cells}) for cells in resolutions]


def sweep_batches(settings: Mapping[str, Any]) -> list[list[Point]]:
    """The points of the configuration's `sweep`, in lists of `points_per_job`."""
    points, size = (
        sweep_points(settings["grid"], settings["resolutions"]),
        settings["points_per_job"],
    )
    return [points[start : start + size] for start in range(0, len(points), size)]
