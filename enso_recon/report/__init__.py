"""The report and the metrics behind it."""
