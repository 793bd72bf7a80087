"""Two-mode models of any two quantities, and the recharge and delayed oscillators."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import xarray as xr
from scipy.special import lambertw

from enso_recon.chen_zhang.fields import StateQuantity
from enso_recon.chen_zhang.modes import Pair, eigenmodes
from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import InputError, ModelError


class HasPair(Protocol):
    """The modes of any operator, such as `eigenmodes()` or `observed_modes(...)`."""

    def pair(self) -> Pair:
        """The operator's leading pair of modes."""


@dataclass(frozen=True, eq=False)
class TwoModeModel:
    """d(a, b)/dt = (C - d_o I) (a, b) + alpha a_p, in model units (Propositions 1 to 3).

    Attributes:
        modes: The operator's eigenmodes.
        pair: The leading pair of those modes.
        loadings: The complex numbers x_a and x_b, with a = 2 Re(x_a v) and b = 2 Re(x_b v).
        scales: The physical size of one model unit of a and of b.
    """

    modes: Any
    pair: Pair
    loadings: np.ndarray
    scales: np.ndarray

    @property
    def from_amplitude(self) -> np.ndarray:
        """The matrix that turns (Re v, Im v) into (a, b)."""
        return 2 * np.column_stack([self.loadings.real, -self.loadings.imag])

    @property
    def coupling(self) -> np.ndarray:
        """The matrix C, per time unit."""
        rotation = self.pair.eigenvalue.imag * np.array([[0.0, -1.0], [1.0, 0.0]])
        return self.from_amplitude @ rotation @ np.linalg.inv(self.from_amplitude)

    @property
    def operator(self) -> np.ndarray:
        """The matrix C - d_o I, per time unit."""
        return self.coupling + self.pair.eigenvalue.real * np.eye(2)

    @property
    def forcing(self) -> np.ndarray:
        """The bursts' coefficients, alpha_a and alpha_b."""
        return 2 * (self.pair.forcing * self.loadings).real

    @property
    def phase(self) -> float:
        """The angle phi by which b leads a, in radians from -pi to pi."""
        return float(np.angle(self.loadings[1] / self.loadings[0]))

    @property
    def amplitude_ratio(self) -> float:
        """The amplitude of b over that of a, c_y, in model units."""
        return float(abs(self.loadings[1] / self.loadings[0]))

    def weights_for(self, loading: complex | np.ndarray) -> np.ndarray:
        """The weights on a and b that give the quantity whose eigenvector value is `loading`."""
        parts = 2 * np.stack([np.real(loading), -np.imag(loading)])
        return np.linalg.solve(self.from_amplitude.T, parts)

    def bases(self) -> xr.Dataset:
        """Each field's pattern per physical unit of each `quantity`: x_a-tilde and x_b-tilde."""
        weights = np.linalg.inv(self.from_amplitude.T) * [2, -2] / self.scales[:, None]
        by_part = xr.DataArray(weights, {"quantity": ["first", "second"]}, ("quantity", "part"))
        patterns = self.pair.patterns().items()
        return xr.Dataset(
            {name: by_part.dot(each).assign_attrs(each.attrs) for name, each in patterns}
        )

    def fields(self, first: xr.DataArray | float, second: xr.DataArray | float) -> xr.Dataset:
        """Every field, rebuilt from values or series of the two quantities in physical units."""
        bases = self.bases()
        a, b = (bases.isel(quantity=position, drop=True) for position in (0, 1))
        rebuilt = first * a + second * b
        return rebuilt.map(lambda field: field.assign_attrs(bases[field.name].attrs))


def two_mode_model(
    first: StateQuantity,
    second: StateQuantity,
    parameters: Parameters = PAPER,
    *,
    modes: HasPair | None = None,
) -> TwoModeModel:
    """Write the leading pair of modes as an oscillator in two quantities of your choice.

    Args:
        first, second: Each an index's name, a (field, west, east) average in degrees east, or a row
            of weights on the paper's state.
        parameters: The parameters of the paper's model.
        modes: The modes of another operator, such as `observed_modes`, in place of the paper's.

    Returns:
        Its `coupling` and `forcing` in model units, its `phase` in radians, and the `bases()` and
        `fields()` that it gives in physical units.

    Raises:
        InputError: A quantity is unknown.
        ModelError: The quantities are in phase, so that they carry the same information.

    >>> round(np.degrees(er.two_mode_model("t_e", ("thermocline", 120, 280)).phase))
    55
    """
    modes = eigenmodes(parameters) if modes is None else modes
    if not hasattr(modes, "pair"):
        raise InputError(
            "`modes` is no model. Pass loaded ones through ObservedModes.from_dataset."
        )
    pair = modes.pair()
    loadings, scales = map(np.array, zip(pair.measure(first), pair.measure(second), strict=True))
    if abs((loadings[1] * loadings[0].conj()).imag) <= 1e-6 * np.abs(loadings).prod():
        raise ModelError(
            "the two quantities are in phase (or opposite, or one is zero) in the leading mode, "
            "so they cannot form an oscillator. Pick a second that leads or lags the first."
        )
    return TwoModeModel(modes, pair, loadings, scales)


