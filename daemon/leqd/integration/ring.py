"""A ring buffer for each terminal, holding its newest samples and integrating those that are not stored yet.

Invariants: a ring's samples are in order of time and do not overlap. Nothing is dropped but a proven repeat: what
comes out of order, or is pushed out before it was stored, waits beside the ring. `waiting` returns it all in an order
in which the first sample for an instant is still the first.
"""

import mmap
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from leqd.integration.sample import CONTINUED, OVERLOAD, SAMPLE, SampleArray, energy_at, joined
from leqd_drivers.jit import FLOAT, INTEGER, kernel, reads, writes

NEVER = 2**62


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
    same_since: int  # when the level last changed
    gapless_since: int  # every instant from here to `end` is taken
    overloaded_at: int

    # Of what waits to be stored:
    stored: int  # `written`, less those in the ring
    beside: int  # how many are not in the ring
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
        self.on_push: Callable[[SampleArray], None] = lambda samples: None
        self._pushed_out: defaultdict[int, list[SampleArray]] = defaultdict(list)
        self._late: defaultdict[int, list[SampleArray]] = defaultdict(list)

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
        head["in_use"], head["written"], head["stored"] = True, 0, 0
        head["arrived"] = head["advanced"] = now

    def push(self, samples: SampleArray, journal_entry: int, now: float) -> None:
        """Take samples of any terminals, in their order of arrival."""
        pushed_out, late = _push(self._slots, self.heads, samples, journal_entry, now)
        self.last_entry = journal_entry
        self.on_push(samples)
        for spilled, beside in ((pushed_out, self._pushed_out), (late, self._late)):
            if len(spilled):
                spilled = spilled.take(np.argsort(spilled["terminal"], kind="stable"))
                for part in np.split(spilled, np.flatnonzero(np.diff(spilled["terminal"])) + 1):
                    beside[int(part["terminal"][0])].append(part)

    def head(self, terminal: int) -> Head:
        return Head._make(self.heads[terminal].item())

    def newest(self, terminal: int, count: int = NEVER) -> SampleArray:
        """A copy of up to `count` of the newest samples, oldest first."""
        ring, written = self._slots[terminal], int(self.heads[terminal]["written"])
        samples: SampleArray = ring.take(np.arange(written - min(count, written, len(ring)), written) % len(ring))
        return samples

    def waiting(self, terminal: int) -> SampleArray:
        head = self.heads[terminal]
        in_ring = self.newest(terminal, int(head["written"] - head["stored"]))
        return joined([*self._pushed_out.get(terminal, ()), in_ring, *self._late.get(terminal, ())])

    def mark_stored(self, terminal: int, counted: int) -> None:
        """Call once `waiting` is committed, with the number of its samples that the store did not have."""
        head = self.heads[terminal]
        late = sum(int(np.count_nonzero(part["flags"] < CONTINUED)) for part in self._late.pop(terminal, ()))
        in_order = int(head["written"] - head["stored"]) + sum(map(len, self._pushed_out.pop(terminal, ())))
        new = min(max(counted - in_order, 0), late)
        if new:
            head["advanced"] = head["arrived"]
        head["accepted"] += new
        head["repeats"] += late - new
        head["stored"], head["exposure"], head["measured"], head["beside"] = head["written"], 0.0, 0, 0
        head["oldest"] = head["journal_entry"] = NEVER

    def sliding(self, window: int) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]:
        """For every terminal, the exposure, measured time and highest level of its last `window` milliseconds."""
        slots = self._slots  # the rings may grow in another thread
        return _sliding(slots, self.heads[: len(slots)], window)


def _untouched(rings: int, capacity: int) -> SampleArray:
    """Slots that take memory only as they fill. numpy would ask for huge pages, which the first samples all touch."""
    memory = mmap.mmap(-1, rings * capacity * SAMPLE.itemsize, mmap.MAP_PRIVATE)
    return np.frombuffer(memory, SAMPLE).reshape(rings, capacity)


@kernel(writes(SAMPLE, 2), writes(HEAD), reads(SAMPLE), INTEGER, FLOAT)
def _push(
    slots: SampleArray, heads: NDArray[np.void], samples: SampleArray, journal_entry: int, now: float
) -> tuple[SampleArray, SampleArray]:
    pushed_out, late = np.empty(len(samples), SAMPLE), np.empty(len(samples), SAMPLE)
    pushed_out_count = late_count = 0
    capacity = slots.shape[1]
    for sample in samples:
        terminal, level = sample["terminal"], sample["level"]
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
            head["beside"] += 1
            head["oldest"] = min(head["oldest"], start)
            if end <= head["end"]:
                continue
            part["flags"] |= CONTINUED

        if start > head["end"]:
            head["gapless_since"] = start
        start = max(start, head["end"])
        if level != head["level"]:
            head["level"], head["same_since"] = level, start

        index = head["written"] & (capacity - 1)
        if head["written"] - head["stored"] == capacity:
            pushed_out[pushed_out_count] = slots[terminal, index]
            pushed_out_count += 1
            head["stored"] += 1
            head["beside"] += 1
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
    return pushed_out[:pushed_out_count], late[:late_count]


@kernel(reads(SAMPLE, 2), reads(HEAD), INTEGER)
def _sliding(
    slots: SampleArray, heads: NDArray[np.void], window: int
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]:
    exposure, measured, highest = np.zeros(len(heads)), np.zeros(len(heads), np.int64), np.zeros(len(heads), np.int64)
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
    return exposure, measured, highest
