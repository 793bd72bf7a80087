"""A seasonal (cyclostationary) linear inverse model, or LIM: its fit and its eigenmodes.

    x(t + 1) = A(month) x(t) + noise,        A = A_0 + A_c cos(angle) + A_s sin(angle)

The step is one month, and the angle goes once round in a year. The LIM is that of Penland and
Sardeshmukh (1995, J. Climate 8), with an annual harmonic added to the propagator A.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from enso_recon.machine import compiled
from enso_recon.models import kalman
from enso_recon.series.calendars import annual_harmonics
from enso_recon.series.sampling import jackknife_range, stretched_to

_YEAR = annual_harmonics(1)
_LEAST_VARIANCE = 1e-4  # States that repeat each other would leave the filter singular.
_LARGEST_FLOQUET_MULTIPLIER = 0.98


MODES = 4
ENSO_PERIODS = (1.5, 15.0)  # Years. A slower oscillation is a drift, and no cycle.
LAG = 4
"""The lag in months. Monthly means are smooth, so a lag of one month overstates the decay time."""


class LinearInverseModel(NamedTuple):
    """A fitted LIM. Its state x holds principal components, and calendar months count from 0.

    Attributes:
        terms: The matrices A_0, A_c and A_s, by (term, state, state).
        noise: The covariance matrix of one month's noise.
        variance_inflation: The Kalman filter multiplies the model's covariances by 1 plus this, to
            allow for the error of the fit.
    """

    terms: np.ndarray
    noise: np.ndarray
    variance_inflation: float

    def by_month(self, first: int = 0) -> np.ndarray:
        """The twelve monthly propagators A, starting with the one that leaves the month `first`."""
        return np.tensordot(np.roll(_YEAR, -first, axis=0), self.terms, 1)

    def year(self, first: int = 0) -> np.ndarray:
        """The propagator over a year from the month `first`: the product of the monthly ones."""
        return reduce(lambda so_far, step: step @ so_far, self.by_month(first))

    def covariance(self, month: int) -> np.ndarray:
        """The state's covariance matrix in one calendar month, from the Lyapunov equation."""
        yearly_noise = np.zeros_like(self.noise)
        for step in self.by_month(month):
            yearly_noise = step @ yearly_noise @ step.T + self.noise
        return solve_discrete_lyapunov(self.year(month), yearly_noise, "bilinear")

    def state_space(self, first: int, error_variances: np.ndarray) -> kalman.StateSpace:
        """The matrices for a Kalman filter that observes the state directly.

        Args:
            first: The calendar month of the first step.
            error_variances: The observations' error variances by (step, state), or in one row.
        """
        inflation = 1 + self.variance_inflation
        return kalman.StateSpace(
            transitions=self.by_month(first),
            noise=inflation * self.noise,
            initial_covariance=inflation * self.covariance(first),
            observation=np.eye(len(self.noise)),
            error_variances=np.nan_to_num(error_variances) + _LEAST_VARIANCE,
        )

    def run(self, months: int, random: np.random.Generator) -> np.ndarray:
        """Simulate states by (month, state), from a random draw of January's climatology."""
        draws = random.standard_normal((months, len(self.noise)))
        states = draws @ np.linalg.cholesky(self.noise).T
        states[0] = np.linalg.cholesky(self.covariance(0)) @ draws[0]
        propagate(self.by_month(), states)
        return states


@compiled
def propagate(propagators: np.ndarray, states: np.ndarray) -> None:
    """Turn `states` from each month's noise into each month's state, in place.

    The `propagators`, by (season, state, state), act in turn from the first month on.
    """
    for month in range(1, len(states)):
        season = (month - 1) % len(propagators)
        for i in range(states.shape[1]):
            for j in range(states.shape[1]):
                states[month, i] += propagators[season, i, j] * states[month - 1, j]


