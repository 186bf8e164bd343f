"""Matrix products, which go to `Arithmetic.dot` so that they can fuse and accumulate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stabilitylab.arithmetic.arrays import (
    ROUTINES,
    adopt,
    arithmetic_of,
    wrap,
)
from stabilitylab.arithmetic.base import Arithmetic
from stabilitylab.arithmetic.numbers import Complex, Number, lift


def _complex_dot(arithmetic: Arithmetic, left: Sequence[Any], right: Sequence[Any]) -> Any:
    if not (arithmetic.fused or arithmetic.accumulator is not None):
        products = [a * b for a, b in zip(left, right, strict=True)]
        return sum(products[1:], products[0])
    # To fuse or accumulate, each part is one real dot product of twice the length.
    straight = [part.value for a in left for part in (a.real, a.imag)]
    real = [part.value for b in right for part in (b.real, -b.imag)]
    imag = [part.value for b in right for part in (b.imag, b.real)]
    return Complex(*(Number(arithmetic.dot(straight, side), arithmetic) for side in (real, imag)))


def _products(arithmetic: Arithmetic, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The product of two plain 2-D object arrays."""
    result = np.empty(len(a) * b.shape[1], dtype=object)
    if not len(b):
        result[:] = lift(arithmetic, 0)
    elif any(type(x) is Complex for side in (a, b) for x in side.flat):
        result[:] = [_complex_dot(arithmetic, u, v) for u in a.tolist() for v in b.T.tolist()]
    else:
        rows, columns = ([[x.value for x in line] for line in side.tolist()] for side in (a, b.T))
        result[:] = [Number(arithmetic.dot(u, v), arithmetic) for u in rows for v in columns]
    return result.reshape(len(a), b.shape[1])


def _matmul(left: Any, right: Any) -> Any:
    arithmetic = arithmetic_of(left, right)
    a, b = (adopt(arithmetic, x).view(np.ndarray) for x in (left, right))
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[max(-2, -b.ndim)]:
        raise ValueError(f"Shapes {a.shape} and {b.shape} do not fit in a matrix product.")
    rows, columns = a if a.ndim > 1 else a[None], b if b.ndim > 1 else b[:, None]
    if rows.ndim == columns.ndim == 2:
        result = _products(arithmetic, rows, columns)
    else:
        stack = np.broadcast_shapes(rows.shape[:-2], columns.shape[:-2])
        rows, columns = (np.broadcast_to(x, stack + x.shape[-2:]) for x in (rows, columns))
        result = np.empty((*stack, rows.shape[-2], columns.shape[-1]), dtype=object)
        for index in np.ndindex(stack):
            result[index] = _products(arithmetic, rows[index], columns[index])
    result = result[..., 0, :] if a.ndim == 1 else result
    result = result[..., 0] if b.ndim == 1 else result
    return wrap(arithmetic, result) if result.ndim else result[()]


def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    arithmetic = arithmetic_of(a, b)
    a, b = adopt(arithmetic, a), adopt(arithmetic, b)
    pair = (range(-axes, 0), range(axes)) if isinstance(axes, int) else axes
    over_a, over_b = (np.atleast_1d(np.array(side, dtype=int)) for side in pair)
    count = len(over_a)
    a, b = np.moveaxis(a, over_a, range(-count, 0)), np.moveaxis(b, over_b, range(count))
    if a.shape[a.ndim - count :] != b.shape[:count]:
        raise ValueError(f"Shapes {a.shape} and {b.shape} do not fit in a sum of products.")
    shape, inner = a.shape[: a.ndim - count] + b.shape[count:], int(np.prod(b.shape[:count]))
    rows, columns = math.prod(a.shape[: a.ndim - count]), math.prod(b.shape[count:])
    return _matmul(a.reshape(rows, inner), b.reshape(inner, columns)).reshape(shape)[()]


def _dot(a: Any, b: Any) -> Any:
    if not np.ndim(a) or not np.ndim(b):
        return adopt(arithmetic_of(a, b), a) * b
    return _matmul(a, b) if np.ndim(b) <= 2 else _tensordot(a, b, (-1, -2))


def _inner(a: Any, b: Any) -> Any:
    return _tensordot(a, b, (-1, -1)) if np.ndim(a) and np.ndim(b) else _dot(a, b)


ROUTINES.update(
    {
        np.matmul: _matmul,
        np.linalg.matmul: _matmul,
        np.dot: _dot,
        np.inner: _inner,
        np.tensordot: _tensordot,
        np.vdot: lambda a, b: _matmul(np.conj(np.ravel(a)), np.ravel(b)),
    }
)
