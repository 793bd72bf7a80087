"""What series are called, and tables that lack a header or some cells."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from written_tables import MONTH_NAMES, assert_true, read, span, text_of, truth

import enso_recon as er
from enso_recon.reading.tables.describing import name_from_file
from enso_recon.reading.tables.index_files import index_series
from enso_recon.series.names import column

ROWS = text_of([(f"{y}-{m:02}", truth(y, m)) for y, m in span()], ",")
BOXES = dict.fromkeys(["34", "3.4", "3_4", "3-4", "3p4", "3 4", "3,4", "3point4"], "nino34")
BOXES |= dict.fromkeys(["12", "1+2", "1_2", "1-2", "1and2"], "nino12") | {
    "3": "nino3",
    "4": "nino4",
}


@pytest.mark.parametrize("box", BOXES)
@given(
    before=st.sampled_from(["", "ersst5.", "iersst_", "release_"]),
    word=st.sampled_from(["nino", "NINO", "Niño ", "nina", "nino_", "Nino-"]),
    after=st.sampled_from(
        ["", "a", "_anom", "_1950-2020", "1950", "_v4", "-monthly", "_r1i1p1", "_relative_to_1991"]
    ),
    relative=st.sampled_from(["{}", "r{}", "R{}", "rel_{}", "Relative {}", "{}_rel"]),
)
def test_a_files_name_keeps_its_box(box, before, word, after, relative):
    name = before + relative.format(word + box + after) + ".txt"
    assert name_from_file(name) == ("r" * (relative != "{}") + BOXES[box], False)


@pytest.mark.parametrize(
    "name", ["nino3_nino4", "nino3+4", "nino3and4", "nino3 (4)", "nino3_4month", "nino3.4-nino3"]
)
def test_a_doubtful_name_is_no_known_index(tmp_path, name):
    table = read(tmp_path, ROWS, f"{name}.txt")
    assert "more than one index" in table.notes
    path = str(tmp_path / f"{name}.txt")
    with pytest.raises(er.InputError, match="no index with a known name"):
        index_series([path], {})
    assert_true(index_series([], {"nino34": {"files": [path]}})["nino34"], span())


def test_a_title_that_contradicts_the_files_name_is_warned_of(tmp_path):
    assert "speaks of nino34" in read(tmp_path, f"# Nino3.4 index\n{ROWS}", "nino3.txt").notes


@pytest.mark.parametrize(
    ("top", "file", "name"),
    [
        ("time,rNINO3.4", "a.csv", "rnino34"),
        ("time,Niño 3.4 (relative)", "a.csv", "rnino34"),
        ("time,Niño 3.4 (relative to 1991-2020)", "a.csv", "nino34"),
        ("time,Niño 3.4 (rel. to 1991-2020)", "a.csv", "nino34"),
        ("time,nino34_anom_rel", "a.csv", "rnino34_anom"),
        ("time,ANOM", "RONI.ascii.txt", "roni_anom"),
        ("time,ONI", "roni_2020.csv", "roni"),
        ("time,nino34", "rel_indices.csv", "rnino34"),
        ("# Nino3.4 minus tropical mean SST", "nino34.dat", "rnino34"),
        ("# anomalies relative to 1991-2020", "nino34.dat", "nino34"),
    ],
)
def test_a_relative_index_is_never_named_as_the_plain_one(tmp_path, top, file, name):
    table = read(tmp_path, f"{top}\n{ROWS}", file)
    assert list(table) == [name]
    assert_true(column(table, name.removesuffix("_anom")), span())


def test_a_table_of_both_kinds_keeps_its_headings(tmp_path):
    table = read(tmp_path, "time,oni,roni\n2000-01,1,2\n2000-02,1,2\n", "roni.csv")
    assert table.mean().to_pandas().to_dict() == {"oni": 1, "roni": 2}


def test_a_relative_index_given_as_a_plain_one_is_warned_of(tmp_path):
    (tmp_path / "rnino34.csv").write_text(ROWS)
    series = index_series([], {"nino34": {"files": [str(tmp_path / "rnino34.csv")]}})
    assert "relative index" in series["nino34"].notes


@given(
    date=st.sampled_from(
        ["{y}-{m:02}", "{y}{m:02}", "{y} {m}", "{name} {y}", "{y} {m} 15", "{t:.2f}"]
    ),
    delimiter=st.sampled_from([",", " ", "\t", ";"]),
    title=st.sampled_from(["", "Nino 3.4 index\n", "Base period 1991-2020\n", "# the time\n"]),
    count=st.integers(1, 2),
)
def test_one_series_needs_no_header_and_the_advice_for_more_works(
    tmp_path, date, delimiter, title, count
):
    rows = [
        date.format(y=y, m=m, name=MONTH_NAMES[m - 1], t=y + (m - 0.5) / 12).split()
        + [truth(y, m)] * count
        for y, m in span()
    ]
    text = title + text_of(rows, delimiter)
    if count > 1:
        with pytest.raises(er.InputError, match="no header") as refusal:
            read(tmp_path, text, "nino34.txt")
        header = str(refusal.value).split("such as: ")[1].split()
        text = title + text_of([header, *rows], delimiter)
    assert_true(read(tmp_path, text, "nino34.txt").nino34, span())


@given(
    blanks=st.sets(st.tuples(st.integers(0, 35), st.integers(0, 2)), max_size=20),
    align=st.sampled_from("<>"),
)
def test_a_blank_in_fixed_columns_shifts_no_value(tmp_path, blanks, align):
    rows = [["YR", "MON", "a", "b", "c"]] + [
        [y, m, *("" if (n, k) in blanks else f"{truth(y, m) + k:.2f}" for k in range(3))]
        for n, (y, m) in enumerate(span())
    ]
    table = read(tmp_path, text_of([[f"{cell:{align}7}" for cell in row] for row in rows]))
    for k, name in enumerate("abc"):
        assert_true(table[name], [m for n, m in enumerate(span()) if (n, k) not in blanks], k)


@given(held=st.sets(st.sampled_from(span(24)), min_size=1), header=st.booleans())
def test_nor_does_a_blank_month_in_a_row_for_each_year(tmp_path, held, header):
    months = sorted(held) + span(12, 2001)
    rows = [["YEAR", *MONTH_NAMES]] * header + [
        [y, *(f"{truth(y, m):.2f}" * ((y, m) in months) for m in range(1, 13))]
        for y in (1999, 2000, 2001)
    ]
    table = read(tmp_path, text_of([[f"{cell:>6}" for cell in row] for row in rows]))
    assert_true(table.table, months)


def test_the_end_of_a_week_is_never_its_value(tmp_path):
    with pytest.raises(er.InputError, match="no dated series"):
        read(tmp_path, "20000103,20000109,\n20000110,20000116,\n")


@pytest.mark.parametrize("row", ["2000-02 2", "2000-02     2"])
def test_a_blank_is_refused_where_nothing_shows_its_column(tmp_path, row):
    with pytest.raises(er.InputError, match="line 3"):
        read(tmp_path, f"time a b\n2000-01 1 2\n{row}\n2000-03 1 2\n")
