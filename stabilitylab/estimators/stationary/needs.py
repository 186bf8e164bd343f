"""What the fixed-lag smoothers need of a model: worked out exactly, or refused with the reason."""

import numpy as np

from stabilitylab.arithmetic.arrays import to_float
from stabilitylab.errors import InputError
from stabilitylab.estimators.algorithm import Inputs
from stabilitylab.estimators.stationary import rational
from stabilitylab.estimators.stationary.model import ROUNDING_NOISE

# However ill-conditioned the model, a gap of this share of the signal's variance is not noise.
_LARGEST_GAP = 1e-6


def refusal(name: str, reason: str) -> InputError:
    return InputError(f"{name} {reason}. lag-augmented serves any model at any lag.")


def inverse_transition(name: str, inputs: Inputs) -> np.ndarray:
    inverse = rational.inverse(inputs.fixed["F"])
    if inverse is None:
        raise refusal(
            name, "needs the inverse of F, and F is singular (as when the last AR coefficient is 0)"
        )
    return inverse


def lagged_row(name: str, inputs: Inputs) -> np.ndarray:
    """`H Φ⁻ᴸ`, which for an AR model is the row of coefficients in (19) of the fixed-lag paper.

    (19) holds if `H Φ⁻ʲ K Hᵀ` is the signal's autocovariance at every lag `j ≤ L`.
    """
    F, H, K = (inputs.fixed[key] for key in "FHK")
    lag, n = inputs.settings["lag"], len(F)
    if lag >= n:
        raise refusal(
            name, f"serves lags up to {n - 1}, one less than the number of states; got {lag}"
        )
    if not lag:
        return H
    inverse, KH = inverse_transition(name, inputs), rational.product(K, H.T)
    deviations = np.sqrt(to_float(K.diagonal()))
    signal = abs(H) @ deviations
    behind = ahead = H
    for j in range(1, lag + 1):
        behind, ahead = rational.product(behind, inverse), rational.product(ahead, F)
        gap = abs(to_float(rational.product(behind, KH) - rational.product(ahead, KH).T))
        with np.errstate(over="ignore", invalid="ignore"):
            noise = np.fmin(
                ROUNDING_NOISE * (abs(to_float(behind)) @ deviations), _LARGEST_GAP * signal
            )
        if (gap > np.outer(noise, signal)).any() and not inputs.settings.get("unchecked"):
            raise refusal(
                name,
                "needs the signal's past autocovariance to follow from the present state, as it "
                f"does for Stationary.from_ar; here it is off by {gap.max():.3g} at lag {j}",
            )
    return behind
