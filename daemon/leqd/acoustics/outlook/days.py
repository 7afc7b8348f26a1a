"""Daily levels, checked and laid out on the calendar."""

import calendar
import datetime
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from leqd_drivers.errors import InputError

Day = tuple[datetime.date, float | None, float | None, float | None]
Floats = NDArray[np.float64]

PERIODS = ("lday", "levening", "lnight")
# Wider than any sound in air, and narrow enough that no energy overflows.
LOWEST_LEVEL, HIGHEST_LEVEL = -100.0, 300.0


def by_year(days: Iterable[Day]) -> dict[int, Floats]:
    """Each year's levels: a row for every date, a column for every period, NaN where nothing was measured."""
    years: dict[int, Floats] = {}
    seen: set[int] = set()
    for day in days:
        date, levels = _read(day)
        if (ordinal := date.toordinal()) in seen:
            raise InputError(f"{date:%Y-%m-%d} is given twice; give each date once")
        seen.add(ordinal)
        if date.year not in years:
            years[date.year] = np.full((365 + calendar.isleap(date.year), len(PERIODS)), np.nan)
        years[date.year][ordinal - datetime.date(date.year, 1, 1).toordinal()] = levels
    return years


def _read(day: Day) -> tuple[datetime.date, list[float]]:
    try:
        given, *rest = day
        date = given if isinstance(given, datetime.date) else datetime.date.fromisoformat(str(given)[:10])
        date.toordinal()  # pandas' NaT is a date without one
        lday, levening, lnight = (math.nan if level is None else float(level) for level in rest)
    except (TypeError, ValueError) as error:
        raise InputError(f"a day must be (date, lday, levening, lnight), not {day!r}") from error
    levels = [lday, levening, lnight]
    for level in levels:
        if level < LOWEST_LEVEL or level > HIGHEST_LEVEL:
            raise InputError(f"{level:g} on {date:%Y-%m-%d} is not a level in dB; give None for a missing level")
    return date, levels
