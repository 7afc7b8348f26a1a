"""Trials: a part of a real station-year to show, and the whole year's levels to judge by."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.stations import StationYear, design_stations
from leqd.acoustics.outlook.days import NIGHT, Floats, Year
from leqd.acoustics.outlook.evidence import gather

WEIGHTS = {"lden": np.array([12, 4 * 10**0.5, 8 * 10]) / 24, "lnight": np.array([0.0, 0.0, 1.0])}
# From this many days on, a year's own gaps would be much of what is left to predict, so they are filled.
LONG = 180
MIN_WHOLE_DAYS_FOR_LONG = 335
LOCKDOWN_YEARS = (2020, 2021)


class Plan(NamedTuple):
    """So many whole days: `consecutive`, the year's `first`, `scattered` at random, or `working` days in a row."""

    pattern: str
    days: int


# How many trials of each plan a station-year gives.
PLANS = {
    **{Plan("consecutive", days): count for days, count in ((7, 12), (28, 16), (90, 10))},
    **{Plan("consecutive", days): 2 for days in (14, 180, 270, 330, 360)},
    **{Plan("first", days): 2 for days in (180, 270, 330, 360)},
    **{Plan("scattered", days): 2 for days in (7, 28, 90, 330)},
    Plan("working", 10): 2,
}


class Window(NamedTuple):
    source: StationYear
    plan: Plan
    shown: Floats
    whole: Floats
    earlier: list[Year]


def windows(years: list[StationYear], plans: dict[Plan, int] = PLANS, seed: int = 0) -> Iterator[Window]:
    """The parts of each station-year, half with the nights dated by their evening and half by their morning."""
    random = np.random.default_rng(seed)
    for source, redated in product(years, (False, True)):
        *earlier, levels = (
            _redate(one, source.city) if redated else one for one in (*source.earlier.values(), source.levels)
        )
        history = [Year(number, one.T) for number, one in zip(source.earlier, earlier, strict=True)]
        whole = np.isfinite(levels).all(axis=1)
        gapped, filled = np.where(whole[:, None], levels, np.nan), _fill(levels, whole)
        for plan, count in plans.items():
            if plan.days >= LONG and whole.sum() < MIN_WHOLE_DAYS_FOR_LONG:
                continue
            year = gapped if plan.days < LONG else filled
            for rows in _choose(np.flatnonzero(np.isfinite(year[:, 0])), source.year, plan, count // 2, random):
                shown = np.full_like(year, np.nan)
                shown[rows] = year[rows]
                yield Window(source, plan, shown, year, history)


def true_level(levels: Floats, indicator: str) -> float:
    return 10 * np.log10(np.nanmean(10 ** (levels / 10), axis=0) @ WEIGHTS[indicator])


def draw(years: list[StationYear]) -> pd.DataFrame:
    """A row for each window and indicator, with the evidence and the truth."""
    design, rows, whole = design_stations(years), [], None
    for window in windows(years):
        source = window.source
        if window.whole is not whole:
            whole, truths = window.whole, {name: true_level(window.whole, name) for name in WEIGHTS}
            step = abs(np.subtract(*(np.nanmedian(half[:, NIGHT]) for half in np.array_split(whole, 2))))
        for indicator, evidence in gather(Year(source.year, window.shown.T), WEIGHTS, window.earlier).items():
            rows.append(
                evidence.features
                | dict(zip(("city", "station", "kind", "year"), source, strict=False))
                | window.plan._asdict()
                | {"indicator": indicator, "truth": truths[indicator], "step": step}
                | {"known": evidence.known, "rest": evidence.typical * evidence.share, "unknown": evidence.share}
            )
    trials = pd.DataFrame(rows)
    return trials.assign(
        offset=10 * np.log10((10 ** (trials.truth / 10) - trials.known) / trials.rest),
        design=trials.station.isin(design),
        lockdown=trials.year.isin(LOCKDOWN_YEARS),
        has_history=trials.past_level.notna(),
    ).fillna(0.0)


def _choose(rows, year, plan, count, random):
    if plan.pattern == "scattered":
        return [random.choice(rows, plan.days, replace=False) for _ in range(count)]
    if plan.pattern == "first":
        return [rows[: plan.days]] * count
    if plan.pattern == "working":
        rows = rows[np.is_busday(np.datetime64(f"{year}-01-01") + rows)]
    starts = (np.arange(count) + random.random(count)) / count * (len(rows) - plan.days + 1)
    return [rows[start : start + plan.days] for start in starts.astype(int)]


def _redate(levels, city):
    """Madrid dates a night by its morning and the others by its evening; this gives the other convention."""
    levels = levels.copy()
    levels[:, NIGHT] = np.roll(levels[:, NIGHT], -1 if city == "madrid" else 1)
    return levels


def _fill(levels, whole):
    """Each gap takes the nearest whole day of the same weekday."""
    rows, donors = np.arange(len(levels)), np.flatnonzero(whole)
    apart = np.abs(rows[:, None] - donors)
    return levels[donors[np.where(apart % 7, len(levels), apart).argmin(axis=1)]]
