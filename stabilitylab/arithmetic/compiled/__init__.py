"""The compiled twins of the arithmetics. All but `operations` load Numba when imported."""
