"""Blocks of whole years to hold out, since neighbouring months are not independent."""

import numpy as np

FOLDS = 5


def year_blocks(years: np.ndarray, usable: np.ndarray, folds: int = FOLDS) -> list[np.ndarray]:
    """Masks that split `years` into runs, each with about as many years that have usable steps."""
    firsts = [block[0] for block in np.array_split(np.unique(years[usable]), folds) if block.size]
    block_of = np.searchsorted(firsts[1:], years, side="right")
    return [block_of == block for block in range(len(firsts))]
