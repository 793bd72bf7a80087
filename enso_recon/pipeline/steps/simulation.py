"""The step that runs the paper's models."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from enso_recon.comparison.truncation import SAMPLES_PER_YEAR, episode, truncation_statistics
from enso_recon.model.delay_forms import delayed_comparison
from enso_recon.model.parameters import Parameters
from enso_recon.model.simulation import simulate_as_one

_ONE_RUN = ("full", "projection")


def simulations(
    names: Sequence[str], model: Mapping[str, Any], simulation: Mapping[str, int], threads: int
) -> dict[str, xr.Dataset]:
    """A long run of each model, and the short ones that show what truncation and delay do."""
    parameters, members, seed = Parameters(**model), simulation["members"], simulation["seed"]
    years = simulation["years"] // members
    runs: dict[str, xr.Dataset] = {}
    for group in (_ONE_RUN, *((name,) for name in names if name not in _ONE_RUN)):
        made = simulate_as_one(group, years, members, seed, parameters, threads)
        runs |= zip(group, made, strict=True)
    fields = episode(parameters, seed)
    return runs | {
        "truncation": truncation_statistics(runs["full"], runs["projection"]),
        "episode": fields,
        "delayed_comparison": delayed_comparison(parameters, fields.burst, SAMPLES_PER_YEAR),
    }
