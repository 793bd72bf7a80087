"""An analysis that fails costs only itself, and is not blamed on the user's data."""

import logging

import numpy as np
import pytest
import xarray as xr
from support import CONFIG, series

import enso_recon as er
from enso_recon.models import observed_modes, registry
from enso_recon.pipeline.messages import log, read_messages, reporting
from enso_recon.pipeline.steps import analysing, attempt
from enso_recon.pipeline.steps.forecasting import forecasts
from enso_recon.series.notes import quietly


@pytest.fixture(scope="module")
def smooth():
    """Two sine waves, to which the oscillator fits so closely that it grows."""
    years = np.arange(540) / 12 + 12
    waves = np.sin(2 * np.pi * years / 1.5) + 0.5 * np.sin(2 * np.pi * years / 0.75 + 1)
    sst = series(0.7 * waves, "1982-01", units="degC")
    return er.anomalies(sst).to_dataset(name="nino34")


def crash(*_, **__):
    raise np.linalg.LinAlgError("singular matrix")


def test_a_runaway_outlook_is_left_out_and_its_growing_fits_get_one_warning(
    smooth, tmp_path, caplog
):
    with reporting():
        found = forecasts(smooth, list, tmp_path, {}, CONFIG["hindcast"], False, 0)
    assert "the fitted oscillator runs away" in found["outlook"].failed
    assert found["table"].count("\n") == 1
    assert "fits grew without bound" in found["hindcast"].notes
    assert caplog.text.count("grows without bound") == 1
    assert "Blank it" not in caplog.text


def test_our_own_wild_forecasts_are_scored_and_a_users_missing_code_is_refused(smooth, caplog):
    skill = er.hindcast(smooth, "nino34", [], train=(1982, 2008), test=(2009, 2026), refit=True)
    assert caplog.text.count("grows without bound") == 1
    ours, simple = skill.sel(model="calibrated"), skill.sel(model="persistence")
    np.testing.assert_allclose(er.skill_difference(ours, simple).rmse, ours.rmse - simple.rmse)
    ours.forecast[0, 0] = -999
    with pytest.raises(er.InputError, match="Blank it"):
        er.skill_difference(ours, simple)


@pytest.mark.parametrize("value", [np.inf, 1e6])
def test_a_built_in_model_that_runs_away_is_not_taken_for_a_users_file(sample_indices, value):
    run = er.simulate("recharge", 400)
    run.t_e[0, 7] = value
    with pytest.raises(er.ModelError, match="the model runs away"):
        er.compare(sample_indices, {"recharge": run})
    with pytest.raises(er.InputError, match="Blank it"):
        er.compare(sample_indices, {"mine": run})


def test_the_papers_routes_do_without_observed_modes_that_fail(
    sample_sst, sample_indices, monkeypatch
):
    monkeypatch.setattr(analysing, observed_modes.observed_modes.__name__, crash)
    stored = {"sst": sample_sst.to_dataset(), "indices": sample_indices}
    found = analysing.reconstructions(stored, {}, 0)
    for name in ("observed_modes", "observed_oscillator", "reconstruction_memory"):
        assert found[name].failed.startswith("The observed modes could not be made: enso-recon has")
    assert all(found[name] for name in ("reconstruction", "assimilation"))


def test_a_fit_that_fails_is_told_apart_from_one_that_does_not_suit_the_record(
    sample_indices, monkeypatch
):
    entry = registry.MODELS["calibrated"]
    monkeypatch.setitem(registry.MODELS, "calibrated", entry._replace(constructor=crash))
    record = sample_indices[["t_e"]].isel(time=slice(96))
    inputs = {"indices": record, "observed_modes": xr.Dataset()}
    simulation = {"years": 200, "members": 1, "seed": 0}
    found = analysing.comparison(inputs, ["recharge", "calibrated", "textbook"], {}, simulation)
    assert found["comparison"].model.values.tolist() == ["recharge"]
    assert found["comparison"].failed == found["calibration"].failed
    assert "calibrated oscillator could not be made" in found["calibration"].failed
    assert found["physics"].attrs.keys() == {"skipped"}


@pytest.mark.parametrize("error", [MemoryError(), OSError(28, "No space left on device")])
def test_a_failure_of_the_machine_is_not_stored_as_a_result(error):
    def compute():
        raise error

    with pytest.raises(type(error)):
        attempt("the outlook", compute)


def test_a_fault_of_ours_leaves_its_traceback_in_the_log_alone(tmp_path, capsys):
    with reporting(tmp_path / "job.log"):
        for _ in range(2):
            attempt("the outlook", crash)
            log.info("progress")
    assert "in crash" in (tmp_path / "job.log").read_text()
    assert "Traceback" not in capsys.readouterr().err
    levels = [level for level, _ in read_messages(tmp_path / "job.log")]
    assert levels == [logging.WARNING, logging.INFO, logging.INFO]


def test_a_quiet_step_keeps_a_faults_traceback_and_uses_up_no_warning(tmp_path):
    with reporting(tmp_path / "job.log"):
        with quietly():
            log.warning("a remark")
            attempt("the fit", crash)
        log.warning("a remark")
    assert "in crash" in (tmp_path / "job.log").read_text()
    first, second = (message for _, message in read_messages(tmp_path / "job.log"))
    assert first.startswith("The fit could not be made")
    assert second == "a remark"
