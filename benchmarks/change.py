"""The false alarms and the power of the test of change, and how well the statistics' ranges hold.

The climate models' runs are in the folder that ENSO_RECON_REFERENCE names. Without it, only the
built-in models and pythonCRO's CMIP6 runs are tried.
"""

import logging
import os
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import enso_recon as er
from benchmarks.false_alarms import MOST_FALSE_ALARMS, Truth, built_in, climate_models, section_run
from benchmarks.measure import duration, table, verdict
from enso_recon.comparison import ranking
from enso_recon.comparison.change import statistic_ranges
from enso_recon.comparison.distributions import Sampler, measure
from enso_recon.comparison.scored_statistics import Segments
from enso_recon.comparison.segments import own_anomalies
from enso_recon.reading.tables.index_files import read_runs

TRIALS = {(15, 15): 40, (20, 20): 40, (20, 50): 20, (50, 50): 20, (100, 100): 20}
"""By the years of the two records, the number of pairs of each true model."""
POWER_YEARS = (20, 50, 100)
POWER_TRIALS = 20
RANGE_YEARS = (15, 20, 40)
RANGE_TRIALS = 60
WARMING_YEARS = 150  # The warmed run's first years are far from steady.
Pair = tuple[xr.Dataset, xr.Dataset]


def record(truth: Truth, member: int, first: int, years: int, date: str = "1001-01") -> xr.Dataset:
    """Some years of one member as anomalies, less their trend if the truth has one."""
    piece = truth.piece(member, first, years, date)
    series = Segments({str(name): each.values for name, each in piece.items()}, _months(years))
    anomalies = own_anomalies(series, series if truth.has_trend else ())
    return piece.copy(data={name: values[0] for name, values in anomalies.items()})


def _months(years: int) -> np.ndarray:
    return np.arange(12 * years) % 12


