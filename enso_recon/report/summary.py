"""The few plain sentences that open the report, and its way of writing numbers and lists."""

import calendar
import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from enso_recon.comparison.ranking import SIGNIFICANCE, p_value_label
from enso_recon.comparison.scored_statistics import STATISTICS
from enso_recon.models.registry import label_of
from enso_recon.observations.events import LEAST_SEASONS, strength
from enso_recon.regions import index_label, target_label

Metrics = Mapping[str, Any]
_MONTHS_OF_NEWS = 6
_NEAR, _FAR = 1, 6  # The seasons of the outlook that are told.
_MOST_NAMED = 4
_PAPERS_OSCILLATORS = ("recharge", "delayed")
_EASTERN_GROUPS = {"sst": "SST", "seasons": "the seasons", "thermocline": "the thermocline"}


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


def answers(metrics: Metrics) -> dict[str, list[str]]:
    """The sentences on the data, the routes, the models, the latest state and the outlook."""
    topics = {
        "data": (_sources, _freshness),
        "routes": (_wind_route, _sst_route),
        "models": (_choice, _ranking, _oscillators),
        "state": (_state, _season),
        "outlook": (_outlook, _skill),
    }
    return {
        topic: [sentence for part in parts if (sentence := part(metrics))]
        for topic, parts in topics.items()
    }


def summary(metrics: Metrics) -> list[str]:
    """All the sentences of `answers`, in one list."""
    return [sentence for sentences in answers(metrics).values() for sentence in sentences]


def _sources(metrics: Metrics) -> str:
    roles = {
        "t_e": "SST",
        "h_w": "thermocline",
        "u_w": "wind",
        "tau_w": "wind",
        "roni": "SST for RONI",
    }
    told = []
    for name, role in roles.items():
        if (index := metrics["data"].get(name)) and index["period"]:
            told.append(f"the {role} is {index['source']} ({index['period']})")
    return f"{sentence_case(listed(told))}."


def _freshness(metrics: Metrics) -> str:
    latest = metrics["latest"]
    month = month_in_words(latest["sst"]["month"])
    if latest["is_news"]:
        return f"The newest month of SST is {month}."
    return f"This record ends in {month}, so it does not describe the present."


def season_around(centre: str) -> str:
    """The three months around a centre month, in words.

    >>> [season_around(centre) for centre in ("2026-10", "2027-01")]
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
    text = f"In {month}, {anomaly} was {_degrees(sst['value'])}"
    if depth:
        side = "deeper" if depth["value"] > 0 else "shallower"
        text += f", and the western thermocline was {abs(depth['value']):.0f} m {side} than usual"
        if proxy := metrics["data"].get("h_w", {}).get("proxy"):
            text += f", by {proxy}"
        if depth["month"] != sst["month"]:
            text += f" when last known, in {month_in_words(depth['month'])}"
    return f"{text}."


def _season(metrics: Metrics) -> str:
    if not (now := metrics["episodes"].get("latest")):
        return ""
    index, count = metrics["episodes"]["index"], now["seasons"]
    text = f"For {season_around(now['centre'])}, {index} was {_degrees(now['value'])}"
    if now["phase"] == "neutral":
        return f"{text}, which is neutral."
    standing = "enough" if count >= LEAST_SEASONS else f"short of the {LEAST_SEASONS}"
    return (
        f"{text}, in the range of a {strength(now['value'])} {now['phase']}; it had been beyond "
        f"0.5 °C for {count} overlapping season{'s' * (count > 1)}, {standing} for an episode."
    )


def _newest_outlook(metrics: Metrics) -> Metrics | None:
    """RONI's outlook, unless its SST is the older."""
    plain, relative = metrics.get("outlook"), metrics.get("outlook_roni")
    if relative and not (plain and plain["start"] > relative["start"]):
        return relative
    return plain


def _has_failed(metrics: Metrics, result: str) -> bool:
    """Whether a result is missing because its analysis failed, and not for a short record."""
    return metrics["skipped"].get(result) in metrics["failed"]


def _outlook(metrics: Metrics) -> str:
    if not (outlook := _newest_outlook(metrics)):
        if _has_failed(metrics, "outlook"):
            return "There is no outlook, as it could not be made."
        return "The record is too short for an outlook, which needs ten years to fit to."
    seasons, told = outlook["seasons"], []
    for row in (_NEAR - 1, _FAR - 1):
        phase = max(seasons["percent"], key=lambda name: seasons["percent"][name][row])
        low, median, high = (seasons["percentiles"][end][row] for end in ("5", "50", "95"))
        named = phase.replace("neutral", "a neutral Pacific")
        told.append(
            f"{named} in {season_around(seasons['centres'][row])} "
            f"({percent(seasons['percent'][phase][row])}; {_degrees(median)}, with a 90% range "
            f"from {number(low, 1, '+')} to {number(high, 1, '+')})"
        )
    label = target_label(outlook["target"])
    if metrics["latest"]["is_news"]:
        return f"The outlook for {label} favours {told[0]}, and {told[1]}."
    return f"An outlook for {label} made then would have favoured {told[0]}, and {told[1]}."


