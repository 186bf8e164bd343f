"""The modified Bryson-Frazier smoother, which inverts only `S`. Bierman (1973)."""

from dataclasses import replace
from typing import NamedTuple

from stabilitylab.estimators.state_space.kalman import KALMAN, Gaussian, gain
from stabilitylab.linalg.basics import Matrix, Vector, zeros_like
from stabilitylab.linalg.solving import solve


class Updated(NamedTuple):
    """The filter's estimate, and the gain and innovation that the backward pass uses again."""

    x: Vector
    P: Matrix
    K: Matrix
    S: Matrix
    e: Vector


class Smoothed(NamedTuple):
    """The smoothed estimate, the adjoint variable, and the adjoint's covariance."""

    x: Vector
    P: Matrix
    adjoint: Vector
    Lambda: Matrix


def update(state: Gaussian, H: Matrix, R: Matrix, y: Vector) -> Updated:
    x, P = state
    (K, S), e = gain(P, H, R), y - H @ x
    return Updated(x + K @ e, P - K @ (H @ P), K, S, e)


def turn(state: Updated) -> Smoothed:
    return Smoothed(state.x, state.P, zeros_like(state.x), zeros_like(state.P))


def smooth(state: Smoothed, filtered: Updated, updated: Updated, F: Matrix, H: Matrix) -> Smoothed:
    # Back through the observation at k + 1, with I - K H applied as a correction of low rank.
    K, W = updated.K, solve(updated.S, H)
    adjoint = state.adjoint - H.T @ (K.T @ state.adjoint) - W.T @ updated.e
    Lambda = state.Lambda - (state.Lambda @ K) @ H
    Lambda = Lambda + H.T @ (W - K.T @ Lambda)
    # Back through the transition from k.
    adjoint, Lambda = F.T @ adjoint, F.T @ Lambda @ F
    x, P = filtered.x, filtered.P
    return Smoothed(x - P @ adjoint, P - P @ Lambda @ P, adjoint, Lambda)


MBF = replace(
    KALMAN,
    name="mbf",
    update=update,
    turn=turn,
    smooth=smooth,
    summary="The modified Bryson-Frazier smoother, which inverts no state covariance",
)
