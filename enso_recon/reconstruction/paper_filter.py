"""The paper's model as a filter takes it, and the few settings that are fitted for that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from enso_recon.errors import ShortRecordError
from enso_recon.model.covariance import monthly_covariances
from enso_recon.model.fields import FIELDS, meridional_basis, physical_fields
from enso_recon.model.modes import eigenmodes
from enso_recon.model.operator import burst_forcing, burst_profile, coupled_operator
from enso_recon.model.parameters import Parameters
from enso_recon.reconstruction import kalman
from enso_recon.reconstruction.estimates import Readout, estimated_fields
from enso_recon.reconstruction.inputs import time_of
from enso_recon.reconstruction.projection import fit_patterns, on_longitudes

STATE_PATTERNS = 10
PATTERNS_PER_FIELD = 3
LEAST_MONTHS = 60
_MOST_FITTED_MONTHS = 720
# As variances. With these, 90% ranges hold 81-97% of ERSST, GODAS and the sample.
_UNSEEN_OVER_SEEN, _MOST_LACKING = 8.0, 2.0


@lru_cache(maxsize=4)
def monthly_model(parameters: Parameters) -> tuple[np.ndarray, xr.Dataset]:
    """The full model's monthly means as a few states of unit variance: transition, and fields.

    One burst pattern drives all 3 N_O modes, so they move together: ten combinations of them hold
    nearly all of the variance. The wind includes the bursts, as an observed wind does.
    """
    eigenmodes(parameters)  # Refuses an unstable model, which has no stationary covariance.
    operator, forcing = coupled_operator(parameters), burst_forcing(parameters)
    same_month, next_month = monthly_covariances(operator, forcing, parameters)
    variances, patterns = np.linalg.eigh(same_month)
    sizes, patterns = np.sqrt(variances[-STATE_PATTERNS:]), patterns[:, -STATE_PATTERNS:]
    transition = (patterns / sizes).T @ next_month @ (patterns / sizes)
    states = (patterns * sizes).T
    fields = physical_fields(states[:, :-1], ("state",), parameters)
    burst_wind = FIELDS["wind"].scale * meridional_basis(0, np.zeros(1)) * burst_profile(parameters)
    fields["wind"].values += np.outer(states[:, -1], burst_wind)
    return transition, fields


@dataclass(frozen=True)
class Observed:
    """Monthly sections on one time axis, each reduced to multiples of a few model patterns.

    Attributes:
        values: (month, observation) multiples.
        operator: (observation, state) what the model's state would give for them.
        fields: The field that each observation belongs to.
    """

    sections: dict[str, xr.DataArray]
    values: np.ndarray
    operator: np.ndarray
    fields: np.ndarray
    parameters: Parameters

    def only(self, *fields: str) -> np.ndarray:
        """The values with every other field withheld."""
        return np.where(np.isin(self.fields, fields), self.values, np.nan)


def observe(monthly: dict[str, xr.DataArray], parameters: Parameters) -> Observed:
    """Prepare the anomaly sections of `on_one_axis` for the filter."""
    values, rows = [], []
    for field, section in monthly.items():
        section = section.dropna("lon", how="all")
        by_state = on_longitudes(monthly_model(parameters)[1][field], section.lon.values)
        patterns = np.linalg.svd(by_state, full_matrices=False)[2][:PATTERNS_PER_FIELD]
        values.append(fit_patterns(patterns, section))
        rows.append(patterns @ by_state.T)
    fields = np.repeat(list(monthly), [len(row) for row in rows])
    return Observed(monthly, np.hstack(values), np.vstack(rows), fields, parameters)


@dataclass(frozen=True)
class FittedFilter:
    """The model, with what its observations need beside it. Only these numbers are fitted.

    Attributes:
        noise: The bursts' effective constant noise, sigma_p.
        wind_gain: Observed wind over model wind, which depends on the level observed.
        misfit: The s.d. of the part of each observation that the model's states cannot make.
        unexplained: The share of the observed variance that the fit misses month after month.
            Noise does not persist, so this is what the model lacks.
    """

    observed: Observed
    noise: float
    wind_gain: float
    misfit: np.ndarray
    unexplained: float = 0.0

    def system(self) -> kalman.StateSpace:
        """The filter's matrices, with states that give the fields in physical units."""
        transition = monthly_model(self.observed.parameters)[0]
        gains = np.where(self.observed.fields == "wind", self.wind_gain, 1)
        settled = self.noise**2 * np.eye(len(transition))
        return kalman.StateSpace(
            transition[None],
            settled - transition @ settled @ transition.T,
            settled,
            gains[:, None] * self.observed.operator,
            self.misfit[None] ** 2,
        )

    def fields(self, given: Mapping[str, xr.DataArray], smooth: bool = True) -> xr.Dataset:
        """Every field of the model with its error, from those of the observed that are `given`."""
        states = kalman.smoothed if smooth else kalman.filtered
        estimate = states(self.system(), self.observed.only(*given))
        fields, readouts = monthly_model(self.observed.parameters)[1], {}
        # A model that misses part of what it sees misses more of what it does not, and does so
        # even where it has no variance of its own.
        lacking = self.noise * np.sqrt(min(_MOST_LACKING, _UNSEEN_OVER_SEEN * self.unexplained))
        for name, by_state in fields.items():
            rows = by_state.values * (self.wind_gain if name == "wind" else 1)
            everywhere = np.full(rows.shape[1], np.sqrt((rows**2).sum(axis=0).mean()))
            left_out = lacking * np.vstack([rows, everywhere]) / np.sqrt(2)
            readouts[str(name)] = Readout(rows, left_out, by_state.attrs)
        return estimated_fields(estimate, readouts, given, time_of(given), fields.lon.values)


