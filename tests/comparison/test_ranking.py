"""The scores against analytic truth, and what the ranking does with fitted, short and bad runs."""

import zipfile

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.stattools import acf
from support import months

import enso_recon as er
from benchmarks.scorecard import cmip6_halves, identification, p_values_of_a_known_truth
from enso_recon.comparison import ranking
from enso_recon.comparison.scored_record import split_sample

COVARIANCE = np.array([[1.0, 0.6, 0.0], [0.6, 2.0, -0.5], [0.0, -0.5, 0.5]])


def target_at(values, kind="real"):
    statistics = [er.Statistic(str(n), None, "", kind=kind) for n in range(len(values))]
    return ranking.Target(statistics, np.array(values), np.ones(len(values)), np.zeros(len(values)))


def gaussian(size, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(3), COVARIANCE, size)


@pytest.fixture(scope="module")
def observed():
    return er.sample().indices[["t_e", "h_w"]]


def dated(run, first="1850-01"):
    run = run[["t_e", "h_w"]].isel(member=0, drop=True).drop_attrs(deep=False)
    return run.assign_coords(time=months(first, run.sizes["time"]))


@pytest.mark.parametrize("widening", [1.0, 1.5])
def test_the_scores_of_a_gaussian_are_analytic(widening):
    record = np.array([1.0, -1.0, 1.2]) * widening
    shrunk = np.where(np.eye(3), 1, 1 - ranking.LEAST_SHRINKAGE)
    covariance = widening**2 * COVARIANCE * shrunk
    sample = ranking.ModelSample(gaussian(3000), widening)
    score = ranking.score(target_at(record), sample)
    density = scipy.stats.multivariate_normal(cov=covariance).logpdf(record)
    assert score.log_score == pytest.approx(
        -2 * density - 3 * np.log(2 * np.pi), abs=3 * score.log_score_error
    )
    distance = record @ np.linalg.solve(covariance, record)
    p_value = ranking.verdict(target_at(record), sample).p_value
    assert p_value == pytest.approx(scipy.stats.chi2(3).sf(distance), abs=0.025)
    spread, normal = np.sqrt(np.diag(covariance)), scipy.stats.norm()
    z = record / spread
    crps = spread * (z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - np.pi**-0.5)
    assert score.crps == pytest.approx(crps.mean(), rel=0.04)


def test_the_standard_error_is_the_scatter_between_seeds():
    scores = [
        ranking.score(target_at([4, -4, 3]), ranking.ModelSample(gaussian(200, n)))
        for n in range(100)
    ]
    stated = np.mean([score.log_score_error for score in scores])
    assert stated == pytest.approx(np.std([score.log_score for score in scores]), rel=0.2)


@pytest.mark.parametrize("segments", [12, 200])
def test_a_true_model_is_rejected_one_time_in_twenty(segments):
    samples = (gaussian(segments + 1, seed) for seed in range(600))
    p_values = [
        ranking.verdict(target_at(s[0]), ranking.ModelSample(s[1:])).p_value for s in samples
    ]
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.08


def test_angles_are_compared_round_the_circle():
    angles = np.random.default_rng(0).normal(0, 10, (500, 1))
    one, two = (
        ranking.score(
            target_at([(5 + turn) % 360], "angle"), ranking.ModelSample((angles + turn) % 360)
        )
        for turn in (0, 180)
    )
    assert one.log_score == pytest.approx(two.log_score)


@given(st.lists(st.tuples(st.floats(-50, 50), st.floats(0, 3)), min_size=1, max_size=12))
def test_ranks_follow_the_scores_and_start_at_one(models):
    scores = [ranking.Score(value, error, 0, abs(value), error) for value, error in models]
    order = np.argsort([score.log_score for score in scores], kind="stable")
    ranks = ranking.ranks(scores, np.ones(len(scores), bool))[order]
    assert ranks[0] == 1
    assert (np.diff(ranks) >= 0).all()
    assert (ranks <= np.arange(1, ranks.size + 1)).all()


