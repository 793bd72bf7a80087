"""Statistics of observations and models, and the scorecard that compares them."""
