"""Monthly means on an unbroken axis, so that a gap is NaN and never a jump in time."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from enso_recon.errors import InputError, ShortRecordError
from enso_recon.series.calendars import DAY, cadence, days_in, decode_times, months_of, years_of
from enso_recon.series.gate import Need, as_indices, require
from enso_recon.series.notation import Period
from enso_recon.series.notes import some_names

Record = TypeVar("Record", xr.DataArray, xr.Dataset)

LEAST_SHARE_OF_MONTH = 0.8
_LEAST_SHARE_OF_EVEN_STEPS = 0.3


def dated(record: Record) -> Record:
    """Give the record datetime64 stamps in rising order, whatever its calendar was."""
    if "time" not in record.dims:
        raise InputError("the data has no dimension called time. Rename its time axis.")
    times = decode_times(record.time)
    record = record.assign_coords(time=times)
    return record.copy(deep=True) if (times[1:] > times[:-1]).all() else record.sortby("time")


def as_record(data: Record) -> Record:
    """Convert xarray or pandas data to a Dataset or a DataArray by time."""
    is_a_table = isinstance(data, xr.Dataset | pd.DataFrame)
    record: Any = as_indices(data) if is_a_table else require(data, Need(axes=None))
    return record


def monthly_means(record: Record) -> Record:
    """Average a record to months, from its first to its last, with NaN where data is lacking.

    Each month is stamped on the 1st. A month of finer steps needs 80% of them, and must not be cut
    by the record's start or end. Series that share an axis each keep their own step, so a monthly
    one may stand beside a daily one.

    Args:
        record: Anything with a `time` axis, of any calendar.

    Returns:
        The same kind of object, in the same units.

    Raises:
        InputError: It has no time axis.

    >>> days = np.arange("2000-01", "2000-03", dtype="datetime64[D]")
    >>> er.monthly_means(xr.DataArray(np.arange(60.0), {"time": days})).values
    array([15., 45.])
    """
    record = as_record(record)
    if _is_monthly_means(record):
        return record.copy(deep=True).drop_encoding()
    if isinstance(record, xr.Dataset):
        return xr.Dataset({k: monthly_means(v) for k, v in record.items()}, attrs=record.attrs)
    record = on_own_steps(dated(record)).transpose("time", ...)
    times = record.time.values
    months = times.astype("datetime64[M]")
    axis = np.arange(months[0], months[-1] + 1)
    slots = (months - months[0]).astype(int)

    present = ~np.isnan(record.values)
    totals, counts = np.zeros((2, axis.size, *record.shape[1:]))
    np.add.at(totals, slots, np.where(present, record.values, 0))
    np.add.at(counts, slots, present)
    needed = np.ones(axis.size)
    if cadence(times) not in ("monthly", "single"):
        step = np.median(np.diff(np.unique(times))) / DAY
        needed = np.maximum(1, np.floor(LEAST_SHARE_OF_MONTH * days_in(axis) / step + 0.5))
        needed[_unfinished(axis, times[present.reshape(times.size, -1).any(axis=1)], step)] = np.inf
    enough = counts >= needed.reshape(-1, *[1] * (record.ndim - 1))
    coords = {name: coord for name, coord in record.coords.items() if "time" not in coord.dims}
    means = xr.DataArray(
        np.where(enough, totals / np.maximum(counts, 1), np.nan),
        coords | {"time": axis.astype("datetime64[s]")},
        record.dims,
        record.name,
        dict(record.attrs),
    )
    return means.isel(time=slice(int(np.isinf(needed[0])), -1 if np.isinf(needed[-1]) else None))


def on_own_steps(series: xr.DataArray) -> xr.DataArray:
    """The series without the empty stamps that it has only from sharing an axis with others.

    Joining two sources gives each the stamps of both. Values that come evenly, at another step than
    the axis has, are a series of that step. Values that come at random are one with gaps.
    """
    times = series.time.values
    is_held = series.variable.notnull().any([dim for dim in series.dims if dim != "time"]).values
    if is_held.all() or (steps := np.diff(np.unique(times[is_held])) / DAY).size < 2:
        return series
    shortest = np.quantile(steps, 0.1, method="lower")
    even = steps[np.abs(steps / shortest - 1) <= 0.25]
    if even.size < max(2, _LEAST_SHARE_OF_EVEN_STEPS * steps.size):
        return series
    own, shared = np.median(even), np.median(np.diff(np.unique(times)) / DAY)
    is_shared = np.isclose(own, shared, rtol=0.1) or (cadence(times) == "monthly" and own > shared)
    return series if is_shared else series.isel(time=is_held)


def monthly_table(series: Mapping[Any, xr.DataArray]) -> xr.Dataset:
    """The series' monthly means on one axis, though each may have stamps or steps of its own."""
    monthly = {}
    for name, values in series.items():
        means = monthly_means(values)
        monthly[name] = means.dropna("time", how="all") if means.count() else means
    return monthly_means(xr.Dataset(monthly))


