"""Statistics of monthly series, along the last axis. NaN is a gap, and no lag slides across it."""

from functools import lru_cache, reduce

import numpy as np
import scipy  # It loads each subpackage on first use, and the figures need none.

from enso_recon.observations.events import classify

ENSO_BAND_YEARS = (3.0, 7.0)
LONGEST_SPECTRAL_LAG = 144
EVENT_THRESHOLD, EVENT_MONTHS, EXTREME_THRESHOLD = 0.5, 5, 2.0


def _mean(series: np.ndarray) -> np.ndarray:
    plain = series.mean(axis=-1)  # Much faster, and most series are simulated, with no gaps.
    return np.nanmean(series, axis=-1) if np.isnan(plain).any() else plain


def _centred(series: np.ndarray) -> np.ndarray:
    return series - _mean(series)[..., None]


def spread(series: np.ndarray) -> np.ndarray:
    """The standard deviation."""
    return np.sqrt(_mean(_centred(series) ** 2))


def _standard(series: np.ndarray) -> np.ndarray:
    centred = _centred(series)
    return centred / np.sqrt(_mean(centred**2))[..., None]


def standard_moment(series: np.ndarray, order: int) -> np.ndarray:
    """Skewness for order 3; kurtosis, which is 3 for a Gaussian, for order 4."""
    return _mean(reduce(np.multiply, [_standard(series)] * order))


