"""Receipts: which files a step read and wrote, by content, so that no file's date is trusted.

A step writes its receipt last, and the receipt's name stands for the step's settings and for the
release. So a receipt that is there, and still holds, shows that the step need not run.
"""

import datetime
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from enso_recon.errors import InputError
from enso_recon.pipeline.configuration import WORKFLOW_ROOT
from enso_recon.storage import PathLike, read_json, write_json

_ABSENT, _STATUS = "absent", "status:"
_MOST_BYTES_TO_READ = 256_000_000
_SOURCE_SUFFIXES = (".py", ".smk", ".jinja", ".css", ".wkt")
_LIBRARIES = "cartopy cftime cmocean matplotlib netCDF4 numba numpy pandas scipy xarray"


@cache
def release() -> str:
    """A digest of our code, and of the versions of the libraries that compute and draw."""
    digest = hashlib.sha256()
    for folder in (Path(__file__).parents[1], WORKFLOW_ROOT / "workflow"):
        for path in sorted(folder.rglob("[!.]*")):
            if path.suffix in _SOURCE_SUFFIXES:
                digest.update(path.read_bytes())
    digest.update(" ".join(map(metadata.version, _LIBRARIES.split())).encode())
    return digest.hexdigest()


def recipe(settings: Any) -> str:
    """A short name for these settings under this release."""
    return _hash([release(), settings])[:16]


class Fingerprints:
    """What is in files now. Each is read once."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}

    def of(self, paths: Iterable[PathLike]) -> dict[str, str]:
        """The SHA-256 of each file."""
        return {str(path): self._digest(str(path)) for path in paths}

    def of_users_files(self, paths: Iterable[PathLike]) -> dict[str, str]:
        """As `of`, unless they are too many bytes to read at every run."""
        names = list(map(str, paths))
        if total_size(names) > _MOST_BYTES_TO_READ:
            return {name: _status(name) for name in names}
        return self.of(names)

    def changed(self, recorded: Mapping[str, str]) -> list[str]:
        """The files that are no longer as recorded."""
        return [
            path
            for path, was in recorded.items()
            if was != (_status(path) if was.startswith(_STATUS) else self._digest(path))
        ]

    def _digest(self, path: str) -> str:
        if path not in self._digests:
            try:
                if Path(path).is_dir():
                    self._digests[path] = _hash(self.of(_files_in(path)))
                else:
                    with Path(path).open("rb") as file:
                        self._digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError:
                self._digests[path] = _ABSENT
        return self._digests[path]


def total_size(paths: Iterable[str]) -> int:
    """The bytes in those files and stores."""
    return sum(file.stat().st_size for path in paths for file in _files_in(path))


def _files_in(path: str) -> list[Path]:
    """The file itself, or those of a Zarr store."""
    return sorted(
        filter(Path.is_file, Path(path).rglob("*") if Path(path).is_dir() else [Path(path)])
    )


def _status(path: str) -> str:
    """The system sets a file's change time at every write or move, and no copy can preserve it."""
    try:
        found = {os.path.realpath(file): file.stat() for file in _files_in(path)}
    except OSError:
        return _ABSENT
    return _STATUS + _hash(
        {file: (s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in found.items()}
    )


def _hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


@dataclass(frozen=True)
class Receipt:
    """Fingerprints by path: of the inputs as the step began, and of the outputs as it ended.

    Attributes:
        failure: Why the step did only part of its work, and must be tried again by the next run.
        expires: The day, in UTC, from which it must be done again.
    """

    inputs: dict[str, str]
    outputs: dict[str, str]
    failure: str = ""
    expires: str = ""

    @classmethod
    def read(cls, path: PathLike) -> "Receipt | None":
        """The receipt in `path`, or None if it is absent or damaged."""
        try:
            receipt = cls(**read_json(path))
            marks = [*receipt.inputs.values(), *receipt.outputs.values()]
        except (OSError, InputError, TypeError, AttributeError):
            return None
        return receipt if receipt.outputs and all(isinstance(m, str) for m in marks) else None

    def write(self, path: PathLike) -> None:
        """Store it."""
        write_json(asdict(self), path)

    def changed(self, files: Fingerprints) -> list[str]:
        """The files that are no longer as the step knew them. With none, the receipt holds."""
        return files.changed(self.inputs) or files.changed(self.outputs)


def is_done(path: PathLike, files: Fingerprints) -> bool:
    """Whether the receipt in `path` shows that its step need not run."""
    receipt = Receipt.read(path)
    if receipt is None or receipt.failure:
        return False
    has_expired = "" < str(receipt.expires) <= str(datetime.datetime.now(datetime.UTC).date())
    return not has_expired and not receipt.changed(files)
