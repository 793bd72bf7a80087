"""The step that scores each model against the record."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from enso_recon.comparison.scorecard import compare
from enso_recon.forecast.calibration import calibrate
from enso_recon.forecast.matching import match_statistics
from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.steps.skipping import unless_too_short


def comparison(
    inputs: Mapping[str, xr.Dataset], model: Mapping[str, Any], simulation: Mapping[str, int]
) -> dict[str, xr.Dataset]:
    """The scorecard of the runs among `inputs`, and of an oscillator fitted to their `indices`."""
    runs, members, seed = dict(inputs), simulation["members"], simulation["seed"]
    indices = runs.pop("indices")

    def calibrated() -> xr.Dataset:
        fit = calibrate(
            indices, "t_e", ["h_w"] if "h_w" in indices else [], parameters=Parameters(**model)
        )
        fit = match_statistics(fit, indices, seed + 1)  # Not the noise that it is scored with.
        years = simulation["years"] // members
        runs["calibrated"] = fit.simulate(years, members=members, seed=seed)
        return fit.summary()

    summary = unless_too_short(calibrated)
    return {
        "calibration": summary,
        "simulation_calibrated": runs.get("calibrated", summary),
        "comparison": compare(indices, runs),
    }
