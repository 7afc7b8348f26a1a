"""A ring buffer for each terminal, holding its newest samples and integrating those that are not stored yet.

Invariants: a ring's samples are in order of time and do not overlap. Nothing is dropped but a proven repeat: what
comes out of order, or is pushed out before it was stored, waits beside the ring. `waiting` returns it all in an order
in which the first sample for an instant is still the first.
"""

import mmap
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from leqd.integration.extras import Block, no_extras
from leqd.integration.quarter import once_only
from leqd.integration.sample import CONTINUED, OVERLOAD, SAMPLE, WITH_EXTRAS, SampleArray, energy_at, is_flat, joined
from leqd_drivers.contract.extras import QUANTITIES
from leqd_drivers.jit import kernel, reads, writes

NEVER = 2**62

# A sample with its extras, as it waits beside its ring.
_CARRIER = np.dtype([("sample", SAMPLE), ("extras", "<i2", len(QUANTITIES))], align=True)


class Head(NamedTuple):
    """The state of one ring."""

    in_use: bool
    written: int  # samples put in it
    accepted: int  # in or out of order
    repeats: int
    arrived: float  # monotonic seconds
    advanced: float  # when a sample last came that was no repeat
    reached: int  # the time up to which its spans were last to be closed
    closed_to: int  # and up to which they are

    # Of the newest sample:
    end: int
    duration: int
    level: int
    flags: int
    same_since: int  # since when the level has hardly changed
    same_lowest: int
    same_highest: int
    gapless_since: int  # every instant from here to `end` is taken
    overloaded_at: int

    # Of what waits to be stored:
    stored: int  # `written`, less those in the ring
    overflow: int  # how many are not in the ring
    carriers: int  # how many have extras
    exposure: float  # Σ seconds · E, of the samples that came in order
    measured: int  # their time
    oldest: int
    journal_entry: int  # the first that holds any of it


HEAD = np.dtype(list(get_type_hints(Head).items()), align=True)


class Rings:
    """Indexed by the terminal's number in the store."""

    def __init__(self, capacity: int = 2048) -> None:
        self._slots = np.zeros((0, 1 << (capacity - 1).bit_length()), SAMPLE)
        self.heads = np.zeros(0, HEAD)
        self.last_entry = 0  # of the journal; every one up to it has been pushed
        self.on_push: Callable[[Block], None] = lambda block: None
        self._pushed_out: defaultdict[int, list[SampleArray]] = defaultdict(list)
        self._late: defaultdict[int, list[SampleArray]] = defaultdict(list)
        self._carriers: defaultdict[int, bytearray] = defaultdict(bytearray)

    def open(self, terminal: int, stored_to: int, now: float) -> None:
        """An empty ring for a terminal that has nothing waiting, and whose stored samples reach up to `stored_to`."""
        if terminal >= (known := len(self.heads)):
            size = max(terminal + 1, 2 * known)
            slots, heads = _untouched(size, self._slots.shape[1]), np.zeros(size, HEAD)
            heads["oldest"] = heads["journal_entry"] = NEVER
            heads[:known] = self.heads
            for used, written in enumerate(self.heads["written"].tolist()):
                slots[used, :written] = self._slots[used, :written]
            self._slots, self.heads = slots, heads
        head = self.heads[terminal]
        head["end"] = head["gapless_since"] = head["same_since"] = stored_to
        head["same_lowest"] = head["same_highest"] = -NEVER // 2
        head["in_use"], head["written"], head["stored"] = True, 0, 0
        head["arrived"] = head["advanced"] = now

    def push(self, block: Block, journal_entry: int, now: float) -> None:
        """Take samples of any terminals, in their order of arrival."""
        if block.extras is not None:
            self._keep_extras(_carriers_of(block))
        pushed_out, late = np.empty((2, len(block.samples)), SAMPLE)
        counts = _push(self._slots, self.heads, block.samples, journal_entry, now, pushed_out, late)
        self.last_entry = journal_entry
        self.on_push(block)
        for spilled, overflow in ((pushed_out[: counts[0]], self._pushed_out), (late[: counts[1]], self._late)):
            if len(spilled):
                spilled = spilled.take(np.argsort(spilled["terminal"], kind="stable"))
                for part in np.split(spilled, np.flatnonzero(np.diff(spilled["terminal"])) + 1):
                    overflow[int(part["terminal"][0])].append(part)

    def head(self, terminal: int) -> Head:
        return Head._make(self.heads[terminal].item())

    def newest(self, terminal: int, count: int = NEVER) -> SampleArray:
        """A copy of up to `count` of the newest samples, oldest first."""
        ring, written = self._slots[terminal], self.heads["written"].item(terminal)
        count, end = min(count, written, len(ring)), written % len(ring)
        return joined([ring[len(ring) - max(count - end, 0) :], ring[max(end - count, 0) : end]])

    def waiting(self, terminal: int) -> Block:
        """A copy. In another thread it may lack the newest samples, or hold some that have just been stored."""
        in_ring = self.newest(terminal, self.heads["written"].item(terminal) - self.heads["stored"].item(terminal))
        block = Block(joined([*self._pushed_out.get(terminal, ()), in_ring, *self._late.get(terminal, ())]))
        if not len(block.samples) or not (kept := bytes(self._carriers.get(terminal, b""))):
            return block
        # A piece's extras are those of the first carrier to claim its time.
        block, carriers = once_only(block), once_only(_block_of(np.frombuffer(kept, _CARRIER)))
        assert carriers.extras is not None
        extras, carrying = no_extras(len(block.samples)), block.samples["flags"] & WITH_EXTRAS > 0
        rows = np.searchsorted(carriers.samples["start"], block.samples["start"][carrying], "right") - 1
        extras[carrying] = carriers.extras[rows]
        return Block(block.samples, extras)

    def _keep_extras(self, carriers: NDArray[np.void]) -> None:
        packed, size, numbers = carriers.tobytes(), _CARRIER.itemsize, carriers["sample"]["terminal"]
        for row, terminal in enumerate(numbers.tolist()):
            self._carriers[terminal] += packed[row * size : (row + 1) * size]
        np.add.at(self.heads["carriers"], numbers, 1)

    def mark_stored(self, counted: Mapping[int, int]) -> None:
        """Call once `waiting` is committed, with each terminal's number of samples that the store did not have."""
        for terminal in self._late.keys() & counted.keys():
            head = self.heads[terminal]
            late = sum(int(np.count_nonzero(part["flags"] < CONTINUED)) for part in self._late.pop(terminal))
            in_order = int(head["written"] - head["stored"]) + sum(map(len, self._pushed_out.get(terminal, ())))
            new = min(max(counted[terminal] - in_order, 0), late)
            if new:
                head["advanced"] = head["arrived"]
            head["accepted"] += new
            head["repeats"] += late - new
        heads, terminals = self.heads, np.fromiter(counted, np.intp)
        heads["stored"][terminals] = heads["written"][terminals]
        for field in ("exposure", "measured", "overflow", "carriers"):
            heads[field][terminals] = 0
        heads["oldest"][terminals] = heads["journal_entry"][terminals] = NEVER
        for terminal in counted:
            self._pushed_out.pop(terminal, None)
            self._carriers.pop(terminal, None)

    def sliding(self, window: int) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]:
        """For every terminal, the exposure, measured time and highest level of its last `window` milliseconds."""
        from leqd.integration.sliding import sliding_sums

        slots = self._slots  # the rings may grow in another thread
        exposure, (measured, highest) = np.zeros(len(slots)), np.zeros((2, len(slots)), np.int64)
        sliding_sums(slots, self.heads[: len(slots)], window, exposure, measured, highest)
        return exposure, measured, highest


