"""Values of any type, in arrays of any layout, round once: in `array`, in `round` and in a run."""

import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import stabilitylab as sl
from tests.arithmetic import paths

# Just above a tie in float32. The nearest float64 is the tie itself, which goes down.
ABOVE_TIE, ROUNDED = 2**60 + 2**36 + 1, 2.0**60 + 2.0**37
with mpmath.workprec(100):
    KINDS = [ABOVE_TIE, Fraction(ABOVE_TIE), Decimal(ABOVE_TIE), mpmath.mpf(ABOVE_TIE)]
KINDS += [str(ABOVE_TIE), f"{3 * ABOVE_TIE}/3", np.int64(ABOVE_TIE), np.uint64(ABOVE_TIE)]
if np.finfo(np.longdouble).nmant > 60:
    KINDS.append(np.longdouble(2**60 + 2**36) + 1)


@pytest.mark.parametrize("x", KINDS, ids=lambda x: type(x).__name__)
def test_each_type_rounds_once(x):
    form = sl.arithmetic("float32")
    assert float(np.float32(float(ABOVE_TIE))) != ROUNDED
    for given in (x, [x], [x, 0.5], np.array([x]), np.array([x], dtype=object)):
        assert form.round(given).flat[0] == sl.to_float(form.array(given).flat[0]) == ROUNDED
    # With no doubt about the state, the filter hands back the mean that it was given.
    model = sl.StateSpace(F=1, H=1, Q=0, R=1, x0=np.array([x]), P0=0)
    assert sl.run("kalman", model, [0.0], form).means.item() == ROUNDED


@pytest.mark.parametrize(
    ("name", "text", "want"),
    [
        ("float64:rounding=down", "0.1", math.nextafter(0.1, 0)),
        ("float64:rounding=up", "1e-400", 5e-324),
        ("float64:rounding=zero", "1e400", np.finfo(float).max),
        ("float16", "-0", -0.0),
        ("float16", "-inf", -math.inf),
        ("float16", "nan", math.nan),
        ("float16", "snan", math.nan),
        ("dec1", "0.15", 0.2),
        ("dec1:rounding=up", "0.1", 0.1),
        ("q4.4", "0.03125000000000000000001", 0.0625),
    ],
)
def test_text_means_the_decimal_that_it_spells(name, text, want):
    paths.assert_same(sl.arithmetic(name).round([text, Decimal(text)]), [want, want])


@pytest.mark.parametrize("bad", ["", "1.2.3", "1/0", "1e99999999", None, [[1, 2], [3]], object()])
def test_what_is_no_number_is_refused(bad):
    with pytest.raises(sl.InputError):
        sl.arithmetic("float16").round(bad)


def layouts():
    block = np.random.default_rng(0).standard_normal((3, 5, 7)) * 100
    frozen = block.copy()
    frozen.setflags(write=False)
    unaligned = np.frombuffer(b"\0" + block.tobytes(), offset=1)
    yield from (block, block.T, block[::-1, ::2, 1::3], np.asfortranarray(block), frozen, unaligned)
    yield from (block.astype(kind) for kind in (">f8", ">f4", "f4", "f2", "i2", ">i8", "?"))
    yield from (np.broadcast_to(block[0, 0], (4, 7)), np.array(0.1), np.empty((0, 3)), np.empty(0))
    yield from (block.ravel()[:count] for count in (1, 7, 8, 9, 16))


@pytest.mark.parametrize(
    "name",
    ["float16", "e8m30:rounding=stochastic", "q6.6", "dec3", "dec3:rounding=stochastic", "mp5"],
)
def test_round_gives_what_array_holds_for_any_layout(name):
    for values in layouts():
        before, one, other = values.copy(), sl.arithmetic(name), sl.arithmetic(name)
        got = one.round(values)
        assert (type(got), got.dtype, got.shape) == (np.ndarray, np.float64, values.shape)
        paths.assert_same(got, np.asarray(sl.to_float(other.array(values))))
        assert one.tally == other.tally
        assert np.array_equal(values, before)
        assert not np.shares_memory(got, values)


@pytest.mark.parametrize("name", ["float16", "q8.8", "dec4", "mp20"])
@pytest.mark.parametrize("dtype", [float, np.float32, int])
def test_a_masked_entry_becomes_nan(name, dtype):
    form, values = sl.arithmetic(name), np.ma.array([1, 10**6, 3], dtype, mask=[0, 1, 0])
    paths.assert_same(form.round(values), [1, math.nan, 3])
    assert not any(form.tally.counts)


def test_complex_parts_round_apart():
    want = complex(np.float16(0.1), np.float16(0.7))
    assert sl.arithmetic("float16").round(np.array([0.1 + 0.7j])).item() == want
