"""Object arrays of numbers, and the ways into and out of them."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from stabilitylab.arithmetic.base import Arithmetic
from stabilitylab.arithmetic.exact import Exact, exact, nearest_float
from stabilitylab.arithmetic.numbers import (
    EMULATION,
    Complex,
    LeakError,
    Number,
    Scalar,
    apply_elementwise,
    lift,
)
from stabilitylab.errors import InputError

# NumPy functions and ufuncs that have a routine of ours. `linalg` adds its own.
ROUTINES: dict[Any, Callable[..., Any]] = {}


def _ranks(values: Any) -> np.ndarray:
    """Floats in the same order as `values`. NumPy's sort for objects is upset by a NaN."""
    ranks, present = np.full(values.shape, np.nan), ~np.isnan(values)
    ranks[present] = np.unique(np.asarray(values)[present], return_inverse=True)[1]
    return ranks


def _giving_indices(name: str) -> Callable[..., Any]:
    def method(self: Array, *args: Any, **kwargs: Any) -> Any:
        return getattr(_ranks(self), name)(*args, **kwargs)

    return method


def _whole_index(index: Any) -> Any:
    """`index` with integer arrays in place of arrays of objects that stand for integers."""
    if isinstance(index, tuple):
        return tuple(map(_whole_index, index))
    if isinstance(index, Array):
        return elementwise(operator.index, index).astype(int)
    return index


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

    def __getitem__(self, index: Any) -> Any:
        try:
            item = super().__getitem__(index)
        except IndexError:
            item = super().__getitem__(_whole_index(index))
        if isinstance(item, float) and self.dtype == object:
            return lift(self.arithmetic, item)  # stored behind our back, as through `.flat`
        return item

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(value, Scalar):
            held = lift(self.arithmetic, value)
        else:
            held = adopt(self.arithmetic, value).view(np.ndarray)
        plain, index = self.view(np.ndarray), _whole_index(index)
        if isinstance(held, np.ndarray) and not isinstance(plain[index], np.ndarray):
            # An object array would take the whole array as one element.
            if held.size != 1:
                raise ValueError(f"Expected one number to store, and got shape {held.shape}.")
            held = held.item()
        plain[index] = held

    def fill(self, value: Any) -> None:
        self[...] = value

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other, out=out)

    def round(self, decimals: int = 0) -> Any:  # type: ignore[override]
        return np.round(self, decimals)

    def astype(self, dtype: Any, *args: Any, **kwargs: Any) -> Any:
        # In a user's function, every floating type stands for the arithmetic.
        if np.dtype(dtype).kind in ("O" if EMULATION.get() is None else "Ofc"):
            return self.copy()
        return _keep(self.arithmetic, self.view(np.ndarray).astype(dtype, *args, **kwargs))

    argsort, argpartition = map(_giving_indices, ("argsort", "argpartition"))
    argmax, argmin = map(_giving_indices, ("argmax", "argmin"))

    def sort(self, axis: Any = -1, *args: Any, **kwargs: Any) -> None:
        self[...] = np.take_along_axis(np.asarray(self), self.argsort(axis, kind="stable"), axis)

    @property  # type: ignore[misc]
    def real(self) -> Array:  # type: ignore[override]
        return adopt(self.arithmetic, elementwise(lambda x: x.real, self))

    @property  # type: ignore[misc]
    def imag(self) -> Array:  # type: ignore[override]
        return adopt(self.arithmetic, elementwise(lambda x: x.imag, self))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        return apply_ufunc(self.arithmetic, ufunc, method, inputs, kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in ROUTINES:
            return apply_routine(self.arithmetic, function, args, kwargs)
        if function.__module__.startswith(("numpy.linalg", "numpy.fft")):
            raise LeakError(
                f"{function.__module__}.{function.__name__} is not available in {self.arithmetic}."
            )
        result = super().__array_function__(function, types, args, kwargs)
        if result is None and args and isinstance(args[0], Array) and args[0].flags.writeable:
            args[0][...] = args[0]  # rounds what np.fill_diagonal and its like have stored
        return _keep(self.arithmetic, result)


def apply_routine(arithmetic: Arithmetic, function: Any, args: Any, kwargs: Any) -> Any:
    """Our routine for a function of NumPy's."""
    options = {key: value for key, value in kwargs.items() if key != "out"}
    result, out = ROUTINES[function](*args, **options), kwargs.get("out")
    return result if out is None else _store(arithmetic, result, out)


def apply_ufunc(arithmetic: Arithmetic, ufunc: Any, method: str, inputs: Any, kwargs: Any) -> Any:
    """A ufunc, or a method of one, where some operand is of `arithmetic`."""
    out, *more = kwargs.pop("out", (None,))
    if more or (ufunc.signature and ufunc not in ROUTINES):
        raise LeakError(f"numpy.{ufunc.__name__} is not available in {arithmetic}.")
    if method == "__call__" and out is not None and kwargs.get("where", True) is not True:
        where = np.broadcast_to(kwargs.pop("where"), out.shape)
        chosen = [np.broadcast_to(np.asarray(x), out.shape)[where] for x in inputs]
        return _store(arithmetic, apply_ufunc(arithmetic, ufunc, method, chosen, {}), out, where)
    if method == "__call__" and ufunc in ROUTINES:
        if ufunc is np.matmul and out is inputs[0]:
            kwargs.pop("axes", None)  # `@=` spells out the default
        result = ROUTINES[ufunc](*(adopt(arithmetic, x) for x in inputs), **kwargs)
    else:
        plain = [
            adopt(arithmetic, x).view(np.ndarray)
            if isinstance(x, Array | Scalar) or _is_rounded(ufunc, method, x)
            else x
            for x in inputs
        ]
        if method == "at":
            plain[1] = _whole_index(inputs[1])
        if ufunc in _LOOPS:
            ufunc = _LOOPS[ufunc]
            kwargs.pop("casting", None)
        with np.errstate(all="ignore"):  # the hardware's flags are about our workings
            result = apply_elementwise(getattr(ufunc, method), *plain, **kwargs)
        if type(result) in (int, float):  # an empty sum, or its `initial`
            result = lift(arithmetic, result)
    result = _keep(arithmetic, result)
    return result if out is None else _store(arithmetic, result, out)


def _is_rounded(ufunc: Any, method: str, operand: Any) -> bool:
    """Whether a constant is rounded before the loop. A power is not, and None is no number."""
    return method in ("__call__", "outer") and ufunc is not np.power and operand is not None


def _store(arithmetic: Arithmetic, result: Any, out: Any, where: Any = ...) -> Any:
    if out.dtype != object and np.asarray(result).dtype == object:
        raise LeakError(
            f"A {out.dtype} array cannot hold the result of an operation in {arithmetic}. "
            "Make it with arithmetic.array(...)."
        )
    out[where] = result
    return out


def _keep(arithmetic: Arithmetic, result: Any) -> Any:
    """Bring what NumPy made back into the arithmetic. Masks and indices stay as they are."""
    if type(result) in (tuple, list):
        return type(result)(_keep(arithmetic, part) for part in result)
    if not isinstance(result, np.ndarray):
        return result
    if result.dtype != object:
        emulation = EMULATION.get()
        return np.asarray(result) if emulation is None else emulation.admit(np.asarray(result))
    if result.size and result.flat[0] is None:  # from empty_like
        result.view(np.ndarray)[...] = 0
    return adopt(arithmetic, result)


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
    rows, columns = math.prod(a.shape[: a.ndim - count]), math.prod(b.shape[count:])
    return _matmul(a.reshape(rows, inner), b.reshape(inner, columns)).reshape(shape)[()]


def _dot(a: Any, b: Any) -> Any:
    if not np.ndim(a) or not np.ndim(b):
        return adopt(arithmetic_of(a, b), a) * b
    return _matmul(a, b) if np.ndim(b) <= 2 else _tensordot(a, b, (-1, -2))


def _inner(a: Any, b: Any) -> Any:
    return _tensordot(a, b, (-1, -1)) if np.ndim(a) and np.ndim(b) else _dot(a, b)


def _sign(values: Array) -> Any:
    signs = elementwise(lambda x: 1 if x > 0 else -1 if x < 0 else x, values)
    return adopt(values.arithmetic, signs)[()]


def _by_kind(test: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A test for infinities and NaN that no finite number fails, however large."""

    def kind(x: Any) -> complex:
        parts = (exact_value(x.real), exact_value(x.imag))
        return complex(*(part if isinstance(part, float) else 0.0 for part in parts))

    return lambda values: test(elementwise(kind, values).astype(complex))


def _larger(a: Any, b: Any) -> Any:
    """As `np.maximum` of floats, which passes NaN on. Its loop for objects does not."""
    return a if a >= b or a != a else b


def _smaller(a: Any, b: Any) -> Any:
    return a if a <= b or a != a else b


def _is_negative(x: Any) -> bool:
    return math.copysign(1, nearest_float(exact_value(x))) < 0


def _is_complex_array(values: Any) -> bool:
    return any(isinstance(x, Complex) for x in np.asarray(values).flat)


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> Any:
    """A question about the values held, so it is answered outside the arithmetic."""
    return np.isclose(to_float(a), to_float(b), to_float(rtol), to_float(atol), equal_nan)


def _round(a: Any, decimals: int = 0) -> Any:
    return adopt(arithmetic_of(a), elementwise(lambda x: round(x, decimals), a))[()]


def _angle(z: Any, deg: bool = False) -> Any:
    angle = np.arctan2(z.imag, z.real)
    return np.degrees(angle) if deg else angle


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0, posinf: Any = None, neginf: Any = None
) -> Any:
    arithmetic = arithmetic_of(x)
    result = adopt(arithmetic, x).copy() if copy else adopt(arithmetic, x)
    largest = getattr(arithmetic, "largest", None) or math.inf
    for sign, given in ((1, posinf), (-1, neginf)):
        if np.any(infinite := np.isinf(result) & (np.sign(result) == sign)):
            result[infinite] = sign * largest if given is None else given
    result[np.isnan(result)] = nan
    return result[()]


def _median(a: Any, axis: int | None = None) -> Any:
    arithmetic = arithmetic_of(a)
    ordered = np.moveaxis(np.sort(adopt(arithmetic, a), axis), axis or 0, 0)
    middle = ordered[(len(ordered) - 1) // 2 : len(ordered) // 2 + 1].mean(axis=0)
    return adopt(arithmetic, np.where(np.isnan(ordered[-1]), ordered[-1], middle))[()]


def _not_available(name: str, *args: Any, **kwargs: Any) -> Any:
    raise LeakError(f"numpy.{name} is not available in {arithmetic_of(*args)}.")


# Ufuncs whose loop for objects is missing, or differs from the one for floats.
_LOOPS: dict[Any, Any] = {
    np.maximum: np.frompyfunc(_larger, 2, 1, identity=None),
    np.minimum: np.frompyfunc(_smaller, 2, 1, identity=None),
    np.fmax: np.frompyfunc(lambda a, b: a if a >= b or b != b else b, 2, 1, identity=None),
    np.fmin: np.frompyfunc(lambda a, b: a if a <= b or b != b else b, 2, 1, identity=None),
    np.copysign: np.frompyfunc(lambda a, b: -abs(a) if _is_negative(b) else abs(a), 2, 1),
    np.float_power: np.power,
    np.divmod: np.frompyfunc(divmod, 2, 2),
    np._core.umath.clip: np.frompyfunc(lambda x, low, high: _smaller(_larger(x, low), high), 3, 1),  # type: ignore[attr-defined]
    np.floor: np.frompyfunc(Number.floor, 1, 1),
    np.ceil: np.frompyfunc(Number.ceil, 1, 1),
    np.trunc: np.frompyfunc(Number.trunc, 1, 1),
}


ROUTINES.update(dict.fromkeys((np.degrees, np.rad2deg), lambda a: a * (180 / math.pi)))
ROUTINES.update(dict.fromkeys((np.radians, np.deg2rad), lambda a: a * (math.pi / 180)))
ROUTINES.update(
    {
        np.matmul: _matmul,
        np.linalg.matmul: _matmul,
        np.dot: _dot,
        np.inner: _inner,
        np.tensordot: _tensordot,
        np.vdot: lambda a, b: _matmul(np.conj(np.ravel(a)), np.ravel(b)),
        np.sign: _sign,
        np.signbit: lambda a: elementwise(_is_negative, a).astype(bool)[()],
        np.isclose: _isclose,
        np.allclose: lambda *args, **kwargs: bool(np.all(_isclose(*args, **kwargs))),
        np.round: _round,
        np.around: _round,
        np.angle: _angle,
        np.median: _median,
        np.iscomplexobj: _is_complex_array,
        np.isrealobj: lambda a: not _is_complex_array(a),
        np.iscomplex: lambda a: a.imag != 0,
        np.isreal: lambda a: a.imag == 0,
        # NumPy would return an array of objects unchanged.
        np.nan_to_num: _nan_to_num,
        np.real_if_close: functools.partial(_not_available, "real_if_close"),
        np.isnan: _by_kind(np.isnan),
        np.isinf: _by_kind(np.isinf),
        np.isfinite: _by_kind(np.isfinite),
    }
)
