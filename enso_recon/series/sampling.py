"""Cross-validation: blocks of whole years to hold out, and the search for the best settings."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np

FOLDS = 5
Settings = TypeVar("Settings", bound=Any)


def year_blocks(years: np.ndarray, usable: np.ndarray, folds: int = FOLDS) -> list[np.ndarray]:
    """Masks that split `years` into runs, each with about as many years that have usable steps."""
    firsts = [block[0] for block in np.array_split(np.unique(years[usable]), folds) if block.size]
    block_of = np.searchsorted(firsts[1:], years, side="right")
    return [block_of == block for block in range(len(firsts))]


def best_settings(
    start: Settings,
    options: Mapping[str, Sequence[object]],
    error: Callable[[Settings], float],
    least_gain: float,
) -> Settings:
    """Change one field of a named tuple at a time, while that cuts the error by that share."""
    known, best, before = cache(error), start, None
    while best != before:
        before = best
        for name, values in options.items():
            rival = min((best._replace(**{name: value}) for value in values), key=known)
            best = rival if known(rival) < (1 - least_gain) * known(best) else best
    return best
