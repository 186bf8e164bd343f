"""Check binary rounding against MPFR at length. Needs the checkout and its `test` extra.

    python experiments/check_rounding.py [--operations N] [--seed S]

Operands are ties and near-ties in every region, in the usual formats and then in random ones.
Each operation runs in a deterministic mode on the direct path and in the compiled code, and its
value and the counts of events must match. The exit code is 1 if any does not.
"""

import itertools
import random
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click
from tqdm import tqdm

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.arithmetic import operands, paths
from tests.arithmetic.mpfr import Spec, expected

USUAL = [(11, 52), (8, 23), (5, 10), (8, 7), (8, 10), (5, 2), (9, 24), (9, 25), (10, 24), (2, 1)]
CASES_PER_REGION = 250


def formats(chance: random.Random) -> Iterator[Spec]:
    yield from itertools.starmap(Spec, USUAL)
    yield Spec(4, 3, infinities=False)
    while True:
        widths = chance.randint(2, 11), chance.randint(1, 52)
        yield Spec(*widths, subnormals=chance.random() < 0.8, saturate=chance.random() < 0.2)


def trials(chance: random.Random, spec: Spec) -> Iterator[tuple[str, int, list[str]]]:
    """For each operation and mode: the operation, how many ran, and the mismatches."""
    for op in paths.ARITY:
        values = operands.grid(chance, spec, op, CASES_PER_REGION)
        for mode, want in expected(spec, op, values).items():
            wrong = paths.mismatches(spec.name(mode), op, values, want, paths.binary_paths(op))
            yield op, len(want.values), wrong


@click.command(help=__doc__)
@click.option("--operations", type=click.IntRange(1), default=10**7, help="At least so many.")
@click.option("--seed", default=0, help="Of the formats and operands.")
def main(operations: int, seed: int) -> None:
    chance, done, seen, mismatches = random.Random(seed), Counter[str](), set(), 0
    with tqdm(total=operations, unit="op", unit_scale=True, disable=None) as progress:
        for spec in formats(chance):
            seen.add(spec)
            for op, count, wrong in trials(chance, spec):
                done[op] += count
                mismatches += len(wrong)
                for line in wrong[:3]:
                    progress.write(line)
                progress.update(count * (op != "convert"))
            if done.total() - done["convert"] >= operations:
                break
    conversions = done.pop("convert")
    print(
        f"{done.total():,} operations and {conversions:,} conversions in {len(seen)} formats "
        f"and {len(paths.MODES)} modes, each on every path: {mismatches:,} mismatches."
    )
    sys.exit(1 if mismatches else 0)


if __name__ == "__main__":
    main()
