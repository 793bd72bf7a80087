"""Hindcasts of ERSST's Niño 3.4 beside the real-time forecasts of the IRI/CPC plume."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import enso_recon as er
from benchmarks.measure import table, verdict, with_range
from enso_recon.observations.record import Treatment, all_indices
from enso_recon.reading.grids.sections import index_sections
from enso_recon.regions import BASINS
from enso_recon.series.calendars import months_of, years_of
from enso_recon.series.monthly import within
from enso_recon.series.notes import quietly

TRAIN, TEST, SEASONS = (1980, 2001), (2002, 2020), list(range(1, 10))
METRES_OF_THERMOCLINE_PER_METRE_OF_SEA_LEVEL = 210


def observations(folder: Path) -> xr.Dataset:
    """Absolute indices: SST from ERSST v5, and a thermocline from GODAS's sea level."""
    with quietly():
        sst = index_sections(folder / "sst/ersst_v5_48S-32N_1950-2020.nc", "sst")
        level = xr.load_dataset(folder / "ocean/godas_ssh_section_1980-2020.nc").sshg
        depth = (METRES_OF_THERMOCLINE_PER_METRE_OF_SEA_LEVEL * level).rename("thermocline")
        return all_indices(sst, Treatment(absolute=True)).assign(
            er.indices(er.monthly_means(depth))
        )


def real_time_hindcast(
    indices: xr.Dataset, predictors: Sequence[str], oni: xr.DataArray
) -> xr.Dataset:
    """Seasons from yearly refits, as anomalies from the base that CPC then used, against ONI.

    That base was the last 30 years to have ended on a year that five divides.
    """
    skill = er.hindcast(
        indices, "nino34", predictors, train=TRAIN, test=TEST, refit=True, seasons=True
    ).sel(lead=SEASONS, model=["calibrated", "persistence"])
    starts = skill.start.values.astype("datetime64[M]")
    centres = starts + 1 + skill.lead.values[:, None]

    def climatology(years: tuple[int, int]) -> np.ndarray:
        months = within(indices.nino34, years).groupby("time.month").mean().values
        return (np.roll(months, 1) + months + np.roll(months, -1)) / 3

    ends = (years_of(starts) - 1) // 5 * 5
    changes = np.array([climatology(TRAIN) - climatology((end - 29, end)) for end in ends])
    shift = skill.observed.copy(data=changes[np.arange(starts.size), months_of(centres)])
    official = oni.sel(time=centres.ravel()).values.reshape(centres.shape)
    moved = skill[["forecast", "plume"]] + shift
    return moved.assign(
        observed=skill.observed.copy(data=official).where(skill.observed.notnull())
    ).assign_attrs(skill.attrs)


def iri_means(folder: Path, ours: xr.Dataset) -> xr.Dataset:
    """The plume that is issued in a month knows the months before it."""
    issued = pd.concat(map(pd.read_csv, sorted(folder.glob("forecasts/iri_plume_means*.csv"))))
    issued["start"] = (issued.issue.to_numpy("datetime64[M]") - 1).astype("datetime64[s]")
    means = issued.rename(columns={"season": "lead"}).set_index(["lead", "start"]).to_xarray()
    forecast = means[["statistical", "dynamical"]].to_dataarray("model")
    return ours[["observed"]].assign(forecast=forecast.reindex_like(ours.observed))


def rows(folder: Path) -> Iterator[Sequence[str]]:
    indices, oni = observations(folder), er.read_indices(folder / "indices/oni.ascii.txt").oni_anom
    ours = real_time_hindcast(indices, ["h_w", "wwv", *BASINS], oni)
    two = real_time_hindcast(indices, ["h_w"], oni).sel(model="calibrated")
    iri = iri_means(folder, ours)
    observed = ours.observed.where(iri.forecast.notnull().all("model"))
    models = {
        "Ours": ours.sel(model="calibrated"),
        "Ours with H_W alone": two,
        "Persistence": ours.sel(model="persistence"),
        "IRI statistical mean": iri.sel(model="statistical"),
        "IRI dynamical mean": iri.sel(model="dynamical"),
    }
    correlation = {name: xr.corr(m.forecast, observed, "start") for name, m in models.items()}
    rmse = {name: ((m.forecast - observed) ** 2).mean("start") ** 0.5 for name, m in models.items()}
    low, high = (models["Ours"].plume.sel(percentile=end) for end in (5, 95))
    coverage = ((low <= observed) & (observed <= high)).sum("start") / observed.count("start")
    scores = {
        "Correlation": correlation,
        "RMSE (°C)": rmse,
        "Inside the 90% range": {"Ours": coverage},
    }
    for score, by_model in scores.items():
        for place, (name, values) in enumerate(by_model.items()):
            yield "" if place else score, name, *(f"{value:.3f}" for value in values.values)
    for kind in ("statistical", "dynamical"):
        gain = er.skill_difference(models["Ours"][["forecast", "observed"]], iri.sel(model=kind))
        yield "Correlation", f"Ours less the {kind}", *with_range(gain, "correlation")

    targets = {
        "r at least the statistical": correlation["Ours"] >= correlation["IRI statistical mean"],
        "r at least the dynamical": (correlation["Ours"] >= correlation["IRI dynamical mean"])[5:],
        "RMSE at most 0.30 °C": (rmse["Ours"] <= 0.3)[:1],
        "85–95% inside the range": abs(coverage - 0.9) <= 0.05,
    }
    for target, met in targets.items():
        cells = (verdict(bool(met.sel(lead=n))) if n in met.lead else "" for n in SEASONS)
        yield "Target", target, *cells


def main() -> None:
    folder = Path(os.environ.get("ENSO_RECON_REFERENCE", ""))
    if not (folder / "forecasts").is_dir():
        print(
            "\nThe IRI plume is left out: set ENSO_RECON_REFERENCE to the reference observations."
        )
        return
    table(("Score", "Season", *map(str, SEASONS)), rows(folder))
