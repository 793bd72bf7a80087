"""What a section says that it is, and fields that are not what they seem."""

import re

import netCDF4
import numpy as np
import pytest
import xarray as xr
from fields import LON, assert_section, depth, gridded, named, notes, sst, wind
from support import months

import enso_recon as er
from enso_recon.reading.grids.sections import index_sections
from enso_recon.series.description import band_of


def test_each_section_gives_its_quantity_and_its_band():
    for kind, field, units in (("thermocline", depth(), "m"), ("wind", wind(), "m/s")):
        found = er.section(named(field, kind, units), kind)
        assert (found.quantity, found.geospatial_lat_min) == (kind, -5)
    equatorial, coastal, _ = index_sections(
        named(sst(), "sst", "degC").sst.assign_attrs(source="a"), "sst"
    )
    assert (equatorial.quantity, coastal.quantity) == ("sst", "sst")
    assert (band_of(equatorial), band_of(coastal)) == ((-5, 5), (-10, 0))
    assert band_of(er.section(coastal, "sst")) == (-10, 0)


@pytest.mark.parametrize(
    ("name", "units", "attrs", "words"),
    [
        ("sfcWind", "m s-1", {}, "wind speed"),
        ("si10", "m s**-1", {"long_name": "10 metre wind speed"}, "wind speed"),
        ("wind", "m/s", {"standard_name": "wind_speed"}, "wind speed"),
        ("taux", "dyn/cm2", {}, "wind stress"),
        ("uflx", "N/m^2", {"long_name": "Momentum flux"}, "wind stress"),
        ("vas", "m/s", {}, "northward"),
    ],
)
@pytest.mark.parametrize("insists", [False, True])
def test_what_is_no_zonal_wind_is_refused_as_what_it_is(name, units, attrs, words, insists):
    options = {"variable": name, "units": "m/s"} if insists else {}
    with pytest.raises(er.InputError, match=f"{words}.*eastward component") as raised:
        er.section(named(-wind(), name, units, **attrs), "wind", **options)
    assert not re.search("--variable|--units", str(raised.value))


def test_a_speed_is_told_from_a_zonal_wind():
    assert "never easterly" in notes(er.section(named(-wind(), "u10", "m/s"), "wind"))
    zonal = named(wind(), "u10", "m/s", long_name="Zonal wind speed")
    found = er.section(zonal.merge(named(-wind(), "wind", "m/s", long_name="Scalar wind")), "wind")
    assert_section(found, wind())
    assert notes(found) == ""


@pytest.mark.parametrize("variable", [None, "zos"])
def test_sea_level_is_refused_with_the_way_to_a_proxy_which_works(variable):
    anomaly = depth() - depth().mean("time")
    level = named(anomaly / 200, "zos", "m", long_name="Sea surface height")
    with pytest.raises(er.InputError, match=r"zos is sea level.*`quantity: sea_level`"):
        er.section(level, "thermocline", variable=variable)
    proxy = level.zos.copy(data=200 * level.zos.values).rename("thermocline")
    assert_section(er.section(proxy, "thermocline"), anomaly)


def forecast(lead, values, units, start="init", **start_attrs):
    """Forecasts from each month, whose second lead is the true SST of two months later."""
    truth = sst(steps=16)
    runs = [truth[n : n + 14].assign_coords(time=truth.time[:14]) for n in (0, 2)]
    field = xr.concat(runs, lead).assign_coords({lead: (lead, values, {"units": units})})
    field["time"].attrs = start_attrs
    return named(field.rename(time=start), "sst", "degC"), truth[2:]


@pytest.mark.parametrize(
    ("lead", "values", "units", "start", "attrs"),
    [
        ("lead", [0, 2], "months", "init", {}),
        ("L", [0.5, 2.5], "months", "S", {}),
        ("forecastMonth", [1, 3], "1", "time", {"standard_name": "forecast_reference_time"}),
        ("step", [15, 75], "days", "reftime", {}),
        ("month_lead", [0, 2], "months", "init_time", {}),
        ("horizon", [0, 2], "months", "init", {}),
    ],
)
def test_a_forecast_is_dated_by_its_start_and_lead(tmp_path, lead, values, units, start, attrs):
    runs, truth = forecast(lead, values, units, start, **attrs)
    runs.to_netcdf(tmp_path / "a.nc")
    with pytest.raises(er.InputError, match=f"--select {lead}="):
        er.section(tmp_path / "a.nc", "sst")
    assert_section(er.section(tmp_path / "a.nc", "sst", select={lead: values[1]}), truth)
    one_lead = runs.isel({lead: 1})
    assert_section(er.section(one_lead, "sst"), truth)
    one_lead.mean(["lat", "lon"]).to_netcdf(tmp_path / "b.nc")
    np.testing.assert_array_equal(er.read_indices(tmp_path / "b.nc").time, truth.time)


