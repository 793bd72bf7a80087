"""SST from the recent history of the wind, since the ocean integrates it."""

import numpy as np

from enso_recon.series.folds import year_blocks

MONTHS_OF_MEMORY = 18
_PENALTIES = (0.01, 0.03, 0.1, 0.3, 1.0)
_FADING_MONTHS = (3.0, 6.0, 12.0)


def held_out_from_history(wind: np.ndarray, sst: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Each block of years' SST, by a ridge regression that never saw that block's SST.

    Args:
        wind: (month, pattern) multiples of the wind's patterns, on an unbroken monthly axis.
        sst: (month, lon) anomalies on the same axis.
    """
    history = _history(wind)
    usable = ~np.isnan(wind).any(axis=1) & ~np.isnan(sst).all(axis=1)
    lags = np.repeat(np.arange(MONTHS_OF_MEMORY + 1), wind.shape[1])
    candidates = [size * np.exp(lags / fade) for size in _PENALTIES for fade in _FADING_MONTHS]

    def errors(rows: np.ndarray) -> np.ndarray:
        total = np.zeros(len(candidates))
        for block in year_blocks(years, rows, 4):
            guesses = _ridge(history, sst, rows & ~block, rows & block, candidates)
            total += np.nansum((guesses - sst[rows & block]) ** 2, axis=(1, 2))
        return total

    rebuilt = np.full(sst.shape, np.nan)
    for block in year_blocks(years, usable):
        training = usable & ~block
        penalty = candidates[np.argmin(errors(training))]
        rebuilt[block] = _ridge(history, sst, training, block, [penalty])[0]
    rebuilt[np.isnan(wind).any(axis=1)] = np.nan
    return rebuilt


def _history(wind: np.ndarray) -> np.ndarray:
    """Each month's wind beside that of the months before; an unknown month counts as normal."""
    padded = np.pad(np.nan_to_num(wind), ((MONTHS_OF_MEMORY, 0), (0, 0)))
    starts = range(MONTHS_OF_MEMORY, -1, -1)
    return np.hstack([padded[start : start + len(wind)] for start in starts])


def _ridge(
    history: np.ndarray,
    sst: np.ndarray,
    rows: np.ndarray,
    guessed: np.ndarray,
    penalties: list[np.ndarray],
) -> np.ndarray:
    """The SST of the `guessed` months by (penalty, month, lon), from a fit to `rows`."""
    scaled = history / history[rows].std(axis=0)
    present = ~np.isnan(sst[rows])
    moments = scaled[rows].T @ np.nan_to_num(sst[rows]) / np.maximum(present.sum(axis=0), 1)
    normal = scaled[rows].T @ scaled[rows] / rows.sum() + np.array(list(map(np.diag, penalties)))
    weights = np.linalg.solve(normal, scaled[guessed].T).mT
    return np.where(present.any(axis=0), weights @ moments, np.nan)
