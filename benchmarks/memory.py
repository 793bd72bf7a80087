"""Peak memory of the commands on fine sections and on long records."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import enso_recon as er
from benchmarks.measure import ENSO_RECON, process, table

DAILY_YEARS = 10
RECORD_YEARS = 9_000


def write_fine_sections(folder: Path) -> None:
    """The sample's SST and wind anomalies, interpolated to each day and to 0.1 degrees."""
    random, sample = np.random.default_rng(0), er.sample()
    days = np.arange("1991", str(1991 + DAILY_YEARS), dtype="datetime64[D]").astype("datetime64[s]")
    lon = np.arange(120.05, 280, 0.1)
    for kind, units, mean in (("sst", "degC", 27), ("wind", "m s-1", -4)):
        fine = getattr(sample, kind).interp(time=days, lon=lon).values
        values = (mean + fine + 0.2 * random.standard_normal(fine.shape)).astype("f4")
        field = xr.DataArray(values, {"time": days, "lon": lon}, attrs={"units": units})
        field.to_dataset(name={"sst": "sst", "wind": "uwnd"}[kind]).to_netcdf(folder / f"{kind}.nc")


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    def row(work: str, *arguments: object) -> tuple[str, ...]:
        _, megabytes = process(*ENSO_RECON, *arguments, "-o", folder / "out.nc")
        return work, f"{megabytes / 1000:.1f} GB"

    write_fine_sections(folder)
    sections = ("--sst", folder / "sst.nc", "--wind", folder / "wind.nc")
    yield row(f"`reconstruct`, {DAILY_YEARS} years of days at 0.1°", "reconstruct", *sections)
    record = folder / "record.nc"
    er.save(er.simulate("full", RECORD_YEARS).isel(member=0, drop=True), record)
    yield row(f"`compare` with `recharge`, {RECORD_YEARS:,} years", "compare", record, "recharge")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(("Whole command", "Peak memory"), rows(Path(folder)))
