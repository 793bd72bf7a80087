"""What MATLAB and NumPy write, and runs that have no dates."""

import datetime

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from support import months, written
from written_tables import assert_true, read, span, text_of, truth

import enso_recon as er
from enso_recon.pipeline.steps.observing import _runs_of
from enso_recon.reading.tables.index_files import read_runs
from enso_recon.series.undated import with_dates

COUNT = 240
STEPS = np.arange(COUNT)
SST = np.random.default_rng(0).normal(size=COUNT).round(3)
TIMES = {
    "time (years)": STEPS / 12,
    "year": 1 + (STEPS + 0.5) / 12,
    "t": STEPS / 12,
    "time": STEPS,
    "month": STEPS + 1,
    "time_months": STEPS + 1200,
    "step": STEPS + 1,
    "t [days]": 30 * STEPS + 15,
    "": STEPS,
    "time (s)": 30 * 86400 * STEPS,
    "time_hours": 30 * 24 * STEPS,
    "t (years)": STEPS / 12 - 10,
}


def assert_is_the_run(run, name="nino34"):
    assert run.time.values.tolist() == months("0001-01", COUNT).tolist()
    np.testing.assert_allclose(run[name], SST, atol=1e-9)
    assert "has no dates" in run.notes


@pytest.mark.parametrize("form", ["%16.7e", "%.18e", "%.6E"])
@pytest.mark.parametrize("time", ["year month", "decimal", "YYYYMM", "by year"])
def test_dates_may_be_in_exponent_form(tmp_path, form, time):
    rows = {
        "year month": [(y, m, truth(y, m)) for y, m in span()],
        "decimal": [(y + (m - 1) / 12, truth(y, m)) for y, m in span()],
        "YYYYMM": [(100 * y + m, truth(y, m)) for y, m in span()],
        "by year": [(y, *(truth(y, m) for m in range(1, 13))) for y in (1999, 2000, 2001)],
    }
    np.savetxt(tmp_path / "nino34.txt", rows[time], form)
    assert_true(er.read_indices(tmp_path / "nino34.txt").nino34, span())


def test_a_header_may_be_a_matlab_comment(tmp_path):
    rows = [["% year month nino3 h_w"], *([y, m, truth(y, m), m] for y, m in span())]
    assert_true(read(tmp_path, text_of(rows)).nino3, span())


@pytest.mark.parametrize(("offset", "name"), [(366, "MATLAB"), (0, "Python")])
@pytest.mark.parametrize("day", [1, 15])
def test_days_since_year_zero_are_dates(tmp_path, offset, name, day):
    rows = [[datetime.date(y, m, day).toordinal() + offset, truth(y, m)] for y, m in span()]
    table = read(tmp_path, text_of([["time", "nino34"], *rows], ","))
    assert_true(table.nino34, span())
    assert name in table.notes


@pytest.mark.parametrize("version", ["4", "5", "7.3"])
def test_a_matlab_file_is_refused_with_the_way_to_export_it(tmp_path, version):
    path = tmp_path / "a.mat"
    if version == "7.3":
        path.write_bytes(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(512) + b"\x89HDF\r\n")
    else:
        scipy.io.savemat(path, {"nino34": SST}, format=version)
    with pytest.raises(er.InputError, match=r"is a MATLAB file.*writetable"):
        er.read_indices(path)


@pytest.mark.parametrize("heading", [*TIMES, None])
@pytest.mark.parametrize(("mark", "decimal"), [(",", "."), (";", ","), ("\t", ".")])
def test_a_table_with_no_dates_is_a_run_and_no_record(tmp_path, heading, mark, decimal):
    time = {} if heading is None else {heading: TIMES[heading].round(4)}
    table = pd.DataFrame(time | {"nino34": SST, "h_w": 8 * SST[::-1]})
    table.to_csv(path := tmp_path / "a.csv", sep=mark, decimal=decimal, index=False)
    assert_is_the_run(run := read_runs(path)["a"])
    assert list(run) == ["nino34", "h_w"]
    with pytest.raises(er.InputError, match="has no dates"):
        er.read_indices(path)


