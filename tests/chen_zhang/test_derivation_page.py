"""The manual's derivation names code that exists, and its equations hold."""

import pkgutil
import re

import numpy as np
import pytest

import enso_recon as er
from enso_recon.chen_zhang.operator import burst_forcing, coupled_operator
from enso_recon.pipeline import WORKFLOW_ROOT

PAGE = (WORKFLOW_ROOT / "docs/derivation.md").read_text()


def test_each_function_that_it_names_exists():
    names = re.findall(r"`((?!er\.)\w+\.[\w.]+)`", PAGE)
    assert len(names) > 15
    for name in names:
        assert pkgutil.resolve_name(f"enso_recon.chen_zhang.{name}").__doc__, name


def test_its_numbers_are_the_derived_ones():
    for line in (
        "dT_E/dt = -{damping:.4f} T_E + {c11:.4f} T_E + {c12:.4f} H_W + {alpha_te:.4f} a_p",
        "dH_W/dt = -{damping:.4f} H_W {c21:.4f} T_E {c22:.4f} H_W {alpha_hw:.4f} a_p",
        "is {period_years:.2f} years, and the decay time 1/d_o is {decay_years:.2f} years",
        "φ = {phase_degrees:.0f}°",
        "which is {delay_months:.1f} months",
    ):
        assert line.format_map(er.coefficients()) in re.sub("− ?", "-", PAGE)


@pytest.mark.parametrize("second", ["h_w", "t_w", ("wind", 135, 180)])
def test_its_closed_forms_are_the_projection_of_the_operator(second):
    parameters = er.Parameters(r_east=0.9, n_ocean=28)
    modes = er.eigenmodes(parameters)
    operator = coupled_operator(parameters)
    np.testing.assert_allclose(modes.left @ operator, modes.eigenvalue * modes.left, atol=1e-10)

    loadings = np.array([modes.loading("t_e"), modes.loading(second)])
    ratio, phase = abs(loadings[1] / loadings[0]), np.angle(loadings[1] / loadings[0])
    coupling = np.array([[-np.cos(phase), 1 / ratio], [-ratio, np.cos(phase)]]) / np.sin(phase)
    forcing = 2 * (loadings * (modes.left @ burst_forcing(parameters))).real
    model = er.two_mode_model("t_e", second, parameters)
    np.testing.assert_allclose(model.coupling, modes.eigenvalue.imag * coupling)
    np.testing.assert_allclose(model.forcing, forcing)
