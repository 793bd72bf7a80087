"""Statistics of observations and models, and the scorecard that compares them."""

GROUPS = {
    "sst": "eastern SST",
    "seasons": "seasons",
    "thermocline": "thermocline",
    "diversity": "diversity",
}
"""The groups of the statistics, each with its name in words. Each gets a verdict of its own."""
