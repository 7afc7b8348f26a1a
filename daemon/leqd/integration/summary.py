"""The mergeable state of a span of sound: all that its record needs, without its samples."""

from collections.abc import Sequence

import msgspec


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
    grain: int = 255  # of the finest sample
    histogram: bytes = b""  # two histograms, end to end, are the histogram of both

    @property
    def seconds(self) -> float:
        return self.measured / 1000


def merged(parts: Sequence[Summary]) -> Summary:
    if len(parts) <= 1:
        return parts[0] if parts else Summary()
    exposure, measured, count, lowest, highest, overload, under_range, estimated, grain, histogram = zip(
        *map(msgspec.structs.astuple, parts), strict=True
    )
    return Summary(
        sum(exposure),
        sum(measured),
        sum(count),
        min(lowest),
        max(highest),
        sum(overload),
        sum(under_range),
        sum(estimated),
        min(grain),
        b"".join(histogram),
    )
