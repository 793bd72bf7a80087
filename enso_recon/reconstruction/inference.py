"""How well an index is inferred from another field, in years that no method learned from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.model.parameters import Parameters
from enso_recon.reconstruction.assimilation import from_observed_modes
from enso_recon.reconstruction.estimates import NORMAL_90, box_weights
from enso_recon.reconstruction.observed import ObservedModes
from enso_recon.reconstruction.paper_filter import fit_filter, observe
from enso_recon.regions import REGIONS

METHODS = {
    "observed_modes": "Smoother on the observed modes",
    "regression": "Lagged regression",
    "paper": "Smoother on the paper’s model",
}
_INFERENCES = (("h_w", "sst"), ("nino3", "thermocline"), ("nino3", "wind"))
_MONTHS_AROUND = 24  # The smoother has forgotten what lies further off.
_REGRESSION_PATTERNS, _REGRESSION_LAGS = 4, (-6, -3, 0, 3, 6)
_SCORES = {
    "nse": "Nash-Sutcliffe efficiency",
    "correlation": "correlation",
    "coverage": "share of months inside the 90% range",
}


class Fold(NamedTuple):
    """A block of months, and the modes that were fitted to all the others."""

    block: np.ndarray
    model: ObservedModes

    def around(
        self, given: Mapping[str, xr.DataArray]
    ) -> tuple[dict[str, xr.DataArray], np.ndarray]:
        """The fields in and near the block, and which of those months are its own."""
        first, last = np.flatnonzero(self.block)[[0, -1]]
        near = slice(max(first - _MONTHS_AROUND, 0), last + 1 + _MONTHS_AROUND)
        return {name: each[near] for name, each in given.items()}, self.block[near]


def inferred_index(
    folds: Sequence[Fold], seen: Mapping[str, xr.DataArray], index: str
) -> xr.Dataset:
    """The smoother's index and its `_error`, from the fields that are `seen`."""
    parts = []
    for fold in folds:
        around, inside = fold.around(seen)
        found = from_observed_modes(fold.model, around)
        parts.append(found[[index, f"{index}_error"]].isel(time=inside))
    return xr.concat(parts, "time")


def inference_skill(
    folds: Sequence[Fold], given: Mapping[str, xr.DataArray], parameters: Parameters
) -> xr.Dataset:
    """Each score by (inference, estimator), for the inferences that the fields allow."""
    scores = {}
    for index, field in _INFERENCES:
        if field not in given or any(index not in fold.model.index_rows for fold in folds):
            continue
        seen, truth = {field: given[field]}, _observed(given, index)
        smoothers = (
            inferred_index(folds, seen, index),
            fit_filter(observe(seen, parameters)).fields(seen),
        )
        ours, papers = (
            (found[index].values, found[f"{index}_error"].values) for found in smoothers
        )
        truth = np.where(given[field].notnull().any("lon"), truth, np.nan)
        estimates = (ours, _by_regression(folds, given[field], field, truth), papers)
        scores[f"{index} from {field}"] = [_scored(*estimate, truth) for estimate in estimates]
    table = np.reshape(list(scores.values()), (len(scores), len(METHODS), len(_SCORES)))
    return xr.Dataset(
        {
            f"inference_{name}": (
                ("inference", "estimator"),
                values,
                {"long_name": label, "units": "1"},
            )
            for (name, label), values in zip(
                _SCORES.items(), np.moveaxis(table, -1, 0), strict=True
            )
        },
        coords={"inference": np.array(list(scores), dtype=str), "estimator": list(METHODS)},
    )


def _observed(given: Mapping[str, xr.DataArray], index: str) -> np.ndarray:
    if index in given:
        return given[index].values
    field = given[REGIONS[index].field]
    weights = box_weights(index, field.lon.values, field.notnull().any("time").values)
    return field.weighted(field.lon.copy(data=weights)).mean("lon").values


def _by_regression(
    folds: Sequence[Fold], section: xr.DataArray, name: str, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Least squares on the section's first patterns, in that month and in some before and after."""
    values, errors = np.empty((2, truth.size))
    reach = max(_REGRESSION_LAGS)
    for block, model in folds:
        patterns = next(field for field in model.fields if field.name == name)
        multiples = np.nan_to_num(patterns.multiples(section)[0][:, :_REGRESSION_PATTERNS])
        padded = np.pad(multiples, ((reach, reach), (0, 0)))
        terms = np.hstack([padded[reach + lag :][: truth.size] for lag in _REGRESSION_LAGS])
        rows = ~block & ~np.isnan(truth)
        fitted = terms @ np.linalg.lstsq(terms[rows], truth[rows])[0]
        squares = ((fitted - truth)[rows] ** 2).sum()
        values[block], errors[block] = (
            fitted[block],
            np.sqrt(squares / (rows.sum() - terms.shape[1])),
        )
    return values, errors


def _scored(values: np.ndarray, errors: np.ndarray, truth: np.ndarray) -> list[float]:
    held = ~np.isnan(truth)
    values, errors, truth = values[held], errors[held], truth[held]
    return [
        1 - np.mean((values - truth) ** 2) / truth.var(),
        np.corrcoef(values, truth)[0, 1],
        np.mean(abs(values - truth) < NORMAL_90 * errors),
    ]
