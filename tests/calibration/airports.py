"""Invented monitors near an airport whose runway direction follows a real wind. They stand in for measurements."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.stations import PERIOD_HOURS, StationYear, as_days
from calibration.trials import WEIGHTS, Plan, true_level, windows
from leqd.acoustics.outlook import annual_outlook

RUNWAY, MOST_TAILWIND = 280, 1.5  # degrees, m/s
AIRCRAFT = np.array([60, 59, 52])  # dB in each period, from the usual direction
BACKGROUND = np.array([0, -2, -7])  # dB from the day's


class Monitor(NamedTuple):
    reversed: float = 3  # dB louder while the runway is used the other way
    summer: float = 1.5  # dB over the winter by day; the nights swing 1.7 times as far
    night_flights: float | None = None  # a night's mean number, where they are few
    background: float = 48  # dB by day


MONITORS = {
    "3 dB louder when reversed": Monitor(),
    "12 dB quieter when reversed": Monitor(reversed=-12),
    "10 dB louder when reversed": Monitor(reversed=10),
    "20 dB louder when reversed": Monitor(reversed=20),
    "summer 3 dB louder": Monitor(summer=3),
    "summer 6 dB louder": Monitor(summer=6),
    "a flight in one night of five": Monitor(night_flights=0.2, background=30),
}


def reversed_shares(weather: Path) -> pd.DataFrame:
    """The share of each date's periods in which a tailwind reverses the runway."""
    wind = pd.read_csv(weather, parse_dates=["time"], index_col="time").tz_localize(None)
    headwind = (wind.wind_speed * np.cos(np.radians(wind.wind_direction - RUNWAY))).rolling(3, min_periods=1).mean()
    since_seven = wind.index - pd.Timedelta(hours=7)
    periods = [since_seven.normalize(), np.digitize(since_seven.hour, PERIOD_HOURS.cumsum())]
    return (headwind < -MOST_TAILWIND).groupby(periods).mean().unstack()


def marks(weather: Path, plans: dict[Plan, int], source: str | None = "aircraft") -> pd.DataFrame:
    """The shipped outlook at each monitor, without its last year and with it."""
    shares, random, rows = reversed_shares(weather), np.random.default_rng(0), []
    numbers = [year for year, dates in shares.groupby(shares.index.year).size().items() if dates >= 360]
    for name, monitor in MONITORS.items():
        levels = {year: _invent(monitor, shares, year, random) for year in numbers}
        years = [StationYear("invented", name, "aircraft", year, levels[year], {}) for year in numbers[1:]]
        last_years = {year + 1: as_days(year, levels[year]) for year in numbers}
        for window in windows(years, plans):
            days = as_days(window.source.year, window.shown)
            for earlier in ([], last_years[window.source.year]):
                outlook = annual_outlook(days, source=source, earlier=earlier)
                for indicator, (low, _, high, _) in zip(WEIGHTS, outlook, strict=True):
                    truth = true_level(window.whole, indicator)
                    rows.append((name, indicator, window.plan.days, bool(earlier), low, high, truth))
    return pd.DataFrame(rows, columns=["station", "indicator", "days", "earlier", "low", "high", "truth"])


def _invent(monitor, shares, year, random):
    share = shares.reindex(pd.date_range(f"{year}-01-01", f"{year}-12-31")).fillna(0).to_numpy()
    season = -np.cos(2 * np.pi * (np.arange(len(share)) - 20) / 365)[:, None] * monitor.summer / 2 * [1, 1, 1.7]

    def scatter(of_days, of_periods):
        return random.normal(0, of_days, (len(share), 1)) + random.normal(0, of_periods, share.shape)

    aircraft = 10 ** ((AIRCRAFT + season + scatter(0.8, 0.8)) / 10)
    aircraft *= 1 - share + share * 10 ** (monitor.reversed / 10)
    if monitor.night_flights:
        aircraft[:, -1] *= random.poisson(monitor.night_flights, len(share)) / monitor.night_flights
    return 10 * np.log10(aircraft + 10 ** ((monitor.background + BACKGROUND + scatter(1.5, 1)) / 10))
