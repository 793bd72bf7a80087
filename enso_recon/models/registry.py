"""What a model is, and each built-in model's name, label, colour and constructor.

The commands, rules, scorecard, figures and report all read `MODELS`, so a new model is one module
and one entry. Each constructor imports its own model, so that reading the table costs nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

from enso_recon.chen_zhang import MODEL_LABELS
from enso_recon.chen_zhang.parameters import COARSE, PAPER, Parameters
from enso_recon.errors import EnsoReconError, InputError, unknown_name

if TYPE_CHECKING:
    import xarray as xr

    from enso_recon.models.seasonal_model import SeasonalModel


HINDCAST_NAMES = {"derived": "recharge"}
"""The names under which hindcasts have been stored since the first release, where they differ."""


@runtime_checkable
class Model(Protocol):
    """Anything that can simulate monthly indices. A class of your own needs only this method.

    >>> isinstance(er.PaperModel("delayed"), er.Model)
    True
    """

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """Monthly anomalies by (member, time) from a January: `t_e` in degC, and `h_w` in m."""


class Setting(NamedTuple):
    """What a constructor may make its model from.

    Attributes:
        parameters: The `Parameters` of the paper's model.
        indices: The observed anomaly indices, for a model that is fitted to them.
        observed_modes: The linear inverse model of the record as it is stored, if there is one.
        seed: The random seed, for a fit that needs one.
        threads: The cores that a simulation may use; by default all.
        refitted: The fit of the physics to these `indices`, if it has been made.
    """

    parameters: Parameters
    indices: xr.Dataset | None = None
    observed_modes: xr.Dataset | None = None
    seed: int = 0
    threads: int | None = None
    refitted: SeasonalModel | None = None


class ModelEntry(NamedTuple):
    """A built-in model.

    Attributes:
        colour: Its colour in every figure. Colour-blind readers must be able to tell it apart.
        constructor: Makes the model from its name and a `Setting`. If the record cannot give the
            model, it raises an `InputError` that says why.
        is_fitted: Whether it is made from the observations.
        is_scored: Whether the workflow's scorecard has it.
        is_dashed: Whether its curves are dashed, as they all but cover another model's.
    """

    label: str
    colour: str
    constructor: Callable[[str, Setting], Model]
    is_fitted: bool = False
    is_scored: bool = True
    is_dashed: bool = False


def _paper_model(name: str, setting: Setting) -> Model:
    """The paper's full model, or one of the oscillators that are derived from it."""
    from enso_recon.chen_zhang.simulation import PaperModel

    return PaperModel(name, setting.parameters, setting.threads)


def _calibrated(name: str, setting: Setting) -> Model:
    """The seasonal oscillator, fitted to the record and then tuned by moment matching."""
    from enso_recon.models.moment_matching import moment_matched_oscillator

    assert setting.indices is not None
    return moment_matched_oscillator(setting.indices, setting.parameters, setting.seed)


def _inverse(name: str, setting: Setting) -> Model:
    """The record's stored linear inverse model, or with none stored a fit to its indices."""
    from enso_recon.models.observed_modes import ObservedModes, observed_modes

    if setting.observed_modes is None:
        return observed_modes(indices=setting.indices)
    if "skipped" in setting.observed_modes.attrs:
        raise InputError(setting.observed_modes.skipped)
    return ObservedModes.from_dataset(setting.observed_modes)


def _textbook(name: str, setting: Setting) -> Model:
    """The textbook recharge oscillator, fitted to the record's SST and thermocline."""
    from enso_recon.models.textbook import fit_recharge

    assert setting.indices is not None
    if "h_w" not in setting.indices:
        raise InputError("it is fitted to a thermocline, and the record has none.")
    model = fit_recharge(setting.indices)
    if not model.is_stable:
        raise InputError("its fit to this record grows without bound.")
    return model


def _refitted(name: str, setting: Setting) -> SeasonalModel:
    """The paper's model with seasons, with its physical parameters fitted to the record."""
    from enso_recon.models.physics_fit import fit_physics

    assert setting.indices is not None
    cells = min(setting.parameters.n_ocean, COARSE.n_ocean)
    parameters = replace(setting.parameters, n_ocean=cells)
    return setting.refitted or fit_physics(
        setting.indices, parameters=parameters, seed=setting.seed
    )


def _refitted_recharge(name: str, setting: Setting) -> Model:
    """The seasonal recharge oscillator that is derived from the refitted model."""
    return _refitted(name, setting).oscillator()


def _multiscale(name: str, setting: Setting) -> Model:
    """Chen, Fang and Yu's multiscale model, which has none of the paper's parameters."""
    from enso_recon.models.multiscale import MultiscaleModel

    return MultiscaleModel(setting.threads)


