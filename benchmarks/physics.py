"""The fit of the paper's physics: its time, how often its ranges hold, and its scores.

ERSST with GODAS is in the folder that ENSO_RECON_REFERENCE names, and is left out without it.
"""

import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

import enso_recon as er
from benchmarks.measure import duration, table, verdict
from benchmarks.ranges import records
from benchmarks.scorecard import cmip6_halves
from enso_recon.chen_zhang.covariance import effective_noise
from enso_recon.chen_zhang.parameters import PAPER, USUALLY_FREE
from enso_recon.comparison.ranking import SIGNIFICANCE, p_value_label
from enso_recon.comparison.scored_record import split_sample
from enso_recon.machine import forked_map
from enso_recon.models.registry import Setting, construct_each
from enso_recon.series.description import with_description
from enso_recon.series.monthly import within
from enso_recon.series.notes import quietly

TWINS = 60
MOST_SECONDS = 5
MODELS = ("refitted", "refitted_recharge", "recharge", "multiscale", "calibrated")
SHOWN = (*USUALLY_FREE, "season_cosine", "season_sine", "burst_noise", "depth_noise")
CRO_DEPTH_BOX = (120, 205)


def ersst_with_godas(folder: Path) -> xr.Dataset:
    """T_E and H_W for 1980-2019, detrended."""
    sst = within(er.section(folder / "sst/ersst_v5_1950-2020.nc", "sst"), (1980, 2019))
    depth = er.read_indices(folder / "indices/godas_h_w.csv").h_w
    depth = er.anomalies(with_description(depth, longitudes=(120, 180)), detrend=True)
    return er.indices(er.anomalies(sst, detrend=True))[["t_e"]].assign(h_w=depth)


def from_cro(indices: xr.Dataset) -> xr.Dataset:
    """pythonCRO's Niño 3 as the SST, and its thermocline with that index's box."""
    sst = with_description(indices.nino3, longitudes=(210, 270))
    return xr.Dataset({"t_e": sst, "h_w": with_description(indices.h_w, longitudes=CRO_DEPTH_BOX)})


def time_row(truth: er.SeasonalModel) -> list[object]:
    seconds = []
    for record in records(truth, 40, 3):
        start = time.process_time()
        er.fit_physics(record)
        seconds.append(time.process_time() - start)
    slowest = max(seconds)
    return [
        "`fit_physics`, the slowest of three",
        duration(slowest),
        verdict(slowest < MOST_SECONDS),
    ]


def twin_row(name: str, model: er.Model, truth: er.SeasonalModel, years: int) -> list[object]:
    """The share of records whose range holds each true value, and the monthly growth rate."""
    values = np.array([truth.value(parameter) for parameter in SHOWN])
    growth = truth.oscillator().coefficients().growth_per_year

    def held(record: xr.Dataset) -> list[float]:
        fit = er.fit_physics(record).to_dataset()
        rows = fit.sel(parameter=list(SHOWN))
        low, high = fit.get("growth_per_year_range", np.full((12, 2), np.nan)).T
        months = float(np.mean((low <= growth) & (growth <= high)))
        return [*((rows.low <= values) & (values <= rows.high)).values, months]

    shares = np.mean(list(forked_map(held, list(records(model, years, TWINS)))), axis=0)
    return [name, years, *(f"{share:.0%}" for share in shares)]


def estimate_row(name: str, record: xr.Dataset) -> list[object]:
    fit = er.fit_physics(record).to_dataset()
    cells = [
        f"{row.estimate:.3g} ({row.low:.2g} to {row.high:.2g})"
        for row in (fit.sel(parameter=parameter) for parameter in SHOWN[:5])
    ]
    times = (fit.attrs.get(key, np.nan) for key in ("period_years", "decay_years", "misfit"))
    return [name, fit.period, *cells, *(f"{value:.1f}" for value in times)]


def scorecard(fitted_to: xr.Dataset, scored_on: xr.Dataset) -> xr.Dataset:
    models = construct_each(MODELS, Setting(PAPER, fitted_to, threads=1))
    runs = {name: model for name, model in models.items() if isinstance(model, er.Model)}
    return er.compare(scored_on, runs).reindex(model=list(MODELS))


