"""Each step's errors. Words are subtracted before anything is rounded to float64."""

import math

import numpy as np

from stabilitylab.arithmetic.compiled.triple import add_words
from stabilitylab.lab.metrics.kernels import LARGEST, kernel

UNMEASURED = -1.0  # below every error, so that a maximum passes over it


@kernel
def _cancelling(
    a: np.ndarray, i: int, b: np.ndarray, j: int, part: int, times_a: float, times_b: float
) -> float:
    """`_difference` for neighbours across a rounding boundary, whose lower words cancel."""
    total = (0.0, 0.0, 0.0)
    for w in range(max(a.shape[1], b.shape[1])):
        left = times_a * a[i, w, part] if w < a.shape[1] else 0.0
        right = times_b * b[j, w, part] if w < b.shape[1] else 0.0
        total = add_words(*total, *add_words(left, 0.0, 0.0, -right, 0.0, 0.0))
    return total[0]


@kernel
def _difference(
    a: np.ndarray, i: int, b: np.ndarray, j: int, part: int, times_a: float, times_b: float
) -> float:
    """`times_a * a[i] - times_b * b[j]` to 13 digits or more. The factors are ± powers of two."""
    total = bulk = 0.0
    for w in range(max(a.shape[1], b.shape[1])):
        left = times_a * a[i, w, part] if w < a.shape[1] else 0.0
        right = times_b * b[j, w, part] if w < b.shape[1] else 0.0
        total += left - right
        bulk += abs(left - right)
    if 64 * abs(total) < bulk:
        return _cancelling(a, i, b, j, part, times_a, times_b)
    return total


@kernel
def _norm(rows: np.ndarray, row: int) -> float:
    """The Euclidean norm of one row, whose squares may lie beyond float64."""
    total = largest = 0.0
    for i in range(rows.shape[1]):
        total += rows[row, i] * rows[row, i]
        largest = max(largest, abs(rows[row, i]))
    if largest == 0 or 1e-140 < largest < 1e140:
        return math.sqrt(total)
    total = 0.0
    for i in range(rows.shape[1]):
        ratio = rows[row, i] / largest
        total += ratio * ratio
    return largest * math.sqrt(total)


@kernel
def mean_errors(x: np.ndarray, ref: np.ndarray, variances: np.ndarray, out: np.ndarray) -> None:
    """Fill the rows of `out` with each step's largest |x - x*|, the same in sigmas, and |x*|.

    `x` and `ref` are (steps · n, words, parts), and `variances` is (steps, n).
    """
    count, n = variances.shape
    for k in range(count):
        worst, sigmas, size = 0.0, UNMEASURED, 0.0
        for i in range(n):
            error = entry = 0.0
            for part in range(x.shape[2]):
                gap = _difference(x, k * n + i, ref, k * n + i, part, 1.0, 1.0)
                value = ref[k * n + i, 0, part]
                error = math.hypot(error, gap) if part else abs(gap)
                entry = math.hypot(entry, value) if part else abs(value)
            if entry < math.inf:
                size = max(size, entry)
            if not error < math.inf:
                worst = sigmas = math.inf
            elif not abs(variances[k, i]) < math.inf:
                sigmas = math.inf
            elif variances[k, i] > 0:
                sigmas = max(sigmas, error / math.sqrt(variances[k, i]))
            worst = error if error > worst else worst
        out[0, k], out[1, k], out[2, k] = worst, sigmas, size


@kernel
def covariance_errors(
    P: np.ndarray,
    ref: np.ndarray,
    scale: np.ndarray,
    noise: float,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill the rows of `out` with each step's error, variance error, asymmetry, and ‖P*‖.

    `P` and `ref` are (steps · n · n, words, parts), and `work` is (4, n · n · parts). Where the
    reference is no more than `noise` times `scale`, the norm of `scale` stands for ‖P*‖. If that
    is zero too, the error is absolute. A step that is not finite has infinite errors, and no size.
    """
    n, parts = len(scale), P.shape[2]
    for i in range(work.shape[1]):
        work[0, i] = scale[i] if i < n else 0.0
    scale_size = _norm(work, np.int64(0))
    for k in range(out.shape[1]):
        # A second try makes room for differences and norms at the top of float64's range.
        for shrink in (1.0, 2.0**-32):
            for i in range(n):
                for j in range(n):
                    here, mirror = (k * n + i) * n + j, (k * n + j) * n + i
                    for part in range(parts):
                        at, conjugate = (i * n + j) * parts + part, -shrink if part else shrink
                        work[0, at] = _difference(P, here, ref, here, part, shrink, shrink)
                        work[1, at] = _difference(P, here, P, mirror, part, shrink, conjugate)
                        work[2, at] = shrink * P[here, 0, part]
                        work[3, at] = shrink * ref[here, 0, part]
            for row in range(4):
                out[row, k] = _norm(work, row)
            error, skew, own, size = out[0, k], out[1, k], out[2, k], out[3, k]
            if error + skew + own + size < math.inf:
                break
        else:
            out[0, k] = out[1, k] = out[2, k] = math.inf
            out[3, k] = UNMEASURED
            continue
        worst = UNMEASURED
        for i in range(n):
            at = (i * n + i) * parts
            if work[3, at] > noise * shrink * scale[i]:
                gap = math.hypot(work[0, at], work[0, at + 1]) if parts > 1 else abs(work[0, at])
                worst = max(worst, gap / work[3, at])
        if size <= noise * shrink * scale_size:
            size = shrink * scale_size
        out[0, k] = error / (size if size else shrink)
        out[1, k] = worst
        out[2, k] = skew / own if own else 0.0
        out[3, k] = min(size / shrink, LARGEST)
