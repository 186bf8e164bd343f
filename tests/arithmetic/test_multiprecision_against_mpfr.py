"""`mpN` against mpmath's own numbers, and against MPFR at the same number of bits."""

import operator
import random
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stabilitylab as sl
from tests.arithmetic import mpfr, operands, paths
from tests.arithmetic.paths import ARITY, OPERATIONS


@given(st.integers(1, 200), st.fractions().filter(bool), st.fractions().filter(bool))
def test_operations_match_mpmath(digits, x, y):
    a, b = sl.arithmetic(f"mp{digits}").array([x, y])
    with mpmath.workdps(digits):
        u, v = (mpmath.fdiv(z.numerator, z.denominator) for z in (x, y))
        want = [u, v, u + v, u - v, u * v, u / v, mpmath.sqrt(abs(u))]
    got = [a, b, a + b, a - b, a * b, a / b, abs(a).sqrt()]
    assert list(sl.to_fraction(got)) == list(sl.to_fraction(want))


def check_against_mpfr(digits, op, rows):
    for mode, how in mpfr.NATIVE.items():
        bits = mpmath.libmp.dps_to_prec(digits)
        function = getattr(gmpy2.context(precision=bits, round=how), op)
        want = [function(*(gmpy2.mpfr(gmpy2.mpq(x), bits) for x in row)) for row in rows]
        got = paths.direct(f"mp{digits}:rounding={mode}", op, list(np.array(rows, dtype=object).T))
        assert list(got.values) == [Fraction(*map(int, x.as_integer_ratio())) for x in want]


@pytest.mark.parametrize("op", OPERATIONS)
def test_ties_and_near_ties_match_mpfr(op):
    values = operands.hard(random.Random(0), mpfr.Spec(11, 52), op, "normal", 300)
    check_against_mpfr(15, op, [row for row in np.transpose(values).tolist() if all(row)])


@pytest.mark.parametrize("digits", [15, 50, 200])
def test_a_small_addend_carries_into_a_long_product(digits):
    bits = mpmath.libmp.dps_to_prec(digits)
    a, b = 2**bits - 1, 2 ** (bits - 1) + 1  # their product is just short of a tie
    addends = [
        Fraction(sign * (2**bits - 1), 2**k) for sign in (1, -1) for k in range(0, 6 * bits, 7)
    ]
    check_against_mpfr(digits, "fma", [(a, factor, c) for factor in (a, b) for c in addends])


@pytest.mark.parametrize("op", OPERATIONS)
def test_zero_infinities_and_nan_act_as_in_float64_with_one_zero(op):
    special = np.array([0, 1, -1, np.inf, -np.inf, np.nan])
    values = list(special[np.indices([6] * ARITY[op]).reshape(ARITY[op], -1)])
    want = mpfr.expected(mpfr.Spec(11, 52), op, values)["nearest"]
    paths.check("mp30", op, values, want._replace(values=want.values + 0.0), [paths.direct])


def test_the_precision_of_mpmath_itself_plays_no_part():
    with mpmath.workprec(5):
        third = operator.truediv(*sl.arithmetic("mp50").array([1, 3]))
    assert 0 < abs(sl.to_fraction(third) - Fraction(1, 3)) < Fraction(1, 10**50)
