"""The operator's eigenmodes, and the leading pair that is the model's ENSO."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
import xarray as xr
from threadpoolctl import threadpool_limits

from enso_recon.chen_zhang.fields import StateQuantity, physical_fields, quantity_row
from enso_recon.chen_zhang.operator import burst_forcing, coupled_operator
from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import ModelError


@dataclass(frozen=True, eq=False)
class Pair:
    """The leading pair of modes of any linear operator: all that a two-mode model needs of it.

    Attributes:
        parameters: The model's parameters, which give the time unit.
        eigenvalue: -d + i omega, per time unit.
        measure: For a quantity, the eigenvector's value in model units, and the size of one unit.
        patterns: The eigenvector's real and imaginary `part` for each field, in physical units.
        forcing: The mode's tendency per unit of burst amplitude, where bursts force it.
    """

    parameters: Parameters
    eigenvalue: complex
    measure: Callable[[StateQuantity], tuple[complex, float]]
    patterns: Callable[[], xr.Dataset]
    forcing: complex = complex("nan")

    def pair(self) -> "Pair":
        """Return this pair, so that it can be passed wherever modes are expected."""
        return self


@dataclass(frozen=True, eq=False)
class Modes:
    """The spectrum of M, slowest decay first, and its leading mode. Rates are per time unit.

    Attributes:
        eigenvalues: All 3 N_O eigenvalues. Of a pair, the positive frequency comes first.
        eigenvectors: The right eigenvectors X, as columns.
        left: The leading left eigenvector z, scaled so that z . x = 1.
    """

    parameters: Parameters
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray
    left: np.ndarray

    @property
    def eigenvalue(self) -> complex:
        """The leading eigenvalue, lambda_o = -d_o + i omega_o."""
        return complex(self.eigenvalues[0])

    @property
    def right(self) -> np.ndarray:
        """The leading eigenvector x: unit norm, largest entry real, and Re x_TE > 0."""
        return self.eigenvectors[:, 0]

    @property
    def forcing(self) -> complex:
        """The leading mode's tendency per unit of burst amplitude, z . s_u."""
        return complex(self.left @ burst_forcing(self.parameters))

    @property
    def period_years(self) -> float:
        """The leading mode's period, 2 pi / omega_o."""
        return 2 * np.pi / self.eigenvalue.imag / self.parameters.year

    @property
    def decay_years(self) -> float:
        """The leading mode's e-folding time, 1 / d_o."""
        return -1 / self.eigenvalue.real / self.parameters.year

    def loading(self, quantity: StateQuantity) -> complex:
        """The leading eigenvector's value for `quantity`, such as x_TE, in model units."""
        return complex(quantity_row(quantity, self.parameters)[0] @ self.right)

    def pair(self) -> Pair:
        """The leading pair of modes, without the rest of the spectrum."""

        def measure(quantity: StateQuantity) -> tuple[complex, float]:
            return self.loading(quantity), quantity_row(quantity, self.parameters)[1].scale

        return Pair(self.parameters, self.eigenvalue, measure, self.patterns, self.forcing)

    def patterns(self) -> xr.Dataset:
        """The leading eigenvector's real and imaginary `part` for each field, in physical units."""
        parts = np.stack([self.right.real, self.right.imag])
        return physical_fields(parts, ("part",), self.parameters).assign_coords(
            part=["real", "imaginary"]
        )


def eigenmodes(parameters: Parameters = PAPER) -> Modes:
    """Find the eigenmodes of the coupled operator, M x = lambda x.

    The model is that of Chen and Zhang (arXiv:2212.14179), and its least damped pair is its ENSO.

    Args:
        parameters: The parameters of the paper's model.

    Returns:
        The `eigenvalues` per time unit and the `eigenvectors`; and of the leading pair, `left`,
        `right`, `period_years`, `decay_years` and `patterns()`.

    Raises:
        ModelError: The leading mode grows, or does not oscillate.

    >>> round(er.eigenmodes().period_years, 1)
    4.7
    """
    return _decompose(parameters)


@lru_cache(maxsize=8)
def _decompose(parameters: Parameters) -> Modes:
    # One thread gives the same bits, and so the same simulations, whatever cores are granted.
    with threadpool_limits(1):
        values, lefts, rights = scipy.linalg.eig(coupled_operator(parameters), left=True)
    order = np.lexsort((-values.imag, -values.real))
    values, rights = values[order], rights[:, order].astype(complex)
    _require_damped_oscillation(values[0], parameters)

    leading = rights[:, 0] / rights[np.abs(rights[:, 0]).argmax(), 0]
    east_sst = quantity_row("t_e", parameters)[0] @ leading
    rights[:, 0] = leading / np.copysign(np.linalg.norm(leading), east_sst.real)
    # Inverting X would lose digits: its condition number is about 1e6 at the paper's resolution.
    left = lefts[:, order[0]].conj()
    left = left / (left @ rights[:, 0])
    for shared in (values, rights, left):
        shared.flags.writeable = False
    return Modes(parameters, values, rights, left)


def _require_damped_oscillation(eigenvalue: complex, parameters: Parameters) -> None:
    changed = [f"{k}={v:g}" for k, v in vars(parameters).items() if v != getattr(PAPER, k)]
    setting = f"with {', '.join(changed)}"
    if eigenvalue.real > -1e-9:
        raise ModelError(
            f"the leading mode is unstable {setting}: its growth rate is "
            f"{eigenvalue.real * parameters.year:+.3g} per year. Weaken the coupling (chi_a, "
            "chi_o, wind_stress) or the reflections (r_east, r_west)."
        )
    if abs(eigenvalue.imag) < 1e-9:
        raise ModelError(
            f"the leading mode does not oscillate {setting}: it only decays, over "
            f"{-1 / eigenvalue.real / parameters.year:.3g} years, so it gives no oscillator. "
            "Move the parameters towards their defaults."
        )
