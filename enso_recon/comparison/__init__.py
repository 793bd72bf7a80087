"""Statistics of observations and models, and the scorecard that compares them."""

GROUPS = ("sst", "seasons", "thermocline", "diversity")
"""The groups of the statistics. Each gets a verdict of its own."""
