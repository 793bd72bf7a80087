"""Steps and their receipts, which tell by content whether a result is up to date.

A step is a rule whose last output is a receipt. The receipt records the step's settings, the code
that ran, and the content of every file read and written. While all of these are still the same, the
receipt holds, and the step need not run.
"""

import datetime
import hashlib
import json
import os
import re
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from enso_recon import __version__
from enso_recon.errors import InputError
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.storage import PathLike, read_json, write_json

ABSENT = "absent"
_STATUS = "status:"
_MOST_BYTES_TO_READ = 256_000_000


_PACKAGE = Path(__file__).resolve().parents[1]
_LIBRARIES = "cartopy cftime cmocean matplotlib netCDF4 numba numpy pandas scipy xarray"
_installed_version = cache(metadata.version)
_pinned: dict[str, str] = {}
# The files beside a module that it reads as it runs.
DATA_OF_MODULES = {
    "enso_recon/__init__.py": ("__init__.pyi",),
    "enso_recon/report/rendering.py": ("templates/*",),
    "enso_recon/plot/observation_figures.py": ("*.wkt",),
}


def digest_of(content: Any) -> str:
    """The SHA-256 of plain data."""
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()


class Fingerprints:
    """The fingerprints of files as they are now. Each file is read once."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}

    def __getitem__(self, path: PathLike) -> str:
        """The SHA-256 of a file or a Zarr store, or `ABSENT`."""
        name = str(path)
        if name not in self._digests:
            try:
                if Path(name).is_dir():
                    self._digests[name] = digest_of(self.of(_files_in(name)))
                elif Path(name).is_file():
                    with Path(name).open("rb") as file:
                        self._digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError:
                pass
        return self._digests.setdefault(name, ABSENT)

    def of(self, paths: Iterable[PathLike]) -> dict[str, str]:
        """The SHA-256 of each file."""
        return {str(path): self[path] for path in paths}

    def of_users_files(self, paths: Iterable[PathLike]) -> dict[str, str]:
        """The SHA-256 of each file, or its status if they are too many bytes to read every run."""
        names = list(map(str, paths))
        if total_size(names) > _MOST_BYTES_TO_READ:
            return {name: _status(name) for name in names}
        return self.of(names)

    def changed(self, recorded: Mapping[str, str]) -> list[str]:
        """The files that are no longer as recorded."""
        return [
            path
            for path, was in recorded.items()
            if was != (_status(path) if was.startswith(_STATUS) else self[path])
        ]


def total_size(paths: Iterable[str]) -> int:
    """The bytes in those files and stores."""
    return sum(file.stat().st_size for path in paths for file in _files_in(path))


def _files_in(path: str, ancestors: frozenset[Path] = frozenset()) -> list[Path]:
    """The file itself, or those of a Zarr store. Links are followed, as its reader follows them."""
    place = Path(path)
    if not place.is_dir():
        return [place] if place.is_file() else []
    if place.resolve() in ancestors:
        return []
    ancestors |= {place.resolve()}
    return [file for child in sorted(place.iterdir()) for file in _files_in(str(child), ancestors)]


def _status(path: str) -> str:
    """A digest of a file's real path, size and times, which stands in for its content.

    The system sets the change time at every write or move, and no copy can preserve it.
    """
    try:
        found = [(file, os.path.realpath(file), file.stat()) for file in _files_in(path)]
    except OSError:
        return ABSENT
    return _STATUS + digest_of(
        [(file, real, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, real, s in found]
    )


def library_versions() -> dict[str, str]:
    """The version of each library that computes or draws, as the jobs have it."""
    return {name: _pinned.get(name) or _installed_version(name) for name in _LIBRARIES.split()}


def expect_libraries_of(environment: PathLike) -> None:
    """Make this process judge receipts by the versions that the jobs' conda environment pins.

    A job always records the versions that it really has. So a receipt from any other libraries,
    such as this process's own, does not hold.
    """
    _pinned.update(re.findall(r"- ([\w-]+)==(\S+)", Path(environment).read_text("utf-8")))


def software() -> dict[str, str]:
    """Our version, one digest of all our `code`, and the libraries' versions."""
    code = digest_of(sorted(source_digests().items()))
    return {"enso-recon": __version__, "code": code, **library_versions()}


@cache
def source_digests() -> dict[str, str]:
    """The SHA-256 of each file of our code, as it was when this was first called.

    The keys are the paths in a checkout, so they are the same wherever the code is installed.
    """
    files = Fingerprints()
    return {name: files[path] for name, path in _sources().items()}


def code_used() -> dict[str, str]:
    """The digests of this process's script, of the modules that it imported, and of their data."""
    paths = {getattr(module, "__file__", None) for module in list(sys.modules.values())}
    names = {path: name for name, path in _sources().items()}
    ours = (Path(path).resolve() for path in paths if path and "enso_recon" in path)
    used = {names[path] for path in ours if path in names}
    for module in used & DATA_OF_MODULES.keys():
        used.update(names[path] for path in _data_of(module))
    digests = {name: source_digests()[name] for name in sorted(used)}

    script = Path(getattr(sys.modules["__main__"], "__file__", "")).resolve()
    if script in names:
        return digests | {names[script]: source_digests()[names[script]]}
    return digests | Fingerprints().of([script] if script.suffix == ".py" else [])


