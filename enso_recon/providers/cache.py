"""The cache, with one netCDF file for each source and year, and the manifest of what it holds.

A "piece" is one year's section. Each file holds its own provenance, as a `CachedYear` in its
attributes. The manifest lists those, with what a reader of the results must know of them.
"""

import datetime
import hashlib
import itertools
import logging
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
import xarray as xr

from enso_recon.errors import DamagedFileError, InputError
from enso_recon.providers.plausibility import days_of
from enso_recon.providers.sources import ONE_DAY, Source, Window
from enso_recon.series.joining import merge_in_time
from enso_recon.series.monthly import gap_notes
from enso_recon.series.notes import add_notes
from enso_recon.storage import load, read_json, save, write_json

log = logging.getLogger("enso_recon")

# After this long, a hole is taken to be for good, and a preliminary step to be final.
PATIENCE = 180 * ONE_DAY
# A cached year is already a section, so only a new download can mend how it was reduced. Raise a
# kind's number when its values change, and say here what the earlier method got wrong.
METHODS = {"thermocline": (2, "left out the cells where the 20 degC isotherm is at the surface")}
_FIELDS = {"sst": "SST", "thermocline": "thermocline", "wind": "wind", "tropics": "tropical SST"}


@dataclass(frozen=True)
class CachedYear:
    """The provenance of one cached year, which is also its entry in the manifest.

    A year that does not exist yet has no steps.

    Attributes:
        downloaded: When these values first arrived, in UTC. `checked` is when it was last asked.
        checksum: SHA-256 of the section's times, longitudes and values. The bytes of a subset
            differ on every request, so they cannot serve.
        source_reached: The last date that the source was known to have at that check.
        origin: The source's URLs at that check. Release 0.1.0 did not record them.
        borrowed: Months, as YYYY-MM and split by spaces, that were made from the files at
            `borrowed_from`. They stay open until the source itself has given them.
        incomplete: Months, written likewise, whose mean lacks up to a tenth of its analyses.
        method: Which way of reducing a reply made the section; see `METHODS`.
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
    origin: str = ""
    borrowed: str = ""
    borrowed_from: str = ""
    incomplete: str = ""
    method: int = 1

    def has_borrowed(self, day: datetime.date) -> bool:
        """Whether the day's month came from another host."""
        return f"{day:%Y-%m}" in self.borrowed


class Delivery(NamedTuple):
    """One year as a route fetched it. `CachedYear` explains the attributes."""

    year: int
    piece: xr.DataArray | None
    url: str
    source_reached: str = ""
    borrowed: str = ""
    borrowed_from: str = ""
    incomplete: str = ""


class Failures(NamedTuple):
    """By year, why the last fetch failed.

    Attributes:
        years: The years that are absent, or may be out of date. Each has its remedy too.
        unchecked: The years that are cached whole and for good, and that were only being checked.
    """

    years: dict[int, str]
    unchecked: dict[int, str]


