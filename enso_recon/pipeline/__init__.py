"""The workflow: its configuration, its plan, and what keeps its results true."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
WORKFLOW_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
"""The folder of the Snakefile: inside an installed package, or else the checkout."""
