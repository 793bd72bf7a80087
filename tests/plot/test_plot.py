"""The figures as a user calls them from Python."""

import inspect
import io
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from legibility import drawn_texts
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import enso_recon as er
from enso_recon.comparison import GROUPS
from enso_recon.models.registry import MODELS
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.plot.catalogue import CATALOGUE
from enso_recon.plot.style import ROUTE_LOOKS, card_looks
from enso_recon.plot.symbols import scorecard_caveats
from enso_recon.reconstruction import ROUTES

CURVES = ("pdf", "acf", "spectrum", "lagged_correlation")


def texts_of(figure):
    return [" ".join(text.get_text().split()) for text in figure.findobj(Text)]


def panel(figure, words):
    (found,) = (ax for ax in figure.axes if words in " ".join(ax.get_title("left").split()))
    return found


def curve(ax, label):
    (found,) = (line for line in ax.lines if line.get_label().startswith(label))
    return found


def saved(figure, kind, **options):
    file = io.BytesIO()
    figure.savefig(file, format=kind, **options)
    return file.getvalue()


def test_plot_is_imported_on_first_use():
    script = (
        "import sys, enso_recon as er; print('matplotlib' in sys.modules); "
        "er.plot.scorecard; print('matplotlib' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["False", "True"]


def test_listing_the_figures_imports_no_numerical_library():
    script = "import sys, enso_recon as er; dir(er.plot); print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "xarray", "matplotlib"} & set(imported)


@pytest.mark.parametrize("name", er.plot.__all__)
def test_each_call_is_documented_and_has_the_catalogues_options(name):
    function = getattr(er.plot, name)
    arguments = set(inspect.signature(function).parameters)
    text = inspect.getdoc(function)
    listed = re.findall(r"^    (\w[\w, ]*):", text.split("Args:")[1].split("\n\n")[0], re.MULTILINE)
    assert set(", ".join(listed).split(", ")) == arguments
    assert f"er.plot.{name}(" in text
    if name in CATALOGUE:
        assert {"width", "credit"} <= arguments
        assert ("period" in arguments) == CATALOGUE[name].has_period


def test_the_manuals_figures_exist_and_its_examples_run(tmp_path, monkeypatch):
    page = (WORKFLOW_ROOT / "docs/figures.md").read_text()
    rows = re.findall(r"^\| `(\w+)` .* `er\.plot\.(\w+)\(.*\| (\d*) ?\|$", page, re.MULTILINE)
    assert rows
    for name, call, paper in rows:
        assert (call, paper) == (name, str(CATALOGUE[name].paper or ""))
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert (tmp_path / "scorecard.pdf").stat().st_size


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("statistics", "comparison"),
        ("reconstruction", "reconstruction"),
        ("memory", "reconstruction_memory"),
        ("outlook", "outlook"),
        ("hindcast", "hindcast"),
    ],
)
def test_one_result_gives_a_figure_with_the_credit_of_its_data(results, name, source):
    assert any("Data: hadisst.nc" in t for t in texts_of(getattr(er.plot, name)(results[source])))


def test_the_credit_can_be_left_out(card):
    assert not any("Data:" in text for text in texts_of(er.plot.statistics(card, credit=False)))


def test_a_plain_savefig_has_the_width_and_keeps_a_name_as_text(card):
    figure = er.plot.scorecard(card, width=3.5)
    assert Image.open(io.BytesIO(saved(figure, "png"))).width == 3.5 * 300
    pdf = saved(figure, "pdf")
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    svg = ElementTree.fromstring(saved(figure, "svg"))
    assert svg.get("width") == "252pt"
    assert "mine $x" in [text.text for text in svg.findall(".//{*}text")]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_users_style_is_followed_and_left_as_it_is(card):
    style = {"font.family": "serif", "font.size": 11, "lines.linewidth": 3}
    style |= {"text.color": "navy", "axes.edgecolor": "red"}
    with mpl.rc_context(style):
        before = dict.copy(mpl.rcParams)
        figure = er.plot.statistics(card)
        saved(figure, "svg")
        assert dict.copy(mpl.rcParams) == before
    ax = panel(figure, "ACF")
    assert ax.xaxis.label.get_fontsize() == 11
    assert {text.get_fontfamily()[0] for text in ax.get_xticklabels()} == {"serif"}
    assert curve(ax, "Recharge").get_linewidth() == 3
    assert curve(ax, "Observed").get_color() == "navy"
    assert ax.spines["left"].get_edgecolor() == (1, 0, 0, 1)


