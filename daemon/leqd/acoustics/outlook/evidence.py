"""What the measured days say about the rest of the year, as the numbers that the model weighs.

Every feature is bounded, so that a site unlike all the fitted ones is treated like the nearest of them. None tells one
night of the week from the next, so a night may be dated by its evening or by its morning.
"""

import datetime
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.levels import level_of
from leqd.acoustics.outlook.days import DAY, NIGHT, Floats

MIN_DAYS = 7
# An earlier year with more gaps may lack the very days that made it loud.
MIN_EARLIER_SHARE = 0.75
MAX_EARLIER_YEARS = 3
# The model has its own intercept at each of these numbers of measured days, and interpolates between them.
STAGES = {f"at_{days}_days": math.log(days / (365 - days)) for days in (7, 28, 90, 180, 270, 330, 360)}

# Earlier years count fully while the site is within the first of these many dB of them, and not at all from the second.
_SAME_SITE, _CHANGED_SITE = 1.5, 4.0
_USUAL_WEEKEND_DIP = 1.5
_DATES = np.arange(366)
_SEASONS = {
    "winter": np.cos(2 * np.pi * (_DATES - 15) / 365),
    "solstice": np.cos(4 * np.pi * _DATES / 365),
    "august": ((_DATES >= 208) & (_DATES < 243)).astype(float),
}

Features = dict[str, float]


class Evidence(NamedTuple):
    """The year's energy is `known + rest · 10^(offset/10)`, and the other fields are what predicts the offset."""

    known: float
    rest: float  # what the unmeasured periods add if each is at its typical level
    days: int
    features: Features
    weekly_excess: float = 0.0  # dB that the days which are loud every week add to the typical level
    trust: float = 0.0  # in the earlier years, from 0 to 1


def gather(year: int, levels: Floats, weights: Floats, earlier: Sequence[Floats] = ()) -> Evidence | None:
    """The evidence on Σ weight · energy over the periods, or None if one of them has too few days.

    `earlier` holds the levels of earlier years, oldest first.
    """
    counts = np.isfinite(levels).sum(axis=0)
    used = weights > 0
    days = int(counts[used].min())
    if days < MIN_DAYS:
        return None
    daytime, nights = levels[:, DAY if counts[DAY] >= MIN_DAYS else NIGHT], levels[:, NIGHT]
    levels, weights = levels[:, used], weights[used]
    known = float(np.nansum(10 ** (levels / 10), axis=0) @ weights) / len(levels)
    if days == len(levels):
        return Evidence(known, 0.0, days, {})

    typical, daily = _combine(levels, weights)
    level = level_of(typical.sum())
    unknown = np.isnan(levels) @ typical / typical.sum()  # the share of each date that is left to predict
    deviations = np.where(np.isnan(levels).all(axis=1), np.nan, daily - level)
    weekday = (_DATES[: len(levels)] + datetime.date(year, 1, 1).weekday()) % 7
    features = {
        **_stage(float(unknown.mean())),
        **_loudness(level - level_of(weights.sum())),
        **_variation(_present(deviations), _present(daytime), _present(nights)),
        **_calendar(unknown),
        "weekend_dip": _weekend_dip(daytime, weekday),
    }
    trust = 0.0
    if past := [one[:, used] for one in earlier if np.isfinite(one[:, used]).mean(axis=0).min() >= MIN_EARLIER_SHARE]:
        years = [_combine(one[:365], weights)[1] - level for one in past[-MAX_EARLIER_YEARS:]]
        trust, history = _history(years, unknown)
        features |= history
    return Evidence(known, float(typical.sum() * unknown.mean()), days, features, _weekly_excess(deviations), trust)


def _present(levels: Floats) -> Floats:
    return levels[np.isfinite(levels)]


def _clip(value: float, low: float, high: float) -> float:
    return min(max(float(value), low), high)


def _log_size(differences: Floats) -> float:
    """The mean size of some differences in dB. Real sites are never steadier than the lower bound for long."""
    return math.log(0.3 + _clip(np.abs(differences).mean(), 0.3, 8))


def _typical(levels: Floats) -> float:
    """The mean, with the highest and the lowest tenth pulled in."""
    ordered = np.sort(levels)
    tenth = math.ceil(len(ordered) / 10)
    ordered[:tenth], ordered[-tenth:] = ordered[tenth], ordered[-tenth - 1]
    return float(ordered.mean())


