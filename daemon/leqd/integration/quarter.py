"""Integrates samples into quarter-hours, of which every longer span is made.

Invariants: a sample across a boundary is split by time, and an instant is counted once, for the first sample to
claim it. A quarter-hour remembers which instants are taken, so that this still holds when its raw samples are gone.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.integration.calendar import QUARTER, Range
from leqd.integration.extras import Block, sums_of
from leqd.integration.histogram import histogram_of
from leqd.integration.packing import pack, unpack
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
from leqd_drivers.jit import INTEGER, kernel, reads, writes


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


def by_quarter(block: Block) -> Iterator[tuple[int, Block]]:
    """Each quarter-hour's start and its pieces of one terminal's samples, in their order of arrival."""
    if not len(block.samples):
        return
    if not (firsts := _firsts(block.samples)):
        block = _followed(block, _split(_numbered(block)))
        block = block.rows(np.argsort(block.samples["start"] // QUARTER, kind="stable"))
        firsts = _firsts(block.samples)
    starts = block.samples["start"]
    for first, last in pairwise(firsts):
        yield starts.item(first) // QUARTER * QUARTER, block.rows(slice(first, last))


def integrate(pieces: Block, taken: bytes = b"") -> Integrated:
    """Add pieces that lie in one quarter-hour to it."""
    gapless_from, totals, uncalibrated = _totals(pieces.samples)
    if gapless_from >= 0 and not taken:  # the usual case, which needs no copy
        taken = _one_stretch(gapless_from % QUARTER, totals[1])
    else:
        pieces, taken = _claimed(pieces, taken)
        _, totals, uncalibrated = _totals(pieces.samples)
    histogram = histogram_of(pieces.samples, totals[3], totals[4])
    return Integrated(pieces, Summary(*totals, histogram, uncalibrated, sums_of(pieces)), taken)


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


def taken_ranges(taken: bytes, quarter: int) -> list[Range]:
    edges = quarter + unpack(np.frombuffer(taken, np.uint8)).cumsum()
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


def _firsts(samples: SampleArray) -> list[int]:
    """The index at which each quarter-hour begins, then the end. Nothing, if the samples must be split or sorted."""
    firsts = np.empty(len(samples) + 1, np.int64)
    found: list[int] = firsts[: _find_firsts(samples, firsts)].tolist()
    return found


@kernel(reads(SAMPLE), writes(np.int64))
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
    starts, ends = samples["start"], samples["start"] + samples["duration"]
    counts = (ends - 1) // QUARTER - starts // QUARTER + 1
    rows = np.repeat(np.arange(len(samples)), counts)
    pieces, place = samples.take(rows), np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    quarters = (pieces["start"] // QUARTER + place) * QUARTER
    pieces["start"] = np.maximum(pieces["start"], quarters)
    pieces["duration"] = np.minimum(ends[rows], quarters + QUARTER) - pieces["start"]
    pieces["flags"][place > 0] |= CONTINUED
    return pieces


@lru_cache(maxsize=16)
def _one_stretch(free: int, taken: int) -> bytes:
    return pack(np.array([free, taken], np.int64)).tobytes()


def _claimed(pieces: Block, taken: bytes) -> tuple[Block, bytes]:
    """What is free of the pieces, and what is taken with them."""
    samples, lengths = _numbered(pieces), unpack(np.frombuffer(taken, np.uint8))
    edges = np.empty(len(lengths) + 2 * len(samples), np.int64)
    edges[: len(lengths)] = lengths
    counted = np.empty(len(lengths) // 2 + 2 * len(samples), SAMPLE)
    count, size = _claim(samples, edges, len(lengths), counted)
    return _followed(pieces, counted[:count]), pack(edges[:size]).tobytes()


@kernel(reads(SAMPLE), writes(np.int64), INTEGER, writes(SAMPLE))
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


@kernel(reads(SAMPLE))
def _totals(samples: SampleArray) -> tuple[int, tuple[float, int, int, int, int, int, int, int, int], int]:
    """Their start if each follows the one before, or else -1; a Summary's fields up to `resolution`; `uncalibrated`."""
    exposure, lowest, highest, resolution, count = 0.0, 2**31, -(2**31), 255, len(samples)
    measured = overload = under_range = estimated = uncalibrated = gaps = 0
    start = samples[0]["start"] if count else -1
    for sample in samples:
        duration, level, flags = sample["duration"], sample["level"], sample["flags"]
        gaps |= sample["start"] - start - measured
        exposure += duration * energy_at(level)
        measured += duration
        lowest, highest, resolution = min(lowest, level), max(highest, level), min(resolution, sample["resolution"])
        if flags:
            count -= 1 if flags & CONTINUED else 0
            overload += duration if flags & OVERLOAD else 0
            under_range += duration if flags & UNDER_RANGE else 0
            estimated += duration if flags & ESTIMATED else 0
            uncalibrated += duration if flags & UNCALIBRATED else 0
    totals = exposure / 1000, measured, count, lowest, highest, overload, under_range, estimated, resolution
    return -1 if gaps else start, totals, uncalibrated
