"""A run on the user's own files is frozen, and regenerated where those files are not."""

import json
import shutil
from pathlib import Path

import pooch
import pytest
from snapshots import assert_same_results, reseal
from support import command, config_file, record_of, snakemake, starting_with

import enso_recon as er
from enso_recon.observations import SAMPLE
from enso_recon.pipeline.configuration import merge, resolve
from enso_recon.pipeline.publishing import Build
from enso_recon.pipeline.snapshots import freeze, sweep_state, write_sweep_state
from enso_recon.storage import read_json, write_json

BUILD = Build("own")


@pytest.fixture(scope="module")
def finished(tmp_path_factory, sample_indices):
    folder = tmp_path_factory.mktemp("private-folder")
    shutil.copy(SAMPLE / "hadisst.nc", folder)
    sample_indices[["h_w"]].to_pandas().to_csv(folder / "depth.csv")
    issued = er.outlook(sample_indices.sel(time=slice(None, "2015-06")))
    kept = folder / "data/outlooks/own/nino34_2015-06.nc"
    er.save(issued.assign_attrs(issued="2015-07-08"), kept)
    sst = {"files": str(folder / "hadisst.nc"), "credit": "SST by <b>our</b> group."}
    run = record_of(er.PaperModel("recharge"), 60, 0)[["nino3", "h_w"]]
    run.to_pandas().to_csv(folder / "run.csv")
    (folder / "broken.csv").write_text("no,dates\n")
    runs = {"<i>v1.2 $x": str(folder / "run.csv"), "broken": str(folder / "broken.csv")}
    settings = config_file(
        folder,
        models=[
            "delayed",
            "textbook",
            runs,
            {"{weak}": {"model": "recharge", "parameters": {"r_east": 0.8}}},
        ],
        comparison={"without": "kurtosis"},
        datasets={"own": {"sst": sst}},
        simulation={"years": 800, "members": 2, "seed": 11},
        boxes={"mine": {"west": 60, "east": 90, "south": -10, "north": 10}},
        hindcast={"refit": False},
        pdf_figures=False,
    )
    with starting_with(BLANK_FIGURES="1"):
        command(
            "run", "--index", "h_w=depth.csv", "--configfile", settings, "--detrend", cwd=folder
        )
    return folder


def test_own_files_come_back_as_sections_and_series_under_plain_snakemake(
    finished, blank_figures, tmp_path
):
    frozen = tmp_path / "for the referee"
    command("freeze", "--directory", finished, "-o", frozen)
    store = pooch.Pooch(frozen, "")
    store.load_registry(frozen / "registry.txt")
    assert {path.name for path in frozen.iterdir()} == {*store.registry, "registry.txt"}
    assert not list(frozen.glob("*.zip"))  # Dataverse would unpack it.
    assert not any(b"private-folder" in path.read_bytes() for path in frozen.iterdir())
    assert "SST by <b>our</b> group." in (frozen / "README.md").read_text()
    description = json.loads((frozen / "snapshot.json").read_text())
    assert (description["format_version"], description["settings"]["simulation"]["seed"]) == (1, 11)

    status, output = snakemake(tmp_path, "--config", "snapshot=for the referee")
    assert status == 0, output
    results = tmp_path / "results/for the referee"
    assert_same_results(finished / "results/own", results)
    card = er.load(results / "comparison_held_out.nc")
    assert "{weak}" in card.model.values
    assert "kurtosis" not in card.statistic.values[card.scored.values]
    assert er.load(results / "verification.nc").sizes["row"] > 0
    assert not (tmp_path / "data/outlooks").exists()
    page = (results / "report.html").read_text()
    assert "made from the snapshot for the referee" in page
    assert er.load(results / "comparison.nc").model.values.tolist() == [
        "delayed",
        "textbook",
        "{weak}",
        "<i>v1.2 $x",
    ]
    assert "&lt;i&gt;v1.2 $x" in page
    assert "is left out: broken.csv" in page
    assert "SST by &lt;b&gt;our&lt;/b&gt; group." in page

    # Frozen just after the record's end, it speaks of that day however late it is restored.
    reseal(frozen, as_of="2022-01-15")
    command("run", "--snapshot", frozen, cwd=tmp_path)
    assert json.loads((results / "metrics.json").read_text())["latest"]["is_news"]
    assert "as of 2022-01-15" in (results / "report.html").read_text()

    (frozen / "sst.nc").write_bytes((frozen / "sst.nc").read_bytes()[:-1])
    (line,) = command("run", "--snapshot", frozen, cwd=tmp_path, ok=False).stderr.splitlines()
    assert "sst.nc: is altered or cut short" in line


