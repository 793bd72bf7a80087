"""From the build folder to the results, replacing only the files that the workflow wrote."""

import logging
import os
import shutil
import stat
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from enso_recon.errors import DamagedFileError, EnsoReconError, InputError
from enso_recon.pipeline.receipts import ABSENT, Fingerprints, Receipt, Steps, outdated_steps
from enso_recon.storage import (
    STAMP,
    copy_file,
    exclusive,
    read_json,
    remove_scratch,
    scratch_for,
    write_json,
    writing,
)

log = logging.getLogger("enso_recon")


_EARLIER_RECEIPTS = f"*.{'[0-9a-f]' * 16}.json"  # As release 0.2.0 named them.


_MANIFEST = ".manifest.json"  # The downloads write these, and no step publishes them.
_STATE_FILE_STAMP = b'"format_version"'


@dataclass(frozen=True)
class Build:
    """`data/build/<name>/`, for the observations of that name."""

    name: str

    @property
    def folder(self) -> str:
        """The build folder's path."""
        return f"data/build/{self.name}"

    @property
    def places(self) -> dict[str, str]:
        """The folders in it that are published, and where each is published."""
        return {
            f"{self.folder}/results": f"results/{self.name}",
            f"{self.folder}/sections": f"data/sections/{self.name}",
        }

    @property
    def ledger(self) -> str:
        """The state file that lists the files which the workflow has published."""
        return f"data/sections/{self.name}/published.json"

    @property
    def run_state_file(self) -> str:
        """The state file of the run whose report is published, which `freeze` reads."""
        return f"data/sections/{self.name}/run.json"

    @property
    def sweep_state_file(self) -> str:
        """The state file of the published sweep's settings, which may be from another run."""
        return f"data/sections/{self.name}/sweep.json"

    @property
    def refresh_state_file(self) -> str:
        """The state file of the last refresh, from which the next tells what has changed."""
        return f"{self.folder}/refreshed.json"

    def receipt(self, step: str) -> str:
        """The path of a step's receipt."""
        return f"{self.folder}/receipts/{step}.json"

    def downloaded(self, kind: str, part: str) -> str:
        """The path of the file that tells the steps of a download's "values" or "manifest"."""
        return f"{self.folder}/downloads/{kind}.{part}.json"

    def published(self, built: str) -> str | None:
        """Where a built file is published, if it is."""
        inside = (folder for folder in self.places if built.startswith(f"{folder}/"))
        return next((self.places[folder] + built.removeprefix(folder) for folder in inside), None)

    def built_as(self, steps: Steps) -> dict[str, str]:
        """For each file that the steps publish, its path in the build folder."""
        outputs = (path for step in steps.values() for path in step.outputs)
        return {place: path for path in outputs if (place := self.published(path))}

    def clear_leftovers(self, steps: Steps) -> None:
        """Remove what killed jobs and earlier releases left. No other run may be at work."""
        for folder in (*self.places.values(), self.folder):
            remove_scratch(Path(folder))
        for receipt in Path(self.folder, "receipts").glob(_EARLIER_RECEIPTS):
            receipt.unlink()
        # Snakemake would refuse to make a write-protected file again.
        for receipt_path, step in steps.items():
            for file in map(Path, (receipt_path, *step.outputs)):
                if file.is_file() and not file.stat().st_mode & stat.S_IWUSR:
                    file.unlink()


def refuse_inputs_among_outputs(build: Build, steps: Steps, unwanted: Iterable[str]) -> None:
    """Refuse a file of the user's that these steps would read, and also replace or remove."""
    built = [path for step in steps.values() for path in step.outputs]
    written = set(map(os.path.realpath, (*built, *build.built_as(steps), *unwanted)))
    for path in (path for step in steps.values() for path in step.reads):
        if os.path.realpath(path) in written:
            raise InputError(
                f"{path}: is an input, and also a file that the run of {build.name!r} writes. "
                "Move it, or give the observations another name."
            )


def refuse_others_state_files(build: Build, manifests: Iterable[str]) -> None:
    """Refuse a first run if a file of the user's has the name of one of our state files."""
    if Path(build.folder, "receipts").is_dir() or _has_results(build):
        return
    for path in (build.ledger, build.run_state_file, build.sweep_state_file, *manifests):
        if os.path.lexists(path) and not _holds(Path(path), _STATE_FILE_STAMP):
            raise _not_ours(path)


def write_state_file(build: Build, content: dict[str, Any], path: str) -> None:
    """Write one of the workflow's state files. Any other file in its place is kept as a copy."""
    if Path(path).is_file() and not _holds(Path(path), _STATE_FILE_STAMP):
        keep_copies(build, [Path(path)], Fingerprints())
    write_json(content, path)


