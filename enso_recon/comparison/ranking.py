"""Proper scores and a joint test of a record's statistics, and the ranking that they give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from enso_recon.comparison.scored_statistics import Statistic
from enso_recon.series.sampling import fair_crps

SIGNIFICANCE = 0.05
LEAST_SHRINKAGE = 0.05
TIED_WITHIN_ERRORS = 3.0
TIED_WITHIN_SHARE_OF_EXCESS = 0.25
MISS_IF_NOT_GIVEN = 3.0
_MOST_DRIVERS = 3
_LEAST_VALUES = 5
_SEGMENTS_PER_STATISTIC = 4
_MOST_SEGMENTS = 3000
_SMALLEST_EXTRAPOLATED_P = 0.001
_LEAST_SHARE_OF_SCALE = 0.01


class Target(NamedTuple):
    """The record as it is scored. Each array is by statistic, on the scale of `transformed`.

    Attributes:
        values: The record's statistics.
        scale: The record's own sampling s.d., in which the CRPS is measured.
        least_variance: A variance that is added to each model's, so that a statistic that never
            varies in a model does not give an infinite score.
    """

    statistics: Sequence[Statistic]
    values: np.ndarray
    scale: np.ndarray
    least_variance: np.ndarray

    @classmethod
    def of(
        cls, statistics: Sequence[Statistic], values: np.ndarray, resampled: np.ndarray, months: int
    ) -> "Target":
        """The target, from the statistics of a record of `months` and of its resamples."""
        steps = {"rate": 1200 / months, "lag": 1.0}
        step = np.array([steps.get(statistic.kind, 0.0) for statistic in statistics])
        spread = np.nanstd(departures_of(transformed(resampled, statistics), statistics)[1], axis=0)
        scale = np.fmax(spread, step)
        least_variance = step**2 / 12 + (_LEAST_SHARE_OF_SCALE * scale) ** 2
        return cls(statistics, transformed(values, statistics), scale, least_variance)

    def only(self, kept: np.ndarray) -> "Target":
        """The target for the statistics that the mask keeps."""
        statistics = [each for each, is_kept in zip(self.statistics, kept, strict=True) if is_kept]
        return Target(statistics, self.values[kept], self.scale[kept], self.least_variance[kept])


class ModelSample(NamedTuple):
    """A model's statistics for records like the observed one.

    Attributes:
        values: The statistics by (segment, statistic).
        widening: The factor on their spread, for the sampling error of their mean.
        doubt: The factor by which a squared distance must exceed theirs to count as larger. It is
            above 1 where their spread is itself a rough estimate.
    """

    values: np.ndarray
    widening: float = 1.0
    doubt: float = 1.0

    def only(self, kept: np.ndarray) -> "ModelSample":
        """The sample of the statistics that the mask keeps."""
        return self._replace(values=self.values[:, kept])


class Verdict(NamedTuple):
    """The test of whether the record could have come from a model.

    Attributes:
        departure: By statistic, the record's departure from the model's mean, in its s.d.
        contribution: By statistic, its share of the squared Mahalanobis distance.
    """

    p_value: float
    departure: np.ndarray
    contribution: np.ndarray

    @property
    def drivers(self) -> np.ndarray:
        """The positions of the statistics that do most to reject the model, if it is rejected."""
        order = np.argsort(-self.contribution)[:_MOST_DRIVERS]
        is_large = self.contribution[order] >= 1 / self.contribution.size
        return order[is_large & (self.p_value < SIGNIFICANCE)]


class Score(NamedTuple):
    """One model's scores. For the log score and the CRPS, lower is better.

    Attributes:
        log_score_error: The log score's standard error from the finite number of segments.
        distance: The squared Mahalanobis distance.
        excess: The part of the squared distance that lies beyond what rejects the model.
    """

    log_score: float
    log_score_error: float
    crps: float
    distance: float
    excess: float


def transformed(values: np.ndarray, statistics: Sequence[Statistic]) -> np.ndarray:
    """Take the logarithms of the positive statistics, and turn infinite values into NaN."""
    is_positive = np.array([statistic.kind == "positive" for statistic in statistics])
    with np.errstate(invalid="ignore", divide="ignore"):
        scaled = np.where(is_positive, np.log(values), values)
    return np.where(np.isfinite(scaled), scaled, np.nan)


def widening(record_months: int, fitted_months: Sequence[int]) -> float:
    """The factor sqrt(1 + m/n) on the spread of a model that was fitted to n months.

    Its mean is off by the sampling error of those n months, beside that of the record's m. A short
    run's mean is off likewise, and a fitted model's short run has both errors. A length of 0 stands
    for no fit.
    """
    return float(np.sqrt(1 + sum(record_months / n for n in fitted_months if n)))


def recentred(
    resamples: np.ndarray, windows: np.ndarray, statistics: Sequence[Statistic]
) -> np.ndarray:
    """Move resampled statistics, so that their mean is that of the run's own `windows`.

    The joins between blocks bias a resample's memory and events, so only its spread is kept.
    """
    mean = departures_of(transformed(windows, statistics), statistics)[0]
    moved = mean + departures_of(transformed(resamples, statistics), statistics)[1]
    is_positive = np.array([statistic.kind == "positive" for statistic in statistics])
    return np.where(is_positive, np.exp(moved * is_positive), moved)


def is_given(values: np.ndarray, statistics: Sequence[Statistic]) -> np.ndarray:
    """Whether enough segments have each statistic. One with no event has no duration."""
    return np.count_nonzero(~np.isnan(transformed(values, statistics)), axis=0) >= _LEAST_VALUES


class _Gaussian:
    """The Gaussian of a model's statistics, and the record's place in it.

    Attributes:
        departures: Each segment's statistics less their mean, with NaN where it has none.
        miss: The record's statistics less that mean, over the sample's widening.
        distance: The record's squared Mahalanobis distance.
        own_distances: Each segment's squared distance from the Gaussian of the others.
    """

    def __init__(self, target: Target, sample: ModelSample) -> None:
        scaled = transformed(sample.values[:_MOST_SEGMENTS], target.statistics)
        mean, self.departures = departures_of(scaled, target.statistics)
        self.miss = wrapped(target.values - mean, target.statistics) / sample.widening
        count, size = scaled.shape
        # A segment with no event has no duration. It counts as average, and the variance is kept.
        self._filled = np.nan_to_num(self.departures) / np.sqrt(np.mean(~np.isnan(scaled), axis=0))
        scatter = self._filled.T @ self._filled
        own_share = self._filled[:, :, None] * self._filled[:, None, :] * count / (count - 1)
        # Few segments leave the correlations uncertain, so those are shrunk further towards none.
        shrunk_by = np.clip(size / (_SEGMENTS_PER_STATISTIC * count), LEAST_SHRINKAGE, 1)
        self.covariance = _regularised(scatter / (count - 1), target, shrunk_by)
        self._without_each = _regularised((scatter - own_share) / (count - 2), target, shrunk_by)
        self.distance = float(_squared_distance(self.miss, self.covariance))
        own = _squared_distance(self._filled * count / (count - 1), self._without_each)
        self.own_distances = sample.doubt * own

    def log_score_error(self) -> float:
        """The log score's standard error, by the jackknife over the segments."""
        count = len(self._filled)
        jackknifed = _squared_distance(self.miss + self._filled / (count - 1), self._without_each)
        jackknifed += np.linalg.slogdet(self._without_each)[1]
        return float(np.sqrt((count - 1) * jackknifed.var()))


