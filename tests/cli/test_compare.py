"""`enso-recon compare`, and the files of runs that it and the key `models` read."""

import io

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import command, months

import enso_recon as er
from enso_recon.cli import main
from enso_recon.cli.parser import build_parser, with_names_joined
from enso_recon.comparison.sweep import sweep
from enso_recon.pipeline.configuration import built_in_models, model_variants, resolve
from enso_recon.pipeline.plan import Plan, Snapshot, frozen_settings, read_description
from enso_recon.pipeline.steps.analysing import comparison
from enso_recon.pipeline.steps.observing import further_runs
from enso_recon.reading.tables.index_files import read_runs
from enso_recon.report.exports import sweep_csv
from enso_recon.series.description import box_of
from enso_recon.series.joining import unbundle_runs
from enso_recon.series.notation import listed_names
from enso_recon.storage import write_json


def run_of(years, seed, first="1850-01", members=1):
    run = er.simulate("recharge", years, members=members, seed=seed)[["nino3", "h_w"]]
    return run.assign_coords(time=months(first, 12 * years)).drop_attrs(deep=False)


def to_csv(run, path, scale=1.0, offset=0.0):
    table = scale * run.isel(member=0, drop=True).to_pandas() + offset
    table.rename(columns={"nino3": "Niño 3", "h_w": "Hw (120E-160W)"}).to_csv(path)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    to_csv(run_of(30, 7, "1991-01"), folder / "observed.csv", offset=np.array([25, 160]))
    to_csv(run_of(100, 2), folder / "same.csv")
    to_csv(run_of(100, 3), folder / "=loud.csv", scale=3)
    (folder / "broken.csv").write_text("no,dates\n")
    models = run_of(60, 4, members=3).rename(member="model").assign_coords(model=["a", "b", "c"])
    models.where(models.model != "b").to_netcdf(folder / "several.nc")
    return folder