class Moments(NamedTuple):
    """The sufficient statistics of the fit, by calendar month and perhaps first by block of years.

    Attributes:
        products: The sum of z z', where z is x(t) followed by x(t + 1).
        counts: The number of steps in each sum.
    """

    products: np.ndarray
    counts: np.ndarray

    def summed(self, weights: np.ndarray | None = None) -> "Moments":
        """The sum over the blocks of years, each counted `weights` times, or by default once."""
        weights = np.ones(len(self.counts)) if weights is None else weights
        return Moments(np.tensordot(weights, self.products, 1), weights @ self.counts)

    def of_states(self, states: np.ndarray) -> "Moments":
        """The moments of a smaller state, which has only the entries at these positions."""
        both = np.r_[states, states + self.products.shape[-1] // 2]
        return Moments(self.products[..., both[:, None], both], self.counts)


class RidgePenalty(NamedTuple):
    """The ridge regression's penalty. Each weight is by predictor, in months' worth of data.

    Attributes:
        prior: The matrix towards which A_0 is shrunk.
        mean_weights: The ridge weights on A_0 less the prior.
        seasonal_weights: The ridge weights on A_c and A_s, which are shrunk towards zero.
    """

    prior: np.ndarray
    mean_weights: np.ndarray
    seasonal_weights: np.ndarray


def moments(
    states: np.ndarray,
    months: np.ndarray,
    blocks: np.ndarray,
    used: np.ndarray,
    uncertainty: tuple[np.ndarray, np.ndarray] | None = None,
) -> Moments:
    """Sum the products of each state and the next, by (block of years, calendar month).

    Args:
        states: The states by (month, state).
        months: The calendar month of each state.
        blocks: The number of each state's block of years.
        used: Whether the step from each month to the next counts.
        uncertainty: If the states are a smoother's estimates, their error covariances at lags of 0
            and 1 month.
    """
    size = states.shape[1]
    shape = (blocks.max() + 1, 12)
    sums = Moments(np.zeros((*shape, 2 * size, 2 * size)), np.zeros(shape))
    steps = np.flatnonzero(used)
    cells = 12 * blocks[steps] + months[steps]
    for cell in np.unique(cells):
        rows = steps[cells == cell]
        block_and_month = divmod(cell, 12)
        pairs = np.hstack([states[rows], states[rows + 1]])
        sums.products[block_and_month] = pairs.T @ pairs
        sums.counts[block_and_month] = rows.size
        if uncertainty:
            covariances, lag_covariances = uncertainty
            now, ahead = covariances[rows].sum(0), covariances[rows + 1].sum(0)
            lagged = lag_covariances[rows].sum(0)
            sums.products[block_and_month] += np.block([[now, lagged], [lagged.T, ahead]])
    return sums


def fit(sums: Moments, penalty: RidgePenalty) -> LinearInverseModel:
    """Fit the LIM by ridge regression (Hoerl and Kennard 1970) of each month on the one before.

        B = (X'X + W)^-1 (X'Y + W B_prior)

    X holds x(t) times each harmonic, Y holds x(t + 1), B stacks the transposed terms of A, and the
    diagonal of W holds the ridge weights. The noise covariance is that of the residuals, corrected
    for the effective number of parameters. A fit that would grow is damped until it decays.
    """
    size = len(penalty.prior)
    lag_0, lag_1 = sums.products[:, :size, :size], sums.products[:, :size, size:]
    harmonic_pairs = _YEAR[:, :, None] * _YEAR[:, None, :]
    gram = np.tensordot(harmonic_pairs, lag_0, (0, 0)).transpose(0, 2, 1, 3).reshape(3 * size, -1)
    cross_products = np.tensordot(_YEAR, lag_1, (0, 0)).reshape(3 * size, size)
    ridge_weights = np.r_[penalty.mean_weights, penalty.seasonal_weights, penalty.seasonal_weights]
    prior = np.vstack([penalty.prior.T, np.zeros((2 * size, size))])
    inverse = np.linalg.inv(gram + np.diag(ridge_weights))
    coefficients = inverse @ (cross_products + ridge_weights[:, None] * prior)

    explained = coefficients.T @ cross_products
    residual_squares = sums.products[:, size:, size:].sum(axis=0) - explained - explained.T
    residual_squares += coefficients.T @ gram @ coefficients
    count = sums.counts.sum()
    effective_parameters = min((inverse * gram).sum(), 0.75 * count)
    degrees_of_freedom = count - effective_parameters
    noise = (residual_squares + residual_squares.T) / (2 * degrees_of_freedom)
    fitted = LinearInverseModel(
        terms=coefficients.reshape(3, size, size).transpose(0, 2, 1),
        noise=noise + _LEAST_VARIANCE * np.eye(size),
        variance_inflation=effective_parameters / degrees_of_freedom,
    )
    return _stabilised(fitted)


def _stabilised(model: LinearInverseModel) -> LinearInverseModel:
    """Scale A down if need be, so that the model decays both with its seasons and without them."""
    monthly_growth = max(
        np.abs(np.linalg.eigvals(model.year())).max() ** (1 / 12),
        np.abs(np.linalg.eigvals(model.terms[0])).max(),
    )
    damping = min(1, _LARGEST_FLOQUET_MULTIPLIER ** (1 / 12) / monthly_growth)
    return model._replace(terms=model.terms * damping)


class Spectrum(NamedTuple):
    """Eigenmodes. A further axis in front, if there is one, runs over resamples of the years.

    Attributes:
        rates: The eigenvalues by mode, as growth rate + i angular frequency, per year.
        vectors: The eigenvectors by (mode, state).
    """

    rates: np.ndarray
    vectors: np.ndarray


def lagged_products(states: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The sums of x(t) x(t)' and of x(t) x(t + LAG)', by (block of years, lag, state, state)."""
    complete = ~np.isnan(states).any(axis=1)
    used = complete & np.r_[complete[LAG:], np.zeros(LAG, bool)]
    by_block = (np.flatnonzero(used & (blocks == block)) for block in range(blocks.max() + 1))
    return np.array(
        [[states[rows].T @ states[rows + lag] for lag in (0, LAG)] for rows in by_block]
    )


def pop_analysis(products: np.ndarray, penalty: RidgePenalty, weights: np.ndarray) -> Spectrum:
    """Find the eigenmodes of all seasons together (von Storch et al. 1995, J. Climate 8).

        G = C(LAG) C(0)^-1,        rate = log(eigenvalue of G) / LAG

    C is the lagged covariance, and G is shrunk towards the prior as in `lim.fit`.

    Args:
        products: The result of `lagged_products`.
        weights: How many times each block of years counts.

    Returns:
        The modes, least damped first. Of a conjugate pair, only the positive frequency is kept.
    """
    lag_0, lagged = np.tensordot(weights, products, 1)
    ridge = np.diag(penalty.mean_weights)
    prior = np.linalg.matrix_power(penalty.prior, LAG)
    propagator = np.linalg.solve(lag_0 + ridge, lagged + ridge @ prior.T).T
    eigenvalues, vectors = np.linalg.eig(propagator)
    kept = np.flatnonzero(eigenvalues.imag >= 0)
    kept = kept[np.argsort(-abs(eigenvalues[kept]))]
    rates = 12 / LAG * np.log(eigenvalues[kept].astype(complex) + 1e-300)
    # A mode that does not decay, as in a record with no noise, is taken to decay very slowly.
    return Spectrum(
        np.minimum(rates.real, -1e-3) + 1j * rates.imag, vectors.T[kept].astype(complex)
    )


def is_a_cycle(rates: np.ndarray) -> np.ndarray:
    """Whether each mode oscillates with a period that could be ENSO's."""
    shortest, longest = ENSO_PERIODS
    return (rates.imag >= 2 * np.pi / longest) & (rates.imag <= 2 * np.pi / shortest)


def leading_modes(modes: Spectrum) -> Spectrum:
    """The least damped cycle, if there is one, and then the least damped of the other modes."""
    first = np.flatnonzero(is_a_cycle(modes.rates))[:1].tolist()
    order = [*first, *(n for n in range(modes.rates.size) if n not in first)][:MODES]
    return Spectrum(modes.rates[order], modes.vectors[order])


def bootstrapped_modes(
    products: np.ndarray,
    penalty: RidgePenalty,
    variance_fractions: np.ndarray,
    resamples: int,
    seed: int,
) -> Spectrum:
    """Find the leading modes of the record, and then of each resample of its blocks of years.

    Args:
        products: The result of `lagged_products`, by block.
        variance_fractions: The weight of each entry of the state when two modes are compared.
    """
    blocks = len(products)
    best = leading_modes(pop_analysis(products, penalty, np.ones(blocks)))
    draws = np.random.default_rng(seed).multinomial(blocks, np.ones(blocks) / blocks, resamples)
    resampled = [
        _matched(pop_analysis(products, penalty, counts), best, variance_fractions)
        for counts in draws
    ]
    return Spectrum(*map(np.array, zip(best, *resampled, strict=True)))


def jackknifed_modes(
    products: np.ndarray, penalty: RidgePenalty, variance_fractions: np.ndarray, best: Spectrum
) -> Spectrum:
    """Find the `best` modes again: in the whole record, and then without each block of years.

    Args:
        products: The result of `lagged_products`, by block.
        penalty: A light one. The pull towards a prior is the same whichever block is left out, so
            the jackknife would not see the bias of a heavy one.
    """
    has_data = products.any(axis=(1, 2, 3))
    counts = np.vstack([has_data, 1 - np.eye(len(products))[has_data]])
    found = (_matched(pop_analysis(products, penalty, n), best, variance_fractions) for n in counts)
    return Spectrum(*map(np.array, zip(*found, strict=True)))


def time_ranges(best: np.ndarray, jackknifed: np.ndarray, widening: float) -> np.ndarray:
    """The 5-95% ranges of the period and the decay time in years, by (time, mode, bound).

    They are symmetric in the squared frequency and in the logarithm of the damping, and are
    stretched to hold the `best` rates if the penalty has moved those outside.

    Args:
        jackknifed: The rates that `jackknifed_modes` gives.
        widening: The factor on the range of the squared frequency.
    """
    frequency = np.sqrt(jackknife_range(jackknifed.imag**2, widening).clip(0))
    damping = np.exp(jackknife_range(np.log(-jackknifed.real)))
    ends = stretched_to(np.stack([frequency, damping]), np.stack([abs(best.imag), -best.real]))
    with np.errstate(divide="ignore"):
        return np.array([2 * np.pi, 1])[:, None, None] / ends[..., ::-1]


def _matched(resampled: Spectrum, best: Spectrum, weights: np.ndarray) -> Spectrum:
    """For each `best` mode, the resampled mode with the highest pattern correlation.

    It is scaled and rotated to that mode's amplitude and phase. A cycle is matched with a cycle.
    """
    products = (best.vectors * weights) @ resampled.vectors.conj().T
    squared_norms = abs(resampled.vectors) ** 2 @ weights
    is_same_kind = is_a_cycle(best.rates)[:, None] == is_a_cycle(resampled.rates)
    similarity = abs(products) / np.sqrt(squared_norms) * np.where(is_same_kind, 1, 1e-3)
    nearest = similarity.argmax(axis=1)
    factors = products[np.arange(nearest.size), nearest] / squared_norms[nearest]
    return Spectrum(resampled.rates[nearest], factors[:, None] * resampled.vectors[nearest])
