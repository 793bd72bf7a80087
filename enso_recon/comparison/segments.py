"""From a model or its run to segments that are like the record."""

import calendar
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon.comparison.scored_record import (
    LEAST_MONTHS,
    boxes_of,
    find_series,
    is_same_box,
    quantity_needed,
)
from enso_recon.comparison.scored_statistics import Segments
from enso_recon.errors import InputError, ShortRecordError
from enso_recon.models.registry import MODELS, Model
from enso_recon.regions import Box
from enso_recon.series.calendars import DAY, less_climatology, months_of, span_label
from enso_recon.series.description import box_of, is_member_axis
from enso_recon.series.gate import Need, as_indices, require
from enso_recon.series.monthly import monthly_table, require_neighbouring_months
from enso_recon.series.proxies import Proxy, proxy_of
from enso_recon.series.runs import has_seen

log = logging.getLogger("enso_recon")

SEGMENTS_TO_SIMULATE = 300
_OUR_CALENDAR = ("days since 0001-01-01", "360_day")
_ROUNDING_IN_MONTHS = 0.1
_UNDATED_JANUARY = np.datetime64("0001-01")


LEAST_SEGMENTS = 10
_MOST_MISSING = 0.1
_MOST_MISSING_IN_A_WINDOW = 0.5
_WINDOWS = 24
_LEAST_YEARS = 10


