"""The RLS Wiener filter and fixed-point smoother: Theorem 1 of Nakamori's square-root paper."""

from dataclasses import replace
from typing import Any

from stabilitylab.estimators.algorithm import Algorithm
from stabilitylab.estimators.stationary import fixed_points
from stabilitylab.estimators.stationary.fixed_points import Innovation, Path, Point, Window
from stabilitylab.linalg.basics import Matrix, Vector
from stabilitylab.linalg.solving import divide


def filter_step(
    state: Any, F: Matrix, H: Matrix, K: Matrix, R: Matrix, y: Vector
) -> tuple[Vector, Matrix, Innovation]:
    """(14)-(16). `S` is the variance of the estimate, so that of its error is `K - S`."""
    x, S = F @ state.x, F @ state.S @ F.T
    P = K - S
    PH = P @ H.T
    variance = R + H @ PH
    seen = Innovation(y - H @ x, H @ P, lambda B: divide(B, variance))
    gain = seen.divide(PH)
    return x + gain @ seen.value, S + gain @ seen.HP, seen


def present(x: Vector, S: Matrix, H: Matrix, variance: Matrix) -> Point:
    """A new fixed point, with `q(k, k) = S(k)`."""
    q = H @ S
    return Point(H @ x, variance - q @ H.T, q)


def update(
    state: Window, F: Matrix, H: Matrix, K: Matrix, R: Matrix, Kz: Matrix, y: Vector
) -> Window:
    x, S, seen = filter_step(state, F, H, K, R, y)
    return Window(x, S, [present(x, S, H, Kz[0]), *fixed_points.slide(state, Kz, seen, F, H)])


def reach_point(state: Path, F: Matrix, H: Matrix, K: Matrix, R: Matrix, y: Vector) -> Path:
    x, S, _ = filter_step(state, F, H, K, R, y)
    return Path(x, S, [present(x, S, H, state.HK @ H.T)], state.HK)


def follow_point(state: Path, F: Matrix, H: Matrix, K: Matrix, R: Matrix, y: Vector) -> Path:
    return fixed_points.follow(state, *filter_step(state, F, H, K, R, y), F, H)


def both_variances(S: Matrix, K: Matrix) -> dict[str, Matrix]:
    return {"s": S, "state": K - S}


def watch(state: Any, K: Matrix) -> dict[str, Matrix]:
    return both_variances(state.S, K)


_PATH = Algorithm(
    "wiener",
    start=fixed_points.before_path,
    warm_up=reach_point,
    update=follow_point,
    read=fixed_points.oldest,
    watch=watch,
    kind="stationary",
    summary="Nakamori's RLS Wiener filter and fixed-point smoother, from the state's variance",
)
WIENER = replace(
    _PATH,
    start=fixed_points.before_start,
    warm_up=None,
    update=update,
    derive={"Kz": fixed_points.autocovariances},
    path=_PATH,
)
