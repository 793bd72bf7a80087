"""The outlooks that refreshes have issued. Nothing can make them again, so none is overwritten."""

import datetime
import itertools
import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from enso_recon.errors import DamagedFileError
from enso_recon.storage import load, save

log = logging.getLogger("enso_recon")

_MONTHS_VERIFIED = 360
_NEEDED = ("season_plume", "season_probability", "history")


def keep_outlooks(name: str, folder: Path) -> None:
    """Keep the published outlooks of the observations `name` in `folder`, each once."""
    now = datetime.datetime.now(datetime.UTC)
    for result in ("outlook", "outlook_roni"):
        outlook = load(f"results/{name}/{result}.nc")
        if "skipped" in outlook.attrs:
            continue
        first = _path(folder, outlook.target, outlook.start)
        later = (first.with_stem(f"{first.stem}_{n}") for n in itertools.count(2))
        for path in itertools.chain([first], later):
            if not path.exists():
                save(outlook.assign_attrs(issued=now.isoformat(timespec="seconds")), path)
                log.info("kept this outlook as %s", path)
                break
            if any(kept.equals(outlook) for kept in read_outlooks([path])):
                break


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
            if not (set(_NEEDED) <= outlook.keys() and "issued" in outlook.attrs):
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
