"""Calibration: the fit of the seasonal oscillator to indices, starting from the derived one.

For each equation, the change b from the derived oscillator's coefficients is the posterior mode

    b = (X' W X + S^-2)^-1 X' W y

X holds this month's terms, and y is next month's index less the derived oscillator's forecast.
W holds the inverse noise variances, and S each coefficient's prior s.d., both on their diagonals.
The inverted matrix is the posterior covariance (Bishop 2006, Pattern Recognition and Machine
Learning, section 3.3).
"""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg.lapack import dposv

from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import InputError
from enso_recon.models.predictors import prepare_for_calibration, sst_column
from enso_recon.models.seasonal_oscillator import (
    EXTRA_TERMS,
    HARMONICS,
    LEAST_YEARS,
    NOISE_TERMS,
    InitialState,
    SeasonalOscillator,
    StandardisedRecord,
    complete_months,
    derived_oscillator,
    matrix_root,
    regressors,
    standardise,
)
from enso_recon.regions import index_attrs
from enso_recon.series.calendars import span_label, years_of
from enso_recon.series.description import box_attrs
from enso_recon.series.gate import Need, as_indices, require
from enso_recon.series.monthly import monthly_means
from enso_recon.series.notes import add_notes, quietly
from enso_recon.series.runs import training_attrs, training_in, training_of
from enso_recon.series.sampling import best_settings, year_blocks

log = logging.getLogger("enso_recon")


_VALIDATED_LEADS = 12
_WIDE_PRIOR_SD = 0.3
_SLOW_PRIOR_SD = 0.05
_BASIN_QUADRATIC_PRIOR_SD = 0.03
_NINO4_PRIOR_SD = 0.1
_SEASONAL_SHARE_OF_COUPLING = 0.2
_LEAST_GAIN = 0.02  # A few decades cannot tell smaller gains from luck.
_LEAST_NOISE = 1e-3  # In s.d. An index that is known exactly would leave the fit singular.
_CANDIDATE_PRIOR_SD = {
    "coupling": (0.01, 0.03, 0.1),
    "seasonal": (0.02, 0.05, 0.1, 0.2),
    "memory": (0.01, 0.1, 0.3),
    "nonlinear": (0.01, 0.03, 0.1),
}


_SHRINKAGE_STEP = 0.02
_ROUGH_RANGES = (
    "the ranges of the calibrated oscillator's period and decay time cannot be taken for 5-95% "
    "ranges, since its prior pulls them towards the paper's values. For ranges that hold, use the "
    "observed modes of two indices."
)
_PARTS = ("scales", "linear", "memory", "extra", "log_noise", "noise_root")


class PriorSD(NamedTuple):
    """The prior s.d. of each group of coefficients, about the derived oscillator's values."""

    seasonal: float
    memory: float
    nonlinear: float
    coupling: float


class _Fold(NamedTuple):
    """One fold of cross-validation: X'WX and X'Wy of its training years, and its held-out data."""

    products: np.ndarray
    projections: np.ndarray
    starts: InitialState
    truth: np.ndarray


