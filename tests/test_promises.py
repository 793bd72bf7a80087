"""What was written against a release, or stored by one, still works."""

import datetime
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from support import STARTUP, command, command_line, config_file, snakemake, snapshot

import enso_recon as er
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.pipeline.configuration import read_config, resolve
from enso_recon.report.exports import indices_csv

pytestmark = pytest.mark.usefixtures("blank_figures")

RELEASES = ("4fa2688", "3aee29b", "48aa9b5")
THIS_YEAR = datetime.datetime.now(datetime.UTC).year
# A model's verdict depended on the other models, these ranges were too narrow, and the paper's
# oscillator beside the observed one was over other boxes.
CORRECTED = {
    *("scored", "log_score", "log_score_error", "crps", "rank"),
    *("p_value", "drivers", "departure", "contribution"),
    *("period_years_range", "decay_years_range", "observed_range"),
    *("paper", "paper_sst", "paper_thermocline", "paper_wind"),
}
INTERFACE = """
import inspect, json, enso_recon
from enso_recon.cli.parser import build_parser

def arguments(thing):
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, p.default is p.empty] for p in found]

commands = build_parser()._subparsers._group_actions[0].choices
options = [
    f"{name} {word} {choice}"
    for name, parser in commands.items()
    for action in parser._actions
    for word in action.option_strings or [action.dest]
    for choice in action.choices or [""]
]
public = {name: getattr(enso_recon, name) for name in enso_recon.__all__}
if hasattr(enso_recon, "plot"):
    public |= {f"plot.{name}": getattr(enso_recon.plot, name) for name in enso_recon.plot.__all__}
for owner, thing in list(public.items()):
    for name in vars(thing) if inspect.isclass(thing) else ():
        if not name.startswith("_"):
            public[f"{owner}.{name}"] = getattr(thing, name)
names = {name: arguments(thing) for name, thing in public.items()}
print(json.dumps([enso_recon.__file__, names, options]))
"""
SAVING = """
import enso_recon as er

indices = er.sample().indices
models = {
    "Calibration": er.calibrate(indices, "t_e", ["h_w", "nino4"]),
    "ObservedModes": er.observed_modes(indices=indices[["t_e", "h_w"]]),
}
if hasattr(er, "fit_recharge"):
    models["TextbookOscillator"] = er.fit_recharge(indices)
for name, model in models.items():
    er.save(model, f"{name}.model.nc")
    er.save(model.simulate(20, seed=3), f"{name}.run.nc")
"""


