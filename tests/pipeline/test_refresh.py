"""From nothing to the report, and then kept fresh, against the loopback stand-in."""

import datetime
import json
import os
import re
import signal
import socket
import subprocess
import time

import numpy as np
import pandas as pd
import planted_fields
import pytest
from snapshots import assert_same_results, serving
from stand_in import StandIn
from support import command, command_line, config_file, snakemake, snapshot

import enso_recon as er
from enso_recon.cli import main
from enso_recon.providers.client import Clock

THIS_MONTH = np.datetime64(datetime.datetime.now(datetime.UTC).date(), "M")
THIS_YEAR = int(str(THIS_MONTH)[:4])
REANALYSIS_END = f"{THIS_YEAR - 1}-03-17"


def prepare(server, folder, observations):
    """The dates follow the clock, since what is open to change does."""
    server.first_day = np.datetime64(f"{THIS_YEAR - 4}-01-01")
    server.last_day = (THIS_MONTH - 1).astype("datetime64[D]") - 1
    server.reanalysis_end = np.datetime64(REANALYSIS_END)
    ended = {f"reanalysis1-{step}": {"last_date": REANALYSIS_END} for step in ("daily", "monthly")}
    ended["ersst-v6"] = {"first_year": THIS_YEAR - 4}
    settings = config_file(
        folder,
        period=[THIS_YEAR - 4, THIS_YEAR],
        sources=ended,
        download={"backoff": 0},
        pdf_figures=False,
    )
    return [
        "--observations",
        observations,
        "--configfile",
        settings,
        "--mirror",
        server.url,
        "--retries",
        1,
    ]


def assert_planted_signal(results):
    table = pd.read_csv(results / "indices.csv", parse_dates=["time"]).set_index("time").to_xarray()
    planted = er.anomalies(
        table.t_e.copy(data=planted_fields.signal(table.time.values.astype("M8[D]") + 14))
    )
    for name, size in (("nino3", 0.87), ("h_w", -9.9), ("u_w", 1.76)):
        both = table[name].notnull()
        expected = er.anomalies(planted.where(both))[both]
        assert abs(np.corrcoef(expected, table[name][both])[0, 1]) > 0.99
        np.testing.assert_allclose(np.polyfit(expected, table[name][both], 1)[0], size, rtol=0.05)
    assert table.u_w.sel(time=slice(REANALYSIS_END[:7], None)).isnull().all()


@pytest.fixture(scope="module")
def refreshed(tmp_path_factory):
    """A first refresh of daily sources: its server, its options, its folder and its output."""
    folder = tmp_path_factory.mktemp("daily")
    with StandIn() as server, pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        server.missing_days = [f"{THIS_YEAR - 3}-06-10"]
        options = [*prepare(server, folder, "noaa-daily"), "--directory", folder]
        yield server, options, folder, command("refresh", *options, "--fail-on-stall", ok=False)


def test_daily_sources_give_daily_reconstructions_and_monthly_statistics(refreshed):
    server, _, folder, done = refreshed
    assert "1 missing day" in done.stdout
    assert "OISST v2.1, daily has stopped advancing" in done.stderr.splitlines()[-1]
    results = folder / "results/noaa-daily"
    page = (results / "report.html").read_text()
    manifest = json.loads((folder / "data/sections/noaa-daily/sst.manifest.json").read_text())
    told = ("stopped advancing", f"ended on {REANALYSIS_END}", manifest["pieces"][0]["checksum"])
    assert all(words in page for words in told)
    assert_planted_signal(results)
    routes = er.load(results / "reconstruction.nc")
    assert routes.sizes["time"] == (server.last_day - server.first_day).astype(int)
    assert abs(routes.reconstruction.sel(route="sst").diff("time")).max() < 0.1
    assert routes.nino3_correlation.min() > 0.95


