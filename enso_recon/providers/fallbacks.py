"""The routes for when the usual one fails: another host's days or months, and whole files.

Recent months from another host are "borrowed", and stay open until the source itself has given
them. A whole file is reduced to its section and deleted, unless `keep_whole_files` is set.
"""

import datetime
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import xarray as xr

from enso_recon.errors import DamagedFileError, DownloadError, InputError
from enso_recon.providers.cache import PATIENCE, Cache, Delivery
from enso_recon.providers.client import Client, Download, retrieve
from enso_recon.providers.plausibility import checked_section, days_of, during, joined, without
from enso_recon.providers.sources import ONE_DAY, Window, fill
from enso_recon.providers.transfer import UnchangedError, status_of
from enso_recon.storage import read_json, write_json, writing

log = logging.getLogger("enso_recon")

PRELIMINARY = "{_preliminary}"
_LAG = 7 * ONE_DAY  # By now, a day's file should be there.
_ABSENT_DAYS_AT_THE_END = 3


@dataclass
class DailyFiles:
    """Fetches open months, day by day, from the first of the source's `daily_urls` that has them.

    A monthly mean needs every one of its days.
    """

    cache: Cache
    client: Client
    scratch: Path
    today: datetime.date
    _broken: dict[str, DownloadError] = field(default_factory=dict)

    def can_serve(self, year: int) -> bool:
        """Whether the year is the open end of a cached record, which takes few files."""
        return bool(self.cache.source.daily_urls) and self.cache.is_open_end(year, self.today)

    def deliver(self, years: Sequence[int]) -> Iterator[Delivery]:
        """Each of these years: what is cached, with its open months from the daily files."""
        source = self.cache.source
        for year in years:
            entry, piece = self.cache.read(year)
            borrowed = set(entry.borrowed.split()) if entry else set()
            template = entry.borrowed_from if entry else ""
            for part, used in self._open_months(year):
                template = used
                kept = [] if piece is None else [without(piece, days_of(part))]
                piece = joined([*kept, part])
                borrowed.add(f"{days_of(part)[0]:%Y-%m}")
            url = entry.url if entry else self.client.address(fill(source.url, self.today))
            reached = entry.source_reached if entry else ""
            yield Delivery(year, piece, url, reached, " ".join(sorted(borrowed)), template)

    def _open_months(self, year: int) -> Iterator[tuple[xr.DataArray, str]]:
        source = self.cache.source
        daily, yesterday = replace(source, step="daily"), self.today - ONE_DAY
        found_any, absent = False, list[datetime.date]()
        for month in Window.months(year).split(1):
            if not source.steps(month, yesterday) or self.cache.is_settled(year, month):
                continue
            log.info("%s, %s: asking for its daily files", source.label, f"{month.first:%Y-%m}")
            days, parts, template = daily.steps(month, yesterday), list[xr.DataArray](), ""
            for day in days:
                if len(absent) == _ABSENT_DAYS_AT_THE_END:
                    break
                if found := self._day(day):
                    parts, template, absent = [*parts, found[0]], found[1], []
                else:
                    absent.append(day)
            lacking = source.step == "monthly" and len(parts) < len(days)
            is_new = self.cache.last_date(year) < str(month.last)
            if lacking and is_new and month.last < self.today - _LAG:
                raise DownloadError(f"the daily files lack some days of {month.first:%Y-%m}")
            if (part := joined(parts)) is not None:
                found_any = True
                if source.step == "daily":
                    yield part, template
                elif not lacking:
                    mean = part.astype(float).mean("time", skipna=False, keepdims=True)
                    yield part.isel(time=[0]).copy(data=mean.values.astype(np.float32)), template
            if len(absent) == _ABSENT_DAYS_AT_THE_END:
                break
        if absent and not found_any and absent[0] < self.today - _LAG:
            raise DownloadError(f"no host has the daily file of {absent[0]}")

    def _day(self, day: datetime.date) -> tuple[xr.DataArray, str] | None:
        """The day's section and the template of its URL, or None if no host has it."""
        source = replace(self.cache.source, step="daily")

        def read(file: Path) -> xr.DataArray:
            section = checked_section(file, source, self.today)
            if days_of(section) != [day]:
                raise InputError(f"does not hold {day}")
            return section

        def has_other_host(_: DownloadError) -> bool:
            return len(self._broken) < len(source.daily_urls) - 1

        for template in source.daily_urls:
            endings = ("", "_preliminary") if PRELIMINARY in template else ("",)
            for ending in () if template in self._broken else endings:
                url = fill(template, day).replace(PRELIMINARY, ending)
                try:
                    section = self.client.get(
                        url, self.scratch, read, has_alternative=has_other_host
                    )
                except DownloadError as error:
                    if status_of(error) != 404:
                        self._broken[template] = error
                        break
                else:
                    return section, self.client.address(template)
        if len(self._broken) == len(source.daily_urls):
            raise next(iter(self._broken.values()))
        return None


