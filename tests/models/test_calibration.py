from dataclasses import replace

import numpy as np
import pytest
from support import record_of, series

import enso_recon as er
from enso_recon.chen_zhang.parameters import PAPER
from enso_recon.comparison.scored_record import split_sample
from enso_recon.models.seasonal_oscillator import derived_oscillator, thermocline_quantity


def test_calibration_recovers_known_parameters_within_its_stated_errors(known):
    scores = []
    for seed in range(8):
        calibration = er.calibrate(record_of(known, 300, seed))
        summary, scales = calibration.summary(), calibration.oscillator.scales
        # The fit is in standard deviations of the sample, so the truth is put in those too.
        ratio = scales / scales[:, None]
        noise = known.log_noise[:, :4] * [1, 1, 1, scales[0]] - np.outer(
            np.log(scales), [1, 0, 0, 0]
        )
        truth = np.hstack(
            [*(known.linear * ratio), known.memory * ratio, known.extra[:, :4], noise]
        )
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


def test_a_fit_that_grows_is_damped_with_a_warning(caplog):
    random = np.random.default_rng(0)
    swelling = np.sin(np.arange(240) / 7) * 1.01 ** np.arange(240) + random.normal(0, 0.01, 240)
    fit = er.calibrate(series(swelling).to_dataset(name="nino34"), "nino34", [])
    assert -0.3 < fit.oscillator.floquet_exponent().real < 0
    assert "grows without bound" in caplog.text


def test_a_cubic_damping_of_nino4_is_recovered():
    start = derived_oscillator(("t_e", "h_w", "nino4"), np.ones(3), PAPER)
    extra = np.zeros((3, 6))
    extra[2] = 0.04, 0, 0, 0, -0.06, -0.03
    truth = replace(
        start, extra=extra, noise_root=np.eye(3), log_noise=np.tile([-1.2, 0, 0, 0, 0], (3, 1))
    )
    record = record_of(truth, 400, 0)
    fit = er.calibrate(record, "t_e", ["h_w", "nino4"])
    found = fit.summary().estimate.sel(equation="nino4", term=["N^2", "N^3"])
    np.testing.assert_allclose(found, extra[2, 4:] * fit.oscillator.scales[2] ** [1, 2], atol=0.015)


def test_the_held_out_scorecard_fails_where_the_halves_differ(sample_indices):
    earlier, later = split_sample(sample_indices[["t_e", "h_w"]])
    assert earlier.time[-1] < later.time[0]
    assert abs(later.t_e.mean()) < 1e-9
    run = {"fit": er.match_statistics(er.calibrate(earlier), earlier).simulate(1000)}
    same, louder = (er.compare(factor * later, run).sel(model="fit") for factor in (1, 3))
    assert same.inside.sel(statistic="amplitude")
    assert not louder.inside.sel(statistic="amplitude")
    assert not louder.fitted.any()
