"""Tables laid out as the field's providers lay them out, and some of their real ones."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from written_tables import MONTH_NAMES, SEASONS, assert_true, days, read, span, text_of, truth

import enso_recon as er

BOXES = {"Nino1+2": "nino12", "Nino3": "nino3", "Nino34": "nino34", "Nino4": "nino4"}


@given(
    order=st.permutations([*BOXES]),
    relative=st.booleans(),
    spaced_names=st.booleans(),
    date_format=st.sampled_from(["%d%b%Y", "%d-%b-%Y", "%Y%m%d"]),
    name=st.sampled_from(["weekly.for", "rel_weekly.txt"]),
)
@settings(max_examples=20)
def test_cpcs_weekly_columns_follow_both_header_rows(
    tmp_path, order, relative, spaced_names, date_format, name
):
    lines = [
        f" Weekly {'Relative ' * relative}SST data starts week centered on 1Jan1999\n",
        " " * 10 + "".join(f"{box.replace('o', 'o' + ' ' * spaced_names):>13}" for box in order),
        " Week     " + f"{'SSTA' if relative else 'SST SSTA':>13}" * 4,
    ]
    for day in days(7):
        values = [truth(day.year, day.month) + [*BOXES].index(box) for box in order]
        cells = [("" if relative else f"{25 + v:.2f}") + f"{v:5.2f}" for v in values]
        lines.append(f" {day:{date_format}}".upper() + "".join(f"{cell:>13}" for cell in cells))
    table = read(tmp_path, "\n".join(lines), name if relative else "weekly.for")
    assert len(table) == (4 if relative else 8)
    for offset, box in enumerate(BOXES.values()):
        assert_true(table[f"{'r' * relative}{box}_anom"], span(24), offset)
        if not relative:
            assert_true(table[box], span(24), 25 + offset)
    assert ("notes" in table.attrs) == (relative and name == "weekly.for")


COMMENTS = [
    "# title :: an index",
    "# time :: monthly",
    "# period 1981-2010",
    "# time averaged",
    "# date of the last update is unknown",
    "# SST anomalies relative to 1981-2010, one year of which has twelve month values",
    "# history :: 2020-01-01 12:00 get_index 190 240 -5 5",
]
KNMI_ROWS = {
    "raw": [(f"{y + (m - 1) / 12:.4f}", truth(y, m)) for y, m in span(24)],
    "by year": [(y, *(truth(y, m) for m in range(1, 13))) for y in (1999, 2000)],
    "by month": [(y, m, truth(y, m)) for y, m in span(24)],
    "daily": [(f"{d:%Y%m%d}", truth(d.year, d.month)) for d in days()],
    "daily columns": [(d.year, d.month, d.day, truth(d.year, d.month)) for d in days()],
}


@given(st.sampled_from([*KNMI_ROWS]), st.lists(st.sampled_from(COMMENTS)))
def test_knmis_comments_are_never_a_header(tmp_path, layout, comments):
    title = "\n".join([*comments, "# Nino3.4 [K] made up"])
    table = read(tmp_path, f"{title}\n{text_of(KNMI_ROWS[layout], '  ')}", "imade_nino3.4a.dat")
    assert_true(table.nino34, span(24))
    assert (table.nino34.units, table.attrs.get("notes")) == ("K", None)


@given(
    heading=st.sampled_from(["T", "Time", "time"]),
    origin=st.sampled_from([1960, 1999, 2010]),
    stamp=st.sampled_from([0, 0.5]),
    delimiter=st.sampled_from("\t, "),
    step=st.sampled_from([1, -1]),
)
def test_iris_units_row_gives_the_dates_and_units(
    tmp_path, heading, origin, stamp, delimiter, step
):
    rows = [(heading, "NINO34"), (f"months since {origin}-01-01", "Celsius_scale")]
    rows += [(12 * (y - origin) + m - 1 + stamp, truth(y, m)) for y, m in span()]
    table = read(tmp_path, text_of([row[::step] for row in rows], delimiter))
    assert_true(table.nino34, span())
    assert table.nino34.units == "Celsius_scale"


@pytest.mark.parametrize("units", ["yyyy,mm,cm", ",,(cm)", "year,month,cm"])
def test_a_row_of_units_is_no_header(tmp_path, units):
    rows = text_of([(*month, truth(*month)) for month in span()], ",")
    table = read(tmp_path, f"year,month,Hw\n{units}\n{rows}")
    assert_true(table.h_w, span())
    assert table.h_w.units == "cm"


def test_pmels_volumes_are_in_fortrans_notation(tmp_path):
    text = "A volume (m**3,5N-5S)\n\n date  Volume  Anomaly\n"
    table = read(tmp_path, text + "199901 0.25E+16 -.5E+14\n199902 0.26E+16-.4E+14\n")
    np.testing.assert_array_equal(table.to_dataarray(), [[2.5e15, 2.6e15], [-5e13, -4e13]])


@given(breaks=st.sets(st.integers(1, 700), max_size=3), hours=st.sampled_from([[12], [0, 12]]))
@settings(max_examples=8)
def test_a_moorings_blocks_flags_and_code_are_no_data(tmp_path, breaks, hours):
    lines = ["Location: 0N 170W 1 Jan 1999 to 31 Dec 2000", "Units: Depth (M), -9.99 = missing"]
    for n, day in enumerate(days()):
        if n in {0, *breaks}:
            lines.append(f"Time: 1200 {day:%d %b %Y} to 1200 31 Dec 2000 (index {n} to 731)")
            lines += ["Depth (M):  1 QUALITY SOURCE", " YYYYMMDD HHMM  ISO Q S"]
        value = -9.99 if day.day == 9 else 10 * day.year - 20000 + truth(day.year, day.month)
        lines += [f" {day:%Y%m%d} {hour:02}00 {value:.2f} 2 5" for hour in hours]
    table = read(tmp_path, "\n".join(lines))
    assert list(table) == ["ISO"]
    assert_true(table.ISO - 10 * table.time.dt.year + 20000, span(24))


@given(reach=st.sampled_from([3, 15]), date_format=st.sampled_from(["%Y%m%d", "%Y-%m-%d"]))
def test_boms_windows_stand_at_their_middle(tmp_path, reach, date_format):
    half = datetime.timedelta(reach)
    rows = [
        (f"{day - half:{date_format}}", f"{day + half:{date_format}}", truth(day.year, day.month))
        for day in days(7 if reach == 3 else 1)
    ]
    assert_true(read(tmp_path, text_of(rows, ","), "rnino_3.4.txt").rnino34, span(24))


@pytest.mark.parametrize("headings", [MONTH_NAMES, SEASONS, [name[:2] for name in SEASONS]])
def test_jmas_year_has_no_heading(tmp_path, headings):
    rows = [("", *headings), *KNMI_ROWS["by year"], (2001, *[99.9] * 12)]
    assert_true(read(tmp_path, text_of(rows), "anomaly").anomaly, span(24))


def rms(differences):
    assert differences.count() > 300
    return float(np.sqrt((differences**2).mean()))


def test_every_reference_table_gives_years_of_values_and_no_guess(reference):
    paths = sorted((reference / "indices").iterdir())
    assert len(paths) >= 10
    for path in paths:
        table = er.read_indices(path)
        assert table.count().to_dataarray().min() > 300, path
        assert "notes" not in table.attrs, path


def test_cpcs_weeks_average_to_its_months(reference):
    weekly, monthly = (
        er.read_indices(reference / "indices" / name) for name in ("wksst9120.for", "sstoi.indices")
    )
    assert set(weekly) == set(monthly)
    for name in weekly:
        misfit = rms(weekly[name] - monthly[name])
        assert misfit < 0.2, name
        assert all(misfit < rms(weekly[name].shift(time=n) - monthly[name]) for n in (-1, 1))


def test_roni_is_the_three_month_mean_of_the_relative_index(reference):
    roni, monthly = (
        er.read_indices(reference / f"indices/{name}.ascii.txt") for name in ("RONI", "Rnino34")
    )
    assert (list(roni), list(monthly)) == (["roni_anom"], ["rnino34_anom"])
    assert rms(roni.roni_anom - monthly.rnino34_anom.rolling(time=3, center=True).mean()) < 0.12
