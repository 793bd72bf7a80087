"""What was written against a release, or stored by one, still works."""

import datetime
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from support import command, command_line, config_file, snakemake, snapshot

import enso_recon as er
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.pipeline.configuration import read_config, resolve

RELEASES = ("4fa2688", "3aee29b")
THIS_YEAR = datetime.datetime.now(datetime.UTC).year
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
names = {name: arguments(getattr(enso_recon, name)) for name in enso_recon.__all__}
print(json.dumps([enso_recon.__file__, names, options]))
"""


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param, numbered=False)
    git = ["git", "-C", WORKFLOW_ROOT, "archive", request.param]
    archive = shutil.which("git") and subprocess.run(git, capture_output=True).stdout
    if not archive:
        pytest.skip(f"needs a git clone that has commit {request.param}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def output_of(call, package, cwd):
    environment = os.environ | {"PYTHONPATH": str(package)}
    done = subprocess.run(call, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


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


def test_its_configurations_are_still_valid(released):
    for path in (released / "config").rglob("*.yaml"):
        config = read_config(path)
        assert config.keys() <= resolve(config).keys()


def test_its_cache_runs_with_no_network_and_its_results_open(released, server, tmp_path):
    server.first_day = np.datetime64(f"{THIS_YEAR - 4}-01-01")
    server.last_day = np.datetime64(f"{THIS_YEAR - 1}-06-30")
    is_first = released.name == RELEASES[0]  # It had no ERSST, and another way with GODAS.
    ersst = {} if is_first else {"ersst-v6": {"first_year": THIS_YEAR - 4, "monthly_url": None}}
    settings = config_file(tmp_path, period=[THIS_YEAR - 4, THIS_YEAR], sources=ersst)
    options = ["--observations", "noaa", "--configfile", settings, "--mirror", server.url]
    output_of(command_line("run", *options), released, tmp_path)
    stored = [path for path in snapshot(tmp_path) if path.parts[-3] in ("results", "sections")]
    old = {path: er.load(path) for path in stored if path.suffix == ".nc"}
    keys = json.loads((tmp_path / "results/noaa/metrics.json").read_text()).keys()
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
        now = er.load(path)[list(was)]
        now = now.sel(
            {axis: was[axis] for axis in ("statistic", "model", "route") if axis in was.dims}
        )
        xr.testing.assert_allclose(now, was[list(was)])

    server.fault_for = lambda path: 404
    moved = {
        "godas": {"url": f"{server.url}/Datasets/moved/pottmp.{{year}}.nc", "subset_url": None}
    }
    config_file(tmp_path, period=[THIS_YEAR - 4, THIS_YEAR], sources=moved | ersst)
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
