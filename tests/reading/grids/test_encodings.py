"""However a field is encoded, its section is the same."""

import gzip

import cftime
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from netCDF4 import default_fillvals
from support import months, sst_field, written

import enso_recon as er


def numeric_time(field, units, calendar="standard", day=1):
    dates = [
        cftime.datetime(t.year, t.month, day, calendar=calendar) for t in field.indexes["time"]
    ]
    attrs = {"units": units, "calendar": calendar}
    return field.assign_coords(time=("time", cftime.date2num(dates, units, calendar), attrs))


def closing_stamps(field):
    edges = (months(field.time.values[0], field.sizes["time"] + 1) - np.datetime64("1850")).astype(
        float
    )
    attrs = {"units": "seconds since 1850-01-01", "bounds": "edges"}
    field = field.assign_coords(time=("time", edges[1:], attrs))
    return field.assign(edges=(("time", "nv"), np.c_[edges[:-1], edges[1:]]))


def elapsed_months(field):
    return field.time.values.astype("datetime64[M]").astype(int)


def curvilinear(field):
    lon, lat = np.meshgrid(field.lon, field.lat)
    field = field.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return field.assign_coords(nav_lat=(("y", "x"), lat), nav_lon=(("y", "x"), lon))


def with_units(field, units, factor=1.0, offset=0.0):
    return field.assign(sst=(field.sst * factor + offset).assign_attrs(units=units))


def two_versions(field):
    early = xr.DataArray(np.arange(field.sizes["time"]) < 3, dims="time")
    return field.assign(sst=xr.concat([field.sst.where(early), field.sst.where(~early)], "expver"))


def gaps_as(value, **attrs):
    def encode(field):
        field["sst"] = field.sst.fillna(value).assign_attrs(attrs)
        return {"_FillValue": None}

    return encode


TIMES = {
    "as it is": lambda f: f,
    "month ends": lambda f: f.assign_coords(
        time=months(f.time.values[0], f.sizes["time"] + 1)[1:] - 86400
    ),
    "noleap": lambda f: numeric_time(f, "days since 1850-01-01", "noleap", 16),
    "360-day": lambda f: numeric_time(f, "days since 1850-01-01", "360_day", 30),
    "all-leap": lambda f: numeric_time(f, "days since 1850-01-01", "all_leap", 29),
    "year 1": lambda f: numeric_time(f, "hours since 1-1-1 00:00:0.0"),
    "months since": lambda f: f.assign_coords(
        time=(
            "time",
            elapsed_months(f) + 120.5,
            {"units": "months since 1960-01-01", "calendar": "360"},
        )
    ),
    "digits": lambda f: f.assign_coords(time=f.time.dt.strftime("%Y%m%d").astype(int).values),
    "closing stamps": closing_stamps,
}
UNITS = {
    "Celsius": lambda f: with_units(f, "Celsius"),
    "degrees C": lambda f: with_units(f, "degrees_C"),
    "sign": lambda f: with_units(f, "°C"),
    "kelvin": lambda f: with_units(f, "K", offset=273.15),
    "unstated kelvin": lambda f: with_units(f, "", offset=273.15),
    "unstated": lambda f: with_units(f, ""),
    "Fahrenheit": lambda f: with_units(f, "degF", 1.8, 32),
}
GRIDS = {
    "falling latitude": lambda f: f.isel(lat=slice(None, None, -1)),
    "signed longitude": lambda f: f.assign_coords(lon=(f.lon + 180) % 360 - 180).sortby("lon"),
    "wrapped longitude": lambda f: f.roll(lon=31, roll_coords=True),
    "spare axes": lambda f: f.assign(sst=f.sst.expand_dims(zlev=[0.0], member=[3])),
    "reordered": lambda f: f.assign(sst=f.sst.transpose("lon", ..., "time")),
}
NAMES = {
    "as they are": lambda f: f,
    "upper case": lambda f: f.rename(sst="SST", lat="LATITUDE", lon="Longitude", time="TIME"),
    "ERA5": lambda f: two_versions(f).rename(time="valid_time", lat="latitude", lon="longitude"),
    "attributes only": lambda f: f.assign_coords(
        lat=f.lat.assign_attrs(standard_name="latitude"), lon=f.lon.assign_attrs(axis="X")
    ).rename(lat="a", lon="b", sst="tos"),
    "auxiliary time": lambda f: f.swap_dims(time="record"),
    "2-D coordinates": curvilinear,
}
STORAGE = {
    "NaN": lambda f: {},
    "packed": lambda f: {
        "dtype": "i2",
        "scale_factor": 0.002,
        "add_offset": float(f.sst.mean()),
        "_FillValue": -32767,
    },
    "missing_value": gaps_as(-9.96921e36, missing_value=-9.96921e36),
    "both fills": lambda f: gaps_as(-77.0, missing_value=-77.0)(f) | {"_FillValue": 1e20},
    "HadISST's ice": gaps_as(-1000),
    "never written": gaps_as(default_fillvals["f8"]),
    "zero for land": gaps_as(0),
}


