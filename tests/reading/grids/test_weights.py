"""Ocean models' grids: folds, halos and repeated cells."""

import numpy as np
import xarray as xr
from fields import LAT, LON
from hypothesis import given
from hypothesis import strategies as st
from support import months

import enso_recon as er


def model_grid(lat, lon, values):
    coords = {
        "nav_lat": (("y", "x"), lat),
        "nav_lon": (("y", "x"), lon),
        "time": months("2000-01", 1),
    }
    return xr.Dataset({"tos": (("time", "y", "x"), values[None], {"units": "degC"})}, coords)


@given(
    skew=st.sampled_from([0, 0.05]),
    fold=st.integers(0, 3),
    seam=st.integers(0, 179),
    halo=st.integers(0, 3),
    repeated_row=st.none() | st.integers(3, 8),
    blank_copy=st.sampled_from([None, "first", "last"]),
    seed=st.integers(0, 99),
)
def test_a_fold_or_halo_leaves_the_section_as_it_is(
    skew, fold, seam, halo, repeated_row, blank_copy, seed
):
    lon, lat = np.meshgrid(np.arange(1, 360, 2.0), LAT)
    lat = lat + skew * 20 * np.sin(np.radians(lon))
    values = 27 + np.random.default_rng(seed).uniform(-1, 1, lat.shape)
    expected = er.section(model_grid(lat, lon, values), "sst")
    assert skew or expected.lon.values.tolist() == LON[(LON > 120) & (LON < 280)].tolist()

    north = np.array(
        [60 + 20 * np.sin(np.radians(lon[0])), *[80 + 5 * np.cos(np.radians(lon[0]))] * 2]
    )
    grid = np.stack([lat, lon, values])
    cap = np.stack([north, lon[:3, ::-1], np.full_like(north, -1.5)])[:, :fold]
    grid = np.roll(np.concatenate([grid, cap], axis=1), -seam, axis=2)
    grid = np.concatenate([grid, grid[..., :halo]], axis=2)
    if blank_copy and halo:
        grid[2, :, slice(halo) if blank_copy == "first" else slice(-halo, None)] = np.nan
    if repeated_row is not None:
        grid = np.insert(grid, repeated_row, grid[:, repeated_row], axis=1)
    # At a seam, a cell's size comes from its one neighbour rather than from two.
    xr.testing.assert_allclose(
        er.section(model_grid(*grid), "sst"), expected, atol=1e-3 if skew else 1e-9
    )
