"""Integrates samples into quarter-hours, of which every longer span is made.

Invariants: a sample across a boundary is split by time, and an instant is counted once, for the first sample to
claim it. A quarter-hour remembers which instants are taken, so that this still holds when its raw samples are gone.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from leqd.integration.calendar import QUARTER, Range
from leqd.integration.extras import Block, sums_of
from leqd.integration.histogram import MOST_BINS, put_histogram
from leqd.integration.packing import LONGEST_VARINT, pack, put_varint, unpack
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
from leqd_drivers.jit import kernel, reads, writes

# What `_summarise` finds of a quarter-hour's pieces. `histogram` and `taken` say where their bytes end.
_FIELDS = "measured count lowest highest overload under_range estimated resolution uncalibrated histogram taken"
_TOTALS = np.dtype([("exposure", "f8"), *((name, "i8") for name in _FIELDS.split()), ("is_plain", "?")], align=True)

Group = tuple[int, Block]  # a quarter-hour's start, and its pieces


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
    """One terminal's samples, cut at the quarter-hours and grouped by them, each group in its order of arrival."""

    pieces: Block
    firsts: NDArray[np.int64]  # the index at which each group begins, then the end
    starts: list[int]  # of the quarter-hours

    @classmethod
    def of(cls, block: Block) -> "Quartered":
        if not len(firsts := _firsts(block.samples)):
            block = _followed(block, _split(_numbered(block)))
        if not len(firsts) and not len(firsts := _firsts(block.samples)):
            block = block.rows(np.argsort(block.samples["start"] // QUARTER, kind="stable"))
            firsts = _firsts(block.samples)
        return cls(block, firsts, (block.samples["start"][firsts[:-1]] // QUARTER * QUARTER).tolist())

    def parts(self, provenance: Provenance, touched: Container[int]) -> tuple[list[Part], list[Block], list[Group]]:
        """Integrate all at once the quarter-hours that are not `touched`, if their pieces are plain.

        Returns their parts and their pieces, and then the other groups, which need `integrate`.
        """
        pieces, firsts, starts = self
        found = {}
        if fresh := [index for index, start in enumerate(starts) if start not in touched]:
            edges = firsts[fresh[0] : fresh[-1] + 2]
            summaries = _summaries(pieces.rows(slice(edges[0], edges[-1])), edges - edges[0])
            found = dict(enumerate(summaries, fresh[0]))
        parts, counted, others, done = [], [], [], 0
        for index, start in enumerate(starts):
            if start not in touched and (taken := found[index][1]):
                parts.append(Part(start, provenance, taken, found[index][0]))
            else:
                counted.append(pieces.rows(slice(done, firsts[index])))
                others.append((start, pieces.rows(slice(firsts[index], done := firsts[index + 1]))))
        counted.append(pieces.rows(slice(done, None)))
        return parts, [each for each in counted if len(each.samples)], others


def by_quarter(block: Block) -> Iterator[Group]:
    pieces, firsts, starts = Quartered.of(block)
    for start, (first, last) in zip(starts, pairwise(firsts.tolist()), strict=True):
        yield start, pieces.rows(slice(first, last))


def integrate(pieces: Block, taken: bytes = b"") -> Integrated:
    """Add pieces that lie in one quarter-hour to it."""
    samples, lengths = _numbered(pieces), unpack_taken(taken)
    edges = np.empty(len(lengths) + 2 * len(samples), np.int64)
    edges[: len(lengths)] = lengths
    free = np.empty(len(lengths) // 2 + 2 * len(samples), SAMPLE)
    count, size = _claim(samples, edges, len(lengths), free)
    counted = _followed(pieces, free[:count])
    ((summary, _),) = _summaries(counted, np.array([0, count], np.int64))
    return Integrated(counted, summary, pack(edges[:size]).tobytes())


def once_only(block: Block) -> Block:
    """In order of time, with each instant for the first sample that claims it."""
    starts = block.samples["start"]
    if np.all(starts[1:] >= (starts + block.samples["duration"])[:-1]):
        return block
    return Block.joined([integrate(pieces).counted for _, pieces in by_quarter(block)]).in_order()


def taken_by(ranges: Iterable[Range], quarter: int) -> bytes:
    """`ranges`, which may overlap, as the taken stretches of the quarter-hour that starts at `quarter`."""
    clipped = [(max(start, quarter), min(end, quarter + QUARTER)) for start, end in ranges]
    return integrate(Block(np.array([(start, end - start, 0, 0, 0, 1) for start, end in clipped], SAMPLE))).taken


def taken_by_all(lots: Sequence[bytes]) -> bytes:
    """The union of several lots of taken stretches."""
    if len(lots) <= 1:
        return lots[0] if lots else b""
    return taken_by([each for taken in lots for each in taken_ranges(taken, 0)], 0)


def unpack_taken(taken: bytes) -> NDArray[np.int64]:
    """Its lengths come in pairs. The kernel relies on that, so anything else is reported as damage."""
    if len(lengths := unpack(np.frombuffer(taken, np.uint8))) % 2:
        raise msgspec.DecodeError("the times of a quarter-hour cannot be unpacked")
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


def _firsts(samples: SampleArray) -> NDArray[np.int64]:
    """As in `Quartered`; or nothing, if the samples must first be split or sorted."""
    firsts = np.empty(len(samples) + 1, np.int64)
    return firsts[: _find_firsts(samples, firsts)]


@kernel(reads(SAMPLE), writes(np.int64), nogil=True)
def _find_firsts(samples: SampleArray, firsts: NDArray[np.int64]) -> int:
    count, quarter = 0, -QUARTER
    for index, sample in enumerate(samples):
        if sample["start"] >= quarter + QUARTER:
            quarter = sample["start"] // QUARTER * QUARTER
            firsts[count] = index
            count += 1
        if sample["start"] < quarter or sample["start"] + sample["duration"] > quarter + QUARTER:
            return 0
    firsts[count] = len(samples)
    return count + 1


def _split(samples: SampleArray) -> SampleArray:
    """A piece for each quarter-hour that a sample touches."""
    ends = samples["start"] + samples["duration"]
    cuts = (ends - 1) // QUARTER - samples["start"] // QUARTER
    rows = np.repeat(across := np.flatnonzero(cuts), cuts[across])  # one for each cut
    edges = (samples["start"][rows] // QUARTER + 1 + np.arange(len(rows)) - np.searchsorted(rows, rows)) * QUARTER
    pieces, after = np.repeat(samples, cuts + 1), rows + 1 + np.arange(len(rows))
    pieces["start"][after], pieces["duration"][after] = edges, ends[rows] - edges
    pieces["duration"][after - 1] = edges - pieces["start"][after - 1]
    pieces["flags"][after] |= CONTINUED
    return pieces


@kernel(reads(SAMPLE), writes(np.int64), int, writes(SAMPLE))
def _claim(pieces: SampleArray, edges: NDArray[np.int64], size: int, counted: SampleArray) -> tuple[int, int]:
    """Put what is free of each piece in `counted`. Returns how many that makes, and the new `size`.

    Before and after, the first `size` of `edges` are the lengths of the free and taken stretches. In between, they are
    the start and end of each taken stretch.
    """
    quarter, count = pieces[0]["start"] // QUARTER * QUARTER if len(pieces) else 0, 0
    for i in range(size):
        edges[i] += edges[i - 1] if i else quarter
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
    for i in range(size - 1, -1, -1):
        edges[i] -= edges[i - 1] if i else quarter
    return count, size


def _summaries(pieces: Block, firsts: NDArray[np.int64]) -> Iterator[tuple[Summary, bytes]]:
    """Each group's summary, and what it takes if it is plain: in order, with no overlap, and of one resolution."""
    totals = np.empty(len(firsts) - 1, _TOTALS)
    packed = np.empty(LONGEST_VARINT * 4 * (len(totals) + len(pieces.samples)), np.uint8)
    data, at = packed[: _summarise(pieces.samples, firsts, totals, packed, np.empty(MOST_BINS, np.int64))].tobytes(), 0
    for row, sums in zip(totals.tolist(), sums_of(pieces, firsts[:-1]), strict=True):
        *fields, uncalibrated, histogram, taken, is_plain = row
        values: list[Any] = [*fields, data[taken:histogram], uncalibrated, sums]
        yield Summary(*values), data[at:taken] if is_plain else b""
        at = histogram


@kernel(reads(SAMPLE), reads(np.int64), writes(_TOTALS), writes(np.uint8), writes(np.int64), nogil=True)
def _summarise(
    pieces: SampleArray,
    firsts: NDArray[np.int64],
    totals: NDArray[np.void],
    packed: NDArray[np.uint8],
    room: NDArray[np.int64],
) -> int:
    """Pack each group's taken stretches and then its histogram, end to end. Returns the number of bytes."""
    at = 0
    for index in range(len(totals)):
        samples, found = pieces[firsts[index] : firsts[index + 1]], totals[index]
        exposure, lowest, highest, finest, coarsest, count = 0.0, 2**31, -(2**31), 255, 0, len(samples)
        measured = overload = under_range = estimated = uncalibrated = 0
        since = end = samples[0]["start"] if count else 0
        at, in_order = put_varint(packed, at, since % QUARTER) if count else at, True
        for sample in samples:
            start, duration, level, flags = sample["start"], sample["duration"], sample["level"], sample["flags"]
            if start != end:
                in_order &= start > end
                at, since = put_varint(packed, put_varint(packed, at, end - since), abs(start - end)), start
            end = start + duration
            exposure += duration * energy_at(level)
            measured += duration
            lowest, highest = min(lowest, level), max(highest, level)
            finest, coarsest = min(finest, sample["resolution"]), max(coarsest, sample["resolution"])
            if flags:
                count -= 1 if flags & CONTINUED else 0
                overload += duration if flags & OVERLOAD else 0
                under_range += duration if flags & UNDER_RANGE else 0
                estimated += duration if flags & ESTIMATED else 0
                uncalibrated += duration if flags & UNCALIBRATED else 0
        found["exposure"], found["measured"], found["count"] = exposure / 1000, measured, count
        found["lowest"], found["highest"], found["resolution"] = lowest, highest, finest
        found["overload"], found["under_range"], found["estimated"] = overload, under_range, estimated
        found["uncalibrated"], found["is_plain"] = uncalibrated, in_order and finest == coarsest
        found["taken"] = put_varint(packed, at, end - since)
        found["histogram"] = at = put_histogram(packed, found["taken"], samples, lowest, highest, room)
    return at
