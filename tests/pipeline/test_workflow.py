"""The workflow on files that are already on disk."""

import json
import os
import re
import shutil
import subprocess
import sys

import browser
import numpy as np
import pandas as pd
import pytest
from support import (
    command,
    config_file,
    copy_of_checkout,
    rules_in,
    snakemake,
    snakemake_line,
    snapshot,
)

import enso_recon as er
from enso_recon.observations import SAMPLE
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.plot.catalogue import FIGURES


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    status, output = snakemake(folder, "--configfile", config_file(folder))
    assert status == 0, output
    return folder


def test_the_sample_gives_every_figure_and_a_self_contained_report(built, sample_indices):
    results = built / "results/sample"
    assert {p.name for p in (results / "figures").iterdir()} == {
        f"{n}.{s}" for n in FIGURES for s in ("png", "pdf")
    }
    page = (results / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count(" src=") == len(FIGURES)
    assert not re.search(r'href="(?!#|data:,)|url\(', page)
    assert all(
        words in page
        for words in ("HadISST", "1991-01 to 2021-12", "not an official forecast", "✗")
    )
    metrics = json.loads((results / "metrics.json").read_text())
    assert metrics["scorecard"]["amplitude"]["observed"] == pytest.approx(sample_indices.t_e.std())
    assert metrics["format_version"] == 1
    assert metrics["skipped"].keys() == {"outlook_roni", "hindcast_roni"}
    assert metrics["outlook"]["predictors"] == "h_w, u_w, npmm, spmm, iob, iod, siod"
    assert len(metrics["summary"]) == 10
    assert next(iter(metrics["reconstruction"])) == "wind_optimal"
    assert metrics["baselines"].keys() == {"straight_line", "wind_box_mean"}
    ranks, held_out = (
        {name: row["rank"] for name, row in each["ranking"]["models"].items()}
        for each in (metrics, metrics["comparison_held_out"])
    )
    refitted = {"calibrated", "textbook", "refitted", "refitted_recharge"}
    assert {name for name in ranks if not ranks[name]} == {"inverse", *refitted}
    assert all(held_out[name] for name in (*refitted, "multiscale", "recharge"))
    stress = er.SeasonalModel.from_dataset(er.load(results / "physics.nc")).parameters.wind_stress
    assert f"asks for more wind stress ({stress:.2f} against 6.53)" in page
    assert page.count("the observed modes are fitted only to the whole record") == 1
    assert metrics["ranking"]["models"]["recharge"]["same_box"]
    assert metrics["winters"]["extreme El Niño"] == [1998, 2016]
    assert metrics["scorecard"]["nino4_skewness"]["models"].keys() >= {"full", "inverse"}
    assert metrics["comparison_held_out"]["fitted_to"] == "1991-01 to 2005-12"
    assert metrics["inferred_h_w"]["coverage_of_90_percent_range"] > 0.8
    from_modes = er.load(results / "assimilation.nc").from_observed_modes.split()
    assert set(from_modes) == {"sst", "wind", "t_e", "nino3", "h_w"}
    assert page.index("so it does not describe the present") < page.index("<h2")
    near = er.load(results / "hindcast_seasons.nc").sel(model="calibrated", start_month=12, lead=6)
    assert f"and {near.correlation_near_month:.2f} with what happened that far ahead" in page
    assert len(page) < 4_000_000
    np.testing.assert_allclose(
        pd.read_csv(results / "indices.csv").h_w, sample_indices.h_w, atol=1e-4
    )


@pytest.mark.parametrize("width", [1280, 390])
def test_the_report_works_in_a_browser(built, width):
    with browser.opened(built / "results/sample/report.html", width) as page:
        assert browser.broken(page) == []
        if width == 1280:
            assert page.evaluate("document.body.scrollHeight") < 8000
            assert page.locator("nav").bounding_box()["y"] < 800
            page.emulate_media(media="print")
            assert all(page.evaluate("[...document.images].map(i => i.checkVisibility())"))
            page.emulate_media(media="screen")
        assert browser.unreached_by_keyboard(page) == []
        assert page.locator("details:not([open])").count() == 0
        assert browser.clipped(page) == []
        page.add_style_tag(content="table { min-width: 2000px }")
        assert browser.clipped(page) != []


@pytest.mark.parametrize(
    ("changes", "rerun"),
    [
        ({}, set()),
        ({"retries": 1}, set()),
        ({"detrend": True}, {"anomalies", "reconstruct", "compare", "hindcast"}),
        (
            {"model": {"r_east": 0.9}},
            {"simulate", "reconstruct", "compare", "hindcast"},
        ),
        ({"hindcast": {"predictors": ["t_w"]}}, {"hindcast"}),
    ],
)
def test_a_changed_setting_reruns_only_what_depends_on_it(built, tmp_path, changes, rerun):
    status, output = snakemake(built, "--dry-run", "--configfile", config_file(tmp_path, **changes))
    rules = rules_in(output)
    assert status == 0
    assert {
        rule for rule in rules if not re.match("figures_|report|publish_all|all", rule)
    } == rerun
    assert bool(rules) == bool(rerun)


@pytest.mark.parametrize(
    ("file", "rerun"),
    [
        ("enso_recon/report/templates/report.css", set()),
        ("enso_recon/plot/land.wkt", {"figures_record", "figures_scores"}),
        ("workflow/scripts/hindcast.py", {"hindcast", "figures_record"}),
    ],
)
def test_changed_code_reruns_only_the_steps_that_ran_it(built, tmp_path, file, rerun):
    root = copy_of_checkout(tmp_path / "checkout")
    (root / file).write_text((root / file).read_text() + "\n")
    # The sample's files are inputs, so they stay where they were.
    listing = "from enso_recon.pipeline import configuration as c; import pathlib, runpy;"
    listing += (
        f"c.SAMPLE = pathlib.Path('{SAMPLE}'); runpy.run_module('snakemake', run_name='__main__')"
    )
    options = ["--dry-run", "--rerun-triggers", "mtime", "--configfile", config_file(tmp_path)]
    call = [sys.executable, "-c", listing, *snakemake_line(*options, root=root)[3:]]
    env = os.environ | {"PYTHONPATH": str(root)}
    done = subprocess.run(call, cwd=built, env=env, capture_output=True, text=True, check=True)
    assert rules_in(done.stdout + done.stderr) == rerun | {"report", "publish_all", "all"}


def test_snakemakes_own_report_has_every_figure(built):
    options = ["--report", "snakemake.html", "--configfile", built / "settings.json"]
    status, output = snakemake(built, *options)
    assert status == 0, output
    page = (built / "snakemake.html").read_text()
    assert [name for name in FIGURES if f"{name}.png" not in page] == []


def test_a_forced_figure_is_drawn_again_and_the_users_matplotlib_settings_play_no_part(
    built, monkeypatch
):
    figure, options = "results/sample/figures/eigenvalues.png", ["--configfile", "settings.json"]
    before = (built / figure).read_bytes()
    (built / "matplotlibrc").write_bytes(b"text.usetex: True\naxes.facecolor: red\n# \xe9\n")
    monkeypatch.setenv("MATPLOTLIBRC", str(built))
    monkeypatch.setenv("MPLBACKEND", "no such backend")
    status, output = snakemake(built, "--forcerun", figure, *options)
    assert status == 0, output
    assert {rule for rule in rules_in(output) if "figures" in rule} == {"figures_model"}
    assert (built / figure).read_bytes() == before


def test_a_quiet_profile_hides_nothing_and_a_protected_result_is_replaced(built, tmp_path):
    (tmp_path / "config.yaml").write_text("quiet: all\ncores: 2\n")
    options = ["run", "--profile", tmp_path, "--configfile", "settings.json"]
    assert "Up to date" in command(*options, cwd=built).stdout
    page, built_page = built / "results/sample/report.html", "data/build/sample/results/report.html"
    before = page.read_bytes()
    page.write_text("my notes")
    page.chmod(0o444)
    assert (built / built_page).read_bytes() == before
    (built / built_page).chmod(0o444)
    done = command(*options, cwd=built)
    assert ("Wrote" in done.stdout, "] report" in done.stderr) == (True, True)
    assert page.read_bytes() == before
    assert "report.html: may have been edited, so a copy is kept" in done.stderr
    assert [path.read_text() for path in built.glob("data/edited/sample/*")] == ["my notes"]


def test_the_rule_in_the_manual_can_be_added_as_it_stands(built, tmp_path):
    manual = (WORKFLOW_ROOT / "docs/development.md").read_text().partition("## Adding a rule")[2]
    rule, script = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[:2]
    root = copy_of_checkout(tmp_path / "checkout")
    shutil.rmtree(root / "enso_recon")
    with (root / "workflow/rules/analysis.smk").open("a") as rules:
        rules.write(f"\n\n{rule}")
    (root / "workflow/scripts/variance.py").write_text(script)
    call = snakemake_line("--rerun-triggers", "mtime", "--configfile", "settings.json", root=root)
    done = subprocess.run(call, cwd=built, capture_output=True, text=True, check=True)
    assert rules_in(done.stderr) == {"variance", "publish_all", "all"}
    assert er.load(built / "results/sample/variance.nc").t_e.max() > 0.5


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


def test_a_failed_outlook_is_replaced_by_its_cause_and_fails_every_run(built, tmp_path):
    settings = config_file(tmp_path, hindcast={"predictors": ["absent"]})
    results = built / "results/sample"
    assert len(pd.read_csv(results / "outlook.csv")) == 16
    for words in ("Wrote", "Up to date"):
        done = command("run", "--directory", built, "--configfile", settings, ok=False)
        assert words in done.stdout
        assert "The outlook of Niño 3.4 could not be made" in done.stderr.splitlines()[-1]
    assert pd.read_csv(results / "outlook.csv").empty
    assert not er.load(results / "outlook.nc")
    page = (results / "report.html").read_text()
    assert page.index("The outlook of Niño 3.4 could not be made") < page.index('id="summary"')
    assert ("favoured" in page, "too short" in page, 'id="scorecard"' in page) == (0, 0, 1)
    status, output = snakemake(built, "--configfile", settings)
    assert (status, "could not be made" in output, "Traceback" in output) == (1, True, False)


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


def test_index_series_alone_are_compared_and_users_text_stays_text(
    tmp_path, sample_indices, server
):
    table = tmp_path / "mes données {1} $(touch x) 'a'.csv"
    sample_indices[["nino3"]].to_pandas().to_csv(table, sep=";", decimal=",", encoding="utf-16")
    label = r"<script>$\oops{ & {name}"
    datasets = {"niño": {"indices": {"nino3": {"files": str(table), "label": label}}}}
    server.tables["/iod.csv"] = sample_indices.nino4.rename("iod").to_pandas().to_csv().encode()
    datasets["niño"]["tables"] = f"{server.url}/iod.csv?key=secret"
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
    assert "iod.csv has stopped advancing" in page
    assert "Downloads: iod.csv" in page and "secret" not in page
    assert "iod" in er.load(folder / "results/niño/indices.nc")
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