@dataclass
class MonthlyFiles:
    """Fetches months from the source's `monthly_url`."""

    cache: Cache
    client: Client
    scratch: Path
    today: datetime.date

    def can_serve(self, year: int) -> bool:
        """Whether the year is the open end of a cached record, which takes few files."""
        return bool(self.cache.source.monthly_url) and self.cache.is_open_end(year, self.today)

    def deliver(self, years: Sequence[int]) -> Iterator[Delivery]:
        """Each of these years. Recent months count as borrowed, since this host may be ahead."""
        source = self.cache.source
        assert source.monthly_url
        template = self.client.address(source.monthly_url)
        for year in years:
            piece = joined(self._months(year))
            recent = (day for day in days_of(piece) if day > self.today - PATIENCE)
            borrowed = " ".join(f"{day:%Y-%m}" for day in recent)
            url, reached = template.replace("{year}", str(year)), self.cache.last_date(year + 1)
            yield Delivery(year, piece, url, reached, borrowed, template if borrowed else "")

    def _months(self, year: int) -> Iterator[xr.DataArray]:
        for first in self.cache.source.steps(Window.months(year), self.today - ONE_DAY):
            try:
                yield self._month(first)
            except DownloadError as error:
                is_due = self.cache.source.due(Window.months(year, first.month, 1), self.today)
                stalled = first.month > 1 and year >= self.today.year - 1
                if status_of(error) != 404 or (is_due and not stalled):
                    raise
                return

    def _month(self, first: datetime.date) -> xr.DataArray:
        source = self.cache.source
        assert source.monthly_url

        def read(file: Path) -> xr.DataArray:
            piece = checked_section(file, source, self.today)
            if days_of(piece) != [first]:
                raise InputError(f"does not hold {first:%Y-%m}")
            return piece

        return self.client.get(fill(source.monthly_url, first), self.scratch, read)


@dataclass(frozen=True)
class KeptFile:
    """Where a kept file came from, and when.

    Attributes:
        downloaded: The time in UTC.
        sha256: The hash of its bytes. Releases up to 0.2.0 did not record it.
        version: The provider's ETag or date for it, if there was one.
        is_outdated: Whether the provider has since been seen to give other values.
    """

    url: str
    downloaded: str
    sha256: str = ""
    version: str = ""
    is_outdated: bool = False


@dataclass(frozen=True)
class KeptFiles:
    """The whole files kept in `<source>/whole/`, and their state file, `<source>/whole.json`."""

    cache: Cache

    def path(self, url: str) -> Path:
        """Where the file from that URL is kept."""
        return self.cache.folder / "whole" / urlsplit(url).path.rpartition("/")[2]

    def find(self, url: str) -> KeptFile | None:
        """What is known of the file from that URL, if it is there, unaltered and up to date."""
        import pooch

        path, listed = self.path(url), self._read_state()
        if listed is None or not path.is_file():
            return None
        kept = listed.get(path.name) or self._unlisted(url)
        if kept is None or kept.url != url or kept.is_outdated:
            return None
        return kept if not kept.sha256 or kept.sha256 == pooch.file_hash(str(path)) else None

    def keep(self, file: Path, url: str, now: datetime.datetime, version: str) -> None:
        """Move a file that has just been downloaded and checked among the kept ones."""
        import pooch

        kept = KeptFile(url, now.isoformat(), pooch.file_hash(str(file)), version)
        self._write_state(kept)
        with writing(self.path(url)):
            self.path(url).parent.mkdir(exist_ok=True)
            file.replace(self.path(url))

    def mark_outdated(self, url: str) -> None:
        """Stop using the file from that URL, since the provider has revised its values."""
        if self.path(url).is_file():
            kept = (self._read_state() or {}).get(self.path(url).name, KeptFile(url, ""))
            self._write_state(replace(kept, is_outdated=True))

    @property
    def _state_file(self) -> Path:
        return self.cache.folder / "whole.json"

    def _read_state(self) -> dict[str, KeptFile] | None:
        """The kept files by name, or None if the state file is damaged, so that none is trusted."""
        if not self._state_file.exists():
            return {}
        try:
            stored = read_json(self._state_file)["files"]
            return {name: KeptFile(**fields) for name, fields in stored.items()}
        except (DamagedFileError, LookupError, AttributeError, TypeError):
            return None

    def _write_state(self, kept: KeptFile) -> None:
        listed = (self._read_state() or {}) | {self.path(kept.url).name: kept}
        write_json({"files": {k: asdict(v) for k, v in listed.items()}}, self._state_file)

    def _unlisted(self, url: str) -> KeptFile | None:
        """Describe a file that an earlier release kept without listing it.

        It is dated by the file system. If the source has moved, it is not used.
        """
        entries = (self.cache.read(year)[0] for year in self.cache.years())
        if any(self.cache.has_moved(entry) for entry in entries if entry and entry.steps):
            return None
        modified = datetime.datetime.fromtimestamp(self.path(url).stat().st_mtime, datetime.UTC)
        return KeptFile(url, modified.isoformat())


