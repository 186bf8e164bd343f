"""Strategies and assertions for property-based tests of estimators.

The strategies need Hypothesis. The assertions do not.
"""

from stabilitylab.testing.assertions import assert_accurate, assert_definite, assert_symmetric
from stabilitylab.testing.formats import arithmetics
from stabilitylab.testing.matrices import covariances
from stabilitylab.testing.problems import models

__all__ = [
    "arithmetics",
    "assert_accurate",
    "assert_definite",
    "assert_symmetric",
    "covariances",
    "models",
]