def verdict(target: Target, sample: ModelSample) -> Verdict:
    """Test the record's statistics jointly against a model's, which must give each of them.

    The p-value is the place of the record's squared Mahalanobis distance among each segment's own
    distance from the others.
    """
    gaussian = _Gaussian(target, sample)
    spread = np.sqrt(np.diag(gaussian.covariance))
    departure = gaussian.miss / spread
    return Verdict(
        p_value=_p_value(gaussian.distance, gaussian.own_distances),
        departure=departure,
        contribution=_contributions(departure, gaussian.covariance / np.outer(spread, spread)),
    )


def score(target: Target, sample: ModelSample) -> Score:
    """Score the record's statistics against a model's.

    The log score is that of a Gaussian synthetic likelihood (Wood 2010, Nature 466),

        (s - m)' C^-1 (s - m) + log det C,

    for the record's statistics s, and the segments' mean m and covariance C. The CRPS (Gneiting
    and Raftery 2007, J. Am. Stat. Assoc. 102) is the mean over the statistics of
    E|X - s| - E|X - X'| / 2, each in units of the record's sampling s.d.

    A statistic that the model does not give counts as a miss by `MISS_IF_NOT_GIVEN` of those s.d.,
    so that every model is scored on the same statistics.
    """
    given = is_given(sample.values, target.statistics)
    penalty = np.sum(MISS_IF_NOT_GIVEN**2 + 2 * np.log(target.scale[~given]))
    if not given.any():
        return Score(float(penalty), 0.0, MISS_IF_NOT_GIVEN, 0.0, 0.0)
    gaussian = _Gaussian(target.only(given), sample.only(given))
    vagueness = np.linalg.slogdet(sample.widening**2 * gaussian.covariance)[1]
    errors = np.full(given.size, MISS_IF_NOT_GIVEN)
    crps = sample.widening * fair_crps(gaussian.departures.T, gaussian.miss)
    errors[given] = crps / target.scale[given]
    rejecting = np.quantile(gaussian.own_distances, 1 - SIGNIFICANCE)
    return Score(
        log_score=float(gaussian.distance + vagueness + penalty),
        log_score_error=gaussian.log_score_error(),
        crps=float(errors.mean()),
        distance=gaussian.distance,
        excess=float(max(0, gaussian.distance - rejecting)),
    )


