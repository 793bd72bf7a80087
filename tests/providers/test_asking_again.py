"""What a refresh asks for again, and what it makes of the answers."""

import numpy as np
import pytest
from support import CONFIG

import enso_recon as er
from enso_recon.errors import DownloadError
from enso_recon.providers.cache import stall_warning


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("godas", None),
        ("godas", "empty"),
        ("oisst-daily", None),
        ("oisst-monthly", None),
        ("core-monthly", None),
    ],
)
def test_a_new_year_that_does_not_exist_yet_is_normal(fetcher, server, name, fault):
    server.last_day, server.always = np.datetime64("2025-12-31"), {"subset": fault, "whole": fault}
    fetching = fetcher(name, today="2026-01-03")
    assert fetching.ensure(2026).steps == 0
    assert fetching.cache.is_open(2026)


def test_an_outage_in_a_new_year_is_still_a_failure(fetcher, server):
    server.always = {"subset": 503, "whole": 503}
    with pytest.raises(DownloadError, match="503"):
        fetcher("godas", today="2026-01-03").ensure(2026)


def test_last_year_stays_open_until_its_preliminary_days_are_final(fetcher, server):
    server.last_day = np.datetime64("2026-01-03")
    for year in (2026, 2025):
        fetcher("oisst-daily", today="2026-01-05").ensure(year)
    # The calendar alone makes nothing final: the source has stalled, and December is asked again.
    for today, last_day, asked in (
        ("02-01", "01-03", 1),
        ("02-08", "02-06", 1),
        ("02-15", "02-13", 0),
    ):
        server.last_day = np.datetime64(f"2026-{last_day}")
        refreshing = fetcher("oisst-daily", today=f"2026-{today}", refresh=True)
        refreshing.ensure(2026)
        server.requests.clear()
        refreshing.ensure(2025)
        assert ["time_start=2025-12-01" in request for request in server.requests] == [True] * asked


def test_a_refresh_asks_only_for_open_months_and_equals_a_fresh_fetch(fetcher, server):
    server.last_day = np.datetime64("2026-03-08")
    fetcher("oisst-daily", today="2026-03-10").ensure(2026)
    server.last_day, server.requests = np.datetime64("2026-03-31"), []
    later = fetcher("oisst-daily", today="2026-04-01", refresh=True)
    after = later.ensure(2026)
    assert [request.split("time_start=")[1][:7] for request in server.requests] == [
        "2026-02",
        "2026-03",
        "2026-04",
    ]
    assert (
        after.checksum
        == fetcher("oisst-daily", today="2026-04-01", folder="fresh").ensure(2026).checksum
    )
    assert "gained 23 days; last date 2026-03-31" in later.change()


def test_rewritten_history_is_found_only_when_all_of_it_is_checked(fetcher, server):
    before = fetcher("godas").ensure(2022)
    same = fetcher("godas", today="2026-10-01", refresh=True, all_history=True).ensure(2022)
    assert (same.checksum, same.downloaded) == (before.checksum, before.downloaded)
    server.revised["2022"] = 0.5
    assert fetcher("godas", today="2026-11-01", refresh=True).ensure(2022) == same
    checking = fetcher("godas", today="2026-11-01", refresh=True, all_history=True)
    checking.ensure(2022)
    assert "revised 2022" in checking.change()


def test_a_refresh_checks_history_by_itself_twice_a_year(fetcher, server):
    fetcher("godas", today="2026-03-01").update(2022, 2023)
    server.revised["2022-07"], server.requests = 0.5, []
    assert fetcher("godas", today="2026-08-27", refresh=True).update(2022, 2023).revised == []
    assert fetcher("godas", today="2026-09-10").update(2022, 2023).revised == []
    never = fetcher("godas", today="2026-09-10", refresh=True, source={"recheck_days": None})
    assert (never.update(2022, 2023).revised, server.requests) == ([], [])
    assert fetcher("godas", today="2026-08-29", refresh=True).update(2022, 2023).revised == [2022]
    fetcher("godas", today="2026-09-05", refresh=True).update(2022, 2023)
    assert len(server.requests) == 2


def test_a_check_of_history_that_failed_is_repeated_by_the_next_refresh(fetcher, server):
    fetcher("godas").update(2022, 2023)
    server.revised["2022"], server.always = 0.5, {"subset": 503, "whole": 503}
    failing = fetcher("godas", all_history=True)
    assert list(failing.update(2022, 2023).failures) == [2022, 2023]
    server.always = {}
    offline = fetcher("godas")
    assert offline.update(2022, 2023).failures == {}
    assert "could not be fetched for 2022-2023" in offline.manifest()["failure"]
    later = fetcher("godas", refresh=True)
    assert (later.update(2022, 2023).revised, later.manifest()["failure"]) == ([2022], None)


