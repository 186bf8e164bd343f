import os
import subprocess
import sys

import numpy as np
import pytest

from stabilitylab.estimators.draws import applied, noise

SIMULATE = """
import hashlib, numpy as np, stabilitylab as sl
A = np.random.default_rng(0).standard_normal((9, 9)) / 9
C = np.eye(9) + (A + A.T) / 2
for model in (
    sl.StateSpace(F=A, H=A, Q=C, R=C, x0=A[0], P0=C),
    sl.Stationary.from_ar([-0.6, 0.2, -0.1, 0.3], R=0.1, variance=1),
    sl.Regression(U=A + 1j * C, P0=1),
):
    print(hashlib.sha256(model.simulate(9)[1].tobytes()).hexdigest())
"""


class UnitVectors:
    """With these in place of white noise, the draws are the columns of the factor."""

    def standard_normal(self, shape):
        return np.eye(*shape)


@pytest.mark.parametrize("rank", range(6))
def test_noise_has_its_covariance_at_any_rank_and_scale(rank):
    random = np.random.default_rng(rank)
    for _ in range(200):
        G = random.standard_normal((5, rank)) * 10.0 ** random.integers(-9, 9, (5, 1))
        G[random.integers(5)] *= random.integers(2)
        P, sizes = G @ G.T, np.linalg.norm(G, axis=1)
        draws = noise(UnitVectors(), P, 5)
        assert (abs(draws.T @ draws - P) <= 1e-13 * np.outer(sizes, sizes)).all()


def test_a_stack_draws_as_each_of_its_matrices_would():
    G = np.random.default_rng(0).standard_normal((4, 4, 3))
    stack = G @ G.swapaxes(1, 2)
    alone = [noise(UnitVectors(), P, 4)[k] for k, P in enumerate(stack)]
    assert np.array_equal(noise(UnitVectors(), stack, 4), alone)


def test_products_match_numpys_on_complex_integers():
    A, x = np.arange(12).reshape(3, 4) * (1 - 2j), np.arange(8).reshape(2, 4) * (3 + 1j)
    assert np.array_equal(applied(A, x), x @ A.T)


def test_a_seed_gives_the_same_bits_under_another_blas_kernel():
    printed = [
        subprocess.check_output([sys.executable, "-c", SIMULATE], env=os.environ | choice).split()
        for choice in ({}, {"OPENBLAS_CORETYPE": "Nehalem"})
    ]
    assert printed[0] == printed[1]
    assert len(printed[0]) == 3
