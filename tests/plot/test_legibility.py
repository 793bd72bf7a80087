"""At any width, no figure has text that is small, overlaps other text or leaves the page.

Nor does any curve leave its panel.
"""

import matplotlib as mpl
import pytest
from legibility import curves_cut_off, faults
from matplotlib.figure import Figure
from matplotlib.text import Text

from enso_recon.plot import drawing_function
from enso_recon.plot.catalogue import CATALOGUE
from enso_recon.plot.page import draw

WIDTHS = (3.5, 7)
OF_THE_RECORD = (
    "recent reconstruction memory diversity observed_modes recharge statistics scorecard outlook"
)


def assert_legible(name, results, width, kind="png", **options):
    figure = draw(drawing_function(name), results, width, **options)
    assert figure.get_figwidth() == width
    assert faults(figure, kind) == []
    assert curves_cut_off(figure) == []
    return figure


def test_the_check_finds_each_kind_of_fault():
    figure = Figure(figsize=(2, 2))
    figure.text(0.1, 0.9, "fine")
    figure.text(0.1, 0.7, "tiny", size=5.9)
    figure.text(0.9, 0.5, "too far right")
    ax = figure.add_axes((0.2, 0.2, 0.3, 0.1), yticks=[])
    ax.set_xticks([0.4, 0.6], ["first", "second"])
    assert faults(figure) == [
        "small: tiny",
        "off the page: too far right",
        "overlap: first and second",
    ]


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", CATALOGUE)
def test_every_figure_is_legible_in_a_column_and_across_a_page(results, name, width):
    figure = assert_legible(name, results, width)
    # Core fonts have few characters, and PostScript can flatten only what is behind the curves.
    lines = (line for text in figure.findobj(Text) for line in text.get_text().splitlines())
    plain = "".join(line for line in lines if "$" not in line).replace("−", "").replace("≤", "")
    assert plain.encode("cp1252", "replace").decode("cp1252") == plain
    see_through = figure.findobj(lambda artist: 0 < (artist.get_alpha() or 0) < 1)
    assert [each for each in see_through if each.get_visible() and each.zorder >= 0] == []


@pytest.mark.parametrize(
    ("name", "width"),
    [("memory", 3.2), ("recent", 4.4), ("outlook", 5.7), ("scorecard", 5), ("reconstruction", 10)],
)
def test_a_pdf_of_another_width_is_legible(results, name, width):
    assert_legible(name, results, width, "pdf")


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", OF_THE_RECORD.split())
def test_the_figures_of_sst_alone_are_legible(results_of_sst_alone, name, width):
    assert_legible(name, results_of_sst_alone, width)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", ["ranges", "statistics"])
def test_the_figures_of_48_models_are_legible(crowded_card, name, width):
    assert_legible(name, {"comparison": crowded_card.isel(statistic=slice(6))}, width)


@pytest.mark.parametrize("width", WIDTHS)
def test_the_scorecard_of_48_models_is_legible_and_names_every_model_and_statistic(
    crowded_card, width
):
    figure = assert_legible("scorecard", {"comparison": crowded_card}, width)
    joined = {"".join(text.get_text().split()) for text in figure.findobj(Text)}
    for name in crowded_card.model.values:
        assert any(text.endswith("".join(name.split())) for text in joined), name
    assert {"Skewness", "Kurtosis", "LaNiñaduration", "Spectralpeak"} <= joined


@pytest.mark.parametrize("name", ["reconstruction", "scorecard", "outlook"])
def test_a_larger_font_of_another_family_is_legible_too(results, name):
    with mpl.rc_context({"font.size": 12, "font.family": "serif"}):
        assert_legible(name, results, 7)


@pytest.mark.parametrize("width", WIDTHS)
def test_the_papers_figure_6_is_legible_and_its_columns_line_up(results, width):
    figure = assert_legible("reconstruction", results, width, only="paper")
    assert len({round(ax.get_position().x0, 6) for ax in figure.axes[:5]}) == (
        4 if width > 4 else 2
    )


def test_the_check_finds_a_curve_that_is_cut_off_whichever_way_time_runs():
    across, upward, zoomed = Figure().subplots(3)
    across.plot([0, 1, 2], [0, 5, 0], label="across")
    upward.plot([0, 5, 0], [0, 1, 2], label="upward")
    zoomed.plot([0, 1, 9], [0, 1, 9], label="zoomed")
    for ax in (across, upward, zoomed):
        ax.set(xlim=(0, 2), ylim=(0, 2))
    assert curves_cut_off(across.figure) == ["across", "upward"]


def test_the_limits_follow_curves_that_are_far_from_their_usual_size(results):
    episode = results["episode"].copy(deep=True)
    episode.t_e.loc[{"solution": "projection"}] *= 3
    episode.t_w.loc[{"solution": "full"}] *= 20
    routes = results["reconstruction"]
    unusual = {
        "episode": episode,
        "truncation": results["truncation"].assign(pdf=50 * results["truncation"].pdf),
        "reconstruction": routes.assign(nse=300 * routes.nse - 299, amplitude=9 * routes.amplitude),
    }
    for name in ("structure", "projection", "case_study", "reconstruction"):
        assert_legible(name, results | unusual, 7)
