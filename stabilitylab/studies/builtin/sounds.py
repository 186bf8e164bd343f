"""The two AR(10) models of S. Nakamori, "Design of RLS Wiener fixed-lag smoother" (2014)."""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from stabilitylab.estimators.stationary import Stationary


class Sound(NamedTuple):
    """As printed: `a₁ … a₁₀`, and the first row of `K`."""

    coefficients: str
    autocovariances: str


SOUNDS = {
    "vowel": Sound(
        "-0.6135 0.1635 -1.2912 0.4335 -0.6697 0.7693 0.0800 0.6141 -0.1770 -0.3007",
        "1.0889 1.0758 1.0719 1.0745 1.0597 1.0521 1.0421 1.0251 1.0105 0.9948",
    ),
    "laughter": Sound(
        "-0.9372 0.9500 -0.1625 0.4429 -0.1555 0.3668 0.0207 0.3125 -0.2216 0.3069",
        "0.1418 0.0800 -0.0256 -0.0809 -0.0653 -0.0152 0.0148 0.0114 -0.0005 -0.0002",
    ),
}


@cache
def sound_model(name: str, snr: int) -> Stationary:
    """With the `K` that fits the printed coefficients and `K(0)`. `snr` is in dB."""
    coefficients, autocovariances = (text.split() for text in SOUNDS[name])
    variance = Fraction(autocovariances[0])
    # Cut to 12 digits, since the last bit of a power depends on the platform.
    R = variance * Fraction(f"{10 ** (-snr / 10):.12g}")
    return Stationary.from_ar(coefficients, R=R, variance=variance)


def printed_model(name: str, snr: int) -> Stationary:
    """With `K` as printed, to four decimals, which need not fit `F`."""
    model, row = sound_model(name, snr), np.array(SOUNDS[name].autocovariances.split())
    lags = np.arange(len(row))
    K = row[abs(lags[:, None] - lags)].tolist()
    return Stationary._unchecked(F=model.F, H=model.H, K=K, R=model.R)