def test_the_scorecard_is_in_the_order_of_the_ranking_with_the_fitted_model_apart(card):
    figure = er.plot.scorecard(card)
    rows = sorted((t.get_position()[1], t.get_text()) for t in panel(figure, "ranking").texts)
    labels = {"recharge": "Recharge oscillator", "mine $x": r"mine \$x"}
    ranked = [
        labels[name]
        for name in card.log_score.drop_sel(model="textbook").to_series().sort_values().index
    ]
    expected = [*ranked, "Fitted to this record, so not ranked", "Textbook recharge oscillator"]
    assert [text for _, text in rows if text in expected] == expected
    columns = [*card.drop_sel(model="textbook").sortby("log_score").model.values, "textbook"]
    order = np.argsort([list(GROUPS).index(g) for g in card.statistic_group.values], kind="stable")
    departures = card.departure.sel(model=columns).isel(statistic=order).T
    drawn = figure.axes[2].collections[0].get_array().filled(np.nan)
    is_heading = np.isnan(drawn).all(axis=1)
    np.testing.assert_array_equal(drawn[~is_heading], departures.dropna("statistic", how="all"))
    labels = np.array([text.get_text() for text in figure.axes[2].texts[-len(drawn) :]])
    assert list(labels[is_heading]) == ["SST", "Seasons", "Thermocline", "Diversity"]


@pytest.mark.parametrize("width", [3.5, 7])
def test_each_groups_cell_has_its_p_value_and_only_a_rejection_is_dark(card, width):
    card = card.sel(model=["textbook", "recharge"]).copy(deep=True)
    card.group_p_value.loc[{"model": "recharge"}] = [0.05, 0.0499, np.nan, 0.7]
    card.group_p_value.loc[{"model": "textbook"}] = 0.5
    card["p_value"][:] = [0.01, np.nan]
    figure = er.plot.scorecard(card, width=width)
    ax = panel(figure, "each group")
    written = [text.get_text() for text in ax.texts[4:12]]
    assert written == ["0.050", "0.049", "–", "0.700", *["0.500"] * 4]
    fills = ax.collections[0].get_array()
    lightness = 1 - fills[0, :, 3] * (1 - fills[0, :, :3].mean(axis=-1))
    assert list(np.digitize(lightness, [0.3, 0.8, 1])) == [2, 0, 3, 2]
    ranking = panel(figure, "ranking")
    assert ranking.get_legend().texts[-1].get_text() == "Not tested"
    assert [len(marks.get_offsets()) for marks in ranking.collections[-3:]] == [0, 1, 1]


def test_a_card_of_an_earlier_release_is_drawn_by_its_names(card):
    new = ["statistic_group", "is_built_in", "eastern_p_value", "eastern_drivers"]
    texts = texts_of(er.plot.scorecard(card.drop_dims("group").drop_vars(new)))
    assert "Recharge oscillator" in texts
    assert "Seasons" not in texts


@pytest.mark.parametrize("name", ["recharge", "derived", "persistence"])
def test_a_users_run_with_a_built_in_name_keeps_it_and_gets_no_built_in_colour(card, name):
    mine = card.sel(model=["mine $x"]).assign_coords(model=[name])
    look = card_looks(mine)[name]
    assert look.label == name
    assert look.colour not in [entry.colour for entry in MODELS.values()]
    both = xr.concat([mine, card.sel(model=["textbook"])], "model", data_vars="minimal")
    both["same_box"] = ("model", [False, True])
    assert scorecard_caveats(both).endswith(f"boxes: {name}.")
    if name == "recharge":
        assert not panel(er.plot.recharge(mine), "PDF").collections


