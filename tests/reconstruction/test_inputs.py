"""What the routes, the smoother and the observed modes make of the series that they are given."""

import numpy as np
import pytest
import xarray as xr

import enso_recon as er
from enso_recon.observations.record import assemble
from enso_recon.pipeline.steps import analysing as steps
from enso_recon.series.alignment import anomaly_section, on_one_axis
from enso_recon.series.description import CENTRED_MEAN

TAKE_SECTIONS = (er.reconstruct, er.reconstruct_with_memory, er.assimilate, er.observed_modes)


def bare(series):
    return series.drop_attrs().rename(None)


def stored(sections, series):
    """What the workflow has stored by the time that it reconstructs."""
    fields, indices = assemble({kind: [each] for kind, each in sections.items()}, series)
    return {kind: each.to_dataset(name=kind) for kind, each in fields.items()} | {
        "indices": indices
    }


def test_a_wind_in_the_thermoclines_place_is_refused_by_its_name_or_units(sample_sst, sample_wind):
    unmarked = bare(sample_wind)
    for wind in (sample_wind, unmarked.rename("uwnd"), unmarked.assign_attrs(units="m s-1")):
        with pytest.raises(er.InputError, match="zonal wind, where thermocline depth is needed"):
            er.observed_modes(sample_sst, wind)
    with pytest.raises(er.InputError, match="h_w is zonal wind"):
        er.observed_modes(sample_sst, indices=er.indices(sample_wind).u_w.rename("h_w"))


@pytest.mark.parametrize("function", TAKE_SECTIONS)
def test_swapped_or_absolute_sections_are_refused_alike(function, sample_sst, sample_wind):
    for sections, words in (
        ({"sst": sample_wind, "wind": sample_sst}, "zonal wind, where SST is needed"),
        ({"sst": bare(sample_sst + 27)}, "sst holds absolute values.*`anomalies`"),
        ({"sst": sample_sst, "wind": bare(sample_wind - 6)}, "wind holds absolute values"),
    ):
        with pytest.raises(er.InputError, match=words):
            function(**sections)


def test_other_units_signs_and_longitudes_give_the_same_routes(sample_sst, sample_wind, caplog):
    expected = er.reconstruct(sample_sst, sample_wind).reconstruction
    signed = sample_sst.assign_coords(lon=(sample_sst.lon + 180) % 360 - 180).sortby("lon")
    found = er.reconstruct(bare(signed).T, bare(sample_wind)).reconstruction
    xr.testing.assert_allclose(found, expected)
    assert caplog.text == ""
    trades = bare(-100 * sample_wind).assign_attrs(quantity="easterly_wind", units="cm/s")
    xr.testing.assert_allclose(er.reconstruct(sample_sst, trades).reconstruction, expected)


def test_an_index_in_other_units_is_converted(sample_indices):
    centimetres = (100 * sample_indices.h_w).assign_attrs(units="cm")
    np.testing.assert_allclose(on_one_axis({}, centimetres)["h_w"], sample_indices.h_w)


def test_centred_means_and_another_band_are_warned_of(sample_sst, caplog):
    er.reconstruct(sample_sst.assign_attrs(cell_methods=CENTRED_MEAN, geospatial_lat_min=-10.0))
    assert "centred 3-month mean" in caplog.text
    assert "no mean over 5S-5N" in caplog.text


def test_sea_level_is_a_thermocline_only_once_it_is_rescaled(sample_sst, caplog):
    level = bare(sample_sst / 20).rename("sshg").assign_attrs(units="m")
    for unscaled in (level, (100 * level).assign_attrs(units="cm")):
        with pytest.raises(er.InputError, match=r"is sea level.*proxy"):
            anomaly_section(unscaled, "thermocline")
    np.testing.assert_allclose(anomaly_section(200 * level, "thermocline"), 200 * level)
    assert "taken as a proxy" in caplog.text


def test_a_label_does_not_decide_which_indices_the_modes_hold(sample_sst, sample_indices):
    def fitted(sst_label, depth_label):
        sections = {"sst": sample_sst[:144].assign_attrs(source=sst_label)}
        series = {"h_w": sample_indices.h_w.assign_attrs(source=depth_label)}
        results = stored(sections, series)
        return steps.reconstructions(results, {}, 0)["observed_modes"], steps._anomalies(results)[1]

    (apart, _), (alike, indices) = fitted("a", "b"), fitted("a", "a")
    assert list(indices) == ["h_w"]
    xr.testing.assert_equal(alike, apart)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_sst_that_misses_nino3_gives_the_other_routes(sample_sst, sample_wind, sample_indices):
    sections = {"sst": sample_sst[:144].sel(lon=slice(120, 235)), "wind": sample_wind}
    results = stored(sections, {"nino3": sample_indices.nino3})
    found = steps.reconstructions(results, {}, 0)
    routes = found["reconstruction"]
    assert "regression" not in routes.route
    assert "too little of Niño 3" in routes.notes
    for result in (routes, found["reconstruction_memory"]):
        assert result.nino3_correlation.isnull().all()
        assert result.correlation.sel(lon=slice(210, 235)).min() > 0.5
    assert found["assimilation"].nino3.notnull().all()


def test_two_years_of_bare_anomalies_are_not_taken_for_absolute_values(sample_sst, sample_wind):
    sst, wind = (
        each.sel(time=slice("1999", "2000")).drop_attrs() for each in (sample_sst, sample_wind)
    )
    assert er.reconstruct(sst, wind).nino3.sel(route="wind_optimal").mean() < 0
    absolute = er.section(er.sample().files["wind"], "wind").sel(time=wind.time).drop_attrs()
    with pytest.raises(er.InputError, match="absolute values"):
        er.reconstruct(sst, absolute)


def test_daily_wind_keeps_its_gain_through_gaps_and_other_stamps(sample_sst, sample_wind, caplog):
    days = np.arange("1991", "2003", dtype="datetime64[D]").astype("datetime64[s]")
    sst, wind = (each.reindex(time=days, method="ffill") for each in (sample_sst, sample_wind))
    random = np.random.default_rng(0)
    wind = wind.copy(data=wind.values + random.normal(0, 2, wind.shape))
    gappy = wind.where(random.random(wind.shape) > 0.6)
    at_noon = sst.assign_coords(time=days + np.timedelta64(12, "h"))
    whole, found = er.reconstruct(sst, wind), er.reconstruct(at_noon, gappy)
    assert found.wind_over_model == pytest.approx(whole.wind_over_model, rel=0.15)
    with pytest.raises(er.InputError):
        er.reconstruct(sample_sst, gappy)
    assert "have under 80% of their steps" in caplog.text
