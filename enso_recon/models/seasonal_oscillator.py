"""A seasonal oscillator that steps from one monthly mean to the next.

With x the indices in standard deviations, T the first and H the second of them,

    x' = A(month) x + B (x - last month's x) + q . (1, T^2, T H, slow T, N^2, N^3) + s noise

where A has a mean and two annual harmonics, and log s is linear in one harmonic, in T and in N.
Slow T is an exponential mean of its past, which stands for the delayed feedback. N is Niño 4, if it
is a predictor. Its terms are those of Chen, Fang and Yu (2022, npj Clim. Atmos. Sci. 5): a damping
that is stronger when it is warm, and wind bursts that grow with it.
"""

import re
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numba.extending import register_jitable
from scipy.linalg import expm

from enso_recon.chen_zhang.covariance import monthly_covariances
from enso_recon.chen_zhang.fields import NAMED_QUANTITIES, StateQuantity
from enso_recon.chen_zhang.oscillators import two_mode_model
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.errors import ShortRecordError
from enso_recon.machine import compiled
from enso_recon.regions import EAST, REGIONS, WEST, index_attrs
from enso_recon.series.calendars import annual_harmonics, months_of
from enso_recon.series.names import base_name
from enso_recon.series.runs import require_run, simulated_run

HARMONICS = ("mean", "cos", "sin", "cos2", "sin2")
EXTRA_TERMS = ("constant", "T^2", "T H", "slow T", "N^2", "N^3")
SLOW_MONTHS = 18
NOISE_TERMS = ("mean", "cos", "sin", "state", "N")
# Nonlinear terms level off here, in standard deviations, so that no run can blow up.
SATURATION = 3.0
_SPIN_UP_YEARS = 20
_NEGLIGIBLE = 1e-3
_SEASONAL_NOISE_TERMS = 3
_STATE_NOISE_TERMS = 2
_YEAR = annual_harmonics(2)


LEAST_YEARS = 10


@cache
def nino4_position(names: tuple[str, ...]) -> int:
    """The position of Niño 4 among the indices if it is a predictor, and -1 otherwise."""
    return next((n for n, name in enumerate(names) if n and base_name(name) == "nino4"), -1)


class InitialState(NamedTuple):
    """Initial conditions, by start: x, last month's x, slow T and the calendar month."""

    state: np.ndarray
    previous: np.ndarray
    slow: np.ndarray
    month: np.ndarray

    def followed_by(self, state: np.ndarray, previous: np.ndarray) -> "InitialState":
        """The conditions a month later, given that month's x and this month's, by start."""
        slow = _next_slow(self.slow, state[:, 0])
        return InitialState(state, previous, slow, (self.month + 1) % 12)


# The next three functions define the equation's terms. The compiled loop calls them with one
# state, and the fit with every month's state at once.
@register_jitable(inline="always")
def _saturated(value: Any) -> Any:
    return np.minimum(np.maximum(value, -SATURATION), SATURATION)


@register_jitable(inline="always")
def _next_slow(slow: Any, sst: Any) -> Any:
    """Slow T, after one more month with this T."""
    return slow + (sst - slow) / SLOW_MONTHS


@register_jitable(inline="always")
def _fill_terms(state: Any, previous: Any, slow: Any, nino4_at: int, terms: np.ndarray) -> None:
    """Fill `terms` with x, its last change, the EXTRA_TERMS, and the noise's terms T and N.

    H is zero if there is no second index, and N is zero if Niño 4 is no predictor.
    """
    size = len(state)
    for index in range(size):
        terms[index] = state[index]
        terms[size + index] = state[index] - previous[index]
    sst = _saturated(state[0])
    depth = _saturated(state[1]) if size > 1 else 0.0
    nino4 = _saturated(state[nino4_at]) if nino4_at > 0 else 0.0
    extra = 2 * size
    terms[extra] = 1.0
    terms[extra + 1] = sst * sst
    terms[extra + 2] = sst * depth
    terms[extra + 3] = slow
    terms[extra + 4] = nino4 * nino4
    terms[extra + 5] = nino4 * nino4 * nino4
    terms[extra + 6] = sst
    terms[extra + 7] = nino4