def _combine(levels: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each period's weighted typical energy, and each date's level with the typical one standing in for a gap."""
    typical = np.array([_typical(_present(period)) for period in levels.T])
    daily = 10 * np.log10(10 ** (np.where(np.isnan(levels), typical, levels) / 10) @ weights)
    return weights * 10 ** (typical / 10), daily


def _stage(unknown_share: float) -> Features:
    odds = math.log((1 - unknown_share) / unknown_share)
    position = float(np.interp(odds, list(STAGES.values()), range(len(STAGES))))
    return {name: max(0.0, 1 - abs(position - at)) for at, name in enumerate(STAGES)}


def _loudness(level: float) -> Features:
    """A festival or a gale is about as loud anywhere, so it moves a quiet site's year most."""
    return {"level": _clip(level, 48, 66), "busy": _clip(level - 62, 0, 8)}


def _variation(deviations: Floats, daytime: Floats, nights: Floats) -> Features:
    return {
        "spread": _clip(np.abs(deviations).mean(), 0.3, 6),
        "lower_quartile": _clip(np.sort(deviations)[len(deviations) // 4], -8, -0.3),
        "night_spread": _log_size(nights - _typical(nights)),
        "night_steps": _log_size(np.diff(nights)),
        "day_steps": _log_size(np.diff(daytime)),
        "day_over_night": _clip(daytime.mean() - nights.mean(), 2, 11),
    }


def _weekend_dip(daytime: Floats, weekday: NDArray[np.int_]) -> float:
    """Spread that comes from the working week repeats, and so says little about the year."""
    midweek, weekend = _present(daytime[(weekday >= 1) & (weekday <= 3)]), _present(daytime[weekday >= 5])
    return _clip(midweek.mean() - weekend.mean(), -1, 5) if len(midweek) and len(weekend) else _USUAL_WEEKEND_DIP


def _weekly_excess(deviations: Floats) -> float:
    """The energy mean over the days of the week of each one's lower median, where it was measured twice or more."""
    weeks = np.sort(np.append(deviations, np.full(-len(deviations) % 7, np.nan)).reshape(-1, 7), axis=0)
    counts = np.isfinite(weeks).sum(axis=0)
    usual = np.where(counts > 1, weeks[(counts - 1) // 2, range(7)], 0)
    return level_of((10 ** (usual / 10)).mean())


def _calendar(unknown: Floats) -> Features:
    """How the unmeasured dates differ from the measured ones."""
    measured = 1 - unknown
    contrast = unknown / unknown.sum() - measured / measured.sum()
    half_months = np.add.reduceat(measured, _DATES[:360:15])
    return {
        **{name: float(contrast @ season[: len(unknown)]) for name, season in _SEASONS.items()},
        # New Year's night is the year's first or its last, by how nights are dated.
        "new_year": math.sqrt((unknown[0] + unknown[-1]) / max(unknown.sum(), 5)),
        # Near 0 for one run of days, and larger for days that are scattered over the year.
        "reach": float((half_months > 0.5).mean() - measured.mean()),
    }


def _history(years: Sequence[Floats], unknown: Floats) -> tuple[float, Features]:
    """How far to trust the earlier years, and what they say. Their daily levels are relative to today's typical one."""
    # A leap year's last date falls on the last of the 365.
    unknown = np.append(unknown[:364], unknown[364:].mean())
    measured = (1 - unknown) / (1 - unknown).sum()
    typical = np.array([_typical(one) for one in years])
    deviations = np.array(years) - typical[:, None]
    energies = 10 ** (deviations / 10)
    rest = 10 * np.log10(energies @ unknown / unknown.sum())
    season = float(np.clip(deviations, -3, 3).mean(axis=0) @ measured)
    change = typical[-1] + season  # how much louder the latest year was on the measured dates
    trust = _clip((_CHANGED_SITE - abs(change)) / (_CHANGED_SITE - _SAME_SITE), 0, 1)
    return trust, {
        "past_loudest": math.log(0.5 + _clip(rest.max(), 0, 15)),
        "past_rest": math.log(0.5 + _clip(rest.mean(), 0, 15)),
        "past_excess": math.log(0.5 + _clip(10 * np.log10(energies.mean(axis=1)).mean(), 0, 15)),
        "past_season": season,
        "past_quieter": _clip(change, -4, 0),
        "past_level": math.asinh(_clip(typical[-1], -4, 4)),
    }
