"""The predictors that a forecast uses unless it is given others."""

import logging

import numpy as np
import xarray as xr

from enso_recon.forecast.forecaster import Baseline
from enso_recon.forecast.oscillator import thermocline_quantity
from enso_recon.forecast.records import LEAST_YEARS
from enso_recon.regions import BASINS
from enso_recon.series.monthly import monthly_means
from enso_recon.series.names import base_name, column

log = logging.getLogger("enso_recon")

# A predictor may cost the fit any months beyond these, and a fifth of fewer.
_AMPLE_MONTHS, _LEAST_KEPT = 300, 0.8
_LEAST_OF_ITS_OWN = 1e-3  # The share of a predictor's variance that those before it leave.


def standard_predictors(indices: xr.Dataset, target: str) -> list[str]:
    """The thermocline of the west and of the whole Pacific, the western wind, and the basins' SST.

    One is left out, with a warning, if it is much shorter than those before it, or only repeats
    them.
    """
    chosen = monthly_means(column(indices, target)).to_dataset()
    left_out: dict[str, list[str]] = {}
    for name in _candidates(indices):
        months = chosen.dropna("time").sizes["time"]
        if name in chosen or months < 12 * LEAST_YEARS:
            continue
        widened = chosen.assign({name: monthly_means(indices[name])})
        shared = widened.dropna("time")
        if shared.sizes["time"] < max(12 * LEAST_YEARS, min(_AMPLE_MONTHS, _LEAST_KEPT * months)):
            left_out.setdefault("too few months in common with", []).append(name)
        elif _repeats_the_others(shared):
            left_out.setdefault("nothing to add to", []).append(name)
        else:
            chosen = widened
    for why, names in left_out.items():
        log.warning("%s is forecast without %s: %s the rest.", target, ", ".join(names), why)
    return list(map(str, chosen))[1:]


def _candidates(indices: xr.Dataset) -> list[str]:
    """The first series of each standard kind, however the table spells it."""
    found: dict[object, str] = {}
    for name in (str(name) for name in indices if indices[name].count()):
        found.setdefault(
            thermocline_quantity(name) or base_name(name).lower().removesuffix("_anom"), name
        )
    kinds = (*map(thermocline_quantity, ("h_w", "wwv")), "u_w", *BASINS)
    return [found[kind] for kind in kinds if kind in found]


def _repeats_the_others(shared: xr.Dataset) -> bool:
    *others, last = Baseline.fit(shared).departures(shared).to_dataarray().values
    others_by_month = np.transpose(others)
    own = last - others_by_month @ np.linalg.lstsq(others_by_month, last)[0]
    whole = shared.to_dataarray().values[-1]
    return bool(own.var() <= _LEAST_OF_ITS_OWN * whole.var() + 1e-12 * np.mean(whole**2))
