"""Chen and Zhang's stochastic ENSO oscillators, derived and set beside observations."""

__version__ = "0.1.0"
