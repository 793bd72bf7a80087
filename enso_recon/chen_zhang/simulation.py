"""Seeded simulations of the full model and of the oscillators derived from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.chen_zhang import MODEL_LABELS
from enso_recon.chen_zhang.fields import FIELDS, physical_fields, quantity_row
from enso_recon.chen_zhang.kernels import Bursts, run_delayed, run_modes
from enso_recon.chen_zhang.modes import eigenmodes
from enso_recon.chen_zhang.oscillators import delayed_oscillator
from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.chen_zhang.stepping import (
    ModalSystem,
    burst_step,
    delay_step,
    empty_past,
    modal_system,
    step_tables,
)
from enso_recon.errors import InputError, ModelError, require_whole, unknown_name
from enso_recon.machine import require_memory, usable_cores
from enso_recon.regions import EAST, MIDDLE, WEST, index_attrs
from enso_recon.series.runs import (
    Member,
    model_time,
    require_run,
    run_attrs,
    run_members,
    simulated_run,
)

INDICES = ("t_e", "h_w", "t_w", "nino3", "nino4")
STEPS_PER_MONTH = {"delayed": 8, "other": 32}
LONGEST_SPIN_UP_YEARS = 100_000

_OUTPUT_ATTRS = {
    **{name: index_attrs(name) for name in INDICES},
    "burst": {"long_name": "wind burst amplitude", "units": "m/s"},
    "active": {"long_name": "share of the time in the active burst state", "units": "1"},
}


class Longitudes(NamedTuple):
    """The western and eastern ends, in degrees east, of the means that a run calls T_E and H_W."""

    t_e: tuple[float, float] = (MIDDLE, EAST)
    h_w: tuple[float, float] = (WEST, MIDDLE)

    def moved(self, **boxes: tuple[float, float]) -> "Longitudes":
        """These longitudes with some boxes replaced, and with each cut to the model's basin."""
        for name in boxes.keys() - set(self._fields):
            raise unknown_name("index", name, self._fields)
        return Longitudes(*map(_inside_the_basin, self._fields, self._replace(**boxes)))

    def quantities(self) -> dict[str, tuple[str, float, float]]:
        """The field and the ends of each box."""
        return {"t_e": ("sst", *self.t_e), "h_w": ("thermocline", *self.h_w)}

    def stated_in(self, run: xr.Dataset) -> xr.Dataset:
        """The run with each box's ends in the attributes of its index."""
        return run.assign(
            {
                name: run[name].assign_attrs(geospatial_lon_min=west, geospatial_lon_max=east)
                for name, (west, east) in self._asdict().items()
            }
        )


PAPER_LONGITUDES = Longitudes()


@dataclass(frozen=True)
class PaperModel:
    """The paper's full model or an oscillator derived from it, with the interface of every `Model`.

    Attributes:
        name: "full", "projection", "recharge", "delayed" or "deterministic", as in `simulate`.
        parameters: The parameters of the paper's model.
        threads: The cores to use; by default all that the process is granted.
        longitudes: The ends of the boxes of `t_e` and `h_w`, which `over` changes.

    >>> dict(er.PaperModel("recharge").simulate(50, members=4).t_e.sizes)
    {'member': 4, 'time': 600}
    """

    name: str
    parameters: Parameters = PAPER
    threads: int | None = None
    longitudes: Longitudes = PAPER_LONGITUDES

    def __post_init__(self) -> None:
        if self.name not in MODEL_LABELS:
            raise unknown_name("model", self.name, MODEL_LABELS)
        object.__setattr__(self, "longitudes", Longitudes(*self.longitudes).moved())

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """Run the model, and give each index's monthly means by (member, time), after spin-up."""
        settings = (self.parameters, self.threads, None, self.longitudes)
        return simulate_as_one((self.name,), years, members, seed, *settings)[0]

    def over(self, **boxes: tuple[float, float]) -> "PaperModel":
        """The same model, with `t_e` or `h_w` as the mean from one longitude east to another.

        That changes what is measured, and not the dynamics. `compare` uses it to match a record.
        Longitudes are in degrees east, and may be negative. A box is cut to the model's basin.

        Raises:
            InputError: An index is unknown, or its box is reversed or holds none of the basin.

        >>> er.PaperModel("full").over(t_e=(-150, -90)).simulate(1).t_e.geospatial_lon_min
        210.0
        """
        return replace(self, longitudes=self.longitudes.moved(**boxes))


def _inside_the_basin(name: str, box: tuple[float, float]) -> tuple[float, float]:
    """The ends of the part of an index's box that the model has, from 120 to 280 degrees east."""
    try:
        west, east = (float(end) % 360 for end in (() if isinstance(box, str) else box))
    except (TypeError, ValueError):
        west = east = math.nan
    west, east = max(west, WEST), min(east or 360, EAST)
    if not west < east:
        raise InputError(
            f"the box of {name} is {box!r}, which does not run eastward within the Pacific. Give "
            "its western end and then its eastern, between 120 and 280 (or -80) degrees east."
        )
    return west, east


