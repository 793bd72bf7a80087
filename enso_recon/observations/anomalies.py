"""Departures from the seasonal cycle."""

import calendar

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, NoClimatologyError
from enso_recon.series.calendars import (
    DAY,
    cadence,
    decimal_years,
    monthly_terms,
    months_of,
    span_label,
    years_of,
)
from enso_recon.series.monthly import Record, as_record, dated
from enso_recon.series.notation import Period, as_period
from enso_recon.series.notes import add_notes

_LEAST_YEARS = 2
DAILY_HARMONICS = 4
ZERO_AFTER_ROUNDING = 2e-3
"""In s.d., what rounding to two decimals leaves of a mean or a slope that was zero."""
_FEW_YEARS = 10


def anomalies(
    record: Record,
    base: Period | None = None,
    *,
    detrend: bool = False,
    trend_period: Period | None = None,
) -> Record:
    """Take the seasonal cycle out of a record, on its own time steps.

    Monthly data loses each calendar month's mean. Finer data loses its mean and four annual
    harmonics, a cycle with no steps at month ends that is defined on 29 February.

    Args:
        record: A section or a series by `time`, or a Dataset of them.
        base: First and last year of the climatology; by default the whole record.
        detrend: Also remove a linear trend.
        trend_period: The years to fit that to; by default the whole record.

    Returns:
        The anomalies, in the record's units, with the years used as `base_period`.

    Raises:
        InputError: The base lacks two years of some calendar month, or every year is the same.

    >>> er.anomalies(er.section(er.sample().files["sst"], "sst"), (1991, 2020)).base_period
    '1991-2020'
    """
    how = (as_period(base), detrend, as_period(trend_period))
    record = as_record(record)
    if isinstance(record, xr.Dataset):
        timed = {name: each for name, each in record.items() if "time" in each.dims}
        return xr.Dataset({k: _anomalies(v, *how) for k, v in timed.items()}, attrs=record.attrs)
    return _anomalies(record, *how)


def _anomalies(
    record: xr.DataArray, base: Period | None, detrend: bool, trend_period: Period | None
) -> xr.DataArray:
    record = dated(as_record(record)).transpose("time", ...)
    times, source = record.time.values, record.attrs.get("source", "the record")
    values = record.values.reshape(times.size, -1).astype(float)
    if times.size > 2 and np.diff(times).min() > 45 * DAY:
        raise InputError(f"{source}: has steps longer than a month. Give monthly or finer means.")
    in_base = _in_period(times, base)
    known = _has_seasonal_cycle(times[in_base], values[in_base])
    if not known.any():
        if record.attrs.get("is_anomaly") and base is None and not detrend:
            return record
        raise _no_climatology(source, times[in_base], values[in_base], span_label(times), base)
    values[:, ~known] = np.nan

    cycle = _seasonal_terms(times)
    if detrend:
        elapsed = decimal_years(times) - decimal_years(times[0])
        fitted = _in_period(times, trend_period)
        slope = _least_squares(np.column_stack([cycle, elapsed])[fitted], values[fitted])[-1]
        values = values - np.outer(elapsed, slope)
    values = values - cycle @ _least_squares(cycle[in_base], values[in_base])
    if np.nanmax(np.abs(values)) < 1e-4:
        raise InputError(
            f"{source}: is the same every year, so it has no anomalies. Give a record, not a "
            "climatology."
        )

    used = years_of(times[in_base & ~np.isnan(values).all(axis=1)])
    result = record.copy(data=values.reshape(record.shape))
    name = str(record.attrs.get("long_name", record.name or "")).removesuffix(" anomaly")
    result.attrs |= {
        "long_name": f"{name} anomaly",
        "is_anomaly": 1,
        "base_period": f"{used[0]}-{used[-1]}",
        "detrended": int(detrend),
    }
    add_notes(result, _base_notes(used, base))
    return result


def _no_climatology(
    source: str, times: np.ndarray, values: np.ndarray, span: str, base: Period | None
) -> NoClimatologyError:
    """The error for a base period, with these steps, that gives no seasonal cycle."""
    where = f" inside the base period {base[0]}-{base[1]}" if base else ""
    held = np.unique(times[~np.isnan(values).all(axis=1)].astype("datetime64[M]"))
    years_by_month = np.bincount(months_of(held), minlength=12)
    lacking = [calendar.month_name[month + 1] for month in range(12) if not years_by_month[month]]
    if lacking and years_by_month.max() > _LEAST_YEARS:
        return NoClimatologyError(
            f"{source}: has no {' or '.join(lacking)}{where}, and a climatology needs every "
            "calendar month. Give a record that has all twelve."
        )
    return NoClimatologyError(
        f"{source}: covers {span}, and a climatology needs {_LEAST_YEARS} years of every calendar "
        f"month{where}. Give a longer record, or other years for it."
    )


def _in_period(times: np.ndarray, period: Period | None) -> np.ndarray:
    years = years_of(times)
    return (years >= period[0]) & (years <= period[1]) if period else np.ones(years.size, bool)


def _has_seasonal_cycle(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which columns have every calendar month in enough years."""
    if times.size == 0:
        return np.zeros(values.shape[1], dtype=bool)
    months, starts = np.unique(times.astype("datetime64[M]"), return_index=True)
    has_month = np.logical_or.reduceat(~np.isnan(values), starts)
    return (monthly_terms(months_of(months)).T @ has_month).min(axis=0) >= _LEAST_YEARS


def _seasonal_terms(times: np.ndarray) -> np.ndarray:
    if cadence(times) == "monthly":
        return monthly_terms(months_of(times))
    angles = 2 * np.pi * np.outer(decimal_years(times) % 1, np.arange(1, DAILY_HARMONICS + 1))
    return np.column_stack([np.ones(times.size), np.cos(angles), np.sin(angles)])


def _least_squares(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Coefficients of `terms` for each column of `values`, over the rows that it has."""
    present, count = ~np.isnan(values), terms.shape[1]
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    normal = (present.T @ products).reshape(-1, count, count)
    projected = np.where(present, values, 0).T @ terms
    return (np.linalg.pinv(normal, hermitian=True) @ projected[:, :, None])[:, :, 0].T


def _base_notes(years: np.ndarray, base: Period | None) -> list[str]:
    first, last = years[0], years[-1]
    if base and (first, last) != tuple(base):
        return [f"of the base period {base[0]}-{base[1]}, only {first}-{last} has data."]
    if last - first + 1 < _FEW_YEARS:
        return [f"the climatology rests on {first}-{last} alone, and holds some of ENSO itself."]
    return []


def is_detrended(series: xr.DataArray) -> bool:
    """Whether a monthly series has lost its trend, as its attributes or its slope of zero show."""
    if series.attrs.get("detrended"):
        return True
    held = series.dropna("time")
    months = held.time.values.astype("datetime64[M]")
    elapsed = (months - months[0]).astype(float)
    terms = monthly_terms(months_of(months), elapsed)
    slope = np.linalg.lstsq(terms, held.values)[0][-1]
    return bool(abs(slope) * elapsed[-1] < ZERO_AFTER_ROUNDING * held.values.std())
