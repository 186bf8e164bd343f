import numpy as np
import pytest

import stabilitylab as sl
from stabilitylab.linalg.factors import square_root
from stabilitylab.linalg.pivoted import gram_schmidt, pivoted_root, weighted_columns

SINGLE = sl.arithmetic("float32")
# Rank 2, and its first two rows nearly alike, so that the second pivot is mostly rounding error.
COLUMNS = np.array([[1, 0.3], [1, 0.3004], [0.2, 1], [0.7, -1]])


def scaled_error(product, P):
    return abs((product - P) / np.sqrt(np.outer(P.diagonal(), P.diagonal()))).max()


@pytest.mark.parametrize("units", [[1, 1, 1, 1], [1e6, 1e-3, 1, 1e-7]])
def test_pivoted_factors_multiply_out_where_a_fixed_order_does_not(units):
    G = COLUMNS * np.array(units)[:, None]
    P = G @ G.T
    plain, L = (sl.to_float(root(SINGLE.array(P))) for root in (square_root, pivoted_root))
    U, d = map(sl.to_float, gram_schmidt(*weighted_columns(SINGLE.array(P))))
    assert scaled_error(plain @ plain.T, P) > 1e-4
    assert scaled_error(L @ L.T, P) < 1e-6
    assert scaled_error(U * d @ U.T, P) < 1e-6
    assert not np.triu(L, 1).any()
    assert (np.tril(U) == np.eye(4)).all()


@pytest.mark.parametrize("name", ["sqrt-kalman", "potter", "carlson", "ud", "array-rts"])
def test_a_factored_form_is_not_blamed_for_a_singular_noise(name):
    Q = COLUMNS @ COLUMNS.T
    model = sl.StateSpace(F=np.eye(4) / 2, H=[1, 0, 1, 0], Q=Q, R=1, x0=[0] * 4, P0=np.eye(4))
    [row] = sl.compare([name], model, [1, 2, 3, 4], ["float32"]).rows
    assert row["cov_error"] < 1e-5
