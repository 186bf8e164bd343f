"""What the compiled kernels share: their decorator, and the one layout that they take."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from stabilitylab.arithmetic.compiled.jit import compiled
from stabilitylab.errors import InputError

LARGEST = float(np.finfo(float).max)

_SOURCES = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Any:
    """`compiled`, for kernels that call one another across the files of this package."""
    function.__qualname__ += f"_{_DIGEST}"
    return compiled(function)


def laid_out(*arrays: np.ndarray) -> list[np.ndarray]:
    """Arrays of words as contiguous, read-only float64, with a last axis for real and imaginary.

    That axis has length 1 if all the arrays are real. Numba compiles once for each layout, so
    all get the same.
    """
    kind = complex if any(array.dtype.kind == "c" for array in arrays) else float
    views = [np.ascontiguousarray(array, kind)[..., None].view(float) for array in arrays]
    for view in views:
        view.setflags(write=False)
    return views


def check_words(name: str, words: np.ndarray, shape: tuple[int, ...]) -> None:
    """Kernels do not check their indices."""
    if words.shape[:-1] != shape or not words.shape[-1]:
        raise InputError(
            f"Expected {name} of shape {shape} and an axis of words, and got {words.shape}."
        )


def check_steps(first: int, count: int, steps: int) -> None:
    if first < 0 or first + count > steps:
        raise InputError(
            f"Expected steps from 0 to {steps - 1}, and got {first} to {first + count - 1}."
        )
