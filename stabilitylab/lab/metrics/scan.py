"""The compiled pass over a chunk: which steps are indefinite, and the least eigenvalue.

An eigenvalue is known by its cell: the bits of the nearest float with 31 fraction bits, as a
signed integer. The least cell is a property of the steps, whatever the order of visiting them.
"""

import numpy as np

from stabilitylab.lab.metrics.certificates import (
    DROPPED,
    NEGATIVE,
    POSITIVE,
    UNKNOWN,
    WEIGHT,
    ZERO,
    drop_repeated_rows,
    least_sign,
    too_coarse_to_miss_zero,
)
from stabilitylab.lab.metrics.kernels import kernel

SOUND, INDEFINITE, UNDECIDED = range(3)

CELL_SHIFT = 21
# Magnitudes from 2⁻¹⁰⁰⁰ to the top of float64. The end cells take in all that lies beyond.
SMALLEST_CELL = 23 << 52 - CELL_SHIFT
LARGEST_CELL = (2047 << 52 - CELL_SHIFT) - 1
NO_CELL = LARGEST_CELL + 1


@kernel
def lower_edge(cell: int) -> float:
    middle, half = abs(cell) << CELL_SHIFT, 1 << CELL_SHIFT - 1
    edge = np.int64(middle - half if cell > 0 else middle + half).view(np.float64)
    return edge if cell > 0 else -edge  # type: ignore[return-value]


@kernel
def _weigh(work: np.ndarray, weight: float) -> None:
    for i in range(len(work)):
        work[i, len(work), WEIGHT], work[i, len(work), DROPPED] = weight, 0.0


@kernel
def _same(P: np.ndarray, k: int, other: int) -> bool:
    same = True
    for i in range(P.shape[1]):
        for j in range(P.shape[2]):
            for w in range(P.shape[3]):
                for part in range(P.shape[4]):
                    same &= P[k, i, j, w, part] == P[other, i, j, w, part]
    return same


@kernel
def weigh_rounding(
    ref: np.ndarray, k: int, scale: np.ndarray, relative: float, floor: float, work: np.ndarray
) -> None:
    """Set each row's weight to the size at which its variance is rounded."""
    m, pair, largest = len(work), ref.shape[4] - 1, 0.0
    for i in range(m):
        work[i, m, WEIGHT] = max(ref[k, i >> pair, i >> pair, 0, 0], scale[i >> pair])
        largest = max(largest, work[i, m, WEIGHT])
    for i in range(m):
        # A variance that cancels to zero leaves no sign of its own size.
        work[i, m, WEIGHT] = relative * (work[i, m, WEIGHT] or largest) + floor


@kernel
def scan(
    P: np.ndarray,
    ref: np.ndarray,
    sizes: np.ndarray,
    scale: np.ndarray,
    levels: tuple[float, float, float, float, float],
    first: int,
    width: int,
    least: np.ndarray,
    states: np.ndarray,
    work: np.ndarray,
) -> int:
    """Lower `least[step // width]`, mark `states`, and return how many steps are not SOUND.

    Eigenvalues are relative to `sizes`, and a step whose size is not positive is passed over.
    `levels` are those of `definiteness.Levels`, then the slack of the words of `P`, and the
    noise of the reference.
    """
    rounding, relative, floor, slack, noise = levels
    count, marked, refined = len(P), 0, -1
    up, down = np.int64(POSITIVE), np.int64(NEGATIVE)
    # Words that only approximate have no digits beyond triple-double to appeal to.
    final = slack > 0 and P.shape[3] <= 3
    # From the last step, in ever shorter strides: a new minimum is then rare, even on a slope.
    coarsest = 1
    while 4 * coarsest < count:
        coarsest *= 4
    stride, back = coarsest, 0
    while stride:
        if back >= count:
            stride, back = stride >> 2, 0
            continue
        k, seen = count - 1 - back, stride < coarsest and not back & 4 * stride - 1
        back += stride
        if seen or not sizes[k] > 0:
            continue
        slot = (first + k) // width if len(least) > 1 else 0
        lowest = least[slot]
        _weigh(work, sizes[k])
        if SMALLEST_CELL < lowest < NO_CELL:
            # With room to spare, so that the test of the sign below could not have said zero.
            if least_sign(P, k, lower_edge(lowest), work, 4 * slack, up) == POSITIVE:
                continue

        sign = least_sign(P, k, 0.0, work, slack, up)
        if sign == UNKNOWN and (final or too_coarse_to_miss_zero(P, k, work)):
            sign = ZERO
        if sign == UNKNOWN and drop_repeated_rows(P, k, work):
            sign = least_sign(P, k, 0.0, work, slack, up)
            _weigh(work, sizes[k])
        undecided = sign == UNKNOWN

        if sign == ZERO:
            least[slot] = min(lowest, 0)
        elif not undecided:
            low = SMALLEST_CELL if sign == POSITIVE else -LARGEST_CELL
            high = LARGEST_CELL if sign == POSITIVE else -SMALLEST_CELL
            known = lowest <= low
            if not known and lowest <= high:
                known = least_sign(P, k, lower_edge(lowest), work, 0.0, up) == POSITIVE
            if not known and refined >= 0 and (first + refined) // width == slot:
                known = sizes[refined] == sizes[k] and _same(P, k, refined)
            if not known:
                # Always the whole range, so that the answer depends on this step alone.
                while low < high and not undecided:
                    middle = (low + high + 1) >> 1
                    side = least_sign(P, k, lower_edge(middle), work, 0.0, up)
                    low, high = (low, middle - 1) if side == NEGATIVE else (middle, high)
                    undecided = side == UNKNOWN and not final
                if not undecided:
                    least[slot], refined = min(lowest, low), k

        if sign == NEGATIVE and not undecided:
            weigh_rounding(ref, k, scale, relative, floor, work)
            side = least_sign(P, k, -rounding, work, 0.0, up)
            if side == POSITIVE or side == ZERO:
                weigh_rounding(ref, k, scale, 1.0, 0.0, work)
                side = least_sign(ref, k, noise, work, 0.0, down)
                if side == NEGATIVE or side == ZERO:
                    continue
            undecided = side == UNKNOWN
        if undecided or sign == NEGATIVE:
            states[k] = UNDECIDED if undecided else INDEFINITE
            marked += 1
    return marked
