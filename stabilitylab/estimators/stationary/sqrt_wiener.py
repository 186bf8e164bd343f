"""The square-root RLS Wiener estimators: Theorem 2 of Nakamori's square-root paper.

The state's `S` is `S^0.5 = Ũ D̃^0.5`, as in the paper's simulations.
"""

from dataclasses import replace
from typing import Any

from stabilitylab.estimators.algorithm import Algorithm
from stabilitylab.estimators.stationary import fixed_points
from stabilitylab.estimators.stationary.differences import root_of_difference
from stabilitylab.estimators.stationary.fixed_points import Innovation, Path, Point, Window
from stabilitylab.estimators.stationary.rotations import measure, root_of_noise
from stabilitylab.estimators.stationary.wiener import both_variances
from stabilitylab.linalg.basics import Matrix, Vector, zeros_like
from stabilitylab.linalg.solving import solve_factored


def filter_step(
    state: Any, F: Matrix, H: Matrix, K: Matrix, root_R: Matrix, y: Vector
) -> tuple[Vector, Matrix, Matrix, Innovation]:
    """(36)-(41): the estimate, `S^0.5`, the factor `Z` of its error, and the innovation."""
    x, root_P = F @ state.x, root_of_difference(K, F @ state.S)
    H_root = H @ root_P
    X, _, Z = measure(root_R, H_root, root_P)
    seen = Innovation(y - H @ x, H_root @ root_P.T, lambda B: solve_factored(X, B.T).T)
    return x + seen.divide(seen.HP.T) @ seen.value, root_of_difference(K, Z), Z, seen


def present(x: Vector, root_S: Matrix, Z: Matrix, H: Matrix, *, smoothed: bool) -> Point:
    """A new fixed point. Only one that is to be `smoothed` needs `q(k, k) = S(k)`."""
    HZ = H @ Z
    return Point(H @ x, HZ @ HZ.T, H @ root_S @ root_S.T if smoothed else zeros_like(H))


def update(
    state: Window, F: Matrix, H: Matrix, K: Matrix, root_R: Matrix, Kz: Matrix, y: Vector
) -> Window:
    x, root_S, Z, seen = filter_step(state, F, H, K, root_R, y)
    older = fixed_points.slide(state, Kz, seen, F, H)
    return Window(x, root_S, [present(x, root_S, Z, H, smoothed=bool(older)), *older])


def reach_point(state: Path, F: Matrix, H: Matrix, K: Matrix, root_R: Matrix, y: Vector) -> Path:
    x, root_S, Z, _ = filter_step(state, F, H, K, root_R, y)
    return Path(x, root_S, [present(x, root_S, Z, H, smoothed=True)], state.HK)


def follow_point(state: Path, F: Matrix, H: Matrix, K: Matrix, root_R: Matrix, y: Vector) -> Path:
    x, root_S, _, seen = filter_step(state, F, H, K, root_R, y)
    return fixed_points.follow(state, x, root_S, seen, F, H)


def watch(state: Any, K: Matrix) -> dict[str, Matrix]:
    return both_variances(state.S @ state.S.T, K)


_PATH = Algorithm(
    "sqrt-wiener",
    start=fixed_points.before_path,
    warm_up=reach_point,
    update=follow_point,
    derive={"root_R": root_of_noise},
    read=fixed_points.oldest,
    watch=watch,
    kind="stationary",
    summary="Nakamori's square-root form, which factors two differences of variances a step",
    family="factored",
)
SQRT_WIENER = replace(
    _PATH,
    start=fixed_points.before_start,
    warm_up=None,
    update=update,
    derive={**_PATH.derive, "Kz": fixed_points.autocovariances},
    path=_PATH,
)
