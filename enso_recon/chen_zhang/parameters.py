"""The parameters of the spatially extended model, and the results that the paper prints."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from enso_recon.errors import InputError, unknown_name

DAYS_PER_YEAR = 365.25
MOST_OCEAN_CELLS = 1000

_POSITIVE = (
    "ocean_length",
    "wave_speed",
    "adjustment_time",
    "burst_damping",
    "time_unit_days",
)
_NOT_NEGATIVE = (
    "burst_sharpness",
    "quiet_noise",
    "active_noise",
    "oscillator_active_noise",
    "activation_rate",
    "calming_rate",
)


PRINTED = {
    "period_years": ("Period (years)", 4.6),
    "decay_years": ("Decay time (years)", 1.5),
    "c11": ("c₁₁", 0.0752),
    "c12": ("c₁₂", 0.3965),
    "c21": ("c₂₁", -0.0509),
    "c22": ("c₂₂", -0.0752),
    "alpha_te": ("α for T_E", 1.0094),
    "alpha_hw": ("α for H_W", -0.4217),
    "phase_degrees": ("Phase φ (degrees)", 122.0),
    "amplitude_ratio": ("Amplitude ratio", 0.3582),
    "x_te_real": ("Re x for T_E", 0.1302),
    "x_te_imag": ("Im x for T_E", 0.0106),
    "x_hw_real": ("Re x for H_W", -0.0279),
    "x_hw_imag": ("Im x for H_W", 0.0375),
    "x_tw_real": ("Re x for T_W", -0.0272),
    "x_tw_imag": ("Im x for T_W", 0.0484),
}

COEFFICIENTS = {
    "period_years": "Period (years)",
    "decay_years": "Decay time (years)",
    "phase_degrees": "Lead of H_W over T_E (degrees)",
    "c11": "c11: T_E on itself",
    "c12": "c12: H_W on T_E",
    "c21": "c21: T_E on H_W",
    "c22": "c22: H_W on itself",
    "amplitude_ratio": "Amplitude of H_W over T_E",
    "delay_months": "Delay (months)",
}
"""The coefficients by which the observed oscillator is compared with the paper's."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """Model parameters, by default the paper's. All but the time unit are non-dimensional.

    Attributes:
        n_ocean: Cells across the Pacific, N_O. The atmosphere has the same spacing.
        ocean_length: Width of the Pacific, L_O.
        belt_length: Length of the equator, L_A.
        chi_a: Meridional projection of the ocean on the atmosphere, chi_A.
        chi_o: Meridional projection of the atmosphere on the ocean, chi_O.
        r_west: Reflection at the western boundary, r_W.
        r_east: Reflection at the eastern boundary, r_E.
        wave_speed: Speed of the ocean's Kelvin wave, c_1.
        wind_stress: Stress per unit of wind, gamma.
        moisture_gradient: Mean vertical moisture gradient, Q-bar.
        mean_sst: Mean SST, T-bar.
        heat_exchange: Latent heat exchange, zeta.
        latent_multiplier: Multiplier of latent heating, q_c.
        latent_exponent: Exponent of latent heating, q_e.
        adjustment_time: Adjustment of latent heating, tau_q.
        thermocline_feedback: Mid-basin value of the thermocline feedback, eta.
        feedback_contrast: Half of the rise of eta from west to east.
        feedback_steepness: Steepness of that rise.
        burst_position: Centre of the bursts' zonal shape s_p, as a share of the basin's width.
        burst_sharpness: Coefficient in the exponent of s_p.
        burst_damping: Damping of the wind bursts, d_p, per time unit.
        quiet_noise: Noise of the bursts in the quiet state, sigma_p0.
        active_noise: Noise in the active state, sigma_p1, of the full model.
        oscillator_active_noise: The noise sigma_p1 of the recharge and delayed oscillators.
        activation_rate: Rate of switching from quiet to active, mu_01, at T_W = 0, per time unit.
        calming_rate: Rate of switching from active to quiet, mu_10, at T_W = 0, per time unit.
        burst_sensitivity: Factor of T_W inside the rates' tanh.
        time_unit_days: Days in one unit of time.
    """

    n_ocean: int = 56
    ocean_length: float = 7 / 6
    belt_length: float = 8 / 3
    chi_a: float = 0.325
    chi_o: float = 1.3
    r_west: float = 0.5
    r_east: float = 1.0
    wave_speed: float = 0.5
    wind_stress: float = 6.53
    moisture_gradient: float = 0.9
    mean_sst: float = 16.67
    heat_exchange: float = 8.7
    latent_multiplier: float = 7.0
    latent_exponent: float = 0.093
    adjustment_time: float = 15.0
    thermocline_feedback: float = 1.5
    feedback_contrast: float = 0.5
    feedback_steepness: float = 7.5
    burst_position: float = 0.25
    burst_sharpness: float = 45.0
    burst_damping: float = 3.4
    quiet_noise: float = 0.2
    active_noise: float = 2.6
    oscillator_active_noise: float = 1.8
    activation_rate: float = 0.125
    calming_rate: float = 0.25
    burst_sensitivity: float = 2.0
    time_unit_days: float = 33.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            self._require(name, is_number and abs(value) <= 1e6, "a number within ±1e6")
            object.__setattr__(self, name, float(value))
        self._require(
            "n_ocean",
            self.n_ocean == int(self.n_ocean) and 4 <= self.n_ocean <= MOST_OCEAN_CELLS,
            f"a whole number from 4 to {MOST_OCEAN_CELLS}",
        )
        object.__setattr__(self, "n_ocean", int(self.n_ocean))
        for name in _POSITIVE:
            self._require(name, getattr(self, name) >= 1e-6, "above zero")
        for name in _NOT_NEGATIVE:
            self._require(name, getattr(self, name) >= 0, "zero or more")
        self._require("belt_length", self.belt_length >= self.ocean_length, "ocean_length or more")
        self._require("moisture_gradient", self.moisture_gradient < 1, "below 1")
        self._require("burst_position", 0 <= self.burst_position <= 1, "from 0 to 1")
        self._require(
            "latent_exponent", self.latent_exponent * self.mean_sst < 50, "below 50 / mean_sst"
        )

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"parameter {name} is {getattr(self, name)!r}. Make it {expected}.")

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Parameters:
        """Make the parameters from the defaults and these `values`. An unknown name is refused."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in values:
            if name not in known:
                raise unknown_name("model parameter", name, known)
        return cls(**values)

    def to_json(self) -> str:
        """Every parameter, as recorded in the attributes of results."""
        return json.dumps(dataclasses.asdict(self))

    @property
    def latent_heating(self) -> float:
        """Latent heating per unit of SST, alpha_q."""
        growth = math.exp(self.latent_exponent * self.mean_sst)
        return self.latent_multiplier * self.latent_exponent * growth / self.adjustment_time

    @property
    def mean_burst_noise(self) -> float:
        """The root-mean-square of sigma_p over both burst states of the full model, at T_W = 0."""
        active = self.activation_rate / (self.activation_rate + self.calming_rate or 1)
        return math.sqrt(active * self.active_noise**2 + (1 - active) * self.quiet_noise**2)

    @property
    def year(self) -> float:
        """One year, in time units."""
        return DAYS_PER_YEAR / self.time_unit_days

    @property
    def month(self) -> float:
        """One twelfth of a year, in time units."""
        return self.year / 12


