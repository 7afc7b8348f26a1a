"""Integrates samples into quarter-hours, of which every longer span is made.

Invariants: a sample across a boundary is split by time, and an instant is counted once, for the first sample to
claim it. A quarter-hour remembers which instants are taken, so that this still holds when its raw samples are gone.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from leqd.integration.calendar import QUARTER, Range
from leqd.integration.extras import Block, sums_of
from leqd.integration.histogram import MOST_BINS, put_histogram
from leqd.integration.packing import LONGEST_VARINT, bounds_of, get_varint, put_varint, unpack
from leqd.integration.sample import (
    CONTINUED,
    ESTIMATED,
    OVERLOAD,
    SAMPLE,
    UNCALIBRATED,
    UNDER_RANGE,
    SampleArray,
    energy_at,
)
from leqd.integration.summary import Summary
from leqd_drivers.jit import inlined, kernel, reads, writes

# What `_summarise` finds of a quarter-hour's pieces.
_FIELDS = "measured count lowest highest overload under_range estimated resolution histogram_end uncalibrated coarsest"
_TOTALS = np.dtype([("exposure", "f8"), *((name, "i8") for name in _FIELDS.split())])
_DAMAGED = "the times of a quarter-hour cannot be unpacked"

Ints = NDArray[np.int64]
Bytes = NDArray[np.uint8]


class Provenance(NamedTuple):
    """Where samples came from, and what was added to their levels then, in thousandths of a decibel."""

    import_number: int = 0  # 0 for live samples
    offset: int = 0
    undated: int = 0  # what the offset would have been without the dated `changes`


class Part(NamedTuple):
    """What one quarter-hour holds of one provenance and resolution. The parts of a quarter-hour do not overlap."""

    start: int
    provenance: Provenance
    taken: bytes  # the lengths of the quarter-hour's free and taken stretches in turn, packed
    summary: Summary


class Integrated(NamedTuple):
    counted: Block  # the pieces of the samples that were not taken yet
    summary: Summary  # of those pieces
    taken: bytes  # by them, and by what was there


class Quartered(NamedTuple):
    """Lots of samples, cut at the quarter-hours. A group is one lot's pieces in one of those, in order of arrival."""

    pieces: Block
    firsts: Ints  # the index at which each group begins, then the end
    starts: list[int]  # of each group's quarter-hour
    groups: list[int]  # the number of each lot's first group, then of all

    @classmethod
    def of(cls, *lots: Block) -> "Quartered":
        block, bounds = Block.joined(lots), bounds_of([lot.samples for lot in lots])
        if not len(firsts := _firsts(block.samples, bounds)):
            block, bounds = _split(block, bounds)
        if not len(firsts) and not len(firsts := _firsts(block.samples, bounds)):
            lot = np.repeat(np.arange(len(lots)), np.diff(bounds))
            block = block.rows(np.lexsort((block.samples["start"] // QUARTER, lot)))
            firsts = _firsts(block.samples, bounds)
        starts = block.samples["start"][firsts[:-1]] // QUARTER * QUARTER
        return cls(block, firsts, starts.tolist(), firsts.searchsorted(bounds).tolist())

    def between(self, first: int, after: int) -> Block:
        """The pieces of these groups."""
        return self.pieces.rows(slice(self.firsts.item(first), self.firsts.item(after)))

    def claimed(self, taken: Sequence[bytes]) -> tuple["Quartered", list[bytes]]:
        """Given what is taken of each group's quarter-hour: the pieces that still count, and what is then taken."""
        samples, known = _numbered(self.pieces), np.frombuffer(b"".join(taken), np.uint8)
        room = len(known) + 2 * len(samples)
        counted, packed = np.empty(room, SAMPLE), np.empty(LONGEST_VARINT * room, np.uint8)
        bounds = np.array([self.firsts, bounds_of(taken)])
        if not _claim_all(samples, known, bounds, np.empty(room, np.int64), counted, packed):
            raise msgspec.DecodeError(_DAMAGED)
        firsts, ends = bounds
        data = packed[: ends[-1]].tobytes()
        rest = Quartered(_followed(self.pieces, counted[: firsts[-1]]), firsts, self.starts, self.groups)
        return rest, [data[start:end] for start, end in pairwise(ends.tolist())]

    def summaries(self) -> Iterator[tuple[Summary, bool]]:
        """Of each group, with whether all its pieces have one resolution."""
        samples, totals = self.pieces.samples, np.empty(len(self.starts), _TOTALS)
        packed = np.empty(LONGEST_VARINT * 2 * (len(totals) + len(samples)), np.uint8)
        size = _summarise(samples, self.firsts, totals, packed, np.empty(MOST_BINS, np.int64))
        data, at = packed[:size].tobytes(), 0
        for row, sums in zip(totals.tolist(), sums_of(self.pieces, self.firsts), strict=True):
            *fields, end, uncalibrated, coarsest = row
            values: list[Any] = [*fields, data[at:end], uncalibrated, sums]
            yield (summary := Summary(*values)), summary.resolution == coarsest
            at = end


def by_quarter(block: Block) -> Iterator[tuple[int, Block]]:
    """Each quarter-hour's start, and its pieces."""
    quartered = Quartered.of(block)
    return ((start, quartered.between(group, group + 1)) for group, start in enumerate(quartered.starts))


def integrate(pieces: Block, taken: bytes = b"") -> Integrated:
    """Add pieces that lie in one quarter-hour to it."""
    counted, (taken,) = Quartered(pieces, bounds_of([pieces.samples]), [0], [0, 1]).claimed([taken])
    ((summary, _),) = counted.summaries()
    return Integrated(counted.pieces, summary, taken)


def once_only(block: Block) -> Block:
    """In order of time, with each instant for the first sample that claims it."""
    starts = block.samples["start"]
    if np.all(starts[1:] >= (starts + block.samples["duration"])[:-1]):
        return block
    quartered = Quartered.of(block)
    return quartered.claimed([b""] * len(quartered.starts))[0].pieces.in_order()


def taken_by(ranges: Iterable[Range], quarter: int) -> bytes:
    """`ranges`, which may overlap, as the taken stretches of the quarter-hour that starts at `quarter`."""
    clipped = [(max(start, quarter), min(end, quarter + QUARTER)) for start, end in ranges]
    return integrate(Block(np.array([(start, end - start, 0, 0, 0, 1) for start, end in clipped], SAMPLE))).taken


def taken_by_all(lots: Sequence[bytes]) -> bytes:
    """The union of several lots of taken stretches."""
    if len(lots) <= 1:
        return lots[0] if lots else b""
    return taken_by([each for taken in lots for each in taken_ranges(taken, 0)], 0)


def unpack_taken(taken: bytes) -> Ints:
    """Its lengths come in pairs, so anything else is reported as damage."""
    if len(lengths := unpack(np.frombuffer(taken, np.uint8))) % 2:
        raise msgspec.DecodeError(_DAMAGED)
    return lengths


def taken_ranges(taken: bytes, quarter: int) -> list[Range]:
    edges = quarter + unpack_taken(taken).cumsum()
    return list(map(Range._make, edges.reshape(-1, 2).tolist()))


def _numbered(block: Block) -> SampleArray:
    """The kernels cut and drop samples. Each piece can find its extras again by its row, kept in `terminal`."""
    if block.extras is None:
        return block.samples
    samples = block.samples.copy()
    samples["terminal"] = np.arange(len(samples))
    return samples


def _followed(block: Block, pieces: SampleArray) -> Block:
    return Block(pieces, None if block.extras is None else block.extras.take(pieces["terminal"], axis=0))


def _firsts(samples: SampleArray, bounds: Ints) -> Ints:
    """As in `Quartered`; or nothing, if the samples must first be split or sorted. `bounds` are those of the lots."""
    firsts = np.empty(len(samples) + 1, np.int64)
    return firsts[: _find_firsts(samples, bounds, firsts)]


@kernel(reads(SAMPLE), reads(np.int64), writes(np.int64), nogil=True)
def _find_firsts(samples: SampleArray, bounds: Ints, firsts: Ints) -> int:
    count = 0
    for lot in range(len(bounds) - 1):
        quarter = -QUARTER
        for index in range(bounds[lot], bounds[lot + 1]):
            start, duration = samples[index]["start"], samples[index]["duration"]
            if start >= quarter + QUARTER:
                quarter = start // QUARTER * QUARTER
                firsts[count] = index
                count += 1
            if start < quarter or start + duration > quarter + QUARTER:
                return 0
    firsts[count] = len(samples)
    return count + 1


def _split(block: Block, bounds: Ints) -> tuple[Block, Ints]:
    """A piece for each quarter-hour that a sample touches, and the bounds of the lots among those."""
    samples = _numbered(block)
    ends = samples["start"] + samples["duration"]
    cuts = (ends - 1) // QUARTER - samples["start"] // QUARTER
    rows = np.repeat(across := np.flatnonzero(cuts), cuts[across])  # one for each cut
    edges = (samples["start"][rows] // QUARTER + 1 + np.arange(len(rows)) - np.searchsorted(rows, rows)) * QUARTER
    pieces, after = np.repeat(samples, cuts + 1), rows + 1 + np.arange(len(rows))
    pieces["start"][after], pieces["duration"][after] = edges, ends[rows] - edges
    pieces["duration"][after - 1] = edges - pieces["start"][after - 1]
    pieces["flags"][after] |= CONTINUED
    return _followed(block, pieces), bounds + rows.searchsorted(bounds)


@inlined
def _claim(pieces: SampleArray, edges: Ints, size: int, counted: SampleArray, count: int) -> tuple[int, int]:
    """Add what is free of each piece to the `count` in `counted`. Returns the new `count` and `size`.

    The first `size` of `edges` are the start and the end of each taken stretch.
    """
    for piece in pieces:
        start, end = piece["start"], piece["start"] + piece["duration"]
        if size and start == edges[size - 1]:  # the usual case: right after the one before
            counted[count] = piece
            count += 1
            edges[size - 1] = end
            continue

        # The stretches from `first` up to `after` touch the piece, and become one with it.
        after = size
        while after and edges[after - 2] > end:
            after -= 2
        first = after
        while first and edges[first - 1] >= start:
            first -= 2

        free_from, flags = start, piece["flags"]
        for stretch in range(first, after + 2, 2):
            free_to = edges[stretch] if stretch < after else end
            if free_from < free_to:
                counted[count] = piece
                part = counted[count]
                part["start"], part["duration"], part["flags"] = free_from, free_to - free_from, flags
                count, flags = count + 1, flags | CONTINUED
            if stretch < after:
                free_from = edges[stretch + 1]

        if first < after:
            start, end = min(start, edges[first]), max(end, edges[after - 1])
        shift = first + 2 - after  # of the later stretches
        for i in range(size - after):
            source = size - 1 - i if shift > 0 else after + i
            edges[source + shift] = edges[source]
        edges[first], edges[first + 1] = start, end
        size += shift
    return count, size


@kernel(
    reads(SAMPLE), reads(np.uint8), writes(np.int64, 2), writes(np.int64), writes(SAMPLE), writes(np.uint8), nogil=True
)
def _claim_all(
    pieces: SampleArray, known: Bytes, bounds: Ints, edges: Ints, counted: SampleArray, taken: Bytes
) -> bool:
    """Returns whether what is `known` to be taken can be read. `edges` is room.

    At first, the rows of `bounds` are where each group lies in `pieces` and in `known`, and then in what is written.
    """
    first = read = count = written = 0
    for group in range(1, bounds.shape[1]):
        after, size = bounds[0, group], 0
        edge = quarter = pieces[first]["start"] // QUARTER * QUARTER if first < after else 0
        while read < bounds[1, group]:
            length, read = get_varint(known, read)
            edges[size] = edge = edge + length
            size += 1
        if size % 2 or read != bounds[1, group]:
            return False
        count, size = _claim(pieces[first:after], edges, size, counted, count)
        for i in range(size):
            written = put_varint(taken, written, edges[i] - (edges[i - 1] if i else quarter))
        bounds[0, group], bounds[1, group], first = count, written, after
    return True


@kernel(reads(SAMPLE), reads(np.int64), writes(_TOTALS), writes(np.uint8), writes(np.int64), nogil=True)
def _summarise(pieces: SampleArray, firsts: Ints, totals: NDArray[np.void], packed: Bytes, room: Ints) -> int:
    """Pack the groups' histograms end to end. Returns the number of bytes."""
    at = 0
    for index in range(len(totals)):
        samples, found = pieces[firsts[index] : firsts[index + 1]], totals[index]
        exposure, lowest, highest, finest, coarsest, count = 0.0, 2**31, -(2**31), 255, 0, len(samples)
        measured = overload = under_range = estimated = uncalibrated = 0
        for sample in samples:
            # As 64 bits, since `min` and `max` would be compiled again for each other type.
            level, resolution = sample["level"] + 0, sample["resolution"] + 0
            duration, flags = sample["duration"], sample["flags"]
            exposure += duration * energy_at(level)
            measured += duration
            lowest, highest = min(lowest, level), max(highest, level)
            finest, coarsest = min(finest, resolution), max(coarsest, resolution)
            if flags:
                count -= 1 if flags & CONTINUED else 0
                overload += duration if flags & OVERLOAD else 0
                under_range += duration if flags & UNDER_RANGE else 0
                estimated += duration if flags & ESTIMATED else 0
                uncalibrated += duration if flags & UNCALIBRATED else 0
        found["exposure"], found["measured"], found["count"] = exposure / 1000, measured, count
        found["lowest"], found["highest"], found["resolution"] = lowest, highest, finest
        found["overload"], found["under_range"], found["estimated"] = overload, under_range, estimated
        found["uncalibrated"], found["coarsest"] = uncalibrated, coarsest
        found["histogram_end"] = at = put_histogram(packed, at, samples, lowest, highest, room)
    return at
