"""Fixed-point smoothing, and a fixed lag as a window of fixed points.

Equation numbers are those of Nakamori's "Square-root algorithms of recursive least-squares Wiener
estimators". Only the signal's rows, `H` times the paper's, are carried for a fixed point.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stabilitylab.linalg.basics import Matrix, Vector, zeros_like


class Point(NamedTuple):
    """The signal's estimate at one step, its error variance, and what links it to the filter."""

    z: Vector
    V: Matrix
    q: Matrix


class Window(NamedTuple):
    """A filter, and the points from the present step back to the one that is read."""

    x: Vector
    S: Matrix  # the filter's matrix: a variance or a factor, as the algorithm has it
    points: list[Point]


class Path(NamedTuple):
    """A filter, one fixed point, and the covariance of its signal with the present state."""

    x: Vector
    S: Matrix
    points: list[Point]
    HK: Matrix


class Innovation(NamedTuple):
    """What one observation tells every fixed point."""

    value: Vector
    HP: Matrix  # H times the variance of the prediction error
    divide: Callable[[Matrix], Matrix]  # on the right, by the innovation's variance


def unseen(H: Matrix, count: int) -> list[Point]:
    """Places for points. All have left the window by the first estimate."""
    m = len(H)
    return [Point(zeros_like(H, m), zeros_like(H, m, m), zeros_like(H)) for _ in range(count)]


def before_start(H: Matrix, K: Matrix, lag: int) -> Window:
    """`x(0, 0) = 0` and `S(0) = 0`."""
    return Window(zeros_like(K, len(K)), zeros_like(K), unseen(H, lag + 1))


def before_path(H: Matrix, K: Matrix) -> Path:
    return Path(*before_start(H, K, 0), H @ K)


def autocovariances(F: Matrix, H: Matrix, K: Matrix, lag: int) -> Matrix:
    """`H K (Φᵀ)ʲ Hᵀ` for `j = 0 … lag`."""
    rows = [H @ K]
    for _ in range(lag):
        rows.append(rows[-1] @ F.T)
    return np.stack([row @ H.T for row in rows])


def refine(point: Point, covariance: Matrix, seen: Innovation, F: Matrix, H: Matrix) -> Point:
    """(11)-(13), given the `covariance` of the point's signal with the present one.

    The paper has no error variance. It falls by the variance of each correction.
    """
    q = point.q @ F.T
    shared = covariance - q @ H.T
    h = seen.divide(shared)
    return Point(point.z + h @ seen.value, point.V - h @ shared.T, q + h @ seen.HP)


def slide(window: Window, Kz: Matrix, seen: Innovation, F: Matrix, H: Matrix) -> list[Point]:
    """All points but the oldest, after one more observation."""
    return [refine(point, Kz[j + 1], seen, F, H) for j, point in enumerate(window.points[:-1])]


def follow(path: Path, x: Vector, S: Matrix, seen: Innovation, F: Matrix, H: Matrix) -> Path:
    """The path after one more observation, which took its filter to `x` and `S`."""
    HK = path.HK @ F.T
    return Path(x, S, [refine(path.points[0], HK @ H.T, seen, F, H)], HK)


def oldest(state: Any) -> tuple[Vector, Matrix]:
    point = state.points[-1]
    return point.z, point.V
