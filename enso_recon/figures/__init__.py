"""Figures. Each function draws the results that it is given, and computes none."""
