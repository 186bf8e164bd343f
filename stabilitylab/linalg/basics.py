"""Constant matrices, selects and norms, over any numbers."""

from typing import Any

import numpy as np

from stabilitylab.arithmetic.arrays import adopt, arithmetic_of, wrap
from stabilitylab.arithmetic.numbers import Complex, length, select

# Arrays of an arithmetic's numbers. NumPy's types cannot say what their elements can do.
Matrix = Any
Vector = Any


def identity_like(A: Matrix, size: int | None = None) -> Matrix:
    """The identity in the arithmetic of `A`, with as many rows unless `size` is given."""
    return adopt(arithmetic_of(A), np.eye(len(A) if size is None else size, dtype=int))


def zeros_like(A: Matrix, *shape: int) -> Matrix:
    """Zeros in the arithmetic of `A`, of its shape unless another is given."""
    arithmetic = arithmetic_of(A)
    return wrap(arithmetic, np.full(shape or A.shape, adopt(arithmetic, 0)[()], dtype=object))


def hermitian(A: Matrix) -> Matrix:
    return np.conj(A).T


def symmetrized(P: Matrix) -> Matrix:
    return (P + hermitian(P)) / 2


def where(condition: Any, a: Any, b: Any) -> Any:
    """`a` if one comparison of two numbers holds, and `b` if not.

    Unlike `if`, this is the same operations either way, so a step that uses it can be recorded.
    Both sides are computed, so guard a divisor and not the quotient.
    """
    if not (np.ndim(a) or np.ndim(b)):
        return select(condition, a, b)
    arithmetic = arithmetic_of(a, b)
    pairs = np.broadcast(adopt(arithmetic, a), adopt(arithmetic, b))
    return adopt(arithmetic, [select(condition, x, y) for x, y in pairs]).reshape(pairs.shape)


def nonzero(x: Any) -> Any:
    """`x`, or 1 if it is zero: a divisor for when the dividend is then zero too."""
    return where(x == 0, 1, x)


def over(a: Any, pivot: Any) -> Any:
    """`a / pivot`, or zero at a zero pivot, as the factors of a singular matrix need."""
    return where(pivot == 0, 0, a) / nonzero(pivot)


def less_dot(c: Any, a: Vector, b: Matrix) -> Any:
    """`c - a @ b`, at no cost where the sum is empty."""
    return c - a @ b if a.shape[-1] else c


def norm(x: Matrix) -> Any:
    """The Euclidean norm of a vector or the Frobenius norm of a matrix, safe from overflow."""
    entries = adopt(arithmetic_of(x), x).flat
    return length([p for z in entries for p in ((z.real, z.imag) if type(z) is Complex else (z,))])
