"""Choosing an inverse model's size, penalties and prior by cross-validation, and fitting it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon.errors import ShortRecordError
from enso_recon.model.parameters import Parameters
from enso_recon.reconstruction import inverse, kalman
from enso_recon.reconstruction.estimates import box_weights
from enso_recon.reconstruction.inputs import time_of
from enso_recon.reconstruction.inverse import Moments, Penalty, Propagator
from enso_recon.reconstruction.paper_filter import monthly_model
from enso_recon.reconstruction.patterns import Patterns
from enso_recon.reconstruction.projection import on_longitudes
from enso_recon.regions import EQUATORIAL_BAND, REGIONS
from enso_recon.series.folds import FOLDS, best_settings, year_blocks
from enso_recon.series.stamps import months_of, years_of

LEAST_MONTHS = 60
_MOST_BLOCKS, _VALIDATED_LEADS, _MOST_STARTS = 40, 6, 600
_LEAST_GAIN = 0.005
_EM_STEPS, _FEW_INCOMPLETE = 3, 0.03
_PAPERS_SHARE = 0.8  # Of each field's variance, in the prior that its model gives.


class Choice(NamedTuple):
    """The patterns of each field, the `Penalty` on a field's first pattern, and its centre."""

    size: int = 12
    mean_penalty: float = 3.0
    seasonal_penalty: float = 30.0
    prior: str = "persistence"


_OPTIONS: dict[str, tuple[Any, ...]] = {
    "size": (2, 4, 8, 12),
    "mean_penalty": (0.1, 0.3, 1.0, 3.0, 10.0, 30.0),
    "seasonal_penalty": (10.0, 30.0, 100.0, 1000.0),
    "prior": ("persistence", "paper"),
}


class _HeldOut(NamedTuple):
    """A block's forecasts, with those of each calendar month side by side.

    Attributes:
        starts: Their rows, by (calendar month, start), padded to one length.
        truth: By (lead, calendar month, start, state). `scored` says where it counts.
        squares: Its summed squares by state: the error of a state that a model leaves out.
    """

    starts: np.ndarray
    truth: np.ndarray
    scored: np.ndarray
    squares: np.ndarray


