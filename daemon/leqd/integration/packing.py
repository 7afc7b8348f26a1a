"""Whole numbers and raw samples as few bytes, without loss. These layouts are part of the store's format."""

import zlib

import numpy as np
from numpy.typing import NDArray

from leqd.integration.extras import Block, Matrix, no_extras, used_columns
from leqd.integration.sample import SAMPLE, SampleArray
from leqd_drivers.jit import inlined, kernel, reads, writes

Packed = tuple[bytes, bytes | None]  # a block's samples and extras
LONGEST_VARINT = 10


@inlined
def put_varint(packed: NDArray[np.uint8], at: int, number: int) -> int:
    """Zigzag: the sign in the lowest bit, then seven bits a byte, low bits first. Returns where the next one goes."""
    rest = (number << 1) ^ (number >> 63)
    while rest > 127:
        packed[at] = rest & 127 | 128
        rest >>= 7
        at += 1
    packed[at] = rest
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


@kernel(reads(SAMPLE), writes(np.int64))
def _differences(samples: SampleArray, numbers: NDArray[np.int64]) -> None:
    """The first level and the levels' resolution, then four columns that are nearly all zeros or small."""
    gaps, durations, marks, steps = 2, 2 + len(samples), 2 + 2 * len(samples), 2 + 3 * len(samples)
    end, duration, level = 0, 0, samples[0]["level"]
    for i, sample in enumerate(samples):
        numbers[gaps + i] = sample["start"] - end
        numbers[durations + i] = sample["duration"] - duration
        numbers[marks + i] = (sample["resolution"] - 1) << 8 | sample["flags"]
        numbers[steps + i] = sample["level"] - level
        end, duration, level = sample["start"] + sample["duration"], sample["duration"], sample["level"]
    numbers[0], numbers[1] = samples[0]["level"], common_divisor(numbers[steps:])
    inverse = 1 / numbers[1]
    for i in range(steps, len(numbers)):
        numbers[i] = np.rint(numbers[i] * inverse)


def pack_block(block: Block) -> Packed:
    _differences(block.samples, numbers := np.empty(2 + 4 * len(block.samples), np.int64))
    extras = block.extras
    return _deflated(numbers), None if extras is None else _deflated(_extras_differences(extras))


def unpack_block(samples: bytes, extras: bytes | None) -> Block:
    unpacked = _unpack_samples(samples)
    return Block(unpacked, None if extras is None else _unpack_extras(extras, len(unpacked)))


def _deflated(numbers: NDArray[np.int64]) -> bytes:
    # Level steps are noise: matching longer strings finds nothing, and only costs time.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(pack(numbers).data) + deflate.flush()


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