@dataclass(frozen=True)
class Cache:
    """The pieces of one source, in `root/<source>/<year>.nc`. Each file is read once."""

    root: Path
    source: Source
    _held: dict[int, tuple[CachedYear | None, xr.DataArray | None]] = field(
        default_factory=dict, init=False, repr=False
    )

    @property
    def folder(self) -> Path:
        """The source's own folder."""
        return self.root / self.source.name

    @property
    def failures_file(self) -> Path:
        """The state file that lists the years whose last fetch failed."""
        return self.folder / "failures.json"

    @property
    def method(self) -> int:
        """The number of the present way of reducing this source's replies; see `METHODS`."""
        return METHODS.get(self.source.kind, (1,))[0]

    def file(self, year: int) -> Path:
        """Where the year is kept."""
        return self.folder / f"{year}.nc"

    def read(self, year: int) -> tuple[CachedYear | None, xr.DataArray | None]:
        """The year's entry and section. An absent, damaged or outdated file gives neither."""
        if year not in self._held:
            self._held[year] = self._load(year) if self.file(year).exists() else (None, None)
        return self._held[year]

    def _load(self, year: int) -> tuple[CachedYear | None, xr.DataArray | None]:
        try:
            stored = load(self.file(year))
            names = {f.name for f in fields(CachedYear)} & stored.attrs.keys()
            entry = CachedYear(**{name: _plain(stored.attrs[name]) for name in names})
            if entry.definition != self.source.definition:
                return None, None
            piece = stored.get(self.source.kind)
            if (checksum(piece), entry.year) == (entry.checksum, year):
                return entry, piece
        except InputError:
            raise  # A later release wrote it.
        except (OSError, RuntimeError, LookupError, AttributeError, TypeError, ValueError):
            pass
        log.warning("%s: is damaged, and will be fetched again.", self.file(year))
        return None, None

    def write(self, delivery: Delivery, now: datetime.datetime, origin: str) -> None:
        """Store a checked piece, or the fact that the year does not exist yet."""
        year, days = delivery.year, days_of(delivery.piece)
        piece, old = delivery.piece if days else None, self.read(year)[0]
        last = self.source.step_end(days[-1]) if days else None
        expected = self.source.steps(Window.months(year), last) if last else []
        digest, stamp = checksum(piece), now.isoformat()
        same = old and old.checksum == digest and not self.has_moved(old)
        unchanged = old if old and same and old.borrowed == delivery.borrowed else None
        entry = CachedYear(
            year=year,
            url=unchanged.url if unchanged and days else delivery.url,
            downloaded=unchanged.downloaded if unchanged else stamp,
            checked=stamp,
            checksum=digest,
            steps=len(days),
            missing_steps=len(expected) - len(days),
            last_date=str(last or ""),
            source_reached=max(delivery.source_reached, str(last or "")),
            definition=self.source.definition,
            origin=origin,
            borrowed=delivery.borrowed,
            borrowed_from=delivery.borrowed_from,
            incomplete=delivery.incomplete,
            method=self.method,
        )
        content = xr.Dataset() if piece is None else piece.to_dataset(name=self.source.kind)
        save(content.assign_attrs(asdict(entry)), self.file(year))
        self._held[year] = entry, piece

    def failures(self) -> Failures:
        """The years whose last fetch failed."""
        if not self.failures_file.exists():
            return Failures({}, {})
        try:
            stored: dict[str, Any] = {"unchecked": {}} | read_json(self.failures_file)
            groups = (stored[name].items() for name in Failures._fields)
            return Failures(*({int(year): str(why) for year, why in group} for group in groups))
        except (DamagedFileError, LookupError, AttributeError, ValueError):
            why = f"{self.failures_file} said before it was damaged. Run `enso-recon refresh`."
            return Failures(dict.fromkeys(self.years()[-1:], why), {})

    def write_failures(self, failures: Failures) -> None:
        """Replace the stored failures, or delete their file if there are none."""
        if not any(failures):
            self.failures_file.unlink(missing_ok=True)
        elif failures != self.failures():
            groups = failures._asdict().items()
            write_json({name: dict(sorted(by.items())) for name, by in groups}, self.failures_file)

    def is_settled(self, year: int, window: Window) -> bool:
        """Whether the year's window had no holes and no preliminary steps when last checked.

        A step is final once the source has moved `revision_days` past it, which a stall delays. A
        hole, or a mean that lacks analyses, is asked for again for at least `PATIENCE`.
        """
        (entry, piece), steps = self.read(year), self.source.steps(window)
        if entry is None or not steps:
            return entry is not None
        end = self.source.step_end(steps[-1])
        if entry.last_date < str(end) or (entry.borrowed and any(map(entry.has_borrowed, steps))):
            return False
        final = min(end + self.source.revision_days * ONE_DAY, self.source.end)
        whole_steps = {day for day in days_of(piece) if f"{day:%Y-%m}" not in entry.incomplete}
        is_final = set(steps) <= whole_steps and entry.source_reached >= str(final)
        return is_final or entry.checked > str(end + PATIENCE)

    def is_open(self, year: int) -> bool:
        """Whether asking for the year again could change it."""
        return not self.is_settled(year, Window.months(year))

    def has_every_step(self, year: int) -> bool:
        """Whether all that the source will ever have of the year is cached, final or not."""
        return set(self.source.steps(Window.months(year))) <= set(days_of(self.read(year)[1]))

    def is_open_end(self, year: int, today: datetime.date) -> bool:
        """Whether the year is recent and open, and continues what is cached."""
        continues = self.last_date(year) or self.last_date(year - 1) == f"{year - 1}-12-31"
        return bool(continues) and year >= today.year - 1 and self.is_open(year)

    def has_moved(self, entry: CachedYear) -> bool:
        """Whether the source's URLs have changed since the entry was fetched."""
        if entry.origin:
            return entry.origin != self.source.origin
        paths = (re.escape(urlsplit(url).path) for url in self.source.origin.split())
        pattern = re.sub(r"\\\{\w+\\\}", r"\\d+", "|".join(paths))
        return not re.search(f"({pattern})$", urlsplit(entry.url).path)

    def last_date(self, year: int) -> str:
        """The last day that is cached of the year, or an empty string."""
        entry = self.read(year)[0]
        return entry.last_date if entry else ""

    def years(self) -> list[int]:
        """The years that have a file, in order."""
        return sorted(int(path.stem) for path in self.folder.glob(f"{'[0-9]' * 4}.nc"))

    def next_year_with_data(self, year: int) -> int | None:
        """The first later year that is known to exist."""
        return next((y for y in self.years() if y > year and self.last_date(y)), None)

    def entries(self, years: range) -> list[CachedYear]:
        """The entries of those years that are cached."""
        return [entry for year in years if (entry := self.read(year)[0])]

    def section(self, years: range) -> xr.DataArray | None:
        """What is cached of the years, joined into one section."""
        pieces = [piece for year in years if (piece := self.read(year)[1]) is not None]
        if not pieces:
            return None
        joined = merge_in_time(pieces, tolerance=0).assign_attrs(source=self.source.label)
        joined = joined.isel(
            time=[self.source.step_end(d) <= self.source.end for d in days_of(joined)]
        )
        reaches_end = years[-1] == self.source.end.year
        add_notes(joined, gap_notes(joined) + ([self.source.ending_note()] if reaches_end else []))
        return joined


