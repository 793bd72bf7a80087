"""Chen, Fang and Yu's multiscale model, which has both eastern and central Pacific El Niño.

Its constants are here too, because numba renews a cached function only when its own file changes.
`MultiscaleModel` gives the equations.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from enso_recon.errors import require_whole
from enso_recon.machine import compiled, usable_cores
from enso_recon.regions import REGIONS
from enso_recon.series.runs import anomaly_attrs, require_run, run_members, simulated_run

SPIN_UP_YEARS = 10
CLIMATOLOGY_YEARS = 5_000
_CLIMATOLOGY_SEED = 2**64 - 1  # No run of a user's is likely to share it.
_SCALES = np.array([7.5, 7.5, 150.0, 1.0])  # The units of E, C, h and I, in degC, degC, m and 1.
_INDICES = 3
_DEPTH_REGION = REGIONS["h_w"]._replace(east=180.0)
_STAND_IN = {
    "long_name": "Niño 3, standing in for eastern Pacific SST",
    "comment": "The model has no T_E, so nino3 stands in for t_e.",
}
_DECADAL_ATTRS = {"long_name": "decadal strength of the zonal advection", "units": "1"}


EULER_STEPS_PER_MONTH = 60
_STEP = 0.5 / EULER_STEPS_PER_MONTH  # The unit of time is two months.
_F = 0.65
_G = 0.75 * _F
_ROOT_F = math.sqrt(_F)
_ROOT_STEP = math.sqrt(_STEP)
_LARGEST_DECADAL = 4.0
_DECADAL_RATE = 1 / 30


@dataclass(frozen=True)
class MultiscaleModel:
    """The three-region multiscale stochastic model of Chen, Fang and Yu.

    The model is that of npj Clim. Atmos. Sci. 5 (2022, doi 10.1038/s41612-022-00241-x), with the
    values of a later tuning by Chen's group (doi 10.1175/JCLI-D-24-0017.1), taken from their code.
    The noise is that of the original model, in which E has none of its own. Their later code adds
    noise to E and takes Milstein steps, which gives Niño 3 a larger s.d.

    E is Niño 3, C is Niño 4, h is the thermocline depth over 120E-180, u is the central Pacific
    current, tau is the wind bursts, and I is a decadal state in [0, 4]. The units are 2 months,
    7.5 K, 150 m, 1.5 m/s and 5 m/s. Each dW is a noise of its own::

        du   = [-0.25 f u - 0.078125 f^2 (C + E) / 2 - 0.2 b tau] dt + 0.04 sqrt(f) dW
        dh   = [-0.25 f h - 0.15625 f (C + E) / 2 - 0.4 b tau] dt + 0.02 sqrt(f) dW
        dC   = [(0.625 g - k1) C + 0.625 g E + g h + f I u / 5 + 0.03 f + 0.8 b tau] dt
               + 0.04 sqrt(f) dW
        dE   = [(1.875 g - k2) E - 0.625 g C + g h + b tau] dt
        dtau = -2 tau dt + 0.9 (1 + tanh 7.5 C) (1 + 0.3 cos(p + pi / 3)) dW
        dI   = -(I - 2) / 30 dt + sqrt(I (4 - I) / 30) dW

    Here f = 0.65, g = 0.75 f, p is the angle of the year from 1 January, and the rates are::

        b  = 0.15 sqrt(f) (2 - I / 5)
        k1 = f (25 (C + 0.1)^2 + 0.9) (1 + 0.3 sin(p - pi / 6))
        k2 = 1.4 f (1 + 0.3 sin(p + pi / 3) + 0.25 sin(2 p + pi / 3))

    Attributes:
        threads: The cores to use; by default all that the process is granted.

    >>> dict(er.MultiscaleModel().simulate(50, members=4).nino4.sizes)
    {'member': 4, 'time': 600}
    """

    threads: int | None = None

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """Run the model from a seed and after spin-up, by 60 Euler-Maruyama steps a month.

        The model has a mean and a seasonal cycle of its own. Those of one fixed run of 5,000 years
        are taken out, so that a short run keeps its variance and no member depends on another.
        That run's sampling error leaves a mean of about 0.02 degC in Niño 3.

        Args:
            years: The length of each member.
            members: The number of independent runs.
            seed: The random seed. A member depends on that and on its own number alone.

        Returns:
            Monthly means by (member, time), from a January: the anomalies `nino3` and `nino4` in
            degC and `h_w` in m, and I as `decadal_state`. The model has no T_E, so `t_e` is Niño 3.
            Each index states its box.

        Raises:
            InputError: An argument is out of range, or the run would not fit in memory.

        >>> run = er.MultiscaleModel().simulate(10)
        >>> run.h_w.geospatial_lon_min, run.h_w.geospatial_lon_max
        (120.0, 180.0)
        """
        threads = usable_cores() if self.threads is None else self.threads
        require_whole(1, threads=threads)
        require_run(years, members, seed, arrays=len(_SCALES) + 2)
        means = monthly_states(years, members, seed, threads)
        means[:, :_INDICES] -= climatology()[:, None]
        nino3, nino4, depth, decadal = means.reshape(members, len(_SCALES), -1).swapaxes(0, 1)
        series = {
            "t_e": (nino3.copy(), anomaly_attrs("t_e", REGIONS["nino3"]) | _STAND_IN),
            "h_w": (depth, anomaly_attrs("h_w", _DEPTH_REGION)),
            "nino3": (nino3, anomaly_attrs("nino3", REGIONS["nino3"])),
            "nino4": (nino4, anomaly_attrs("nino4", REGIONS["nino4"])),
            "decadal_state": (decadal, _DECADAL_ATTRS),
        }
        run = simulated_run("multiscale", "Multiscale model: simulated, not observed", seed, series)
        return run.assign_attrs(spin_up_years=SPIN_UP_YEARS, steps_per_month=EULER_STEPS_PER_MONTH)


def monthly_states(years: int, members: int, seed: int, threads: int) -> np.ndarray:
    """The monthly means of E and C in degC, h in m and I, by (member, variable, year, month)."""
    seasons = seasonal_factors()

    def member(random: np.random.Generator, out: np.ndarray) -> None:
        run_multiscale(random, seasons, 12 * SPIN_UP_YEARS, out)

    means = np.empty((members, len(_SCALES), 12 * years))
    run_members(member, means, seed, min(threads, members))
    means *= _SCALES[:, None]
    return means.reshape(members, len(_SCALES), years, 12)


@cache
def climatology() -> np.ndarray:
    """The model's mean of Niño 3 and Niño 4 in degC and of h in m, by (index, calendar month)."""
    (run,) = monthly_states(CLIMATOLOGY_YEARS, 1, _CLIMATOLOGY_SEED, threads=1)
    return run[:_INDICES].mean(axis=1)


