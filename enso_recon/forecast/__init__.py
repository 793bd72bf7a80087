"""Hindcasts and the outlook of the calibrated oscillator, and their scores."""

FORECAST_SCORES = {
    "correlation": "anomaly correlation",
    "rmse": "root-mean-square error",
    "crps": "CRPS",
    "rpss": "ranked probability skill score of the three phases",
    "coverage_50": "share of observations inside the 25-75% range",
    "coverage_90": "share of observations inside the 5-95% range",
}
"""Each score of a hindcast, with its name in words."""
PERCENTILES = (5, 15, 25, 50, 75, 85, 95)
"""The percentiles of a seasonal outlook, which are CPC's."""
