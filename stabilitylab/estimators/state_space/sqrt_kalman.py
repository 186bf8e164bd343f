"""The array square-root filter. Morf and Kailath (1975)."""

from typing import Any, NamedTuple

import numpy as np

from stabilitylab.estimators.algorithm import Algorithm
from stabilitylab.estimators.state_space.kalman import advance
from stabilitylab.estimators.state_space.model import StateSpace
from stabilitylab.estimators.state_space.needs import needs
from stabilitylab.linalg.basics import Matrix, Vector, zeros_like
from stabilitylab.linalg.factors import square_root
from stabilitylab.linalg.orthogonal import rotate
from stabilitylab.linalg.pivoted import pivoted_root
from stabilitylab.linalg.solving import solve_lower
from stabilitylab.linalg.triangular import times_lower, triangularize_stacked


class Root(NamedTuple):
    """A mean, and a factor with `L Lᵀ = P`. It is lower triangular in all forms but Potter's."""

    x: Vector
    L: Matrix


def root_of_Q(Q: Matrix, nearly_singular: tuple[str, ...]) -> Matrix:
    return pivoted_root(Q) if "Q" in nearly_singular else square_root(Q)


def root_of_R(R: Matrix, nearly_singular: tuple[str, ...]) -> Matrix:
    return pivoted_root(R) if "R" in nearly_singular else square_root(R)


def start(x0: Vector, P0: Matrix, nearly_singular: tuple[str, ...]) -> Root:
    return Root(x0, pivoted_root(P0) if "P0" in nearly_singular else square_root(P0))


def add_noise(FL: Matrix, Q_root: Matrix) -> Matrix:
    """The lower triangular factor of `FL FLᵀ + Q`."""
    return triangularize_stacked(FL.T, Q_root.T)[: len(FL)].T


def predict(state: Root, F: Matrix, Q_root: Matrix, B: Matrix, u: Vector) -> Root:
    return Root(advance(state.x, F, B, u), add_noise(times_lower(F, state.L), Q_root))


def update(state: Any, H: Matrix, R_root: Matrix, y: Vector) -> Root:
    """Rotate `[[√R, H L], [0, L]]` into `[[√S, 0], [K √S, L⁺]]`.

    Clearing each row of `H L` from the right keeps `L` triangular throughout.
    """
    x, L, (m, n) = state.x, state.L, H.shape
    M = np.block([[R_root, times_lower(H, L)], [zeros_like(L, n, m), L]])
    for i in range(m):
        for j in reversed(range(m, m + n)):
            rows = [*range(i, m), *range(j, m + n)]
            M[rows, i], M[rows, j] = rotate(M[rows, i], M[rows, j], 0)
    return Root(x + M[m:, :m] @ solve_lower(M[:m, :m], y - H @ x), M[m:, m:])


def read(state: Root) -> tuple[Vector, Matrix]:
    return state.x, state.L @ state.L.T


SQRT_KALMAN = Algorithm(
    "sqrt-kalman",
    update,
    predict,
    start,
    derive={"Q_root": root_of_Q, "R_root": root_of_R},
    read=read,
    kind=StateSpace.kind,
    summary="The array square-root filter, by orthogonal transformations",
    family="factored",
    prepare=needs(),
)
