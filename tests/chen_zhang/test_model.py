import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter, lsim

import enso_recon as er
from enso_recon.chen_zhang.diagnostics import printed_delayed_oscillator, two_mode_response
from enso_recon.chen_zhang.fields import FIELDS, field_matrix, meridional_basis, quantity_row
from enso_recon.chen_zhang.operator import atmosphere_response, coupled_operator
from enso_recon.chen_zhang.parameters import PAPER
from enso_recon.chen_zhang.stepping import delayed_response


@pytest.mark.parametrize(
    ("name", "printed"),
    {
        "c11": 0.0752,
        "c12": 0.3965,
        "c21": -0.0509,
        "c22": -0.0752,
        "alpha_te": 1.0094,
        "alpha_hw": -0.4217,
        "phase_degrees": np.degrees(2.1287),
        "amplitude_ratio": 0.3582,
    }.items(),
)
def test_coefficients_are_within_half_a_percent_of_the_paper(name, printed):
    assert er.coefficients()[name] == pytest.approx(printed, rel=0.005)


@pytest.mark.parametrize(
    ("name", "printed"),
    [("t_e", 0.1302 + 0.0106j), ("h_w", -0.0279 + 0.0375j), ("t_w", -0.0272 + 0.0484j)],
)
def test_eigenvector_averages_match_the_paper(name, printed):
    assert er.eigenmodes().loading(name) == pytest.approx(printed, rel=0.005)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (28, -0.0515 + 0.1295j),
        (56, -0.0593 + 0.1206j),
        (112, -0.0653 + 0.1149j),
        (224, -0.0691 + 0.1115j),
    ],
)
def test_leading_eigenvalue_matches_an_independent_prototype(cells, expected):
    assert er.eigenmodes(er.Parameters(n_ocean=cells)).eigenvalue == pytest.approx(
        expected, abs=1e-4
    )


def test_closed_form_atmosphere_solves_the_papers_periodic_system():
    belt, spacing, damping = 128, PAPER.ocean_length / 56, 1e-6
    shift = np.roll(np.eye(belt), 1, axis=1) - np.eye(belt)
    heating = (np.eye(belt, 56) - 1 / belt) * -PAPER.chi_a * PAPER.latent_heating / 0.1
    kelvin = np.linalg.solve(damping * np.eye(belt) + shift / spacing, heating / 2)
    rossby = np.linalg.solve(damping * np.eye(belt) - shift / (3 * spacing), heating / 3)
    np.testing.assert_allclose(atmosphere_response(PAPER), [kelvin[:56], rossby[:56]], atol=1e-6)


def test_meridional_bases_are_orthonormal():
    y = np.linspace(-10, 10, 2001)
    bases = np.stack([meridional_basis(order, y) for order in range(4)])
    np.testing.assert_allclose(bases @ bases.T * (y[1] - y[0]), np.eye(4), atol=1e-10)


@pytest.mark.parametrize(
    ("flow", "height", "sign"),
    [("wind", "potential_temperature", 1), ("current", "thermocline", -1)],
)
def test_fields_are_in_geostrophic_balance_off_the_equator(flow, height, sign):
    y, step = 0.8, 1e-5
    slope = (field_matrix(height, PAPER, y + step) - field_matrix(height, PAPER, y - step)) / (
        2 * step
    )
    np.testing.assert_allclose(y * field_matrix(flow, PAPER, y), sign * slope, atol=1e-7)


def test_potential_temperature_is_exactly_zero_on_the_equator():
    assert not er.eigenmodes().patterns().potential_temperature.any()


@given(cells=st.integers(12, 70), r_east=st.floats(0.6, 1.0), chi_o=st.floats(1.28, 1.36))
def test_left_and_right_eigenvectors_and_the_delay_hold_for_any_parameters(cells, r_east, chi_o):
    parameters = er.Parameters(n_ocean=cells, r_east=r_east, chi_o=chi_o)
    modes, operator = er.eigenmodes(parameters), coupled_operator(parameters)
    np.testing.assert_allclose(operator @ modes.right, modes.eigenvalue * modes.right, atol=1e-9)
    np.testing.assert_allclose(modes.left @ operator, modes.eigenvalue * modes.left, atol=1e-9)
    assert (modes.left @ modes.right, np.linalg.norm(modes.right)) == pytest.approx((1, 1))
    assert er.delayed_oscillator(parameters).leading_root == pytest.approx(modes.eigenvalue)