def one_of(table):
    return st.sampled_from(sorted(table))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("names", NAMES)
@given(
    time=one_of(TIMES),
    units=one_of(UNITS),
    grids=st.lists(one_of(GRIDS), unique=True),
    storage=one_of(STORAGE),
    form=st.sampled_from(["NETCDF4", "NETCDF3_CLASSIC", "gz"]),
    seed=st.integers(0, 99),
)
def test_reencoding_leaves_the_section_unchanged(
    tmp_path, names, time, units, grids, storage, form, seed
):
    clean = sst_field(6, seed)
    field = UNITS[units](TIMES[time](clean))
    for grid in grids:
        field = GRIDS[grid](field)
    encoding = STORAGE[storage](field)
    field = NAMES[names](field)
    name = next(key for key in field if key != "edges")
    path = written(
        field, tmp_path / "a é.nc", encoding={name: encoding}, format=form.replace("gz", "NETCDF4")
    )
    if form == "gz":
        path.write_bytes(gzip.compress(path.read_bytes()))
    xr.testing.assert_allclose(er.section(path, "sst"), er.section(clean, "sst"), atol=0.002)


@given(
    cuts=st.lists(st.integers(1, 11), unique=True, min_size=1, max_size=4),
    overlap=st.integers(0, 2),
    times=st.lists(one_of(TIMES), min_size=5, max_size=5),
    shuffle=st.randoms(use_true_random=False),
)
def test_files_in_any_order_and_calendar_join_into_one_record(
    tmp_path, cuts, overlap, times, shuffle
):
    clean, paths = sst_field(12), []
    for start, stop, time in zip([0, *sorted(cuts)], [*sorted(cuts), 12], times, strict=False):
        part = TIMES[time](clean.isel(time=slice(start, stop + overlap)))
        paths.append(written(part, tmp_path / f"{start}.nc"))
    shuffle.shuffle(paths)
    xr.testing.assert_allclose(er.section(paths, "sst"), er.section(clean, "sst"))


@pytest.mark.parametrize(
    ("factor", "units", "offset", "order"),
    [
        (1, "m", 0, 1),
        (100, "centimeters", 273.15, 1),
        (-1, "meters", 0, -1),
        (100, "", 0, 1),
        (1, "", 0, -1),
    ],
)
def test_depth_axes_of_any_unit_and_sign_give_the_same_isotherm(factor, units, offset, order):
    truth = sst_field(3).sst * 5
    depth = xr.DataArray(np.arange(5.0, 400, 20), dims="lev")
    temperature = (20 + offset + (truth - depth) / 25).assign_attrs(units="K" if offset else "degC")
    field = temperature.assign_coords(lev=("lev", factor * depth.values, {"units": units}))
    found = er.section(
        field.isel(lev=slice(None, None, order)).to_dataset(name="thetao"), "thermocline"
    )
    for sign, scale, depth_units in ((1, 1, "m"), (-1, 1, "m"), (1, 100, "cm")):
        ready = (sign * scale * truth).assign_attrs(units=depth_units).to_dataset(name="so20chgt")
        xr.testing.assert_allclose(found, er.section(ready, "thermocline"))
    np.testing.assert_allclose(found, 5 * er.section(sst_field(3), "sst"))


@pytest.mark.parametrize(
    ("factor", "units"), [(1, "hPa"), (1, "millibar"), (100.00001, "Pa"), (1, ""), (100, "")]
)
def test_850_hpa_is_found_in_any_unit(factor, units):
    clean = sst_field(3)
    levels = xr.DataArray([1000.0, 850, 700], dims="plev")
    wind = (clean.sst - 30 + (levels - 850) / 50).assign_attrs(units="m s**-1")
    field = wind.assign_coords(plev=("plev", factor * levels.values, {"units": units})).to_dataset(
        name="ua"
    )
    found = er.section(field, "wind")
    np.testing.assert_allclose(found, er.section(clean, "sst") - 30)
    assert found.level == "850 hPa"
    np.testing.assert_allclose(er.section(field, "wind", select={"plev": 700 * factor}), found - 3)


@pytest.mark.filterwarnings("ignore")
def test_closing_stamps_survive_xarrays_decoding_and_rewriting(tmp_path):
    clean = sst_field(6)
    decoded = xr.decode_cf(closing_stamps(clean))
    decoded.edges.encoding = {"units": "hours since 1990-01-01"}
    for data in (decoded, written(decoded, tmp_path / "again.nc")):
        xr.testing.assert_allclose(er.section(data, "sst"), er.section(clean, "sst"))
