import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import months, sst_field, written

import enso_recon as er
from enso_recon.reading.grids.levels import isotherm_depth
from enso_recon.series.monthly import gap_notes


def test_rows_on_the_bands_edge_count_in_part_and_land_is_left_out():
    lat = np.array([-7.5, -5, -2.5, 0, 2.5, 5, 7.5])
    values = np.tile(np.array([39, 30, 20, 20, 20, 30, 39.0])[:, None], (1, 1, 2))
    values[0, -2, 1] = np.nan
    field = xr.DataArray(values, {"time": months("2000-01", 1), "lat": lat, "lon": [200, 205]})
    edge, inner = np.sin(np.radians(5)) - np.sin(np.radians(3.75)), 2 * np.sin(np.radians(3.75))
    expected = [(30 * n * edge + 20 * inner) / (n * edge + inner) for n in (2, 1)]
    np.testing.assert_allclose(er.section(field, "sst")[0], expected)


def test_a_skewed_grid_gives_the_analytic_band_mean():
    x, y = np.meshgrid(np.arange(100, 300, 0.9), np.arange(-20, 20, 0.7))
    lon, lat = x + 0.3 * y, y + 3 * np.sin(np.radians(2 * x))
    values = 22 + (lon - 120) / 40 + lat**2 / 50
    field = xr.Dataset(
        {"tos": (("time", "j", "i"), values[None], {"units": "degC"})},
        {
            "time": months("2000-01", 1),
            "latitude": (("j", "i"), lat),
            "longitude": (("j", "i"), lon),
        },
    )
    found = er.section(field, "sst")
    np.testing.assert_allclose(found[0], 22 + (found.lon - 120) / 40 + 25 / 3 / 50, atol=0.01)
    assert found.band_coverage == pytest.approx(1, abs=0.02)
    xr.testing.assert_allclose(found, er.section(field.transpose("i", "time", "j"), "sst"))


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ([28, 24, 16, 10], 75),
        ([28, 18, 22, 10], 40),
        ([19, 22, 18, 10], 75),
        ([28, np.nan, np.nan, 16], 100),
        ([28, 20, 15, 10], 50),
        ([28, 26, 24, 20], 150),
        ([28, 26, 24, 21], np.nan),
        ([19, 18, 17, 16], 0),
        ([np.nan, 18, 17, 16], np.nan),
        ([28, 25, np.nan, np.nan], np.nan),
    ],
)
def test_the_isotherm_is_the_shallowest_downward_crossing(profile, expected):
    depth = isotherm_depth(np.array(profile, float)[:, None], np.array([0.0, 50, 100, 150]))
    np.testing.assert_allclose(depth, [expected])


def test_the_isotherm_is_found_in_each_column_before_averaging():
    profiles = np.array([[30, 21, 19, 18], [21, 11, 10, 10.0]]).T[None, :, :, None]
    coords = {
        "time": months("2000-01", 1),
        "depth": [0, 100, 200, 300],
        "lat": [-2.5, 2.5],
        "lon": [180],
    }
    found = er.section(xr.DataArray(profiles, coords, name="temp"), "thermocline")
    assert found.item() == pytest.approx((150 + 10) / 2)


def test_a_ready_made_section_and_model_years_survive_a_round_trip(tmp_path):
    field = sst_field(24).assign_coords(
        time=xr.date_range("0001-01", periods=24, freq="MS", calendar="noleap")
    )
    first = er.section(written(field, tmp_path / "control.nc"), "sst")
    er.save(first, tmp_path / "section.nc")
    assert str(first.time.values[0]).startswith("0001-01-01")
    xr.testing.assert_equal(er.section(tmp_path / "section.nc", "sst"), first)
    xr.testing.assert_equal(er.load(tmp_path / "section.nc").sst, first)


@pytest.mark.parametrize(
    ("calendar", "days"), [("360_day", 720), ("noleap", 730), ("all_leap", 732)]
)
def test_daily_steps_of_any_calendar_keep_their_months(calendar, days):
    times = xr.date_range("2003-01-01", periods=days, freq="D", calendar=calendar, use_cftime=True)
    field = sst_field(days, spacing=20).assign_coords(time=times)
    daily = er.section(field, "sst")
    assert daily.sizes["time"] == days
    assert not gap_notes(daily)
    expected = er.section(field.resample(time="MS").mean(keep_attrs=True), "sst")
    xr.testing.assert_allclose(er.monthly_means(daily), expected)


@pytest.mark.parametrize("units", ["degC", "K"])
def test_anomalies_are_recognised_and_not_shifted_as_kelvin(units):
    field = sst_field()
    field["sst"] = (field.sst - 26).assign_attrs(units=units, valid_range=[-1.8, 45])
    found = er.section(field, "sst")
    assert found.is_anomaly
    np.testing.assert_allclose(found, er.section(sst_field(), "sst") - 26, atol=1e-9)


def test_unpacking_in_several_processes_gives_the_same_section(tmp_path):
    path = written(
        sst_field(), tmp_path / "a.nc", encoding={"sst": {"zlib": True, "chunksizes": (1, 13, 72)}}
    )
    script = f"""
import os
import enso_recon as er
from enso_recon import machine
from enso_recon.reading.grids import field
field._MANY_VALUES, field._BLOCK_VALUES, machine.usable_cores = 1, 1000, lambda: 3
os.register_at_fork(after_in_parent=lambda: print("forked", flush=True))
er.save(er.section({str(path)!r}, "sst"), {str(tmp_path / "b.nc")!r})
"""
    forks = subprocess.check_output([sys.executable, "-c", script]).count(b"forked")
    assert forks == (3 if sys.platform == "linux" else 0)
    xr.testing.assert_equal(er.load(tmp_path / "b.nc").sst, er.section(path, "sst"))