def simulate_as_one(
    models: tuple[str, ...],
    years: int,
    members: int,
    seed: int,
    parameters: Parameters,
    threads: int | None,
    steps: int | None = None,
    longitudes: Longitudes = PAPER_LONGITUDES,
) -> list[xr.Dataset]:
    """Run one of the paper's models, or get both "full" and "projection" from a single run."""
    if steps is None:
        steps = STEPS_PER_MONTH.get(models[0], STEPS_PER_MONTH["other"])
    threads = usable_cores() if threads is None else threads
    require_whole(1, threads=threads, steps=steps)
    outputs = len(_OUTPUT_ATTRS) + len(INDICES) * (len(models) - 1)
    require_run(years, members, seed, arrays=outputs + 1)
    member = _member(models, parameters, steps, longitudes)
    out = np.empty((members, outputs, 12 * years))
    run_members(member, out, seed, min(threads, members))
    runs = []
    for number, model in enumerate(models):
        rows = [*(number * len(INDICES) + np.arange(len(INDICES))), -2, -1]  # Bursts are shared.
        series = {
            name: (out[:, row], attrs)
            for row, (name, attrs) in zip(rows, _OUTPUT_ATTRS.items(), strict=True)
        }
        run = simulated_run(model, _title(model), seed, series)
        run = run.assign_attrs(_settings(parameters), steps_per_month=steps)
        runs.append(longitudes.stated_in(run))
    return runs


def simulate_fields(
    years: int, *, seed: int = 0, parameters: Parameters = PAPER, per_year: int = 12
) -> xr.Dataset:
    """Run the full model once, and keep every field and index.

    Args:
        years: The run's length, after spin-up.
        seed: The random seed for its noise.
        parameters: The parameters of the paper's model.
        per_year: How many means to keep of each year.

    Returns:
        Fields by (solution, time, lon) in physical units, such as `sst` in degC, `thermocline` in m
        and `wind` in m/s. The solutions are the full one and its two-mode projection.

    Raises:
        InputError: An argument is out of range, or the run would not fit in memory.
        ModelError: The leading mode grows, or does not oscillate.

    >>> er.simulate_fields(5).sst.sel(solution="full").shape
    (60, 56)
    """
    return fields_of(simulate_states(years, seed, parameters, per_year), parameters)


def simulate_states(years: int, seed: int, parameters: Parameters, per_year: int) -> xr.Dataset:
    """Run the full model once, and keep its `state(time, entry)`, `burst` and `active`."""
    require_whole(1, years=years, per_year=per_year)
    require_whole(0, seed=seed)
    size = 3 * parameters.n_ocean
    require_memory(8 * 9 * size * years * per_year, "keeping every field", "Ask for fewer years.")
    system = modal_system(parameters, leading_only=False)
    ticks = math.ceil(12 * STEPS_PER_MONTH["other"] / per_year)
    member = _modal_member(
        system, system.shapes, parameters, parameters.active_noise, per_year, ticks
    )
    out = np.empty((size + 2, years * per_year))
    run_members(member, out[None], seed, threads=1)
    run = xr.Dataset({"state": (("time", "entry"), out[:size].T)})
    for name, values in zip(("burst", "active"), out[size:], strict=True):
        run[name] = ("time", values, _OUTPUT_ATTRS[name])
    run = run.assign_coords(time=model_time(years * per_year, per_year))
    return run.assign_attrs(run_attrs("full", _title("full"), seed) | _settings(parameters))


def fields_of(run: xr.Dataset, parameters: Parameters) -> xr.Dataset:
    """Turn a run of `simulate_states` into the fields and indices of both solutions."""
    modes, full = eigenmodes(parameters), run.state.values
    states = np.stack([full, 2 * np.outer(full @ modes.left, modes.right).real])
    fields = physical_fields(states, ("solution", "time"), parameters)
    for name, row in zip(INDICES, index_rows(parameters), strict=True):
        fields[name] = (("solution", "time"), states @ row, _OUTPUT_ATTRS[name])
    fields = fields.assign(run.drop_vars("state").data_vars)
    return fields.assign_coords(solution=["full", "projection"]).assign_attrs(run.attrs)


def spin_up_years(parameters: Parameters) -> int:
    """Years discarded before the output: eight decay times of the mode, and at least ten."""
    years = max(10, math.ceil(8 * eigenmodes(parameters).decay_years))
    if years > LONGEST_SPIN_UP_YEARS:
        raise ModelError(
            f"the leading mode is so nearly neutral that spin-up would take {years:,} years. "
            "Weaken the coupling a little."
        )
    return years


def _title(model: str) -> str:
    return f"{MODEL_LABELS[model]}: simulated, not observed"


