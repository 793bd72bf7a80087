"""Bringing one year of one source into the cache: by subset if possible, else from a whole file."""

import datetime
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import xarray as xr

from enso_recon.errors import DownloadError, InputError
from enso_recon.pipeline.locks import exclusive
from enso_recon.providers import grib
from enso_recon.providers.cache import Cache, Entry
from enso_recon.providers.plausibility import (
    check_year,
    checked_reply,
    checked_section,
    days_of,
    during,
)
from enso_recon.providers.sources import Source, Window, fill
from enso_recon.providers.transfer import (
    Client,
    StatusError,
    UnreachableError,
    UnusableError,
)
from enso_recon.regions import EAST, EQUATORIAL_BAND, WEST

log = logging.getLogger("enso_recon")
_REACH_BACK = datetime.timedelta(days=92)


class _ShortYearError(DownloadError):
    """Sound replies add up to too little of a year."""


class _WithdrawnError(DownloadError):
    """Sound replies lack steps that the cache has."""


def subset_url(source: Source, window: Window) -> str:
    """The THREDDS subset request for the band. Without times, it would give a single step."""
    assert source.subset_url
    query = {
        "var": source.variable,
        **dict(zip(("south", "north"), map(int, EQUATORIAL_BAND), strict=True)),
        "west": int(WEST),
        "east": int(EAST),
        "horizStride": 1,
        "time_start": f"{window.first}T00:00:00Z",
        "time_end": f"{window.last}T23:59:59Z",
        **({"vertCoord": f"{source.level:g}"} if source.level else {}),
        "accept": "netcdf4",
    }
    return f"{fill(source.subset_url, window.first)}?{urlencode(query, safe=':')}"


def _status(error: DownloadError) -> int | None:
    return error.status if isinstance(error, StatusError) else None