def score_rows(name: str, record: xr.Dataset, halves: list[xr.Dataset]) -> Iterator[list[object]]:
    earlier, later = halves
    for fitted_to, scored_on in ((record, record), (earlier, later), (later, earlier)):
        card = scorecard(fitted_to, scored_on)
        pairs = zip(card.log_score.values, card.p_value.values, strict=True)
        cells = [f"{score:.0f} ({p_value_label(p_value)})" for score, p_value in pairs]
        yield [name, "in-sample" if fitted_to is scored_on else card.period, *cells]


def cmip6_tables(path: Path) -> None:
    """Fit each run's first 55 years, and score its next 55."""

    def trial(halves: tuple[xr.Dataset, xr.Dataset]) -> xr.Dataset | None:
        earlier, later = map(from_cro, halves)
        try:
            summary = er.fit_physics(earlier).summary()
        except er.InputError:
            return None
        scores = scorecard(earlier, later)[["log_score", "p_value"]]
        scores["is_determined"] = "notes" not in summary.attrs
        return scores.assign(estimate=summary.estimate)

    trials = list(forked_map(trial, cmip6_halves(path)))
    found = xr.concat([each for each in trials if each], "run", coords="minimal", compat="override")
    count, determined = found.sizes["run"], int(found.is_determined.sum())
    print(f"\nOf {len(trials)} CMIP6 runs, {count} are fitted, and {determined} with no warning.")
    spread = found.estimate.sel(parameter=list(SHOWN)).quantile([0.1, 0.5, 0.9], "run").T.values
    table(
        ("Parameter", "10%", "Median", "90%"),
        ([n, *r.round(2)] for n, r in zip(SHOWN, spread, strict=True)),
    )
    is_ahead = found.log_score < found.log_score.sel(model="recharge")
    table(
        (
            "On the next 55 years",
            "Scored",
            "Median log score",
            "Not rejected",
            "Ahead of `recharge`",
        ),
        (
            [
                name,
                int(found.log_score.sel(model=name).count()),
                f"{found.log_score.sel(model=name).median():.0f}",
                int((found.p_value.sel(model=name) >= SIGNIFICANCE).sum()),
                int(is_ahead.sel(model=name).sum()),
            ]
            for name in MODELS
        ),
    )


def observed_records() -> Mapping[str, xr.Dataset]:
    found = {"The sample": er.sample().indices[["t_e", "h_w"]]}
    if reference := os.environ.get("ENSO_RECON_REFERENCE"):
        found["ERSST and GODAS"] = ersst_with_godas(Path(reference))
    return found


def main() -> None:
    from benchmarks.peers import ORAS5

    with quietly():
        observed = observed_records()
        fitted = replace(er.fit_physics(observed["The sample"]), threads=1, depth_noise=3.0)
        fitted = fitted.over(h_w=(120, 200))
        table(("40 years", "Processor time", ""), [time_row(fitted)])
        paper = er.SeasonalModel(PAPER, burst_noise=effective_noise("full", PAPER))
        truths: dict[str, tuple[er.Model, er.SeasonalModel]] = {
            "The paper's full model": (er.PaperModel("full", threads=1), paper),
            "A fitted model": (fitted, fitted),
        }
        table(
            ("The truth", "Years", *SHOWN, "Monthly growth"),
            (twin_row(name, *pair, years) for name, pair in truths.items() for years in (40, 15)),
        )
        oras5 = er.read_indices(ORAS5.with_name("CROdata_timeseries_oras5.nc"))[["nino3", "h_w"]]
        early, late = (
            from_cro(er.anomalies(within(oras5, years), detrend=True))
            for years in ((1958, 1990), (1991, 2020))
        )
        rows = [
            (n, part) for n, whole in observed.items() for part in (whole, *split_sample(whole))
        ]
        table(
            ("Record", "Years", *SHOWN[:5], "Period", "Decay", "Misfit"),
            (estimate_row(*row) for row in (*rows, ("ORAS5", early))),
        )
        splits = [(n, whole, split_sample(whole)) for n, whole in observed.items()]
        splits.append(("ORAS5", early, [early, late]))
        table(
            ("Log score (p)", "Scored on", *MODELS),
            (row for each in splits for row in score_rows(*each)),
        )
        cmip6_tables(ORAS5.with_name("CROdata_timeseries_CMIP6.nc"))