def fit_filter(observed: Observed) -> FittedFilter:
    """Fit the filter's settings by maximum likelihood."""
    values = observed.values
    counts = (~np.isnan(values)).sum(axis=0)
    if counts.min() < LEAST_MONTHS:
        source = observed.sections[observed.fields[counts.argmin()]].attrs.get(
            "source", "a section"
        )
        raise ShortRecordError(
            f"{source}: gives {counts.min()} months to fit the Kalman filter to, and it needs "
            f"{LEAST_MONTHS}. Give a longer record."
        )
    spread = np.nanstd(values, axis=0)
    # A few numbers need no more than decades to fit; each field keeps its latest.
    months_left = np.cumsum(~np.isnan(values[::-1]), axis=0)[::-1]
    values = np.where(months_left <= _MOST_FITTED_MONTHS, values, np.nan)
    values = values[np.argmax(~np.isnan(values).all(axis=1)) :]
    first_noise = spread[0] / np.linalg.norm(observed.operator[0])
    has_gain = "wind" in observed.sections and len(observed.sections) > 1

    def unpack(logs: np.ndarray) -> FittedFilter:
        noise, gain = np.exp(logs[:2])
        misfit = spread * np.exp(logs[2:])
        return FittedFilter(observed, first_noise * noise, gain**has_gain, misfit)

    best = minimize(
        lambda logs: -kalman.log_likelihood(unpack(logs).system(), values) / counts.max(),
        np.r_[-0.3, 0, np.full(spread.size, -0.7)],
        method="SLSQP",
        bounds=[(-3, 3)] * 2 + [(-4, 1)] * spread.size,
        options={"ftol": 1e-5},
    )
    fitted = unpack(best.x)
    means, shares = kalman.smoothed(fitted.system(), observed.values).means, []
    for name, section in observed.sections.items():
        rows = on_longitudes(monthly_model(observed.parameters)[1][name], section.lon.values)
        missed = section.values - means @ rows * (fitted.wind_gain if name == "wind" else 1)
        shares.append(np.nansum(missed[1:] * missed[:-1]) / np.nansum(section.values**2))
    return replace(fitted, unexplained=max(0.0, float(np.mean(shares))))
