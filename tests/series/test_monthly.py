import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import daily, series

import enso_recon as er


def test_an_unfinished_month_is_no_monthly_mean():
    means = er.monthly_means(daily("2000-01-02", "2000-04-30"))
    assert means.time.dt.month.values.tolist() == [2, 3]
    np.testing.assert_allclose(means, [44, 74])


def test_a_month_needs_most_of_its_days_and_a_gap_stays_a_gap():
    record = daily("2001-01", "2001-06").drop_isel(time=[40, 41, *range(62, 72), *range(90, 120)])
    assert er.monthly_means(record).isnull().values.tolist() == [False, False, True, True, False]


def test_sub_daily_steps_give_monthly_means():
    times = np.arange("2001-01-01", "2001-03-01", 6, dtype="datetime64[h]")
    record = xr.DataArray(np.arange(times.size) * 1.0, {"time": times.astype("datetime64[s]")})
    np.testing.assert_allclose(er.monthly_means(record), record.resample(time="MS").mean())


@given(st.sets(st.integers(0, 23)), st.sampled_from([0, 14]), st.booleans(), st.booleans())
def test_monthly_series_come_out_alike_in_any_order_and_as_copies(dropped, day, as_set, is_whole):
    record = series(np.where(np.arange(26) % 7 == 3, np.nan, np.arange(26.0)), units="m")
    record = record[[n for n in range(26) if is_whole or n not in dropped]].rename("h_w")
    record = record.assign_coords(time=record.time.values + np.timedelta64(day, "D"))
    record = record.to_dataset().assign_attrs(source="a") if as_set else record
    means = er.monthly_means(record)
    xr.testing.assert_identical(means, er.monthly_means(record.isel(time=slice(None, None, -1))))
    assert not np.shares_memory(
        *((each.h_w if as_set else each).values for each in (means, record))
    )
