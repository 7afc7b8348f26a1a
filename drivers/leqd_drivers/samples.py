"""What drivers produce. Times are Unix seconds, and levels are A-weighted decibels.

A driver reports what its device said. It never fills a gap, repeats a value or applies a calibration.
"""

from collections.abc import Sequence
from enum import IntFlag
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Flag(IntFlag):
    """What the meter said about a sample, besides its level."""

    NONE = 0
    OVERLOAD = 1
    UNDER_RANGE = 2
    ESTIMATED = 4  # averaged from Fast or Slow readings, not integrated by the meter


class Sample(NamedTuple):
    """The equivalent level over [start, start + duration)."""

    start: float
    duration: float
    level: float
    flags: int = Flag.NONE


class Samples(NamedTuple):
    """Many samples as columns of equal length. Where two overlap, the earlier row wins."""

    start: NDArray[np.float64]
    duration: NDArray[np.float64]
    level: NDArray[np.float64]
    flags: NDArray[np.uint8]

    @classmethod
    def of(cls, rows: Sequence[Sample]) -> Self:
        start, duration, level, flags = np.array(rows, dtype=np.float64).reshape(-1, 4).T
        return cls(start, duration, level, flags.astype(np.uint8))

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Samples":
        return Samples(self.start[chosen], self.duration[chosen], self.level[chosen], self.flags[chosen])


class Wind(NamedTuple):
    """A weather reading. It stands from `start` until the next one, for at most `duration` seconds."""

    start: float
    duration: float
    speed: float | None  # m/s
    direction: float | None  # degrees clockwise from north that the wind comes from
    raining: bool = False


class Refusal(NamedTuple):
    """Input that was not turned into samples."""

    cause: str  # one of a few fixed words, such as "held" or "weighting": it labels a counter
    explanation: str  # what was seen and what to do about it
    amount: int = 1
