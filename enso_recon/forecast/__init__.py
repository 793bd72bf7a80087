"""The calibrated oscillator, its hindcasts and its outlook."""
