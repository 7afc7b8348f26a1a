"""A terminal's `rules` key: when, what, over which window, with which adjustments, and against which limit."""

import re
from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Annotated, Literal, get_args
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct

from leqd.integration.bounds import Level
from leqd.integration.calendar import ONE_DAY, QUARTER, Range, time_of_day

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Name = Annotated[str, Meta(min_length=1, max_length=100)]
Decibels = Annotated[float, Meta(ge=-60, le=60)]

PERCENTILES = {"l1": 1, "l5": 5, "l10": 10, "l50": 50, "l90": 90, "l95": 95}
QUANTITIES = ("laeq", "lceq", "lmax", "lafmax", "lcpeak", *PERCENTILES, "events")


class When(Struct, frozen=True, kw_only=True):
    hours: Annotated[str, Meta(max_length=200)] = "00:00-24:00"
    weekdays: tuple[Weekday, ...] = ()  # all, if empty

    def __post_init__(self) -> None:
        _offsets(self.hours)

    def ranges_on(self, day: date, zone: ZoneInfo, holidays: Collection[str]) -> list[Range]:
        """The hours that start on a date, by the local clock. A holiday counts as a Sunday."""
        is_holiday = day.isoformat() in holidays or f"{day:%m-%d}" in holidays
        if self.weekdays and ("sun" if is_holiday else get_args(Weekday)[day.weekday()]) not in self.weekdays:
            return []
        midnight = datetime.combine(day, time(), zone)
        ranges = (Range(*(round((midnight + o).timestamp() * 1000) for o in pair)) for pair in _offsets(self.hours))
        return [each for each in ranges if each.length > 0]  # the clock skips an hour in spring


@cache
def _offsets(hours: str) -> tuple[tuple[timedelta, timedelta], ...]:
    """From the midnight before the first range. Each range follows the one before it."""
    offsets, end = [], timedelta()
    for text in hours.split(","):
        if len(times := re.split("[-–]", text)) != 2:
            raise ValueError(f'`hours` is like "22:00-06:00" or "06:00-07:00, 20:00-22:00", not {hours!r}')
        first, last = (time_of_day(each.strip()) for each in times)
        start = end + (first - end) % ONE_DAY
        end = start + ((last - first) % ONE_DAY or ONE_DAY)
        offsets.append((start, end))
    if end - offsets[0][0] > ONE_DAY:
        raise ValueError(f"the `hours` {hours!r} overlap or are out of order; list them as they follow each other")
    return tuple(offsets)


class Adjustment(When, frozen=True, kw_only=True):
    """Decibels added to each quarter-hour that meets all of the conditions."""

    add: Decibels
    name: Name | None = None
    tone: bool = False
    lceq_minus_laeq: Decibels | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.add < 0 and (self.tone or self.lceq_minus_laeq is not None):
            raise ValueError("an adjustment for a tone or for low frequencies adds to the level; make `add` positive")

    @property
    def label(self) -> str:
        low = self.lceq_minus_laeq is not None and f"LCeq − LAeq above {self.lceq_minus_laeq:g} dB"
        parts = self.tone and "tone", low, " ".join(self.weekdays), self.hours != When().hours and self.hours
        return self.name or ", ".join(part for part in parts if part) or "always"


class Rule(When, frozen=True, kw_only=True):
    name: Name
    # The limit stands under the name of its quantity.
    laeq: Level | None = None
    lceq: Level | None = None
    lmax: Level | None = None
    lafmax: Level | None = None
    lcpeak: Level | None = None
    l1: Level | None = None
    l5: Level | None = None
    l10: Level | None = None
    l50: Level | None = None
    l90: Level | None = None
    l95: Level | None = None
    events: Annotated[int, Meta(ge=0, le=100_000)] | None = None
    above: Level | None = None  # the maximum from which an event counts
    block: Annotated[int, Meta(ge=10, le=86_400)] | None = None
    sliding: Annotated[int, Meta(ge=10, le=86_400)] | None = None
    adjustments: Annotated[tuple[Adjustment, ...], Meta(max_length=20)] = ()
    combine: Literal["sum", "max"] = "sum"
    cap: Annotated[float, Meta(ge=0, le=60)] | None = None
    round_to: Annotated[float, Meta(ge=0.1, le=5)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.name.isprintable() or "\\" in self.name or self.name != self.name.strip():
            raise ValueError("a rule's `name` has no backslash, control character or outer space; choose another")
        if sum(getattr(self, quantity) is not None for quantity in QUANTITIES) != 1:
            raise ValueError(f"a rule has one limit, like `laeq: 55`; choose one of {', '.join(QUANTITIES)}")
        if self.events is None and self.above is not None:
            raise ValueError("`above` says which events count; add `events: NUMBER`, or remove it")
        if self.events is not None and (self.adjustments or self.round_to):
            raise ValueError("a count of `events` takes no `adjustments` or `round_to`; change `above` instead")
        self._check_window()

    def _check_window(self) -> None:
        if self.block and self.sliding:
            raise ValueError("give either `block` or `sliding`; for both, write two rules")
        if (window := self.window) is None:
            return
        if window > (seconds := sum((end - start).total_seconds() for start, end in _offsets(self.hours))):
            raise ValueError(f"a window of {window} s does not fit into the rule's `hours`, which last {seconds:.0f} s")
        if self.sliding and len(_offsets(self.hours)) > 1:
            raise ValueError("a `sliding` window needs `hours` without a break; write a rule for each range")
        if self.block and (window * 1000 % QUARTER and QUARTER % (window * 1000)):
            raise ValueError("`block` is in seconds, and is a multiple or a whole part of 900, like 3600 or 300")
        if self.needs_seconds and self.laeq is None:
            raise ValueError("only `laeq` can have a `sliding` window or a `block` under 900 s; use `block: 900`")

    @property
    def quantity(self) -> str:
        return next(quantity for quantity in QUANTITIES if getattr(self, quantity) is not None)

    @property
    def limit(self) -> float:
        return float(getattr(self, self.quantity))

    @property
    def window(self) -> int | None:
        return self.block or self.sliding

    @property
    def needs_seconds(self) -> bool:
        """Whether its windows cut through quarter-hours."""
        return bool(self.sliding or (self.block and self.block * 1000 < QUARTER))

    @property
    def needs_history(self) -> bool:
        return self.needs_seconds or self.events is not None


def check_rules(rules: Collection[Rule], *, has_events: bool) -> None:
    if len({rule.name for rule in rules}) < len(rules):
        raise ValueError("two `rules` have the same `name`; give each its own")
    if not has_events and (counting := [rule.name for rule in rules if rule.events is not None]):
        raise ValueError(f"the rule {counting[0]!r} counts events; add `events: true` to the terminal")


def check_holidays(holidays: Collection[str]) -> None:
    for text in holidays:
        written = text if len(text) > 5 else f"2000-{text}"
        try:
            is_date = date.fromisoformat(written).isoformat() == written
        except ValueError:
            is_date = False
        if not is_date:
            raise ValueError(f"{text!r} in `holidays` is no date; write 2027-03-29, or 12-25 for every year")