@pytest.mark.parametrize(
    "path", ["data/sections/own/sst.nc", "data/outlooks/own/nino34_2015-06.nc"]
)
def test_a_run_whose_inputs_have_changed_is_not_frozen(finished, tmp_path, path):
    shutil.copytree(finished, tmp_path / "copy")
    (tmp_path / "copy" / path).write_text("other")
    done = command("freeze", "--directory", "copy", "-o", "frozen", cwd=tmp_path, ok=False)
    assert f"{path}: has changed since the report was made" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["copy"]


def test_freezing_needs_a_finished_run_and_overwrites_nothing(finished, tmp_path):
    options = ["freeze", "--directory", finished, "-o", tmp_path]
    assert "no finished run" in command(*options, "--observations", "noaa", ok=False).stderr
    (tmp_path / "notes.txt").touch()
    assert "exists already" in command(*options, ok=False).stderr


@pytest.fixture
def publish_sweep(finished, tmp_path, monkeypatch):
    """Record a sweep in a copy of the finished run, as if made with these changes of settings."""
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "copy"))

    def publish(**changes):
        settings = merge(read_json(BUILD.run_state_file)["settings"], changes)
        Path("results/own/sweep.nc").write_text("points")
        write_sweep_state(BUILD, sweep_state(resolve(settings)), ["data/sections/own/sst.nc"])

    return publish


def frozen_sweep():
    freeze("own", Path(), Path("frozen"))
    return read_json("frozen/snapshot.json")["settings"]["sweep"]


def test_a_sweep_may_differ_in_its_own_settings_and_in_those_it_does_not_use(publish_sweep):
    publish_sweep(sweep={"grid": {"chi_o": [1.2]}}, simulation={"years": 900}, pdf_figures=True)
    assert frozen_sweep()["grid"] == {"chi_o": [1.2]}


@pytest.mark.parametrize(
    "changes",
    [
        {"model": {"r_west": 0.4}},
        {"simulation": {"seed": 12}},
        {"comparison": {"without": "skewness"}},
        {"detrend": False},
        {"period": "1995-2015"},
        {"base_period": "1995-2015"},
    ],
    ids=str,
)
def test_a_sweep_with_other_settings_than_the_report_is_not_frozen(publish_sweep, changes):
    publish_sweep(**changes)
    with pytest.raises(er.InputError, match=rf"sweep\.nc: .* other settings \({min(changes)}"):
        frozen_sweep()
    assert not Path("frozen").exists()


@pytest.mark.parametrize("fault", ["data", "software", "replaced", "unrecorded"])
def test_a_sweep_of_another_origin_is_not_frozen(publish_sweep, fault):
    publish_sweep()
    state = read_json(BUILD.sweep_state_file)
    if fault == "data":
        state["files"]["data/sections/own/sst.nc"] = "0" * 64
    elif fault == "software":
        state["software"]["numpy"] = "1.0"
    write_json(state, BUILD.sweep_state_file)
    if fault == "replaced":  # As when Snakemake is asked for this file alone.
        Path("results/own/sweep.nc").write_text("other points")
    elif fault == "unrecorded":
        Path(BUILD.sweep_state_file).unlink()
    words = f"other {fault}" if fault in ("data", "software") else "is not the sweep"
    with pytest.raises(er.InputError, match=words):
        frozen_sweep()


def test_an_earlier_releases_sweep_is_frozen_with_a_warning(publish_sweep, caplog):
    publish_sweep()
    write_json({"sweep": {"years": 500}}, BUILD.sweep_state_file)
    assert frozen_sweep() == {"years": 500}
    assert "sweep.nc: is from an earlier release" in caplog.text
