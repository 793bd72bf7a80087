"""Dated series, whatever they hold and wherever they came from."""
