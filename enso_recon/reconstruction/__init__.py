"""Observations seen through the model's modes: the routes and their skill."""
