"""Whole numbers and raw samples as few bytes, without loss. These layouts are part of the store's format."""

import zlib
from collections.abc import Iterator, Sequence, Sized
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from leqd.integration.calendar import Range
from leqd.integration.extras import Block, Matrix, no_extras, used_columns
from leqd.integration.sample import SAMPLE, SampleArray, joined
from leqd_drivers.jit import inlined, kernel, reads, writes

Packed = tuple[bytes, bytes | None]  # a block's samples and extras
LONGEST_VARINT = 10


@inlined
def put_varint(packed: NDArray[np.uint8], at: int, number: int) -> int:
    """Zigzag: the sign in the lowest bit, then seven bits a byte, low bits first. Returns where the next one goes."""
    rest = (number << 1) ^ (number >> 63)
    while rest > 127:
        packed[np.uint64(at)] = rest & 127 | 128  # an unsigned index spares numba the test for a negative one
        rest >>= 7
        at += 1
    packed[np.uint64(at)] = rest
    return at + 1


@inlined
def get_varint(packed: NDArray[np.uint8], at: int) -> tuple[int, int]:
    """The number that starts here, and where the next one does."""
    zigzag = shift = 0
    while at < len(packed):
        zigzag |= (packed[at] & 127) << shift
        shift, at = shift + 7, at + 1
        if packed[at - 1] < 128:
            break
    return (zigzag >> 1) ^ -(zigzag & 1), at


def bounds_of(parts: Sequence[Sized]) -> NDArray[np.int64]:
    """Where each begins once they are joined, and then the end."""
    return np.fromiter(accumulate(map(len, parts), initial=0), np.int64, len(parts) + 1)


def pack(numbers: NDArray[np.int64]) -> NDArray[np.uint8]:
    packed = np.empty(LONGEST_VARINT * len(numbers), np.uint8)
    return packed[: _pack(numbers, packed)]


def unpack(packed: NDArray[np.uint8]) -> NDArray[np.int64]:
    numbers = np.empty(len(packed), np.int64)
    return numbers[: _unpack(packed, numbers)]


@kernel(reads(np.int64), writes(np.uint8))
def _pack(numbers: NDArray[np.int64], packed: NDArray[np.uint8]) -> int:
    size = 0
    for number in numbers:
        size = put_varint(packed, size, number)
    return size


@kernel(reads(np.uint8), writes(np.int64))
def _unpack(packed: NDArray[np.uint8], numbers: NDArray[np.int64]) -> int:
    count = at = 0
    while at < len(packed):
        numbers[count], at = get_varint(packed, at)
        count += 1
    return count


@inlined
def common_divisor(numbers: NDArray[np.int64]) -> int:
    divisor, inverse = 0, 0.0
    for number in numbers:
        if np.rint(number * inverse) * divisor == number:  # a multiple, as most are; dividing takes far longer
            continue
        rest = abs(number)
        while rest:
            divisor, rest = rest, divisor % rest
        if divisor == 1:
            break
        inverse = 1 / divisor
    return divisor or 1


_common_divisor = kernel(reads(np.int64))(common_divisor)


@kernel(reads(SAMPLE), reads(np.int64), writes(np.int64), writes(np.uint8), writes(np.int64, 2), nogil=True)
def _pack_samples(
    blocks: SampleArray,
    bounds: NDArray[np.int64],
    room: NDArray[np.int64],
    packed: NDArray[np.uint8],
    found: NDArray[np.int64],
) -> None:
    """Of each block: the first level and the levels' resolution, then four columns that are nearly all zeros or small.

    Its row of `found` gets its first and last instant, and where it ends in `packed`.
    """
    at = 0
    for block in range(len(found)):
        samples = blocks[bounds[block] : bounds[block + 1]]
        gaps, durations, marks, steps = 2, 2 + len(samples), 2 + 2 * len(samples), 2 + 3 * len(samples)
        numbers, first, last = room[: steps + len(samples)], 2**62, 0
        end = duration = 0
        numbers[0] = level = samples[0]["level"]
        for i, sample in enumerate(samples):
            numbers[gaps + i] = sample["start"] - end
            numbers[durations + i] = sample["duration"] - duration
            numbers[marks + i] = (sample["resolution"] - 1) << 8 | sample["flags"]
            numbers[steps + i] = sample["level"] - level
            end, duration, level = sample["start"] + sample["duration"], sample["duration"], sample["level"]
            first, last = min(first, sample["start"]), max(last, end)
        numbers[1] = common_divisor(numbers[steps:])
        inverse = 1 / numbers[1]
        for i in range(steps, len(numbers)):
            numbers[i] = np.rint(numbers[i] * inverse)
        for number in numbers:
            at = put_varint(packed, at, number)
        found[block, 0], found[block, 1], found[block, 2] = first, last, at


def pack_blocks(blocks: Sequence[Block]) -> Iterator[tuple[Range, Packed]]:
    """Each with the time over which it reaches. None may be empty."""
    parts, found, at = [block.samples for block in blocks], np.empty((len(blocks), 3), np.int64), 0
    samples = joined(parts)
    packed = np.empty(LONGEST_VARINT * (2 * len(blocks) + 4 * len(samples)), np.uint8)
    _pack_samples(samples, bounds_of(parts), np.empty(2 + 4 * max(map(len, parts)), np.int64), packed, found)
    for (_, extras), (start, end, after) in zip(blocks, found.tolist(), strict=True):
        of_extras = None if extras is None else _deflated(pack(_extras_differences(extras)))
        yield Range(start, end), (_deflated(packed[at:after]), of_extras)
        at = after


def unpack_block(samples: bytes, extras: bytes | None) -> Block:
    unpacked = _unpack_samples(samples)
    return Block(unpacked, None if extras is None else _unpack_extras(extras, len(unpacked)))


def _deflated(packed: NDArray[np.uint8]) -> bytes:
    # Level steps are noise: matching longer strings finds nothing, and only costs time.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(packed.data) + deflate.flush()


def _inflated(packed: bytes) -> NDArray[np.int64]:
    return unpack(np.frombuffer(zlib.decompress(packed), np.uint8))


def _extras_differences(extras: Matrix) -> NDArray[np.int64]:
    """For each column that is used: its number, its first level, its resolution, and the steps in that."""
    columns = used_columns(extras)
    numbers = np.empty((len(columns), 2 + len(extras)), np.int64)
    numbers[:, 0], numbers[:, 1] = columns, extras[0, columns]
    for row, steps in zip(numbers, np.diff(extras[:, columns].T.astype(np.int64, order="C")), strict=True):
        row[2] = unit = _common_divisor(steps)
        row[3:] = steps // unit
    return numbers.ravel()


def _unpack_extras(packed: bytes, rows: int) -> Matrix:
    numbers = _inflated(packed).reshape(-1, 2 + rows)
    steps = numbers[:, 2:] * numbers[:, 2:3]
    steps[:, 0] = numbers[:, 1]
    extras = no_extras(rows)
    extras[:, numbers[:, 0]] = steps.cumsum(axis=1).T
    return extras


def _unpack_samples(packed: bytes) -> SampleArray:
    numbers = _inflated(packed)
    gaps, durations, marks, steps = numbers[2:].reshape(4, -1)
    samples = np.zeros(len(gaps), SAMPLE)
    samples["duration"] = np.cumsum(durations)
    samples["start"] = np.cumsum(gaps + samples["duration"]) - samples["duration"]
    samples["level"] = numbers[0] + numbers[1] * np.cumsum(steps)
    samples["flags"], samples["resolution"] = marks & 255, (marks >> 8) + 1
    return samples
