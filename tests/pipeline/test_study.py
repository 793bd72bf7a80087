"""The target `study`, from its configuration to its report and its snapshot."""

import json

import browser
import numpy as np
import pandas as pd
import pytest
from support import command, contents, rules_in, snakemake

import enso_recon as er
from enso_recon.series.monthly import within

LABEL = "<b>mine</b> $x {y}"


def settings(folder, **changes):
    content = {
        "datasets": {
            "control": {
                "indices": {"nino3": {"files": "run.csv", "label": LABEL}, "nino34": "run34.csv"},
                "period": "101-130",
            },
            "lost": {"sst": "none*.nc"},
        },
        "study": {
            "observations": ["sample", "control", "lost"],
            "periods": ["1991-2005", "2006-2020"],
            "reference": "sample",
        },
        "models": ["recharge"],
        "pdf_figures": False,
    }
    (folder / "study.json").write_text(json.dumps(content | changes))
    return ["--configfile", "study.json"]


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    values = er.simulate("recharge", 40).nino3.values[0]
    rows = [f"{101 + n // 12:04}-{n % 12 + 1:02},{value:.3f}" for n, value in enumerate(values)]
    for file, name in (("run.csv", "nino3"), ("run34.csv", "nino34")):
        (folder / file).write_text("\n".join([f"time,{name}", *rows]))
    return folder, command("run", "--target", "study", *settings(folder), cwd=folder)


def test_its_table_has_what_the_library_gives_for_each_pair(studied):
    table = pd.read_csv(studied[0] / "results/study/study.csv")
    assert list(table) == ["dataset", "period", "quantity", "value", "low", "high"]
    assert list(dict.fromkeys(zip(table.dataset, table.period, strict=True))) == [
        ("sample", "1991-2005"),
        ("sample", "2006-2020"),
        ("sample", "1991-2005 to 2006-2020"),
        ("control", "101-130"),
    ]
    found = table[table.period == "2006-2020"].set_index("quantity")
    sample = er.sample()
    sst, wind = (er.anomalies(within(each, (2006, 2020))) for each in (sample.sst, sample.wind))
    indices = er.indices(sst).assign(h_w=er.anomalies(within(sample.indices.h_w, (2006, 2020))))
    card = er.compare(indices, {"recharge": er.PaperModel("recharge")})
    expected = {
        "amplitude": indices.t_e.std(),
        "route.wind_optimal.nse": er.reconstruct(sst, wind).nino3_nse.sel(route="wind_optimal"),
        "model.recharge.log_score": card.log_score[0],
        "oscillator.period_years": er.fit_recharge(indices).period_years,
        "physics.wind_stress": er.fit_physics(indices).parameters.wind_stress,
    }
    for name, value in expected.items():
        assert found.value[name] == pytest.approx(float(value), rel=2e-3), name
        assert found.low[name] < found.value[name] < found.high[name], name
    metrics = er.clivar_metrics(
        studied[0] / "run34.csv", sample.files["sst"], model_period="101-130"
    )
    ours = table.value[table.quantity == "clivar.EnsoAmpl"].item()
    assert ours == pytest.approx(metrics.value.sel(metric="EnsoAmpl").item(), rel=1e-4)


def test_its_report_names_what_is_left_out_and_keeps_text_as_text(studied):
    folder, done = studied
    assert done.stderr.count("lost is left out: none*.nc: no such file") == 1
    assert not (folder / "results/sample").exists()
    page = folder / "results/study/report.html"
    assert "&lt;b&gt;mine&lt;/b&gt; $x {y}" in page.read_text()
    with browser.opened(page, 390) as opened:
        assert browser.broken(opened) == browser.clipped(opened) == []
        text = opened.locator("main").inner_text()
    assert "lost is left out" in text
    assert (
        "The recharge oscillator is rejected for the east (2 of 3): not in control 101-130" in text
    )


def test_only_what_has_changed_is_built_again(studied):
    folder = studied[0]
    assert "Up to date" in command("run", "--target", "study", *settings(folder), cwd=folder).stdout
    study = {
        "observations": ["sample", "control", "lost"],
        "periods": ["1991-2005", "2001-2020"],
        "reference": "sample",
    }
    status, output = snakemake(
        folder, "results/study/study.csv", "-n", *settings(folder, study=study)
    )
    assert status == 0, output
    assert rules_in(output) == {"study_pair", "study_report", "publish_study_file"}
    assert output.count("wildcards: dataset=") == output.count("period=2001-2020") == 2


def test_its_snapshot_gives_the_same_results(studied, tmp_path):
    command("freeze", "-o", tmp_path / "frozen", cwd=studied[0])
    assert str(studied[0]).encode() not in b"".join(contents(tmp_path / "frozen").values())
    command("run", "--snapshot", "frozen", cwd=tmp_path)
    for name in ("study.csv", "study.nc", "figures/portrait.png"):
        was = (studied[0] / "results/study" / name).read_bytes()
        assert (tmp_path / "results/frozen" / name).read_bytes() == was


def test_plain_snakemake_fetches_a_providers_years_and_goes_on_without_a_field(server, tmp_path):
    year = 2025  # The last whole year of Reanalysis 1.
    server.first_day, server.last_day = (
        np.datetime64(f"{year - 6}-01-01"),
        np.datetime64(f"{year}-12-31"),
    )
    server.fault_for = lambda path: 404 if "godas" in path else None
    options = settings(
        tmp_path,
        study={"observations": ["noaa"], "periods": [f"{year - 3}-{year}"]},
        mirror=server.url,
        retries=0,
    )
    status, output = snakemake(tmp_path, "study", *options)
    assert status != 0
    assert "Traceback" not in output
    assert not any("ersst" in request or str(year - 4) in request for request in server.requests)
    table = pd.read_csv(tmp_path / "results/study/study.csv")
    assert {"amplitude", "route.wind_optimal.nse"} <= set(table.quantity)
    assert (
        "its thermocline could not be fetched"
        in (tmp_path / "results/study/report.html").read_text()
    )