def _skill(metrics: Metrics) -> str:
    if not (outlook := _newest_outlook(metrics)):
        return ""
    if not (skill := outlook["seasons"].get("skill")):
        is_plain = outlook is metrics.get("outlook")
        if _has_failed(metrics, "hindcast" if is_plain else "hindcast_roni"):
            return "Its skill is not known, as the hindcasts could not be made."
        return "The record is too short to test such outlooks on years that they had not seen."
    ours, simple = (skill[model]["correlation"] for model in ("calibrated", "persistence"))
    low, high = skill["calibrated"]["range"][_FAR - 1]
    return (
        f"Out of sample, in {_years(skill['test'])}, forecasts that started in {skill['months']} "
        f"correlated {number(ours[_NEAR - 1])} and {number(ours[_FAR - 1])} with what happened "
        f"that far ahead, against {number(simple[_NEAR - 1])} and {number(simple[_FAR - 1])} for "
        f"persistence. The second has a 5–95% range of {number(low)} to {number(high)}."
    )


def _years(period: str) -> str:
    """The years of a period such as "2009-01 to 2020-12"."""
    return "–".join(month.rpartition("-")[0] for month in period.split(" to "))


def _scores(row: Metrics) -> str:
    """A route's three scores for the Niño 3 index."""
    return (
        f"a correlation of {number(row['nino3_correlation'])}, an NSE of "
        f"{number(row['nino3_nse'])} and {number(row['nino3_amplitude'])} times the observed "
        "amplitude"
    )


def _wind_route(metrics: Metrics) -> str:
    routes = metrics["reconstruction"]
    if "wind_optimal" not in routes or routes["wind_optimal"]["nino3_nse"] is None:
        return ""
    text = (
        "From the wind alone, with nothing fitted to SST, the paper’s modes give Niño 3 with "
        f"{_scores(routes['wind_optimal'])}. That is by optimal interpolation; least squares has "
    )
    least_squares = routes["wind"]["nino3_nse"]
    if "stress" in routes["wind"].get("scoring", ""):
        text = text.replace("the wind alone", "the wind stress alone").removesuffix("has ")
        text += "needs a wind’s true size and does not apply"
    else:
        text += "too little wind" if least_squares is None else f"an NSE of {number(least_squares)}"
    if simple := metrics["baselines"].get("wind_box_mean"):
        nse = number(simple["nino3_nse"])
        text += f", and a box mean of the wind that is scaled to this SST has {nse}"
    return f"{text}."


def _sst_route(metrics: Metrics) -> str:
    routes = metrics["reconstruction"]
    if "sst" not in routes:
        return (
            "The paper’s routes rebuild the SST field over Niño 3, which this record does not have."
        )
    ours = routes["sst"]
    others = [f"{number(metrics['baselines']['straight_line']['mean_nse'])} for a straight line"]
    if "regression" in routes:  # It needs an SST field that covers Niño 3.
        others.append(f"{number(routes['regression']['mean_nse'])} for a regression on Niño 3")
    return (
        "Fitted to the SST itself, and so in-sample, the two modes rebuild it over the Niño 3 "
        f"longitudes with a mean correlation of {number(ours['mean_correlation'])}, "
        f"{number(ours['mean_amplitude'])} times its amplitude and an NSE of "
        f"{number(ours['mean_nse'])}, against {listed(others)}."
    )


def model_in_words(name: str, is_built_in: bool) -> str:
    """A model as a sentence names it."""
    return f"the {label_of(name).lower()}" if is_built_in else f"“{name}”"


def _named(models: Sequence[str], rows: Metrics) -> str:
    """The first few models, as a sentence names them."""
    names = [model_in_words(name, rows[name]["is_built_in"]) for name in models[:_MOST_NAMED]]
    more = len(models) - len(names)
    return listed([*names, f"{more} more"] if more else names)


def _first_place(ranking: Metrics) -> str:
    """Which of the ranked models come first, or nothing if there are under two."""
    ranks = {name: row["rank"] for name, row in ranking["models"].items() if row["rank"]}
    if len(ranks) < 2:
        return ""
    first = [name for name, rank in ranks.items() if rank == 1]
    named = _named(first, ranking["models"])
    return f"{named} {'tie for' if first[1:] else 'comes'} first of {len(ranks)}"


