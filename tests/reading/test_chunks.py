"""The fast reader gives netCDF's values, or none."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import sst_field

import enso_recon as er
from enso_recon.reading import netcdf
from enso_recon.reading.grids import field
from enso_recon.reading.netcdf import open_raw

DIMS = ("time", "level", "lat", "lon")


def write(path, values, written=slice(None), **storage):
    with netCDF4.Dataset(path, "w") as out:
        for dim, size in zip(DIMS, values.shape, strict=True):
            out.createDimension(dim, size)
        endian = "big" if values.dtype.byteorder == ">" else "native"
        out.createVariable("v", values.dtype, DIMS, endian=endian, **storage)[written] = values[
            written
        ]
    return path


def both_ways(path, window, **selection):
    with open_raw(path) as dataset:
        variable = dataset.v.variable.isel(selection)
        return netcdf.read_window(str(path), "v", variable, window), variable.isel(window).values


@given(
    st.integers(0, 10**6), st.sampled_from(["f4", ">f4", "f8", "i2", ">i2", "u1"]), st.booleans()
)
def test_any_window_of_any_chunking_equals_netcdfs(tmp_path_factory, seed, dtype, shuffle):
    random = np.random.default_rng(seed)
    shape = (random.integers(1, 6), 1, *random.integers(2, 12, 2))
    values = random.uniform(0, 200, shape).astype(dtype)
    storage = {"zlib": True, "shuffle": shuffle, "chunksizes": random.integers(1, np.add(shape, 1))}
    path = write(tmp_path_factory.mktemp("chunks") / "a.nc", values, **storage)
    starts = {dim: int(random.integers(size)) for dim, size in zip(DIMS, shape, strict=True)}
    window = {
        d: slice(n, n + int(random.integers(1, 9))) for d, n in starts.items() if d != "level"
    }
    fast, usual = both_ways(path, window, **({"level": 0} if seed % 2 else {}))
    np.testing.assert_array_equal(fast, usual, strict=True)


@pytest.mark.parametrize(
    ("storage", "selection"),
    [
        ({}, {}),
        ({"zlib": True, "fletcher32": True}, {}),
        ({"zlib": True, "written": slice(1), "chunksizes": (1, 2, 3, 4)}, {}),
        ({"zlib": True}, {"level": 1}),
    ],
)
def test_what_it_does_not_know_is_left_to_netcdf(tmp_path, storage, selection):
    path = write(tmp_path / "a.nc", np.arange(48.0).reshape(2, 2, 3, 4), **storage)
    assert both_ways(path, {}, **selection)[0] is None


def test_a_section_is_the_same_by_either_reader(tmp_path, monkeypatch):
    packing = {"zlib": True, "dtype": "i2", "scale_factor": 0.01, "_FillValue": -999}
    sst_field().transpose("lon", "time", "lat").to_netcdf(
        tmp_path / "a.nc", encoding={"sst": packing}
    )
    usual, answers = er.section(tmp_path / "a.nc", "sst"), []

    def noted(*arguments):
        answers.append(netcdf.read_window(*arguments))
        return answers[-1]

    monkeypatch.setattr(field, "_MANY_VALUES", 0)
    monkeypatch.setattr(field, "read_window", noted)
    xr.testing.assert_identical(er.section(tmp_path / "a.nc", "sst"), usual)
    assert [answer is not None for answer in answers] == [True]
