"""Synthetic fields with known answers, and a way to call the commands."""

import json
import subprocess
import sys

import numpy as np
import xarray as xr

from enso_recon.pipeline.configuration import WORKFLOW_ROOT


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


def written(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def command_line(*arguments):
    return [sys.executable, "-m", "enso_recon", *map(str, arguments)]


def command(*arguments, cwd=None, ok=True):
    done = subprocess.run(command_line(*arguments), cwd=cwd, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == ok, done.stderr
    return done


def snakemake(folder, *arguments):
    call = [sys.executable, "-m", "snakemake", "-s", WORKFLOW_ROOT / "Snakefile", "--cores", "2"]
    done = subprocess.run([*call, *arguments], cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def config_file(folder, **settings):
    path = folder / "settings.json"
    path.write_text(json.dumps({"simulation": {"years": 1000, "members": 2}} | settings))
    return path


def snapshot(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}
