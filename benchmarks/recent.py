"""Hindcasts from ORAS5 beside IRI's plume and CPC's probabilities, before and after 2021."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import enso_recon as er
from benchmarks.measure import table
from benchmarks.peers import oras5
from benchmarks.plume import iri_means
from enso_recon.forecast.ensembles import phase_probabilities
from enso_recon.series.notes import quietly

SEASONS = [1, 3, 6, 9]
PERIODS = {"2012–2020": slice("2011-12", "2020-11"), "2021–2025": slice("2020-12", "2024-12")}
"""The months last known at the issues of each period."""


def hindcasts(oni: xr.DataArray) -> xr.Dataset:
    """Seasons from yearly refits to the years from 1979, with the ONI that followed."""
    indices = oras5()
    predictors = [str(name) for name in indices if name != "Nino34"]
    found = er.hindcast(
        indices,
        "Nino34",
        predictors,
        train=(1979, 2010),
        test=(2011, 2024),
        refit=True,
        seasons=True,
    )
    found = found.sel(model="calibrated", lead=range(1, 10), drop=True)
    centres = found.start.values.astype("datetime64[M]") + 1 + found.lead.values[:, None]
    official = oni.reindex(time=np.unique(centres)).sel(time=centres.ravel()).values
    observed = found.observed.copy(data=official.reshape(centres.shape))
    return found[["forecast", "probability"]].drop_vars("category").assign(observed=observed)


def correlations(ours: xr.Dataset, folder: Path) -> Iterator[Sequence[str]]:
    iri = iri_means(folder, ours).forecast
    observed = ours.observed.where(iri.notnull().all("model"))
    last_known = oras5().Nino34.sel(time=ours.start).drop_vars("time")
    models = {
        "Ours": ours.forecast,
        "IRI, dynamical mean": iri.sel(model="dynamical"),
        "IRI, statistical mean": iri.sel(model="statistical"),
        "Persistence": last_known.broadcast_like(observed),
    }
    for period, starts in PERIODS.items():
        for name, forecast in models.items():
            found = xr.corr(forecast.sel(start=starts), observed.sel(start=starts), "start")
            yield period, name, *(f"{value:.2f}" for value in found.sel(lead=SEASONS).values)


def probability_scores(ours: xr.Dataset, folder: Path) -> Iterator[Sequence[str]]:
    """The ranked probability score: the mean of the Brier scores of El Niño and of La Niña."""
    issued = pd.read_csv(folder / "forecasts/cpc_probabilities.csv")
    issued = issued.drop_duplicates(["issue", "season"], keep=False)  # One month has two versions.
    issued["start"] = (issued.issue.to_numpy("datetime64[M]") - 1).astype("datetime64[s]")
    cpc = issued.rename(columns={"season": "lead"}).set_index(["start", "lead"]).to_xarray()
    official = cpc[["el_nino", "neutral", "la_nina"]].reindex_like(ours.observed) / 100
    official_chances = official.to_dataarray("category").drop_vars("category")
    phases = phase_probabilities(np.nan_to_num(ours.observed.values)[..., None])
    outcome = xr.DataArray(phases, ours.observed.coords, ("category", *ours.observed.dims))
    outcome = outcome.where(ours.observed.notnull() & official_chances.notnull())
    models = (ours.probability, official_chances, xr.full_like(outcome, 1 / 3))
    for period, starts in PERIODS.items():
        errors = ((each - outcome).isel(category=[0, 2]).sel(start=starts) for each in models)
        yield period, *(f"{float((error**2).mean()):.3f}" for error in errors)


def main() -> None:
    folder = Path(os.environ.get("ENSO_RECON_REFERENCE", ""))
    if not (folder / "forecasts").is_dir():
        print("\nRecent skill is left out: set ENSO_RECON_REFERENCE to the reference observations.")
        return
    with quietly():
        ours = hindcasts(er.read_indices(folder / "indices/oni.ascii.txt").oni_anom)
    table(("Issued in", "Correlation in season", *map(str, SEASONS)), correlations(ours, folder))
    header = ("Ranked probability score", "Ours", "CPC's official forecasts", "A third for each")
    table(header, probability_scores(ours, folder))
