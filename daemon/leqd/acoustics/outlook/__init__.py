"""Where a calendar year's Lden and Lnight will end, from the days measured so far.

The measured days are known and only the rest is predicted. The instrument's uncertainty is left out.

Calibrated on open data of the Ayuntamiento de Madrid and of Dublin City Council (Smart Dublin).
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from leqd.acoustics.checks import check_range
from leqd.acoustics.levels import energy_of
from leqd.acoustics.outlook.days import NIGHT, PERIODS, Day, Floats, by_year
from leqd.acoustics.outlook.evidence import MIN_DAYS, gather
from leqd.acoustics.outlook.model import fitted, predict
from leqd_drivers.errors import InputError

__all__ = ["MIN_DAYS", "Day", "Interval", "Outlook", "TooFewDays", "annual_outlook"]


class TooFewDays(InputError):
    """Too little of the year has been measured to say anything about the rest."""


class Interval(NamedTuple):
    """The year's level in dB lies between `low` and `high` 95 times in 100, and above `best` half of the time."""

    low: float
    best: float
    high: float
    days: int  # that went in; for Lden, of the period that has fewest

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
    """95 % intervals for the Lden and Lnight of the calendar year that `days` belong to.

    `days` are (date, lday, levening, lnight) in any order; a level that is missing is None or NaN. `earlier` are such
    tuples of the same place's earlier years. `hours` and `penalties` are those of the day, the evening and the night.
    Raises `TooFewDays` with fewer than seven nights, and another `ValueError` for input that makes no sense.
    """
    weights = _weights(hours, penalties)
    years, past = by_year(days), by_year(earlier)
    if len(years) > 1:
        listed = ", ".join(map(str, years))
        raise InputError(f"the days must be of one calendar year, not of {listed}: pass the older ones as `earlier`")
    if not years:
        raise _too_few(0)
    [(year, levels)] = years.items()
    if past and max(past) >= year:
        raise InputError(f"`earlier` must hold only days before {year}, but has some of {max(past)}")

    def interval(indicator: str, weights: Floats) -> Interval | None:
        if (evidence := gather(year, levels, weights, list(past.values()))) is None:
            return None
        low, best, high = predict(evidence, fitted()[indicator]).tolist()
        return Interval(low, best, high, evidence.days)

    if (lnight := interval("lnight", np.eye(len(PERIODS))[NIGHT])) is None:
        raise _too_few(int(np.isfinite(levels[:, NIGHT]).sum()))
    return Outlook(interval("lden", weights), lnight)


def _too_few(nights: int) -> TooFewDays:
    return TooFewDays(f"too few days for an outlook: {nights} with a night level, and at least {MIN_DAYS} are needed")


def _weights(hours: Sequence[float], penalties: Sequence[float]) -> Floats:
    if len(hours) != len(PERIODS) or len(penalties) != len(PERIODS):
        raise InputError("hours and penalties must each be three numbers, for the day, the evening and the night")
    for length, penalty in zip(hours, penalties, strict=True):
        check_range(length, 0, 24, "a period's hours")
        check_range(penalty, -100, 100, "a penalty, in dB,")
    if abs(sum(hours) - 24) > 0.01:
        raise InputError(f"the periods' hours must add up to 24, not {sum(hours):g}")
    return np.array([length / 24 * energy_of(penalty) for length, penalty in zip(hours, penalties, strict=True)])
