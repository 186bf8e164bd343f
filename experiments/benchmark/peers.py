"""The same Kalman filter in each peer. Each function gives a job that returns the last mean."""

import ctypes
import decimal
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import stabilitylab as sl

Job = Callable[[], np.ndarray]


def _gain(PHt: Any, S: Any) -> Any:
    """`P Hᵀ S⁻¹` by our elimination, less the search for pivots, which these models never swap."""
    m = S.shape[0]
    if m == 1:
        return PHt / S
    A, X = S.T.copy(), PHt.T.copy()
    for j in range(m - 1):
        factors = A[j + 1 :, j : j + 1] / A[j : j + 1, j : j + 1]
        A[j + 1 :] = A[j + 1 :] - factors * A[j : j + 1]
        X[j + 1 :] = X[j + 1 :] - factors * X[j : j + 1]
    for i in reversed(range(m)):
        row = X[i : i + 1]
        if i < m - 1:
            row = row - A[i : i + 1, m - 1 : i : -1] @ X[m - 1 : i : -1]
        X[i : i + 1] = row / A[i : i + 1, i : i + 1]
    return X.T


def _filter(model: sl.StateSpace, y: np.ndarray, convert: Callable[..., Any]) -> Callable[[], Any]:
    """Inputs are converted before the clock starts, and no estimate but the last is kept."""
    F, H, Q, R, P0 = map(convert, (model.F, model.H, model.Q, model.R, model.P0))
    x0, ys, Ft, Ht = convert(model.x0[:, None]), [convert(row[:, None]) for row in y], F.T, H.T

    def job() -> Any:
        x, P = x0, P0
        for k, observed in enumerate(ys):
            if k:
                x, P = F @ x, F @ P @ Ft + Q
            PHt = P @ Ht
            K = _gain(PHt, H @ PHt + R)
            x, P = x + K @ (observed - H @ x), P - K @ (H @ P)
        return x

    return job


def _objects(model: sl.StateSpace, y: np.ndarray, number: Any, context: Callable[[], Any]) -> Job:
    with context():
        job = _filter(model, y, np.frompyfunc(number, 1, 1))

    def timed() -> np.ndarray:
        with context():
            return job().astype(float).ravel()

    return timed


def apytypes(model: sl.StateSpace, y: np.ndarray) -> Job:
    from apytypes import APyFloatArray

    job = _filter(model, y, lambda values: APyFloatArray.from_float(np.array(values), 5, 10))
    return lambda: job().to_numpy().ravel()


def gmpy2(model: sl.StateSpace, y: np.ndarray) -> Job:
    import gmpy2

    return _objects(model, y, gmpy2.mpfr, lambda: gmpy2.ieee(16))


def mpmath(model: sl.StateSpace, y: np.ndarray, bits: int = 11) -> Job:
    """It has no subnormals, so its bits are those of a format with a wide exponent."""
    import mpmath

    return _objects(model, y, mpmath.mpf, lambda: mpmath.workprec(bits))


def decimals(model: sl.StateSpace, y: np.ndarray, digits: int = 6) -> Job:
    def number(x: float) -> decimal.Decimal:
        return +decimal.Decimal(x)

    return _objects(model, y, number, lambda: decimal.localcontext(prec=digits))


def numpy(model: sl.StateSpace, y: np.ndarray) -> Job:
    job = _filter(model, y, np.array)
    return lambda: job().ravel()


def pychop(model: sl.StateSpace, y: np.ndarray) -> Job:
    """It rounds arrays, so a product is built up a term at a time to round every operation."""
    from pychop import Chop

    chop = Chop(exp_bits=5, sig_bits=10)

    class Chopped(np.ndarray):
        def __array_ufunc__(self, ufunc: Any, method: str, a: Any, b: Any) -> Any:
            a, b = np.asarray(a), np.asarray(b)
            if ufunc is not np.matmul:
                return chop(ufunc(a, b)).view(Chopped)
            total, *terms = chop(a.T[:, :, None] * b[:, None, :])
            for term in terms:
                total = chop(total + term)
            return total.view(Chopped)

    job = _filter(model, y, lambda values: chop(np.array(values)).view(Chopped))
    return lambda: np.asarray(job()).ravel()


def c_float32(model: sl.StateSpace, y: np.ndarray, folder: Path) -> Job:
    """Hardware floats, for one observation a step. It raises ImportError without a compiler."""
    if not (compiler := shutil.which("cc")):
        raise ImportError("no C compiler")
    source, library = Path(__file__).with_name("kalman.c"), folder / "kalman.so"
    flags = ["-O3", "-ffp-contract=off", "-shared", "-fPIC", f"-DN={len(model.x0)}"]
    subprocess.run([compiler, *flags, source, "-o", library], check=True)
    kalman = ctypes.CDLL(str(library)).kalman

    def job() -> np.ndarray:
        given = (model.F, model.H, model.Q, model.R, model.x0, model.P0, y)
        arrays = [np.array(values, dtype=np.float32, order="C") for values in given]
        kalman(*(array.ctypes for array in arrays), len(y))
        return arrays[4].astype(float)

    return job
