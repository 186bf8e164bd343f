"""Stochastic rounding is unbiased, and its stream depends on the seed alone."""

import math
import random

import numpy as np
import pytest

import stabilitylab as sl
from stabilitylab.arithmetic.rounding import draw
from tests.arithmetic import operands, paths
from tests.arithmetic.mpfr import Spec, expected
from tests.arithmetic.rational import EXACT

SPECS = [Spec(2, 1), Spec(4, 3, False), Spec(5, 10, subnormals=False), Spec(8, 23), Spec(11, 52)]
SPECS += [Spec(10, 48)]  # its few spare bits in a float64 often meet the threshold


def test_the_stream_is_splitmix64():
    # The generator's first three outputs from the state 0.
    known = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert [draw(0, position) for position in (1, 2, 3)] == [x >> 32 for x in known]


@pytest.mark.parametrize("op", paths.ARITY)
@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_every_path_picks_the_same_one_of_mpfrs_two_neighbours(spec, op):
    name = spec.name(f"stochastic,seed={2**64 - 1}")
    values = operands.grid(random.Random(2), spec, op, 150)
    got, bounds = paths.direct(name, op, values), expected(spec, op, values)
    is_up, is_down = (
        (got.values == bounds[mode].values) | (np.isnan(got.values) & np.isnan(bounds[mode].values))
        for mode in ("up", "down")
    )
    # Far past the largest number, both neighbours overflow.
    assert np.all(is_up | is_down | (bounds["zero"].events == 0))
    compiled = [paths.bulk] if op == "convert" else [paths.packed, paths.kernel]
    paths.check(name, op, values, got, compiled)


@pytest.mark.parametrize(
    ("name", "op", "given"),
    [
        ("float64", "add", (1, 0.3 * 2**-52)),
        ("float64", "sub", (1, 0.3 * 2**-53)),
        ("float64", "mul", (-0.1, 0.7)),
        ("float64", "div", (1, -3)),
        ("float64", "sqrt", (2,)),
        ("float64", "fma", (0.1, 0.7, 1)),
        ("float64", "mul", (5e-324, 0.3)),
        ("float16", "div", (-(2**-24), 5)),
        ("q8.8", "div", (-1, 3)),
        ("dec3", "div", (2, 3)),
        ("dec9", "sqrt", (2,)),
        ("dec9", "sub", (1, 2**-32)),
    ],
)
def test_the_mean_is_the_exact_result(name, op, given):
    count, held = (
        4000 if "dec" in name else 100_000,
        sl.to_fraction(sl.arithmetic(name).array(given)),
    )
    values = [np.full(count, x, dtype=float) for x in given]
    got = paths.kernel(f"{name}:rounding=stochastic", op, values).values
    low, high = sl.to_fraction(sorted(set(got)))
    chance = float((EXACT[op](*held) - low) / (high - low))
    assert 0.01 < chance < 0.99
    assert abs(np.mean(got == got.max()) - chance) < 4 * math.sqrt(chance * (1 - chance) / count)


def test_draws_are_uncorrelated_along_a_stream_and_between_seeds():
    count = 100_000
    forms = [sl.arithmetic("q8.0", rounding="stochastic", seed=seed) for seed in range(4)]
    coins = [form.round(np.full(count + 2, 0.5)) for form in forms]
    correlations = np.corrcoef([each[lag : lag + count] for each in coins for lag in range(3)])
    assert abs(correlations - np.eye(12)).max() < 4.5 / math.sqrt(count)


@pytest.mark.parametrize("name", ["float16", "q4.4", "dec2"])
def test_round_goes_on_along_the_stream_however_the_array_is_cut(name):
    values = np.random.default_rng(0).standard_normal(100)
    whole, cut = (sl.arithmetic(name, rounding="stochastic", seed=5) for _ in range(2))
    parts = [cut.round(values[:3]), sl.to_float(cut.array(values[3:50])), cut.round(values[50:])]
    paths.assert_same(np.concatenate(parts), whole.round(values))


@pytest.mark.parametrize("name", ["float16", "q8.8", "dec2"])
def test_a_runs_inputs_and_literals_round_to_nearest(name):
    form, want = sl.arithmetic(name, rounding="stochastic"), sl.arithmetic(name).round(1 / 3)
    assert set(sl.to_float(form.array([1] * 50) * (1 / 3))) == {want.item()}
    model = sl.StateSpace(F=1, H=1, Q=0, R=1, x0=1 / 3, P0=0)
    seeds = [f"{name}:rounding=stochastic,seed={seed}" for seed in range(16)]
    assert {run.means.item() for run in sl.run_many("kalman", model, [[0.0]], seeds)} == {
        want.item()
    }
