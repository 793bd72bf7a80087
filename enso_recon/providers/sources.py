"""What a provider publishes, and when: a source's URLs, its years, and its windows of time."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from enso_recon.regions import BELT, EAST, EQUATORIAL_BAND, RONI_BASE, WEST, Box
from enso_recon.series.notation import Period

ONE_DAY = datetime.timedelta(days=1)


class Window(NamedTuple):
    """The days from `first` to `last`, both included."""

    first: datetime.date
    last: datetime.date

    @classmethod
    def months(cls, year: int, month: int = 1, count: int = 12) -> "Window":
        """The window of `count` whole months of one year, from `month` on."""
        after = datetime.date(year + (month + count > 12), (month + count - 1) % 12 + 1, 1)
        return cls(datetime.date(year, month, 1), after - ONE_DAY)

    def split(self, months: int) -> list["Window"]:
        """Split a window that starts on the 1st into windows of at most `months` months."""
        start, stop = (12 * day.year + day.month - 1 for day in self)
        firsts = [datetime.date(n // 12, n % 12 + 1, 1) for n in range(start, stop + 1, months)]
        lasts = [*(first - ONE_DAY for first in firsts[1:]), self.last]
        return [Window(first, last) for first, last in zip(firsts, lasts, strict=False)]


@dataclass(frozen=True)
class Source:
    """One row of the configuration's `sources` table; config/README.md explains the keys."""

    name: str
    label: str
    kind: str
    variable: str
    step: str
    spacing: float
    url: str
    first_year: int
    credit: str = ""
    subset_url: str | None = None
    index_url: str | None = None
    daily_urls: Sequence[str] = ()
    monthly_url: str | None = None
    file_megabytes: float = 0
    level: float | None = None
    months_per_request: int = 12
    last_date: str | None = None
    lag_days: int = 30
    revision_days: int = 0
    recheck_days: int | None = 180
    successor: str | None = None

    @classmethod
    def from_config(cls, config: Mapping[str, Any], name: str) -> "Source":
        """The source called `name` in a resolved configuration."""
        return cls(name, **config["sources"][name])

    @property
    def end(self) -> datetime.date:
        """The last day that the source will ever cover."""
        return datetime.date.fromisoformat(self.last_date or "9999-01-01")

    @property
    def is_optional(self) -> bool:
        """Whether a run succeeds without it."""
        return self.kind == "tropics"

    @property
    def box(self) -> Box:
        """The region that is asked of a subset service."""
        if self.kind == "tropics":
            return BELT._replace(east=BELT.east - self.spacing)
        return Box(WEST, EAST, *EQUATORIAL_BAND)

    @property
    def definition(self) -> str:
        """The step, variable, level and grid, in words.

        Years that were cached under another definition are not used.
        """
        level = f" at {self.level:g} hPa" if self.level else ""
        return f"{self.step} {self.variable}{level} on {self.spacing:g} degrees"

    @property
    def origin(self) -> str:
        """The source's own URLs in one string, which a mirror does not change."""
        return " ".join(filter(None, (self.url, self.subset_url, self.index_url)))

    @property
    def has_yearly_files(self) -> bool:
        """Whether each year has files of its own, rather than one file holding all years."""
        return "{year}" in self.url

    def file_url(self, year: int) -> str:
        """The URL of the whole file that holds the year."""
        return fill(self.url, datetime.date(year, 1, 1))

    def years(self, period: Period | None, this_year: int) -> range:
        """The years of `period` that the source can have by `this_year`."""
        first, last = period or (self.first_year, this_year)
        if self.kind == "tropics":  # RONI is defined on these years, whatever the period.
            first, last = self.first_year, max(last, RONI_BASE[1])
        return range(max(first, self.first_year), min(last, this_year, self.end.year) + 1)

    def blocks(self, years: Iterable[int]) -> list[list[int]]:
        """Group consecutive years so that they fill whole requests.

        Five years, for example, fill two requests of 30 months.
        """
        size = 1 if self.has_yearly_files else math.lcm(self.months_per_request, 12) // 12
        blocks: list[list[int]] = []
        for year in years:
            if blocks and blocks[-1][-1] == year - 1 and len(blocks[-1]) < size:
                blocks[-1].append(year)
            else:
                blocks.append([year])
        return blocks

    def windows(self, block: Sequence[int], today: datetime.date) -> list[Window]:
        """One window for each request that a block of years takes, as far as it has begun."""
        span = Window(datetime.date(block[0], 1, 1), datetime.date(block[-1], 12, 31))
        windows = span.split(self.months_per_request)
        return [window for window in windows if window.first <= min(today, self.end)]

    def steps(self, window: Window, by: datetime.date = datetime.date.max) -> list[datetime.date]:
        """The first days of the steps in `window` that are over by the end of the day `by`."""
        days = (window.first + n * ONE_DAY for n in range((window.last - window.first).days + 1))
        return [
            day
            for day in days
            if (self.step == "daily" or day.day == 1) and self.step_end(day) <= min(by, self.end)
        ]

    def due(self, window: Window, today: datetime.date) -> list[datetime.date]:
        """The steps in `window` that the provider should have published by now."""
        return self.steps(window, today - self.lag_days * ONE_DAY)

    def step_end(self, start: datetime.date) -> datetime.date:
        """The last day of the step that begins on `start`."""
        return start if self.step == "daily" else Window.months(start.year, start.month, 1).last

    def ending_note(self) -> str:
        """The note that a source has ended, or an empty string if it has not."""
        if not self.last_date:
            return ""
        advice = f" For later months, use the source {self.successor}." if self.successor else ""
        return f"ended on {self.last_date}, and other fields go on without it.{advice}"


def fill(template: str, day: datetime.date) -> str:
    """A URL with the year, month and day filled in."""
    for name, value in (("year", day.year), ("month", day.month), ("day", day.day)):
        template = template.replace(f"{{{name}}}", f"{value:02}")
    return template