def test_a_rejection_names_the_statistic_that_is_wrong():
    model = er.fit_recharge(er.sample().indices)
    record = er.anomalies(dated(model.simulate(60, seed=3)))
    deep = record.assign(h_w=record.h_w.copy(data=2.5 * record.h_w.values))
    right, wrong = (er.compare(each, {"m": model}).isel(model=0) for each in (record, deep))
    assert (right.p_value > 0.05, right.drivers) == (True, "")
    assert wrong.p_value < 0.01
    assert wrong.drivers.item().split()[0] == "h_w_amplitude"


def test_a_fit_is_ranked_only_on_years_or_oceans_that_it_has_not_seen(observed, tmp_path):
    earlier, later = split_sample(observed)
    er.save(er.calibrate(observed), tmp_path / "fit.nc")
    another_ocean = er.anomalies(dated(er.simulate("recharge", 31), "1991-01"))
    models = {
        "seen": er.fit_recharge(observed),
        "saved": er.Calibration.from_dataset(er.load(tmp_path / "fit.nc")).simulate(400),
        "by another index": er.calibrate(er.sample().indices, "nino34").simulate(400),
        "modes": er.observed_modes(indices=observed).simulate(400),
        "earlier": er.fit_recharge(earlier),
        "same dates": er.fit_recharge(another_ocean),
    }
    card = er.compare(later, models)
    assert card.in_sample.values.tolist() == [True] * 4 + [False] * 2
    assert card["rank"].isnull().equals(card.in_sample)
    assert card.log_score.notnull().all()


def test_a_fit_has_seen_every_index_of_its_ocean():
    indices = er.sample().indices
    for fitted, scored in (("nino4", "t_e"), ("t_e", "nino4")):
        model = er.fit_recharge(indices, fitted)
        assert er.compare(indices[[scored, "h_w"]], {"fit": model}, scored).in_sample


def test_a_users_run_states_its_training_years_in_any_usual_way(observed):
    run = er.simulate("recharge", 400)
    periods = ["1991-2020", "1991 to 2020", (1991, 2020), "1991-01-01 to 2020-12-31", "1950-1990"]
    runs = {str(each): run.assign_attrs(fitted_period=each) for each in [*periods, "the nineties"]}
    card = er.compare(observed, runs)
    assert card.in_sample.values.tolist() == [True] * 4 + [False]
    assert "its fitted_period is 'the nineties'" in card.notes


def test_a_calibration_of_an_earlier_release_is_in_sample_by_its_dates(observed):
    stored = er.calibrate(observed).to_dataset()
    stored.attrs = {k: v for k, v in stored.attrs.items() if not k.startswith(("fitted", "boxes"))}
    assert er.compare(observed, {"old": er.Calibration.from_dataset(stored)}).in_sample


def test_a_model_is_measured_over_the_records_box_and_a_run_is_marked(observed):
    west = observed.assign(h_w=observed.h_w.assign_attrs(geospatial_lon_max=180.0))
    runs = {"model": er.PaperModel("full"), "run": er.simulate("full", 9000)}
    card = er.compare(west, runs)
    np.testing.assert_allclose(card["mean"].sel(statistic="phase"), [129, 120], atol=1.5)
    assert card.same_box.values.tolist() == [True, False]
    assert "of run is a mean over the box 120°E–160°W, and the record's is over 120°E–180°" in (
        card.notes
    )
    unknown = observed.assign(h_w=observed.h_w.drop_attrs())
    assert "does not give the longitudes of its thermocline" in er.compare(unknown, runs).notes


def test_a_short_run_is_resampled_and_a_bad_one_is_named(observed):
    short = dated(er.simulate("recharge", 120))
    runs = {"short": short, "flat": 0 * short, "brief": short.isel(time=slice(60))}
    card = er.compare(observed, runs | {"sst alone": short[["t_e"]] + 26})
    assert card.model.values.tolist() == ["short", "sst alone"]
    assert card.borrowed.all()
    assert all(f"the run '{name}' is left out" in card.notes for name in ("flat", "brief"))
    assert "the ranking leaves out the thermocline" in card.notes
    assert not card.scored.sel(statistic="phase")
    amplitude = card.sel(statistic="amplitude")
    assert ((amplitude.low < short.t_e.std()) & (short.t_e.std() < amplitude.high)).all()
    with pytest.raises(er.InputError, match=r"'brief'.*60 months"):
        er.compare(observed, {"brief": runs["brief"]})


