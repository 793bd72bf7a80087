"""The fit of each month to its past, under a prior around the derived oscillator."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from enso_recon.forecast.oscillator import (
    NOISE_TERMS,
    SeasonalOscillator,
    Start,
    extra_terms,
    harmonics,
    matrix_root,
    noise_terms,
)
from enso_recon.forecast.records import Record
from enso_recon.series.folds import best_settings, year_blocks
from enso_recon.series.stamps import months_of, years_of

_VALIDATED_LEADS = 12
_FREE, _SLOW_FREEDOM, _BASINS_ASYMMETRY = 0.3, 0.05, 0.03
_CENTRAL_FREEDOM = 0.1
_SEASONAL_SHARE_OF_COUPLING = 0.2
_LEAST_GAIN = 0.02  # A few decades cannot tell smaller gains from luck.
_LEAST_NOISE = 1e-3  # In s.d. An index that is known exactly would leave the fit singular.
_WIDTHS = {
    "coupling": (0.01, 0.03, 0.1),
    "seasonal": (0.02, 0.05, 0.1, 0.2),
    "memory": (0.01, 0.1, 0.3),
    "nonlinear": (0.01, 0.03, 0.1),
}


class Freedom(NamedTuple):
    """How far each group of coefficients may stray from the derived oscillator: a prior s.d."""

    seasonal: float
    memory: float
    nonlinear: float
    coupling: float


class _Fold(NamedTuple):
    """The normal equations of the other years, and a held-out block's starts and target."""

    products: np.ndarray
    projections: np.ndarray
    starts: Start
    truth: np.ndarray