def test_with_nothing_new_a_run_asks_nothing_and_two_refreshes_at_once_change_nothing(refreshed):
    server, options, folder, _ = refreshed
    built, server.requests = snapshot(folder / "results"), []
    assert "Up to date" in command("run", *options).stdout
    assert server.requests == []
    call = command_line("refresh", *options, "--json")
    twins = [subprocess.Popen(call, stdout=subprocess.PIPE) for _ in "ab"]
    for twin in twins:
        outcome = json.loads(twin.communicate()[0])
        assert (twin.returncode, outcome["changed"], outcome["error"]) == (0, False, None)
        assert outcome["last_month"] == str(THIS_MONTH - 2)
        assert "NOAA OISST v2.1, daily" in outcome["stalled"]
    assert all(f"time_start={THIS_YEAR - n}" not in r for r in server.requests for n in (2, 4))
    assert snapshot(folder / "results") == built


def test_results_outlast_a_killed_download_and_a_lost_year_in_an_outage(refreshed):
    server, options, folder, _ = refreshed
    built, server.requests = snapshot(folder / "results"), []
    server.always = {"subset": "stall"}
    process = subprocess.Popen(command_line("refresh", *options), start_new_session=True)
    while not server.requests:
        assert process.poll() is None
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()

    server.always, server.fault_for = {}, lambda path: 503 if "godas" in path else None
    (folder / f"data/cache/godas/{THIS_YEAR - 3}.nc").write_text("damaged")
    done = command("refresh", *options, "--json", ok=False)
    assert done.stderr.count("error:") == 1
    outcome = json.loads(done.stdout)
    assert "has years that the cache has lost" in outcome["error"]
    assert not outcome["changed"]
    assert snapshot(folder / "results") == built


def assert_drawn(folder, figure, words):
    main(["figure", figure, "--directory", str(folder), "-o", str(folder / "figure.svg")])
    assert words in (folder / "figure.svg").read_text()


def test_the_whole_record_comes_through_throttling_cuts_and_an_outage(
    server, clock, blank_figures, tmp_path, monkeypatch, capfd
):
    """First with GODAS and ERSST gone, which cost their own results only. Then it is frozen."""
    clock.set("2026-12-21")
    server.first_day, server.last_day = np.datetime64("1981-09-01"), np.datetime64("2026-11-30")
    server.longest_reply, server.most_steps = 10_000_000, 31
    server.months_late, gone, outage = {"pottmp": 2}, ["godas", "ersst"], []

    def fault_for(path):
        if len(server.requests) in (5, 60):
            outage[:] = [clock.now() + datetime.timedelta(minutes=2)]
        if outage and clock.now() < outage[0]:
            return 503 if len(server.requests) < 60 else "hang-up"
        return (
            429 if len(server.requests) % 8 == 0 else 404 if any(g in path for g in gone) else None
        )

    server.fault_for = fault_for
    for method in ("now", "sleep"):
        monkeypatch.setattr(Clock, method, getattr(clock, method))
    quicker = {"models": ["recharge"], "pdf_figures": False}
    hindcast = {"predictors": ["h_e", "iod"], "refit": False}
    settings = config_file(tmp_path, hindcast=hindcast, period="2018-2026", **quicker)
    run = ["run", "--observations", "noaa", "--mirror", server.url, "--directory", str(tmp_path)]
    run, results = [*run, "--configfile", str(settings)], tmp_path / "results/noaa"
    with pytest.raises(SystemExit, match="1"):
        main(run)
    shown = capfd.readouterr().err
    assert shown.splitlines()[-1].startswith("enso-recon: error: The thermocline field is absent")
    assert "429 Too Many Requests; waiting 60 s" in shown
    assert "The thermocline field is absent" in (results / "report.html").read_text()
    metrics = json.loads((results / "metrics.json").read_text())
    assert {"sst", "wind"} <= metrics["reconstruction"].keys()
    assert "h_w" not in metrics["data"]
    assert_drawn(tmp_path, "recent", "Westerly anomaly")

    gone.clear()
    config_file(tmp_path, hindcast={"refit": False}, **quicker)
    main(["refresh", *run[1:]])
    assert "is absent" not in (results / "report.html").read_text()
    table = pd.read_csv(results / "indices.csv").set_index("time")
    assert table[["nino3", "nino12", "rnino34", "iod"]].notnull().all(axis=None)
    assert table.h_w.dropna().index.equals(table.index[:-2])
    assert table.index[[0, -1]].tolist() == ["1982-01-01", "2026-11-01"]
    assert table.u_w.count() == 530
    assert all(re.search("/thredds/|godas|ersst", request) for request in server.requests)

    metrics = json.loads((results / "metrics.json").read_text())
    products = {name: metrics["data"][name]["source"] for name in ("nino34", "nino12", "roni")}
    assert list(products.values()) == ["NOAA OISST v2.1, monthly", *["NOAA ERSST v6"] * 2]
    assert metrics["episodes"]["period"] == "1950-02 to 2026-10"
    for name in ("outlook", "outlook_roni"):
        outlook = er.load(results / f"{name}.nc")
        assert (outlook.start, outlook.season[0]) == ("2026-11", "DJF")
        assert "h_w" in outlook.estimated
        assert "iod" in outlook.predictors
        assert er.load(tmp_path / f"data/outlooks/noaa/{outlook.target}_2026-11.nc").equals(outlook)

    assert_drawn(tmp_path, "recent", "Deeper than usual")
    assert_drawn(tmp_path, "seasons", "RONI, from 2026-11")

    command("freeze", "--directory", tmp_path, "-o", tmp_path / "web/december")
    server.requests.clear()
    server.fault_for = lambda path: "hang-up"
    with serving(tmp_path / "web") as url:
        command("run", "--snapshot", f"{url}/december", "--directory", tmp_path / "elsewhere")
    assert server.requests == []
    restored = tmp_path / "elsewhere/results/december"
    assert_same_results(results, restored)
    assert f"made from the snapshot {url}/december" in (restored / "report.html").read_text()


