"""From a model or its run to segments that are like the record."""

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
from enso_recon.errors import InputError, ModelError, ShortRecordError, WildValueError
from enso_recon.models.registry import MODELS, Model
from enso_recon.regions import Box
from enso_recon.series.calendars import less_climatology, months_of, span_label
from enso_recon.series.description import box_of, is_member_axis
from enso_recon.series.gate import Need, require
from enso_recon.series.proxies import Proxy, proxy_of
from enso_recon.series.runs import has_seen
from enso_recon.series.undated import as_run, by_month

SEGMENTS_TO_SIMULATE = 300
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
    run = as_run(given, "it")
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
        name: _checked_series(values, name, is_built_in(model, run.attrs))
        for name, values in found.items()
        if values is not None and (name == "t_e" or values.notnull().any())
    }
    for values in series.values():
        if not values.max() > values.min():
            raise InputError(f"its {values.name} is empty or constant. Check the run.")
    monthly, first_month = by_month(xr.Dataset(series), model)
    shape = (monthly.sizes.get("member", 1), monthly.sizes["time"])
    arrays = {
        str(name): np.broadcast_to(values.transpose(..., "time").values, shape)
        for name, values in monthly.items()
    }
    proxy = proxy_of(series["h_w"]) if "h_w" in series else None
    return Run(arrays, first_month, boxes_of(series), run.attrs, proxy)


def is_built_in(name: str, attrs: Mapping[Any, Any]) -> bool:
    """Whether a run with these attributes is of the built-in model of that name, by its title."""
    return name in MODELS and str(attrs.get("title")).startswith(f"{MODELS[name].label}:")


def _checked_series(values: xr.DataArray, name: str, is_ours: bool) -> xr.DataArray:
    """Pass a run's series through the gate. Wild values of our own are no fault of the user's."""
    need = Need(quantity_needed(name), may_have=("member",), is_simulated=True)
    try:
        return require(values, need)
    except WildValueError:
        if not is_ours:
            raise
        raise ModelError(f"the model runs away, and its {name} leaves all bounds.") from None


def _sst_over(run: xr.Dataset, name: str, box: Box | None) -> xr.DataArray | None:
    """The run's SST index over the record's box, or else the named one, or else a usual one."""
    candidates = [find_series(run, each) for each in (name, "t_e", "nino3", "nino34")]
    present = [series for series in candidates if series is not None]
    matching = [series for series in present if is_same_box(box, box_of(series))]
    return next(iter(matching or present), None)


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
    cuts = {}
    is_kept = np.ones(starts.size * len(run.series["t_e"]), bool)
    for name in (name for name in record if name in run.series):
        held = ~np.isnan(record[name][0])
        cut = np.empty((is_kept.size, months.size))
        for place, start in enumerate(starts):
            cut[place :: starts.size] = run.series[name][:, start : start + months.size]
        is_whole = is_kept & (np.isnan(cut)[:, held].mean(axis=1) <= most_missing)
        if name == "t_e" or is_whole.sum() >= min(LEAST_SEGMENTS, is_kept.sum()):
            cut[:, ~held] = np.nan
            cuts[name] = cut
            is_kept = is_whole
    if not is_kept.all():
        cuts = {name: cut[is_kept] for name, cut in cuts.items()}
    kept = Segments(cuts, months)
    for batch in kept.batches:  # In place, since the segments are as large as the run.
        for name, values in own_anomalies(batch, detrended).items():
            batch[name][:] = values
    return kept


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
