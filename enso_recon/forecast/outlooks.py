"""Where the calibrated oscillator goes from the end of the record."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from enso_recon.forecast.calibration import calibrate, ordered_indices, standardise
from enso_recon.forecast.hindcasts import LEADS, ensemble
from enso_recon.model.parameters import PAPER, Parameters

THRESHOLD = 0.5
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
CAVEAT = "A conceptual model's outlook, not an official forecast."
_PARAMETER_DRAWS, _MEMBERS_PER_DRAW = 100, 20


def outlook(
    indices: xr.Dataset,
    target: str = "nino34",
    predictors: Sequence[str] = ("h_w",),
    *,
    seed: int = 0,
    parameters: Parameters = PAPER,
) -> xr.Dataset:
    """An 18-month ensemble from the last month that has every anomaly index.

    The members differ in their noise and in the fitted coefficients.

    Returns:
        `plume(quantile, time)` of the target, and `probability(category, time)` that its monthly
        anomaly is at least +0.5 degC (El Niño), at most -0.5 degC (La Niña), or between.
    """
    chosen = ordered_indices(indices, target, predictors)
    calibration = calibrate(indices, target, predictors, parameters=parameters)
    scales = calibration.oscillator.scales
    record = standardise(chosen, scales)
    start = np.flatnonzero(record.complete)[-1:]
    random = np.random.default_rng(seed)
    draws = [
        ensemble(calibration.draw(random), record, start, _MEMBERS_PER_DRAW, member_seed)
        for member_seed in random.integers(2**63, size=_PARAMETER_DRAWS).tolist()
    ]
    paths = scales[0] * np.concatenate(draws, axis=2)[:, 0, :, 0]
    warm, cold = (paths >= THRESHOLD).mean(axis=1), (paths <= -THRESHOLD).mean(axis=1)
    month, name = record.times[start[0]].astype("datetime64[M]"), calibration.oscillator.names[0]
    return xr.Dataset(
        {
            "plume": (
                ("quantile", "time"),
                np.quantile(paths, QUANTILES, axis=1),
                {"long_name": f"{name} anomaly", "units": "degC"},
            ),
            "probability": (
                ("category", "time"),
                np.stack([warm, 1 - warm - cold, cold]),
                {"long_name": "share of members", "units": "1"},
            ),
        },
        coords={
            "quantile": ("quantile", list(QUANTILES), {"long_name": "quantile", "units": "1"}),
            "category": ["El Niño", "neutral", "La Niña"],
            "time": (month + np.arange(1, LEADS + 1)).astype("datetime64[s]"),
        },
        attrs={
            "title": CAVEAT,
            "target": name,
            "threshold": THRESHOLD,
            "start": str(month),
            "members": paths.shape[1],
            "seed": seed,
            "parameters": parameters.to_json(),
        },
    )
