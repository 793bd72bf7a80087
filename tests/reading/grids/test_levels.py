"""Levels in names, on hybrid axes, and as pressures in the sea."""

import numpy as np
import pytest
import xarray as xr
from fields import (
    DEPTHS,
    assert_section,
    depth,
    following_the_advice,
    named,
    notes,
    profiles,
    sst,
    wind,
)
from hypothesis import given
from hypothesis import strategies as st
from support import written

import enso_recon as er

NAMINGS = [
    lambda hpa: (f"U{hpa}", {}),
    lambda hpa: (f"ua{hpa}", {"standard_name": "eastward_wind"}),
    lambda hpa: (f"u_{hpa}", {}),
    lambda hpa: (f"UGRD_{hpa}mb", {"long_name": "U-Component of Wind"}),
    lambda hpa: ("uwnd", {"long_name": f"{hpa}-hPa zonal wind"}),
    lambda hpa: ("u", {"long_name": f"Zonal wind at {hpa} mbar pressure surface"}),
    lambda hpa: ("ua", {"description": f"wind at {hpa}00 Pa"}),
    lambda hpa: ("u", {"level": hpa}),
    lambda hpa: ("u", {"lv_ISBL1": 100.0 * hpa}),
    lambda hpa: ("u", {"long_name": f"u at {hpa} hPa ({hpa}.0 mb)"}),
    lambda hpa: ("u", {"GRIB_typeOfLevel": "isobaricInhPa", "GRIB_level": hpa}),
]


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize("hpa", [200, 250, 500, 850, 925])
def test_a_level_in_a_name_or_description_counts(naming, hpa):
    name, attrs = naming(hpa)
    data = named(wind(), name, "m/s", **attrs)
    found = following_the_advice(data, "wind") if hpa < 700 else er.section(data, "wind")
    assert_section(found, wind())
    assert found.level == f"{hpa} hPa"
    assert (f"at {hpa} hPa, not 850" in notes(found)) == (hpa != 850)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("u10", "10 metre U wind component"),
        ("u100", "100 metre U wind component"),
        ("uas", "wind, 1980-2020"),
    ],
)
def test_a_height_or_a_year_is_no_pressure(name, words):
    assert "hPa" not in notes(er.section(named(wind(), name, "m/s", long_name=words), "wind"))


def test_of_several_named_levels_the_trade_wind_is_taken():
    both = [
        named(wind() + hpa - 850, f"U{hpa}", "m/s", long_name="Zonal wind") for hpa in (825, 850)
    ]
    assert_section(er.section(xr.merge([*both, named(wind() + 9, "U", "m/s")]), "wind"), wind())


def test_a_field_of_the_air_is_not_taken_for_the_seas_nor_the_reverse():
    air = named(sst(), "temp", "degC").assign_coords(lev=((), 850, {"units": "hPa"}))
    with pytest.raises(er.InputError, match="air temperature"):
        er.section(air, "sst")
    current = named(wind(), "u", "m/s").assign_coords(z=((), 5, {"units": "m", "positive": "down"}))
    with pytest.raises(er.InputError, match="a current"):
        er.section(current, "wind")


def test_a_level_in_the_files_name_or_a_depth_in_a_description_is_warned_of(tmp_path):
    path = written(named(wind(), "u", "m/s"), tmp_path / "era5_u200_1980-2020.nc")
    assert "suggests 200 hPa" in notes(er.section(path, "wind"))
    deep = named(sst(), "temp", "degC", long_name="Potential temperature at 55 m")
    assert "at 55 m stands for SST" in notes(er.section(deep, "sst"))


HYBRID = "atmosphere_hybrid_sigma_pressure_coordinate"
AXES = {
    "CAM4": lambda p: (
        p,
        {"units": "level", "long_name": "hybrid level at midpoints", "positive": "down"},
        {},
    ),
    "CAM6": lambda p: (p, {"units": "hPa", "standard_name": HYBRID}, {}),
    "CMIP": lambda p: (p / 1000, {"units": "1", "standard_name": HYBRID}, {}),
    "sigma": lambda p: (p / 1000, {"units": "sigma_level"}, {}),
    "pascals": lambda p: (100 * p, {"units": "Pa"}, {}),
    "heights": lambda p: (8600 * np.log(1000 / p), {"units": "m"}, {}),
    "ECHAM": lambda p: (
        np.arange(p.size) + 1,
        {"units": "level"},
        {"hyam": ("nhym", 20 * p), "hybm": ("nhym", 0.8 * p / 1000)},
    ),
}


@pytest.mark.parametrize("axis", AXES)
@given(near=st.integers(820, 845) | st.integers(855, 880), upward=st.booleans())
def test_the_advice_on_other_levels_leads_to_the_trade_wind(axis, near, upward):
    pressures = np.array([4.8, 200, 500, near + 0.37, 965])[:: -1 if upward else 1]
    labels, attrs, beside = AXES[axis](pressures)
    shear = xr.DataArray(
        (near + 0.37 - pressures) / 50, {"lev": ("lev", labels.astype("f4"), attrs)}
    )
    data = named(wind() + shear, "U", "m/s").assign(beside)
    assert_section(following_the_advice(data, "wind"), wind())
    top = er.section(data, "wind", select={"lev": labels[pressures.argmin()]})
    assert "far above the trade winds" in notes(top)


def test_numbered_levels_are_not_taken_for_pressures():
    data = named(wind() + xr.DataArray([0.0, 9], {"level": [114, 60]}), "u", "m/s")
    with pytest.raises(er.InputError, match="cdo ml2pl"):
        er.section(data, "wind")
    assert "unknown pressure" in notes(er.section(data, "wind", select={"level": 114}))


@given(
    name=st.sampled_from(["PRES", "PRESSURE", "pres", "Z", "vertical"]),
    units=st.sampled_from(["dbar", "decibar", "decibars", "db", "m", "cm as m"]),
    temperature_units=st.sampled_from(
        ["degC", "degree celcius (ITS-90)", "Celsius_scale", "deg. C", "oC"]
    ),
)
def test_a_vertical_axis_in_the_sea_is_found_by_any_name_and_unit(name, units, temperature_units):
    # By UNESCO's 1983 formula at the equator, which is not the one in use.
    decibars = np.arange(0.0, 400)
    metres = (9.72659 * decibars - 2.2512e-5 * decibars**2) / (9.780318 + 1.092e-6 * decibars)
    labels = {"m": DEPTHS, "cm as m": 100 * DEPTHS}.get(units, np.interp(DEPTHS, metres, decibars))
    data = named(profiles(depth()), "TEMP", temperature_units).rename(lev=name)
    data[name] = (name, labels, {"units": units.split()[-1]})
    found = er.section(data, "thermocline")
    assert_section(found, depth(), atol=0.1)
    assert ("taken as cm" in notes(found)) == (units == "cm as m")


def test_argos_mean_and_anomaly_are_added():
    whole = profiles(depth())
    parts = {"MEAN": whole.mean("time"), "ANOMALY": whole - whole.mean("time")}
    data = xr.merge(
        [named(v, f"ARGO_TEMPERATURE_{k}", "degree celcius (ITS-90)") for k, v in parts.items()]
    )
    assert_section(er.section(data, "thermocline"), depth())
