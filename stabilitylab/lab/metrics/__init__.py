"""The figures of a row, gathered chunk by chunk from the exact values that a run held."""

from stabilitylab.lab.metrics.covariances import CovarianceErrors
from stabilitylab.lab.metrics.means import MeanErrors

__all__ = ["CovarianceErrors", "MeanErrors"]
