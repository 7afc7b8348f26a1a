"""Reads what a close needs, and makes its records. It writes nothing, so a preview can use it too."""

from collections.abc import Collection, Iterator, Sequence

from leqd.integration.calendar import DAY, Period, Range
from leqd.integration.closing import periods
from leqd.integration.closing.cohort import Cohort
from leqd.integration.closing.quarters import Quarters
from leqd.integration.closing.totals import SoFar
from leqd.integration.events import records as events
from leqd.integration.records import Row, Span
from leqd.integration.site import Terminal
from leqd.integration.tally import ClosedPeriod, Tallies, Tally
from leqd.integration.weather import quarter_windows
from leqd.ledger.amendments import kept_table, weather_at
from leqd.ledger.events import timeline_of
from leqd.store import sound
from leqd.store.database import Database

LONGEST_STEP = 10 * DAY
_MOST_SHIFT = 3 * DAY  # of a year's start, between any two zones and sets of periods

Rows = dict[Span, list[Row]]
Closed = list[tuple[int, ClosedPeriod]]  # each with its terminal's number


def reach(db: Database, terminals: Sequence[Terminal], extent: Range) -> int:
    """The end of the last period that one step takes of a range. Time without any sound costs nothing."""
    end = extent.end
    if extent.length > LONGEST_STEP:
        first = min(sound.next_quarter(db, terminal.number, extent.start) or end for terminal in terminals)
        end = min(first + LONGEST_STEP, end)
    return terminals[0].calendar.period_at(end - 1).range.end


def periods_with_sound(db: Database, terminal: Terminal, since: int) -> Iterator[Period]:
    """From the one that holds `since`. An hour belongs to the period in which it starts, even if its sound does not."""
    calendar = terminal.calendar
    at = calendar.period_at(since).range.start
    while (quarter := sound.next_quarter(db, terminal.number, at)) is not None:
        period = calendar.period_at(max(calendar.hour_at(quarter).start, at))
        if period.range.end > terminal.expired_to:
            yield period
        at = period.range.end


def close_periods(
    db: Database, terminals: Sequence[Terminal], extent: Range, wanted: Collection[Span]
) -> tuple[Rows, Closed]:
    """The records of the closed spans that overlap a range, which ends with a period, and those periods themselves.

    The terminals share their calendar, and the times up to which they are closed and expired. After a change of zone or
    periods, a period's start may have expired. It then has only its shorter spans.
    """
    cohort, (since, end) = Cohort(terminals), extent
    calendar, closed_to, expired_to = cohort.calendar, terminals[0].closed_to, terminals[0].expired_to
    hours = Range(max(calendar.hour_at(since).start, expired_to), calendar.hour_at(end - 1).end)
    whole = Range(max(calendar.period_at(since).range.start, expired_to), min(end, closed_to))
    quarters = kept_table(db, cohort, Range(min(whole.start, hours.start), hours.end))
    windows: periods.Windows = {}
    if calendar.period_at(since).range.end <= closed_to:
        having = [terminal for terminal in terminals if any(site.has_windows for site in terminal.sites)]
        windows = {each.number: quarter_windows(weather_at(db, each, whole), each) for each in having}

    due, rows = Range(since, whole.end), Rows()
    if "15min" in wanted:
        rows["15min"] = periods.quarter_rows(quarters, due)
    if "hour" in wanted:
        rows["hour"] = periods.hour_rows(quarters, Range(hours.start, min(hours.end, closed_to)))
    if "running" in wanted:
        rows["running"] = periods.running_rows(quarters, due, whole.start)
    if "period" in wanted:
        rows["period"] = periods.period_rows(quarters, whole, windows)
    closed = (
        [] if {"day", "month", "year", "all"}.isdisjoint(wanted) else periods.closed_periods(quarters, whole, windows)
    )
    if any(site.events for site in cohort.sites):
        rows["event"] = []
        for owner in range(len(terminals)):
            _add_events(db, quarters, owner, extent, windows, rows, closed)
    return {span: found for span, found in rows.items() if span in wanted}, closed


def _add_events(
    db: Database, quarters: Quarters, owner: int, extent: Range, windows: periods.Windows, rows: Rows, closed: Closed
) -> None:
    """To the rows and closed periods of one terminal, a period at a time."""
    terminal, calendar = quarters.cohort.terminals[owner], quarters.cohort.calendar
    own, hour = quarters.owner == owner, calendar.hour_at(extent.start).start
    searched = [at for at in quarters.start[own].tolist() if terminal.site_of(at).events]
    uncalibrated = set(quarters.start[own & (quarters.uncalibrated > 0)].tolist())
    for _, _, period in periods_with_sound(db, terminal, hour) if searched else ():
        if period.start >= extent.end:
            return
        start, after = max(period.start, terminal.expired_to), calendar.hour_at(period.end - 1).end
        if not any(start <= at < after for at in searched):
            continue
        is_closed = start == period.start and extent.start < period.end <= terminal.closed_to
        timeline = timeline_of(db, terminal, Range(start if is_closed else max(hour, start), after))
        rows["event"] += events.event_records(terminal, timeline, Range(max(extent.start, start), period.end))
        for found in (rows.get("hour", []), rows.get("period", [])):
            for index, row in enumerate(found):
                if row.terminal == terminal.number and period.start <= row.start < period.end:
                    found[index] = events.with_event_fields(row, terminal, timeline)
        for index, (number, each) in enumerate(closed):
            if (number, each.start) == (terminal.number, period.start):
                closed[index] = number, events.with_events(each, terminal, timeline, uncalibrated, windows)


def add_up(terminal: Terminal, tallies: Tallies, closed: ClosedPeriod) -> tuple[Tallies, dict[Span, SoFar]]:
    """Add a period to its month and year, and return those as of its end."""
    calendar = terminal.calendar
    day = calendar.period_at(closed.start).date
    month, year = calendar.month_of(day), calendar.year_of(day)
    if year.end < terminal.expired_to + _MOST_SHIFT:
        return tallies, {}  # another calendar has moved it into an expired year, which it cannot stand for
    tallies = Tallies(
        (tallies.month if tallies.month.as_of > month.start else Tally()).plus(closed, terminal),
        (tallies.year if tallies.year.as_of > year.start else Tally()).plus(closed, terminal),
    )
    return tallies, {"month": SoFar(terminal, month, tallies.month), "year": SoFar(terminal, year, tallies.year)}
