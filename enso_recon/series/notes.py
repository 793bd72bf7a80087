"""What the report says of the data behind a result: its sources, and the warnings about it."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.series.calendars import span_label

log = logging.getLogger("enso_recon")

_MOST_NAMED = 6


def notes_of(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The remarks that `data` carries."""
    return str(data.attrs.get("notes", "")).splitlines()


def add_notes(data: xr.DataArray | xr.Dataset, notes: Iterable[str]) -> None:
    """Warn of each new remark about `data`, and record it there."""
    known = notes_of(data)
    subject = f"{data.attrs['source']}: " if "source" in data.attrs else ""
    for note in dict.fromkeys(notes):
        if note not in known:
            log.warning("%s%s", subject, note)
            known.append(note)
    if known:
        data.attrs["notes"] = "\n".join(known)


def steps_in_words(times: np.ndarray) -> str:
    """Which steps a remark is about, such as 'at 3 steps from 2000-09-01 on'."""
    first = times.min().astype("datetime64[D]")
    return f"at {times.size:,} steps from {first} on" if times.size > 1 else f"on {first}"


@contextmanager
def quietly() -> Iterator[None]:
    """Keep notes without warning of them, for data that is reported on elsewhere.

    A fault of ours is still logged, since nothing else keeps its traceback.
    """

    def has_traceback(record: logging.LogRecord) -> bool:
        return bool(record.exc_info)

    log.filters.insert(0, has_traceback)  # No other filter may count a warning as given.
    try:
        yield
    finally:
        log.removeFilter(has_traceback)


def sources_of(series: Mapping[Any, xr.DataArray], names: Iterable[Any] | None = None) -> str:
    """The source and the months of each series that states one, or of those that are named.

    >>> sources_of(er.sample().indices, ["nino3", "nino4", "absent"])
    'hadisst.nc (1991-01 to 2021-12)'
    """
    found = []
    for name in filter(series.__contains__, series if names is None else names):
        held = series[name].dropna("time", how="all")
        if held.size and held.attrs.get("source"):
            found.append(f"{held.source} ({span_label(held.time.values)})")
    return "; ".join(dict.fromkeys(found))


def some_names(models: list[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(models) - _MOST_NAMED} more" if len(models) > _MOST_NAMED else ""
    return ", ".join(map(str, models[:_MOST_NAMED])) + more
