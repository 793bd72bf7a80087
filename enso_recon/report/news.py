"""What has changed, in plain sentences, and a site's front page and feed, which tell of it."""

import json
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from enso_recon.comparison.ranking import p_value_label
from enso_recon.regions import index_label, target_label
from enso_recon.report.rendering import pictures, template
from enso_recon.report.summary import (
    answers,
    listed,
    model_in_words,
    month_in_words,
    number,
    percent,
    season_around,
)

Changes = dict[str, Any]
"""The content of an edition's changes.json."""

_MOST_TOLD = 3
_SEASONS_SHOWN = 9
_LEAST_SHIFT = 0.05  # In degC.
_TESTS = {
    "all": "all statistics",
    "eastern": "the eastern Pacific",
    "sst": "SST",
    "seasons": "the seasons",
    "thermocline": "the thermocline",
    "diversity": "El Niño’s diversity",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Edition(NamedTuple):
    """One dated edition of a site.

    Attributes:
        time: When it was made, in UTC, as 2026-12-25T06:17:00Z.
        site_id: The UUID that all editions of one site share, or nothing if that is lost.
        last_month: The newest month of its SST, or nothing if that is lost.
        summary: The sentences on what it changed.
    """

    time: str
    site_id: str
    last_month: str
    summary: list[str]

    @property
    def folder(self) -> str:
        """Its path in the site. Some file systems allow no colon."""
        return f"editions/{self.time.replace(':', '')}"

    @property
    def id(self) -> uuid.UUID:
        """The UUID by which a feed's reader knows it."""
        return uuid.uuid5(uuid.UUID(self.site_id), self.time)

    @property
    def date(self) -> str:
        """Its day and time in words."""
        return f"{int(self.time[8:10])} {month_in_words(self.time[:7])}, {self.time[11:16]} UTC"


def front_page(
    name: str,
    metrics: Mapping[str, Any],
    stalled: Mapping[str, str],
    figure: str,
    credits: Sequence[str],
    editions: Sequence[Edition],
) -> str:
    """Render a site's front page from the present results, with the `editions` newest first."""
    return template("site.html.jinja").render(
        name=name,
        m=metrics,
        answers=answers(metrics),
        manifests=metrics["downloads"],
        stalled=stalled.values(),
        images=pictures([figure]),
        credits=credits,
        snapshot=None,
        newest=editions[0],
        years=[(year, list(its)) for year, its in groupby(editions, lambda each: each.time[:4])],
    )


def feed(name: str, editions: Sequence[Edition]) -> str:
    """Render the Atom feed of the `editions`, which come newest first.

    Its links are relative, so that the site can be served from any address.
    """
    return _NOT_IN_XML.sub("", template("feed.xml.jinja").render(name=name, editions=editions))


def changes_in_words(changes: Changes) -> list[str]:
    """A few sentences on the changes, with what most concerns a reader first."""
    sentences = [
        *(f"{source} has stopped advancing." for source in changes["stalled"]),
        *(f"{source} no longer counts as stalled." for source in changes["resumed"]),
        *changes["failed"],
        *_on_months(changes),
        *_on_revisions(changes["revised"]),
        *_on_outlooks(changes["outlook"]),
        *_on_verdicts(changes["verdicts"]),
        *_on_settings(changes["settings"]),
    ]
    if version := changes["version"]:
        sentences.append(f"enso-recon went from version {version['before']} to {version['after']}.")
    if changes["is_first"]:
        reach = f"The SST reaches {month_in_words(changes['last_month'])}"
        return [f"{reach}, and there are no earlier results to compare with.", *sentences]
    return sentences or [
        "The record has no new or revised month, but other results changed, as they do with "
        "another model run, past outlook or library, and once the record is half a year old."
    ]


def _months_in_words(months: Sequence[str]) -> str:
    """A few months by name, or else their number and their span.

    >>> _months_in_words(["2026-09", "2026-11"]), _months_in_words(["2025-12", "2026-01"])
    ('September and November 2026', 'December 2025 and January 2026')
    >>> _months_in_words([f"2001-{month:02}" for month in range(1, 13)])
    '12 months from January 2001 to December 2001'
    """
    names = list(map(month_in_words, months))
    if len(names) > _MOST_TOLD:
        return f"{len(names):,} months from {names[0]} to {names[-1]}"
    if months[0][:-3] == months[-1][:-3]:
        names[:-1] = [name.split()[0] for name in names[:-1]]
    return listed(names)


def _on_months(changes: Changes) -> Iterator[str]:
    """The new months, told together for the sources that share them, and the lost ones."""
    sources_by_gain: dict[str, list[str]] = {}
    for source, months in changes["new_months"].items():
        sources_by_gain.setdefault(_months_in_words(months), []).append(source)
    for gain, sources in sources_by_gain.items():
        yield f"New: {gain}, from {'; '.join(sources)}."
    for source, day in changes["new_days_to"].items():
        yield f"{source} now reaches {day}."
    for source, months in changes["lost_months"].items():
        yield f"{source} no longer gives, or gives only in part, {_months_in_words(months)}."


def _on_revisions(revised: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    for (source, units), group in groupby(revised, lambda each: (each["source"], each["units"])):
        rows = list(group)
        largest = max(rows, key=lambda row: abs(row["change"]))
        size = f"{largest['change']:+.2g} {units.replace('degC', '°C')}".replace("-", "−", 1)
        when = f" in {month_in_words(largest['month'])}" if rows[1:] else ""
        yield (
            f"Revised: {_months_in_words([row['month'] for row in rows])}, in {source}. The "
            f"largest change is {size.strip()}, in {index_label(largest['index'])}{when}."
        )


def _on_outlooks(shifts: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """For each target, the season whose median has moved most."""
    for target, group in groupby(shifts, lambda each: each["target"]):
        seasons = list(group)[:_SEASONS_SHOWN]
        moves = [abs(each["after"]["median"] - each["before"]["median"]) for each in seasons]
        label = target_label(target)
        if max(moves) < _LEAST_SHIFT:
            yield f"The outlook’s median of {label} moved by under {_LEAST_SHIFT} °C."
            continue
        season = seasons[int(np.argmax(moves))]
        old, new = season["before"], season["after"]
        phase = max(new["percent"], key=new["percent"].get)
        chances = [percent(each["percent"][phase]) for each in (old, new)]
        moved = "stayed at" if chances[0] == chances[1] else f"went from {chances[0]} to"
        yield (
            f"The outlook for {label} moved most in {season_around(season['centre'])}: its median "
            f"went from {number(old['median'], 2, '+')} to {number(new['median'], 2, '+')} °C, and "
            f"the chance of {phase.replace('neutral', 'a neutral Pacific')} {moved} {chances[1]}."
        )


def _on_verdicts(flips: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """The first few verdicts that flipped, and how many more did."""
    for flip in flips[:_MOST_TOLD]:
        model = model_in_words(flip["model"], flip["is_built_in"])
        old, new = (
            each["verdict"]
            + ("" if each["p_value"] is None else f" (p {p_value_label(each['p_value'])})")
            for each in (flip["before"], flip["after"])
        )
        half = " in the record’s later half" if flip["is_held_out"] else ""
        yield f"On {_TESTS[flip['test']]}{half}, {model} went from {old} to {new}."
    if more := len(flips[_MOST_TOLD:]):
        yield f"{more} more verdict{'s' * (more > 1)} changed."


def _on_settings(settings: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    for setting in settings[:_MOST_TOLD]:
        old, new = (json.dumps(setting[when], ensure_ascii=False) for when in ("before", "after"))
        yield f"The setting {setting['key']} went from {old} to {new}."
    if more := settings[_MOST_TOLD:]:
        yield f"Other settings changed too: {listed([each['key'] for each in more])}."
