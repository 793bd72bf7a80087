"""Small results of the public calls on the sample, under the names that the workflow stores."""

import functools

import numpy as np
import pytest
import xarray as xr

import enso_recon as er
from enso_recon.chen_zhang.diagnostics import delayed_comparison, diagnostics
from enso_recon.comparison.study import Finding, study_table
from enso_recon.comparison.sweep import sweep
from enso_recon.comparison.truncation import as_episode, truncation_statistics
from enso_recon.models.observed_modes import oscillator_comparison
from enso_recon.reading.grids.tropics import sst_map

YEARS = {"train": (1991, 2008), "test": (2009, 2014)}


@functools.cache
def of_the_model():
    fields = er.simulate_fields(12, per_year=36)
    runs = [er.simulate(name, 400) for name in ("full", "projection")]
    return {
        "model": diagnostics(er.Parameters()),
        "episode": as_episode(fields),
        "truncation": truncation_statistics(*runs),
        "delayed_comparison": delayed_comparison(er.Parameters(), fields.burst, 36),
        "simulation_recharge": er.simulate("recharge", 400),
    }


def of_the_record(fields, indices, runs):
    depth = indices[["h_w"]] if "h_w" in indices else None
    predictors = list(depth or [])
    modes = er.observed_modes(**fields, indices=depth)
    skill = er.hindcast(indices, "nino34", predictors, **YEARS)
    return of_the_model() | {
        **{f"{kind}_anomaly": field.to_dataset() for kind, field in fields.items()},
        "indices": indices,
        "reconstruction": er.reconstruct(**fields),
        "reconstruction_memory": er.reconstruct_with_memory(**fields, indices=depth),
        "assimilation": er.assimilate(**fields),
        "winters": er.winters(indices, **fields),
        "observed_modes": modes.to_dataset(),
        "observed_oscillator": oscillator_comparison(modes),
        "comparison": er.compare(indices, runs),
        "physics": er.fit_physics(indices).to_dataset(),
        "outlook": er.outlook(indices, predictors=predictors),
        "hindcast": skill,
        "hindcast_seasons": skill,
    }


def made_up_study(pairs=30):
    """Many pairs with long names. Some lack a quantity, and some ranges have no end."""
    random = np.random.default_rng(0)
    names = ("skewness", "phase", "route.sst.nse", "oscillator.period_years", "physics.r_west")
    rows = {}
    for number in range(pairs):
        found = {
            name: Finding(*random.normal() + np.array([0, -1, 1]))
            for name in names[: 2 + number % 4]
        }
        found["amplitude"] = Finding(1, 0.5, np.inf if number == 3 else 1.5)
        found["model.mine $x.p_eastern"] = Finding(random.random() / 10)
        rows[f"EC-Earth3-Veg_r{number // 2}", ("1950-1979", "1980-2014")[number % 2]] = found
    return study_table(rows, {"mine $x": False})


@pytest.fixture(scope="session")
def results(sample_sst, sample_wind, sample_indices):
    """The results for the whole sample. Of the three models, one was fitted to it."""
    runs = {
        "recharge": of_the_model()["simulation_recharge"],
        "mine $x": er.simulate("delayed", 400, seed=1),
        "textbook": er.fit_recharge(sample_indices).simulate(400),
    }
    points = [("grid", {"r_east": r, "chi_o": chi}) for r in (0.8, 1) for chi in (1.2, 1.3)]
    points += [("resolution", {"n_ocean": cells}) for cells in (14, 28)]
    return of_the_record({"sst": sample_sst, "wind": sample_wind}, sample_indices, runs) | {
        "sst_map": sst_map(sample_sst).to_dataset(),
        "study": made_up_study(),
        "sweep": sweep(points, sample_indices, er.Parameters(), 400, seed=0),
        "clivar": er.clivar_metrics(sample_sst, sample_sst, model_period="1991-2010"),
    }


@pytest.fixture(scope="session")
def results_of_sst_alone(sample_sst):
    sst = sample_sst.sel(time=slice("2014"))
    runs = {"recharge": of_the_model()["simulation_recharge"]}
    return of_the_record({"sst": sst}, er.indices(sst), runs)


@pytest.fixture(scope="session")
def card(results):
    return results["comparison"]


@pytest.fixture(scope="session")
def crowded_card(card):
    """Forty-eight models with long names, of which the last three are fitted to the record."""
    crowded = card.isel(model=[0, 1] * 22 + [0, 2, 2, 2])
    names = [f"EC-Earth3-Veg-LR_historical_r{n}i1p1f2 (regridded)" for n in range(48)]
    places = xr.DataArray(range(48), dims="model")
    crowded = crowded.assign(log_score=crowded.log_score + 9 * places)
    crowded["rank"] = (
        crowded.log_score.where(~crowded.in_sample).to_series().rank().to_xarray().variable
    )
    return crowded.assign_coords(model=names)