def recharge_oscillator(
    parameters: Parameters = PAPER, *, modes: HasPair | None = None
) -> TwoModeModel:
    """Derive the oscillator in eastern SST, T_E, and western thermocline depth, H_W (Jin 1997).

        dT_E/dt = (c11 - d_o) T_E + c12 H_W + alpha_TE a_p
        dH_W/dt = c21 T_E + (c22 - d_o) H_W + alpha_HW a_p

    Args:
        parameters: The parameters of the paper's model.
        modes: The modes of another operator, such as `observed_modes`, in place of the paper's.

    Returns:
        The `two_mode_model` of these two quantities.

    Raises:
        ModelError: The leading mode grows, or does not oscillate.

    >>> round(np.degrees(er.recharge_oscillator().phase))
    122
    """
    return two_mode_model("t_e", "h_w", parameters, modes=modes)


@dataclass(frozen=True, eq=False)
class DelayedOscillator:
    """The recharge oscillator with H_W replaced by the past of T_E and of the bursts.

        H_W(t) = echo T_E(t - delay) + integral_0^delay 2 Re(memory exp(lambda_o s)) a_p(t - s) ds
        dT_E/dt = (c11 - d_o) T_E + c12 H_W + alpha_TE a_p

    Attributes:
        recharge: The recharge oscillator that this is derived from.
        delay: The delay tau, in time units.
        echo: The coefficient of the delayed feedback, -c_y exp(-d_o tau).
        memory: The amplitude of the bursts' memory kernel, x_HW (z . s_u).
    """

    recharge: TwoModeModel
    delay: float
    echo: float
    memory: complex

    @property
    def leading_root(self) -> complex:
        """The rightmost root of the characteristic equation, per time unit."""
        growth, coupling = self.recharge.operator[0]
        argument = coupling * self.echo * self.delay * np.exp(-growth * self.delay)
        return complex(growth + lambertw(argument) / self.delay)


def delayed_oscillator(
    parameters: Parameters = PAPER, *, modes: HasPair | None = None
) -> DelayedOscillator:
    """Derive the delayed oscillator (Suarez and Schopf 1988), which has the recharge one's T_E.

    Args:
        parameters: The parameters of the paper's model.
        modes: The modes of another operator, such as `observed_modes`, in place of the paper's.

    Returns:
        Its `delay` in time units, its `echo` and `memory`, and the `recharge` oscillator behind it.

    Raises:
        ModelError: The leading mode grows, or does not oscillate.

    >>> round(float(er.delayed_oscillator().delay / er.Parameters().month), 1)
    9.1
    """
    recharge = recharge_oscillator(parameters, modes=modes)
    eigenvalue = recharge.pair.eigenvalue
    # H_W leads T_E by phi, so it is the negative of T_E as that was (pi - phi) / omega_o ago.
    delay = (-recharge.phase % np.pi) / eigenvalue.imag
    depth_per_sst = recharge.loadings[1] / recharge.loadings[0]
    echo = (depth_per_sst * np.exp(eigenvalue * delay)).real
    return DelayedOscillator(recharge, delay, echo, recharge.loadings[1] * recharge.pair.forcing)


def coefficients(
    parameters: Parameters = PAPER, *, modes: HasPair | None = None
) -> dict[str, float]:
    """Compute the oscillators' coefficients, in model units unless the name says otherwise.

    Other `modes` than the paper's have no bursts, and give no alpha and no eigenvector means.

    Args:
        parameters: The parameters of the paper's model.
        modes: The modes of another operator, such as `observed_modes`, in place of the paper's.

    Returns:
        The numbers of `enso-recon model --json`, such as `period_years`, `c12` and `alpha_te`.

    Raises:
        ModelError: The leading mode grows, or does not oscillate.

    >>> round(er.coefficients()["c12"], 3)
    0.396
    """
    delayed = delayed_oscillator(parameters, modes=modes)
    recharge = delayed.recharge
    pair = recharge.pair
    is_forced = not np.isnan(pair.forcing)
    numbers = {
        "period_years": 2 * np.pi / pair.eigenvalue.imag / pair.parameters.year,
        "decay_years": -1 / pair.eigenvalue.real / pair.parameters.year,
        "damping": -pair.eigenvalue.real,
        "frequency": pair.eigenvalue.imag,
        **dict(zip(("c11", "c12", "c21", "c22"), recharge.coupling.ravel(), strict=True)),
    }
    if is_forced:
        numbers["alpha_te"], numbers["alpha_hw"] = recharge.forcing
    numbers |= {
        "phase_degrees": np.degrees(recharge.phase),
        "amplitude_ratio": recharge.amplitude_ratio,
        "delay_months": delayed.delay / pair.parameters.month,
    }
    if is_forced:
        for name, key in (("t_e", "x_te"), ("h_w", "x_hw"), ("t_w", "x_tw")):
            loading, _ = pair.measure(name)
            numbers |= {f"{key}_real": loading.real, f"{key}_imag": loading.imag}
    return {name: float(value) for name, value in numbers.items()}
