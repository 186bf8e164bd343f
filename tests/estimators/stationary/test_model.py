from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from stabilitylab.errors import InputError
from stabilitylab.estimators.given import floats, fractions
from stabilitylab.estimators.stationary import Stationary, rational
from tests.estimators.stationary.examples import PRINTED_K, VOWEL, general, second_order, vowel


@pytest.mark.parametrize("a", [[0.5], [-0.1, -0.8], [0.3, 0], VOWEL])
def test_from_ar_solves_the_lyapunov_equation_exactly(a):
    model = Stationary.from_ar(a, R=1, noise_variance=0.75)
    F, K = fractions(model.F), fractions(model.K)
    assert (np.diag([0] * (len(a) - 1) + [0.75]) == K - F @ K @ F.T).all()


def test_from_ar_matches_the_papers_second_order_example():
    model = Stationary.from_ar(["-0.1", "-0.8"], R=1, noise_variance="0.0675")
    assert model.K.tolist() == [[0.25, 0.125], [0.125, 0.25]]
    assert model.F.tolist() == [[0, 1], [Fraction(8, 10), Fraction(1, 10)]]


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_fit_recovers_a_simulated_model(scale):
    signal, _ = second_order().simulate(20_000)
    model = Stationary.fit(signal * scale, 2, R=1)
    assert model.F[-1] == pytest.approx([0.8, 0.1], abs=0.02)
    assert float(model.K[0, 0]) / scale**2 == pytest.approx(np.mean(signal**2))


def test_simulation_has_the_models_covariances():
    model = general()
    signal, y = model.simulate(40_000)
    F, H, K = model.F, model.H, model.K
    assert np.cov(signal.T) == pytest.approx(H @ K @ H.T, rel=0.05)
    assert signal[1:].T @ signal[:-1] / len(y) == pytest.approx(H @ F @ K @ H.T, abs=0.2)
    assert np.cov((y - signal).T) == pytest.approx(model.R, abs=0.03)


def test_a_factor_matches_its_matrix_to_a_hundred_digits_at_any_scale():
    A = fractions(np.array([[1e-30, 3e-30], [1, 2], [5e20, -1e20]]))
    P = A @ A.T
    G, _ = rational.factor(P, P.diagonal())
    assert G.shape == (3, 2)
    assert abs((G @ G.T - P) / P).max() < 1e-100


def test_a_factor_of_a_matrix_with_rounding_noise_is_as_close_as_the_noise():
    F = vowel().F
    K = solve_discrete_lyapunov(F, np.diag([0] * 9 + [1]))
    K = (K + K.T) / 2
    Q = rational.input_variance(F, K)
    G, _ = rational.factor(Q, K.diagonal())
    assert floats(G @ G.T) == pytest.approx(floats(Q), abs=1e-10)


GOOD = {"F": 0.5, "H": 1, "K": 1, "R": 1}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Stationary(**GOOD | {"F": 1.5}), "eigenvalue -1.25.*from_ar"),
        (lambda: Stationary(**GOOD | {"F": 1.5, "K": 1e-40}), "does not fit F"),
        (lambda: Stationary(**GOOD | {"F": 1e200}), "range of float64"),
        (lambda: Stationary(F=vowel().F, H=vowel().H, K=PRINTED_K, R=1), r"eigenvalue -\S+e-06"),
        (lambda: Stationary(**GOOD | {"K": -1}), "K is not a covariance"),
        (lambda: Stationary(**GOOD | {"R": 0}), "R must be positive definite"),
        (lambda: Stationary(**GOOD | {"H": [1, 0]}), "H must be 1×1"),
        (lambda: Stationary(**GOOD | {"F": np.ones((3, 1, 1))}), "StateSpace"),
        (lambda: Stationary.from_ar([-1], R=1, variance=1), "unstable"),
        (lambda: Stationary.from_ar([-1.6, 0.5], R=1, variance=1), "unstable"),
        (lambda: Stationary.from_ar([], R=1, variance=1), "must be a list"),
        (lambda: Stationary.from_ar([0.5], R=1), "neither"),
        (lambda: Stationary.from_ar([0.5], R=1, variance=1, noise_variance=1), "both"),
        (lambda: Stationary.from_ar([0.5], R=1, variance=0), "positive"),
        (lambda: Stationary.fit([1, 2], 2, R=1), "more than 2 values"),
        (lambda: Stationary.fit([0, 0, 0], 1, R=1), "nonzero"),
        (lambda: Stationary.fit([1, 2, 3], 0, R=1), "order"),
        (lambda: second_order().inputs([1, np.nan]), "step 1.*StateSpace"),
        (lambda: second_order().inputs([]), "at least one"),
        (lambda: general().inputs([1, 2]), r"\(steps, 2\)"),
        (lambda: second_order().inputs([1, 2], lag=-1), "whole number"),
        (lambda: second_order().inputs([1, 2], lag=0.5), "whole number"),
        (lambda: second_order().inputs([1, 2], lag=2), "less than the number of steps"),
        (lambda: second_order().inputs([1, 2], point=2), "less than the number of steps"),
        (lambda: second_order().inputs([1, 2], lag=1, point=0), "not both"),
        (lambda: second_order().inputs(np.zeros(10**5), lag=10**4), "at most 1,000"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
