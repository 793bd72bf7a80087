"""What a user sees of a run: messages, one line for a failure, and Snakemake's progress."""

import errno
import json
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from enso_recon.errors import NO_ROOM, EnsoReconError, each_warning_once, memory_error, write_error

log = logging.getLogger("enso_recon")

PREFIX = "enso-recon: "
# How the loader, Python's threads and netCDF say that `ulimit -v` has stopped them.
_NO_MEMORY = re.compile("failed to map segment|can't start new thread|Memory allocation")


PIPE = "ENSO_RECON_EVENTS"
"""The variable in which `enso-recon` gives Snakemake the pipe's descriptor."""


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return PREFIX + level + " ".join(record.getMessage().splitlines())


class _LogFileFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        trace = f"\n{self.formatException(record.exc_info)}" if record.exc_info else ""
        return super().format(record) + trace


class _AboveBars(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from enso_recon.progress import write  # Not before it is needed, so that --help is quick.

        with suppress(OSError, ValueError):
            write(f"{self.format(record)}\n")


def read_messages(log_file: Path) -> list[tuple[int, str]]:
    """The level and the text of each message that `reporting` wrote to a job's log."""
    try:
        text = log_file.read_text("utf-8", "replace")
    except OSError:
        return []
    found = re.findall(f"^{PREFIX}(?:(warning|error): )?(.*)", text, re.MULTILINE)
    return [(logging.getLevelName(level.upper() or "INFO"), words) for level, words in found]


@contextmanager
def reporting(log_file: str | None = None) -> Iterator[None]:
    """Send messages to standard error and a log, and end an expected failure with one line."""
    handlers: list[logging.Handler] = [_AboveBars()]
    with suppress(OSError):  # A log is not worth a failure; the results will say why it is lost.
        handlers += [logging.FileHandler(log_file, "w", "utf-8")] if log_file else []
    logging.raiseExceptions = False
    log.setLevel(logging.INFO)
    for handler in handlers:
        is_file = isinstance(handler, logging.FileHandler)
        handler.setFormatter(_LogFileFormatter() if is_file else _Formatter())
        log.addHandler(handler)
    try:
        with _explaining_the_machine(), each_warning_once():
            yield
    except EnsoReconError as error:
        log.error("%s", error)
        raise SystemExit(1) from None
    finally:
        for handler in handlers:
            log.removeHandler(handler)
            with suppress(OSError):
                handler.close()


@contextmanager
def _explaining_the_machine() -> Iterator[None]:
    """Turn a lack of memory or of disk space into an error of ours."""
    try:
        yield
    except EnsoReconError:
        raise
    except MemoryError as error:
        raise memory_error(error) from None
    except (OSError, ImportError, RuntimeError) as error:
        number = getattr(error, "errno", None)
        if isinstance(error, OSError) and number in NO_ROOM:
            raise write_error(error.filename or "the output", error) from None
        if number == errno.ENOMEM or _NO_MEMORY.search(f"{error} {error.__context__}"):
            raise memory_error(error.__context__ or error) from None
        raise


def is_launched() -> bool:
    """Whether `enso-recon` started this run, and so holds the lock and has done the downloads."""
    return PIPE in os.environ


def relay_events() -> None:
    """Send Snakemake's progress, and our messages, to the `enso-recon` that started it."""
    from snakemake.logging import logger

    relay = _Relay(int(os.environ[PIPE]))
    logger.addHandler(relay)
    log.addHandler(relay)


class _Relay(logging.Handler):
    """Sends a `level` and a `message`, or the jobs `done` of the `total` and the last `rule`."""

    def __init__(self, pipe: int) -> None:
        super().__init__()
        self._pipe = pipe
        self._jobs: dict[int, dict[str, Any]] = {}
        self._last_rule = ""

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        if record.name == log.name:
            self._send(level=record.levelno, message=record.getMessage())
        elif fields.get("event") == "job_info":
            self._jobs[fields["jobid"]] = fields
        elif fields.get("event") == "job_finished":
            job = self._jobs.pop(fields["job_id"], {})
            self._last_rule = job.get("rule_name", "")
            self._send_messages_of(job)
        elif fields.get("event") == "job_error":
            self._send_messages_of(fields)
        elif fields.get("event") == "progress":
            self._send(done=fields["done"], total=fields["total"], rule=self._last_rule)

    def _send_messages_of(self, job: dict[str, Any]) -> None:
        """Relay the messages in a job's log, since the job may have run on another machine."""
        for path in job.get("log", [])[:1]:
            for level, message in read_messages(Path(path)):
                self._send(level=level, message=message)

    def _send(self, **event: Any) -> None:
        with suppress(OSError):  # If `enso-recon` alone was killed, the run goes on unheard.
            os.write(self._pipe, f"{json.dumps(event)}\n".encode())
