"""Records as users ask for them: by span, terminal and dates. Call these inside a snapshot."""

import heapq
from collections.abc import Iterator
from datetime import date, datetime, time

from leqd.acoustics.levels import energy_of
from leqd.integration.calendar import ALL_TIME, HOUR, ONE_DAY, QUARTER, Calendar, Range, instant_from
from leqd.integration.closing.totals import SoFar, longterm_rows
from leqd.integration.events.records import longterm_fields
from leqd.integration.extras import EXTRAS_PER_DECIBEL, MISSING, Block
from leqd.integration.outlook import outlook_fields
from leqd.integration.records import Amounts, Record, SampleRecord, Span, basics, extra_fields, fields_from
from leqd.integration.sample import ESTIMATED, OVERLOAD, UNCALIBRATED, UNDER_RANGE
from leqd.integration.site import Terminal
from leqd.integration.spans import amounts_of
from leqd.integration.tally import Tally
from leqd.ledger.amendments import kept_quarters, kept_samples
from leqd.ledger.events import timeline_of
from leqd.ledger.outlook import ESTIMATES
from leqd.ledger.rules import rule_kinds
from leqd.store import periods, records, sound
from leqd.store.database import Database
from leqd_drivers.contract.extras import QUANTITIES


def read(
    db: Database, terminal: Terminal, span: Span, first: date | None = None, last: date | None = None
) -> Iterator[Record]:
    """Oldest first. Both dates are included: as calendar days up to `hour`, else as the periods' or rules' dates."""
    calendar = terminal.site.calendar
    start, end = extent = _dates(
        calendar, first, last, by_midnight=span in ("sample", "event", "15min", "hour", "rule")
    )
    if span == "sample":
        yield from _samples(db, terminal, extent)
    elif span == "rule":
        each_rule = [records.stamped_in(db, terminal.number, kind, extent) for kind in rule_kinds(db, terminal)]
        yield from heapq.merge(*each_rule, key=lambda record: instant_from(record["start"]))
    elif span == "all":
        yield from filter(None, [_all(db, terminal, extent)])
    elif span in ("month", "year"):
        until = (calendar.month_of if span == "month" else calendar.year_of)(last).end if last else end
        found = []
        while (record := longterm(db, terminal, span, until)) and instant_from(record["end"]) > start:
            found.append(record)
            until = instant_from(record["start"])
        yield from reversed(found)
    else:
        shift = 1 if span == "running" else 0  # stamped at its end
        yield from records.stamped_in(db, terminal.number, span, Range(start + shift, end + shift))


def longterm(db: Database, terminal: Terminal, span: Span, until: int = ALL_TIME.end) -> Record | None:
    """The last state of the last month or year that has closed a period by `until`, with its outlook and estimates."""
    if (stamped := records.last(db, terminal.number, span, until)) is None:
        return None
    record = stamped.record

    def latest(kind: str) -> Record | None:
        found = records.last(db, terminal.number, kind, instant_from(record["end"]))
        return found.record if found and found.start == stamped.start else None

    if span == "year":
        record |= latest("outlook") or outlook_fields(terminal.site, [])
    if terminal.site.estimators:
        record |= latest(ESTIMATES[span]) or {"estimates": []}
    return record


def _all(db: Database, terminal: Terminal, asked: Range) -> Record | None:
    """Where a date is not given, the span ends where the measurements do."""
    if (measured := sound.extent(db, terminal.number)) is None:
        return None
    tally, extras = Tally(), []
    open_from = terminal.calendar.period_at(max(terminal.closed_to, ALL_TIME.start)).range.start
    for closed in periods.within(db, terminal.number, Range(asked.start, min(open_from, asked.end))):
        tally = tally.plus(closed, terminal)
        extras.append(closed.extras)
    # The open period is no measurement yet, but its time belongs to the level as measured.
    quarters = kept_quarters(db, terminal, Range(max(open_from, asked.start), asked.end))
    tally.add_amounts(amounts_of(quarters))
    extras += [quarter.kept.extras for quarter in quarters]
    if any(terminal.site_of(quarter.start).events for quarter in quarters):
        still_open = Range(quarters[0].start, quarters[-1].start + QUARTER)
        tally.add_counts(timeline_of(db, terminal, still_open).counts(still_open))
    if not tally.measured + tally.excluded:
        return None
    extent = Range(
        measured.start if asked.start == ALL_TIME.start else asked.start,
        measured.end if asked.end == ALL_TIME.end else asked.end,
    )
    tally.as_of = min(extent.end, measured.end)
    state = [SoFar(terminal, extent, tally)]
    further = {
        **extra_fields(b"".join(extras), extent, tally.exposure, tally.measured),
        **dict(*longterm_fields(state)),
    }
    return longterm_rows("all", state, [further])[0].record


def _samples(db: Database, terminal: Terminal, extent: Range) -> Iterator[Record]:
    at = extent.start
    while (start := sound.next_raw(db, terminal.number, at)) is not None and start < extent.end:
        at = min(start + 6 * HOUR, extent.end)
        yield from sample_records(terminal, kept_samples(db, terminal, Range(start, at)))


def sample_records(terminal: Terminal, block: Block) -> Iterator[Record]:
    columns = block.samples[["start", "duration", "flags"]].tolist()
    for row, ((start, duration, flags), level) in enumerate(zip(columns, block.levels().tolist(), strict=True)):
        extent = Range(start, start + duration)
        amounts = Amounts(energy_of(level) * duration / 1000, duration, 0, duration if flags & UNCALIBRATED else 0)
        extras = zip(QUANTITIES, [] if block.extras is None else block.extras[row].tolist(), strict=False)
        record: SampleRecord = {
            **basics(terminal, "sample", extent, amounts),
            **fields_from({name: (v / EXTRAS_PER_DECIBEL, duration) for name, v in extras if v != MISSING}, extent),
            "overload": bool(flags & OVERLOAD),
            "under_range": bool(flags & UNDER_RANGE),
            "estimated": bool(flags & ESTIMATED),
        }
        yield dict(record)


def _dates(calendar: Calendar, first: date | None, last: date | None, *, by_midnight: bool) -> Range:
    def start_of(day: date) -> int:
        if by_midnight:
            return round(datetime.combine(day, time(), calendar.zone).timestamp() * 1000)
        return calendar.dates(day, day).start

    return Range(start_of(first) if first else ALL_TIME.start, start_of(last + ONE_DAY) if last else ALL_TIME.end)
