"""Index tables that are given by URL: their copies in the cache, and where those came from.

A copy keeps the name that it has at the provider, since the reader may name a series after it. Its
provenance is in a file that is named after the copy's hash and is written first, so a kill at any
moment leaves a copy with its own provenance.
"""

import hashlib
import logging
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from enso_recon.errors import DamagedFileError
from enso_recon.storage import atomic, bare_url, read_json, remove_scratch, write_json, writing

log = logging.getLogger("enso_recon")

_LONGEST_NAME = 60


@dataclass(frozen=True)
class CachedTable:
    """The provenance of a cached table. It has the keys of a `CachedYear` that reports show.

    Attributes:
        year: The last year that has a value.
        url: Where it came from, without any password or query.
        downloaded: When these values first arrived, in UTC. `checked` is when they last did.
        checksum: SHA-256 of the series as they are read, which a new comment does not change.
        steps: The months that have a value.
        failure: The cause and the remedy, if the last request for it failed.
    """

    year: int | None
    url: str
    downloaded: str
    checked: str
    checksum: str
    steps: int
    missing_steps: int
    first_date: str
    last_date: str
    notes: list[str]
    failure: str = ""
    borrowed: str = ""
    borrowed_from: str = ""


@dataclass
class WebTable:
    """A table at a URL, with all that the configuration asks of it.

    Attributes:
        root: The cache's folder.
        is_whole: Whether it is among the observations' `tables`, whose known indices are all used.
        is_run: Whether it is among a further run's `tables`.
        is_observed: Whether the observations use it, and not only a further run.
        named: The name and the entry of each of the `indices` that are taken from it.
    """

    url: str = field(repr=False)
    root: Path
    is_whole: bool = False
    is_run: bool = False
    is_observed: bool = False
    named: list[tuple[str, Mapping[str, Any]]] = field(default_factory=list, repr=False)

    @property
    def key(self) -> str:
        """Its name among the downloads. A new password or a mirror does not change it."""
        address = f"{bare_url(self.url)}?{urlsplit(self.url).query}"
        return f"table-{hashlib.sha256(address.encode()).hexdigest()[:12]}"

    @property
    def file(self) -> Path:
        """Where its copy is kept."""
        name = unquote(urlsplit(self.url).path.rstrip("/").rpartition("/")[2])
        name = re.sub(r"[^\w.+ -]", "_", name)[-_LONGEST_NAME:].lstrip(".")
        return self.root / "tables" / self.key / (name or "table")

    @property
    def label(self) -> str:
        """What messages call it: the user's `label`, or else its file's name."""
        return next((e["label"] for _, e in self.named if "label" in e), self.file.name)

    def provenance_file(self, content: bytes | None = None) -> Path:
        """Where the provenance of `content` is kept, or by default that of the present copy."""
        if content is None:
            content = self.file.read_bytes() if self.file.is_file() else b""
        digest = hashlib.sha256(content).hexdigest()[:16]
        return self.file.parent / "provenance" / f"{digest}.json"

    def cached(self) -> CachedTable | None:
        """The provenance of the copy. A damaged copy is set aside, so that nothing reads it."""
        if not self.file.is_file():
            return None
        try:
            return CachedTable(**read_json(self.provenance_file()))
        except (FileNotFoundError, DamagedFileError, TypeError):
            log.warning("%s: is not as it was downloaded, and will be fetched again.", self.file)
        with writing(self.file):
            self.file.replace(self.file.with_name(f"{self.file.name}.damaged"))
        return None

    def store(self, entry: CachedTable, content: bytes | None = None) -> None:
        """Write the provenance, and the copy if it has new `content`."""
        provenance = self.provenance_file(content)
        write_json(asdict(entry), provenance)
        if content is not None:
            with atomic(self.file) as scratch:
                scratch.write_bytes(content)
        for earlier in set(provenance.parent.glob(f"{'[0-9a-f]' * 16}.json")) - {provenance}:
            earlier.unlink()
        remove_scratch(self.file.parent)
