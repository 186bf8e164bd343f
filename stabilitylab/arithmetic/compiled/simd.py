"""Vector code, written as ordinary Python expressions.

Numba has no vector type, and its loop vectoriser gives up on our kernels. A function marked
`emitted` runs once, at compile time, on `Lanes` whose operators append LLVM instructions. LLVM
maps eight lanes onto whatever registers the processor has, and reorders no rounding.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 8
_FLOAT, _INT, _BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
_builder: ContextVar[Any] = ContextVar("builder")


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, ir.VectorType)


def _element(kind: Any) -> Any:
    return kind.element if _is_vector(kind) else kind


def _shaped(element: Any, like: Any) -> Any:
    return ir.VectorType(element, WIDTH) if _is_vector(like) else element


def _splat(value: Any) -> Any:
    builder, kind = _builder.get(), ir.VectorType(value.type, WIDTH)
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _alike(*operands: Any) -> list[Any]:
    """LLVM values of one type. Python numbers and scalars spread to every lane."""
    kinds = [x.value.type for x in operands if isinstance(x, Lanes)]
    element = _element(kinds[0]) if kinds else _FLOAT
    literal = float if element == _FLOAT else int
    values = [x.value if isinstance(x, Lanes) else element(literal(x)) for x in operands]
    if any(map(_is_vector, kinds)):
        return [x if _is_vector(x.type) else _splat(x) for x in values]
    return values


def _operator(on_floats: str, on_integers: str, *prefix: str, swap: bool = False) -> Any:
    def method(self: "Lanes", other: Any) -> "Lanes":
        a, b = _alike(*((other, self) if swap else (self, other)))
        name = on_floats if _element(a.type) == _FLOAT else on_integers
        return Lanes(getattr(_builder.get(), name)(*prefix, a, b))

    return method


class Lanes:
    """Floats, 64-bit integers or truth values: one in each lane, or a single one for all.

    A comparison with NaN is false, but for `!=`. A right shift brings in zeros.
    """

    def __init__(self, value: Any) -> None:
        self.value = value

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", swap=True)
    __and__, __or__, __xor__ = (_operator("", name) for name in ("and_", "or_", "xor"))
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __le__, __gt__, __ge__, __eq__ = (
        _operator("fcmp_ordered", "icmp_signed", sign) for sign in ("<", "<=", ">", ">=", "==")
    )
    __ne__ = _operator("fcmp_unordered", "icmp_signed", "!=")

    def __invert__(self) -> "Lanes":
        return self ^ 1

    def __neg__(self) -> "Lanes":
        return Lanes(_builder.get().fneg(self.value))

    def __abs__(self) -> "Lanes":
        return _call("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("Use `where` or `when`: this value is not known at compile time.")


def _call(name: str, *operands: Any) -> Lanes:
    builder, values = _builder.get(), _alike(*operands)
    kind = values[0].type
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(kind, [kind] * len(values)),
        f"llvm.{name}.{f'v{WIDTH}' if _is_vector(kind) else ''}f64",
    )
    return Lanes(builder.call(function, values))


fma, sqrt, floor, copysign = (
    functools.partial(_call, name) for name in ("fma", "sqrt", "floor", "copysign")
)


def where(condition: Lanes, a: Any, b: Any) -> Lanes:
    values = _alike(a, b)
    if _is_vector(condition.value.type):
        values = [x if _is_vector(x.type) else _splat(x) for x in values]
    return Lanes(_builder.get().select(condition.value, *values))


def larger(a: Lanes, b: Any) -> Lanes:
    return where(a > b, a, b)


def smaller(a: Lanes, b: Any) -> Lanes:
    return where(a < b, a, b)


def bits(x: Lanes) -> Lanes:
    return Lanes(_builder.get().bitcast(x.value, _shaped(_INT, x.value.type)))


def from_bits(x: Lanes) -> Lanes:
    return Lanes(_builder.get().bitcast(x.value, _shaped(_FLOAT, x.value.type)))


def as_float(x: Lanes) -> Lanes:
    return Lanes(_builder.get().sitofp(x.value, _shaped(_FLOAT, x.value.type)))


def as_integer(mask: Lanes) -> Lanes:
    return Lanes(_builder.get().zext(mask.value, _shaped(_INT, mask.value.type)))


def mask_bits(mask: Lanes) -> Lanes:
    """One integer, whose bit `i` tells whether lane `i` is true."""
    builder = _builder.get()
    return Lanes(builder.zext(builder.bitcast(mask.value, ir.IntType(WIDTH)), _INT))


class Memory:
    """A contiguous array, seen as flat. Indexing reads one item, and `lanes` reads eight."""

    def __init__(self, pointer: Any) -> None:
        self.pointer = pointer

    def _address(self, index: Any) -> Any:
        offset = index.value if isinstance(index, Lanes) else _INT(int(index))
        return _builder.get().gep(self.pointer, [offset])

    def __add__(self, offset: Any) -> "Memory":
        return Memory(self._address(offset))

    def __getitem__(self, index: Any) -> Lanes:
        builder = _builder.get()
        value = builder.load(self._address(index))
        return Lanes(value if value.type in (_FLOAT, _INT) else builder.zext(value, _INT))

    def __setitem__(self, index: Any, x: Lanes) -> None:
        builder = _builder.get()
        address = builder.bitcast(self._address(index), x.value.type.as_pointer())
        builder.store(x.value, address, align=8)

    def lanes(self, index: Any) -> Lanes:
        builder, kind = _builder.get(), ir.VectorType(self.pointer.type.pointee, WIDTH)
        return Lanes(
            builder.load(builder.bitcast(self._address(index), kind.as_pointer()), align=8)
        )

    def gather(self, indices: "Memory") -> Lanes:
        """Eight items by eight loads, which most processors do faster than their own gather."""
        result = ir.Constant(ir.VectorType(_FLOAT, WIDTH), ir.Undefined)
        for lane in range(WIDTH):
            item = self[indices[lane]].value
            result = _builder.get().insert_element(result, item, ir.IntType(32)(lane))
        return Lanes(result)


class Variable:
    """A value that may change inside `when` and `loop`."""

    def __init__(self, start: Any) -> None:
        value = start.value if isinstance(start, Lanes) else _splat(_FLOAT(start))
        self._slot = cgutils.alloca_once_value(_builder.get(), value)

    def get(self) -> Lanes:
        return Lanes(_builder.get().load(self._slot))

    def set(self, x: Any) -> None:
        _builder.get().store(_alike(self.get(), x)[1], self._slot)


@contextmanager
def when(condition: Lanes) -> Iterator[None]:
    """Run the block only if one truth value holds."""
    with _builder.get().if_then(condition.value):
        yield


def switch(selector: Lanes, cases: Mapping[int, Callable[[], None]]) -> None:
    """Run the one of `cases` that an integer selects, if any, by a single jump."""
    builder = _builder.get()
    after = builder.append_basic_block()
    jump = builder.switch(selector.value, after)
    for key, body in cases.items():
        jump.add_case(_INT(int(key)), block := builder.append_basic_block())
        builder.position_at_end(block)
        body()
        builder.branch(after)
    builder.position_at_end(after)


@contextmanager
def loop(start: Any, stop: Lanes) -> Iterator[Lanes]:
    first, last = _alike(start, stop)
    with cgutils.for_range(_builder.get(), last, start=first) as counter:
        yield Lanes(counter.index)


def emitted(*results: type) -> Callable[[Callable[..., Any]], Any]:
    """Make a function callable from Numba, which inlines it.

    Arrays arrive as `Memory` and numbers as `Lanes`. `results` are the types of the single
    values that it returns, each `float` or `int`.
    """
    kinds = [types.float64 if result is float else types.int64 for result in results]
    returned = types.Tuple(kinds) if len(kinds) > 1 else kinds[0] if kinds else types.none

    def decorate(function: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            token = _builder.set(builder)
            try:
                given = zip(signature.args, values, strict=True)
                result = function(*(_argument(context, *pair) for pair in given))
            finally:
                _builder.reset(token)
            if len(kinds) > 1:
                return context.make_tuple(builder, returned, [x.value for x in result])
            return result.value if kinds else context.get_dummy_value()

        def typer(context: Any, *given: Any) -> Any:
            return returned(*given), generate

        # Numba matches a call against the typer's own parameters.
        own = inspect.signature(function).parameters.values()
        first = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        typer.__signature__ = inspect.Signature([first, *own])  # type: ignore[attr-defined]
        typer.__name__ = typer.__qualname__ = function.__name__
        return intrinsic(typer)

    return decorate


def _argument(context: Any, kind: Any, value: Any) -> Any:
    builder = _builder.get()
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("Vector code takes contiguous arrays.")
        return Memory(context.make_array(kind)(context, builder, value).data)
    wide = types.float64 if isinstance(kind, types.Float) else types.int64
    return Lanes(context.cast(builder, value, kind, wide))
