"""Factors of a difference of covariances, which may be singular or, by rounding, indefinite."""

from typing import Any

from stabilitylab.arithmetic.numbers import largest_size
from stabilitylab.linalg.basics import Matrix, Vector, over, where, zeros_like


def root_of_difference(K: Matrix, A: Matrix) -> Matrix:
    """`U D^0.5` from the UD factors of `[[K, A], [Aᵀ, I]]`, which are those of `K - A Aᵀ`.

    The largest pivot goes first, so `U` is triangular up to the order of its rows. In a fixed
    order, a pivot that is only rounding noise would divide a whole column.
    """
    return _root(_less_square(K, A))


def _less_square(K: Matrix, A: Matrix) -> Matrix:
    """`K - A Aᵀ`, with each pair of mirrored entries computed once."""
    M = K.copy()
    for j in range(len(K)):
        M[j:, j] = M[j, j:] = K[j:, j] - A[j:] @ A[j]
    return M


def _swap(condition: Any, M: Matrix, j: int) -> None:
    M[[0, j]] = where(condition, M[[j, 0]], M[[0, j]])


def _repaired(pivot: Any, below: Vector) -> tuple[Any, Vector]:
    """The largest pivot and its column, cut to what a covariance allows. That counts as one clamp.

    No entry of a covariance exceeds its largest variance. Where only rounding noise is left, one
    can by any factor, and would give an error that no precision makes small.
    """
    if not len(below):
        return pivot.clamp(), below
    at_fault = (pivot - largest_size(list(below))).clamp() == 0
    pivot, cut = where(pivot < 0, 0, pivot), below.copy()
    for i, x in enumerate(below):
        cut[i] = where(pivot < x, pivot, where(x < -pivot, -pivot, x))
    return pivot, where(at_fault, cut, below)


def _root(M: Matrix) -> Matrix:
    """The pivoted factor of `M`, which is overwritten."""
    G, swaps = zeros_like(M), []
    for j in range(1, len(M)):
        swaps.append((larger := M[0, 0] < M[j, j], j))
        _swap(larger, M, j)
        _swap(larger, M.T, j)
    pivot, below = _repaired(M[0, 0], M[1:, 0])
    G[0, 0] = pivot.sqrt()
    if len(M) > 1:
        G[1:, 0] = over(below, G[0, 0])
        G[1:, 1:] = _root(_less_square(M[1:, 1:], G[1:, :1]))
    for larger, j in reversed(swaps):
        _swap(larger, G, j)
    return G