@pytest.mark.parametrize("name", ["godas", "oisst-monthly"])
def test_a_revision_is_reported_even_when_the_year_also_grew(fetcher, server, name):
    server.last_day = np.datetime64("2026-06-30")
    fetcher(name).ensure(2026)
    for last_day, revised, words in (
        ("07-31", {}, ";"),
        ("08-31", {"2026-02": 0.3}, "; revised 2026;"),
    ):
        server.last_day, server.revised = np.datetime64(f"2026-{last_day}"), revised
        later = fetcher(name, refresh=True)
        later.ensure(2026)
        assert f"gained 1 month{words} last date" in later.change()


@pytest.mark.parametrize("key", ["url", "subset_url"])
def test_a_changed_url_is_warned_of_until_a_refresh_has_used_it(fetcher, server, key):
    fetcher("godas").update(2022, 2023)
    moved = {key: CONFIG["sources"]["godas"][key].replace("psl.noaa.gov", "moved.invalid")}
    server.revised["2023"], server.requests = 0.5, []
    offline = fetcher("godas", source=moved)
    offline.update(2022, 2023)
    assert (
        "have changed, and the cache has 2022-2023 from the old" in offline.manifest()["notes"][0]
    )
    assert server.requests == []
    later = fetcher("godas", source=moved, refresh=True)
    assert (later.update(2022, 2023).revised, later.manifest()["notes"]) == ([2023], [])


def test_a_new_year_is_not_fetched_without_the_end_of_the_year_before(fetcher, server):
    server.last_day = np.datetime64("2025-11-30")
    fetcher("godas", today="2025-12-20").update(2024, 2025)
    server.last_day = np.datetime64("2026-08-31")
    assert fetcher("godas").update(2024, 2026).gained == 1 + 8


def test_years_that_an_earlier_method_reduced_are_used_until_a_refresh(fetcher, server):
    first = fetcher("godas")
    first.update(2022, 2023)
    stored = er.load(first.cache.file(2022))
    del stored.attrs["method"]
    er.save(stored, first.cache.file(2022))
    for refresh, requests, notes in ((False, 2, 1), (True, 3, 0)):
        later = fetcher("godas", refresh=refresh)
        later.update(2022, 2023)
        assert (len(server.requests), len(later.manifest()["notes"])) == (requests, notes)


def test_a_damaged_record_of_failures_still_warns(fetcher, server):
    fetcher("godas").update(2026)
    server.always = {"subset": 503, "whole": 503}
    fetcher("godas", refresh=True).update(2026)
    later = fetcher("godas")
    later.cache.failures_file.write_text("[]")
    later.update(2026)
    assert "field is old" in later.manifest()["failure"]


def test_a_source_that_stops_is_flagged_and_can_be_refreshed_for_years(fetcher, server):
    server.last_day = np.datetime64("2026-05-31")
    entry = fetcher("godas", today="2026-07-01").ensure(2026)
    later = fetcher("godas", today="2029-06-01", refresh=True)
    assert stall_warning(later.source, [entry]) is None
    assert "stopped advancing" in stall_warning(later.source, [later.ensure(2026)])


@pytest.mark.parametrize(
    ("name", "hole"), [("reanalysis1-daily", "2025-11-19"), ("oisst-monthly", "2025-11-01")]
)
def test_a_hole_is_asked_for_again_until_it_is_filled(fetcher, server, name, hole):
    server.missing_days = [hole]
    assert fetcher(name, today="2026-03-01").ensure(2025).missing_steps == 1
    server.missing_days = []
    assert fetcher(name, today="2026-03-08", refresh=True).ensure(2025).missing_steps == 0
    assert all("/thredds/" in request for request in server.requests)


def test_withdrawn_steps_are_kept_and_the_way_out_is_named(fetcher, server):
    fetcher("godas").ensure(2026)
    server.last_day = np.datetime64("2026-07-31")
    with pytest.raises(DownloadError, match=r"2026-08-01.*delete .*2026\.nc"):
        fetcher("godas", today="2026-09-20", refresh=True).ensure(2026)
    assert len(server.requests) == 2


@pytest.mark.parametrize(
    ("name", "last_day"), [("oisst-monthly", "2025-12-31"), ("oisst-daily", "2026-01-01")]
)
def test_a_stalled_source_does_not_cost_a_whole_file_at_each_refresh(
    fetcher, server, name, last_day
):
    server.last_day = np.datetime64(last_day)
    fetcher(name, today="2026-01-03").ensure(2026)
    fetcher(name, today="2026-03-20", refresh=True).ensure(2026)
    assert all("/thredds/" in request for request in server.requests)
