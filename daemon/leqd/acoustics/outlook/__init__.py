"""Where a calendar year's Lden and Lnight will end, from the days measured so far.

The measured days are known and only the rest is predicted. The instrument's uncertainty is left out.

Calibrated on open data of the Ajuntament de Barcelona (Open Data BCN), the Ayuntamiento de Madrid and Dublin City
Council (Smart Dublin).
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import starmap
from typing import Literal, NamedTuple, get_args

import numpy as np

from leqd.acoustics.checks import check_level, check_name, check_range, check_u
from leqd.acoustics.levels import energy_of, level_of
from leqd.acoustics.outlook.advice import LoudDays, days_to_settle, how_to_narrow, loud_days
from leqd.acoustics.outlook.days import NIGHT, PERIODS, Day, Floats, Year, by_year
from leqd.acoustics.outlook.evidence import MIN_DAYS, Evidence, gather
from leqd.acoustics.outlook.model import ENDS, Basis, Model, basis_of, fitted
from leqd.acoustics.windows import SourceKind
from leqd_drivers.errors import InputError

__all__ = ["MIN_DAYS", "Basis", "Day", "Interval", "LoudDays", "Outlook", "TooFewDays", "Verdict", "annual_outlook"]

Verdict = Literal["likely-pass", "likely-fail", "open"]

_NIGHT_ALONE = np.eye(len(PERIODS))[NIGHT]


class TooFewDays(InputError):
    """Too little of the year has been measured to say anything about the rest."""


# Programs unpack these two tuples, so the advice is in attributes of their subclasses.
class _Interval(NamedTuple):
    low: float
    best: float
    high: float
    days: int  # that went in; for Lden, of the period that has fewest


class _Outlook(NamedTuple):
    lden: "Interval | None"
    lnight: "Interval"


class Interval(_Interval):
    """The year's level in dB lies between `low` and `high` 95 times in 100, and above `best` half of the time."""

    loud_days: LoudDays | None = None
    _grounds: tuple[Evidence, Model, SourceKind | None] | None = None

    def verdict(self, limit: float, margin: float = 0.0) -> Verdict:
        """How the year stands against a limit. `margin` widens both ends, say by the instrument's uncertainty."""
        if self.high + margin <= limit:
            return "likely-pass"
        if self.low - margin > limit:
            return "likely-fail"
        return "open"

    def days_to_settle(self, limit: float, margin: float = 0.0) -> int | None:
        """How many more days would probably settle the verdict: 0 if it is settled, None if the year has too few."""
        check_level(limit, "the limit")
        check_u(margin, "the interval's ends")
        if self.verdict(limit, margin) != "open":
            return 0
        return days_to_settle(*self._grounds, limit, margin) if self._grounds else None


class Outlook(_Outlook):
    """`lden` is None while the day or the evening has been measured too seldom."""

    basis: Basis = "cautious"  # the fit that the kind of source selects
    advice: str | None = None  # how to narrow a cautious interval


def annual_outlook(
    days: Iterable[Day],
    *,
    source: SourceKind | None = None,
    earlier: Iterable[Day] = (),
    hours: Sequence[float] = (12, 4, 8),
    penalties: Sequence[float] = (0, 5, 10),
    position_correction: float = 0.0,
) -> Outlook:
    """95 % intervals for the Lden and Lnight of the calendar year that `days` belong to.

    `days` are (date, lday, levening, lnight) in any order; a level that is missing is None or NaN. `earlier` are such
    tuples of the same place's earlier years. `source` is the main kind of noise; all but `road` and `leisure` get the
    cautious interval, which for `aircraft` also allows for seasons and runways. `hours` and `penalties` are those of
    the day, the evening and the night. `position_correction` is what the levels already include for the microphone's
    position, in dB.
    Raises `TooFewDays` with fewer than seven nights, and another `ValueError` for input that makes no sense.
    """
    if source is not None:
        check_name(source, get_args(SourceKind), "the source")
    check_range(position_correction, -20, 20, "the position correction, in dB,")
    _check_periods(hours, penalties)
    years, past = by_year(days), by_year(earlier)
    if len(years) > 1:
        listed = ", ".join(map(str, years))
        raise InputError(f"the days must be of one calendar year, not of {listed}: pass the older ones as `earlier`")
    if years and past and max(past) >= max(years):
        raise InputError(f"`earlier` must hold only days before {max(years)}, but has some of {max(past)}")
    check_nights(sum(int(np.isfinite(levels[NIGHT]).sum()) for levels in years.values()))
    return outlook_of_years(past | years, source, hours, penalties, position_correction)


def check_nights(nights: int) -> None:
    if nights < MIN_DAYS:
        raise TooFewDays(
            f"too few days for an outlook: {nights} with a night level, and at least {MIN_DAYS} are needed"
        )


def outlook_of_years(
    years: Mapping[int, Floats],
    source: SourceKind | None,
    hours: Sequence[float],
    penalties: Sequence[float],
    correction: float,
) -> Outlook:
    """`annual_outlook` for the last of `years`, whose levels are checked and laid out already, with enough nights."""
    weights = np.array([length / 24 * energy_of(penalty) for length, penalty in zip(hours, penalties, strict=True)])
    *earlier, year = starmap(Year, sorted(years.items()))
    indicators = {"lden": weights, "lnight": _NIGHT_ALONE}
    found, intervals = gather(year, indicators, earlier, correction), {}
    for indicator, evidence in found.items():
        intervals[indicator] = _predict(evidence, fitted()[indicator], source)
        intervals[indicator].loud_days = loud_days(year, indicators[indicator])
    outlook = Outlook(intervals.get("lden"), intervals["lnight"])
    outlook.basis = basis_of(source)
    # A complete year, or one that rests wholly on earlier years, owes nothing to the kind of source.
    if outlook.basis == "cautious" and any(one.features.get("trust", 1) < 1 for one in found.values()):
        outlook.advice = how_to_narrow(source)
    return outlook


def _predict(evidence: Evidence, model: Model, source: SourceKind | None) -> Interval:
    known, typical, _, share, days, features = evidence
    offsets = model.offsets(source, features, np.array([share]))[:, 0].tolist() if features else [0] * len(ENDS)
    low, best, high = (level_of(known + typical * share * energy_of(offset)) for offset in offsets)
    interval = Interval(low, best, high, days)
    interval._grounds = (evidence, model, source) if features else None
    return interval


def _check_periods(hours: Sequence[float], penalties: Sequence[float]) -> None:
    if len(hours) != len(PERIODS) or len(penalties) != len(PERIODS):
        raise InputError("hours and penalties must each be three numbers, for the day, the evening and the night")
    for length, penalty in zip(hours, penalties, strict=True):
        check_range(length, 0, 24, "a period's hours")
        check_range(penalty, -100, 100, "a penalty, in dB,")
    if abs(sum(hours) - 24) > 0.01:
        raise InputError(f"the periods' hours must add up to 24, not {sum(hours):g}")
