"""Proofs that a matrix is positive definite, or that it is not semidefinite.

Elimination without pivoting has a backward error of at most m(m + 4) roundoffs, relative to the
diagonal. So if it finds only positive pivots after that margin is taken off the diagonal, the
matrix is definite. If it meets another pivot after the margin is added, the matrix is not
semidefinite. Float64 is tried first, and then triple-double.

Matrices are words of shape (steps, n, n, words, parts), and stand for their Hermitian parts. A
complex entry a + ib counts as the real block [[a, -b], [b, a]], which repeats each eigenvalue.
"""

import math

import numpy as np

from stabilitylab.arithmetic.compiled.simd import Lanes, bits, emitted, from_bits
from stabilitylab.arithmetic.compiled.triple import add_words, divide_words, multiply_words
from stabilitylab.lab.metrics.kernels import LARGEST, kernel

# The sign of a least eigenvalue.
NEGATIVE, ZERO, POSITIVE, UNKNOWN = -1, 0, 1, 2

DOUBLE, TRIPLE = 2.0**-52, 2.0**-150

# `work[i, j]` holds three words of an entry as it is eliminated, and the entry as it started.
_START = 3
# `work[i, m]` describes row i. The first two are the caller's to set.
WEIGHT, DROPPED, _SCALE, _MARGIN = range(4)


def workspace(P: np.ndarray) -> np.ndarray:
    m = P.shape[1] * P.shape[4]
    return np.zeros((m, m + 1, 4))


@emitted(float)
def balance(x: Lanes) -> Lanes:
    """The power of two whose square brings a positive normal `x` into [1, 4)."""
    return from_bits((1535 - (((bits(x) >> 52) + 1) >> 1)) << 52)


@kernel
def _row_vanishes(P: np.ndarray, k: int, i: int) -> bool:
    zero = True
    for j in range(P.shape[1]):
        for w in range(P.shape[3]):
            for part in range(P.shape[4]):
                zero &= P[k, i, j, w, part] == (2 * part - 1) * P[k, j, i, w, part]
    return zero


@kernel
def _prepare(P: np.ndarray, k: int, shift: float, work: np.ndarray) -> int:
    """Balance the shifted matrix by powers of two, and leave out rows that are zero or dropped.

    Returns NEGATIVE if that is plain already, or else the sign if the rows left are definite.
    """
    m, pair, best = len(work), P.shape[4] - 1, POSITIVE
    for i in range(m):
        row, weight = i >> pair, work[i, m, WEIGHT]
        variance = P[k, row, row, 0, 0]
        absent = variance == 0 and (shift == 0 or weight == 0)
        if absent and not _row_vanishes(P, k, row):
            return NEGATIVE
        t = balance(min(abs(variance) + abs(shift * weight), LARGEST))
        own, moved = variance * t * t, shift * (weight * t * t) if shift else 0.0
        if absent or work[i, m, DROPPED]:
            t, own, moved, best = 0.0, 1.0, 0.0, ZERO
        work[i, i, _START], work[i, m, _SCALE] = own - moved, t
        margin = (m * (m + 4) + 4) * (abs(own) + abs(moved))
        for j in range(i):
            part, other = (i ^ j) & pair, work[j, m, _SCALE]
            a, b = P[k, row, j >> pair, 0, part], (1 - 2 * part) * P[k, j >> pair, row, 0, part]
            half = 0.5 if max(abs(a), abs(b)) > 1e300 else 1.0
            entry = (half * a + half * b) * t * (other * 0.5 / half)
            if abs(entry) > 1e100:
                return NEGATIVE
            work[i, j, _START] = -entry if j & part else entry
            # The two halves may cancel, and each brings an error of its own size.
            error = min(max(abs(a), abs(b)) * t * other, 1e200) if t and other else 0.0
            margin += error
            work[j, m, _MARGIN] += error
        work[i, m, _MARGIN] = margin
    return best


@kernel
def _eliminates(work: np.ndarray, side: int, slack: float) -> bool:
    """Whether every pivot is positive, with the margin taken off (side 1) or added (side -1)."""
    m = len(work)
    for i in range(m):
        start = work[i, i, _START]
        pivot = start - side * (DOUBLE * work[i, m, _MARGIN] + slack * abs(start))
        for j in range(i):
            entry = work[i, j, _START]
            for c in range(j):
                entry -= work[i, c, 0] * work[c, j, 0]
            work[i, j, 0], work[j, i, 0] = entry, entry * work[j, j, 0]
            pivot -= entry * work[j, i, 0]
        if not pivot > 0:
            return False
        work[i, i, 0] = 1 / pivot
    return True


@kernel
def _triple(
    P: np.ndarray, k: int, i: int, j: int, part: int, times: float
) -> tuple[float, float, float]:
    second = P[k, i, j, 1, part] if P.shape[3] > 1 else 0.0
    third = P[k, i, j, 2, part] if P.shape[3] > 2 else 0.0
    return times * P[k, i, j, 0, part], times * second, times * third


