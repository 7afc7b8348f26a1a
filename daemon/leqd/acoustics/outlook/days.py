"""Daily levels, checked and laid out on the calendar."""

import calendar
import datetime
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.checks import check_level
from leqd.acoustics.levels import DB_PER_NEPER
from leqd_drivers.errors import InputError

Day = tuple[datetime.date, float | None, float | None, float | None]
Floats = NDArray[np.float64]

PERIODS = ("lday", "levening", "lnight")
DAY, EVENING, NIGHT = range(3)


class Year:
    """A year's daily levels, and what all its indicators need of them. Periods are rows, and dates are columns."""

    def __init__(self, number: int, levels: Floats) -> None:
        self.number = number
        self.levels = levels  # NaN for a gap
        self.gaps = np.isnan(levels)
        self.energies = np.fmax(np.exp(levels / DB_PER_NEPER), 0)  # 0 for a gap
        self.length: int = levels.shape[1]
        self.counts = self.length - self.gaps.sum(axis=1)
        ordered = np.sort(self.energies)
        self.typical = np.array([typical_of(*period) for period in zip(ordered, self.counts.tolist(), strict=True)])

    def date(self, column: int) -> datetime.date:
        return datetime.date(self.number, 1, 1) + datetime.timedelta(column)


def typical_of(ordered: Floats, count: int) -> float:
    """The mean of `count` sorted energies, which zeros may precede, with the loudest fourteenth lowered to the next.

    That is enough to lose a festival, and too few to lose a weekly event.
    """
    lowered = max(count // 14, 1)
    return float(ordered[:-lowered].sum() + lowered * ordered[-lowered - 1]) / max(count, 1)


def lay_out(dates: Sequence[datetime.date], periods: Floats) -> dict[int, Floats]:
    """The levels for each `Year`, oldest first, from a row of them for each period."""
    ordinals, years = np.fromiter(map(datetime.date.toordinal, dates), int), {}
    for year in sorted({date.year for date in dates}):
        columns, length = ordinals - datetime.date(year, 1, 1).toordinal(), 365 + calendar.isleap(year)
        inside = (columns >= 0) & (columns < length)
        years[year] = np.full((len(PERIODS), length), np.nan)
        years[year][:, columns[inside]] = periods.compress(inside, axis=1)
    return years


def by_year(days: Iterable[Day]) -> dict[int, Floats]:
    """`lay_out` for a user's days, which are checked."""
    given: dict[datetime.date, list[float]] = {}
    for day in days:
        try:
            stamp, lday, levening, lnight = day
            moment = stamp if isinstance(stamp, datetime.date) else datetime.datetime.fromisoformat(str(stamp))
            date = datetime.date.fromordinal(moment.toordinal())
            three = [math.nan if level is None else float(level) for level in (lday, levening, lnight)]
        except (TypeError, ValueError) as error:
            raise InputError(f"a day must be (date, lday, levening, lnight), not {day!r}") from error
        if date in given:
            raise InputError(f"{date} is given twice: give each date once")
        given[date] = three
    dates, levels = list(given), np.array(list(given.values())).reshape(-1, len(PERIODS))
    for extreme in (np.fmin, np.fmax):
        if not math.isnan(level := extreme.reduce(levels, axis=None, initial=np.nan)):
            row, period = divmod(int((levels == level).argmax()), len(PERIODS))
            check_level(level, f"{PERIODS[period]} of {dates[row]}")
    return lay_out(dates, levels.T)
