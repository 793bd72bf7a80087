"""Cells that come and go."""

import numpy as np
import pytest
from fields import assert_section, depth, named, notes, profiles, sst
from hypothesis import given
from hypothesis import strategies as st
from support import written

import enso_recon as er


@given(
    west=st.integers(240, 262),
    steps=st.lists(st.integers(0, 13), min_size=1, max_size=5, unique=True),
    form=st.sampled_from(["profiles", "m", "cm", "heights"]),
    land=st.sampled_from([np.nan, 0]),
    by_month=st.booleans(),
)
def test_an_isotherm_at_the_surface_is_at_zero_metres(tmp_path, west, steps, form, land, by_month):
    true = depth()
    outcrop = true.time.isin(true.time[steps]) & (true.lon > west) & (true.lon < 267)
    island = (true.lat < 0) & (true.lon > 130) & (true.lon < 150)
    if form == "profiles":
        data = named(profiles(true.where(~outcrop, -20)).where(~island, land), "thetao", "degC")
    else:
        scaled = true.where(~outcrop, 0).where(~island, land) * {"cm": 100, "heights": -1}.get(
            form, 1
        )
        data = named(scaled, "t20d", "cm" if form == "cm" else "m")
    if by_month:
        data = [written(data.isel(time=[n]), tmp_path / f"{n}.nc") for n in range(14)]
    assert_section(er.section(data, "thermocline"), true.where(~outcrop, 0))


def test_a_month_of_zeros_is_a_gap_and_not_an_outcrop():
    true = depth()
    gap = true.time == true.time[3]
    assert_section(
        er.section(named(true.where(~gap, 0), "d20", "m"), "thermocline"), true.where(~gap)
    )


@given(
    step=st.integers(0, 13),
    hole=st.sampled_from(
        [
            {"lon": slice(200, 215)},
            {"lat": slice(0, 2)},
            {"lon": slice(130, 150), "lat": slice(-5, 0)},
        ]
    ),
    by_month=st.booleans(),
)
def test_cells_that_are_lost_at_one_step_are_reported(tmp_path, step, hole, by_month):
    field = sst()
    assert notes(er.section(named(field, "sst", "degC"), "sst")) == ""
    field[step].loc[hole] = np.nan
    data = named(field, "sst", "degC")
    if by_month and "lon" in hole:  # A file that lacks whole rows is refused as another product.
        data = [written(data.isel(time=[n]), tmp_path / f"{n}.nc") for n in range(14)]
    assert f"on {str(field.time.values[step])[:10]}, as little as" in notes(er.section(data, "sst"))


@pytest.mark.parametrize(("deepest", "is_too_shallow"), [(150, True), (200, False)])
def test_levels_that_end_above_the_isotherm_are_reported(deepest, is_too_shallow):
    data = named(profiles(depth(), np.array([5.0, 50, 100, deepest])), "thetao", "degC")
    assert ("Give deeper levels" in notes(er.section(data, "thermocline"))) == is_too_shallow
