"""Downloading the providers' data into a checked cache of yearly sections."""
