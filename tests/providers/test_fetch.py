"""What enters the cache, and by how many requests."""

import os

import netCDF4
import numpy as np
import planted_fields
import pytest
import xarray as xr
from support import snapshot

import enso_recon as er
from enso_recon.errors import DownloadError
from enso_recon.providers.cache import stall_warning
from enso_recon.providers.plausibility import checked_reply
from enso_recon.providers.sources import Window

BAD_REPLIES = ["html", "empty", "short", "cut", "cut-classic", "mid-rewrite", "half-written"]
BAD_REPLIES += ["zeros", "single", "units", "hot", "coarse", 502, 503]


def pieces(folder):
    return {path: content for path, content in snapshot(folder).items() if path.suffix == ".nc"}


@pytest.mark.parametrize(
    ("name", "planted", "requests", "tolerance"),
    [
        ("oisst-monthly", planted_fields.sst, 1, 1e-4),
        ("oisst-daily", planted_fields.sst, 12, 1e-4),
        ("godas", planted_fields.thermocline, 1, 0.1),
        ("reanalysis1-monthly", planted_fields.wind, 1, 1e-4),
        ("reanalysis1-daily", planted_fields.wind, 1, 1e-4),
        ("core-monthly", lambda days, lon: planted_fields.wind(days, lon) + 1, 24, 1e-3),
    ],
)
def test_each_source_gives_the_planted_section(fetcher, server, name, planted, requests, tolerance):
    fetching = fetcher(name)
    entry, daily = fetching.ensure(2024), "daily" in name
    section = fetching.cache.section(range(2024, 2025))
    days = section.time.values.astype("M8[D]") + (0 if daily else 14)
    np.testing.assert_allclose(section, planted(days, section.lon.values), atol=tolerance)
    assert (entry.steps, entry.last_date) == (366 if daily else 12, "2024-12-31")
    assert len(server.requests) == requests
    assert entry.url.startswith(server.url)


@pytest.mark.parametrize("name", ["oisst-monthly", "godas", "reanalysis1-monthly"])
def test_whole_files_give_the_same_section_and_are_not_kept(fetcher, server, name):
    server.first_day = np.datetime64("2025-01-01")
    by_subset, by_whole = fetcher(name), fetcher(name, folder="other")
    by_subset.ensure(2025)
    server.always["subset"] = 502
    assert "/thredds/" not in by_whole.ensure(2025).url
    xr.testing.assert_allclose(
        by_whole.cache.read(2025)[1], by_subset.cache.read(2025)[1], rtol=1e-5
    )
    assert max(path.stat().st_size for path in by_whole.cache.folder.rglob("*")) < 100_000


def test_a_file_of_all_years_is_downloaded_once_and_kept_readable_on_request(fetcher, server):
    server.always["subset"] = 404
    umask = os.umask(0o027)
    try:
        fetching = fetcher(keep_whole_files=True, source={"months_per_request": 12})
        assert fetching.update(2023, 2025).gained == 36
    finally:
        os.umask(umask)
    assert len(server.requests) == 2
    files = [fetching.cache.folder / name for name in ("2024.nc", "whole/uwnd.mon.mean.nc")]
    assert [path.stat().st_mode & 0o777 for path in files] == [0o640, 0o640]


@pytest.mark.parametrize("fault", BAD_REPLIES)
@pytest.mark.parametrize("name", ["oisst-monthly", "reanalysis1-daily"])
def test_a_bad_reply_never_enters_the_cache_and_a_retry_recovers(
    fetcher, server, tmp_path, name, fault
):
    server.always = {"subset": fault, "whole": 500}
    with pytest.raises(DownloadError, match="2025"):
        fetcher(name, retries=0).ensure(2025)
    assert not pieces(tmp_path)
    server.always, server.faults = {}, [fault]
    assert fetcher(name).ensure(2025).last_date == "2025-12-31"


@pytest.mark.parametrize("fault", BAD_REPLIES)
def test_a_bad_whole_file_leaves_the_cached_year_as_it_was(fetcher, server, tmp_path, fault):
    server.first_day = np.datetime64("2025-01-01")
    fetcher().ensure(2025)
    before = pieces(tmp_path)
    server.always = {"subset": fault, "whole": fault}
    with pytest.raises(DownloadError):
        fetcher(today="2026-09-11", refresh=True, all_history=True, retries=0).ensure(2025)
    assert pieces(tmp_path) == before


@pytest.mark.parametrize(("gone", "last"), [(2025, 2026), (2025, 2025), (2022, 2026)])
def test_a_404_for_a_year_is_a_fault_when_a_later_year_exists(fetcher, server, gone, last):
    server.fault_for = lambda path: 404 if f"pottmp.{gone}" in path else None
    for _ in "ab":
        fetching = fetcher("godas")
        assert list(fetching.update(2021, last).failures) == [gone]
        assert "404" in fetching.manifest()["failure"]
    server.fault_for = lambda path: None
    fetching = fetcher("godas")
    assert (fetching.update(2021, last).gained, fetching.manifest()["failure"]) == (12, None)


def test_a_source_that_is_gone_costs_few_requests_and_a_long_hole_hides_no_later_year(
    fetcher, server
):
    server.first_day = np.datetime64("2025-01-01")
    fetching = fetcher("reanalysis1-daily")
    assert list(fetching.update(1982, 2026).failures) == list(range(1982, 2025))
    assert (
        "incomplete: it lacks 1982-2024, and ends on 2026-03-17" in fetching.manifest()["failure"]
    )
    server.always, server.requests = {"subset": 404, "whole": 404}, []
    gone = fetcher("godas")
    gone.update(1982, 2026)
    assert gone.manifest()["failure"].startswith("The thermocline field is absent")
    assert len(server.requests) == 12
    server.always, server.requests = {}, []
    assert fetcher("godas").update(2025, 2026).gained == 20


