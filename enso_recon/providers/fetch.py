"""Asking a source by each of its routes: to bring its cache up to date, or to probe them.

`update` decides which years to ask for, and tries these routes in turn for each block of them:

1. Subsets or byte ranges, or whole files if the source has neither.
2. For the open end of a cached record, another host's daily or monthly files.
3. The whole file, but never after a 429, which must not lead to a larger request.
4. For any other year, another host's monthly files.

`probe` asks each route one small question, to say whether it answers as expected.
"""

import datetime
import logging
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from enso_recon.errors import DownloadError, InputError
from enso_recon.progress import bar, on_terminal
from enso_recon.providers.cache import (
    Cache,
    CachedYear,
    Delivery,
    Failures,
    last_date_of,
    years_in_words,
)
from enso_recon.providers.client import Client
from enso_recon.providers.fallbacks import PRELIMINARY, DailyFiles, MonthlyFiles, WholeFiles
from enso_recon.providers.plausibility import check_year, checked_reply, days_of, joined, without
from enso_recon.providers.sources import ONE_DAY, Source, Window, fill
from enso_recon.providers.transfer import (
    NoRoomError,
    ShortYearError,
    ThrottledError,
    UnreachableError,
    UnusableError,
    WithdrawnError,
    status_of,
)
from enso_recon.providers.windows import Windows, find_grib_record, subset_url, whole_grib_record
from enso_recon.reading.netcdf import is_netcdf
from enso_recon.storage import bare_url, remove_scratch, writing

log = logging.getLogger("enso_recon")

_FAILURES_IN_A_ROW = 3
_GONE = (404, 410)
_SIGNATURE_BYTES = 64  # The probe needs no more of a file to tell its format.


@dataclass
class Outcome:
    """What an update did.

    Attributes:
        gained: Steps that are new to the cache.
        revised: Years in which a cached step got other values.
        failures: For each year that could not be fetched, the cause and the remedy.
    """

    gained: int = 0
    revised: list[int] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)


def update(
    cache: Cache, client: Client, years: range, refresh: bool = False, all_history: bool = False
) -> Outcome:
    """Fetch the years that the cache lacks. A year that fails stays as it was.

    An open year before a lacking one is finished too. A new year whose file is absent or empty is
    no failure, unless a later year exists, or the year before is absent too.

    Args:
        refresh: Also ask for the open years, less their settled windows, and for years that are due
            for a check: by their age, by a change of URL, or by a corrected method.
        all_history: Also ask for every year.
    """
    return _Update(cache, client, years).run(refresh or all_history, all_history)


def describe_change(source: Source, outcome: Outcome, entries: list[CachedYear]) -> str:
    """One line: what a refresh gained or revised, the last date, and any days that are missing."""
    unit, gained = "day" if source.step == "daily" else "month", outcome.gained
    parts = [f"gained {gained:,} {unit}{'s' * (gained != 1)}"] if gained else []
    parts += [f"revised {years_in_words(outcome.revised)}"] if outcome.revised else []
    parts += [f"could not fetch {years_in_words(outcome.failures)}"] if outcome.failures else []
    parts = [*(parts or ["nothing new"]), f"last date {last_date_of(entries) or 'none'}"]
    last = datetime.date.fromisoformat(last_date_of(entries) or "0001-01-01")
    if missing := sum(len(source.steps(Window.months(e.year), last)) - e.steps for e in entries):
        parts.append(f"{missing:,} missing {unit}{'s' * (missing != 1)}")
    if source.last_date:
        parts.append(f"ended on {source.last_date}")
    return f"{source.label}: {'; '.join(parts)}"


def probe(source: Source, client: Client) -> str | None:
    """What is wrong with each route of the source that fails, or None if none does."""
    problems = []
    with tempfile.TemporaryDirectory() as folder:
        questions = _Questions(source, replace(client, retries=0, backoff=0), Path(folder))
        for route, ask in questions.by_route():
            try:
                ask()
            except DownloadError as error:
                problems.append(f"{route}: {error}")
    return "; ".join(problems) or None


