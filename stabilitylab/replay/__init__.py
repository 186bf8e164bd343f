"""Record a step once, and replay it in compiled code. Knows no estimator."""