def _plain(value: object) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def checksum(piece: xr.DataArray | None) -> str:
    """The SHA-256 of a piece's times, longitudes and values, or an empty string for no piece."""
    if piece is None:
        return ""
    seconds = piece.time.values.astype("datetime64[s]").astype("<i8")
    values = np.nan_to_num(piece.values, nan=np.inf).astype("<f4")
    parts = (seconds, piece.lon.values.astype("<f4"), values)
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def values_checksum(entries: Iterable[CachedYear]) -> str:
    """One checksum over all the entries' values."""
    return hashlib.sha256("".join(entry.checksum for entry in entries).encode()).hexdigest()


def manifest(cache: Cache, years: range, this_year: int) -> dict[str, Any]:
    """Each piece's URL, times, checksum and last date, with one checksum over all values."""
    entries = cache.entries(years)
    failures = {year: why for year, why in cache.failures().years.items() if year in years}
    return {
        "source": cache.source.name,
        "label": cache.source.label,
        "as_of_year": this_year,
        "open": any(map(cache.is_open, years)),
        "failure": _failure(cache.source, entries, failures),
        "warning": stall_warning(cache.source, entries),
        "notes": _notes(cache, entries),
        "checksum": values_checksum(entries),
        "pieces": [asdict(entry) for entry in entries],
    }


