"""Anomalies, indices, the record and the sample."""
