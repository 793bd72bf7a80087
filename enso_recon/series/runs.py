"""A model's simulated run: its layout, and what it says of the record behind its fit."""

import re
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, require_whole
from enso_recon.machine import require_memory
from enso_recon.regions import Region, index_attrs
from enso_recon.series.calendars import span_label
from enso_recon.series.description import with_description
from enso_recon.series.monthly import monthly_means
from enso_recon.series.notation import parse_period

Attrs = Mapping[str, Any]


# Niño 3 and Niño 4 of one ocean give about 0.5. No pair of 48 CMIP6 runs passes these limits.
_LEAST_CORRELATION = 0.35
_LEAST_STANDARD_ERRORS = 5.2
_MOST_MONTHS_KEPT = 12_000

_MEMBER_ATTRS = {"standard_name": "realization", "units": "1"}

Member = Callable[[np.random.Generator, np.ndarray], None]
"""Fills an array of (output, time) with one realisation."""


def require_run(years: int, members: int, seed: int, arrays: int, spin_up_years: int = 0) -> None:
    """Refuse arguments that are out of range, or a run that would not fit in memory.

    Args:
        arrays: How many monthly series the model holds at once for each member.
        spin_up_years: The further years that those series hold.
    """
    require_whole(1, years=years, members=members)
    require_whole(0, seed=seed)
    require_memory(
        8 * 12 * (int(years) + spin_up_years) * int(members) * arrays,
        f"simulating {members:,} × {years:,} years",
        "Ask for fewer years or members, or run several seeds in turn.",
    )


def anomaly_attrs(name: str, region: Region | None) -> dict[str, Any]:
    """The attributes of a known index's anomaly, with the region's box if there is one."""
    series = xr.DataArray(name=name, attrs=index_attrs(name) | {"is_anomaly": 1})
    if region is None:
        return with_description(series).attrs
    return with_description(series, band=region.band, longitudes=(region.west, region.east)).attrs


def simulated_run(
    model: str, title: str, seed: int, series: Mapping[str, tuple[np.ndarray, Attrs]]
) -> xr.Dataset:
    """Build the run of any built-in model.

    Args:
        model: The model's name.
        title: The run's title, which says that it is simulated.
        seed: The run's random seed.
        series: By name, each series' values and attributes. The values are by (member, month),
            or for a field by (member, month, lon).
    """
    dims = ("member", "time", "lon")
    run = xr.Dataset(
        {name: (dims[: values.ndim], values, attrs) for name, (values, attrs) in series.items()},
        attrs=run_attrs(model, title, seed),
    )
    return run.assign_coords(
        member=("member", np.arange(run.sizes["member"]), _MEMBER_ATTRS),
        time=model_time(run.sizes["time"], per_year=12),
    )


def run_attrs(model: str, title: str, seed: int) -> dict[str, Any]:
    """The attributes of every run. A seed that is too large for netCDF is kept as text."""
    return {"title": title, "model": model, "seed": seed if seed < 2**63 else str(seed)}


def model_time(steps: int, per_year: int) -> xr.Variable:
    """Mid-step times in a calendar of twelve equal months, left numeric to keep long runs light."""
    length = 360 / per_year
    attrs = {"standard_name": "time", "units": "days since 0001-01-01", "calendar": "360_day"}
    return xr.Variable("time", np.arange(length / 2, steps * length, length), attrs)


def run_members(member: Member, out: np.ndarray, seed: int, threads: int) -> None:
    """Fill `out[number]` with each member, from a random stream that is its own."""
    # Each member's stream starts at a point of its own in the generator's 256 bits of state.
    starts = np.random.SeedSequence(seed).generate_state(4 * len(out), np.uint64).reshape(-1, 4)

    def run_share(first: int) -> None:
        # numba is slow to meet a new generator, so each thread keeps one and sets its state.
        random = np.random.Generator(np.random.SFC64(0))
        blank = dict(random.bit_generator.state)
        for number in range(first, len(out), threads):
            random.bit_generator.state = blank | {"state": {"state": starts[number]}}
            member(random, out[number])

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run_share, range(threads)))


def training_attrs(sst: xr.DataArray) -> dict[str, Any]:
    """The attributes of a model, and of its runs, that was fitted along with this SST index."""
    held = monthly_means(sst.dropna("time"))
    return {
        "fitted_months": int(held.count()),
        "fitted_period": span_label(held.time.values),
        "fitted_sst": held.values[:_MOST_MONTHS_KEPT].astype(np.float32),
    }


def training_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The part of a stored model's or a run's attributes that `training_attrs` gave."""
    names = ("fitted_months", "fitted_period", "fitted_sst")
    return {name: attrs[name] for name in names if name in attrs}


def training_in(period: str) -> dict[str, Any]:
    """Those attributes for a model that an earlier release saved, with only its period."""
    first, last = _first_and_last_month(period)
    return {"fitted_months": int((last - first).astype(int)) + 1, "fitted_period": period}


def has_seen(attrs: Mapping[Any, Any], sst: xr.DataArray) -> bool:
    """Whether a model was fitted to the same years of the same ocean as this monthly SST index.

    Dates alone cannot tell, since a climate model's run has the dates of the observations, and
    labels cannot, since two products show one ocean. So the month-to-month changes are correlated.
    A model that gives only its `fitted_period` is taken to have seen any record of those dates.
    """
    if "fitted_period" not in attrs:
        return bool(attrs.get("fitted_statistics"))
    first, last = _first_and_last_month(attrs["fitted_period"])
    months = sst.time.values.astype("datetime64[M]")
    shared = (months >= first) & (months <= last)
    if "fitted_sst" not in attrs:
        return bool(shared.any())
    trained = np.atleast_1d(attrs["fitted_sst"])
    positions = (months - first).astype(int)
    shared &= positions < trained.size
    changes = np.diff([sst.values[shared], trained[positions[shared]]])
    changes = changes[:, ~np.isnan(changes).any(axis=0)]
    if changes.shape[1] < 3 or not changes.std(axis=1).all():
        return False
    least = max(_LEAST_CORRELATION, np.tanh(_LEAST_STANDARD_ERRORS / np.sqrt(changes.shape[1])))
    return bool(np.corrcoef(changes)[0, 1] > least)


def _first_and_last_month(period: Any) -> tuple[np.datetime64, np.datetime64]:
    """The ends of a period of years, months or days."""
    month = r"(\d+-(?:0[1-9]|1[0-2]))(?:-\d\d)?"
    if ends := re.fullmatch(rf"{month} to {month}", str(period)):
        return np.datetime64(ends[1], "M"), np.datetime64(ends[2], "M")
    years = period.replace(" to ", "-") if isinstance(period, str) else period
    try:
        first, last = parse_period(years)
    except InputError:
        raise InputError(
            f"its fitted_period is {period!r}. Write it as '1991-2005' or '1991-01 to 2005-12'."
        ) from None
    return np.datetime64(f"{first:04}-01"), np.datetime64(f"{last:04}-12")
