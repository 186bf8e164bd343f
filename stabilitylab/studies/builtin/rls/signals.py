"""The two adaptive-filtering problems."""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stabilitylab.estimators.regression import Regression

STEPS = 2000
TAPS = {"identification": 8, "equaliser": 5}
FORGETTING = ("0.95", "0.99", "1")
INPUTS = ("mild", "harsh")
PRIOR = 100
NOISE = 0.01  # its standard deviation
DELAY = 2
POLES = {"mild": 0.0, "harsh": 0.99}
CHANNELS = {"mild": (0.2j, 1, -0.2 + 0.1j), "harsh": (0.45j, 0.78, -0.45j)}
GRID_BITS = 12


class Signals(NamedTuple):
    U: np.ndarray
    y: np.ndarray


def _sampled(values: np.ndarray) -> np.ndarray:
    """On a converter's grid, which also keeps a platform's last bit out of the data."""
    return np.round(values * 2**GRID_BITS) / 2**GRID_BITS


def _delay_line(x: np.ndarray, taps: int) -> np.ndarray:
    """Its last `STEPS` contents, each with the newest sample first."""
    return sliding_window_view(_sampled(x), taps)[-STEPS:, ::-1].copy()


def _identification(random: np.random.Generator, pole: float) -> Signals:
    taps = TAPS["identification"]
    x = random.standard_normal(STEPS + taps)
    for k in range(1, len(x)):
        x[k] = pole * x[k - 1] + np.sqrt(1 - pole * pole) * x[k]
    U, system = _delay_line(x, taps), random.standard_normal(taps) / np.sqrt(taps)
    return Signals(U, _sampled(U @ system + NOISE * random.standard_normal(STEPS)))


def _equaliser(random: np.random.Generator, channel: tuple[complex, ...]) -> Signals:
    taps, parts = TAPS["equaliser"], np.array([1, 1j]) / np.sqrt(2)
    symbols = np.sign(random.standard_normal((STEPS + taps + len(channel), 2))) @ parts
    received = np.convolve(symbols, channel, "valid")
    received += NOISE * (random.standard_normal((len(received), 2)) @ parts)
    return Signals(_delay_line(received, taps), _sampled(symbols[-STEPS - DELAY : -DELAY]))


@cache
def drawn(problem: str, kind: str, seed: int) -> Signals:
    random = np.random.default_rng(seed)
    if problem == "identification":
        return _identification(random, POLES[kind])
    return _equaliser(random, CHANNELS[kind])


def regression(U: np.ndarray, forgetting: str) -> Regression:
    return Regression(U=U, forgetting=Fraction(forgetting), P0=PRIOR)


def eigenvalue_spread(U: np.ndarray) -> float:
    """The condition number of the input's sample correlation matrix."""
    return float(np.linalg.cond(U) ** 2)
