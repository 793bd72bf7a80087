"""`enso-recon figure`, on a folder of results."""

import pytest
import xarray as xr
from PIL import Image

import enso_recon as er
from enso_recon.cli import main
from enso_recon.plot.catalogue import CATALOGUE

STYLES = {
    "serif": "font.family: serif\nfont.size: 10\nsavefig.bbox: tight",
    "key": "font.sise: 9",
    "value": "font.size: huge",
    "prose": "These are my notes",
    "font": "font.family: No Such Font",
}


@pytest.fixture(scope="module")
def finished(results, tmp_path_factory):
    """A folder with the results `mine`, and with `old` ones that cannot be drawn."""
    folder = tmp_path_factory.mktemp("finished")
    for name in ("comparison", "sst_anomaly", "indices"):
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
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
    assert list(lines) == list(CATALOGUE)
    assert lines["reconstruction"].endswith("(the paper's Figure 6)")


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