def test_the_leads_of_one_start_are_its_months():
    leads = ("lead", np.arange(14), {"units": "months"})
    run = sst().rename(time="lead").assign_coords(lead=leads, init=months("2000-01", 1)[0])
    assert_section(er.section(named(run, "sst", "degC"), "sst"), sst())


@pytest.mark.parametrize(
    ("lead", "start", "units"),
    [("lead", "time", "months"), ("lead", "init", ""), ("L", "time", "")],
)
def test_a_forecast_that_leaves_doubt_keeps_its_dates_with_a_warning(lead, start, units):
    runs = forecast(lead, [0, 2], units, start)[0].isel({lead: 1})
    found = er.section(runs, "sst")
    np.testing.assert_array_equal(found.time, sst().time)
    assert "those of the starts" in notes(found)


def test_a_forecast_that_has_lost_its_lead_is_warned_of():
    runs = forecast("lead", [0, 2], "months")[0].isel(lead=1, drop=True)
    assert "has no lead" in notes(er.section(runs, "sst"))


@pytest.mark.parametrize(
    ("kind", "units", "attrs"),
    [
        ("thermocline", "m", {"positive": "up"}),
        ("wind", "m/s", {"long_name": "zonal wind, positive westward"}),
        ("wind", "m/s", {"long_name": "easterly trade wind anomaly"}),
    ],
)
def test_a_field_that_states_the_opposite_sign_is_reversed(kind, units, attrs):
    field = gridded(lambda n, lon: 9 * np.sin(n + lon / 37.3))
    dataset = named(-field, kind, units)
    dataset[kind].attrs |= attrs
    found = er.section(dataset, kind, variable=kind)
    assert_section(found, field)
    assert "sign is reversed" in notes(found)


@pytest.mark.parametrize(
    ("kind", "units", "size", "code"),
    [("sst", "degC", 2, -9.99), ("sst", "K", 2, -9.0), ("wind", "m/s", 14, -9.99)],
)
def test_a_code_that_could_be_data_is_left_out(kind, units, size, code):
    field = gridded(lambda n, lon: size * np.sin(n + lon / 37.3))
    holed = field.copy()
    holed[3, :, 50:60] = code
    found = er.section(named(holed.astype("f4"), kind, units), kind)
    assert_section(found, field.where(holed != code))
    assert f"{code:g} is taken as a code" in notes(found)


def test_a_rounded_wind_keeps_its_values_that_look_like_a_code():
    field = wind() + np.random.default_rng(0).normal(-5, 1, wind().shape)
    assert (field.round(2) == -9.99).any()
    assert notes(er.section(named(field.round(2), "u", "m/s"), "wind")) == ""


def test_a_month_coordinate_is_not_the_time(tmp_path):
    field = named(sst(), "sst", "degC")
    field.coords["month"] = field.time.dt.month.assign_attrs(standard_name="time")
    field.to_netcdf(tmp_path / "a.nc")
    for data in (field, tmp_path / "a.nc"):
        assert_section(er.section(data, "sst"), sst())


@pytest.mark.parametrize(("time", "lon"), [("Y", "X"), ("X", "Y"), ("Z", "X")])
def test_axes_that_are_marked_for_plotting_keep_their_roles(tmp_path, time, lon):
    plot = named(sst().isel(lat=0, drop=True), "sst", "degC")
    plot.time.attrs["axis"], plot.lon.attrs["axis"] = time, lon
    plot.to_netcdf(tmp_path / "a.nc")
    assert_section(er.section(tmp_path / "a.nc", "sst"), sst())


def test_a_surface_temperature_with_masked_land_gets_no_warning():
    field = sst()
    assert "covers land too" in notes(er.section(named(field, "ts", "degC"), "sst"))
    field[:, 4:7, (LON > 135) & (LON < 146)] = np.nan
    assert notes(er.section(named(field, "ts", "degC"), "sst")) == ""


def test_a_grid_of_too_many_cells_is_refused_unread(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        axes = {"time": [0], "lat": np.linspace(-90, 90, 15_000), "lon": np.arange(15_000) / 42}
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "days since 2000-01-01"
        file.createVariable("sst", "f4", tuple(axes), chunksizes=(1, 100, 100))
    with pytest.raises(er.InputError, match=r"a\.nc: .*225,000,000 cells.*200,000,000"):
        er.section(tmp_path / "a.nc", "sst")
