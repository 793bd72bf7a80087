import inspect
import io
import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import command, sst_field, written

import enso_recon as er
from enso_recon import progress
from enso_recon.observations import SAMPLE
from enso_recon.pipeline import WORKFLOW_ROOT

SST, WIND = SAMPLE / "hadisst.nc", SAMPLE / "ncep_wind10m.nc"


def test_help_imports_no_science():
    script = "import sys, enso_recon.cli as c; c.build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "xarray", "snakemake", "matplotlib"} & set(loaded)


def test_model_prints_the_oscillator_for_changed_parameters():
    numbers = json.loads(command("model", "--json", "--set", "n_ocean=28").stdout)
    assert numbers["frequency"] == pytest.approx(0.1295, abs=1e-4)
    assert {"c11", "alpha_te", "alpha_hw", "phase_degrees", "delay_months"} <= numbers.keys()
    assert "period 4.71 years" in command("model").stdout


def test_simulate_writes_monthly_means_with_units_and_settings(tmp_path):
    command(
        "simulate", "delayed", "--years", 5, "--members", 3, "--seed", 4, "-o", tmp_path / "a.nc"
    )
    run = xr.load_dataset(tmp_path / "a.nc")
    assert (run.t_e.dims, run.t_e.shape) == (("member", "time"), (3, 60))
    assert (run.t_e.units, run.h_w.units, run.seed) == ("degC", "m", 4)
    assert run.time.dt.month.values[:13].tolist() == [*range(1, 13), 1]
    np.testing.assert_array_equal(run.t_e, er.simulate("delayed", 5, members=3, seed=4).t_e)


def test_section_and_indices_agree_with_the_library(tmp_path, sample_indices):
    command("section", "sst", SST, "-o", tmp_path / "s.nc")
    section = xr.load_dataset(tmp_path / "s.nc").sst
    assert (section.dims, section.units, section.lon[0], section.lon[-1]) == (
        ("time", "lon"),
        "degC",
        120,
        280,
    )
    table = pd.read_csv(io.StringIO(command("indices", "sst", tmp_path / "s.nc").stdout))
    assert table.time[0] == "1991-01-01"
    np.testing.assert_allclose(table.nino34, sample_indices.nino34, atol=1e-4)


def test_reconstruct_keeps_the_papers_routes_as_its_default(tmp_path):
    arguments = [
        "reconstruct",
        "--sst",
        SST,
        "--wind",
        WIND,
        "--period",
        "1995-2015",
        "-o",
        tmp_path / "r.nc",
    ]
    command(*arguments)
    papers = xr.load_dataset(tmp_path / "r.nc")
    assert papers.reconstruction.sizes == {"route": 6, "time": 252, "lon": 33}
    command(*arguments, "--memory")
    extended = xr.load_dataset(tmp_path / "r.nc")
    assert {"wind_memory", "joint"} < set(extended.route.values)
    np.testing.assert_allclose(extended.correlation.sel(route=papers.route), papers.correlation)
    assert (papers.route[4], extended.route[5]) == ("regression_correlation", "wind_memory")


