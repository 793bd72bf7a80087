"""File locks that the system releases when their holder dies, so none is ever left to clear."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from enso_recon.errors import InputError

WORKFLOW_LOCK = ".enso-recon.lock"
HELD_BY_PARENT = "ENSO_RECON_HOLDS_LOCK"


def acquire(path: Path) -> int:
    """Wait for the lock, and return the descriptor that holds it until it is closed."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot be written ({error.strerror}). Choose a writable folder."
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        logging.getLogger("enso_recon").info("waiting for another run in %s", path.parent)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    return descriptor


@contextmanager
def exclusive(path: Path) -> Iterator[int]:
    """Hold the lock for the length of the block."""
    descriptor = acquire(path)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
