import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import command, months, series

import enso_recon as er
from enso_recon.forecast.ensembles import season_means, seasonal_outlook
from enso_recon.forecast.hindcasts import antithetic_paths
from enso_recon.forecast.outlooks import initialise, outlook_of_table
from enso_recon.models.predictors import prepare, standard_predictors
from enso_recon.models.seasonal_oscillator import StandardisedRecord, standardise
from enso_recon.report.exports import indices_csv


@pytest.fixture(scope="module")
def fit(sample_indices):
    return er.calibrate(sample_indices, "nino34")


def record_of(indices, fit):
    return standardise(prepare(indices, "nino34", ["h_w"]), fit.oscillator.scales)


def test_the_outlook_spreads_from_its_start(sample_indices):
    outlook = er.outlook(sample_indices.sel(time=slice(None, "2020")))
    assert (outlook.start, str(outlook.time.values[0])[:7], outlook.estimated) == (
        "2020-12",
        "2021-01",
        "",
    )
    xr.testing.assert_allclose(
        outlook.probability.sum("category"), xr.ones_like(outlook.time, dtype=float)
    )
    assert outlook.probability.sel(category="La Niña")[0] > 0.9
    width = outlook.plume[-1] - outlook.plume[0]
    assert width[11] > 3 * width[0]


def test_it_starts_from_the_newest_sst_though_the_thermocline_is_late(sample_indices):
    outlook = er.outlook(sample_indices)
    assert (outlook.start, outlook.estimated) == ("2021-12", "h_w")
    assert abs(outlook.plume.sel(quantile=0.5)[0] - sample_indices.nino34[-1]) < 0.3


def test_with_nothing_late_the_ensemble_is_that_of_the_hindcasts(sample_indices, fit):
    record = record_of(sample_indices.sel(time=slice(None, "1997-06")), fit)
    ours = initialise(fit, record, seed=0).run(3)[..., 0]
    theirs = antithetic_paths(
        fit.oscillator, record.starts(np.array([-1])), 2000, np.random.default_rng(1)
    )[:3, 0]
    np.testing.assert_allclose(ours.mean(axis=1), theirs.mean(axis=1), atol=0.05)
    np.testing.assert_allclose(ours.std(axis=1), theirs.std(axis=1), rtol=0.12)


def test_an_estimated_predictor_has_honest_and_wider_ranges(fit):
    """On the oscillator's own run, where the truth is known and the model is right."""
    run = fit.simulate(60, seed=3).isel(member=0).to_dataarray().values.T / fit.oscillator.scales
    errors, widening = [], []
    for end in range(24, 700, 17):
        states, times = run[:end].copy(), months("2000-01", end)
        known = initialise(fit, StandardisedRecord(states.copy(), times), end).run(1)[0, :, 1]
        states[-4:, 1] = np.nan
        late = initialise(fit, StandardisedRecord(states, times), end).run(1)[0, :, 1]
        errors.append((run[end, 1] - late.mean()) / late.std())
        widening.append(late.std() / known.std())
    assert 0.75 < np.sqrt(np.mean(np.square(errors))) < 1.25
    assert min(widening) > 1.2


def test_seasons_are_centred_means_with_cpcs_classes():
    members = np.array([-2.2, -1.7, -0.6, -0.4, 0.4, 0.7, 1.2, 1.3, 1.7, 3.9])
    paths = members + np.array([[0.3], [-0.6], [0.3], [3.3]])
    found = seasonal_outlook(season_means(paths), np.datetime64("2027-01") + np.arange(2), "nino34")
    assert found.season.values.tolist() == ["DJF", "JFM"]
    np.testing.assert_allclose(found.season_plume.sel(percentile=50), [0.55, 1.55])
    np.testing.assert_allclose(found.season_probability[:, 0], [0.5, 0.2, 0.3])
    np.testing.assert_allclose(10 * found.strength_probability[:, 0], [1, 1, 2, 1, 2, 1, 0, 1, 1])
    assert found.strength[0] == "very strong El Niño"


def test_a_start_at_four_standard_deviations_decays_soundly(sample_indices, fit):
    record = record_of(sample_indices.sel(time=slice(None, "2015-11")), fit)
    record.states[-8:] *= 4 / record.states[-1, 0]
    median = np.median(initialise(fit, record, seed=0).run(18)[..., 0], axis=1)
    assert 3 < median[0] < 4.5
    assert -3 < median[8:].min() <= median[8:].max() < 1


@pytest.mark.parametrize("year", [1982, 1997, 2015])
def test_the_great_el_ninos_peak_and_end(reference, year):
    """Fitted to the other years of 1980-2019, which are put before the event."""
    sst = er.indices(er.anomalies(er.section(reference / "sst/ersst_v5_1950-2020.nc", "sst")))
    both = xr.merge(
        [sst.nino34, er.read_indices(reference / "indices/godas_h_w.csv").h_w], join="inner"
    )
    start = 12 * (year - 1980) + 9
    turned = xr.concat(
        [both.isel(time=slice(start + 15, None)), both.isel(time=slice(start + 1))], "time"
    )
    turned["time"] = months("1901-01", turned.sizes["time"])
    plume = er.outlook(turned).season_plume.sel(percentile=50)
    assert plume.season[1] == "DJF"
    assert plume[1] > 1.5
    assert plume[8] < 0.5


