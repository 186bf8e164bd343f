import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stabilitylab as sl
from stabilitylab.studies.builtin.field import cases
from stabilitylab.testing import assert_accurate, assert_definite, assert_symmetric, covariances

ASSERTIONS = [assert_accurate, assert_definite, assert_symmetric]
I = np.eye(2)
TINY = Fraction(1, 10**40)


def message(assertion, *arguments, **keywords):
    with pytest.raises(AssertionError) as failure:
        assertion(*arguments, **keywords)
    return str(failure.value)


@pytest.fixture(scope="module")
def table():
    model, y = cases.transpose()
    return sl.compare(["ud", "kalman-transposed"], model, y[:300], ["float32"])


@pytest.mark.parametrize(
    ("assertion", "keys"),
    [
        (assert_accurate, ["cov_error", "sigma_error", "first_failed_step"]),
        (assert_definite, ["min_eigenvalue", "indefinite_steps", "first_indefinite_step"]),
        (assert_symmetric, ["asymmetry"]),
    ],
)
def test_only_the_bad_row_is_named_and_with_its_figures(table, assertion, keys):
    good, bad = table.rows
    assertion(good)
    text = message(assertion, table)
    assert text == message(assertion, [bad]) == message(assertion, bad)
    assert text.startswith("kalman-transposed in float32: ")
    assert all(f"{bad[key]:.3g}" in text for key in keys)


def test_a_rows_limits_can_be_tightened(table):
    good = table.rows[0]
    assert "above 1e-09" in message(assert_accurate, good, tolerance=1e-9)
    assert "sigma_error" in message(assert_accurate, good, sigmas=0)


@pytest.mark.parametrize("assertion", ASSERTIONS)
def test_a_breakdown_fails_every_assertion(assertion):
    table = sl.compare("kalman", *cases.vague(), "float16")
    assert "broke down (overflow) at step 0" in message(assertion, table)


def test_null_for_an_infinite_error_in_saved_results_is_no_pass(table):
    saved = json.loads(json.dumps(table.rows[0] | {"cov_error": None}))
    assert "cov_error is not finite" in message(assert_accurate, saved)


def test_a_long_list_of_failures_is_cut(table):
    assert message(assert_definite, [table.rows[1]] * 25).splitlines()[10:] == ["And 15 more."]


def test_rows_of_measure_are_judged_and_a_vector_is_no_covariance():
    table = sl.measure(lambda a: a @ np.ones(3), np.array([2048.0, 1, 1]), arithmetics=["float16"])
    assert_accurate(table)
    assert f"error is {2 / 2050:.3g}" in message(assert_accurate, table, tolerance=1e-4)
    with pytest.raises(sl.InputError, match="nothing to check"):
        assert_definite(table)


def test_an_array_fails_at_its_first_and_its_worst_step():
    assert_accurate([10, 10.001], [10, 10])
    assert message(assert_accurate, [10, 10.1, 10, 11], [10] * 4) == (
        "The relative error is above 0.001 at 2 of 4 steps: first at step 1 (0.01), and worst at "
        "step 3 (0.1)."
    )


def test_a_small_variance_does_not_hide_in_the_norm():
    right, held = np.diag([1, 1e-12]), np.diag([1, 0.5e-12])
    text = message(assert_accurate, [right, held], [right, right])
    assert "of a variance" in text and "step 1 (0.5)" in text


def test_differences_below_float64_count():
    one = sl.arithmetic("mp60").array([1 + TINY])
    assert "(1e-40)" in message(assert_accurate, one, [1], tolerance=1e-50)
    assert "(1e-40)" in message(assert_symmetric, [[1, TINY], [0, 1]], tolerance=0)
    assert "is -5e-41" in message(assert_definite, [[1, 1], [1, 1 - TINY]])


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_asymmetry_and_the_least_eigenvalue_match_closed_forms_at_any_scale(scale):
    skew, saddle = scale * np.array([[1, 1], [0, 1]]), scale * np.array([[1, 2], [2, 1]])
    assert f"step 1 ({(2 / 3) ** 0.5:.3g})" in message(assert_symmetric, [I, skew])
    text = message(assert_definite, [I, I, saddle, saddle])
    assert f"2 of 4 steps, first at step 2. There its least eigenvalue is {-scale:.3g}," in text


def test_complex_matrices_are_judged_as_hermitian():
    assert_symmetric([[1, 1j], [-1j, 1]], tolerance=0)
    assert_definite([[1, 1j], [-1j, 1]])
    assert "asymmetry" in message(assert_symmetric, np.array([[1, 1j], [1j, 1]]))
    assert "eigenvalue is -1," in message(assert_definite, np.array([[1, 2j], [-2j, 1]]))


def test_singular_is_allowed_and_a_tolerance_is_relative_to_the_diagonal():
    assert_definite([np.zeros((2, 2)), np.ones((2, 2))])
    nearly = np.array([[1e12, 1.001], [1.001, 1e-12]])
    assert_definite(nearly, tolerance=0.0011)
    assert "indefinite" in message(assert_definite, nearly, tolerance=0.0009)


@settings(max_examples=30)
@given(covariances((2, 6), 1e8), st.sampled_from([0.99, 1.01]))
def test_definiteness_turns_at_the_known_least_eigenvalue(P, shift):
    shifted = P - shift * 1e-8 * np.eye(len(P))
    if shift < 1:
        assert_definite(shifted)
    else:
        assert "eigenvalue is -1e-10" in message(assert_definite, shifted)


@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked])
def test_what_is_not_finite_never_passes(bad):
    P = np.ma.array([I, I])
    P[1, 0, 0] = bad
    for assertion, *more in [(assert_symmetric,), (assert_definite,), (assert_accurate, P)]:
        assert "not finite at step 1" in message(assertion, P, *more)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: assert_definite([]), "nothing to check"),
        (lambda: assert_definite(np.ones((2, 3))), r"shape \(n, n\)"),
        (lambda: assert_definite(np.ones((0, 2, 2))), "empty"),
        (lambda: assert_definite([[1, 0], [0]]), "array of numbers"),
        (lambda: assert_definite(None), "array of numbers"),
        (lambda: assert_definite({"indefinite_steps": 0}, tolerance=1), "no tolerance"),
        (lambda: assert_definite(sl.run("ud", *cases.vague())), "sl.compare"),
        (lambda: assert_symmetric(I, tolerance=np.nan), "tolerance must be"),
        (lambda: assert_accurate(I), "needs a reference"),
        (lambda: assert_accurate(I, [1, 1]), "shape"),
        (lambda: assert_accurate({"error": 0}, 1e-3), "no reference"),
    ],
)
def test_a_check_that_cannot_be_made_is_refused(use, cause):
    with pytest.raises(sl.InputError, match=cause):
        use()
