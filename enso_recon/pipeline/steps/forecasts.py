"""The step that forecasts the past and the future."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from enso_recon.forecast import hindcasts
from enso_recon.forecast.outlooks import outlook
from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.steps.skipping import unless_too_short
from enso_recon.regions import REGIONS

log = logging.getLogger("enso_recon")


def forecasts(
    indices: xr.Dataset,
    model: Mapping[str, Any],
    hindcast: Mapping[str, Any],
    detrend: bool,
    seed: int,
) -> dict[str, xr.Dataset]:
    """The `hindcast` and the `outlook` of Niño 3.4, or else of T_E, with H_W if there is one."""
    target = "nino34" if "nino34" in indices else "t_e"
    predictors = ["h_w"] * ("h_w" in indices) + _present(indices, hindcast["predictors"])
    shared: dict[str, Any] = {"seed": seed, "parameters": Parameters(**model)}
    train, test = hindcast["train"], hindcast["test"]
    if not train:
        train, test = hindcasts.split_years(indices, target, predictors)
    return {
        "hindcast": unless_too_short(
            lambda: hindcasts.hindcast(
                indices, target, predictors, train=train, test=test, detrend=detrend, **shared
            )
        ),
        "outlook": unless_too_short(lambda: outlook(indices, target, predictors, **shared)),
    }


def _present(indices: xr.Dataset, predictors: Sequence[str]) -> list[str]:
    """The predictors, less those of a field that could not be fetched."""
    absent = indices.attrs.get("absent", "").split()
    unfetched = {name for name, region in REGIONS.items() if region.field in absent}
    if lost := [name for name in predictors if name in unfetched and name not in indices]:
        log.warning("the forecasts do without %s, whose field is absent.", ", ".join(lost))
    return [name for name in predictors if name not in lost]
