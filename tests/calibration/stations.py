"""Station-years of real daily levels, read from a folder of CSV files (docs/outlook.md gives the layouts)."""

import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from leqd.acoustics.outlook.days import PERIODS, Day, Floats, by_year

# A year with fewer whole days does not tell its own annual value.
MIN_WHOLE_DAYS = 300
# The periods start at 07, 19 and 23 h, and each needs three quarters of its hours.
PERIOD_HOURS = np.array([12, 4, 8])
UNCLASSED = "unclassed"


class StationYear(NamedTuple):
    city: str
    station: str
    kind: str  # the city's class of the source, or `unclassed`
    year: int
    levels: Floats  # a row for each date, a column for each period, NaN for a gap
    earlier: dict[int, Floats]


def as_days(year: int, levels: Floats) -> list[Day]:
    first = datetime.date(year, 1, 1)
    rows = np.flatnonzero(np.isfinite(levels).any(axis=1))
    return [(first + datetime.timedelta(int(row)), *levels[row].tolist()) for row in rows]


def read_folder(folder: Path) -> list[StationYear]:
    found = []
    for step, read in (("daily", _read_daily), ("hourly", _read_hourly)):
        for path in sorted(folder.glob(f"*_{step}*.csv")):
            for (station, kind), table in read(path).items():
                found += _station_years(path.name.split("_")[0], station, kind, table)
    return found


def design_stations(years: list[StationYear]) -> set[str]:
    """Every other station of each city and kind. The model's form is chosen on these, and judged on the rest."""
    groups = {(year.city, year.kind) for year in years}
    return {
        station
        for group in groups
        for station in sorted({year.station for year in years if (year.city, year.kind) == group})[::2]
    }


def _read_daily(path):
    table = pd.read_csv(path, parse_dates=["date"], index_col="date")
    table["kind"] = table.get("kind", UNCLASSED)
    return {names: rows[list(PERIODS)] for names, rows in table.groupby(["station", "kind"])}


def _read_hourly(path):
    table = pd.read_csv(path, parse_dates=["time"], index_col="time")
    since_seven = table.index - pd.Timedelta(hours=8)  # a stamp marks the end of its hour
    period = np.digitize(since_seven.hour, PERIOD_HOURS.cumsum())
    stations = {}
    for station, levels in table.items():
        energies = (10 ** (levels / 10)).groupby([since_seven.normalize(), period])
        enough = energies.count().unstack() >= 0.75 * PERIOD_HOURS
        stations[station, UNCLASSED] = 10 * np.log10(energies.mean().unstack().where(enough))
    return stations


def _station_years(city, station, kind, table):
    years = {year: levels.T for year, levels in by_year(table.itertuples()).items()}
    for year, levels in years.items():
        if np.isfinite(levels).all(axis=1).sum() >= MIN_WHOLE_DAYS:
            earlier = {other: years[other] for other in years if other < year}
            yield StationYear(city, f"{city} {station}", kind, year, levels, earlier)
