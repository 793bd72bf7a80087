"""SST rebuilt from a few modes: the paper's routes, the routes with memory, and the smoother.

The routes' names are here, so that figures and the report can read them without the science.
"""

ROUTES = {
    "sst": ("SST on the two modes", "in-sample"),
    "wind": ("Wind by least squares", "nothing fitted to SST"),
    "wind_gain": ("Wind by least squares, scaled to SST", "in-sample"),
    "regression": ("Niño 3 times the slope", "in-sample"),
    "regression_correlation": ("Niño 3 times the correlation", "in-sample"),
    "wind_memory": ("Wind with memory", "held-out years"),
    "wind_kalman": ("Kalman smoother, wind alone", "held-out years"),
    "joint": ("Kalman smoother, all fields", "held-out years, but sees their SST"),
    "observed_pair": ("SST on the observed pair", "held-out years, but sees their SST"),
    "observed_four": ("SST on four observed patterns", "held-out years, but sees their SST"),
    "wind_optimal": ("Wind by optimal interpolation", "nothing fitted to SST"),
}
"""Each route's name in words, and how its skill is scored.

This is the order in which they are stored. A new route goes last, so that none changes position.
"""
BASELINES = {
    "straight_line": ("SST as a straight line in longitude", "in-sample"),
    "wind_box_mean": ("Mean wind over 160°E–150°W, scaled to SST", "in-sample"),
}
"""Each baseline's name in words, and how its skill is scored."""
ESTIMATORS = {
    "observed_modes": "Smoother on the observed modes",
    "regression": "Lagged regression",
    "paper": "Smoother on the paper’s model",
}
"""The ways in which an index is inferred from another field."""
