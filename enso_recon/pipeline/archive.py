"""The outlooks that refreshes have issued. Nothing can make them again, so none is overwritten."""

import datetime
import filecmp
import itertools
import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from enso_recon.errors import DamagedFileError
from enso_recon.storage import copy_file, load, save, writing

log = logging.getLogger("enso_recon")

_MONTHS_VERIFIED = 360
_NEEDED = ("season_plume", "season_probability", "history")
_NAME = r"\w+_\d+-\d\d(_\d+)?\.nc"


def keep_outlooks(name: str, folder: Path) -> None:
    """Keep the published outlooks of the observations `name` in `folder`, each once."""
    now = datetime.datetime.now(datetime.UTC)
    for result in ("outlook", "outlook_roni"):
        outlook = load(f"results/{name}/{result}.nc")
        if "skipped" in outlook.attrs:
            continue
        if path := _free_place(outlook, folder):
            save(outlook.assign_attrs(issued=now.isoformat(timespec="seconds")), path)
            log.info("kept this outlook as %s", path)


def copy_outlooks(origin: Path, folder: Path, puts_earliest_first: bool = False) -> None:
    """Copy to `folder` each outlook in `origin` that it lacks.

    Args:
        puts_earliest_first: Whether to give a month's first name to the outlook that was issued
            first, since that is the one to verify. The file that had the name gets a later one.
    """
    files = (path for path in sorted(origin.glob("*.nc")) if re.fullmatch(_NAME, path.name))
    for path in files:
        twin = folder / path.name
        if twin.is_file() and filecmp.cmp(path, twin, shallow=False):
            continue
        for outlook in read_outlooks([path]):
            first = _path(folder, outlook.target, outlook.start)
            if puts_earliest_first and first.exists() and not _was_issued_by(first, outlook.issued):
                with writing(first):
                    first.rename(next(p for p in _places(first) if not p.exists()))
            if place := _free_place(outlook, folder):
                copy_file(path, place)


def _was_issued_by(path: Path, time: str) -> bool:
    return any(outlook.issued <= time for outlook in read_outlooks([path]))


def _places(first: Path) -> Iterator[Path]:
    """The paths for the outlooks from one month, given the first."""
    yield first
    yield from (first.with_stem(f"{first.stem}_{number}") for number in itertools.count(2))


def _free_place(outlook: xr.Dataset, folder: Path) -> Path | None:
    """The path at which to keep an outlook, or None if `folder` has it already."""
    places = _places(_path(folder, outlook.target, outlook.start))
    while (path := next(places)).exists():
        if any(kept.equals(outlook) for kept in read_outlooks([path])):
            return None
    return path


def earlier_files(folder: Path, target: xr.DataArray) -> list[Path]:
    """List the paths of the first outlook from each month before the target's newest.

    One from the newest month has nothing to be set against, so keeping it outdates no result.
    """
    months = target.dropna("time").time.values.astype("datetime64[M]")
    earlier = np.arange(max(months[0], months[-1] - _MONTHS_VERIFIED), months[-1])
    return [_path(folder, str(target.name), str(month)) for month in earlier]


def read_outlooks(paths: Iterable[Path]) -> list[xr.Dataset]:
    """The kept outlooks that exist. A damaged file is left as it is, with a warning."""
    found = []
    for path in filter(Path.exists, paths):
        try:
            outlook = load(path)
            name = f"{outlook.attrs.get('target')}_{outlook.attrs.get('start')}.nc"
            is_whole = set(_NEEDED) <= outlook.keys() and "issued" in outlook.attrs
            if not (is_whole and re.fullmatch(_NAME, name)):
                raise DamagedFileError
            found.append(outlook)
        except (OSError, RuntimeError, DamagedFileError):
            log.warning("%s: is damaged, and is left out. Restore it from a backup.", path)
    return found


def is_sound(path: Path) -> bool:
    """Whether the file is an outlook that can be read. If it is not, that is warned of."""
    return bool(read_outlooks([path]))


def _path(folder: Path, target: str, start: str) -> Path:
    return folder / f"{target}_{start}.nc"
