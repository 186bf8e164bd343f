"""The square-root Rauch-Tung-Striebel smoother by QR, which needs no inverse of `F`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stabilitylab.estimators.state_space.kalman import advance
from stabilitylab.estimators.state_space.needs import definite_predictions, needs
from stabilitylab.estimators.state_space.sqrt_kalman import SQRT_KALMAN, Root
from stabilitylab.linalg.basics import Matrix, Vector, zeros_like
from stabilitylab.linalg.orthogonal import lower_factor
from stabilitylab.linalg.solving import solve_upper
from stabilitylab.linalg.triangular import times_lower, triangularize_stacked


class Predicted(NamedTuple):
    """`[[L, 0], [G, C]]` is a factor of the joint covariance of this state and the one before."""

    x: Vector
    L: Matrix
    G: Matrix
    C: Matrix


def predict(state: Root, F: Matrix, Q_root: Matrix, B: Matrix, u: Vector) -> Predicted:
    """The square-root filter's time update, with the old factor carried through its reflections."""
    (x, L), n = state, len(F)
    M = triangularize_stacked(
        np.vstack([times_lower(F, L), L]).T, np.vstack([Q_root, zeros_like(L)]).T
    ).T
    return Predicted(advance(x, F, B, u), M[:n, :n], M[n:, :n], M[n:, n:])


def smooth(state: Root, filtered: Root, predicted: Predicted) -> Root:
    """With the gain `A = G L⁻¹`, the smoothed covariance is `A P Aᵀ + C Cᵀ`: a sum."""
    A = solve_upper(predicted.L.T, predicted.G.T).T
    L = lower_factor(np.hstack([times_lower(A, state.L), predicted.C]))
    return Root(filtered.x + A @ (state.x - predicted.x), L)


ARRAY_RTS = replace(
    SQRT_KALMAN,
    name="array-rts",
    predict=predict,
    smooth=smooth,
    summary="The square-root RTS smoother by QR, which needs no inverse of F",
    prepare=needs("array-rts", (definite_predictions, "mbf")),
)
