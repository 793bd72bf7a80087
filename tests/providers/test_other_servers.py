"""Our requests against software that we did not write: netcdf-java's subsetter, and nginx."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import planted_fields
import pytest
from provider_files import ProviderFiles
from support import CONFIG, Fetching

from enso_recon.providers.client import Client
from enso_recon.providers.fetch import probe
from enso_recon.providers.sources import Source
from enso_recon.providers.transfer import Transfer

# Each source's planted field, its tolerance, and its steps from January to 17 March 2026.
SOURCES = {
    "oisst-monthly": (planted_fields.sst, 1e-4, 2),
    "oisst-daily": (planted_fields.sst, 1e-4, 76),
    "godas": (planted_fields.thermocline, 0.1, 2),
    "reanalysis1-monthly": (planted_fields.wind, 1e-4, 2),
    "reanalysis1-daily": (planted_fields.wind, 1e-4, 76),
    "ersst-v6": (planted_fields.ersst, 1e-4, 2),
}
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    log_format statuses $status;
    access_log statuses.log statuses;
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
    server { listen 127.0.0.1:PORT; root "ROOT"; }
}
"""


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """PSL's whole files, at their own paths."""
    root, provider = tmp_path_factory.mktemp("psl"), ProviderFiles()
    provider.last_day = np.datetime64("2026-03-17")
    provider.first_day = np.datetime64("2025-01-01")
    for name in SOURCES:
        path = urlsplit(Source.from_config(CONFIG, name).file_url(2026)).path
        file = root / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(provider.netcdf(path.removeprefix("/Datasets/"), None, None))
    return root


@contextmanager
def running(*command):
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def subsetter(request):
    prefix = Path(os.environ.get("ENSO_RECON_NETCDF_JAVA", "absent"))
    if not (jar := prefix / "lib/java/toolsUI.jar").exists():
        pytest.skip("set ENSO_RECON_NETCDF_JAVA to a conda environment that has netcdf-java")
    source, root = Path(__file__).with_name("Subsetter.java"), request.getfixturevalue("files")
    with running(prefix / "bin/java", "-cp", jar, source, root) as java:
        port = next(line for line in java.stdout if line.strip().isdecimal())
        yield SimpleNamespace(url=f"http://127.0.0.1:{int(port)}")


@pytest.fixture(scope="module")
def nginx(request, tmp_path_factory):
    if not (program := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        pytest.skip("needs nginx")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
    folder, root = tmp_path_factory.mktemp("nginx"), request.getfixturevalue("files")
    (folder / "nginx.conf").write_text(NGINX.replace("PORT", str(port)).replace("ROOT", str(root)))
    with running(program, "-p", folder, "-c", "nginx.conf", "-e", "stderr") as process:
        while not (folder / "nginx.pid").exists():
            assert process.poll() is None
            time.sleep(0.02)
        yield SimpleNamespace(url=f"http://127.0.0.1:{port}", log=folder / "statuses.log")


def statuses(nginx):
    """nginx logs a request after its reply, so one more request makes sure of the others."""
    with socket.create_connection(("127.0.0.1", urlsplit(nginx.url).port)) as connection:
        connection.sendall(b"GET /absent HTTP/1.0\r\n\r\n")
        connection.makefile("rb").read()
    return [status for status in nginx.log.read_text().split() if status != "404"]


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize("software", ["subsetter", "nginx"])
def test_each_source_gives_the_planted_field(request, clock, tmp_path, software, name):
    clock.set("2026-03-19")
    fetching = Fetching(name, tmp_path, request.getfixturevalue(software), clock)
    planted, tolerance, steps = SOURCES[name]
    entry = fetching.ensure(2026)
    assert ("/thredds/" in entry.url) == (software == "subsetter")
    assert entry.steps == steps
    piece = fetching.cache.read(2026)[1]
    days = piece.time.values.astype("M8[D]") + (0 if "daily" in name else 14)
    axes = [piece[axis].values for axis in ("lat", "lon") if axis in piece.dims]
    np.testing.assert_allclose(piece, planted(days, *axes), atol=tolerance)


def test_the_subsetters_windows_join_and_its_refusal_ends_the_record(subsetter, clock, tmp_path):
    clock.set("2028-06-01")
    fetching = Fetching(
        "oisst-monthly", tmp_path, subsetter, clock, source={"months_per_request": 6}
    )
    assert (fetching.update(2025, 2028).gained, fetching.outcome.failures) == (14, {})
    assert "its last date is 2026-02-28" in fetching.manifest()["warning"]


def test_nginx_resumes_a_cut_file_and_does_not_resend_a_kept_one(
    nginx, clock, tmp_path, monkeypatch
):
    clock.set("2026-03-19")
    options = {"source": {"subset_url": None}, "keep_whole_files": True}
    attempt = Transfer.attempt

    def cut_once(transfer):
        monkeypatch.setattr(Transfer, "attempt", attempt)
        attempt(transfer)
        transfer.received //= 2
        os.truncate(transfer.file, transfer.received)

    monkeypatch.setattr(Transfer, "attempt", cut_once)
    first = Fetching("oisst-monthly", tmp_path, nginx, clock, **options).ensure(2026)
    again = Fetching("oisst-monthly", tmp_path, nginx, clock, refresh=True, **options).ensure(2026)
    assert (first.steps, again.checksum) == (2, first.checksum)
    assert statuses(nginx)[-3:] == ["200", "206", "304"]


def test_the_probe_finds_nginxs_file_and_that_it_has_no_subsets(nginx):
    problem = probe(Source.from_config(CONFIG, "reanalysis1-monthly"), Client(nginx.url, pause=0))
    assert problem.startswith("subset: ")
    assert "whole file" not in problem
