"""The conventional Kalman filter, and three forms that differ from it by a line.

Kalman (1960), as (2.6) of Prvan and Osborne (1988).
"""

from dataclasses import replace
from typing import Any, NamedTuple

from stabilitylab.estimators.algorithm import Algorithm
from stabilitylab.estimators.state_space.model import StateSpace
from stabilitylab.estimators.state_space.needs import needs
from stabilitylab.linalg.basics import Matrix, Vector, identity_like, symmetrized
from stabilitylab.linalg.solving import divide, solve


class Gaussian(NamedTuple):
    x: Vector
    P: Matrix


def advance(x: Vector, F: Matrix, B: Matrix, u: Vector) -> Vector:
    """The predicted mean."""
    return F @ x if B is None else F @ x + B @ u


def start(x0: Vector, P0: Matrix) -> Gaussian:
    return Gaussian(x0, P0)


def predict(state: Any, F: Matrix, Q: Matrix, B: Matrix, u: Vector) -> Gaussian:
    return Gaussian(advance(state.x, F, B, u), F @ state.P @ F.T + Q)


def gain(P: Matrix, H: Matrix, R: Matrix) -> tuple[Matrix, Matrix]:
    """The gain `P Hᵀ S⁻¹`, and the innovation's covariance `S`."""
    PHt = P @ H.T
    S = H @ PHt + R
    return divide(PHt, S), S


def update(state: Any, H: Matrix, R: Matrix, y: Vector) -> Gaussian:
    x, P = state.x, state.P
    K, _ = gain(P, H, R)
    return Gaussian(x + K @ (y - H @ x), P - K @ (H @ P))


def update_ikh(state: Gaussian, H: Matrix, R: Matrix, y: Vector) -> Gaussian:
    x, P = state
    K, _ = gain(P, H, R)
    return Gaussian(x + K @ (y - H @ x), (identity_like(P) - K @ H) @ P)


def update_transposed(state: Gaussian, H: Matrix, R: Matrix, y: Vector) -> Gaussian:
    """The same gain while `P` is symmetric. Once it is not, nothing damps the asymmetry."""
    x, P = state
    HP = H @ P
    K = solve(HP @ H.T + R, HP).T
    return Gaussian(x + K @ (y - H @ x), P - K @ HP)


def update_symmetrized(state: Gaussian, H: Matrix, R: Matrix, y: Vector) -> Gaussian:
    x, P = update(state, H, R, y)
    return Gaussian(x, symmetrized(P))


KALMAN = Algorithm(
    "kalman",
    update,
    predict,
    start,
    kind=StateSpace.kind,
    summary="The conventional Kalman filter, with P - K (H P)",
    prepare=needs(),
)
KALMAN_IKH = replace(
    KALMAN, name="kalman-ikh", update=update_ikh, summary="The Kalman filter with (I - K H) P"
)
KALMAN_TRANSPOSED = replace(
    KALMAN,
    name="kalman-transposed",
    update=update_transposed,
    summary="The Kalman filter with its gain taken as (S⁻¹ H P)ᵀ",
)
KALMAN_SYMMETRIZED = replace(
    KALMAN,
    name="kalman-symmetrized",
    update=update_symmetrized,
    summary="The Kalman filter, then (P + Pᵀ)/2",
    family="stabilised",
)
