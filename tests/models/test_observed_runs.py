"""What the observed modes' runs say of their training record and of their boxes."""

import numpy as np
import pytest

import enso_recon as er
from enso_recon.series.runs import has_seen, training_of


def ends(index):
    return index.attrs.get("geospatial_lon_min"), index.attrs.get("geospatial_lon_max")


def reloaded(modes, folder):
    er.save(modes, folder / "modes.nc")
    return er.ObservedModes.from_dataset(er.load(folder / "modes.nc"))


@pytest.fixture(scope="module")
def modes(sample_sst):
    """Fitted to twenty years, with a made-up thermocline whose 5 degree cells start at 140E."""
    depth = 10 * sample_sst.roll(time=9).sel(lon=slice(140, None)).drop_attrs().rename(None)
    return er.observed_modes(sample_sst[:240], depth[:240])


def test_a_saved_models_runs_know_the_ocean_that_it_saw(modes, sample_indices, tmp_path):
    attrs = reloaded(modes, tmp_path).simulate(1).attrs
    seen = sample_indices.t_e[:240]
    assert (attrs["fitted_months"], attrs["fitted_period"]) == (240, "1991-01 to 2010-12")
    assert has_seen(attrs, seen)
    assert not has_seen(attrs, sample_indices.t_e[240:])
    assert not has_seen(attrs, seen.copy(data=seen.values[::-1]))


def test_a_file_of_an_older_release_opens_and_gives_its_period(modes):
    stored = modes.to_dataset()
    for name in ("boxes", *training_of(stored.attrs)):
        del stored.attrs[name]
    run = er.ObservedModes.from_dataset(stored).simulate(1)
    assert training_of(run.attrs) == {"fitted_period": "1991-01 to 2010-12"}


def test_an_index_gives_the_part_of_its_box_that_the_section_covers(modes):
    run = modes.simulate(1)
    assert ends(run.t_e) == (200, 280)
    assert ends(run.h_w) == (137.5, 200)


def test_another_box_is_the_mean_of_the_runs_own_section(modes, tmp_path):
    run = reloaded(modes.over(h_w=(150, -155)), tmp_path).simulate(3, fields=True)
    assert ends(run.h_w) == (150, 205)
    expected = run.thermocline.sel(lon=slice(150, 205)).integrate("lon") / 55
    np.testing.assert_allclose(run.h_w, expected, atol=1e-9)
    np.testing.assert_array_equal(run.t_e, modes.simulate(3).t_e)
    with pytest.raises(er.InputError, match="do not give"):
        modes.over(h_w=(60, 150))


def test_a_given_series_keeps_its_own_box_and_cannot_be_moved(sample_indices, tmp_path):
    depth = sample_indices.h_w.drop_attrs()
    boxed = depth.assign_attrs(geospatial_lon_min=120.0, geospatial_lon_max=205.0)
    for series, expected in ((boxed, (120, 205)), (depth, (None, None))):
        modes = er.observed_modes(indices=sample_indices[["t_e"]].assign(h_w=series))
        run = reloaded(modes, tmp_path).simulate(1)
        assert ends(run.h_w) == expected
        assert has_seen(run.attrs, sample_indices.t_e)
    with pytest.raises(er.InputError, match="do not give"):
        modes.over(h_w=(120, 200))
