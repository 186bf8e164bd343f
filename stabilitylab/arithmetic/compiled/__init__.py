"""The rounding of the direct path again, in compiled code. Importing this loads Numba."""
