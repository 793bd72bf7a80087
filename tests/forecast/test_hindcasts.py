import io

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from support import command, months, record_of, rms

import enso_recon as er
from enso_recon.forecast.forecaster import Forecaster
from enso_recon.models.seasonal_oscillator import standardise
from enso_recon.report.exports import indices_csv
from enso_recon.series.sampling import fair_crps

YEARS = {"train": (1991, 2008), "test": (2009, 2020)}


def test_crps_of_a_gaussian_ensemble_is_analytic():
    truth, normal = np.array([0.0, 1.5]), scipy.stats.norm
    expected = truth * (2 * normal.cdf(truth) - 1) + 2 * normal.pdf(truth) - 1 / np.sqrt(np.pi)
    small = np.random.default_rng(0).normal(size=(40_000, 1, 5))
    np.testing.assert_allclose(fair_crps(small, truth).mean(axis=0), expected, atol=0.01)


@pytest.mark.parametrize("how", [{}, {"detrend": True}, {"refit": True, "seasons": True}])
def test_changing_the_future_changes_no_forecast(sample_indices, how):
    future = sample_indices.time > np.datetime64("2014-06")
    spoiled = sample_indices.where(~future, 3 - 2 * sample_indices)
    one, two = (
        er.hindcast(indices, "nino34", ["h_w", "t_w"], **how, **YEARS).plume
        for indices in (sample_indices, spoiled)
    )
    past = {"start": slice(None, "2014-06")}
    np.testing.assert_allclose(one.sel(past), two.sel(past), atol=1e-10)
    assert abs(one - two).max() > 1


def test_a_whole_record_climatology_and_trend_leave_no_trace_in_a_hindcast(sample_indices):
    prepared = sample_indices[["nino34", "h_w"]].map(er.anomalies, detrend=True)
    one, two = (
        er.hindcast(i, "nino34", ["h_w"], detrend=True, **YEARS) for i in (sample_indices, prepared)
    )
    np.testing.assert_allclose(one.forecast, two.forecast, atol=1e-6)


def test_lead_n_verifies_n_months_after_the_start(sample_indices):
    skill = er.hindcast(sample_indices, "nino34", ["h_w"], **YEARS)
    target = er.anomalies(sample_indices.nino34, YEARS["train"]).sel(time=slice("2009", "2020"))
    persistence = skill.sel(model="persistence", lead=6)
    assert persistence.correlation == pytest.approx(np.corrcoef(target[:-6], target[6:])[0, 1])
    march = persistence.correlation_by_month.sel(start_month=3)
    assert march == pytest.approx(np.corrcoef(target[2::12], target[8::12])[0, 1])
    assert skill.rmse.sel(model="climatology", lead=6) == pytest.approx(
        np.sqrt((target[6:] ** 2).mean())
    )
    assert skill.crps.sel(lead=6).idxmin() == "calibrated"


def test_hindcasts_of_a_known_process_reach_its_own_skill(known):
    record = record_of(known, 260, 3)
    skill = er.hindcast(record, "t_e", ["h_w"], train=(1001, 1200), test=(1201, 1260))
    starts = standardise(record, np.ones(2)).starts(np.arange(2400, 3114))
    ideal = known.advance(starts, np.zeros((6, 1, 2)))[-1, :, 0, 0]
    best = np.sqrt(np.mean((ideal - record.t_e.values[2406:]) ** 2))
    assert skill.rmse.sel(model="calibrated", lead=6) == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"test": (2005, 2020)}, "overlap"),
        ({"train": (2004, 2008)}, "needs 10 years"),
        ({"test": (2030, 2040)}, "nothing of 2030-2040"),
        ({"train": (2009, 2020), "test": (1991, 2008), "refit": True}, "put them first"),
        ({"predictors": ["wwv"]}, "unknown series 'wwv'"),
    ],
)
def test_an_unsound_hindcast_is_refused(sample_indices, changes, words):
    with pytest.raises(er.InputError, match=words):
        er.hindcast(sample_indices, **{"target": "nino34", "predictors": ["h_w"]} | YEARS | changes)


@pytest.mark.parametrize("name", ["oni", "RONI"])
def test_a_centred_mean_is_refused_as_a_predictor_since_it_holds_next_month(sample_indices, name):
    with pytest.raises(er.InputError, match=f"{name} is a centred mean"):
        er.hindcast(sample_indices.assign({name: sample_indices.nino3}), "nino34", [name], **YEARS)


def test_season_n_is_the_mean_of_three_leads_from_n(sample_indices):
    months, seasons = (
        er.hindcast(sample_indices, "nino34", ["h_w"], seasons=s, **YEARS) for s in (False, True)
    )
    for name in ("forecast", "observed"):
        monthly, seasonal = (each.drop_sel(model="climatology")[name] for each in (months, seasons))
        expected = monthly.sel(lead=[4, 5, 6]).mean("lead", skipna=False)
        np.testing.assert_allclose(seasonal.sel(lead=4), expected, atol=1e-12)
    assert seasons.sizes["lead"] == 16