class Regression:
    """The regression of next month's indices, less the derived drift, on this month's terms."""

    def __init__(self, record: StandardisedRecord, derived: SeasonalOscillator) -> None:
        self.record = record
        self.derived = derived
        self.terms, self.noise_terms = regressors(
            record.starts(slice(None)), derived.nino4_position
        )
        self.departures = np.roll(record.states, -1, axis=0) - self.terms @ derived.drift.T
        self.usable = record.complete & np.r_[record.complete[1:], False]

    def prior_by_coefficient(self, prior: PriorSD) -> np.ndarray:
        """Each drift coefficient's prior s.d., by (equation, term)."""
        size = len(self.derived.names)
        is_nino4 = np.arange(size) == self.derived.nino4_position
        is_enso = (np.arange(size) < 2) | is_nino4
        own = np.outer(is_enso, is_enso) | np.eye(size, dtype=bool)
        # ENSO drives the other basins more surely than they drive it or each other.
        mean = np.where(own | (np.arange(size) == 0), _WIDE_PRIOR_SD, prior.coupling)
        across = _SEASONAL_SHARE_OF_COUPLING * prior.coupling
        seasonal = np.where(mean == _WIDE_PRIOR_SD, prior.seasonal, across)
        memory = np.where(own, prior.memory, min(prior.memory, prior.coupling))
        squared = np.where(is_enso, prior.nonlinear, _BASIN_QUADRATIC_PRIOR_SD)
        product, slow = (
            np.where(is_enso, width, 1e-4) for width in (prior.nonlinear, _SLOW_PRIOR_SD)
        )
        nino4_terms = np.where(is_nino4, _NINO4_PRIOR_SD, np.where(is_enso, prior.nonlinear, 1e-4))
        extra = np.column_stack(
            [np.full(size, _WIDE_PRIOR_SD), squared, product, slow, nino4_terms, nino4_terms / 2]
        )
        return np.hstack([mean, seasonal, seasonal, seasonal / 2, seasonal / 2, memory, extra])

    def cross_validated_prior(self) -> PriorSD:
        """The prior that best forecasts held-out blocks of years, by a coordinate search."""
        folds = list(map(self._fold, year_blocks(years_of(self.record.times), self.usable)))

        def error(prior: PriorSD) -> float:
            prior_sd = self.prior_by_coefficient(prior)
            return sum(self._forecast_error(prior_sd, fold) for fold in folds)

        start = PriorSD(seasonal=0.1, memory=0.1, nonlinear=0.03, coupling=0.1)
        return best_settings(start, _CANDIDATE_PRIOR_SD, error, _LEAST_GAIN)

    def fit(self, prior: PriorSD) -> tuple[SeasonalOscillator, np.ndarray, np.ndarray]:
        """Fit the oscillator, with the posterior covariances of its drift and noise coefficients.

        Weighted ridge regression for the drift alternates with Fisher scoring for the noise.
        """
        terms = self.terms[self.usable]
        departures = self.departures[self.usable]
        noise_regressors = self.noise_terms[self.usable]
        prior_sd = self.prior_by_coefficient(prior)
        log_noise = np.outer(
            np.log(departures.std(axis=0) + _LEAST_NOISE), np.eye(len(NOISE_TERMS))[0]
        )
        noise_prior_precision = np.diag([0, *[_WIDE_PRIOR_SD**-2] * (len(NOISE_TERMS) - 1)])
        noise_covariance = np.linalg.inv(
            2 * noise_regressors.T @ noise_regressors + noise_prior_precision
        )
        for _ in range(20):
            noise = np.exp(noise_regressors @ log_noise.T)
            change, precision = _solve(prior_sd, *_normal_equations(terms, departures, noise))
            residuals = departures - terms @ change.T
            misfit = (residuals**2 + _LEAST_NOISE**2) / noise**2 - 1
            score = misfit.T @ noise_regressors - log_noise @ noise_prior_precision
            log_noise = log_noise + np.clip(score @ noise_covariance, -0.5, 0.5)
        root = matrix_root(np.atleast_2d(np.corrcoef((residuals / noise).T)))
        oscillator = self.derived.with_drift(self.derived.drift + change)
        # The residuals are smaller than the noise, by the share of it that the fit has taken up.
        covariance = np.linalg.inv(precision)
        degrees_of_freedom = (1 - np.diagonal(covariance, 0, 1, 2) / prior_sd**2).sum(axis=1)
        log_noise[:, 0] -= np.log(1 - degrees_of_freedom / len(terms)) / 2
        return (
            replace(oscillator, log_noise=log_noise, noise_root=root),
            covariance,
            np.broadcast_to(noise_covariance, (len(root), *noise_covariance.shape)),
        )

    def _fold(self, block: np.ndarray) -> _Fold:
        record = self.record
        rows = self.usable & ~block & ~np.roll(block, -1)
        departures = self.departures[rows]
        starts = block & record.complete
        noise = departures.std(axis=0, keepdims=True) + _LEAST_NOISE
        held_out = StandardisedRecord(np.where(block[:, None], record.states, np.nan), record.times)
        return _Fold(
            *_normal_equations(self.terms[rows], departures, noise),
            record.starts(starts),
            held_out.target_at_leads(_VALIDATED_LEADS)[:, starts],
        )

    def _forecast_error(self, prior_sd: np.ndarray, fold: _Fold) -> float:
        """The sum of squared errors of the target's deterministic forecasts of a held-out block."""
        change = _solve(prior_sd, fold.products, fold.projections)[0]
        zero_noise = np.zeros((_VALIDATED_LEADS, 1, len(change)))
        path = self.derived.with_drift(self.derived.drift + change).advance(fold.starts, zero_noise)
        return float(np.nansum((path[..., 0, 0] - fold.truth) ** 2))


