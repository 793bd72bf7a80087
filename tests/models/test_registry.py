"""One interface for every model, and one entry for each model and statistic."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text
from scipy.signal import lfilter

import enso_recon as er
from enso_recon.cli import main
from enso_recon.models.registry import MODELS, ModelEntry, Setting, construct
from enso_recon.pipeline.steps.analysing import comparison, simulations
from enso_recon.plot.style import model_look

WARMEST = er.Statistic("warmest", lambda s: np.nanmax(s["t_e"], axis=-1), "Warmest $ month", "°C")


class RedNoise:
    """A user's model: AR(1) with a monthly autocorrelation of 0.9 and an s.d. of 1."""

    def __init__(self, *_):
        pass

    def simulate(self, years, *, members=1, seed=0):
        noise = np.random.default_rng(seed).normal(0, 0.19**0.5, (2, members, 12 * years))
        t_e, h_w = lfilter([1], [1, -0.9], noise)
        return xr.Dataset({"t_e": (("member", "time"), t_e), "h_w": (("member", "time"), 7 * h_w)})


def texts_of(figure):
    return {text.get_text() for text in figure.findobj(Text)}


@pytest.fixture(scope="module")
def setting(sample_sst, sample_indices):
    modes = er.observed_modes(sst=sample_sst, indices=sample_indices[["h_w"]]).to_dataset()
    return Setting(er.Parameters(), sample_indices, modes)


@pytest.mark.parametrize("name", MODELS)
def test_every_built_in_model_has_the_one_interface(setting, name):
    model = construct(name, setting)
    run = model.simulate(3, members=2, seed=5)
    assert isinstance(model, er.Model)
    assert dict(run.t_e.sizes) == dict(run.h_w.sizes) == {"member": 2, "time": 36}
    xr.testing.assert_identical(run, model.simulate(3, members=2, seed=5))
    for years in (-5, 1.5):
        with pytest.raises(er.InputError, match="whole number"):
            model.simulate(years)


@pytest.mark.parametrize("name", MODELS)
def test_every_built_in_models_run_is_titled_and_saves_with_any_seed(setting, name, tmp_path):
    seed = 2**100 + 1  # As large as the entropy of NumPy's SeedSequence.
    er.save(construct(name, setting).simulate(2, seed=seed), tmp_path / "run.nc")
    run = er.load(tmp_path / "run.nc")
    assert int(run.seed) == seed
    assert run.title.startswith(f"{MODELS[name].label}: simulated")


def test_a_users_model_and_statistic_are_scored_and_drawn(sample_indices, tmp_path):
    runs = {"mine $x": RedNoise(), "recharge": er.PaperModel("recharge")}
    card = er.compare(sample_indices, runs, statistics=[WARMEST])
    assert card.observed.sel(statistic="warmest") == pytest.approx(sample_indices.t_e.max().item())
    assert card["mean"].sel(model="mine $x", statistic="acf_6") == pytest.approx(0.9**6, abs=0.06)
    assert card.segments.values.tolist() == [300, 300]
    figure = er.plot.scorecard(card)
    assert {r"mine \$x", r"Warmest \$ month", "Recharge oscillator"} <= texts_of(figure)
    figure.savefig(tmp_path / "scorecard.png", dpi=50)
    assert r"mine \$x" in texts_of(er.plot.statistics(card))


@pytest.mark.parametrize(
    ("statistic", "words"),
    [
        (WARMEST._replace(name="phase"), "two statistics are called"),
        (WARMEST._replace(needs=("u_w",)), "needs u_w"),
        (WARMEST._replace(function=lambda s: s["t_e"]), "one number for each segment"),
    ],
)
def test_a_statistic_that_cannot_be_scored_is_refused(sample_indices, statistic, words):
    with pytest.raises(er.InputError, match=words):
        er.compare(sample_indices, {"r": RedNoise()}, statistics=[statistic])


def test_one_entry_brings_a_model_to_the_command_and_the_workflows_steps(
    sample_indices, monkeypatch, tmp_path
):
    class Registered(RedNoise):
        def simulate(self, years, **options):
            return super().simulate(years, **options).assign_attrs(title="Red noise: simulated")

    monkeypatch.setitem(MODELS, "red", ModelEntry("Red noise", "#123456", Registered))
    main(["simulate", "red", "--years", "2", "-o", str(tmp_path / "run.nc")])
    xr.testing.assert_equal(er.load(tmp_path / "run.nc"), RedNoise().simulate(2))
    simulation = {"years": 200, "members": 1, "seed": 0}
    short = sample_indices.isel(time=slice(96))
    inputs = simulations({}, simulation, 1) | {"indices": short, "observed_modes": xr.Dataset()}
    card = comparison(inputs, ["recharge", "red"], {}, simulation)["comparison"]
    assert "Red noise" in texts_of(er.plot.scorecard(card))


def test_an_entry_with_no_model_behind_it_does_not_run_another(monkeypatch):
    monkeypatch.setitem(MODELS, "new", MODELS["full"])
    with pytest.raises(er.InputError, match="unknown model 'new'"):
        er.simulate("new", 1)


def test_the_hindcasts_oscillator_is_the_scorecards():
    assert model_look("derived") == model_look("recharge") != model_look("delayed")
