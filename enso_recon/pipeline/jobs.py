"""What the workflow's scripts share: logging, clean failure, and results that may be skipped."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from enso_recon.errors import EnsoReconError, ShortRecordError

if TYPE_CHECKING:
    import xarray as xr

PREFIX = "enso-recon: "
log = logging.getLogger("enso_recon")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return PREFIX + level + " ".join(record.getMessage().splitlines())


@contextmanager
def reporting(log_file: str | None = None) -> Iterator[None]:
    """Send messages to standard error and a log, and end an expected failure with one line."""
    handlers: list[logging.Handler] = [logging.StreamHandler(sys.stderr)]
    if log_file:
        handlers.append(logging.FileHandler(log_file, "w", "utf-8"))
    log.setLevel(logging.INFO)
    for handler in handlers:
        handler.setFormatter(_Formatter())
        log.addHandler(handler)
    try:
        yield
    except EnsoReconError as error:
        log.error("%s", error)
        raise SystemExit(1) from None
    finally:
        for handler in handlers:
            log.removeHandler(handler)
            handler.close()


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Wrap the body of a rule's script. A fault of ours leaves its traceback in the rule's log."""
    import traceback

    with reporting(snakemake.log[0]):
        try:
            yield
        except Exception as error:
            if isinstance(error, EnsoReconError):
                raise
            with open(snakemake.log[0], "a", encoding="utf-8") as file:  # noqa: PTH123
                traceback.print_exc(file=file)
            raise


def unless_too_short(compute: Callable[[], "xr.Dataset"]) -> "xr.Dataset":
    """The result, or an empty one that says why a short record could not give it."""
    import xarray as xr

    try:
        return compute()
    except ShortRecordError as error:
        log.warning("left out: %s", error)
        return xr.Dataset(attrs={"skipped": str(error)})