@kernel
def _eliminates_finely(
    P: np.ndarray, k: int, shift: float, work: np.ndarray, side: int, slack: float
) -> bool:
    """`_eliminates`, in triple-double."""
    m, pair = len(work), P.shape[4] - 1
    for i in range(m):
        t = work[i, m, _SCALE]
        for j in range(i + 1):
            row, column, part = i >> pair, j >> pair, (i ^ j) & pair
            large = max(abs(P[k, row, column, 0, part]), abs(P[k, column, row, 0, part])) > 1e300
            half = 0.5 if large else 1.0
            mirrored = _triple(P, k, column, row, part, (1 - 2 * part) * half)
            x = add_words(*_triple(P, k, row, column, part, half), *mirrored)
            other = work[j, m, _SCALE] * (-0.5 if j & part else 0.5) / half
            x = (x[0] * t * other, x[1] * t * other, x[2] * t * other)
            if j == i:
                margin = TRIPLE * work[i, m, _MARGIN] + slack * abs(work[i, i, _START])
                extra = -side * margin if t else 1.0
                x = add_words(*x, extra, 0.0, 0.0)
                if shift:
                    weight = work[i, m, WEIGHT] * t * t
                    x = add_words(*x, *multiply_words(-shift, 0.0, 0.0, weight, 0.0, 0.0))
            for c in range(j):
                left = (-work[i, c, 0], -work[i, c, 1], -work[i, c, 2])
                x = add_words(
                    *x, *multiply_words(*left, work[c, j, 0], work[c, j, 1], work[c, j, 2])
                )
            if j < i:
                ratio = multiply_words(*x, work[j, j, 0], work[j, j, 1], work[j, j, 2])
                work[j, i, 0], work[j, i, 1], work[j, i, 2] = ratio
            elif not x[0] > 0:
                return False
            elif i < m - 1:
                x = divide_words(1.0, 0.0, 0.0, *x)
            work[i, j, 0], work[i, j, 1], work[i, j, 2] = x
    return True


@kernel
def least_sign(
    P: np.ndarray, k: int, shift: float, work: np.ndarray, slack: float, likely: int
) -> int:
    """The sign of the least eigenvalue of `P[k] - shift * diag(weights)`.

    It is UNKNOWN within `slack` of zero, relative to the diagonal, and where triple-double
    cannot tell. The `likely` sign is tried first, which changes only the time taken.
    """
    best = _prepare(P, k, shift, work)
    if best == NEGATIVE:
        return NEGATIVE
    for attempt in range(4):
        side = -likely if attempt & 1 else likely
        if attempt < 2:
            definite = _eliminates(work, side, slack)
        else:
            definite = _eliminates_finely(P, k, shift, work, side, slack)
        if definite == (side > 0):
            return best if definite else NEGATIVE
    return UNKNOWN


@kernel
def too_coarse_to_miss_zero(P: np.ndarray, k: int, work: np.ndarray) -> bool:
    """Whether an unshifted least eigenvalue, just found UNKNOWN, can only be zero.

    The product of the nonzero eigenvalues is a sum of minors, so it is a multiple of the product
    of each row's lowest bit. The others multiply to less than 4ⁿ, which bounds the least one.
    """
    m, n, parts = len(work), P.shape[1], P.shape[4]
    gap, doubt = 1.0, 0.0
    for i in range(n):
        t, lowest = work[i * parts, m, _SCALE], 4.0
        for j in range(n):
            other = work[j * parts, m, _SCALE]
            for w in range(P.shape[3] if t and other else 0):
                for part in range(parts):
                    for word in (P[k, i, j, w, part], P[k, j, i, w, part]):
                        if word:
                            fraction, exponent = math.frexp(word)
                            units = int(fraction * 2.0**53)
                            bit = math.ldexp(float(units & -units), exponent - 53)
                            lowest = min(lowest, bit * t * other / 2)
        gap *= min(lowest, 1.0) / 4
        doubt = max(doubt, 4 * TRIPLE * work[i * parts, m, _MARGIN])
    return gap > doubt


@kernel
def drop_repeated_rows(P: np.ndarray, k: int, work: np.ndarray) -> bool:
    """Drop each state that is an earlier one or its negative, and tell whether there was any."""
    m, n, parts, found = len(work), P.shape[1], P.shape[4], False
    for i in range(n):
        for j in range(i):
            sign = math.copysign(1.0, P[k, i, j, 0, 0])
            same = P[k, i, i, 0, 0] == P[k, j, j, 0, 0]
            for c in range(n if same else 0):
                for w in range(P.shape[3]):
                    for part in range(parts):
                        same &= P[k, i, c, w, part] == sign * P[k, j, c, w, part]
                        same &= P[k, c, i, w, part] == sign * P[k, c, j, w, part]
            if same:
                work[i * parts, m, DROPPED] = work[(i + 1) * parts - 1, m, DROPPED] = 1.0
                found = True
    return found
