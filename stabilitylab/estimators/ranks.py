"""Exact answers on rank and definiteness, quick for a million matrices.

A vectorised test proves most matrices sound, and only the others are reduced in fractions.
"""

from collections.abc import Callable, Iterator

import numpy as np

from stabilitylab.arithmetic.arrays import elementwise
from stabilitylab.estimators.given import fractions, unit_diagonal

_PRIME = 2**31 - 1
_CHUNK = 2**18  # entries at a time, so that the work stays in the cache


def rank(matrix: np.ndarray) -> int:
    """The exact rank of a real matrix."""
    M, found = fractions(matrix), 0
    for i, row in enumerate(M):
        if len(columns := np.flatnonzero(row)):
            M[i + 1 :] -= np.outer(M[i + 1 :, columns[0]] / row[columns[0]], row)
            found += 1
    return found


def first_deficient(stack: np.ndarray) -> int | None:
    """The index of the first real matrix whose rows are dependent. One matrix has index 0."""
    return _first(stack, _surely_independent, lambda M: rank(M) == len(M))


def first_singular(stack: np.ndarray) -> int | None:
    """The index of the first real covariance that is not positive definite."""
    return _first(stack, _surely_definite, _is_definite)


def _first(
    stack: np.ndarray,
    surely_sound: Callable[[np.ndarray], np.ndarray],
    is_sound: Callable[[np.ndarray], bool],
) -> int | None:
    stack = stack if stack.ndim == 3 else stack[None]
    sound = set()
    for k in _doubtful(stack, surely_sound):
        if (entries := tuple(stack[k].flat)) not in sound:
            if not is_sound(stack[k]):
                return k
            sound.add(entries)
    return None


def _doubtful(stack: np.ndarray, surely_sound: Callable[[np.ndarray], np.ndarray]) -> Iterator[int]:
    count = max(1, _CHUNK // (stack.shape[1] * stack.shape[2]))
    for start in range(0, len(stack), count):
        chunk = stack[start : start + count]
        changes = np.flatnonzero(np.append(True, (chunk[1:] != chunk[:-1]).any(axis=(1, 2))))
        yield from (start + changes[~surely_sound(chunk[changes])]).tolist()


def _surely_definite(stack: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(unit_diagonal(stack))[:, 0] > 1e-14 * stack.shape[1] ** 2


def _is_definite(matrix: np.ndarray) -> bool:
    M = fractions(matrix)
    for i, row in enumerate(M):
        if row[i] <= 0:
            return False
        M[i + 1 :, i:] -= np.outer(M[i + 1 :, i] / row[i], row[i:])
    return True


def _surely_independent(stack: np.ndarray) -> np.ndarray:
    """Rows that are independent modulo a prime are independent, however badly conditioned."""
    M, each = _residues(stack), np.arange(len(stack))
    sure = np.ones(len(M), dtype=bool)
    while M.shape[1]:
        row, M = M[:, 0], M[:, 1:]
        column = row.argmax(axis=1)
        pivot = row[each, column]
        sure &= pivot != 0
        M = (M * pivot[:, None, None] - M[each, :, column][:, :, None] * row[:, None]) % _PRIME
    return sure


def _residues(stack: np.ndarray) -> np.ndarray:
    if stack.dtype == object:
        stack = fractions(stack)
        if any(x.denominator % _PRIME == 0 for x in stack.flat):
            return np.zeros(stack.shape, dtype=np.int64)  # no residue, and so no proof
        residues = elementwise(lambda x: x.numerator * pow(x.denominator, -1, _PRIME), stack)
        return (residues % _PRIME).astype(np.int64)
    # This is 2⁵³ times each entry. 2³¹ is 1 modulo the prime, so exponents count modulo 31.
    mantissa, exponent = np.frexp(stack)
    return ((mantissa * 2.0**53).astype(np.int64) % _PRIME << exponent % 31) % _PRIME
