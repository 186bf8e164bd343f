"""Numba compilation, cached on disk where that is possible."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba


@cache
def _digest(folder: Path) -> str:
    """Of the sources that a kernel in `folder` may draw on."""
    room = Path(__file__).parent
    files = [*sorted({*room.glob("*.py"), *folder.glob("*.py")})]
    files += [room.parent / "rounding.py", room.parent / "events.py"]
    sources = b"".join(file.read_bytes() for file in files if file.exists())
    return hashlib.sha256(sources).hexdigest()[:8]


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, with IEEE division, and keep the machine code for later processes."""
    # Numba's cache watches a function's own file alone, and files it under its qualified name.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return numba.njit(function, cache=True, error_model="numpy", nogil=True)
    except RuntimeError:  # no folder can be written to
        return numba.njit(function, error_model="numpy", nogil=True)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel, which its callers compile into their own code."""
    return numba.njit(function, error_model="numpy", forceinline=True, no_cpython_wrapper=True)
