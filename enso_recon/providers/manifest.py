"""What the cache holds of a source, and what has changed in it."""

import datetime
import hashlib
from dataclasses import asdict
from typing import Any

from enso_recon.providers.cache import Cache, Entry
from enso_recon.providers.sources import ONE_DAY, Source, Window


def manifest(cache: Cache, years: range, this_year: int) -> dict[str, Any]:
    """Each piece's URL, times, checksum and last date, with one checksum over all values."""
    entries = cache.entries(years)
    combined = "".join(entry.checksum for entry in entries)
    return {
        "source": cache.source.name,
        "label": cache.source.label,
        "as_of_year": this_year,
        "warning": stall_warning(cache.source, entries, datetime.date.today()),
        "checksum": hashlib.sha256(combined.encode()).hexdigest(),
        "pieces": [asdict(entry) for entry in entries],
    }


def describe_change(source: Source, before: list[Entry], after: list[Entry]) -> str:
    """One line: what a refresh gained or revised, the last date, and any days that are missing."""
    old = {entry.year: entry for entry in before}
    gained = sum(entry.steps for entry in after) - sum(entry.steps for entry in before)
    revised = [
        str(entry.year)
        for entry in after
        if (was := old.get(entry.year))
        and was.steps == entry.steps
        and was.checksum != entry.checksum
    ]
    unit = "day" if source.step == "daily" else "month"
    parts = [f"gained {gained:,} {unit}{'s' * (gained != 1)}"] if gained else []
    parts += [f"revised {', '.join(revised)}"] if revised else []
    parts = [*(parts or ["nothing new"]), f"last date {_last_date(after) or 'none'}"]
    last = datetime.date.fromisoformat(_last_date(after) or "0001-01-01")
    if missing := sum(len(source.steps(Window.months(e.year), last)) - e.steps for e in after):
        parts.append(f"{missing:,} missing {unit}{'s' * (missing != 1)}")
    if source.last_date:
        parts.append(f"ended on {source.last_date}")
    return f"{source.label}: {'; '.join(parts)}"


def stall_warning(source: Source, entries: list[Entry], today: datetime.date) -> str | None:
    """A warning if the step after the last one is overdue, and the source has not ended."""
    last = _last_date(entries)
    if not last:
        return None
    following = datetime.date.fromisoformat(last) + ONE_DAY
    end = source.step_end(following)
    if following.year > entries[-1].year or end > min(
        source.end, today - source.lag_days * ONE_DAY
    ):
        return None
    return (
        f"{source.label} has stopped advancing: its last date is {last}, "
        f"{(today - following).days + 1} days ago. If it has ended, set "
        f"sources.{source.name}.last_date."
    )


def _last_date(entries: list[Entry]) -> str:
    return max((entry.last_date for entry in entries), default="")
