"""From the names that users give to the files that they mean."""

import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from enso_recon.errors import InputError
from enso_recon.storage import PathLike

Files = PathLike | Iterable[PathLike]


def expand(files: Files) -> list[Path]:
    """The files that one or more paths or glob patterns name, each once."""
    found: list[Path] = []
    for name in [files] if isinstance(files, str | os.PathLike) else files:
        path = Path(name).expanduser()
        matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not matches:
            raise InputError(f"{name}: no such file. Check the path.")
        found += matches
    if not found:
        raise InputError("no file was named. Give at least one.")
    return list(dict.fromkeys(found))


def describe_files(paths: Sequence[Path]) -> str:
    """A short name for one or many files."""
    more = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
    return min(path.name for path in paths) + more