MODELS = {
    "full": ModelEntry(MODEL_LABELS["full"], "#0072B2", _paper_model),
    "projection": ModelEntry(MODEL_LABELS["projection"], "#56B4E9", _paper_model, is_dashed=True),
    "recharge": ModelEntry(MODEL_LABELS["recharge"], "#E69F00", _paper_model),
    "delayed": ModelEntry(MODEL_LABELS["delayed"], "#CC79A7", _paper_model, is_dashed=True),
    "deterministic": ModelEntry(
        MODEL_LABELS["deterministic"], "#8a8a8a", _paper_model, is_scored=False
    ),
    "calibrated": ModelEntry("Calibrated oscillator", "#009E73", _calibrated, is_fitted=True),
    "inverse": ModelEntry("Observed modes", "#D55E00", _inverse, is_fitted=True),
    "textbook": ModelEntry("Textbook recharge oscillator", "#666633", _textbook, is_fitted=True),
    "refitted": ModelEntry("Refitted model", "#D81B60", _refitted, is_fitted=True),
    "refitted_recharge": ModelEntry(
        "Refitted oscillator", "#004D40", _refitted_recharge, is_fitted=True, is_dashed=True
    ),
    "multiscale": ModelEntry("Multiscale model", "#785EF0", _multiscale),
}


def model_names(*, is_fitted: bool, only_scored: bool = False) -> list[str]:
    """The names of the models that are fitted to the observations, or of those that are not."""
    return [
        name
        for name, entry in MODELS.items()
        if entry.is_fitted == is_fitted and (entry.is_scored or not only_scored)
    ]


def entry_of(name: str) -> ModelEntry | None:
    """The entry of a built-in model, under either of its names."""
    return MODELS.get(HINDCAST_NAMES.get(name, name))


def label_of(name: str) -> str:
    """A built-in model's label, and for any other model the name that it was given."""
    entry = entry_of(name)
    return entry.label if entry else name


def construct(name: str, setting: Setting) -> Model:
    """Make the built-in model of that name. An `InputError` says why the record cannot give it."""
    return MODELS[name].constructor(name, setting)


def construct_each(names: Collection[str], setting: Setting) -> dict[str, Any]:
    """Make each named model, with an error in the place of one that the record cannot give."""
    made: dict[str, Any] = {}
    for name in filter(names.__contains__, MODELS):
        try:
            made[name] = construct(name, setting)
        except EnsoReconError as error:
            made[name] = error
            continue
        if name == "refitted":  # Its oscillator needs no second fit.
            setting = setting._replace(refitted=made[name])
    return made


def variant_parameters(
    name: str, model: str, changes: Mapping[str, Any], parameters: Parameters
) -> Parameters:
    """Check a variant, which is one of the paper's models with other parameters, and give those.

    Args:
        name: The user's name for it, which must not be a built-in model's.
        model: The paper's model that it varies.
        changes: The values in which it differs from `parameters`.
    """
    if entry_of(name):
        raise InputError("that name is a built-in model's. Choose another.")
    if model in MODELS and model not in MODEL_LABELS:
        raise InputError(
            f"{model} is not given by the paper's parameters, so it has no variants. Choose from: "
            f"{', '.join(MODEL_LABELS)}."
        )
    if model not in MODEL_LABELS:
        raise unknown_name("model", model, MODEL_LABELS)
    return Parameters.from_mapping(asdict(parameters) | dict(changes))


def simulate(
    model: str,
    years: int,
    *,
    members: int = 1,
    seed: int = 0,
    parameters: Parameters = PAPER,
    threads: int | None = None,
    steps_per_month: int | None = None,
) -> xr.Dataset:
    """Run a built-in model that needs no observations, from a seed and after spin-up.

    Args:
        model: "full"; "projection", its leading pair, from the same run for the same seed;
            "recharge"; "delayed"; or "deterministic", which has no damping and no bursts. Or
            "multiscale", which is the `MultiscaleModel`, and has other variables.
        years: Length of each member.
        members: How many independent runs.
        seed: The random seed. A member depends on that and on its own number alone.
        parameters: The parameters of the paper's model.
        threads: Cores to use; by default all that the process is granted.
        steps_per_month: How often the burst state may switch, and the delay equation's step.

    Returns:
        Monthly means by (member, time): `t_e`, `t_w`, `nino3` and `nino4` in degC, `h_w` in m,
        `burst` in m/s, and `active`, the share of the time in the active burst state.

    Raises:
        InputError: An argument is out of range, or the run would not fit in memory.
        ModelError: The leading mode grows, or does not oscillate.

    >>> dict(er.simulate("recharge", years=50, members=4).t_e.sizes)
    {'member': 4, 'time': 600}
    """
    from enso_recon.chen_zhang.simulation import PaperModel, simulate_as_one

    if model not in (known := model_names(is_fitted=False)):
        raise unknown_name("model", model, known)
    made = construct(model, Setting(parameters, threads=threads))
    if isinstance(made, PaperModel):
        return simulate_as_one(
            (model,), years, members, seed, parameters, threads, steps_per_month
        )[0]
    if parameters != PAPER or steps_per_month is not None:
        raise InputError(
            f"{model} is not derived from the paper's model, so its parameters and steps cannot be "
            "changed. Leave them out (--set)."
        )
    return made.simulate(years, members=members, seed=seed)
