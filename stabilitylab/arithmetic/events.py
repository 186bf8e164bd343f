"""What can go wrong in an operation, and the tally that an arithmetic keeps of it."""

from dataclasses import dataclass, field
from enum import IntEnum


class Event(IntEnum):
    """The first four are breakdowns. A run lives through the last two."""

    OVERFLOW = 0
    ZERO_PIVOT = 1
    NEGATIVE_ROOT = 2
    NAN = 3
    UNDERFLOW = 4
    CLAMP = 5

    @property
    def label(self) -> str:
        return "NaN" if self is Event.NAN else self.name.lower().replace("_", " ")


@dataclass
class Tally:
    """Counts of events, and the first breakdown.

    `position` counts every rounding so far. It also indexes the stochastic stream, so that a
    replay can run operations in any order and still draw the numbers that they would have drawn.
    `operations` leaves out the roundings that cost a processor nothing: signs and conversions.
    """

    position: int = 0
    operations: int = 0
    step: int = 0
    counts: list[int] = field(default_factory=lambda: [0] * len(Event))
    breakdown: tuple[int, Event] | None = None

    def count_operation(self) -> None:
        self.position += 1
        self.operations += 1

    def note(self, event: Event, times: int = 1) -> None:
        self.counts[event] += times
        if times and self.breakdown is None and event < Event.UNDERFLOW:
            self.breakdown = (self.step, event)

    def summary(self) -> dict[str, int]:
        """The counts under the names that rows use."""
        counts = self.counts
        return {
            "overflows": counts[Event.OVERFLOW],
            "underflows": counts[Event.UNDERFLOW],
            "invalid": counts[Event.ZERO_PIVOT] + counts[Event.NEGATIVE_ROOT] + counts[Event.NAN],
            "clamps": counts[Event.CLAMP],
        }
