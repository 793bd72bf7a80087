"""Each way to a stale result on its own, where a longer sequence could hide it behind another."""

import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from support import (
    command,
    config_file,
    copy_of_checkout,
    files_of_at_most,
    snakemake,
    snakemake_line,
    snapshot,
    sst_field,
)

import enso_recon as er
from enso_recon.pipeline import WORKFLOW_ROOT, receipts
from enso_recon.pipeline.publishing import Build, publish
from enso_recon.pipeline.receipts import Fingerprints, Receipt, Step, source_digests
from enso_recon.storage import read_json

TABLE = "results/own/indices.csv"
UNSTABLE = {"chi_o": 2}


def write_table(path, first_value):
    months = pd.date_range("2000-01", periods=48, freq="MS", name="time")
    values = [first_value, *(n * 7 % 11 / 10 for n in range(47))]
    pd.DataFrame({"nino3": values}, months).to_csv(path)
    os.utime(path, (1e9, 1e9))


def settings(folder, **changes):
    datasets = {"own": {"tables": "in.csv"}}
    file = config_file(folder, observations="own", datasets=datasets, pdf_figures=False, **changes)
    return ["--configfile", file]


def test_one_file_is_never_stale_whatever_snakemake_makes_of_the_dates(tmp_path):
    def first_value(*options, **changes):
        status, output = snakemake(tmp_path, TABLE, *options, *settings(tmp_path, **changes))
        assert status == 0, output
        return pd.read_csv(tmp_path / TABLE).nino3[0], "rule anomalies" in output

    write_table(tmp_path / "in.csv", 0.0)
    first, _ = first_value()
    assert first_value() == (first, False)
    assert first_value("--force") == (first, True)
    write_table(tmp_path / "in.csv", 4.0)
    assert first_value()[0] == pytest.approx(first + 3)
    shutil.rmtree(tmp_path / ".snakemake")
    os.utime(tmp_path / TABLE, (4e9, 4e9))
    assert first_value("--rerun-triggers", "mtime", base_period="2001-2003")[0] > first + 3.5


def test_a_run_that_stops_short_publishes_what_it_built_or_warns(tmp_path):
    def first_value(*arguments, **changes):
        status, output = snakemake(tmp_path, *arguments, *settings(tmp_path, **changes))
        return status, pd.read_csv(tmp_path / TABLE).nino3[0], output

    write_table(tmp_path / "in.csv", 4.0)
    first = first_value(TABLE)[1]
    status, second, _ = first_value("--until", "anomalies", base_period="2001-2003")
    assert (status, second > first + 0.5) == (0, True)
    assert first_value("anomalies", "simulate", "--keep-going", model=UNSTABLE)[:2] == (1, second)
    status, value, output = first_value("anomalies")
    assert (status, value, "Nothing to be done" in output) == (0, second, True)
    assert f"warning: {TABLE} and 2 more: made from other data" in output


def test_a_file_that_joins_a_pattern_during_a_run_is_not_read(tmp_path):
    sst_field(36).to_netcdf(tmp_path / "sst_a.nc")
    sst_field(12, first="2003-01").to_netcdf(tmp_path / "later.nc")
    (tmp_path / "Snakefile").write_text(
        f'include: "{WORKFLOW_ROOT}/Snakefile"\nos.rename("later.nc", "sst_b.nc")\n'
    )
    file = config_file(tmp_path, observations="own", datasets={"own": {"sst": "sst_*.nc"}})
    call = snakemake_line("data/sections/own/sst.nc", "--configfile", file, root=tmp_path)
    subprocess.run(call, cwd=tmp_path, check=True)
    assert (tmp_path / "sst_b.nc").exists()
    assert er.load(tmp_path / "data/sections/own/sst.nc").sizes["time"] == 36


@pytest.mark.parametrize("most_bytes", [0, 100])
def test_a_change_behind_a_link_in_a_store_is_noticed(tmp_path, monkeypatch, most_bytes):
    monkeypatch.setattr(receipts, "_MOST_BYTES_TO_READ", most_bytes)
    for folder in ("store.zarr", "elsewhere"):
        (tmp_path / folder).mkdir()
    (tmp_path / "store.zarr/sst").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/loop").symlink_to(tmp_path / "store.zarr")
    (tmp_path / "elsewhere/0.0").write_text("chunk")
    recorded = Fingerprints().of_users_files([tmp_path / "store.zarr"])
    assert Fingerprints().changed(recorded) == []
    (tmp_path / "elsewhere/0.0").write_text("another chunk")
    assert Fingerprints().changed(recorded) == list(recorded)


def test_every_file_that_the_code_reads_counts_as_code():
    package = Path(er.__file__).parent
    files = (path for path in package.rglob("*.*") if "__pycache__" not in path.parts)
    others = {str(path.relative_to(package.parent)) for path in files} - source_digests().keys()
    assert {path for path in others if "/sample/" not in path} == {"enso_recon/py.typed"}