def test_the_sweep_draws_the_log_score_and_marks_what_is_not_rejected(results):
    points = results["sweep"].isel(point=[0, 2, 1])
    points = points.drop_vars("set_chi_o").assign(
        set_r_east=("point", [0.8, 0.9, 1]),
        log_score=("point", [5.0, 6, 7]),
        p_value=("point", [0.01, 0.05, np.nan]),
    )
    scores, _, rings, diamonds = panel(er.plot.sweep(points), "Log score").lines
    assert [list(line.get_ydata()) for line in (scores, rings, diamonds)] == [[5, 6, 7], [6], [7]]
    earlier = er.plot.sweep(points.drop_vars(["log_score", "p_value"]))
    assert len(earlier.axes) == 3
    assert any("Run it again" in text for text in texts_of(earlier))


def test_the_statistics_have_one_band_and_it_is_in_the_legend(card):
    figure = er.plot.statistics(card)
    assert [len(ax.collections) for ax in figure.axes] == [1] * 4
    assert sum("±1 s.d." in text.get_text() for text in figure.legends[0].texts) == 1


def test_the_axes_name_the_index_that_was_scored(results, sample_indices):
    runs = {"recharge": results["simulation_recharge"]}
    card = er.compare(sample_indices, runs, sst="nino3")
    assert er.plot.pdf(card, Figure().subplots()).get_xlabel() == "Niño 3 (°C)"


def test_the_outlook_shows_the_skill_of_its_own_starting_month(results):
    skill = results["hindcast"]
    ax = panel(
        er.plot.outlook(results["outlook"], skill), "(c) Skill of hindcasts that start in Nov–Jan"
    )
    expected = skill.sel(model="calibrated", start_month=12)
    np.testing.assert_array_equal(
        curve(ax, "Calibrated").get_ydata(), expected.correlation_near_month
    )
    outline = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(outline) == set(expected.correlation_near_month_range.values.flat)


def test_no_letter_is_used_twice(results):
    figure = er.plot.recharge(results["indices"], results["comparison"])
    letters = [text[1] for text in texts_of(figure) if re.match(r"\([a-z]\) ", text)]
    assert sorted(letters) == list("abcde")


def test_a_period_cuts_the_time_axes_and_leaves_the_scores(results):
    routes = results["reconstruction"]
    figure = er.plot.reconstruction(routes, period="1996-1999")
    assert panel(figure, "Observed").get_ylim() == panel(figure, "(d)").get_xlim() == (1996, 2000)
    np.testing.assert_array_equal(
        panel(figure, "Observed").images[0].get_array().filled(np.nan),
        routes.observed.sel(time=slice("1996", "1999")),
    )
    nse = float(routes.nino3_nse.sel(route="wind_optimal"))
    assert any(f"NSE = {nse:.2f}" in text for text in texts_of(figure))


@pytest.mark.parametrize("width", [3.5, 7])
def test_each_rebuilt_field_has_three_longitudes(results, width):
    figure = er.plot.reconstruction(results["reconstruction"], width=width)
    fields = [ax for ax in figure.axes if ax.images]
    assert len(fields) == 9
    assert all(len(ax.get_xticks() if width == 7 else ax.get_yticks()) >= 3 for ax in fields)


def test_least_squares_does_not_set_the_colours_of_the_other_fields(sample_sst, sample_wind):
    figures = (er.plot.reconstruction(er.reconstruct(sample_sst, n * sample_wind)) for n in (1, 3))
    usual, strong = (figure.axes[0].images[0].get_clim() for figure in figures)
    assert usual == strong


