"""Models for the tests, and their estimates by a dense solve of the Wiener-Hopf equations."""

from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
from scipy.linalg import block_diag, toeplitz

from stabilitylab.estimators.stationary import Stationary

VOWEL = [-0.6135, 0.1635, -1.2912, 0.4335, -0.6697, 0.7693, 0.0800, 0.6141, -0.1770, -0.3007]
PRINTED_K = toeplitz(
    [1.0889, 1.0758, 1.0719, 1.0745, 1.0597, 1.0521, 1.0421, 1.0251, 1.0105, 0.9948]
)
mp = mpmath.mp.clone()
mp.dps = 80


def vowel(R=0.10889):
    return Stationary.from_ar(VOWEL, R=R, variance=1.0889)


def second_order(R=0.09):
    return Stationary.from_ar([-0.1, -0.8], R=R, variance=0.25)


def two_channels():
    """Two AR(3) signals, mixed, in correlated noise. Every algorithm serves lags up to 2."""
    a = Stationary.from_ar([-0.5, 0.25, 0.3], R=1, variance=1)
    b = Stationary.from_ar([0.4, 0.2, -0.35], R=1, noise_variance=2)
    H = np.array([[1, 0.5], [-0.25, 1]]) @ block_diag(a.H, b.H)
    return Stationary(F=block_diag(a.F, b.F), H=H, K=block_diag(a.K, b.K), R=[[1, 0.3], [0.3, 0.5]])


def general():
    """Input noise of full rank, and no AR structure."""
    F = [[0.5, 0.25, 0], [-0.25, 0.5, 0.125], [0.1, 0, -0.3]]
    K = [[2, 0.5, 0], [0.5, 1.5, 0.25], [0, 0.25, 1]]
    return Stationary(F=F, H=[[1, 2, 0], [0, -1, 1]], K=K, R=[[1, 0.3], [0.3, 0.5]])


def singular():
    """Neither F nor K has an inverse."""
    return Stationary(F=[[0.5, 0], [0.5, 0]], H=[1, 0.5], K=[[1, 1], [1, 1]], R=0.5)


def precise(array):
    ratios = [Fraction(x) for x in np.ravel(array)]
    values = [mp.mpf(x.numerator) / x.denominator for x in ratios]
    return np.array(values, dtype=object).reshape(np.shape(array))


class Dense:
    """The projection of the signal at one step on the observations up to another."""

    def __init__(self, model, steps):
        self.y = model.simulate(steps, seed=1)[1]
        F, H, K, R = (precise(getattr(model, name)) for name in "FHKR")
        lags = [H @ np.linalg.matrix_power(F, j) @ K @ H.T for j in range(steps)]
        span = range(steps)
        self.m = len(H)
        self.signal = np.block(
            [[lags[i - j] if i >= j else lags[j - i].T for j in span] for i in span]
        )
        observed = self.signal + np.kron(np.eye(steps, dtype=int), R)
        self.inverses = [
            np.array((mp.matrix(observed[:end, :end].tolist()) ** -1).tolist())
            for end in range(self.m, len(observed) + 1, self.m)
        ]

    def estimate(self, point, last):
        rows = slice(point * self.m, (point + 1) * self.m)
        shared = self.signal[rows, : (last + 1) * self.m]
        response = shared @ self.inverses[last]
        mean = response @ precise(self.y[: last + 1].ravel())
        return mean, self.signal[rows, rows] - response @ shared.T

    def gap(self, run, pairs):
        """The largest error of a run's means and variances, which belong to `pairs`."""
        expected = map(np.array, zip(*(self.estimate(*pair) for pair in pairs), strict=True))
        gaps = []
        for found, wanted in zip(run, expected, strict=True):
            assert found.shape == wanted.shape
            gaps.append(abs(precise(found) - wanted).max())
        return max(gaps)


@cache
def solved(example, steps):
    return example(), Dense(example(), steps)
