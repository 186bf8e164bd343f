"""AR models, `z(k) + a₁ z(k-1) + … + a_N z(k-N) = w(k)`: their autocovariances, and fits."""

from fractions import Fraction

import numpy as np

from stabilitylab.arithmetic.exact import nearest_float
from stabilitylab.errors import InputError


def autocorrelations(a: np.ndarray) -> tuple[np.ndarray, Fraction]:
    """Exact autocorrelations at lags `0 … N - 1`, and the variance of `w` over that of `z`.

    The step-down recursion finds the best predictor of each lower order, and each of those gives
    one more lag. The model is stable just if every predictor's last coefficient is inside ±1.
    """
    predictors, share = [], Fraction(1)
    while len(a):
        reflection = a[-1]
        if abs(reflection) >= 1:
            raise InputError(
                "The AR model is unstable, so no stationary signal follows it: reflection "
                f"coefficient {len(a)} is {nearest_float(reflection):.6g}, and must be inside ±1. "
                "The signs are those of z(k) + a1 z(k-1) + ... + aN z(k-N) = w(k), with no "
                "leading 1."
            )
        kept = 1 - reflection**2
        a, share = (a[:-1] - reflection * a[:-1][::-1]) / kept, share * kept
        predictors.append(a)
    found = [Fraction(1)]
    for predictor in predictors[-2::-1]:
        found.append(-predictor @ found[::-1])
    return np.array(found, dtype=object), share


def yule_walker(signal: np.ndarray, order: int) -> tuple[np.ndarray, Fraction]:
    """Coefficients and mean square. The biased autocovariances always give a stable model."""
    from scipy.linalg import solve_toeplitz

    peak = abs(signal).max()
    if not 0 < peak < np.inf:
        raise InputError(f"signal must be nonzero and fit float64, and its largest size is {peak}.")
    z = signal / peak
    r = np.array([z[j:] @ z[: len(z) - j] for j in range(order + 1)]) / len(z)
    return -solve_toeplitz(r[:-1], r[1:]), Fraction(r[0]) * Fraction(peak) ** 2