def _choice(metrics: Metrics) -> str:
    """Which statistics the user chose, if not all."""
    only, without = (
        listed([f"“{word}”" for word in metrics["ranking"][key]]) for key in ("only", "without")
    )
    if not (only or without):
        return ""
    kept = f"only {only}" if only else "the statistics"
    return f"By choice, these results are for {kept}{f' without {without}' if without else ''}."


def _ranking(metrics: Metrics) -> str:
    ranking, sentences = metrics["ranking"], []
    if whole := _first_place(ranking):
        count = len(ranking["statistics"])
        sentences.append(
            "Among the models that were not fitted to this record, on "
            f"{count} statistic{'s' * (count != 1)}, {whole}."
        )
        ranked = (row for row in ranking["models"].values() if row["rank"])
        if all(row["verdict"] == "rejected" for row in ranked):
            sentences.append(f"But all of them are rejected at the {SIGNIFICANCE:.0%} level.")
    held_out = metrics.get("comparison_held_out")
    if held_out and (half := _first_place(held_out["ranking"])):
        years = _years(held_out["period"])
        sentences.append(f"On {years}, with the fits made to the years before, {half}.")
    return " ".join(sentences)


def _oscillators(metrics: Metrics) -> str:
    """How the paper's oscillators rank, and how they do on the eastern Pacific and on diversity."""
    models = metrics["ranking"]["models"]
    rows = {n: models[n] for n in _PAPERS_OSCILLATORS if n in models and models[n]["is_built_in"]}
    sentences, told = [], None
    for name, row in rows.items():
        rank = f"has rank {row['rank']}" if row["rank"] else "has no rank"
        verdicts = [test["verdict"] for test in (row["eastern"], *row["groups"].values())]
        if verdicts == told:
            sentences.append(f"The {name} oscillator {rank}, and the same verdicts.")
            continue
        told = verdicts
        sentences += [
            f"The paper’s {name} oscillator {rank}.",
            "On the eastern Pacific, which is all that the paper claims, it is "
            f"{_verdict(row['eastern'])}.",
            _by_group(row["groups"]),
            f"On El Niño’s diversity it is {_verdict(row['groups'].get('diversity'))}.",
        ]
    return " ".join(filter(None, sentences))


def _by_group(groups: Metrics) -> str:
    """The verdict of each group of the eastern Pacific, or nothing if none is tested."""
    found: dict[str, list[str]] = {"rejected": [], "not rejected": [], "not tested": []}
    for group, words in _EASTERN_GROUPS.items():
        found[groups[group]["verdict"] if group in groups else "not tested"].append(words)
    if not (found["rejected"] or found["not rejected"]):
        return ""
    parts = [
        f"{verdict} on {' or '.join(names) if verdict.startswith('not') else listed(names)}"
        for verdict, names in found.items()
        if names
    ]
    return f"Group by group, it is {'; '.join(parts)}."


def _verdict(test: Metrics | None) -> str:
    """A test's verdict with its p-value, and the causes of a rejection."""
    if not test or test["verdict"] == "not tested":
        return "not tested"
    label = p_value_label(test["p_value"])
    chance = label.replace("≤", "≤ ") if label.startswith("≤") else f"= {label}"
    text = f"{test['verdict']} at the {SIGNIFICANCE:.0%} level (p {chance})"
    drivers = [STATISTICS[name].in_words for name in test["drivers"]]
    return f"{text}, mostly for {listed(drivers)}" if drivers else text


def number(value: float | None, digits: int = 2, sign: str = "") -> str:
    """A number as text, with a true minus sign. None becomes a dash."""
    if value is None:
        return "–"
    return f"{round(value, digits) + 0:{sign}.{digits}f}".replace("-", "−")


def percent(value: float) -> str:
    """A chance, which no ensemble can show to be none or certain.

    >>> [percent(value) for value in (0, 42.4, 100)]
    ['<1%', '42%', '>99%']
    """
    return "<1%" if value < 1 else ">99%" if value > 99 else f"{value:.0f}%"


def share(value: float | None) -> str:
    """A fraction in whole percents. None becomes a dash."""
    return "–" if value is None else f"{value:.0%}"


def sentence_case(text: str) -> str:
    """The text with a capital first letter, and with the rest as it is."""
    return text[:1].upper() + text[1:]


def month_in_words(stamp: str) -> str:
    """A month with its name written out.

    >>> month_in_words("2026-11")
    'November 2026'
    """
    year, _, month = stamp.rpartition("-")
    return f"{calendar.month_name[int(month)]} {year}"


def listed(names: Sequence[str]) -> str:
    """The names as a sentence lists them.

    >>> listed(["a", "b", "c"])
    'a, b and c'
    """
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
