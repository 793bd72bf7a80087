"""A run on the user's own files is frozen, and regenerated where those files are not."""

import json
import shutil

import pooch
import pytest
from snapshots import assert_same_results, reseal
from support import command, config_file, record_of, snakemake

import enso_recon as er
from enso_recon.observations import SAMPLE
from enso_recon.storage import write_json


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
    command("run", "--index", "h_w=depth.csv", "--configfile", settings, "--detrend", cwd=folder)
    return folder


def test_own_files_come_back_as_sections_and_series_under_plain_snakemake(finished, tmp_path):
    frozen = tmp_path / "for the referee"
    command("freeze", "--directory", finished, "-o", frozen)
    store = pooch.Pooch(frozen, "")
    store.load_registry(frozen / "registry.txt")
    assert {path.name for path in frozen.iterdir()} == {*store.registry, "registry.txt"}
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
    sweep = {"grid": {"chi_o": [1.2]}}
    (finished / "results/own/sweep.nc").touch()
    write_json({"sweep": sweep}, finished / "data/sections/own/sweep.json")
    command(*options)
    (finished / "results/own/sweep.nc").unlink()
    assert json.loads((tmp_path / "snapshot.json").read_text())["settings"]["sweep"] == sweep
    assert "exists already" in command(*options, ok=False).stderr
