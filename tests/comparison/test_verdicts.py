"""A verdict depends only on the model and the record, holds its rate, and says why."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.stattools import ccf
from support import months, series

import enso_recon as er
from benchmarks.false_alarms import built_in, climate_models, p_values
from enso_recon.comparison.sweep import sweep
from enso_recon.observations import statistics as stats

OWN = ["p_value", "drivers", "eastern_p_value", "group_p_value", "group_drivers", "departure"]
SCORES = ["log_score", "crps"]


def white_noise(years, names=("t_e", "h_w", "nino3", "nino4")):
    noise = np.random.default_rng(0).normal(size=(len(names), 12 * years))
    return xr.Dataset({name: ("time", each) for name, each in zip(names, noise, strict=True)})


@pytest.fixture(scope="module")
def record():
    return er.sample().indices.sel(time=slice("2001", "2012"))


@pytest.fixture(scope="module")
def runs(record):
    eventless = white_noise(150)
    eventless["t_e"] += 9 * np.cos(np.pi * eventless.time / 2.5)
    return {
        "recharge": er.simulate("recharge", 600),
        "multiscale": er.simulate("multiscale", 300),
        "short": er.simulate("full", 60),
        "noise": white_noise(130),
        "eventless": eventless,
        "fitted": er.fit_recharge(record).simulate(200),
        "sst alone": er.simulate("delayed", 200)[["t_e"]],
    }


@pytest.fixture(scope="module")
def alone(record, runs):
    return {name: er.compare(record, {name: run}).isel(model=0) for name, run in runs.items()}


@settings(max_examples=8)
@given(st.data())
def test_no_other_model_changes_a_verdict_or_a_score(record, runs, alone, data):
    names = data.draw(st.lists(st.sampled_from(list(runs)), min_size=2, max_size=4, unique=True))
    card = er.compare(record, {name: runs[name] for name in names})
    for name in names:
        own = alone[name]
        beside = card.sel(model=name, statistic=own.statistic, group=own.group)
        xr.testing.assert_allclose(beside[OWN], own[OWN], rtol=1e-12)
        if "sst alone" not in names:
            xr.testing.assert_allclose(beside[SCORES], own[SCORES], rtol=1e-12)
    assert ("the ranking leaves out the thermocline" in card.notes) == ("sst alone" in names)


def test_only_a_ranked_run_that_lacks_an_index_narrows_the_ranking(record, runs):
    pair = {name: runs[name] for name in ("recharge", "sst alone")}
    card = er.compare(record, pair)
    on_sst = er.compare(record, {"recharge": runs["recharge"]}, only=["sst", "seasons"])
    assert card.log_score[0] == pytest.approx(on_sst.log_score.item())
    assert "too little of: sst alone." in card.notes
    assert card.group_p_value.sel(model="sst alone").notnull().values.tolist() == [1, 1, 0, 0]
    unranked = er.compare(record, {name: runs[name] for name in ("recharge", "fitted")})
    assert unranked.scored.all()
    assert "cannot be compared with the others: fitted." in unranked.notes


def test_a_run_with_no_events_is_named_and_scored_on_every_statistic(alone):
    card = alone["eventless"]
    assert card.scored.all()
    assert "seldom or never gives asymmetry, warm_duration, cold_duration" in card.notes
    assert np.isfinite(card.log_score)


@pytest.mark.parametrize(
    ("index", "group"), [("h_w", "thermocline"), ("nino4", "diversity"), ("t_e", "sst")]
)
def test_the_group_that_is_wrong_is_the_one_that_is_rejected(index, group):
    true = er.simulate("multiscale", 40, seed=4).isel(member=0, drop=True).drop_attrs(deep=False)
    true = er.anomalies(
        true[["t_e", "h_w", "nino3", "nino4"]].assign_coords(time=months("1980", 480))
    )
    wrong = true.assign({index: true[index].copy(data=0.3 * true[index].values)})
    run = {"model": er.simulate("multiscale", 4000)}
    before, card = (er.compare(each, run).isel(model=0) for each in (true, wrong))
    is_newly_rejected = (card.group_p_value < 0.05) & (before.group_p_value >= 0.05)
    assert card.group.values[is_newly_rejected].tolist() == [group]
    assert "amplitude" in card.group_drivers.sel(group=group).item().split()[0]
    assert (card.eastern_p_value < 0.05) == (group != "diversity")


def test_statistics_are_chosen_by_name_or_by_group(record, runs, alone):
    run = {"recharge": runs["recharge"]}
    card = er.compare(record, run, only="thermocline")
    assert card.p_value == alone["recharge"].group_p_value.sel(group="thermocline")
    assert er.compare(record, run, without="diversity").p_value == alone["recharge"].eastern_p_value
    card = er.compare(record, run, only=["thermocline", "skewness"], without=["phase", "h_w_lead"])
    assert card.statistic.values.tolist() == ["skewness", "h_w_amplitude", "h_w_correlation"]
    assert card.group.values.tolist() == ["sst", "thermocline"]
    assert "lacks the indices for diversity" in (
        er.compare(record[["t_e"]], run, only=["sst", "diversity"]).notes
    )


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"only": "termocline"}, "Did you mean 'thermocline'"),
        ({"without": ["acf6"]}, "Did you mean 'acf_6'"),
        ({"only": "seasons", "without": "seasonality"}, "no statistic of this record is left"),
        ({"only": "diversity"}, "lacks the indices of every chosen statistic"),
    ],
)
def test_a_choice_that_cannot_be_scored_is_refused(record, runs, choice, words):
    with pytest.raises(er.InputError, match=words):
        er.compare(record, {"run": runs["sst alone"]}, **choice)


def test_the_base_period_changes_nothing(runs):
    sst = er.indices(er.section(er.sample().files["sst"], "sst"))[["t_e"]]
    cards = [
        er.compare(er.anomalies(sst, base), {"run": runs["recharge"]})
        for base in (None, (1991, 2000))
    ]
    xr.testing.assert_allclose(*cards)


def test_segments_lose_a_trend_in_just_the_indices_in_which_the_record_has(record):
    run = er.simulate("recharge", 600)[["t_e", "h_w"]]
    drifting = run + 0.05 * xr.DataArray(np.arange(7200) % 144, dims="time")
    # A table keeps no attributes, so only the values show that the depth has lost its trend.
    depth = er.anomalies(record.h_w, detrend=True).round(2).assign_attrs(detrended=0)
    card = er.compare(record[["t_e"]].assign(h_w=depth), {"steady": run, "drifting": drifting})
    steady, drifted = card["mean"].sel(statistic=["amplitude", "h_w_amplitude"]).values
    assert drifted[0] > 2 * steady[0]
    assert drifted[1] == pytest.approx(steady[1])


@pytest.mark.parametrize("detrend", [False, True])
def test_a_short_run_that_warms_has_the_statistics_of_its_own_pieces(detrend):
    enso = lfilter([1], [1, -1.75, 0.8], np.random.default_rng(0).normal(0, 0.1, 12 * 280))
    warming = 26 + enso[480:] + 4.5 * np.clip(np.linspace(-1, 1, 2880), 0, None) ** 2
    record = er.anomalies(xr.Dataset({"t_e": series(enso[:480], "2200-01")}), detrend=detrend)
    run = xr.Dataset({"t_e": series(warming, "1850-01")})
    card = er.compare(record, {"warming": run}).isel(model=0)
    pieces = [run.isel(time=slice(n, n + 480)) for n in range(0, 2401, 120)]
    own = np.mean([er.statistics(er.anomalies(each, detrend=detrend)) for each in pieces], axis=0)
    own = dict(zip(card.statistic.values, own, strict=True))
    assert card["mean"].sel(statistic="amplitude") == pytest.approx(own["amplitude"], rel=0.05)
    assert card["mean"].sel(statistic="acf_24") == pytest.approx(own["acf_24"], abs=0.04)
    assert card.acf_mean.sel(lag=24) == pytest.approx(own["acf_24"], abs=0.04)
    assert card.p_value > 0.05


def test_series_of_unequal_spans_are_correlated_over_the_months_that_they_share():
    indices = er.sample().indices
    depth = indices.h_w.sel(time=slice("1996", "2000"))
    sst = indices.t_e.sel(time=depth.time)
    padded = depth.reindex(time=indices.time).values
    lagged = stats.lagged_correlation(padded, indices.t_e.values, 12)
    np.testing.assert_allclose(lagged[12:], ccf(sst, depth, adjusted=False)[:13])
    assert stats.correlation(padded, indices.t_e.values) == pytest.approx(xr.corr(sst, depth))
    assert stats.phase_lead(padded, indices.t_e.values) == pytest.approx(
        stats.phase_lead(depth.values, sst.values)
    )


@given(st.integers(0, 1000), st.floats(0, 0.9))
def test_no_gaps_take_a_correlation_beyond_one(seed, missing):
    random = np.random.default_rng(seed)
    pair = random.standard_cauchy((2, 60))
    pair[:, 5:][random.random((2, 55)) < missing] = np.nan
    assert np.nanmax(np.abs(stats.lagged_correlation(*pair, 20))) <= 1


@pytest.mark.parametrize("index", ["t_e", "h_w"])
def test_a_constant_index_is_refused(record, runs, index):
    flat = record.assign({index: record[index].copy(data=np.zeros(record.sizes["time"]))})
    with pytest.raises(er.InputError, match=r"constant|no anomal"):
        er.compare(flat, {"run": runs["recharge"]})


def test_a_run_that_breaks_down_is_warned_of(record, runs):
    run = runs["recharge"]
    card = er.compare(record, {"broken": run.where(run.time < 360 * 200)})
    assert "'broken' has missing values, which leave 16 of its 50 segments" in card.notes


def test_a_malformed_run_costs_only_its_own_place(record, runs):
    run = runs["recharge"]
    bad = {
        "no members": run.isel(member=[]),
        "no months": run.isel(time=[]),
        "words": run.assign_attrs(fitted_months="abc"),
        "negative": run.assign_attrs(fitted_months=-5),
        "odd training": run.assign_attrs(fitted_period="2001-2012", fitted_sst="abc"),
    }
    card = er.compare(record, {"good": run} | bad)
    assert card.model.values.tolist() == ["good"]
    assert [name for name in bad if f"the run '{name}' is left out" not in card.notes] == []


def test_a_users_run_with_a_built_in_name_is_not_taken_for_that_model(record, runs):
    card = er.compare(record, {"recharge": runs["recharge"], "full": runs["noise"]})
    assert card.is_built_in.values.tolist() == [True, False]


def rejected_share(pairs):
    found = [p_values(*pair) for pair in pairs]
    return max(np.mean([each[test] < 0.05 for each in found]) for test in found[0])


@pytest.mark.parametrize(("model", "run_years"), [("full", 165), ("recharge", 60)])
def test_a_short_run_of_the_true_model_is_seldom_rejected(model, run_years):
    """`make bench ARGS=false_alarms` has every model and length."""
    assert rejected_share(built_in(model, 4000).pairs(run_years, 20, 20)) <= 0.1


def test_a_climate_model_is_seldom_rejected_by_its_own_years_and_mostly_by_anothers(reference):
    miroc, ipsl, _ = climate_models(reference / "models").values()
    own, other = (list(truth.pairs(165, 40, 10)) for truth in (ipsl, miroc))
    assert rejected_share(own) <= 0.1
    crossed = [(record, run) for (record, _), (_, run) in zip(own, other, strict=True)]
    assert (
        np.mean([er.compare(record, {"run": run}).p_value < 0.05 for record, run in crossed]) >= 0.9
    )


def test_a_sweeps_scores_are_those_of_the_scorecard(record):
    parameters = er.Parameters(r_east=0.9)
    points = sweep([("grid", {"r_east": 0.9})], record[["t_e"]], er.Parameters(), 400, 0)
    card = er.compare(record[["t_e"]], {"run": er.simulate("recharge", 400, parameters=parameters)})
    for name in ("log_score", "p_value"):
        assert points[name].item() == pytest.approx(card[name].item(), rel=1e-6)