@dataclass
class Fetcher:
    """Fills a source's cache.

    Attributes:
        recheck_before: Ask again for an open piece that was last checked before this time.
        all_history: Treat every piece as open.
    """

    cache: Cache
    client: Client
    recheck_before: str = ""
    all_history: bool = False
    now: datetime.datetime = field(default_factory=lambda: datetime.datetime.now(datetime.UTC))

    @property
    def source(self) -> Source:
        """The source that is fetched."""
        return self.cache.source

    def wants(self, year: int) -> bool:
        """Whether the year needs a request."""
        entry = self.cache.read(year)[0]
        if entry is None:
            return True
        return entry.checked < self.recheck_before and (
            self.all_history or self.cache.is_open(year)
        )

    def ensure(self, year: int) -> Entry:
        """The year's entry, after any request that it needs. A failure changes nothing."""
        if self.wants(year):
            with self._scratch(year) as scratch:
                self._fetch(year, scratch)
        entry = self.cache.read(year)[0]
        assert entry is not None
        return entry

    @contextmanager
    def _scratch(self, year: int) -> Iterator[Path]:
        folder = self.cache.folder / f".incoming-{year}"
        shutil.rmtree(folder, ignore_errors=True)  # What a killed run left.
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _fetch(self, year: int, scratch: Path) -> None:
        source = self.source
        errors: list[DownloadError] = []
        routes = [self._by_window] if source.index_url or source.subset_url else []
        for route in routes + ([] if source.index_url else [self._from_whole_file]):
            if errors:
                log.info("%s; trying the whole file", errors[-1])
            try:
                return route(year, scratch)
            except DownloadError as error:
                errors.append(error)
                # A server that asks for less traffic must not be asked for a larger file.
                busy = isinstance(error, StatusError) and error.asks_for_less
                if busy or isinstance(error, _WithdrawnError):
                    break
        # A new year's file is absent at first, and then for a while empty.
        nothing_due = not source.due(Window.months(year), self.now.date())
        absent = _status(errors[-1]) == 404 and source.has_yearly_files
        if self.cache.read(year)[1] is None and (
            (absent and self._may_be_short(year))
            or (nothing_due and isinstance(errors[-1], UnusableError))
        ):
            self.cache.write(year, None, self._whole_url(year), self.now)
            return None
        raise self._failure(year, errors)

    def _failure(self, year: int, errors: list[DownloadError]) -> DownloadError:
        if all(isinstance(error, UnreachableError) for error in errors):
            remedy = "Check the network or proxy, or work offline with `--observations sample`."
        elif isinstance(errors[-1], _WithdrawnError):
            remedy = f"Try later; if they were withdrawn, delete {self.cache.folder}/{year}.nc."
        elif _status(errors[-1]) == 404 or isinstance(errors[-1], _ShortYearError):
            settings = f"sources.{self.source.name}"
            remedy = f"If it has moved or ended, set its URLs or last_date under {settings}."
        else:
            remedy = "The cache is as it was. Try again later, or run `enso-recon probe`."
        causes = "; ".join(dict.fromkeys(map(str, errors)))
        return DownloadError(f"{self.source.label}, {year}: {causes}. {remedy}")

    def _may_be_short(self, year: int) -> bool:
        """A source may have stalled in a recent year, or in one that was short while recent."""
        entry = self.cache.read(year)[0]
        return year >= self.now.year - 1 or (entry is not None and self.cache.is_open(year))

    def _whole_url(self, year: int) -> str:
        return self.client.address(fill(self.source.url, datetime.date(year, 1, 1)))

    def _store(self, year: int, piece: xr.DataArray | None, url: str, reached: str) -> None:
        """Cache a year that has its steps, and has lost none."""
        lost = set(days_of(self.cache.read(year)[1])) - set(days_of(piece))
        if lost := lost & set(self.source.steps(Window.months(year))):
            raise _WithdrawnError(f"{url} lacks {len(lost)} cached steps, from {min(lost)} on")
        try:
            check_year(piece, self.source, year, self.now.date(), self._may_be_short(year))
        except InputError as error:
            raise _ShortYearError(f"{url} {error}") from None
        self.cache.write(year, piece if days_of(piece) else None, url, self.now, reached)

    def _by_window(self, year: int, scratch: Path) -> None:
        source, (entry, cached) = self.source, self.cache.read(year)
        reached, url = self.cache.last_date(year + 1), self._whole_url(year)
        parts: list[xr.DataArray] = []
        refused = None
        for window in source.windows(year, self.now.date()):
            reusable = (
                entry and not self.all_history and self.cache.is_settled(entry, cached, window)
            )
            if reusable and cached is not None:
                parts.append(during(cached, window))
                continue
            try:
                part, asked = self._request(window, scratch)
            except StatusError as error:
                beyond_the_end = error.status == (404 if source.index_url else 400)
                due = source.due(window, self.now.date())
                if not beyond_the_end or (due and not parts and not self._stalled_before(year)):
                    raise
                refused = error
                continue
            if refused and not source.index_url:
                raise refused  # That window was not beyond the end after all.
            if part is not None:
                parts, url = [*parts, part], self.client.address(asked)
        self._store(
            year, xr.concat(parts, "time", join="override") if parts else None, url, reached
        )

    def _stalled_before(self, year: int) -> bool:
        before = self.cache.read(year - 1)[0]
        return before is not None and before.last_date < f"{year - 1}-12-31"

    def _request(self, window: Window, scratch: Path) -> tuple[xr.DataArray | None, str]:
        """One window's checked section, or None if it is not finished, and the URL of its data."""
        source, today, reply = self.source, self.now.date(), scratch / "reply"
        known_end = self.cache.last_date(window.first.year)

        def checked(data: Path | xr.Dataset) -> xr.DataArray:
            return checked_reply(data, source, window, today, known_end)

        if not source.index_url:
            # How the service answers a window wholly beyond a file's end is not known, so a year
            # that may not have begun is asked for with the end of the year before.
            unsure = not (source.has_yearly_files or known_end) and window.last >= today
            first = window.first - _REACH_BACK if unsure else window.first
            url = subset_url(source, Window(first, window.last))
            return self.client.get(url, reply, checked), url
        url, index_url = fill(source.url, window.first), fill(source.index_url, window.first)
        span = self.client.get(index_url, reply, lambda index: grib.byte_range(index, source))

        def read(file: Path) -> xr.DataArray:
            return checked(grib.read_record(file, source, window.first))

        return (self.client.get(url, reply, read, span) if span else None), url

    def _from_whole_file(self, year: int, scratch: Path) -> None:
        """A file that holds all years fills all of them, so that it is downloaded once."""
        source = self.source
        with exclusive(self.cache.folder / ".whole-file.lock"):
            if not self.wants(year):
                return
            url = fill(source.url, datetime.date(year, 1, 1))
            file, reached = (
                scratch / urlsplit(url).path.rpartition("/")[2],
                self.cache.last_date(year + 1),
            )
            whole = self.client.get(
                url, file, lambda f: checked_section(f, source, self.now.date())
            )
            reached = max([reached, *(str(source.step_end(day)) for day in days_of(whole)[-1:])])

            def store(each: int) -> None:
                self._store(
                    each, during(whole, Window.months(each)), self._whole_url(year), reached
                )

            store(year)
            others = () if source.has_yearly_files else source.years(None, self.now.year)
            for other in filter(self.wants, others):
                with suppress(DownloadError):  # That year's own job will say what is wrong.
                    store(other)
            if self.client.keep_whole_files:
                self._keep(file)

    def _keep(self, file: Path) -> None:
        umask = os.umask(0)
        os.umask(umask)
        file.chmod(0o666 & ~umask)  # pooch leaves a file readable by its owner alone.
        (self.cache.folder / "whole").mkdir(exist_ok=True)
        file.replace(self.cache.folder / "whole" / file.name)
