"""The loops over audio. Each takes blocks as rows, and carries its filters' states from one call to the next."""

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.audio.filters import DECIMATION, TINY
from leqd_drivers.jit import kernel, reads, when_compiling, writes

lanes = when_compiling("leqd_drivers.audio.lanes")


@kernel(
    reads(np.float32, 2),
    int,
    reads(np.float32, 4),
    writes(np.float32, 4),
    writes(np.float32),
    writes(np.float32, 3),
    nogil=True,
)
def filter_bands(
    blocks: NDArray[np.float32],
    position: int,
    biquads: NDArray[np.float32],
    states: NDArray[np.float32],
    decimated: NDArray[np.float32],
    sums: NDArray[np.float32],
) -> None:
    """Fill `sums`, by block, stage and lane, with squared outputs. `position` counts the frames that came before.

    No band lies far below its stage's rate, so single precision leaves its rounding over 100 dB under the signal.
    """
    for block in range(len(blocks)):
        length, before = blocks.shape[1], position + block * blocks.shape[1]
        for stage in range(len(biquads)):
            signal = blocks[block] if stage == 0 else decimated
            c, s = 20 * stage, 8 * stage
            first = lanes.load(states, s), lanes.load(states, s + 1)
            second = lanes.load(states, s + 2), lanes.load(states, s + 3)
            third = lanes.load(states, s + 4), lanes.load(states, s + 5)
            fourth = lanes.load(states, s + 6), lanes.load(states, s + 7)
            total = lanes.in_every_lane(TINY**2)
            phase = before % DECIMATION
            for i in range(length):
                y, first = lanes.biquad(biquads, c, lanes.in_every_lane(signal[i]), first)
                y, second = lanes.biquad(biquads, c + 5, y, second)
                y, third = lanes.biquad(biquads, c + 10, y, third)
                y, fourth = lanes.biquad(biquads, c + 15, y, fourth)
                total = lanes.multiply_add(y, y, total)
                # The last of each four stays.
                decimated[np.uintp(i + phase) // np.uintp(DECIMATION)] = lanes.first_lane(y)
            for index, state in enumerate(first + second + third + fourth):
                lanes.store(states, s + index, state)
            lanes.store(sums, block * len(biquads) + stage, total)
            length, before = (length + phase) // DECIMATION, before // DECIMATION


@kernel(
    reads(np.float32, 2),
    reads(np.float64, 2),
    float,
    writes(np.float64),
    writes(np.float64, 2),
    nogil=True,
    fastmath=("contract", "nnan", "nsz"),
)
def weigh(
    blocks: NDArray[np.float32],
    biquads: NDArray[np.float64],
    fast_factor: float,
    state: NDArray[np.float64],
    squares: NDArray[np.float64],
) -> None:
    """Fill each row of `squares` with what LAeq, LAFmax, LCeq and LCpeak are the levels of.

    The poles at 20 Hz lie so close to 1 that this needs double precision.
    """
    low, treble, middle = biquads[0], biquads[1], biquads[2]
    s0, s1, s2, s3, s4, s5, fast = state[0], state[1], state[2], state[3], state[4], state[5], state[6]
    for block in range(len(blocks)):
        sum_a = highest_fast = sum_c = highest_c = 0.0
        for i in range(blocks.shape[1]):
            x = blocks[block, i]
            y = low[0] * x + s0
            s0, s1 = s1 + low[1] * x - low[3] * y, TINY + low[2] * x - low[4] * y
            c = treble[0] * y + s2
            s2, s3 = s3 + treble[1] * y - treble[3] * c, TINY + treble[2] * y - treble[4] * c
            a = middle[0] * c + s4
            s4, s5 = s5 + middle[1] * c - middle[3] * a, TINY + middle[2] * c - middle[4] * a
            fast = fast_factor * (a * a) + (1 - fast_factor) * fast
            sum_a += a * a
            sum_c += c * c
            highest_fast, highest_c = max(highest_fast, fast), max(highest_c, c * c)
        squares[block, 0], squares[block, 1] = sum_a / blocks.shape[1], highest_fast
        squares[block, 2], squares[block, 3] = sum_c / blocks.shape[1], highest_c
    state[0], state[1], state[2], state[3], state[4], state[5], state[6] = s0, s1, s2, s3, s4, s5, fast
