"""What a refresh says has changed, between states whose differences are known."""

import copy

import feedparser
import pytest
from hypothesis import given
from hypothesis import strategies as st

from enso_recon.pipeline.changes import RunState, changes_between
from enso_recon.report.news import Edition, feed


def entry(source, index, units, values, last_day=""):
    described = {"source": source, "index": index, "units": units, "last_day": last_day}
    return described | {"first_month": "2026-01", "values": values}


def outlook(first, medians, el_nino):
    seasons = {
        "centres": [f"2027-{first + n:02}" for n in range(len(medians))],
        "percentiles": {"50": medians},
        "percent": {"El Niño": el_nino, "neutral": [100 - share for share in el_nino]},
    }
    return {"target": "rnino34", "seasons": seasons}


def outcome(p_value):
    return {"p_value": p_value, "verdict": "rejected" if p_value < 0.05 else "not rejected"}


RECHARGE = outcome(0.01) | {"is_built_in": True, "eastern": outcome(0.2)}
STATE = RunState(
    metrics={
        "version": "0.4.0",
        "latest": {"sst": {"month": "2026-04", "value": 1.25}},
        "failed": [],
        "outlook_roni": outlook(1, [1.0, 0.9, 0.8], [90, 80, 70]),
        "ranking": {"models": {"recharge": RECHARGE | {"groups": {"seasons": outcome(0.06)}}}},
    },
    settings={"observations": "noaa", "model": {}, "data": {"sst": {"source": "oisst-monthly"}}},
    inputs={
        "sst.nino3": entry("OISST", "nino3", "degC", [25.0, 26.0, 27.0, 28.0]),
        "sst.nino4": entry("OISST", "nino4", "degC", [28.0, 29.0, 28.5, 28.0]),
        "tables.h_w": entry("depth.csv", "h_w", "m", [5.0, None, -3.0]),
    },
    stalled={},
)


@pytest.fixture
def later():
    return copy.deepcopy(STATE)


def told(later):
    return changes_between(STATE, later)["summary"]


def test_rounding_on_another_machine_is_no_change_but_any_other_result_is(later):
    later.inputs["sst.nino3"]["values"][1] += 4e-6
    later.metrics["latest"]["sst"]["value"] += 1e-9
    assert changes_between(STATE, later) is None
    later.metrics["latest"]["sst"]["value"] += 1e-3
    assert "other results changed" in told(later)[0]


def test_new_revised_and_lost_months_are_told_by_source(later):
    later.inputs["sst.nino3"]["values"] = [25.0, 26.1, 26.97, 28.0, 27.0]
    later.inputs["sst.nino4"]["values"] = [28.0, 28.7, 28.5, 28.0, 28.0]
    later.inputs["tables.h_w"]["values"] = [5.0, 1.0]
    assert told(later) == [
        "New: May 2026, from OISST.",
        "New: February 2026, from depth.csv.",
        "depth.csv no longer gives, or gives only in part, March 2026.",
        "Revised: February and March 2026, in OISST. The largest change is −0.3 °C, in Niño 4 in "
        "February 2026.",
    ]
    revised = changes_between(STATE, later)["revised"]
    assert [(row["index"], row["change"]) for row in revised] == [("nino4", -0.3), ("nino3", -0.03)]


def test_another_source_is_a_change_of_settings_and_no_revision(later):
    later.inputs["sst.nino3"]["values"][0] += 1
    later.settings["data"]["sst"]["source"] = "oisst-daily"
    later.settings["model"]["r_west"] = 0.4
    later.metrics["version"] = "0.5.0"
    assert told(later) == [
        "The setting model.r_west went from null to 0.4.",
        'The setting data.sst.source went from "oisst-monthly" to "oisst-daily".',
        "enso-recon went from version 0.4.0 to 0.5.0.",
    ]


def test_the_outlooks_shift_is_taken_between_the_same_seasons(later):
    later.metrics["outlook_roni"] = outlook(2, [0.95, 0.3, -2.0], [82, 35, 0])
    assert told(later) == [
        "The outlook for RONI moved most in February–April 2027: its median went from +0.80 to "
        "+0.30 °C, and the chance of a neutral Pacific went from 30% to 65%."
    ]


def test_a_flipped_verdict_a_stall_and_a_failure_are_told_once(later):
    later.metrics["ranking"]["models"]["recharge"]["groups"]["seasons"] = outcome(0.04)
    later.metrics["ranking"]["models"]["recharge"]["eastern"] = outcome(0.3)
    later.metrics["failed"] = ["The outlook could not be made: why."]
    later.stalled["GODAS"] = "its warning"
    assert told(later) == [
        "GODAS has stopped advancing.",
        "The outlook could not be made: why.",
        "On the seasons, the recharge oscillator went from not rejected (p 0.060) to rejected "
        "(p 0.040).",
    ]
    assert changes_between(later, later) is None
    assert changes_between(later, STATE)["resumed"] == ["GODAS"]


@pytest.mark.parametrize("content", ["{", "[]", '{"metrics": {}}', '{"a": 1}'])
def test_a_damaged_state_is_warned_of(tmp_path, content, caplog):
    STATE.write(path := tmp_path / "state.json")
    assert RunState.read(path) == STATE
    path.write_text(content)
    assert RunState.read(path) is None
    assert "state.json: is damaged" in caplog.text


@given(st.text())
def test_any_text_leaves_the_feed_valid_and_stays_text(text):
    site_id = "00000000-0000-4000-8000-000000000000"
    edition = Edition("2026-12-25T06:17:00Z", site_id, "2026-11", [f"<i>{text}</i> & so on"])
    parsed = feedparser.parse(feed(text, [edition]).encode())
    assert not parsed.bozo
    assert parsed.entries[0].summary.startswith("<i>")
    assert parsed.entries[0].summary.endswith("</i> & so on")
