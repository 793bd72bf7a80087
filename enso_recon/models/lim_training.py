"""The data that a linear inverse model (LIM) is fitted to, and the choice of its settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.covariance import monthly_model
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.errors import ShortRecordError
from enso_recon.models import kalman, lim
from enso_recon.models.eofs import EOFs
from enso_recon.models.lim import LinearInverseModel, Moments, RidgePenalty
from enso_recon.observations.indices import box_mean
from enso_recon.regions import EQUATORIAL_BAND, REGIONS
from enso_recon.series.alignment import index_weights, on_longitudes, time_of
from enso_recon.series.calendars import months_of, years_of
from enso_recon.series.description import Quantity, quantity_of
from enso_recon.series.sampling import FOLDS, best_settings, block_numbers

_LEAST_MONTHS = 60
MOST_EOFS_IN_STATE = 12
_EM_ITERATIONS = 3
_LEAST_GAIN_FOR_EM = 0.03  # The share of further steps that makes the EM algorithm worth its time.
_PAPER_VARIANCE_FRACTION = 0.8  # Of each field, in the prior that the paper's model gives.


_LONGEST_LEAD = 6
_MOST_STARTS = 600
_LEAST_GAIN = 0.005
_CANDIDATES: dict[str, tuple[Any, ...]] = {
    "size": (2, 4, 8, MOST_EOFS_IN_STATE),
    "mean_penalty": (0.1, 0.3, 1.0, 3.0, 10.0, 30.0),
    "seasonal_penalty": (10.0, 30.0, 100.0, 1000.0),
    "prior": ("persistence", "paper"),
}


class Hyperparameters(NamedTuple):
    """The settings of a fit that cross-validation chooses. Saved models hold these names.

    Attributes:
        size: The number of EOFs of each field in the state.
        mean_penalty: The ridge weight of a field's first EOF in the annual-mean propagator.
        seasonal_penalty: Its ridge weight in the propagator's annual harmonic.
        prior: What the annual-mean propagator is shrunk towards: "persistence" or "paper".
    """

    size: int = MOST_EOFS_IN_STATE
    mean_penalty: float = 3.0
    seasonal_penalty: float = 30.0
    prior: str = "persistence"


@dataclass(frozen=True, eq=False)
class TrainingData:
    """Anomalies as the principal components (PCs) of the largest state that a LIM may have.

    Attributes:
        given: The sections and indices by name, as `on_one_axis` returns them.
        parameters: The parameters of the paper's model, which can be the prior.
    """

    given: dict[str, xr.DataArray]
    parameters: Parameters

    @cached_property
    def eofs(self) -> list[EOFs]:
        """The EOFs of each section and index."""
        fitted = (EOFs.fit(name, record) for name, record in self.given.items())
        return [replace(each, kept=min(each.kept, MOST_EOFS_IN_STATE)) for each in fitted]

    @cached_property
    def sst_index(self) -> xr.DataArray | None:
        """One series that stands for the SST, from as near to T_E as there is, or None."""
        if "t_e" in self.given:
            return self.given["t_e"]
        if "sst" in self.given:
            east = box_mean(self.given["sst"], REGIONS["t_e"])[0]
            return east if east.count() else self.given["sst"].mean("lon")
        names = (name for name in ("nino3", "nino34", *self.given) if name in self.given)
        series = (self.given[name] for name in names)
        return next((each for each in series if quantity_of(each) is Quantity.SST), None)

    @cached_property
    def states(self) -> np.ndarray:
        """The PCs of all fields side by side, by (month, state)."""
        return np.hstack([e.principal_components(self.given[e.name])[0] for e in self.eofs])

    @cached_property
    def variance_fractions(self) -> np.ndarray:
        """The fraction of its own field's variance that each entry of the state explains."""
        return np.concatenate([each.variance_fractions[: each.kept] for each in self.eofs])

    @cached_property
    def months(self) -> np.ndarray:
        """The calendar month of each state, with January as 0."""
        return months_of(time_of(self.given))

    @cached_property
    def complete_steps(self) -> np.ndarray:
        """For each month, whether both it and the next month have the whole state."""
        complete = ~np.isnan(self.states).any(axis=1)
        steps = complete & np.r_[complete[1:], False]
        if steps.sum() < _LEAST_MONTHS:
            sources = ", ".join(dict.fromkeys(e.attrs.get("source", e.name) for e in self.eofs))
            raise ShortRecordError(
                f"{sources}: {steps.sum()} months and their next have every field, and observed "
                f"modes need {_LEAST_MONTHS}. Give longer records, or leave out the shortest."
            )
        return steps

    def blocks(self, used: np.ndarray) -> np.ndarray:
        """Number each month's block. A block has about two years with `used` months, or more."""
        return block_numbers(years_of(time_of(self.given)), used)

    def truncation(self, size: int) -> np.ndarray:
        """The positions in the state of the first `size` PCs of each field."""
        return np.flatnonzero(np.concatenate([np.arange(e.kept) < size for e in self.eofs]))

    def penalty(self, settings: Hyperparameters) -> RidgePenalty:
        """The ridge penalty, which grows as an EOF's share of its field's variance falls.

            weight of EOF k = weight of EOF 1 * variance of EOF 1 / variance of EOF k

        The prior is damped persistence: each PC's own lag-1 autoregression. With the prior "paper",
        the paper's model instead moves the part of the state that it can describe.
        """
        kept = self.truncation(settings.size)
        leading = np.concatenate([np.full(e.kept, e.variance_fractions[0]) for e in self.eofs])
        relative_weights = (leading / self.variance_fractions)[kept]
        steps = np.flatnonzero(self.complete_steps)
        now, ahead = self.states[steps][:, kept], self.states[steps + 1][:, kept]
        prior = np.diag((now * ahead).sum(axis=0) / (now**2).sum(axis=0))
        if settings.prior == "paper":
            loadings = self._paper_loadings[kept]
            transition = monthly_model(self.parameters).transition
            unexplained = 1 - (loadings**2).sum(axis=1)
            residual = np.diag(np.maximum(unexplained, 1 - _PAPER_VARIANCE_FRACTION))
            lag_1 = loadings @ transition @ loadings.T + prior @ residual
            prior = lag_1 @ np.linalg.inv(loadings @ loadings.T + residual)
        return RidgePenalty(
            prior,
            settings.mean_penalty * relative_weights,
            settings.seasonal_penalty * relative_weights,
        )

    @cached_property
    def _paper_loadings(self) -> np.ndarray:
        """The PCs that a unit of each of the paper's states gives, by (PC, paper's state).

        Each field is rescaled, so that the paper's model explains a fixed fraction of its variance.
        """
        paper = monthly_model(self.parameters).fields
        parts = []
        for eofs in self.eofs:
            region = REGIONS.get(eofs.name)
            if eofs.lon is not None:
                weighted = eofs.rows[: eofs.kept] * eofs.area_weights
                loadings = on_longitudes(paper[eofs.name], eofs.lon) @ weighted.T
                loadings /= (weighted * eofs.rows[: eofs.kept]).sum(axis=1)
            elif region and region.band == EQUATORIAL_BAND:
                weights = index_weights(region.west, region.east, paper.lon.values)
                loadings = (paper[region.field].values @ weights)[:, None] / eofs.rows[0]
            else:
                loadings = np.zeros((paper.sizes["state"], eofs.kept))
            if variance := (loadings**2).sum(axis=0) @ eofs.variance_fractions[: eofs.kept]:
                loadings = loadings * np.sqrt(_PAPER_VARIANCE_FRACTION / variance)
            parts.append(loadings.T)
        return np.vstack(parts)

    def moments(self, settings: Hyperparameters) -> tuple[Moments, np.ndarray]:
        """The truncated state's moments by block of years, and the number of each month's block.

        Months that lack part of the state count through the expectation-maximisation (EM) algorithm
        of Shumway and Stoffer (1982, J. Time Ser. Anal. 3), which alternates fitting and smoothing.
        """
        states = self.states[:, self.truncation(settings.size)]
        blocks = self.blocks(self.complete_steps)
        sums = lim.moments(states, self.months, blocks, self.complete_steps)
        has_data = ~np.isnan(states).all(axis=1)
        all_steps = has_data & np.r_[has_data[1:], False]
        if all_steps.sum() <= (1 + _LEAST_GAIN_FOR_EM) * self.complete_steps.sum():
            return sums, blocks
        blocks = self.blocks(all_steps)
        lag_covariances = np.empty((*states.shape, states.shape[1]))
        for _ in range(_EM_ITERATIONS):
            fitted = lim.fit(sums.summed(), self.penalty(settings))
            system = fitted.state_space(self.months[0], np.zeros((1, states.shape[1])))
            means, covariances = kalman.smoothed(system, states, lag_covariances)
            uncertainty = (covariances, lag_covariances)
            sums = lim.moments(means, self.months, blocks, all_steps, uncertainty)
        return sums, blocks


