from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from stabilitylab import arithmetic, compare, to_float
from stabilitylab.errors import InputError
from stabilitylab.estimators.given import floats
from stabilitylab.estimators.stationary import ALGORITHMS, REFERENCE, Stationary
from stabilitylab.estimators.stationary.differences import root_of_difference
from stabilitylab.estimators.stationary.lag_wiener import variance_bound
from stabilitylab.lab.runner import run
from tests.estimators.stationary import examples
from tests.estimators.stationary.examples import (
    general,
    second_order,
    singular,
    solved,
    two_channels,
    vowel,
)
from tests.exactly import exact_run

ALL = (*ALGORITHMS, REFERENCE)
NAMED = {algorithm.name: algorithm for algorithm in ALGORITHMS}
PRECISE, CLOSE = "mp60", 1e-35


def each(algorithms):
    return pytest.mark.parametrize("algorithm", algorithms, ids=lambda a: a.name)


def gap_at_lag(algorithm, example, steps, lag):
    model, dense = solved(example, steps)
    found = exact_run(algorithm, model, dense.y, PRECISE, lag=lag)
    return dense.gap(found, [(k, k + lag) for k in range(steps - lag)])


@each(ALL)
@pytest.mark.parametrize(
    ("example", "steps", "lags"), [(second_order, 8, 2), (two_channels, 6, 3), (vowel, 11, 10)]
)
def test_every_lag_matches_the_dense_solve(algorithm, example, steps, lags):
    assert max(gap_at_lag(algorithm, example, steps, lag) for lag in range(lags)) < CLOSE


@each(ALL)
@pytest.mark.parametrize(
    ("example", "lag", "refusing"),
    [
        (second_order, 2, {"lag-covariance", "lag-wiener"}),
        (second_order, 7, {"lag-covariance", "lag-wiener"}),
        (general, 0, set()),
        (general, 1, {"lag-covariance", "lag-wiener"}),
        (singular, 0, {"lag-covariance", "lag-rauch"}),
        (singular, 1, {"lag-covariance", "lag-rauch", "lag-wiener"}),
    ],
)
def test_other_models_match_the_dense_solve_or_are_refused(algorithm, example, lag, refusing):
    if algorithm.name in refusing:
        with pytest.raises(InputError, match=f"{algorithm.name} .*lag-augmented"):
            gap_at_lag(algorithm, example, 8, lag)
    else:
        assert gap_at_lag(algorithm, example, 8, lag) < CLOSE


@each([algorithm for algorithm in ALL if algorithm.path])
@pytest.mark.parametrize("example", [second_order, general])
@pytest.mark.parametrize("point", [0, 3, 7])
def test_a_path_matches_the_dense_solve(algorithm, example, point):
    model, dense = solved(example, 8)
    found = exact_run(algorithm, model, dense.y, PRECISE, point=point)
    assert dense.gap(found, [(point, last) for last in range(point, 8)]) < CLOSE


@each(ALL)
@pytest.mark.parametrize(
    ("R", "steady"), [(0.01, 0.008799), (0.09, 0.047017), (0.25, 0.082090), (1, 0.141121)]
)
def test_the_filter_settles_at_the_known_variance(algorithm, R, steady):
    result = run(algorithm, second_order(R), np.zeros(50), "float64")
    assert result.covariances[-1, 0, 0] == pytest.approx(steady, abs=5e-7)


@each(ALL)
def test_the_watched_matrices_match_the_riccati_equations_solution(algorithm):
    model = second_order()
    F, H, K, R = (floats(getattr(model, name)) for name in "FHKR")
    P = solve_discrete_are(F.T, H.T, K - F @ K @ F.T, R)
    P -= P @ H.T @ H @ P / (H @ P @ H.T + R)
    for name, expected in {"state": P, "s": K - P}.items():

        def read(state, K, name=name):
            matrix = algorithm.watch(state, K)[name]
            return matrix[0], matrix

        found = run(replace(algorithm, read=read), model, np.zeros(30), "mp30", lag=1)
        assert found.covariances[-1] == pytest.approx(expected, abs=1e-12)


