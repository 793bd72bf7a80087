"""The record that models are scored against: its indices, their boxes, and its two halves.

The name is that of Klemeš (1986, Hydrological Sciences Journal 31).
"""

import logging
from collections.abc import Collection, Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from enso_recon.comparison.scored_statistics import Segments
from enso_recon.errors import InputError, ShortRecordError
from enso_recon.models.seasonal_oscillator import complete_months
from enso_recon.observations.anomalies import anomalies
from enso_recon.regions import EQUATORIAL_BAND, REGIONS, Box, longitude_label
from enso_recon.series.calendars import months_of, years_of
from enso_recon.series.description import Quantity, box_of
from enso_recon.series.gate import Need, require
from enso_recon.series.monthly import monthly_table, require_neighbouring_months, within
from enso_recon.series.names import column
from enso_recon.series.notation import Period
from enso_recon.series.notes import quietly, some_names
from enso_recon.series.sampling import circular_blocks

log = logging.getLogger("enso_recon")

LEAST_MONTHS = 24
_LONGEST_BLOCK_YEARS = 5


Boxes = Mapping[str, Box | None]
_SAME_WITHIN_DEGREES = 2.5  # Under one cell of the paper's model.
_QUANTITIES = {"t_e": "SST", "h_w": "thermocline"}


_SCORED = ("t_e", "h_w", "nino3", "nino4")


def quantity_needed(name: str) -> Quantity | None:
    """The quantity that a statistic means by this index."""
    return Quantity(REGIONS[name].field) if name in REGIONS else None


def find_series(indices: xr.Dataset, *names: str | None) -> xr.DataArray | None:
    """The first of the named series that is there, however it is spelled."""
    for name in filter(None, names):
        with suppress(InputError):
            return column(indices, name)
    return None


def observed_series(
    observed: xr.Dataset, sst: str, thermocline: str | None, others: Collection[str]
) -> dict[str, xr.DataArray]:
    """The chosen SST as `t_e`, the chosen thermocline as `h_w`, and the `others` that are there.

    The thermocline may be lacking, unless the user has named another than `h_w`.
    """
    found = {"t_e": find_series(observed, sst), "h_w": find_series(observed, thermocline)}
    for role, name, is_needed in (
        ("t_e", sst, True),
        ("h_w", thermocline, thermocline not in (None, "h_w")),
    ):
        if found[role] is None and is_needed:
            argument = "sst" if role == "t_e" else "thermocline"
            raise InputError(
                f"{observed.attrs.get('source', 'the observations')}: has no `{name}`, but has "
                f"{', '.join(map(str, list(observed)[:12])) or 'nothing'}. Name the index to "
                f"score, with `{argument}=` or --{argument}-index."
            )
    found |= {name: find_series(observed, name) for name in others if name not in found}
    return {name: series for name, series in found.items() if series is not None}


