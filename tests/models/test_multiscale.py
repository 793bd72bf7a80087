"""The multiscale model, against plain NumPy and against another implementation's statistics."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import skew
from support import command

import enso_recon as er
from benchmarks.multiscale_numpy import numpy_multiscale
from enso_recon.models import multiscale
from enso_recon.models.multiscale import run_multiscale

INDICES = ["nino3", "nino4", "h_w"]


@pytest.fixture(scope="module")
def run():
    return er.MultiscaleModel().simulate(40, members=1000, seed=1)


def test_it_has_the_statistics_of_another_implementation(run):
    """Those are of 10,000 years. The bounds allow for their sampling error."""
    values = run[INDICES].to_dataarray().values.reshape(3, -1)
    assert values.std(axis=1) == pytest.approx([0.88, 0.63, 13], rel=0.03)
    assert skew(values, axis=1) == pytest.approx([0.92, -0.16, -0.54], abs=0.08)
    assert np.corrcoef(values)[0, 1:] == pytest.approx([0.58, -0.49], abs=0.02)
    assert 1 + values[0].reshape(-1, 12).std(axis=0).argmax() == 11


@pytest.mark.parametrize("seed", [0, 1])
def test_the_same_noise_gives_the_path_of_plain_numpy(seed, monkeypatch):
    def with_known_noise(_, seasons, spin_up, out):
        run_multiscale(np.random.default_rng(seed), seasons, spin_up, out)

    monkeypatch.setattr(multiscale, "run_multiscale", with_known_noise)
    ours = multiscale.monthly_states(3, 1, 0, 1).reshape(4, -1)
    theirs = numpy_multiscale(multiscale.SPIN_UP_YEARS + 3, 1, np.random.default_rng(seed))
    np.testing.assert_allclose(ours, theirs[:, 0, -36:], atol=1e-8)


def test_the_decadal_state_stays_in_its_range_and_fills_it_evenly(run):
    decadal = run.decadal_state.values
    assert 0 <= decadal.min() < 0.01
    assert 3.99 < decadal.max() <= 4
    assert np.histogram(decadal, 8, (0, 4))[0] / decadal.size == pytest.approx(1 / 8, abs=0.01)


def test_its_indices_are_anomalies_in_every_calendar_month(run):
    cycle = run[INDICES].to_dataarray().values.reshape(3, -1, 12).mean(axis=1)
    assert np.ptp(multiscale.climatology()[1]) > 0.08
    assert (np.abs(cycle).max(axis=1) < [0.05, 0.03, 0.6]).all()


def test_the_first_year_has_the_variance_of_the_rest():
    first = er.MultiscaleModel().simulate(1, members=3000).isel(time=0)
    later = er.MultiscaleModel().simulate(5000).isel(time=slice(0, None, 12))
    for name in INDICES:
        assert float(first[name].std()) == pytest.approx(float(later[name].std()), rel=0.08)


def test_a_member_depends_on_the_seed_and_its_number_alone():
    few = er.MultiscaleModel(threads=1).simulate(2, members=3, seed=7)
    many = er.MultiscaleModel(threads=3).simulate(4, members=5, seed=7)
    xr.testing.assert_identical(few, many.isel(member=slice(3), time=slice(24)))
    other = er.MultiscaleModel().simulate(2, members=3, seed=8)
    assert np.unique([few.nino3[:, 0], other.nino3[:, 0]]).size == 6


def test_each_index_states_its_box_and_nino3_stands_in(run):
    boxes = {
        name: (run[name].geospatial_lon_min, run[name].geospatial_lon_max)
        for name in ("t_e", *INDICES)
    }
    assert boxes == {"t_e": (210, 270), "nino3": (210, 270), "nino4": (160, 210), "h_w": (120, 180)}
    np.testing.assert_array_equal(run.t_e, run.nino3)
    assert not np.shares_memory(run.t_e.values, run.nino3.values)
    assert "stands in" in run.t_e.comment
    xr.testing.assert_identical(run.time, er.simulate("recharge", 40).time)


@pytest.mark.parametrize(
    ("threads", "arguments", "words"),
    [
        (0, {"years": 1}, "threads is 0"),
        (1, {"years": 1, "members": 0}, "members is 0"),
        (1, {"years": 1, "seed": -1}, "seed is -1"),
        (1, {"years": 10**12}, "GB of memory"),
    ],
)
def test_an_argument_out_of_range_is_refused(threads, arguments, words):
    with pytest.raises(er.InputError, match=words):
        er.MultiscaleModel(threads).simulate(**arguments)


def test_the_function_and_the_command_run_it_by_name(tmp_path):
    expected = er.MultiscaleModel().simulate(2, members=2, seed=3)
    xr.testing.assert_identical(er.simulate("multiscale", 2, members=2, seed=3), expected)
    path = tmp_path / "run.nc"
    command("simulate", "multiscale", "--years", 2, "--members", 2, "--seed", 3, "-o", path)
    xr.testing.assert_equal(er.load(path), expected)


def test_the_command_refuses_parameters_that_the_model_does_not_have(tmp_path):
    options = ("--years", 2, "--set", "burst_damping=2", "-o", tmp_path / "run.nc")
    assert "cannot be changed" in command("simulate", "multiscale", *options, ok=False).stderr
    assert not (tmp_path / "run.nc").exists()
