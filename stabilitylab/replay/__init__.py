"""Record a step once, and replay it over all steps and lanes in compiled code."""