@dataclass
class WholeFiles:
    """Fetches years from whole files. One that holds all years is asked for once in a run."""

    cache: Cache
    client: Client
    scratch: Path
    today: datetime.date
    _last: dict[str, xr.DataArray | DownloadError] = field(default_factory=dict)

    @property
    def kept_files(self) -> KeptFiles:
        """The source's files that earlier runs kept."""
        return KeptFiles(self.cache)

    @property
    def has_all_years(self) -> bool:
        """Whether a file of all years has come, so that no further request is needed."""
        return isinstance(self._last.get(self.cache.source.url), xr.DataArray)

    def deliver(self, years: Sequence[int]) -> Iterator[Delivery]:
        """Each of these years, as the provider has it now."""
        for year in years:
            url = self.cache.source.file_url(year)
            if url not in self._last:
                try:
                    self._last = {url: self._download(url)}
                except DownloadError as error:
                    self._last = {url: error}
            if isinstance(whole := self._last[url], DownloadError):
                raise whole
            yield self._delivery(year, whole, self.cache.last_date(year + 1))

    def deliver_kept(self, years: Iterable[int]) -> Iterator[tuple[Delivery, datetime.datetime]]:
        """The years that a kept file holds, each with the time of that file's download."""
        years_by_url: dict[str, list[int]] = {}
        for year in years:
            years_by_url.setdefault(self.cache.source.file_url(year), []).append(year)
        for url, wanted in years_by_url.items():
            if not (kept := self.kept_files.find(url)):
                continue
            downloaded = datetime.datetime.fromisoformat(kept.downloaded)
            path = self.kept_files.path(url)
            try:
                whole = checked_section(path, self.cache.source, downloaded.date())
            except InputError:
                continue
            if held := sorted({day.year for day in days_of(whole)}.intersection(wanted)):
                log.info("%s: using this kept file, downloaded on %s", path, downloaded.date())
            yield from ((self._delivery(year, whole), downloaded) for year in held)

    def _delivery(self, year: int, whole: xr.DataArray, known_end: str = "") -> Delivery:
        source = self.cache.source
        ends = [str(source.step_end(day)) for day in days_of(whole)[-1:]]
        url = self.client.address(source.file_url(year))
        return Delivery(year, during(whole, Window.months(year)), url, max([known_end, *ends]))

    def _download(self, url: str) -> xr.DataArray:
        """Download the file, and reduce it to its section.

        A kept copy serves if the provider says that it is still the same.
        """
        source, file = self.cache.source, self.scratch / "whole-file"
        kept = self.kept_files.find(url) if self.client.keep_whole_files else None

        def read(path: Path) -> xr.DataArray:
            return checked_section(path, source, self.today)

        download = Download(
            self.client,
            read,
            resumable=True,
            usual_size=1e6 * source.file_megabytes,
            held_version=kept.version if kept else "",
        )
        try:
            retrieve(url, file, download)
            if self.client.keep_whole_files:
                self.kept_files.keep(file, url, self.client.clock.now(), download.version)
            return download.content
        except UnchangedError:
            try:
                return read(self.kept_files.path(url))
            except InputError as error:
                raise DownloadError(f"the kept file cannot be used ({error})") from None
        finally:
            file.unlink(missing_ok=True)
