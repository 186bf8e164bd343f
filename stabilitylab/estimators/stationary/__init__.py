"""Filters and smoothers of a stationary signal in white noise, from its covariance."""

from stabilitylab.estimators.stationary.array_wiener import ARRAY_WIENER
from stabilitylab.estimators.stationary.lag_augmented import LAG_AUGMENTED, REFERENCE
from stabilitylab.estimators.stationary.lag_covariance import LAG_COVARIANCE
from stabilitylab.estimators.stationary.lag_rauch import LAG_RAUCH
from stabilitylab.estimators.stationary.lag_wiener import LAG_WIENER
from stabilitylab.estimators.stationary.model import Stationary
from stabilitylab.estimators.stationary.sqrt_wiener import SQRT_WIENER
from stabilitylab.estimators.stationary.wiener import WIENER

ALGORITHMS = (
    WIENER,
    SQRT_WIENER,
    ARRAY_WIENER,
    LAG_COVARIANCE,
    LAG_RAUCH,
    LAG_WIENER,
    LAG_AUGMENTED,
)

__all__ = ["ALGORITHMS", "REFERENCE", "Stationary"]
