"""A user's own data is drawn at its own dates and places."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import enso_recon as er
from enso_recon.plot.arguments import dated_indices
from enso_recon.reading.grids.tropics import sst_map

STARTS = pd.date_range("2003-01", periods=36, freq="MS")
COUNT = np.arange(36) + 0.5
MONTHS = {
    "start": STARTS,
    "middle": STARTS + pd.Timedelta(days=14, hours=12),
    "end": STARTS + pd.offsets.MonthEnd(0),
    "noleap": xr.date_range("2003-01", periods=36, freq="ME", calendar="noleap", use_cftime=True),
    "counted": ("time", COUNT, {"units": "months since 2003-01-01"}),
    "360 days": ("time", 30 * COUNT, {"units": "days since 2003-01-01", "calendar": "360_day"}),
    "years": ("time", 2003 + COUNT / 12, {"units": "year"}),
    "digits": STARTS.year * 100 + STARTS.month,
}


def field_at(time, steps=36):
    values = np.random.default_rng(0).normal(size=(steps, 32))
    coords = {"time": time, "lon": np.arange(122.5, 280, 5)}
    return xr.DataArray(values, coords, ("time", "lon"), "sst", {"units": "degC"})


def years_of(field):
    return er.plot.hovmoller(field, Figure().subplots(), colorbar=False).get_ylim()


@pytest.mark.parametrize("form", MONTHS)
def test_a_month_is_drawn_in_its_place_however_it_is_stamped(form):
    assert years_of(field_at(MONTHS[form])) == (2003, 2006)


@pytest.mark.parametrize(
    "names", [{"time": "valid_time", "lon": "longitude"}, {"lon": "longitude"}, {"time": "TIME"}]
)
def test_the_axes_may_have_any_name_that_a_section_knows(names):
    assert years_of(field_at(MONTHS["end"]).rename(names).T) == (2003, 2006)


def test_a_field_by_latitude_is_refused():
    with pytest.raises(er.InputError, match=r"by \(time, lat\)"):
        years_of(field_at(STARTS).rename(lon="lat"))


@pytest.mark.parametrize("step", ["MS", "QS", "YS", "YE"])
def test_means_over_more_than_a_month_get_a_warning(step, caplog):
    years_of(field_at(pd.date_range("1980", periods=36, freq=step)))
    assert ("longer than a month" in caplog.text) == (step != "MS")


def test_a_day_is_drawn_in_its_place_whatever_its_hour():
    days = pd.date_range("2003-01-01", periods=36)
    early, late = (
        er.plot.hovmoller(field_at(time), Figure().subplots()).images[0].get_extent()
        for time in (days, days + pd.Timedelta(hours=23))
    )
    assert early == late


@pytest.mark.parametrize(
    ("time", "words"),
    [(COUNT, "cannot be read as dates"), (STARTS[:18].repeat(2), "repeats some of its dates")],
)
def test_times_that_are_no_dates_are_refused(time, words):
    with pytest.raises(er.InputError, match=words):
        years_of(field_at(time))


def test_stamps_that_may_close_their_months_are_warned_of(caplog):
    years_of(field_at(STARTS.shift(1)))
    assert "a month late" in caplog.text


@pytest.mark.parametrize("form", ["end", "counted"])
def test_fields_and_indices_are_dated_alike(form):
    def curve(time):
        sst = field_at(time)
        figure = er.plot.recent(sst, indices=sst.isel(lon=0, drop=True).to_dataset(name="t_e"))
        return np.r_[figure.axes[0].get_ylim(), figure.axes[1].lines[0].get_xydata().ravel()]

    np.testing.assert_array_equal(curve(MONTHS[form]), curve(STARTS))


def test_daily_indices_are_drawn_as_months_beside_a_monthly_run():
    days = pd.date_range("2003-01-01", "2005-12-31")
    indices = xr.Dataset({"t_e": ("time", np.sin(np.arange(days.size) / 99))}, {"time": days})
    monthly = dated_indices("recharge", indices)
    np.testing.assert_allclose(monthly.t_e, indices.t_e.resample(time="MS").mean())


def ocean(fill):
    """A bent grid whose SST tells the place. A block of land has `fill` for its coordinates."""
    lon, lat = np.meshgrid(np.arange(100.0, 300), np.arange(-25.0, 26))
    lat = lat + np.sin(lon / 20)
    is_skipped = (lon > 284) & (abs(lat) < 9) | (lon < 108)
    sst = np.where(is_skipped, np.nan, 20 + lon / 40 + lat / 10)
    coords = {
        "time": STARTS[:2],
        "lat": (("j", "i"), np.where(is_skipped, fill[0], lat), {"units": "degrees_north"}),
        "lon": (("j", "i"), np.where(is_skipped, fill[1], lon), {"units": "degrees_east"}),
    }
    return xr.DataArray([sst, sst + 0.01], coords, ("time", "j", "i"), "tos", {"units": "degC"})


def assert_sst_is_in_its_place(figure):
    mesh = figure.axes[0].collections[0]
    corners = mesh.get_coordinates()
    x, lat = np.moveaxis(corners[1:, 1:] + corners[:-1, :-1], -1, 0) / 2
    lon, drawn = x + 180, mesh.get_array().filled(np.nan)
    is_sea = (lon > 110) & (lon < 283) & (abs(lat) < 18)
    assert np.ptp(lon[is_sea]) > 170
    np.testing.assert_allclose(drawn[is_sea], (20 + lon / 40 + lat / 10)[is_sea], atol=0.11)
    assert np.isnan(drawn[(lon > 287) & (abs(lat) < 7)]).all()


@pytest.mark.parametrize(
    "fill", [(np.nan, np.nan), (1e20, 1e20), (-999, -999), (0, 0), (-1, -1), (0, 180), (3, np.nan)]
)
def test_cells_without_coordinates_cost_the_map_no_ocean(fill, tmp_path):
    ocean(fill).to_netcdf(tmp_path / "tos.nc")
    stored = sst_map(xr.DataArray(attrs={"source": "tos.nc"}), tmp_path / "tos.nc")
    assert_sst_is_in_its_place(er.plot.regions(stored.to_dataset()))


def test_a_map_that_was_stored_with_blank_coordinates_is_drawn_too():
    stored = ocean((np.nan, np.nan)).isel(time=0, drop=True).rename(j="row", i="column")
    stored = stored.assign_attrs(long_name="mean SST", source="tos.nc", period="2003")
    assert_sst_is_in_its_place(er.plot.regions(stored.to_dataset(name="sst")))