def seasonal_factors() -> np.ndarray:
    """The seasonal factors of k1, of k2 and of the bursts' noise, by (month, step, factor)."""
    phase = np.linspace(0, 2 * np.pi, 12 * EULER_STEPS_PER_MONTH, endpoint=False).reshape(12, -1)
    central = 1 + 0.3 * np.sin(phase - np.pi / 6)
    eastern = 1 + 0.3 * np.sin(phase + np.pi / 3) + 0.25 * np.sin(2 * phase + np.pi / 3)
    bursts = 1 + 0.3 * np.cos(phase + np.pi / 3)
    return np.stack([central, eastern, bursts], axis=-1)


@compiled
def run_multiscale(
    random: np.random.Generator, seasons: np.ndarray, spin_up: int, out: np.ndarray
) -> None:
    """Take Euler-Maruyama steps, and fill `out[output, month]` with the means of E, C, h and I.

    The run starts `spin_up` months before a January. The ocean is then at rest, and I is drawn from
    its stationary distribution, which is uniform. `seasons` comes from `seasonal_factors`.
    """
    current = depth = central = eastern = burst = 0.0
    decadal = _LARGEST_DECADAL * random.random()
    draws = np.empty((EULER_STEPS_PER_MONTH, 5))
    for month in range(-spin_up, out.shape[1]):
        # Drawing apart from the stepping lets the state stay in the processor's registers.
        for step in range(EULER_STEPS_PER_MONTH):
            for equation in range(5):
                draws[step, equation] = _ROOT_STEP * random.standard_normal()
        season = seasons[month % 12]
        eastern_sum = central_sum = depth_sum = decadal_sum = 0.0
        for step in range(EULER_STEPS_PER_MONTH):
            mean_sst = (central + eastern) / 2
            forcing = 0.15 * _ROOT_F * (2 - 0.2 * decadal) * burst
            k1 = _F * (25 * (central + 0.1) ** 2 + 0.9) * season[step, 0]
            k2 = 1.4 * _F * season[step, 1]
            warmth = 2 / (1 + math.exp(-15 * central))  # 1 + tanh(7.5 C), but quicker.
            burst_noise = 0.9 * warmth * season[step, 2]
            decadal_noise = math.sqrt(_DECADAL_RATE * decadal * (_LARGEST_DECADAL - decadal))

            current_drift = -0.25 * _F * current - 0.078125 * _F**2 * mean_sst - 0.2 * forcing
            depth_drift = -0.25 * _F * depth - 0.15625 * _F * mean_sst - 0.4 * forcing
            central_drift = (0.625 * _G - k1) * central + 0.625 * _G * eastern + _G * depth
            central_drift += 0.2 * _F * decadal * current + 0.03 * _F + 0.8 * forcing
            eastern_drift = (1.875 * _G - k2) * eastern - 0.625 * _G * central + _G * depth
            eastern_drift += forcing

            current += _STEP * current_drift + 0.04 * _ROOT_F * draws[step, 0]
            depth += _STEP * depth_drift + 0.02 * _ROOT_F * draws[step, 1]
            central += _STEP * central_drift + 0.04 * _ROOT_F * draws[step, 2]
            eastern += _STEP * eastern_drift
            burst += _STEP * -2 * burst + burst_noise * draws[step, 3]
            decadal += _STEP * _DECADAL_RATE * (2 - decadal) + decadal_noise * draws[step, 4]
            # A finite step can carry I past an end of its range, which the equation never does.
            decadal = min(max(decadal, 0.0), _LARGEST_DECADAL)

            eastern_sum += eastern
            central_sum += central
            depth_sum += depth
            decadal_sum += decadal
        if month >= 0:
            out[0, month] = eastern_sum / EULER_STEPS_PER_MONTH
            out[1, month] = central_sum / EULER_STEPS_PER_MONTH
            out[2, month] = depth_sum / EULER_STEPS_PER_MONTH
            out[3, month] = decadal_sum / EULER_STEPS_PER_MONTH