def test_snakemake_alone_also_goes_on_without_a_field_and_then_fails(server, tmp_path):
    options = prepare(server, tmp_path, "noaa")
    settings = ["--configfile", options[3], "--config", "observations=noaa", f"mirror={server.url}"]
    # One year of GODAS comes, which gives no climatology.
    server.fault_for = lambda path: (
        404 if "godas" in path and f".{THIS_YEAR - 3}" not in path else None
    )
    status, output = snakemake(tmp_path, "results/noaa/indices.csv", *settings)
    assert (status, "Traceback" in output) == (1, False), output
    assert "error: The thermocline field is incomplete" in output
    assert "too little of the thermocline" in output
    assert {"nino3", "u_w", "h_w"} - set(pd.read_csv(tmp_path / "results/noaa/indices.csv")) == {
        "h_w"
    }


def test_without_sst_the_other_fields_and_the_model_are_still_built(
    server, blank_figures, tmp_path
):
    server.fault_for = lambda path: 404 if "oisst" in path else None
    done = command("run", *prepare(server, tmp_path, "noaa"), cwd=tmp_path, ok=False)
    assert "error: The SST field is absent" in done.stderr
    assert er.load(tmp_path / "data/sections/noaa/thermocline.nc").thermocline.notnull().any()
    assert (tmp_path / "results/noaa/figures/eigenvalues.png").exists()


def test_with_no_server_the_run_stops_with_one_message(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{unused.getsockname()[1]}"
        options = ["--observations", "noaa", "--mirror", f"http://{host}"]
        done = command("run", *options, "--retries", 0, cwd=tmp_path, ok=False)
        probed = command("probe", *options, ok=False)
    (error,) = (line for line in done.stderr.splitlines() if "error" in line.split(": "))
    assert host in error
    assert "sample" in error
    assert [f"cannot reach {host}" in line for line in probed.stdout.splitlines()] == [True] * 4