class Ledger:
    """The content and date with which the workflow last wrote each published file.

    Earlier releases kept no ledger, and it may be lost. In a folder that has had a run, each file
    with a result's name is then taken to be the workflow's, and as edited unless a receipt has it.
    """

    def __init__(
        self, build: Build, steps: Steps, files: Fingerprints, unwanted: Iterable[str] = ()
    ) -> None:
        self._build = build
        self._files = files
        self._path = Path(build.ledger)
        try:
            self._entries: dict[str, Any] = {
                path: {"sha256": entry["sha256"], "modified": entry["modified"]}
                for path, entry in read_json(self._path)["files"].items()
            }
            self._is_stored = True
        except (OSError, DamagedFileError, LookupError, TypeError, AttributeError):
            self._entries = {}
            self._is_stored = False
            self._adopt([*build.built_as(steps), *unwanted])

    def is_listed(self, path: str) -> bool:
        """Whether the workflow has published a file of that name."""
        return path in self._entries

    def is_untouched(self, path: str) -> bool:
        """Whether nobody has written to the file since the workflow did. It may have decayed."""
        if path.endswith(_MANIFEST):
            return _holds(Path(path), b'"as_of_year"')
        if not (self.is_listed(path) and Path(path).is_file()):
            return False
        entry = self._entries[path]
        has_its_date = Path(path).stat().st_mtime_ns == entry["modified"]
        return has_its_date or self._files[path] == entry["sha256"]

    def refuse_others_files(self, places: Iterable[str]) -> None:
        """Refuse to publish where a file lies that the workflow did not write."""
        for path in places:
            if Path(path).is_dir():
                raise InputError(f"{path}: cannot be written, as a folder has its name. Move that.")
            if os.path.lexists(path) and not self.is_listed(path):
                raise _not_ours(path)

    def keep_edits(self, places: Iterable[str]) -> None:
        """Copy to `data/edited/` any of these files that was edited, before it is replaced."""
        edited = [
            Path(path)
            for path in filter(os.path.isfile, places)
            if not (self.is_listed(path) and self._files[path] == self._entries[path]["sha256"])
        ]
        keep_copies(self._build, edited, self._files)

    def record(self, ready: Mapping[str, tuple[Path, str]]) -> None:
        """Enter each place with the scratch file that is about to take it, and its SHA-256."""
        for place, (scratch, sha256) in ready.items():
            self._entries[place] = {"sha256": sha256, "modified": scratch.stat().st_mtime_ns}
        if ready or not self._is_stored:
            self._store()

    def remove(self, places: Iterable[str]) -> None:
        """Remove those of these files to which nobody has written since the workflow did."""
        places = list(places)
        ours = list(filter(self.is_untouched, places))
        self.keep_edits(filter(self.is_listed, ours))  # An edit can keep a file's date.
        for path in ours:
            Path(path).unlink()
        if gone := [path for path in places if self.is_listed(path) and not os.path.lexists(path)]:
            self._entries = {
                path: entry for path, entry in self._entries.items() if path not in gone
            }
            self._store()

    def _store(self) -> None:
        write_state_file(
            self._build, {"files": dict(sorted(self._entries.items()))}, str(self._path)
        )
        self._is_stored = True

    def _adopt(self, places: Iterable[str]) -> None:
        written = self._written_by_receipts()
        has_had_a_run = (
            self._path.exists()
            or any(self._files[place] == sha256 for place, sha256 in written)
            or _has_results(self._build)
        )
        for place in filter(os.path.isfile, places):
            # The sections outlast the results, which a user may well delete.
            is_section = place.startswith("data/sections/") and _holds(Path(place), STAMP)
            if (has_had_a_run or is_section) and not place.endswith(_MANIFEST):
                sha256 = self._files[place] if (place, self._files[place]) in written else ""
                self._entries[place] = {"sha256": sha256, "modified": None}

    def _written_by_receipts(self) -> set[tuple[str, str]]:
        """Each published file's path with each content that a receipt, of any release, gives it."""
        found = set()
        for receipt in Path(self._build.folder, "receipts").glob("*.json"):
            with suppress(OSError, InputError, LookupError, AttributeError, TypeError):
                for path, sha256 in read_json(receipt)["outputs"].items():
                    place = self._build.published(path) or path
                    if sha256 != ABSENT and place.startswith(tuple(self._build.places.values())):
                        found.add((place, sha256))
        return {(place, sha256) for place, sha256 in found if not place.endswith(_MANIFEST)}