def test_runs_are_ranked_best_first_and_a_bad_one_is_named(folder):
    runs = ["=loud.csv", "broken.csv", "same.csv", "absent.csv", "recharge", "textbook"]
    done = command("compare", "observed.csv", *runs, "-o", "card.nc", cwd=folder)
    table = pd.read_csv(io.StringIO(done.stdout))
    assert list(table) == ["model", "rank", "log_score", "crps", "p_value"]
    assert set(table.model[:2]) == {"recharge", "same"}
    assert table.model[2:].tolist() == ["'=loud", "textbook"]
    assert table.log_score[:3].is_monotonic_increasing
    assert table["rank"].isna().tolist() == [False, False, False, True]
    assert (table.p_value[:2] > 0.05).all()
    assert table.p_value[2] < 0.01
    assert all(f"the run '{name}' is left out" in done.stderr for name in ("broken", "absent.csv"))
    card = er.load(folder / "card.nc")
    assert card.same_box.all()
    observed = er.anomalies(er.read_indices(folder / "observed.csv"))
    in_python = er.compare(observed, {"same": er.read_indices(folder / "same.csv")}, sst="nino3")
    assert card.log_score.sel(model="same") == pytest.approx(in_python.log_score.item())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["broken.csv"], "broken.csv"),
        (["recharg"], "Did you mean 'recharge'"),
        (["recharge", "--sst-index", "nino4"], "has no `nino4`"),
        (["recharge", "--sst-index", "h_w"], "is thermocline depth, where SST"),
        ([], "nothing to rank"),
        (["recharge", "--only", "sst", "season"], "Did you mean 'seasons'"),
        (["recharge", "--without", "kurtossis"], "Did you mean 'kurtosis'"),
        (["--variant", "weak=recharge,r_est=1"], "--variant weak: unknown model parameter"),
        (["--variant", "weak=recharge,r_east=low"], "r_east is 'low'"),
        (["--variant", "weak=recharg"], "Did you mean 'recharge'"),
        (["--variant", "weak=multiscale,r_east=1"], "has no variants"),
        (["--variant", "full=recharge"], "a built-in model's"),
        (["--variant", "a=full", "--variant", "a=delayed"], "another variant's"),
        (["same.csv", "--variant", "same=full"], "is a run's"),
        (["--variant", "weak=r_east=0.8"], "such as weak=recharge,r_east=0.8"),
        (["same.csv", "-o", "same.csv"], "is one of the inputs"),
    ],
)
def test_a_failure_is_one_line(folder, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(folder)
    with pytest.raises(SystemExit):
        main(["compare", "observed.csv", *arguments])
    printed = capsys.readouterr()
    assert printed.out == ""
    assert words in printed.err.splitlines()[-1]


def test_a_file_may_hold_several_models_or_members(folder, tmp_path):
    runs = read_runs(folder / "several.nc")
    assert isinstance(runs["b"], er.InputError)
    np.testing.assert_array_equal(runs["c"].h_w, run_of(60, 4, members=3).h_w[2])
    ensemble = run_of(20, 5, members=4)
    ensemble.rename(member="member_id").transpose().to_netcdf(tmp_path / "ensemble.nc")
    np.testing.assert_array_equal(read_runs(tmp_path / "ensemble.nc")["ensemble"].h_w, ensemble.h_w)


@pytest.mark.parametrize(
    ("heading", "box"),
    [
        ("h_w (120E-180)", (120, 180, -5, 5)),
        ("Hw [2°S–2°N 130°E–155°W]", (130, 205, -2, 2)),
        ("WWV", (120, 280, -5, 5)),
        ("h_w (1991-2020)", None),
    ],
)
def test_a_heading_may_state_its_box(tmp_path, heading, box):
    run_of(3, 0).h_w[0].to_pandas().rename(heading).to_csv(tmp_path / "a.csv")
    (series,) = er.read_indices(tmp_path / "a.csv").values()
    assert box_of(series) == box


@pytest.mark.parametrize(
    ("models", "chosen"),
    [
        (["delayed", "recharge"], ["recharge", "delayed"]),
        ("multiscale", ["multiscale"]),
        ({"recharge": None, "mine": "a.nc"}, ["recharge"]),
        (["full", {"mine": {"indices": {"nino3": "a.csv"}}}], ["full"]),
        (dict.fromkeys(("full", "projection", "inverse", "calibrated", "textbook"), False), None),
    ],
)
def test_the_key_models_chooses_among_the_built_in_ones(models, chosen):
    config = resolve({"models": models})
    assert built_in_models(config) == (
        chosen or ["recharge", "delayed", "refitted", "refitted_recharge", "multiscale"]
    )
    assert resolve(config) == config


@pytest.mark.parametrize(
    ("models", "words"),
    [
        (["recharg"], "Did you mean 'recharge'"),
        ({"full": "a.nc"}, "a built-in model's"),
        ({"mine": {"table": "a.nc"}}, "Did you mean 'tables'"),
        ({"mine": {"thermocline": "a.nc"}}, "models.mine: has no SST"),
        ({"mine": {"sst": {"source": "oisst-monthly"}}}, "cannot be downloaded"),
        (3, "models"),
        ({"weak": {"model": "recharg"}}, "models.weak: .*Did you mean 'recharge'"),
        ({"weak": {"model": "full", "parameters": {"r_eas": 1}}}, "Did you mean 'r_east'"),
        ({"weak": {"model": "full", "parameter": {}}}, "Did you mean 'parameters'"),
        ({"weak": {"model": "full", "sst": "a.nc"}}, "unknown key under models.weak"),
        ({"weak": {"parameters": {"r_east": 1}}}, "'model' is a required"),
        ({"derived": {"model": "full"}}, "a built-in model's"),
    ],
)
def test_a_bad_entry_of_models_is_refused(models, words):
    with pytest.raises(er.InputError, match=words):
        resolve({"models": models})


def test_further_runs_are_read_from_any_kind_of_dataset_and_stored_whole(folder, tmp_path):
    fitted = er.fit_recharge(er.sample().indices).simulate(20, members=2)
    er.save(fitted, tmp_path / "fitted.nc")
    depth = {"files": str(folder / "same.csv"), "longitudes": [120, -155]}
    models = {
        "gridded": {"sst": str(er.sample().files["sst"]), "period": "1991-2000"},
        "named": {"indices": {"nino3": str(folder / "same.csv"), "h_w": depth}},
        "cmip": str(folder / "several.nc"),
        "fitted": str(tmp_path / "fitted.nc"),
        "broken": str(folder / "broken.csv"),
    }
    er.save(further_runs(Plan(resolve({"models": models})).runs, [])["runs"], tmp_path / "runs.nc")
    stored = er.load(tmp_path / "runs.nc")
    runs = unbundle_runs(stored)
    assert list(runs) == ["gridded", "named", "a", "c", "fitted"]
    assert all(f"the run '{name}' is left out" in stored.notes for name in ("b", "broken"))
    assert runs["gridded"].t_e.sizes == {"time": 120}
    assert box_of(runs["named"].h_w).east == 205
    assert runs["fitted"].fitted_period == fitted.fitted_period
    xr.testing.assert_equal(runs["fitted"].t_e, fitted.t_e.drop_vars("member"))


def test_what_was_assumed_of_further_runs_is_kept_for_the_report(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    rows = "\n".join(map(str, np.random.default_rng(0).normal(size=240).round(2)))
    (tmp_path / "run.csv").write_text(f"nino3\n{rows}\n")
    models = {
        "whole": "run.csv",
        "cut": {"tables": ["run.csv"], "period": "1-15"},
        "named": {"indices": {"nino3": "run.csv"}},
        "far": "https://tables.invalid/far.csv",
    }
    stored = further_runs(Plan(resolve({"models": models})).runs, [])["runs"]
    assert stored.notes.splitlines() == [
        "the run 'far' is left out: far.csv: could not be fetched.",
        "the runs 'whole', 'cut', 'named': has no dates, so its steps are taken as months, and it "
        "starts in January.",
    ]
    assert "the runs 'whole'" not in caplog.text
    er.save(stored, "runs.nc")
    assert further_runs({}, ["runs.nc"])["runs"].notes == stored.notes


def test_the_files_of_one_run_are_joined_by_year_and_by_index(folder, tmp_path):
    whole = run_of(40, 0, members=2).rename(member="model").assign_coords(model=["a", "b"])
    parts = {
        "historical": whole[["nino3"]].isel(time=slice(360)),
        "scenario": whole[["nino3"]].isel(time=slice(360, None)),
        "depth": whole[["h_w"]],
    }
    for name, part in parts.items():
        part.to_netcdf(tmp_path / f"{name}.nc")
    unlike = [str(folder / "same.csv"), str(folder / "=loud.csv")]
    models = {"joined": str(tmp_path / "*.nc"), "unlike": unlike}
    stored = further_runs(Plan(resolve({"models": models})).runs, [])["runs"]
    xr.testing.assert_equal(unbundle_runs(stored)["b"], whole.sel(model="b", drop=True))
    assert "'unlike' is left out" in stored.notes


def test_a_file_that_declares_too_many_members_is_refused_unread(tmp_path):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        file.createDimension("member", 10_001)
        file.createDimension("time", 24)
        file.createVariable("time", "i4", "time")[:] = np.arange(24)
        file["time"].units = "months since 2000-01-01"
        file.createVariable("nino3", "f4", ("member", "time"))
    assert "the limit is 10,000" in str(read_runs(tmp_path / "vast.nc")["vast"])


@pytest.mark.parametrize(
    "line",
    [
        "a.csv full b.nc --only sst phase --without kurtosis",
        "--only sst phase --without kurtosis a.csv full b.nc",
        "--without kurtosis --only sst, phase a.csv full b.nc",
        "a.csv --only=sst,phase full b.nc --without kurtosis",
        "a.csv --only sst --details --only phase --without kurtosis full b.nc",
    ],
)
def test_statistics_are_chosen_anywhere_on_the_line(line):
    found = build_parser().parse_args(with_names_joined(["compare", *line.split()]))
    assert (found.observed, found.runs) == ("a.csv", ["full", "b.nc"])
    assert (listed_names(found.only), found.without) == (["sst", "phase"], ["kurtosis"])


def test_variants_are_ranked_on_the_chosen_statistics(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    line = (
        "compare --only sst,thermocline observed.csv --set r_east=0.6 --without phase --cores 1 "
        "--variant true=recharge,r_east=1 --variant wild=recharge,chi_o=3,r_east=1 --details "
        "--variant faint=recharge,oscillator_active_noise=0.5"
    )
    main(line.split())
    printed = capsys.readouterr()
    table = pd.read_csv(io.StringIO(printed.out), index_col="model")
    assert table.index.tolist() == ["true", "faint"]
    assert "'wild' is left out" in printed.err
    assert list(table)[8:] == [
        "same_box",
        *("p_sst", "p_seasons", "p_thermocline", "p_diversity", "eastern_p_value"),
    ]
    assert table.same_box.all()
    assert table.p_sst["true"] > 0.05 > table.p_sst["faint"]
    assert [row.split(",")[11] for row in printed.out.splitlines()] == ["p_seasons", "", ""]
    faint = er.PaperModel("recharge", er.Parameters(r_east=0.6, oscillator_active_noise=0.5))
    observed = er.anomalies(er.read_indices("observed.csv"))
    card = er.compare(observed, {"x": faint}, "nino3", only=["sst", "thermocline"], without="phase")
    assert table.log_score["faint"] == pytest.approx(card.log_score.item(), rel=1e-4)


def test_no_score_depends_on_the_base_period_of_the_file(sample_indices, tmp_path, capsys):
    tables = []
    for base in (None, (1991, 2000)):
        er.anomalies(sample_indices[["t_e", "h_w"]], base).to_pandas().to_csv(tmp_path / "a.csv")
        main(["compare", str(tmp_path / "a.csv"), "recharge", "textbook", "--cores", "1"])
        tables.append(pd.read_csv(io.StringIO(capsys.readouterr().out)))
    pd.testing.assert_frame_equal(*tables, rtol=1e-3)


CHOICES = {
    "model": {"chi_o": 1.25},
    "models": {
        "recharge": True,
        "weak": {"model": "recharge", "parameters": {"r_east": "8e-1"}},
        "wild": {"model": "full", "parameters": {"chi_o": 3}},
    },
    "comparison": {"only": "sst, thermocline", "without": ["kurtosis"]},
    "simulation": {"years": 700, "members": 1},
}


def test_the_workflow_scores_variants_on_the_chosen_statistics_in_both_cards(sample_indices):
    config = resolve(CHOICES)
    assert resolve(config) == config
    settings = (config["model"], config["simulation"], model_variants(config), config["comparison"])
    inputs = {"indices": sample_indices, "observed_modes": None}
    cards = comparison(inputs, built_in_models(config), *settings)
    for card in (cards["comparison"], cards["comparison_held_out"]):
        assert card.model.values.tolist() == ["recharge", "weak"]
        assert card.same_box.all()
        scored = set(card.statistic.values[card.scored.values])
        assert {"amplitude", "phase"} <= scored
        assert not scored & {"kurtosis", "seasonality", "nino4_amplitude"}
    assert "'wild' is left out" in cards["comparison"].notes
    weak = er.PaperModel("recharge", er.Parameters(chi_o=1.25, r_east=0.8)).over(h_w=(120, 205))
    alone = er.compare(sample_indices, {"weak": weak.simulate(700)}, **config["comparison"])
    assert cards["comparison"].log_score.sel(model="weak") == pytest.approx(alone.log_score.item())


def test_the_sweeps_table_ends_with_each_points_scores(sample_indices):
    points = [("grid", {"chi_o": 1.3}), ("grid", {"chi_o": 3.0})]
    found = sweep(points, sample_indices, er.Parameters(), 700, 0, **resolve(CHOICES)["comparison"])
    text = sweep_csv(found)
    table = pd.read_csv(io.StringIO(text))
    assert list(table)[5:8] == ["hits", "status", "amplitude_percentile"]
    assert list(table)[-3:] == ["phase_percentile", "log_score", "p_value"]
    assert table.log_score[0] == pytest.approx(found.log_score[0].item(), rel=1e-5)
    assert text.endswith(",,\n")


def test_a_snapshot_keeps_variants_and_chosen_statistics_but_no_files(tmp_path):
    def restored(settings):
        description = {
            **{"observations": "a", "as_of": "2026-01-01", "software": {"enso-recon": "1"}},
            **{"settings": settings, "credits": [], "downloads": [], "files": {"series.nc": 1}},
        }
        write_json(description, tmp_path / "snapshot.json")
        snapshot = Snapshot("a", tmp_path, "", read_description(tmp_path / "snapshot.json"))
        assert not snapshot.changed_settings(snapshot.configuration({}))
        return snapshot.configuration({})

    frozen = frozen_settings(resolve(CHOICES | {"models": CHOICES["models"] | {"mine": "a.nc"}}))
    assert restored(frozen) == resolve(CHOICES) | {"observations": "a"}
    del frozen["comparison"]  # As earlier releases wrote it.
    assert restored(frozen)["comparison"] == {"only": None, "without": None}
    for entry in ({"sst": "a.nc"}, {"model": "full", "sst": "a.nc"}, {}):
        with pytest.raises(er.InputError, match="is not as `enso-recon freeze` writes it"):
            restored(frozen | {"models": {"mine": entry}})


def test_a_gridded_run_is_measured_over_the_records_boxes(tmp_path):
    run = er.simulate_fields(120).sel(solution="full", drop=True)
    run = run.assign_coords(time=months("1900-01", 12 * 120))
    files = {kind: str(tmp_path / f"{kind}.nc") for kind in ("sst", "thermocline")}
    for (kind, path), mean in zip(files.items(), (26, 150), strict=True):
        field = (mean + run[kind]).assign_attrs(units=run[kind].units)
        field = field.isel(lon=slice(None, None, 2 if kind == "sst" else 1))
        field.expand_dims(lat=[-4.0, 0.0, 4.0]).to_netcdf(path)
    stored = further_runs(Plan(resolve({"models": {"grid": files}})).runs, [])["runs"]
    er.save(stored, tmp_path / "runs.nc")
    stored = further_runs({}, [str(tmp_path / "runs.nc")])["runs"]  # As from a snapshot.

    series = {}
    for name, kind, (west, east) in (
        ("t_e", "sst", (220, 280)),
        ("h_w", "thermocline", (120, 180)),
    ):
        mean = run[kind].sel(lon=slice(west, east)).mean("lon")
        series[name] = mean.assign_attrs(geospatial_lon_min=west, geospatial_lon_max=east)
    truth = xr.Dataset(series)
    record = er.anomalies(truth.isel(time=slice(108)))
    inputs = {"indices": record, "observed_modes": None}
    simulation = {"years": 200, "members": 1, "seed": 0}
    card = comparison(inputs | {"runs": stored}, [], {}, simulation)["comparison"]
    assert card.same_box.all()
    chosen = {"statistic": ["amplitude", "h_w_amplitude", "h_w_correlation"]}
    expected = er.compare(record, {"grid": truth})["mean"].sel(chosen)
    np.testing.assert_allclose(card["mean"].sel(chosen), expected, rtol=0.02)

    # Earlier releases froze no sections, so the run keeps its own boxes and the card says so.
    earlier = stored[[name for name, values in stored.items() if values.ndim == 1]]
    card = comparison(inputs | {"runs": earlier}, [], {}, simulation)["comparison"]
    assert not card.same_box.any()
