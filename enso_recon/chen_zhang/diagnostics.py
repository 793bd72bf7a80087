"""The model's structure, its leading mode and its delayed forms, as data for figures."""

from dataclasses import replace

import numpy as np
import scipy  # It loads scipy.signal on first use, which takes a second.
import xarray as xr

from enso_recon.chen_zhang.fields import FIELDS, field_matrix, meridional_basis, physical_fields
from enso_recon.chen_zhang.operator import burst_forcing, burst_profile, feedback_profile
from enso_recon.chen_zhang.oscillators import (
    DelayedOscillator,
    TwoModeModel,
    coefficients,
    delayed_oscillator,
    recharge_oscillator,
)
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.chen_zhang.simulation import PaperModel
from enso_recon.chen_zhang.stepping import delayed_response

# The ocean's deformation radius over the atmosphere's is the root of their wave speeds' ratio.
_WAVE_SPEED_RATIO = 0.05


def _variable(
    dims: str | tuple[str, ...], values: object, name: str, units: str = "1"
) -> xr.Variable:
    """A variable with its CF attributes."""
    return xr.Variable(dims, values, {"long_name": name, "units": units})


def diagnostics(parameters: Parameters) -> xr.Dataset:
    """Gather the model's profiles, switching rates, eigenmodes, undamped cycle and coefficients."""
    p = parameters
    recharge = recharge_oscillator(parameters)
    modes = recharge.modes
    orders = (0, 2)
    y = np.linspace(-4, 4, 801)
    west_sst = np.linspace(-3, 3, 121)
    sensitivity = np.tanh(p.burst_sensitivity * west_sst / FIELDS["sst"].scale)
    rates = np.stack([p.activation_rate * (1 + sensitivity), p.calming_rate * (1 - sensitivity)])
    years = np.linspace(0, 2 * modes.period_years, 121)
    amplitude = np.exp(2j * np.pi * years / modes.period_years) / modes.loading("t_e")
    cycle = physical_fields(
        np.outer(amplitude, modes.right).real / FIELDS["sst"].scale, ("year",), p
    )
    undamped = PaperModel("deterministic", p).simulate(40).isel(member=0, drop=True)
    left = np.stack([modes.left.real, modes.left.imag]).reshape(2, 3, -1)

    theta = field_matrix("potential_temperature", p, y=1.0) @ modes.right
    theta *= FIELDS["potential_temperature"].scale

    data = xr.Dataset(
        {
            "off_equator_theta": _variable(
                ("part", "lon"), [theta.real, theta.imag], "theta at y = 1", "K"
            ),
            "atmosphere_basis": _variable(
                ("order", "y"), [meridional_basis(n, y) for n in orders], "phi"
            ),
            "ocean_basis": _variable(
                ("order", "y"),
                [meridional_basis(n, y / np.sqrt(_WAVE_SPEED_RATIO)) for n in orders],
                "psi",
            ),
            "feedback_profile": _variable("lon", feedback_profile(p), "thermocline feedback, eta"),
            "burst_profile": _variable("lon", burst_profile(p), "wind burst shape, s_p"),
            "rates": _variable(
                ("switch", "west_sst"), rates * p.month, "switching rate", "month-1"
            ),
            "growth": _variable("mode", modes.eigenvalues.real * p.year, "growth rate", "year-1"),
            "frequency": _variable(
                "mode", modes.eigenvalues.imag * p.year / (2 * np.pi), "frequency", "year-1"
            ),
            "forcing": _variable(("component", "lon"), burst_forcing(p).reshape(3, -1), "s_u"),
            "left": _variable(("part", "component", "lon"), left, "left eigenvector, z"),
            "undamped_t_e": undamped.t_e,
            "undamped_h_w": undamped.h_w,
        },
        coords={
            "order": _variable("order", list(orders), "order of the meridional function"),
            "y": _variable("y", y, "distance north, in the atmosphere's deformation radii"),
            "west_sst": _variable("west_sst", west_sst, "T_W", "degC"),
            "switch": ["activation", "calming"],
            "component": ["kelvin", "rossby", "sst"],
            "year": _variable("year", years, "time since a warm peak", "year"),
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
    """The oscillator as the paper prints it. It takes H_W to lag T_E, not lead, and is unstable."""
    corrected = delayed_oscillator(parameters)
    recharge = corrected.recharge
    delay = abs(recharge.phase) / recharge.modes.eigenvalue.imag
    echo = recharge.amplitude_ratio * np.exp(recharge.modes.eigenvalue.real * delay)
    return replace(corrected, delay=delay, echo=echo)


def two_mode_response(model: TwoModeModel, bursts: np.ndarray, length: float) -> np.ndarray:
    """Integrate the two quantities (a, b) exactly from rest, with a_p constant over each step."""
    eigenvalue = model.modes.eigenvalue
    propagator = np.exp(eigenvalue * length)
    amplitude = scipy.signal.lfilter(
        [model.modes.forcing * (propagator - 1) / eigenvalue], [1, -propagator], bursts
    )
    return 2 * np.outer(amplitude, model.loadings).real


def delayed_comparison(parameters: Parameters, bursts: xr.DataArray, per_year: int) -> xr.Dataset:
    """Integrate T_E of the recharge, delayed and printed oscillators under one set of bursts.

    The bursts are in m/s.
    """
    length = parameters.year / per_year
    amplitude = bursts.values / FIELDS["wind"].scale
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
            "t_e": _variable(("form", "year"), sst, "eastern Pacific SST", "degC"),
            "difference": _variable("year", sst[1] - sst[0], "delayed less recharge", "degC"),
            "memory": _variable("age", kernel, "H_W per month of 1 m/s of burst", "s month-1"),
        },
        coords={
            "form": list(responses),
            "year": _variable("year", np.arange(1, amplitude.size + 1) / per_year, "time", "year"),
            "age": _variable("age", ages / parameters.month, "age of the burst", "month"),
        },
        attrs={
            "title": "The delayed oscillator beside the recharge oscillator: simulated",
            "delay_months": delayed.delay / parameters.month,
            "printed_growth_per_year": printed.leading_root.real * parameters.year,
            "parameters": parameters.to_json(),
        },
    )
