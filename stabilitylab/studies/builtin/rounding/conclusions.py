"""Each option against rounding to nearest."""

import math
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from stabilitylab.lab.verdict import worst_error
from stabilitylab.studies.builtin.rounding.setting import (
    FILTERS,
    FLUSH,
    NEAREST,
    SEEDS,
    STOCHASTIC,
    by_option,
)
from stabilitylab.studies.digest.selection import pick, series_text, worst_verdict
from stabilitylab.studies.outcome import Conclusions, Figure, Panel, Row, Series, Sheet


class Effect(NamedTuple):
    """One option on one filter. Each list has an item for each seed, or just one."""

    rows: list[Row]
    typical: list[float]  # the root mean square of the mean's error, in standard deviations
    bias: list[float]  # of the drift's variance, over the second half of the run


Effects = dict[tuple[str, str], Effect]


def _finite_or_worst(x: float) -> float:
    return math.inf if math.isnan(x) else x


def _effects(rows: list[Row], done: dict[str, Any]) -> Effects:
    found = {}
    for algorithm in FILTERS:
        for option, names in by_option().items():
            courses = [done[algorithm]["errors"][name] for name in names]
            half = len(done[algorithm]["steps"]) // 2
            found[algorithm, option] = Effect(
                [row for name in names for row in pick(rows, algorithm=algorithm, arithmetic=name)],
                [_finite_or_worst(fmean(x * x for x in each["mean"]) ** 0.5) for each in courses],
                [fmean(each["variance"][half:]) for each in courses],
            )
    return found


def _findings(effects: Effects) -> list[str]:
    def for_each(text: Any) -> str:
        return series_text(f"{text(name)} for {name}" for name in FILTERS)

    def times(option: str, name: str, pick_one: Any = median) -> str:
        ratio = pick_one(effects[name, option].typical) / effects[name, NEAREST].typical[0]
        return f"{ratio:.2f}"

    def factors(option: str) -> str:
        return for_each(lambda name: times(option, name))

    def biases(option: str) -> str:
        return for_each(lambda name: f"{median(effects[name, option].bias):+.2%}")

    typical = for_each(lambda name: f"{effects[name, NEAREST].typical[0]:.2g}")
    spread = for_each(
        lambda name: f"{times(STOCHASTIC, name, min)} to {times(STOCHASTIC, name, max)}"
    )
    flushed = for_each(lambda name: worst_verdict(effects[name, FLUSH].rows))
    return [
        f"Rounding to nearest, the typical error of the mean in standard deviations is {typical}. "
        f"The drift's variance settles off by {biases(NEAREST)}.",
        f"Over {len(SEEDS)} seeds, stochastic rounding multiplies that error by {spread}. The "
        f"median bias of the drift's variance is {biases(STOCHASTIC)}.",
        f"Truncation multiplies the error by {factors('truncation')}.",
        f"Flush-to-zero multiplies it by {factors(FLUSH)}, and leaves the drift's variance off by "
        f"{biases(FLUSH)}. The verdict is {flushed}.",
        f"Fused multiply-add multiplies it by {factors('fused multiply-add')}, and a wide "
        f"accumulator by {factors('wide accumulator')}.",
    ]


def _panels(done: dict[str, Any], key: str) -> list[Panel]:
    panels = []
    for algorithm in FILTERS:
        steps, errors, series = done[algorithm]["steps"], done[algorithm]["errors"], []
        for option, names in by_option().items():
            lines = np.array([errors[name][key] for name in names], dtype=float)
            low, middle, high = (end(lines, axis=0).tolist() for end in (np.min, np.median, np.max))
            series.append(Series(option, steps, middle, spread=(low, high) if names[1:] else None))
        panels.append(Panel(algorithm, series))
    return panels


def _figures(done: dict[str, Any]) -> list[Figure]:
    band = f"For stochastic rounding the line is the median of {len(SEEDS)} seeds, and the band "
    band += "spans them all."
    return [
        Figure(
            "typical-error",
            "Typical error of the mean against time",
            f"The root mean square over the states and a stretch of steps, in float16. {band}",
            "step",
            "error in standard deviations",
            _panels(done, "mean"),
        ),
        Figure(
            "drift-variance",
            "Bias of the drift's variance against time",
            f"The signed relative error, averaged over a stretch of steps, in float16. {band}",
            "step",
            "relative error of the variance",
            _panels(done, "variance"),
            y_scale="signed",
        ),
    ]


def _sheet(effects: Effects) -> Sheet:
    return Sheet(
        "options",
        "Each option in float16",
        "The typical error is that of the mean, in standard deviations. The worst error is "
        "relative, over the mean, the covariance and the variances. For stochastic rounding the "
        "verdict is the worst of the seeds, and the figures are their medians.",
        [
            *("algorithm", "option", "verdict", "typical error", "worst error"),
            *("drift's bias", "underflows", "operations"),
        ],
        [
            [
                *key,
                worst_verdict(rows),
                median(typical),
                median(worst_error(row) or 0.0 for row in rows),
                median(bias),
                round(median(row["underflows"] for row in rows)),
                rows[0]["operations"],
            ]
            for key, (rows, typical, bias) in effects.items()
        ],
    )


def conclude(rows: list[Row], done: dict[str, Any]) -> Conclusions:
    effects = _effects(rows, done)
    return Conclusions(_findings(effects), figures=_figures(done), sheets=[_sheet(effects)])
