"""What the measured days say about the rest of the year, as the numbers that the model weighs.

Every feature is bounded, so that a site unlike all the fitted ones is treated like the nearest of them. None tells one
night of the week from the next, so a night may be dated by its evening or by its morning.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.levels import level_of
from leqd.acoustics.outlook.days import DAY, EVENING, NIGHT, Floats, Year, typical_of

MIN_DAYS = 7
# An earlier year with more gaps may lack the very days that made it loud.
MIN_EARLIER_SHARE = 0.75
MAX_EARLIER_YEARS = 3

# Earlier years count fully while the site is within the first of these many dB of them, and not at all from the second.
_SAME_SITE, _CHANGED_SITE = 2.0, 4.0
# Stands in where there are no evenings to compare: between a road's and a square's.
_USUAL_EVENING_OVER_DAY = 0.5
_USUAL_WEEKEND_DIP = 1.5
_DATES = np.arange(366)
_HALF_MONTHS = _DATES[:360:15]
_SEASONS = {
    "winter": np.cos(2 * np.pi * (_DATES - 15) / 365),
    "solstice": np.cos(4 * np.pi * _DATES / 365),
    "august": (_DATES >= 208) & (_DATES < 243),
}
_SEASON_ROWS = np.array(list(_SEASONS.values()))
# From a Monday on, for a year and a week: a row for Tuesday to Thursday, and one for the weekend.
_PARTS_OF_WEEK = np.tile([[0.0, 1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1, 1]], 54)

Features = dict[str, float]


class Evidence(NamedTuple):
    """The year's energy is `known + typical · share · 10^(offset/10)`, and `features` predict the offset."""

    known: float
    typical: float  # the energy of a typical day
    unknown: Floats  # the share of each date that is left to predict
    share: float  # and of the whole year
    days: int
    features: Features  # empty once the year is complete


def gather(
    year: Year, indicators: Mapping[str, Floats], earlier: Sequence[Year] = (), correction: float = 0.0
) -> dict[str, Evidence]:
    """The evidence on each indicator, which is Σ weight · energy over the periods, if none of them has too few days.

    `earlier` is oldest first. `correction` is what the levels include for the microphone's position.
    """
    found, character = {}, _character(year, evenings=any(weights[EVENING] for weights in indicators.values()))
    for indicator, weights in indicators.items():
        if (days := _fewest_days(year, weights)) < MIN_DAYS:
            continue
        parts, energies = weights * year.typical, weights @ year.energies
        typical, measured = float(parts.sum()), energies > 0
        unknown = parts / typical @ year.gaps
        known, share, features = _mean(energies), _mean(unknown), {}
        if days < year.length:
            history = [_daily(one, weights) for one in earlier if _is_complete_enough(one, weights)]
            features = {
                # A festival or a gale is about as loud anywhere, so it moves a quiet road's year most.
                "level": _clip(level_of(typical / weights.sum()) - correction, 49, 72),
                **_variation((energies / typical + unknown)[measured]),
                **character,
                **_calendar(unknown, share),
                **_history(history[-MAX_EARLIER_YEARS:], typical, unknown, measured),
            }
        found[indicator] = Evidence(known, typical, unknown, share, days, features)
    return found


def _fewest_days(year: Year, weights: Floats) -> int:
    return int(min(count for count, weight in zip(year.counts.tolist(), weights.tolist(), strict=True) if weight))


def _is_complete_enough(year: Year, weights: Floats) -> bool:
    return _fewest_days(year, weights) >= MIN_EARLIER_SHARE * year.length


def _daily(year: Year, weights: Floats) -> Floats:
    """The energies of the first 365 dates, with the typical one standing in for a gap."""
    energies: Floats = weights @ year.energies + weights * year.typical @ year.gaps
    return energies[:365]


def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def _mean(values: Floats) -> float:
    return float(values.sum()) / len(values)  # on short arrays, a third of the time of `mean`


def _log_size(differences: Floats) -> float:
    """The mean size of some differences in dB. Real sites are never steadier than the lower bound for long."""
    return math.log(0.3 + _clip(_mean(np.abs(differences)), 0.3, 8))


def _excess(decibels: float, lowest: float = 0, highest: float = 20) -> float:
    """On the scale on which offsets are fitted."""
    return math.asinh(_clip(decibels, lowest, highest) / 2)


