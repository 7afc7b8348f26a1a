"""Reads any range of a terminal's past at the coarsest resolution that will do: periods, quarter-hours or samples.

What the coarser stretches leave open at either end is read from the finer ones. So a range is exact to the sample for
as long as samples are kept, it includes what has not closed yet, and ten years cost only their period records.
"""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from heapq import nlargest
from itertools import islice, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from leqd.acoustics.running import measured_limit
from leqd.integration.calendar import DAY, HOUR, QUARTER, Calendar, Range, ceil_quarter, floor_quarter, instant_from
from leqd.integration.extras import NOTHING as NO_SAMPLES
from leqd.integration.extras import Block
from leqd.integration.records import Record, Span
from leqd.integration.site import Terminal
from leqd.integration.weather import Weather
from leqd.ledger.amendments import kept_quarters, kept_samples, weather_at
from leqd.ledger.queries import read
from leqd.ledger.station_log import Entry, station_log
from leqd.outputs.display.timeline import NOTHING, Timeline, joined, of_quarters, of_records, of_samples
from leqd.store import records, sound, stale
from leqd.store.database import Database

LONGEST_IN_DETAIL = 45 * DAY  # beyond this there are no quarter-hours, wind or nights
_MOST_SAMPLES = 200_000
_MOST_WITH_EXTRAS = 25_000
_MOST_EVENTS = 2000
_STEPS = (
    *(1, 100, 250, 500),
    *(seconds * 1000 for seconds in (1, 2, 5, 10, 15, 30, 60, 120, 300)),
    *(quarters * QUARTER for quarters in (1, 2, 4, 8, 12, 24)),
)


class Moment(NamedTuple):
    """A loud sample, and the shortest stretch that is still known to hold it."""

    range: Range
    level: float


class Steps(NamedTuple):
    levels: Timeline
    with_extras: Timeline  # the same, or in quarter-hours where the bands of each sample would take too long to read


class FoundEvents(NamedTuple):
    found: list[Record]  # the loudest first
    are_all: bool


class Limit(NamedTuple):
    start: int
    end: int
    level: float  # at the microphone
    period: str


