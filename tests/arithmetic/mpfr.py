"""What MPFR says that a binary format must give. No format or rounding comes from the package."""

import math
from dataclasses import dataclass

import gmpy2
import numpy as np

from stabilitylab.arithmetic.events import Event
from tests.arithmetic.paths import NO_EVENT, Expected

NATIVE = {
    "nearest": gmpy2.RoundToNearest,
    "up": gmpy2.RoundUp,
    "down": gmpy2.RoundDown,
    "zero": gmpy2.RoundToZero,
}


@dataclass(frozen=True)
class Spec:
    exponent_bits: int
    fraction_bits: int
    infinities: bool = True
    subnormals: bool = True
    saturate: bool = False

    def __str__(self):
        base = f"e{self.exponent_bits}m{self.fraction_bits}" if self.infinities else "float8_e4m3fn"
        return (
            base + ":subnormals=off" * (not self.subnormals) + ":overflow=saturate" * self.saturate
        )

    def name(self, mode):
        return f"{self}:rounding={mode}"

    @property
    def precision(self):
        return self.fraction_bits + 1

    @property
    def emin(self):
        return 2 - 2 ** (self.exponent_bits - 1)

    @property
    def emax(self):
        return 1 - self.emin if self.infinities else 8

    @property
    def largest(self):
        return math.ldexp(2 - 2.0**-self.fraction_bits, self.emax) if self.infinities else 448.0

    @property
    def infinity(self):
        return self.largest if self.saturate else math.inf if self.infinities else math.nan

    def quantum(self, x):
        """The last place of finite numbers `x`."""
        exponent = np.where(x == 0, self.emin, np.maximum(np.frexp(x)[1] - 1, self.emin))
        return np.ldexp(1.0, exponent - self.fraction_bits)

    def members(self, x):
        """Floats cut short to numbers of the format."""
        x = np.asarray(x, dtype=float)
        cut = np.clip(x, -self.largest, self.largest)
        cut = np.trunc(cut / self.quantum(cut)) * self.quantum(cut)
        if not self.subnormals:
            cut = np.where(abs(cut) < 2.0**self.emin, cut * 0, cut)
        return np.where(np.isinf(x), np.copysign(self.infinity, x), cut)


def _compute(spec, op, columns, rounding, extra_bits=0):
    """Values, and MPFR's flags for inexact and overflow."""
    precision = spec.precision + extra_bits
    context = gmpy2.context(
        precision=precision,
        emin=spec.emin - precision + 2,
        emax=spec.emax + 1,
        subnormalize=True,
        round=rounding,
    )
    function = (lambda x: gmpy2.mpfr(x, 0, context)) if op == "convert" else getattr(context, op)
    results = list(map(function, *columns))
    values = np.fromiter(map(float, results), float, len(results))
    inexact = np.array([x.rc != 0 for x in results])
    # The flag needs a call of its own, so it is read only where an overflow can have landed.
    overflow = inexact & (abs(values) >= 2.0**spec.emax)
    for i in np.flatnonzero(overflow).tolist():
        context.clear_flags()
        function(*(column[i] for column in columns))
        overflow[i] = context.overflow
    return values, inexact, overflow


def _choose(condition, one, other):
    return tuple(np.where(condition, a, b) for a, b in zip(one, other, strict=True))


def _invalid(op, operands, values):
    """The events of IEEE 754's invalid operations and its division by zero."""
    events = np.full(len(values), NO_EVENT)
    if op != "convert":
        events[np.isnan(values) & ~np.isnan(operands).any(axis=0)] = Event.NAN
    if op == "sqrt":
        events[operands[0] < 0] = Event.NEGATIVE_ROOT
    if op == "div":
        events[(operands[1] == 0) & np.isfinite(operands[0])] = Event.ZERO_PIVOT
    return events


def expected(spec, op, operands):
    """For each deterministic mode, the results and events of `op` on arrays of operands."""
    columns = [
        [gmpy2.mpfr(x) if isinstance(x, float) else gmpy2.mpq(x) for x in column.tolist()]
        for column in operands
    ]
    results = {mode: _compute(spec, op, columns, how) for mode, how in NATIVE.items()}
    inward, outward = results["zero"], _compute(spec, op, columns, gmpy2.RoundAwayZero)
    # MPFR lacks two modes. Each picks one of the neighbours, and a tie is exact in one more bit.
    is_tie = inward[1] & ~_compute(spec, op, columns, gmpy2.RoundToZero, extra_bits=1)[1]
    results["nearest-away"] = _choose(is_tie, outward, results["nearest"])
    kept = np.where(np.isfinite(inward[0]), inward[0], 0)
    results["odd"] = _choose(kept / spec.quantum(kept) % 2 == 0, outward, inward)

    tiny, invalid, answers = abs(inward[0]) < 2.0**spec.emin, _invalid(op, operands, inward[0]), {}
    for mode, (values, inexact, overflow) in results.items():
        if not spec.infinities:  # MPFR takes the code for NaN to be 480
            taken = abs(values) == 480
            stops = (mode in ("zero", "odd")) | (mode == np.where(values < 0, "up", "down"))
            values = np.where(taken, np.copysign(np.where(stops, 448, math.inf), values), values)
            overflow = overflow | taken
        values = np.where(np.isinf(values), np.copysign(spec.infinity, values), values)
        if not spec.subnormals:
            flushed = (abs(values) < 2.0**spec.emin) & (values != 0)
            values, inexact = np.where(flushed, np.copysign(0, values), values), inexact | flushed
        events = np.select([overflow, tiny & inexact], [Event.OVERFLOW, Event.UNDERFLOW], invalid)
        answers[mode] = Expected(values, events)
    return answers
