"""Adds closed periods up into months, years and any range of dates, one period at a time.

Energies here are as the microphone would have had them in its first position, so that a move does not count as spread.
The order of fields in these types is part of the store's format.
"""

from typing import NamedTuple

import msgspec

from leqd.acoustics.longterm import Stratum
from leqd.acoustics.windows import Window, independence_hours
from leqd.integration.events.counts import Averages, Counts
from leqd.integration.records import Amounts
from leqd.integration.site import Terminal

# Each setup's share of the time and its part of the energy, by its key. The terminal's first setup has the rest.
Shares = dict[int, tuple[float, float]]

_EMPTY = Stratum()


class Measurement(NamedTuple):
    """A valid period, or a valid hour of one."""

    window: Window
    energy: float
    hour: float  # when it started, for the independence rule
    shares: Shares = {}  # noqa: RUF012


class ClosedPeriod(msgspec.Struct, frozen=True, array_like=True, kw_only=True):
    start: int
    exposure: float
    measured: int
    excluded: int
    valid: bool
    measurements: list[Measurement]
    whole: Measurement | None = None  # of a valid period whose energy is not simply exposure / measured
    uncalibrated: int = 0
    extras: bytes = b""
    events: "ClosedPeriod | None" = None  # as a sound of their own
    counts: Counts | None = None


class Tally(msgspec.Struct, array_like=True):
    """The periods of a span so far. Its size does not depend on how many there were."""

    exposure: float = 0.0
    measured: int = 0
    excluded: int = 0
    as_of: int = 0
    strata: dict[str, dict[Window, Stratum]] = {}  # by period name
    shares: dict[str, dict[Window, Shares]] = {}  # summed over the measurements of each stratum
    uncalibrated: int = 0
    events: "Tally | None" = None
    counts: Counts | None = None
    averages: dict[str, Averages] = {}  # by period name

    def add_amounts(self, amounts: Amounts | ClosedPeriod) -> None:
        self.exposure += amounts.exposure
        self.measured += amounts.measured
        self.excluded += amounts.excluded
        self.uncalibrated += amounts.uncalibrated

    def add_counts(self, counts: Counts) -> None:
        self.counts = self.counts + counts if self.counts else counts

    def plus(self, closed: ClosedPeriod, terminal: Terminal) -> "Tally":
        """It shares what is unchanged with this one."""
        name, _, (_, end) = terminal.calendar.period_at(closed.start)
        source, strata = terminal.site_of(closed.start).source, dict(self.strata.get(name, ()))
        apart = independence_hours(source.kind or "road", source.distance, name)
        tally = msgspec.structs.replace(self, as_of=end, strata=self.strata | {name: strata})
        tally.add_amounts(closed)
        for window, energy, hour, shares in closed.measurements:
            strata[window] = strata.get(window, _EMPTY).plus(energy, hour, apart)
            if shares:
                own = tally.shares.get(name, {})
                tally.shares = tally.shares | {name: own | {window: add_shares(own.get(window, {}), shares)}}
        if closed.events and closed.counts:
            tally.events = (self.events or Tally()).plus(closed.events, terminal)
            tally.add_counts(closed.counts)
            if closed.events.valid:
                tally.averages = self.averages | {name: self.averages.get(name, Averages()).plus(closed.counts.known)}
        return tally


class Tallies(msgspec.Struct, array_like=True):
    """Kept with each period: its month and year up to and including it."""

    month: Tally = msgspec.field(default_factory=Tally)
    year: Tally = msgspec.field(default_factory=Tally)


def add_shares(total: Shares, shares: Shares, weight: float = 1.0) -> Shares:
    total = dict(total)
    for key, (time, energy) in shares.items():
        so_far = total.get(key, (0.0, 0.0))
        total[key] = so_far[0] + weight * time, so_far[1] + weight * energy
    return total
