"""The coupled operator M and the burst forcing s_u, on the state (K_O, R_O, T)."""

import numpy as np

from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.regions import EAST, WEST


def longitudes(parameters: Parameters) -> np.ndarray:
    """Centres of the ocean cells, in degrees east."""
    return WEST + (EAST - WEST) * (np.arange(parameters.n_ocean) + 0.5) / parameters.n_ocean


def feedback_profile(parameters: Parameters) -> np.ndarray:
    """The thermocline feedback eta, sampled at each cell's western edge."""
    p = parameters
    from_middle = p.ocean_length * (np.arange(p.n_ocean) / p.n_ocean - 0.5)
    rise = np.tanh(p.feedback_steepness * from_middle)
    return p.thermocline_feedback + p.feedback_contrast * rise


def burst_profile(parameters: Parameters) -> np.ndarray:
    """The wind bursts' zonal shape s_p, sampled at each cell's eastern edge."""
    p = parameters
    from_centre = p.ocean_length * (np.arange(1, p.n_ocean + 1) / p.n_ocean - p.burst_position)
    return np.exp(-p.burst_sharpness * from_centre**2)


def atmosphere_response(parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Matrices that turn SST into the atmosphere's waves K_A and R_A over the Pacific.

    This is the paper's periodic system solved in closed form for d_A -> 0: a sawtooth with zero
    mean around the belt. It needs no ill-conditioned solve, nor a whole number of belt cells.
    """
    p = parameters
    spacing = p.ocean_length / p.n_ocean
    cells_east = np.subtract.outer(np.arange(p.n_ocean), np.arange(p.n_ocean))
    sawtooth = (cells_east > 0) - 0.5 - (cells_east - 0.5) * spacing / p.belt_length
    heating = p.chi_a * p.latent_heating / (1 - p.moisture_gradient) * spacing * sawtooth
    return -heating / 2, heating


def coupled_operator(parameters: Parameters) -> np.ndarray:
    """The matrix M of du/dt = M u + s_u a_p, per time unit, by upwind differences."""
    p = parameters
    n = p.n_ocean
    identity = np.eye(n)
    kelvin_rate = p.wave_speed * n / p.ocean_length
    rossby_rate = kelvin_rate / 3
    kelvin, rossby, sst = (slice(block * n, (block + 1) * n) for block in range(3))

    operator = np.zeros((3 * n, 3 * n))
    operator[kelvin, kelvin] = kelvin_rate * (np.eye(n, k=-1) - identity)
    operator[rossby, rossby] = rossby_rate * (np.eye(n, k=1) - identity)
    operator[kelvin.start, rossby.start] = kelvin_rate * p.r_west
    operator[rossby.stop - 1, kelvin.stop - 1] = rossby_rate * p.r_east

    atmosphere_kelvin, atmosphere_rossby = atmosphere_response(p)
    operator[:, sst] = _wind_forcing(p, atmosphere_kelvin - atmosphere_rossby)

    operator[sst, kelvin] = operator[sst, rossby] = np.diag(p.wave_speed * feedback_profile(p))
    operator[sst, sst] = -p.wave_speed * p.heat_exchange * p.latent_heating * identity
    return operator


def burst_forcing(parameters: Parameters) -> np.ndarray:
    """The vector s_u: the state's tendency per unit of burst amplitude a_p."""
    return _wind_forcing(parameters, burst_profile(parameters))


def _wind_forcing(parameters: Parameters, wind: np.ndarray) -> np.ndarray:
    stress = parameters.chi_o * parameters.wave_speed * parameters.wind_stress * wind
    return np.concatenate([stress / 2, -stress / 3, np.zeros_like(stress)])
