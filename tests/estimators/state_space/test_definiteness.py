"""Factored forms keep a semidefinite covariance where conventional ones lose it."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

from stabilitylab.errors import InputError
from stabilitylab.estimators.state_space import ALGORITHMS, StateSpace
from stabilitylab.lab.runner import run
from stabilitylab.testing import arithmetics, models
from tests.estimators.state_space.models import FEATURES, degenerate_problems, spline
from tests.exactly import exact_run

FACTORED = [a for a in ALGORITHMS if a.family == "factored"]
PROBLEMS = models(states=(2, 3), steps=(1, 5), spread=1e4, features=FEATURES) | (
    degenerate_problems.map(lambda problem: (StateSpace(**problem[0]), problem[1]))
)


def is_semidefinite(P):
    """In fractions. The allowance covers only the read-out, which multiplies in over 50 digits."""
    P = np.vectorize(Fraction, otypes=[object])(P)
    P = (P + P.T) / 2 + np.diag(P.diagonal() / 10**48)
    for i, row in enumerate(P):
        if row[i] < 0 or (row[i] == 0 and row[i:].any()):
            return False
        if row[i]:
            P[i + 1 :] -= np.outer(P[i + 1 :, i] / row[i], row)
    return True


@settings(max_examples=40)
@given(PROBLEMS, arithmetics(bits=(3, 12)) | arithmetics())
def test_factored_forms_are_semidefinite_short_of_a_breakdown(problem, arithmetic):
    for algorithm in FACTORED:
        try:
            _, covariances = exact_run(algorithm, *problem, arithmetic)
        except InputError as refusal:
            assert "needs" in str(refusal) or "singular" in str(refusal)
            continue
        finite = all(abs(x) < np.inf for x in covariances.flat)
        if not (finite and all(map(is_semidefinite, covariances))):
            assert run(algorithm, *problem, arithmetic).breakdown, algorithm.name


def test_the_check_itself_sees_below_float64():
    assert is_semidefinite([[1, 1], [1, 1]])
    assert not is_semidefinite([[1, 1], [1, 1 - Fraction(1, 10**40)]])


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
