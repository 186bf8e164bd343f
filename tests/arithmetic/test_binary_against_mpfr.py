"""Values and event counts of binary formats: direct, in both kernel shapes, and by `round`."""

import random
from fractions import Fraction

import ml_dtypes
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stabilitylab.arithmetic.events import Event
from tests.arithmetic import operands, paths
from tests.arithmetic.mpfr import Spec, expected
from tests.arithmetic.paths import ARITY

# Rounding a float64 result again serves up to 25 significant bits and 9 exponent bits.
WIDTHS = [(2, 1), (2, 52), (11, 1), (5, 10), (8, 7), (8, 10), (8, 23), (9, 24), (9, 25), (9, 26)]
WIDTHS += [(10, 24), (11, 24), (8, 40), (10, 50), (11, 51), (11, 52)]
SPECS = [Spec(*width) for width in WIDTHS]
SPECS += [Spec(*width, subnormals=False) for width in [(2, 1), (5, 10), (11, 52)]]
SPECS += [Spec(*width, saturate=True) for width in [(5, 10), (11, 52)]]
SPECS += [Spec(4, 3, False, True, True), Spec(4, 3, False, False, False)]
EIGHT_BITS = {"float8_e5m2": Spec(5, 2), "float8_e4m3fn": Spec(4, 3, infinities=False)}


def check_every_mode(spec, op, values, name=None):
    for mode, want in expected(spec, op, values).items():
        paths.check(f"{name or spec}:rounding={mode}", op, values, want, paths.binary_paths(op))


@pytest.mark.parametrize("op", ARITY)
@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_ties_and_near_ties_in_every_mode_and_region(spec, op):
    check_every_mode(spec, op, operands.grid(random.Random(0), spec, op, 80))


@pytest.mark.parametrize("op", ["add", "mul", "div", "fma", "convert"])
def test_the_grid_reaches_ties_and_each_region(op):
    spec = Spec(8, 23)
    cells = {
        region: expected(spec, op, operands.hard(random.Random(0), spec, op, region, 150))
        for region in operands.REGIONS
    }
    assert cells["overflow"]["nearest"].counts[Event.OVERFLOW] > 10
    assert np.sum(abs(cells["underflow"]["zero"].values) == 0) > 50
    sizes = abs(cells["subnormal"]["zero"].values)
    assert np.sum((sizes > 0) & (sizes < 2.0**-126)) > 50
    # A subnormal sum is exact, and a normal quotient is never a tie.
    for region in {"add": ["normal"], "div": ["subnormal"]}.get(op, ["subnormal", "normal"]):
        assert np.any(cells[region]["nearest"].values != cells[region]["nearest-away"].values)


@pytest.mark.parametrize("op", paths.OPERATIONS)
def test_the_grid_catches_a_float64_result_rounded_again(op):
    spec = Spec(8, 40)
    values = operands.hard(random.Random(0), spec, op, "normal", 150)
    in_float64 = expected(Spec(11, 52), op, values)["nearest"].values
    twice = expected(spec, "convert", [in_float64])["nearest"].values
    assert len(paths.differing(twice, expected(spec, op, values)["nearest"].values))


def every_value(name):
    with np.errstate(invalid="ignore"):
        return np.arange(256, dtype=np.uint8).view(getattr(ml_dtypes, name)).astype(float)


@pytest.mark.parametrize("op", paths.OPERATIONS)
@pytest.mark.parametrize("name", EIGHT_BITS)
def test_every_pair_of_eight_bit_values(name, op):
    codes = np.indices((256, 256)).reshape(2, -1) if op != "sqrt" else np.arange(256)[None]
    if op == "fma":  # each value meets each other one in every two of the three places
        codes = np.vstack([codes, (codes[0] + 37 * codes[1]) % 256])
    check_every_mode(EIGHT_BITS[name], op, list(every_value(name)[codes]), name)


@pytest.mark.parametrize("name", [*EIGHT_BITS, "bfloat16"])
def test_every_float16_rounds_as_in_ml_dtypes(name):
    with np.errstate(all="ignore"):
        values = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)
        values, want = values.astype(float), values.astype(getattr(ml_dtypes, name)).astype(float)
    for path in paths.binary_paths("convert"):
        paths.assert_same(path(name, "convert", [values]).values, want)


specs = st.builds(
    Spec, st.integers(2, 11), st.integers(1, 52), st.just(True), st.booleans(), st.booleans()
)


@settings(max_examples=80)
@given(specs, st.sampled_from(list(ARITY)), st.data())
def test_any_format_on_any_operands(spec, op, data):
    in_range = st.builds(
        np.ldexp, st.floats(-1, 1), st.integers(spec.emin - spec.precision, spec.emax)
    )
    rows = st.lists(st.tuples(*[st.floats() | in_range] * ARITY[op]), min_size=1, max_size=12)
    values = np.array(data.draw(rows)).T
    with np.errstate(invalid="ignore"):
        check_every_mode(spec, op, list(values if op == "convert" else spec.members(values)))


@pytest.mark.parametrize("spec", [Spec(5, 10), Spec(8, 23), Spec(11, 52)], ids=str)
def test_fractions_nearer_to_a_tie_than_any_float(spec):
    grid = operands.grid(random.Random(1), spec, "convert", 30)[0]
    floats = [x for x in grid.tolist() if x and np.isfinite(x)]
    values = [
        Fraction(x) + half * Fraction(spec.quantum(x).item()) / 2 + Fraction(x) * side / 3**90
        for x in floats
        for half in (0, 1)
        for side in (-1, 0, 1)
    ]
    check_every_mode(spec, "convert", [np.array(values, dtype=object)])


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@given(data=st.data())
@settings(max_examples=40)
def test_ieee_formats_match_numpy_scalars(dtype, data):
    floats = st.floats(width=np.finfo(dtype).bits)
    pairs = np.array(data.draw(st.lists(st.tuples(floats, floats), min_size=1, max_size=12)))
    ufuncs = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide}
    for op, ufunc in (ufuncs | {"sqrt": np.sqrt}).items():
        with np.errstate(all="ignore"):
            want = [float(ufunc(*map(dtype, pair[: ARITY[op]]))) for pair in pairs]
        for path in paths.binary_paths(op):
            paths.assert_same(path(dtype.__name__, op, list(pairs.T[: ARITY[op]])).values, want)
