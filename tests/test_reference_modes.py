"""The observed modes, the smoother, the wind routes and diversity on real observations."""

import numpy as np
import pytest
import xarray as xr

import enso_recon as er
from benchmarks.plume import METRES_OF_THERMOCLINE_PER_METRE_OF_SEA_LEVEL
from enso_recon.models.moment_matching import moment_matched_oscillator
from enso_recon.observations.statistics import standard_moment
from enso_recon.reconstruction.skill import skill


@pytest.fixture(scope="module")
def fields(reference):
    sst = er.section(reference / "sst/ersst_v5_1950-2020.nc", "sst").sel(time=slice("1980", None))
    level = xr.load_dataset(reference / "ocean/godas_ssh_section_1980-2020.nc").sshg
    depth = er.monthly_means(METRES_OF_THERMOCLINE_PER_METRE_OF_SEA_LEVEL * level)
    return {
        "sst": er.anomalies(sst, detrend=True),
        "thermocline": er.anomalies(depth, detrend=True),
    }


@pytest.fixture(scope="module")
def indices(fields, reference):
    sst = er.anomalies(fields["sst"].sel(time=slice(None, "2019")), detrend=True)
    depth = er.read_indices(reference / "indices/godas_h_w.csv").h_w
    return er.indices(sst).assign(h_w=er.anomalies(depth, detrend=True))


def test_each_field_gives_the_other_in_held_out_years(fields):
    found = er.reconstruct_with_memory(**fields)
    nse, coverage = found.inference_nse, found.inference_coverage.sel(estimator="observed_modes")
    assert nse.inference.values.tolist() == ["h_w from sst", "nino3 from thermocline"]
    assert (nse.sel(estimator="observed_modes") >= [0.75, 0.87]).all()
    assert (nse.idxmax("estimator") == "observed_modes").all()
    np.testing.assert_allclose(coverage, 0.9, atol=0.04)


@pytest.mark.parametrize(("seen", "hidden"), [("sst", "thermocline"), ("thermocline", "sst")])
def test_the_papers_model_returns_what_it_sees_and_has_bars_for_the_rest(fields, seen, hidden):
    found = er.assimilate(**{seen: fields[seen]})
    assert xr.corr(found[seen], fields[seen].interp(lon=found.lon), "time").min() >= 0.95
    misses = abs(found[hidden] - fields[hidden].interp(lon=found.lon)) / found[f"{hidden}_error"]
    assert (misses < 1.645).where(misses.notnull()).mean() > 0.85


@pytest.mark.parametrize(
    "cells", [slice(10, 56), slice(20, None), slice(40, None), slice(0, None, 5)]
)
def test_part_of_a_section_gives_honest_bars_for_the_rest(fields, cells):
    modes = er.observed_modes(**{name: each[:300] for name, each in fields.items()})
    later = fields["sst"][300:]
    found = er.assimilate(later[:, cells], model=modes).sel(lon=later.lon)
    hidden = found.sst_error > 0.03
    misses = (abs(found.sst - later) / found.sst_error).where(hidden)
    assert 0.86 < (misses < 1.645).where(misses.notnull()).mean() < 0.99


def test_the_thermocline_from_sst_follows_the_mooring(fields, reference):
    """Each half of the years is inferred with the other's modes. `direct` is their teacher."""
    depth = xr.load_dataset(reference / "ocean/iso0n170w_dy.cdf").ISO_6.squeeze(drop=True)
    mooring = er.anomalies(er.monthly_means(depth.where(depth < 1000)), detrend=True)
    later, parts = fields["sst"].time.dt.year.values > 2000, []
    for fitted in (later, ~later):
        modes = er.observed_modes(**{name: field[fitted] for name, field in fields.items()})
        parts.append(er.assimilate(fields["sst"][~fitted], model=modes).sel(lon=190))
    found = xr.concat(parts, "time")
    papers = er.assimilate(fields["sst"]).thermocline.interp(lon=190)
    ours, direct, paper = (
        xr.corr(each, mooring).item()
        for each in (found.thermocline, fields["thermocline"].interp(lon=190), papers)
    )
    assert ours > max(paper, 0.85 * direct)


def test_the_observed_winters_are_the_known_ones(indices):
    found = er.winters(indices)
    assert found.winter[found.kind == "extreme El Niño"].values.tolist() == [1983, 1998, 2016]
    assert {1995, 2005} <= set(found.winter[found.kind == "central El Niño"].values)


def test_the_calibrated_oscillator_has_the_observed_diversity(indices):
    run = moment_matched_oscillator(indices, er.Parameters(), 0).simulate(5000, members=4)
    card = er.compare(indices, {"calibrated": run}).sel(model="calibrated")
    assert card.inside.sel(statistic=slice("nino3_amplitude", None)).values.tolist() == [True] * 10
    assert standard_moment(run.nino3.values, 3).mean() > 0.5
    assert standard_moment(run.nino4.values, 3).mean() < -0.25


def test_nino4_costs_no_forecast_skill(indices):
    years = {"train": (1980, 2001), "test": (2002, 2019)}
    plain, central = (
        er.hindcast(indices, "nino34", predictors, **years).sel(
            model="calibrated", lead=[3, 6, 9, 12]
        )
        for predictors in (["h_w"], ["h_w", "nino4"])
    )
    assert (central.correlation >= plain.correlation).all()


@pytest.fixture(scope="module")
def winds(reference):
    """ERSST with each wind, both detrended over the years that they share."""
    sst = er.section(reference / "sst/ersst_v5_1950-2020.nc", "sst")
    surface = er.section(er.sample().files["wind"], "wind")
    aloft = er.monthly_means(xr.load_dataset(reference / "wind/u850_cpc_boxes_as_steps.nc").uwnd)
    return {
        level: [
            er.anomalies(each.sel(time=slice(first, "2020")), detrend=True) for each in (sst, wind)
        ]
        for level, wind, first in (("10 m", surface, "1991"), ("850 hPa", aloft, "1979"))
    }


@pytest.mark.parametrize(("level", "least"), [("10 m", 0.65), ("850 hPa", 0.45)])
def test_optimal_interpolation_gives_nino3_at_its_size_from_either_wind(winds, level, least):
    routes = er.reconstruct(*winds[level])
    assert routes.nino3_nse.sel(route="wind_optimal") >= least
    assert routes.nino3_nse.sel(route="wind") < 0
    assert routes.wind_optimal_nino3_coverage == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("level", ["10 m", "850 hPa"])
def test_the_papers_smoother_gives_nino3_from_either_wind(winds, level):
    sst, wind = winds[level]
    assert skill(er.assimilate(wind=wind).nino3, er.indices(sst).nino3)["nse"] > 0.5