def test_hindcast_reads_a_table_and_prints_skill(tmp_path, sample_indices):
    sample_indices.to_pandas().to_csv(tmp_path / "i.csv")
    years = ["--train", "1991-2008", "--test", "2009-2020"]
    printed = command(
        "hindcast", tmp_path / "i.csv", "--target", "Nino34", "--predictors", "Hw", *years
    )
    skill = pd.read_csv(io.StringIO(printed.stdout)).set_index(["model", "lead"])
    assert len(skill) == 4 * 18
    assert skill.correlation["calibrated", 6] > skill.correlation["persistence", 6] + 0.2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["model", "--set", "chi_o=2"], "unstable"),
        (["model", "--set", "n_ocean=many"], "n_ocean"),
        (["section", "sst", "absent.nc", "-o", "out.nc"], "absent.nc: no such file"),
        (["section", "sst", "in.nc", "-o", "in.nc"], "one of the inputs"),
        (["section", "sst", "in.nc", "-o", "in.nc/out.nc"], "cannot be written"),
        (["section", "wind", "in.nc", "-o", "out.nc"], "in.nc: .*--variable"),
        (["indices", "sst", "in.nc"], "in.nc: .*climatology"),
        (["simulate", "full", "--years", 10**11, "-o", "out.nc"], "memory"),
        (["run", "--observations", "nope"], "nope"),
        (["run", "--sst", "absent.nc"], "absent.nc"),
        (["run", "--configfile", "absent.yaml"], "absent.yaml"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(tmp_path, arguments, words):
    before = written(sst_field(5), tmp_path / "in.nc").read_bytes()
    done = command(*arguments, cwd=tmp_path, ok=False)
    assert re.fullmatch(f"enso-recon: error: .*{words}.*\n", done.stderr)
    assert not done.stdout
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_the_api_page_names_everything_public_and_its_examples_run(tmp_path, monkeypatch):
    page = (WORKFLOW_ROOT / "docs/python.md").read_text()
    assert [
        name for name in er.__all__ if f"`{name}" not in page or not getattr(er, name).__doc__
    ] == []
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["skill"].correlation.sel(model="calibrated", lead=1) > 0.9


def test_the_tutorial_runs_and_gives_the_figure_that_it_quotes(tmp_path, monkeypatch):
    page, names = (WORKFLOW_ROOT / "docs/tutorial.md").read_text(), {}
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert f"an NSE of {names['routes'].nino3_nse.sel(route='wind_optimal'):.2f}" in page
    again = er.Calibration.from_dataset(er.load("calibration.nc"))
    assert again.simulate(20, seed=1).identical(names["fit"].simulate(20, seed=1))
    assert again.summary().identical(names["fit"].summary())


@pytest.mark.parametrize("name", [n for n in er.__all__ if inspect.isfunction(getattr(er, n))])
def test_a_public_function_documents_its_arguments_and_has_an_example(name):
    function = getattr(er, name)
    text = inspect.getdoc(function)
    listed = re.findall(
        r"^    (\w[\w, ]*):", text.partition("Args:")[2].split("\n\n")[0], re.MULTILINE
    )
    assert set(", ".join(listed).split(", ")) - {""} == set(inspect.signature(function).parameters)
    assert f"er.{name}(" in text
    assert "Returns:" in text or name == "save"


def test_the_citation_gives_this_version():
    assert f"version: {er.__version__}\n" in (WORKFLOW_ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_gets_a_bar_with_the_time_left_and_a_log_none(
    monkeypatch, capsys, tmp_path, is_terminal
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SHOWING", 0)
    files = [written(sst_field(12, first=f"200{n}-01"), tmp_path / f"{n}.nc") for n in range(3)]
    er.section(files, "sst")
    assert (
        bool(re.search(r"Reading +0%.*0/3 files, . left", capsys.readouterr().err)) == is_terminal
    )


@pytest.mark.parametrize("output", [".", "pipe"])
def test_an_output_that_is_no_file_is_refused_and_left_as_it_is(tmp_path, output):
    os.mkfifo(tmp_path / "pipe")
    done = command("simulate", "recharge", "--years", 1, "-o", output, cwd=tmp_path, ok=False)
    assert "and not a file" in done.stderr
    with pytest.raises(er.InputError, match="and not a file"):
        er.save(xr.Dataset(), tmp_path / output)
    assert [path.is_fifo() for path in tmp_path.iterdir()] == [True]


def test_an_output_that_is_a_link_stays_one(tmp_path):
    (tmp_path / "link.nc").symlink_to("real.nc")
    er.save(xr.Dataset({"a": 1}), tmp_path / "link.nc")
    assert ((tmp_path / "link.nc").is_symlink(), er.load(tmp_path / "real.nc").a) == (True, 1)
