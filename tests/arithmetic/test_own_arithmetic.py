"""The manual's posit class against a table of every code, decoded bit by bit."""

import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import stabilitylab as sl

MANUAL = Path(__file__).parents[2] / "docs" / "arithmetics.md"


@pytest.fixture(scope="module")
def manual():
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL):
        exec(block, namespace)
    return namespace


def decoded(code, bits):
    text = format(code, f"0{bits - 1}b")
    run = len(text) - len(text.lstrip(text[0]))
    regime, rest = run - 1 if text[0] == "1" else -run, text[run + 1 :].ljust(2, "0")
    power = 4 * regime + int(rest[:2], 2) - len(rest[2:])
    return int("1" + rest[2:], 2) * Fraction(2) ** power


@pytest.mark.parametrize("bits", [5, 8, 10])
def test_posits_round_at_the_values_of_one_more_bit(manual, bits):
    posit, last, hair = manual["Posit"](bits), 2 ** (bits - 1) - 1, Fraction(1, 10**30)
    cases = [(hair, 1), (1 / hair, last), (decoded(last, bits), last)]
    cases += [(decoded(1, bits) / 2**k, 1) for k in range(12)]
    cases += [(decoded(last, bits) * 2**k, last) for k in range(12)]
    for code in range(1, last):
        tie = decoded(2 * code + 1, bits + 1)
        cases += [(decoded(code, bits), code), (tie - hair, code), (tie + hair, code + 1)]
        cases.append((tie, code + code % 2))
    for sign in (1, -1):
        got = sl.to_fraction(posit.array([sign * x for x, _ in cases]))
        assert list(got) == [sign * decoded(code, bits) for _, code in cases]


@pytest.mark.parametrize("name", sl.algorithms())
def test_every_algorithm_in_posits_is_near_float64(manual, name):
    model = manual["models"][sl.algorithms()[name].kind]
    run, near = (
        sl.run(name, model, manual["y"], each) for each in (manual["Posit"](32), "float64")
    )
    assert (run.arithmetic, run.compiled, run.breakdown) == ("posit32", False, None)
    assert 0 < abs(run.means - near.means).max() < 1e-6
    assert np.array_equal(manual["Posit"](32).round(run.means), run.means)


def test_a_class_that_is_incomplete_gets_a_plain_message():
    class Careless(sl.Arithmetic):
        def round_exact(self, x):
            return None

    with pytest.raises(sl.InputError, match="needs a `name`"):
        sl.arithmetic(Careless())
    Careless.name = "careless"
    with pytest.raises(sl.InputError, match="must return a Fraction or a float"):
        Careless().array([1])
    with pytest.raises(sl.InputError, match="Options apply to the built-in"):
        sl.arithmetic(Careless(), rounding="up")
