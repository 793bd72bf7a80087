"""The 5-95% ranges of fitted periods and decay times, on records with a known truth."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import months

import enso_recon as er
from enso_recon.models.lim import time_ranges
from enso_recon.models.observed_modes import fit_modes, oscillator_comparison
from enso_recon.series.alignment import on_one_axis
from enso_recon.series.sampling import jackknife_range, jackknife_sums


def records(model, years, count):
    """Runs as a user's records are: each less its own climatology."""
    run = er.simulate(model, years, members=count, seed=7)
    by_year = np.stack([run.t_e, run.h_w], axis=1).reshape(count, 2, years, 12)
    anomalies = (by_year - by_year.mean(axis=2, keepdims=True)).reshape(count, 2, -1)
    time = {"time": months("1901-01", 12 * years)}
    return [xr.Dataset({"t_e": ("time", t), "h_w": ("time", h)}, time) for t, h in anomalies]


def held(ranges, truth):
    low, high = np.moveaxis(np.array(ranges), -1, 0)
    return ((low <= truth) & (truth <= high)).mean(axis=0)


def test_the_jackknife_of_a_mean_is_students_interval():
    values = np.array([1.0, 3, 1, 3, 1, 3, 1, 3])
    means = jackknife_sums(values, np.arange(8)) / jackknife_sums(np.ones(8), np.arange(8))
    expected = stats.t.interval(0.9, 7, values.mean(), stats.sem(values))
    np.testing.assert_allclose(jackknife_range(means), expected)


def test_the_textbook_ranges_hold_what_a_long_run_of_another_model_gives():
    run = er.simulate("full", 10_000, seed=1)
    long = np.column_stack([run.t_e[0] - run.t_e.mean(), run.h_w[0] - run.h_w.mean()])
    rate = 12 * np.linalg.eigvals(np.linalg.lstsq(long[:-1], np.diff(long, axis=0))[0])[0]
    fits = [er.fit_recharge(record).ranges for record in records("full", 20, 150)]
    ranges = [(fit["growth_per_year"], fit["period_years"]) for fit in fits]
    np.testing.assert_allclose(
        held(ranges, [rate.real, 2 * np.pi / abs(rate.imag)]), 0.9, atol=0.05
    )


def test_the_observed_modes_ranges_hold_the_papers_period_and_decay_time():
    given = (on_one_axis({}, record) for record in records("recharge", 20, 120))
    fits = [fit_modes(each, er.Parameters(), resamples=1) for each in given]
    ranges = [time_ranges(f.spectra.rates[0], f.jackknife.rates, f.widening)[:, 0] for f in fits]
    paper = er.eigenmodes()
    shares = held(ranges, [paper.period_years, paper.decay_years])
    np.testing.assert_allclose(shares, 0.9, atol=0.05)
    leading = fits[0].summary().isel(mode=0)
    np.testing.assert_allclose([leading.period_years_range, leading.decay_years_range], ranges[0])
    np.testing.assert_allclose(oscillator_comparison(fits[0]).observed_range[:2], ranges[0])


def test_the_textbook_ranges_are_saved_and_an_older_file_says_that_it_has_none(
    sample_indices, tmp_path, caplog
):
    fit = er.fit_recharge(sample_indices)
    table = fit.summary()
    assert ((table.low < table.estimate) & (table.estimate < table.high)).all()
    assert fit.period_years_range[0] < fit.period_years < fit.period_years_range[1]
    er.save(fit, tmp_path / "fit.nc")
    stored = er.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(er.TextbookOscillator.from_dataset(stored).summary(), table)
    assert not caplog.text

    older = er.TextbookOscillator.from_dataset(stored.drop_dims("bound"))
    assert np.isnan(older.growth_per_year_range).all()
    assert "has no ranges" in caplog.text
    assert "has no ranges" in older.summary().notes
    xr.testing.assert_equal(older.summary().estimate, table.estimate)


def test_ranges_that_cannot_hold_say_so(sample_indices, caplog):
    modes = er.observed_modes(indices=sample_indices[["t_e", "h_w"]])
    stored = modes.to_dataset()
    assert not caplog.text
    older = er.ObservedModes.from_dataset(stored.drop_dims("left_out"))
    for result, words in (
        (older.summary(), "too narrow"),
        (oscillator_comparison(older), "too narrow"),
        (er.observed_modes(indices=sample_indices.t_e).summary(), "no clear cycle"),
        (er.observed_modes(indices=sample_indices[["t_e", "h_w", "nino4"]]).summary(), "several"),
        (er.calibrate(sample_indices).summary(), "its prior pulls"),
    ):
        assert words in result.notes
        assert words in caplog.text


@pytest.mark.parametrize("east", [180, 200])
def test_the_papers_oscillator_is_over_the_records_boxes(east):
    run = er.PaperModel("recharge").over(h_w=(120, east)).simulate(300, seed=1)
    record = run[["t_e", "h_w"]].isel(member=0, drop=True).drop_attrs(deep=False)
    record = record.assign_coords(time=months("1701-01", 3600))
    beside = oscillator_comparison(er.observed_modes(indices=record))
    lead = beside.sel(coefficient="phase_degrees")
    assert lead.paper == pytest.approx({180: 133, 200: 122}[east], abs=0.6)
    assert lead.observed == pytest.approx(lead.paper, abs=2)
    assert "notes" not in beside.attrs


def test_a_box_that_is_not_known_is_noted(sample_indices, caplog):
    record = sample_indices[["t_e", "h_w"]].drop_attrs()
    beside = oscillator_comparison(er.observed_modes(indices=record))
    assert beside.paper.sel(coefficient="c12") == pytest.approx(er.coefficients()["c12"])
    assert "H_W is not known" in beside.notes
    assert "H_W is not known" in caplog.text
