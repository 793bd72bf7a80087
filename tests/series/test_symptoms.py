"""What the gate finds in a series' values and names, where it has no description."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import sst_field

import enso_recon as er
from enso_recon.series.description import Quantity, filled_spans, has_seasonal_cycle, is_smoothed
from enso_recon.series.gate import Need, require

CALLS = {
    "statistics": er.statistics,
    "fit_recharge": lambda indices: er.fit_recharge(indices).period_years,
    "outlook": lambda indices: er.outlook(indices, "t_e", ["h_w"]).plume,
}


@pytest.fixture(scope="module")
def table(sample_indices):
    return sample_indices[["t_e", "h_w"]].to_pandas().dropna()


@pytest.fixture(scope="module")
def absolute():
    return er.indices(er.section(er.sample().files["sst"], "sst"))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_data_frame_is_checked_as_a_file_is(table, call, caplog):
    in_fahrenheit = table.assign(t_e=1.8 * table.t_e).rename(columns={"t_e": "t_e (degF)"})
    np.testing.assert_allclose(call(in_fahrenheit), call(table), rtol=1e-4, atol=1e-4)
    assert caplog.text == ""
    for wrong, words in (
        (table.assign(t_e=table.t_e.mask(table.index >= "2020-10", -9.99)), "in a jump"),
        (table.rename(columns={"t_e": "t_e (standardized)"}), "units 'standardized'"),
        (pd.concat([table, -table, 2 * table]), "repeats its dates"),
        (table.resample("QS-DEC").mean(), "no two months in a row|0 pairs of neighbouring"),
    ):
        with pytest.raises(er.InputError, match=words):
            call(wrong)
    call(table.assign(h_w=table.h_w.mask(table.index == "2010-05", -99.9)))
    assert "h_w jumps to -99.9 in 2010-05" in caplog.text


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_seasonal_cycle_or_an_unstated_running_mean_is_warned_of(table, absolute, call, caplog):
    call(table.assign(t_e=(absolute.t_e - absolute.t_e.mean()).to_pandas()))
    assert "t_e has a seasonal cycle" in caplog.text
    assert "running mean" not in caplog.text
    call(table.assign(t_e=table.t_e.rolling(3, center=True).mean()))
    assert "t_e is as smooth as a running mean" in caplog.text


@given(st.integers(0, 252), st.integers(24, 372), st.integers(1991, 2011))
def test_real_anomalies_show_neither_over_any_years_or_base(absolute, first, length, base):
    anomalies = er.anomalies(absolute[["nino3", "nino4"]], (base, base + 10))
    for series in anomalies.isel(time=slice(first, first + length)).values():
        assert not has_seasonal_cycle(series)
        assert not is_smoothed(series)


def test_official_tables_are_told_apart_by_their_values(reference):
    monthly = er.read_indices(reference / "indices/ersst5.nino.mth.91-20.ascii")
    for name in ("nino12", "nino3", "nino34", "nino4"):
        assert has_seasonal_cycle(monthly[name])
        assert not has_seasonal_cycle(monthly[f"{name}_anom"])
        assert not is_smoothed(monthly[name])
    assert is_smoothed(er.read_indices(reference / "indices/oni.ascii.txt").oni_anom)


def test_wind_anomalies_that_the_user_made_pass_and_the_absolute_wind_does_not(sample_sst):
    wind = er.section(er.sample().files["wind"], "wind")
    by_month = wind.groupby("time.month")
    by_hand = (by_month - by_month.mean()).assign_attrs(wind.attrs)
    found, expected = (er.reconstruct(sample_sst, each) for each in (by_hand, er.anomalies(wind)))
    xr.testing.assert_allclose(found.nino3_nse, expected.nino3_nse)
    monsoon = by_hand + 5 * np.cos(np.pi * wind.time.dt.month / 6)
    for wrong in (wind, monsoon.assign_attrs(wind.attrs)):
        with pytest.raises(er.InputError, match="holds absolute values"):
            er.reconstruct(sample_sst, wrong)


def test_a_long_name_tells_what_an_unknown_name_does_not(sample_sst, sample_wind):
    speed = sample_wind.drop_attrs().rename("ws").assign_attrs(long_name="wind speed anomaly")
    with pytest.raises(er.InputError, match="is wind speed"):
        er.reconstruct(sample_sst, speed)


def test_one_row_of_a_grid_off_the_equator_gives_no_nino_index():
    grid = sst_field().sst
    assert "nino3" in er.indices(grid.sel(lat=0))
    with pytest.raises(er.InputError, match="-8 to -8 degrees north"):
        er.indices(grid.sel(lat=-8))


FILLS = {
    "zeros": lambda gappy: gappy.fillna(0),
    "the mean": lambda gappy: gappy.fillna(gappy.mean()),
    "a line by step": lambda gappy: gappy.interpolate(),
    "a line by date": lambda gappy: gappy.interpolate("time"),
}


def filled(series, how="zeros", first="1995", last="2002"):
    gappy = series.copy()
    gappy[first:last] = np.nan
    return FILLS[how](gappy)


@pytest.mark.parametrize("how", FILLS)
@pytest.mark.parametrize("digits", [2, 3, 12])
def test_filled_years_are_named_with_or_without_a_climatology(table, how, digits):
    series = filled(table.t_e, how).round(digits).to_xarray()
    with_cycle = series + 26 + np.cos(np.pi * series.time.dt.month / 6)
    for each in (series, with_cycle.astype("f4"), er.anomalies(series)):
        assert filled_spans(each) == ["1995-01 to 2002-12"]
    assert len(filled_spans(er.anomalies(series, detrend=True))) == 1


@pytest.mark.parametrize("how", FILLS)
def test_filled_years_are_found_among_tenths_of_a_degree(table, how):
    (span,) = filled_spans(filled(table.t_e, how).round(1).to_xarray())
    assert "1994-07" < span[:7] < "1995-07" and "2002-06" < span[-7:] < "2003-06"


def test_single_filled_years_are_found_in_any_calendar_and_step(table):
    series = filled(filled(table.t_e, last="1995"), "a line by step", "2010", "2010").to_xarray()
    spans = ["1995-01 to 1995-12", "2010-01 to 2010-12"]
    assert filled_spans(series) == filled_spans(series.convert_calendar("noleap")) == spans
    days = pd.date_range("1993", "1999", name="time")
    daily = pd.Series(np.random.default_rng(0).normal(size=days.size), days)
    assert filled_spans(filled(daily, last="1995").to_xarray()) == spans[:1]
    assert not filled_spans(filled(daily, last="1995-02").to_xarray())


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("name", ["t_e", "h_w"])
def test_each_function_warns_of_filled_years(table, call, name, caplog):
    call(table.assign(**{name: filled(table[name])}))
    assert f"{name} is constant, a straight line or the same each year in 1995-01" in caplog.text


def test_no_year_of_a_simulation_looks_filled_however_it_is_rounded():
    time = np.arange("1800-01", "2200-01", dtype="datetime64[M]").astype("datetime64[s]")
    for model in ("recharge", "delayed", "deterministic"):
        run = er.simulate(model, 400).isel(member=0).assign_coords(time=time)
        for digits in (0, 1, 2, 12):
            assert not filled_spans(run.t_e.round(digits)) + filled_spans(run.h_w.round(digits))


def test_no_year_of_the_official_tables_looks_filled(reference):
    for name in ("oni.ascii.txt", "RONI.ascii.txt", "sstoi.indices", "wksst9120.for"):
        for series in er.read_indices(reference / "indices" / name).values():
            assert not filled_spans(series) + filled_spans(series.round(1))


def test_a_series_may_move_far_across_a_gap_but_not_in_a_month():
    time = pd.date_range("1980", periods=240, freq="MS", name="time")
    sst = pd.Series(3.4 * np.sin(np.arange(240) * np.pi / 120 * 2), time, name="nino34")
    sst += np.random.default_rng(0).normal(0, 0.1, 240)
    gappy = sst.mask((np.arange(240) > 30) & (np.arange(240) < 90))
    for series in (gappy, gappy.dropna()):
        assert require(series, Need(Quantity.SST)).count() == 181
    gappy.iloc[100] = 9
    with pytest.raises(er.InputError, match="in a jump"):
        require(gappy, Need(Quantity.SST))
