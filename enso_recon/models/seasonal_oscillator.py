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
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import expm

from enso_recon.chen_zhang.covariance import monthly_covariances
from enso_recon.chen_zhang.fields import NAMED_QUANTITIES, Quantity
from enso_recon.chen_zhang.oscillators import two_mode_model
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.errors import ShortRecordError
from enso_recon.machine import compiled
from enso_recon.regions import EAST, REGIONS, WEST, index_attrs
from enso_recon.series.calendars import months_of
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


LEAST_YEARS = 10


def harmonics(months: np.ndarray) -> np.ndarray:
    """The five seasonal terms for calendar months that count from January as 0."""
    angle = 2 * np.pi * (months + 0.5) / 12
    waves = [wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin)]
    return np.stack([np.ones_like(angle), *waves], axis=-1)


_YEAR = harmonics(np.arange(12))


@cache
def nino4_position(names: tuple[str, ...]) -> int:
    """The position of Niño 4 among the indices if it is a predictor, and -1 otherwise."""
    return next((n for n, name in enumerate(names) if n and base_name(name) == "nino4"), -1)


def extra_terms(state: np.ndarray, slow: np.ndarray, nino4_at: int) -> np.ndarray:
    """The values of EXTRA_TERMS by (month, term), for states by (month, index).

    H is zero if there is no second index, and N is zero if Niño 4 is no predictor.
    """
    limited = np.clip(state, -SATURATION, SATURATION)
    sst = limited[:, 0]
    depth = limited[:, 1] if state.shape[1] > 1 else np.zeros_like(sst)
    nino4 = limited[:, nino4_at] if nino4_at > 0 else np.zeros_like(sst)
    return np.column_stack([np.ones_like(sst), sst**2, sst * depth, slow, nino4**2, nino4**3])


def noise_terms(state: np.ndarray, months: np.ndarray, nino4_at: int) -> np.ndarray:
    """The values of NOISE_TERMS by (month, term), for states by (month, index)."""
    limited = np.clip(state, -SATURATION, SATURATION)
    nino4 = limited[:, nino4_at] if nino4_at > 0 else np.zeros(len(state))
    return np.column_stack([harmonics(months)[:, :3], limited[:, 0], nino4])


class InitialState(NamedTuple):
    """Initial conditions, by start: x, last month's x, slow T and the calendar month."""

    state: np.ndarray
    previous: np.ndarray
    slow: np.ndarray
    month: np.ndarray


