"""A gridded file, its axes, variable and units, to sections."""
