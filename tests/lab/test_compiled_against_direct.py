import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stabilitylab as sl
from stabilitylab.lab.plan import prepared
from stabilitylab.lab.runner import run_lanes
from tests.lab.samples import bits, problem

MODES = ["nearest", "nearest-away", "up", "down", "zero", "odd", "stochastic"]
FORMATS = [
    "float16:fma=off",
    "float32:fma=on",
    "float64:fma=off",
    "bfloat16:accumulate=float32",
    "float8_e4m3fn:overflow=saturate",
    "e4m6:subnormals=off",
    "e11m30:fma=on,accumulate=float64",
    "q8.12:overflow=wrap",
    "q16.16:accumulate=q24.24",
    "dec4:fma=off",
    "dec9:fma=off",
]


def compare_paths(algorithm, names, seed, scale, chunk):
    model, y, keywords = problem(algorithm.kind, seed, scale)
    inputs = prepared(algorithm, model.inputs(y, **keywords))
    lanes = [sl.arithmetic(name) for name in names]
    compiled = run_lanes(algorithm, [inputs] * len(lanes), lanes, chunk=chunk)
    direct = run_lanes(algorithm, [inputs] * len(lanes), lanes, direct=True)
    for ours, definition in zip(compiled, direct, strict=True):
        assert ours.compiled
        assert not definition.compiled
        assert bits(ours) == bits(definition)
    return compiled


@pytest.mark.parametrize("algorithm", sl.algorithms().values(), ids=lambda each: each.name)
@settings(max_examples=6)
@given(
    name=st.sampled_from(FORMATS),
    mode=st.sampled_from(MODES),
    seed=st.integers(0, 99),
    scale=st.sampled_from([1.0, 1e-4, 300.0, 1e5]),
    chunk=st.integers(1, 7),
)
def test_every_algorithm_gives_the_same_bits_and_events(algorithm, name, mode, seed, scale, chunk):
    compare_paths(algorithm, [f"{name},rounding={mode}"], seed, scale, chunk)


@pytest.mark.parametrize("name", ["kalman", "array-rts", "sqrt-rls", "lag-rauch"])
def test_lanes_do_not_disturb_each_other_even_when_some_break_down(name):
    names = [f"e{4 + k % 5}m{6 + k}" for k in range(9)]
    names += [f"e{4 + k % 2}m9:rounding=stochastic,seed={k}" for k in range(8)]
    runs = compare_paths(sl.algorithms()[name], names, seed=1, scale=300.0, chunk=4)
    assert {run.breakdown is None for run in runs} == {True, False}
