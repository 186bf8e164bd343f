"""Values as unevaluated sums of float64 words, which is how runs reach the metrics.

An array of words has one more axis than its values, the last. The first word is the float64
nearest to the value, and each later one is nearest to what is left.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from stabilitylab.arithmetic.arrays import exact_value
from stabilitylab.arithmetic.exact import Exact, nearest_float
from stabilitylab.arithmetic.numbers import Complex

MAX_WORDS = 20  # more would fall below float64's range


def words_for(precision: int) -> int:
    """Enough words to measure errors far below the last of `precision` bits."""
    return min(max(3, math.ceil((precision + 50) / 53)), MAX_WORDS)


def split(x: Exact, count: int) -> list[float]:
    """`count` words for one value."""
    words = [nearest_float(x)]
    if isinstance(x, Fraction) and math.isfinite(words[0]):
        rest, below = x.as_integer_ratio()
        while len(words) < count and words[-1]:
            numerator, denominator = words[-1].as_integer_ratio()
            rest, below = rest * denominator - numerator * below, below * denominator
            words.append(rest / below)
    return words + [0.0] * (count - len(words))


def join(words: Any) -> Exact:
    """The exact value of one real number's words."""
    first, *rest = map(float, words)
    if not any(rest) or not math.isfinite(first):
        return first
    return sum(map(Fraction, rest), Fraction(first))


def to_words(values: Any, count: int) -> np.ndarray:
    """Words for an array of any numbers: float64, or complex128 if any of them is complex."""
    values = np.asarray(values, dtype=object)

    def convert(parts: Any) -> np.ndarray:
        words = [split(exact_value(x), count) for x in parts]
        return np.array(words, dtype=float).reshape(*values.shape, count)

    if not any(isinstance(x, Complex | complex | np.complexfloating) for x in values.flat):
        return convert(values.flat)
    result = convert(x.real for x in values.flat).astype(complex)
    result.imag = convert(x.imag for x in values.flat)
    return result
