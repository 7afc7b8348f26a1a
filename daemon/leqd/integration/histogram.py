"""Time by level, in bins of 0.1 dB, for L10, L50 and L90.

Packed, a histogram is any number of groups: the number of bins, a unit of time, then for each bin the step from the
one before and its time in units.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leqd.integration.packing import common_divisor, get_varint, pack, put_varint, unpack
from leqd.integration.sample import PER_DECIBEL, SampleArray
from leqd_drivers.jit import inlined, kernel, reads, writes

BIN = PER_DECIBEL // 10
MOST_BINS = 10_000  # 1,000 dB, which no levels span, however they are calibrated and corrected


@inlined
def _bin_of(level: int) -> int:
    return (level + BIN // 2) // BIN


@inlined
def _cleared(room: NDArray[np.int64], lowest: int, highest: int) -> int:
    """Set a time of 0 for each bin between these levels, and return their number."""
    bins = min(max(_bin_of(highest) - _bin_of(lowest) + 1, 1), len(room))
    for index in range(bins):
        room[index] = 0
    return bins


@inlined
def put_histogram(
    packed: NDArray[np.uint8], at: int, samples: SampleArray, lowest: int, highest: int, room: NDArray[np.int64]
) -> int:
    """Returns where it ends. `room` is for MOST_BINS, and `packed` needs two numbers, and two more for each sample."""
    first, times = _bin_of(lowest), room[: _cleared(room, lowest, highest)]
    edge, last = first * BIN - BIN // 2, np.uint64(len(times) - 1)
    for sample in samples:
        times[min(np.uint64(sample["level"] - edge) // np.uint64(BIN), last)] += sample["duration"]

    bins, unit, previous = 0, common_divisor(times), 0
    for time in times:
        bins += time != 0
    at = put_varint(packed, put_varint(packed, at, bins), unit)
    for offset, time in enumerate(times):
        if time:
            at = put_varint(packed, put_varint(packed, at, first + offset - previous), time // unit)
            previous = first + offset
    return at


def percentiles(packed: NDArray[np.uint8], places: NDArray[np.int64], spans: ArrayLike) -> NDArray[np.int64]:
    """A row of L10, L50 and L90 for each span.

    `places` has a row for where histograms start in `packed`, and one for where they end. `spans` has five: the first
    of each span's histograms, the one after its last, its lowest and its highest level, and its time.
    """
    spans = np.ascontiguousarray(spans, np.int64)
    found = np.empty((spans.shape[1], 3), np.int64)
    _percentiles(packed, np.ascontiguousarray(places), spans, found, np.empty(MOST_BINS, np.int64))
    return found


@inlined
def _add_histogram(packed: NDArray[np.uint8], at: int, end: int, first: int, times: NDArray[np.int64]) -> None:
    while at < end:
        bins, at = get_varint(packed, at)
        unit, at = get_varint(packed, at)
        index = -first
        while bins > 0 and at + 1 < end:
            step, time = packed[np.uint64(at)], packed[np.uint64(at + 1)]
            if (step | time) & 0x81:
                step, at = get_varint(packed, at)
                time, at = get_varint(packed, at)
            else:  # as most are: two positive numbers of one byte
                step, time, at = step // 2, time // 2, at + 2  # a shift would be unsigned, and the sums floats
            bins, index = bins - 1, index + step
            # A shifted histogram is rounded to whole bins, so it may reach one beyond the extremes.
            times[np.uint64(min(max(index, 0), len(times) - 1))] += time * unit


@kernel(reads(np.uint8), reads(np.int64, 2), reads(np.int64, 2), writes(np.int64, 2), writes(np.int64), can_wait=True)
def _percentiles(
    packed: NDArray[np.uint8],
    places: NDArray[np.int64],
    spans: NDArray[np.int64],
    found: NDArray[np.int64],
    room: NDArray[np.int64],
) -> None:
    for row in range(len(found)):
        lowest, highest, total = spans[2, row], spans[3, row], spans[4, row]
        first, times = _bin_of(lowest), room[: _cleared(room, lowest, highest)]
        for each in range(spans[0, row], spans[1, row] if lowest < highest else 0):
            _add_histogram(packed, places[0, each], places[1, each], first, times)

        index, below = 0, times[0]
        for column, percent in ((2, 10), (1, 50), (0, 90)):
            while below * 100 < total * percent and index + 1 < len(times):
                index += 1
                below += times[index]
            found[row, column] = min(max((first + index) * BIN, lowest), highest)


def bins_of(histogram: bytes) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Each bin's level in dB, and its time. A level may come more than once."""
    numbers, at, groups = unpack(np.frombuffer(histogram, np.uint8)), 0, []
    while at < len(numbers):
        steps, times = numbers[at + 2 : at + 2 + 2 * numbers[at]].reshape(-1, 2).T
        groups.append((steps.cumsum(), times * numbers[at + 1]))
        at += 2 + 2 * numbers[at]
    bins, times = np.concatenate(groups, axis=1)
    return bins * BIN / PER_DECIBEL, times


def shifted_histogram(histogram: bytes, shift: int) -> bytes:
    numbers, at = unpack(np.frombuffer(histogram, np.uint8)), 0
    while at < len(numbers):
        if bins := int(numbers[at]):
            numbers[at + 2] += _bin_of(shift)
        at += 2 + 2 * bins
    return pack(numbers).tobytes()
