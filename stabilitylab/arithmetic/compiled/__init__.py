"""The compiled twins of the arithmetics. Importing any module here loads Numba."""
