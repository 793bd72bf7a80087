"""How often the scorecard rejects a true model, by the lengths of its run and of the record.

The climate models' runs are in the folder that ENSO_RECON_REFERENCE names. Without it, only the
built-in models and pythonCRO's CMIP6 runs are tried.
"""

import itertools
import logging
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import enso_recon as er
from benchmarks.measure import table, verdict
from enso_recon.comparison.ranking import SIGNIFICANCE
from enso_recon.machine import forked_map
from enso_recon.regions import REGIONS

RUN_YEARS = (60, 165, 500)
RECORD_YEARS = (5, 20, 40)
TRIALS = 30
MOST_FALSE_ALARMS = 0.1
CONTROL_RUNS = ("MIROC32", "IPSLCM5A")


class Truth(NamedTuple):
    """Series of one model, each by (member, month), and whether they have a forced trend."""

    series: Mapping[str, np.ndarray]
    has_trend: bool = False

    def piece(self, member: int, first_year: int, years: int, date: str) -> xr.Dataset:
        """Some years of one member, dated from a January."""
        months = slice(12 * first_year, 12 * (first_year + years))
        time = (np.datetime64(date) + np.arange(12 * years)).astype("datetime64[s]")
        cut = {name: ("time", values[member, months]) for name, values in self.series.items()}
        return xr.Dataset(cut, {"time": time})

    def pairs(self, run_years: int, record_years: int, count: int) -> Iterator[list[xr.Dataset]]:
        """Records and runs that share no month: of two members, or else of one long run."""
        members, months = self.series["t_e"].shape
        random = np.random.default_rng([run_years, record_years])
        years = months // 12
        while count and run_years + (record_years if members == 1 else 0) <= years:
            of_record, of_run = random.choice(members, 2, replace=members == 1)
            first, run_first = (random.integers(years - n + 1) for n in (record_years, run_years))
            if members > 1 or not first - run_years < run_first < first + record_years:
                record = self.piece(of_record, first, record_years, "1001-01")
                yield [
                    er.anomalies(record, detrend=self.has_trend),
                    self.piece(of_run, run_first, run_years, "2001-01"),
                ]
                count -= 1


def built_in(name: str, years: int = 30_000) -> Truth:
    run = er.simulate(name, years, seed=1)
    return Truth({index: run[index].values for index in ("t_e", "h_w", "nino3", "nino4")})


def section_run(path: Path) -> Truth:
    """Niño 3 and Niño 4 of a LongRunMIP section."""
    section = xr.load_dataset(path, decode_times=False).profile.astype(float) - 273.15
    boxes = {name: slice(REGIONS[name].west, REGIONS[name].east) for name in ("nino3", "nino4")}
    series = {k: section.sel(lon=box).mean("lon").values[None] for k, box in boxes.items()}
    return Truth(series | {"t_e": series["nino3"]})


def climate_models(folder: Path) -> dict[str, Truth]:
    """Two control runs' Niño 3 and Niño 4, and Niño 3 of IPSL's historical members."""
    truths = {
        f"{model} control": section_run(folder / f"pacific_lon_profile_{model}_control.nc")
        for model in CONTROL_RUNS
    }
    members = xr.load_dataset(folder / "ipsl_cm6a_nino3_members.nc", decode_times=False)
    return truths | {"IPSL-CM6A members": Truth({"t_e": members.nino3.values}, has_trend=True)}


def p_values(record: xr.Dataset, run: xr.Dataset) -> dict[str, float]:
    """The p-value with the SST alone, with every index, and of each group."""
    card = er.compare(record, {"run": run}).isel(model=0)
    found = card.group_p_value.to_series().to_dict()
    if len(record) == 1:
        return found | {"One index": card.p_value.item()}
    alone = er.compare(record[["t_e"]], {"run": run[["t_e"]]})
    return found | {"One index": alone.p_value.item(), "Several": card.p_value.item()}


def trials(truths: Mapping[str, Truth], count: int = TRIALS) -> pd.DataFrame:
    """A row for each trial, with its `model`, the `run` and `record` years, and its p-values."""

    def cell(case: tuple[str, int, int]) -> list[dict[str, object]]:
        labels = dict(zip(("model", "run", "record"), case, strict=True))
        return [labels | p_values(*pair) for pair in truths[case[0]].pairs(*case[1:], count)]

    cases = list(itertools.product(truths, RUN_YEARS, RECORD_YEARS))
    return pd.DataFrame(itertools.chain.from_iterable(forked_map(cell, cases)))


def cmip6_trials() -> pd.DataFrame:
    """Each CMIP6 run's first 60 years against its last 40, and its last 60 against its first 40."""
    from benchmarks.peers import ORAS5
    from enso_recon.reading.tables.index_files import read_runs

    def both_ways(run: xr.Dataset) -> list[dict[str, object]]:
        truth = Truth({"t_e": run.nino3.values[None], "h_w": run.h_w.values[None]})
        years = run.sizes["time"] // 12
        return [
            {"model": "48 CMIP6 runs", "run": 60, "record": 40}
            | p_values(
                er.anomalies(truth.piece(0, first, 40, "1001-01"), detrend=True),
                truth.piece(0, run_first, 60, "2001-01"),
            )
            for first, run_first in ((years - 40, 0), (0, years - 60))
        ]

    runs = list(read_runs(ORAS5.with_name("CROdata_timeseries_CMIP6.nc")).values())
    return pd.DataFrame(itertools.chain.from_iterable(forked_map(both_ways, runs)))


def print_rates(found: pd.DataFrame, by: list[str], columns: list[str]) -> None:
    rejected = (found[columns] < SIGNIFICANCE).where(found[columns].notnull()).astype(float)
    groups = rejected.groupby([found[name] for name in by], sort=False)
    rows = [
        (
            *(key if isinstance(key, tuple) else [key]),
            groups.size()[key],
            *("" if np.isnan(rate) else f"{rate:.0%}" for rate in rates),
            verdict(rates.max() <= MOST_FALSE_ALARMS),
        )
        for key, rates in groups.mean().iterrows()
    ]
    table((*by, "Trials", *columns, ""), rows)


def main() -> None:
    logging.getLogger("enso_recon").setLevel(logging.ERROR)
    truths = {name: built_in(name) for name in ("full", "recharge", "multiscale")}
    if reference := os.environ.get("ENSO_RECON_REFERENCE"):
        truths |= climate_models(Path(reference, "models"))
    found = trials(truths)
    columns = ["One index", "Several", "sst", "seasons", "thermocline", "diversity"]
    print_rates(pd.concat([found, cmip6_trials()], ignore_index=True), ["model"], columns)
    print_rates(found, ["run", "record"], columns)
