"""Linear regression with exponential forgetting."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from stabilitylab.errors import InputError
from stabilitylab.estimators import given
from stabilitylab.estimators.algorithm import Inputs, Model
from stabilitylab.estimators.draws import applied
from stabilitylab.estimators.ranks import first_singular


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Regression(Model):
    """`y[k] ≈ U[k] @ w`, real or complex, with a sample's weight falling by `forgetting` a step.

    `w0` (zero by default) and `P0` describe the weights before the first sample. A scalar `P0`
    stands for that multiple of the identity, and a flat `U` for one regressor.
    """

    kind: ClassVar[str] = "regression"

    U: Any
    forgetting: Any = 1
    P0: Any
    w0: Any = None

    def __post_init__(self) -> None:
        U = given.numbers("U", self.U, complex_ok=True)
        if U.ndim not in (1, 2) or not U.size:
            raise InputError(f"U must have shape (steps, weights), and has shape {U.shape}.")
        U = U.reshape(len(U), -1)
        given.at_most(given.MAX_STATES, n := U.shape[1], "weights, the columns of U")
        forgetting = given.numbers("forgetting", self.forgetting)
        if forgetting.ndim or not 0 < forgetting <= 1:
            raise InputError(
                f"forgetting must be one number above 0 and at most 1, and is {forgetting}."
            )
        w0 = given.numbers("w0", np.zeros(n) if self.w0 is None else self.w0, complex_ok=True)
        if w0.size != n or w0.squeeze().ndim > 1:
            raise InputError(
                f"w0 must have shape ({n},), an entry for each column of U, and has {w0.shape}."
            )
        held = {"U": U, "forgetting": forgetting, "P0": _prior(self.P0, n), "w0": w0.reshape(n)}
        for name, array in held.items():
            object.__setattr__(self, name, array)

    def __repr__(self) -> str:
        steps, n = self.U.shape
        return f"Regression(steps={steps}, weights={n}, forgetting={self.forgetting})"

    def inputs(self, y: Any, lag: int = 0, point: int | None = None) -> Inputs:
        """Check `y`, which has an entry for each of the first rows of `U`, NaN if it is missing.

        A missing sample becomes 0 with a zero regressor, so its step only forgets.
        """
        if lag != 0 or point is not None:
            raise InputError(
                f"A Regression model takes no {'lag' if lag != 0 else 'point'}: "
                "only a Stationary one does."
            )
        y = given.numbers("y", y, missing=True, complex_ok=True)
        if not y.ndim or y.shape[1:] not in ((), (1,)) or not 0 < len(y) <= len(self.U):
            raise InputError(
                f"y must have shape ({len(self.U)},), an entry for each row of U, or be shorter; "
                f"it has shape {y.shape}."
            )
        y = y.ravel()
        absent = y != y
        data = {
            "x0": self.w0,
            "P0": self.P0,
            "u": np.where(absent[:, None], 0.0, self.U[: len(y)]),
            "y": np.where(absent, 0.0, y),
        }
        if any(array.dtype.kind == "c" for array in data.values()):
            data = {name: _complex(name, array) for name, array in data.items()}
        fixed = {"x0": data.pop("x0"), "P0": data.pop("P0"), "forgetting": self.forgetting}
        return Inputs(len(y), fixed, data)

    def simulate(self, steps: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Random weights, repeated for each step, and `y`. Weights and noise have unit variance."""
        steps = given.whole("steps", steps, 1)
        given.at_most(len(self.U), steps, "steps, the rows of U")
        random = np.random.default_rng(given.whole("seed", seed))
        n = self.U.shape[1]
        if any(array.dtype.kind == "c" for array in (self.U, self.P0, self.w0)):
            draws = (random.standard_normal(2 * (n + steps)) / np.sqrt(2)).view(complex)
        else:
            draws = random.standard_normal(n + steps)
        w = draws[:n]
        return np.tile(w, (steps, 1)), applied(given.floats(self.U[:steps]), w) + draws[n:]


def _prior(value: Any, n: int) -> np.ndarray:
    P0 = given.numbers("P0", value, complex_ok=True)
    if not P0.ndim:
        P0 = np.where(np.eye(n, dtype=bool), P0, 0.0)
    if P0.shape != (n, n):
        raise InputError(
            f"P0 must be one number or {n}×{n}, for the columns of U, and has shape {P0.shape}."
        )
    P0 = given.covariance("P0", P0)
    real = np.block([[P0.real, -P0.imag], [P0.imag, P0.real]]) if P0.dtype.kind == "c" else P0
    if first_singular(real) is not None:
        raise InputError(
            "P0 must be positive definite, and is singular. Leave a known weight out of U."
        )
    return P0


def _complex(name: str, array: np.ndarray) -> np.ndarray:
    narrow = given.floats(array)
    if (narrow != array).any():
        name = {"x0": "w0", "u": "U"}.get(name, name)
        raise InputError(f"Beside complex data, {name} must fit float64, and it would round.")
    return narrow.astype(complex)
