import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import daily, series, sst_field

import enso_recon as er
from enso_recon.observations.record import assemble
from enso_recon.series.calendars import decimal_years


@given(seed=st.integers(0, 999), base=st.sampled_from([None, (1982, 1987)]))
def test_monthly_anomalies_equal_xarrays_even_with_gaps(seed, base):
    random = np.random.default_rng(seed)
    record = series(
        np.where(random.random(150) < 0.05, np.nan, random.normal(25, 2, 150)), "1980-05"
    )
    years = record.sel(time=slice(*map(str, base))) if base else record
    expected = record.groupby("time.month") - years.groupby("time.month").mean()
    np.testing.assert_allclose(er.anomalies(record, base), expected, atol=1e-9)


def test_detrending_removes_a_trend_exactly():
    noise = series(np.random.default_rng(0).normal(size=240))
    trend = 0.3 * decimal_years(noise.time.values)
    xr.testing.assert_allclose(
        er.anomalies(noise + trend, detrend=True), er.anomalies(noise, detrend=True)
    )
    assert er.anomalies(noise + trend).std() > 1.8


def test_daily_anomalies_have_no_steps_at_month_ends_or_on_29_february():
    def cycle_and_signal(times):
        years = decimal_years(times)
        return 26 + 3 * np.sin(2 * np.pi * years) + np.sin(2 * np.pi * years / 4)

    found = er.anomalies(daily("2001", "2009", cycle_and_signal))
    np.testing.assert_allclose(
        found, np.sin(2 * np.pi * decimal_years(found.time.values) / 4), atol=1e-3
    )
    assert found.sel(time="2004-02-29").notnull().all()


@pytest.mark.parametrize(
    ("record", "base", "words"),
    [
        (series(np.arange(20.0)), None, "needs 2 years"),
        (series(np.arange(120.0)), (1991, 2020), "inside the base period"),
        (series(np.arange(120.0) % 12), None, "same every year"),
    ],
)
def test_a_record_that_gives_no_anomalies_is_refused(record, base, words):
    with pytest.raises(er.InputError, match=words):
        er.anomalies(record, base)


def test_a_base_period_that_is_covered_in_part_is_reported():
    assert "only 1985-1989" in er.anomalies(series(np.arange(120.0)), (1985, 2014)).notes


def test_an_index_counts_its_edge_cells_in_part():
    section = er.section(sst_field(), "sst")
    weights = xr.DataArray([0.5, *[1] * 11, 0.5], {"lon": np.arange(210.0, 271, 5)})
    np.testing.assert_allclose(er.indices(section).nino3, section.weighted(weights).mean("lon"))


@pytest.mark.parametrize(
    ("cut", "left"),
    [
        ({"lon": slice(120, 225)}, {"nino34", "nino4", "t_w"}),
        ({"lat": slice(2, 12)}, set()),
        ({"lon": [*range(120, 215, 5), 270, 275, 280]}, {"nino4", "t_w"}),
    ],
)
def test_an_index_is_never_computed_from_a_sliver(cut, left):
    found = er.indices(er.section(sst_field().sel(cut), "sst"))
    assert set(found) == left
    assert "nino3 " in found.notes


def test_a_month_with_a_sliver_of_the_box_is_a_gap():
    section = er.section(sst_field(), "sst")
    section[3, section.lon > 220] = np.nan
    assert np.flatnonzero(er.indices(section).nino3.isnull()).tolist() == [3]


def test_nino3_stands_in_for_t_e_and_says_so():
    nino3 = series(np.random.default_rng(0).normal(size=120), source="table")
    assert assemble({}, {"nino3": nino3})[1].t_e.source == "table, nino3 as T_E"


def test_sources_that_do_not_overlap_are_refused():
    depth = series(np.random.default_rng(0).normal(size=60), "1950-01", source="old.csv")
    with pytest.raises(er.InputError, match=r"old\.csv: covers 1950-1954"):
        assemble({"sst": [er.section(sst_field(), "sst")]}, {"h_w": depth})


def test_masked_latitudes_are_a_sliver_too():
    field = sst_field()
    assert not er.indices(er.section(field.where(abs(field.lat) < 1), "sst"))
    one_month = field.where((abs(field.lat) < 1) | (field.time != field.time[3]))
    assert np.flatnonzero(er.indices(er.section(one_month, "sst")).nino3.isnull()).tolist() == [3]


def test_two_columns_at_the_basins_ends_cover_no_box():
    assert not er.indices(er.section(sst_field().sel(lon=[120, 280]), "sst"))


def test_an_index_in_other_units_is_converted_or_refused():
    sst, depth = (
        series(size * np.random.default_rng(0).normal(size=120), source="t") for size in (1, 1000)
    )
    converted = assemble({}, {"t_e": sst, "h_w": depth.assign_attrs(units="cm")})[1]
    np.testing.assert_allclose(converted.h_w, 10 * converted.t_e)
    with pytest.raises(er.InputError, match="too large for m"):
        assemble({}, {"t_e": sst, "h_w": depth})