@compiled
def _advance(
    linear: np.ndarray,
    memory: np.ndarray,
    extra: np.ndarray,
    seasonal_noise: np.ndarray,
    noise_slope: np.ndarray,
    nino4_at: int,
    draws: np.ndarray,
    starts: InitialState,
    path: np.ndarray,
) -> None:
    """Step the module's equation forward, and fill `path` by (step, start, member, index)."""
    steps, count, members, size = path.shape
    for start in range(count):
        for member in range(members):
            state, previous, slow = starts.state[start], starts.previous[start], starts.slow[start]
            for step in range(steps):
                month = (starts.month[start] + step) % 12
                new = path[step, start, member]
                sst = min(max(state[0], -SATURATION), SATURATION)
                depth = min(max(state[1], -SATURATION), SATURATION) if size > 1 else 0.0
                nino4 = min(max(state[nino4_at], -SATURATION), SATURATION) if nino4_at > 0 else 0.0
                for i in range(size):
                    value = extra[i, 0] + sst * (extra[i, 1] * sst + extra[i, 2] * depth)
                    value += nino4 * nino4 * (extra[i, 4] + extra[i, 5] * nino4)
                    for j in range(size):
                        value += linear[month, i, j] * state[j]
                        value += memory[i, j] * (state[j] - previous[j])
                    draw = draws[step, member, i]
                    if draw != 0:
                        growth = noise_slope[i, 0] * sst + noise_slope[i, 1] * nino4
                        value += seasonal_noise[month, i] * np.exp(growth) * draw
                    new[i] = value + extra[i, 3] * slow
                state, previous = new, state
                slow = slow + (new[0] - slow) / SLOW_MONTHS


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

        `noise` holds standard normal draws by (step, member, index). Zero noise gives the
        deterministic path.
        """
        seasonal_noise = np.exp(_YEAR[:, :3] @ self.log_noise[:, :3].T)
        terms = (self._by_month, self.memory, self.extra, seasonal_noise, self.log_noise[:, 3:])
        path = np.empty((len(noise), len(starts.month), *noise.shape[1:]))
        starts = InitialState(*map(np.ascontiguousarray, starts))
        draws = noise @ self.noise_root.T
        _advance(*map(np.ascontiguousarray, terms), self.nino4_position, draws, starts, path)
        return path

    def noise(self, starts: InitialState, draws: np.ndarray) -> np.ndarray:
        """The noise term of the month after each start, for normal `draws` by (start, index)."""
        terms = noise_terms(starts.state, starts.month, self.nino4_position)
        return np.exp(terms @ self.log_noise.T) * (draws @ self.noise_root.T)

    @property
    def _by_month(self) -> np.ndarray:
        return np.einsum("mh,hij->mij", _YEAR, self.linear)

    def floquet_exponent(self) -> complex:
        """The linear part's leading Floquet exponent, as growth + i frequency per year.

        It is the logarithm of an eigenvalue of the monodromy matrix, which is the product of the
        twelve monthly propagators.

        Frequencies are known only up to half a cycle a year, which is far above ENSO's. A mode
        that only decays is passed over for one that oscillates, if there is one.
        """
        size = len(self.names)
        monodromy = np.eye(2 * size + 1)
        for linear in self._by_month:
            state = np.hstack([linear + self.memory, -self.memory, self.extra[:, 3:4]])
            slow = state[0] / SLOW_MONTHS + np.eye(2 * size + 1)[-1] * (1 - 1 / SLOW_MONTHS)
            monodromy = np.vstack([state, np.eye(size, 2 * size + 1), slow]) @ monodromy
        multipliers = np.linalg.eigvals(monodromy).astype(complex)
        sizes = np.abs(multipliers)
        oscillating = (multipliers.imag != 0) & (sizes > _NEGLIGIBLE)
        exponent = np.log(multipliers[np.argmax(sizes + (oscillating | (sizes >= 1)))])
        return complex(exponent.real, abs(exponent.imag))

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
        """Each index by (member, time) in its own units, from a January after spin-up."""
        require_run(years, members, seed, arrays=3 * len(self.names), spin_up_years=_SPIN_UP_YEARS)
        path = self.free_run(self.noise_draws(years, members, seed))
        series = {
            name: (scale * path[..., position].T, index_attrs(name))
            for position, (name, scale) in enumerate(zip(self.names, self.scales, strict=True))
        }
        return simulated_run("calibrated", "Calibrated oscillator: simulated", seed, series)


def thermocline_quantity(name: str) -> Quantity | None:
    """What an index of heat content measures in the model, judged by its name; else None."""
    key = re.sub(r"[\W_]|anom", "", name.lower())
    match = re.fullmatch(r"(?:h|wwv|d20|z20|t300|ssh|thermocline)(w|west|e|east|m|c|mean|)", key)
    return match and {"w": "h_w", "e": "h_e"}.get(match[1][:1], ("thermocline", WEST, EAST))


def derived_oscillator(
    names: tuple[str, ...], scales: np.ndarray, parameters: Parameters
) -> SeasonalOscillator:
    """The paper's oscillator in this form, for T and, if the second index is one, a thermocline.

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
    """The symmetric square root, which exists even where one noise drives every variable."""
    variances, eigenvectors = np.linalg.eigh(covariance)
    return eigenvectors * np.sqrt(np.maximum(variances, 0)) @ eigenvectors.T


class Record(NamedTuple):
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
        from_rest = pd.Series(np.r_[0, np.nan_to_num(self.states[:, 0])])
        return from_rest.ewm(alpha=1 / SLOW_MONTHS, adjust=False).mean().to_numpy()[1:]

    def starts(self, rows: np.ndarray) -> InitialState:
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


def standardise(indices: xr.Dataset, scales: np.ndarray) -> Record:
    """Indices that have been through `prepare`, divided by their standard deviations, `scales`."""
    return Record(indices.to_dataarray().values.T / scales, indices.time.values)


def complete_months(indices: xr.Dataset) -> xr.Dataset:
    """The months that have every index, which must be enough to fit to."""
    shared = indices.dropna("time")
    if shared.sizes["time"] < 12 * LEAST_YEARS:
        raise ShortRecordError(
            f"{indices.attrs.get('source', 'the indices')}: {', '.join(map(str, indices))} have "
            f"{shared.sizes['time']} months to fit to, and calibration needs {LEAST_YEARS} years. "
            "Give a longer record or training period."
        )
    return shared
