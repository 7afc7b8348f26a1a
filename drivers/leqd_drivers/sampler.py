"""From readings to samples. Time is passed in.

Invariants: each sample starts where the last one ended unless something was lost between them, no two overlap, and
none outlasts the time that really passed. A refused reading takes its share of the time with it.
"""

import math

from leqd_drivers.readings import Leq, Reading
from leqd_drivers.samples import Flag, Sample

STEP = 0.5  # s, the length of a sample

_JITTER = 0.3  # s that an Leq may arrive off its expected time without meaning anything
_ADRIFT = 0.7  # s beyond which it cannot be the successor of the last one
_SLEW = 0.001  # the share by which a duration may give, to follow a meter whose clock drifts against ours


class Sampler:
    """The samples of one meter, which gives a reading at least every `interval` seconds."""

    def __init__(self, interval: float, now: float) -> None:
        self._longest_pause = 1.5 * interval + 0.75
        self._edge = now  # where the next sample starts
        self._heard = -math.inf
        self._joined = False  # whether the last thing to arrive was an Leq, which the next one follows without a gap
        self._clear()

    def _clear(self) -> None:
        self._energy = 0.0
        self._accepted = self._refused = self._flags = 0

    def shift(self, step: float) -> None:
        """Follow a step of the wall clock."""
        self._edge += step
        self._heard += step

    def overdue(self, now: float) -> bool:
        """Whether there were readings, but too long ago for the next one to stand for the time since."""
        return self._longest_pause < now - self._heard < math.inf

    def add(self, reading: Reading, now: float) -> Sample | None:
        """A level describes the recent past, so the first reading after a half-second mark completes the sample.

        Readings count alike, as a meter spaces them evenly however they bunch up on the way.
        """
        if now - self._heard > self._longest_pause:
            return self._resume(now)
        self._energy += 10 ** (reading.level / 10)
        self._accepted += 1
        self._flags |= reading.flags | (Flag.NONE if reading.integrated else Flag.ESTIMATED)
        return self._advance(now)

    def skip(self, amount: int, now: float) -> Sample | None:
        """Account for readings that were refused or lost."""
        self._joined = False
        if now - self._heard > self._longest_pause:
            return self._resume(now)
        self._refused += amount
        return self._advance(now)

    def interrupt(self) -> Sample | None:
        """Hand over the unfinished sample, because the readings have stopped."""
        heard, self._heard, self._joined = self._heard, -math.inf, False
        return self._close(max(heard, self._edge))

    def place(self, leq: Leq, now: float) -> Sample | None:
        """Keep the meter's own duration, and join the sample to the last one."""
        start, duration = self._edge, leq.duration
        lag = now - (start + duration)
        if lag > _ADRIFT or (lag > 0 and not self._joined):
            start = now - duration
        elif lag < -_ADRIFT:
            duration = now - start
        elif abs(lag) > _JITTER:
            duration *= 1 + math.copysign(_SLEW, lag)
        if duration <= 0:
            return None
        self._edge, self._joined = start + duration, True
        return Sample(start, duration, leq.level, leq.flags)

    def _resume(self, now: float) -> Sample | None:
        unfinished = self.interrupt()
        self._heard, self._edge = now, max(self._edge, now)
        return unfinished

    def _advance(self, now: float) -> Sample | None:
        self._heard = now
        mark = now // STEP * STEP
        return self._close(mark) if mark > self._edge else None

    def _close(self, end: float) -> Sample | None:
        sample = None
        if self._accepted and end > self._edge:
            duration = (end - self._edge) * self._accepted / (self._accepted + self._refused)
            sample = Sample(self._edge, duration, 10 * math.log10(self._energy / self._accepted), self._flags)
        self._edge = end
        self._clear()
        return sample
