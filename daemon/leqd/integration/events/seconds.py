"""The level of each second, which is what the indices and a sliding window need, at about a byte a second."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.integration.calendar import QUARTER
from leqd.integration.sample import SampleArray, sample_energies

PER_QUARTER = QUARTER // 1000


class Seconds(NamedTuple):
    energies: NDArray[np.float64]  # 0 where nothing was measured
    times: NDArray[np.int64]  # the milliseconds that were measured


def seconds_of(samples: SampleArray, quarter: int) -> Seconds:
    """From one quarter-hour's samples, in order of time."""
    starts = samples["start"] - quarter
    ends = starts + samples["duration"]
    cuts = np.sort(np.concatenate([starts, ends, np.arange(0, QUARTER + 1, 1000)]), kind="stable")
    sample = np.searchsorted(starts, cuts[:-1], "right") - 1
    lengths = np.diff(cuts) * ((sample >= 0) & (cuts[:-1] < ends[sample]))
    second = np.minimum(cuts[:-1] // 1000, PER_QUARTER - 1)
    times = np.bincount(second, lengths, PER_QUARTER)
    exposures = np.bincount(second, lengths * sample_energies(samples)[sample], PER_QUARTER)
    return Seconds(exposures / np.maximum(times, 1), times.astype(np.int64))


def pack_seconds(seconds: Seconds) -> bytes:
    """The times, then the steps of the level in 0.01 dB, as 16-bit numbers with all their low bytes first.

    This layout is part of the store's format.
    """
    energies, times = seconds
    levels = 1000 * np.log10(np.where(times > 0, energies, 1))
    numbers = np.concatenate([times, np.diff(levels.round(), prepend=0)]).astype("<i2")
    return zlib.compress(numbers.view(np.uint8).reshape(-1, 2).T.tobytes(), 1)


def unpack_seconds(packed: bytes, exposure: float) -> Seconds:
    """Scaled so that they add up to `exposure`, which takes out the rounding and puts in a later correction."""
    numbers = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(2, -1).T.copy().view("<i2")
    times, steps = numbers.astype(np.int64).reshape(2, PER_QUARTER)
    energies = np.exp(np.cumsum(steps) * (np.log(10) / 1000)) * (times > 0)
    return Seconds(energies * (1000 * exposure / (energies * times).sum()), times)
