"""Indices as the oscillator takes them: in its order, monthly, and in standard deviations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from enso_recon.errors import InputError, ShortRecordError
from enso_recon.forecast.oscillator import SLOW_MONTHS, Start, thermocline_quantity
from enso_recon.series.monthly import monthly_means
from enso_recon.series.names import base_name, column
from enso_recon.series.stamps import months_of

LEAST_YEARS = 10
MOST_INDICES = 30
MONTHLY_INDEX_OF = {"oni": "nino34", "roni": "rnino34"}
"""The indices that are centred 3-month means, and of what."""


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


def ordered_indices(indices: xr.Dataset, target: str, predictors: Sequence[str]) -> xr.Dataset:
    """The monthly target, then a thermocline predictor if there is one, then the others."""
    predictors = [predictors] if isinstance(predictors, str) else predictors
    first, *others = (column(indices, name) for name in (target, *predictors))
    if any(base_name(str(series.name)) in MONTHLY_INDEX_OF for series in others):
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


def complete_months(indices: xr.Dataset) -> xr.Dataset:
    """The months that have every index, which must be enough to fit to."""
    shared = indices.dropna("time")
    if shared.sizes["time"] < 12 * LEAST_YEARS:
        raise ShortRecordError(
            f"{indices.attrs.get('source', 'the indices')}: {', '.join(map(str, indices))} have "
            f"{shared.sizes['time']} months to fit to, and calibration needs {LEAST_YEARS} years. "
            "Give a longer record or training period."
        )
    return shared


def is_anomaly(series: xr.DataArray) -> bool:
    """Whether the series varies about zero."""
    return bool(abs(series.variable.mean()) < series.variable.std())


def require_anomalies(indices: xr.Dataset) -> None:
    """Refuse an index that is none."""
    for name, series in indices.items():
        if not is_anomaly(series):
            raise InputError(
                f"{indices.attrs.get('source', 'the indices')}: {name} is constant or far from "
                "zero. Pass it through `anomalies` first."
            )
