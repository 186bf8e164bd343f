"""Products and updates of triangular factors that spend nothing on their zeros."""

import numpy as np

from stabilitylab.linalg.basics import Matrix, Vector
from stabilitylab.linalg.orthogonal import rotate, triangularize


def times_lower(A: Matrix, L: Matrix) -> Matrix:
    """`A L`, for a vector or a matrix `A` and a lower triangular `L`."""
    product = A.copy()
    for j in range(len(L)):
        product[..., j] = A[..., j:] @ L[j:, j]
    return product


def times_unit_upper(A: Matrix, U: Matrix) -> Matrix:
    """`A U`, for a vector or a matrix `A` and an upper triangular `U` with ones on its diagonal."""
    product = A.copy()
    for j in range(1, len(U)):
        product[..., j] = A[..., :j] @ U[:j, j] + A[..., j]
    return product


def triangularize_stacked(A: Matrix, U: Matrix) -> Matrix:
    """`[A; U]` with its first `len(U)` columns made triangular, for `U` that is so already."""
    M = np.vstack([A, U])
    for j in range(len(U)):
        rows = slice(j, len(A) + j + 1)
        M[rows, j:] = triangularize(M[rows, j:], 1)
    return M


def less_outer(U: Matrix, w: Vector, b: Vector) -> Matrix:
    """The upper triangle `Qᵀ (U - w bᵀ)`, for an upper triangular `U`, in O(n²) operations.

    Rotations turn `w` into a multiple of the first axis and leave `U` upper Hessenberg. The
    subtraction then touches one row, and a second sweep clears the subdiagonal.
    """
    M = np.column_stack([w, U])
    for k in reversed(range(len(U) - 1)):
        at = [0, *range(k + 1, len(U) + 1)]
        M[k, at], M[k + 1, at] = rotate(M[k, at], M[k + 1, at], 0)
    U = M[:, 1:]
    U[0] = U[0] - b * M[0, 0]
    for k in range(len(U) - 1):
        U[k, k:], U[k + 1, k:] = rotate(U[k, k:], U[k + 1, k:], 0)
    return U
