"""mpmath's binary floating point, with its precision given in decimal digits."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from mpmath import libmp

from stabilitylab.arithmetic.base import Value
from stabilitylab.arithmetic.exact import Exact, from_mpf
from stabilitylab.arithmetic.formats import Binary, Fixed, Format
from stabilitylab.arithmetic.rounding import Mode

MODES = {Mode.NEAREST: "n", Mode.UP: "c", Mode.DOWN: "f", Mode.ZERO: "d"}
_RELATIONS = {operator.lt: libmp.mpf_lt, operator.le: libmp.mpf_le, operator.eq: libmp.mpf_eq}


@dataclass(eq=False, repr=False, kw_only=True)
class Multiprecision(Format):
    """Numbers are mpmath's raw tuples, so its global precision plays no part.

    The exponent is unbounded and there is one zero. A tuple's second item, the mantissa, is 0
    just for zero, the infinities and NaN.
    """

    digits: int

    @cached_property
    def unit_roundoff(self) -> Fraction:
        return Fraction(1, 2 ** libmp.dps_to_prec(self.digits))

    @cached_property
    def _how(self) -> tuple[int, str]:
        return self.precision, MODES[self.rounding]

    def holds(self, other: Format) -> bool:
        binary = isinstance(other, Binary | Fixed | Multiprecision)
        return binary and other.precision <= self.precision

    def exact(self, a: Value) -> Exact:
        return from_mpf(a)

    def show(self, a: Value) -> str:
        return str(libmp.to_str(a, self.digits))

    def round_special(self, x: float) -> Value:
        return libmp.from_float(x)

    def _round_ratio(self, numerator: int, denominator: int) -> Value:
        return libmp.from_rational(numerator, denominator, *self._how)

    def _checked(self, result: Value, kind: Callable[..., float], *operands: Value) -> Value:
        self.tally.count_operation()
        return self._special(kind, *operands) if result == libmp.fnan else result

    def add(self, a: Value, b: Value) -> Value:
        return self._checked(libmp.mpf_add(a, b, *self._how), operator.add, a, b)

    def sub(self, a: Value, b: Value) -> Value:
        return self._checked(libmp.mpf_sub(a, b, *self._how), operator.sub, a, b)

    def mul(self, a: Value, b: Value) -> Value:
        return self._checked(libmp.mpf_mul(a, b, *self._how), operator.mul, a, b)

    def fma(self, a: Value, b: Value, c: Value) -> Value:
        # mpmath treats a much smaller term as a nudge, which is wrong if it reaches the last
        # bits of the long product. Terms that close are added exactly.
        product = libmp.mpf_mul(a, b)
        if abs(product[2] - c[2]) <= 2 * self.precision:
            result = libmp.mpf_pos(libmp.mpf_add(product, c), *self._how)
        else:
            result = libmp.mpf_add(product, c, *self._how)
        return self._checked(result, lambda x, y, z: x * y + z, a, b, c)

    def div(self, a: Value, b: Value) -> Value:
        self.tally.count_operation()
        return libmp.mpf_div(a, b, *self._how) if b[1] else self._special_quotient(a, b)

    def sqrt(self, a: Value) -> Value:
        self.tally.count_operation()
        return libmp.mpf_sqrt(a, *self._how) if self._kind(a) == 1 else self._special_root(a)

    def neg(self, a: Value) -> Value:
        return libmp.mpf_neg(a)

    def abs(self, a: Value) -> Value:
        return libmp.mpf_abs(a)

    def compare(self, relation: Callable[[Any, Any], bool], a: Value, b: Value) -> Any:
        return bool(_RELATIONS[relation](a, b))

    def _kind(self, a: Value) -> float:
        return (-1.0 if a[0] else 1.0) if a[1] else float(libmp.to_float(a))
