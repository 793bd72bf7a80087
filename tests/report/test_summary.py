import copy
import datetime

import pytest

from enso_recon.report.summary import is_news, summary

SKILL = {
    "months": "October–December",
    "test": "2009-01 to 2026-02",
    "calibrated": {"correlation": [0.9] * 5 + [0.7], "range": [[0.2, 0.85]] * 6},
    "persistence": {"correlation": [0.8] * 5 + [-0.1]},
}


def seasons(first, median, el_nino):
    return {
        "skill": SKILL,
        "centres": [first, *[""] * 4, "2027-06"],
        "percentiles": {k: [m + d for m in median] for k, d in (("5", -1), ("50", 0), ("95", 1))},
        "percent": {"El Niño": el_nino, "neutral": [100 - share for share in el_nino]},
    }


def outcome(p_value, drivers=()):
    verdict = "not tested" if p_value is None else "not " * (p_value >= 0.05) + "rejected"
    return {"p_value": p_value, "verdict": verdict, "drivers": drivers}


def row(rank, p_value, drivers=(), is_built_in=True, **groups):
    return outcome(p_value, drivers) | {
        "rank": rank,
        "is_built_in": is_built_in,
        "eastern": outcome(p_value, drivers),
        "groups": {group: outcome(value) for group, value in groups.items()},
    }


GROUPS = {"sst": 0.2, "seasons": 0.001, "thermocline": 0.01, "diversity": 0.0004}
METRICS = {
    "latest": {
        "sst": {"name": "nino34", "month": "2026-11", "value": 3.04},
        "h_w": {"month": "2026-09", "value": -21.6},
        "is_news": True,
    },
    "episodes": {
        "index": "RONI",
        "latest": {"centre": "2026-10", "value": 2.3, "phase": "El Niño", "seasons": 6},
    },
    "outlook": {
        "target": "nino34",
        "start": "2026-11",
        "seasons": seasons("2027-01", [3] * 6, [100] * 6),
    },
    "outlook_roni": {
        "target": "rnino34",
        "start": "2026-11",
        "seasons": seasons("2027-01", [2.5] * 5 + [0.1], [100] * 5 + [30]),
    },
    "data": {"t_e": {"source": "OISST", "period": "1982-01 to 2026-11"}},
    "reconstruction": {},
    "ranking": {
        "statistics": ["skewness", "seasonality", "phase"],
        "only": [],
        "without": [],
        "models": {
            "multiscale": row(1, 0.3),
            "Mine": row(1, 0.2, is_built_in=False),
            "recharge": row(3, 0.01, ["seasonality", "skewness"], **GROUPS),
            "delayed": row(3, 0.02, ["skewness", "seasonality"], **GROUPS),
            "calibrated": row(None, 0.9),
        },
    },
}


def test_the_sentences_say_what_the_numbers_do():
    sources, freshness, _, ranking, oscillators, state, season, outlook, skill = summary(METRICS)
    assert sources == "The SST is OISST (1982-01 to 2026-11)."
    assert freshness == "The newest month of SST is November 2026."
    assert state == (
        "In November 2026, the Niño 3.4 anomaly was +3.0 °C, and the western thermocline was "
        "22 m shallower than usual when last known, in September 2026."
    )
    assert "September–November 2026, RONI was +2.3 °C, in the range of a very strong El" in season
    assert "RONI favours El Niño in December 2026–February 2027 (>99%; +2.5 °C" in outlook
    assert "a neutral Pacific in May–July 2027 (70%; +0.1 °C, with a 90% range from −0.9" in outlook
    assert "in October–December correlated 0.90 and 0.70 with what happened" in skill
    assert "against 0.80 and −0.10 for persistence" in skill
    assert "on 3 statistics, the multiscale model and “Mine” tie for first of 4." in ranking
    assert oscillators == (
        "The paper’s recharge oscillator has rank 3. On the eastern Pacific, which is all that the "
        "paper claims, it is rejected at the 5% level (p = 0.010), mostly for the peak in winter "
        "and the skewness. Group by group, it is rejected on the seasons and the thermocline; not "
        "rejected on SST. On El Niño’s diversity it is rejected at the 5% level (p ≤ 0.001). The "
        "delayed oscillator has rank 3, and the same verdicts."
    )


def test_an_older_roni_gives_way_and_differing_oscillators_are_told_apart():
    metrics = copy.deepcopy(METRICS)
    metrics["outlook_roni"]["start"] = "2026-08"
    metrics["ranking"]["models"]["delayed"] = row(1, 0.3)
    sentences = summary(metrics)
    assert sentences[7].startswith("The outlook for Niño 3.4 favours")
    assert sentences[4].endswith(
        "delayed oscillator has rank 1. On the eastern Pacific, which is all that the paper "
        "claims, it is not rejected at the 5% level (p = 0.300). On El Niño’s diversity it is not "
        "tested."
    )


def with_models(**models):
    return METRICS | {"ranking": METRICS["ranking"] | {"models": models}}


def test_a_missing_p_value_is_neither_a_rejection_nor_a_pass():
    untested = row(1, None, sst=None, seasons=None, diversity=None)
    text = " ".join(summary(with_models(recharge=untested, full=row(2, 0.01))))
    assert "rejected" not in text
    assert text.count("it is not tested") == 2
    text = " ".join(summary(with_models(recharge=row(1, 0.3, sst=0.3, seasons=None))))
    assert "not rejected on SST; not tested on the seasons or the thermocline." in text


def test_a_users_run_with_a_built_in_name_is_not_told_as_the_papers():
    mine = row(1, 0.3, is_built_in=False)
    text = " ".join(summary(with_models(recharge=mine, derived=mine)))
    assert "“recharge” and “derived” tie" in text
    assert "oscillator" not in text


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"only": ["sst", "phase"]}, "only “sst” and “phase”."),
        ({"without": ["seasons"]}, "the statistics without “seasons”."),
        ({"only": ["sst"], "without": ["kurtosis"]}, "only “sst” without “kurtosis”."),
    ],
)
def test_a_choice_of_statistics_is_told_before_the_verdicts(choice, words):
    sentences = summary(METRICS | {"ranking": METRICS["ranking"] | choice})
    assert sentences[3] == f"By choice, these results are for {words}"


def test_a_first_place_among_rejected_models_is_not_passed_off_as_a_fit():
    metrics = copy.deepcopy(METRICS)
    metrics["ranking"]["models"]["Mine"] = row(1, 0.04)
    assert "rejected" not in summary(metrics)[3]
    metrics["ranking"]["models"]["multiscale"] = row(1, 0.03)
    assert summary(metrics)[3].endswith("But all of them are rejected at the 5% level.")


@pytest.mark.parametrize(
    ("last_month", "expected"),
    [
        ("2026-12", True),
        ("2026-06", True),
        ("2026-05", False),
        ("2100-12", False),
        ("0000-01", False),
    ],
)
def test_only_a_record_of_the_last_half_year_is_news(last_month, expected):
    assert is_news(last_month, datetime.date(2026, 12, 21)) == expected
