"""CLIVAR's metrics: their time, their memory, and how often their 5-95% ranges hold the truth.

The real records and runs are in the folder that ENSO_RECON_REFERENCE names. Without it, only the
simulated fields are used.
"""

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

import enso_recon as er
from benchmarks.measure import ENSO_RECON, duration, process, table, verdict
from enso_recon.comparison.clivar import METRIC_UNITS, clivar_side, metrics_of
from enso_recon.series.notes import quietly

TARGET_SECONDS = 3
REFERENCE_YEARS, MODEL_YEARS = 30, 100
RECORDS = 40
_Sample = tuple[xr.Dataset, Sequence[xr.Dataset]]
"""The side of a whole long run, which stands for the truth, and the sides of short records."""


def simulated_fields(years: int, seed: int, is_biased: bool = False) -> xr.Dataset:
    """SST, stress and sea level on a 2.5-degree grid, with the multiscale model's two SST indices.

    That model is skewed, has decadal spells and has two kinds of El Niño. The biased fields have a
    cold tongue that is colder and reaches farther west, and weaker feedbacks.
    """
    run = er.MultiscaleModel().simulate(years, seed=seed).isel(member=0, drop=True)
    time = (np.datetime64("1001-01") + np.arange(12 * years)).astype("datetime64[s]")
    east, centre = (xr.DataArray(run[name].values, {"time": time}) for name in ("nino3", "nino4"))
    lat, lon = (
        xr.DataArray(values, {name: values})
        for name, values in (("lat", np.arange(-5, 5.1, 2.5)), ("lon", np.arange(150, 271, 2.5)))
    )
    rng, bias = np.random.default_rng(seed), float(is_biased)
    season = np.cos(2 * np.pi * (east.time.dt.month - 3) / 12) * (1 - 0.15 * bias)

    def bump(middle: float, width: float = 30) -> xr.DataArray:
        return np.e ** (-(((lon - middle + 8 * bias) / width) ** 2) - (lat / 8) ** 2)

    def weather(size: float) -> xr.DataArray:
        patches = (
            east.copy(data=rng.normal(0, size, time.size)) * bump(m, 15)
            for m in range(150, 271, 20)
        )
        return sum(patches, xr.DataArray(0))

    sst = 29 + (east + season - 4 - 0.4 * bias) * bump(245) + centre * bump(185) + weather(0.25)
    stress = (12 - 3 * bias) * centre * bump(180) + (8 * season - 55) * bump(215, 50) + weather(9)
    level = (6 - bias) * east * bump(245, 40) + weather(2)
    fields = {"sst": (sst, "degC"), "wind_stress": (stress, "mPa"), "sea_level": (level, "cm")}
    return xr.Dataset({k: v.assign_attrs(units=units) for k, (v, units) in fields.items()})


def pieces(run: xr.Dataset, years: int) -> _Sample:
    """A run, and its consecutive pieces of that many years."""
    starts = range(0, run.sizes["time"] - 12 * years + 1, 12 * years)
    return clivar_side(run), [clivar_side(run.isel(time=slice(n, n + 12 * years))) for n in starts]


