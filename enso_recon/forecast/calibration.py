"""Fitting the seasonal oscillator to indices, starting from the derived one."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from enso_recon.errors import InputError, ModelError, ShortRecordError
from enso_recon.forecast.oscillator import (
    EXTRA_TERMS,
    HARMONICS,
    NOISE_TERMS,
    SATURATION,
    SLOW_MONTHS,
    SeasonalOscillator,
    Start,
    derived_oscillator,
    extra_terms,
    harmonics,
    matrix_root,
    thermocline_quantity,
)
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.series.folds import year_blocks
from enso_recon.series.monthly import monthly_means
from enso_recon.series.names import base_name, column
from enso_recon.series.stamps import months_of, span_label, years_of

LEAST_YEARS = 10
MOST_INDICES = 30
_VALIDATED_LEADS = 12
_FREE, _SLOW_FREEDOM = 0.3, 0.05


class Freedom(NamedTuple):
    """How far each group of coefficients may stray from the derived oscillator: a prior s.d."""

    seasonal: float
    memory: float
    nonlinear: float
    coupling: float


class Record(NamedTuple):
    """Standardised monthly indices on an unbroken axis, by (month, index)."""

    states: np.ndarray
    times: np.ndarray

    @property
    def previous(self) -> np.ndarray:
        """Last month's states; where one is unknown, no change is assumed."""
        before = np.vstack([self.states[:1], self.states[:-1]])
        return np.where(np.isnan(before), self.states, before)

    @property
    def slow(self) -> np.ndarray:
        """The exponential mean of the first index up to each month; a gap counts as normal."""
        from_rest = pd.Series(np.r_[0, np.nan_to_num(self.states[:, 0])])
        return from_rest.ewm(alpha=1 / SLOW_MONTHS, adjust=False).mean().to_numpy()[1:]

    def starts(self, rows: np.ndarray) -> Start:
        """What is known in each of these months."""
        return Start(
            self.states[rows], self.previous[rows], self.slow[rows], months_of(self.times[rows])
        )

    @property
    def complete(self) -> np.ndarray:
        """The months that have every index."""
        return ~np.isnan(self.states).any(axis=1)

    def ahead(self, leads: int) -> np.ndarray:
        """The first index 1 to `leads` months after each month, by (lead, month)."""
        padded = np.r_[self.states[1:, 0], np.full(leads, np.nan)]
        return np.lib.stride_tricks.sliding_window_view(padded, len(self.states))


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted oscillator, with the covariance of each equation's drift and noise coefficients."""

    oscillator: SeasonalOscillator
    derived: SeasonalOscillator
    freedom: Freedom
    drift_covariance: np.ndarray
    noise_covariance: np.ndarray
    period: str
    matched: tuple[str, ...] = ()

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """A free run of the fitted oscillator, by (member, time)."""
        run = self.oscillator.simulate(years, members=members, seed=seed)
        return run.assign_attrs(fitted_statistics=" ".join(self.matched))

    def draw(self, random: np.random.Generator) -> SeasonalOscillator:
        """An oscillator whose drift is drawn from its uncertainty, each equation on its own."""
        draws = random.standard_normal((*self.drift_covariance.shape[:2], 1))
        errors = (np.linalg.cholesky(self.drift_covariance) @ draws)[..., 0]
        return self.oscillator.with_drift(self.oscillator.drift + errors)

    def summary(self) -> xr.Dataset:
        """Each coefficient's `estimate`, `standard_error` and `derived` value by (equation, term).

        They act on standardised indices over one month. The attributes give the period and decay
        time of the linear part, with their 5-95% ranges.
        """
        names = self.oscillator.names
        terms = [f"{name} {harmonic}" for harmonic in HARMONICS for name in names]
        terms += [f"{name} change" for name in names] + list(EXTRA_TERMS)
        terms += [f"log noise {term}" for term in NOISE_TERMS]
        covariances = (self.drift_covariance, self.noise_covariance)
        tables = {
            "estimate": np.hstack([self.oscillator.drift, self.oscillator.log_noise]),
            "standard_error": np.sqrt(np.hstack([np.diagonal(c, 0, 1, 2) for c in covariances])),
            "derived": np.hstack([self.derived.drift, self.derived.log_noise]),
        }
        random = np.random.default_rng(0)
        drawn = np.array([self.draw(random).floquet_exponent() for _ in range(400)])
        best = self.oscillator.floquet_exponent()
        with np.errstate(divide="ignore"):
            times = {
                "period_years": 2 * np.pi / np.r_[best.imag, np.percentile(drawn.imag, (95, 5))],
                "decay_years": 1
                / np.maximum(0, np.r_[-best.real, np.percentile(-drawn.real, (95, 5))]),
            }
        return xr.Dataset(
            {
                k: (("equation", "term"), v, {"long_name": k, "units": "1"})
                for k, v in tables.items()
            },
            coords={"equation": list(names), "term": terms},
            attrs={
                "title": "The calibrated oscillator",
                "period": self.period,
                "matched": " ".join(self.matched),
                "scales": self.oscillator.scales,
                **times,
                **{f"freedom_{group}": width for group, width in self.freedom._asdict().items()},
            },
        )


