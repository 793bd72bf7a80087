"""`enso-recon compare`, and the files of runs that it and the key `models` read."""

import io

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import command, months

import enso_recon as er
from enso_recon.cli import main
from enso_recon.pipeline.configuration import built_in_models, resolve
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.steps.observing import further_runs
from enso_recon.reading.tables.index_files import read_runs
from enso_recon.series.description import box_of
from enso_recon.series.joining import unbundle_runs


def run_of(years, seed, first="1850-01", members=1):
    run = er.simulate("recharge", years, members=members, seed=seed)[["nino3", "h_w"]]
    return run.assign_coords(time=months(first, 12 * years)).drop_attrs(deep=False)


def to_csv(run, path, scale=1.0, offset=0.0):
    table = scale * run.isel(member=0, drop=True).to_pandas() + offset
    table.rename(columns={"nino3": "Niño 3", "h_w": "Hw (120E-160W)"}).to_csv(path)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    to_csv(run_of(30, 7, "1991-01"), folder / "observed.csv", offset=np.array([25, 160]))
    to_csv(run_of(100, 2), folder / "same.csv")
    to_csv(run_of(100, 3), folder / "=loud.csv", scale=3)
    (folder / "broken.csv").write_text("no,dates\n")
    models = run_of(60, 4, members=3).rename(member="model").assign_coords(model=["a", "b", "c"])
    models.where(models.model != "b").to_netcdf(folder / "several.nc")
    return folder