def ranks(scores: Sequence[Score], is_ranked: np.ndarray) -> np.ndarray:
    """Rank the models from 1 by their log score, with NaN for a model that is not ranked.

    A model shares the rank of the group above it, if it ties with each of that group. Two tie if
    their scores differ by less than three standard errors of that difference. If the better one is
    rejected, a quarter of its excess distance is allowed too, since so far out its Gaussian is an
    extrapolation.
    """
    found = np.full(len(scores), np.nan)
    order = sorted(np.flatnonzero(is_ranked).tolist(), key=lambda model: scores[model].log_score)
    group: list[int] = []
    for place, model in enumerate(order, start=1):
        if not all(_is_tied(scores[better], scores[model]) for better in group):
            group = []
        found[model] = place - len(group)
        group.append(model)
    return found


def _is_tied(best: Score, other: Score) -> bool:
    # An error grows with its distance, and a model must not tie by being far off and noisy. So its
    # error counts only as it would be at twice the best's distance.
    error = other.log_score_error * min(1, (1 + 2 * best.distance) / (1 + other.distance))
    margin = TIED_WITHIN_ERRORS * np.hypot(best.log_score_error, error)
    margin += TIED_WITHIN_SHARE_OF_EXCESS * best.excess
    return bool(other.log_score - best.log_score <= margin)


def best_first(card: xr.Dataset) -> np.ndarray:
    """The positions of a scorecard's models by log score, with the unranked ones last."""
    return np.lexsort((card.log_score.values, np.isnan(card["rank"].values)))


def p_value_label(p_value: float) -> str:
    """A p-value to three decimals, rounded down so that a rejection never reads as 0.050.

    >>> [p_value_label(p) for p in (0.0498, 0.05, 0.0003, np.nan)]
    ['0.049', '0.050', '≤0.001', '–']
    """
    if np.isnan(p_value):
        return "–"
    if p_value <= _SMALLEST_EXTRAPOLATED_P:
        return f"≤{_SMALLEST_EXTRAPOLATED_P}"
    return f"{np.floor(round(1000 * p_value, 9)) / 1000:.3f}"


def _is_angle(statistics: Sequence[Statistic]) -> np.ndarray:
    return np.array([statistic.kind == "angle" for statistic in statistics])


def wrapped(differences: np.ndarray, statistics: Sequence[Statistic]) -> np.ndarray:
    """The differences, with those of angles taken the short way round."""
    return np.where(_is_angle(statistics), (differences + 180) % 360 - 180, differences)


def departures_of(
    values: np.ndarray, statistics: Sequence[Statistic]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the segments, and each segment's departure from it."""
    direction = np.angle(np.nansum(np.exp(1j * np.radians(values)), axis=0), deg=True)
    origin = np.where(_is_angle(statistics), direction, 0)
    unwrapped = origin + wrapped(values - origin, statistics)
    mean = np.nanmean(unwrapped, axis=0)
    return mean, unwrapped - mean


def _regularised(covariance: np.ndarray, target: Target, shrunk_by: float) -> np.ndarray:
    """The covariance with its correlations shrunk, and with the least variances added."""
    kept = np.where(np.eye(covariance.shape[-1], dtype=bool), 1.0, 1 - shrunk_by)
    return covariance * kept + np.diag(target.least_variance)


def _squared_distance(departure: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.vecdot(departure, np.linalg.solve(covariance, departure[..., None])[..., 0])


def _p_value(distance: float, own_distances: np.ndarray) -> float:
    """Compute the p-value as the share of the segments' distances that are as large.

    Beyond them all, their log-normal tail is used. Without that tail, a run of under twenty
    segments could never be rejected.
    """
    count = own_distances.size
    share = (1 + np.count_nonzero(own_distances >= distance)) / (count + 1)
    if distance <= own_distances.max():
        return share
    logs = np.log(np.maximum(own_distances, np.finfo(float).eps))
    with np.errstate(divide="ignore"):
        t = (np.log(distance) - logs.mean()) / (logs.std(ddof=1) * np.sqrt(1 + 1 / count))
    return float(min(share, max(scipy.special.stdtr(count - 1, -t), _SMALLEST_EXTRAPOLATED_P)))


def _contributions(standardised: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """Split the squared Mahalanobis distance into each statistic's share.

    The shares come from the whitening that stays nearest to each statistic, which is the partition
    of Garthwaite and Koch (2016, Aust. N. Z. J. Stat. 58).
    """
    eigenvalues, vectors = np.linalg.eigh(correlation)
    squares = (vectors @ (vectors.T @ standardised / np.sqrt(eigenvalues))) ** 2
    return squares / (squares.sum() or 1)
