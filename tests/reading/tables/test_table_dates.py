"""Dates in columns, in numbers, in model calendars and in years that do not start in January."""

import cftime
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from written_tables import MONTH_NAMES, SEASONS, assert_true, days, read, span, text_of, truth

import enso_recon as er
from enso_recon.pipeline.steps.observing import anomalies_and_indices


@given(
    year=st.sampled_from(["YR", "Year", "yyyy", "Y", "Año", "Jahr", "iyear"]),
    month=st.sampled_from(["MTH", "MON", "Mo.", "M", "mnth", "Month_No", "Mes", "Monat", "kk"]),
    day=st.sampled_from([None, "DY", "D", "Day", "dd", "Día"]),
    delimiter=st.sampled_from(", \t"),
    month_names=st.booleans(),
)
def test_any_usual_heading_names_the_year_month_and_day(
    tmp_path, year, month, day, delimiter, month_names
):
    rows = [(year, month, "x", day)] + [
        (d.year, f"{d:%b}" if month_names else d.month, truth(d.year, d.month), d.day)
        for d in days()
        if day or d.day == 1
    ]
    table = read(tmp_path, text_of([row[: 4 if day else 3] for row in rows], delimiter))
    assert list(table) == ["x"]
    assert_true(table.x, span(24))
    assert ("taken as the month" in table.attrs.get("notes", "")) == (month == "kk")


def test_series_called_y_and_m_stay_series(tmp_path):
    assert list(read(tmp_path, "date,y,m\n2000-01,3,1\n2000-02,4,2\n")) == ["y", "m"]


NUMBERS = {
    "year.month": lambda y, m: f"{y}.{m}",
    "year.month, saved as a number": lambda y, m: float(f"{y}.{m}"),
    "year.mm": lambda y, m: f"{y}.{m:02}",
    "year.mm, saved as a number": lambda y, m: float(f"{y}.{m:02}"),
    "start of the month": lambda y, m: round(y + (m - 1) / 12, 2),
    "middle of the month": lambda y, m: f"{y + (m - 0.5) / 12:.3f}",
    "yyyymm": lambda y, m: 100 * y + m,
}


@pytest.mark.parametrize("form", NUMBERS)
@given(first=st.integers(1, 12), count=st.integers(3, 30), step=st.sampled_from([1, -1]))
def test_the_whole_column_tells_year_month_from_decimal_years(tmp_path, form, first, count, step):
    months = span(count, month=first)
    rows = [(NUMBERS[form](*month), truth(*month)) for month in months][::step]
    assert_true(read(tmp_path, text_of([("time", "x"), *rows], ",")).x, months)


@pytest.mark.parametrize(
    "dates",
    [
        [f"{2000 + n / 12:.1f}" for n in range(24)],
        [f"{year}.{week:02}" for year in (2000, 2001) for week in range(1, 53)],
        [f"2000.{day:03}" for day in range(1, 366)],
        ["2000.1", "2000.5", "2000.12"],
        ["2000"] * 12,
    ],
)
def test_numbers_that_are_neither_are_refused_as_dates(tmp_path, dates):
    with pytest.raises(er.InputError, match="Write the dates as YYYY-MM"):
        read(tmp_path, text_of([("time", "x"), *((d, n + 0.5) for n, d in enumerate(dates))], ","))


def test_daily_decimal_years_fall_in_their_months(tmp_path):
    rows = [
        (f"{d.year + (int(f'{d:%j}') - 1) / (365 + (d.year == 2000)):.4f}", truth(d.year, d.month))
        for d in days()
    ]
    table = read(tmp_path, text_of(rows))
    assert_true(table.table, span(24))
    assert "a day out" in table.notes


