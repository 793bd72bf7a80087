"""The step that scores each model against the record."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from enso_recon.comparison.scorecard import compare
from enso_recon.forecast.halves import halves, held_out_card, matched_oscillator
from enso_recon.forecast.records import LEAST_YEARS
from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.steps.skipping import skipped, unless_too_short
from enso_recon.reconstruction.observed import ObservedModes


def comparison(
    inputs: Mapping[str, xr.Dataset], model: Mapping[str, Any], simulation: Mapping[str, int]
) -> dict[str, xr.Dataset]:
    """The scorecard of the runs among `inputs` and of the fitted models, and the held-out one."""
    runs, members, seed = dict(inputs), simulation["members"], simulation["seed"]
    indices, modes, parameters = (
        runs.pop("indices"),
        runs.pop("observed_modes"),
        Parameters(**model),
    )
    years = simulation["years"] // members

    def calibrated() -> xr.Dataset:
        fit = matched_oscillator(indices, parameters, seed)
        runs["calibrated"] = fit.simulate(years, members=members, seed=seed)
        return fit.to_dataset()

    def held_out() -> xr.Dataset:
        if indices.t_e.count() < 24 * LEAST_YEARS:
            return skipped(f"Scoring one half by the other needs {2 * LEAST_YEARS} years.")
        (earlier, later), baseline = halves(indices), {"recharge": runs["recharge"]}
        return held_out_card(earlier, later, baseline, simulation["years"], seed, parameters)

    summary = unless_too_short(calibrated)
    if modes:
        run = ObservedModes.from_dataset(modes).simulate(years, members=members, seed=seed)
        if all(name in run for name in ("t_e", "h_w") if name in indices):
            runs["inverse"] = run
    return {
        "calibration": summary,
        "simulation_calibrated": runs.get("calibrated", summary),
        "comparison": compare(indices, runs),
        "comparison_held_out": unless_too_short(held_out),
    }