def ordered_indices(indices: xr.Dataset, target: str, predictors: Sequence[str]) -> xr.Dataset:
    """The monthly target, then a thermocline predictor if there is one, then the others."""
    first, *others = (column(indices, name) for name in (target, *predictors))
    if any(base_name(str(series.name)) in ("oni", "roni") for series in others):
        raise InputError(
            "ONI is a centred mean, as is RONI, so it holds next month. Predict from nino34."
        )
    others.sort(key=lambda series: thermocline_quantity(str(series.name)) is None)
    chosen = xr.Dataset({series.name: series for series in (first, *others)}, attrs=indices.attrs)
    if len(chosen) > MOST_INDICES:
        raise InputError(f"{len(chosen)} indices were named. Keep at most {MOST_INDICES}.")
    return monthly_means(chosen)


def standardise(indices: xr.Dataset, scales: np.ndarray) -> Record:
    """The indices of `ordered_indices`, divided by `scales`."""
    return Record(indices.to_dataarray().values.T / scales, indices.time.values)


def calibrate(
    indices: xr.Dataset,
    target: str = "t_e",
    predictors: Sequence[str] = ("h_w",),
    *,
    parameters: Parameters = PAPER,
) -> Calibration:
    """Fit the seasonal oscillator to anomaly indices.

    The fit maximises the likelihood of each month given its past, with a Gaussian prior around
    the derived oscillator. The prior's widths are those that best forecast held-out blocks of
    these same years, 1 to 12 months ahead.
    """
    chosen = ordered_indices(indices, target, predictors)
    names, source = tuple(map(str, chosen)), indices.attrs.get("source", "the indices")
    shared = chosen.dropna("time")
    if shared.sizes["time"] < 12 * LEAST_YEARS:
        raise ShortRecordError(
            f"{source}: {', '.join(names)} have {shared.sizes['time']} months to fit to, and "
            f"calibration needs {LEAST_YEARS} years. Give a longer record or training period."
        )
    scales = shared.to_dataarray().values.std(axis=1)
    if (offset := np.abs(shared.to_dataarray().values.mean(axis=1)) >= scales).any():
        raise InputError(
            f"{source}: {names[offset.argmax()]} is constant or far from zero. "
            "Pass it through `anomalies` first."
        )
    record, derived = standardise(chosen, scales), derived_oscillator(names, scales, parameters)
    regression = _Regression(record, derived)
    for freedom in sorted(_candidates(len(names)), key=regression.validation_error):
        oscillator, of_drift, of_noise = regression.fit(freedom)
        if oscillator.floquet_exponent().real < 0:
            return Calibration(
                oscillator, derived, freedom, of_drift, of_noise, span_label(shared.time.values)
            )
    raise ModelError(f"{source}: every fit to {', '.join(names)} is unstable. Remove the trend.")


def _candidates(size: int) -> list[Freedom]:
    couplings = (0.01, 0.03, 0.1) if size > 2 else (0.03,)
    grid = itertools.product((0.02, 0.05, 0.1, 0.2), (0.01, 0.1, 0.3), (0.01, 0.03, 0.1), couplings)
    return [Freedom(*widths) for widths in grid]


