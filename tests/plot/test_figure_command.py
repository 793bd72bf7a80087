"""`enso-recon figure`, on a folder of results."""

import json
import resource

import pytest
import xarray as xr
from PIL import Image

import enso_recon as er
from enso_recon.cli import main
from enso_recon.pipeline.receipts import Fingerprints
from enso_recon.plot.catalogue import CATALOGUE

STYLES = {
    "serif": "font.family: serif\nfont.size: 10\nsavefig.bbox: tight",
    "key": "font.sise: 9",
    "value": "font.size: huge",
    "prose": "These are my notes",
    "font": "font.family: No Such Font",
    "fine": "savefig.dpi: 6000",
    "dense": "figure.dpi: 60000",
    "giant": "font.size: 20000",
    "coarse": "savefig.dpi: 1",
}


@pytest.fixture(scope="module")
def finished(results, tmp_path_factory):
    """A folder with the results `mine`, and with `old` ones that cannot be drawn."""
    folder = tmp_path_factory.mktemp("finished")
    for name in ("comparison", "sst_anomaly", "indices", "reconstruction"):
        er.save(results[name], folder / f"results/mine/{name}.nc")
    er.save(results["comparison"].drop_vars("rank"), folder / "results/old/comparison.nc")
    er.save(xr.Dataset(attrs={"skipped": "Too short."}), folder / "results/old/winters.nc")
    (folder / "results/old/model.nc").write_text("no netCDF")
    (folder / "results/mine/figures").mkdir()
    (folder / "results/mine/figures/scorecard.png").write_text("the workflow's")
    (folder / "link.png").symlink_to(folder / "results/mine/figures/scorecard.png")
    for name, text in STYLES.items():
        (folder / f"{name}.mplstyle").write_text(text)
    (folder / "binary.mplstyle").write_bytes(b"\x89PNG\xff")
    return folder


@pytest.fixture
def figure(finished, monkeypatch):
    monkeypatch.chdir(finished)
    return lambda line: main(["figure", "--observations", "mine", *line.split()])


def test_with_no_name_it_lists_the_figures_and_the_papers_numbers(capsys):
    main(["figure"])
    rows = [line.split() for line in capsys.readouterr().out.partition("\n\n")[0].splitlines()]
    assert sorted(row[0] for row in rows) == sorted(CATALOGUE)
    assert [row[1] for row in rows[:9]] == list("123456789")
    assert rows[5][0] == "reconstruction"


def test_the_file_has_the_width_period_and_style_that_were_asked_for(figure, tmp_path):
    figure(f"statistics --width 3.5 -o {tmp_path}/a.PNG")
    assert Image.open(tmp_path / "a.PNG").width == 1050
    figure(f"recent --period 1997-1998 --style serif.mplstyle --no-credit -o {tmp_path}/a.svg")
    svg = (tmp_path / "a.svg").read_text()
    assert 'width="504pt"' in svg
    assert ">1998<" in svg
    assert "DejaVu Serif" in svg
    assert "10px" in svg
    assert "Data:" not in svg
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("scorecar -o a.png", "Did you mean 'scorecard'"),
        ("recent --style giant.mplstyle -o a.png", "larger than the page"),
        ("10 -o a.png", "no Figure 10"),
        ("6 --routes sst,regresion -o a.png", "Did you mean 'regression'"),
        ("6 --routes joint -o a.png", "has no route 'joint'"),
        ("6 --routes , -o a.png", "no route is chosen"),
        ("9 --routes sst -o a.png", "Leave out --routes"),
        ("recent --width 48 --style fine.mplstyle -o a.png", "288,000 pixels"),
        ("recent --width 48 --style fine.mplstyle -o a.pdf", "288,000 pixels"),
        ("recent --style dense.mplstyle -o a.svg", "420,000 pixels"),
        ("recent --style coarse.mplstyle -o a.png", "cannot be drawn at 1"),
        ("-o a.png", "no figure is named"),
        ("scorecard", "-o figure.pdf"),
        ("scorecard -o a.jpg", ".png, .pdf, .svg"),
        ("scorecard --directory nowhere -o a.png", "has no results"),
        ("scorecard --observations noaa -o a.png", "from: mine, old"),
        ("scorecard --observations old -o a.png", "an earlier release made it. Run the workflow"),
        ("diversity --observations old -o a.png", "Too short."),
        ("forcing --observations old -o a.png", "cannot be read"),
        ("sweep -o a.png", "--target sweep"),
        ("scorecard --width 0 -o a.png", "not a width"),
        ("scorecard --period 1991-2000 -o a.png", "has no time axis"),
        ("recent --period 1950-1960 -o a.png", "within 1991-2021"),
        ("scorecard --style absent.mplstyle -o a.png", "cannot be read"),
        ("scorecard --style key.mplstyle -o a.png", "font.sise"),
        ("scorecard --style value.mplstyle -o a.png", "huge"),
        ("scorecard --style prose.mplstyle -o a.png", "is no matplotlib style"),
        ("scorecard --style binary.mplstyle -o a.png", "is no matplotlib style"),
        ("scorecard --style font.mplstyle -o a.png", "no font that is installed"),
        ("statistics -o results/mine/figures/scorecard.png", "one of the workflow's results"),
        ("statistics -o link.png", "one of the workflow's results"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(figure, finished, capsys, line, words):
    before = {path: path.stat().st_mtime_ns for path in finished.rglob("*")}
    with pytest.raises(SystemExit, match="1"):
        figure(line)
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message
    assert {path: path.stat().st_mtime_ns for path in finished.rglob("*")} == before


def test_a_picture_that_would_not_fit_in_memory_is_refused(figure, monkeypatch, capsys):
    monkeypatch.setattr("enso_recon.machine.usable_memory", lambda: 10**9)
    with pytest.raises(SystemExit, match="1"):
        figure("recent --style fine.mplstyle -o a.png")
    assert "1.0 GB is free" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["png", "pdf", "svg", "eps"])