def test_the_command_knows_nothing_after_its_month(tmp_path, sample_indices):
    table = sample_indices[["nino34", "h_w"]].assign(nino34_anom=sample_indices.nino34)
    table["nino34"] = table.nino34 + 27
    (tmp_path / "all.csv").write_text(indices_csv(table))
    (tmp_path / "then.csv").write_text(indices_csv(table.sel(time=slice(None, "2015-06"))))
    later, then = (
        command("outlook", tmp_path / name, *options).stdout
        for name, options in (
            ("all.csv", ["--as-of", "2015-06"]),
            ("then.csv", ["--predictors", "h_w"]),
        )
    )
    assert later == then
    rows = pd.read_csv(io.StringIO(later))
    assert ",".join(rows) == "time,season,q05,q15,q25,q50,q75,q85,q95,el_nino,neutral,la_nina"
    assert rows.iloc[0, :2].tolist() == ["2015-08-01", "JAS"]
    assert (rows.iloc[:, -3:].sum(axis=1) == 100).all()
    assert (np.diff(rows.iloc[:, 2:9]) > 0).all()
    assert rows.el_nino[0] > 90
    refused = command("outlook", tmp_path / "all.csv", "--as-of", "1950-01", ok=False)
    assert "Choose a later --as-of" in refused.stderr


def test_the_outlook_is_on_the_targets_own_baseline_and_blind_to_the_predictors(sample_indices):
    indices = sample_indices[["nino34", "h_w"]]
    cycle = 0.3 * np.cos(2 * np.pi * np.arange(372 + 18) / 12)
    moved = indices.assign(
        nino34=indices.nino34 + cycle[:372], h_w=indices.h_w + 150 + 9 * cycle[:372]
    )
    change = er.outlook(moved).plume - er.outlook(indices).plume
    np.testing.assert_allclose(change, np.tile(cycle[372:], (5, 1)), atol=1e-6)
    with pytest.raises(er.InputError, match="far from zero"):
        er.outlook(indices + 27)


def test_every_standard_predictor_that_has_something_to_give_is_used(sample_indices, caplog):
    random = np.random.default_rng(0)
    noise = {n: series(random.normal(size=372), "1991-01") for n in ("IOD", "u_w", "WWV_anom", "x")}
    table = sample_indices.assign(
        **noise,
        npmm=noise["x"].where(noise["x"].time.dt.year > 2010),
        iob=2 * noise["u_w"] + sample_indices.nino34,
        tna=series(np.arange(372) / 100, "1991-01"),
    )
    assert standard_predictors(table, "nino34") == ["h_w", "WWV_anom", "u_w", "IOD"]
    assert "without npmm: too few months" in caplog.text
    assert "without iob, tna: nothing to add" in caplog.text


def test_a_wind_that_ended_years_ago_is_estimated(sample_indices, sample_wind):
    wind = er.indices(sample_wind).u_w.sel(time=slice(None, "2016"))
    outlook = er.outlook(sample_indices.assign(u_w=wind))
    assert (outlook.start, outlook.estimated) == ("2021-12", "h_w, u_w")
    assert abs(outlook.season_plume - er.outlook(sample_indices).season_plume)[3, :3].max() < 0.2


@pytest.mark.parametrize("has_months", [True, False])
def test_roni_is_not_smoothed_twice_and_hides_the_month_that_it_holds(sample_indices, has_months):
    monthly = sample_indices.nino34
    table = xr.Dataset({"roni": monthly.rolling(time=3, center=True).mean(), "rnino34": monthly})
    as_of = np.datetime64("2015-06")
    expected = outlook_of_table(table[["rnino34"]], "rnino34", [], as_of).season_plume
    table = table if has_months else table[["roni"]]
    spoiled = table.assign(roni=table.roni.where(table.time < as_of, -2))
    ours, again = (outlook_of_table(t, "roni", [], as_of).season_plume for t in (table, spoiled))
    xr.testing.assert_identical(ours, again)
    assert ours.centre[0] == expected.centre[0] == np.datetime64("2015-08")
    assert abs(ours - expected)[3, 0] < (1e-9 if has_months else 0.25)


def test_a_start_that_is_no_sst_anomaly_is_refused(sample_indices):
    pasted = sample_indices.nino34.where(sample_indices.time < sample_indices.time[-1], 28.8)
    with pytest.raises(er.InputError, match=r"is 28\.8 in 2021-12"):
        er.outlook(sample_indices.assign(nino34=pasted))