@compiled
def _advance(
    drift: np.ndarray,
    seasonal_noise: np.ndarray,
    noise_slope: np.ndarray,
    nino4_at: int,
    draws: np.ndarray,
    starts: InitialState,
    path: np.ndarray,
) -> None:
    """Step the module's equation forward, and fill `path` by (step, start, member, index).

    `drift` is by (calendar month, equation, term). `draws` is laid out as `path` is, or has one
    start whose draws serve them all.
    """
    steps, count, members, size = path.shape
    drift_terms = drift.shape[2]
    terms = np.empty(drift_terms + _STATE_NOISE_TERMS)
    state, previous = np.empty(size), np.empty(size)
    for start in range(count):
        drawn_for = start % draws.shape[1]
        for member in range(members):
            for i in range(size):
                state[i], previous[i] = starts.state[start, i], starts.previous[start, i]
            slow = starts.slow[start]
            for step in range(steps):
                month = (starts.month[start] + step) % 12
                _fill_terms(state, previous, slow, nino4_at, terms)
                for i in range(size):
                    value = 0.0
                    for term in range(drift_terms):
                        value += drift[month, i, term] * terms[term]
                    draw = draws[step, drawn_for, member, i]
                    if draw != 0:
                        growth = noise_slope[i, 0] * terms[-2] + noise_slope[i, 1] * terms[-1]
                        value += seasonal_noise[month, i] * np.exp(growth) * draw
                    previous[i], state[i] = state[i], value
                    path[step, start, member, i] = value
                slow = _next_slow(slow, state[0])


def regressors(starts: InitialState, nino4_at: int) -> tuple[np.ndarray, np.ndarray]:
    """The terms that `drift` multiplies, and those that `log_noise` does, by (start, term)."""
    count, size = starts.state.shape
    terms = np.empty((2 * size + len(EXTRA_TERMS) + _STATE_NOISE_TERMS, count))
    _fill_terms(starts.state.T, starts.previous.T, starts.slow, nino4_at, terms)
    state, others, of_noise = np.split(terms.T, [size, -_STATE_NOISE_TERMS], axis=1)
    seasons = _YEAR[starts.month]
    seasonal = (seasons[:, :, None] * state[:, None, :]).reshape(count, -1)
    return np.hstack([seasonal, others]), np.hstack([seasons[:, :_SEASONAL_NOISE_TERMS], of_noise])


