import numpy as np
import xarray as xr
from support import daily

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
