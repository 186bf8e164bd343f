"""Moving values into and out of the registers between steps."""

from typing import Any, NamedTuple

import numpy as np

from stabilitylab.arithmetic.compiled.simd import WIDTH, Lanes, Memory, emitted, loop, when
from stabilitylab.replay.schedule import Program, Shape

_HEAD = 8


class Moves(NamedTuple):
    """What `begin_step` and `end_step` take. Values are as `[lane, step, place, word]`."""

    table: np.ndarray  # the sizes that `_Table` names, then four lists of places
    stream: np.ndarray
    outputs: np.ndarray
    spare: np.ndarray  # holds the next state, whose places may overlap those of the last

    @classmethod
    def of(
        cls,
        program: Program,
        shape: Shape,
        fed: np.ndarray,
        stream: np.ndarray,
        outputs: np.ndarray,
    ) -> "Moves":
        lanes, steps, _, words = stream.shape
        lists = (fed, program.outputs, program.carry)
        head = [lanes, steps, words, program.size, shape is Shape.LANES, *map(len, lists)]
        table = np.concatenate([head, *lists, program.given[: len(program.carry)]], dtype=np.int64)
        spare = np.empty(len(program.carry) * WIDTH)
        return cls(table, np.require(stream, float, ["C", "W"]), outputs, spare)


class _Table:
    def __init__(self, table: Memory) -> None:
        self.lanes, self.steps, self.words, self.size, self.wide = (table[k] for k in range(5))
        self.inputs, self.outputs, self.states = (table[k] for k in range(5, _HEAD))
        self.input_places = table + _HEAD
        self.output_places = self.input_places + self.inputs
        self.next_state = self.output_places + self.outputs
        self.state = self.next_state + self.states

    def each(self, registers: Memory, data: Memory, step: Lanes, count: Lanes, move: Any) -> None:
        """Call `move(registers, i, data, offset)` for each word of each of a step's values."""
        with loop(0, self.words) as word, loop(0, self.lanes) as lane:
            mine = registers + (word * self.size + lane)
            row = data + ((lane * self.steps + step) * count * self.words + word)
            with loop(0, count) as i:
                move(mine, i, row, i * self.words)


@emitted()
def begin_step(
    registers: Memory, table: Memory, stream: Memory, spare: Memory, step: Lanes
) -> None:
    """Bring in the state that the last step left, and this step's inputs."""
    sizes = _Table(table)
    for wide, read in ((True, Memory.lanes), (False, Memory.__getitem__)):
        with when((step > 0) & (sizes.wide == wide)), loop(0, sizes.words) as word:
            plane = registers + word * sizes.size
            with loop(0, sizes.states) as i:
                spare[i * WIDTH] = read(plane, sizes.next_state[i])
            with loop(0, sizes.states) as i:
                plane[sizes.state[i]] = read(spare, i * WIDTH)

    def put(mine: Memory, i: Lanes, row: Memory, at: Lanes) -> None:
        mine[sizes.input_places[i]] = row[at]

    sizes.each(registers, stream, step, sizes.inputs, put)


@emitted()
def end_step(registers: Memory, table: Memory, outputs: Memory, step: Lanes) -> None:
    sizes = _Table(table)

    def take(mine: Memory, i: Lanes, row: Memory, at: Lanes) -> None:
        row[at] = mine[sizes.output_places[i]]

    sizes.each(registers, outputs, step, sizes.outputs, take)