class _Regression:
    """Next month's indices against this month's terms, as departures from the derived drift."""

    def __init__(self, record: Record, derived: SeasonalOscillator) -> None:
        self.record, self.derived = record, derived
        states, seasons = record.states, harmonics(months_of(record.times))
        seasonal = (seasons[:, :, None] * states[:, None, :]).reshape(len(states), -1)
        self.terms = np.hstack(
            [seasonal, states - record.previous, extra_terms(states, record.slow)]
        )
        warmth = np.clip(states[:, 0], -SATURATION, SATURATION)
        self.noise_terms = np.column_stack([seasons[:, :3], warmth])
        self.departures = np.roll(states, -1, axis=0) - self.terms @ derived.drift.T
        self.usable = record.complete & np.r_[record.complete[1:], False]

    def prior_widths(self, freedom: Freedom) -> np.ndarray:
        """The prior s.d. by (equation, term)."""
        size = len(self.derived.names)
        core = np.arange(size) < 2
        own = np.outer(core, core) | np.eye(size, dtype=bool)
        # ENSO drives the other basins more surely than they drive it or each other.
        mean = np.where(own | (np.arange(size) == 0), _FREE, freedom.coupling)
        seasonal = np.where(
            mean == _FREE, freedom.seasonal, min(freedom.seasonal, freedom.coupling)
        )
        memory = np.where(own, freedom.memory, min(freedom.memory, freedom.coupling))
        quadratic = np.where(core, freedom.nonlinear, 1e-4)
        slow = np.where(core, _SLOW_FREEDOM, 1e-4)
        extra = np.column_stack([np.full(size, _FREE), quadratic, quadratic, slow])
        return np.hstack([mean, seasonal, seasonal, seasonal / 2, seasonal / 2, memory, extra])

    def solve(
        self, freedom: Freedom, rows: np.ndarray, noise: np.ndarray
    ) -> tuple[SeasonalOscillator, np.ndarray, np.ndarray]:
        """The oscillator, its coefficients' precision and the residuals, for known noise sizes."""
        terms, departures = self.terms[rows], self.departures[rows]
        weighted = terms.T / np.broadcast_to(noise**2, departures.shape).T[:, None, :]
        prior = np.eye(terms.shape[1]) / self.prior_widths(freedom)[:, None, :] ** 2
        precision = weighted @ terms + prior
        change = np.linalg.solve(precision, weighted @ departures.T[:, :, None])[..., 0]
        oscillator = self.derived.with_drift(self.derived.drift + change)
        return oscillator, precision, departures - terms @ change.T

    def validation_error(self, freedom: Freedom) -> float:
        """The squared error of forecasts of the target inside each held-out block."""
        record, error = self.record, 0.0
        for block in year_blocks(years_of(record.times), self.usable):
            rows = self.usable & ~block & ~np.roll(block, -1)
            oscillator = self.solve(freedom, rows, self.departures[rows].std(axis=0))[0]
            starts = block & record.complete
            held_out = Record(np.where(block[:, None], record.states, np.nan), record.times)
            calm = np.zeros((_VALIDATED_LEADS, 1, len(oscillator.names)))
            path = oscillator.advance(record.starts(starts), calm)
            error += np.nansum((path[..., 0, 0] - held_out.ahead(_VALIDATED_LEADS)[:, starts]) ** 2)
        return error

    def fit(self, freedom: Freedom) -> tuple[SeasonalOscillator, np.ndarray, np.ndarray]:
        """Alternate between the drift and, by Fisher scoring, the noise."""
        terms = self.noise_terms[self.usable]
        log_noise = np.outer(np.log(self.departures[self.usable].std(axis=0)), np.eye(4)[0])
        prior = np.diag([0, *[_FREE**-2] * 3])
        noise_covariance = np.linalg.inv(2 * terms.T @ terms + prior)
        for _ in range(20):
            noise = np.exp(terms @ log_noise.T)
            oscillator, precision, residuals = self.solve(freedom, self.usable, noise)
            score = ((residuals / noise) ** 2 - 1).T @ terms - log_noise @ prior
            log_noise = log_noise + np.clip(score @ noise_covariance, -0.5, 0.5)
        root = matrix_root(np.atleast_2d(np.corrcoef((residuals / noise).T)))
        return (
            replace(oscillator, log_noise=log_noise, noise_root=root),
            np.linalg.inv(precision),
            np.broadcast_to(noise_covariance, (len(root), 4, 4)),
        )