@dataclass(frozen=True, eq=False)
class SeasonalOscillator:
    """A seasonal nonlinear recharge oscillator: the coefficients of this module's equation.

    Attributes:
        names: The indices, in order. `scales` holds their standard deviations.
        linear: A, by (harmonic, equation, index).
        memory: B, by (equation, index).
        extra: q, by (equation, term).
        log_noise: The terms of log s, by (equation, term).
        noise_root: A square root of the noise's correlation matrix.
    """

    names: tuple[str, ...]
    scales: np.ndarray
    linear: np.ndarray
    memory: np.ndarray
    extra: np.ndarray
    log_noise: np.ndarray
    noise_root: np.ndarray

    @property
    def nino4_position(self) -> int:
        """The position of N, Niño 4, among the indices if it is a predictor, and -1 otherwise."""
        return nino4_position(self.names)

    @property
    def drift(self) -> np.ndarray:
        """The deterministic coefficients A, B and q in one matrix, by (equation, term)."""
        return np.hstack([*self.linear, self.memory, self.extra])

    def with_drift(self, drift: np.ndarray) -> "SeasonalOscillator":
        """The same oscillator with other coefficients, laid out as `drift` is."""
        size = len(drift)
        extra = drift[:, -len(EXTRA_TERMS) :]
        squares = drift[:, : -len(EXTRA_TERMS)].reshape(size, -1, size).swapaxes(0, 1).copy()
        return replace(self, linear=squares[:-1], memory=squares[-1], extra=extra)

    def advance(self, starts: InitialState, noise: np.ndarray) -> np.ndarray:
        """Integrate from each start, and give standardised states by (step, start, member, index).

        `noise` holds standard normal draws by (step, member, index), which all starts share, or by
        (step, start, member, index). Zero noise gives the deterministic path.
        """
        linear = np.einsum("mh,hij->mij", _YEAR, self.linear)
        others = np.hstack([self.memory, self.extra])
        drift = np.concatenate([linear, np.broadcast_to(others, (12, *others.shape))], axis=2)
        seasonal, slope = np.split(self.log_noise, [_SEASONAL_NOISE_TERMS], axis=1)
        seasonal_noise = np.exp(_YEAR[:, :_SEASONAL_NOISE_TERMS] @ seasonal.T)
        coefficients = map(np.ascontiguousarray, (drift, seasonal_noise, slope))
        draws = (noise @ self.noise_root.T).reshape(len(noise), -1, *noise.shape[-2:])
        path = np.empty((len(noise), len(starts.month), *noise.shape[-2:]))
        starts = InitialState(*map(np.ascontiguousarray, starts))
        _advance(*coefficients, self.nino4_position, draws, starts, path)
        return path

    def floquet_exponent(self) -> complex:
        """The linear part's leading Floquet exponent, as growth + i frequency per year.

        It is the logarithm of an eigenvalue of the monodromy matrix, the propagator over a year.

        Frequencies are known only up to half a cycle a year, which is far above ENSO's. A mode
        that only decays is passed over for one that oscillates, if there is one.
        """
        multipliers = np.linalg.eigvals(self._monodromy()).astype(complex)
        sizes = np.abs(multipliers)
        oscillating = (multipliers.imag != 0) & (sizes > _NEGLIGIBLE)
        exponent = np.log(multipliers[np.argmax(sizes + (oscillating | (sizes >= 1)))])
        return complex(exponent.real, abs(exponent.imag))

    def _monodromy(self) -> np.ndarray:
        """The matrix that takes (x, last month's x, slow T) through a year of the linear part."""
        size = len(self.names)
        linear_part = replace(self, extra=self.extra * np.equal(EXTRA_TERMS, "slow T"))
        state, previous, slow = np.split(np.eye(2 * size + 1), [size, 2 * size], axis=1)
        starts = InitialState(state, previous, slow[:, 0], np.zeros(len(slow), int))
        path = linear_part.advance(starts, np.zeros((12, 1, size)))[:, :, 0]
        return np.column_stack(
            [path[-1], path[-2], reduce(_next_slow, path[..., 0], starts.slow)]
        ).T

    def noise_draws(self, years: int, members: int, seed: int) -> np.ndarray:
        """The noise of a `free_run` by (step, member, index). A member has a stream of its own."""
        shape = (12 * (_SPIN_UP_YEARS + years), len(self.names))
        streams = np.random.default_rng(seed).spawn(members)
        return np.stack([stream.standard_normal(shape) for stream in streams], axis=1)

    def free_run(self, draws: np.ndarray) -> np.ndarray:
        """Standardised states by (month, member, index), from a January after spin-up."""
        zeros = np.zeros((1, len(self.names)))
        rest = InitialState(zeros, zeros, np.zeros(1), np.array([11]))
        return self.advance(rest, draws)[12 * _SPIN_UP_YEARS :, 0]

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """Run the oscillator after spin-up, and give each index by (member, time)."""
        require_run(years, members, seed, arrays=3 * len(self.names), spin_up_years=_SPIN_UP_YEARS)
        path = self.free_run(self.noise_draws(years, members, seed))
        series = {
            name: (scale * path[..., position].T, index_attrs(name))
            for position, (name, scale) in enumerate(zip(self.names, self.scales, strict=True))
        }
        return simulated_run("calibrated", "Calibrated oscillator: simulated", seed, series)


def thermocline_quantity(name: str) -> StateQuantity | None:
    """What an index of heat content measures in the model, judged by its name; else None."""
    key = re.sub(r"[\W_]|anom", "", name.lower())
    match = re.fullmatch(r"(?:h|wwv|d20|z20|t300|ssh|thermocline)(w|west|e|east|m|c|mean|)", key)
    return match and {"w": "h_w", "e": "h_e"}.get(match[1][:1], ("thermocline", WEST, EAST))


