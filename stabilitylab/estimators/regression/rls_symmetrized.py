"""Recursive least squares with `P` made Hermitian again at every step."""

from typing import Any

from stabilitylab.estimators.algorithm import Algorithm
from stabilitylab.estimators.regression import rls
from stabilitylab.linalg.basics import Matrix, Vector, symmetrized


def update(
    state: tuple[Vector, Matrix], forgetting: Any, u: Vector, y: Any
) -> tuple[Vector, Matrix]:
    w, P = rls.update(state, forgetting, u, y)
    return w, symmetrized(P)


RLS_SYMMETRIZED = Algorithm(
    "rls-symmetrized",
    update=update,
    kind="regression",
    summary="rls, then P averaged with its conjugate transpose",
    family="stabilised",
)
