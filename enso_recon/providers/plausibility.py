"""The checks that a reply, and then a whole year, must pass to enter the cache.

A reply must open, and have the right variable, units, grid, level, time steps and physical range. A
step that is not over is dropped. A year may lack one month, or a tenth of its days. The helpers at
the end select and join a section's steps by their days.
"""

import datetime
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.providers.sources import Source, Window
from enso_recon.reading.grids.sections import section
from enso_recon.reading.grids.tropics import belt
from enso_recon.regions import BASIN_LATITUDES, EAST, WEST, overlap
from enso_recon.series.calendars import cadence
from enso_recon.series.notes import quietly

MOST_MISSING = 0.1
_LEAST_LONGITUDES_WITH_DATA = 0.8
_LEAST_SEA = 0.5  # Each latitude of the basins is over 60% sea.


def checked_reply(
    data: Path | xr.Dataset,
    source: Source,
    window: Window,
    today: datetime.date,
    known_end: str = "",
) -> xr.DataArray:
    """The checked section in a reply to a request for `window`.

    A lone step marks a request that lost its times, unless the source is known to end there.
    """
    whole = checked_section(data, source, today)
    piece, due = during(whole, window), source.due(window, today)
    days = days_of(piece)
    if len(days) == 1 and len(due) > 1 and str(source.step_end(days[0])) != known_end:
        raise InputError(f"has a single step, where {len(due)} were asked for")
    if days and len(days) < len(source.steps(window, source.step_end(days[-1]))) / 2:
        raise InputError(f"lacks most of the steps from {window.first} to {days[-1]}")
    if due and not days and any(day > window.last for day in days_of(whole)):
        raise InputError(f"has nothing from {window.first} to {window.last}")
    return piece


def checked_section(data: Path | xr.Dataset, source: Source, today: datetime.date) -> xr.DataArray:
    """Read and check a reply, and drop its empty and unfinished steps.

    The result is a section, or for the tropics a grid. Reading checks the variable, the units and
    the physical range; this adds the grid and the step.
    """
    is_a_grid = source.kind == "tropics"
    with quietly():
        piece = section(data, "sst" if is_a_grid else source.kind, variable=source.variable)
    if piece.is_anomaly or re.search(
        "taken as|cannot be|too cold for", piece.attrs.get("notes", "")
    ):
        raise InputError("holds anomalies, or values that do not fit its units")
    lon = piece.lon.values
    covered = overlap(lon, WEST, EAST).sum() / (EAST - WEST) * piece.band_coverage
    if covered < 0.95 or not np.allclose(np.diff(lon), source.spacing, rtol=0.01):
        raise InputError(f"is not the whole band on a grid of {source.spacing:g} degrees")
    if source.level and piece.attrs.get("level") != f"{source.level:g} hPa":
        raise InputError(f"is not on the {source.level:g} hPa level")
    if (step := cadence(piece.time.values)) not in (source.step, "single"):
        raise InputError(f"has {step} steps, not {source.step} ones")

    unit = "D" if source.step == "daily" else "M"
    piece["time"] = piece.time.values.astype(f"datetime64[{unit}]").astype("datetime64[s]")
    over = np.array([source.step_end(day) <= min(today, source.end) for day in days_of(piece)])
    if source.step == "monthly":
        over &= [source.step_end(day) < today for day in days_of(piece)]
    filled = piece.notnull().mean("lon").values >= _LEAST_LONGITUDES_WITH_DATA
    if (filled & (piece.max("lon") == piece.min("lon")).values).any():
        raise InputError("has a step that is the same everywhere, as a cut-off reply does")
    due = [
        source.step_end(day) <= today - datetime.timedelta(source.lag_days)
        for day in days_of(piece)
    ]
    if (empty := (over & due & ~filled).sum()) > MOST_MISSING * over.sum():
        raise InputError(f"has {empty} empty steps, as a file does while it is being rewritten")
    kept = {key: piece.attrs[key] for key in ("long_name", "units", "level") if key in piece.attrs}
    piece.attrs = kept | {"source": source.label, "is_anomaly": 0, "band_coverage": 1.0}
    piece = piece.isel(time=over & filled).astype("float32")
    return _grid_behind(piece, data, source) if is_a_grid else piece


def _grid_behind(piece: xr.DataArray, file: Path | xr.Dataset, source: Source) -> xr.DataArray:
    """The whole belt, at the steps of its checked section."""
    assert isinstance(file, Path)
    with quietly():
        grid = belt(file, source.variable, source.spacing)
    grid = grid.isel(time=np.isin(grid.time.values.astype("datetime64[M]"), piece.time.values))
    sea = grid.sel(lat=slice(*BASIN_LATITUDES)).notnull().mean("lon").values
    if len(sea) != piece.sizes["time"] or (sea < _LEAST_SEA).any():
        raise InputError("has a step that lacks much of the ocean")
    return grid.assign_coords(time=piece.time).assign_attrs(piece.attrs)


def check_year(
    piece: xr.DataArray | None,
    source: Source,
    year: int,
    today: datetime.date,
    may_be_short: bool,
) -> None:
    """Refuse a year that lacks more than a tenth of its steps, or for few steps, more than one."""
    days, whole_year = days_of(piece), Window.months(year)
    expected = source.due(whole_year, today)
    if may_be_short:
        expected = source.steps(whole_year, source.step_end(days[-1])) if days else []
    missing = sorted(set(expected) - set(days))
    if len(missing) > max(1, MOST_MISSING * len(expected)):
        raise InputError(f"lacks {len(missing)} of {len(expected)} steps, from {missing[0]} on")


def days_of(piece: xr.DataArray | None) -> list[datetime.date]:
    """The first day of each step."""
    return [] if piece is None else piece.time.values.astype("datetime64[D]").tolist()


def during(piece: xr.DataArray, window: Window) -> xr.DataArray:
    """The steps that begin inside `window`."""
    return piece.isel(
        time=[n for n, d in enumerate(days_of(piece)) if window.first <= d <= window.last]
    )


def without(piece: xr.DataArray, days: Iterable[datetime.date]) -> xr.DataArray:
    """The steps that begin on other days."""
    unwanted = set(days)
    return piece.isel(time=[n for n, day in enumerate(days_of(piece)) if day not in unwanted])


def joined(parts: Iterable[xr.DataArray | None]) -> xr.DataArray | None:
    """Checked sections of different steps as one, or None if they have no step."""
    filled = [part for part in parts if part is not None and part.size]
    return xr.concat(filled, "time", join="override").sortby("time") if filled else None
