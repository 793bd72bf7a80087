"""What the gate finds in a series' values and names, where it has no description."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import sst_field

import enso_recon as er
from enso_recon.series.description import has_seasonal_cycle, is_smoothed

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