def test_a_full_disk_is_one_line_and_keeps_the_earlier_file(
    figure, tmp_path, capsys, monkeypatch, kind
):
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # Python would keep it cut short.
    output = tmp_path / f"a.{kind}"
    output.write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(SystemExit, match="1"):
            figure(f"recent -o {output}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    (message,) = capsys.readouterr().err.splitlines()
    assert f"{output}: cannot be written" in message
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("line", "titles"),
    [
        ("6", ["(b) SST on the two modes", "(c) Wind by least squares", "(d) Niño 3 times the"]),
        ("reconstruction --routes wind_optimal", ["(b) Wind by optimal interpolation"]),
    ],
)
def test_figure_6_has_the_papers_routes_or_those_that_are_chosen(figure, tmp_path, line, titles):
    figure(f"{line} -o {tmp_path}/a.svg")
    svg = (tmp_path / "a.svg").read_text()
    assert all(title in svg for title in titles)
    assert svg.count(">Residual<") == svg.count(">Correlation<") == len(titles)


def test_with_no_run_a_figure_of_the_model_is_drawn_and_others_say_what_to_run(tmp_path, capsys):
    options = ["--directory", str(tmp_path), "-o", str(tmp_path / "a.svg")]
    main(["figure", "3", *options])
    assert "Leading pair: period 4.71 yr" in (tmp_path / "a.svg").read_text()
    assert "parameters of the paper" in capsys.readouterr().out
    for number in "69":
        with pytest.raises(SystemExit, match="1"):
            main(["figure", number, *options])
        assert "Run `enso-recon run` first" in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("has_ledger", [True, False])
def test_only_the_runs_own_files_are_drawn(results, tmp_path, monkeypatch, capsys, has_ledger):
    monkeypatch.chdir(tmp_path)
    own = {name: f"results/mine/{name}.nc" for name in ("sst_anomaly", "wind_anomaly", "indices")}
    for name, path in own.items():
        er.save(results[name], path)
    for kind in ("sst", "wind"):
        er.save(results[f"{kind}_anomaly"], f"data/sections/mine/{kind}.nc")
    if has_ledger:
        files = {path: {"sha256": Fingerprints()[path]} for path in own.values()}
        (tmp_path / "data/sections/mine/published.json").write_text(json.dumps({"files": files}))
    stray = results["sst_anomaly"].rename(sst="thermocline")
    er.save(stray, "results/mine/thermocline_anomaly.nc")

    main(["figure", "recent", "-o", "a.svg"])
    assert "thermocline_anomaly.nc: is not of this run" in capsys.readouterr().err
    assert "Deeper than usual" not in (tmp_path / "a.svg").read_text()
    assert "Westerly anomaly" in (tmp_path / "a.svg").read_text()
    if has_ledger:
        er.save(results["sst_anomaly"].isel(time=slice(-12)), own["sst_anomaly"])
        main(["figure", "recent", "-o", "b.svg"])
        assert "sst_anomaly.nc: has changed since the run wrote it" in capsys.readouterr().err
        del files[own["sst_anomaly"]]
        (tmp_path / "data/sections/mine/published.json").write_text(json.dumps({"files": files}))
        with pytest.raises(SystemExit, match="1"):
            main(["figure", "recent", "-o", "c.svg"])
        assert "sst_anomaly.nc: is not of this run" in capsys.readouterr().err
