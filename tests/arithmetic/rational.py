"""Fixed-point and decimal results worked out in integers, for finite operands."""

import math
import operator
from fractions import Fraction

HALF = Fraction(1, 2)


def _root(x):
    """The root itself if it is a short ratio, and else a ratio that rounds as the root does."""
    scale = x.denominator * 10**250
    square = int(x * scale * scale)
    root = math.isqrt(square)
    return (root + HALF * (root * root != square)) / scale


EXACT = {name: getattr(operator, name) for name in ("add", "sub", "mul")}
EXACT |= {"div": operator.truediv, "sqrt": _root, "convert": lambda x: x}
EXACT["fma"] = lambda a, b, c: a * b + c


def to_integer(x, mode):
    low, high = math.floor(x), math.ceil(x)
    return {
        "nearest": round(x),
        "nearest-away": math.floor(x + HALF) if x > 0 else math.ceil(x - HALF),
        "up": high,
        "down": low,
        "zero": math.trunc(x),
        "odd": low if low % 2 else high,
    }[mode]


def to_digits(x, digits, mode):
    """A nonzero `x` rounded to significant decimal digits."""
    exponent = len(str(abs(x.numerator))) - len(str(x.denominator))
    unit = Fraction(10) ** (exponent - (abs(x) < Fraction(10) ** exponent) - digits + 1)
    return to_integer(x / unit, mode) * unit
