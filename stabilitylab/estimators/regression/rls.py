"""Recursive least squares by the Riccati recursion, as it is usually coded."""

from typing import Any

import numpy as np

from stabilitylab.estimators.algorithm import Algorithm
from stabilitylab.linalg.basics import Matrix, Vector


def correct(
    state: tuple[Vector, Matrix], forgetting: Any, u: Vector, y: Any
) -> tuple[Vector, Matrix, Vector]:
    """The new weights, `P` before it is divided by the forgetting factor, and the gain.

    `(P ū)ᴴ` stands for `uᵀ P`. They are equal only while `P` is Hermitian, so nothing damps the
    rest of `P`, which the forgetting factor makes grow at every step.
    """
    w, P = state
    Pu = P @ np.conj(u)
    g = Pu / (forgetting + (u @ Pu).real)
    return w + g * (y - u @ w), P - np.outer(g, np.conj(Pu)), g


def update(
    state: tuple[Vector, Matrix], forgetting: Any, u: Vector, y: Any
) -> tuple[Vector, Matrix]:
    w, P, _ = correct(state, forgetting, u, y)
    return w, P / forgetting


RLS = Algorithm(
    "rls",
    update=update,
    kind="regression",
    summary="Recursive least squares by the Riccati recursion, as it is usually coded",
)
