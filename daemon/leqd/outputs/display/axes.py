"""Where an axis starts and ends, and how it is labelled."""

import math
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from leqd.integration.calendar import DAY, HOUR, Calendar, Range

_MOST_STEPS = 7
_MINUTE = 60_000
_STEPS = (
    *((seconds * 1000, "%H:%M:%S") for seconds in (1, 5, 15)),
    *((minutes * _MINUTE, "%H:%M") for minutes in (1, 2, 5, 10, 15, 30)),
    *((hours * HOUR, "%H:%M") for hours in (1, 2, 3, 6, 12)),
    *((days * DAY, "%d %b") for days in (1, 2, 4, 7, 14)),
)


class Axis(NamedTuple):
    start: float
    end: float
    labels: dict[float, str]


def level_axis(levels: Collection[float]) -> Axis:
    """At least 6 dB high, so that a steady level looks steady."""
    low, high = min(levels), max(levels)
    margin = max(6 - (high - low), 0.5) / 2
    low, high = low - margin, high + margin
    step = next((step for step in (2, 5, 10, 20) if high - low <= 5 * step), 50)
    ticks = range(math.floor(low / step) * step, math.ceil(high / step) * step + 1, step)
    return Axis(ticks[0], ticks[-1], {tick: str(tick) for tick in ticks})


def time_axis(extent: Range, calendar: Calendar) -> Axis:
    """Labelled at round times of the local clock."""
    labels: dict[float, str] = {}
    for moment, form in _round_times(calendar.local(extent.start), extent.length):
        if (instant := moment.timestamp() * 1000) > extent.end:
            break
        if instant >= extent.start:
            labels[instant] = moment.strftime(form)
    return Axis(extent.start, extent.end, labels)


def _round_times(start: datetime, length: int) -> Iterator[tuple[datetime, str]]:
    moment = start.replace(hour=0, minute=0, second=0, microsecond=0)
    if fitting := [each for each in _STEPS if length <= _MOST_STEPS * each[0]]:
        step = timedelta(milliseconds=fitting[0][0])
        moment += (start - moment) // step * step
        while True:
            yield moment, fitting[0][1]
            moment += step
    needed = length / (31 * DAY * _MOST_STEPS)
    months = next((months for months in (1, 2, 3, 6) if months >= needed), 12 * math.ceil(needed / 12))
    for month in range(0, 12 * 300, months):
        yield moment.replace(year=start.year + month // 12, month=month % 12 + 1, day=1), "%b %Y"
