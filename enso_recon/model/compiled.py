"""Compiling inner loops with numba, cached on disk even when the install is read-only."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Reordering sums lets loops use vector instructions; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the machine code for later processes."""
    try:
        # numba tries the package's folder, then the user's cache folder.
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        folder = _private_folder()
    if folder is None:
        return numba.njit(**_OPTIONS)(function)
    vars(numba.config)["CACHE_DIR"] = str(folder)
    return numba.njit(cache=True, **_OPTIONS)(function)


def _private_folder() -> Path | None:
    """A temporary folder that only this user can write to, since cached code gets run."""
    try:
        folder = Path(tempfile.gettempdir()) / f"enso-recon-numba-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o022 else None
