"""The routines as users call them, by `stabilitylab.linalg` or by `np.linalg`: checked first."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stabilitylab.arithmetic.arrays import ROUTINES, adopt, arithmetic_of
from stabilitylab.arithmetic.numbers import LeakError
from stabilitylab.errors import InputError
from stabilitylab.linalg import basics, factors, orthogonal, solving
from stabilitylab.linalg.basics import Matrix, Vector


class QR(NamedTuple):
    Q: Matrix
    R: Matrix


def _square(A: Any, *others: Any) -> list[Matrix]:
    arithmetic = arithmetic_of(A, *others)
    A, *rest = (adopt(arithmetic, x) for x in (A, *others))
    if A.ndim < 2 or A.shape[-1] != A.shape[-2] or not A.size:
        raise InputError(f"Expected a square matrix, and got shape {A.shape}.")
    for B in rest:
        if not B.ndim or B.shape[max(-2, -B.ndim)] != A.shape[-1]:
            raise InputError(f"Expected a right side with {A.shape[-1]} rows; got shape {B.shape}.")
    return [A, *rest]


def _stacked(routine: Callable[..., Any], A: Matrix, *others: Matrix) -> Any:
    """`routine` of each matrix in a stack."""
    if A.ndim == 2 and all(B.ndim <= 2 for B in others):
        return routine(A, *others)
    count = max(len(M) for M in (A, *others) if M.ndim > 2)
    parts = [[M[i % len(M)] if M.ndim > 2 else M for M in (A, *others)] for i in range(count)]
    return adopt(A.arithmetic, [_stacked(routine, *part) for part in parts])


def cholesky(P: Any, *, upper: bool = False) -> Matrix:
    """The lower triangular `L` with `L Lᴴ = P`, or `Lᴴ`. A negative pivot gives NaN."""
    if upper:
        return _stacked(
            lambda A: basics.hermitian(factors.cholesky(basics.hermitian(A))), *_square(P)
        )
    return _stacked(factors.cholesky, *_square(P))


def ldl(P: Any) -> tuple[Matrix, Vector]:
    """Unit lower triangular `L`, and `d`, with `L diag(d) Lᵀ = P`, for a real covariance."""
    return factors.ldl(*_square(P))


def ud(P: Any) -> tuple[Matrix, Vector]:
    """Unit upper triangular `U`, and `d`, with `U diag(d) Uᵀ = P`, for a real covariance."""
    return factors.ud(*_square(P))


def solve(A: Any, B: Any) -> Matrix:
    """`A⁻¹ B`, by elimination with partial pivoting."""
    return _stacked(solving.solve, *_square(A, B))


def solve_triangular(T: Any, B: Any, *, lower: bool = False) -> Matrix:
    """`T⁻¹ B`, reading only the upper triangle of `T`, or only the lower."""
    return _stacked(solving.solve_lower if lower else solving.solve_upper, *_square(T, B))


def inv(A: Any) -> Matrix:
    """The inverse. A zero pivot gives infinities or NaN."""
    return _stacked(solving.inv, *_square(A))


def det(A: Any) -> Any:
    """The determinant."""
    return _stacked(solving.det, *_square(A))


def qr(A: Any, mode: str = "reduced") -> Any:
    """Householder's `Q, R`, with NumPy's modes "reduced", "complete" and "r"."""
    A = adopt(arithmetic_of(A), A)
    if A.ndim != 2 or mode not in ("reduced", "complete", "r"):
        raise InputError(
            f"Expected a matrix and mode reduced, complete or r; got shape {A.shape} and {mode!r}."
        )
    rank = min(A.shape)
    if mode == "r":
        return orthogonal.triangularize(A)[:rank]
    Q, R = orthogonal.qr(A)
    return QR(Q, R) if mode == "complete" else QR(Q[:, :rank], R[:rank])


def norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    """As NumPy's, for the Euclidean, Frobenius, 1 and infinity norms."""
    x = adopt(arithmetic_of(x), x)
    if axis is not None:
        lines = np.moveaxis(x, axis, -1)
        sizes = [norm(line, ord) for line in lines.reshape(-1, lines.shape[-1])]
        result = adopt(x.arithmetic, sizes).reshape(lines.shape[:-1])
        return np.expand_dims(result, axis) if keepdims else result[()]
    if ord is None or ord == ("fro" if x.ndim == 2 else 2):
        result = basics.norm(x)
    elif ord in (1, np.inf) and x.ndim == 1:
        result = abs(x).sum() if ord == 1 else abs(x).max()
    elif ord in (1, np.inf) and x.ndim == 2:
        result = abs(x).sum(axis=0 if ord == 1 else 1).max()
    else:
        raise LeakError(f"numpy.linalg.norm with ord={ord!r} is not available in {x.arithmetic}.")
    return adopt(x.arithmetic, result).reshape((1,) * x.ndim) if keepdims else result


def _matrix_power(A: Any, power: int) -> Matrix:
    (A,) = _square(A)
    factor = inv(A) if power < 0 else A
    return functools.reduce(np.matmul, [factor] * abs(power) or [basics.identity_like(A)])


ROUTINES.update(
    {
        np.linalg.cholesky: cholesky,
        np.linalg.det: det,
        np.linalg.inv: inv,
        np.linalg.matrix_power: _matrix_power,
        np.linalg.norm: norm,
        np.linalg.qr: qr,
        np.linalg.solve: solve,
    }
)
