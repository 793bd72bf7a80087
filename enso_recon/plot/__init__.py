"""Every figure, drawn from what a public call returned, and single panels for your own axes.

A figure is laid out for its `width`, and is as tall as its panels then need. It follows each
matplotlib setting that you have changed, and changes none. Pyplot does not know of it, so keep it
with its `savefig`, or let a notebook show it.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
