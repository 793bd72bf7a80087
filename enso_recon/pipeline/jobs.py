"""What the workflow's scripts share: logging, clean failure, and results that may be skipped."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from enso_recon.errors import EnsoReconError, ShortRecordError
from enso_recon.storage import NO_ROOM, write_error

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
    with suppress(OSError):  # A log is not worth a failure; the results will say why it is lost.
        handlers += [logging.FileHandler(log_file, "w", "utf-8")] if log_file else []
    logging.raiseExceptions = False
    log.setLevel(logging.INFO)
    for handler in handlers:
        handler.setFormatter(_Formatter())
        log.addHandler(handler)
    try:
        try:
            yield
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            raise write_error(error.filename or "the output", error) from None
    except EnsoReconError as error:
        log.error("%s", error)
        raise SystemExit(1) from None
    finally:
        for handler in handlers:
            log.removeHandler(handler)
            with suppress(OSError):
                handler.close()


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Wrap the body of a rule's script. A fault of ours leaves its traceback in the rule's log."""
    import traceback

    with reporting(snakemake.log[0]):
        try:
            yield
        except Exception as error:
            if not isinstance(error, EnsoReconError):
                with suppress(OSError), Path(snakemake.log[0]).open("a", encoding="utf-8") as file:
                    traceback.print_exc(file=file)
            raise


@contextmanager
def step(snakemake: Any) -> Iterator[dict[str, Any]]:
    """As `job`, and then write the rule's receipt. It yields the other outputs, by name."""
    from enso_recon.pipeline.receipts import Fingerprints, Receipt

    with job(snakemake):
        before, path = Fingerprints(), snakemake.output.receipt
        inputs = before.of(snakemake.input) | before.of_users_files(
            snakemake.params.get("reads", ())
        )
        yield {name: files for name, files in snakemake.output.items() if name != "receipt"}
        Receipt(inputs, Fingerprints().of(set(snakemake.output) - {path})).write(path)


def unless_too_short(compute: Callable[[], "xr.Dataset"]) -> "xr.Dataset":
    """The result, or an empty one that says why a short record could not give it."""
    import xarray as xr

    try:
        return compute()
    except ShortRecordError as error:
        log.warning("left out: %s", error)
        return xr.Dataset(attrs={"skipped": str(error)})
