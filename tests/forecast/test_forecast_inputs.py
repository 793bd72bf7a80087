"""What the fits and forecasts make of a series that is not what they expect."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import command

import enso_recon as er
from enso_recon.forecast.outlooks import outlook_of_table
from enso_recon.pipeline.steps.forecasting import forecasts
from enso_recon.series.description import CENTRED_MEAN

YEARS = {"train": (1991, 2008), "test": (2009, 2020)}
CALLS = {
    "calibrate": lambda indices, target: er.calibrate(indices, target, []),
    "outlook": lambda indices, target: er.outlook(indices, target, []),
    "hindcast": lambda indices, target: er.hindcast(indices, target, [], **YEARS),
}


@pytest.fixture(scope="module")
def bare(sample_indices):
    return sample_indices[["nino34", "h_w"]].drop_attrs()


def seasons_of(series):
    return series.rolling(time=3, center=True).mean()


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("name", "words"), [("SOI", "pressure index"), ("wwv", "heat content")])
def test_a_target_that_is_no_sst_is_refused(bare, call, name, words):
    with pytest.raises(er.InputError, match=words):
        CALLS[call](bare.assign({name: -bare.nino34}), name)


@pytest.mark.parametrize("call", CALLS)
def test_an_ensemble_is_refused_by_its_axis(bare, call):
    with pytest.raises(er.InputError, match="axis member_id"):
        CALLS[call](xr.concat([bare, bare], "member_id"), "nino34")


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("code", [-9.0, -88.8])
def test_a_missing_code_in_the_target_is_refused_with_its_month(bare, call, code):
    coded = bare.nino34.where(bare.time != np.datetime64("2000-05"), code)
    with pytest.raises(er.InputError, match="2000-05"):
        CALLS[call](bare.assign(nino34=coded), "nino34")


def test_a_doubtful_predictor_is_warned_of(bare, caplog):
    coded = bare.h_w.where(bare.time != np.datetime64("2000-05"), -99.0)
    er.calibrate(bare.assign(x=coded), "nino34", ["x"])
    assert "x jumps to -99 in 2000-05" in caplog.text
    er.calibrate(bare.assign(h_w=bare.h_w.assign_attrs(quantity="wind")), "nino34")
    assert "h_w is zonal wind, but is fitted as a thermocline" in caplog.text


def test_a_lone_series_or_a_data_frame_gives_the_same_outlook(bare):
    expected = er.outlook(bare[["nino34"]]).plume
    for given in (bare.nino34, bare[["nino34"]].to_pandas()):
        np.testing.assert_allclose(er.outlook(given).plume, expected)


def test_years_may_be_given_as_text(bare):
    expected = er.hindcast(bare, "nino34", [], **YEARS).rmse
    found = er.hindcast(bare, "nino34", [], train="1991-2008", test=("2009", "2020")).rmse
    np.testing.assert_array_equal(found, expected)


def test_centred_means_are_seasons_under_any_name(bare):
    oni = seasons_of(bare.nino34).to_dataset(name="oni")
    other = oni.oni.assign_attrs(cell_methods=CENTRED_MEAN, quantity="sst").to_dataset(name="x")
    one, two = (er.hindcast(each, *each, [], seasons=True, **YEARS) for each in (oni, other))
    np.testing.assert_array_equal(one.rmse, two.rmse)
    one, two = (
        outlook_of_table(each, *each, [], np.datetime64("2015-06")) for each in (oni, other)
    )
    assert one.start == two.start == "2015-05"
    np.testing.assert_array_equal(one.season_plume, two.season_plume)


def test_the_workflow_forecasts_oni_by_season_where_it_stands_for_t_e(bare, tmp_path):
    oni = seasons_of(bare.nino34).dropna("time").to_dataset(name="oni")
    indices = oni.assign(t_e=oni.oni.assign_attrs(cell_methods=CENTRED_MEAN, source="a.csv"))
    settings = YEARS | {"refit": False, "predictors": []}
    found = forecasts(indices, lambda paths: None, str(tmp_path), {}, settings, False, 0)
    expected = er.hindcast(oni, "oni", [], seasons=True, **YEARS)
    np.testing.assert_allclose(found["hindcast_seasons"].rmse, expected.rmse)
    assert found["outlook"].season.values[0] == "JFM"  # The last row, OND, holds December.


@pytest.mark.parametrize("as_text", [False, True])
def test_a_trend_that_was_fitted_to_the_test_years_is_warned_of(bare, caplog, as_text):
    detrended = er.anomalies(bare[["nino34"]], detrend=True)
    if as_text:
        detrended = detrended.round(2).drop_attrs()
    er.hindcast(bare, "nino34", [], **YEARS)
    er.hindcast(detrended, "nino34", [], detrend=True, **YEARS)
    assert "leak" not in caplog.text
    er.hindcast(detrended, "nino34", [], **YEARS)
    assert "lets the test years leak" in caplog.text


@pytest.mark.parametrize(
    ("base", "as_text", "is_warned_of"),
    [((1991, 2020), False, True), (None, True, True), ((1991, 2010), False, False)],
)
def test_a_past_outlook_warns_of_a_later_climatology(bare, caplog, base, as_text, is_warned_of):
    table = er.anomalies(bare[["nino34"]], base)
    table = table.round(2).drop_attrs() if as_text else table
    outlook_of_table(table, "nino34", [], np.datetime64("2015-06"))
    assert ("inherits that baseline" in caplog.text) == is_warned_of


@pytest.mark.parametrize("arguments", [(-5, 1, 0), (1.5, 1, 0), (5, 0, 0), (5, 1, -1)])
def test_a_calibration_runs_only_for_whole_numbers(bare, arguments):
    years, members, seed = arguments
    with pytest.raises(er.InputError, match="whole number"):
        er.calibrate(bare, "nino34").simulate(years, members=members, seed=seed)


def test_a_tables_fahrenheit_gives_the_outlook_in_celsius(bare, tmp_path):
    celsius = bare.nino34.to_pandas().rename_axis("date")
    celsius.rename("nino34 (degC)").to_csv(tmp_path / "c.csv")
    (1.8 * celsius).rename("nino34 (degF)").to_csv(tmp_path / "f.csv")
    for name in "cf":
        (tmp_path / f"{name}.out").write_text(command("outlook", tmp_path / f"{name}.csv").stdout)
    one, two = (pd.read_csv(tmp_path / f"{name}.out") for name in "cf")
    np.testing.assert_allclose(one.q50, two.q50, atol=0.011)