def is_this_code(recorded: Mapping[str, str], files: Fingerprints) -> bool:
    """Whether each file of what `code_used` once gave is the same in the code that runs now."""
    ours = source_digests()
    return all(
        digest == (files[name] if Path(name).is_absolute() else ours.get(name))
        for name, digest in recorded.items()
    )


def _data_of(module: str) -> list[Path]:
    folder = (_PACKAGE.parent / module).parent
    return [path for pattern in DATA_OF_MODULES[module] for path in folder.glob(pattern)]


@cache
def _sources() -> dict[str, Path]:
    modules = (
        path for path in _PACKAGE.rglob("*.py") if not path.is_relative_to(_PACKAGE / "bundled")
    )
    data = (path for module in DATA_OF_MODULES for path in _data_of(module))
    sources = {str(path.relative_to(_PACKAGE.parent)): path for path in (*modules, *data)}
    scripts = (WORKFLOW_ROOT / "workflow" / "scripts").resolve().glob("*.py")
    return sources | {f"workflow/scripts/{path.name}": path for path in scripts}


class Step(NamedTuple):
    """What a rule declares.

    Attributes:
        outputs: The files that the step writes, less the receipt.
        reads: The user's files that it reads, which its parameter of that name lists. They are not
            Snakemake's inputs, since it would go by their dates and take braces for wildcards.
        settings_digest: A digest of its files' names, its parameters and the libraries' versions.
    """

    inputs: list[str]
    outputs: list[str]
    reads: list[str]
    settings_digest: str

    @classmethod
    def declared(
        cls, inputs: Iterable[str], outputs: Iterable[str], params: Mapping[str, Any]
    ) -> "Step":
        """Describe the step of a rule or of its job. The `params` must be all of its settings."""
        inputs = sorted(set(map(str, inputs)))
        outputs = sorted(map(str, outputs))
        digest = digest_of([inputs, outputs, sorted(params.items()), library_versions()])
        return cls(inputs, outputs, list(params.get("reads", ())), digest)


Steps = Mapping[str, Step]
"""The steps of the present settings, by the path of each one's receipt."""


@dataclass(frozen=True)
class Receipt:
    """What a step did.

    Attributes:
        inputs: The fingerprint of each file that it read, as the step began.
        outputs: The fingerprint of each file that it wrote.
        failure: Why the step did only part of its work, and must be tried again by the next run.
        expires: The day, in UTC, from which it must be done again.
        code: The digest of each file of ours that it ran.
        not_made: A message on each analysis that failed, and would fail again. The step is done
            without it, and each run that publishes the step's results ends with that message.
    """

    inputs: dict[str, str]
    outputs: dict[str, str]
    settings_digest: str = ""
    failure: str = ""
    expires: str = ""
    code: dict[str, str] = field(default_factory=code_used)
    not_made: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: PathLike) -> "Receipt | None":
        """The receipt in `path`, or None if it is absent or damaged."""
        try:
            receipt = cls(**{"code": None, **read_json(path)})  # type: ignore[arg-type]
            marks = [*receipt.inputs.values(), *receipt.outputs.values(), *receipt.code.values()]
        except (OSError, InputError, TypeError, AttributeError):
            return None
        return receipt if receipt.outputs and all(isinstance(m, str) for m in marks) else None

    def write(self, path: PathLike) -> None:
        """Store the receipt."""
        write_json(asdict(self), path)

    def changed(self, files: Fingerprints) -> list[str]:
        """The files that are no longer as the step knew them."""
        return files.changed(self.inputs) or files.changed(self.outputs)


def holds(path: PathLike, settings_digest: str, files: Fingerprints) -> bool:
    """Whether the receipt in `path` shows that a step with these settings need not run."""
    receipt = Receipt.read(path)
    if receipt is None or receipt.failure or receipt.settings_digest != settings_digest:
        return False
    has_expired = "" < str(receipt.expires) <= str(datetime.datetime.now(datetime.UTC).date())
    return not has_expired and is_this_code(receipt.code, files) and not receipt.changed(files)


def failed_analyses(receipts: Iterable[PathLike]) -> list[str]:
    """The message on each analysis that the steps of these receipts could not make."""
    readable = filter(None, map(Receipt.read, sorted(map(str, receipts))))
    return list(dict.fromkeys(message for receipt in readable for message in receipt.not_made))


def outdated_steps(steps: Steps, files: Fingerprints) -> set[str]:
    """The steps whose receipts do not hold, and all steps that follow those."""
    outdated = {
        path for path, step in steps.items() if not holds(path, step.settings_digest, files)
    }
    newly = outdated
    while newly:
        stale_files = {file for path in newly for file in (path, *steps[path].outputs)}
        later = {path for path, step in steps.items() if stale_files.intersection(step.inputs)}
        newly = later - outdated
        outdated = outdated | newly
    return outdated


def receipts_behind(built: Collection[str], steps: Steps) -> list[str]:
    """The receipts of the steps that make these files, and of all steps before those."""
    makers = {path: receipt for receipt, step in steps.items() for path in (receipt, *step.outputs)}
    found, waiting = set[str](), list(built)
    while waiting:
        if (receipt := makers.get(waiting.pop())) and receipt not in found:
            found.add(receipt)
            waiting += steps[receipt].inputs
    return sorted(found)
