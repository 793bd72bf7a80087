"""The recharge oscillator's coefficients and scorecard over a set of parameter values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.oscillators import coefficients
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.chen_zhang.simulation import PaperModel
from enso_recon.comparison.distributions import Names, Sampler
from enso_recon.comparison.segments import over_boxes
from enso_recon.errors import ModelError

SWEPT_COEFFICIENTS = {"period_years": "year", "decay_years": "year", "phase_degrees": "degree"}
_SCORES = {
    "hits": "statistics inside the 5-95% range",
    "log_score": "log score",
    "p_value": "p-value of the joint test",
}


def sweep(
    points: Sequence[tuple[str, Mapping[str, float]]],
    observed: xr.Dataset,
    parameters: Parameters,
    years: int,
    seed: int,
    only: Names = None,
    without: Names = None,
) -> xr.Dataset:
    """Derive and score the recharge oscillator at each `point` of a sweep.

    A point that gives no oscillator has NaN, and a `status` that says why. Every point has the same
    seed, but the log score of one that is far rejected still varies much from seed to seed.
    """
    sampler = Sampler(observed, only=only, without=without)
    results = []
    for group, changes in points:
        settings: dict[str, Any] = dict(changes)
        changed = replace(parameters, **settings)
        try:
            numbers = coefficients(changed)
            model = over_boxes(PaperModel("recharge", changed), sampler.boxes)
            run = model.simulate(years, seed=seed)
        except ModelError as error:
            result = xr.Dataset(dict.fromkeys((*SWEPT_COEFFICIENTS, *_SCORES), np.nan))
            result["status"] = str(error)
        else:
            distribution = sampler.distribution("recharge", run)
            card = distribution.summary
            result = card[["mean", "low", "high", "percentile"]]
            result = result.assign_coords(statistic=sampler.coordinates()["statistic"])
            result = result.assign({name: numbers[name] for name in SWEPT_COEFFICIENTS})
            result["hits"] = float(card.inside.sum())
            result["log_score"] = sampler.score(distribution, sampler.can_score).log_score
            result = result.assign(p_value=card.p_value, status="ok")
        results.append(
            result.assign({f"set_{k}": float(v) for k, v in changes.items()}).assign(group=group)
        )
    return join_points([result.expand_dims("point") for result in results]).assign_attrs(
        title="A sweep of the recharge oscillator's parameters",
        years=years,
        seed=seed,
        parameters=parameters.to_json(),
    )


def join_points(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join several sweeps along `point`."""
    joined = xr.concat(parts, "point", data_vars="all", coords="minimal", join="exact")
    for name, units in SWEPT_COEFFICIENTS.items():
        joined[name].attrs = {"long_name": name.partition("_")[0], "units": units}
    for name, long_name in _SCORES.items():
        joined[name].attrs = {"long_name": long_name, "units": "1"}
    return joined
