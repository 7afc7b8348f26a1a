"""From readings to samples. Time is passed in.

Invariants: each sample starts where the last one ended unless something was lost between them, and no two overlap.
Time in which nothing was measured is never covered.
"""

import math

from leqd_drivers.contract.extras import MAXIMA
from leqd_drivers.contract.readings import ExtraLevels, Leq, Reading
from leqd_drivers.contract.samples import Flag, Sample
from leqd_drivers.links.timing import longest_pause

STEP = 0.5  # s, the length of a sample
_SHORTEST = 0.002  # s. A run that starts nearer to a mark begins with a longer sample.


def _merged(extras: list[ExtraLevels]) -> ExtraLevels | None:
    """Only what every reading carried, since the sample cannot say that a quantity covers part of it."""
    merged = {}
    for name in extras[0]:
        if len(levels := [each[name] for each in extras if name in each]) == len(extras):
            mean = 10 * math.log10(sum(10 ** (level / 10) for level in levels) / len(levels))
            merged[name] = max(levels) if name in MAXIMA else mean
    return merged or None


class Averager:
    """Energy-averages the readings of a meter that gives one at least every `interval` seconds.

    A level describes the recent past, so the first reading after a half-second mark completes the sample, and a slower
    meter makes longer samples. Readings count alike, since a meter spaces them evenly however they bunch up on the way.
    """

    def __init__(self, interval: float) -> None:
        self._longest_pause = longest_pause(interval)
        self._start = self._heard = -math.inf
        self._accepted: list[Reading] = []
        self._refused = 0

    def shift(self, step: float) -> None:
        """Follow a step of the wall clock."""
        self._start += step
        self._heard += step

    def overdue(self, now: float) -> bool:
        """Whether there were readings, but too long ago for the next one to stand for the time since."""
        return self._longest_pause < now - self._heard < math.inf

    def add(self, reading: Reading, now: float) -> Sample | None:
        if now - self._heard <= self._longest_pause:
            self._accepted.append(reading)
        return self._advance(now)

    def skip(self, amount: int, now: float) -> Sample | None:
        """Readings that were refused or lost take their share of the sample's time with them."""
        if now - self._heard <= self._longest_pause:
            self._refused += amount
        return self._advance(now)

    def interrupt(self) -> Sample | None:
        """The unfinished sample, now that the readings have stopped."""
        heard, self._heard = self._heard, -math.inf
        return self._close(heard)

    def _advance(self, now: float) -> Sample | None:
        if now - self._heard > self._longest_pause:  # nothing vouches for the time before, so a new run starts here
            unfinished = self.interrupt()
            self._start = self._heard = now
            return unfinished
        self._heard = now
        mark = now // STEP * STEP
        return self._close(mark) if mark > self._start + _SHORTEST else None

    def _close(self, end: float) -> Sample | None:
        start, readings, refused = self._start, self._accepted, self._refused
        self._start, self._accepted, self._refused = end, [], 0
        if not readings or end <= start:
            return None
        energy, flags = 0.0, 0
        for reading in readings:
            energy += 10 ** (reading.level / 10)
            flags |= reading.flags | (Flag.NONE if reading.integrated else Flag.ESTIMATED)
        duration = (end - start) * len(readings) / (len(readings) + refused)
        extras = _merged([reading.extras or {} for reading in readings])
        return Sample(start, duration, 10 * math.log10(energy / len(readings)), flags, extras)


class LeqJoiner:
    """Joins a meter's own Leq values end to end, each with its true duration, however unevenly they arrive."""

    _JITTER = 0.3  # s that an Leq may arrive off its expected time without meaning anything
    _ADRIFT = 2.0  # s beyond which it cannot be the successor of the last one
    _SLEW = 0.001  # the share by which a duration may give, to follow a meter whose clock drifts against ours

    def __init__(self, now: float) -> None:
        self._end = now
        self._broken = True

    def shift(self, step: float) -> None:
        """Follow a step of the wall clock."""
        self._end += step

    def interrupt(self) -> None:
        self._broken = True

    def add(self, leq: Leq, now: float) -> Sample | None:
        start, duration = self._end, leq.duration
        lag = now - (start + duration)
        if self._broken or abs(lag) > self._ADRIFT:
            duration = min(duration, now - self._end)
            start = now - duration
        elif abs(lag) > self._JITTER:
            duration *= 1 + math.copysign(self._SLEW, lag)
        if duration <= 0:
            return None
        self._end, self._broken = start + duration, False
        return Sample(start, duration, leq.level, leq.flags, leq.extras)
