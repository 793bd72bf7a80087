"""ERSST, which is kept as a grid, has a second host, and is optional."""

import numpy as np
import planted_fields
import pytest
import xarray as xr
from support import config_file, rms, snakemake

import enso_recon as er
from enso_recon.observations import SAMPLE
from enso_recon.observations.record import Treatment, all_indices
from enso_recon.reading.grids.sections import index_sections

PSL_IS_DOWN = {"subset": 503, "whole": 503}


def from_ncei(server):
    return [request for request in server.requests if "/access/" in request]


def test_both_hosts_give_the_same_grid(fetcher, server):
    usual = fetcher("ersst-v6")
    usual.ensure(2021)
    server.always = PSL_IS_DOWN
    other = fetcher("ersst-v6", folder="other")
    assert "-reconstructed/v6/access/" in other.ensure(2021).url
    assert other.cache.read(2021)[0].borrowed == ""
    one, two = (each.cache.section(each.years) for each in (usual, other))
    xr.testing.assert_equal(one, two)
    expected = planted_fields.ersst(
        one.time.values.astype("M8[D]") + 14, one.lat.values, one.lon.values
    )
    np.testing.assert_allclose(one, expected, atol=1e-5)
    assert one.lat.values[[0, -1]].tolist() == [-50, 50]


def test_open_months_come_from_ncei_and_stay_while_psl_is_behind(fetcher, server):
    server.last_day = np.datetime64("2026-06-30")
    fetcher("ersst-v6", today="2026-07-10").update(2025, 2026)
    server.last_day, server.always, server.requests = np.datetime64("2026-08-31"), PSL_IS_DOWN, []
    down = fetcher("ersst-v6", refresh=True)
    assert down.update(2025, 2026).gained == 2
    assert len(from_ncei(server)) == 8
    assert not any(request.startswith("/Datasets") for request in server.requests)
    assert "2026-08 came from the monthly files" in down.manifest()["notes"][0]

    server.always, server.months_late = {}, {"ersst": 1}
    entry = fetcher("ersst-v6", refresh=True).ensure(2026)
    assert (entry.last_date, entry.borrowed) == ("2026-08-31", "2026-08")


def test_a_source_that_is_nowhere_costs_few_requests(fetcher, server):
    server.fault_for = lambda path: 404
    assert len(fetcher("ersst-v5").update(1950, 2026).failures) == 77
    assert len(server.requests) < 15


@pytest.mark.parametrize("fault", ["half-written", "coarse", "zeros", "hot"])
def test_a_bad_grid_is_not_cached(fetcher, server, fault):
    server.always = {"subset": fault, "whole": 404, "monthly": 404}
    assert fetcher("ersst-v6", retries=0).update(2021).failures


def test_nceis_real_file_reads_as_the_joined_record_does(fetcher, server, reference):
    real = xr.load_dataset(reference / "sst/ersst_v5_48S-32N_1950-2020.nc").sst[-1].squeeze()
    server.always = PSL_IS_DOWN
    server.real_days = {"2020-12": reference / "sst/ersst.v5.202012.nc"}
    fetching = fetcher("ersst-v5")
    fetching.ensure(2020)
    ours = fetching.cache.section(fetching.years)[-1].sel(lat=real.lat, lon=real.lon)
    np.testing.assert_allclose(ours, real, atol=0.006)


def test_downloaded_roni_matches_cpcs_whatever_the_period(server, reference, tmp_path):
    """The real ERSST v5 is served. The other SST is the sample's, which cannot give RONI."""
    real = xr.load_dataset(reference / "sst/ersst_v5_48S-32N_1950-2020.nc").sst.squeeze()
    real["time"] = real.time.values.astype("M8[M]").astype("M8[s]")
    server.ersst = lambda days, lat, lon: (
        real.reindex(time=days.astype("M8[M]").astype("M8[s]"), lat=lat, lon=lon).values
    )
    server.last_day = np.datetime64("2020-12-31")
    fields = {"sst": str(SAMPLE / "hadisst.nc"), "tropics": {"source": "ersst-v5"}}
    boxes = {"mine": {"west": -55, "east": -15, "south": 5, "north": 25}}
    settings = {"observations": "both", "datasets": {"both": fields}, "boxes": boxes}
    file = config_file(tmp_path, **settings, period=[2012, 2016], mirror=server.url)
    status, output = snakemake(tmp_path, "results/both/indices.nc", "--configfile", file)
    assert status == 0, output
    ours = er.load(tmp_path / "results/both/indices.nc")
    theirs = er.read_indices(reference / "indices/Rnino34.ascii.txt").rnino34_anom
    assert (ours.rnino34 - theirs).count() == 60
    assert rms(ours.rnino34 - theirs) < 0.02
    assert ours.roni.count() == 58
    assert ours.notes.count("RONI") == ours.notes.count("reach") == 0
    np.testing.assert_allclose(ours.mine, ours.tna)
    assert (ours.nino34.source, ours.iod.source) == ("hadisst.nc", "NOAA ERSST v5")

    cached = index_sections(tmp_path / "data/cache/ersst-v5/*.nc", "sst", variable="tropics")
    assert rms(all_indices(cached, Treatment()).rnino34 - theirs) < 0.02
