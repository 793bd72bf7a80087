"""Time and memory at ten times the usual size, and the sample workflow as a whole."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.measure import ENSO_RECON, duration, process, table


def write_daily_band(folder: Path, years: int) -> None:
    """One file a year of synthetic daily SST on the 1 degree band."""
    random, lon = np.random.default_rng(0), np.arange(120.5, 280)
    folder.mkdir()
    for year in range(1601, 1601 + years):
        days = np.arange(str(year), str(year + 1), dtype="datetime64[D]").astype("datetime64[s]")
        values = 27 + random.standard_normal((days.size, 10, lon.size), dtype="f4")
        coords = {"time": days, "lat": np.arange(-4.5, 5), "lon": lon}
        xr.DataArray(values, coords, name="sst", attrs={"units": "degC"}).to_netcdf(
            folder / f"{year}.nc"
        )


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    output = folder / "out.nc"

    def row(work: str, *arguments: object) -> tuple[str, ...]:
        seconds, memory = process(*ENSO_RECON, *arguments, "-o", output, repeats=2)
        return work, duration(seconds), f"{memory:.0f} MB", f"{output.stat().st_size / 1e6:.0f} MB"

    for model in ("recharge", "full"):
        for years in (100_000, 1_000_000):
            yield row(
                f"`simulate {model}`, {years:,} years",
                "simulate",
                model,
                "--years",
                years // 10,
                "--members",
                10,
            )
    for years in (45, 450):
        write_daily_band(folder / str(years), years)
        yield row(
            f"`section`, {years} years of daily files",
            "section",
            "sst",
            folder / str(years) / "*.nc",
        )
    for work in ("The sample workflow", "The same again, with nothing to do"):
        seconds, memory = process(*ENSO_RECON, "run", "--directory", folder / "sample")
        yield work, duration(seconds), f"{memory:.0f} MB", ""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(("Whole command", "Time", "Peak memory", "Output"), rows(Path(folder)))
