"""An ensemble that starts from the newest SST, though some predictors end earlier."""

import numpy as np

from enso_recon.forecast.calibration import Calibration
from enso_recon.forecast.oscillator import SLOW_MONTHS, SeasonalOscillator, Start
from enso_recon.forecast.records import Record

_PARAMETER_DRAWS, _MEMBERS_PER_DRAW = 100, 20


def ensemble_from_the_end(
    calibration: Calibration, record: Record, leads: int, seed: int
) -> np.ndarray:
    """Standardised paths beyond the record, by (lead, member, index).

    The members set out from the last month that has every index. In each later month of the
    record they are conditioned on the indices that it has, as in the ensemble Kalman filter of
    Evensen (1994).
    """
    random = np.random.default_rng(seed)
    oscillators = [calibration.draw(random) for _ in range(_PARAMETER_DRAWS)]
    complete = np.flatnonzero(record.complete)[-1]
    now = record.starts(np.full(_PARAMETER_DRAWS * _MEMBERS_PER_DRAW, complete))
    unknown = np.full((leads, record.states.shape[1]), np.nan)
    path = []
    for observed in np.vstack([record.states[complete + 1 :], unknown]):
        state, previous = _condition(_predict(oscillators, now, random), now.state, observed)
        slow = now.slow + (state[:, 0] - now.slow) / SLOW_MONTHS
        now = Start(state, previous, slow, (now.month + 1) % 12)
        path.append(state)
    return np.stack(path[-leads:])


def _predict(
    oscillators: list[SeasonalOscillator], now: Start, random: np.random.Generator
) -> np.ndarray:
    """Next month by (member, index). The oscillators differ in their drift alone."""
    shares = zip(*(np.split(part, len(oscillators)) for part in now), strict=True)
    calm = np.zeros((1, 1, now.state.shape[1]))
    means = [
        oscillator.advance(Start(*share), calm)[0, :, 0]
        for oscillator, share in zip(oscillators, shares, strict=True)
    ]
    half = random.standard_normal((len(now.state) // 2, now.state.shape[1]))
    mirrored = np.stack([half, -half], axis=1).reshape(now.state.shape)
    return np.vstack(means) + oscillators[0].noise(now, mirrored)


def _condition(
    state: np.ndarray, previous: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Both months by (member, index), moved by their regression on what is now observed."""
    seen = ~np.isnan(observed)
    both = np.hstack([state, previous])
    if seen.any():
        spread = state[:, seen] - state[:, seen].mean(axis=0)
        gain = np.linalg.lstsq(spread, both - both.mean(axis=0), rcond=1e-4)[0]
        both = both + (observed[seen] - state[:, seen]) @ gain
    return both[:, : observed.size], both[:, observed.size :]
