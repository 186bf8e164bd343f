"""Elementary functions against MPFR and the `decimal` module."""

import decimal
import itertools
import math

import gmpy2
import mpmath
import numpy as np
import pytest

from stabilitylab.arithmetic.arrays import to_float, to_fraction
from stabilitylab.arithmetic.names import arithmetic

MODES = {
    "nearest": gmpy2.RoundToNearest,
    "up": gmpy2.RoundUp,
    "down": gmpy2.RoundDown,
    "zero": gmpy2.RoundToZero,
}
UNARY = [
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt", "sin", "cos", "tan"),
    *("arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
]
EDGES = [0.0, -0.0, 1.0, -1.0, 0.5, -8.0, 3.0, 4.0, 1000.0, 2.0**-24, math.inf, -math.inf, math.nan]
SAMPLE = np.random.default_rng(0).integers(2**16, size=12).astype(np.uint16).view(np.float16)


def compare(name, mode, bits, points):
    kind, context = arithmetic(f"float{bits}", rounding=mode), gmpy2.ieee(bits)
    context.round = MODES[mode]
    theirs = getattr(context, name.replace("arc", "a").replace("power", "pow"))
    for point in points:
        ours = to_float(getattr(np, name)(*(kind.array(x) for x in point)))
        assert repr(float(ours)) == repr(float(theirs(*map(gmpy2.mpfr, point)))), point


@pytest.mark.parametrize("name", UNARY)
@pytest.mark.parametrize(("mode", "bits"), [*((mode, 16) for mode in MODES), ("up", 64)])
def test_functions_of_one_argument_against_mpfr(name, mode, bits):
    compare(name, mode, bits, [(float(x),) for x in (*EDGES, *SAMPLE)])


@pytest.mark.parametrize("name", ["power", "hypot", "arctan2", "fmod"])
@pytest.mark.parametrize("mode", MODES)
def test_functions_of_two_arguments_against_mpfr(name, mode):
    compare(name, mode, 16, itertools.product([*EDGES, *map(float, SAMPLE[:3])], repeat=2))


@pytest.mark.parametrize("x", ["0.001", "1", "2.718", "1234"])
def test_decimal_functions_against_the_decimal_module(x):
    context, a = decimal.Context(prec=4), arithmetic("dec4").array(x)
    for ours, theirs in ((np.exp, context.exp), (np.log, context.ln), (np.log10, context.log10)):
        assert to_fraction(ours(a)) == theirs(decimal.Decimal(x))


@pytest.mark.parametrize("mode", MODES)
def test_exact_decimal_results_do_not_move_in_any_mode(mode):
    a = arithmetic("dec4", rounding=mode).array
    results = [np.log10(a("0.001")), np.hypot(a("0.3"), a("0.4")) * 10, np.cbrt(a("0.008")) * 10]
    assert [to_fraction(x) for x in results] == [-3, 5, 2]


def test_special_points_beyond_float64_against_mpmath():
    a = arithmetic("mp1000").array
    with mpmath.workdps(1100):
        angle = to_fraction(np.arctan2(a("1e-400"), a(0)))
        assert abs(mpmath.mpf(angle.numerator) / angle.denominator - mpmath.pi / 2) < mpmath.mpf(
            "1e-999"
        )
    assert to_float(np.power(a(1) + a("1e-30"), a(math.inf))) == math.inf


def test_poles_and_domain_errors_are_counted():
    half = arithmetic("float16")
    np.log(half.array([0, -1, 1]))
    np.exp(half.array([12, -20]))
    counts = half.tally.summary()
    assert (counts["invalid"], counts["overflows"], counts["underflows"]) == (2, 1, 1)
