"""A seasonal oscillator that steps from one monthly mean to the next.

With x the indices in standard deviations, T the first and H the second of them,

    x' = A(month) x + B (x - last month's x) + q . (1, T^2, T H) + s(month, T) noise

where A has a mean and two annual harmonics, and log s is linear in one harmonic and in T.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.linalg import expm

from enso_recon.compiled import compiled
from enso_recon.errors import InputError
from enso_recon.model.covariance import monthly_covariances
from enso_recon.model.fields import NAMED_QUANTITIES, Quantity
from enso_recon.model.oscillators import two_mode_model
from enso_recon.model.parameters import Parameters
from enso_recon.model.simulation import model_time
from enso_recon.regions import EAST, REGIONS, WEST

HARMONICS = ("mean", "cos", "sin", "cos2", "sin2")
NOISE_TERMS = ("mean", "cos", "sin", "state")
# Nonlinear terms level off here, in standard deviations, so that no run can blow up.
SATURATION = 3.0
_SPIN_UP_YEARS = 20


def harmonics(months: np.ndarray) -> np.ndarray:
    """The five seasonal terms for calendar months that count from January as 0."""
    angle = 2 * np.pi * (months + 0.5) / 12
    waves = [wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin)]
    return np.stack([np.ones_like(angle), *waves], axis=-1)


def nonlinear_terms(state: np.ndarray) -> np.ndarray:
    """(1, T^2, T H) along the last axis; H is zero when there is only T."""
    limited = np.clip(state[..., :2], -SATURATION, SATURATION)
    sst = limited[..., 0]
    return np.stack([np.ones_like(sst), sst**2, sst * limited[..., 1:].sum(axis=-1)], axis=-1)


@compiled
def _advance(
    linear: np.ndarray,
    memory: np.ndarray,
    nonlinear: np.ndarray,
    seasonal_noise: np.ndarray,
    noise_slope: np.ndarray,
    state: np.ndarray,
    previous: np.ndarray,
    draws: np.ndarray,
    months: np.ndarray,
    path: np.ndarray,
) -> None:
    steps, starts, members, size = path.shape
    for step in range(steps):
        for start in range(starts):
            month = (months[start] + step) % 12
            for member in range(members):
                sst = min(max(state[start, member, 0], -SATURATION), SATURATION)
                depth = (
                    min(max(state[start, member, 1], -SATURATION), SATURATION) if size > 1 else 0
                )
                for i in range(size):
                    value = nonlinear[i, 0] + sst * (
                        nonlinear[i, 1] * sst + nonlinear[i, 2] * depth
                    )
                    for j in range(size):
                        now = state[start, member, j]
                        value += linear[month, i, j] * now
                        value += memory[i, j] * (now - previous[start, member, j])
                    noise_size = seasonal_noise[month, i] * np.exp(noise_slope[i] * sst)
                    path[step, start, member, i] = value + noise_size * draws[step, member, i]
        state, previous = path[step], state


@dataclass(frozen=True, eq=False)
class SeasonalOscillator:
    """The coefficients of the equation above.

    Attributes:
        names: The indices, in order. `scales` holds their standard deviations.
        linear: A, by (harmonic, equation, index).
        memory: B, by (equation, index).
        nonlinear: q, by (equation, term).
        log_noise: The terms of log s, by (equation, term).
        noise_root: A square root of the noise's correlation matrix.
    """

    names: tuple[str, ...]
    scales: np.ndarray
    linear: np.ndarray
    memory: np.ndarray
    nonlinear: np.ndarray
    log_noise: np.ndarray
    noise_root: np.ndarray

    @property
    def drift(self) -> np.ndarray:
        """A, B and q side by side, by (equation, term)."""
        return np.hstack([*self.linear, self.memory, self.nonlinear])

    def with_drift(self, drift: np.ndarray) -> "SeasonalOscillator":
        """The same oscillator with other coefficients, laid out as `drift` is."""
        *linear, memory = np.split(drift[:, :-3], len(HARMONICS) + 1, axis=1)
        return replace(self, linear=np.stack(linear), memory=memory, nonlinear=drift[:, -3:])

    def advance(
        self,
        state: np.ndarray,
        previous: np.ndarray,
        months: np.ndarray,
        steps: int,
        noise: np.ndarray | None = None,
    ) -> np.ndarray:
        """The next `steps` standardised states, by (step, start, member, index).

        `state` and `previous` are by (start, member, index), and `months` by start. `noise` holds
        standard normal draws by (step, member, index); without it, the path is deterministic.
        """
        seasons = harmonics(np.arange(12))
        linear = np.einsum("mh,hij->mij", seasons, self.linear)
        seasonal_noise = seasons[:, :3] @ self.log_noise[:, :3].T
        draws = np.zeros((steps, *state.shape[1:])) if noise is None else noise @ self.noise_root.T
        path = np.empty((steps, *state.shape))
        terms = (linear, self.memory, self.nonlinear, np.exp(seasonal_noise), self.log_noise[:, 3])
        arrays = (*terms, state, previous, draws)
        _advance(*(np.array(array, dtype=float, order="C") for array in arrays), months, path)
        return path

    def floquet_exponent(self) -> complex:
        """The least damped mode of the linear part, as growth + i frequency per year.

        Frequencies are known only up to half a cycle a year, which is far above ENSO's.
        """
        size = len(self.names)
        year = np.eye(2 * size)
        for linear in np.einsum("mh,hij->mij", harmonics(np.arange(12)), self.linear):
            year = np.block([[linear + self.memory, -self.memory], [np.eye(size, 2 * size)]]) @ year
        multipliers = np.linalg.eigvals(year).astype(complex)
        exponent = np.log(multipliers[np.abs(multipliers).argmax()])
        return complex(exponent.real, abs(exponent.imag))

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """Each index by (member, time) in its own units, from a January after spin-up."""
        steps, size = 12 * (_SPIN_UP_YEARS + years), len(self.names)
        streams = np.random.default_rng(seed).spawn(members)
        noise = np.stack([stream.standard_normal((steps, size)) for stream in streams], axis=1)
        rest = np.zeros((1, members, size))
        path = self.advance(rest, rest, np.array([11]), steps, noise)[12 * _SPIN_UP_YEARS :, 0]
        return xr.Dataset(
            {
                name: (("member", "time"), scale * path[..., position].T)
                for position, (name, scale) in enumerate(zip(self.names, self.scales, strict=True))
            },
            coords={"member": np.arange(members), "time": model_time(12 * years, per_year=12)},
            attrs={
                "title": "Calibrated oscillator: simulated",
                "model": "calibrated",
                "seed": seed,
            },
        )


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
    if target in REGIONS and REGIONS[target].field != "sst":
        raise InputError(f"the target {names[0]} is not an SST index. Choose one such as nino34.")
    depth = thermocline_quantity(names[1]) if size > 1 else None
    model = two_mode_model(
        target if target in NAMED_QUANTITIES else "t_e", depth or "h_w", parameters
    )
    same_month, next_month = monthly_covariances(model.operator, model.forcing, parameters)
    spread = np.sqrt(np.diag(same_month)[:2])

    linear, correlation = np.zeros((len(HARMONICS), size, size)), np.eye(size)
    linear[0] = next_month[0, 0] / same_month[0, 0] * np.eye(size)
    if depth:
        linear[0, :2, :2] = expm(model.operator * parameters.month) * spread / spread[:, None]
        correlation[:2, :2] = same_month[:2, :2] / np.outer(spread, spread)
    noise = correlation - linear[0] @ correlation @ linear[0].T
    noise_size = np.sqrt(np.diag(noise))
    log_noise = np.outer(np.log(noise_size), np.eye(len(NOISE_TERMS))[0])
    root = matrix_root(noise / np.outer(noise_size, noise_size))
    return SeasonalOscillator(
        names, scales, linear, np.zeros((size, size)), np.zeros((size, 3)), log_noise, root
    )


def matrix_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric square root, which exists even where one noise drives every variable."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0)) @ directions.T
