from dataclasses import replace

import numpy as np
import pytest
import scipy.stats
from support import months

import enso_recon as er
from enso_recon.forecast.calibration import standardise
from enso_recon.forecast.hindcasts import crps
from enso_recon.forecast.oscillator import derived_oscillator, thermocline_quantity
from enso_recon.model.parameters import PAPER

YEARS = {"train": (1991, 2008), "test": (2009, 2020)}


@pytest.fixture(scope="module")
def known():
    start = derived_oscillator(("t_e", "h_w"), np.ones(2), PAPER)
    linear = np.zeros((5, 2, 2))
    linear[0], linear[1, 0, 0], linear[2, 0, 0] = [[0.95, 0.08], [-0.12, 0.88]], 0.04, -0.1
    noise = np.array([[-1.45, 0.15, 0, 0.12], [-1.25, 0, 0, 0]])
    return replace(
        start, linear=linear, memory=0.15 * np.eye(2), log_noise=noise, noise_root=np.eye(2)
    )


def record_of(oscillator, years, seed):
    run = oscillator.simulate(years, seed=seed).isel(member=0, drop=True)
    return run.assign_coords(time=months("1001-01", 12 * years))


def test_calibration_recovers_known_parameters_within_its_stated_errors(known):
    scores = []
    for seed in range(8):
        calibration = er.calibrate(record_of(known, 300, seed))
        summary, scales = calibration.summary(), calibration.oscillator.scales
        # The fit is in standard deviations of the sample, so the truth is put in those too.
        ratio = scales / scales[:, None]
        noise = known.log_noise * [1, 1, 1, scales[0]] - np.outer(np.log(scales), [1, 0, 0, 0])
        truth = np.hstack([*(known.linear * ratio), known.memory * ratio, known.extra, noise])
        np.testing.assert_allclose(summary.estimate, truth, atol=0.07)
        scores.append((summary.estimate - truth) / summary.standard_error)
    assert np.std(scores) == pytest.approx(1, abs=0.2)


def test_the_derived_oscillator_keeps_the_papers_period_and_decay():
    exponent = derived_oscillator(("t_e", "h_w"), np.ones(2), PAPER).floquet_exponent()
    assert (2 * np.pi / exponent.imag, -1 / exponent.real) == pytest.approx(
        (4.706, 1.5235), abs=0.001
    )


def test_heat_content_indices_are_recognised_by_name():
    found = [thermocline_quantity(name) for name in ("Hw", "wwv_w_anom", "WWV", "Hm", "IOD")]
    assert found == ["h_w", "h_w", ("thermocline", 120, 280), ("thermocline", 120, 280), None]


def test_matching_brings_the_statistics_closer_and_marks_them(sample_indices):
    calibration = er.calibrate(sample_indices)
    fits = {"plain": calibration, "matched": er.match_statistics(calibration, sample_indices, 1)}
    card = er.compare(sample_indices, {name: fit.simulate(4000) for name, fit in fits.items()})
    distance = (
        abs(card.percentile - 50)
        .where(card.fitted.sel(model="matched", drop=True))
        .mean("statistic")
    )
    assert distance.sel(model="matched") < 0.6 * distance.sel(model="plain")
    assert card.fitted.sum("statistic").values.tolist() == [0, 9]


def test_crps_of_a_gaussian_ensemble_is_analytic():
    truth, normal = np.array([0.0, 1.5]), scipy.stats.norm
    expected = truth * (2 * normal.cdf(truth) - 1) + 2 * normal.pdf(truth) - 1 / np.sqrt(np.pi)
    small = np.random.default_rng(0).normal(size=(40_000, 1, 5))
    np.testing.assert_allclose(crps(small, truth).mean(axis=0), expected, atol=0.01)


@pytest.mark.parametrize("detrend", [False, True])
def test_changing_the_future_changes_no_forecast(sample_indices, detrend):
    future = sample_indices.time > np.datetime64("2014-06")
    spoiled = sample_indices.where(~future, 3 - 2 * sample_indices)
    one, two = (
        er.hindcast(indices, "nino34", ["h_w", "t_w"], detrend=detrend, **YEARS).forecast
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
        ({"predictors": ["wwv"]}, "unknown series 'wwv'"),
    ],
)
def test_an_unsound_hindcast_is_refused(sample_indices, changes, words):
    with pytest.raises(er.InputError, match=words):
        er.hindcast(sample_indices, **{"target": "nino34", "predictors": ["h_w"]} | YEARS | changes)


def test_oni_is_refused_as_a_predictor_since_it_holds_next_month(sample_indices):
    with pytest.raises(er.InputError, match="ONI"):
        er.hindcast(sample_indices.assign(oni=sample_indices.nino3), "nino34", ["oni"], **YEARS)