def test_runs_are_ranked_best_first_and_a_bad_one_is_named(folder):
    runs = ["=loud.csv", "broken.csv", "same.csv", "absent.csv", "recharge", "textbook"]
    done = command("compare", "observed.csv", *runs, "-o", "card.nc", cwd=folder)
    table = pd.read_csv(io.StringIO(done.stdout))
    assert list(table) == ["model", "rank", "log_score", "crps", "p_value"]
    assert set(table.model[:2]) == {"recharge", "same"}
    assert table.model[2:].tolist() == ["'=loud", "textbook"]
    assert table.log_score[:3].is_monotonic_increasing
    assert table["rank"].isna().tolist() == [False, False, False, True]
    assert (table.p_value[:2] > 0.05).all()
    assert table.p_value[2] < 0.01
    assert all(f"the run '{name}' is left out" in done.stderr for name in ("broken", "absent.csv"))
    card = er.load(folder / "card.nc")
    assert card.same_box.all()
    observed = er.anomalies(er.read_indices(folder / "observed.csv"))
    in_python = er.compare(observed, {"same": er.read_indices(folder / "same.csv")}, sst="nino3")
    assert card.log_score.sel(model="same") == pytest.approx(in_python.log_score.item())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["broken.csv"], "broken.csv"),
        (["recharg"], "Did you mean 'recharge'"),
        (["recharge", "--sst-index", "nino4"], "has no `nino4`"),
        (["recharge", "--sst-index", "h_w"], "is thermocline depth, where SST"),
        (["same.csv", "-o", "same.csv"], "is one of the inputs"),
    ],
)
def test_a_failure_is_one_line(folder, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(folder)
    with pytest.raises(SystemExit):
        main(["compare", "observed.csv", *arguments])
    printed = capsys.readouterr()
    assert printed.out == ""
    assert words in printed.err.splitlines()[-1]


def test_a_file_may_hold_several_models_or_members(folder, tmp_path):
    runs = read_runs(folder / "several.nc")
    assert isinstance(runs["b"], er.InputError)
    np.testing.assert_array_equal(runs["c"].h_w, run_of(60, 4, members=3).h_w[2])
    ensemble = run_of(20, 5, members=4)
    ensemble.rename(member="member_id").transpose().to_netcdf(tmp_path / "ensemble.nc")
    np.testing.assert_array_equal(read_runs(tmp_path / "ensemble.nc")["ensemble"].h_w, ensemble.h_w)


@pytest.mark.parametrize(
    ("heading", "box"),
    [
        ("h_w (120E-180)", (120, 180, -5, 5)),
        ("Hw [2°S–2°N 130°E–155°W]", (130, 205, -2, 2)),
        ("WWV", (120, 280, -5, 5)),
        ("h_w (1991-2020)", None),
    ],
)
def test_a_heading_may_state_its_box(tmp_path, heading, box):
    run_of(3, 0).h_w[0].to_pandas().rename(heading).to_csv(tmp_path / "a.csv")
    (series,) = er.read_indices(tmp_path / "a.csv").values()
    assert box_of(series) == box


@pytest.mark.parametrize(
    ("models", "chosen"),
    [
        (["delayed", "recharge"], ["recharge", "delayed"]),
        ("multiscale", ["multiscale"]),
        ({"recharge": None, "mine": "a.nc"}, ["recharge"]),
        (["full", {"mine": {"indices": {"nino3": "a.csv"}}}], ["full"]),
        (dict.fromkeys(("full", "projection", "inverse", "calibrated", "textbook"), False), None),
    ],
)
def test_the_key_models_chooses_among_the_built_in_ones(models, chosen):
    config = resolve({"models": models})
    assert built_in_models(config) == (chosen or ["recharge", "delayed", "multiscale"])
    assert resolve(config) == config


@pytest.mark.parametrize(
    ("models", "words"),
    [
        (["recharg"], "Did you mean 'recharge'"),
        ({"full": "a.nc"}, "a built-in model's"),
        ({"mine": {"table": "a.nc"}}, "Did you mean 'tables'"),
        ({"mine": {"thermocline": "a.nc"}}, "models.mine: has no SST"),
        ({"mine": {"sst": {"source": "oisst-monthly"}}}, "cannot be downloaded"),
        (3, "models"),
    ],
)
def test_a_bad_entry_of_models_is_refused(models, words):
    with pytest.raises(er.InputError, match=words):
        resolve({"models": models})


def test_further_runs_are_read_from_any_kind_of_dataset_and_stored_whole(folder, tmp_path):
    fitted = er.fit_recharge(er.sample().indices).simulate(20, members=2)
    er.save(fitted, tmp_path / "fitted.nc")
    depth = {"files": str(folder / "same.csv"), "longitudes": [120, -155]}
    models = {
        "gridded": {"sst": str(er.sample().files["sst"]), "period": "1991-2000"},
        "named": {"indices": {"nino3": str(folder / "same.csv"), "h_w": depth}},
        "cmip": str(folder / "several.nc"),
        "fitted": str(tmp_path / "fitted.nc"),
        "broken": str(folder / "broken.csv"),
    }
    er.save(further_runs(Plan(resolve({"models": models})).runs, [])["runs"], tmp_path / "runs.nc")
    stored = er.load(tmp_path / "runs.nc")
    runs = unbundle_runs(stored)
    assert list(runs) == ["gridded", "named", "a", "c", "fitted"]
    assert all(f"the run '{name}' is left out" in stored.notes for name in ("b", "broken"))
    assert runs["gridded"].t_e.sizes == {"time": 120}
    assert box_of(runs["named"].h_w).east == 205
    assert runs["fitted"].fitted_period == fitted.fitted_period
    xr.testing.assert_equal(runs["fitted"].t_e, fitted.t_e.drop_vars("member"))


def test_the_files_of_one_run_are_joined_by_year_and_by_index(folder, tmp_path):
    whole = run_of(40, 0, members=2).rename(member="model").assign_coords(model=["a", "b"])
    parts = {
        "historical": whole[["nino3"]].isel(time=slice(360)),
        "scenario": whole[["nino3"]].isel(time=slice(360, None)),
        "depth": whole[["h_w"]],
    }
    for name, part in parts.items():
        part.to_netcdf(tmp_path / f"{name}.nc")
    unlike = [str(folder / "same.csv"), str(folder / "=loud.csv")]
    models = {"joined": str(tmp_path / "*.nc"), "unlike": unlike}
    stored = further_runs(Plan(resolve({"models": models})).runs, [])["runs"]
    xr.testing.assert_equal(unbundle_runs(stored)["b"], whole.sel(model="b", drop=True))
    assert "'unlike' is left out" in stored.notes


def test_a_file_that_declares_too_many_members_is_refused_unread(tmp_path):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        file.createDimension("member", 10_001)
        file.createDimension("time", 24)
        file.createVariable("time", "i4", "time")[:] = np.arange(24)
        file["time"].units = "months since 2000-01-01"
        file.createVariable("nino3", "f4", ("member", "time"))
    assert "the limit is 10,000" in str(read_runs(tmp_path / "vast.nc")["vast"])
