"""The other programs that we are measured against."""

import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pyCRO
import xarray as xr
from XRO import XRO

from enso_recon.chen_zhang.fields import quantity_row
from enso_recon.chen_zhang.operator import burst_forcing, coupled_operator
from enso_recon.chen_zhang.parameters import PAPER

# The peers warn of their own internals, and would bury the tables.
warnings.filterwarnings("ignore", module=r"XRO|xarray|scipy\.io")
ORAS5 = Path(pyCRO.__file__).parent / "data" / "XRO_indices_oras5.nc"


@cache
def oras5() -> xr.Dataset:
    """XRO's ten indices, as pythonCRO ships them."""
    return xr.load_dataset(ORAS5).drop_vars("month")


def xro_run(years: int, members: int) -> Callable[[], object]:
    """A run of XRO's two-variable oscillator, fitted beforehand."""
    indices, model = oras5()[["Nino34", "WWV"]], XRO(ncycle=12, ac_order=2)
    fit, start = model.fit_matrix(indices), indices.isel(time=0)
    return lambda: model.simulate(fit, start, nyear=years, ncopy=members, seed=0)


def cro_run(years: int, members: int) -> Callable[[], object]:
    """A run of pyCRO's simplest two-variable oscillator."""
    settings = pyCRO.par_load("ORAS5", "Linear-White-Additive")
    return lambda: pyCRO.RO_solver(settings, [0.0, 0.0], 12 * years, members, verbose=False)


def dense_euler(years: int, members: int) -> np.ndarray:
    """Monthly T_E and H_W of the full model, by 30 dense Euler steps a month for all members."""
    p, random = PAPER, np.random.default_rng(0)
    step, size = p.month / 30, 3 * p.n_ocean
    advance = np.eye(size + 1)
    advance[:size] += step * np.column_stack([coupled_operator(p), burst_forcing(p)])
    advance[size, size] -= step * p.burst_damping
    rows = np.stack([np.r_[quantity_row(name, p)[0], 0] for name in ("t_e", "h_w", "t_w")])
    state, scratch = np.zeros((2, size + 1, members))
    active, means = np.zeros(members, dtype=bool), np.zeros((12 * years, 2, members))
    for month in means:
        for kick, chance in zip(
            random.standard_normal((30, members)), random.random((30, members)), strict=True
        ):
            state, scratch = np.matmul(advance, state, out=scratch), state
            state[size] += np.where(active, p.active_noise, p.quiet_noise) * np.sqrt(step) * kick
            indices = rows @ state
            warm = np.tanh(p.burst_sensitivity * indices[2])
            rate = np.where(active, p.calming_rate * (1 - warm), p.activation_rate * (1 + warm))
            active ^= chance < step * rate
            month += indices[:2]
    return means / 30
