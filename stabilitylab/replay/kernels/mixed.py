"""The triple-double kernel, with some groups of operations rounded to float64.

It is the only compiled way to a format wider than float64. Within float64's normal range such a
group gives float64's own results. As in all triple-double, an infinity becomes NaN.
"""

from typing import Any

import numpy as np

from stabilitylab.arithmetic.compiled.jit import compiled
from stabilitylab.arithmetic.compiled.operations import Op
from stabilitylab.arithmetic.compiled.simd import WIDTH
from stabilitylab.arithmetic.formats import Binary
from stabilitylab.replay.kernels.moves import Moves, begin_step, end_step
from stabilitylab.replay.kernels.triple import TripleKernel, _wave
from stabilitylab.replay.schedule import Program


@compiled
def _replay(
    program: Program, registers: np.ndarray, moves: Moves, masks: np.ndarray, narrow: np.ndarray
) -> None:
    waves, first, second, third = program[:4]
    places, stream, outputs, spare = moves
    size = program.size
    for step in range(stream.shape[1]):
        begin_step(registers, places, stream, spare, step)
        for w in range(len(waves)):
            _wave(waves, 4 * w, first, second, third, program.packed, registers, size, masks)
            for lane in range(WIDTH):
                if narrow[lane, waves[w, 1]]:
                    for at in range(waves[w, 2] * WIDTH + lane, waves[w, 3] * WIDTH, WIDTH):
                        registers[at] += registers[size + at] + registers[2 * size + at]
                        registers[size + at] = registers[2 * size + at] = 0.0
        end_step(registers, places, outputs, step)


class DoubleAndTripleKernel(TripleKernel):
    """A group whose format is binary is in float64."""

    def run(
        self,
        program: Program,
        formats: list[list[Any]],
        registers: np.ndarray,
        moves: Moves,
        events: np.ndarray,
        earliest: np.ndarray,
    ) -> bool:
        narrow = np.array([[isinstance(form, Binary) for form in lane] for lane in formats])
        # A select between a value and itself copies it, and its group then does the rounding.
        waves = program.waves.copy()
        waves[waves[:, 0] == Op.ROUND, 0] = Op.SELECT
        lanes = np.resize(narrow, (WIDTH, narrow.shape[1]))
        _replay(program._replace(waves=waves), registers, moves, np.full(WIDTH, -1), lanes)
        return True
