"""A year of global daily SST to a section, beside cdo; and the start-up of the command."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from benchmarks.measure import ENSO_RECON, duration, process, table, verdict
from enso_recon.machine import usable_cores


def write_global_sst(path: Path, days: int) -> None:
    """Synthetic values in PSL's layout and chunking, about as compressible as the real ones."""
    random = np.random.default_rng(0)
    lat, lon = np.arange(-89.875, 90, 0.25), np.arange(0.125, 360, 0.25)
    mean = 29 * np.cos(np.radians(lat))[:, None] ** 2 + np.sin(np.radians(lon))
    land = (np.abs(lat)[:, None] > 70) | (lon < 45)
    axes = {
        "time": (np.arange(days) + 73048, "days since 1800-01-01 00:00:00"),
        "lat": (lat, "degrees_north"),
        "lon": (lon, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as out:
        for name, (values, units) in axes.items():
            out.createDimension(name, None if name == "time" else values.size)
            axis = out.createVariable(name, "f8", (name,))
            axis[:], axis.units = values, units
        sst = out.createVariable(
            "sst", "f4", tuple(axes), zlib=True, complevel=2, chunksizes=(1, 720, 1440)
        )
        sst.units, sst.missing_value = "degC", np.float32(-9.96921e36)
        for day in range(days):
            field = (mean + random.normal(0, 0.05, mean.shape)).round(2)
            sst[day] = np.where(land, sst.missing_value, field)


def rows() -> Iterator[tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as name:
        year, ours, theirs = (Path(name) / f"{stem}.nc" for stem in ("year", "ours", "cdo"))
        write_global_sst(year, 365)
        has_cdo = shutil.which("cdo")
        peer = has_cdo and process(
            "cdo", "-mermean", "-sellonlatbox,120,280,-5,5", year, theirs, repeats=3
        )
        for cores in sorted({1, usable_cores()}):
            call, env = (
                (*ENSO_RECON, "section", "sst", year, "-o", ours),
                {"OMP_NUM_THREADS": str(cores)},
            )
            time, memory = process(*call, repeats=3, env=env)
            work = f"A year of daily SST to a section, on {cores} of the cores"
            measured, target = f"{duration(time)}, {memory:.0f} MB", "2.5×, under 500 MB"
            if not peer:
                yield work, measured, "cdo is not installed", "", target, ""
                continue
            sections = [xr.load_dataset(path).sst.squeeze() for path in (ours, theirs)]
            np.testing.assert_allclose(sections[0], sections[1], atol=1e-4)
            against, ratio = f"cdo, {duration(peer[0])}, {peer[1]:.0f} MB", peer[0] / time
            met = verdict(ratio >= 2.5 and memory < 500)
            yield work, measured, against, f"{ratio:.2f}× as fast", target, met
    time = process(*ENSO_RECON, "--help", repeats=5)[0]
    xarray = process(sys.executable, "-c", "import xarray", repeats=5)[0]
    against = f"importing xarray, {duration(xarray)}"
    yield (
        "`enso-recon --help`",
        duration(time),
        against,
        f"{xarray / time:.1f}× as fast",
        "faster",
        verdict(time < xarray),
    )


def main() -> None:
    table(("Work", "Ours", "Against", "Ratio", "Target", ""), rows())