class Run(NamedTuple):
    """A model's monthly indices.

    Attributes:
        series: By the names that the statistics use, each by (member, month).
        first_month: The date of the first month. A run with no dates starts in January of year 1.
        boxes: The boxes of its SST and its thermocline, or None for one that does not say.
        attrs: The run's attributes, which say whether its model was fitted.
        proxy: What stands for its thermocline, if anything does.
    """

    series: dict[str, np.ndarray]
    first_month: np.datetime64
    boxes: dict[str, Box | None]
    attrs: Mapping[Any, Any]
    proxy: Proxy | None = None

    def segment_starts(self, months: np.ndarray) -> np.ndarray:
        """Where segments that have these calendar months start, within each member."""
        first = (months[0] - self.first_month.astype(int)) % 12
        length = self.series["t_e"].shape[1]
        return np.arange(first, length - months.size + 1, 12 * -(-months.size // 12))

    def segment_count(self, months: np.ndarray) -> int:
        """How many segments with these calendar months it holds."""
        return self.segment_starts(months).size * len(self.series["t_e"])


def over_boxes(model: Model, boxes: Mapping[str, Box | None]) -> Model:
    """The model with its indices measured over each known box that its method `over` can give."""
    for name, box in boxes.items():
        if box and hasattr(model, "over"):
            with suppress(InputError):  # It keeps its own box, and the scorecard says so.
                model = model.over(**{name: (box.west, box.east)})
    return model


def simulated_for(model: Model, record: Segments, seed: int) -> xr.Dataset:
    """A run of the model that holds `SEGMENTS_TO_SIMULATE` segments as long as the record."""
    years = -(-record.months.size // 12)
    # One year more lets the segments start in the record's first calendar month.
    return model.simulate(SEGMENTS_TO_SIMULATE * years + 1, members=1, seed=seed)


def checked_run(
    given: object,
    model: str,
    sst: str,
    thermocline: str | None,
    others: Collection[str],
    sst_box: Box | None,
) -> Run:
    """Check a run, and take from it the monthly SST, the thermocline and the `others`.

    A run that lacks the chosen SST or thermocline gives its nearest one, whose box is then noted.
    """
    if isinstance(given, str) and given in MODELS:
        raise InputError("it is a name. Give the model itself, such as er.PaperModel('recharge').")
    run = as_indices(given, "it")
    if empty := [str(axis) for axis, size in run.sizes.items() if not size]:
        raise InputError(f"its axis `{empty[0]}` is empty. Check the run.")
    member_axes = [axis for axis in run.dims if is_member_axis(str(axis))]
    if len(member_axes) == 1:
        run = run.rename({member_axes[0]: "member"})
    found = {
        "t_e": _sst_over(run, sst, sst_box),
        "h_w": find_series(run, thermocline, "h_w") if thermocline else None,
    }
    if found["t_e"] is None:
        raise InputError(
            f"has no {sst}, but has {', '.join(map(str, list(run)[:12])) or 'nothing'}. Give its "
            "SST index that name."
        )
    found |= {name: find_series(run, name) for name in others if name not in found}
    series = {
        name: require(values, Need(quantity_needed(name), may_have=("member",), is_simulated=True))
        for name, values in found.items()
        if values is not None and (name == "t_e" or values.notnull().any())
    }
    for values in series.values():
        if not values.max() > values.min():
            raise InputError(f"its {values.name} is empty or constant. Check the run.")
    monthly, first_month = _by_month(xr.Dataset(series), model)
    shape = (monthly.sizes.get("member", 1), monthly.sizes["time"])
    arrays = {
        str(name): np.broadcast_to(values.transpose(..., "time").values, shape)
        for name, values in monthly.items()
    }
    proxy = proxy_of(series["h_w"]) if "h_w" in series else None
    return Run(arrays, first_month, boxes_of(series), run.attrs, proxy)


def _sst_over(run: xr.Dataset, name: str, box: Box | None) -> xr.DataArray | None:
    """The run's SST index over the record's box, or else the named one, or else a usual one."""
    candidates = [find_series(run, each) for each in (name, "t_e", "nino3", "nino34")]
    present = [series for series in candidates if series is not None]
    matching = [series for series in present if is_same_box(box, box_of(series))]
    return next(iter(matching or present), None)


def _by_month(run: xr.Dataset, model: str) -> tuple[xr.Dataset, np.datetime64]:
    """The run's monthly means, and the date of its first month."""
    if run.time.dtype.kind == "m":
        run = run.assign_coords(time=("time", run.time.values / DAY, {"units": "days"}))
    time, units = run.time.values, str(run.time.attrs.get("units", ""))
    is_in_our_calendar = (units, run.time.attrs.get("calendar")) == _OUR_CALENDAR
    if is_in_our_calendar and (np.diff(time) == 30).all():  # Decoding a long run would be slow.
        return run, _UNDATED_JANUARY + int(time[0] // 30)
    if time.dtype.kind in "MO" or " since " in units:
        return _dated_by_month(run)
    steps = np.diff(time.astype(float))
    unit = units.strip().lower().removesuffix("s")

    def has_steps_of(month: float, units_of_that: str) -> bool:
        return unit in ("", "1", units_of_that) and np.allclose(steps, month, rtol=0.1)

    if has_steps_of(1 / 12, "year"):
        return run, _UNDATED_JANUARY + int(12 * float(time[0]) + _ROUNDING_IN_MONTHS) % 12
    for step, units_of_step in ((1, "month"), (30, "day")):
        if has_steps_of(step, units_of_step):
            return run, _UNDATED_JANUARY + _first_calendar_month(float(time[0]) / step, model)
    if unit in ("second", "hour", "day", "month", "year"):
        log.warning("the run %r has no dates, so its %ss count from a 1 January.", model, unit)
        attrs = {"calendar": "noleap", **run.time.attrs, "units": f"{unit}s since 0001-01-01"}
        return _dated_by_month(run.assign_coords(time=("time", time, attrs)))
    log.warning(
        "the run %r has no dates, and its steps of %.3g are taken as months from a January. "
        "If they are not, give `time` units such as 'days since 0001-01-01'.",
        *(model, np.median(steps)),
    )
    return run, _UNDATED_JANUARY


def _first_calendar_month(counter: float, model: str) -> int:
    """The calendar month, from 0, of a run's first step. Months may be counted from 0 or from 1."""
    if counter % 12 <= 1:
        return 0
    month = int(counter % 12)
    log.warning(
        "the run %r has no dates, so its months count from a January as 0, and it starts in %s.",
        *(model, calendar.month_name[month + 1]),
    )
    return month


def _dated_by_month(run: xr.Dataset) -> tuple[xr.Dataset, np.datetime64]:
    monthly = monthly_table(run)
    require_neighbouring_months(next(iter(monthly.values())), "it")
    return monthly, monthly.time.values[0].astype("datetime64[M]")


def segments_like(record: Segments, run: Run, detrended: Collection[str]) -> Segments:
    """Cut the run into segments that have the record's length, calendar months and gaps.

    Each segment loses its own climatology, and in the `detrended` indices its trend, as the record
    did. One that lacks over a tenth of the record's months of an index is left out. If that would
    leave too few, the index is left out instead, unless it is the SST.
    """
    return _cut(record, run, run.segment_starts(record.months), detrended, _MOST_MISSING)


def windows_like(record: Segments, run: Run, detrended: Collection[str]) -> Segments:
    """Cut a short run into overlapping windows, spread over its years and prepared as segments.

    If its members are shorter than the record, each is one window.

    Raises:
        ShortRecordError: The run has too few months, or too many gaps.
    """
    sst = run.series["t_e"]
    held = np.flatnonzero(~np.isnan(sst).all(axis=0))
    first = held[0] + (record.months[0] - run.first_month.astype(int) - held[0]) % 12
    length = held[-1] + 1 - first
    months = np.count_nonzero(~np.isnan(sst))
    if months < 12 * _LEAST_YEARS or length < LEAST_MONTHS:
        raise ShortRecordError(
            f"has {months} months. That is under {LEAST_SEGMENTS} segments as long as the record, "
            f"and under the {_LEAST_YEARS} years, {LEAST_MONTHS // 12} in each member, that "
            "resampling needs. Give a longer run."
        )
    if length < record.months.size:
        record = Segments(dict.fromkeys(record, np.zeros(length)), record.months[:length])
    years = np.linspace(0, (length - record.months.size) // 12, -(-_WINDOWS // len(sst)))
    starts = first + 12 * np.unique(years.round().astype(int))
    windows = _cut(record, run, starts, detrended, _MOST_MISSING_IN_A_WINDOW)
    if not len(windows["t_e"]):
        raise ShortRecordError("lacks over half of its months. Give a run with fewer gaps.")
    return windows


def _cut(
    record: Segments, run: Run, starts: np.ndarray, detrended: Collection[str], most_missing: float
) -> Segments:
    """The pieces of each member from these `starts`, as `segments_like` describes them."""
    months = record.months
    columns = starts[:, None] + np.arange(months.size)
    cuts = {}
    is_kept = np.ones(starts.size * len(run.series["t_e"]), bool)
    for name in (name for name in record if name in run.series):
        held = ~np.isnan(record[name][0])
        cut = run.series[name][:, columns].reshape(-1, months.size)
        is_whole = is_kept & (np.isnan(cut[:, held]).mean(axis=1) <= most_missing)
        if name == "t_e" or is_whole.sum() >= min(LEAST_SEGMENTS, is_kept.sum()):
            cuts[name] = np.where(held, cut, np.nan)
            is_kept = is_whole
    kept = {name: cut if is_kept.all() else cut[is_kept] for name, cut in cuts.items()}
    return own_anomalies(Segments(kept, months), detrended)


def own_anomalies(segments: Segments, detrended: Collection[str]) -> Segments:
    """Take each segment's own climatology out of it, and in the `detrended` indices its trend."""
    found = {
        name: less_climatology(values, segments.months, name in detrended)
        for name, values in segments.items()
    }
    return Segments(found, segments.months)


def holds_record(run: Run, sst: xr.DataArray) -> bool:
    """Whether the record's SST is a part of the run's first member, on the same dates."""
    values = run.series["t_e"][:1]
    months = run.first_month + np.arange(values.size)
    anomalies = own_anomalies(Segments({"t_e": values}, months_of(months)), ())["t_e"][0]
    return has_seen({"fitted_period": span_label(months), "fitted_sst": anomalies}, sst)
