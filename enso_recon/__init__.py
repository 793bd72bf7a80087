"""Chen and Zhang's stochastic ENSO oscillators, derived and set beside observations.

The names here are the public API. Each is imported on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ["DownloadError", "EnsoReconError", "InputError", "ModelError"],
    "storage": ["load", "save"],
    "model.parameters": ["Parameters"],
    "model.modes": ["eigenmodes"],
    "model.oscillators": [
        "coefficients",
        "delayed_oscillator",
        "recharge_oscillator",
        "two_mode_model",
    ],
    "model.simulation": ["simulate", "simulate_fields"],
    "reading.grids.sections": ["section"],
    "series.monthly": ["monthly_means"],
    "observations.anomalies": ["anomalies"],
    "observations.indices": ["indices"],
    "observations.diversity": ["winters"],
    "reading.tables.indices": ["read_indices"],
    "reconstruction.routes": ["reconstruct"],
    "reconstruction.held_out": ["reconstruct_with_memory"],
    "reconstruction.assimilation": ["assimilate"],
    "reconstruction.observed": ["ObservedModes", "observed_modes"],
    "comparison.scorecard": ["compare"],
    "forecast.calibration": ["calibrate"],
    "forecast.matching": ["match_statistics"],
    "forecast.hindcasts": ["hindcast"],
    "forecast.scores": ["skill_difference"],
    "forecast.outlooks": ["outlook"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