def test_on_the_vowel_only_the_conventional_lag_forms_fail():
    model = vowel()
    rows = compare(list(NAMED), model, model.simulate(100)[1], ["float64"], lag=2).rows
    failing = {"lag-covariance", "lag-rauch"}
    assert {row["algorithm"]: row["verdict"] for row in rows} == {
        name: "failed" if name in failing else "ok" for name in NAMED
    }


def test_the_reference_is_steady_long_after_the_conventional_forms_diverge():
    model = vowel()
    y = model.simulate(1000)[1]
    low, high = (run(REFERENCE, model, y, name, lag=2).means for name in ("float32", "float64"))
    assert low == pytest.approx(high, abs=1e-3)


def test_the_factor_of_a_singular_difference_is_as_close_as_its_rounding():
    """The last pivot is tiny beside its column's rounding, so a fixed order would lose digits."""
    B = np.array([[1, 0.3], [0.7, 1], [0.6, 0.2], [1e-4, 0]])
    A = np.random.default_rng(0).standard_normal((4, 4))
    single = arithmetic("float32")
    for order in (slice(None), slice(None, None, -1)):
        K, taken = single.array((A @ A.T + B @ B.T)[order, order]), single.array(A[order])
        G = to_float(root_of_difference(K, taken))
        assert pytest.approx((B @ B.T)[order, order], abs=1e-5) == G @ G.T


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pivot_far_below_the_noise_in_its_column_leaves_the_factor_small(sign):
    double = arithmetic("float64")
    noise = double.array([[1e-32, sign * 1e-16], [sign * 1e-16, -1e-16]])
    G = to_float(root_of_difference(noise, double.array(np.zeros((2, 1)))))
    assert abs(G @ G.T).max() < 1e-30


def test_the_printed_vowel_gives_a_negative_variance_and_the_consistent_one_keeps_its_bound():
    model, y = vowel(R=0.010889), np.zeros(150)
    printed = Stationary._unchecked(F=model.F, H=model.H, K=examples.PRINTED_K, R=model.R)
    wrong, right = (
        run(NAMED["lag-wiener"], each, y, "float64", lag=9).covariances for each in (printed, model)
    )
    assert wrong[-1, 0, 0] == pytest.approx(-0.25, abs=0.01)
    assert right[-1, 0, 0] == pytest.approx(0.00417, abs=1e-5)
    assert variance_bound(model) == [[1.0889]]
    assert ((right > 0) & (right < variance_bound(model))).all()
    with pytest.raises(InputError, match=r"indefinite\. wiener"):
        NAMED["array-wiener"].prepare(printed.inputs(y))


def test_a_float64_lyapunov_solution_is_served_like_the_exact_one():
    exact = vowel()
    K = solve_discrete_lyapunov(exact.F, np.diag([0] * 9 + [1]))
    model = Stationary(F=exact.F, H=exact.H, K=K * (1.0889 / K[0, 0]), R=exact.R)
    y = exact.simulate(12)[1]
    truth = run(REFERENCE, exact, y, "float64", lag=9).means
    for name in ("array-wiener", "lag-wiener"):
        assert run(NAMED[name], model, y, "float64", lag=9).means == pytest.approx(truth, abs=1e-6)


def test_the_array_form_keeps_a_variance_far_below_the_rounding_of_K():
    result = run(NAMED["array-wiener"], second_order(R=1e-10), np.zeros(20), "float32")
    assert result.covariances == pytest.approx(1e-10, rel=1e-5, abs=0)


def test_rauch_refuses_a_singular_state_variance():
    model = Stationary(F=np.eye(2) / 2, H=[1, 0], K=np.ones((2, 2)), R=1)
    with pytest.raises(InputError, match=r"K is singular.*lag-augmented"):
        NAMED["lag-rauch"].prepare(model.inputs([1, 2], lag=1))


@each(ALL)
def test_no_breakdown_in_an_easy_run(algorithm):
    model = second_order()
    assert not run(algorithm, model, model.simulate(10)[1], "float16", lag=1).breakdown