def stall_warning(source: Source, entries: list[CachedYear]) -> str | None:
    """A warning if the step after the last one was overdue when the source was last asked."""
    last = last_date_of(entries)
    if not last:
        return None
    following = datetime.date.fromisoformat(last) + ONE_DAY
    asked = [entry.checked for entry in entries if entry.year == following.year]
    if not asked:
        return None
    due_by = datetime.date.fromisoformat(asked[0][:10]) - source.lag_days * ONE_DAY
    if source.step_end(following) > min(source.end, due_by):
        return None
    return (
        f"{source.label} has stopped advancing: its last date is {last}. If it has ended, set "
        f"sources.{source.name}.last_date."
    )


def _failure(source: Source, entries: list[CachedYear], failures: dict[int, str]) -> str | None:
    """The message that the field is absent, incomplete, old or unchecked, and why; or None."""
    field, last = f"The {_FIELDS[source.kind]} field", last_date_of(entries)
    why = failures[min(failures)] if failures else "it has none. Choose another period."
    if not last:
        cost = "RONI and the basin indices are left out. " if source.is_optional else ""
        return f"{field} is absent: {cost}{source.label} gave no data, as {why}"
    if not failures:
        return None
    held = {entry.year for entry in entries if entry.steps}
    lacking = [year for year in failures if year not in held and year < max(held)]
    state = "incomplete" if lacking else "old" if max(failures) >= max(held) else "unchecked"
    gap = f"lacks {years_in_words(lacking)}, and " if lacking else ""
    return (
        f"{field} is {state}: it {gap}ends on {last}. "
        f"{source.label} could not be fetched for {years_in_words(failures)}, as {why}"
    )


def _notes(cache: Cache, entries: list[CachedYear]) -> list[str]:
    """The notes on years that are from old URLs, outdated, unchecked, incomplete or borrowed."""
    source, notes = cache.source, []
    if moved := [entry.year for entry in entries if entry.steps and cache.has_moved(entry)]:
        notes.append(
            f"{source.label}: the URLs under sources.{source.name} have changed, and the cache has "
            f"{years_in_words(moved)} from the old ones. `enso-recon refresh` fetches them from "
            "the new."
        )
    if earlier := [entry.year for entry in entries if entry.steps and entry.method < cache.method]:
        notes.append(
            f"{source.label}: an earlier release cached {years_in_words(earlier)}, and "
            f"{METHODS[source.kind][1]}. `enso-recon refresh` fetches them again."
        )
    unchecked = cache.failures().unchecked
    if kept := [entry.year for entry in entries if entry.year in unchecked]:
        notes.append(
            f"{source.label}: {years_in_words(kept)} could not be checked for revisions, as "
            f"{unchecked[kept[0]]}. The cache lacks nothing of them, and is used. To stop "
            f"checking, set sources.{source.name}.recheck_days to null."
        )
    if incomplete := [month for entry in entries for month in entry.incomplete.split()]:
        notes.append(
            f"{source.label}: up to a tenth of the analyses are missing from the provider's mean "
            f"of {', '.join(incomplete)}."
        )
    if borrowed := [entry for entry in entries if entry.borrowed]:
        files = "monthly files" if source.monthly_url else "daily files"
        months = ", ".join(month for entry in borrowed for month in entry.borrowed.split())
        notes.append(
            f"{source.label}: its usual host was down, so {months} came from the {files} at "
            f"{borrowed[-1].borrowed_from.partition('{')[0]}. A later refresh asks for them again."
        )
    return notes


def years_in_words(years: Iterable[int]) -> str:
    """The years as a list of ranges, for messages.

    >>> years_in_words([2001, 1999, 2000, 2005])
    '1999-2001, 2005'
    """
    groups = itertools.groupby(enumerate(sorted(years)), lambda pair: pair[1] - pair[0])
    runs = ([year for _, year in group] for _, group in groups)
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def last_date_of(entries: list[CachedYear]) -> str:
    """The last day that any of the entries holds, or an empty string."""
    return max((entry.last_date for entry in entries), default="")
