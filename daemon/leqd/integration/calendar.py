"""Local time: hours, periods, dates, months and years as half-open ranges of Unix milliseconds.

Every zone in use is a whole number of quarter-hours from UTC, so quarter-hours need no zone and fit into all the rest.
"""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from leqd_drivers.errors import InputError

QUARTER = 900_000
HOUR = 4 * QUARTER
DAY = 24 * HOUR
ONE_DAY = timedelta(days=1)

Penalty = Annotated[float, msgspec.Meta(ge=0, le=30)]


class Penalties(msgspec.Struct, frozen=True, kw_only=True):
    evening: Penalty = 5.0
    night: Penalty = 10.0


class Periods(msgspec.Struct, frozen=True, kw_only=True):
    """When each period starts on the local clock. Without an evening, the indicator is Ldn instead of Lden."""

    day: str = "07:00"
    evening: str | None = "19:00"
    night: str = ""  # 23:00, or 22:00 without an evening
    night_date: Literal["start", "end"] = "start"
    penalties: Penalties = Penalties()

    def __post_init__(self) -> None:
        if not self.night:
            msgspec.structs.force_setattr(self, "night", "23:00" if self.evening else "22:00")
        if min(self.hours().values()) <= 0:
            raise ValueError("day, evening and night must start in that order, at different times")

    @property
    def whole_day(self) -> str:
        return "ldn" if self.evening is None else "lden"

    def starts(self) -> dict[str, timedelta]:
        """From the midnight before the day, so a night that starts after midnight lies beyond 24 h."""
        day = time_of_day(self.day)
        given = {"day": self.day, "evening": self.evening, "night": self.night}
        return {name: day + (time_of_day(text) - day) % ONE_DAY for name, text in given.items() if text is not None}

    def hours(self) -> dict[str, float]:
        """The nominal lengths, which weight Lden also on the days when the clock changes."""
        return dict(_hours(self))


@lru_cache
def _hours(periods: Periods) -> dict[str, float]:
    starts = periods.starts()
    edges = pairwise([*starts.values(), starts["day"] + ONE_DAY])
    return {name: (end - start) / timedelta(hours=1) for name, (start, end) in zip(starts, edges, strict=True)}


def time_of_day(text: str) -> timedelta:
    match = re.fullmatch(r"([01]?\d|2[0-4])(?::(00|15|30|45)(?::00)?)?", text)
    if not match:
        raise ValueError(f"{text!r} is not a time of day on a quarter-hour; write it like 07:00 or 22:30")
    return timedelta(hours=int(match[1]) % 24, minutes=int(match[2] or 0))


class Range(NamedTuple):
    start: int
    end: int

    @property
    def length(self) -> int:
        return self.end - self.start

    def overlaps(self, other: "Range") -> bool:
        return self.start < other.end and other.start < self.end

    def widened(self) -> "Range":
        """To whole quarter-hours."""
        return Range(floor_quarter(self.start), ceil_quarter(self.end))


ALL_TIME = Range(315_532_800_000, 7_258_118_400_000)  # 1980 to 2200; an earlier time is a clock that was never set


class Period(NamedTuple):
    name: str
    date: date
    range: Range


def floor_quarter(instant: int) -> int:
    return instant - instant % QUARTER


def ceil_quarter(instant: int) -> int:
    return -floor_quarter(-instant)


def instant_from(iso: str) -> int:
    """A time as a record or an alert has it."""
    return round(datetime.fromisoformat(iso).timestamp() * 1000)


def date_of(text: str) -> date:
    """A date as a user writes it."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is no date; write it like 2026-03-31") from None
    _check_year(text, day)
    return day


def instant_of(text: str, zone: ZoneInfo, *, end: bool = False) -> int:
    """A time as a user writes it. A date alone means its start, or with `end` its end."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is no time; write it like '2026-03-01 10:05'") from None
    _check_year(text, moment)
    is_date = len(text) <= len("2026-03-01")
    if end and is_date:
        moment += ONE_DAY
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset() and not is_date:
            raise InputError(f"the clock changes at {text}; add the offset, like {moment.isoformat()}")
    return round(moment.timestamp() * 1000)


def _check_year(text: str, day: date) -> None:
    if not 1980 < day.year < 2199:
        raise InputError(f"{text} is too far from now; check the year")


class Calendar:
    """Terminals share one, and all ask about the same few instants, hence the caches."""

    def __init__(self, zone: ZoneInfo, periods: Periods) -> None:
        self.zone = zone
        self._starts = list(periods.starts().items())
        if periods.night_date == "end":
            self._starts.insert(0, ("night", self._starts.pop()[1] - ONE_DAY))
        self.periods_of = lru_cache(64)(self._periods_of)
        self.period_at = lru_cache(256)(self._period_at)
        self.hour_at = lru_cache(256)(self._hour_at)
        self.iso = lru_cache(2048)(self._iso)
        self.month_of, self.year_of = lru_cache(64)(self._month_of), lru_cache(64)(self._year_of)

    def local(self, instant: int) -> datetime:
        return datetime.fromtimestamp(instant / 1000, self.zone)

    def readable(self, instant: int) -> str:
        return f"{self.local(instant):%Y-%m-%d %H:%M:%S}".removesuffix(":00")

    def dates(self, first: date, last: date) -> Range:
        """From the first period of one date to the end of another's last."""
        return Range(self.periods_of(first)[0].range.start, self.periods_of(last)[-1].range.end)

    def periods_in(self, extent: Range) -> Iterator[Period]:
        """Those that overlap a range."""
        at = extent.start
        while at < extent.end:
            yield (period := self.period_at(floor_quarter(at)))
            at = period.range.end

    def period_before(self, instant: int) -> Period:
        """The last that has ended by this time."""
        return self.period_at(self.period_at(instant).range.start - 1)

    def _month_of(self, day: date) -> Range:
        following = date(day.year + day.month // 12, day.month % 12 + 1, 1)
        return self.dates(day.replace(day=1), following - ONE_DAY)

    def _year_of(self, day: date) -> Range:
        return self.dates(date(day.year, 1, 1), date(day.year, 12, 31))

    def _iso(self, instant: int) -> str:
        return self.local(instant).isoformat("T", "milliseconds" if instant % 1000 else "seconds")

    def _periods_of(self, day: date) -> tuple[Period, ...]:
        midnight = datetime.combine(day, time(), self.zone)
        offsets = [offset for _, offset in self._starts] + [self._starts[0][1] + ONE_DAY]
        edges = [round((midnight + offset).timestamp() * 1000) for offset in offsets]  # adds on the local clock
        ranges = map(Range._make, pairwise(edges))
        return tuple(Period(name, day, span) for (name, _), span in zip(self._starts, ranges, strict=True))

    def _period_at(self, instant: int) -> Period:
        day = self.local(instant).date() - ONE_DAY
        while True:
            for period in self.periods_of(day):
                if instant < period.range.end:
                    return period
            day += ONE_DAY

    def _hour_at(self, instant: int) -> Range:
        start = floor_quarter(instant)
        end = start + QUARTER
        while self.local(start).minute >= 15:
            start -= QUARTER
        while self.local(end).minute >= 15:
            end += QUARTER
        return Range(start, end)


@cache
def calendar_for(timezone: str, periods: Periods) -> Calendar:
    return Calendar(ZoneInfo(timezone), periods)
