"""The mergeable state of a span of sound: all that its record needs, without its samples."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.levels import energy_of
from leqd.integration.extras import scaled
from leqd.integration.histogram import percentiles, shifted_histogram
from leqd.integration.packing import bounds_of
from leqd.integration.sample import PER_DECIBEL


class Summary(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Times are milliseconds and levels thousandths of a decibel. The order of fields is part of the store's format."""

    exposure: float = 0.0  # Σ seconds · 10^(L/10)
    measured: int = 0
    count: int = 0
    lowest: int = 2**31
    highest: int = -(2**31)
    overload: int = 0
    under_range: int = 0
    estimated: int = 0
    resolution: int = 255  # of the finest sample
    histogram: bytes = b""  # two histograms, end to end, are the histogram of both
    uncalibrated: int = 0
    extras: bytes = b""  # their sums, which join like histograms

    @property
    def seconds(self) -> float:
        return self.measured / 1000

    def percentile_levels(self) -> list[float]:
        """L10, L50 and L90. Choice: LN is the lowest level that is exceeded for at most N % of the measured time."""
        if self.lowest == self.highest:
            return [self.lowest / PER_DECIBEL] * 3
        packed, places = np.frombuffer(self.histogram, np.uint8), np.array([[0], [len(self.histogram)]], np.int64)
        (levels,) = percentiles(packed, places, [[0], [1], [self.lowest], [self.highest], [self.measured]]).tolist()
        return [level / PER_DECIBEL for level in levels]

    def shifted(self, shift: int) -> "Summary":
        """As if every level had been so many thousandths of a decibel higher."""
        if not shift:
            return self
        factor = energy_of(shift / PER_DECIBEL)
        return msgspec.structs.replace(
            self,
            exposure=self.exposure * factor,
            lowest=self.lowest + shift,
            highest=self.highest + shift,
            histogram=shifted_histogram(self.histogram, shift),
            extras=scaled(self.extras, factor),
        )


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Summary).decode


class Encoded(NamedTuple):
    """Many summaries, each as `encode` makes it."""

    packed: bytes = b""
    places: NDArray[np.int64] = np.zeros((2, 0), np.int64)  # a row for where they start, and one for where they end

    def plus(self, more: Sequence[bytes]) -> "Encoded":
        bounds = len(self.packed) + bounds_of(more)
        return Encoded(self.packed + b"".join(more), np.hstack([self.places, [bounds[:-1], bounds[1:]]]))

    def decoded(self) -> list[Summary]:
        return [decode(self.packed[start:end]) for start, end in self.places.T.tolist()]


# How each field merges.
_MERGE: tuple[Callable[[Any], Any], ...] = (sum, sum, sum, min, max, sum, sum, sum, min, b"".join, sum, b"".join)


def merged(parts: Sequence[Summary]) -> Summary:
    if len(parts) <= 1:
        return parts[0] if parts else Summary()
    return Summary(*map(operator.call, _MERGE, zip(*map(msgspec.structs.astuple, parts), strict=True)))
