"""Land and sea floor that the file does not mark, and units that it gets wrong."""

import numpy as np
import pytest
import xarray as xr
from fields import (
    TEMPERATURE_UNITS,
    assert_section,
    depth,
    in_units,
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

any_units = st.sampled_from(sorted(TEMPERATURE_UNITS))
wests = st.integers(120, 145)


def island(field, west):
    return (field.lat < 0) & (field.lon > west) & (field.lon < west + 14)


@given(
    west=wests,
    units=any_units,
    celsius=st.sampled_from([0, -273.15, -1.8, 0.01, -0.15, -160 / 9, -5, 99]),
    packed=st.booleans(),
    kind=st.sampled_from(["sst", "thermocline"]),
)
def test_land_as_a_number_is_found_in_any_unit(tmp_path, west, units, celsius, packed, kind):
    truth = sst() if kind == "sst" else depth()
    field = truth if kind == "sst" else profiles(truth)
    solid = island(field, west) & (kind == "sst" or field.lev > 60)
    field = in_units(field.where(~solid, celsius), units)
    packing = {
        "dtype": "i2",
        "scale_factor": 0.02,
        "add_offset": float(field.median()),
        "_FillValue": -32767,
    }
    path = written(
        field.rename("temp"), tmp_path / "a.nc", encoding={"temp": packing if packed else {}}
    )
    assert_section(
        er.section(path, kind), truth, atol=(0.011 if kind == "sst" else 0.22) if packed else 1e-4
    )


@given(west=wests, name=st.sampled_from(["sst", "d20", "uwnd"]), steps=st.sampled_from([1, 5, 14]))
def test_land_as_zero_does_not_dilute_an_anomaly_or_a_wind(west, name, steps):
    kind, units, truth = {
        "sst": ("sst", "degC", sst() - 26.01),
        "d20": ("thermocline", "m", depth() - 120.01),
        "uwnd": ("wind", "m/s", wind()),
    }[name]
    truth = truth[:steps]
    assert_section(
        er.section(named(truth.where(~island(truth, west), 0), name, units), kind), truth
    )


@pytest.mark.parametrize(
    ("kind", "field", "truth", "units", "code"),
    [
        *(("thermocline", profiles(depth()), depth(), "degC", code) for code in (-1, 1, 4, 10)),
        *(("thermocline", depth(), depth(), "m", code) for code in (-99, -9.99, -1, 0.5058)),
        ("sst", sst() - 26.01, sst() - 26.01, "degC", -273.15),
    ],
)
def test_other_codes_decide_nothing(kind, field, truth, units, code):
    shelf = island(field, 130) & (field.lev > 60 if "lev" in field.dims else True)
    coded = field.where(~shelf & ~island(field, 150), code)
    assert_section(er.section(named(coded, "x", units), kind, variable="x"), truth)


def test_a_blended_sea_floor_and_an_unwritten_step_are_warned_of():
    field = profiles(depth())
    shelf = island(field, 130)
    field = field.where(~(shelf & (field.lev > 60)), 0).where(~(shelf & (field.lev == 50)), 13)
    assert "into the coast" in notes(er.section(named(field, "thetao", "degC"), "thermocline"))
    zeroed = wind().where(wind().time != wind().time[4], 0)
    assert "on 2000-05-01, it is the same" in notes(er.section(named(zeroed, "u", "m/s"), "wind"))


def test_the_zeros_around_an_idealised_anomaly_are_values():
    truth = (sst() - 24).where(sst().lon > 210, 0)
    assert_section(er.section(named(truth, "ssta", "degC"), "sst"), truth)


@given(
    west=wests, units=st.sampled_from(["degC", "K"]), land=st.floats(0.12, 0.95), core=st.booleans()
)
def test_a_blended_coast_is_warned_of(west, units, land, core):
    field = in_units(sst(), units)
    coast = (field.lat == 1) & (field.lon > west) & (field.lon < west + 14)
    clean = field.where(~island(field, west), 0) if core else field
    assert notes(er.section(clean.rename("sst"), "sst")) == ""
    blended = clean.where(~coast, (1 - (land if core else max(land, 0.2))) * field)
    assert "into the coast" in notes(er.section(blended.rename("sst"), "sst"))


MASKS = {
    "LANDFRAC": lambda land: land * 1.0,
    "sftlf": lambda land: land.isel(time=0, drop=True) * 100.0,
    "LSMASK": lambda land: land * (1 + 2 * (land.lat < -2)),
    "landmask": lambda land: xr.where(land, np.nan, 0),
    "OCNFRAC": lambda land: 1.0 - land,
    "lsm": lambda land: (land * 0.4).transpose("lon", ...),
}


@given(
    west=wests,
    mask=st.sampled_from([None, *MASKS]),
    variable=st.sampled_from(
        [
            ("TS", {}),
            ("ts", {"standard_name": "surface_temperature"}),
            ("skt", {"long_name": "SST/Land Skin Temperature"}),
        ]
    ),
    on_land=st.sampled_from([2, 22, 34]),
)
def test_land_in_a_surface_temperature_is_left_out_or_warned_of(west, mask, variable, on_land):
    land = island(sst(), west).broadcast_like(sst())
    data = named(sst().where(~land, on_land) + 273.15, variable[0], "K", **variable[1])
    found = er.section(data.assign({mask: MASKS[mask](land)} if mask else {}), "sst")
    assert "covers land too" in notes(found)
    if mask:
        assert_section(found, sst())


def test_cold_land_outside_the_pacific_does_not_matter():
    field = sst().where(sst().lon < 284, sst().lon - 290)
    field = field.assign_coords(lon=(field.lon + 180) % 360 - 180).sortby("lon")
    assert_section(er.section(named(field, "sst", "degC"), "sst"), sst())


@given(
    switch=st.integers(1, 13),
    label=st.sampled_from(["degC", "K"]),
    kelvin_first=st.booleans(),
    joined=st.booleans(),
    kind=st.sampled_from(["sst", "thermocline"]),
)
def test_units_that_change_under_one_label_are_followed(
    tmp_path, switch, label, kelvin_first, joined, kind
):
    truth = sst() if kind == "sst" else depth()
    is_kelvin = (truth.time >= truth.time[switch]) != kelvin_first
    data = named((truth if kind == "sst" else profiles(truth)) + 273.15 * is_kelvin, "temp", label)
    parts = [slice(None)] if joined else [slice(switch), slice(switch, None)]
    found = er.section(
        [written(data.isel(time=p), tmp_path / f"{n}.nc") for n, p in enumerate(parts)], kind
    )
    assert_section(found, truth)
    assert f"cannot be in {label}" in notes(found)


def test_one_file_in_centimetres_is_followed_or_else_the_advice_is_for_that_file(tmp_path):
    def files(field, name, units):
        late = field.time >= field.time[7]
        data = named(xr.where(late, 100, 1) * field, name, units)
        return [
            written(data.isel(time=part.values), tmp_path / f"{n}.nc")
            for n, part in enumerate((~late, late))
        ]

    assert_section(er.section(files(depth(), "d20", "m"), "thermocline"), depth())
    with pytest.raises(er.InputError, match=r"1\.nc: .*ncatted"):
        er.section(files(wind(), "u", "m/s"), "wind")
