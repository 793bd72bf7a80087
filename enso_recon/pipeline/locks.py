"""File locks that the system releases when their holder dies, so none is ever left to clear."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from enso_recon.storage import writing

WORKFLOW_LOCK = ".enso-recon.lock"


def acquire(path: Path, wait: bool = True) -> int | None:
    """A descriptor that holds the lock until closed; None if it is taken and not waited for."""
    with writing(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        if not wait:
            os.close(descriptor)
            return None
        logging.getLogger("enso_recon").info("waiting for another run in %s", path.parent)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    return descriptor


@contextmanager
def exclusive(path: Path) -> Iterator[int]:
    """Hold the lock for the length of the block."""
    descriptor = acquire(path)
    assert descriptor is not None
    try:
        yield descriptor
    finally:
        os.close(descriptor)
