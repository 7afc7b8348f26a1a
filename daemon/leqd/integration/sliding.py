"""The live level of every terminal. It stands apart, so that only a daemon that sends it compiles it."""

import numpy as np
from numpy.typing import NDArray

from leqd.integration.ring import HEAD
from leqd.integration.sample import SAMPLE, SampleArray, energy_at
from leqd_drivers.jit import kernel, reads, writes


@kernel(reads(SAMPLE, 2), reads(HEAD), int, writes(np.float64), writes(np.int64), writes(np.int64))
def sliding_sums(
    slots: SampleArray,
    heads: NDArray[np.void],
    window: int,
    exposure: NDArray[np.float64],
    measured: NDArray[np.int64],
    highest: NDArray[np.int64],
) -> None:
    capacity = slots.shape[1]
    for terminal, head in enumerate(heads):
        for back in range(1, min(head["written"], capacity) + 1):
            sample = slots[terminal, (head["written"] - back) & (capacity - 1)]
            inside = min(sample["duration"], sample["start"] + sample["duration"] - (head["end"] - window))
            if inside <= 0:
                break
            exposure[terminal] += inside * 0.001 * energy_at(sample["level"])
            measured[terminal] += inside
            highest[terminal] = max(highest[terminal], sample["level"])
