"""Files: finding those that users name, and writing ours whole, with a format version."""

from __future__ import annotations

import fcntl
import glob
import json
import logging
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from enso_recon import __version__
from enso_recon.errors import DamagedFileError, InputError, WriteError, write_error

if TYPE_CHECKING:
    import xarray as xr


FORMAT_VERSION = 1
STAMP = b"made by enso-recon"
"""What `save` writes in a file's history."""
PathLike = str | os.PathLike[str]


Files = PathLike | Iterable[PathLike]


WORKFLOW_LOCK = ".enso-recon.lock"


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn a failure to write `path` into one message with the cause and the remedy."""
    try:
        yield
    except OSError as error:
        raise write_error(path, error) from None


def require_room(folder: Path) -> None:
    """Refuse a folder whose disk has no room left at all."""
    with writing(folder), tempfile.TemporaryFile(dir=folder) as file:
        file.write(bytes(2**16))


def scratch_for(path: PathLike) -> Path:
    """A hidden, unused name beside `path`, which no file of the user's would have."""
    return Path(path).with_name(f".enso-recon-{uuid.uuid4().hex}.part")


def remove_scratch(folder: Path, is_deep: bool = True) -> None:
    """Clear what killed writers left in or below `folder`. No other may be at work there."""
    name = f".enso-recon-{'[0-9a-f]' * 32}.part"
    for scratch in list(folder.rglob(name) if is_deep else folder.glob(name)):
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        else:
            scratch.unlink(missing_ok=True)


def require_replaceable(path: PathLike) -> None:
    """Refuse a path at which there is a folder, a pipe or a device, and not a file."""
    with writing(path):
        if Path(path).exists() and not Path(path).is_file():
            what = "a folder" if Path(path).is_dir() else "a pipe or a device"
            raise WriteError(f"{path}: is {what}, and not a file. Name a file to write.")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces the file at `path` once the block has succeeded.

    A symbolic link stays, and the file that it leads to is replaced.
    """
    require_replaceable(path)
    target = Path(os.path.realpath(path))
    scratch = scratch_for(target)
    with writing(path):
        scratch.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(text: str, path: PathLike) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def copy_file(original: PathLike, path: PathLike) -> None:
    """Copy a file atomically."""
    with atomic(path) as scratch:
        shutil.copyfile(original, scratch)


def write_json(content: dict[str, Any], path: PathLike, indent: int | None = 2) -> None:
    """Write strict JSON atomically, with the format version."""
    stamped = {"format_version": FORMAT_VERSION, **content}
    write_text(json.dumps(stamped, indent=indent, ensure_ascii=False, allow_nan=False) + "\n", path)


def read_json(path: PathLike) -> dict[str, Any]:
    """Read what `write_json` wrote. Anything else is a `DamagedFileError`."""
    try:
        content = json.loads(Path(path).read_text(encoding="utf-8"))
    except (ValueError, RecursionError):
        content = None
    version = content.pop("format_version", FORMAT_VERSION) if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise DamagedFileError(f"{path}: is damaged. Delete it, and run the command again.")
    _check_version(version, path)
    return content


class Storable(Protocol):
    """A fitted model or an array."""

    def to_dataset(self) -> xr.Dataset:
        """Convert the object to a Dataset that holds all of it."""


def save(data: xr.Dataset | Storable, path: PathLike) -> None:
    """Write data or a fitted model as CF netCDF, atomically and with the format version.

    Args:
        data: A Dataset, a named DataArray, or a fitted model such as a `Calibration`.
        path: The file, which is replaced only once the new one is whole.

    Raises:
        InputError: It cannot be written.

    >>> er.save(er.simulate("recharge", 10), "run.nc")
    """
    import xarray as xr

    if not (isinstance(data, xr.Dataset) or hasattr(data, "to_dataset")):
        raise InputError(
            f"a {type(data).__name__} cannot be saved. Save a run of it, or the fit behind it."
        )
    dataset = (data if isinstance(data, xr.Dataset) else data.to_dataset()).drop_encoding()
    dataset.attrs = {
        "title": ", ".join(map(str, dataset.data_vars)),
        **{name: _storable(value) for name, value in dataset.attrs.items()},
        "Conventions": "CF-1.9",
        "history": f"{STAMP.decode()} {__version__}",
        "format_version": FORMAT_VERSION,
    }
    encoding: dict[Any, dict[str, Any]] = {name: {"_FillValue": None} for name in dataset.coords}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "M":
            variable.attrs = {**variable.attrs, "standard_name": "time"}
            encoding.setdefault(name, {}).update(
                units="seconds since 1970-01-01", calendar="proleptic_gregorian", dtype="int64"
            )
    with atomic(path) as scratch:
        try:
            dataset.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
        except (RuntimeError, PermissionError):
            # netCDF calls a full disk an "HDF error" or a lack of permission. The system knows.
            with scratch.open("ab") as file:
                file.write(bytes(min(dataset.nbytes, 2**26) + 2**16))
            raise


def _storable(value: Any) -> Any:
    """The attribute, as text if it is a whole number beyond netCDF's 64 bits, as seeds can be."""
    return str(value) if isinstance(value, int) and not -(2**63) <= value < 2**64 else value


def load(path: PathLike) -> xr.Dataset:
    """Read what `save` wrote. A simulation's time axis stays numeric.

    Args:
        path: A netCDF file of ours, such as a result of the workflow.

    Returns:
        All of it, in memory. A fitted model's `from_dataset` turns that into the model again.

    Raises:
        InputError: A later release wrote it.
        OSError: It cannot be opened.

    >>> er.save(er.simulate("recharge", 10), "run.nc")
    >>> er.load("run.nc").t_e.units
    'degC'
    """
    import xarray as xr

    dataset = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    _check_version(dataset.attrs.get("format_version", FORMAT_VERSION), path)
    for name, variable in list(dataset.variables.items()):
        if variable.attrs.get("units") == "seconds since 1970-01-01":
            dataset[name] = (variable.dims, variable.values.astype("datetime64[s]"))
    return dataset


def _check_version(version: int, path: PathLike) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade enso-recon."
        )


def is_url(name: str) -> bool:
    """Whether the name is an http or https URL."""
    return name.lower().startswith(("http://", "https://"))


def bare_url(url: str) -> str:
    """The URL without its password, query and fragment, for messages and reports.

    >>> bare_url("https://me:secret@example.org/oni.txt?key=secret")
    'https://example.org/oni.txt'
    """
    return re.sub(r"^(\w+://)[^/?#]*@|[?#].*", r"\1", url)


def refuse_url(name: PathLike) -> None:
    """Refuse a URL where only a file will do. `Path` leaves a URL with one slash."""
    if re.match("(?i)(https?|ftp):/", str(name)):
        raise InputError(
            f"{bare_url(re.sub(':/+', '://', str(name), count=1))}: is a URL, where a file is "
            "needed. Download it, and name the file. Only the workflow fetches index tables, by "
            "http or https, as in `enso-recon run --tables URL`."
        )


def expand(files: Files) -> list[Path]:
    """Expand one or more paths or glob patterns to the files that they name, each once."""
    found: list[Path] = []
    for name in [files] if isinstance(files, str | os.PathLike) else files:
        refuse_url(name)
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


@contextmanager
def exclusive(path: Path, quietly: bool = False) -> Iterator[int]:
    """Hold the lock for the length of the block, and give the descriptor that holds it."""
    descriptor = _acquire(path, quietly)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _acquire(path: Path, quietly: bool) -> int:
    with writing(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        if not quietly:
            logging.getLogger("enso_recon").info("waiting for another run in %s", path.parent)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    return descriptor