@dataclass(frozen=True, eq=False)
class Training:
    """The anomalies of `on_one_axis`, as multiples of the most patterns that a model may have."""

    given: dict[str, xr.DataArray]
    parameters: Parameters

    @cached_property
    def fields(self) -> list[Patterns]:
        """Each one's patterns."""
        found = (Patterns.of(name, record) for name, record in self.given.items())
        return [replace(each, kept=min(each.kept, max(_OPTIONS["size"]))) for each in found]

    @cached_property
    def states(self) -> np.ndarray:
        """By (month, state)."""
        return np.hstack([field.multiples(self.given[field.name])[0] for field in self.fields])

    @cached_property
    def months(self) -> np.ndarray:
        """Each month's calendar month."""
        return months_of(time_of(self.given))

    @cached_property
    def steps(self) -> np.ndarray:
        """The months that have every state, as the next one has."""
        complete = ~np.isnan(self.states).any(axis=1)
        steps = complete & np.r_[complete[1:], False]
        if steps.sum() < LEAST_MONTHS:
            sources = ", ".join(dict.fromkeys(f.attrs.get("source", f.name) for f in self.fields))
            raise ShortRecordError(
                f"{sources}: {steps.sum()} months and their next have every field, and observed "
                f"modes need {LEAST_MONTHS}. Give longer records, or leave out the shortest."
            )
        return steps

    def blocks(self, used: np.ndarray) -> np.ndarray:
        """Each month's block, of two or more whole years."""
        years = years_of(time_of(self.given))
        count = np.clip(np.unique(years[used]).size // 2, FOLDS, _MOST_BLOCKS)
        return np.argmax(year_blocks(years, used, count), axis=0)

    def of_size(self, size: int) -> np.ndarray:
        """The states of a model with so many patterns of each field."""
        return np.flatnonzero(np.concatenate([np.arange(f.kept) < size for f in self.fields]))

    def penalty(self, choice: Choice) -> Penalty:
        """A pattern is held the harder, the less of its field it makes."""
        kept = self.of_size(choice.size)
        hold = np.concatenate([f.shares[0] / f.shares[: f.kept] for f in self.fields])[kept]
        now, ahead = (self.states[np.flatnonzero(self.steps) + n][:, kept] for n in (0, 1))
        prior = np.diag((now * ahead).sum(axis=0) / (now**2).sum(axis=0))
        if choice.prior == "paper":
            made, transition = self._papers_states[kept], monthly_model(self.parameters)[0]
            rest = np.diag(np.maximum(1 - (made**2).sum(axis=1), 1 - _PAPERS_SHARE))
            prior = (made @ transition @ made.T + prior @ rest) @ np.linalg.inv(
                made @ made.T + rest
            )
        return Penalty(prior, choice.mean_penalty * hold, choice.seasonal_penalty * hold)

    @cached_property
    def _papers_states(self) -> np.ndarray:
        """Our states for each of the paper's, by (ours, theirs), with each field rescaled."""
        theirs, parts = monthly_model(self.parameters)[1], []
        for field in self.fields:
            region, made = REGIONS.get(field.name), np.zeros((theirs.sizes["state"], field.kept))
            if field.lon is not None:
                weighted = field.rows[: field.kept] * field.widths
                made = on_longitudes(theirs[field.name], field.lon) @ weighted.T
                made /= (weighted * field.rows[: field.kept]).sum(axis=1)
            elif region and region.band == EQUATORIAL_BAND:
                weights = box_weights(field.name, theirs.lon.values, np.ones(1, bool))
                made = (theirs[region.field].values @ weights)[:, None] / field.rows[0]
            variance = (made**2).sum(axis=0) @ field.shares[: field.kept]
            parts.append(made.T * np.sqrt(_PAPERS_SHARE / variance) if variance else made.T)
        return np.vstack(parts)

    @cached_property
    def _folds(self) -> list[tuple[Moments, np.ndarray]]:
        """For each fifth of the years, the moments of the others, and its months."""
        blocks = self.blocks(self.steps)
        sums = inverse.moments(self.states, self.months, blocks, self.steps)
        fold_of = np.arange(len(sums.counts)) * FOLDS // len(sums.counts)
        return [(sums.weighted(1.0 * (fold_of != n)), fold_of[blocks] == n) for n in range(FOLDS)]

    def doubt(self, choice: Choice) -> float:
        """By what share a field that is inferred in held-out years errs more than the fit says.

        That is the error of the fit itself, and of the form of the model. It is 0 for one field.
        """
        kept, penalty = self.of_size(choice.size), self.penalty(choice)
        owners = np.concatenate([[field.name] * field.kept for field in self.fields])[kept]
        shares = np.concatenate([field.shares[: field.kept] for field in self.fields])[kept]
        found, stated = np.zeros((2, len(self.fields)))
        for rest, block in self._folds if len(self.fields) > 1 else ():
            first, last = np.flatnonzero(block & self.steps)[[0, -1]]
            states = self.states[first : last + 1][:_MOST_STARTS, kept]
            fitted = inverse.fit(rest.of_states(kept), penalty)._replace(doubt=0)
            system = fitted.system(self.months[first], np.zeros((1, kept.size)))
            for number, field in enumerate(self.fields):
                hidden = owners == field.name
                means, covariances = kalman.smoothed(system, np.where(hidden, np.nan, states))
                squares = (means - states)[:, hidden] ** 2
                variances = np.diagonal(covariances, 0, 1, 2)[:, hidden] + 0 * squares
                found[number] += np.nansum(squares @ shares[hidden])
                stated[number] += np.nansum(variances @ shares[hidden])
        return float(np.max(found / np.where(stated > 0, stated, np.inf) - 1, initial=0))

    def best_choice(self) -> Choice:
        """The one that best forecasts held-out years, changed one setting at a time."""
        folds = [(rest, self._held_out(block)) for rest, block in self._folds]

        def error(choice: Choice) -> float:
            kept, penalty = self.of_size(choice.size), self.penalty(choice)
            fits = ((inverse.fit(rest.of_states(kept), penalty), block) for rest, block in folds)
            return sum(self._forecast_error(fitted, kept, block) for fitted, block in fits)

        return best_settings(Choice(), _OPTIONS, error, _LEAST_GAIN)

    def _forecast_error(self, fitted: Propagator, kept: np.ndarray, block: _HeldOut) -> float:
        """The squared error inside the block, with each field's variance as its unit."""
        shares = np.concatenate([field.shares[: field.kept] for field in self.fields])
        path = self.states[block.starts][..., kept]
        steps, error = fitted.by_month().mT, np.delete(block.squares * shares, kept).sum()
        for lead, (truth, scored) in enumerate(zip(block.truth, block.scored, strict=True)):
            path = path @ np.roll(steps, -lead, axis=0)
            error += ((path - truth[..., kept]) ** 2 @ shares[kept])[scored].sum()
        return error

    def _held_out(self, block: np.ndarray) -> _HeldOut:
        starts = np.flatnonzero(block & self.steps)[:_MOST_STARTS]
        by_month = [starts[self.months[starts] == month] for month in range(12)]
        width = max(map(len, by_month))
        rows = np.array([np.pad(some, (0, width - some.size)) for some in by_month])
        is_start = np.arange(width) < np.array(list(map(len, by_month)))[:, None]
        hidden = np.full((_VALIDATED_LEADS, self.states.shape[1]), np.nan)
        known = np.vstack([np.where(block[:, None], self.states, np.nan), hidden])
        truth = known[rows + np.arange(1, _VALIDATED_LEADS + 1)[:, None, None]]
        scored = is_start & ~np.isnan(truth).any(axis=-1)
        return _HeldOut(rows, truth, scored, (truth[scored] ** 2).sum(axis=0))

    def moments(self, choice: Choice) -> tuple[Moments, np.ndarray]:
        """Those of the chosen states by block, and each month's block. Incomplete months count."""
        states, used = self.states[:, self.of_size(choice.size)], self.steps
        sums = inverse.moments(states, self.months, self.blocks(used), used)
        some = ~np.isnan(states).all(axis=1)
        if (wider := some & np.r_[some[1:], False]).sum() <= (1 + _FEW_INCOMPLETE) * used.sum():
            return sums, self.blocks(used)
        lagged, blocks = np.empty((*states.shape, states.shape[1])), self.blocks(wider)
        for _ in range(_EM_STEPS):
            fitted = inverse.fit(sums.weighted(np.ones(len(sums.counts))), self.penalty(choice))
            system = fitted.system(self.months[0], np.zeros((1, states.shape[1])))
            means, covariances = kalman.smoothed(system, states, lagged)
            sums = inverse.moments(means, self.months, blocks, wider, (covariances, lagged))
        return sums, blocks
