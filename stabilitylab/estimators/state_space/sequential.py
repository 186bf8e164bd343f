"""Observations made uncorrelated, for the forms that take them one at a time.

With `R = L diag(r) Lᵀ`, the entries of `L⁻¹ y` have the variances `r`. `L` has a unit diagonal,
so this takes no root and serves a singular `R`.
"""

from collections.abc import Callable
from typing import Any

from stabilitylab.estimators.algorithm import Step
from stabilitylab.linalg.basics import Matrix, Vector
from stabilitylab.linalg.factors import ldl
from stabilitylab.linalg.pivoted import gram_schmidt, weighted_columns
from stabilitylab.linalg.solving import solve_lower


def factors_of_R(R: Matrix, nearly_singular: tuple[str, ...]) -> tuple[Matrix, Vector]:
    if "R" not in nearly_singular:
        return ldl(R)
    U, d = gram_schmidt(*weighted_columns(R[::-1, ::-1]))
    return U[::-1, ::-1], d[::-1]


DECORRELATED: dict[str, Step] = {
    "R_ldl": factors_of_R,
    "H_apart": lambda R_ldl, H: solve_lower(R_ldl[0], H, unit=True),
}


def one_at_a_time(scalar_update: Callable[[Any, Vector, Any, Any], Any]) -> Step:
    """The `update` that applies `scalar_update(state, h, r, y)` to each entry in turn."""

    def update(state: Any, R_ldl: tuple[Matrix, Vector], H_apart: Matrix, y: Vector) -> Any:
        L, variances = R_ldl
        for h, r, z in zip(H_apart, variances, solve_lower(L, y, unit=True), strict=True):
            state = scalar_update(state, h, r, z)
        return state

    return update
