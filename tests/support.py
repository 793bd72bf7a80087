"""Synthetic fields with known answers, and a way to call the commands."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from enso_recon.errors import DownloadError
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.pipeline.configuration import resolve
from enso_recon.providers.cache import Cache, manifest
from enso_recon.providers.client import Client
from enso_recon.providers.fetch import describe_change, update
from enso_recon.providers.sources import Source

CONFIG = resolve({})
STARTUP = Path(__file__).with_name("startup")


@contextmanager
def starting_with(**variables):
    """Let the processes that start in the block have these settings of startup/sitecustomize.py."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setenv("PYTHONPATH", str(STARTUP), prepend=os.pathsep)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        yield


class Fetching:
    """One run's downloads of one source, from the stand-in."""

    def __init__(
        self, name, folder, server, clock, refresh=False, all_history=False, source=None, **client
    ):
        self.source = replace(Source.from_config(CONFIG, name), **source or {})
        self.cache, self.how = Cache(folder, self.source), (refresh, all_history)
        defaults = {"mirror": server.url, "retries": 1, "backoff": 0, "timeout": 20, "pause": 0}
        self.client = Client(**defaults | client, clock=clock)

    def update(self, first, last=None):
        self.years = range(first, (last or first) + 1)
        self.outcome = update(self.cache, self.client, self.years, *self.how)
        return self.outcome

    def ensure(self, year):
        """The year's entry, or the error that kept it from being fetched."""
        if failures := self.update(year).failures:
            raise DownloadError(f"{year}: {failures[year]}")
        return self.cache.read(year)[0]

    def change(self):
        return describe_change(self.source, self.outcome, self.cache.entries(self.years))

    def manifest(self):
        return manifest(self.cache, self.years, self.years[-1])


def months(first, count):
    return (np.datetime64(first, "M") + np.arange(count)).astype("datetime64[s]")


def rms(difference):
    difference = np.asarray(difference)
    assert np.isfinite(difference).any()
    return float(np.sqrt(np.nanmean(difference**2)))


def sst_field(count=36, seed=0, spacing=5.0, first="2000-01"):
    """A clean global file with an island in the band."""
    lat, lon = np.arange(-12, 12.1, 2), np.arange(0, 360, spacing)
    noise = np.random.default_rng(seed).normal(0, 1, (count, lat.size, lon.size))
    values = 26 + 2 * np.cos(np.radians(lon - 150)) + noise
    values[:, (lat > 0) & (lat < 5), np.abs(lon - 135).argmin()] = np.nan
    return xr.Dataset(
        {"sst": (("time", "lat", "lon"), values, {"units": "degC"})},
        coords={
            "time": months(first, count),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        },
    )


def series(values, first="1980-01", **attrs):
    return xr.DataArray(values, {"time": months(first, len(values))}, "time", attrs=attrs)


def record_of(oscillator, years, seed):
    run = oscillator.simulate(years, seed=seed).isel(member=0, drop=True)
    return run.assign_coords(time=months("1001-01", 12 * years))


def oracle(script, *arguments):
    """Run a script with the libraries of oracles.txt, and give the JSON that it prints."""
    folder = Path(sys.prefix, "oracles")
    if not folder.is_dir():
        pytest.skip("needs the libraries of tests/oracles.txt, which `make test` installs")
    call = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(call, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def daily(first, stop, values=None):
    times = np.arange(first, stop, dtype="datetime64[D]").astype("datetime64[s]")
    return xr.DataArray(
        np.arange(times.size) * 1.0 if values is None else values(times), {"time": times}
    )


def written(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def command_line(*arguments):
    return [sys.executable, "-m", "enso_recon", *map(str, arguments)]


def command(*arguments, cwd=None, ok=True, **options):
    done = subprocess.run(
        command_line(*arguments), cwd=cwd, capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == ok, done.stderr
    return done


def snakemake_line(*arguments, root=WORKFLOW_ROOT):
    call = [sys.executable, "-m", "snakemake", "-s", root / "Snakefile", "--cores", "2"]
    return [*map(str, call), *map(str, arguments)]


def snakemake(folder, *arguments):
    done = subprocess.run(snakemake_line(*arguments), cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def copy_of_checkout(root):
    for name in ("enso_recon", "workflow", "config"):
        shutil.copytree(WORKFLOW_ROOT / name, root / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(WORKFLOW_ROOT / name, root / name)
    return root


def rules_in(output):
    """The rules whose jobs Snakemake's output lists."""
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))


def files_of_at_most(size):
    """As a `preexec_fn`, it makes the disk seem full to any larger file."""

    def limit():
        os.putenv("PYTHONDONTWRITEBYTECODE", "1")  # Python would keep bytecode that is cut short.
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return limit


def contents(folder):
    return {path: content for path, (_, content) in snapshot(folder).items()}


def config_file(folder, **settings):
    path = folder / "settings.json"
    path.write_text(json.dumps({"simulation": {"years": 1000, "members": 2}} | settings))
    return path


def snapshot(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}
