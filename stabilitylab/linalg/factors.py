"""Cholesky, LDL and UD factors of Hermitian matrices. Each reads one triangle."""

import numpy as np

from stabilitylab.linalg.basics import Matrix, Vector, identity_like, less_dot, over, zeros_like


def cholesky(P: Matrix, *, semidefinite: bool = False) -> Matrix:
    """The lower triangular `L` with `L Lᴴ = P`.

    A negative pivot gives NaN and counts as a negative root. With `semidefinite` it is cut to
    zero instead, which counts as a clamp, and a zero pivot gives a zero column.
    """
    L = zeros_like(P)
    for j in range(len(P)):
        column = less_dot(P[j:, j], L[j:, :j], np.conj(L[j, :j]))
        pivot = column[0].real
        L[j, j] = root = (pivot.clamp() if semidefinite else pivot).sqrt()
        L[j + 1 :, j] = over(column[1:], root) if semidefinite else column[1:] / root
    return L


def square_root(P: Matrix) -> Matrix:
    """The Cholesky factor of a covariance, which may be singular."""
    return cholesky(P, semidefinite=True)


def ldl(P: Matrix) -> tuple[Matrix, Vector]:
    """Unit lower triangular `L`, and `d ≥ 0`, with `L diag(d) Lᵀ = P`. Negative pivots clamp."""
    L, d = identity_like(P), zeros_like(P, len(P))
    for j in range(len(P)):
        column = less_dot(P[j:, j], L[j:, :j], d[:j] * L[j, :j])
        d[j] = column[0].clamp()
        L[j + 1 :, j] = over(column[1:], d[j])
    return L, d


def ud(P: Matrix) -> tuple[Matrix, Vector]:
    """Unit upper triangular `U`, and `d ≥ 0`, with `U diag(d) Uᵀ = P`. Negative pivots clamp."""
    L, d = ldl(P[::-1, ::-1])
    return L[::-1, ::-1], d[::-1]
