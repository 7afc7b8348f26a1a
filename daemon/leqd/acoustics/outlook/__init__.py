"""Where a calendar year's Lden and Lnight will end, from the days measured so far."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from leqd.acoustics.outlook.days import Day, Floats, by_year
from leqd_drivers.errors import InputError

__all__ = ["MIN_DAYS", "Day", "Interval", "Outlook", "TooFewDays", "annual_outlook"]

MIN_DAYS = 7


class TooFewDays(InputError):
    """Too little of the year has been measured to say anything about the rest."""


class Interval(NamedTuple):
    """The year's level in dB lies between `low` and `high` 95 times in 100, and above `best` half of the time."""

    low: float
    best: float
    high: float
    days: int

    def verdict(self, limit: float, margin: float = 0.0) -> Literal["likely-pass", "likely-fail", "open"]:
        """How the year stands against a limit. `margin` widens both ends, say by the instrument's uncertainty."""
        if self.high + margin <= limit:
            return "likely-pass"
        if self.low - margin > limit:
            return "likely-fail"
        return "open"


class Outlook(NamedTuple):
    """`lden` is None while the day or the evening has been measured too seldom."""

    lden: Interval | None
    lnight: Interval


def annual_outlook(
    days: Iterable[Day],
    *,
    earlier: Iterable[Day] = (),
    hours: Sequence[float] = (12, 4, 8),
    penalties: Sequence[float] = (0, 5, 10),
) -> Outlook:
    """95 % intervals for the Lden and Lnight of the calendar year that `days` belong to."""
    years = by_year(days)
    if len(years) > 1:
        raise InputError(f"the days are of {len(years)} years; give one calendar year, and the others as `earlier`")
    levels = next(iter(years.values()), np.empty((0, 3)))
    weights = np.array(hours) / sum(hours) * 10 ** (np.array(penalties) / 10)
    lnight = _interval(levels, np.array([0.0, 0.0, 1.0]))
    if lnight is None:
        nights = np.isfinite(levels[:, 2]).sum()
        raise TooFewDays(f"an outlook needs {MIN_DAYS} days with a night level, and there are {nights}")
    return Outlook(_interval(levels, weights), lnight)


def _interval(levels: Floats, weights: Floats) -> Interval | None:
    levels, weights = levels[:, weights > 0], weights[weights > 0]
    counts = np.isfinite(levels).sum(axis=0)
    if counts.min() < MIN_DAYS:
        return None
    known = np.nansum(10 ** (levels / 10), axis=0) @ weights
    typical = ((len(levels) - counts) * 10 ** (np.nanmedian(levels, axis=0) / 10)) @ weights
    low, best, high = 10 * np.log10((known + typical * 10 ** (np.array([-1.2, 0.7, 6.5]) / 10)) / len(levels))
    return Interval(float(low), float(best), float(high), int(counts.min()))
