"""One typed function for each rule, and the empty result with which a run goes on."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.errors import EnsoReconError, ShortRecordError, WriteError

log = logging.getLogger("enso_recon")

Results = Mapping[str, xr.Dataset]
"""The inputs or the results of a step, by the names that its rule gives them."""

RUN_SECTIONS = {"t_e": "section_of_t_e", "h_w": "section_of_h_w"}
"""By index, the name under which a gridded run keeps its section, to be measured over any box."""


def skipped(reason: str) -> xr.Dataset:
    """An empty result, whose attribute `skipped` gives the reason."""
    return xr.Dataset(attrs={"skipped": reason})


def stable_parameters(model: Mapping[str, Any]) -> Parameters:
    """The configured parameters, which fail the whole step if they give no damped mode."""
    from enso_recon.chen_zhang.modes import eigenmodes  # The steps that only read do without it.

    parameters = Parameters(**model)
    eigenmodes(parameters)
    return parameters


def attempt(what: str, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
    """Compute a result that the report can do without, or give an empty one that says why not.

    Args:
        what: The result as a sentence names it, such as "the outlook".
    """
    try:
        return compute()
    except ShortRecordError as error:
        log.warning("left out: %s", error)
        return skipped(str(error))
    except Exception as error:
        return failed(what, error)


def failed(what: str, error: Exception) -> xr.Dataset:
    """An empty result whose attribute `failed` has the message that the run will end with.

    An error of the machine is raised again instead, so that the next run repeats the step.
    """
    if isinstance(error, OSError | MemoryError | WriteError):
        raise error
    is_foreseen = isinstance(error, EnsoReconError)
    cause = str(error)
    if not is_foreseen:
        cause = (
            f"enso-recon has a fault ({type(error).__name__}: {error}). Please report it, with the "
            "traceback that is under logs/."
        )
    message = " ".join(f"{what[0].upper()}{what[1:]} could not be made: {cause}".split())
    log.warning("%s", message, exc_info=None if is_foreseen else error)
    return skipped(message).assign_attrs(failed=message)
