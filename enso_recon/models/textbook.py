"""The textbook linear recharge oscillator, and its fit to a record."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import solve_discrete_lyapunov

from enso_recon.errors import InputError, ModelError, ShortRecordError
from enso_recon.models.lim import propagate
from enso_recon.models.predictors import anomaly_column, predictor_column
from enso_recon.models.seasonal_oscillator import LEAST_YEARS, matrix_root
from enso_recon.regions import index_label
from enso_recon.series.calendars import years_of
from enso_recon.series.description import Quantity, box_attrs, stated_box
from enso_recon.series.gate import Need, require
from enso_recon.series.monthly import monthly_table
from enso_recon.series.notes import add_notes, notes_of, quietly
from enso_recon.series.proxies import proxy_notes
from enso_recon.series.runs import (
    Attrs,
    anomaly_attrs,
    require_run,
    simulated_run,
    training_attrs,
    training_of,
)
from enso_recon.series.sampling import (
    BOUND_AXIS,
    BURST_WIDENING,
    block_numbers,
    jackknife_range,
    jackknife_sums,
)
from enso_recon.series.undated import with_dates

log = logging.getLogger("enso_recon")

_LEAST_STEPS = 12 * LEAST_YEARS - 1
_LARGEST_CORRELATION = 0.9999
_MOST_BLOCKS = 10
# Neighbouring blocks' errors in the growth rate partly cancel, so short blocks overstate its own.
_BLOCKS_FOR_GROWTH = 5
_COEFFICIENT_UNITS = {
    "R": "month-1",
    "F1": "K m-1 month-1",
    "F2": "m K-1 month-1",
    "epsilon": "month-1",
}
_PARAMETER_UNITS = {**_COEFFICIENT_UNITS, "growth_per_year": "year-1", "period_years": "year"}
_ROLES = ("t_e", "h_w")


@dataclass(frozen=True, eq=False)
class TextbookOscillator:
    """The linear recharge oscillator with additive white noise, as `fit_recharge` gives it.

    With T an SST anomaly in degC, h a thermocline depth anomaly in m, and t in months,

        dT/dt = R T + F1 h + noise
        dh/dt = -F2 T - epsilon h + noise

    after Jin (1997, J. Atmos. Sci. 54), in the notation of the Community Recharge Oscillator.

    Attributes:
        R: The growth rate of SST by its own feedbacks, per month.
        F1: The warming by a deep thermocline, in degC per m per month.
        F2: The discharge by warm SST, in m per degC per month.
        epsilon: The damping rate of the thermocline, per month.
        noise_covariance: The covariance matrix of one month's noise in (T, h), in degC and m.
        names: The names of the two series that it was fitted to.
        boxes: The `geospatial_*` attributes of each of those series, as far as they are known.
        training: The length, period and SST of the record that it was fitted to.
        ranges: The 5-95% range of each parameter of the `summary`. It is empty for an oscillator
            that was not fitted, or that an earlier release saved.
        notes: Remarks on the record, such as what stood for its thermocline.

    >>> model = er.fit_recharge(er.sample().indices)
    >>> er.save(model, "textbook.nc")
    >>> er.TextbookOscillator.from_dataset(er.load("textbook.nc")).R == model.R
    True
    """

    R: float
    F1: float
    F2: float
    epsilon: float
    noise_covariance: np.ndarray = field(repr=False)
    names: tuple[str, ...] = _ROLES
    boxes: tuple[Attrs, ...] = field(default=({}, {}), repr=False)
    training: Mapping[str, Any] = field(default_factory=dict, repr=False)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    @property
    def growth_per_year(self) -> float:
        """The equations' growth rate, (R - epsilon) / 2, per year. It is negative if they decay.

        This is the Bjerknes index. An overdamped fit has two real rates, and this is their mean.
        """
        return 12 * (self.R - self.epsilon) / 2

    @property
    def period_years(self) -> float:
        """The equations' period in years, which is infinite if they are overdamped.

        The angular frequency per month is sqrt(4 F1 F2 - (R + epsilon)^2) / 2.
        """
        frequency = float(np.linalg.eigvals(self._operator).imag.max())
        return 2 * math.pi / (12 * frequency) if frequency > 0 else math.inf

    @property
    def growth_per_year_range(self) -> tuple[float, float]:
        """The 5-95% range of `growth_per_year`. It is NaN, with a warning, if there is none."""
        return self._range("growth_per_year")

    @property
    def period_years_range(self) -> tuple[float, float]:
        """The 5-95% range of `period_years`. An infinite end allows an overdamped oscillator."""
        return self._range("period_years")

    def _range(self, parameter: str) -> tuple[float, float]:
        row = self.summary().sel(parameter=parameter)
        return float(row.low), float(row.high)

    def summary(self) -> xr.Dataset:
        """Each `parameter`'s `estimate`, and the `low` and `high` ends of its 5-95% range.

        The parameters are `R`, `F1`, `F2`, `epsilon`, `growth_per_year` and `period_years`, in the
        `units` beside them. A range is for the value that an endless record would give this fit.
        Without `ranges` the ends are NaN, and a note and a warning say so.

        >>> row = er.fit_recharge(er.sample().indices).summary().sel(parameter="period_years")
        >>> bool(row.low < row.estimate < row.high)
        True
        """
        names = list(_PARAMETER_UNITS)
        low, high = np.transpose([self.ranges.get(name, (np.nan, np.nan)) for name in names])
        columns = {"estimate": [getattr(self, name) for name in names], "low": low, "high": high}
        found = xr.Dataset(
            {name: ("parameter", values, {"long_name": name}) for name, values in columns.items()},
            {"parameter": names, "units": ("parameter", list(_PARAMETER_UNITS.values()))},
            {"title": "The textbook recharge oscillator"},
        )
        with quietly():
            add_notes(found, self.notes)
        if not self.ranges:
            note = (
                "this textbook oscillator has no ranges, since an earlier release saved it or it "
                "was not fitted. Call `fit_recharge` on its record."
            )
            add_notes(found, [note])
        return found

    @property
    def is_stable(self) -> bool:
        """Whether a run stays bounded.

        A step of a whole month is less damped than the equations are, so a fit whose
        `growth_per_year` is just below zero can be unstable.
        """
        return bool(np.abs(np.linalg.eigvals(self._propagator)).max() < 1)

    @property
    def _operator(self) -> np.ndarray:
        return np.array([[self.R, self.F1], [-self.F2, -self.epsilon]])

    @property
    def _propagator(self) -> np.ndarray:
        return np.eye(2) + self._operator

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """Run the oscillator from a seed, in the steps of one month that it was fitted for.

        It starts from a draw of the stationary distribution, and so needs no spin-up.

        Args:
            years: The length of each member.
            members: The number of independent runs.
            seed: The random seed. A member depends on that and on its own number alone.

        Returns:
            Monthly anomalies by (member, time), from a January: T as `t_e` in degC and h as `h_w`
            in m, and both under the names of the fitted series too. Each has that series' box.

        Raises:
            InputError: An argument is out of range, or the run would not fit in memory.
            ModelError: The fit is unstable.

        >>> dict(er.fit_recharge(er.sample().indices).simulate(50, members=4).t_e.sizes)
        {'member': 4, 'time': 600}
        """
        require_run(years, members, seed, arrays=12)
        if not self.is_stable:
            raise ModelError(_instability(self))
        paths = self._paths(12 * years, members, seed)
        series = {}
        for role, name, box, values in zip(_ROLES, self.names, self.boxes, paths, strict=True):
            attrs = anomaly_attrs(role, None) | {"long_name": index_label(name), **box}
            series[role] = (values, attrs)
            if name != role:
                series[role] = (values.copy(), attrs | {"comment": f"{name} stands in for {role}."})
                series[name] = (values, attrs)
        title = "Textbook recharge oscillator: simulated, not observed"
        return simulated_run("textbook", title, seed, series).assign_attrs(self.training)

    def _paths(self, months: int, members: int, seed: int) -> np.ndarray:
        """The solution of x' = P x + noise, by (variable, member, month)."""
        propagator = self._propagator
        stationary = solve_discrete_lyapunov(propagator, self.noise_covariance)
        streams = np.random.default_rng(seed).spawn(members)
        draws = np.stack([stream.standard_normal((months, 2)) for stream in streams])
        states = draws @ matrix_root(self.noise_covariance)
        states[:, 0] = draws[:, 0] @ matrix_root(stationary)
        for member in states:
            propagate(propagator[None], member)
        return np.ascontiguousarray(states.transpose(2, 0, 1))

    def to_dataset(self) -> xr.Dataset:
        """The whole fit, as `save` writes it."""
        stored = xr.Dataset(attrs={"title": "The textbook recharge oscillator", **self.training})
        with quietly():
            add_notes(stored, self.notes)
        for name, units in _COEFFICIENT_UNITS.items():
            stored[name] = ((), getattr(self, name), {"long_name": name, "units": units})
        for role, name, box, row in zip(
            _ROLES, self.names, self.boxes, self.noise_covariance, strict=True
        ):
            long_name = f"covariance of the noise in {role} with that in t_e and in h_w"
            stored[f"noise_{role}"] = ("other", row, {"long_name": long_name, "index": name, **box})
        for name, ends in self.ranges.items():
            attrs = {"long_name": f"5-95% range of {name}", "units": _PARAMETER_UNITS[name]}
            stored[f"{name}_range"] = ("bound", list(ends), attrs)
        return stored.assign_coords(bound=BOUND_AXIS) if self.ranges else stored

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> "TextbookOscillator":
        """Rebuild the fit from the Dataset that `load` has read.

        Raises:
            InputError: The Dataset is something else.
        """
        noise_names = [f"noise_{role}" for role in _ROLES]
        if not all(name in stored for name in (*_COEFFICIENT_UNITS, *noise_names)):
            raise InputError("that holds no textbook oscillator. Give what `save` wrote of one.")
        rows = [stored[name] for name in noise_names]
        return cls(
            **{name: float(stored[name]) for name in _COEFFICIENT_UNITS},
            noise_covariance=np.stack(rows),
            names=tuple(row.attrs["index"] for row in rows),
            boxes=tuple(stated_box(row.attrs) for row in rows),
            training=training_of(stored.attrs),
            notes=tuple(notes_of(stored)),
            ranges={
                name: tuple(stored[f"{name}_range"].values.tolist())
                for name in _PARAMETER_UNITS
                if f"{name}_range" in stored
            },
        )


