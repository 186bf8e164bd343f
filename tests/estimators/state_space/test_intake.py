"""Users' values come in exactly, and ranks are exact."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stabilitylab.errors import InputError
from stabilitylab.estimators.given import covariance, floats, numbers
from stabilitylab.estimators.ranks import first_deficient, first_singular

BIG = 2**53 + 1


@pytest.mark.parametrize(
    "value",
    [
        [1, None, 3],
        (1, np.nan, "3"),
        [1, pd.NA, 3],
        [1, np.ma.masked, 3],
        np.array([1, np.nan, 3], dtype=np.float16),
        np.ma.array([1, 99, 3], mask=[0, 1, 0]),
        np.ma.masked_invalid([1, np.inf, 3]),
        [np.ma.array([1, 99, 3], mask=[0, 1, 0])],
        pd.Series([1, np.nan, 3], index=[7, 8, 9]),
        pd.Series([1, pd.NA, 3], dtype="Int64"),
        pd.DataFrame({"a": pd.array([1, pd.NA, 3], dtype="Float64")}),
        [Decimal(1), Decimal("NaN"), Fraction(3)],
    ],
)
def test_every_way_to_mark_a_missing_entry_gives_nan(value):
    array = numbers("y", value, missing=True)
    assert array.dtype == float
    np.testing.assert_array_equal(array.ravel(), [1, np.nan, 3])
    with pytest.raises(InputError, match="NaN or missing"):
        numbers("y", value)


@pytest.mark.parametrize(
    ("value", "right"),
    [
        ([BIG, 0.5], BIG),
        (np.array([BIG]), BIG),
        (np.ma.array([BIG, 0], mask=[0, 1]), BIG),
        (pd.Series([BIG, pd.NA], dtype="Int64"), BIG),
        (pd.DataFrame({"a": [BIG], "b": [0.5]}), BIG),
        (pd.DataFrame({"a": pd.array([BIG, pd.NA], dtype="Int64")}), BIG),
        (10**400, 10**400),
        ("0.1", Fraction(1, 10)),
        (np.array(["1/3"]), Fraction(1, 3)),
        ([Decimal("0.1"), None], Fraction(1, 10)),
        (mpmath.fadd(1, 2**-80, exact=True), 1 + Fraction(1, 2**80)),
        (np.longdouble(1) / 3, Fraction(*(np.longdouble(1) / 3).as_integer_ratio())),
        (np.float32(0.1), Fraction(13421773, 2**27)),
        (np.array([True]), 1),
    ],
)
def test_no_value_is_rounded_on_the_way_in(value, right):
    assert Fraction(numbers("y", value, missing=True).flat[0]) == right


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("kind", [np.array, np.matrix])
def test_the_result_is_a_plain_private_copy(kind):
    mine = kind([[1.0, 2.0]])
    array = numbers("H", mine)
    mine[0, 0] = 9
    assert (type(array), array.tolist(), array.flags.writeable) == (np.ndarray, [[1, 2]], False)
    assert mine.flags.writeable


def test_complex_values_pass_only_where_allowed():
    assert numbers("U", [1j, Fraction(1, 2)], complex_ok=True).tolist() == [1j, 0.5]
    with pytest.raises(InputError, match="would round"):
        numbers("U", [1j, "0.1"], complex_ok=True)


@pytest.mark.parametrize(
    "value",
    [
        {"a": 1},
        "one",
        [np.ones((2, 2)), np.ones((2, 3))],
        pd.date_range("2020", periods=2),
        object(),
    ],
)
def test_what_is_not_numbers_is_refused_by_name(value):
    with pytest.raises(InputError, match=r"^y must"):
        numbers("y", value)


@pytest.mark.parametrize(
    "matrix",
    [
        [[1e12, 0, 0], [0, 1e-20, 1.1e-20], [0, 1.1e-20, 1e-20]],
        [[1e12, 0, 0], [0, 1e-20, 1e-21], [0, 2e-21, 1e-20]],
        [[1e12, 0], [0, -1e-30]],
        [[0, 1e-30], [1e-30, 1]],
        [["1e-400", "2e-400"], ["2e-400", "1e-400"]],
    ],
)
def test_a_fault_in_a_small_state_is_not_hidden_by_a_large_one(matrix):
    with pytest.raises(InputError, match="Q is not a covariance"):
        covariance("Q", numbers("Q", matrix))


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_float64_noise_in_a_singular_badly_scaled_covariance_is_accepted(seed, n):
    random = np.random.default_rng(seed)
    G = random.normal(size=(n, 2)) * 10.0 ** random.integers(-30, 30, (n, 1))
    Q = G @ np.array([[2, 0.3], [0.3, 1]]) @ G.T
    checked = covariance("Q", numbers("Q", Q))
    assert (checked == checked.T).all()
    assert floats(checked) == pytest.approx(Q, rel=1e-9, abs=0)


@given(st.integers(0, 2**32), st.booleans())
def test_exact_ranks_match_numpy_s_before_a_scaling_that_defeats_it(seed, as_fractions):
    random = np.random.default_rng(seed)
    stack = random.integers(-1, 2, (4, 3, 4))
    right = next((k for k, M in enumerate(stack) if np.linalg.matrix_rank(M) < 3), None)
    scaled = stack * 2.0 ** random.integers(-300, 300, 4)
    if as_fractions:
        scaled = np.vectorize(Fraction, otypes=[object])(scaled) / 3
    assert first_deficient(scaled) == right
    assert first_singular(1.0 * stack @ stack.swapaxes(1, 2)) == right


def test_one_unit_in_the_last_place_decides_rank_and_definiteness():
    above, below = (np.array([[1, 1], [1, 1 + sign * 2**-52]]) for sign in (1, -1))
    stack = np.array([above, (2**31 - 1) * np.eye(2), below, np.ones((2, 2))])
    assert (first_singular(stack), first_deficient(stack)) == (2, 3)