class _Update:
    """One update of one source's cache, with the years stored and the errors met so far."""

    def __init__(self, cache: Cache, client: Client, years: range) -> None:
        self.cache, self.client, self.years = cache, client, years
        self.source: Source = cache.source
        self.now = client.clock.now()
        self.today = self.now.date()
        self.outcome, self.stored = Outcome(), set[int]()
        self.errors = defaultdict[int, list[DownloadError]](list)
        self.to_verify = set[int]()
        self.scratch = cache.folder / ".incoming"
        self.windows = Windows(cache, client, self.scratch, self.today, self.to_verify)
        self.daily_files = DailyFiles(cache, client, self.scratch, self.today)
        self.monthly_files = MonthlyFiles(cache, client, self.scratch, self.today)
        self.whole_files = WholeFiles(cache, client, self.scratch, self.today)

    def run(self, refresh: bool, all_history: bool) -> Outcome:
        if self.client.keep_whole_files:
            self._restore_from_kept_files()
        earlier = self.cache.failures()
        if refresh:
            self.to_verify.update(y for y in self.years if all_history or self._is_due_for_check(y))
        lacking = [year for year in self.years if self._lacks(year)]
        # An open year before a new one is finished too, or its end would be a hole.
        reach = self.years[-1] if refresh else max(lacking, default=0)
        urgent = [y for y in self.years if y in lacking or (y <= reach and self.cache.is_open(y))]
        again = earlier.years.keys() & self.years if refresh else set()
        history = sorted((self.to_verify | again).difference(urgent))
        self.to_verify.update(history)
        if history:
            log.info("%s: checking %d earlier years for revisions", self.source.label, len(history))
        if wanted := urgent + history:
            self._fetch_blocks(self.source.blocks(urgent) + self.source.blocks(history))
        self._write_failures(wanted, earlier, refresh, all_history)
        return self.outcome

    def _restore_from_kept_files(self) -> None:
        """Cache the absent years that kept files hold, as they were when those were downloaded."""
        absent = [year for year in self.years if self.cache.read(year)[0] is None]
        for delivery, downloaded in self.whole_files.deliver_kept(absent):
            with suppress(DownloadError):  # The provider is asked for it instead.
                self._store(delivery, downloaded=downloaded)
        self.stored.clear()  # The provider has not given them, and may yet be asked.

    def _write_failures(
        self, wanted: list[int], earlier: Failures, refresh: bool, all_history: bool
    ) -> None:
        unchecked = {}
        for year in wanted:
            if year not in self.stored and self._may_go_unchecked(year, all_history):
                unchecked[year] = str(self.errors[year][-1])
            elif why := self._failure(year):
                self.outcome.failures[year] = why
        renewed = self.stored | unchecked.keys() | (set(self.years) if refresh else set())
        years, still_unchecked = (
            {year: why for year, why in group.items() if year not in renewed} for group in earlier
        )
        self.cache.write_failures(
            Failures(years | self.outcome.failures, still_unchecked | unchecked)
        )

    def _may_go_unchecked(self, year: int, check_was_asked_for: bool) -> bool:
        """Whether the cache lacks nothing of a year that the provider has ended or retired."""
        entry = self.cache.read(year)[0]
        if entry is None or self.cache.has_moved(entry):
            return False
        is_gone = status_of(self.errors[year][-1]) in _GONE
        is_final = not self.cache.is_open(year)
        if self.source.end >= self.today:
            return is_gone and is_final
        is_whole = is_final or self.cache.has_every_step(year)
        return is_whole and (is_gone or not check_was_asked_for)

    def _is_due_for_check(self, year: int) -> bool:
        entry, days = self.cache.read(year)[0], self.source.recheck_days
        if entry is None:
            return False
        aged = days is not None and entry.checked < (self.now - days * ONE_DAY).isoformat()
        return aged or self.cache.has_moved(entry) or entry.method < self.cache.method

    def _lacks(self, year: int) -> bool:
        has_nothing = not any(map(self.cache.last_date, self.years))
        return has_nothing or self.cache.read(year)[0] is None or self._hole(year) is not None

    def _hole(self, year: int) -> str | None:
        """What a cached year lacks, in words, if a later year shows that to be no mere delay."""
        later = self.cache.next_year_with_data(year)
        try:
            if later:
                check_year(self.cache.read(year)[1], self.source, year, self.today, False)
        except InputError as error:
            return f"it {error}, though {later} exists"
        return None

    def _fetch_blocks(self, blocks: list[list[int]]) -> None:
        """Fetch each block of years in turn.

        After three failed blocks in a row, the source is tried from its other end. After three
        more, the rest is left for the next run.
        """
        for left in self.cache.folder.glob(".incoming*"):  # By a run that was killed.
            shutil.rmtree(left, ignore_errors=True)
        remove_scratch(self.cache.folder)
        with writing(self.scratch):
            self.scratch.mkdir(parents=True)
        progress = bar(self.source.label, sum(map(len, blocks)), "years", smoothing=0)
        try:
            failures, turned = 0, False
            while blocks:
                block, *blocks = blocks
                self._fetch(block)
                progress.update(len(block))
                errors = [e for year in block if year not in self.stored for e in self.errors[year]]
                failures = 0 if self.stored.intersection(block) else failures + 1
                offline = errors and all(isinstance(error, UnreachableError) for error in errors)
                hopeless = any(isinstance(error, ThrottledError) for error in errors)
                hopeless = hopeless or (self.source.is_optional and bool(offline))
                if hopeless or (failures == _FAILURES_IN_A_ROW and turned):
                    self.errors.update({y: self.errors[block[-1]] for b in blocks for y in b})
                    return
                if failures == _FAILURES_IN_A_ROW:
                    blocks, failures, turned = blocks[::-1], 0, True
            self._look_beyond_the_period()
        finally:
            progress.close()
            shutil.rmtree(self.scratch, ignore_errors=True)

    def _look_beyond_the_period(self) -> None:
        """Fetch the year after an empty last year, to tell a delay from a fault."""
        last = self.years[-1]
        empty = last in self.stored and not self.cache.last_date(last)
        if empty and last + 1 in self.source.years(None, self.today.year):
            self._fetch([last + 1])

    def _fetch(self, block: list[int]) -> None:
        """Fetch one block of years, by the routes that the module's docstring lists."""

        def left() -> list[int]:
            return [year for year in block if year not in self.stored]

        def failed(year: int, *kinds: type[DownloadError]) -> bool:
            return any(isinstance(error, kinds) for error in self.errors[year])

        def host_is_down(year: int) -> bool:
            answered = any(status_of(error) in (400, 404) for error in self.errors[year])
            return not (answered or failed(year, WithdrawnError, ShortYearError))

        def has_other_host(year: int) -> bool:
            return bool(source.monthly_url) and not failed(year, WithdrawnError)

        source = self.source
        if (source.index_url or source.subset_url) and not self.whole_files.has_all_years:
            self._try(self.windows.deliver, block)
        else:
            self._try(self.whole_files.deliver, block)
        years = [y for y in left() if host_is_down(y) and self.daily_files.can_serve(y)]
        self._try(self.daily_files.deliver, years, "the daily files", own=False)
        years = [y for y in left() if self.monthly_files.can_serve(y) and has_other_host(y)]
        self._try(self.monthly_files.deliver, years, "the monthly files", own=False)
        asked_of_other_host = years
        if source.subset_url and not (source.index_url or self.whole_files.has_all_years):
            years = [year for year in left() if not failed(year, ThrottledError, WithdrawnError)]
            self._try(self.whole_files.deliver, years, "the whole file")
        years = [y for y in left() if has_other_host(y) and y not in asked_of_other_host]
        self._try(self.monthly_files.deliver, years, "the monthly files", own=False)
        for year in filter(self._has_not_begun, left()):
            url = self.client.address(source.file_url(year))
            self._store(self._keeping_borrowed(Delivery(year, None, url)))
        if not on_terminal() and (done := [year for year in block if year in self.stored]):
            last = max(map(self.cache.last_date, done))
            span = "-".join(map(str, sorted({done[0], done[-1]})))
            log.info("%s, %s: %s", source.label, span, f"to {last}" if last else "none yet")

    def _try(
        self,
        route: Callable[[Sequence[int]], Iterator[Delivery]],
        years: list[int],
        fallback: str = "",
        own: bool = True,
    ) -> None:
        """Store what the route delivers, and note why it fails. `own` is false if it borrows."""
        if not years:
            return
        if fallback:
            log.info("%s; trying %s", self.errors[years[0]][-1], fallback)
        waiting = set(years)
        try:
            for delivery in route(years):
                waiting.remove(delivery.year)
                try:
                    self._store(self._keeping_borrowed(delivery) if own else delivery, own)
                except DownloadError as error:
                    self.errors[delivery.year].append(error)
        except DownloadError as error:
            for year in waiting:
                self.errors[year].append(error)

    def _has_not_begun(self, year: int) -> bool:
        """Whether the year failed only because the provider has not started it yet.

        A new year's file is absent at first, and then for a while empty. If the year before is
        absent too, it is the source that has gone.
        """
        entry, cached = self.cache.read(year)
        has_own_steps = entry and not all(map(entry.has_borrowed, days_of(cached)))
        if has_own_steps or not self._may_be_short(year):
            return False
        error = self.errors[year][-1]
        absent = status_of(error) == 404 and self.source.has_yearly_files
        if not self.source.due(Window.months(year), self.today):
            return absent or isinstance(error, UnusableError)
        return absent and self.cache.read(year - 1)[0] is not None

    def _may_be_short(self, year: int) -> bool:
        """Whether the source's data may end within the year.

        A source may have stalled in a recent year, or in one that was short while recent. A file of
        all years shows by itself where it ends, however long ago that is.
        """
        was_short = self.cache.read(year)[0] is not None and self.cache.is_open(year)
        recent = year >= self.today.year - 1
        shows_its_end = not self.source.has_yearly_files and bool(self.cache.read(year - 1)[0])
        return (recent or was_short or shows_its_end) and not self.cache.next_year_with_data(year)

    def _keeping_borrowed(self, delivery: Delivery) -> Delivery:
        """The delivery with the cached borrowed steps that it lacks.

        The source may be back, and still be behind the other host.
        """
        entry, cached = self.cache.read(delivery.year)
        if entry is None or cached is None or not entry.borrowed:
            return delivery
        others = [day for day in days_of(cached) if not entry.has_borrowed(day)]
        ahead = without(cached, others + days_of(delivery.piece))
        months = " ".join(sorted({f"{day:%Y-%m}" for day in days_of(ahead)}))
        return delivery._replace(
            piece=joined([delivery.piece, ahead]),
            borrowed=months,
            borrowed_from=entry.borrowed_from if months else "",
        )

    def _store(
        self, delivery: Delivery, own: bool = True, downloaded: datetime.datetime | None = None
    ) -> None:
        """Cache a year, unless it has too few steps or lacks some that are cached."""
        year, piece, url = delivery.year, delivery.piece, bare_url(delivery.url)
        entry, cached = self.cache.read(year)
        before, after = set(days_of(cached)), set(days_of(piece))
        if lost := (before - after) & set(self.source.steps(Window.months(year))):
            raise WithdrawnError(f"{url} lacks {len(lost)} cached steps, from {min(lost)} on")
        try:
            check_year(piece, self.source, year, self.today, self._may_be_short(year))
        except InputError as error:
            raise ShortYearError(f"{url} {error}") from None
        origin = entry.origin if entry and not own else self.source.origin
        self.cache.write(delivery, downloaded or self.now, origin)
        self.stored.add(year)
        if year in self.years:
            self.outcome.gained += len(after - before)
        if cached is not None and piece is not None:
            old, new = without(cached, before - after), without(piece, after - before)
            if not np.array_equal(old, new, equal_nan=True):
                self.outcome.revised.append(year)
                if url != self.client.address(self.source.file_url(year)):
                    self.whole_files.kept_files.mark_outdated(self.source.file_url(year))

    def _failure(self, year: int) -> str | None:
        """The cause and the remedy of the year's failure, or None if it did not fail."""
        errors = list(self.errors[year])
        if year in self.stored:
            if not (hole := self._hole(year)):
                return None
            errors.append(ShortYearError(hole))
        settings = f"sources.{self.source.name}"
        if all(isinstance(error, UnreachableError) for error in errors):
            offline = (
                "" if self.source.is_optional else ", or work offline with `--observations sample`"
            )
            remedy = f"Check the network or proxy{offline}."
        elif isinstance(errors[-1], WithdrawnError):
            remedy = f"Try later; if they were withdrawn, delete {self.cache.file(year)}."
        elif isinstance(errors[-1], NoRoomError):
            remedy = "Free some space, or try later, when a smaller request may do."
        elif status_of(errors[-1]) in _GONE or isinstance(errors[-1], ShortYearError):
            remedy = f"If it has moved or ended, set its URLs or last_date under {settings}."
            if self.source.last_date:
                remedy = f"If it has moved, set its URLs under {settings}."
        else:
            remedy = "Try again later, or run `enso-recon probe`."
        return f"{'; '.join(dict.fromkeys(map(str, errors)))}. {remedy}"