def test_numbers_can_name_models_and_the_foot_says_which_have_borrowed_ranges(sample_indices):
    runs = {0.8: er.simulate("recharge", 60), 1.0: er.simulate("recharge", 400)}
    card = er.compare(sample_indices, runs)
    for draw in (er.plot.scorecard, er.plot.statistics, er.plot.ranges):
        foot = " ".join(" ".join(texts_of(draw(card))).split())
        assert "Short runs, whose ranges come from resampled years: 0.8." in foot
    assert len(er.plot.acf(card, Figure().subplots(), models=[0.8]).collections) == 1


def test_every_route_and_model_has_a_colour_of_its_own():
    assert ROUTE_LOOKS.keys() == ROUTES.keys()
    for table in (ROUTE_LOOKS, MODELS):
        assert len({entry.colour for entry in table.values()}) == len(table)


@pytest.mark.parametrize("name", CURVES)
def test_a_single_panel_is_drawn_on_the_users_axes(card, name):
    ax, other = Figure().subplots(1, 2)
    assert getattr(er.plot, name)(card, ax, models=["recharge"]) is ax
    np.testing.assert_array_equal(curve(ax, "Observed").get_ydata(), card[f"{name}_observed"])
    line = curve(ax, "Recharge")
    np.testing.assert_array_equal(line.get_ydata(), card[f"{name}_mean"].sel(model="recharge"))
    assert line.get_color() == MODELS["recharge"].colour
    assert ax.xaxis.label.get_fontsize() == mpl.rcParams["font.size"]
    assert not other.has_data()


def test_a_hovmoller_diagram_suits_its_colours_and_years_to_the_field(results, sample_sst):
    anomaly, absolute, modelled = Figure(figsize=(9, 4)).subplots(1, 3)
    er.plot.hovmoller(sample_sst.T, anomaly, limit=2, period=(1997, 1998))
    assert (anomaly.images[0].get_clim(), anomaly.get_ylim()) == ((-2, 2), (1997, 1999))
    er.plot.hovmoller(sample_sst + 27, absolute)
    assert absolute.images[0].get_clim()[0] > 20
    er.plot.hovmoller(results["episode"].sst.sel(solution="full"), modelled)
    assert modelled.get_ylim() == (0, 12)
    assert "1998" in [text for text, _, _ in drawn_texts(anomaly.figure, dpi=30)]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: er.plot.scorecard(r["outlook"]), r"er\.compare\("),
        (lambda r: er.plot.scorecard("comparison.nc"), r"er\.compare\(.*er\.load"),
        (lambda r: er.plot.scorecard(r["comparison"], width=0), "width=3.5"),
        (lambda r: er.plot.scorecard(r["comparison"], width=np.nan), "not a width"),
        (lambda r: er.plot.scorecard(r["comparison"].sel(model="recharge")), "with a list"),
        (lambda r: er.plot.reconstruction(r["reconstruction_memory"]), r"er\.reconstruct\("),
        (lambda r: er.plot.memory(r["reconstruction"]), "reconstruct_with_memory"),
        (lambda r: er.plot.outlook(r["hindcast"]), r"er\.outlook\("),
        (lambda r: er.plot.outlook(r["outlook"], r["indices"]), r"er\.hindcast\("),
        (lambda r: er.plot.outlook(r["outlook"], period=(1900, 1901)), "outside the record"),
        (lambda r: er.plot.recharge(r["outlook"]), r"er\.indices\("),
        (lambda r: er.plot.forcing(r["outlook"]), r"er\.Parameters\("),
        (lambda r: er.plot.case_study(r["simulation_recharge"]), "simulate_fields"),
        (lambda r: er.plot.hovmoller(r["indices"]), r"er\.section\("),
        (lambda r: er.plot.pdf(r["comparison"], Figure()), "one matplotlib Axes"),
        (lambda r: er.plot.pdf(r["comparison"], models=["recharg"]), "Did you mean"),
    ],
)
def test_a_wrong_argument_is_refused_with_the_call_to_use(results, call, words):
    with pytest.raises(er.InputError, match=words):
        call(results)