def fit_recharge(
    indices: xr.Dataset, sst: str = "t_e", thermocline: str = "h_w"
) -> TextbookOscillator:
    """Fit the textbook linear recharge oscillator (Jin 1997, J. Atmos. Sci. 54) to a record.

    The fit is by least squares on forward differences, as in the Community Recharge Oscillator:

        T(t + 1) - T(t) = R T(t) + F1 h(t) + noise
        h(t + 1) - h(t) = -F2 T(t) - epsilon h(t) + noise

    Each series first loses its mean, so the anomalies' base period adds no persistence. Only
    neighbouring months that both have both indices are differenced. An unstable fit is warned of.

    Args:
        indices: Anomaly series, monthly or finer. A model's run needs no dates.
        sst: The name of the SST index, which is taken in degC.
        thermocline: The name of the thermocline depth index, which is taken in m.

    Returns:
        The model, with `R`, `F1`, `F2` and `epsilon` per month, `growth_per_year`, `period_years`
        and `simulate()`. Its `summary()` has their 5-95% ranges, from a jackknife of blocks of
        years. `save` stores it. An overdamped fit has an infinite period, and its growth rate is
        the mean of two real ones, which a warning gives.

    Raises:
        InputError: An index is unknown or is no anomaly of its quantity, the two repeat each other,
            or they share under ten years of neighbouring months.

    >>> model = er.fit_recharge(er.sample().indices)
    >>> model.growth_per_year < 0 and 2 < model.period_years < 7
    True
    """
    indices = with_dates(indices)
    need = Need(baseline="zero mean", centred_means="warn")
    temperature = require(anomaly_column(indices, sst), need._replace(quantity=Quantity.SST))
    depth = predictor_column(indices, thermocline)
    depth = require(depth, need._replace(quantity=Quantity.THERMOCLINE))
    names = (str(temperature.name), str(depth.name))
    subject = f"{indices.attrs.get('source', 'the indices')}: {names[0]} and {names[1]}"
    record = monthly_table({"t_e": temperature, "h_w": depth})
    record = record.where(record.t_e.notnull() & record.h_w.notnull())

    states, changes, years = _forward_differences(record, subject)
    operator = np.linalg.lstsq(states, changes)[0].T
    residuals = changes - states @ operator.T
    model = TextbookOscillator(
        R=float(operator[0, 0]),
        F1=float(operator[0, 1]),
        F2=float(-operator[1, 0]),
        epsilon=float(-operator[1, 1]),
        noise_covariance=residuals.T @ residuals / len(residuals),
        names=names,
        boxes=(box_attrs(temperature), box_attrs(depth)),
        training=training_attrs(record.t_e),
        ranges=_ranges(states, changes, years),
        notes=tuple(proxy_notes(depth, "F1, F2 and the depth's noise depend on that scale.")),
    )
    if not model.is_stable:
        log.warning("%s", _instability(model))
    elif math.isinf(model.period_years):
        log.warning(
            "the textbook oscillator of %s and %s is overdamped, so it has no period. Its growth "
            "rate is the mean of %.2f and %.2f a year.",
            *names,
            *np.sort(12 * np.linalg.eigvals(operator).real),
        )
    return model


