"""From a tape to the program that a kernel runs: waves of independent, like operations."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from stabilitylab.replay.tape import GIVEN, Tape


class Shape(Enum):
    """Operations in an instruction, and lanes in a register."""

    PACKED = (8, 1)  # one lane, whose like operations fill a vector register
    LANES = (1, 8)
    SCALAR = (1, 1)


class Program(NamedTuple):
    """Instruction `i` writes its results at `i` times the size of an instruction.

    Places are offsets into the registers. A place holds the lanes side by side.
    """

    waves: np.ndarray  # rows of operation, group, first instruction, last instruction + 1
    first: np.ndarray  # places of operands, by operation
    second: np.ndarray
    third: np.ndarray
    order: np.ndarray  # by operation, its count of roundings in the recorded step
    given: np.ndarray  # places of the state, the fixed inputs, the step's own, and the constants
    carry: np.ndarray  # places of the next state
    outputs: np.ndarray
    size: int  # of the registers. What pads a short wave reads the last, which holds NaN
    roundings: int
    packed: bool


def _depths(tape: Tape) -> list[int]:
    """For each register, the longest chain of operations that leads to it."""
    depths: list[int] = []
    for op, a, b, c in zip(*(tape.rows[:, k].data for k in (0, 2, 3, 4)), strict=True):
        depths.append(0 if op == GIVEN else max(depths[a], depths[b], depths[c]) + 1)
    return depths


def _table(tape: Tape) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are operations, sorted into waves, and where each wave starts."""
    if "table" not in tape.notes:
        rows, depths = tape.rows, np.array(_depths(tape), dtype=np.int64)
        keys = (depths * 16 + rows[:, 0]) * tape.groups + rows[:, 1]
        ordered = np.argsort(keys, kind="stable")
        ordered = ordered[rows[ordered, 0] != GIVEN]
        tape.notes["table"] = ordered, np.unique(keys[ordered], return_index=True)[1]
    return tape.notes["table"]


def schedule(tape: Tape, shape: Shape) -> Program:
    if shape in tape.notes:
        return tape.notes[shape]
    pack, lanes = shape.value
    rows, (ordered, starts) = tape.rows, _table(tape)
    lengths = np.diff(starts, append=len(ordered))
    edges = np.concatenate([[0], np.cumsum(-(-lengths // pack))])
    slots = np.arange(len(ordered)) + np.repeat(edges[:-1] * pack - starts, lengths)
    count, given = int(edges[-1]) * pack, np.flatnonzero(rows[:, 0] == GIVEN)

    places = np.empty(len(rows), dtype=np.uint32)
    places[ordered], places[given] = slots * lanes, (count + np.arange(len(given))) * lanes
    padding = (count + len(given)) * lanes
    operands, order = np.full((3, count), padding, dtype=np.uint32), np.zeros(count, dtype=np.int64)
    operands[:, slots], order[slots] = places[rows[ordered, 2:5]].T, rows[ordered, 5]
    heads = rows[ordered[starts]]
    tape.notes[shape] = program = Program(
        np.column_stack([heads[:, 0], heads[:, 1], edges[:-1], edges[1:]]).astype(np.int64),
        operands[0],
        operands[1],
        operands[2],
        order,
        places[given],
        places[tape.carry],
        places[tape.outputs],
        -(-(padding + lanes) // 8) * 8,
        tape.roundings,
        shape is Shape.PACKED,
    )
    return program


def best_shape(tape: Tape, lanes: int, packing_cost: float) -> Shape:
    """The faster way to run up to eight lanes, when a packed instruction costs so many plain."""
    packed = schedule(tape, Shape.PACKED)
    operations = len(_table(tape)[0])
    # Eight lanes of a long tape outgrow the caches.
    if operations > 200_000 or lanes * packing_cost * len(packed.order) / 8 <= operations:
        return Shape.PACKED
    return Shape.LANES
