"""Errors and warnings that a user can act on. Each message gives the cause and the remedy."""

import errno
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
FREE_SPACE = "Free some space, and run the command again."


class EnsoReconError(Exception):
    """Base of every error that enso-recon raises on purpose."""


class InputError(EnsoReconError, ValueError):
    """A file, setting or argument cannot be used."""


class DamagedFileError(InputError):
    """A file is cut short, or does not open."""


class WriteError(InputError):
    """A file cannot be written, as when the disk is full."""


class OutOfMemoryError(InputError, MemoryError):
    """The work does not fit in the memory that this process may use."""


class WildValueError(InputError):
    """A series has a value that is infinite, or far from all its others."""


class ShortRecordError(InputError):
    """The record is too short for what was asked of it."""


class NoClimatologyError(ShortRecordError):
    """The record has too few years of some calendar month for a seasonal cycle."""


class ModelError(EnsoReconError, ValueError):
    """The parameters or quantities do not give a damped oscillator."""


class DownloadError(EnsoReconError):
    """A provider could not be reached, or did not send usable data."""


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Put `subject`, usually a file, in front of any input error raised in the block."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{subject}: "):
            raise
        raise type(error)(f"{subject}: {error}") from None


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Drop any warning that has already been given within the block."""
    given = set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        is_repeated = record.levelno == logging.WARNING and message in given
        given.add(message)
        return not is_repeated

    log = logging.getLogger("enso_recon")
    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def unknown_name(what: str, name: object, known: Collection[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    close = get_close_matches(str(name), list(known), n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return InputError(f"unknown {what} {name!r}. {hint}Choose from: {', '.join(known)}.")


def write_error(path: object, error: OSError) -> WriteError:
    """The error for a file that could not be written."""
    if error.errno in NO_ROOM:
        return WriteError(f"{path}: cannot be written ({error.strerror}). {FREE_SPACE}")
    return WriteError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Choose a file in a writable folder that has space."
    )


def memory_error(cause: object) -> OutOfMemoryError:
    """The error for memory that ran out during the work."""
    detail = f" ({str(cause).rstrip('.')})" if str(cause) else ""
    return OutOfMemoryError(
        f"the memory ran out{detail}. Allow the command more, or give it fewer years, a coarser "
        "grid or fewer cores."
    )


def require_whole(least: int, **values: object) -> None:
    """Refuse any of the values that is no whole number from `least` up."""
    for name, value in values.items():
        if not isinstance(value, Integral) or int(value) < least:
            raise InputError(f"{name} is {value!r}. Make it a whole number, {least} or more.")