@given(
    calendar=st.sampled_from(["360_day", "noleap"]),
    form=st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%Y,%m,%d", "count"]),
    daily=st.booleans(),
)
@settings(max_examples=20)
def test_a_models_calendar_keeps_its_months(tmp_path, calendar, form, daily):
    units, length = "days since 1999-01-01", 360 if calendar == "360_day" else 365
    dates = enumerate(cftime.num2date(range(6 * length), units, calendar))
    rows = [
        (n if form == "count" else date.strftime(form), truth(date.year, date.month))
        for n, date in dates
        if daily or date.day == (1 if form == "count" else date.daysinmonth)
    ]
    heading = {"%Y,%m,%d": "year,month,day", "count": f"time ({units})"}.get(form, "time")
    title = f"# calendar: {calendar}\n" * (daily and form == "count")
    assert_true(read(tmp_path, title + text_of([(heading, "x"), *rows], ",")).x, span(72))


def test_one_impossible_day_among_real_ones_is_refused(tmp_path):
    with pytest.raises(er.InputError, match=r"line 3.*360-day"):
        read(tmp_path, "time,x\n2000-01-31,1\n2000-02-30,2\n")


LABELS = {
    ("Season", "{0}/{2:02}"): True,
    ("Year", "{0}-{1}"): True,
    ("start_year", "{0}"): True,
    ("end_year", "{1}"): True,
    ("Water Year", "{1}"): False,
}


@given(
    start=st.integers(2, 12),
    label=st.sampled_from([*LABELS]),
    names=st.sampled_from([MONTH_NAMES, SEASONS, range(1, 13)]),
    delimiter=st.sampled_from(", "),
    by_year=st.booleans(),
)
def test_a_year_may_start_in_any_month(tmp_path, start, label, names, delimiter, by_year):
    heading, form = label
    years = {form.format(y, y + 1, (y + 1) % 100): span(12, y, start) for y in (1998, 1999, 2000)}
    if by_year:
        rows = [(heading, *(names[m - 1] for _, m in span(12, month=start)))]
        rows += [(year, *(truth(*m) for m in months)) for year, months in years.items()]
    else:
        rows = [(heading, "month", "table")]
        rows += [(year, names[m[1] - 1], truth(*m)) for year in years for m in years[year]]
    table = read(tmp_path, text_of(rows, delimiter))
    assert_true(table.table, span(36, 1998, start))
    assert ("notes" not in table.attrs) == LABELS[label]


@pytest.mark.parametrize(
    ("headings", "first"),
    [
        ("Jul Aug Sep Oct Nov Dec Jan Feb Mar Apr May Jun", (1999, 7)),
        ("Jul Ago Sep Oct Nov Dic Ene Feb Mar Abr May Jun", (1999, 7)),
        ("D J F M A M J J A S O N", (1998, 12)),
    ],
)
def test_a_bare_year_over_such_months_is_a_guess(tmp_path, headings, first):
    months = span(12, *first)
    table = read(tmp_path, text_of([("Year", headings), (1999, *(truth(*m) for m in months))]))
    assert_true(table.table, months)
    assert "`start_year` or `end_year`" in table.notes


def test_the_year_may_follow_its_months(tmp_path):
    rows = [(*MONTH_NAMES, "Year"), (*(truth(*month) for month in span(12)), 1999)]
    assert_true(read(tmp_path, text_of(rows)).table, span(12))


@pytest.mark.parametrize("start", ["1999-2000", "July to June\n1999"])
def test_such_years_need_their_months_named(tmp_path, start):
    with pytest.raises(er.InputError, match=r"Jul .*Jun"):
        read(tmp_path, start + " 0.5" * 12)


def test_a_guess_is_warned_of_once_and_reaches_the_report(tmp_path, caplog):
    path = tmp_path / "days.csv"
    path.write_text(text_of([("time", "nino3"), *((36540 + 30.44 * n, n % 5) for n in range(48))]))
    for tables, named in (([str(path)], {}), ([], {"t_e": {"files": [str(path)]}})):
        caplog.clear()
        assert (
            "spreadsheet's days"
            in anomalies_and_indices({}, tables, named, [], None, None, False, [])["indices"].notes
        )
        assert caplog.text.count("spreadsheet's days") == 1