def test_a_refitted_hindcast_is_the_outlook_that_could_have_been_issued(sample_indices):
    rebased = sample_indices[["nino34", "h_w"]].map(er.anomalies, base=YEARS["train"])
    skill = er.hindcast(rebased, "nino34", ["h_w"], refit=True, seasons=True, **YEARS)
    # The outlook's fit has one month more, which in this quiet January changes little.
    issued = er.outlook(rebased.sel(time=slice(None, "2018-01"))).season_plume
    ours = skill.plume.sel(model="calibrated", start="2018-01-01")
    assert rms((ours.values - issued.values)[2:5]) < 0.08


def test_a_refit_follows_a_trend_that_one_fit_misses(known):
    record = record_of(known, 60, 1)
    record["t_e"] = record.t_e + np.arange(720) / 150
    years = {"train": (1001, 1030), "test": (1031, 1060)}
    once, yearly = (er.hindcast(record, "t_e", ["h_w"], refit=r, **years) for r in (False, True))
    xr.testing.assert_identical(once.observed, yearly.observed)
    bias = [
        (each.forecast - each.observed).sel(model="calibrated", lead=12).mean()
        for each in (once, yearly)
    ]
    assert abs(bias[1]) < abs(bias[0]) / 2


def test_where_the_model_is_right_its_ranges_hold_their_share(known):
    """With only 15 to 25 years to fit to, where the fit's own error counts."""
    years = {"train": (1001, 1015), "test": (1016, 1025)}
    skills = [
        er.hindcast(record_of(known, 25, seed), "t_e", ["h_w"], refit=True, **years)
        for seed in range(8)
    ]
    held = xr.concat([each[["coverage_50", "coverage_90"]] for each in skills], "run").mean("run")
    held = held.sel(model="calibrated", lead=[1, 3, 6, 12])
    np.testing.assert_allclose(held.coverage_90, 0.9, atol=0.05)
    np.testing.assert_allclose(held.coverage_50.mean(), 0.5, atol=0.04)


def test_the_command_prints_ranges_and_differences(tmp_path, sample_indices):
    (tmp_path / "a.csv").write_text(indices_csv(sample_indices))
    words = "--target nino34 --predictors h_w --train 1991-2014 --test 2015-2020 --refit --seasons"
    plain, gain = (
        pd.read_csv(
            io.StringIO(command("hindcast", tmp_path / "a.csv", *words.split(), *more).stdout)
        ).set_index(["model", "lead"])
        for more in ([], ["--against", "persistence"])
    )
    assert list(plain)[:4] == ["correlation", "rmse", "crps", "rpss"]
    expected = plain.rmse["calibrated"] - plain.rmse["persistence"]
    np.testing.assert_allclose(gain.rmse["calibrated"], expected, atol=2e-4)
    assert (plain.rmse_low < plain.rmse_high).all()
    assert (gain.rmse_low < gain.rmse).all()
    assert set(gain.index.unique("model")) == {"calibrated", "derived", "climatology"}


def test_a_centred_target_is_scored_as_the_seasons_that_were_unknown(sample_indices, caplog):
    monthly = sample_indices[["nino34"]]
    centred = monthly.rolling(time=3, center=True).mean().rename(nino34="oni")
    one, two = (er.hindcast(i, *i, [], seasons=True, **YEARS) for i in (monthly, centred))
    assert rms(one.observed - two.observed) < 0.02
    gain = (two.correlation - one.correlation).sel(model="calibrated", lead=1)
    assert abs(gain) < 0.02
    er.hindcast(centred, "oni", [], **YEARS)
    assert "flatters the first leads" in caplog.text
    with pytest.raises(er.InputError, match="one target"):
        er.skill_difference(one, two.sel(model="persistence"))
    lone = er.skill_difference(one.sel(lead=6), one.sel(model="persistence", lead=6))
    assert lone.rmse.sel(model="calibrated") < 0


def test_a_predictor_that_ends_early_in_the_test_is_warned_of(sample_indices, caplog):
    ended = sample_indices.assign(h_w=sample_indices.h_w.sel(time=slice(None, "2012")))
    er.hindcast(ended, "nino34", "h_w", **YEARS)
    assert "only 48 of the 144 test months" in caplog.text


def test_refits_and_their_members_grow_no_faster_than_a_long_record(monkeypatch):
    record = er.simulate("recharge", 420, seed=2).isel(member=0, drop=True)[["t_e", "h_w"]]
    record = record.assign_coords(time=months("1001-01", 12 * 420))
    fit, fitted_to = Forecaster.fit, []

    def spy(known, *arguments, **options):
        fitted_to.append(1000 + known.sizes["time"] // 12)
        return fit(known, *arguments, **options)

    monkeypatch.setattr(Forecaster, "fit", spy)
    options = {"target": "t_e", "predictors": ["h_w"], "refit": True}
    short = er.hindcast(record, train=(1001, 1197), test=(1198, 1201), **options)
    long = er.hindcast(record, train=(1001, 1400), test=(1401, 1412), **options)
    assert fitted_to == [1197, 1198, 1199, 1200, 1400, 1404, 1408]
    assert ("years_between_refits" in short.attrs, long.years_between_refits) == (False, 4)
    assert long.sizes["start"] == 144
    climatology = long.forecast.sel(model="climatology", lead=1).isel(start=0)
    februaries = er.anomalies(record.t_e, (1001, 1400))[12 * 200 + 1 : 12 * 400 : 12]
    assert climatology == pytest.approx(februaries.mean().item(), abs=1e-3)
