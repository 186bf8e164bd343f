"""Advice as rows and sentences."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from stabilitylab.arithmetic.names import STANDARD
from stabilitylab.lab.advice.answer import Answer, Columns, shown
from stabilitylab.lab.advice.search import BITS, Needs, binary
from stabilitylab.lab.advice.target import error_of, is_broken
from stabilitylab.lab.scoring import Row

_HEADINGS = {
    "algorithm": ("algorithm", ""),
    "min_bits": ("significand bits", ""),
    "exponent_bits": ("exponent bits", ""),
    "format": ("format", ""),
    "error": ("error", ".1e"),
    "standard_format": ("standard format", ""),
    "operations": ("operations", ""),
}


@dataclass(repr=False)
class Advice(Answer):
    """`curves` has each algorithm's error at every width of significand."""

    tolerance: float
    recommendation: str
    curves: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)

    def _parts(self) -> list[str | Columns]:
        cells = {
            heading: [shown(row[key], form) for row in self.rows]
            for key, (heading, form) in _HEADINGS.items()
        }
        return [
            f"The fewest bits that keep the error within {self.tolerance:g}:",
            Columns(cells, ("algorithm", "format", "standard format")),
            *(f"{row['algorithm']}: {row['note']}" for row in self.rows if row["note"]),
            *self.notes,
            self.recommendation,
        ]


def row_for(name: str, needs: Needs, tolerance: float, failure: Row) -> Row:
    """`failure` has the `cause` and the `note` where nothing will do."""
    least, standard = needs.in_least or {}, needs.in_standard or {}
    form = needs.bits and needs.exponent_bits and binary(needs.exponent_bits, needs.bits).name
    row = {
        "algorithm": name,
        "min_bits": needs.bits,
        "exponent_bits": needs.exponent_bits,
        "format": form,
        "error": error_of(least) if least else None,
        "variance_error": least.get("variance_error"),
        "standard_format": needs.standard,
        "standard_error": error_of(standard) if standard else None,
        "standard_variance_error": standard.get("variance_error"),
        "operations": needs.by_bits[BITS[-1]]["operations"],
        "cause": None,
    }
    beyond = {
        where: f"{error:.2e} in {where}"
        for where, each in ((form, least), (needs.standard, standard))
        if (error := each.get("variance_error") or 0) > tolerance
    }
    note = f"A single variance is off by more than the tolerance: {', '.join(beyond.values())}."
    return row | {"note": note if beyond else None} | failure


def curve_for(name: str, needs: Needs) -> dict[str, Any]:
    rows = needs.by_bits
    return {
        "algorithm": name,
        "bits": list(rows),
        "error": [error_of(row) for row in rows.values()],
        "broken": [is_broken(row) for row in rows.values()],
    }


def best_of(rows: Sequence[Row], tolerance: float) -> str:
    """Which to use, among algorithms that estimate the same thing. It starts in lower case."""

    def hides_error(row: Row) -> bool:
        return (row["standard_variance_error"] or 0) > tolerance

    def cost(row: Row) -> tuple[int, bool, int]:
        return list(STANDARD).index(row["standard_format"]), hides_error(row), row["operations"]

    if not (able := [row for row in rows if row["min_bits"] is not None]):
        names = ", ".join(row["algorithm"] for row in rows)
        return f"nothing up to float64 meets the tolerance with {names}."
    best, leanest = min(able, key=cost), min(able, key=lambda row: (row["min_bits"], cost(row)))
    text = (
        f"use {best['algorithm']} in {best['standard_format']}, where its error is "
        f"{best['standard_error']:.1e}"
    )
    if hides_error(best):
        text += f" (but {best['standard_variance_error']:.1e} in its worst variance)"
    if len(able) == 1:
        return f"{text}. It needs {best['min_bits']} significand bits ({best['format']})."
    return (
        f"{text}. If you can choose the word length, {leanest['algorithm']} needs the fewest "
        f"significand bits: {leanest['min_bits']} ({leanest['format']})."
    )


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]