PAPER = Parameters()
COARSE = Parameters(n_ocean=28)
"""The paper's parameters on half as many cells, which is the seasonal model's default."""
USUALLY_FREE = ("wind_stress", "heat_exchange", "r_west")
"""The fewest of the paper's parameters that let the seasonal model follow the observations."""


class Addition(NamedTuple):
    """A parameter that the seasonal model has beyond the paper's, and the values it may take."""

    label: str
    least: float
    most: float
    units: str = "1"


ADDITIONS = {
    "season_cosine": Addition("Seasonal damping, cosine", -10, 10),
    "season_sine": Addition("Seasonal damping, sine", -10, 10),
    "burst_noise": Addition("Burst noise", 1e-6, 1e6),
    "burst_growth": Addition("Bursts' growth with SST", -1, 1),
    "depth_noise": Addition("Slow noise in H_W", 0, 1e6, "m"),
    "depth_memory": Addition("Memory of that noise", 1e-3, 1e6, "months"),
}


def parameter_label(name: str) -> str:
    """A parameter of either model in words.

    >>> parameter_label("wind_stress"), parameter_label("r_west")
    ('Wind stress', 'Western reflection')
    """
    if name in ADDITIONS:
        return ADDITIONS[name].label
    reflections = {"r_west": "Western reflection", "r_east": "Eastern reflection"}
    return reflections.get(name, name.replace("_", " ").capitalize())
