"""The workflow on files that are already on disk."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from support import command, config_file, snakemake, snapshot

import enso_recon as er
from enso_recon.figures.catalogue import FIGURES
from enso_recon.pipeline.configuration import SAMPLE


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    status, output = snakemake(folder, "--configfile", config_file(folder))
    assert status == 0, output
    return folder


def test_the_workflow_lints_clean(tmp_path):
    status, output = snakemake(tmp_path, "--lint")
    assert status == 0, output


def test_the_sample_gives_every_figure_and_a_self_contained_report(built, sample_indices):
    results = built / "results/sample"
    assert {p.name for p in (results / "figures").iterdir()} == {
        f"{n}.{s}" for n in FIGURES for s in ("png", "pdf")
    }
    page = (results / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count(" src=") == len(FIGURES)
    assert not re.search(r'href="[^#]|url\(', page)
    assert all(
        words in page
        for words in ("HadISST", "1991-01 to 2021-12", "not an official forecast", "✗")
    )
    metrics = json.loads((results / "metrics.json").read_text())
    assert metrics["scorecard"]["amplitude"]["observed"] == pytest.approx(sample_indices.t_e.std())
    assert metrics["format_version"] == 1
    assert metrics["skipped"].keys() == {"outlook_roni", "hindcast_roni"}
    assert metrics["outlook"]["predictors"] == "h_w, u_w, npmm, spmm, iob, iod, siod"
    assert len(metrics["summary"]) == 6
    assert metrics["winters"]["extreme El Niño"] == [1998, 2016]
    assert metrics["scorecard"]["nino4_skewness"]["models"].keys() >= {"full", "inverse"}
    assert metrics["comparison_held_out"]["fitted_to"] == "1991-01 to 2005-12"
    assert metrics["inferred_h_w"]["coverage_of_90_percent_range"] > 0.8
    from_modes = er.load(results / "assimilation.nc").from_observed_modes.split()
    assert set(from_modes) == {"sst", "wind", "t_e", "nino3", "h_w"}
    assert page.index("so it does not describe the present") < page.index("<h2")
    np.testing.assert_allclose(
        pd.read_csv(results / "indices.csv").h_w, sample_indices.h_w, atol=1e-4
    )


@pytest.mark.parametrize(
    ("changes", "rerun"),
    [
        ({}, set()),
        ({"retries": 1}, set()),
        ({"detrend": True}, {"anomalies", "observed_modes", "reconstruct", "compare", "hindcast"}),
        (
            {"model": {"r_east": 0.9}},
            {"model", "simulate", "observed_modes", "reconstruct", "compare", "hindcast"},
        ),
        ({"hindcast": {"predictors": ["t_w"]}}, {"hindcast"}),
    ],
)
def test_a_changed_setting_reruns_only_what_depends_on_it(built, tmp_path, changes, rerun):
    status, output = snakemake(built, "--dry-run", "--configfile", config_file(tmp_path, **changes))
    rules = set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))
    assert status == 0
    assert {
        rule for rule in rules if not re.match("figures_|report|publish_all|all", rule)
    } == rerun
    assert bool(rules) == bool(rerun)


def test_an_unknown_key_is_refused_by_snakemake_too(tmp_path):
    status, output = snakemake(tmp_path, "--config", "observatons=noaa")
    assert status != 0
    assert "observatons" in output
    assert "Traceback" not in output


def test_a_sweep_covers_its_grid_and_the_resolution_check(built, tmp_path):
    sweep = {
        "years": 400,
        "points_per_job": 2,
        "grid": {"chi_o": [1.7, 1.6, 1.3]},
        "resolutions": [28],
    }
    command(
        "run",
        "--target",
        "sweep",
        "--directory",
        built,
        "--configfile",
        config_file(tmp_path, sweep=sweep),
    )
    table = pd.read_csv(built / "results/sample/sweep.csv")
    np.testing.assert_allclose(table.period_years, [np.nan, np.nan, 4.706, 4.385], atol=0.001)
    assert table.status.str.contains("unstable").tolist() == [True, True, False, False]
    assert table.amplitude_percentile.notnull().sum() == 2


def test_a_failed_job_leaves_the_old_results_whole(built, tmp_path):
    before = snapshot(built / "results")
    done = command(
        "run",
        "--directory",
        built,
        "--configfile",
        config_file(tmp_path, model={"chi_o": 2}, detrend=True),
        ok=False,
    )
    assert done.stderr.count("unstable") == 1
    assert snapshot(built / "results") == before


def test_index_series_alone_are_compared_and_users_text_stays_text(tmp_path, sample_indices):
    table = tmp_path / "mes données {1} $(touch x) 'a'.csv"
    sample_indices[["nino3"]].to_pandas().to_csv(table, sep=";", decimal=",", encoding="utf-16")
    label = r"<script>$\oops{ & {name}"
    datasets = {"niño": {"indices": {"nino3": {"files": str(table), "label": label}}}}
    folder = tmp_path / "où {x} $y"
    command(
        "run",
        "--directory",
        folder,
        "--configfile",
        config_file(tmp_path, observations="niño", datasets=datasets, pdf_figures=False),
    )
    page = (folder / "results/niño/report.html").read_text()
    assert "<script>" not in page
    assert r"&lt;script&gt;$\oops{ &amp; {name}, nino3 as T_E" in page
    card = er.load(folder / "results/niño/comparison.nc")
    assert card.observed.sel(statistic="amplitude") == pytest.approx(sample_indices.nino3.std())
    assert not list(tmp_path.rglob("x"))


def test_own_files_named_on_the_command_line_are_enough(tmp_path):
    own = tmp_path / "a {b} é.nc"
    own.write_bytes((SAMPLE / "hadisst.nc").read_bytes())
    boxes = {"mine": {"west": -170, "east": -120, "south": -5, "north": 5}}
    options = [
        "--sst",
        own.name,
        "--period",
        "1995-2001",
        "--configfile",
        config_file(tmp_path, boxes=boxes, pdf_figures=False),
    ]
    command("run", "--directory", "work", *options, cwd=tmp_path)
    metrics = json.loads((tmp_path / "work/results/own/metrics.json").read_text())
    assert metrics["data"]["t_e"]["source"] == own.name
    table = pd.read_csv(tmp_path / "work/results/own/indices.csv")
    np.testing.assert_allclose(table.mine, table.nino34, atol=2e-4)
    assert metrics["reconstruction"]["sst"]["lowest_correlation"] > 0.85
    assert "needs 10 years" in metrics["skipped"]["outlook"]
