"""Whether the ranking is sound, on the halves of pythonCRO's 48 CMIP6 runs."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

import enso_recon as er
from benchmarks.measure import table
from enso_recon.comparison import distributions, ranking
from enso_recon.comparison.distributions import Sampler
from enso_recon.machine import forked_map
from enso_recon.reading.tables.index_files import read_runs
from enso_recon.series.notes import quietly

HALF_YEARS = 55
Halves = tuple[xr.Dataset, xr.Dataset]


def halves_of(run: xr.Dataset) -> Halves:
    """Two records of 55 years, each with its own climatology and trend taken out."""
    earlier, later = (run.isel(time=slice(n * 660, (n + 1) * 660)) for n in (0, 1))
    return er.anomalies(earlier, detrend=True), er.anomalies(later, detrend=True)


def cmip6_halves(path: Path) -> list[Halves]:
    """The halves of each run's Niño 3 and western thermocline."""
    runs = [run for run in read_runs(path).values() if isinstance(run, xr.Dataset)]
    return [halves_of(run[["nino3", "h_w"]]) for run in runs]


def identification(pairs: Sequence[Halves]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each way to score, the true run's place in each trial, and whether a mixture beat it.

    Each first half stands for its model, and is scored on every second half. The mixture has equal
    numbers of every model's segments. No ties are granted, and one that is exact is shared.
    """
    samplers = [Sampler(record, "nino3") for _, record in pairs]
    models = list(forked_map(lambda pair: samplers[0].distribution("run", pair[0]), pairs))
    samples = [model.sample for model in models]
    mixture = np.vstack(
        [sample.values[: len(sample.values) // 2 : len(samples)] for sample in samples]
    )
    candidates = [*samples, samples[0]._replace(values=np.vstack([mixture, mixture]))]

    def trial(number: int) -> list[list[float]]:
        sampler = samplers[number]
        rows = []
        for sample in candidates:
            # Half of a short run's sample is the spread of the record that it is scored on.
            own = sample.values[: len(sample.values) // 2]
            of_record = ranking.recentred(sampler.resampled, own, sampler.statistics)
            pooled = sample._replace(values=np.vstack([own, of_record]))
            score = ranking.score(sampler.target, pooled)
            misses = -distributions.ranges(sampler.observed, own).inside.sum().item()
            rows.append([score.log_score, score.crps, misses])
        return rows

    found = {}
    by_method = np.transpose(list(forked_map(trial, range(len(pairs)))), (2, 0, 1))
    for method, scores in zip(("Log score", "CRPS", "Count of hits"), by_method, strict=True):
        true = np.diagonal(scores)[:, None]
        others = scores[:, :-1]
        places = 0.5 + (others < true).sum(axis=1) + (others == true).sum(axis=1) / 2
        found[method] = places, scores[:, -1] < true[:, 0]
    return found


def p_values_of_a_known_truth(records: Sequence[xr.Dataset]) -> np.ndarray:
    """For an oscillator of each record, the p-value of one half of its run given the other half."""

    def trial(number: int) -> float:
        run = er.calibrate(records[number], "nino3").simulate(2 * HALF_YEARS, seed=1000 + number)
        months = np.datetime64("2101-01") + np.arange(run.sizes["time"])
        dated = run.isel(member=0, drop=True).assign_coords(time=months.astype("datetime64[s]"))
        earlier, later = halves_of(dated.drop_attrs(deep=False))
        return er.compare(later, {"fit": er.calibrate(earlier, "nino3")}, "nino3").p_value.item()

    return np.array(list(forked_map(trial, range(len(records)))))


def main() -> None:
    from benchmarks.peers import ORAS5

    with quietly(), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        pairs = cmip6_halves(ORAS5.with_name("CROdata_timeseries_CMIP6.nc"))
        both_ways = [identification(each) for each in (pairs, [pair[::-1] for pair in pairs])]
        p_values = p_values_of_a_known_truth([half for pair in pairs for half in pair])
    rows = []
    for method in both_ways[0]:
        places, beaten = np.hstack([each[method] for each in both_ways])
        first = np.mean(places == 1)
        rows.append((method, f"{first:.0%}", f"{places.mean():.1f}", f"{beaten.mean():.0%}"))
    header = ("The true run comes first", "Its mean rank", "A mixture of all 48 beats it")
    table((f"{p_values.size} trials", *header), rows)
    rejected = np.mean(p_values < ranking.SIGNIFICANCE)
    print(f"A known truth is rejected at the 5% level in {rejected:.0%} of {p_values.size} trials.")