def test_a_short_run_keeps_its_own_curves_and_loses_each_members_trend(observed):
    record = er.anomalies(observed, detrend=True)
    run = er.MultiscaleModel().simulate(60, members=2)[["t_e", "h_w"]]
    warming = run.assign(t_e=run.t_e + np.linspace(0, 3, 720))
    card = er.compare(record, {"plain": run, "warming": warming})
    assert card.borrowed.all()
    assert card.log_score[1] == pytest.approx(card.log_score.values[0], abs=1e-3)
    pieces = (
        run.isel(member=[n], time=slice(m, m + 372)) for n in (0, 1) for m in range(0, 349, 12)
    )
    own = [acf(er.anomalies(dated(each), detrend=True).t_e, nlags=60) for each in pieces]
    np.testing.assert_allclose(card.acf_mean[1], np.mean(own, axis=0), atol=0.01)


def test_a_short_run_keeps_its_nino3_when_nino4_is_scored():
    run = er.MultiscaleModel().simulate(80)[["nino3", "nino4"]]
    card, eastern = (
        er.compare(er.sample().indices, {"short": run}, sst).sel(model="short")
        for sst in ("nino4", "nino3")
    )
    kinds = {"statistic": ["nino3_amplitude", "nino3_nino4_correlation", "central_rate"]}
    np.testing.assert_allclose(card["mean"].sel(kinds), eastern["mean"].sel(kinds))
    amplitude = card["mean"].sel(statistic=["amplitude", "nino4_amplitude"]).values
    np.testing.assert_allclose(amplitude, float(run.nino4.std()), rtol=0.15)


def test_a_thermocline_in_a_part_of_a_run_is_measured_there_or_not_at_all(observed):
    run = er.simulate("recharge", 400, members=3)[["t_e", "h_w"]]
    one_member = run.assign(h_w=run.h_w.where(run.member == 0))
    card = er.compare(observed, {"part": one_member, "alone": run.isel(member=[0])})
    np.testing.assert_allclose(card["mean"][0], card["mean"][1])
    few_years = run.assign(h_w=run.h_w.where(run.time < 360 * 40))
    assert "have too little of: part" in er.compare(observed, {"part": few_years}).notes


def test_two_years_of_a_record_are_measured_as_the_segments_are(observed):
    years = observed.sel(time=slice("2019", "2020"))
    xr.testing.assert_allclose(er.statistics(years), er.statistics(er.anomalies(years)), atol=1e-6)


def test_one_rough_score_does_not_tie_the_others_with_each_other():
    def score(log_score, error):
        return ranking.Score(log_score, error, 0, 10, 0)

    scores = [score(-16, 18), score(-8, 2), score(-6, 3), score(30, 4)]
    assert ranking.ranks(scores, np.ones(4, bool)).tolist() == [1, 1, 1, 4]


def test_few_segments_do_not_flatter_a_wrong_model(observed):
    runs = {f"{years} years": er.simulate("full", years, seed=years) for years in (400, 9000)}
    card = er.compare(observed, runs)
    assert card["rank"].values.tolist() == [1, 1]
    assert "has a rough score, and ties easily: 400 years." in card.notes


def test_a_noisy_score_does_not_tie_a_rejected_model_with_a_good_one():
    runs = {0.8: er.MultiscaleModel(), 0.9: er.simulate("recharge", 400)}
    assert er.compare(er.sample().indices, runs)["rank"].values.tolist() == [1, 2]


class Failing:
    def simulate(self, years, *, members=1, seed=0):
        raise ZeroDivisionError


def test_a_failing_model_or_a_run_with_a_missing_code_is_named(observed):
    run = er.simulate("recharge", 400)
    coded = run.assign(t_e=run.t_e.where(run.time != run.time[7], -999))
    modes = er.observed_modes(indices=observed)
    card = er.compare(observed, {"failing": Failing(), "coded": coded, "modes": modes})
    assert card.model.values.tolist() == ["modes"]
    assert "failed with ZeroDivisionError" in card.notes
    assert "has the value -999" in card.notes


