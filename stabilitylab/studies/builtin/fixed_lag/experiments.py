"""The runs that yield no rows: errors by lag over seeds, and the onset of divergence."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from stabilitylab.arithmetic.names import arithmetic
from stabilitylab.estimators import given
from stabilitylab.estimators.algorithm import Algorithm
from stabilitylab.estimators.stationary import Stationary, needs, rational
from stabilitylab.estimators.stationary.lag_wiener import LAG_WIENER, variance_bound
from stabilitylab.lab.comparison import Problem, score_problems
from stabilitylab.lab.runner import Run, run, run_many
from stabilitylab.studies.builtin.sounds import printed_model, sound_model

STEPS = 1000
SEEDS = range(8)
SNRS = (0, 5, 10, 20)
LAGS = range(10)
CONVENTIONAL = ("lag-covariance", "lag-rauch")
STABLE = ("lag-wiener", "lag-augmented")
SHOWN_SNR, SHOWN_STEPS = 10, 100
# Significant bits. All have the range of float64, so that precision alone differs.
WIDTHS = (11, 24, 32, 42, 53)
ONSET_SEEDS = SEEDS[:3]
ONSET_STEPS = {"lag-covariance": 250, "lag-rauch": 80}


@cache
def every_lag(sound: str) -> Algorithm:
    """lag-wiener for one sound, at all lags in one run.

    The lag acts only through the row that reads the filter. With those rows stacked, step k gives
    the estimate of each `z(k - lag)`, and (30) on the diagonal.
    """
    model, y = sound_model(sound, SNRS[0]), np.zeros(len(LAGS))
    rows = np.vstack([needs.lagged_row(LAG_WIENER.name, model.inputs(y, lag)) for lag in LAGS])
    return replace(LAG_WIENER, prepare=lambda inputs: {"C": rows})


def _by_lag(estimates: np.ndarray) -> np.ndarray:
    """From `[step of the run, lag]` to `[lag, step of the signal]`."""
    return np.array([estimates[lag : lag + STEPS, lag] for lag in LAGS])


def _variances(done: Run) -> dict[str, list[float]]:
    """(30) at each lag, over the steps."""
    found = _by_lag(done.covariances.diagonal(0, 1, 2))
    ends = {"mean": np.mean, "least": np.min, "greatest": np.max}
    return {name: end(found, axis=1).tolist() for name, end in ends.items()}


def _variances_alone(sound: str, model: Stationary, name: str) -> dict[str, list[float]]:
    return _variances(run(every_lag(sound), model, np.zeros(STEPS + LAGS[-1]), name))


def accuracy(sound: str, snr: int) -> dict[str, Any]:
    """Theorem 2 in float64: mean-square errors as `[lag][seed]`, (30), and the bound (31)."""
    model = sound_model(sound, snr)
    signals, ys = zip(*(model.simulate(STEPS + LAGS[-1], seed) for seed in SEEDS), strict=True)
    runs = run_many(every_lag(sound), model, ys, ["float64"])
    squares = [
        np.mean((_by_lag(done.means) - signal[:STEPS, 0]) ** 2, axis=1)
        for done, signal in zip(runs, signals, strict=True)
    ]
    return {
        "measured": np.transpose(squares).tolist(),
        "variance": _variances(runs[0]),
        "bound": float(variance_bound(model)[0, 0]),
    }


def fragility(sound: str) -> dict[str, Any]:
    """(30) with the least noise: from the printed `K`, and from the consistent one in float32."""
    printed = printed_model(sound, SNRS[-1])
    Q = given.floats(rational.input_variance(printed.F, printed.K))
    consistent = sound_model(sound, SNRS[-1])
    return {
        "printed": _variances_alone(sound, printed, "float64"),
        "float32": _variances_alone(sound, consistent, "float32"),
        "eigenvalue": float(np.linalg.eigvalsh(Q)[0]),
        "gap": float(abs(given.floats(printed.K) - given.floats(consistent.K)).max()),
    }


def onsets(sound: str) -> dict[str, list[list[int | None]]]:
    """By conventional form, the first failed step as `[width][seed]`. None if there is none."""
    model, lanes = sound_model(sound, SHOWN_SNR), [arithmetic(f"e11m{n - 1}") for n in WIDTHS]
    ys = [model.simulate(max(ONSET_STEPS.values()), seed)[1] for seed in ONSET_SEEDS]
    found = {}
    for name, steps in ONSET_STEPS.items():
        problems = [Problem(model.inputs(y[:steps], LAGS[-1]), lanes) for y in ys]
        by_width = zip(*score_problems([name], model, problems, floors=False), strict=True)
        found[name] = [[each.row["first_failed_step"] for each in seeds] for seeds in by_width]
    return found


def course(sound: str) -> dict[str, list[float]]:
    """The paper's Figures 1 and 3."""
    model = sound_model(sound, SHOWN_SNR)
    signal, y = model.simulate(SHOWN_STEPS + LAGS[-1], SEEDS[0])
    found = {"signal": signal, "estimate": run("lag-wiener", model, y, lag=LAGS[-1]).means}
    return {name: values[:SHOWN_STEPS, 0].tolist() for name, values in found.items()}


def task_name(kind: str, sound: str, snr: int | None = None) -> str:
    return f"{kind}, {sound}" + ("" if snr is None else f", {snr} dB")
