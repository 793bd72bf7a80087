"""The model's structure and leading mode, gathered as data for figures and notebooks."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from enso_recon.model.delay import delayed_response
from enso_recon.model.fields import FIELDS, field_matrix, meridional_basis, physical_fields
from enso_recon.model.operator import burst_forcing, burst_profile, feedback_profile
from enso_recon.model.oscillators import (
    DelayedOscillator,
    TwoModeModel,
    coefficients,
    delayed_oscillator,
    recharge_oscillator,
)
from enso_recon.model.parameters import Parameters
from enso_recon.model.simulation import simulate

# The ocean's deformation radius over the atmosphere's is the root of their wave speeds' ratio.
_WAVE_SPEED_RATIO = 0.05


def _described(
    dims: str | tuple[str, ...], values: object, name: str, units: str = "1"
) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": name, "units": units})


def portrait(parameters: Parameters) -> xr.Dataset:
    """Profiles, rates, spectrum, eigenvectors and the undamped cycle, with the coefficients."""
    p, recharge = parameters, recharge_oscillator(parameters)
    modes, orders = recharge.modes, (0, 2)
    y, west_sst = np.linspace(-4, 4, 801), np.linspace(-3, 3, 121)
    sensitivity = np.tanh(p.burst_sensitivity * west_sst / FIELDS["sst"].scale)
    rates = np.stack([p.activation_rate * (1 + sensitivity), p.calming_rate * (1 - sensitivity)])
    years = np.linspace(0, 2 * modes.period_years, 121)
    amplitude = np.exp(2j * np.pi * years / modes.period_years) / modes.loading("t_e")
    cycle = physical_fields(
        np.outer(amplitude, modes.right).real / FIELDS["sst"].scale, ("year",), p
    )
    undamped = simulate("deterministic", 40, parameters=p).isel(member=0, drop=True)
    left = np.stack([modes.left.real, modes.left.imag]).reshape(2, 3, -1)

    warmth = field_matrix("potential_temperature", p, y=1.0) @ modes.right
    warmth *= FIELDS["potential_temperature"].scale

    data = xr.Dataset(
        {
            "off_equator_theta": _described(
                ("part", "lon"), [warmth.real, warmth.imag], "theta at y = 1", "K"
            ),
            "atmosphere_basis": _described(
                ("order", "y"), [meridional_basis(n, y) for n in orders], "phi"
            ),
            "ocean_basis": _described(
                ("order", "y"),
                [meridional_basis(n, y / np.sqrt(_WAVE_SPEED_RATIO)) for n in orders],
                "psi",
            ),
            "feedback_profile": _described("lon", feedback_profile(p), "thermocline feedback, eta"),
            "burst_profile": _described("lon", burst_profile(p), "wind burst shape, s_p"),
            "rates": _described(
                ("switch", "west_sst"), rates * p.month, "switching rate", "month-1"
            ),
            "growth": _described("mode", modes.eigenvalues.real * p.year, "growth rate", "year-1"),
            "frequency": _described(
                "mode", modes.eigenvalues.imag * p.year / (2 * np.pi), "frequency", "year-1"
            ),
            "forcing": _described(("component", "lon"), burst_forcing(p).reshape(3, -1), "s_u"),
            "left": _described(("part", "component", "lon"), left, "left eigenvector, z"),
            "undamped_t_e": undamped.t_e,
            "undamped_h_w": undamped.h_w,
        },
        coords={
            "order": _described("order", list(orders), "order of the meridional function"),
            "y": _described("y", y, "distance north, in the atmosphere's deformation radii"),
            "west_sst": _described("west_sst", west_sst, "T_W", "degC"),
            "switch": ["activation", "calming"],
            "component": ["kelvin", "rossby", "sst"],
            "year": _described("year", years, "time since a warm peak", "year"),
        },
        attrs={"title": "The model and its leading mode", "parameters": p.to_json()}
        | coefficients(p),
    )
    for prefix, fields in (
        ("pattern", modes.patterns()),
        ("cycle", cycle),
        ("basis", recharge.bases()),
    ):
        data.update(fields.rename({name: f"{prefix}_{name}" for name in FIELDS}))
    return data


def printed_delayed_oscillator(parameters: Parameters) -> DelayedOscillator:
    """The paper's delay and sign, which take H_W to lag T_E when it leads. It is unstable."""
    corrected = delayed_oscillator(parameters)
    recharge = corrected.recharge
    delay = abs(recharge.phase) / recharge.modes.eigenvalue.imag
    echo = recharge.amplitude_ratio * np.exp(recharge.modes.eigenvalue.real * delay)
    return replace(corrected, delay=delay, echo=echo)


def two_mode_response(model: TwoModeModel, bursts: np.ndarray, length: float) -> np.ndarray:
    """The exact (a, b) in model units after each step of constant a_p, from rest."""
    eigenvalue = model.modes.eigenvalue
    turn = np.exp(eigenvalue * length)
    amplitude = lfilter([model.modes.forcing * (turn - 1) / eigenvalue], [1, -turn], bursts)
    return 2 * np.outer(amplitude, model.loadings).real


def delayed_comparison(parameters: Parameters, bursts: xr.DataArray, per_year: int) -> xr.Dataset:
    """T_E of the recharge, delayed and printed delayed oscillators under the same bursts (m/s)."""
    length, amplitude = parameters.year / per_year, bursts.values / FIELDS["wind"].scale
    delayed, printed = delayed_oscillator(parameters), printed_delayed_oscillator(parameters)
    responses = {
        "recharge": two_mode_response(delayed.recharge, amplitude, length),
        "delayed": delayed_response(delayed, amplitude, length),
        "printed": delayed_response(printed, amplitude, length),
    }
    sst = FIELDS["sst"].scale * np.stack([response[:, 0] for response in responses.values()])
    ages = np.linspace(0, delayed.delay, 50)
    kernel = 2 * (delayed.memory * np.exp(delayed.recharge.modes.eigenvalue * ages)).real
    kernel *= FIELDS["thermocline"].scale / FIELDS["wind"].scale * parameters.month
    return xr.Dataset(
        {
            "t_e": _described(("form", "year"), sst, "eastern Pacific SST", "degC"),
            "difference": _described("year", sst[1] - sst[0], "delayed less recharge", "degC"),
            "memory": _described("age", kernel, "H_W per month of 1 m/s of burst", "s month-1"),
        },
        coords={
            "form": list(responses),
            "year": _described("year", np.arange(1, amplitude.size + 1) / per_year, "time", "year"),
            "age": _described("age", ages / parameters.month, "age of the burst", "month"),
        },
        attrs={
            "title": "The delayed oscillator beside the recharge oscillator: simulated",
            "delay_months": delayed.delay / parameters.month,
            "printed_growth_per_year": printed.leading_root.real * parameters.year,
            "parameters": parameters.to_json(),
        },
    )
