"""Every field of the model, with error bars, from whichever fields are observed."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from enso_recon.errors import InputError, ShortRecordError
from enso_recon.model.covariance import monthly_covariances
from enso_recon.model.fields import FIELDS, meridional_basis, physical_fields
from enso_recon.model.modes import eigenmodes
from enso_recon.model.operator import burst_forcing, burst_profile, coupled_operator
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.reconstruction import kalman
from enso_recon.reconstruction.projection import fit_patterns, on_longitudes
from enso_recon.reconstruction.routes import require_anomalies
from enso_recon.regions import REGIONS, overlap
from enso_recon.series.monthly import monthly_means

STATE_PATTERNS = 10
PATTERNS_PER_FIELD = 3
LEAST_MONTHS = 60
_MOST_FITTED_MONTHS = 720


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

    @property
    def time(self) -> xr.DataArray:
        """The shared time axis."""
        return next(iter(self.sections.values())).time

    def masks(self) -> list[np.ndarray]:
        """For each field, which observations are its own."""
        return [self.fields == field for field in self.sections]

    def only(self, *fields: str) -> np.ndarray:
        """The values with every other field withheld."""
        return np.where(np.isin(self.fields, fields), self.values, np.nan)


def observe(sections: dict[str, xr.DataArray | None], parameters: Parameters) -> Observed:
    """Prepare anomaly sections, keyed by field, for the filter."""
    require_anomalies(*sections.values())
    monthly = {field: monthly_means(s) for field, s in sections.items() if s is not None}
    if not monthly:
        raise InputError("no section was given. Pass at least one of sst, wind and thermocline.")
    months = np.concatenate([s.time.values for s in monthly.values()]).astype("datetime64[M]")
    time = np.arange(months.min(), months.max() + 1).astype("datetime64[s]")
    monthly = {field: section.reindex(time=time) for field, section in monthly.items()}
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
            Noise does not persist, so this is what the model lacks; it widens every error bar.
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
        return kalman.StateSpace(
            transition,
            self.noise**2 * np.eye(len(transition)),
            gains[:, None] * self.observed.operator,
            self.misfit**2,
        )

    def estimate(self, values: np.ndarray, *, smooth: bool = True) -> kalman.Estimate:
        """The states, given (month, observation) values."""
        return (kalman.smoothed if smooth else kalman.filtered)(self.system(), values)


def fit_filter(observed: Observed, training: np.ndarray | None = None) -> FittedFilter:
    """Fit the filter by maximum likelihood to the months in the `training` mask, or to all."""
    values = observed.values
    if training is not None:
        values = np.where(training[:, None], values, np.nan)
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
    missed = values - fitted.estimate(values).means @ fitted.system().observation.T
    lasting = np.nansum(missed[1:] * missed[:-1], axis=0)
    total = np.nansum(values**2, axis=0)
    shares = [lasting[own].sum() / total[own].sum() for own in observed.masks()]
    return replace(fitted, unexplained=max(0.0, float(np.mean(shares))))


def field_estimates(fitted: FittedFilter, estimate: kalman.Estimate) -> xr.Dataset:
    """Each field and the main indices, with a `_error` of one standard deviation."""
    fields = monthly_model(fitted.observed.parameters)[1].copy(deep=True)
    fields["wind"].values *= fitted.wind_gain
    for name in ("t_e", "nino3", "h_w"):
        region = REGIONS[name]
        weights = overlap(fields.lon.values, region.west, region.east)
        attrs = fields[region.field].attrs | {"long_name": region.label}
        fields[name] = ("state", fields[region.field].values @ weights / weights.sum(), attrs)
    result = xr.Dataset(coords={"time": fitted.observed.time, "lon": fields.lon})
    for key, by_state in fields.items():
        dims, rows = ("time", *by_state.dims[1:]), by_state.values
        variance = np.einsum("i...,tij,j...->t...", rows, estimate.covariances, rows, optimize=True)
        variance += fitted.unexplained * fitted.noise**2 * (rows**2).sum(axis=0)
        error_name = f"standard error of {by_state.long_name}"
        result[key] = (dims, estimate.means @ rows, by_state.attrs)
        result[f"{key}_error"] = (
            dims,
            np.sqrt(variance),
            by_state.attrs | {"long_name": error_name},
        )
    return result


def assimilate(
    sst: xr.DataArray | None = None,
    wind: xr.DataArray | None = None,
    thermocline: xr.DataArray | None = None,
    *,
    parameters: Parameters = PAPER,
    smooth: bool = True,
) -> xr.Dataset:
    """Every field by (time, lon) with its `_error`, from any of three anomaly sections.

    Gaps are bridged, and unobserved fields follow from the model. The errors hold where the model
    does, and are too narrow for the real thermocline. With `smooth=False`, each month's estimate
    uses no later observation, though the filter's few settings are fitted to the whole record.
    """
    observed = observe({"sst": sst, "thermocline": thermocline, "wind": wind}, parameters)
    fitted = fit_filter(observed)
    return field_estimates(fitted, fitted.estimate(observed.values, smooth=smooth)).assign_attrs(
        title=f"Kalman {'smoother' if smooth else 'filter'} on the model's modes",
        observed_fields=" ".join(observed.sections),
        noise=fitted.noise,
        unexplained=fitted.unexplained,
        wind_gain=fitted.wind_gain,
        parameters=parameters.to_json(),
    )