def observed_record(series: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """The series as monthly anomalies, from the first month that has the SST to the last."""
    checked = {
        name: require(values, Need(quantity_needed(name), "anomaly", centred_means="warn"))
        for name, values in series.items()
    }
    record = monthly_table(checked)
    held = np.flatnonzero(record.t_e.notnull())
    if held.size < LEAST_MONTHS:
        raise ShortRecordError(
            f"{record.t_e.attrs.get('source', 't_e')}: has {held.size} months, and statistics "
            f"need {LEAST_MONTHS}. Give a longer record."
        )
    require_neighbouring_months(record.t_e, str(record.t_e.attrs.get("source", "the record")))
    record = record.isel(time=slice(held[0], held[-1] + 1))
    for name, values in list(record.items()):
        if (shared := int((values + record.t_e).count())) < LEAST_MONTHS:
            log.warning("%s shares only %s months with the SST, and is left out.", name, shared)
            record = record.drop_vars([name])
        elif not values.max() > values.min():
            raise InputError(
                f"{values.attrs.get('source', 'the record')}: {series[str(name)].name} is "
                "constant, so it has no statistics. Check that it is the right column."
            )
    return record


def boxes_of(series: Mapping[str, xr.DataArray] | xr.Dataset) -> dict[str, Box | None]:
    """The box of the SST and of the thermocline, or None for one that does not say."""
    return {name: box_of(series[name]) for name in ("t_e", "h_w") if name in series}


def as_segment(record: xr.Dataset) -> Segments:
    """Wrap the record as a single segment."""
    series = {str(name): values.values for name, values in record.items()}
    return Segments(series, months_of(record.time.values))


def block_bootstrap(segments: Segments, size: int, resamples: int) -> Segments:
    """Draw series of `size` months from the segments in turn, in blocks of whole years.

    Each keeps the calendar months, and has the blocks of one segment alone.
    """
    length = segments.months.size
    block = 12 * int(np.clip(length // 12 // 4, 1, _LONGEST_BLOCK_YEARS))
    repeats = -(-size // (12 * (length // 12))) if size > length else 1
    drawn = circular_blocks(length, block, repeats * resamples, unit=12)
    if repeats > 1:
        drawn = drawn[:, : 12 * (length // 12)].reshape(resamples, -1)[:, :size]
    rows = np.arange(resamples)[:, None] % len(segments["t_e"])
    series = {name: values[rows, drawn] for name, values in segments.items()}
    return Segments(series, (segments.months[0] + np.arange(size)) % 12)


def has_same_boxes(record: Boxes, run: Boxes) -> bool:
    """Whether each index that both have is known to be a mean over the same box."""
    return all(is_same_box(record[name], run[name]) for name in record if name in run)


def box_notes(record: Boxes, runs: Mapping[str, Boxes]) -> list[str]:
    """A remark for each box that differs from the record's, and for each that is not known."""
    notes = []
    for name, observed in record.items():
        quantity = _QUANTITIES[name]
        if observed is None:
            notes.append(
                f"the record does not give the longitudes of its {quantity}, so the models' "
                "box may differ. State them in its heading, as in `h_w (120E-180)`."
            )
            continue
        by_box: dict[Box | None, list[str]] = {}
        for model, boxes in runs.items():
            if name in boxes and not is_same_box(observed, boxes[name]):
                by_box.setdefault(boxes[name], []).append(model)
        for box, models in by_box.items():
            theirs = f"over the box {box_in_words(box)}" if box else "over a box that is not stated"
            notes.append(
                f"the {quantity} of {some_names(models)} is a mean {theirs}, and the record's is "
                f"over {box_in_words(observed)}. That alone can move the statistics."
            )
    return notes


def is_same_box(one: Box | None, other: Box | None) -> bool:
    """Whether both boxes are known, and agree."""
    if one is None or other is None:
        return False
    return bool(np.abs(np.subtract(one, other)).max() <= _SAME_WITHIN_DEGREES)


def box_in_words(box: Box) -> str:
    longitudes = f"{longitude_label(box.west)}–{longitude_label(box.east)}"
    if (box.south, box.north) == EQUATORIAL_BAND:
        return longitudes
    return f"{longitudes}, {box.south:g}°N to {box.north:g}°N"


def halves_of(indices: xr.Dataset) -> tuple[Period, Period]:
    """The earlier and the later half of the years that have all the scored indices."""
    years = years_of(complete_months(indices[[n for n in _SCORED if n in indices]]).time.values)
    middle = int(years[years.size // 2])
    return (int(years[0]), middle - 1), (middle, int(years[-1]))


def split_sample(indices: xr.Dataset) -> list[xr.Dataset]:
    """Split the record into its earlier and later years, each with its own climatology."""
    scored = indices[[name for name in _SCORED if name in indices]]
    detrend = bool(indices.t_e.attrs.get("detrended"))
    halves = (within(scored, period) for period in halves_of(scored))
    with quietly():
        return [half.map(anomalies, detrend=detrend, keep_attrs=True) for half in halves]
