"""Chen and Zhang's stochastic ENSO oscillators, derived and set beside observations.

The names here are the public API, and `plot` has the figures.
"""

import lazy_loader

__version__ = "0.4.0"

# __init__.pyi lists the names, for type checkers and for this loader alike.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