class _Targets(NamedTuple):
    """What the forecasts of held-out years start from and must match, grouped by starting month.

    Attributes:
        starts: The starts' positions in time, by (calendar month, start), padded to one length.
        truth: The observed states by (lead, calendar month, start, state).
        is_scored: Whether each (lead, calendar month, start) counts.
        squares: The truth's sum of squares by state, which is the error if a model omits it.
    """

    starts: np.ndarray
    truth: np.ndarray
    is_scored: np.ndarray
    squares: np.ndarray


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Fits to four fifths of the years, each tested on the remaining fifth."""

    data: TrainingData

    @cached_property
    def folds(self) -> list[tuple[Moments, np.ndarray]]:
        """For each fold, the moments of its training years and the mask of its held-out months."""
        data = self.data
        blocks = data.blocks(data.complete_steps)
        sums = lim.moments(data.states, data.months, blocks, data.complete_steps)
        fold_of = np.arange(len(sums.counts)) * FOLDS // len(sums.counts)
        return [
            (sums.summed((fold_of != fold).astype(float)), fold_of[blocks] == fold)
            for fold in range(FOLDS)
        ]

    def best_hyperparameters(self) -> Hyperparameters:
        """Find the settings that best forecast held-out years, by changing one at a time."""
        folds = [(training, self._targets(held_out)) for training, held_out in self.folds]

        def error(settings: Hyperparameters) -> float:
            kept = self.data.truncation(settings.size)
            penalty = self.data.penalty(settings)
            return sum(
                self._forecast_error(lim.fit(training.of_states(kept), penalty), kept, targets)
                for training, targets in folds
            )

        return best_settings(Hyperparameters(), _CANDIDATES, error, _LEAST_GAIN)

    def variance_inflation(self, settings: Hyperparameters) -> float:
        """The share by which the smoother's error variance must grow to be right in held-out years.

        Each field in turn is hidden and inferred from the others. The result is the largest

            actual squared error / stated error variance - 1

        of any field, and at least 0. It covers the errors of both the fit and the model's form.
        """
        data = self.data
        if len(data.eofs) == 1:
            return 0.0
        kept = data.truncation(settings.size)
        penalty = data.penalty(settings)
        field_of = np.repeat(np.arange(len(data.eofs)), [each.kept for each in data.eofs])[kept]
        weights = data.variance_fractions[kept]
        actual, stated = np.zeros((2, len(data.eofs)))
        for training, held_out in self.folds:
            first, last = np.flatnonzero(held_out & data.complete_steps)[[0, -1]]
            states = data.states[first : last + 1][:_MOST_STARTS, kept]
            fitted = lim.fit(training.of_states(kept), penalty)._replace(variance_inflation=0)
            system = fitted.state_space(data.months[first], np.zeros((1, kept.size)))
            for field in range(len(data.eofs)):
                hidden = field_of == field
                means, covariances = kalman.smoothed(system, np.where(hidden, np.nan, states))
                squares = (means - states)[:, hidden] ** 2
                variances = np.diagonal(covariances, 0, 1, 2)[:, hidden]
                variances = np.where(np.isnan(squares), np.nan, variances)
                actual[field] += np.nansum(squares @ weights[hidden])
                stated[field] += np.nansum(variances @ weights[hidden])
        return float(np.max(actual / np.where(stated > 0, stated, np.inf) - 1, initial=0))

    def _forecast_error(
        self, fitted: LinearInverseModel, kept: np.ndarray, targets: _Targets
    ) -> float:
        """The squared error of all starts and leads, relative to each field's variance.

        Args:
            kept: The positions in the whole state of the entries that `fitted` has.
        """
        weights = self.data.variance_fractions
        forecasts = self.data.states[targets.starts][..., kept]
        propagators = fitted.by_month().mT
        error = np.delete(targets.squares * weights, kept).sum()
        for lead, truth in enumerate(targets.truth):
            forecasts = forecasts @ np.roll(propagators, -lead, axis=0)
            squares = (forecasts - truth[..., kept]) ** 2 @ weights[kept]
            error += squares[targets.is_scored[lead]].sum()
        return error

    def _targets(self, held_out: np.ndarray) -> _Targets:
        """The forecasts that both start and verify in the `held_out` months."""
        data = self.data
        starts = np.flatnonzero(held_out & data.complete_steps)[:_MOST_STARTS]
        by_month = [starts[data.months[starts] == month] for month in range(12)]
        width = max(map(len, by_month))
        padded = np.array([np.pad(some, (0, width - some.size)) for some in by_month])
        is_start = np.arange(width) < np.array(list(map(len, by_month)))[:, None]
        past_the_end = np.full((_LONGEST_LEAD, data.states.shape[1]), np.nan)
        states = np.vstack([np.where(held_out[:, None], data.states, np.nan), past_the_end])
        truth = states[padded + np.arange(1, _LONGEST_LEAD + 1)[:, None, None]]
        is_scored = is_start & ~np.isnan(truth).any(axis=-1)
        return _Targets(padded, truth, is_scored, (truth[is_scored] ** 2).sum(axis=0))