class History:
    """Use it inside a snapshot. `unstored` is what waited in the terminal's ring just before that began."""

    def __init__(
        self, db: Database, terminal: Terminal, unstored: Block = NO_SAMPLES, *, with_extras: bool = True
    ) -> None:
        self._db, self.terminal, self.calendar = db, terminal, terminal.calendar
        self._unstored, self._with_extras = unstored, with_extras
        self._last_read: dict[str, tuple[Range, Timeline]] = {}
        known = [sound.extent(db, terminal.number), sound.range_of(unstored) if len(unstored.samples) else None]
        edges = [edge for extent in known if extent for edge in extent]
        self.extent = Range(min(edges), max(edges)) if edges else None

    def steps(self, within: Range, most: int) -> Steps:
        """About `most` or fewer, which start at round times."""
        if within.length > LONGEST_IN_DETAIL:
            found = self.in_periods(within).merged(_calendar_edges(self.calendar, within, most))
            return Steps(found, found)
        step = next((step for step in _STEPS if within.length <= most * step), _STEPS[-1])
        offset = (self.calendar.local(within.start).utcoffset() or timedelta()) // timedelta(milliseconds=1)

        def merged(found: Timeline, step: int) -> Timeline:
            return found.merged(np.arange(within.start - (within.start + offset) % step, within.end + step, step))

        count, has_extras = self.count(within) if step < QUARTER else (math.inf, False)
        if count <= (_MOST_WITH_EXTRAS if has_extras else _MOST_SAMPLES):
            found = merged(self.in_samples(within), step)
            return Steps(found, found)
        coarse = merged(self.in_quarters(within), max(step, QUARTER))
        if count > _MOST_SAMPLES:
            return Steps(coarse, coarse)
        plain = History(self._db, self.terminal, self._unstored, with_extras=False)
        return Steps(merged(plain.in_samples(within), step), coarse)

    def coarsely(self, within: Range) -> Timeline:
        return (self.in_periods if within.length > LONGEST_IN_DETAIL else self.in_quarters)(within)

    def loudest(self, found: Timeline, count: int = 1) -> list[Moment]:
        """The highest sample in each of the loudest stretches, but only one from any minute."""
        moments: list[Moment] = []
        for index in np.argsort(-found.highest, kind="stable").tolist():
            if len(moments) == count or not found.seconds[index]:
                break
            if not any(found.stretch(index).overlaps(other.range) for other in moments):
                moment = self._narrowed(found, index)
                if all(abs(moment.range.start - other.range.start) >= 60_000 for other in moments):
                    moments.append(moment)
        return moments

    def events(self, within: Range, wanted: int) -> FoundEvents:
        """All that start in a range or, of very many, those that include the `wanted` loudest."""
        found = list(islice(self.records("event", within), _MOST_EVENTS + 1))
        if not (are_all := len(found) <= _MOST_EVENTS):
            found, stretches = [], self.coarsely(within)
            for index in np.argsort(-stretches.highest).tolist():
                if len(found) >= wanted and found[wanted - 1]["lmax"] >= stretches.highest[index]:
                    break
                # An event lies in the stretch of its maximum, but may have started a little before.
                start, end = stretches.stretch(index)
                near = self.records("event", Range(max(start - QUARTER, within.start), end))
                found += [event for event in near if start <= instant_from(event["lmax_time"]) < end]
                found = nlargest(wanted, found, itemgetter("lmax"))
        return FoundEvents(sorted(found, key=itemgetter("lmax"), reverse=True), are_all)

    def in_periods(self, within: Range) -> Timeline:
        within = self._measured(within)
        periods = self._recorded("period", within)
        # Rows of a whole day say nothing about its periods, so they have only the day's record.
        gaps = map(Range, [within.start, *periods.end.tolist()], [*periods.start.tolist(), within.end])
        closed = joined(periods, *(self._recorded("day", gap) for gap in gaps if gap.length >= DAY - HOUR))
        # What no record holds lies within two days of an end. The rest was not measured, or is still being computed.
        head_end = min(floor_quarter(within.start) + 2 * DAY, closed.extent.start if closed.size else within.end)
        tail_start = max(floor_quarter(within.end) - 2 * DAY, closed.extent.end if closed.size else head_end)
        head, tail = Range(within.start, head_end), Range(tail_start, within.end)
        return joined(self.in_quarters(head), closed, self.in_quarters(tail))

    def in_quarters(self, within: Range) -> Timeline:
        start, end = within = self._measured(within)
        if (whole := Range(ceil_quarter(start), floor_quarter(end))).length <= 0:
            return self.in_samples(within)
        head, tail = self.in_samples(Range(start, whole.start)), self.in_samples(Range(whole.end, end))
        return joined(head, self._quarters(whole), tail)

    def in_samples(self, within: Range) -> Timeline:
        """A quarter-hour whose samples have expired stands in for them, whole."""
        if (within := self._measured(within)).length <= 0:
            return NOTHING
        around = within.widened()
        quarters, block = self._quarters(around), self.samples(around).cut_at(within)
        starts = block.samples["start"]
        place = np.searchsorted(quarters.start, starts, "right") - 1
        kept = np.bincount(place, block.samples["duration"], quarters.size)
        is_whole = (kept >= (quarters.seconds * 1000).round()) & (kept > 0)
        samples = of_samples(block.rows(is_whole[place] & (within.start <= starts) & (starts < within.end)))
        others, measured = quarters.take(~is_whole), self._measured(around)
        return joined(samples, others._replace(start=others.start.clip(*measured), end=others.end.clip(*measured)))

    def samples(self, within: Range) -> Block:
        block = kept_samples(self._db, self.terminal, within, self._unstored, extras=self._with_extras)
        return block if self._with_extras else Block(block.samples)

    def limits(self, within: Range) -> list[Limit]:
        """Levels are drawn as measured, so the corrections move the limit instead.

        In a long range, the limits of all periods run side by side for as long as their settings hold.
        """
        if within.length > LONGEST_IN_DETAIL:
            changes = [site.since for site in self.terminal.sites if within.start < site.since < within.end]
            stretches = map(Range._make, pairwise([within.start, *changes, within.end]))
            spans = [(stretch, name) for stretch in stretches for name in self.terminal.site.periods.hours()]
        else:
            spans = [(period.range, period.name) for period in self.calendar.periods_in(within)]
        return [
            Limit(*span, measured_limit(limit, name, site.setup), name)
            for span, name in spans
            if (limit := (site := self.terminal.site_of(span.start)).limit_of(name)) is not None
        ]

    def log(self, within: Range) -> list[Entry]:
        """What is about this time, and still holds."""
        entries = station_log(self._db, self.terminal, within)
        return [each for each in entries if each.start < within.end and not each.withdrawn and each.kind != "import"]

    def weather(self, within: Range) -> dict[int, Weather]:
        if within.length > LONGEST_IN_DETAIL:
            return {}
        return weather_at(self._db, self.terminal, Range(floor_quarter(within.start), within.end))

    def records(self, kind: str, within: Range) -> Iterator[Record]:
        """Those that start in a range."""
        return records.stamped_in(self._db, self.terminal.number, kind, within)

    def results(self, span: Span, first: date | None = None, last: date | None = None) -> list[Record]:
        return list(read(self._db, self.terminal, span, first, last))

    def count(self, within: Range) -> tuple[int, bool]:
        """How many samples are stored, and whether there are extras to read."""
        parts = sound.parts(self._db, self.terminal.number, Range(floor_quarter(within.start), within.end))
        return sum(part.summary.count for part in parts), self._with_extras and any(p.summary.extras for p in parts)

    def keeps_samples(self, within: Range) -> bool:
        first = sound.next_raw(self._db, self.terminal.number, within.start)
        is_waiting = len(self._unstored.samples) > 0 and sound.range_of(self._unstored).overlaps(within)
        return is_waiting or (first is not None and first < within.end)

    def is_being_computed(self) -> bool:
        work = stale.most_urgent(self._db, stale.Stage.SPANS, stale.Stage.TOTALS)
        return work is not None and not work.live

    def _measured(self, within: Range) -> Range:
        """Never of negative length."""
        first, last = self.extent or (within.start, within.start)
        start = max(within.start, first)
        return Range(start, max(min(within.end, last), start))

    def _narrowed(self, found: Timeline, index: int) -> Moment:
        for finer, shortest in ((self.in_quarters, QUARTER), (self.in_samples, 0)):
            stretch, varies = found.stretch(index), found.lowest[index] < found.highest[index]
            if varies and stretch.length > shortest and (inside := finer(stretch)).seconds.any():
                found, index = inside, int(np.nanargmax(inside.highest))
        return Moment(found.plateau(index), float(found.highest[index]))

    def _recorded(self, kind: str, within: Range) -> Timeline:
        """The records that lie wholly in a range. A selection finds them already read for its view."""
        known, found = self._last_read.get(kind, (None, NOTHING))
        if known is None or not known.start <= within.start <= within.end <= known.end:
            bodies = records.undecoded(self._db, self.terminal.number, kind, within)
            _, found = self._last_read[kind] = within, of_records(bodies, with_extras=self._with_extras)
        return found.take((within.start <= found.start) & (found.end <= within.end))

    def _quarters(self, within: Range) -> Timeline:
        return of_quarters(
            kept_quarters(self._db, self.terminal, within, self._unstored), with_extras=self._with_extras
        )


@lru_cache(8)  # terminals that are compared ask for the same
def _calendar_edges(calendar: Calendar, within: Range, most: int) -> list[int]:
    """Periods, days, or whole weeks from a Monday. The swing from day to night needs room to be more than a blur."""
    first, last = (calendar.period_at(each).date for each in within)
    days = (last - first).days + 1
    if 9 * days <= most:
        return [period.range.start for day in range(days) for period in calendar.periods_of(first + timedelta(day))]
    step = 1 if days <= most else 7 * -(-days // (7 * most))
    dates = (first + timedelta(day) for day in range(0 if step == 1 else -first.weekday(), days, step))
    return [calendar.periods_of(day)[0].range.start for day in dates]
