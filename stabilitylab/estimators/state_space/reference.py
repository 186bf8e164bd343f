"""The forms that the lab runs in high precision to measure the others against.

They factor nothing, clamp nothing and invert only the innovation's covariance, so they serve
every model that has an answer.
"""

from dataclasses import replace

from stabilitylab.estimators.state_space import joseph, mbf
from stabilitylab.estimators.state_space.kalman import Gaussian, gain
from stabilitylab.estimators.state_space.mbf import Smoothed, Updated
from stabilitylab.linalg.basics import Matrix, Vector, symmetrized


def update(state: Gaussian, H: Matrix, R: Matrix, y: Vector) -> Updated:
    x, P = state
    (K, S), e = gain(P, H, R), y - H @ x
    return Updated(x + K @ e, symmetrized(joseph.covariance(P, K, H, R)), K, S, e)


def smooth(state: Smoothed, filtered: Updated, updated: Updated, F: Matrix, H: Matrix) -> Smoothed:
    x, P, adjoint, Lambda = mbf.smooth(state, filtered, updated, F, H)
    return Smoothed(x, symmetrized(P), adjoint, symmetrized(Lambda))


REFERENCE_FILTER = replace(
    joseph.JOSEPH,
    name="reference-filter",
    update=update,
    summary="Joseph's form, symmetrised",
    prepare=None,
)
REFERENCE_SMOOTHER = replace(
    REFERENCE_FILTER,
    name="reference-smoother",
    turn=mbf.turn,
    smooth=smooth,
    summary="Joseph's form and the modified Bryson-Frazier smoother, symmetrised",
)
