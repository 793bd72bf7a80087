"""Anomalies, indices, El Niño's events, the record and the sample."""

from pathlib import Path

SAMPLE = Path(__file__).parent / "sample"
"""The folder of the bundled observations."""
