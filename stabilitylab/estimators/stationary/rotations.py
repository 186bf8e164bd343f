"""The measurement update in array form, which both square-root filters share."""

import numpy as np

from stabilitylab.linalg.basics import Matrix, zeros_like
from stabilitylab.linalg.factors import square_root
from stabilitylab.linalg.orthogonal import rotate


def root_of_noise(R: Matrix) -> Matrix:
    return square_root(R)


def measure(root_R: Matrix, HA: Matrix, A: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """`X`, `Y` and `Z` of `[[R^0.5, HA], [0, A]] Q = [[X, 0], [Y, Z]]`, with `X` lower triangular.

    Rotations scale a column by a cosine where a reflection would subtract, so a small `R` costs
    the observed state's variance no digits.
    """
    m = len(root_R)
    left, right = np.vstack([root_R, zeros_like(A, len(A), m)]), np.vstack([HA, A])
    for i in range(m):
        for j in range(A.shape[1]):
            left[i:, i], right[i:, j] = rotate(left[i:, i], right[i:, j], 0)
    return left[:m], left[m:], right[m:]
