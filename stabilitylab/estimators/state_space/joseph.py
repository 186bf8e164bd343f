"""Joseph's form of the Kalman filter. Bucy and Joseph (1968)."""

from dataclasses import replace

from stabilitylab.estimators.state_space.kalman import KALMAN, Gaussian, gain
from stabilitylab.linalg.basics import Matrix, Vector, identity_like


def covariance(P: Matrix, K: Matrix, H: Matrix, R: Matrix) -> Matrix:
    """A sum of two semidefinite terms, whatever the gain's error."""
    A = identity_like(P) - K @ H
    return A @ P @ A.T + K @ R @ K.T


def update(state: Gaussian, H: Matrix, R: Matrix, y: Vector) -> Gaussian:
    x, P = state
    K, _ = gain(P, H, R)
    return Gaussian(x + K @ (y - H @ x), covariance(P, K, H, R))


JOSEPH = replace(
    KALMAN,
    name="joseph",
    update=update,
    summary="The Kalman filter with (I - K H) P (I - K H)ᵀ + K R Kᵀ",
    family="stabilised",
)