@pytest.fixture(params=RELEASES)
def released(request, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp() / request.param
    if folder.exists():
        return folder
    git = ["git", "-C", WORKFLOW_ROOT, "archive", request.param]
    archive = shutil.which("git") and subprocess.run(git, capture_output=True).stdout
    if not archive:
        pytest.skip(f"needs a git clone that has commit {request.param}")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def output_of(call, package, cwd):
    environment = os.environ | {"PYTHONPATH": f"{package}{os.pathsep}{STARTUP}"}
    done = subprocess.run(call, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_has_kept(now, was):
    """A result still has each variable that it had, with the same values unless they were wrong."""
    axes = {axis: was[axis] for axis in ("statistic", "model", "route") if axis in was.dims}
    now = now[list(was)].sel(axes)
    assert all(now[name].sizes == was[name].sizes for name in was)
    kept = [name for name in was if name not in CORRECTED]
    now = now.drop_vars(set(now.coords) - set(was.coords))
    xr.testing.assert_allclose(now[kept], was[kept])


def test_its_names_arguments_and_options_remain(released, tmp_path):
    (home, old_names, old_options), (_, names, options) = (
        json.loads(output_of([sys.executable, "-c", INTERFACE], package, tmp_path))
        for package in (released, WORKFLOW_ROOT)
    )
    assert home.startswith(str(released))
    assert set(old_options) <= set(options)
    for name, old in old_names.items():
        in_order = [argument[:2] for argument in old if argument[1].startswith("POSITIONAL")]
        assert [argument[:2] for argument in names[name][: len(in_order)]] == in_order, name
        assert {word for word, *_ in old} <= {word for word, *_ in names[name]}, name
        needed = [{word for word, _, needed in each if needed} for each in (old, names[name])]
        assert needed[1] <= needed[0], name


def test_the_programs_in_its_manual_run(released, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "enso_recon").symlink_to(WORKFLOW_ROOT / "enso_recon")  # As in a checkout.
    page, names = (released / "docs/python.md").read_text(), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["skill"].correlation.sel(model="calibrated", lead=1) > 0.9


# The first release could save no model.
@pytest.mark.parametrize("released", RELEASES[1:], indirect=True)
def test_its_saved_models_give_the_runs_that_they_gave(released, tmp_path):
    output_of([sys.executable, "-c", SAVING], released, tmp_path)
    names = [path.name.partition(".")[0] for path in tmp_path.glob("*.model.nc")]
    assert len(names) >= 2
    for name in names:
        model = getattr(er, name).from_dataset(er.load(tmp_path / f"{name}.model.nc"))
        was = er.load(tmp_path / f"{name}.run.nc")
        xr.testing.assert_allclose(model.simulate(20, seed=3)[list(was)], was, rtol=0, atol=1e-9)


@pytest.mark.parametrize("released", RELEASES[2:], indirect=True)
def test_its_snapshot_past_outlook_and_rules_still_serve(released, sample_indices, tmp_path):
    record = sample_indices[["nino34", "h_w"]].isel(time=slice(132, 300))
    table = tmp_path / "a.csv"
    table.write_text(indices_csv(record.isel(time=slice(-3))))
    simulation = {"years": 200, "members": 1}
    dataset = {"observations": "own", "datasets": {"own": {"tables": [str(table)]}}}
    options = [
        "--configfile",
        config_file(tmp_path, simulation=simulation, pdf_figures=False, **dataset),
    ]
    output_of(command_line("refresh", *options), released, tmp_path)
    output_of(command_line("freeze", "-o", "frozen"), released, tmp_path)
    rules = [path.stem for path in tmp_path.glob("data/build/own/receipts/*.json")]
    assert {"model", "figures_runs"} < set(rules)
    status, output = snakemake(tmp_path, *rules, "--dry-run", *options)
    assert status == 0, output

    command("run", "--snapshot", "frozen", cwd=tmp_path)
    for path in tmp_path.glob("results/own/*.nc"):
        assert_has_kept(er.load(tmp_path / "results/frozen" / path.name), er.load(path))

    (issued,) = map(er.load, tmp_path.glob("data/outlooks/own/*.nc"))
    table.write_text(indices_csv(record))
    command("refresh", *options, cwd=tmp_path)
    verified = er.load(tmp_path / "results/own/verification.nc").swap_dims(row="lead")
    assert verified.plume.sel(lead=1, percentile=50) == issued.season_plume.sel(percentile=50)[0]


def test_its_configurations_are_still_valid(released):
    for path in (released / "config").rglob("*.yaml"):
        config = read_config(path)
        assert config.keys() <= resolve(config).keys()


def test_its_cache_runs_with_no_network_and_its_results_open(
    released, server, tmp_path, tmp_path_factory
):
    server.first_day = np.datetime64(f"{THIS_YEAR - 4}-01-01")
    server.last_day = np.datetime64(f"{THIS_YEAR - 1}-06-30")
    server.reanalysis_end = np.datetime64(f"{THIS_YEAR}-03-17")  # It must keep up with the period.
    is_first = released.name == RELEASES[0]  # It had no ERSST, and another way with GODAS.
    sources = {"reanalysis1-monthly": {"last_date": str(server.reanalysis_end)}}
    if not is_first:
        sources["ersst-v6"] = {"first_year": THIS_YEAR - 4, "monthly_url": None}
    quicker = {} if is_first else {"pdf_figures": False}
    settings = config_file(tmp_path, period=[THIS_YEAR - 4, THIS_YEAR], sources=sources, **quicker)
    options = ["--observations", "noaa", "--configfile", settings, "--mirror", server.url]
    output_of(command_line("run", *options), released, tmp_path)
    stored = [path for path in snapshot(tmp_path) if path.parts[-3] in ("results", "sections")]
    old = {path: er.load(path) for path in stored if path.suffix == ".nc"}
    keys = json.loads((tmp_path / "results/noaa/metrics.json").read_text()).keys()
    for lost in (["results"], ["data/build", ".snakemake"], ["results", "data/build"]):
        copy = tmp_path_factory.mktemp("tidied")
        shutil.copytree(tmp_path, copy, dirs_exist_ok=True)
        for folder in lost:
            shutil.rmtree(copy / folder, ignore_errors=True)
        status, output = snakemake(copy, "--dry-run", "--config", "observations=noaa")
        assert status == 0, output
    cache, server.requests = snapshot(tmp_path / "data/cache"), []
    (tmp_path / "data/sections/noaa/wind.manifest.json").write_text("[]")

    server.fault_for = lambda path: "hang-up"
    done = command("run", *options, "--retries", 0, cwd=tmp_path)
    assert all(is_first and "ersst" in request for request in server.requests)
    assert cache.items() <= snapshot(tmp_path / "data/cache").items()
    assert ("warning: The tropical SST field is absent" in done.stderr) == is_first
    assert done.stderr.count("wind.manifest.json: is damaged") == 1
    assert ("NCEP GODAS: an earlier release cached" in done.stderr) == is_first
    assert "URLs" not in done.stderr
    assert "Wrote" in done.stdout
    assert all(path.exists() for path in stored)
    assert keys <= json.loads((tmp_path / "results/noaa/metrics.json").read_text()).keys()
    for path, was in old.items():
        assert_has_kept(er.load(path), was)

    server.fault_for = lambda path: 404
    moved = {
        "godas": {"url": f"{server.url}/Datasets/moved/pottmp.{{year}}.nc", "subset_url": None}
    }
    config_file(tmp_path, period=[THIS_YEAR - 4, THIS_YEAR], sources=moved | sources)
    where = ["observations=noaa", f"mirror={server.url}"]
    _, output = snakemake(
        tmp_path,
        "downloads",
        "data/sections/noaa/sst.manifest.json",
        "--configfile",
        settings,
        "--config",
        *where,
    )
    assert "URLs under sources.godas have changed" in output
