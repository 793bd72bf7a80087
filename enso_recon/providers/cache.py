"""The cache: one netCDF file for each source and year, which holds its own provenance."""

import datetime
import hashlib
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.observations.merge import merge_in_time
from enso_recon.observations.notes import add_notes
from enso_recon.observations.sections import gap_notes
from enso_recon.providers.plausibility import days_of
from enso_recon.providers.sources import ONE_DAY, Source, Window
from enso_recon.storage import load, save

# After this long, a hole is taken to be for good, and a preliminary step to be final.
_PATIENCE = 180 * ONE_DAY


@dataclass(frozen=True)
class Entry:
    """A piece's line in the manifest. A year that does not exist yet has no steps.

    Attributes:
        downloaded: When these values first arrived, in UTC. `checked` is when it was last asked.
        checksum: SHA-256 of the section's times, longitudes and values. The bytes of a subset
            differ on every request, so they cannot serve.
        source_reached: The last date that the source was known to have at that check.
    """

    year: int
    url: str
    downloaded: str
    checked: str
    checksum: str
    steps: int
    missing_steps: int
    last_date: str
    source_reached: str
    definition: str


def checksum(piece: xr.DataArray | None) -> str:
    """See `Entry.checksum`."""
    if piece is None:
        return ""
    seconds = piece.time.values.astype("datetime64[s]").astype("<i8")
    values = np.nan_to_num(piece.values, nan=np.inf).astype("<f4")
    parts = (seconds, piece.lon.values.astype("<f4"), values)
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


@dataclass(frozen=True)
class Cache:
    """The pieces of one source, in `root/<source>/<year>.nc`."""

    root: Path
    source: Source

    @property
    def folder(self) -> Path:
        """The source's own folder."""
        return self.root / self.source.name

    def read(self, year: int) -> tuple[Entry | None, xr.DataArray | None]:
        """The year's entry and section. An absent, damaged or outdated file gives neither."""
        try:
            stored = load(self.folder / f"{year}.nc")
            entry = Entry(**{f.name: _plain(stored.attrs[f.name]) for f in fields(Entry)})
        except (OSError, RuntimeError, KeyError, AttributeError, UnicodeError):
            return None, None
        piece = stored.get(self.source.kind)
        sound = checksum(piece) == entry.checksum and entry.definition == self.source.definition
        return (entry, piece) if sound else (None, None)

    def write(
        self,
        year: int,
        piece: xr.DataArray | None,
        url: str,
        now: datetime.datetime,
        reached: str = "",
    ) -> Entry:
        """Store a checked piece, or the fact that the year does not exist yet."""
        old, days, digest = self.read(year)[0], days_of(piece), checksum(piece)
        stamp = now.isoformat()
        last = self.source.step_end(days[-1]) if days else None
        unchanged = old if old and old.checksum == digest else None
        entry = Entry(
            year=year,
            url=unchanged.url if unchanged and days else url,
            downloaded=unchanged.downloaded if unchanged else stamp,
            checked=stamp,
            checksum=digest,
            steps=len(days),
            missing_steps=len(self.source.steps(Window.months(year), last)) - len(days)
            if last
            else 0,
            last_date=str(last or ""),
            source_reached=max(reached, str(last or "")),
            definition=self.source.definition,
        )
        content = xr.Dataset() if piece is None else piece.to_dataset(name=self.source.kind)
        save(content.assign_attrs(asdict(entry)), self.folder / f"{year}.nc")
        return entry

    def is_settled(self, entry: Entry, piece: xr.DataArray | None, window: Window) -> bool:
        """Whether the window had no holes and no preliminary steps when it was last checked.

        Steps are final once the source has moved on past them, which a stall delays.
        """
        steps = self.source.steps(window)
        if not steps:
            return True
        end = self.source.step_end(steps[-1])
        if entry.last_date < str(end):
            return False
        final = min(end + self.source.revision_days * ONE_DAY, self.source.end)
        whole = set(steps) <= set(days_of(piece))
        return (whole and entry.source_reached >= str(final)) or entry.checked > str(
            end + _PATIENCE
        )

    def is_open(self, year: int) -> bool:
        """Whether asking for the year again could change it."""
        entry, piece = self.read(year)
        return entry is None or not self.is_settled(entry, piece, Window.months(year))

    def last_date(self, year: int) -> str:
        """The last day that is cached of the year, or an empty string."""
        entry = self.read(year)[0]
        return entry.last_date if entry else ""

    def entries(self, years: range) -> list[Entry]:
        """The entries of those years that are cached."""
        return [entry for year in years if (entry := self.read(year)[0])]

    def section(self, years: range) -> xr.DataArray:
        """The years joined into one section."""
        pieces = []
        for year in years:
            entry, piece = self.read(year)
            if entry is None:
                raise InputError(
                    f"{self.folder / f'{year}.nc'}: is missing or damaged. "
                    "Run `enso-recon refresh` to fetch it again."
                )
            pieces += [] if piece is None else [piece]
        if not pieces:
            raise InputError(f"{self.source.label}: has no data in the period. Choose another.")
        joined = merge_in_time(pieces, tolerance=0).assign_attrs(source=self.source.label)
        joined = joined.isel(
            time=[self.source.step_end(d) <= self.source.end for d in days_of(joined)]
        )
        reaches_end = years[-1] == self.source.end.year
        add_notes(joined, gap_notes(joined) + ([self.source.ending_note()] if reaches_end else []))
        return joined


def _plain(value: object) -> Any:
    return value.item() if isinstance(value, np.generic) else value