def _carriers_of(block: Block) -> NDArray[np.void]:
    """The samples of a block that have extras."""
    carrying = block.rows(block.samples["flags"] & WITH_EXTRAS > 0)
    carriers = np.zeros(len(carrying.samples), _CARRIER)
    carriers["sample"], carriers["extras"] = carrying
    return carriers


def _block_of(carriers: NDArray[np.void]) -> Block:
    return Block(np.ascontiguousarray(carriers["sample"]), carriers["extras"])


def _untouched(rings: int, capacity: int) -> SampleArray:
    """Slots that take memory only as they fill. numpy would ask for huge pages, which the first samples all touch."""
    memory = mmap.mmap(-1, rings * capacity * SAMPLE.itemsize, mmap.MAP_PRIVATE)
    return np.frombuffer(memory, SAMPLE).reshape(rings, capacity)


@kernel(writes(SAMPLE, 2), writes(HEAD), reads(SAMPLE), int, float, writes(SAMPLE), writes(SAMPLE))
def _push(
    slots: SampleArray,
    heads: NDArray[np.void],
    samples: SampleArray,
    journal_entry: int,
    now: float,
    pushed_out: SampleArray,
    late: SampleArray,
) -> tuple[int, int]:
    """Returns how many samples it has put in `pushed_out` and in `late`."""
    pushed_out_count = late_count = 0
    capacity = slots.shape[1]
    for sample in samples:
        terminal, level = sample["terminal"], sample["level"] + 0  # as 64 bits, like the heads
        start, end = sample["start"], sample["start"] + sample["duration"]
        head = heads[terminal]
        head["arrived"] = now
        if start >= head["gapless_since"] and end <= head["end"]:
            head["repeats"] += 1
            continue

        head["journal_entry"] = min(head["journal_entry"], journal_entry)
        if start < head["gapless_since"]:  # only the store knows whether that time is taken
            late[late_count] = sample
            part = late[late_count]
            part["duration"] = min(end, head["end"]) - start
            late_count += 1
            head["overflow"] += 1
            head["oldest"] = min(head["oldest"], start)
            if end <= head["end"]:
                continue
            part["flags"] |= CONTINUED

        if start > head["end"]:
            head["gapless_since"] = start
        start = max(start, head["end"])
        lowest, highest = min(head["same_lowest"], level), max(head["same_highest"], level)
        if not is_flat(highest - lowest, sample["duration"]):
            lowest, highest, head["same_since"] = level, level, start
        head["level"], head["same_lowest"], head["same_highest"] = level, lowest, highest

        index = head["written"] & (capacity - 1)
        if head["written"] - head["stored"] == capacity:
            pushed_out[pushed_out_count] = slots[terminal, index]
            pushed_out_count += 1
            head["stored"] += 1
            head["overflow"] += 1
        slots[terminal, index] = sample
        slot = slots[terminal, index]
        slot["start"], slot["duration"] = start, end - start

        head["duration"], head["flags"], head["advanced"] = sample["duration"], sample["flags"], now
        if sample["flags"] & OVERLOAD:
            head["overloaded_at"] = end
        head["written"] += 1
        head["accepted"] += 1
        head["end"], head["oldest"] = end, min(head["oldest"], start)
        head["exposure"] += (end - start) * 0.001 * energy_at(level)
        head["measured"] += end - start
    return pushed_out_count, late_count
