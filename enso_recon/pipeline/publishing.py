"""Putting built files in their public places, together, once all of them are ready."""

import logging
import os
import shutil
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from enso_recon.errors import EnsoReconError
from enso_recon.pipeline.build import Build
from enso_recon.pipeline.receipts import Fingerprints, Receipt
from enso_recon.storage import scratch_for, writing

log = logging.getLogger("enso_recon")


def publish(
    build: Build,
    steps: Mapping[str, Iterable[str]],
    required: Iterable[str] = (),
    unwanted: Collection[str] = (),
) -> Receipt:
    """Publish what is current, and warn of any published file that is not.

    Args:
        steps: By receipt, the outputs of each step of the present settings.
        required: The receipts that must hold.
        unwanted: Published files that the present settings do not give, to remove.

    Returns:
        A receipt for the files of the `required` steps.
    """
    files = Fingerprints()
    needed = _require(required, files)
    current = _current(build, steps, files, needed)
    built = {path: mark for receipt in current.values() for path, mark in receipt.outputs.items()}
    places = {path: place for path in built if (place := build.published(path))}
    _replace({path: place for path, place in places.items() if files.changed({place: built[path]})})
    for path in unwanted:
        with writing(path):
            Path(path).unlink(missing_ok=True)

    _warn(build, steps, current)
    made = {path: built[path] for receipt in needed.values() for path in receipt.outputs}
    public = {places[path]: mark for path, mark in made.items() if path in places}
    return Receipt(
        {path: mark for path, mark in made.items() if path in places},
        public | Fingerprints().of(unwanted),
    )


def warn_of_outdated(build: Build, steps: Mapping[str, Iterable[str]]) -> None:
    """Warn of the published files that are not what the present steps would give."""
    _warn(build, steps, _current(build, steps, Fingerprints(), {}))


def _warn(build: Build, steps: Mapping[str, Iterable[str]], current: Mapping[str, Receipt]) -> None:
    others = (path for receipt in steps.keys() - current.keys() for path in steps[receipt])
    outdated = sorted(p for p in map(build.published, others) if p and Path(p).exists())
    if outdated:
        shown = [path for path in outdated if path.endswith((".html", ".csv"))] or outdated[:1]
        more = len(outdated) - len(shown)
        log.warning(
            "%s%s: made from other data, settings or code than this run's. "
            "Build the target `%s`, or delete them.",
            ", ".join(shown),
            f" and {more} more" if more else "",
            "sweep" if all("sweep" in Path(path).name for path in outdated) else "all",
        )


def _require(paths: Iterable[str], files: Fingerprints) -> dict[str, Receipt]:
    """The receipts in `paths`, which must all hold."""
    receipts = {}
    for path in paths:
        receipt = Receipt.read(path)
        changed = [path] if receipt is None else receipt.changed(files)
        if receipt is None or changed:
            raise EnsoReconError(
                f"{changed[0]}: changed while the workflow was running, so the results are left "
                "as they were. Run the command again."
            )
        receipts[path] = receipt
    return receipts


def _replace(places: Mapping[str, str]) -> None:
    """Give each built file its place. All that can fail comes before the first is replaced."""
    last = sorted(places, key=lambda path: path.endswith(".html"))
    scratch = {path: scratch_for(places[path]) for path in last}
    try:
        for path, ready in scratch.items():
            with writing(places[path]):
                ready.parent.mkdir(parents=True, exist_ok=True)
                if Path(places[path]).is_dir():
                    raise IsADirectoryError("a folder has its name")
                try:
                    os.link(path, ready)  # It takes no time and no room.
                except OSError:
                    shutil.copyfile(path, ready)
        for path, ready in scratch.items():
            with writing(places[path]):
                ready.replace(places[path])
    finally:
        for ready in filter(Path.exists, scratch.values()):
            ready.unlink()


def _current(
    build: Build, steps: Collection[str], files: Fingerprints, needed: Mapping[str, Receipt]
) -> dict[str, Receipt]:
    """The receipts that hold, of steps whose every earlier step's does too."""
    read = {path: Receipt.read(path) for path in steps if path not in needed}
    current = {p: receipt for p, receipt in read.items() if receipt and not receipt.changed(files)}
    while True:
        made = {
            path for receipt in (*needed.values(), *current.values()) for path in receipt.outputs
        }
        orphans = [
            path
            for path, receipt in current.items()
            if any(build.is_made_by_a_step(file) and file not in made for file in receipt.inputs)
        ]
        if not orphans:
            return {**needed, **current}
        current = {path: receipt for path, receipt in current.items() if path not in orphans}
