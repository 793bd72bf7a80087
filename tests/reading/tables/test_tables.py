import datetime

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import months, series
from written_tables import MONTH_NAMES, read

import enso_recon as er
from enso_recon.report.exports import indices_csv

DATES = [datetime.date(1999 + n // 12, n % 12 + 1, 1) for n in range(14)]
VALUES = np.array([[round(np.sin(n), 3), round(9 * np.cos(n), 2)] for n in range(14)])
DATE_FORMATS = [
    "%Y-%m-%d",
    "%Y-%m",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%m/%d/%y",
    "%Y%m",
]
DATE_FORMATS += [
    "%b %Y",
    "%b-%y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%Y%m%d",
    "%Y-%m-%dT%H:%M:%SZ",
    "%B %d, %Y",
    "%m/%Y",
]


@pytest.mark.parametrize("date_format", [*DATE_FORMATS, "columns"])
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Pacific indices, 1999 to 2000\n\n", "# made on 2020-01-01\n"]),
    blank_rows=st.booleans(),
    backwards=st.booleans(),
)
def test_however_a_spreadsheet_saves_it_the_values_are_the_same(
    tmp_path, date_format, encoding, marks, newline, title, blank_rows, backwards
):
    delimiter, decimal = marks
    rows = [
        (f"{date:%Y %m}".split() if date_format == "columns" else [date.strftime(date_format)])
        + [str(value).replace(".", decimal) for value in values]
        for date, values in zip(DATES, VALUES, strict=True)
    ][:: -1 if backwards else 1]
    header = [*(["Year", "Month"] if date_format == "columns" else ["Date"]), "Niño 3.4 (°C)", "Hw"]
    lines = [
        delimiter.join(f'"{c}"' if delimiter in c else c for c in row) for row in (header, *rows)
    ]
    if blank_rows:
        lines[5:5] = ["", delimiter * 2]
    (tmp_path / "t.csv").write_bytes(
        (title + "\n".join(lines)).replace("\n", newline).encode(encoding)
    )
    table = er.read_indices(tmp_path / "t.csv")
    assert list(table) == ["nino34", "h_w"]
    np.testing.assert_array_equal(table.time, months("1999-01", 14))
    np.testing.assert_allclose(table.to_dataarray().T, VALUES)


def test_missing_codes_and_absent_rows_become_gaps(tmp_path):
    table = read(
        tmp_path,
        "time,x\n2000-01,1\n2000-02,-99.9\n2000-03,NA\n2000-04,\n2000-06,-999\n2000-07,2\n",
    )
    np.testing.assert_array_equal(table.x, [1, *[np.nan] * 5, 2])


def test_cpcs_anomaly_columns_belong_to_the_index_before_them(tmp_path):
    text = "YR MON NINO1+2 ANOM NINO3 ANOM\n1990 1 24.1 -0.1 25.2 0.2\n1990 2 25.3 -0.3 26.4 0.4\n"
    last = read(tmp_path, text).isel(time=-1).to_pandas()
    assert last.to_dict() == {"nino12": 25.3, "nino12_anom": -0.3, "nino3": 26.4, "nino3_anom": 0.4}


def test_psls_layout_uses_its_own_missing_code(tmp_path):
    years = [
        f"{year} " + " ".join(f"{year - 2000 + m / 100}" for m in range(11)) + " -9.9"
        for year in (2000, 2001)
    ]
    table = read(
        tmp_path, "\n".join(["2000 2001", *years, "-9.9", "Some index 1950 2020"]), "nina34.data"
    )
    np.testing.assert_allclose(table.nino34[[1, 11, 13, 23]], [0.01, np.nan, 1.01, np.nan])


def test_cpcs_stacked_wind_table_is_split(tmp_path):
    def block(title, value):
        months_row = "YEAR JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
        return (
            f"850 MB TRADE WIND\n{title}\n{months_row}\n2000 "
            + f"{value} " * 9
            + f"{value}-999.9-999.9\n"
        )

    table = read(tmp_path, block("ORIGINAL DATA", 3.5) + block("ANOMALY", 0.5), "wpac850")
    assert table.mean().to_pandas().to_dict() == {"wpac850": 3.5, "wpac850_anom": 0.5}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,x\n01/02/2000,1\n02/03/2000,2\n", "line 2.*day or the month"),
        ("time,x\n2000-01,1\n2000-02,abc\n2000-03,2\n", "line 3: 'abc'"),
        ("time,x,y\n2000-01,1,2.5 m\n2000-02,2,3.5 m\n", "line 2: '2.5 m'"),
        ("time,x\n2000-01,1\n2000-13,3\n", "line 3.*not a date"),
        ("time,x\n2000-01,1\n2000-02,1,5\n2000-03,2\n", "line 3: has 3 cells"),
        ("time,x\n2000-01,1\n2000-01,2\n2000-02,2\n", "overlaps itself"),
        ("time,x,x\n2000-01,1,2\n2000-02,2,3\n", "two columns"),
        ("time;x\n2000-01;1,5\n2000-02;2.25\n", "decimal mark"),
        ("year,x\n2000,1\n2001,2\n2002,4\n", "monthly"),
        ("2000-01,1,3\n2000-02,2,4\n", "no header"),
        ("nothing here\n", "no dated series"),
    ],
)
def test_a_doubtful_table_is_refused_not_guessed(tmp_path, text, words):
    with pytest.raises(er.InputError, match=rf"table\.csv: .*{words}"):
        read(tmp_path, text)


