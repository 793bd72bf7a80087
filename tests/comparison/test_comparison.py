import numpy as np
import pytest
import scipy.stats
import xarray as xr
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acf, ccf
from support import months

import enso_recon as er
from enso_recon.chen_zhang.parameters import PAPER
from enso_recon.comparison.sweep import sweep
from enso_recon.comparison.truncation import delayed_event
from enso_recon.observations import statistics as stats
from enso_recon.pipeline.plan import sweep_points
from enso_recon.pipeline.steps.analysing import comparison


def red_noise(size, seed=0):
    return lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=size))


def test_moments_and_correlations_equal_scipy_and_statsmodels():
    one, two = np.exp(red_noise(500) / 3), red_noise(500, 1)
    assert stats.standard_moment(one, 3) == pytest.approx(scipy.stats.skew(one))
    assert stats.standard_moment(one, 4) == pytest.approx(scipy.stats.kurtosis(one, fisher=False))
    np.testing.assert_allclose(stats.autocorrelation(one, 40), acf(one, nlags=40), atol=1e-12)
    np.testing.assert_allclose(
        stats.lagged_correlation(one, two, 9)[9:], ccf(two, one, adjusted=False)[:10]
    )


def test_density_equals_scipys_kernel_estimate():
    values, grid = red_noise(2000), np.linspace(-8, 8, 801)
    expected = scipy.stats.gaussian_kde(values, 0.3 / values.std(ddof=1))(grid)
    np.testing.assert_allclose(stats.density(values, grid, 0.3), expected, atol=5e-4)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_red_noise_has_its_analytic_acf_and_spectrum_even_with_gaps(missing):
    values = red_noise(400_000)
    values[np.random.default_rng(2).random(values.size) < missing] = np.nan
    frequencies = np.array([0.1, 0.3, 1.0])
    expected = 2 / 12 / np.abs(1 - 0.8 * np.exp(2j * np.pi * frequencies / 12)) ** 2
    np.testing.assert_allclose(stats.autocorrelation(values, 6), 0.8 ** np.arange(7), atol=0.01)
    np.testing.assert_allclose(stats.spectrum(values, frequencies), expected, rtol=0.06)


def test_a_wave_has_its_period_phase_and_events():
    angle = 2 * np.pi * np.arange(4800) / 48
    wave = np.sin(angle)
    assert stats.peak_period(wave) == pytest.approx(4, rel=0.02)
    assert stats.phase_lead(np.sin(angle + np.radians(122)), wave) == pytest.approx(122, abs=1)
    assert stats.warm_events(wave) == pytest.approx(
        {"duration": 19, "peak": 1.406, "extremes": 0}, abs=0.01
    )


def test_an_event_cut_by_a_gap_has_no_duration_but_is_counted():
    values = np.zeros(600)
    values[100:108] = values[300:330] = 5
    values[320:340] = np.nan
    events = stats.warm_events(values)
    assert (events["duration"], events["extremes"]) == pytest.approx((10, 2 * 1200 / 580))


def test_seasonality_is_winter_over_spring():
    calendar_months = (np.arange(120_000) + 5) % 12
    values = np.random.default_rng(0).normal(size=120_000) * np.where(
        (calendar_months + 2) % 12 < 3, 2, 1
    )
    assert stats.seasonality(values, calendar_months) == pytest.approx(2, rel=0.02)


def test_a_perfect_model_misses_one_time_in_ten_and_a_wrong_one_always():
    run = {"recharge": er.simulate("recharge", 6000)}
    records = er.simulate("recharge", 30, members=40, seed=9)[["t_e", "h_w"]]
    records = records.assign_coords(time=months("1990-04", 360)).map(er.anomalies)
    cards = [er.compare(records.isel(member=n, drop=True), run) for n in range(40)]
    assert np.mean([card.inside for card in cards]) == pytest.approx(0.9, abs=0.05)
    assert cards[0].segments == 199
    loud = er.compare(3 * records.isel(member=0, drop=True), run).sel(statistic="amplitude")
    assert (loud.inside, loud.percentile) == (False, 100)


def test_absent_months_are_gaps_not_neighbours(sample_indices):
    run = {"recharge": er.simulate("recharge", 1000)}
    kept = sample_indices.time.dt.year != 2000
    dropped, blanked = (
        er.compare(sample_indices.where(kept, drop=drop), run) for drop in (True, False)
    )
    xr.testing.assert_allclose(dropped, blanked)


def test_a_dated_run_without_members_is_cut_at_the_records_calendar_month(sample_indices):
    run = er.calibrate(sample_indices).simulate(700)
    dated = run.isel(member=0, drop=True).assign_coords(time=months("0001-01", 8400))
    runs = {"whole": run, "from July": dated.isel(time=slice(6, None))}
    seasonality = er.compare(sample_indices, runs)["mean"].sel(statistic="seasonality").values
    assert seasonality[0] > 1.4
    assert seasonality[1] == pytest.approx(seasonality[0], rel=0.05)


def test_the_workflow_refuses_too_short_a_run_of_a_built_in_model(sample_indices):
    with pytest.raises(er.InputError, match=r"simulation\.years"):
        comparison({"indices": sample_indices}, [], {}, {"years": 300, "members": 1, "seed": 0})


def test_a_model_that_cannot_be_fitted_costs_only_its_own_place(sample_indices):
    in_step = sample_indices.h_w.copy(data=-10 * sample_indices.t_e.values)
    inputs = {"indices": sample_indices.assign(h_w=in_step), "observed_modes": None}
    simulation = {"years": 1000, "members": 1, "seed": 0}
    card = comparison(inputs, ["recharge", "textbook"], {}, simulation)["comparison"]
    assert card.model.values.tolist() == ["recharge"]
    assert "the model 'textbook' is left out" in card.notes
    assert "do not vary independently" in card.notes


def test_a_model_that_only_half_of_the_record_cannot_give_is_named_there(sample_indices):
    depth = sample_indices.h_w.copy()
    depth[:200] = -10 * sample_indices.t_e.values[:200]
    inputs = {"indices": sample_indices[["t_e"]].assign(h_w=depth), "observed_modes": None}
    simulation = {"years": 1000, "members": 1, "seed": 0}
    cards = comparison(inputs, ["recharge", "textbook"], {}, simulation)
    assert cards["comparison"].model.values.tolist() == ["recharge", "textbook"]
    assert cards["comparison_held_out"].model.values.tolist() == ["recharge"]
    assert "the model 'textbook' is left out" in cards["comparison_held_out"].notes


def test_the_case_study_is_a_delayed_event_not_just_the_largest():
    years = np.arange(0, 60, 1 / 12)
    peaks = {10: 5, 30: 1.5, 31.25: 4, 50: 1.5, 51.25: 3}
    sst = sum(height * np.exp(-(((years - year) / 0.3) ** 2)) for year, height in peaks.items())
    assert years[delayed_event(sst, 12)[0]] == pytest.approx(31.25)


def test_a_sweep_reports_an_unstable_point_and_goes_on(sample_indices):
    points = sweep(sweep_points({"chi_o": [1.6, 1.3]}, [28]), sample_indices, PAPER, 500, 0)
    assert "unstable" in points.status.values[0]
    np.testing.assert_allclose(points.period_years, [np.nan, 4.706, 4.385], atol=0.001)
    assert points.percentile.notnull().all("statistic").values.tolist() == [False, True, True]
