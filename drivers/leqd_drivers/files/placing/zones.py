"""Place times from a local clock, which skips an hour in spring and repeats one in autumn."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np

from leqd_drivers.files.table.cells import Floats
from leqd_drivers.files.table.values import DAY, SECOND


class _Change(NamedTuple):
    instant: float
    before: float  # offsets from UTC
    after: float


def to_utc(local: Floats, zone: tzinfo) -> Floats:
    """Times in the order of the log, oldest first. One that the clock never shows becomes NaN."""
    since = local.min() - DAY
    utc = local - _offset(zone, since)
    for instant, before, after in _changes(zone, since, local.max() + DAY):
        low, high = sorted((instant + before, instant + after))
        changed = local >= high
        if after > before:
            utc[(local >= low) & ~changed] = np.nan
        else:
            inside = np.flatnonzero((local >= low) & (local <= high))
            if len(inside):
                second = np.arange(len(inside)) >= _second_pass(local, inside)
                twice = _second_of_pairs(local, inside)
                changed[inside] = second if twice is None else twice
                # The hour's last stamp belongs to the first pass only if the clock goes back after it.
                if local[inside[-1]] == high:
                    changed[inside[-1]] = True
        utc[changed] -= after - before
    return utc


def true_lengths(local: Floats, utc: Floats, lengths: Floats, zone: tzinfo) -> Floats:
    """Mend lengths that were read off the clock's face while it changed."""
    lengths = lengths.copy()
    for instant, before, after in _changes(zone, local.min() - DAY, local.max() + 2 * DAY):
        ends = local + lengths
        if after > before:
            across = ends >= instant + after
        else:
            across = (ends > instant + before) | ((lengths <= 0) & (ends >= instant + after))
        lengths[across & (utc < instant)] -= after - before
    return lengths


def local_time(instant: float, zone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(instant / SECOND, zone or UTC)


def _second_pass(local: Floats, inside: np.ndarray) -> int:
    """The first of the rows inside the repeated hour that comes after the clock went back."""
    steps = np.diff(local[inside])
    # A row that is a few seconds out of order is not the change of the clock.
    if len(steps) and steps.min() < -60 * SECOND:
        return int(steps.argmin()) + 1
    begins_inside = inside[0] == 0 and local[-1] > local[inside].min() and local[-1] >= local[inside].max()
    return 0 if begins_inside and inside[-1] + 1 < len(local) else len(inside)


def _second_of_pairs(local: Floats, inside: np.ndarray) -> np.ndarray | None:
    """In a log of whole hours, or one sorted by local time, the two passes show as each stamp written twice."""
    repeats = np.diff(local[inside], prepend=np.nan) == 0
    around = local[max(inside[0] - 3, 0) : inside[0]], local[inside[-1] + 1 : inside[-1] + 4]
    usual = any(np.any(np.diff(times) == 0) for times in around)
    return repeats if 3 * np.count_nonzero(repeats) >= len(inside) and not usual else None


def _offset(zone: tzinfo, instant: float) -> float:
    offset = datetime.fromtimestamp(instant / SECOND, zone).utcoffset()
    return offset.total_seconds() * SECOND if offset else 0


def _changes(zone: tzinfo, start: float, stop: float) -> Iterator[_Change]:
    """zoneinfo does not list its transitions, so find them by bisection, to the second."""
    for day in range(int(start // SECOND) * SECOND, int(stop), DAY):
        before, after = _offset(zone, day), _offset(zone, day + DAY)
        if before != after:
            low, high = day, day + DAY
            while high - low > SECOND:
                middle = (low + high) // (2 * SECOND) * SECOND
                low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
            yield _Change(high, before, after)