def _has_results(build: Build) -> bool:
    """Whether the results show an earlier run. The first release kept no receipts."""
    results = Path("results", build.name)
    return _holds(results / "metrics.json", b'"scorecard"') or _holds(results / "indices.nc", STAMP)


def _not_ours(path: str) -> InputError:
    return InputError(
        f"{path}: was not written by enso-recon, and the run would replace it. "
        "Move it, or give the observations another name."
    )


def keep_copies(build: Build, paths: Iterable[Path], files: Fingerprints) -> None:
    """Copy the files to `data/edited/`, each content once, and say so."""
    folder = Path("data/edited", build.name)
    kept = []
    for path in paths:
        copy = folder / f"{path.stem}.{files[path][:8]}{path.suffix}"
        if not copy.exists():
            copy_file(path, copy)
            kept.append(path)
    if kept:
        more = f" and {len(kept) - 1} more" if kept[1:] else ""
        log.warning("%s%s: may have been edited, so a copy is kept in %s.", kept[0], more, folder)


def _holds(path: Path, words: bytes) -> bool:
    """Whether the words are near the start of a file."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return words in file.read(2**20)


def publish(
    build: Build, steps: Steps, required: Collection[str] = (), unwanted: Iterable[str] = ()
) -> list[str]:
    """Publish the files of every step that is up to date.

    Args:
        required: The receipts of the steps that must be up to date.
        unwanted: Published files that the present settings do not give, to remove.

    Returns:
        The published files of the `required` steps.
    """
    with exclusive(Path(build.folder, "publishing.lock"), quietly=True):
        files = Fingerprints()
        outdated = outdated_steps(steps, files)
        if failed := sorted(outdated.intersection(required)):
            raise EnsoReconError(
                f"{_what_changed(failed, files)}: changed while the workflow was running, so the "
                "results are left as they were. Run the command again."
            )
        current = build.built_as({path: steps[path] for path in steps.keys() - outdated})
        ledger = Ledger(build, steps, files)
        differing = {place: path for place, path in current.items() if files[place] != files[path]}
        ledger.refuse_others_files(differing)
        ledger.keep_edits(differing)
        _replace(differing, ledger, files)
        with writing(f"results/{build.name}"):
            ledger.remove(unwanted)
    return list(build.built_as({path: steps[path] for path in required}))


def warn_of_outdated(build: Build, steps: Steps, unwanted: Iterable[str]) -> None:
    """Warn of the published files that are not what the present steps would give."""
    files = Fingerprints()
    ledger = Ledger(build, steps, files, unwanted)
    stale = build.built_as({path: steps[path] for path in outdated_steps(steps, files)})
    left = sorted(path for path in unwanted if Path(path).exists())
    others = [path for path in left if not ledger.is_untouched(path)]
    outdated = [
        place
        for place, path in build.built_as(steps).items()
        if Path(place).exists() and (place in stale or files[place] != files[path])
    ]
    if outdated := sorted({*outdated, *left}.difference(others)):
        goal = "sweep" if all("sweep" in Path(path).name for path in outdated) else "all"
        goal = "study" if build.receipt("publish_study") in steps else goal
        log.warning(
            "%s: made from other data, settings or code than this run's. "
            "Build the target `%s`, or delete them.",
            _in_short(outdated),
            goal,
        )
    if others:
        log.warning(
            "%s: not of this run, and left alone since enso-recon may not have written it.",
            _in_short(others),
        )


def _in_short(paths: list[str]) -> str:
    shown = [path for path in paths if path.endswith((".html", ".csv"))] or paths[:1]
    more = len(paths) - len(shown)
    return ", ".join(shown) + (f" and {more} more" if more else "")


def _what_changed(receipts: Iterable[str], files: Fingerprints) -> str:
    readable = filter(None, map(Receipt.read, receipts))
    changed = (path for receipt in readable for path in receipt.changed(files))
    return next(changed, "the code, a library, the date or the list of input files")


def _replace(built_as: Mapping[str, str], ledger: Ledger, files: Fingerprints) -> None:
    """Copy each built file to its place. All that can fail comes before the first is replaced."""
    report_last = sorted(built_as, key=lambda place: place.endswith(".html"))
    scratch = {place: scratch_for(place) for place in report_last}
    try:
        for place, ready in scratch.items():
            with writing(place):
                ready.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(built_as[place], ready)
        ledger.record({place: (ready, files[built_as[place]]) for place, ready in scratch.items()})
        for place, ready in scratch.items():
            with writing(place):
                ready.replace(place)
    finally:
        for ready in filter(Path.exists, scratch.values()):
            ready.unlink()
