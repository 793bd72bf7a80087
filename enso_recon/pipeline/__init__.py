"""The workflow: its configuration, its plan, and what keeps its results true."""
