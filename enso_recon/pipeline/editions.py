"""The static site that a refresh keeps: dated editions, a front page, a feed and past outlooks.

An edition is put together under a hidden name, renamed once it is whole, and never touched again.
The feed and the front page follow, so no link ever leads nowhere. Every refresh makes those two
anew, and so finishes what a killed one began.
"""

import datetime
import hashlib
import logging
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from enso_recon.errors import DamagedFileError, InputError
from enso_recon.pipeline.archive import copy_outlooks
from enso_recon.pipeline.changes import RunState
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.publishing import keep_copies
from enso_recon.pipeline.receipts import Fingerprints
from enso_recon.report.news import Changes, Edition, feed, front_page
from enso_recon.storage import (
    STAMP,
    copy_file,
    exclusive,
    read_json,
    remove_scratch,
    scratch_for,
    write_json,
    write_text,
    writing,
)

log = logging.getLogger("enso_recon")

_RESULTS = ("report.html", "indices.csv", "outlook.csv", "outlook_roni.csv")
_FRONT_PAGE, _FEED = "index.html", "feed.xml"
_LOCK = ".enso-recon-site.lock"
_TIME_IN_A_NAME = "%Y-%m-%dT%H%M%SZ"
_TIME = "%Y-%m-%dT%H:%M:%SZ"
_SITE_ID_AND_MONTH = r"[0-9a-f]{8}(-[0-9a-f]{4}){4}[0-9a-f]{8} \d+-(0[1-9]|1[0-2])"
_SEAL = re.compile(rb"<!-- " + STAMP + rb", SHA-256 (\w+) -->")


@dataclass(frozen=True)
class Site:
    """The site in `folder`, as a refresh of the observations in `plan` keeps it."""

    folder: Path
    plan: Plan

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep other refreshes out, refuse a folder that is not fit, and take back the outlooks."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder}: is a file. Name a folder for --site.")
        self._refuse_others_files()
        with exclusive(self.folder / _LOCK):
            with writing(self.folder):
                remove_scratch(self.folder / "editions")
                remove_scratch(self.folder / "outlooks")
                remove_scratch(self.folder, is_deep=False)  # It may hold another run's folder.
            copy_outlooks(self._outlooks, self.plan.outlook_folder, puts_earliest_first=True)
            yield

    def editions(self) -> list[Edition]:
        """The site's editions, newest first."""
        found = (_read_edition(folder) for folder in self.folder.glob("editions/*"))
        return sorted(filter(None, found), reverse=True)

    def last_state(self) -> RunState | None:
        """The state of the newest edition's results, if there is one and it can be read."""
        editions = self.editions()
        if not (editions and editions[0].site_id):
            return None
        return RunState.read(self.folder / editions[0].folder / "state.json")

    def publish(self, state: RunState, changes: Changes | None) -> Edition | None:
        """Add an edition if there are changes, and bring the rest of the site up to date.

        Returns:
            The newest edition, if the front page did not have it before.
        """
        copy_outlooks(self.plan.outlook_folder, self._outlooks)
        if changes:
            self._add_edition(state, changes)
        editions, page = self.editions(), self.folder / _FRONT_PAGE
        was_shown = page.exists() and editions[0].folder.encode() in page.read_bytes()
        metrics = read_json(self._results / "metrics.json")
        figure = str(self._results / "figures/seasons.png")
        name, credits = self.plan.name, self.plan.credits
        self._write_page(_FEED, feed(name, editions))
        self._write_page(
            _FRONT_PAGE, front_page(name, metrics, state.stalled, figure, credits, editions)
        )
        return None if was_shown else editions[0]

    @property
    def _results(self) -> Path:
        return Path("results", self.plan.name)

    @property
    def _outlooks(self) -> Path:
        return self.folder / "outlooks" / self.plan.name

    def _refuse_others_files(self) -> None:
        pages = [self.folder / name for name in (_FRONT_PAGE, _FEED)]
        folders = [self.folder / "editions", self._outlooks.parent, self._outlooks]
        with writing(self.folder):
            in_the_way = [path for path in pages if not _is_ours(path)]
            in_the_way += [path for path in folders if not path.is_dir()]
        for path in filter(os.path.lexists, in_the_way):
            raise InputError(
                f"{path}: was not written by enso-recon, and the site needs its name. Move it, or "
                "give --site a folder of its own."
            )

    def _add_edition(self, state: RunState, changes: Changes) -> None:
        earlier = self.editions()
        site_id = next((each.site_id for each in earlier if each.site_id), str(uuid.uuid4()))
        time = datetime.datetime.now(datetime.UTC).replace(tzinfo=None)
        if earlier:  # The order of the editions must hold, even if a clock is wrong.
            last = datetime.datetime.strptime(earlier[0].time, _TIME)
            time = max(time, last + datetime.timedelta(seconds=1))
        edition = Edition(f"{time:{_TIME}}", site_id, state.last_month, changes["summary"])
        folder = self.folder / edition.folder
        scratch = scratch_for(folder)
        since = earlier[0].time if earlier else None
        try:
            for name in _RESULTS:
                copy_file(self._results / name, scratch / name)
            state.write(scratch / "state.json")
            header = {"time": edition.time, "since": since, "site_id": site_id}
            write_json(header | changes, scratch / "changes.json")
            with writing(folder):
                scratch.rename(folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _write_page(self, name: str, text: str) -> None:
        """Write a page if it differs, with a last line by which it is known, and an edit found."""
        path, body = self.folder / name, f"{text.strip()}\n"
        sealed = f"{body}<!-- {STAMP.decode()}, SHA-256 {_digest(body.encode())} -->\n"
        if path.exists():
            content = path.read_bytes()
            if content == sealed.encode():
                return
            seal = _SEAL.search(content)
            if not seal or seal[1].decode() != _digest(content.replace(seal[0], b"")):
                keep_copies(self.plan.build, [path], Fingerprints())
        write_text(sealed, path)


def _digest(content: bytes) -> str:
    """The SHA-256 of a page, whatever git has made of its line ends."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n").strip()).hexdigest()


def _is_ours(page: Path) -> bool:
    return page.is_file() and bool(_SEAL.search(page.read_bytes()))


def _read_edition(folder: Path) -> Edition | None:
    """The edition in a folder, or None if the folder is something else."""
    try:
        time = f"{datetime.datetime.strptime(folder.name, _TIME_IN_A_NAME):{_TIME}}"
    except ValueError:
        return None
    if folder.name != time.replace(":", "") or not (folder / "report.html").is_file():
        return None
    try:
        changes = read_json(folder / "changes.json")
        site_id, last_month = changes["site_id"], changes["last_month"]
        if not re.fullmatch(_SITE_ID_AND_MONTH, f"{site_id} {last_month}"):
            raise DamagedFileError
        return Edition(time, site_id, last_month, list(map(str, changes["summary"])))
    except (OSError, DamagedFileError, LookupError, TypeError):
        log.warning("%s: is damaged. Restore it from a backup.", folder / "changes.json")
        return Edition(time, "", "", [])