def _shared(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Blank the months that either series lacks, and cut both to the span of the rest."""
    is_missing = np.isnan(first + second)
    if not is_missing.any() or is_missing.all():
        return first, second
    held = np.flatnonzero(~is_missing.reshape(-1, is_missing.shape[-1]).all(axis=0))
    one, two = (
        np.where(is_missing, np.nan, each)[..., held[0] : held[-1] + 1] for each in (first, second)
    )
    return one, one if second is first else two


def lagged_correlation(first: np.ndarray, second: np.ndarray, most: int) -> np.ndarray:
    """Correlation of `first` with `second` k months later, for k from -most to most.

    Only the n months from the first that both have to the last count, less any that either lacks.
    Products are averaged over the pairs that exist, then tapered by (n - |k|) / n as is usual.
    """
    first, second = _shared(first, second)
    months = first.shape[-1]
    size, lags = scipy.fft.next_fast_len(months + most, real=True), np.arange(-most, most + 1)

    def sums(one: np.ndarray, two: np.ndarray) -> np.ndarray:
        if most == 0:
            return np.vecdot(one, two)[..., None]
        spectrum = scipy.fft.rfft(one, size)
        other = spectrum if two is one else scipy.fft.rfft(two, size)
        return scipy.fft.irfft(spectrum.conj() * other, size)[..., lags]

    def prepared(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standardised series with 0 in its gaps, and its mask, which like rows share."""
        standard, held = _standard(series), ~np.isnan(series)
        standard[~held] = 0
        row = held.reshape(-1, months)[0]
        return standard, 1.0 * (row if (held == row).all() else held)

    one = prepared(first)
    two = one if second is first else prepared(second)
    products, pairs = sums(one[0], two[0]), sums(one[1], two[1]).round()
    tapered = products / np.where(pairs > 0, pairs, np.nan) * (1 - np.abs(lags) / months)
    return np.clip(tapered, -1, 1)  # The mean of a few pairs between gaps has no such bound.


def autocorrelation(series: np.ndarray, most: int) -> np.ndarray:
    """The ACF at lags of 0 to `most` months."""
    return lagged_correlation(series, series, most)[..., most:]


def _cross_spectrum(first: np.ndarray, second: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The Blackman-Tukey cross-spectrum of standardised series, which needs no filling of gaps.

    S(f) = 2 dt sum_k w(k) r(k) exp(2 pi i f k dt), with r the lagged correlation, w a Parzen window
    and dt one month (Blackman and Tukey 1958).
    """
    first, second = _shared(first, second)
    most = min(LONGEST_SPECTRAL_LAG, first.shape[-1] // 2)
    lags = np.arange(-most, most + 1)
    far = np.abs(lags) / most
    window = np.where(far <= 0.5, 1 - 6 * far**2 + 6 * far**3, 2 * (1 - far) ** 3)
    correlation = np.nan_to_num(lagged_correlation(first, second, most))
    waves = _waves(most, tuple(frequencies))
    # As pairs of real numbers, since a complex product would take twice as long.
    return ((correlation * window) @ waves.view(float)).view(complex) / 6


@lru_cache(maxsize=8)
def _waves(most: int, frequencies: tuple[float, ...]) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(np.arange(-most, most + 1) / 12, frequencies))


def spectrum(series: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """One-sided variance per cycle per year, at `frequencies` in cycles per year."""
    return _cross_spectrum(series, series, frequencies).real * np.nanvar(series, axis=-1)[..., None]


def _enso_band() -> np.ndarray:
    edges = np.linspace(1 / ENSO_BAND_YEARS[1], 1 / ENSO_BAND_YEARS[0], 21)
    return (edges[1:] + edges[:-1]) / 2


def band_share(series: np.ndarray) -> np.ndarray:
    """The share of the variance at periods of 3 to 7 years."""
    width = 1 / ENSO_BAND_YEARS[0] - 1 / ENSO_BAND_YEARS[1]
    return _cross_spectrum(series, series, _enso_band()).real.mean(axis=-1) * width


def peak_period(series: np.ndarray) -> np.ndarray:
    """The period in years, from 1 to 10, at which the spectrum is highest."""
    frequencies = np.geomspace(0.1, 1, 200)
    return 1 / frequencies[spectrum(series, frequencies).argmax(axis=-1)]


def phase_lead(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The degrees, from 0 to 360, by which `first` leads `second` at periods of 3 to 7 years."""
    return np.angle(_cross_spectrum(first, second, _enso_band()).sum(axis=-1), deg=True) % 360


def density(series: np.ndarray, grid: np.ndarray, bandwidth: float) -> np.ndarray:
    """A Gaussian kernel estimate of the PDF on an even `grid`."""
    step = grid[1] - grid[0]
    rows = np.atleast_2d(series)
    cell = np.round((rows - grid[0]) / step)
    inside = (cell >= 0) & (cell < grid.size)
    slots = np.nonzero(inside)[0] * grid.size + cell[inside].astype(int)
    counts = np.bincount(slots, minlength=len(rows) * grid.size).reshape(len(rows), -1)
    shares = counts / (~np.isnan(rows)).sum(axis=1, keepdims=True) / step
    smooth = scipy.ndimage.gaussian_filter1d(shares, bandwidth / step, mode="constant")
    return smooth.reshape(*series.shape[:-1], grid.size)


def seasonality(series: np.ndarray, months: np.ndarray) -> np.ndarray:
    """The s.d. in November-January over that in March-May; `months` counts from January as 0."""
    winter, spring = (spread(series[..., (months - first) % 12 < 3]) for first in (10, 2))
    return winter / spring


def warm_events(series: np.ndarray) -> dict[str, np.ndarray]:
    """Mean `duration` (months) and `peak` (s.d.) of events, and `extremes` per century.

    An event is five or more months in a row with the 3-month mean above 0.5 s.d., and is extreme
    if it passes 2 s.d. One that a gap or an end cuts has no duration. Negate for cold events.
    """
    rows = np.atleast_2d(_standard(series))
    smooth = np.full(rows.shape, np.nan)
    smooth[:, 1:-1] = (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 3
    flat = smooth.ravel()
    starts, stops = (np.flatnonzero(np.diff(flat > EVENT_THRESHOLD)) + 1).reshape(-1, 2).T
    long_enough = stops - starts >= EVENT_MONTHS
    starts, stops = starts[long_enough], stops[long_enough]
    peaks = np.fmax.reduceat(flat, np.c_[starts, stops].ravel())[::2] if starts.size else flat[:0]
    whole = ~np.isnan(flat[starts - 1] + flat[stops])

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(starts // rows.shape[1], values, len(rows)).reshape(series.shape[:-1])

    with np.errstate(invalid="ignore"):
        return {
            "duration": total(whole * (stops - starts)) / total(whole),
            "peak": total(peaks) / total(np.ones(peaks.size)),
            "extremes": 1200 * total(peaks > EXTREME_THRESHOLD) / (~np.isnan(series)).sum(axis=-1),
        }


def correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Pearson's correlation of two series over the months that both have."""
    first, second = _shared(first, second)
    return _mean(_centred(first) * _centred(second)) / (spread(first) * spread(second))


def diversity_moments(nino3: np.ndarray, nino4: np.ndarray) -> dict[str, np.ndarray]:
    """Each index's s.d. and skewness, and their correlation, under the scorecard's names."""
    return {
        "nino3_amplitude": spread(nino3),
        "nino4_amplitude": spread(nino4),
        "nino3_skewness": standard_moment(nino3, 3),
        "nino4_skewness": standard_moment(nino4, 3),
        "nino3_nino4_correlation": correlation(nino3, nino4),
    }


def winter_rates(nino3: np.ndarray, nino4: np.ndarray, months: np.ndarray) -> dict[str, np.ndarray]:
    """Winters of each kind per century, and runs of two or more La Niña winters."""
    winters = classify(nino3, nino4, months)
    cold = winters.la_nina
    again = cold[..., 1:] & cold[..., :-1]
    kinds = {
        "eastern_rate": winters.eastern,
        "central_rate": winters.central,
        "extreme_rate": winters.extreme,
        "la_nina_rate": cold,
        "multiyear_la_nina_rate": again & ~np.insert(again, 0, False, axis=-1)[..., :-1],
    }
    held = (~np.isnan(winters.nino3 + winters.nino4)).sum(axis=-1)
    return {name: 100 * found.sum(axis=-1) / held for name, found in kinds.items()}
