import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import series

import enso_recon as er
from enso_recon.observations.events import episodes, seasonal_index


def rows_of(found):
    ends = (found[end].values.astype("datetime64[M]").astype(str) for end in ("first", "last"))
    return list(zip(found.phase.values, *ends, found.strength.values, strict=True))


def test_an_episode_needs_five_seasons_at_half_a_degree_once_rounded():
    values = [0, *[0.6] * 4, 0.44, *[0.45] * 4, 2.0, *[-1.46] * 5, np.nan, *[-0.7] * 3]
    found = episodes(series(np.array(values), "2000-01"))
    assert rows_of(found) == [
        ("El Niño", "2000-07", "2000-11", "very strong"),
        ("La Niña", "2000-12", "2001-04", "strong"),
    ]
    assert found.is_open.values.tolist() == [False, True]
    assert (found.attrs["phase"], found.seasons) == ("La Niña", 3)


@given(
    st.lists(
        st.sampled_from([-1.0, -0.2, 0.0, 0.2, 1.0, 1.0, 1.0, np.nan]), min_size=1, max_size=60
    )
)
def test_episodes_cover_just_the_seasons_in_a_run_of_five(tmp_path_factory, values):
    index = series(np.array(values))
    found, covered = episodes(index), np.zeros(len(values), dtype=bool)
    for first, last in zip(found["first"].values, found["last"].values, strict=True):
        covered |= (first <= index.time.values) & (index.time.values <= last)
    expected = np.zeros(len(values), dtype=bool)
    for n in range(len(values) - 4):
        expected[n : n + 5] |= abs(sum(values[n : n + 5])) == 5
    assert covered.tolist() == expected.tolist()
    er.save(found, tmp_path_factory.getbasetemp() / "episodes.nc")


def test_cpcs_table_gives_the_episodes_that_cpc_lists(reference):
    oni = er.read_indices(reference / "indices/oni.ascii.txt").oni_anom
    rows = rows_of(episodes(seasonal_index(xr.Dataset({"oni": oni}))))
    assert ("El Niño", "1997-05", "1998-05", "very strong") in rows
    assert ("La Niña", "1998-07", "2001-02", "strong") in rows
    assert ("El Niño", "2014-10", "2016-04", "very strong") in rows
