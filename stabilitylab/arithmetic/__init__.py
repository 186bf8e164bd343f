"""Formats, rounding, numbers and their names."""