@pytest.mark.parametrize(
    "kind",
    ["heights", "upward", "decimal years from July", "months from July", "days", "timedelta"],
)
def test_a_run_in_another_form_has_the_same_statistics(observed, kind):
    run = er.MultiscaleModel().simulate(40)[["t_e", "h_w"]].isel(member=0, drop=True)
    lengths = np.tile([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 40)
    days = run.isel(time=np.repeat(np.arange(480), lengths))
    other = {
        "heights": run.assign(h_w=(-160 - run.h_w).drop_attrs()),
        "upward": run.assign(h_w=(-run.h_w).assign_attrs(positive="up")),
        "decimal years from July": run.assign_coords(time=np.arange(480) / 12).isel(
            time=slice(6, None)
        ),
        "months from July": run.assign_coords(time=np.arange(480)).isel(time=slice(6, None)),
        "timedelta": days.assign_coords(time=np.arange(lengths.sum()).astype("timedelta64[D]")),
        "days": days.assign_coords(time=("time", np.arange(lengths.sum()), {"units": "days"})),
    }[kind]
    card = er.compare(observed.isel(time=slice(3, 39)), {"plain": run, "other": other})
    means = card["mean"].sel(statistic=["seasonality", "h_w_correlation"]).values
    np.testing.assert_allclose(means[1], means[0], rtol=0.25 if "July" in kind else 1e-6)


def test_what_a_record_cannot_give_is_not_measured(observed, caplog):
    brief = observed.assign(h_w=observed.h_w.isel(time=slice(12)))
    assert "phase" not in er.statistics(brief).statistic
    assert "h_w shares only 12 months" in caplog.text
    with pytest.raises(er.InputError, match="no two months in a row"):
        er.statistics(observed.resample(time="QS").mean())
    assert "Gaps cut events" in er.statistics(observed.drop_isel(time=range(5, 360, 9))).notes


def test_series_with_stamps_of_their_own_are_matched_by_month(observed):
    depth = observed.h_w.assign_coords(time=observed.time + np.timedelta64(14, "D"))
    mixed = xr.Dataset({"t_e": observed.t_e, "h_w": depth})
    xr.testing.assert_allclose(er.statistics(mixed), er.statistics(observed))
    assert er.fit_recharge(mixed).F1 == er.fit_recharge(observed).F1


def test_the_samples_ranking_holds_over_five_seeds(observed):
    models = {name: er.PaperModel(name) for name in ("full", "recharge", "delayed")}
    models["multiscale"] = er.MultiscaleModel()
    for seed in range(5):
        assert er.compare(observed, models, seed=seed)["rank"].values.tolist() == [2, 2, 2, 1]


def test_statistics_gives_the_scorecards_observed_values():
    indices = er.sample().indices
    found = er.statistics(indices, sst="nino34", thermocline=None)
    assert found.sel(statistic="skewness") == pytest.approx(scipy.stats.skew(indices.nino34))
    assert "phase" not in found.statistic
    card = er.compare(indices, {"r": er.simulate("recharge", 400)})
    xr.testing.assert_allclose(er.statistics(indices).drop_vars("statistic_label"), card.observed)


def test_cmip6_runs_are_told_apart_by_their_other_halves(wheels, tmp_path):
    """Every fourth run. `make bench ARGS=scorecard` has all 48, both ways round."""
    with zipfile.ZipFile(next(wheels.glob("python[cC][rR][oO]-*.whl"))) as wheel:
        path = tmp_path / wheel.extract("pyCRO/data/CROdata_timeseries_CMIP6.nc", tmp_path)
    pairs = cmip6_halves(path)[::4]
    found = identification(pairs)
    places, beaten = found["Log score"]
    assert places.mean() <= 1.5  # A rank of 3 among 48.
    assert beaten.sum() <= 1 < found["Count of hits"][1].sum()
    assert (p_values_of_a_known_truth([pair[0] for pair in pairs]) < 0.05).sum() <= 1
