"""The reference, the metrics, the runner, advice and blame."""
