"""The few plain sentences that open the report, made from its metrics."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from enso_recon.comparison.scorecard import STATISTICS
from enso_recon.observations.episodes import LEAST_SEASONS, strength
from enso_recon.regions import index_label
from enso_recon.report.words import listed, month_in_words, number, percent

Metrics = Mapping[str, Any]
_MONTHS_OF_NEWS = 6
_NEAR, _FAR = 1, 6  # The seasons of the outlook that are told.
_MOST_MISSES_NAMED = 6


def news_ends(last_month: str) -> datetime.date:
    """The day from which a record that ends in that month is history.

    >>> str(news_ends("2026-11"))
    '2027-06-01'
    """
    day = (np.datetime64(last_month) + 1 + _MONTHS_OF_NEWS).astype("datetime64[D]")
    first, last = (np.datetime64(end) for end in (datetime.date.min, datetime.date.max))
    return np.clip(day, first, last).item()


def is_news(last_month: str, today: datetime.date) -> bool:
    """Whether a record that ends in that month describes the present. A model's future does not."""
    return bool(np.datetime64(last_month) <= np.datetime64(today) and today < news_ends(last_month))


def summary(metrics: Metrics) -> list[str]:
    """The state, the outlook and its skill, the paper's routes, and its oscillators."""
    parts = (_state, _season, _outlook, _skill, _routes, _oscillators)
    return [sentence for part in parts if (sentence := part(metrics))]


def _season_around(centre: str) -> str:
    """
    >>> [_season_around(centre) for centre in ("2026-10", "2027-01")]
    ['September–November 2026', 'December 2026–February 2027']
    """
    first, last = (month_in_words(str(np.datetime64(centre) + step)).split() for step in (-1, 1))
    return f"{' '.join(first[: 1 + (first[1] != last[1])])}–{' '.join(last)}"


def _degrees(value: float) -> str:
    return f"{number(value, 1, '+')} °C"


def _state(metrics: Metrics) -> str:
    latest = metrics["latest"]
    sst, depth = latest["sst"], latest.get("h_w")
    month, anomaly = month_in_words(sst["month"]), f"the {index_label(sst['name'])} anomaly"
    past = f"This record ends in {month}, so it does not describe the present: in that month,"
    text = f"{f'In {month},' if latest['is_news'] else past} {anomaly} was {_degrees(sst['value'])}"
    if depth:
        side = "deeper" if depth["value"] > 0 else "shallower"
        text += f", and the western thermocline was {abs(depth['value']):.0f} m {side} than usual"
        if depth["month"] != sst["month"]:
            text += f" when last known, in {month_in_words(depth['month'])}"
    return f"{text}."


def _season(metrics: Metrics) -> str:
    if not (now := metrics["episodes"].get("latest")):
        return ""
    index, count = metrics["episodes"]["index"], now["seasons"]
    text = f"For {_season_around(now['centre'])}, {index} was {_degrees(now['value'])}"
    if now["phase"] == "neutral":
        return f"{text}, which is neutral."
    standing = "enough" if count >= LEAST_SEASONS else f"short of the {LEAST_SEASONS}"
    return (
        f"{text}, in the range of a {strength(now['value'])} {now['phase']}; it had been beyond "
        f"0.5 °C for {count} overlapping season{'s' * (count > 1)}, {standing} for an episode."
    )


def _newest_outlook(metrics: Metrics) -> tuple[Metrics | None, Metrics | None]:
    """The outlook and its skill: RONI's, unless its SST is the older."""
    plain, relative = metrics.get("outlook"), metrics.get("outlook_roni")
    if relative and not (plain and plain["start"] > relative["start"]):
        return relative, metrics.get("hindcast_roni")
    return plain, metrics.get("hindcast_seasons")


def _outlook(metrics: Metrics) -> str:
    if not (outlook := _newest_outlook(metrics)[0]):
        return "The record is too short for an outlook, which needs ten years to fit to."
    seasons, told = outlook["seasons"], []
    for row in (_NEAR - 1, _FAR - 1):
        phase = max(seasons["percent"], key=lambda name: seasons["percent"][name][row])
        low, median, high = (seasons["percentiles"][end][row] for end in ("5", "50", "95"))
        named = phase.replace("neutral", "a neutral Pacific")
        told.append(
            f"{named} in {_season_around(seasons['centres'][row])} "
            f"({percent(seasons['percent'][phase][row])}; {_degrees(median)}, with a 90% range "
            f"from {number(low, 1, '+')} to {number(high, 1, '+')})"
        )
    label = index_label(outlook["target"].replace("rnino34", "roni"))
    if metrics["latest"]["is_news"]:
        return f"The outlook for {label} favours {told[0]}, and {told[1]}."
    return f"An outlook for {label} made then would have favoured {told[0]}, and {told[1]}."


def _skill(metrics: Metrics) -> str:
    outlook, skill = _newest_outlook(metrics)
    if not skill:
        return (
            "The record is too short to test such outlooks on years that they had not seen."
            * bool(outlook)
        )
    ours, simple = (skill["skill"][m]["correlation"] for m in ("calibrated", "persistence"))
    first, last = (month.rpartition("-")[0] for month in skill["test"].split(" to "))
    return (
        f"Out of sample, in {first}–{last}, forecasts as far ahead as those two correlated "
        f"{number(ours[_NEAR - 1])} and {number(ours[_FAR - 1])} with what happened, against "
        f"{number(simple[_NEAR - 1])} and {number(simple[_FAR - 1])} for persistence."
    )


def _routes(metrics: Metrics) -> str:
    routes = metrics["reconstruction"]
    if "sst" not in routes:
        return (
            "The paper’s routes rebuild the SST field over Niño 3, which this record does not have."
        )
    ours, simple = (number(routes[name]["mean_correlation"]) for name in ("sst", "regression"))
    text = (
        "Over the Niño 3 longitudes, the paper’s two patterns rebuild this record’s SST with a "
        f"mean correlation of {ours} when fitted to the SST itself (in-sample; a regression on "
        f"Niño 3 gives {simple})"
    )
    if wind := routes.get("wind"):
        text += (
            f", and {number(wind['mean_correlation'])} from the wind alone, at "
            f"{number(wind['nino3_amplitude'], 1)} times the observed amplitude"
        )
    return f"{text}."


def _oscillators(metrics: Metrics) -> str:
    scored = {key: row for key, row in metrics["scorecard"].items() if row["observed"] is not None}
    recharge, delayed = (
        [key for key, row in scored.items() if not row["models"][model]["inside"]]
        for model in ("recharge", "delayed")
    )
    if recharge == delayed:
        return f"The paper’s recharge and delayed oscillators {_verdict(recharge, len(scored))}."
    verdict = _verdict(recharge, len(scored), "es")
    return f"The paper’s recharge oscillator {verdict}; the delayed one misses {len(delayed)}."


def _verdict(misses: Sequence[str], total: int, ending: str = "") -> str:
    if not misses:
        return f"match{ending} all {total} observed statistics within their sampling range"
    names = [STATISTICS[key].in_words for key in misses[:_MOST_MISSES_NAMED]]
    among = ", among them" if len(misses) > len(names) else ":"
    return f"miss{ending} {len(misses)} of {total} observed statistics{among} {listed(names)}"
