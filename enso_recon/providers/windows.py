"""The usual route: a window of time in each request, from a subset service or a GRIB index.

A THREDDS subset service sends the source's box for a window of months. Of a GRIB2 file, the one
record that is needed is found through the file's index and fetched by byte range.
"""

import datetime
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import xarray as xr

from enso_recon.errors import DownloadError, EnsoReconError, InputError
from enso_recon.providers.cache import Cache, Delivery
from enso_recon.providers.client import Client
from enso_recon.providers.plausibility import MOST_MISSING, checked_reply, days_of, during, joined
from enso_recon.providers.sources import ONE_DAY, Source, Window, fill
from enso_recon.providers.transfer import (
    CutError,
    NoAnswerError,
    StatusError,
    UnreachableError,
    status_of,
)

log = logging.getLogger("enso_recon")

_REACH_BACK = 92 * ONE_DAY  # See `Windows._reaches_back`.
_ANALYSES_A_DAY = 8  # Assumed where a GRIB index does not count a mean's analyses.


@dataclass
class Windows:
    """Fetches blocks of years, in windows no longer than the server has been found to bear.

    A window is halved if its subset is cut short, gets a 403 or 413, or times out while a single
    step does not. The limit then holds for that source for the rest of the run.

    Attributes:
        scratch: A folder for the replies.
        whole_years: The years of which even the settled windows are asked for.
    """

    cache: Cache
    client: Client
    scratch: Path
    today: datetime.date
    whole_years: Collection[int]
    _most_steps: float = float("inf")
    _doubted: set[Window] = field(default_factory=set)
    _missing_analyses: dict[str, int] = field(default_factory=dict)

    @property
    def source(self) -> Source:
        """The source that is fetched."""
        return self.cache.source

    def deliver(self, years: Sequence[int]) -> Iterator[Delivery]:
        """Each of these years, as soon as its last window has come."""
        for block in self.source.blocks(years):
            waiting, windows = list(block), self.source.windows(block, self.today)
            parts: list[xr.DataArray] = []
            urls: dict[int, str] = {}
            for window, part, url in self._parts(windows):
                parts.append(part)
                urls |= dict.fromkeys((day.year for day in days_of(part) if url), url)
                while waiting and datetime.date(waiting[0], 12, 31) <= window.last:
                    yield self._delivery(waiting.pop(0), parts, urls)
            yield from (self._delivery(year, parts, urls) for year in waiting)

    def _delivery(self, year: int, parts: list[xr.DataArray], urls: dict[int, str]) -> Delivery:
        whole = joined(parts)
        piece = None if whole is None else during(whole, Window.months(year))
        ends = [str(self.source.step_end(day)) for day in days_of(whole)[-1:]]
        url = self.client.address(urls.get(year) or self.source.file_url(year))
        reached = max([self.cache.last_date(year + 1), *ends])
        entry = self.cache.read(year)[0]
        lacking = dict.fromkeys(entry.incomplete.split() if entry else (), 1)
        lacking |= self._missing_analyses
        months = (f"{day:%Y-%m}" for day in days_of(piece))
        return Delivery(year, piece, url, reached, incomplete=" ".join(filter(lacking.get, months)))

    def _parts(self, windows: list[Window]) -> Iterator[tuple[Window, xr.DataArray, str]]:
        """Each window's section and its URL, which is empty for one that the cache had."""
        reached = self._cached_end_before(windows[0]) if windows else None
        begun, refused = reached is not None, None
        while windows:
            window, *windows = windows
            if (cached := self._reusable(window)) is not None:
                begun = True
                yield window, cached, ""
                continue
            answer = None
            try:
                if len(self._steps(window)) <= self._most_steps:
                    answer = self._request_if_it_fits(window)
            except StatusError as error:
                if window in self._doubted or not self._is_beyond_the_end(error, window, begun):
                    raise
                if reached == window.first - ONE_DAY and not self.source.has_yearly_files:
                    self._doubted.add(window)
                    windows = [window, *windows]
                else:
                    refused = error
                    begun |= not self.source.has_yearly_files  # Later windows are beyond it too.
                continue
            if answer is None:
                windows = [*self._halves(window), *windows]
            elif refused and not self.source.index_url:
                raise refused  # That window was not beyond the end after all.
            elif answer[0] is not None:
                begun = True
                reached = max(map(self.source.step_end, days_of(answer[0])), default=reached)
                yield window, answer[0], answer[1]

    def _cached_end_before(self, window: Window) -> datetime.date | None:
        """The day before the window, if the cache of a file of all years ends there."""
        day = window.first - ONE_DAY
        ends_there = self.cache.last_date(day.year) == str(day)
        ends_there = ends_there and not self.cache.next_year_with_data(day.year)
        return day if ends_there and not self.source.has_yearly_files else None

    def _reusable(self, window: Window) -> xr.DataArray | None:
        year = window.first.year
        cached = self.cache.read(year)[1]
        a_request = window in self.source.windows([year], self.today)  # Not half of one.
        if cached is None or not a_request or year in self.whole_years:
            return None
        return during(cached, window) if self.cache.is_settled(year, window) else None

    def _is_beyond_the_end(self, error: StatusError, window: Window, begun: bool) -> bool:
        if status_of(error) != (404 if self.source.index_url else 400):
            return False
        year = window.first.year
        before = self.cache.read(year - 1)[0]
        stalled = before is not None and before.last_date < f"{year - 1}-12-31"
        return begun or stalled or not self.source.due(window, self.today)

    def _reaches_back(self, window: Window) -> bool:
        """Whether to ask for the months before the window too, which are known to be there.

        That is done for a window that may lie wholly beyond the file's end, since the server
        refuses such a window just as it does a malformed request.
        """
        new_year = (
            window.first == datetime.date(self.today.year, 1, 1) and window.last >= self.today
        )
        unsure = window in self._doubted or (new_year and not self.cache.last_date(self.today.year))
        return unsure and not self.source.has_yearly_files

    def _steps(self, window: Window) -> list[datetime.date]:
        return self.source.steps(window, self.today)

    def _halves(self, window: Window) -> list[Window]:
        steps = self._steps(window)
        middle = steps[len(steps) // 2]
        return [Window(window.first, middle - ONE_DAY), Window(middle, window.last)]

    def _request_if_it_fits(self, window: Window) -> tuple[xr.DataArray | None, str] | None:
        """The window's section and URL, or None if the window proves too large."""
        steps = self._steps(window)
        if self.source.index_url or len(steps) < 2:
            return self._request(window)
        try:
            return self._request(window, can_halve=True)
        except DownloadError as error:
            if not _may_be_too_large(error):
                raise
            failure = error
        # An outage looks the same. A single step cannot be too large, and waits the outage out.
        self._request(Window(steps[0], self.source.step_end(steps[0])))
        if _is_a_time_out(failure):
            try:
                return self._request(window, can_halve=True)
            except DownloadError as error:
                if not _may_be_too_large(error):
                    raise
        self._most_steps = (len(steps) + 1) // 2
        log.info("%s; asking for at most %d steps at a time", failure, self._most_steps)
        return None

    def _request(self, window: Window, can_halve: bool = False) -> tuple[xr.DataArray | None, str]:
        """One window's checked section, or None if it is not finished, and the URL of its data.

        A GRIB monthly mean counts as finished if it lacks no more than a tenth of its analyses.
        """
        source, known_end = self.source, self.cache.last_date(window.first.year)

        def checked(data: Path | xr.Dataset) -> xr.DataArray:
            return checked_reply(data, source, window, self.today, known_end)

        if not source.index_url:
            back = _REACH_BACK if self._reaches_back(window) else 0 * ONE_DAY
            url = subset_url(source, Window(window.first - back, window.last))
            part = self.client.get(
                url,
                self.scratch,
                checked,
                has_alternative=lambda e: can_halve and _may_be_too_large(e),
            )
            return part, url
        url, index_url = fill(source.url, window.first), fill(source.index_url, window.first)
        find = partial(find_grib_record, source=source, month=window.first)
        record = self.client.get(index_url, self.scratch, find)
        if record.missing > MOST_MISSING * record.analyses:
            return None, url
        self._missing_analyses[f"{window.first:%Y-%m}"] = record.missing

        def read(file: Path) -> xr.DataArray:
            return checked(_read_grib_record(file, source, window.first))

        return self.client.get(url, self.scratch, read, byte_range=record.byte_range), url


def subset_url(source: Source, window: Window) -> str:
    """The THREDDS subset request for the source's box and the window.

    Without times, the server would give a single step. The reply also has the step after the
    window, whose cell holds the last second asked for.
    """
    assert source.subset_url
    query = {
        "var": source.variable,
        **{end: f"{getattr(source.box, end):g}" for end in ("south", "north", "west", "east")},
        "horizStride": 1,
        "time_start": f"{window.first}T00:00:00Z",
        "time_end": f"{window.last}T23:59:59Z",
        **({"vertCoord": f"{source.level:g}"} if source.level else {}),
        "accept": "netcdf4",
    }
    return f"{fill(source.subset_url, window.first)}?{urlencode(query, safe=':')}"


def _may_be_too_large(error: DownloadError) -> bool:
    return isinstance(error, CutError) or status_of(error) in (403, 413) or _is_a_time_out(error)


def _is_a_time_out(error: DownloadError) -> bool:
    silent = isinstance(error, NoAnswerError) and not isinstance(error, UnreachableError)
    return silent or status_of(error) in (502, 504)


class GribRecord(NamedTuple):
    """Where a monthly mean lies in its GRIB2 file, and how many of its analyses are missing."""

    byte_range: str
    missing: int
    analyses: int


def find_grib_record(index: Path, source: Source, month: datetime.date) -> GribRecord:
    """Find the source's GRIB2 record in the index of that month's file."""
    lines = [line.split(":") for line in index.read_text(errors="replace").splitlines()]
    lines = [line for line in lines if len(line) > 5 and line[1].isdecimal()]
    wanted = [line for line in lines if line[3:5] == [source.variable, f"{source.level:g} mb"]]
    if len(wanted) != 1:
        raise InputError(f"lists {len(wanted)} records of {source.variable} at {source.level:g} mb")
    start = int(wanted[0][1])
    later = [int(line[1]) for line in lines if int(line[1]) > start]
    timing = ":".join(wanted[0][5:])  # As in "248@3 hour ave(anl),missing=0".
    missing = re.search(r"missing=(\d+)", timing)
    analyses = re.search(r"(\d+)@", timing)
    return GribRecord(
        f"{start}-{min(later) - 1 if later else ''}",
        int(missing[1]) if missing else 0,
        int(analyses[1]) if analyses else _ANALYSES_A_DAY * source.step_end(month).day,
    )


def _read_grib_record(path: Path, source: Source, month: datetime.date) -> xr.Dataset:
    """The zonal wind of `month`, as a dataset that the reading layer takes."""
    try:
        import eccodes
    except (ImportError, RuntimeError):
        raise EnsoReconError(
            f"{source.label} comes as GRIB2, which needs ecCodes. In the checkout, run "
            '`pip install ".[grib]"`.'
        ) from None
    content = whole_grib_record(path)
    try:
        message = eccodes.codes_new_from_message(content)
        try:
            keys = ("discipline", "parameterCategory", "parameterNumber", "level", "year", "month")
            identity = [eccodes.codes_get_long(message, key) for key in keys]
            rows = eccodes.codes_get_long(message, "Nj")
            values, lat, lon = (
                eccodes.codes_get_double_array(message, key).reshape(rows, -1)
                for key in ("values", "latitudes", "longitudes")
            )
        finally:
            eccodes.codes_release(message)
    except (eccodes.CodesInternalError, ValueError) as error:
        raise InputError(f"cannot be decoded ({error})") from None
    # 0, 2, 2 is the u-component of wind in the WMO's tables.
    if identity != [0, 2, 2, source.level, month.year, month.month]:
        raise InputError(f"is not the {source.level:g} hPa zonal wind of {month:%Y-%m}")
    return xr.Dataset(
        {source.variable: (("time", "lat", "lon"), values[None], {"units": "m/s"})},
        coords={
            "time": [datetime.datetime(month.year, month.month, 1)],
            "level": ((), source.level, {"units": "hPa"}),
            "lat": lat[:, 0],
            "lon": lon[0],
        },
    )


def whole_grib_record(path: Path) -> bytes:
    """The file's bytes, which must be exactly one GRIB2 record."""
    content = path.read_bytes()
    has_its_length = content[:4] == b"GRIB" and int.from_bytes(content[8:16]) == len(content)
    if not (has_its_length and content.endswith(b"7777")):
        raise InputError("is not one whole GRIB2 record")
    return content
