"""Telling when the reference itself blows up, which no precision can cure."""

import math
from dataclasses import dataclass

import numpy as np

from stabilitylab.lab.readout import Estimates

_SAMPLES = 1024
_DECADES = 1.0  # in each of three windows in a row
_STEADINESS = 0.8  # the last window's growth over the first's. A power of time falls short of it


@dataclass(frozen=True)
class BlowUp:
    what: str
    step: int  # from which it grows
    decades: float

    def __str__(self) -> str:
        size = f"{self.decades:.0f} decades" if math.isfinite(self.decades) else "past 1e308"
        return (
            f"The model or the data is the cause: from about step {self.step} the {self.what} "
            f"grows exponentially ({size}) in exact arithmetic too. More precision will not cure "
            "it, and can only put off the failure."
        )


def _knee(logs: np.ndarray, rate: float) -> int:
    """Where a rise at `rate` begins: the point that a line of half that slope meets from below."""
    heights = logs - rate / 2 * np.arange(len(logs))
    return int(np.where(np.isfinite(heights), heights, np.inf).argmin())


def _exponential_from(logs: np.ndarray) -> int | None:
    """Where logarithms first rise steadily through three windows of one length."""
    starts, width = [], 4
    while 3 * width < len(logs):
        rises = logs[width:] - logs[:-width]
        first, second, third = (rises[k * width : len(rises) - (2 - k) * width] for k in range(3))
        steep = np.minimum(np.minimum(first, second), third) >= _DECADES
        found = np.flatnonzero(steep & (third >= _STEADINESS * first) & np.isfinite(first))
        starts += [_knee(logs[: at + width], first[at] / width) for at in found[:1]]
        width = math.ceil(width * 1.4)
    return max(starts, default=None)


class Growth:
    """Samples the size of the reference's mean and covariance along a run."""

    def __init__(self, steps: int) -> None:
        self.stride = -(-steps // _SAMPLES)
        self.sizes = {name: np.zeros(-(-steps // self.stride)) for name in ("covariance", "mean")}

    def add(self, first: int, reference: Estimates) -> None:
        skipped, at = -first % self.stride, -(-first // self.stride)
        for name, sizes in self.sizes.items():
            sampled = abs(reference[name][skipped :: self.stride, ..., 0])
            sizes[at : at + len(sampled)] = sampled.max(axis=tuple(range(1, sampled.ndim)))

    def blow_up(self) -> BlowUp | None:
        for name, sizes in self.sizes.items():
            # A mean swings, so its envelope counts. A covariance may first fall from a vague prior.
            sizes = np.maximum.accumulate(sizes) if name == "mean" else sizes
            with np.errstate(all="ignore"):
                logs = np.log10(sizes)
                if not np.ptp(logs) >= 3 * _DECADES or (start := _exponential_from(logs)) is None:
                    continue
            return BlowUp(name, start * self.stride, float(logs[start:].max() - logs[start]))
        return None
