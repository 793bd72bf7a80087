"""One typed function for each rule, and the empty result with which a run goes on."""

import logging
from collections.abc import Callable, Mapping

import xarray as xr

from enso_recon.errors import ShortRecordError

log = logging.getLogger("enso_recon")

Results = Mapping[str, xr.Dataset]
"""The inputs or the results of a step, by the names that its rule gives them."""

RUN_SECTIONS = {"t_e": "section_of_t_e", "h_w": "section_of_h_w"}
"""By index, the name under which a gridded run keeps its section, to be measured over any box."""


def skipped(reason: str) -> xr.Dataset:
    """An empty result, whose attribute `skipped` gives the reason."""
    return xr.Dataset(attrs={"skipped": reason})


def unless_too_short(compute: Callable[[], xr.Dataset]) -> xr.Dataset:
    """Compute a result, or give an empty one that says why the record is too short for it."""
    try:
        return compute()
    except ShortRecordError as error:
        log.warning("left out: %s", error)
        return skipped(str(error))