def _variation(energies: Floats) -> Features:
    """From the measured days' energies relative to the typical one."""
    levels = 10 * np.log10(np.sort(energies))
    return {
        "spread": _clip(_mean(np.abs(levels)), 0.3, 6),
        "peak": _excess(float(levels[-1]), highest=25),
        "median": float(levels[(len(levels) - 1) // 2]),
    }


def _character(year: Year, *, evenings: bool) -> Features:
    """What tells traffic from people: steady days, quiet evenings and nights, and a dip at the weekend."""
    has_days, has_evenings, _ = (count >= MIN_DAYS for count in year.counts.tolist())
    period, measured = DAY if has_days else NIGHT, ~year.gaps
    daytime, nights = year.levels[period][measured[period]], year.levels[NIGHT][measured[NIGHT]]
    parts = _PARTS_OF_WEEK[:, year.date(0).weekday() :].compress(measured[period], axis=1)
    (midweek, weekend), (workdays, days_off) = (parts @ daytime).tolist(), parts.sum(axis=1).tolist()
    dip = midweek / workdays - weekend / days_off if workdays and days_off else _USUAL_WEEKEND_DIP
    evening = _USUAL_EVENING_OVER_DAY
    if evenings and has_days and has_evenings:
        evening = level_of(year.typical[EVENING] / year.typical[DAY])
    night = _mean(nights)
    return {
        "day_over_night": _clip(_mean(daytime) - night, 2, 11),
        "evening_over_day": _clip(evening, -3, 4),
        "day_steps": _log_size(daytime[1:] - daytime[:-1]),
        "night_spread": _log_size(nights - night),
        "weekend_dip": _clip(dip, -1, 5),
    }


def _calendar(unknown: Floats, share: float) -> Features:
    """How the unmeasured dates differ from the measured ones."""
    length = len(unknown)
    # Each date's part of all that is unmeasured, less its part of all that is measured.
    contrast = (unknown - share) / (length * share * (1 - share))
    half_months = np.count_nonzero(np.add.reduceat(1 - unknown, _HALF_MONTHS) > 0.5)
    return {
        **dict(zip(_SEASONS, (_SEASON_ROWS[:, :length] @ contrast).tolist(), strict=True)),
        # New Year's night is the year's first or its last, by how nights are dated.
        "new_year": math.sqrt((unknown[0] + unknown[-1]) / max(share * length, 5)),
        # Near 0 for one run of days, and larger for days that are scattered over the year.
        "reach": int(half_months) / len(_HALF_MONTHS) - (1 - share),
    }


def _history(years: Sequence[Floats], now: float, unknown: Floats, measured: NDArray[np.bool_]) -> Features:
    """How far to trust the earlier years' daily energies, and what they say. `now` is this year's typical energy."""
    if not years:
        return {"trust": 0.0}
    # A leap year's last date falls on the last of the 365.
    to_come = unknown[:365].copy()
    to_come[-1] = _mean(unknown[364:])
    to_come /= to_come.sum()
    rests, seasons = [], []
    for energies in years:
        ordered, same_dates = np.sort(energies), np.sort(energies[measured[:365]])
        typical, then = typical_of(ordered, len(ordered)), typical_of(same_dates, len(same_dates))
        rests.append(level_of(float(energies @ to_come) / typical))
        seasons.append(level_of(then / typical))
    change = level_of(then / now)  # by which the latest year was louder on the measured dates
    return {
        "trust": _clip((_CHANGED_SITE - abs(change)) / (_CHANGED_SITE - _SAME_SITE), 0, 1),
        "past_loudest": _excess(max(rests), lowest=-3),
        "past_rest": _excess(fmean(rests), lowest=-3),
        # What loud days added to the latest year, but for the loudest three, which may have been accidents.
        "past_excess": _excess(level_of(_mean(np.minimum(ordered, ordered[-4])) / typical), highest=15),
        "past_season": _clip(fmean(seasons), -3, 3),
        "past_quieter": _clip(change, -4, 0),
        "past_louder": _clip(change, 0, 4),
        "past_level": math.asinh(_clip(level_of(typical / now), -4, 4)),
    }