class Regression:
    """Next month's indices against this month's terms, as departures from the derived drift."""

    def __init__(self, record: Record, derived: SeasonalOscillator) -> None:
        self.record, self.derived = record, derived
        states, seasons = record.states, harmonics(months_of(record.times))
        seasonal = (seasons[:, :, None] * states[:, None, :]).reshape(len(states), -1)
        self.terms = np.hstack(
            [seasonal, states - record.previous, extra_terms(states, record.slow, derived.central)]
        )
        self.noise_terms = noise_terms(states, months_of(record.times), derived.central)
        self.departures = np.roll(states, -1, axis=0) - self.terms @ derived.drift.T
        self.usable = record.complete & np.r_[record.complete[1:], False]

    def prior_widths(self, freedom: Freedom) -> np.ndarray:
        """The prior s.d. by (equation, term)."""
        size = len(self.derived.names)
        central = np.arange(size) == self.derived.central
        core = (np.arange(size) < 2) | central
        own = np.outer(core, core) | np.eye(size, dtype=bool)
        # ENSO drives the other basins more surely than they drive it or each other.
        mean = np.where(own | (np.arange(size) == 0), _FREE, freedom.coupling)
        across = _SEASONAL_SHARE_OF_COUPLING * freedom.coupling
        seasonal = np.where(mean == _FREE, freedom.seasonal, across)
        memory = np.where(own, freedom.memory, min(freedom.memory, freedom.coupling))
        squared = np.where(core, freedom.nonlinear, _BASINS_ASYMMETRY)
        product, slow = (
            np.where(core, width, 1e-4) for width in (freedom.nonlinear, _SLOW_FREEDOM)
        )
        of_centre = np.where(central, _CENTRAL_FREEDOM, np.where(core, freedom.nonlinear, 1e-4))
        extra = np.column_stack(
            [np.full(size, _FREE), squared, product, slow, of_centre, of_centre / 2]
        )
        return np.hstack([mean, seasonal, seasonal, seasonal / 2, seasonal / 2, memory, extra])

    def best_freedom(self) -> Freedom:
        """The widths that best forecast held-out blocks, changed one at a time while that helps."""
        folds = list(map(self._fold, year_blocks(years_of(self.record.times), self.usable)))

        def error(freedom: Freedom) -> float:
            widths = self.prior_widths(freedom)
            return sum(self._forecast_error(widths, fold) for fold in folds)

        start = Freedom(seasonal=0.1, memory=0.1, nonlinear=0.03, coupling=0.1)
        return best_settings(start, _WIDTHS, error, _LEAST_GAIN)

    def fit(self, freedom: Freedom) -> tuple[SeasonalOscillator, np.ndarray, np.ndarray]:
        """The oscillator, and the covariances of its drift and of its noise by equation.

        It alternates between the drift and, by Fisher scoring, the noise.
        """
        terms, departures = self.terms[self.usable], self.departures[self.usable]
        of_noise, widths = self.noise_terms[self.usable], self.prior_widths(freedom)
        log_noise = np.outer(
            np.log(departures.std(axis=0) + _LEAST_NOISE), np.eye(len(NOISE_TERMS))[0]
        )
        prior = np.diag([0, *[_FREE**-2] * (len(NOISE_TERMS) - 1)])
        noise_covariance = np.linalg.inv(2 * of_noise.T @ of_noise + prior)
        for _ in range(20):
            noise = np.exp(of_noise @ log_noise.T)
            change, precision = _solve(widths, *_normal_equations(terms, departures, noise))
            residuals = departures - terms @ change.T
            misfit = (residuals**2 + _LEAST_NOISE**2) / noise**2 - 1
            score = misfit.T @ of_noise - log_noise @ prior
            log_noise = log_noise + np.clip(score @ noise_covariance, -0.5, 0.5)
        root = matrix_root(np.atleast_2d(np.corrcoef((residuals / noise).T)))
        oscillator = self.derived.with_drift(self.derived.drift + change)
        # The residuals are smaller than the noise, by the share of it that the fit has taken up.
        covariance = np.linalg.inv(precision)
        fitted_terms = (1 - np.diagonal(covariance, 0, 1, 2) / widths**2).sum(axis=1)
        log_noise[:, 0] -= np.log(1 - fitted_terms / len(terms)) / 2
        return (
            replace(oscillator, log_noise=log_noise, noise_root=root),
            covariance,
            np.broadcast_to(noise_covariance, (len(root), *prior.shape)),
        )

    def _fold(self, block: np.ndarray) -> _Fold:
        record, rows = self.record, self.usable & ~block & ~np.roll(block, -1)
        departures, starts = self.departures[rows], block & record.complete
        noise = departures.std(axis=0, keepdims=True) + _LEAST_NOISE
        held_out = Record(np.where(block[:, None], record.states, np.nan), record.times)
        return _Fold(
            *_normal_equations(self.terms[rows], departures, noise),
            record.starts(starts),
            held_out.ahead(_VALIDATED_LEADS)[:, starts],
        )

    def _forecast_error(self, widths: np.ndarray, fold: _Fold) -> float:
        change = _solve(widths, fold.products, fold.projections)[0]
        calm = np.zeros((_VALIDATED_LEADS, 1, len(change)))
        path = self.derived.with_drift(self.derived.drift + change).advance(fold.starts, calm)
        return float(np.nansum((path[..., 0, 0] - fold.truth) ** 2))


def _solve(
    widths: np.ndarray, products: np.ndarray, projections: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The change from the derived drift by (equation, term), and its precision."""
    precision, terms = products.copy(), np.arange(widths.shape[1])
    precision[:, terms, terms] += widths**-2
    # The prior makes it positive definite, so Cholesky's method serves, at half the cost.
    _, changes, failures = zip(*map(dposv, precision.mT, projections), strict=True)
    if any(failures):  # LAPACK then gives back the projections as they were.
        raise np.linalg.LinAlgError("the normal equations are not positive definite")
    return np.array(changes)[..., 0], precision


def _normal_equations(
    terms: np.ndarray, departures: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of each equation, with each month weighted by its noise, given by (month, equation)."""
    weights = np.broadcast_to(1 / noise, departures.shape)
    # A matrix times its own transpose takes half of the work.
    products = [(scaled := terms * weight[:, None]).T @ scaled for weight in weights.T]
    return np.array(products), ((departures * weights**2).T @ terms)[..., None]
