"""Models, and one small file an algorithm."""
