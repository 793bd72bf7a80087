"""Fitting the seasonal oscillator to indices, starting from the derived one."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.forecast.oscillator import (
    EXTRA_TERMS,
    HARMONICS,
    NOISE_TERMS,
    SeasonalOscillator,
    derived_oscillator,
)
from enso_recon.forecast.records import (
    LEAST_YEARS,
    complete_months,
    ordered_indices,
    require_anomalies,
    standardise,
)
from enso_recon.forecast.regression import Freedom, Regression
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.regions import index_attrs
from enso_recon.series.monthly import monthly_means
from enso_recon.series.stamps import span_label

log = logging.getLogger("enso_recon")

_STEP_BACK = 0.02
_PARTS = ("scales", "linear", "memory", "extra", "log_noise", "noise_root")


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted oscillator, with the covariance of each equation's drift and noise coefficients.

    Attributes:
        companions: For an index that nearly repeats the oscillator's, the weights that give it.
    """

    oscillator: SeasonalOscillator
    derived: SeasonalOscillator
    freedom: Freedom
    drift_covariance: np.ndarray
    noise_covariance: np.ndarray
    period: str
    matched: tuple[str, ...] = ()
    companions: Mapping[str, np.ndarray] = field(default_factory=dict)

    def simulate(self, years: int, *, members: int = 1, seed: int = 0) -> xr.Dataset:
        """A free run of the fitted oscillator, by (member, time)."""
        run = self.oscillator.simulate(years, members=members, seed=seed)
        states = np.stack([run[name] for name in self.oscillator.names], axis=-1)
        for name, weights in self.companions.items():
            run[name] = ("member", "time"), states @ weights, index_attrs(name)
        return run.assign_attrs(fitted_statistics=" ".join(self.matched))

    def to_dataset(self) -> xr.Dataset:
        """The `summary` and the whole fit, as `save` writes them."""
        stored = self.summary().assign_attrs(companions=" ".join(self.companions))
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
        """The calibration in what `load` has read.

        Raises:
            InputError: It is something else, such as a summary alone.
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
            Freedom(*(float(stored.attrs[f"freedom_{group}"]) for group in Freedom._fields)),
            arrays["drift_covariance"],
            arrays["noise_covariance"],
            stored.attrs["period"],
            tuple(stored.attrs["matched"].split()),
            {name: arrays[f"companion_{name}"] for name in stored.attrs["companions"].split()},
        )

    def draw(self, random: np.random.Generator) -> SeasonalOscillator:
        """An oscillator whose drift is drawn from its uncertainty, each equation on its own."""
        draws = random.standard_normal((*self.drift_covariance.shape[:2], 1))
        errors = (self._drift_root @ draws)[..., 0]
        return self.oscillator.with_drift(self.oscillator.drift + errors)

    @cached_property
    def _drift_root(self) -> np.ndarray:
        return np.linalg.cholesky(self.drift_covariance)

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
                **{f"freedom_{group}": width for group, width in self.freedom._asdict().items()},
            },
        )
        has_centre = self.oscillator.central > 0
        return found if has_centre else found.drop_sel(term=["N^2", "N^3", "log noise N"])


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
    these same years, 1 to 12 months ahead. With `nino4` among the predictors, it has central
    Pacific El Niño, and its runs give both `t_e` and `nino3` if the indices have them.

    Args:
        indices: Monthly anomaly series: SST in degC, and others in any units.
        target: The SST index that the oscillator is about.
        predictors: Further indices. A thermocline among them becomes its second variable.
        parameters: Those of the paper's model.

    Returns:
        The fit, with `summary()` for its coefficients and `simulate()`. `save` stores it.

    Raises:
        InputError: An index is unknown or no anomaly, or they share under ten years.

    >>> er.calibrate(er.sample().indices).period
    '1991-01 to 2020-12'
    """
    chosen = ordered_indices(indices, target, predictors)
    names, shared = tuple(map(str, chosen)), complete_months(chosen)
    require_anomalies(shared)
    scales = shared.to_dataarray().values.std(axis=1)
    derived = derived_oscillator(names, scales, parameters)
    regression = Regression(standardise(chosen, scales), derived)
    freedom = regression.best_freedom()
    fitted, of_drift, of_noise = regression.fit(freedom)
    oscillator, share = _stabilised(fitted, derived)
    period = span_label(shared.time.values)
    if share:
        log.warning(
            "the fit to %s for %s grows without bound, so it is moved %.0f%% of the way to the "
            "derived oscillator. If the indices have a trend, remove it.",
            *(names[0], period, 100 * share),
        )
    companions = _companions(indices, shared) if oscillator.central > 0 else {}
    return Calibration(oscillator, derived, freedom, of_drift, of_noise, period, (), companions)


def _companions(indices: xr.Dataset, fitted: xr.Dataset) -> dict[str, np.ndarray]:
    """T_E and Niño 3 all but repeat each other, so one follows from the fitted indices."""
    found, states = {}, fitted.to_dataarray().values.T
    for name in ("t_e", "nino3") if fitted.keys() & {"t_e", "nino3"} else ():
        if name in indices and name not in fitted:
            series = monthly_means(indices[name]).reindex(time=fitted.time).values
            if (held := ~np.isnan(series)).sum() >= 12 * LEAST_YEARS:
                found[name] = np.linalg.lstsq(states[held], series[held])[0]
    return found


def _stabilised(
    fitted: SeasonalOscillator, derived: SeasonalOscillator
) -> tuple[SeasonalOscillator, float]:
    """The first damped oscillator on the way to the derived one, and how far along it is."""
    oscillator, share = fitted, 0.0
    while oscillator.floquet_exponent().real >= 0 and share < 1:
        share += _STEP_BACK
        oscillator = fitted.with_drift(fitted.drift + share * (derived.drift - fitted.drift))
    return oscillator, share