def test_our_own_csv_reads_back_and_keeps_formulas_as_text(tmp_path):
    text = indices_csv(series(np.array([-1.5, np.nan, 2])).to_dataset(name="=SUM(A1)"))
    assert text.splitlines()[:2] == ["time,'=SUM(A1)", "1980-01-01,-1.5000"]
    np.testing.assert_array_equal(read(tmp_path, text)["=SUM(A1)"], [-1.5, np.nan, 2])


@given(order=st.permutations([*MONTH_NAMES, "Annual"]), delimiter=st.sampled_from(",; "))
def test_a_row_for_each_year_follows_its_month_headings(tmp_path, order, delimiter):
    in_order = [name for name in order if name != "Annual"]
    starts_later = [MONTH_NAMES[n:] + MONTH_NAMES[:n] for n in range(1, 12)]
    assume(in_order not in starts_later)
    value = {name: number for number, name in enumerate([*MONTH_NAMES, "Annual"])}
    rows = [["Year", *order], *([str(y), *(f"{value[m]}.5" for m in order)] for y in (2000, 2001))]
    table = read(tmp_path, "\n".join(map(delimiter.join, rows)))
    np.testing.assert_array_equal(table.table, np.tile(np.arange(12) + 0.5, 2))


@pytest.mark.parametrize(
    "text",
    [
        "Nino 3 index 1980 2020\ntime nino3 (degC) x (m)\n"
        "1980-01 1.5 7\n1980-02 2.5 8\n1980-03 3.5 9\n",
        "Downloaded,2024-05-01,\ntime,nino3,x\n1980-01,1.5,7\n1980-02,2.5,8\n1980-03,3.5,9\n",
        "Date, NINA3  missing value -9.5 (PSL)\n"
        "1980-01-01,1.5\n1980-02-01,2.5\n1980-03-01,3.5\n1980-04-01,-9.5\n",
        "YR MON nino3\n80 01 1.5\n80 02 2.5\n80 03 3.5\n",
        "time,nino3\n1980.01,1.5\n1980.02,2.5\n1980.03,3.5\n",
        "time;nino3\n01.1980;1,5\n02.1980;2,5\n03.1980;3,5\n",
        "time,nino3\n1980.04,1.5\n1980.12,2.5\n1980.21,3.5\n",
        "time,nino3\n29221,1.5\n29252,2.5\n29281,3.5\n",
        "time (days since 1950-01-01),nino3\n10957,1.5\n10988,2.5\n11017,3.5\n",
        "YR MON TOTAL ClimAdjust ANOM\n1980 1 1.5 1 0.5\n1980 2 2.5 1 1.5\n1980 3 3.5 1 2.5\n",
    ],
)
def test_other_habits_give_the_same_series(tmp_path, text):
    nino3 = read(tmp_path, text, "detrend.nino3.txt").nino3.dropna("time")
    assert nino3.to_series().to_dict() == series(np.array([1.5, 2.5, 3.5])).to_series().to_dict()


@pytest.mark.parametrize("code", [-9.99, -99.999, -9999.9, -1000, -32768, -9.99e8, 99.9, 9999])
@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_a_code_is_a_gap_unless_it_could_be_data(tmp_path, code, suffix):
    table = series(np.array([0.5, code, -1.5, 2])).to_dataset(name="sst")
    table["depth"] = series(np.array([-30, -9.99, 99.9, 120]))
    path = tmp_path / f"t.{suffix}"
    table.to_netcdf(path) if suffix == "nc" else table.to_pandas().to_csv(path)
    found = er.read_indices(path)
    np.testing.assert_array_equal(found.sst, [0.5, np.nan, -1.5, 2])
    np.testing.assert_array_equal(found.depth, table.depth)
