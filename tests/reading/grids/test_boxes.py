"""The indices beyond the equatorial Pacific."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import months, written

from enso_recon.observations.record import Treatment, all_indices, pack_sections, unpack_sections
from enso_recon.reading.grids.sections import index_sections
from enso_recon.reading.grids.tropics import box_means
from enso_recon.regions import BASINS, Box, BoxIndex


def globe(skew=0.0, count=2):
    lon, lat = np.meshgrid(np.arange(1, 360, 2.0), np.arange(-59, 60, 2.0))
    lat = lat + skew * np.sin(np.radians(lon))
    values = 20 + 8 * np.sin(np.radians(lat)) + 3 * np.cos(np.radians(lon))
    values = values + np.arange(count)[:, None, None] * 0.1
    grid = (
        {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
        if skew
        else {"lat": ("y", lat[:, 0]), "lon": ("x", lon[0])}
    )
    return xr.Dataset(
        {"sst": (("time", "y", "x"), values, {"units": "degC"})},
        grid | {"time": months("2000-01", count)},
    )


def analytic(box):
    west, east, south, north = np.radians(box)
    east += 2 * np.pi * (east <= west)
    return (
        20 + 4 * (np.sin(north) + np.sin(south)) + 3 * (np.sin(east) - np.sin(west)) / (east - west)
    )


@settings(max_examples=20)
@given(
    west=st.integers(-180, 359),
    width=st.integers(15, 200),
    south=st.integers(-45, 30),
    skew=st.sampled_from([0, 1.5]),
    seam=st.integers(0, 179),
    halo=st.integers(0, 2),
)
def test_a_box_anywhere_gives_its_analytic_mean(tmp_path, west, width, south, skew, seam, halo):
    box = Box(west, (west + width) % 360, south, south + 13)
    field = globe(skew).isel(x=(np.arange(180 + halo) + seam) % 180)
    found = box_means(written(field, tmp_path / "a.nc"), {"mine": BoxIndex("", (box,))}, "a.nc")
    np.testing.assert_allclose(
        found.sel(box="mine"),
        analytic(box._replace(west=west % 360)) + np.array([0, 0.1]),
        atol=0.01,
    )


def test_each_basin_is_its_first_box_less_its_second_and_survives_storage(tmp_path):
    sections = index_sections(written(globe(), tmp_path / "a.nc"), "sst")
    found = all_indices(unpack_sections(pack_sections(sections)), Treatment(absolute=True))
    for name, (_, (first, *second)) in BASINS.items():
        assert found[name][0] == pytest.approx(
            analytic(first) - sum(map(analytic, second)), abs=0.01
        )


def test_what_a_file_does_not_cover_is_left_out_with_a_note(tmp_path):
    field = globe(count=36)
    field["sst"] = field.sst.where((field.lon > 110) & (field.lon < 290))
    field.sst[5, :, 100:110] = np.nan
    found = all_indices(index_sections(written(field, tmp_path / "a.nc"), "sst"), Treatment())
    assert found.keys() & {*BASINS, "rnino34", "roni"} == {"npmm", "spmm"}
    assert (
        "does not reach far enough for rnino34, roni, iob, iod, siod, tna, atl3, sasd."
        in found.notes
    )
    assert np.flatnonzero(found.npmm.isnull()).tolist() == [5]
