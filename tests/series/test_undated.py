"""The analyses that take a run with no dates."""

import numpy as np
import pytest
import xarray as xr

import enso_recon as er
from enso_recon.series.undated import by_month

FORMS = {
    "no time": lambda run: run.drop_vars("time"),
    "years": lambda run: run.assign_coords(time=np.arange(run.time.size) / 12),
    "another axis": lambda run: run.assign_coords(time=1 + np.arange(run.time.size)).rename(
        time="month"
    ),
    "frame": lambda run: run.to_pandas().reset_index(drop=True),
    "column": lambda run: (
        run.to_pandas().reset_index(drop=True).assign(time_years=np.arange(run.time.size) / 12)
    ),
}


@pytest.fixture(scope="module")
def record():
    return er.sample().indices[["t_e", "h_w"]].dropna("time").drop_attrs()


@pytest.mark.parametrize("form", FORMS)
def test_a_run_gives_what_it_would_with_dates(record, form, caplog):
    run = FORMS[form](record)
    xr.testing.assert_allclose(er.statistics(run), er.statistics(record))
    assert pytest.approx(er.fit_recharge(record).R) == er.fit_recharge(run).R
    assert caplog.text.count("has no dates") == 2


def test_a_frame_is_scored_as_its_dated_run_is(record):
    card = er.compare(record, {"dated": record, "frame": FORMS["column"](record)})
    np.testing.assert_allclose(*card["mean"].values)


@pytest.mark.parametrize("dates", [{"date": "2000-01"}, {"yr": 2000}, {"month": 3}])
def test_a_frame_whose_dates_are_columns_is_not_taken_for_a_run(record, dates):
    with pytest.raises(er.InputError, match="no dates as its index"):
        er.statistics(FORMS["frame"](record).assign(**dates))


@pytest.mark.parametrize(("first", "is_warned_of"), [(0, False), (1, True), (3, False)])
def test_years_that_may_close_each_month_get_a_warning(record, caplog, first, is_warned_of):
    run = record.assign_coords(time=(first + np.arange(record.time.size)) / 12)
    assert by_month(run, "mine")[1] == np.datetime64("0001-01") + first
    assert ("starts in" in caplog.text) == is_warned_of