def test_monthly_sst_and_wind_take_twenty_requests_at_most(fetcher, server):
    server.first_day, server.most_steps = np.datetime64("1981-09-01"), 31
    for name, planted, months in (
        ("oisst-monthly", planted_fields.sst, 536),
        ("reanalysis1-monthly", planted_fields.wind, 530),
    ):
        fetching = fetcher(name)
        assert fetching.update(1982, 2026).gained == months
        section = fetching.cache.section(range(1982, 2027))
        days = section.time.values.astype("M8[D]") + 14
        np.testing.assert_allclose(section, planted(days, section.lon.values), atol=1e-4)
    assert len(server.requests) <= 20


@pytest.mark.parametrize(("faults", "last"), [([None, 400], "2026-08-31"), ([], "2025-06-30")])
def test_a_400_ends_the_record_only_if_the_record_ends_there(fetcher, server, faults, last):
    server.faults, server.last_day = faults, np.datetime64(last)
    fetching = fetcher("oisst-monthly")
    assert fetching.update(2023, 2026).failures == {}
    assert f"last date {last}" in fetching.change()
    assert ["/thredds/" in request for request in server.requests] == [True] * 3


def test_the_stand_in_also_returns_the_step_after_the_window(server):
    query = {"var": "uwnd", "south": -5, "north": 5, "west": 120, "east": 280, "vertCoord": 850}
    query |= {"time_start": "2024-01-01T00:00:00Z", "time_end": "2024-12-31T23:59:59Z"}
    reply = server.netcdf("ncep.reanalysis/Monthlies/pressure/uwnd.mon.mean.nc", query, None)
    with netCDF4.Dataset("reply", memory=reply) as dataset:
        assert dataset["uwnd"].shape == (13, 1, 5, 65)


def test_a_real_subset_reply_is_read(reference, fetcher, clock, tmp_path):
    """Its twelve cells are off Chile, so a copy repeats them along the equator, 8 degC warmer."""
    real = reference / "sst/ersst_v5_thredds_reply.nc"
    with pytest.raises(er.InputError, match="no cell in the equatorial Pacific"):
        er.section(real, "sst")
    reply = xr.load_dataset(real, decode_cf=False).isel(lon=np.arange(81) % 2)
    reply["lat"] = reply.lat.copy(data=[3.75, 1.25, -1.25, -3.75])
    reply["lon"] = reply.lon.copy(data=np.arange(120, 281, 2))
    reply.sst.values += 8
    reply.to_netcdf(tmp_path / "reply", format="NETCDF3_CLASSIC")
    source = fetcher("oisst-monthly", source={"spacing": 2}).source
    piece = checked_reply(tmp_path / "reply", source, Window.months(2024), clock.now().date())
    assert [str(time)[:7] for time in piece.time.values[[0, -1]]] == ["2024-01", "2024-12"]
    np.testing.assert_allclose(piece, reply.sst[2040:2052].mean("lat"), atol=0.005)


def test_missing_days_are_counted_and_reported(fetcher, server):
    server.missing_days = ["2024-03-18", "2024-03-19", "2024-07-01"]
    fetching = fetcher("reanalysis1-daily")
    fetching.ensure(2024)
    assert "3 missing days" in fetching.change()
    assert "3 days are missing" in fetching.cache.section(range(2024, 2025)).notes


def test_reanalysis_1_is_known_to_have_ended_and_its_part_month_is_dropped(fetcher):
    fetching = fetcher()
    entry = fetching.ensure(2026)
    assert entry.last_date == "2026-02-28"
    assert fetcher("reanalysis1-daily").ensure(2026).steps == 76
    assert not fetching.cache.is_open(2026)
    assert fetching.source.years(None, 2031)[-1] == 2026
    assert stall_warning(fetching.source, [entry]) is None
    assert "ended on 2026-03-17" in fetching.cache.section(range(2026, 2027)).notes


def test_a_damaged_piece_is_fetched_again(fetcher):
    fetching = fetcher()
    good = fetching.ensure(2024)
    path = fetching.cache.folder / "2024.nc"
    content = path.read_bytes()
    for start in range(0, len(content), 256):
        path.write_bytes(content[:start] + bytes(256) + content[start + 256 :])
        assert fetcher().ensure(2024).checksum == good.checksum


def test_a_year_cached_at_another_level_does_not_count(fetcher):
    fetching = fetcher()
    fetching.ensure(2024)
    lower = fetching.cache.read(2024)[1]
    fetching = fetcher(source={"level": 700})
    fetching.ensure(2024)
    np.testing.assert_allclose(fetching.cache.read(2024)[1], lower + 3, atol=1e-5)


def test_core_needs_byte_ranges_and_whole_months(fetcher, server):
    server.missing_analyses = {"2026-02": 25}
    entry = fetcher("core-monthly").ensure(2026)
    assert (entry.last_date, entry.missing_steps) == ("2026-08-31", 1)
    server.always["whole"] = "no-ranges"
    with pytest.raises(DownloadError, match="byte range"):
        fetcher("core-monthly").ensure(2024)
