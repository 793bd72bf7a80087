import numpy as np
import pytest
import xarray as xr
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from support import months, rms, sst_field

import enso_recon as er
from enso_recon.models import kalman


@pytest.fixture(scope="module")
def truth():
    return er.simulate_fields(150, seed=5).assign_coords(time=months("1851-01", 1800))


def test_a_two_mode_field_is_rebuilt_exactly_from_sst_or_wind_despite_holes(truth):
    run = truth.sel(solution="projection", drop=True).isel(time=slice(120))
    holes = np.random.default_rng(0).random(run.sst.shape) < 0.2
    routes = er.reconstruct(run.sst.where(~holes), 3 * run.wind.isel(lon=slice(10, 50)))
    for route, factor in (("sst", 1), ("wind", 3), ("wind_gain", 1)):
        np.testing.assert_allclose(
            routes.reconstruction.sel(route=route), factor * run.sst, atol=1e-8
        )
    assert routes.wind_gain == pytest.approx(1 / 3)


def test_the_sample_gives_the_prototypes_skill(sample_sst, sample_wind):
    skill = er.reconstruct(sample_sst, sample_wind).correlation.sel(lon=slice(210, 270))
    skill = skill.sel(route=["sst", "regression", "wind"])
    np.testing.assert_allclose(skill.min("lon"), [0.94, 0.92, 0.64], atol=0.01)
    np.testing.assert_allclose(skill.mean("lon"), [0.970, 0.958, 0.71], atol=0.005)


def test_the_regression_is_least_squares_and_the_papers_form_differs_only_in_amplitude(sample_sst):
    routes, nino3 = er.reconstruct(sample_sst), er.indices(sample_sst).nino3
    slope = np.polyfit(nino3, sample_sst, 1)[0]
    np.testing.assert_allclose(
        routes.reconstruction.sel(route="regression"), np.outer(nino3, slope), atol=1e-8
    )
    ours, papers = (routes.sel(route=name) for name in ("regression", "regression_correlation"))
    np.testing.assert_allclose(ours.correlation, papers.correlation)
    assert (ours.rmse <= papers.rmse).all()


def test_sst_routes_go_on_after_the_wind_ends(sample_sst, sample_wind):
    late = er.reconstruct(sample_sst, sample_wind[:200]).reconstruction.isel(time=slice(200, None))
    assert late.sel(route="sst").notnull().all()
    assert late.sel(route="wind").isnull().all()


def test_unusable_sections_are_refused(sample_sst, sample_wind):
    with pytest.raises(er.InputError, match="overlap"):
        er.reconstruct(sample_sst[:100], sample_wind[200:])
    with pytest.raises(er.InputError, match="absolute"):
        er.reconstruct(er.section(sst_field(), "sst"))
    with pytest.raises(er.InputError, match="too little"):
        er.reconstruct(sample_sst.sel(lon=slice(200, 220)))


@pytest.fixture(scope="module")
def with_memory(sample_sst, sample_wind):
    return er.reconstruct_with_memory(sample_sst, sample_wind)


def test_wind_with_memory_gives_nino3_on_held_out_years(with_memory):
    route = with_memory.sel(route="wind_memory")
    assert route.nino3_correlation >= 0.86
    assert route.nino3_amplitude == pytest.approx(1, abs=0.2)


def test_a_held_out_blocks_sst_does_not_reach_its_wind_routes(with_memory, sample_sst, sample_wind):
    spoiled = sample_sst.copy()
    spoiled[:60] = -spoiled[:60].values
    one, two = (
        result.reconstruction.sel(route=["wind_memory", "wind_kalman"])
        for result in (with_memory, er.reconstruct_with_memory(spoiled, sample_wind))
    )
    np.testing.assert_allclose(one[:, :60], two[:, :60], atol=1e-9)
    assert rms(one[:, 120:] - two[:, 120:]) > 0.01


def test_a_second_observed_pair_adds_the_central_pacific(with_memory):
    skill = with_memory.correlation.sel(lon=slice(150, 180)).mean("lon")
    assert skill.sel(route="observed_four") > skill.sel(route="observed_pair") + 0.1


def test_a_seasonal_filter_and_smoother_equal_statsmodels():
    random, size, steps = np.random.default_rng(0), 3, 40
    root, values = random.normal(size=(size, size)), random.normal(size=(steps, 4))
    values[random.random(values.shape) < 0.3] = values[20:24] = np.nan
    transitions, errors = random.normal(0, 0.4, (12, size, size)), 0.1 + random.random((steps, 4))
    design = random.normal(size=(4, size))
    system = kalman.StateSpace(transitions, root @ root.T, 2 * np.eye(size), design, errors)
    oracle = KalmanSmoother(4, size)
    oracle.bind(values)
    oracle["design"], oracle["obs_cov"] = design, np.eye(4)[..., None] * errors.T
    oracle["transition"] = transitions[np.arange(steps) % 12].transpose(1, 2, 0)
    oracle["selection"], oracle["state_cov"] = np.eye(size), system.noise
    oracle.initialize_known(np.zeros(size), system.initial_covariance)
    lagged = np.empty((steps, size, size))
    expected, ours = oracle.smooth(), kalman.smoothed(system, values, lagged)
    assert kalman.log_likelihood(system, values) == pytest.approx(expected.llf)
    filtered = kalman.filtered(system, values)
    np.testing.assert_allclose(filtered.means, expected.filtered_state.T, atol=1e-8)
    np.testing.assert_allclose(ours.means, expected.smoothed_state.T, atol=1e-8)
    np.testing.assert_allclose(ours.covariances, expected.smoothed_state_cov.T, atol=1e-8)
    np.testing.assert_allclose(lagged[:-1], expected.smoothed_state_autocov.T[:-1], atol=1e-8)


@pytest.mark.parametrize(("field", "noise"), [("sst", 0.5), ("thermocline", 5.0)])
def test_error_bars_cover_a_simulated_truth_and_widen_in_a_gap(truth, field, noise):
    run = truth.sel(solution="full", drop=True)
    seen = run[field] + np.random.default_rng(1).normal(0, noise, run[field].shape)
    seen[600:612] = np.nan
    estimate = er.assimilate(**{field: seen})
    for name in ("sst", "thermocline", "current", "kelvin", "rossby", "h_w", "t_e"):
        inside = abs(estimate[name] - run[name]) < 1.645 * estimate[f"{name}_error"]
        assert 0.85 < inside.mean() < 0.95, name
    assert xr.corr(estimate.h_w, run.h_w) > 0.97
    assert estimate.h_w.notnull().all()
    assert estimate.h_w_error[606] > 3 * estimate.h_w_error[500]