@given(
    field=st.sampled_from(["wind", "current", "thermocline", "kelvin", "rossby"]),
    west=st.integers(120, 190),
    amplitude=st.complex_numbers(min_magnitude=0.1, max_magnitude=10),
)
def test_any_two_quantities_obey_their_model_and_rebuild_every_field(field, west, amplitude):
    quantities = ("t_e", (field, west, west + 30))
    model = er.two_mode_model(*quantities)
    state = 2 * (amplitude * model.modes.right).real
    rows = np.stack([quantity_row(quantity, PAPER)[0] for quantity in quantities])
    tendency = rows @ coupled_operator(PAPER) @ state
    np.testing.assert_allclose(model.operator @ rows @ state, tendency, atol=1e-8)
    rebuilt = model.fields(*(rows @ state * model.scales))
    for name, spec in FIELDS.items():
        expected = spec.scale * field_matrix(name, PAPER) @ state
        np.testing.assert_allclose(rebuilt[name], expected, atol=1e-7)


def test_fields_of_series_keep_their_time_axis_and_units():
    fields = er.recharge_oscillator().fields(xr.DataArray([1.0, 2.0], dims="time"), 0.0)
    np.testing.assert_allclose(fields.sst.sel(lon=slice(200, 280)).mean("lon"), [1, 2])
    assert fields.thermocline.units == "m"


@pytest.fixture(scope="module")
def bursts():
    return lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 0.4, 20_000))


def test_delayed_oscillator_follows_the_recharge_oscillator_on_the_same_bursts(bursts):
    recharge, step = er.recharge_oscillator(), 0.03
    system = (recharge.operator, recharge.forcing[:, None], np.eye(2), np.zeros((2, 1)))
    exact = lsim(system, np.r_[bursts, 0], step * np.arange(bursts.size + 1), interp=False)[1][1:]
    delayed = delayed_response(er.delayed_oscillator(), bursts, step)
    assert (np.abs(delayed - exact).max(axis=0) < 1e-4 * exact.std(axis=0)).all()
    np.testing.assert_allclose(two_mode_response(recharge, bursts, step), exact, atol=1e-9)
    assert er.coefficients()["delay_months"] == pytest.approx(9.1, abs=0.01)


def test_the_printed_delayed_oscillator_is_unstable(bursts):
    printed = printed_delayed_oscillator(PAPER)
    sst = delayed_response(printed, bursts, 0.03)[:, 0]
    assert printed.leading_root == pytest.approx(0.0405, abs=1e-4)
    assert np.log(sst[-1] / sst[-1001]) / 30 == pytest.approx(0.0405, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"), [({"chi_o": 1.6}, "unstable"), ({"chi_o": 1.0}, "does not oscillate")]
)
def test_a_mode_that_is_no_damped_oscillation_is_explained(changes, words):
    with pytest.raises(er.ModelError, match=f"{words} with chi_o"):
        er.eigenmodes(er.Parameters(**changes))


@pytest.mark.parametrize(
    "second", ["t_e", -2 * quantity_row("t_e", PAPER)[0], ("potential_temperature", 130, 200)]
)
def test_quantities_in_phase_are_refused(second):
    with pytest.raises(er.ModelError, match="in phase"):
        er.two_mode_model("t_e", second)


@pytest.mark.parametrize(
    "changes",
    [
        {"n_ocean": 2},
        {"n_ocean": 56.5},
        {"n_ocean": 10**5},
        {"chi_a": np.nan},
        {"r_east": "x"},
        {"burst_damping": 0},
        {"quiet_noise": -1},
        {"moisture_gradient": 1},
        {"r_eats": 1},
    ],
)
def test_bad_parameters_are_refused_by_name(changes):
    with pytest.raises(er.InputError, match=next(iter(changes))):
        er.Parameters.from_mapping(changes)