def _settings(parameters: Parameters) -> dict[str, object]:
    return {"spin_up_years": spin_up_years(parameters), "parameters": parameters.to_json()}


def index_rows(parameters: Parameters, longitudes: Longitudes = PAPER_LONGITUDES) -> np.ndarray:
    """For each of INDICES, the weights that give it from the state, in physical units."""
    boxes = longitudes.quantities()
    rows = (quantity_row(boxes.get(name, name), parameters) for name in INDICES)
    return np.stack([row * field.scale for row, field in rows])


@lru_cache(maxsize=8)
def _member(
    models: tuple[str, ...], parameters: Parameters, steps: int, longitudes: Longitudes
) -> Member:
    return _MEMBER_MAKERS[models](parameters, steps, index_rows(parameters, longitudes))


def _full_member(
    models: tuple[str, ...], parameters: Parameters, steps: int, rows: np.ndarray
) -> Member:
    """A run of every mode, read out as the "full" solution, as its "projection", or as both."""
    system = modal_system(parameters, leading_only=False)
    full = rows @ system.shapes
    readouts = {"full": full, "projection": full * (np.arange(full.shape[1]) == 0)}
    loadings = np.vstack([readouts[model] for model in models])
    return _modal_member(system, loadings, parameters, parameters.active_noise, 12, steps)


def _recharge_member(parameters: Parameters, steps: int, rows: np.ndarray) -> Member:
    system = modal_system(parameters, leading_only=True)
    loadings = rows @ system.shapes
    return _modal_member(
        system, loadings, parameters, parameters.oscillator_active_noise, 12, steps
    )


def _bursts(parameters: Parameters, active_noise: float, tick: float) -> Bursts:
    chances = (parameters.activation_rate * tick, parameters.calming_rate * tick)
    if max(chances) > 0.25:
        raise ModelError(
            "the bursts switch too fast for the time step. Lower activation_rate and "
            "calming_rate, or raise steps_per_month."
        )
    return Bursts(parameters.quiet_noise, active_noise, *chances, parameters.burst_sensitivity)


def _modal_member(
    system: ModalSystem,
    loadings: np.ndarray,
    parameters: Parameters,
    active_noise: float,
    per_year: int,
    ticks: int,
) -> Member:
    interval = parameters.year / per_year
    bursts = _bursts(parameters, active_noise, interval / ticks)
    tables = step_tables(system, interval, ticks)
    west_sst = system.value_weights(quantity_row("t_w", parameters)[0][None] @ system.shapes)[0]
    burst_integral = FIELDS["wind"].scale * np.eye(west_sst.size)[-1]
    readout = np.vstack([system.integral_weights(loadings), burst_integral]) / interval
    spin_up = spin_up_years(parameters) * per_year
    many = west_sst.size if system.eigenvalues.size > 1 else None
    return lambda random, out: run_modes(
        random, bursts, *tables, west_sst, readout, spin_up, out, many
    )


def _delayed_member(parameters: Parameters, steps: int, rows: np.ndarray) -> Member:
    oscillator = delayed_oscillator(parameters)
    recharge, length = oscillator.recharge, parameters.month / steps
    bursts = _bursts(parameters, parameters.oscillator_active_noise, length)
    step, noise = delay_step(oscillator, length), burst_step(parameters.burst_damping, length)
    west_sst = recharge.weights_for(recharge.modes.loading("t_w"))
    readout = np.zeros((len(INDICES) + 1, 3))
    readout[:-1, :2] = recharge.weights_for(rows @ recharge.modes.right).T
    readout[-1, 2] = FIELDS["wind"].scale
    spin_up = 12 * spin_up_years(parameters)
    return lambda random, out: run_delayed(
        random, bursts, step, empty_past(step), noise, west_sst, readout, steps, spin_up, out
    )


def _deterministic_member(parameters: Parameters, steps: int, rows: np.ndarray) -> Member:
    modes = eigenmodes(parameters)
    loadings = rows @ modes.right
    turn = modes.eigenvalue.imag * parameters.month

    def member(_: np.random.Generator, out: np.ndarray) -> None:
        """Fill `out` with an undamped cycle that starts at a warm peak of 1 degC."""
        means = np.diff(np.exp(1j * turn * np.arange(out.shape[1] + 1))) / (1j * turn)
        out[: len(INDICES)] = np.outer(loadings / loadings[0], means).real
        out[len(INDICES) :] = 0

    return member


_MEMBER_MAKERS: dict[tuple[str, ...], Callable[[Parameters, int, np.ndarray], Member]] = {
    **{
        models: partial(_full_member, models)
        for models in (("full",), ("projection",), ("full", "projection"))
    },
    ("recharge",): _recharge_member,
    ("delayed",): _delayed_member,
    ("deterministic",): _deterministic_member,
}