def coverage(model: _Sample, observed: _Sample) -> xr.Dataset:
    """By metric, the share of records whose range holds the whole run's number.

    Each of the model's records is set against a record of the reference that is far from it.
    """
    truth, count = metrics_of(model[0], observed[0]), max(len(model[1]), len(observed[1]))
    found = xr.concat(
        [
            metrics_of(
                model[1][n % len(model[1])], observed[1][(n + count // 2) % len(observed[1])]
            )
            for n in range(count)
        ],
        "record",
    )
    shares = xr.Dataset()
    for name in ("model", "observed", "value"):
        low, high = found[f"{name}_range"].transpose("bound", ...)
        holds = (low - 1e-9 <= truth[name]) & (truth[name] <= high + 1e-9)
        shares[name] = holds.mean("record").where(truth[name].notnull()).reset_coords(drop=True)
    return shares


def percent(share: xr.DataArray) -> str:
    """A share in percent, or nothing if there is none."""
    return "" if share.isnull() else f"{share.item():.0%}"


def print_coverage(title: str, model: _Sample, observed: _Sample) -> None:
    """Print the coverage of each side's range, and of the value's with and without a true bias."""
    unlike, alike = coverage(model, observed), coverage(observed, observed)
    print(f"\n{title}")
    table(
        [
            "Metric",
            f"`model`, {len(model[1])} records of {MODEL_YEARS} years",
            f"`observed`, {len(observed[1])} of {REFERENCE_YEARS}",
            "`value`",
            "`value`, if it is truly 0",
        ],
        (
            [name, *(percent(each.sel(metric=name)) for each in (*unlike.values(), alike.value))]
            for name in METRIC_UNITS
            if unlike.value.sel(metric=name).notnull()
        ),
    )


def member_rows(file: Path) -> Iterator[list[str]]:
    """For each scalar, the members' spread beside the ranges', and the coverage of their mean."""
    members = xr.load_dataset(file).nino3
    for period in ("1850-2014", "1985-2014"):
        sides = [clivar_side(member, period) for member in members]
        found = xr.concat(
            [metrics_of(side, sides[n - 1]) for n, side in enumerate(sides)], "member"
        )
        for name in found.metric.values[found.value.notnull().all("member")]:
            one = found.sel(metric=name)
            low, high = one.model_range.transpose("bound", ...)
            mean, cells = one.model.mean(), ["", "", ""]
            if mean.notnull():
                stated = (high - low).mean().item() / (2 * 1.645)
                holds = ((low <= mean) & (mean <= high)).mean()
                cells = [f"{one.model.std(ddof=1).item():.3f}", f"{stated:.3f}", percent(holds)]
            yield [period, name, *cells, percent((one.value_range[:, 0] == 0).mean())]


def print_time(folder: Path) -> None:
    """Print the processor time of the nine SST metrics, with reading and ranges."""
    files = (folder / "sst/ersst_v5_1950-2020.nc", folder / "sst/oisst_v2_1982-2010.nc")
    start = time.process_time()
    er.clivar_metrics(*files, model_period="1950-2015")
    seconds = time.process_time() - start
    table(
        ["CLIVAR's metrics", "Processor time", f"Under {TARGET_SECONDS} s"],
        [["ERSST against OISST", duration(seconds), verdict(seconds < TARGET_SECONDS)]],
    )


def memory_rows() -> Iterator[list[str]]:
    """The command's time and peak memory, for runs that are stored as a file for each decade."""
    decade = simulated_fields(10, 0).sst
    for spacing, years in ((1, 100), (1, 500), (0.25, 100)):
        lat, lon = np.arange(-5, 5, spacing), np.arange(150, 270, spacing)
        grid = decade.interp(lat=lat + spacing / 2, lon=lon + spacing / 2).astype("float32")
        with tempfile.TemporaryDirectory() as folder:
            for number in range(years // 10):
                later = (grid.time.values.astype("M8[M]") + 120 * number).astype("M8[s]")
                er.save(grid.assign_coords(time=later), f"{folder}/{number}.nc")
            seconds, peak = process(
                *ENSO_RECON, "clivar", "--observed", f"{folder}/0.nc", f"{folder}/*.nc"
            )
        yield [f"{years} years at {spacing}°", duration(seconds), f"{peak:.0f} MB"]


def main() -> None:
    with quietly():
        if reference := os.environ.get("ENSO_RECON_REFERENCE"):
            folder = Path(reference)
            print_time(folder)
            table(
                [
                    "IPSL's 33 members",
                    "Metric",
                    "Their s.d.",
                    "The ranges' s.d.",
                    "Holds their mean",
                    "`value` holds 0",
                ],
                member_rows(folder / "models/ipsl_cm6a_nino3_members.nc"),
            )
            ipsl, miroc = (
                er.section(
                    folder / f"models/pacific_lon_profile_{name}_control.nc", "sst"
                ).to_dataset()
                for name in ("IPSLCM5A", "MIROC32")
            )
            samples = pieces(ipsl, MODEL_YEARS), pieces(miroc, REFERENCE_YEARS)
            print_coverage("IPSL's control run against MIROC's", *samples)
            samples = pieces(miroc, MODEL_YEARS), pieces(ipsl, REFERENCE_YEARS)
            print_coverage("MIROC's control run against IPSL's", *samples)
        print_coverage(
            "Simulated fields",
            pieces(simulated_fields(RECORDS * MODEL_YEARS, 1, is_biased=True), MODEL_YEARS),
            pieces(simulated_fields(RECORDS * MODEL_YEARS, 2), REFERENCE_YEARS),
        )
        table(["`enso-recon clivar`", "Time", "Peak memory"], memory_rows())
