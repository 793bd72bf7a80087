"""Remarks on the data, shown as warnings and kept in its attributes for the report."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

log = logging.getLogger("enso_recon")


def notes_of(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The remarks that `data` carries."""
    return str(data.attrs.get("notes", "")).splitlines()


def add_notes(data: xr.DataArray | xr.Dataset, notes: Iterable[str]) -> None:
    """Warn of each new remark about `data`, and record it there."""
    known = notes_of(data)
    for note in dict.fromkeys(notes):
        if note not in known:
            log.warning("%s: %s", data.attrs.get("source", "data"), note)
            known.append(note)
    if known:
        data.attrs["notes"] = "\n".join(known)


def steps_in_words(times: np.ndarray) -> str:
    """Which steps a remark is about, such as 'at 3 steps from 2000-09-01 on'."""
    first = times.min().astype("datetime64[D]")
    return f"at {times.size:,} steps from {first} on" if times.size > 1 else f"on {first}"


@contextmanager
def quietly() -> Iterator[None]:
    """Record remarks without warning of them, for data that is reported on elsewhere."""
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled
