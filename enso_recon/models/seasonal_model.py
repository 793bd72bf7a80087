"""The paper's model with seasons and further noise, and the oscillator that is derived from it."""

import json
import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache, cached_property, lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from enso_recon.chen_zhang.fields import FIELDS, field_matrix, quantity_row
from enso_recon.chen_zhang.floquet import FloquetPair, floquet_pair
from enso_recon.chen_zhang.kernels import SlowNoise, run_seasons
from enso_recon.chen_zhang.operator import longitudes as cell_longitudes
from enso_recon.chen_zhang.parameters import ADDITIONS, COARSE, Parameters
from enso_recon.chen_zhang.seasons import (
    MonthlySteps,
    january_covariance,
    lagged_covariances,
    seasonal_steps,
    steps_of,
)
from enso_recon.chen_zhang.simulation import INDICES, PAPER_LONGITUDES, Longitudes, index_rows
from enso_recon.errors import InputError, ModelError, require_whole
from enso_recon.machine import require_memory, usable_cores
from enso_recon.models.seasonal_oscillator import matrix_root
from enso_recon.regions import LONGITUDE_ATTRS, UNITS, index_attrs
from enso_recon.series.notes import add_notes, quietly
from enso_recon.series.runs import Attrs, require_run, run_members, simulated_run, training_of
from enso_recon.series.sampling import BOUND_AXIS, RANGE

log = logging.getLogger("enso_recon")

LONGEST_LAG = 36
_YEARS_PER_DRAW = 100
_SPIN_UP_YEARS = 5
_TANH_SQUARED = 0.3943  # The mean of tanh(x)^2 for a standard normal x.
_COEFFICIENTS = ("c11", "c12", "c21", "c22")
# One thread gives the same bits whatever cores are granted. Finding the libraries is slow.
_LIBRARIES = ThreadpoolController()


@dataclass(frozen=True)
class SeasonalModel:
    """The paper's spatially extended model, with a seasonal cycle and further noise.

    This goes beyond the paper. Set its values by hand, or get them from `fit_physics`. With p the
    phase of the year from 1 January, and s the s.d. of T_E:

        the SST's damping is times      1 + season_cosine cos p + season_sine sin p
        the bursts' noise is times      1 + burst_growth tanh(T_E / s)

    The second factor takes the place of the paper's two burst states, and is scaled to keep the
    variance. H_W also has a red noise, for the depth that the equatorial waves do not explain.

    Attributes:
        parameters: The parameters of the paper's model. The default has 28 ocean cells.
        season_cosine, season_sine: The seasonal cycle of the SST's damping.
        burst_noise: The bursts' root-mean-square sigma_p. By default it is that of the two states
            in `parameters`, at T_W = 0.
        burst_growth: From -1 to 1. Above zero, the bursts are stronger during El Niño.
        depth_noise: The s.d. of H_W's red noise, in m.
        depth_memory: The e-folding time of that noise, in months.
        threads: The cores to use; by default all that the process is granted.
        longitudes: The ends of the boxes of `t_e` and `h_w`, which `over` changes.
        training: The length, period and SST of the record that its values were fitted to.
        fit: What `fit_physics` found. `dataclasses.replace` drops it, and so gives a model whose
            runs have the best estimate and draw no parameters.

    >>> model = er.SeasonalModel(season_sine=0.3, depth_noise=4)
    >>> dict(model.simulate(50, members=4).t_e.sizes)
    {'member': 4, 'time': 600}
    """

    parameters: Parameters = COARSE
    _: KW_ONLY
    season_cosine: float = 0.0
    season_sine: float = 0.0
    burst_noise: float | None = None
    burst_growth: float = 0.6
    depth_noise: float = 0.0
    depth_memory: float = 12.0
    threads: int | None = None
    longitudes: Longitudes = PAPER_LONGITUDES
    training: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    fit: xr.Dataset | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.parameters, Parameters):
            raise InputError("parameters is no er.Parameters. Give one, as in er.Parameters().")
        for name, addition in ADDITIONS.items():
            value = self.value(name)
            if not (isinstance(value, Real) and addition.least <= float(value) <= addition.most):
                raise InputError(
                    f"parameter {name} is {value!r}. Make it a number from {addition.least:g} to "
                    f"{addition.most:g}."
                )
        object.__setattr__(self, "longitudes", Longitudes(*self.longitudes).moved())

    def value(self, name: str) -> float:
        """The value of a parameter, be it one of the paper's or one of this model's own."""
        if name == "burst_noise" and self.burst_noise is None:
            return self.parameters.mean_burst_noise
        return getattr(self if name in ADDITIONS else self.parameters, name)

    def over(self, **boxes: tuple[float, float]) -> "SeasonalModel":
        """The same model, with `t_e` or `h_w` as the mean from one longitude east to another.

        That changes what is measured, and not the dynamics, as in `PaperModel.over`.
        """
        longitudes = self.longitudes.moved(**boxes)
        if longitudes == self.longitudes:
            return self
        return with_fit_of(replace(self, longitudes=longitudes), self.fit)

    def oscillator(self) -> "SeasonalRecharge":
        """Derive the seasonal recharge oscillator, and warn if it is overdamped.

        Raises:
            ModelError: The model is unstable, or its leading modes give no oscillator.
        """
        oscillator = self._oscillator
        if math.isinf(oscillator.period_years):
            log.warning("the seasonal model's leading mode is overdamped, so it has no period.")
        return oscillator

    def simulate(
        self, years: int, *, members: int = 1, seed: int = 0, fields: bool = False
    ) -> xr.Dataset:
        """Run the model from a January, after spin-up.

        A fitted model draws its parameters from the fit's uncertainty, anew for each member and
        for each century.

        Args:
            years: The length of each member.
            members: The number of independent runs.
            seed: The random seed. A member depends on that and on its own number alone.
            fields: Whether to return `sst`, `thermocline` and `wind` too, by (member, time, lon).
                They are the waves' fields, without the bursts' wind and H_W's red noise.

        Returns:
            Monthly means by (member, time): `t_e`, `t_w`, `nino3` and `nino4` in degC, and `h_w`
            in m.

        Raises:
            InputError: An argument is out of range, or the run would not fit in memory.
            ModelError: The model is unstable.
        """
        return _run(self, self._draws, years, members, seed, fields)

    def summary(self) -> xr.Dataset:
        """Each fitted `parameter`'s `estimate`, its 5-95% range and the `paper`'s value.

        The range's ends are `low` and `high`. `determined` is "yes", "no", or "together" if only
        a combination is known with the parameters that it `trades_with`. The attributes give the
        `misfit`, which is about 1 for a true model, the `dropped_share` of the draws that were
        unstable, and any `notes`.

        Raises:
            InputError: The model was not fitted.
        """
        if self.fit is None:
            raise InputError("this model was not fitted, so it has no summary. Call fit_physics.")
        found = self.fit[["estimate", "low", "high", "paper", "determined", "trades_with"]]
        return found.copy(deep=True)

    def to_dataset(self) -> xr.Dataset:
        """The whole model, its oscillator's coefficients and any fit, as `save` writes them."""
        stored = xr.Dataset() if self.fit is None else self.fit.copy()
        try:
            derived = self._oscillator.coefficients()
            stored = stored.assign(derived).assign_attrs(derived.attrs | stored.attrs)
        except ModelError as error:
            stored.attrs["no_oscillator"] = str(error)
        return stored.assign_attrs(
            {**_settings(self), **self.training},
            title="The paper's model with seasons",
            longitudes=json.dumps(self.longitudes),
        )

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> "SeasonalModel":
        """Rebuild the model from the Dataset that `load` has read.

        Raises:
            InputError: The Dataset is something else.
        """
        if not {"additions", "longitudes"} <= getattr(stored, "attrs", {}).keys():
            raise InputError("that holds no seasonal model. Give what `save` wrote of one.")
        parameters, additions, longitudes = (
            json.loads(stored.attrs[key]) for key in ("parameters", "additions", "longitudes")
        )
        model = cls(
            Parameters(**parameters),
            **additions,
            longitudes=longitudes,
            training=training_of(stored.attrs),
        )
        return with_fit_of(model, stored if "draws" in stored else None)

    @cached_property
    def _draws(self) -> list["SeasonalModel"]:
        """The models from which a run draws."""
        if self.fit is None:
            return [self]
        names = self.fit.parameter.values.tolist()
        return [changed(self, dict(zip(names, row, strict=True))) for row in self.fit.draws.values]

    @cached_property
    def _oscillator(self) -> "SeasonalRecharge":
        boxes = self.longitudes.quantities().values()
        rows = np.array([quantity_row(box, self.parameters)[0] for box in boxes])
        with _LIBRARIES.limit(limits=1):
            return SeasonalRecharge(self, floquet_pair(self._process.steps, rows, self.parameters))

    @cached_property
    def _process(self) -> "_Process":
        noise = self.value("burst_noise")
        spread = noise * _sst_spread(_wave_covariances(self))
        return _Process(self._steps(has_fields=False), noise, spread)

    def _steps(self, has_fields: bool) -> MonthlySteps:
        outputs = _run_outputs(self, has_fields)
        return seasonal_steps(self.parameters, self.season_cosine, self.season_sine, outputs)


@dataclass(frozen=True, eq=False)
class SeasonalRecharge:
    """The recharge oscillator of a `SeasonalModel`, whose coefficients follow the year.

        dT_E/dt = (c11 - d_o) T_E + c12 H_W + alpha_TE a_p
        dH_W/dt = c21 T_E + (c22 - d_o) H_W + alpha_HW a_p

    It has that model's bursts and red noise. As in the paper, it has a noise level of its own. The
    bursts act on it at once, and most in spring, so it lacks much of the model's winter peak.

    Attributes:
        model: The model that it is derived from.
        pair: The two leading Floquet modes of that model.
    """

    model: SeasonalModel
    pair: FloquetPair = field(repr=False)

    @property
    def period_years(self) -> float:
        """The leading mode's period, which is infinite if it is overdamped."""
        frequency = self.pair.exponent.imag
        return 2 * math.pi / frequency if frequency else math.inf

    @property
    def decay_years(self) -> float:
        """The leading mode's e-folding time."""
        return -1 / self.pair.exponent.real

    @property
    def burst_noise(self) -> float:
        """The root-mean-square sigma_p that gives its T_E the s.d. of the model's."""
        return self._process.burst_noise

    def coefficients(self) -> xr.Dataset:
        """The coefficients by calendar `month`, in model units, as `er.coefficients` has them.

        They are `c11`, `c12`, `c21`, `c22`, `alpha_te` and `alpha_hw`, with `growth_per_year`, half
        the trace of the equations' matrix. A fit adds the range of 90% of its draws. The attributes
        have the mean `damping` d_o, `period_years`, `decay_years` and `oscillator_burst_noise`.
        """
        damping = -self._growth.mean() / self.model.parameters.year
        coupling = (self.pair.operator + damping * np.eye(2)).reshape(12, 4)
        columns = dict(zip(_COEFFICIENTS, coupling.T, strict=True))
        columns["alpha_te"], columns["alpha_hw"] = self.pair.forcing.T
        found = xr.Dataset(
            {
                name: ("month", values, {"long_name": name, "units": "1"})
                for name, values in columns.items()
            },
            {"month": ("month", np.arange(1, 13), {"long_name": "calendar month", "units": "1"})},
        )
        attrs = {"long_name": "growth rate", "units": "year-1"}
        found["growth_per_year"] = "month", self._growth, attrs
        if self.model.fit is not None:
            ends = np.percentile([each._growth for each in self._draws], RANGE, axis=0)
            found["growth_per_year_range"] = ("month", "bound"), ends.T, attrs
            found = found.assign_coords(bound=BOUND_AXIS)
        return found.assign_attrs(
            damping=damping,
            period_years=self.period_years,
            decay_years=self.decay_years,
            oscillator_burst_noise=self.burst_noise,
        )

    def over(self, **boxes: tuple[float, float]) -> "SeasonalRecharge":
        """The oscillator of the same modes in a `t_e` or an `h_w` over other longitudes."""
        return self.model.over(**boxes)._oscillator

    def simulate(
        self, years: int, *, members: int = 1, seed: int = 0, fields: bool = False
    ) -> xr.Dataset:
        """Run the oscillator, with the arguments and the result of `SeasonalModel.simulate`.

        Every other index and field is rebuilt from its T_E and H_W.
        """
        run = _run(self.model, self._draws, years, members, seed, fields)
        run.attrs["oscillator_burst_noise"] = self.burst_noise
        if lacking := 1 - len(self._draws) / len(self.model._draws):
            with quietly():
                add_notes(run, [f"{lacking:.0%} of the fit's draws give no oscillator."])
        return run

    @property
    def _growth(self) -> np.ndarray:
        return np.trace(self.pair.operator, axis1=1, axis2=2) / 2 * self.model.parameters.year

    @cached_property
    def _draws(self) -> list["SeasonalRecharge"]:
        """The oscillators of those of the model's draws that give one."""
        found = []
        for draw in self.model._draws:
            with suppress(ModelError):
                found.append(draw._oscillator)
        return found or [self]

    @cached_property
    def _process(self) -> "_Process":
        steps, spread = self._steps(has_fields=False), self.model._process.sst_spread
        return _Process(steps, spread / _sst_spread(lagged_covariances(steps, 0)), spread)

    def _steps(self, has_fields: bool) -> MonthlySteps:
        outputs = _run_outputs(self.model, has_fields) @ self.pair.bases
        return steps_of(self.pair.operator, self.pair.forcing, outputs, self.model.parameters)


def changed(model: SeasonalModel, values: Mapping[str, float]) -> SeasonalModel:
    """The model with other values of some parameters, and with no fit."""
    own: dict[str, Any] = {name: float(values[name]) for name in values if name in ADDITIONS}
    others: dict[str, Any] = {name: values[name] for name in values if name not in ADDITIONS}
    return replace(model, parameters=replace(model.parameters, **others), **own)


def with_fit_of(model: SeasonalModel, fit: xr.Dataset | None) -> SeasonalModel:
    """Give a new model the fit that its values came from."""
    object.__setattr__(model, "fit", fit)
    return model


def index_covariances(model: SeasonalModel) -> np.ndarray:
    """The exact `lagged_covariances` of the monthly T_E and H_W, in degC and m."""
    found = model.value("burst_noise") ** 2 * _wave_covariances(model)[..., :2, :2]
    persistence = np.exp(-np.arange(LONGEST_LAG + 1) / model.depth_memory)
    found[..., 1, 1] += model.depth_noise**2 * persistence[:, None]
    return found


def _wave_covariances(model: SeasonalModel) -> np.ndarray:
    """The `lagged_covariances` of T_E, H_W and the paper's own T_E, which no noise level alters."""
    return _cached_covariances(
        model.parameters, model.season_cosine, model.season_sine, model.longitudes
    )


@lru_cache(maxsize=128)
def _cached_covariances(
    parameters: Parameters, cosine: float, sine: float, longitudes: Longitudes
) -> np.ndarray:
    rows = _outputs(parameters.n_ocean, longitudes)[[0, 1, -1]]
    return lagged_covariances(seasonal_steps(parameters, cosine, sine, rows), LONGEST_LAG)


@lru_cache(maxsize=8)
def _outputs(cells: int, longitudes: Longitudes) -> np.ndarray:
    """The rows that give `INDICES`, and last the paper's own T_E, on which the bursts depend."""
    parameters = Parameters(n_ocean=cells)
    return np.vstack([index_rows(parameters, longitudes), index_rows(parameters)[:1]])


def _run_outputs(model: SeasonalModel, has_fields: bool) -> np.ndarray:
    """The model's `_outputs`, with the rows of any fields before the last."""
    outputs = _outputs(model.parameters.n_ocean, model.longitudes)
    if not has_fields:
        return outputs
    fields = [FIELDS[name].scale * field_matrix(name, model.parameters) for name in UNITS]
    return np.vstack([outputs[:-1], *fields, outputs[-1:]])


def _sst_spread(covariances: np.ndarray) -> float:
    """The s.d. of the last output of some `lagged_covariances`."""
    return float(np.sqrt(covariances[0, :, -1, -1].mean()))


def _settings(model: SeasonalModel) -> dict[str, str]:
    additions = {name: float(model.value(name)) for name in ADDITIONS}
    return {"parameters": model.parameters.to_json(), "additions": json.dumps(additions)}


class _Process(NamedTuple):
    """A model's or an oscillator's steps, its bursts' sigma_p, and the s.d. of T_E that results."""

    steps: MonthlySteps
    burst_noise: float
    sst_spread: float

    def noises(self, model: SeasonalModel) -> SlowNoise:
        """The noises as `run_seasons` takes them."""
        persistence = math.exp(-1 / model.depth_memory)
        return SlowNoise(
            burst_noise=self.burst_noise / math.sqrt(1 + _TANH_SQUARED * model.burst_growth**2),
            burst_growth=float(model.burst_growth),
            sst_scale=self.sst_spread,
            depth_persistence=persistence,
            depth_kick=model.depth_noise * math.sqrt(1 - persistence**2),
        )


def _run(
    model: SeasonalModel,
    draws: Sequence[SeasonalModel] | Sequence[SeasonalRecharge],
    years: int,
    members: int,
    seed: int,
    has_fields: bool,
) -> xr.Dataset:
    """Run the model or its oscillator, with one of the `draws` for each member and century."""
    cells = model.parameters.n_ocean
    outputs = len(INDICES) + 1 + has_fields * len(UNITS) * cells
    threads = usable_cores() if model.threads is None else model.threads
    require_whole(1, threads=threads)
    require_run(years, members, seed, arrays=outputs + 1)
    size = 3 * cells + outputs
    require_memory(96 * size**2 * (4 + len(draws)), f"stepping {cells} cells", "Lower n_ocean.")

    models = [draw if isinstance(draw, SeasonalModel) else draw.model for draw in draws]

    @cache
    def stepping(number: int) -> tuple[np.ndarray, np.ndarray, SlowNoise]:
        process = draws[number]._process
        steps = draws[number]._steps(has_fields) if has_fields else process.steps
        return *steps, process.noises(models[number])

    @cache
    def climate(number: int) -> np.ndarray:
        process = draws[number]._process
        return process.burst_noise * matrix_root(january_covariance(process.steps))

    def member(random: np.random.Generator, out: np.ndarray) -> None:
        number = int(random.integers(len(draws)))
        waves = climate(number) @ random.normal(size=len(climate(number)))
        state = np.r_[waves, 0, random.normal(0, models[number].depth_noise)]
        run_seasons(random, *stepping(number), state, np.empty((12 * _SPIN_UP_YEARS, outputs)))
        for century in np.split(out, range(12 * _YEARS_PER_DRAW, len(out), 12 * _YEARS_PER_DRAW)):
            run_seasons(random, *stepping(number), state, century)
            number = int(random.integers(len(draws)))

    out = np.empty((members, 12 * years, outputs))
    with _LIBRARIES.limit(limits=1):
        run_members(member, out, seed, min(threads, members))
    return _as_run(model, isinstance(draws[0], SeasonalRecharge), out, seed)


def _as_run(model: SeasonalModel, is_oscillator: bool, out: np.ndarray, seed: int) -> xr.Dataset:
    """Name the outputs, which are by (member, month, output)."""
    series: dict[str, tuple[np.ndarray, Attrs]] = {
        name: (out[..., row].copy(), index_attrs(name)) for row, name in enumerate(INDICES)
    }
    coords = {}
    if (sections := out[..., len(INDICES) : -1]).size:
        for name, values in zip(UNITS, np.split(sections, len(UNITS), axis=-1), strict=True):
            series[name] = values, {"long_name": FIELDS[name].long_name, "units": UNITS[name]}
        coords["lon"] = ("lon", cell_longitudes(model.parameters), LONGITUDE_ATTRS)
    name = "seasonal" if model.fit is None else "refitted"
    title = f"{name.title()} {'oscillator' if is_oscillator else 'model'}: simulated, not observed"
    run = simulated_run(f"{name}_recharge" if is_oscillator else name, title, seed, series)
    run = model.longitudes.stated_in(run).assign_coords(coords).assign_attrs(_settings(model))
    run.attrs.update(model.training)
    if model.fit is not None:
        # The draws carry the fit's uncertainty, so the scorecard must not widen the run for it too.
        run.attrs.pop("fitted_months", None)
    return run
