"""Trees of arrays, laid out flat so that a kernel can hold them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stabilitylab.arithmetic.arrays import adopt, wrap
from stabilitylab.arithmetic.base import Arithmetic, Value
from stabilitylab.arithmetic.numbers import Complex, Number, Scalar
from stabilitylab.errors import InputError


@dataclass(frozen=True)
class Leaf:
    """An array, or with no shape a scalar. Complex entries take two places, the real part first."""

    shape: tuple[int, ...]
    is_complex: bool = False

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape) * (1 + self.is_complex)

    def build(self, values: Iterator[Value], arithmetic: Arithmetic) -> Any:
        scalars: list[Any] = [Number(next(values), arithmetic) for _ in range(self.size)]
        if self.is_complex:
            scalars = list(map(Complex, scalars[::2], scalars[1::2]))
        if not self.shape:
            return scalars[0]
        return wrap(arithmetic, np.fromiter(scalars, object, len(scalars)).reshape(self.shape))


@dataclass(frozen=True)
class Static:
    """None, a whole number, a truth value or a text: part of the layout, and never rounded."""

    value: Any
    size = 0

    def build(self, values: Iterator[Value], arithmetic: Arithmetic) -> Any:
        return self.value


@dataclass(frozen=True)
class Branch:
    """A tuple, a named tuple, a list or a dict."""

    kind: type
    keys: tuple[Any, ...]
    children: tuple[Layout, ...]

    @cached_property
    def size(self) -> int:
        return sum(child.size for child in self.children)

    def build(self, values: Iterator[Value], arithmetic: Arithmetic) -> Any:
        items = [child.build(values, arithmetic) for child in self.children]
        if self.kind is dict:
            return dict(zip(self.keys, items, strict=True))
        return self.kind(*items) if hasattr(self.kind, "_fields") else self.kind(items)


Layout = Leaf | Static | Branch


def flatten(tree: Any, arithmetic: Arithmetic, values: list[Value]) -> Layout:
    """The layout of `tree`. Its values go on the end of `values`, with constants rounded."""
    if isinstance(tree, np.ndarray | Scalar | float | complex | np.inexact):
        array = adopt(arithmetic, tree)
        scalars = array.view(np.ndarray).ravel().tolist()
        is_complex = Complex in map(type, scalars)
        if is_complex:
            scalars = [part for z in scalars for part in (z.real, z.imag)]
        values.extend([x.value for x in scalars])
        return Leaf(array.shape, is_complex)
    if isinstance(tree, tuple | list):
        children = tuple(flatten(item, arithmetic, values) for item in tree)
        return Branch(type(tree), getattr(tree, "_fields", tuple(range(len(tree)))), children)
    if isinstance(tree, dict):
        children = tuple(flatten(item, arithmetic, values) for item in tree.values())
        return Branch(dict, tuple(tree), children)
    if tree is None or isinstance(tree, int | str | np.integer | np.bool_):
        return Static(tree)
    raise InputError(
        f"A state is made of arrays, tuples, lists and dicts, and this holds {type(tree).__name__}."
    )


class Bundle(NamedTuple):
    """A tree's values, as `data[lane, step, place, word]` in a kernel's own encoding."""

    layout: Layout
    data: np.ndarray

    @property
    def names(self) -> tuple[Any, ...]:
        return self.layout.keys if isinstance(self.layout, Branch) else ()

    def part(self, name: Any) -> Bundle:
        assert isinstance(self.layout, Branch)
        index = self.layout.keys.index(name)
        start = sum(child.size for child in self.layout.children[:index])
        child = self.layout.children[index]
        return Bundle(child, self.data[:, :, start : start + child.size])

    def parts(self) -> dict[Any, Bundle]:
        return {name: self.part(name) for name in self.names}

    def named(self, name: str) -> Bundle:
        """A dict that holds this alone."""
        return Bundle(Branch(dict, (name,), (self.layout,)), self.data)

    def during(self, steps: slice) -> Bundle:
        return Bundle(self.layout, self.data[:, steps])


def joined(parts: Mapping[str, Bundle], nothing: np.ndarray) -> Bundle:
    """A dict of bundles as one. `nothing` has the shape of the data, with no places."""
    layout = Branch(dict, tuple(parts), tuple(part.layout for part in parts.values()))
    return Bundle(layout, np.concatenate([nothing, *(part.data for part in parts.values())], 2))
