"""Exact values: how any kind of Python number enters an arithmetic without a rounding."""

import math
import numbers
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np

from stabilitylab.errors import InputError

# A float is exact too, and it alone can be -0, infinite or NaN.
Exact = Fraction | float

_LARGEST_EXPONENT = 2_000_000  # twice decimal's range, and still a ratio that fits in memory


def exact(value: Any) -> Exact:
    """The exact value of a real number of any common type, or of its text."""
    if type(value) is float or type(value) is Fraction:
        return value
    if isinstance(value, numbers.Integral | np.bool_):
        return Fraction(int(value))
    if isinstance(value, str):
        return _parse(value)
    if hasattr(value, "_mpf_") and not hasattr(value, "precision"):
        return from_mpf(value._mpf_)
    if isinstance(value, Decimal) and value.is_nan():
        return math.nan  # `float` refuses a signalling one
    if isinstance(value, Decimal) and value and abs(value.adjusted()) > _LARGEST_EXPONENT:
        raise InputError(f"The exponent of {value} is beyond ±{_LARGEST_EXPONENT:,}.")
    if not hasattr(value, "as_integer_ratio"):
        if isinstance(value, np.generic) and np.can_cast(value.dtype, np.float64):
            return float(value.astype(np.float64))
        raise InputError(f"Expected a real number, and got {value!r}.")
    try:
        numerator, denominator = value.as_integer_ratio()
    except (OverflowError, ValueError):
        return float(value)
    return Fraction(int(numerator), int(denominator)) if numerator else float(value)


def _parse(text: str) -> Exact:
    try:
        if "/" in text:
            return Fraction(text)
        number = Decimal(text)
    except (InvalidOperation, ValueError, ZeroDivisionError):
        raise InputError(f"Expected a number, and got the text {text!r}.") from None
    return exact(number)


def from_mpf(parts: tuple[int, int, int, int]) -> Exact:
    """The value of mpmath's raw (sign, mantissa, exponent, bit count)."""
    sign, mantissa, exponent, _ = parts
    if not mantissa:
        from mpmath.libmp import to_float

        return float(to_float(parts))
    numerator = -int(mantissa) if sign else int(mantissa)
    return Fraction(numerator << exponent) if exponent >= 0 else Fraction(numerator, 1 << -exponent)


def as_floats(values: Any) -> np.ndarray | None:
    """A float or an array as float64s, with NaN for masked entries. None if that could round."""
    if not isinstance(values, np.ndarray | float):
        return None
    given = np.asarray(values)
    if given.dtype.kind in "iu":
        if given.size and max(-int(given.min()), int(given.max())) > 2**53:
            return None
    elif given.dtype.kind != "f" or given.dtype.itemsize > 8:
        return None
    floats = given.astype(float, copy=False)
    return np.where(np.ma.getmask(values), np.nan, floats) if np.ma.is_masked(values) else floats


def nearest_float(x: Exact) -> float:
    """The nearest float64, or an infinity beyond its range."""
    try:
        return float(x)
    except OverflowError:
        return math.inf if x > 0 else -math.inf
