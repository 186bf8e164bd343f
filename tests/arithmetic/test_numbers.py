"""Scalars against hardware floats and Python's own, and the ways that one could leak."""

import cmath
import copy
import math
import operator
import pickle
import struct
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stabilitylab.arithmetic.arrays import to_float
from stabilitylab.arithmetic.leaks import LeakError
from stabilitylab.arithmetic.names import arithmetic
from stabilitylab.arithmetic.numbers import lift

HALF, SINGLE, DOUBLE = map(arithmetic, ("float16", "float32", "float64"))
OPERATIONS = ["add", "sub", "mul", "truediv", "mod", "lt", "le", "gt", "ge", "eq", "ne"]
EDGES = [0.0, -0.0, 1.0, -1.0, 0.75, -2.5, 3e38, 1e-45, math.inf, -math.inf, math.nan]


def bits(x):
    return "nan" if x != x else float(x).hex()


def agree_with_hardware(name, a, b):
    operation = getattr(operator, name)
    with np.errstate(all="ignore"):
        expected = bits(operation(np.float32(a), np.float32(b)))
    x, y = lift(SINGLE, a), lift(SINGLE, b)
    for pair in ((x, y), (x, b), (a, y), (np.float64(a), y)):
        assert bits(to_float(operation(*pair))) == expected, (a, b)


@pytest.mark.parametrize("name", OPERATIONS)
def test_edges_against_hardware_float32(name):
    for a in EDGES:
        for b in EDGES:
            agree_with_hardware(name, a, b)


@given(st.sampled_from(OPERATIONS), st.floats(), st.floats())
def test_operations_against_hardware_float32(name, a, b):
    agree_with_hardware(name, a, b)


@given(st.floats(-1e4, 1e4), st.floats(0.01, 100))
def test_whole_parts_against_python(a, b):
    x = lift(DOUBLE, a)
    for function in (int, round, math.floor, math.ceil, math.trunc):
        assert function(x) == function(a)
    assert [to_float(part) for part in divmod(x, b)] == list(divmod(a, b))
    assert to_float(round(x, 2)) == round(a, 2)
    for function in (np.floor, np.ceil, np.trunc, np.rint):
        assert bits(to_float(function(x))) == bits(function(a))


def test_a_literal_power_is_not_rounded_first():
    assert to_float(lift(HALF, -1) ** 2049) == -1
    assert to_float(lift(HALF, 0.5) ** math.inf) == 0


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv"])
@pytest.mark.parametrize("options", ["", ":fma=on", ":accumulate=mp30"])
def test_complex_operations_against_python(name, options):
    operation, kind = getattr(operator, name), arithmetic("float64" + options)
    for a, b in ((1.5 - 2j, 0.3 + 0.7j), (1.5 - 2j, 0.3), (0.3, 1.5 - 2j)):
        for pair in ((lift(kind, a), lift(kind, b)), (lift(kind, a), b), (a, lift(kind, b))):
            assert to_float(operation(*pair)) == pytest.approx(operation(a, b), rel=1e-15)


def test_complex_size_and_quotient_stay_in_float16s_range():
    z = lift(HALF, 30000 + 40000j)
    assert to_float(abs(z)) == pytest.approx(50000, rel=1e-3)
    assert to_float(z / z) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(
    "leak",
    [
        *(float, complex, np.float64, np.float32, math.sqrt, math.isnan, cmath.exp),
        lambda x: math.fsum([x]),
        lambda x: np.array([x], dtype=float),
        lambda x: np.zeros(1).__setitem__(0, x),
        lambda x: np.zeros(1).__iadd__(x),
        lambda x: np.zeros(1).fill(x),
        lambda x: x.astype(float),
        lambda x: struct.pack("d", x),
        lambda x: Fraction(x),
        lambda x: x + lift(SINGLE, 1),
        lambda x: x < lift(SINGLE, 1),
        lambda x: x % lift(SINGLE, 1),
        lambda x: x * lift(SINGLE, 1j),
    ],
)
def test_a_number_does_not_leak(leak):
    with pytest.raises((TypeError, ValueError, struct.error)):
        leak(lift(HALF, 0.1))


def test_formatting_against_the_float_held():
    x, held = lift(HALF, 0.1), float(np.float16(0.1))
    assert f"{x:.6e} {x}" == f"{held:.6e} {held}"
    assert "%.6f" % x == f"{held:.6f}"  # noqa: UP031
    with pytest.raises(LeakError):
        float(x) % 1


def test_copies_keep_value_and_arithmetic():
    x = lift(HALF, 2048)
    for twin in (copy.deepcopy(x), pickle.loads(pickle.dumps(x)), x.item(), x.copy()):
        assert to_float(twin + 1) == 2048 and hash(twin) == hash(2048)