def _forward_differences(record: xr.Dataset, subject: str) -> tuple[np.ndarray, ...]:
    """The centred states and their next changes, by (month, variable), and each month's year."""
    values = np.column_stack([record.t_e, record.h_w]).astype(float)
    changes = np.diff(values, axis=0)
    held = ~np.isnan(changes).any(axis=1)
    if held.sum() < _LEAST_STEPS:
        raise ShortRecordError(
            f"{subject} share {held.sum()} pairs of neighbouring months, and the textbook "
            f"oscillator needs the {_LEAST_STEPS} of {LEAST_YEARS} years. Give a longer monthly "
            "record."
        )
    states = values[:-1][held]
    if not np.ptp(states, axis=0).all() or abs(np.corrcoef(states.T)[0, 1]) > _LARGEST_CORRELATION:
        raise InputError(
            f"{subject} do not vary independently in the months that they share. Check which "
            "series was given for which."
        )
    return (
        states - np.nanmean(values, axis=0),
        changes[held],
        years_of(record.time.values)[:-1][held],
    )


def _ranges(
    states: np.ndarray, changes: np.ndarray, years: np.ndarray
) -> dict[str, tuple[float, float]]:
    """Each parameter's 5-95% range, from fits that each leave out one block of years."""

    def operators(most_blocks: int) -> np.ndarray:
        blocks = block_numbers(years, np.ones(years.size, bool), most_blocks)
        gram, projections = (
            jackknife_sums(states[:, :, None] * each[:, None], blocks) for each in (states, changes)
        )
        return (np.linalg.pinv(gram) @ projections).T

    (feedback, warming), (discharge, recovery) = operators(_MOST_BLOCKS)
    # Unlike the period, the squared frequency passes smoothly into an overdamped fit.
    squared_frequency = -warming * discharge - (feedback - recovery) ** 2 / 4
    squares = jackknife_range(squared_frequency, BURST_WIDENING).clip(0)
    with np.errstate(divide="ignore"):
        periods = 2 * np.pi / (12 * np.sqrt(squares[::-1]))
    ends = {
        "R": jackknife_range(feedback),
        "F1": jackknife_range(warming, BURST_WIDENING),
        "F2": jackknife_range(-discharge, BURST_WIDENING),
        "epsilon": jackknife_range(-recovery, BURST_WIDENING),
        "growth_per_year": jackknife_range(6 * np.trace(operators(_BLOCKS_FOR_GROWTH))),
        "period_years": periods,
    }
    return {name: (float(low), float(high)) for name, (low, high) in ends.items()}


def _instability(model: TextbookOscillator) -> str:
    """The message for a fit whose runs would grow without bound."""
    return (
        f"the textbook oscillator of {' and '.join(model.names)} grows without bound in steps of "
        "a month, so it cannot be simulated. If the indices have a trend or were smoothed, fit "
        "detrended monthly values."
    )
