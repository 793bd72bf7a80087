"""Time that could slip, in gridded files and in series alike."""

import datetime

import cftime
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import command, months, sst_field, written

import enso_recon as er

COUNT = 24
CALENDARS = st.sampled_from(["standard", "noleap", "360_day", "proleptic_gregorian"])


def read(tmp_path, data, as_series, **options):
    """The months that are read, and the remarks."""
    if as_series:
        data = data.assign(sst=data.sst.mean(["lat", "lon"]))
        found = er.read_indices(written(data, tmp_path / "a.nc"), **options).sst
    else:
        found = er.section(written(data, tmp_path / "a.nc"), "sst", **options)
    return found.time.values.tolist(), found.attrs.get("notes", "")


def edges_and_attrs(calendar, first):
    units, start = "days since 1850-01-01", 12 * 2000 + first - 1
    dates = [
        cftime.datetime(n // 12, n % 12 + 1, 1, calendar=calendar)
        for n in range(start, start + COUNT + 1)
    ]
    return cftime.date2num(dates, units, calendar) * 1.0, {"units": units, "calendar": calendar}


def field(times, **attrs):
    return sst_field(COUNT, spacing=20).assign_coords(time=("time", times, attrs))


BOUNDS = {
    "time_bound": lambda e: {"time_bound": (("time", "d2"), np.c_[e[:-1], e[1:]])},
    "turned": lambda e: {"time_bnds": (("nv", "time"), np.stack([e[:-1], e[1:]]))},
    "TIME_edges": lambda e: {
        "TIME_edges": (("time", "nb"), np.c_[e[:-1], e[1:]], {"units": "days"})
    },
    "GFDL": lambda e: {"average_T1": ("time", e[:-1]), "average_T2": ("time", e[1:])},
}


@given(
    calendar=CALENDARS,
    bounds=st.sampled_from(sorted(BOUNDS)),
    declared=st.sampled_from([{}, {"bounds": "another_name"}]),
    closing=st.booleans(),
    first=st.integers(1, 12),
    as_series=st.booleans(),
)
def test_bounds_count_though_nothing_names_them(
    tmp_path, calendar, bounds, declared, closing, first, as_series
):
    edges, attrs = edges_and_attrs(calendar, first)
    data = field(edges[1:] if closing else edges[:-1], **attrs, **declared).assign(
        BOUNDS[bounds](edges)
    )
    assert read(tmp_path, data, as_series) == (months(f"2000-{first:02}", COUNT).tolist(), "")


@given(
    calendar=CALENDARS,
    sign=st.sampled_from(["declared", "February", "model"]),
    as_series=st.booleans(),
)
def test_lost_bounds_are_warned_of_and_an_option_settles_it(tmp_path, calendar, sign, as_series):
    first = 1 if sign == "February" else 5
    edges, attrs = edges_and_attrs(calendar, first)
    data = field(edges[1:], **attrs, **{"bounds": "time_bnds"} if sign == "declared" else {})
    data.attrs = {"source": "CAM"} if sign == "model" else {}
    true = months(f"2000-{first:02}", COUNT + 1).tolist()
    assert "--stamps end" in read(tmp_path, data, as_series)[1]
    assert read(tmp_path, data, as_series, stamps="end") == (true[:-1], "")
    assert read(tmp_path, data, as_series, stamps="start") == (true[1:], "")


@pytest.mark.parametrize("flaw", ["first has no width", "end a second early", "zeros", "stale"])
def test_flawed_bounds_settle_the_month_or_leave_the_warning(tmp_path, flaw):
    edges, attrs = edges_and_attrs("noleap", 1)
    ends = np.c_[edges[:-1], edges[1:]]
    ends[0, 0] = ends[0, int(flaw == "first has no width")]
    ends = {"zeros": 0 * ends, "stale": ends - 9000}.get(flaw, ends)
    ends[:, 1] -= (flaw == "end a second early") / 86400
    data = field(edges[1:], **attrs, bounds="time_bnds").assign(time_bnds=(("time", "nv"), ends))
    times, notes = read(tmp_path, data, False)
    is_late = flaw in ("zeros", "stale")
    assert ("a month late" in notes) == is_late
    assert times == months(f"2000-0{1 + is_late}", COUNT).tolist()


def test_the_warning_is_for_the_whole_record_and_not_for_mid_month_stamps(tmp_path):
    late = sst_field(12, first="2000-02", spacing=20)
    files = [written(late.isel(time=[n]), tmp_path / f"{n}.nc") for n in range(12)]
    assert "a month late" in er.section(files, "sst").notes
    middles = field(481.5 + np.arange(COUNT), units="months since 1960-01-01")
    for options in ({}, {"stamps": "end"}):
        assert read(tmp_path, middles, False, **options) == (months("2000-02", COUNT).tolist(), "")


def test_the_option_is_that_of_the_commands(tmp_path):
    edges, attrs = edges_and_attrs("noleap", 1)
    path = written(field(edges[1:], **attrs), tmp_path / "a.nc")
    done = command("indices", "sst", path, "--absolute", "--stamps", "end")
    assert done.stdout.splitlines()[1].startswith("2000-01-01,")
    assert "a month late" not in done.stderr


ORIGINS = ["%d-%b-%Y", "%d-%b-%Y %H:%M:%S", "%d %B %Y", "%b %d, %Y", "%Y/%m/%d", "%Y%m%d"]
ORIGINS += ["%Y-%b-%d", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H", "%Y-%m-%d %H:%M:%S UTC", "%d%b%Y"]
ORIGINS += ["%HZ%d%b%Y"]


@pytest.mark.parametrize("spelling", ORIGINS)
@given(
    origin=st.dates(datetime.date(1800, 1, 1), datetime.date(2010, 1, 1)),
    unit=st.sampled_from(["days", "hours", "months"]),
    upper=st.booleans(),
    ferret=st.booleans(),
)
def test_an_origin_is_read_however_it_is_spelled(tmp_path, spelling, origin, unit, upper, ferret):
    true, text = months("2000-01", COUNT), origin.strftime(spelling)
    code = {"days": "D", "hours": "h", "months": "M"}[unit]
    elapsed = (
        true.astype(f"M8[{code}]") - np.datetime64(origin, "D").astype(f"M8[{code}]")
    ).astype(float)
    text = text.upper() if upper else text
    attrs = {"units": unit, "time_origin": text} if ferret else {"units": f"{unit} since {text}"}
    assert read(tmp_path, field(elapsed, **attrs), False)[0] == true.tolist()


@pytest.mark.parametrize("origin", ["03-04-1950", "15-JAN-20", "the start", "1950-13-01"])
def test_a_doubtful_origin_is_refused(tmp_path, origin):
    with pytest.raises(er.InputError, match="cannot be read as dates"):
        read(tmp_path, field(np.arange(COUNT), units=f"months since {origin}"), False)


DATES = {
    "YYYYMO": lambda y, m: {"date": ("time", 100 * y + m, {"units": "YYYYMO"})},
    "CAM": lambda y, m: {
        "date": ("time", 10_000 * y + 100 * m + 15, {"long_name": "current date (YYYYMMDD)"})
    },
    "two variables": lambda y, m: {"year": ("time", y), "month": ("time", m)},
}


@given(
    form=st.sampled_from(sorted(DATES)),
    year=st.sampled_from([1, 850, 2000]),
    units=st.sampled_from(["Month", "", "timestep"]),
    as_series=st.booleans(),
)
def test_dates_beside_an_axis_that_only_counts_are_used(tmp_path, form, year, units, as_series):
    steps = np.arange(COUNT)
    data = field(steps, units=units).assign(DATES[form](year + steps // 12, steps % 12 + 1))
    times, notes = read(tmp_path, data, as_series)
    assert times == months(f"{year:04}-01", COUNT).tolist()
    assert "gives no dates" in notes


@pytest.mark.parametrize("within_month", [0, 0.5])
def test_years_with_fractions_are_dates(tmp_path, within_month):
    years = (2000 + (np.arange(COUNT) + within_month) / 12).round(3)
    assert read(tmp_path, field(years, units="year"), False)[0] == months("2000-01", COUNT).tolist()


def test_a_volume_in_cubic_metres_is_no_fill_value(tmp_path):
    volume = xr.Dataset({"wwv": ("time", [2.6e15, 2.7e15])}, {"time": months("2000-01", 2)})
    assert er.read_indices(written(volume, tmp_path / "a.nc")).wwv.values.tolist() == [
        2.6e15,
        2.7e15,
    ]