def test_a_rule_or_several_files_as_targets_are_neither_stale_nor_mixed(tmp_path):
    for first_value in (0.0, 4.0):
        write_table(tmp_path / "in.csv", first_value)
        assert snakemake(tmp_path, "hindcast", *settings(tmp_path))[0] == 0
        assert (pd.read_csv(tmp_path / TABLE).nino3[0] > 2) == bool(first_value)
    before = snapshot(tmp_path / "results")
    broken = settings(tmp_path, detrend=True, model=UNSTABLE)
    assert snakemake(tmp_path, TABLE, "results/own/model.nc", "--keep-going", *broken)[0] == 1
    assert snapshot(tmp_path / "results") == before


def test_a_deleted_result_is_put_back_and_an_outdated_sweep_is_warned_of(blank_figures, tmp_path):
    write_table(tmp_path / "in.csv", 0.0)
    sweep = {"years": 400, "grid": {"chi_o": [1.3]}, "resolutions": []}
    command("run", "--target", "sweep", *settings(tmp_path, sweep=sweep), cwd=tmp_path)
    assert read_json(tmp_path / "data/sections/own/sweep.json")["sweep"]["grid"] == sweep["grid"]
    options = ["run", *settings(tmp_path, sweep=sweep, detrend=True)]
    done = command(*options, cwd=tmp_path)
    assert "warning: results/own/sweep.csv and 3 more: made from other data" in done.stderr
    before = (tmp_path / TABLE).read_bytes()
    (tmp_path / TABLE).unlink()
    assert "anomalies" not in command(*options, cwd=tmp_path).stderr
    assert "sweep.csv and 3 more" in command(*options, cwd=tmp_path).stderr
    assert (tmp_path / TABLE).read_bytes() == before

    whole = snapshot(tmp_path / "results")
    for size in (0, 3000, 40_000):
        limit = files_of_at_most(size)
        done = command(*options, "--base", "2001-2003", cwd=tmp_path, ok=False, preexec_fn=limit)
        (error,) = (line for line in done.stderr.splitlines() if "error" in line)
        assert error.endswith("(File too large). Free some space, and run the command again.")
        assert snapshot(tmp_path / "results") == whole


def test_a_release_that_computes_otherwise_rebuilds_without_a_new_version(tmp_path):
    root = copy_of_checkout(tmp_path / "checkout")
    write_table(tmp_path / "in.csv", 0.0)
    call = snakemake_line(TABLE, *settings(tmp_path), root=root)
    module = root / "enso_recon/report/exports.py"
    for digits in (4, 6):
        module.write_text(module.read_text().replace("%.4f", f"%.{digits}f"))
        os.utime(module, (1e9 + digits, 1e9 + digits))
        subprocess.run(call, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(root)}, check=True)
        assert len((tmp_path / TABLE).read_text().split()[1].rpartition(".")[2]) == digits


@pytest.mark.parametrize("most_bytes", [0, 100])
def test_a_replaced_file_is_noticed_though_its_size_and_date_are_the_same(
    tmp_path, monkeypatch, most_bytes
):
    monkeypatch.setattr(receipts, "_MOST_BYTES_TO_READ", most_bytes)
    for name in ("first", "second", "third"):
        (tmp_path / name).write_text(name[:5])
        os.utime(tmp_path / name, (1e9, 1e9))
    link = tmp_path / "link"
    link.symlink_to("first")
    for replace in (
        lambda: shutil.copy2(tmp_path / "second", tmp_path / "first"),
        lambda: (link.unlink(), link.symlink_to("third")),
    ):
        recorded = Fingerprints().of_users_files([link])
        assert Fingerprints().changed(recorded) == []
        subprocess.run(["sleep", "0.05"])  # File times have ticks of some milliseconds.
        replace()
        assert Fingerprints().changed(recorded) == [str(link)]


@pytest.mark.parametrize("mishap", ["input changed", "no place"])
def test_results_are_published_together_or_not_at_all(tmp_path, monkeypatch, mishap):
    monkeypatch.chdir(tmp_path)
    build, names = Build("x"), ("a.csv", "b.csv")
    built = [tmp_path.joinpath(build.folder, "results", n).relative_to(tmp_path) for n in names]
    for path in (*built, tmp_path / "results/x/a.csv", tmp_path / "input"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(path))
    (tmp_path / "data/sections/x").mkdir(parents=True)
    (tmp_path / "data/sections/x/published.json").write_text("damaged")
    step = Step.declared(["input"], built, {})
    Receipt(Fingerprints().of(["input"]), Fingerprints().of(built), step.settings_digest).write(
        "receipt"
    )
    if mishap == "no place":
        (tmp_path / "results/x/b.csv").mkdir()
    else:
        (tmp_path / "input").write_text("other")
    before = snapshot(tmp_path / "results")
    with pytest.raises(er.EnsoReconError, match=r"^input: changed|^results/x/b\.csv: cannot be"):
        publish(build, {"receipt": step}, ["receipt"])
    assert snapshot(tmp_path / "results") == before
    assert not list(tmp_path.rglob("*.part"))
