"""The workflow among the user's files, signals and other workflows."""

import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest
from support import command, command_line, config_file, contents, copy_of_checkout, snakemake

import enso_recon as er
from enso_recon.observations import SAMPLE
from enso_recon.pipeline import WORKFLOW_ROOT

INDICES = "results/sample/indices.csv"


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(SAMPLE / "hadisst.nc", folder / name)
    return contents(folder)


@pytest.mark.parametrize(
    "name",
    [
        "data/sections/own/sst.nc",
        "data/sections/own/wind.nc",
        "data/build/own/sections/sst.nc",
        "results/own/sst_anomaly.nc",
    ],
)
def test_an_input_among_the_outputs_is_refused_before_any_work(tmp_path, name):
    before = put(tmp_path, name)
    (tmp_path / "link.nc").symlink_to(name)
    settings = config_file(tmp_path, observations="own", datasets={"own": {"sst": "link.nc"}})
    (line,) = command("run", "--configfile", settings, cwd=tmp_path, ok=False).stderr.splitlines()
    assert "link.nc: is an input, and also a file that the run" in line
    assert before.items() <= contents(tmp_path).items()
    assert not (tmp_path / "logs/own").exists()


@pytest.mark.parametrize("target", ["all", INDICES])
def test_a_users_file_in_a_results_place_is_not_replaced(tmp_path, target):
    before = put(tmp_path, INDICES)
    status, output = snakemake(tmp_path, target, "--forceall")
    assert (status, f"{INDICES}: was not written by enso-recon" in output) == (1, True)
    assert before.items() <= contents(tmp_path).items()


def test_a_run_leaves_the_users_files_alone_and_needs_no_home(tmp_path):
    names = ("figures/outlook.pdf", "thermocline_anomaly.nc", ".draft.20261223.part", "notes.nc")
    mine = [f"results/own/{name}" for name in names]
    mine += ["data/sections/own/wind.manifest.json", "data/build/own/receipts/mine.json"]
    before = put(tmp_path, *mine, "home")
    for module in ("random", "json", "yaml", "numpy"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit('the user’s module ran')")
    env = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPL"))}
    env["HOME"] = str(tmp_path / "home")  # A file, below which not even root can write.
    settings = config_file(tmp_path, pdf_figures=False, period="2000-2004")
    options = ["run", "--index", "t_e=t_e.nc", "--configfile", settings]
    er.save(er.sample().indices[["t_e"]], tmp_path / "t_e.nc")
    for words in ("Wrote", "Up to date"):
        done = command(*options, cwd=tmp_path, env=env)
        assert words in done.stdout
        assert "and 2 more: not of this run, and left alone" in done.stderr
    assert before.items() <= contents(tmp_path).items()
    assert (tmp_path / mine[2]).exists()


def test_the_users_modules_in_a_checkout_are_not_imported(tmp_path):
    root = copy_of_checkout(tmp_path)
    for module in ("difflib", "psutil", "zipfile", "tqdm"):
        (root / f"{module}.py").write_text("raise SystemExit('the user’s module ran')")
    call = [sys.executable, "-P", "-m", "snakemake", "--cores", "1", "results/sample/model.nc"]
    subprocess.run(call, cwd=root, check=True)
    assert (root / "results/sample/model.nc").exists()


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGTERM), (os.kill, signal.SIGTERM), (os.kill, signal.SIGHUP)],
)
def test_a_signal_ends_everything_and_frees_the_folder(tmp_path, send, number):
    call = command_line("run", "--cores", 1)
    heed = partial(signal.signal, number, signal.SIG_DFL)  # The tests may run under nohup.
    with subprocess.Popen(call, cwd=tmp_path, start_new_session=True, preexec_fn=heed) as run:
        while not list(tmp_path.glob("logs/sample/*.log")):
            assert run.poll() is None
            time.sleep(0.02)
        family = psutil.Process(run.pid).children(recursive=True)
        send(run.pid, number)
    assert (run.returncode, len(family) > 1) == (128 + number, True)
    _, alive = psutil.wait_procs(family, timeout=1)
    assert [process for process in alive if process.status() != psutil.STATUS_ZOMBIE] == []
    status, output = snakemake(tmp_path, "data/sections/sample/wind.nc")
    assert (status, "waiting" in output) == (0, False), output


def as_module(folder, more=""):
    (folder / "Snakefile").write_text(f"""
rule mine:
    input: "{INDICES}"
    output: "mine.csv"
    shell: "cp {{input}} {{output}}"

module enso:
    snakefile: "{WORKFLOW_ROOT}/Snakefile"
    config: config["enso"]
    {more}

use rule * from enso as enso_*
""")

    def run(**settings):
        file = config_file(folder, enso=settings)
        call = [sys.executable, "-m", "snakemake", "--cores", "2", "--configfile", file]
        return subprocess.run(call, cwd=folder, capture_output=True, text=True)

    return run


def test_as_a_module_it_keeps_its_parents_target_and_is_never_stale(tmp_path):
    run, tables = as_module(tmp_path), []
    for base_period in ("1991-2000", "2001-2010"):
        done = run(base_period=base_period)
        assert done.returncode == 0, done.stderr
        tables.append((tmp_path / "mine.csv").read_text())
    assert tables[0] != tables[1] == Path(tmp_path, INDICES).read_text()
    assert not (tmp_path / "results/sample/report.html").exists()
    (tmp_path / INDICES).write_text("my notes")
    assert run(base_period=base_period).returncode == 0
    assert [path.read_text() for path in tmp_path.glob("data/edited/*/*")] == ["my notes"]


def test_a_modules_prefix_is_refused_clearly(tmp_path):
    done = as_module(tmp_path, 'prefix: "enso"')()
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "cannot take `prefix:`" in done.stderr
