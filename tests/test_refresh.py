"""From nothing to the report, and then kept fresh, against the loopback stand-in."""

import datetime
import json
import os
import signal
import socket
import subprocess
import time

import numpy as np
import pandas as pd
import stand_in
import xarray as xr
from support import command, command_line, config_file, snakemake, snapshot

import enso_recon as er

THIS_MONTH = np.datetime64(datetime.datetime.now(datetime.UTC).date(), "M")
THIS_YEAR = int(str(THIS_MONTH)[:4])
REANALYSIS_END = f"{THIS_YEAR - 1}-03-17"


def prepare(server, folder, observations):
    """The dates follow the clock, since what is open to change does."""
    server.first_day = np.datetime64(f"{THIS_YEAR - 4}-01-01")
    server.last_day = (THIS_MONTH - 1).astype("datetime64[D]") - 1
    server.reanalysis_end = np.datetime64(REANALYSIS_END)
    ended = {f"reanalysis1-{step}": {"last_date": REANALYSIS_END} for step in ("daily", "monthly")}
    settings = config_file(
        folder, period=[THIS_YEAR - 4, THIS_YEAR], sources=ended, download={"backoff": 0}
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
        table.t_e.copy(data=stand_in.signal(table.time.values.astype("M8[D]") + 14))
    )
    for name, size in (("nino3", 0.87), ("h_w", -9.9), ("u_w", 1.76)):
        both = table[name].notnull()
        expected = er.anomalies(planted.where(both))[both]
        assert abs(np.corrcoef(expected, table[name][both])[0, 1]) > 0.99
        np.testing.assert_allclose(np.polyfit(expected, table[name][both], 1)[0], size, rtol=0.05)
    assert table.u_w.sel(time=slice(REANALYSIS_END[:7], None)).isnull().all()


def test_monthly_sources_from_nothing_through_failures_to_a_gained_month(server, tmp_path):
    options, folder = prepare(server, tmp_path, "noaa"), tmp_path / "work"
    here, results = [*options, "--directory", folder], folder / "results/noaa"
    command("run", *here)
    assert_planted_signal(results)
    page = (results / "report.html").read_text()
    manifest = json.loads((folder / "data/sections/noaa/sst.manifest.json").read_text())
    assert f"ended on {REANALYSIS_END}" in page
    assert manifest["pieces"][0]["checksum"] in page
    built = snapshot(results)

    server.requests.clear()
    assert "Up to date" in command("run", *here).stdout
    assert server.requests == []

    twins = [
        subprocess.Popen(command_line("refresh", *here), stdout=subprocess.PIPE, text=True)
        for _ in "ab"
    ]
    assert [twin.communicate()[0].count("nothing new") for twin in twins] == [3, 3]
    assert [twin.returncode for twin in twins] == [0, 0]
    assert snapshot(results) == built

    server.always = {"subset": "html", "whole": 503}
    assert command("refresh", *here, ok=False).stderr.count("error:") == 1
    server.always = {"subset": "stall"}
    asked = len(server.requests)
    kill_when(lambda: len(server.requests) > asked, "refresh", *here)
    assert snapshot(results) == built

    server.always, server.requests = {}, []
    server.last_day = THIS_MONTH.astype("datetime64[D]") - 1
    table = results / "indices.csv"
    kill_when(lambda: table.read_bytes() != built[table][1], "refresh", *here)
    assert (results / "report.html").read_text() == page
    assert all(er.load(path).format_version == 1 for path in results.glob("*.nc"))
    assert all(f"time_start={THIS_YEAR - n}" not in r for r in server.requests for n in (2, 3, 4))
    assert not any("uwnd" in request for request in server.requests)

    assert f"last date {server.last_day}" in command("refresh", *here).stdout
    settings = ["--configfile", options[3], "--config", "observations=noaa", f"mirror={server.url}"]
    status, output = snakemake(tmp_path, "results/noaa/reconstruction.nc", *settings)
    assert status == 0, output
    fresh = tmp_path / "results/noaa"
    assert (results / "report.html").read_text() != page
    assert table.read_text() == (fresh / "indices.csv").read_text()
    for name in ("indices.nc", "reconstruction.nc"):
        xr.testing.assert_identical(er.load(results / name), er.load(fresh / name))


def kill_when(condition, *arguments):
    process = subprocess.Popen(command_line(*arguments), start_new_session=True)
    deadline = time.monotonic() + 200
    try:
        while not condition():
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_daily_sources_give_daily_reconstructions_and_monthly_statistics(server, tmp_path):
    server.missing_days = [f"{THIS_YEAR - 3}-06-10"]
    options = prepare(server, tmp_path, "noaa-daily")
    done = command("refresh", *options, "--directory", tmp_path, "--fail-on-stall", ok=False)
    assert "1 missing day" in done.stdout
    assert "OISST v2.1, daily has stopped advancing" in done.stderr
    results = tmp_path / "results/noaa-daily"
    assert "stopped advancing" in (results / "report.html").read_text()
    assert_planted_signal(results)
    routes = er.load(results / "reconstruction.nc")
    assert routes.sizes["time"] == (server.last_day - server.first_day).astype(int)
    assert abs(routes.reconstruction.sel(route="sst").diff("time")).max() < 0.1
    assert routes.nino3_correlation.min() > 0.95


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
    assert probed.stdout.count(f"cannot reach {host}") == 3
