"""Formats, rounding, numbers and their names."""

# Importing these tells arrays which of NumPy's functions to replace.
from stabilitylab.arithmetic import products, routines  # noqa: F401