def test_inferred_units_are_announced(caplog):
    er.section(sst_field().assign(sst=sst_field().sst.drop_attrs()), "sst")
    assert "taken as degC" in caplog.text


def changed(values=lambda v: v, **attrs):
    return lambda f: f.assign(sst=values(f.sst).assign_attrs({"units": "degC"} | attrs))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (changed(lambda v: v * 0), "constant"),
        (changed(lambda v: v * 0 + 25), "constant"),
        (changed(lambda v: v * np.nan), "only missing"),
        (changed(lambda v: v + 100), "--units"),
        (changed(lambda v: v * 3, units="K"), "--units"),
        (changed(units="psu"), "--variable"),
        (changed(lambda v: v * 3, units=""), "--units"),
        (changed(lambda v: v.expand_dims(member=[1, 2])), "--select member=1"),
        (lambda f: f.rename(sst="t2m"), "--variable"),
        (lambda f: f.rename(sst="uwnd"), "--variable"),
        (lambda f: f.rename(sst="one").assign(two=f.sst), "--variable"),
        (lambda f: f.sel(lon=slice(0, 90)), "no cell in the equatorial Pacific"),
        (lambda f: f.sel(lat=slice(8, 12)), "no cell in the equatorial Pacific"),
        (lambda f: f.isel(time=0, drop=True), "no time coordinate"),
        (lambda f: f.assign_coords(time=np.arange(36)), "cannot be read as dates"),
        (lambda f: f.stack(cell=["lat", "lon"]).reset_index("cell"), "unstructured"),
    ],
)
def test_an_unusable_file_is_refused_with_its_name_and_a_remedy(tmp_path, spoil, words):
    with pytest.raises(er.InputError, match=rf"odd\.nc: .*{words}"):
        er.section(written(spoil(sst_field()), tmp_path / "odd.nc"), "sst")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("lost", [8, 5000, 200_000])
def test_a_cut_short_file_is_refused(tmp_path, form, unlimited, lost):
    path = written(sst_field(), tmp_path / "cut.nc", format=form, unlimited_dims=unlimited)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(er.InputError, match="cut short"):
        er.section(path, "sst")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"<html>", "web page"),
        (b"GRIB....", "GRIB"),
        (b"\x1f\x8b\x08junk", "cut short"),
    ],
)
def test_other_content_is_named(tmp_path, content, words):
    (tmp_path / "x.nc").write_bytes(content)
    with pytest.raises(er.InputError, match=words):
        er.section(tmp_path / "x.nc", "sst")


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (sst_field(seed=1), "overlaps .*a.nc on 2000-01-01"),
        (sst_field(first="2003-01", spacing=4), "longitudes"),
        (sst_field().assign_coords(time=xr.date_range("2003-01-01", periods=36)), "daily steps"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(tmp_path, other, words):
    paths = [written(sst_field(), tmp_path / "a.nc"), written(other, tmp_path / "b.nc")]
    with pytest.raises(er.InputError, match=f"b.nc: .*{words}"):
        er.section(paths, "sst")


@pytest.mark.parametrize("axis", ["time", "lat", "lon"])
def test_an_absurd_size_is_refused_before_it_is_read(tmp_path, axis):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as out:
        for name in ("time", "lat", "lon"):
            out.createDimension(name, 10**10 if name == axis else 2)
            out.createVariable(name, "f8", (name,), chunksizes=(2,))[:2] = [0, 1]
        out["time"].units = "days since 2000-01-01"
        out.createVariable("sst", "f4", ("time", "lat", "lon"), chunksizes=(1, 1, 1))
    with pytest.raises(er.InputError, match="the limit is"):
        er.section(tmp_path / "vast.nc", "sst")


def test_a_lone_wind_level_is_named_and_an_upper_one_needs_insisting():
    def at(level):
        wind = (sst_field().sst - 30).assign_attrs(units="m/s").to_dataset(name="u")
        return wind.assign_coords(level=((), level, {"units": "hPa"}))

    assert "925 hPa" in er.section(at(925), "wind").notes
    with pytest.raises(er.InputError, match="--select level=200"):
        er.section(at(200), "wind")
    assert er.section(at(200), "wind", select={"level": 200}).level == "200 hPa"
    reference_pressure = at(1).drop_vars("level").assign(P0=((), 1e5, {"units": "Pa"}))
    assert "level" not in er.section(reference_pressure, "wind").attrs


def test_another_isotherm_is_not_taken_for_the_thermocline():
    depth = (4 * sst_field().sst).assign_attrs(units="m", long_name="Depth of 26C isotherm")
    with pytest.raises(er.InputError, match="--variable"):
        er.section(depth.to_dataset(name="so26chgt"), "thermocline")


def test_depth_anomalies_that_are_all_negative_keep_their_sign():
    anomaly = (-sst_field().sst).assign_attrs(units="m").to_dataset(name="d20")
    np.testing.assert_allclose(er.section(anomaly, "thermocline"), -er.section(sst_field(), "sst"))
