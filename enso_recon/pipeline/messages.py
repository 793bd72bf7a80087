"""What a user sees of a run: messages, one line for a failure, and Snakemake's progress."""

import json
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from enso_recon.errors import NO_ROOM, EnsoReconError, write_error

log = logging.getLogger("enso_recon")

PREFIX = "enso-recon: "


PIPE = "ENSO_RECON_EVENTS"
"""The variable in which `enso-recon` gives Snakemake the pipe's descriptor."""


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return PREFIX + level + " ".join(record.getMessage().splitlines())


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
