"""Smooth fields whose band means are known by formula, and ways to spoil them."""

import re

import numpy as np
import xarray as xr
from support import months

import enso_recon as er

LAT, LON = np.arange(-11, 12, 2.0), np.arange(101, 300, 2.0)
DEPTHS = np.array([5.0, 25, 50, 100, 150, 200, 300])
TEMPERATURE_UNITS = {"degC": (1, 0), "K": (1, 273.15), "degF": (1.8, 32)}


def gridded(along, steps=14, first="2000-01"):
    """`along(step, lon)` at every latitude, so that it is its own band mean."""
    values = along(np.arange(steps)[:, None], LON) + np.zeros((steps, LON.size))
    coords = {
        "time": months(first, steps),
        "lat": ("lat", LAT, {"units": "degrees_north"}),
        "lon": ("lon", LON, {"units": "degrees_east"}),
    }
    return xr.DataArray(np.repeat(values[:, None], LAT.size, axis=1), coords)


def sst(**options):
    return gridded(lambda n, lon: 29 - 0.03 * (lon - 120) + 0.3 * np.sin(n), **options)


def depth(**options):
    return gridded(lambda n, lon: 170 - 0.7 * (lon - 120) + 5 * np.sin(n), **options)


def wind(**options):
    return gridded(lambda n, lon: -5 + 0.01 * (lon - 160) + 0.3 * np.sin(n), **options)


def profiles(isotherm, depths=DEPTHS):
    """Temperatures that are linear in depth, and 20 degC at `isotherm`."""
    levels = xr.DataArray(depths, {"lev": ("lev", depths, {"units": "m"})})
    return (20 + (isotherm - levels) / 20).clip(4, None)


def in_units(celsius, units):
    factor, offset = TEMPERATURE_UNITS[units]
    return (celsius * factor + offset).assign_attrs(units=units)


def named(field, name, units, **attrs):
    return field.drop_attrs(deep=False).assign_attrs(units=units, **attrs).to_dataset(name=name)


def assert_section(found, truth, atol=1e-4):
    np.testing.assert_array_equal(found.time, truth.time)
    np.testing.assert_allclose(found, truth.isel(lat=0).sel(lon=slice(120, 280)), atol=atol)


def notes(section):
    return section.attrs.get("notes", "")


def following_the_advice(data, kind):
    """The section that comes of the --select which a refusal advises."""
    try:
        er.section(data, kind)
    except er.InputError as error:
        axis, value = re.search(r"--select (\w+)=(\S+)\.$", str(error)).groups()
        return er.section(data, kind, select={axis: value})
    raise AssertionError("it was not refused")
