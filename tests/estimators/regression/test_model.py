from fractions import Fraction

import numpy as np
import pytest

from stabilitylab.errors import InputError
from stabilitylab.estimators.regression import Regression

GOOD = {"U": np.ones((3, 2)), "P0": 1}


@pytest.mark.parametrize("unit", [1, 1j])
def test_simulated_noise_has_unit_variance(unit):
    U = np.random.default_rng(1).standard_normal((6000, 2)) * unit
    w, y = Regression(U=U, P0=1).simulate(5000)
    assert w.shape == (5000, 2)
    assert np.var(y - U[:5000] @ w[-1]) == pytest.approx(1, abs=0.06)


def test_exact_values_reach_the_algorithm_unrounded():
    third = Fraction(1, 3)
    fixed = Regression(U=[1, 2], forgetting=third, P0=third).inputs([1, 2]).fixed
    assert fixed["forgetting"] == fixed["P0"][0, 0] == third


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"U": []}, "U must have shape"),
        ({"U": [[1, np.nan]]}, "U must be complete"),
        ({"forgetting": 0}, "above 0"),
        ({"forgetting": 1.01}, "at most 1"),
        ({"forgetting": [0.9, 0.9]}, "one number"),
        ({"P0": 0}, "positive definite"),
        ({"P0": -1}, "not a covariance"),
        ({"P0": [[1, 1j], [-1j, 1]]}, "positive definite"),
        ({"P0": np.eye(3)}, "2×2"),
        ({"w0": [1, 2, 3]}, r"w0 must have shape \(2,\)"),
    ],
)
def test_a_bad_model_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Regression(**GOOD | change)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda model: model.inputs([1, 2, 3, 4]), r"y must have shape \(3,\)"),
        (lambda model: model.inputs(np.ones((3, 2))), "y must have shape"),
        (lambda model: model.inputs([1, 2, 3], lag=1), "no lag"),
        (lambda model: model.inputs([1, 2, 3], point=0), "no point"),
        (lambda model: model.simulate(4), "at most 3 steps"),
    ],
)
def test_a_bad_use_is_refused(use, message):
    with pytest.raises(InputError, match=message):
        use(Regression(**GOOD))