@dataclass
class _Questions:
    """The probe's requests, each for the source's first step or the first bytes of its file."""

    source: Source
    client: Client
    scratch: Path

    @property
    def day(self) -> datetime.date:
        return datetime.date(self.source.first_year, 1, 1)

    def by_route(self) -> list[tuple[str, Callable[[], None]]]:
        source = self.source
        routes: list[tuple[str, Callable[[], None]]] = []
        if source.index_url:
            routes.append(("byte range", self._grib_record))
        else:
            if source.subset_url:
                routes.append(("subset", self._subset))
            routes.append(("whole file", partial(self._file, source.url)))
        for url in source.daily_urls:
            routes.append((f"daily files at {urlsplit(url).hostname}", partial(self._file, url)))
        if source.monthly_url:
            routes.append(("monthly files", partial(self._file, source.monthly_url)))
        return routes

    def _subset(self) -> None:
        window = Window(self.day, self.source.step_end(self.day))

        def read(reply: Path) -> None:
            if not checked_reply(reply, self.source, window, self.client.clock.now().date()).size:
                raise InputError(f"has nothing for {self.day}")

        self.client.get(subset_url(self.source, window), self.scratch, read)

    def _file(self, template: str) -> None:
        def read(reply: Path) -> None:
            if not is_netcdf(reply):
                raise InputError("is not a netCDF file")

        url = fill(template, self.day).replace(PRELIMINARY, "")
        self.client.get(url, self.scratch, read, first_bytes=_SIGNATURE_BYTES)

    def _grib_record(self) -> None:
        assert self.source.index_url
        find = partial(find_grib_record, source=self.source, month=self.day)
        record = self.client.get(fill(self.source.index_url, self.day), self.scratch, find)
        url = fill(self.source.url, self.day)
        self.client.get(url, self.scratch, whole_grib_record, byte_range=record.byte_range)
