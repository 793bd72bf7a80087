"""Observations: from providers and files to equatorial sections, anomalies and indices."""