SEVERAL_TIMES = {
    "months from 0": {"year": STEPS // 12, "month": STEPS % 12},
    "running months": {"year": 1 + STEPS // 12, "month": 1 + STEPS},
    "two counts": {"year": STEPS / 12, "month": STEPS},
    "step and month": {"step": STEPS, "month": 1 + STEPS % 12},
    "time and year": {"t": STEPS / 12, "year": STEPS // 12},
    "month alone": {"month": 1 + STEPS % 12},
    "words": {"time": STEPS, "phase": np.where(SST > 0, "warm", "cold")},
    "values like years": {"time": STEPS, "wwv": 2000 + SST},
}


def run_in(form, columns, folder):
    table = pd.DataFrame(columns | {"nino34": SST})
    if form == "frame":
        return with_dates(table)
    if form == "csv":
        table.to_csv(folder / "a.csv", index=False)
    else:
        table.to_xarray().drop_vars("index").to_netcdf(folder / "a.nc")
    if isinstance(run := read_runs(folder / f"a.{form}")["a"], Exception):
        raise run
    return run


@pytest.mark.parametrize("form", ["csv", "nc", "frame"])
@pytest.mark.parametrize("times", SEVERAL_TIMES)
def test_a_run_may_tell_its_time_in_several_columns(tmp_path, times, form):
    run = run_in(form, SEVERAL_TIMES[times], tmp_path)
    assert run.time.values.tolist() == months("0001-01", COUNT).tolist()
    np.testing.assert_allclose(run.nino34, SST)
    assert not {"year", "month", "step", "t"} & set(run)


@pytest.mark.parametrize("form", ["csv", "nc", "frame"])
@pytest.mark.parametrize("first", [2, 4, 12])
def test_a_column_of_calendar_months_settles_the_season(tmp_path, first, form):
    run = run_in(form, {"step": STEPS, "month": 1 + (first - 1 + STEPS) % 12}, tmp_path)
    assert run.time.values.tolist() == months(f"0001-{first:02}", COUNT).tolist()


@pytest.mark.parametrize("form", ["csv", "nc", "frame"])
def test_calendar_months_do_not_hide_missing_years(tmp_path, form):
    elapsed = STEPS + 24 * (STEPS > 210)
    run = run_in(form, {"time_years": elapsed / 12, "month": 1 + elapsed % 12}, tmp_path)
    found = run.dropna("time").time.values.astype("datetime64[M]")
    np.testing.assert_array_equal(found, np.datetime64("0001-01") + elapsed)
    with pytest.raises(er.InputError):
        run_in(form, {"year": elapsed // 12, "month": elapsed % 12}, tmp_path)


@pytest.mark.parametrize("columns", [(SST,), (STEPS / 12, SST)])
def test_a_run_with_no_header_is_its_sst(tmp_path, columns):
    np.savetxt(tmp_path / "a.txt", np.column_stack(columns))
    assert_is_the_run(read_runs(tmp_path / "a.txt")["a"], "t_e")


def test_a_count_of_years_that_passes_1000_is_still_no_date(tmp_path):
    np.savetxt(tmp_path / "nino34.txt", np.column_stack([990 + STEPS / 12, SST]), "%.4f")
    assert_is_the_run(read_runs(tmp_path / "nino34.txt")["nino34"])
    with pytest.raises(er.InputError, match="has no dates"):
        er.read_indices(tmp_path / "nino34.txt")


@pytest.mark.parametrize(("unit", "month"), [("years", 1 / 12), ("months", 1)])
def test_finer_steps_are_averaged_to_months(tmp_path, unit, month):
    time = (np.arange(10 * COUNT) * month / 10).round(4)
    table = pd.DataFrame({f"time ({unit})": time, "nino34": SST.repeat(10)})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert_is_the_run(read_runs(tmp_path / "a.csv")["a"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (text_of([["year", "nino34"], *zip(STEPS, SST, strict=True)]), "no two months in a row"),
        (text_of([["nino34"], *SST[:50, None], [], *SST[50:, None]]), "line 52: has no value"),
        (text_of(zip(STEPS, SST, SST, strict=True)), "no header to name its 2 columns"),
        ("time,nino34\n" + "".join(f"{y}{m + 1:02},0.{m}\n" for y, m in span()), "not a date"),
        (text_of([["t", "nino34"], [-1, "0.5?"], *zip(STEPS, SST, strict=True)]), "line 2: '0.5?'"),
        (text_of([["t", "nino34"], *[*zip(STEPS, SST, strict=True)] * 2]), "does not rise evenly"),
        ("t,nino34,h_w\n" + "".join(f"{n},0.{n},{n}.5 m\n" for n in STEPS), "'0.5 m' is not a num"),
        (
            "t,nino34\n" + "".join(f"{n},0.{n}{'-' * (n % 2)}\n" for n in STEPS),
            "'0.1-' is not a num",
        ),
    ],
    ids=[
        "yearly",
        "blank line",
        "no header",
        "bad date",
        "bad first cell",
        "two runs",
        "units",
        "minus",
    ],
)
def test_a_doubtful_run_is_refused(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    assert message in str(read_runs(tmp_path / "a.txt")["a"])


@pytest.mark.parametrize(
    ("axis", "coordinate"),
    [("time", (STEPS / 12, {"units": "years"})), ("month", (STEPS + 1, {})), ("time", None)],
)
def test_a_netcdf_run_needs_no_dates(tmp_path, axis, coordinate):
    coords = {axis: (axis, *coordinate)} if coordinate else {}
    path = written(xr.Dataset({"nino34": (("member", axis), [SST] * 2)}, coords), tmp_path / "a.nc")
    assert_is_the_run(read_runs(path)["a"].isel(member=1))
    with pytest.raises(er.InputError):
        er.read_indices(written(xr.Dataset({"nino34": (axis, SST)}, coords), tmp_path / "b.nc"))


def test_a_row_of_units_may_have_dashes(tmp_path):
    rows = [["step", "nino34"], ["-", "degC"], *zip(STEPS, SST, strict=True)]
    (tmp_path / "a.csv").write_text(text_of(rows, ","))
    assert_is_the_run(run := read_runs(tmp_path / "a.csv")["a"])
    assert run.nino34.units == "degC"


def test_a_ramp_along_a_named_axis_is_data(tmp_path):
    run = xr.Dataset({"forcing": ("step", 3.0 + STEPS), "nino34": ("step", SST)})
    assert_is_the_run(found := read_runs(written(run, tmp_path / "a.nc"))["a"])
    np.testing.assert_array_equal(found.forcing, run.forcing)


@pytest.mark.parametrize("key", ["tables", "indices"])
def test_a_run_under_the_key_models_needs_no_dates(tmp_path, key):
    pd.DataFrame({"nino34": SST}).to_csv(path := tmp_path / "a.csv")
    files = [str(path)]
    run = _runs_of("mine", {key: files if key == "tables" else {"nino34": {"files": files}}})[
        "mine"
    ]
    np.testing.assert_allclose(run.nino34, SST)
