"""Matrix operations over any numbers, since LAPACK cannot run in them."""

from stabilitylab.linalg.basics import where
from stabilitylab.linalg.public import (
    cholesky,
    det,
    inv,
    ldl,
    norm,
    qr,
    solve,
    solve_triangular,
    ud,
)

__all__ = [
    "cholesky",
    "det",
    "inv",
    "ldl",
    "norm",
    "qr",
    "solve",
    "solve_triangular",
    "ud",
    "where",
]
