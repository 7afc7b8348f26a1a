"""Trials: a part of a real station-year to show, and the whole year's levels to judge by."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from calibration.stations import StationYear
from leqd.acoustics.outlook.days import NIGHT, Floats
from leqd.acoustics.outlook.evidence import Evidence, gather

WEIGHTS = {"lden": np.array([12, 4 * 10**0.5, 8 * 10]) / 24, "lnight": np.array([0.0, 0.0, 1.0])}
# From this many days on, a year's own gaps would be much of what is left to predict, so they are filled.
LONG = 180
MIN_WHOLE_DAYS_FOR_LONG = 335


class Plan(NamedTuple):
    """So many whole days: `consecutive`, the year's `first`, `scattered` at random, or `working` days in a row."""

    pattern: str
    days: int


# How many trials of each plan a station-year gives.
PLANS = {
    **{Plan("consecutive", days): 24 for days in (7, 28, 90)},
    **{Plan("consecutive", days): 4 for days in (14, 180, 270, 330, 360)},
    **{Plan("first", days): 2 for days in (180, 270, 330, 360)},
    **{Plan("scattered", days): 4 for days in (7, 28, 90, 330)},
    Plan("working", 10): 4,
}


class Trial(NamedTuple):
    source: StationYear
    plan: Plan
    indicator: str
    shown: Floats
    evidence: Evidence
    truth: float

    @property
    def true_offset(self) -> float:
        return 10 * np.log10((10 ** (self.truth / 10) - self.evidence.known) / self.evidence.rest)


def draw(years: list[StationYear], plans: dict[Plan, int] = PLANS, seed: int = 0) -> Iterator[Trial]:
    """The trials of each station-year, half with the nights dated by their evening and half by their morning."""
    random = np.random.default_rng(seed)
    for source, redated in product(years, (False, True)):
        *earlier, levels = (
            _redate(one, source.city) if redated else one for one in (*source.earlier.values(), source.levels)
        )
        whole = np.isfinite(levels).all(axis=1)
        gapped, filled = np.where(whole[:, None], levels, np.nan), _fill(levels, whole)
        for plan, count in plans.items():
            if plan.days >= LONG and whole.sum() < MIN_WHOLE_DAYS_FOR_LONG:
                continue
            year = gapped if plan.days < LONG else filled
            energies = np.nanmean(10 ** (year / 10), axis=0)
            for rows in _choose(np.flatnonzero(np.isfinite(year[:, 0])), source.year, plan, count // 2, random):
                shown = np.full_like(year, np.nan)
                shown[rows] = year[rows]
                for indicator, weights in WEIGHTS.items():
                    evidence = gather(source.year, shown, weights, earlier)
                    yield Trial(source, plan, indicator, shown, evidence, 10 * np.log10(energies @ weights))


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
