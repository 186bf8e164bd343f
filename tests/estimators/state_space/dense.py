"""Filtering and smoothing as one Gaussian conditioning in mpmath, with no recursion of ours."""

from fractions import Fraction

import mpmath
import numpy as np

mp = mpmath.MPContext()
mp.dps = 90
ZERO = mp.mpf(10) ** -60


def high(values):
    def convert(x):
        x = Fraction(x)
        return mp.mpf(x.numerator) / x.denominator

    return np.vectorize(convert, otypes=[object])(np.asarray(values, dtype=object))


def is_singular(A):
    """For the small matrices of small dyadic numbers that the tests draw."""
    A = A.copy()
    for j in range(len(A)):
        pivot = max(range(j, len(A)), key=lambda i: abs(A[i, j]))
        if abs(A[pivot, j]) < ZERO:
            return True
        A[[j, pivot]] = A[[pivot, j]]
        A[j + 1 :] -= np.outer(A[j + 1 :, j] / A[j, j], A[j])
    return False


class Dense:
    """The joint Gaussian of all states and all observations that are not missing.

    `model` holds the arguments of `StateSpace` as full arrays, and `y` is `(steps, m)`.
    """

    def __init__(self, model, y):
        self.model, self.steps, self.n = model, len(y), len(model["x0"])
        (steps, m), n = y.shape, self.n
        # Each state is `mean + loading @ sources`, and the sources are x0's error and each noise.
        means, loadings = [high(model["x0"])], [high(np.eye(n, steps * n))]
        sources = high(np.zeros((steps * n, steps * n)))
        sources[:n, :n] = high(model["P0"])
        for k in range(steps - 1):
            push = self.at("B", k) @ high(model["u"][k]) if "u" in model else 0
            means.append(self.at("F", k) @ means[k] + push)
            loadings.append(self.at("F", k) @ loadings[k] + np.eye(n, steps * n, (k + 1) * n))
            sources[self.block(k + 1), self.block(k + 1)] = self.at("Q", k)
        self.mean, loading = np.concatenate(means), np.vstack(loadings)
        self.prior = loading @ sources @ loading.T

        H, R = high(np.zeros((steps * m, steps * n))), high(np.zeros((steps * m, steps * m)))
        for k in range(steps):
            rows = slice(k * m, (k + 1) * m)
            H[rows, self.block(k)], R[rows, rows] = self.at("H", k), self.at("R", k)
        seen = np.flatnonzero(~np.isnan(y.ravel()))
        self.times = seen // m
        self.residual = high(np.nan_to_num(y.ravel()))[seen] - (H @ self.mean)[seen]
        self.cross = (self.prior @ H.T)[:, seen]
        self.inverses, self.known = {}, {}
        self.S = (H @ self.prior @ H.T + R)[np.ix_(seen, seen)]

    def at(self, name, k):
        matrix = high(self.model.get(name, np.eye(self.n)))
        return matrix[k] if matrix.ndim == 3 else matrix

    def block(self, k):
        return slice(k * self.n, (k + 1) * self.n)

    def given(self, k, last):
        """The mean and covariance of state `k`, given the observations up to step `last`."""
        at, used = self.block(k), int(np.sum(self.times <= last))
        if not used:
            return self.mean[at], self.prior[at, at]
        if used not in self.inverses:
            self.inverses[used] = mp.inverse(mp.matrix(self.S[:used, :used].tolist())).tolist()
        cross = self.cross[at, :used]
        gain = cross @ np.array(self.inverses[used])
        return self.mean[at] + gain @ self.residual[:used], self.prior[at, at] - gain @ cross.T

    def estimates(self, smoothed):
        if smoothed not in self.known:
            pairs = [self.given(k, self.steps if smoothed else k) for k in range(self.steps)]
            self.known[smoothed] = tuple(np.array(part) for part in zip(*pairs, strict=True))
        return self.known[smoothed]
