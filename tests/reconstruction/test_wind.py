"""SST from the wind alone: optimal interpolation, the smoother, the scores and the baselines."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import months, rms

import enso_recon as er
from enso_recon.chen_zhang.covariance import mode_covariance
from enso_recon.reconstruction.routes import interpolate_wind, mode_patterns
from enso_recon.reconstruction.skill import skill, skill_ranges

PAPER = er.Parameters()
MOORINGS = [165, 180, 190, 205, 220, 235, 250, 265]


def section(values, lon, time=None):
    time = months("1701-01", len(values)) if time is None else time
    return xr.DataArray(values, {"time": time, "lon": lon}, ("time", "lon"))


def noise_correlation(lon):
    return np.exp(-abs(lon - lon[:, None]) / 45)


def optimal(sst, wind):
    return er.reconstruct(sst, wind).sel(route="wind_optimal")


def gappy_moorings(wind):
    random = np.random.default_rng(0)
    row = wind.sel(lon=MOORINGS)
    return (row + random.normal(0, 0.5, row.shape)).where(random.random(row.shape) > 0.3)


def test_the_prior_is_the_covariance_of_a_long_run_of_the_oscillator():
    run = er.simulate("recharge", 20_000, seed=3)
    oscillator = er.recharge_oscillator()
    to_indices = oscillator.scales[:, None] * oscillator.from_amplitude
    expected = np.cov(run.t_e.values[0], run.h_w.values[0])
    found = to_indices @ mode_covariance(PAPER) @ to_indices.T
    np.testing.assert_allclose(found, expected, rtol=0.06)


@given(st.integers(0, 10_000), st.integers(2, 12), st.floats(0, 0.7))
def test_each_month_is_the_textbook_formula_on_the_longitudes_that_it_has(seed, count, gaps):
    random = np.random.default_rng(seed)
    lon = np.sort(random.choice(np.arange(121.0, 280), count, replace=False))
    values = random.normal(size=(15, count))
    values[1:][random.random((14, count)) < gaps] = np.nan
    wind = section(values, lon)
    found = interpolate_wind(wind, wind.time.values, PAPER)

    patterns = mode_patterns(er.eigenmodes(), "wind", lon)
    prior = mode_covariance(PAPER)
    half = np.nanmean(values**2) / 2
    patterns *= np.sqrt(half / np.nanmean(np.diag(patterns.T @ prior @ patterns) + 0 * values))
    for month, mean, covariance in zip(values, found.means, found.covariances, strict=True):
        if not (has := ~np.isnan(month)).any():
            assert np.isnan(mean).all()
            continue
        seen = patterns[:, has]
        total = seen.T @ prior @ seen + half * noise_correlation(lon[has])
        gain = prior @ seen @ np.linalg.inv(total)
        np.testing.assert_allclose(mean, gain @ month[has], atol=1e-8)
        np.testing.assert_allclose(covariance, prior - gain @ seen.T @ prior, atol=1e-8)


def test_the_range_holds_nine_tenths_of_a_truth_that_meets_the_assumptions():
    random = np.random.default_rng(0)
    lon = np.arange(130.0, 280, 10)
    amplitudes = random.multivariate_normal([0, 0], mode_covariance(PAPER), 4000)
    sst, wind = (amplitudes @ mode_patterns(er.eigenmodes(), f, lon) for f in ("sst", "wind"))
    wind += wind.std() * random.multivariate_normal(0 * lon, noise_correlation(lon), len(wind))
    wind[random.random(wind.shape) < 0.4] = np.nan
    route = optimal(section(sst, lon), section(2.5 * wind, lon))
    assert route.wind_over_model == pytest.approx(2.5, rel=0.03)
    assert route.wind_optimal_nino3_coverage == pytest.approx(0.9, abs=0.02)
    stated = rms(route.wind_optimal_nino3_error.dropna("time"))
    assert rms((route.nino3 - route.nino3_observed).dropna("time")) == pytest.approx(stated, 0.04)


def test_the_winds_level_and_the_observed_sst_change_nothing(sample_sst, sample_wind):
    expected = optimal(sample_sst, sample_wind)
    found = optimal(-sample_sst[100:160], 2.5 * sample_wind)
    for name in ("reconstruction", "wind_optimal_error", "wind_optimal_nino3_error"):
        np.testing.assert_allclose(found[name], expected[name][100:160], atol=1e-5)


def test_a_month_with_no_wind_is_missing_and_a_thin_one_less_sure(sample_sst, sample_wind):
    wind = sample_wind.copy()
    wind[10] = np.nan
    wind[20, 1:] = np.nan
    route = optimal(sample_sst, wind)
    for name in ("nino3", "wind_optimal_nino3_error"):
        assert np.flatnonzero(route[name].isnull()).tolist() == [10]
    assert route.wind_optimal_nino3_error[20] > 1.3 * route.wind_optimal_nino3_error[21]


def test_wind_outside_the_basin_is_ignored(sample_sst, sample_wind):
    atlantic = 3 * sample_wind[::-1, :5].assign_coords(
        time=sample_wind.time, lon=np.arange(320.0, 345, 5)
    )
    found = optimal(sample_sst, xr.concat([sample_wind, atlantic], "lon"))
    np.testing.assert_allclose(found.nino3, optimal(sample_sst, sample_wind).nino3, atol=1e-9)


def test_daily_weather_is_not_taken_for_a_stronger_wind(sample_sst, sample_wind):
    days = np.arange("1991-01", "2003-01", dtype="datetime64[D]").astype("datetime64[s]")
    sst, wind = (each.reindex(time=days, method="ffill") for each in (sample_sst, sample_wind))
    weather = np.random.default_rng(0).normal(0, 2, (days.size, 1))
    monthly = optimal(sample_sst[:144], sample_wind[:144])
    daily = optimal(sst, wind + weather)
    assert daily.wind_over_model == pytest.approx(monthly.wind_over_model, rel=0.1)
    assert daily.wind_optimal_nino3_error.min() > monthly.wind_optimal_nino3_error.max()


def test_a_short_wind_record_is_warned_of(sample_sst, sample_wind):
    assert "72 months" in er.reconstruct(sample_sst, sample_wind[:72]).notes
    assert "72 months" in er.assimilate(wind=sample_wind[:72]).notes
    assert "notes" not in er.reconstruct(sample_sst[:72], sample_wind).attrs


def test_released_routes_keep_their_positions(sample_sst, sample_wind):
    released = ["sst", "wind", "wind_gain", "regression", "regression_correlation"]
    found = er.reconstruct(sample_sst, sample_wind).route.values.tolist()
    assert found == [*released, "wind_optimal"]


def test_scores_of_a_scaled_and_shifted_copy_use_only_the_shared_steps():
    observed = xr.DataArray([1.0, -1, 1, -1, 50, np.nan], dims="time")
    estimate = xr.DataArray([3.5, -2.5, 3.5, -2.5, np.nan, 70], dims="time")
    found = {name: float(score) for name, score in skill(estimate, observed).items()}
    assert found == pytest.approx({"correlation": 1, "amplitude": 3, "nse": 1 - 2**2 - 0.5**2})


def test_the_baselines_are_a_fitted_line_and_a_regression_on_the_box_mean(sample_sst, sample_wind):
    sst = sample_sst.sel(lon=slice(125, 275))  # Every cell then has the same width in the basin.
    routes = er.reconstruct(sst, sample_wind)
    slope, intercept = np.polyfit(sst.lon, sst.T, 1)
    line = routes.baseline_nino3.sel(baseline="straight_line")
    np.testing.assert_allclose(line, intercept + 240 * slope, atol=1e-5)
    mean = sample_wind.sel(lon=slice(160, 210)).integrate("lon")
    correlation = float(xr.corr(mean, routes.nino3_observed))
    box = routes.sel(baseline="wind_box_mean")
    assert box.baseline_nino3_nse == pytest.approx(correlation**2, abs=1e-3)
    assert box.baseline_nino3_amplitude == pytest.approx(correlation, abs=1e-3)
    eastern = er.reconstruct(sst, sample_wind.sel(lon=slice(220, None)))
    assert eastern.baseline.values.tolist() == ["straight_line"]


def test_moorings_on_a_grid_that_is_otherwise_empty_give_the_same_estimate(sample_sst, sample_wind):
    moorings = sample_wind.isel(lon=slice(3, None, 4))
    routes = er.reconstruct(sample_sst, moorings.reindex(lon=sample_wind.lon))
    alone = er.reconstruct(sample_sst, moorings).nino3.sel(route="wind_optimal")
    np.testing.assert_allclose(routes.nino3.sel(route="wind_optimal"), alone, atol=1e-9)
    assert routes.nino3.sel(route=["wind", "wind_gain"]).isnull().all()
    assert "only `wind_optimal` uses it" in routes.notes
    assert er.plot.reconstruction(routes).axes


@pytest.mark.parametrize("level", [0.4, 2.5])
def test_the_smoother_finds_the_models_own_sst_from_its_wind_at_any_level(level):
    run = er.simulate_fields(150, seed=5).sel(solution="full", drop=True)
    run = run.assign_coords(time=months("1851-01", 1800))
    noise = np.random.default_rng(0).normal(0, 0.2, run.wind.shape)
    found = er.assimilate(wind=level * (run.wind + noise))
    scores = skill(found.t_e, run.t_e)
    assert scores["nse"] > 0.9
    assert scores["amplitude"] == pytest.approx(1, abs=0.15)


def test_moorings_with_gaps_give_both_methods_skill(sample_sst, sample_wind):
    wind = gappy_moorings(sample_wind)
    route = optimal(sample_sst, wind)
    assert route.nino3_nse > 0.35
    assert skill(er.assimilate(wind=wind).nino3, route.nino3_observed)["nse"] > 0.45


def test_observed_modes_warn_of_a_wind_from_another_level(sample_sst, sample_wind):
    modes = er.observed_modes(sample_sst[:240], wind=sample_wind[:240])
    later = sample_wind[240:]
    assert "notes" not in er.assimilate(wind=later, model=modes).attrs
    assert "another level" in er.assimilate(wind=2 * later, model=modes).notes


def test_a_model_without_bursts_gives_no_size_and_says_so(sample_sst, sample_wind):
    calm = er.Parameters(quiet_noise=0, active_noise=0, oscillator_active_noise=0)
    routes = er.reconstruct(sample_sst, sample_wind, parameters=calm)
    assert routes.nino3.sel(route="wind_optimal").isnull().all()
    assert routes.nino3.sel(route="wind").notnull().all()
    assert "no bursts" in routes.notes
    with pytest.raises(er.ModelError, match="no bursts"):
        er.assimilate(wind=sample_wind, parameters=calm)


def test_errors_that_are_too_small_are_warned_of(sample_sst, sample_wind, caplog):
    for wind in (sample_wind, sample_wind.sel(lon=slice(160, 210)), gappy_moorings(sample_wind)):
        assert optimal(sample_sst, wind).wind_optimal_nino3_coverage > 0.85
    assert "too small" not in caplog.text
    eastern = optimal(sample_sst, sample_wind.where(sample_wind.lon >= 240))
    assert eastern.wind_optimal_nino3_coverage < 0.8
    for words in ("east of 160°W", "holds only 73%"):
        assert words in eastern.notes
        assert words in caplog.text
    assert "holds only" in optimal(2 * sample_sst, sample_wind).notes


def test_a_wind_that_covers_none_of_the_basin_is_refused(sample_sst, sample_wind):
    with pytest.raises(er.InputError, match="covers none of 120E-80W"):
        er.reconstruct(sample_sst, sample_wind[:, :1])


def test_the_scores_ranges_hold_nine_tenths_of_a_known_truth():
    """With 0.7 of the truth and half of an independent run, r^2 is 0.49 / 0.74 and the NSE 0.66."""
    observed, other = er.simulate("full", 20, members=800, seed=2).t_e.values.reshape(2, 400, -1)
    estimate = 0.7 * observed + 0.5 * other
    ours, theirs = (each.T - each.mean(axis=1) for each in (estimate, observed))
    low, high = np.moveaxis(skill_ranges(ours, theirs, np.arange(240) // 12), -1, 0)
    truth = np.array([[0.7 / 0.74**0.5], [0.66]])
    np.testing.assert_allclose(((low < truth) & (truth < high)).mean(axis=1), 0.9, atol=0.05)


def test_each_score_has_a_range_from_the_years_that_it_is_of(sample_sst, sample_wind):
    routes = er.reconstruct(sample_sst, sample_wind[:180])
    alone = er.reconstruct(sample_sst[:180], sample_wind[:180])
    np.testing.assert_allclose(
        *(each.nino3_nse_range.sel(route="wind_optimal") for each in (routes, alone))
    )
    for name in ("nino3_nse", "nino3_correlation", "baseline_nino3_nse", "nse", "correlation"):
        low, high = routes[f"{name}_range"].transpose("bound", ...)
        assert ((low <= routes[name]) & (routes[name] <= high)).all()
    assert er.reconstruct(sample_sst[:48]).nino3_nse_range.isnull().all()