def _solve(
    prior_sd: np.ndarray, products: np.ndarray, projections: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve for the change b from the derived drift, and give its posterior precision too."""
    precision = products.copy()
    terms = np.arange(prior_sd.shape[1])
    precision[:, terms, terms] += prior_sd**-2
    # The prior makes it positive definite, so Cholesky's method serves, at half the cost.
    _, changes, failures = zip(*map(dposv, precision.mT, projections), strict=True)
    if any(failures):  # LAPACK then gives back the projections as they were.
        raise np.linalg.LinAlgError("the normal equations are not positive definite")
    return np.array(changes)[..., 0], precision


def _normal_equations(
    terms: np.ndarray, departures: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """X'WX and X'Wy of each equation, for the noise s.d. by (month, equation)."""
    weights = np.broadcast_to(1 / noise, departures.shape)
    # A matrix times its own transpose takes half of the work.
    products = [(scaled := terms * weight[:, None]).T @ scaled for weight in weights.T]
    return np.array(products), ((departures * weights**2).T @ terms)[..., None]


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted oscillator, with the covariance of each equation's drift and noise coefficients.

    Attributes:
        oscillator: The fitted oscillator.
        derived: The paper's oscillator in the same form, which is the prior mean.
        freedom: The prior s.d. of each group of coefficients, as cross-validation chose it.
        drift_covariance: The drift coefficients' posterior covariance, by (equation, term, term).
        noise_covariance: The noise coefficients' posterior covariance, likewise.
        period: The first and last month of the fit.
        matched: The statistics that moment matching has tuned it to.
        companions: For each index that nearly repeats a fitted one, its regression coefficients on
            the fitted indices.
        training: What its runs say of the record that it was fitted to.
        boxes: For each index, the attributes that give its box, where that is known.
        shrinkage: The share of the way to `derived` that a growing fit was moved, to damp it.
    """

    oscillator: SeasonalOscillator
    derived: SeasonalOscillator
    freedom: PriorSD
    drift_covariance: np.ndarray
    noise_covariance: np.ndarray
    period: str
    matched: tuple[str, ...] = ()
    companions: Mapping[str, np.ndarray] = field(default_factory=dict)
    training: Mapping[str, Any] = field(default_factory=dict)
    boxes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    shrinkage: float = 0.0

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """Run the fitted oscillator freely, and give its indices by (member, time)."""
        run = self.oscillator.simulate(years, members=members, seed=seed)
        states = np.stack([run[name] for name in self.oscillator.names], axis=-1)
        for name, weights in self.companions.items():
            run[name] = ("member", "time"), states @ weights, index_attrs(name)
        for name in self.boxes.keys() & run.keys():
            run[name].attrs.update(self.boxes[name])
        return run.assign_attrs(self.training, fitted_statistics=" ".join(self.matched))

    def to_dataset(self) -> xr.Dataset:
        """The `summary` and the whole fit, as `save` writes them."""
        with quietly():  # Storing a fit states no range, and the note stays in the file.
            summary = self.summary()
            add_notes(summary, shrinkage_notes([self]))
        stored = summary.assign_attrs(
            self.training,
            companions=" ".join(self.companions),
            boxes=json.dumps(self.boxes),
            shrinkage=self.shrinkage,
        )
        arrays = {
            f"{role}_{part}": getattr(getattr(self, role), part)
            for role in ("oscillator", "derived")
            for part in _PARTS
        }
        arrays |= {name: getattr(self, name) for name in ("drift_covariance", "noise_covariance")}
        arrays |= {f"companion_{name}": weights for name, weights in self.companions.items()}
        for name, values in arrays.items():
            stored[f"fit_{name}"] = (
                [f"axis_{n}_of_{size}" for n, size in enumerate(values.shape)],
                values,
            )
        return stored

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> "Calibration":
        """Rebuild the calibration from the Dataset that `load` has read.

        Raises:
            InputError: The Dataset is something else, such as a summary alone.
        """
        if "fit_drift_covariance" not in stored:
            raise InputError("that holds no whole calibration. Give what `save` wrote of one.")
        arrays = {str(name).removeprefix("fit_"): each.values for name, each in stored.items()}
        names = tuple(map(str, stored.equation.values))
        oscillator, derived = (
            SeasonalOscillator(names, *(arrays[f"{role}_{part}"] for part in _PARTS))
            for role in ("oscillator", "derived")
        )
        return cls(
            oscillator,
            derived,
            PriorSD(*(float(stored.attrs[f"freedom_{group}"]) for group in PriorSD._fields)),
            arrays["drift_covariance"],
            arrays["noise_covariance"],
            stored.attrs["period"],
            tuple(stored.attrs["matched"].split()),
            {name: arrays[f"companion_{name}"] for name in stored.attrs["companions"].split()},
            training_of(stored.attrs) or training_in(stored.attrs["period"]),
            json.loads(stored.attrs.get("boxes", "{}")),
            float(stored.attrs.get("shrinkage", 0)),
        )

    def draw(self, random: np.random.Generator) -> SeasonalOscillator:
        """Draw an oscillator whose drift comes from the posterior, each equation on its own."""
        draws = random.standard_normal((*self.drift_covariance.shape[:2], 1))
        errors = (self._drift_root @ draws)[..., 0]
        return self.oscillator.with_drift(self.oscillator.drift + errors)

    @cached_property
    def _drift_root(self) -> np.ndarray:
        return np.linalg.cholesky(self.drift_covariance)

    def summary(self) -> xr.Dataset:
        """Each coefficient's `estimate`, `standard_error` and `derived` value by (equation, term).

        They act on standardised indices over one month. The attributes give the period and decay
        time of the linear part, each with the 5th and 95th percentiles of its posterior. Those do
        not hold the truth in 90% of records, as a note and a warning say.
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
        found = xr.Dataset(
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
                **{f"freedom_{group}": sd for group, sd in self.freedom._asdict().items()},
            },
        )
        add_notes(found, [_ROUGH_RANGES])
        has_nino4 = self.oscillator.nino4_position > 0
        return found if has_nino4 else found.drop_sel(term=["N^2", "N^3", "log noise N"])


def calibrate(
    indices: xr.Dataset,
    target: str = "t_e",
    predictors: Sequence[str] = ("h_w",),
    *,
    parameters: Parameters = PAPER,
) -> Calibration:
    """Fit the seasonal oscillator to anomaly indices.

    The fit is a Bayesian ridge regression: it maximises the likelihood of each month given its
    past, with a Gaussian prior around the derived oscillator. Cross-validation chooses the prior
    s.d. that best forecasts held-out blocks of these same years, 1 to 12 months ahead. With `nino4`
    among the predictors, the oscillator has central Pacific El Niño, and its runs give both `t_e`
    and `nino3` if the indices have them.

    Args:
        indices: Monthly anomaly series. SST is taken in degC, and a predictor in any units.
        target: The SST index that the oscillator is about.
        predictors: Further indices. A thermocline among them becomes its second variable.
        parameters: The parameters of the paper's model, which give the prior mean.

    Returns:
        The fit, with `summary()` for its coefficients and `simulate()`. `save` stores it.

    Raises:
        InputError: The target is no SST, an index is unknown or no anomaly, or they share under
            ten years.

    >>> er.calibrate(er.sample().indices).period
    '1991-01 to 2020-12'
    """
    indices = as_indices(indices)
    prepared = prepare_for_calibration(indices, target, predictors)
    calibration = fit_calibration(prepared, parameters)
    fitted = complete_months(prepared)
    companions = _companions(indices, fitted) if calibration.oscillator.nino4_position > 0 else {}
    series = [*prepared.values(), *(indices[name] for name in companions)]
    boxes = {str(each.name): box_attrs(each) for each in series}
    training = training_attrs(next(iter(fitted.values())))
    return replace(calibration, companions=companions, training=training, boxes=boxes)


def fit_calibration(prepared: xr.Dataset, parameters: Parameters) -> Calibration:
    """Fit the oscillator as `calibrate` describes, to anomalies that `prepare` has given."""
    names = tuple(map(str, prepared))
    shared = complete_months(prepared)
    for series in shared.values():
        require(series, Need(baseline="zero mean"))
    scales = shared.to_dataarray().values.std(axis=1)
    derived = derived_oscillator(names, scales, parameters)
    regression = Regression(standardise(prepared, scales), derived)
    prior = regression.cross_validated_prior()
    fitted, drift_covariance, noise_covariance = regression.fit(prior)
    oscillator, shrinkage = _stabilised(fitted, derived)
    period = span_label(shared.time.values)
    if shrinkage:
        log.warning(
            "a fit to %s grows without bound, so it is moved towards the derived oscillator until "
            "it is damped. If the indices have a trend, remove it.",
            names[0],
        )
    return Calibration(
        oscillator, derived, prior, drift_covariance, noise_covariance, period, shrinkage=shrinkage
    )


def shrinkage_notes(fits: Sequence[Calibration]) -> list[str]:
    """A remark on those of the fits that had to be damped, if any had."""
    if not (shares := [fit.shrinkage for fit in fits if fit.shrinkage]):
        return []
    which = "the fit grew without bound, and was moved"
    if len(fits) > 1:
        which = f"{len(shares)} of the {len(fits)} fits grew without bound, and were moved up to"
    return [f"{which} {max(shares):.0%} of the way to the derived oscillator."]


def _companions(indices: xr.Dataset, fitted: xr.Dataset) -> dict[str, np.ndarray]:
    """The regression of T_E or Niño 3 on the fitted indices, if they hold the other of the two."""
    found = {}
    states = fitted.to_dataarray().values.T
    for name in ("t_e", "nino3") if fitted.keys() & {"t_e", "nino3"} else ():
        if name in indices and name not in fitted:
            sst = require(sst_column(indices, name), Need(baseline="anomaly"))
            series = monthly_means(sst).reindex(time=fitted.time).values
            if (held := ~np.isnan(series)).sum() >= 12 * LEAST_YEARS:
                found[name] = np.linalg.lstsq(states[held], series[held])[0]
    return found


def _stabilised(
    fitted: SeasonalOscillator, derived: SeasonalOscillator
) -> tuple[SeasonalOscillator, float]:
    """Shrink the fit towards the derived oscillator until it is damped, and say by what share."""
    oscillator = fitted
    shrinkage = 0.0
    while oscillator.floquet_exponent().real >= 0 and shrinkage < 1:
        shrinkage += _SHRINKAGE_STEP
        oscillator = fitted.with_drift(fitted.drift + shrinkage * (derived.drift - fitted.drift))
    return oscillator, shrinkage