def pairs(one: Truth, two: Truth, lengths: tuple[int, int], count: int) -> Iterator[Pair]:
    """A record of each truth. They share no month, even if the truths are the same."""
    random = np.random.default_rng(lengths)
    while count:
        members, firsts = [], []
        for truth, years in zip((one, two), lengths, strict=True):
            size, months = truth.series["t_e"].shape
            members.append(int(random.integers(size)))
            firsts.append(int(random.integers(months // 12 - years + 1)))
        if members[0] != members[1] or not -lengths[1] < firsts[1] - firsts[0] < lengths[0]:
            yield (
                record(one, members[0], firsts[0], lengths[0]),
                record(two, members[1], firsts[1], lengths[1], "2001-01"),
            )
            count -= 1


def alarms(records: Iterable[Pair], only: str | None = None) -> float:
    """The share of the pairs in which a change is found. Then some statistic shows it, too."""
    p_values = []
    for pair in records:
        try:
            p_values.append(er.change(*pair, only=only).joint_p_value.item())
        except er.InputError as error:  # A model's wildest swings look like faults in a record.
            print(f"A pair is left out: {error}", file=sys.stderr)
    assert p_values
    assert not np.isnan(p_values).any()
    return float(np.mean(np.less(p_values, ranking.SIGNIFICANCE)))


def scaled(truth: Truth, factor: float) -> Truth:
    return truth._replace(series={name: factor * each for name, each in truth.series.items()})


def with_gaps(pair: Pair, seed: int) -> Pair:
    """The pair, with a tenth of the first record's months lost, and three years in a row."""
    is_kept = np.random.default_rng(seed).random(pair[0].sizes["time"]) > 0.1
    is_kept[100:136] = False
    return pair[0].where(xr.DataArray(is_kept, dims="time")), pair[1]


def false_alarms(truths: Mapping[str, Truth]) -> None:
    def row(name: str, truth: Truth) -> list[str]:
        rates = [alarms(pairs(truth, truth, lengths, count)) for lengths, count in TRIALS.items()]
        short = list(pairs(truth, truth, (20, 20), TRIALS[20, 20]))
        rates += [alarms(map(with_gaps, short, range(20))), alarms(short, "amplitude")]
        return [name, *(f"{rate:.1%}" for rate in rates), verdict(max(rates) <= MOST_FALSE_ALARMS)]

    lengths = [f"{one} + {two}" for one, two in TRIALS]
    header = ("False alarms", *lengths, "20 + 20, gaps", "20 + 20, amplitude alone", "")
    table(header, (row(*each) for each in truths.items()))


def cmip6_halves() -> None:
    """Each CMIP6 run's first years against its last. Their forcing differs, so ENSO may too."""
    from benchmarks.peers import ORAS5

    read = read_runs(ORAS5.with_name("CROdata_timeseries_CMIP6.nc"))
    runs = [run for run in read.values() if isinstance(run, xr.Dataset)]
    truths = [Truth({"t_e": r.nino3.values[None], "h_w": r.h_w.values[None]}, True) for r in runs]
    total = truths[0].series["t_e"].size // 12

    def ends(years: int) -> Iterator[Pair]:
        for truth in truths:
            yield record(truth, 0, 0, years), record(truth, 0, total - years, years, "2001-01")

    rows = ((years, f"{alarms(ends(years)):.1%}") for years in (20, total // 2))
    table(("First and last years", f"Alarms in {len(truths)} CMIP6 runs"), rows)


def power(changes: Mapping[str, tuple[Truth, Truth]]) -> None:
    def cell(one: Truth, two: Truth, years: int) -> str:
        records = list(pairs(one, two, (years, years), POWER_TRIALS))
        return f"{alarms(records):.0%} ({alarms(records, 'amplitude'):.0%})"

    rows = ((name, *(cell(*both, n) for n in POWER_YEARS)) for name, both in changes.items())
    table(("Power (amplitude alone)", *(f"{n} + {n}" for n in POWER_YEARS)), rows)


def coverage(truth: Truth, years: int, count: int = RANGE_TRIALS) -> pd.Series:
    """By statistic, the share of records whose range holds the mean of all the truth's records."""
    members, months = truth.series["t_e"].shape
    places = [(m, y) for m in range(members) for y in range(0, months // 12 - years + 1, years)]
    samplers = [Sampler(record(truth, *place, years)) for place in places[-count:]]
    statistics, size = samplers[0].statistics, 12 * years
    cut = {k: v[:, : months - months % size].reshape(-1, size) for k, v in truth.series.items()}
    every = own_anomalies(Segments(cut, _months(years)), cut if truth.has_trend else ())
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        mean = ranking.departures_of(measure(every, statistics), statistics)[0]
    low, high = np.transpose([statistic_ranges(each) for each in samplers], (2, 0, 1))
    centre = (low + high) / 2
    holds = np.abs(ranking.wrapped(mean - centre, statistics)) <= (high - low) / 2 + 1e-9
    return pd.Series(holds.sum(0) / np.isfinite(low).sum(0), [each.name for each in statistics])


def ranges(truths: Mapping[str, Truth]) -> None:
    found = pd.DataFrame({(k, n): coverage(truths[k], n) for k in truths for n in RANGE_YEARS}).T
    shares = pd.concat([found.groupby(level=level, sort=False).mean() for level in (1, 0)]).T
    shares.loc["All"] = shares.mean()
    rows = (
        (name, *("" if np.isnan(share) else f"{share:.0%}" for share in row))
        for name, row in shares.iterrows()
    )
    table(("Ranges that hold", *(f"{n} years" for n in RANGE_YEARS), *truths), rows)


def observed(folder: Path) -> xr.Dataset:
    """ERSST with GODAS's thermocline, 1980-1999 against 2000-2019."""
    sst = er.anomalies(er.section(folder / "sst" / "ersst_v5_1950-2020.nc", "sst"))
    both = er.indices(sst).assign(h_w=er.read_indices(folder / "indices" / "godas_h_w.csv").h_w)
    return er.change(both.sel(time=slice("1980", "1999")), both.sel(time=slice("2000", "2019")))


def main() -> None:
    logging.getLogger("enso_recon").setLevel(logging.ERROR)
    truths = {name: built_in(name) for name in ("full", "recharge", "multiscale")}
    changes = {
        "recharge, times 1.5": (truths["recharge"], scaled(truths["recharge"], 1.5)),
        "recharge against multiscale": (truths["recharge"], truths["multiscale"]),
    }
    if reference := os.environ.get("ENSO_RECON_REFERENCE"):
        truths |= climate_models(Path(reference, "models"))
        control = truths["IPSLCM5A control"]
        run = section_run(Path(reference, "models", "pacific_lon_profile_IPSLCM5A_abrupt4x.nc"))
        warmed = Truth({name: each[:, 12 * WARMING_YEARS :] for name, each in run.series.items()})
        changes["IPSLCM5A control, times 1.5"] = control, scaled(control, 1.5)
        changes["IPSLCM5A control against abrupt4x"] = control, warmed
        found = observed(Path(reference))[["first", "second", "p_value"]].reset_coords(drop=True)
        table(("ERSST", "1980-1999", "2000-2019", "p"), found.to_pandas().round(2).itertuples())
    pair = next(pairs(truths["full"], truths["full"], (20, 20), 1))
    start = time.process_time()
    er.change(*pair)
    print(f"\nTwo records of 20 years take {duration(time.process_time() - start)} of CPU.")
    ranges(truths)
    false_alarms(truths)
    cmip6_halves()
    power(changes)
