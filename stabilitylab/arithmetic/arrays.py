"""Object arrays of numbers, and the ways into and out of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from stabilitylab.arithmetic.base import Arithmetic
from stabilitylab.arithmetic.exact import Exact, exact, nearest_float
from stabilitylab.arithmetic.numbers import Complex, LeakError, Number, Scalar, lift
from stabilitylab.errors import InputError

# NumPy functions and ufuncs that have a routine of ours. `linalg` adds its own.
ROUTINES: dict[Any, Callable[..., Any]] = {}


class Array(np.ndarray):
    """An object array that holds numbers of one arithmetic and nothing else.

    Constants are rounded as they are stored, so that two of them never meet in float64. Products
    go to `Arithmetic.dot`, and `np.linalg` to the routines in `stabilitylab.linalg`.
    """

    arithmetic: Arithmetic

    def __array_finalize__(self, source: Any) -> None:
        self.arithmetic = getattr(source, "arithmetic", None)  # type: ignore[assignment]

    def __reduce__(self) -> Any:
        return adopt, (self.arithmetic, self.view(np.ndarray))

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(value, Scalar):
            super().__setitem__(index, lift(self.arithmetic, value))
        else:
            held = adopt(self.arithmetic, value).view(np.ndarray)
            super().__setitem__(index, held if held.ndim else held[()])

    def fill(self, value: Any) -> None:
        self[...] = value

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return _dot(self, other)

    def astype(self, dtype: Any, *args: Any, **kwargs: Any) -> Any:
        if np.dtype(dtype) == object:
            return self.copy()
        return self.view(np.ndarray).astype(dtype, *args, **kwargs)

    @property
    def real(self) -> Array:  # type: ignore[override]
        return adopt(self.arithmetic, elementwise(lambda x: x.real, self))

    @property
    def imag(self) -> Array:  # type: ignore[override]
        return adopt(self.arithmetic, elementwise(lambda x: x.imag, self))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        out = kwargs.pop("out", None)
        if method == "__call__" and ufunc in ROUTINES:
            result = ROUTINES[ufunc](*inputs, **kwargs)
        else:
            plain = [x.view(np.ndarray) if isinstance(x, Array) else x for x in inputs]
            if ufunc.nin == 2 and method == "__call__" and ufunc is not np.power:
                plain = [adopt(self.arithmetic, x).view(np.ndarray) for x in plain]
            result = self._keep(getattr(ufunc, method)(*plain, **kwargs))
        if out is None:
            return result
        if out[0].dtype != object and getattr(result, "dtype", object) == object:
            raise LeakError(
                f"A {out[0].dtype} array cannot hold the result of an operation in "
                f"{self.arithmetic}. Make it with arithmetic.array(...)."
            )
        where = np.broadcast_to(kwargs.get("where", True), out[0].shape)
        out[0][where] = np.broadcast_to(result, out[0].shape)[where]
        return out[0]

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in ROUTINES:
            return ROUTINES[function](*args, **kwargs)
        if function.__module__.startswith(("numpy.linalg", "numpy.fft")):
            raise LeakError(
                f"{function.__module__}.{function.__name__} is not available in {self.arithmetic}."
            )
        return self._keep(super().__array_function__(function, types, args, kwargs))

    def _keep(self, result: Any) -> Any:
        """Bring what NumPy made back into the arithmetic. Masks and indices stay as they are."""
        if isinstance(result, tuple | list):
            return type(result)(map(self._keep, result))
        if isinstance(result, np.ndarray) and result.dtype == object:
            if result.size and result.flat[0] is None:  # from empty_like
                result.view(np.ndarray)[...] = 0
            return adopt(self.arithmetic, result)
        return result


def elementwise(function: Callable[[Any], Any], values: Any) -> np.ndarray:
    """A plain object array of `function` of each element."""
    values = np.asarray(values, dtype=object)
    result = np.empty(values.size, dtype=object)
    result[:] = [function(x) for x in values.flat]
    return result.reshape(values.shape)


def wrap(arithmetic: Arithmetic, scalars: np.ndarray) -> Array:
    """View, as an `Array`, an object array that is known to hold scalars of `arithmetic`."""
    result = scalars.view(Array)
    result.arithmetic = arithmetic
    return result


def adopt(arithmetic: Arithmetic, values: Any) -> Array:
    """`values` as an `Array`, with constants rounded. It is a view where there are none."""
    if isinstance(values, Array) and values.arithmetic is None:
        values = values.view(np.ndarray)
    held = np.asarray(values, dtype=object)
    if not all(isinstance(x, Scalar) and x.arithmetic is arithmetic for x in held.flat):
        held = elementwise(lambda x: lift(arithmetic, x), held)
    return wrap(arithmetic, held)


def make_array(arithmetic: Arithmetic, values: Any) -> Array:
    """Round anything, numbers of another arithmetic included, into a new `Array`."""

    def convert(x: Any) -> Scalar:
        if isinstance(x, np.ndarray) and x.ndim == 0:
            x = x[()]
        if isinstance(x, list | tuple | np.ndarray):
            raise InputError("Expected rows of equal length, and got ragged ones.")
        if isinstance(x, Scalar) and x.arithmetic is arithmetic:
            return x
        if isinstance(x, Complex | complex | np.complexfloating):
            return Complex(convert(x.real), convert(x.imag))  # type: ignore[arg-type]
        return Number(arithmetic.convert(exact_value(x)), arithmetic)

    if np.ma.is_masked(values):
        values = np.where(values.mask, np.nan, values.data.astype(object))
    return wrap(arithmetic, elementwise(convert, values))


def arithmetic_of(*operands: Any) -> Arithmetic:
    """The arithmetic of the first number among `operands`."""
    for operand in operands:
        if isinstance(operand, Array | Scalar) and operand.arithmetic is not None:
            return operand.arithmetic
        for x in np.asarray(operand, dtype=object).flat:
            if isinstance(x, Scalar):
                return x.arithmetic
    raise InputError("Expected numbers of an arithmetic. Make them with arithmetic.array(...).")


def exact_value(x: Any) -> Exact:
    return x.arithmetic.exact(x.value) if isinstance(x, Number) else exact(x)


def to_float(values: Any) -> Any:
    """The nearest float64 to a number, or a float64 array for an array (complex128 if complex)."""

    def convert(x: Any) -> float | complex:
        if isinstance(x, Complex | complex | np.complexfloating):
            return complex(convert(x.real), convert(x.imag))
        return nearest_float(exact_value(x))

    floats = elementwise(convert, values)
    if floats.ndim == 0:
        return floats[()]
    return floats.astype(complex if any(isinstance(x, complex) for x in floats.flat) else float)


def to_fraction(values: Any) -> Any:
    """The exact value of a finite real number, or an object array of them for an array."""

    def convert(x: Any) -> Fraction:
        if isinstance(x, Complex):
            raise InputError("A complex number has no fraction. Take its .real and .imag.")
        try:
            return Fraction(exact_value(x))
        except (OverflowError, ValueError):
            raise InputError(f"{x!r} has no value as a fraction.") from None

    return elementwise(convert, values)[()]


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
    return _matmul(a.reshape(-1, inner), b.reshape(inner, -1)).reshape(shape)[()]


def _dot(a: Any, b: Any) -> Any:
    if not np.ndim(a) or not np.ndim(b):
        return adopt(arithmetic_of(a, b), a) * b
    return _matmul(a, b) if np.ndim(b) <= 2 else _tensordot(a, b, (-1, -2))


def _inner(a: Any, b: Any) -> Any:
    return _tensordot(a, b, (-1, -1)) if np.ndim(a) and np.ndim(b) else _dot(a, b)


def _sign(values: Array) -> Any:
    signs = elementwise(lambda x: 1 if x > 0 else -1 if x < 0 else x, values)
    return adopt(values.arithmetic, signs)


def _by_kind(test: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A test for infinities and NaN that no finite number fails, however large."""

    def kind(x: Any) -> complex:
        parts = (exact_value(x.real), exact_value(x.imag))
        return complex(*(part if isinstance(part, float) else 0.0 for part in parts))

    return lambda values: test(elementwise(kind, values).astype(complex))


ROUTINES.update(
    {
        np.matmul: _matmul,
        np.linalg.matmul: _matmul,
        np.dot: _dot,
        np.inner: _inner,
        np.tensordot: _tensordot,
        np.vdot: lambda a, b: _matmul(np.conj(np.ravel(a)), np.ravel(b)),
        np.sign: _sign,
        **{test: _by_kind(test) for test in (np.isnan, np.isinf, np.isfinite)},
    }
)
