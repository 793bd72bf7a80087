"""The recharge oscillator of a periodic operator, from its two leading Floquet modes.

The year's propagator takes the place of M. Its two leading eigenvectors, carried through the year,
span a plane that the dynamics keep, and the paper's change of variables holds month by month.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import scipy

from enso_recon.chen_zhang.operator import burst_forcing
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.chen_zhang.seasons import MonthlySteps
from enso_recon.errors import ModelError


@dataclass(frozen=True, eq=False)
class FloquetPair:
    """d(a, b)/dt = (C - d_o I) (a, b) + alpha a_p, in model units. Each array is first by month.

    Attributes:
        operator: The matrix C - d_o I, per time unit.
        forcing: The bursts' coefficients, alpha_a and alpha_b.
        bases: The state per unit of a and of b, by (month, entry, quantity).
        exponent: The slower mode's growth rate + i its angular frequency, per year. The frequency
            is zero if the pair is overdamped.
    """

    operator: np.ndarray
    forcing: np.ndarray
    bases: np.ndarray
    exponent: complex


def floquet_pair(steps: MonthlySteps, rows: np.ndarray, parameters: Parameters) -> FloquetPair:
    """Write the two leading Floquet modes as an oscillator in two quantities, a and b.

    A month's operator is the constant one that takes (a, b) exactly from the month's start to its
    end. Its forcing and bases are the means of those at both ends.

    Args:
        steps: The spatially extended model's steps.
        rows: The weights on (K_O, R_O, T) that give a and b.

    Raises:
        ModelError: The leading modes are no pair, or the quantities do not determine them.
    """
    size = steps.size - 1
    propagators = steps.transition[:, :size, :size]
    right, left = _leading_plane(np.linalg.multi_dot(propagators[::-1]))
    rights = np.array(list(accumulate(propagators, lambda v, step: step @ v, initial=right)))
    left = np.linalg.solve(left @ rights[-1], left)
    lefts = np.array(list(accumulate(propagators[::-1], np.matmul, initial=left))[::-1])

    to_quantities = rows @ rights
    determinants = np.linalg.det(to_quantities)
    if not (determinants[1:] * determinants[:-1] > 0).all():
        raise ModelError(
            "T_E and H_W are in phase in some month, so they cannot form an oscillator. Move the "
            "parameters towards their defaults, or H_W's box towards the west."
        )
    from_quantities = np.linalg.inv(to_quantities)
    months = to_quantities[1:] @ from_quantities[:-1]
    forcing = to_quantities @ lefts @ burst_forcing(parameters)
    bases = rights @ from_quantities
    return FloquetPair(
        operator=_logarithm(months) / parameters.month,
        forcing=(forcing[1:] + forcing[:-1]) / 2,
        bases=(bases[1:] + bases[:-1]) / 2,
        exponent=_exponent(months),
    )


def _leading_plane(year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real bases of the two least damped modes: the right one as columns, the left one as rows."""
    multipliers, lefts, rights = scipy.linalg.eig(year, left=True)
    first, second = np.argsort(-np.abs(multipliers))[:2]
    if multipliers[first].imag:
        right, left = ([each[:, first].real, each[:, first].imag] for each in (rights, lefts))
    elif not multipliers[second].imag:
        right, left = ([each[:, first].real, each[:, second].real] for each in (rights, lefts))
    else:
        raise ModelError(
            "the leading mode only decays, and has no partner, so it gives no oscillator. Move the "
            "parameters towards their defaults."
        )
    return np.transpose(right), np.array(left)


def _logarithm(matrices: np.ndarray) -> np.ndarray:
    """The real logarithm of each matrix."""
    values, vectors = np.linalg.eig(matrices.astype(complex))
    logarithms = (vectors * np.log(values)[:, None]) @ np.linalg.inv(vectors)
    if np.abs(logarithms.imag).max() > 1e-6:
        raise ModelError(
            "T_E and H_W are nearly in phase in some month, so the oscillator's coefficients have "
            "no bound. Move the parameters towards their defaults."
        )
    return logarithms.real


def _exponent(months: np.ndarray) -> complex:
    """The leading Floquet exponent per year, from the twelve 2 by 2 propagators.

    A multiplier's angle gives the frequency only up to whole turns a year, so the mode's phase is
    followed from month to month.
    """
    multipliers, vectors = np.linalg.eig(np.linalg.multi_dot(months[::-1]))
    leading = np.abs(multipliers).argmax()
    path = np.array(list(accumulate(months, lambda v, step: step @ v, initial=vectors[:, leading])))
    # A real mode has no complex phase, so its direction in the plane is followed instead.
    phasors = path[:, 0] if multipliers[leading].imag else path @ [1, 1j]
    turned = abs(np.angle(phasors[1:] / phasors[:-1]).sum())
    return complex(np.log(abs(multipliers[leading])), round(turned, 9))
