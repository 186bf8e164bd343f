"""Factored forms keep a semidefinite covariance where conventional ones lose it."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from stabilitylab.errors import InputError
from stabilitylab.estimators.state_space import ALGORITHMS, StateSpace
from stabilitylab.lab.runner import exact_run, run
from tests.estimators.state_space.models import problems, spline

FACTORED = [a for a in ALGORITHMS if a.family == "factored"]
NARROW = ["float16", "bfloat16", "float8_e5m2", "float16:rounding=down", "dec3", "q8.8"]


def is_semidefinite(P):
    """In fractions. The allowance covers only the read-out, which multiplies in over 50 digits."""
    P = np.vectorize(Fraction, otypes=[object])(P)
    P = (P + P.T) / 2 + np.diag(P.diagonal()) / 10**48
    for i, row in enumerate(P):
        if row[i] < 0 or (row[i] == 0 and row[i:].any()):
            return False
        if row[i]:
            P[i + 1 :] -= np.outer(P[i + 1 :, i] / row[i], row)
    return True


@pytest.mark.parametrize("algorithm", FACTORED, ids=repr)
@settings(max_examples=12)
@given(problem=problems, arithmetic=st.sampled_from(NARROW), vagueness=st.sampled_from([1, 16]))
def test_factored_forms_are_semidefinite_short_of_a_breakdown(
    algorithm, problem, arithmetic, vagueness
):
    arguments, y = problem
    model = StateSpace(**arguments | {"P0": arguments["P0"] * vagueness})
    try:
        _, covariances = exact_run(algorithm, model, y, arithmetic)
    except InputError:
        reject()
    finite = all(abs(x) < np.inf for x in covariances.flat)
    if not (finite and all(map(is_semidefinite, covariances))):
        assert run(algorithm, model, y, arithmetic).breakdown


def test_the_same_check_finds_kalman_indefinite_and_ud_not():
    model, y = StateSpace(**spline(4, 0.1)), np.zeros(8)
    assert not all(map(is_semidefinite, exact_run("kalman", model, y, "bfloat16")[1]))
    assert all(map(is_semidefinite, exact_run("ud", model, y, "bfloat16")[1]))


@pytest.mark.parametrize("name", ["sqrt-kalman", "potter", "carlson", "ud", "kalman", "mbf"])
def test_exact_zeros_in_P0_Q_and_R_are_no_breakdown_and_no_clamp(name):
    model = StateSpace(
        F=np.eye(3) + np.eye(3, k=1),
        H=[0, 1, 0],
        Q=np.diag([0, 1, 0]),
        R=0,
        x0=[0, 0, 0],
        P0=np.diag([0, 4, 0]),
    )
    result = run(name, model, [1, 2, 3], "float16")
    assert (result.breakdown, result.clamps) == (None, 0)
    assert result.means.tolist() == [[0, 1, 0], [1, 2, 0], [3, 3, 0]]
    assert not result.covariances.any()
