"""Whatever a file holds is read, or a note or an error names it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import months, written
from written_tables import assert_true, read, span, text_of, truth

import enso_recon as er
from enso_recon.reading.tables.index_files import index_series, read_runs

STEPS = {
    "first": lambda a, b: pd.date_range(a, b, freq="MS"),
    "middle": lambda a, b: pd.date_range(a, b, freq="MS") + pd.Timedelta(days=14),
    "last": lambda a, b: pd.date_range(a, b, freq="ME"),
    "Wednesday": lambda a, b: pd.date_range(a, b, freq="W-WED"),
    "Sunday": lambda a, b: pd.date_range(a, b, freq="W-SUN"),
    "pentad": lambda a, b: pd.date_range(a, b, freq="5D"),
    "day": lambda a, b: pd.date_range(a, b),
}


def source(name, step, first="1999-01", last="2001-12-31"):
    times = STEPS[step](first, last).rename("time")
    return pd.Series([truth(time.year, time.month) for time in times], times, name=name)


def joined(columns, path):
    table = pd.concat(columns, axis=1, sort=True)
    if path.suffix == ".nc":
        return written(table.to_xarray(), path)
    table.to_csv(path)
    return path


@pytest.mark.parametrize("seed", range(24))
def test_a_column_is_read_among_others_as_it_is_alone(tmp_path, seed):
    random = np.random.default_rng(seed)
    columns = []
    for name in ("nino34", "h_w", "u_w")[: 2 + seed % 2]:
        first = f"{random.integers(1995, 2002)}-{random.integers(1, 13):02}"
        one = source(name, random.choice([*STEPS]), first, "2002-12-31")
        columns.append(one[random.random(one.size) > random.choice([0, 0.1])])
    suffix = ".nc" if seed % 3 == 0 else ".csv"
    table = er.read_indices(joined(columns, tmp_path / f"all{suffix}"))
    for one in columns:
        alone = er.read_indices(joined([one], tmp_path / f"one{suffix}"))[one.name].dropna("time")
        found = table[one.name].dropna("time")
        xr.testing.assert_allclose(found, alone)
        inner = np.unique(one.index.values.astype("M8[M]"))[1:-1]
        if lost := np.setdiff1d(inner, found.time.values.astype("M8[M]")).size:
            assert f"{one.name} has under 80% of its steps in {lost} month" in table.notes


def test_a_short_daily_column_may_stand_beside_a_long_monthly_one(tmp_path):
    columns = [source("nino34", "first", "1900-01"), source("u_w", "day", "2001-01")]
    assert_true(er.read_indices(joined(columns, tmp_path / "a.csv")).u_w, span(12, 2001))


def test_joined_columns_keep_their_steps_in_memory():
    table = pd.concat([source("nino34", "middle"), source("u_w", "day")], axis=1, sort=True)
    for series in er.monthly_means(table).values():
        assert_true(series, span())


def test_scattered_days_are_not_taken_for_months(tmp_path):
    wind = source("u_w", "day")
    wind = wind.where(np.random.default_rng(0).random(wind.size) < 0.3)
    table = er.read_indices(joined([source("nino34", "first"), wind], tmp_path / "a.csv"))
    assert list(table) == ["nino34"]
    assert "u_w has under 80% of its steps in 36 months" in table.notes


def test_the_monthly_part_of_a_daily_column_is_not_dropped_in_silence(tmp_path):
    both = pd.concat([source("u_w", "first", last="1999-12"), source("u_w", "day", "2000-01")])
    assert "in 11 months (1999-02" in er.read_indices(joined([both], tmp_path / "a.csv")).notes


@pytest.mark.parametrize("headings", [("date", "date"), ("time", "time.1"), ("when", "and then")])
@pytest.mark.parametrize("form", ["{}-{:02}-15", "{}{:02}"])
def test_tables_side_by_side_keep_their_own_dates(tmp_path, headings, form):
    if form == "{}{:02}" and headings[0] == "when":
        headings = ("date", "date_h")
    left, right = span(30), span(40, 2000)
    cells = [[[form.format(*month), truth(*month)] for month in one] for one in (left, right)]
    cells[0] += [["", ""]] * 10
    rows = [[headings[0], "nino34", "", headings[1], "h_w"]]
    rows += [[*a, "", *b] for a, b in zip(*cells, strict=True)]
    table = read(tmp_path, text_of(rows, ","))
    assert_true(table.nino34, left)
    assert_true(table.h_w, right)


def test_years_and_months_side_by_side_keep_their_own_dates(tmp_path):
    rows = [[*a, truth(*a), *b, truth(*b)] for a, b in zip(span(), span(36, 2001), strict=True)]
    table = read(tmp_path, text_of([["year", "month", "nino34", "year", "month", "h_w"], *rows]))
    assert_true(table.h_w, span(36, 2001))


def test_values_with_no_heading_or_no_date_are_named(tmp_path):
    rows = [[f"{y}-{m:02}", truth(y, m), 0.5] for y, m in span()]
    notes = read(tmp_path, text_of([["time", "nino34", ""], *rows, ["", 0.1, 0.2]], ",")).notes
    assert "left out column 3" in notes
    assert "from line 38 on" in notes


def test_a_last_year_with_a_mark_is_named(tmp_path):
    rows = [[year, *(truth(year, month) for month in range(1, 13))] for year in range(1995, 2005)]
    rows[-1][0] = "2004p"
    assert "'2004p' is not a year" in read(tmp_path, text_of(rows), "nino34.txt").notes


def test_a_table_that_replaces_an_index_of_another_says_so(tmp_path):
    paths = [str(joined([source("nino34", "first")], tmp_path / f"{n}.csv")) for n in "ab"]
    assert "replaced that of a.csv" in index_series(paths, {})["nino34"].notes


def indices(origin="1999-01-15"):
    time = ("time", np.arange(36.0), {"units": f"months since {origin}"})
    return xr.Dataset({"nino34": ("time", [truth(*month) for month in span()])}, {"time": time})


OTHER_AXES = {
    "years": (np.arange(1999, 2002), {"units": "YYYY", "standard_name": "time"}),
    "dated years": (365.0 * np.arange(3), {"units": "days since 1999-07-01"}),
    "calendar months": (np.arange(12), {"units": "months since 0000-01-01"}),
    "lags": (np.arange(-24, 25), {"units": "months since 0000-01-01"}),
    "frequencies": (np.linspace(0, 0.5, 60), {}),
}


@pytest.mark.parametrize("axis", OTHER_AXES)
@pytest.mark.parametrize("origin", ["1999-01-15", "0001-01-15"])
def test_an_array_on_another_axis_is_left_out_by_name(tmp_path, axis, origin):
    values, attrs = OTHER_AXES[axis]
    other = xr.Dataset({"extra": ("TIME2", np.sin(values))}, {"TIME2": ("TIME2", values, attrs)})
    path = written(other.merge(indices(origin)), tmp_path / "a.nc")
    for table in (er.read_indices(path), read_runs(path)["a"]):
        assert dict(table.sizes) == {"time": 36}
        assert list(table) == ["nino34"]
        assert "left out extra" in table.notes


def test_indices_on_axes_of_their_own_are_all_read(tmp_path):
    depth = source("h_w", "day", "2003-01", "2003-12-31").to_xarray().rename(time="day")
    table = er.read_indices(written(indices().assign(h_w=depth), tmp_path / "a.nc"))
    assert_true(table.nino34, span())
    assert_true(table.h_w, span(12, 2003))


def test_a_member_that_cannot_be_read_is_named(tmp_path):
    days = np.arange("2000-01", "2002-01", dtype="M8[D]").astype("M8[s]")
    values = np.random.default_rng(0).normal(size=(3, days.size))
    values[1, 10:] = values[2] = np.nan
    run = xr.Dataset({"nino34": (("member", "time"), values)}, {"time": days})
    found = read_runs(written(run, tmp_path / "a.nc"))["a"]
    assert found.time.values.tolist() == months("2000-01", 24).tolist()
    assert found.notes.startswith("left out member 1: nino34 has under 80%")
    assert "member 2" not in found.notes


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%MZ", "%m/%d/%Y %I:%M %p", "xlsx", "days"]
)
def test_steps_within_a_day_are_averaged_beside_a_monthly_column(tmp_path, form):
    times = pd.date_range("1999-01", "2001-12-31 18:00", freq="6h", name="time")
    wind = pd.Series(np.random.default_rng(0).normal(size=times.size), times, name="u_w")
    table = pd.concat([source("nino34", "first"), wind], axis=1, sort=True)
    if form == "xlsx":
        table.to_excel(path := tmp_path / "a.xlsx")
    elif form == "days":
        table.index = (table.index - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        table.to_csv(path := tmp_path / "a.csv")
    else:
        table.to_csv(path := tmp_path / "a.csv", date_format=form)
    found = er.read_indices(path)
    assert_true(found.nino34, span())
    np.testing.assert_allclose(found.u_w, wind.resample("MS").mean())


def test_a_netcdf_group_is_named_since_it_is_not_read(tmp_path):
    series = source("nino34", "first").to_xarray().to_dataset()
    series.to_netcdf(tmp_path / "a.nc", group="ocean")
    with pytest.raises(er.InputError, match="the group 'ocean' is not read"):
        er.read_indices(tmp_path / "a.nc")
    series.to_netcdf(tmp_path / "a.nc", mode="a")
    for found in (er.read_indices(tmp_path / "a.nc"), read_runs(tmp_path / "a.nc")["a"]):
        assert_true(found.nino34, span())
        assert "the group 'ocean' is not read" in found.notes