def derived_oscillator(
    names: tuple[str, ...], scales: np.ndarray, parameters: Parameters
) -> SeasonalOscillator:
    """Write the paper's oscillator in this form, for T and for a second index of heat content.

    Only the indices' standard deviations come from data, as in the paper's phase plot. Further
    indices just decay as the model's SST does over a month.
    """
    size = len(names)
    target = names[0].removesuffix("_anom")
    target = {"rnino34": "nino34"}.get(target, target)
    if target not in NAMED_QUANTITIES or REGIONS[target].field != "sst":
        target = "t_e"
    depth = thermocline_quantity(names[1]) if size > 1 else None
    model = two_mode_model(target, depth or "h_w", parameters)
    same_month, next_month = monthly_covariances(model.operator, model.forcing, parameters)
    sd = np.sqrt(np.diag(same_month)[:2])

    linear = np.zeros((len(HARMONICS), size, size))
    correlation = np.eye(size)
    linear[0] = next_month[0, 0] / same_month[0, 0] * np.eye(size)
    if depth:
        linear[0, :2, :2] = expm(model.operator * parameters.month) * sd / sd[:, None]
        correlation[:2, :2] = same_month[:2, :2] / np.outer(sd, sd)
    noise = correlation - linear[0] @ correlation @ linear[0].T
    noise_sd = np.sqrt(np.diag(noise))
    log_noise = np.outer(np.log(noise_sd), np.eye(len(NOISE_TERMS))[0])
    root = matrix_root(noise / np.outer(noise_sd, noise_sd))
    return SeasonalOscillator(
        names,
        scales,
        linear,
        np.zeros((size, size)),
        np.zeros((size, len(EXTRA_TERMS))),
        log_noise,
        root,
    )


def matrix_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric square root of a covariance matrix.

    Unlike a Cholesky factor, it exists even where one noise drives every variable.
    """
    variances, eigenvectors = np.linalg.eigh(covariance)
    return eigenvectors * np.sqrt(np.maximum(variances, 0)) @ eigenvectors.T


class StandardisedRecord(NamedTuple):
    """Standardised monthly indices on an unbroken axis, by (month, index)."""

    states: np.ndarray
    times: np.ndarray

    @property
    def previous(self) -> np.ndarray:
        """Last month's states; where one is unknown, no change is assumed."""
        before = np.vstack([self.states[:1], self.states[:-1]])
        return np.where(np.isnan(before), self.states, before)

    @property
    def slow(self) -> np.ndarray:
        """The exponential mean of the target up to each month; a gap counts as normal."""
        sst = np.nan_to_num(self.states[:, 0]).tolist()
        return np.array(list(accumulate(sst, _next_slow, initial=0.0))[1:])

    def starts(self, rows: np.ndarray | slice) -> InitialState:
        """The initial conditions of a forecast from each of these rows."""
        return InitialState(
            self.states[rows], self.previous[rows], self.slow[rows], months_of(self.times[rows])
        )

    @property
    def complete(self) -> np.ndarray:
        """A mask of the months that have every index."""
        return ~np.isnan(self.states).any(axis=1)

    def target_at_leads(self, leads: int) -> np.ndarray:
        """The target 1 to `leads` months after each month, by (lead, month)."""
        padded = np.r_[self.states[1:, 0], np.full(leads, np.nan)]
        return np.lib.stride_tricks.sliding_window_view(padded, len(self.states))


def standardise(indices: xr.Dataset, scales: np.ndarray) -> StandardisedRecord:
    """Divide indices that have been through `prepare` by their standard deviations, `scales`."""
    return StandardisedRecord(indices.to_dataarray().values.T / scales, indices.time.values)


def complete_months(indices: xr.Dataset) -> xr.Dataset:
    """Keep the months that have every index, and refuse a record with too few to fit to."""
    shared = indices.dropna("time")
    if shared.sizes["time"] < 12 * LEAST_YEARS:
        raise ShortRecordError(
            f"{indices.attrs.get('source', 'the indices')}: {', '.join(map(str, indices))} have "
            f"{shared.sizes['time']} months to fit to, and calibration needs {LEAST_YEARS} years. "
            "Give a longer record or training period."
        )
    return shared
