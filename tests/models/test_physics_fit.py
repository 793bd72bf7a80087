"""`fit_physics` and `enso-recon fit`, on known truths and on the observations."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from support import months

import enso_recon as er
from enso_recon.cli import main
from enso_recon.comparison.scored_record import split_sample
from enso_recon.models import physics_fit
from enso_recon.models.record_moments import sample_covariances, sampled_moments
from enso_recon.models.registry import Setting, construct_each
from enso_recon.series.calendars import less_climatology
from enso_recon.series.description import with_description
from enso_recon.series.monthly import within
from enso_recon.series.runs import has_seen

SMALL = er.Parameters(n_ocean=14)
TRUTH = er.SeasonalModel(
    replace(SMALL, wind_stress=11, heat_exchange=15, r_west=0.36),
    season_cosine=0.15,
    season_sine=0.3,
    burst_noise=0.8,
    depth_noise=3,
)


def record_of(model, years, seed=0, first="1901-01"):
    run = model.simulate(years + 1, seed=seed).isel(member=0, drop=True)[["t_e", "h_w", "nino3"]]
    run = run.isel(time=slice(int(first[-2:]) - 1, None)).isel(time=slice(12 * years))
    return run.assign_coords(time=months(first, 12 * years)).drop_attrs(deep=False)


def holds(fit, truth):
    summary = fit.summary()
    values = [truth.value(name) for name in summary.parameter.values]
    return ((summary.low <= values) & (summary.high >= values)).to_series()


def noise(memory, seed):
    return lfilter(
        [(1 - memory**2) ** 0.5], [1, -memory], np.random.default_rng(seed).normal(size=480)
    )


@pytest.fixture(scope="module")
def record():
    return record_of(TRUTH, 40)


@pytest.fixture(scope="module")
def observed(sample_indices):
    return sample_indices[["t_e", "h_w"]]


@pytest.fixture(scope="module")
def fit(observed):
    return er.fit_physics(observed)


def test_a_long_record_with_gaps_other_boxes_and_a_july_start_gives_back_its_truth():
    record = record_of(TRUTH.over(h_w=(130, 180)), 400, first="1901-07")
    record.nino3[1000:1100] = np.nan
    record.h_w[np.random.default_rng(0).random(4800) < 0.1] = np.nan
    found = er.fit_physics(record, "nino3", parameters=SMALL)
    estimate = found.summary().estimate.to_series()
    for name, error in (("wind_stress", 0.7), ("heat_exchange", 1), ("r_west", 0.025)):
        assert estimate[name] == pytest.approx(TRUTH.value(name), abs=error)
    np.testing.assert_allclose(estimate[["season_cosine", "season_sine"]], [0.15, 0.3], atol=0.06)
    assert found.longitudes == ((210, 270), (130, 180))
    assert found.summary().misfit < 3


def test_the_ranges_hold_the_papers_values_for_its_own_bursts():
    paper = er.PaperModel("full", SMALL)
    fits = [er.fit_physics(record_of(paper, 40, seed), parameters=SMALL) for seed in range(10)]
    shares = pd.concat([holds(each, er.SeasonalModel(SMALL)) for each in fits], axis=1).mean(axis=1)
    assert (shares[["wind_stress", "heat_exchange", "r_west", "season_sine"]] >= 0.8).all()
    assert all(each.summary().high.sel(parameter="wind_stress") < 10 for each in fits)


def test_the_sampling_error_and_bias_of_an_autocorrelation_are_bartletts_and_kendalls():
    calendar = np.arange(480) % 12
    records = less_climatology(np.array([noise(0.8, seed) for seed in range(30)]), calendar, False)
    found = [sampled_moments(row[None], calendar, [False], seed=0) for row in records]
    assert np.mean([each.values[3] for each in found]) == pytest.approx(0.8, abs=0.012)
    spread = np.mean([each.covariance[3, 3] ** 0.5 for each in found])
    assert spread == pytest.approx(((1 - 0.8**2) / 480) ** 0.5, rel=0.15)


def test_the_sample_asks_for_other_physics_and_is_then_not_rejected(observed, fit):
    summary = fit.summary().to_dataframe()
    assert summary.low.wind_stress > summary.paper.wind_stress == 6.53
    assert summary.high.r_west < 0.5
    assert summary.low.season_sine > 0
    assert summary.trades_with.wind_stress == "heat_exchange"
    assert summary.determined.depth_memory == "no"
    card = er.compare(observed, {"refitted": fit, "refitted_recharge": fit.oscillator()})
    assert (card.p_value > 0.05).all()
    assert card.in_sample.all()
    assert card.same_box.all()
    assert card.is_built_in.all()


def test_on_the_samples_other_half_it_beats_the_papers_oscillator(observed):
    earlier, later = split_sample(observed)
    made = construct_each(
        ["refitted_recharge", "refitted", "recharge"], Setting(er.Parameters(), earlier)
    )
    assert made["refitted_recharge"].model is made["refitted"]
    card = er.compare(later, made)
    assert card["rank"].sel(model="refitted") == 1
    assert card["rank"].sel(model="recharge") == 3
    assert card.p_value.sel(model="refitted") > 0.05


def test_ersst_with_godas_does_not_reject_its_fit(reference):
    sst = within(er.section(reference / "sst/ersst_v5_1950-2020.nc", "sst"), (1980, 2019))
    depth = er.read_indices(reference / "indices/godas_h_w.csv").h_w
    record = er.indices(er.anomalies(sst, detrend=True))[["t_e"]]
    record["h_w"] = er.anomalies(with_description(depth, longitudes=(120, 180)), detrend=True)
    fit = er.fit_physics(record)
    assert 10.5 < fit.parameters.wind_stress < 12.5
    card = er.compare(record, {"fit": fit})
    assert card.scored.sum() == 17
    assert card.p_value > 0.05


def test_runs_draw_the_parameters_and_the_best_estimate_does_not(fit, observed):
    def spread_of_amplitudes(model):
        return np.log(model.simulate(100, members=150).t_e.std("time")).std()

    assert spread_of_amplitudes(fit) > 1.3 * spread_of_amplitudes(replace(fit))
    assert "fitted_months" not in fit.simulate(1).attrs
    assert has_seen(replace(fit).simulate(1).attrs, observed.t_e)


def test_a_saved_fit_gives_the_same_summary_and_runs(fit, tmp_path):
    er.save(fit, tmp_path / "fit.nc")
    stored = er.load(tmp_path / "fit.nc")
    loaded = er.SeasonalModel.from_dataset(stored)
    assert stored.format_version == 1
    xr.testing.assert_equal(loaded.summary(), fit.summary())
    for one, other in ((loaded, fit), (loaded.oscillator(), fit.oscillator())):
        xr.testing.assert_identical(one.simulate(210, seed=2), other.simulate(210, seed=2))
    er.save(loaded, tmp_path / "again.nc")
    xr.testing.assert_equal(er.load(tmp_path / "again.nc"), stored)


def test_a_seasonal_cycle_or_an_offset_in_the_anomalies_changes_nothing(record):
    shifted = record + 0.2 * (1 + np.cos(np.pi * record.time.dt.month / 6)).drop_attrs()
    one, other = (er.fit_physics(each, parameters=SMALL).summary() for each in (record, shifted))
    np.testing.assert_allclose(one.estimate, other.estimate, rtol=1e-3)


def test_the_user_chooses_what_is_free_and_the_priors(record):
    priors = {
        "heat_exchange": (15, 0),
        "r_west": (0.6, 0.001),
        "season_cosine": (0, 0),
        "burst_growth": (0, 0),
    }
    found = er.fit_physics(
        record,
        free=["wind_stress", "chi_o", "r_west"],
        priors=priors,
        parameters=replace(SMALL, r_east=0.6),
    )
    summary = found.summary().to_dataframe()
    assert (found.parameters.heat_exchange, found.season_cosine, found.burst_growth) == (15, 0, 0)
    assert not {"heat_exchange", "season_cosine"} & set(summary.index)
    assert summary.estimate.r_west == pytest.approx(0.6, abs=0.004)
    assert summary.determined.r_west == "no"


def test_two_parameters_that_only_multiply_each_other_are_determined_together(record):
    free = ["wind_stress", "chi_o", "heat_exchange", "r_west"]
    summary = er.fit_physics(record, free=free, parameters=SMALL).summary().to_dataframe()
    assert summary.determined.wind_stress == summary.determined.chi_o == "together"
    assert summary.trades_with.chi_o == "wind_stress"


def test_unstable_draws_are_dropped_and_counted():
    lasting = er.SeasonalModel(replace(SMALL, wind_stress=7.25), burst_noise=0.5, depth_noise=2)
    found = er.fit_physics(record_of(lasting, 12), parameters=SMALL)
    draws = found.to_dataset().draws
    assert found.summary().dropped_share == pytest.approx(1 - len(draws) / 40)
    assert 0 < len(draws) < 40
    for draw in draws:
        model = physics_fit.changed(found, draw.to_series().to_dict())
        assert model.oscillator().decay_years > 0


def test_the_sst_alone_determines_no_physics(record, caplog):
    found = er.fit_physics(record[["t_e"]], parameters=SMALL)
    assert found.parameters == SMALL
    assert holds(found, TRUTH).season_sine
    assert "SST alone does not determine" in caplog.text
    freed = er.fit_physics(record, thermocline=None, free="r_west", parameters=SMALL).summary()
    assert freed.determined.sel(parameter="r_west") == "no"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda t, h: (noise(0, 1), 8 * noise(0, 2)),
        lambda t, h: (noise(0.9, 1), 8 * noise(0.9, 2)),
        lambda t, h: (t, 8 * noise(0.9, 2)),
        lambda t, h: (t, -h),
        lambda t, h: (t[::-1], h[::-1]),
        lambda t, h: (t, h / 20),
        lambda t, h: (np.sin(np.arange(480) / 7), 8 * np.cos(np.arange(480) / 7 + 0.7)),
    ],
    ids=["white", "red", "unrelated", "upside down", "backwards", "too small", "a pure cycle"],
)
def test_a_record_that_the_model_cannot_fit_gets_no_confident_number(record, spoil):
    spoilt = record[["t_e", "h_w"]].copy(deep=True)
    spoilt.t_e.values, spoilt.h_w.values = spoil(record.t_e.values, record.h_w.values)
    try:
        summary = er.fit_physics(spoilt, parameters=SMALL).summary()
    except er.InputError:
        return
    assert summary.notes
    assert (summary.determined[:3] == "no").all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"free": ["wind_stres"]}, "Did you mean 'wind_stress'"),
        ({"free": ["n_ocean"]}, "say nothing of n_ocean"),
        ({"free": 3}, "list of names"),
        ({"priors": {"r_east": (1, 0.1)}}, "is not free"),
        ({"priors": {"r_west": (1, -0.1)}}, "its centre and its s.d."),
        ({"priors": {"r_west": "12"}}, "its centre and its s.d."),
        ({"priors": {"wind_stress": (-1, 1)}}, "above zero"),
        ({"priors": {"wind_stress": (20, 0)}}, "unstable"),
        ({"priors": {"r_west": 0.3}}, "its centre and its s.d."),
        ({"priors": {"r_west": (0.3, 1e-200)}}, "its centre and its s.d."),
        ({"thermocline": "absent"}, "absent"),
    ],
)
def test_a_wrong_choice_is_refused(record, options, words):
    with pytest.raises(er.EnsoReconError, match=words):
        er.fit_physics(record, **options, parameters=SMALL)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r.isel(time=slice(100)), "10 years"),
        (lambda r: r.where(r.time.dt.month != 3), "calendar month"),
        (lambda r: r.assign(h_w=r.h_w.copy(data=9 * r.t_e.values)), "repeats the other"),
        (lambda r: r.assign(h_w=r.h_w * np.nan), "no values"),
        (lambda r: r.assign(t_e=r.t_e + 26), "anomal"),
    ],
)
def test_a_record_that_lacks_the_moments_is_refused(record, spoil, words):
    with pytest.raises(er.InputError, match=words):
        er.fit_physics(spoil(record))


def test_the_command_prints_the_summary_and_keeps_the_model(record, tmp_path, capsys):
    path = tmp_path / "record.csv"
    record[["nino3", "h_w"]].to_pandas().to_csv(path)
    call = ["fit", str(path), "--thermocline-box", "120E-160W", "--set", "n_ocean=14"]
    call += ["--free", "wind_stress,r_west", "--prior", "heat_exchange=15,0"]
    main([*call, "-o", str(tmp_path / "fit.nc")])
    printed = capsys.readouterr().out
    table = pd.read_csv(io.StringIO(printed), index_col="parameter")
    model = er.SeasonalModel.from_dataset(er.load(tmp_path / "fit.nc"))
    assert list(table)[:4] == ["estimate", "low", "high", "paper"]
    assert table.low.wind_stress < 11 < table.high.wind_stress
    assert model.parameters.wind_stress == pytest.approx(table.estimate.wind_stress, abs=1e-4)
    assert model.longitudes.t_e == (210, 270)
    main(["compare", str(path), str(tmp_path / "fit.nc"), "--cores", "1"])
    assert capsys.readouterr().out.splitlines()[1].startswith("fit,,")  # It is in-sample.
    main([*call, "-o", str(tmp_path / "fit.csv")])
    assert (tmp_path / "fit.csv").read_text() == printed
    with pytest.raises(SystemExit):
        main([*call, "-o", str(path)])


def test_a_short_thermocline_is_correlated_over_the_months_that_it_has(record):
    values = np.stack([record.t_e, record.h_w])
    values[1, 120:] = np.nan
    values[:, :120] *= 3
    values[:, :120] -= values[:, :120].mean(axis=1, keepdims=True)
    found = sample_covariances(values, np.arange(480) % 12, [0]).correlations
    assert found[0, 0, 1] == pytest.approx(np.corrcoef(values[:, :120])[0, 1])


def test_a_box_in_a_frames_heading_counts_and_priors_need_not_be_stable_together(record):
    frame = record[["nino3", "h_w"]].to_pandas().rename(columns={"h_w": "h_w (120E-160W)"})
    found = er.fit_physics(frame, "nino3", priors={"wind_stress": (12, 3)}, parameters=SMALL)
    assert "notes" not in found.summary().attrs
    assert holds(found, TRUTH).wind_stress


def test_a_central_pacific_index_determines_no_physics(sample_indices):
    summary = er.fit_physics(sample_indices, "nino34", parameters=SMALL).summary()
    assert "central Pacific" in summary.notes
    assert summary.determined.sel(parameter="wind_stress") == "no"
