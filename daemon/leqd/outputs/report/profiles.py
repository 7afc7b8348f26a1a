"""A report's dates by the hour: how they were measured, and how the level follows the clock."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median

from leqd.acoustics.levels import level_of
from leqd.integration.calendar import DAY, HOUR, QUARTER, Range, instant_from
from leqd.integration.closing.cohort import Cohort
from leqd.integration.closing.quarters import Quarters
from leqd.integration.site import Terminal
from leqd.integration.spans import Quarter
from leqd.ledger.amendments import kept_quarters
from leqd.outputs.display.history import History
from leqd.store.database import Database

_AT_ONCE = 30 * DAY


@dataclass
class Mean:
    """An energy mean, weighted by time."""

    exposure: float = 0.0
    seconds: float = 0.0

    def add(self, quarter: Quarter) -> None:
        self.exposure += quarter.kept.exposure
        self.seconds += quarter.kept.seconds

    @property
    def level(self) -> float | None:
        return level_of(self.exposure / self.seconds) if self.seconds else None


@dataclass
class Profiles:
    flagged: Counter[str] = field(default_factory=Counter)  # milliseconds
    by_day: defaultdict[tuple[bool, int], Mean] = field(default_factory=lambda: defaultdict(Mean))  # weekend, hour
    by_week: defaultdict[int, Mean] = field(default_factory=lambda: defaultdict(Mean))  # hours from Monday 00:00


def profiles_of(db: Database, terminal: Terminal, extent: Range) -> Profiles:
    found = Profiles()
    for start in range(extent.start, extent.end, _AT_ONCE):
        quarters = kept_quarters(db, terminal, Range(start, min(start + _AT_ONCE, extent.end)))
        flagged = Quarters(Cohort([terminal]), {0: quarters}).flagged
        found.flagged.update({flag: int(times.sum()) for flag, times in flagged.items()})
        for quarter in quarters:
            if quarter.resolution * QUARTER <= HOUR:  # longer samples say nothing about an hour
                moment = terminal.site.calendar.local(quarter.start)
                found.by_day[moment.weekday() >= 5, moment.hour].add(quarter)
                found.by_week[moment.weekday() * 24 + moment.hour].add(quarter)
    return found


def indices(history: History, extent: Range) -> Iterator[tuple[str, float | None, float | None]]:
    """Each kind of period's median intermittency ratio, and the median Harmonica index of its hours."""
    ratios: defaultdict[str, list[float]] = defaultdict(list)
    hourly: defaultdict[str, list[float]] = defaultdict(list)
    for kind, key, found in (("period", "intermittency", ratios), ("hour", "harmonica", hourly)):
        for record in history.records(kind, extent):
            if record["valid"] and record.get(key) is not None:
                found[history.calendar.period_at(instant_from(record["start"])).name].append(record[key])
    for name in history.terminal.site.periods.hours():
        if ratios[name] or hourly[name]:
            yield name, median(ratios[name]) if ratios[name] else None, median(hourly[name]) if hourly[name] else None