def lost_month_notes(series: xr.DataArray, means: xr.DataArray) -> list[str]:
    """A remark on the months in which a series has values, and its monthly means have none.

    Its first and last month may be cut short without a remark, as a growing record's always is.
    """
    held, kept = (
        np.unique(one.time.values[~np.isnan(one.values)].astype("datetime64[M]"))
        for one in (series, means)
    )
    lost = np.setdiff1d(held[1:-1] if kept.size else held, kept)
    if not lost.size:
        return []
    return [
        f"{series.name} has under {LEAST_SHARE_OF_MONTH:.0%} of its steps in {lost.size:,} "
        f"month{'s' * (lost.size > 1)} ({some_names([*map(str, lost)])}), whose values are left "
        "out. To use them, give monthly means of your own."
    ]


def require_neighbouring_months(sst: xr.DataArray, subject: str) -> None:
    """Refuse seasonal or annual values, which a monthly axis holds as lone months."""
    if not sst.diff("time").count():
        raise InputError(f"{subject} has no two months in a row. Give monthly or finer values.")


def _is_monthly_means(record: xr.DataArray | xr.Dataset) -> bool:
    """Whether the record is monthly means already, so that `monthly_means` has nothing to do."""
    series = record.data_vars.variables.values() if isinstance(record, xr.Dataset) else [record]
    if list(record.coords) != ["time"] or not series or record.time.attrs:
        return False
    if any(each.dims != ("time",) or each.dtype != float for each in series):
        return False
    if record.time.dtype != "datetime64[s]":
        return False
    times = decode_times(record.time)
    return np.array_equal(times, times[0].astype("datetime64[M]") + np.arange(times.size))


def _unfinished(months: np.ndarray, times: np.ndarray, step: float) -> np.ndarray:
    """The months that start before the data does, or end after it."""
    if times.size == 0:
        return np.ones(months.size, dtype=bool)
    reach = max(1, round(step))
    first, last = times[[0, -1]].astype("datetime64[D]")
    starts, ends = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    return (first - reach >= starts) | (last + reach < ends)


def missing_steps(record: xr.DataArray) -> np.ndarray:
    """The months, or for daily and finer data the days, inside the record that have no value."""
    step = cadence(record.time.values)
    if step in ("single", "sub-monthly") or record.attrs.get("source_calendar") == "360_day":
        step = "monthly"
    filled = record.dropna("time", how="all").time.values
    if filled.size == 0:
        return filled
    held = filled.astype("datetime64[M]" if step == "monthly" else "datetime64[D]")
    missing = np.setdiff1d(np.arange(held.min(), held.max() + 1), held)
    if step != "monthly" and "source_calendar" in record.attrs:
        leap_day = (months_of(missing) == 1) & (missing - missing.astype("datetime64[M]") == 28)
        return missing[~leap_day]
    return missing


def within(record: Record, period: Period | None) -> Record:
    """The part of the record from the first year of `period` to its last, both included."""
    if period is None:
        return record
    years = years_of(dated(record).time.values)
    inside = (years >= period[0]) & (years <= period[1])
    if not inside.any():
        raise ShortRecordError(
            f"{record.attrs.get('source', 'the record')}: covers {years[0]}-{years[-1]}, and "
            f"nothing of {period[0]}-{period[1]}. Choose a period inside it."
        )
    return dated(record).isel(time=inside)


def gap_notes(record: xr.DataArray) -> list[str]:
    """A remark on the days or months that a record lacks, if it lacks any."""
    missing = missing_steps(record)
    if missing.size == 0:
        return []
    unit = "month" if cadence(record.time.values) == "monthly" else "day"
    count = f"{missing.size:,} {unit}{'s are' if missing.size > 1 else ' is'}"
    return [f"{count} missing, from {missing[0]} on. Gaps are left as gaps."]
