"""Works off what is stale, in steps short enough to share the store with others.

A span's close and its revision are the same work: the records of a range are replaced, so that what is not produced
again is withdrawn. At a period's close that is one step from the tallies of the period before, whatever the date; after
late data it is that step for every period from there to the end of the year.

The terminals that have the same work to do, as a fleet has at each close, take each step together.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import groupby

from leqd.integration.calendar import HOUR, QUARTER, Calendar, Range, floor_quarter
from leqd.integration.closing.totals import Day, SoFar, day_rows, longterm_rows
from leqd.integration.events import records as events
from leqd.integration.records import Span
from leqd.integration.site import Terminal
from leqd.integration.tally import ClosedPeriod
from leqd.ledger.closing import LONGEST_STEP, add_up, close_periods, periods_with_sound, reach
from leqd.ledger.events import refresh_histories
from leqd.ledger.outlook import withdraw_outlooks
from leqd.ledger.rules import replace_rules
from leqd.store import histories, periods, records, stale, terminals
from leqd.store.database import Database
from leqd.store.stale import Stage, Work

_PERIODS_A_STEP = 30
# A step's size is counted in closes of one terminal. This many take some 50 ms, for which samples have to wait.
_STEP = 288
_ONE_CLOSE = {Stage.SPANS: 4 * HOUR, Stage.TOTALS: 12 * HOUR}  # the length of range that costs about as much
_WITH_HISTORIES = 25


def recompute(
    db: Database,
    enough: Callable[[], bool],
    wanted: Collection[Span],
    done: Callable[[int], object],
    stages: Sequence[Stage],
) -> bool:
    """Work until it is `enough`, in one transaction. Returns whether there was anything to do.

    `done` is told the number of each terminal that is through a stage. If it is enough from the start, one terminal
    takes one step.
    """
    if stale.most_urgent(db, *stages) is None:
        return False
    with db.transaction():
        while works := stale.in_order(db, stages, 1 if enough() else _STEP):
            stage, live = works[0].stage, works[0].live
            for (extent, *_), cohort in _take(db, works).items():
                step = _spans_step if stage is Stage.SPANS else _totals_step
                rest = step(db, cohort, extent, wanted, live=live)
                stale.mark_all(db, stage, {each: left for each, left in rest.items() if left.length > 0}, live=live)
                for number in (each for each, left in rest.items() if left.length <= 0):
                    done(number)
            if enough():
                break
    return True


def _take(db: Database, works: Sequence[Work]) -> dict[tuple[Range, int, int, Calendar], list[Terminal]]:
    """As much as one step does, taken off the list, by what its terminals have in common."""
    found = terminals.each_numbered(db, {work.terminal for work in works})
    cohorts, taken, size = defaultdict(list), dict[int, int](), 0.0
    for work in works:
        if (terminal := found[work.terminal]).number in taken:
            continue  # its other range has to wait for this one
        cohorts[work.range, terminal.closed_to, terminal.expired_to, terminal.calendar].append(terminal)
        taken[terminal.number] = work.number
        end = work.range.end if work.stage is Stage.SPANS else terminal.closed_to
        size += max(min(end - work.range.start, LONGEST_STEP) / _ONE_CLOSE[work.stage], 1)
        size += _WITH_HISTORIES * (work.stage is Stage.SPANS and (terminal.has_events or terminal.has_rules))
        if size >= _STEP:
            break
    stale.finish(db, *taken.values())
    return cohorts


def _spans_step(
    db: Database, cohort: Sequence[Terminal], extent: Range, wanted: Collection[Span], *, live: bool
) -> dict[int, Range]:
    """Returns what is left of the range for each terminal, as `_totals_step` does."""
    changed, by_range = Range(floor_quarter(max(extent.start, cohort[0].expired_to)), extent.end), defaultdict(list)
    for terminal in cohort:
        by_range[_follow_samples(db, terminal, changed) if terminal.has_histories else changed].append(terminal)
    rest: dict[int, Range] = {}
    for (since, end), together in by_range.items():
        reached = reach(db, together, Range(since, end))
        _replace_spans(db, together, Range(since, reached), wanted, live=live)
        numbers, first = [terminal.number for terminal in together], cohort[0].calendar.period_at(since).range
        # Noted even if nothing was measured, since a date can close with an empty period.
        if (first.end <= cohort[0].closed_to or not live) and not {"day", "month", "year"}.isdisjoint(wanted):
            stale.mark_all(db, Stage.TOTALS, dict.fromkeys(numbers, Range(first.start, min(reached, end))), live=live)
        rest |= dict.fromkeys(numbers, Range(reached, extent.end))
    return rest


def _follow_samples(db: Database, terminal: Terminal, changed: Range) -> Range:
    """Refresh the histories of one period, which is work enough for a step. Returns the time that the step is to do."""
    period = next(periods_with_sound(db, terminal, changed.start), None)
    end = min(period.range.end, changed.end) if period else changed.end
    # The period's last hour may reach beyond it, and that hour's last event further.
    ahead = min(terminal.calendar.hour_at(end - 1).end + QUARTER, changed.end)
    refreshed = refresh_histories(db, terminal, Range(changed.start - QUARTER, ahead))
    return Range(max(min([changed.start, *refreshed]), terminal.expired_to), end)


def _replace_spans(
    db: Database, cohort: Sequence[Terminal], extent: Range, wanted: Collection[Span], *, live: bool
) -> None:
    (since, reached), numbers = extent, [terminal.number for terminal in cohort]
    calendar, closed_to, expired_to = cohort[0].calendar, cohort[0].closed_to, cohort[0].expired_to
    rows, closed = close_periods(db, cohort, extent, wanted)

    # After the clock has gone back, records lie beyond what is closed. A mere close leaves those alone.
    until = min(reached, closed_to) if live else reached
    hours_until = until if until == reached else calendar.hour_at(until).start
    whole = Range(max(calendar.period_at(since).range.start, expired_to), calendar.period_at(until).range.start)
    stamps: dict[Span, Range] = {
        "15min": Range(since, until),
        "hour": Range(max(calendar.hour_at(since).start, expired_to), hours_until),
        "running": Range(since + 1, until + 1),
        "period": whole,
    }
    if "event" in rows or not live:  # a terminal may have had them
        stamps["event"] = Range(since, until)
    for kind, stamped in stamps.items():
        records.replace(db, kind, dict.fromkeys(numbers, stamped), rows.get(kind, []))
    periods.replace(db, dict.fromkeys(numbers, whole), closed)
    for terminal in cohort:
        if "rule" in wanted and (not live or terminal.has_rules):
            replace_rules(db, terminal, Range(since, until))
        if not live:
            histories.drop_orphans(db, terminal.number, Range(since, until))


def _totals_step(
    db: Database, cohort: Sequence[Terminal], extent: Range, wanted: Collection[Span], *, live: bool
) -> dict[int, Range]:
    calendar, expired_to = cohort[0].calendar, cohort[0].expired_to
    start = max(extent.start, expired_to)
    year = calendar.year_of(calendar.period_at(start).date)
    reached = _replace_longterm(db, cohort, Range(max(year.start, expired_to), start), year, wanted)
    _replace_days(db, cohort, start, {number: min(end, extent.end) for number, end in reached.items()}, live=live)
    return {number: Range(max(end, start), max(extent.end, year.end)) for number, end in reached.items()}


def _replace_longterm(
    db: Database, cohort: Sequence[Terminal], unchanged: Range, year: Range, wanted: Collection[Span]
) -> dict[int, int]:
    """Go on from the tallies of a year's unchanged start. Returns the time that each terminal has reached."""
    last = periods.last_tallies(db, {terminal.number: Range(year.start, unchanged.end) for terminal in cohort})
    since = {number: max(tallies.year.as_of, unchanged.start) for number, tallies in last.items()}
    following = periods.following(db, {number: Range(at, year.end) for number, at in since.items()}, _PERIODS_A_STEP)
    states: dict[Span, list[SoFar]] = {"month": [], "year": []}
    added, reached = [], {}
    for terminal in cohort:
        tallies, own = last[terminal.number], following[terminal.number]
        for closed in own:
            tallies, found = add_up(terminal, tallies, closed)
            added.append((terminal.number, closed.start, tallies))
            for span, state in found.items():
                states[span].append(state)
        is_cut = len(own) == _PERIODS_A_STEP
        reached[terminal.number] = terminal.calendar.period_at(own[-1].start).range.end if is_cut else year.end
    periods.put_tallies(db, added)
    stamped = {number: Range(since[number] + 1, end + 1) for number, end in reached.items()}
    for span, each in states.items():
        rows = longterm_rows(span, each, events.longterm_fields(each)) if span in wanted else []
        records.replace(db, span, stamped, rows)
    return reached


def _replace_days(
    db: Database, cohort: Sequence[Terminal], start: int, until: Mapping[int, int], *, live: bool
) -> None:
    calendar, closed_to, expired_to = cohort[0].calendar, cohort[0].closed_to, cohort[0].expired_to
    first = calendar.period_at(start).date
    dates_to = {end: calendar.dates(first, calendar.period_at(end - 1).date) for end in set(until.values())}
    dates = {number: dates_to[end] for number, end in until.items() if start < end}
    closed = periods.following(db, dates)
    days = [day for terminal in cohort for day in _days(terminal, closed.get(terminal.number, ()))]
    stamped = {
        number: Range(max(first_start, expired_to), end)
        for number, (first_start, end) in dates.items()
        if end <= closed_to or not live
    }
    earliest: dict[int, int] = {}
    for number, at in records.replace(db, "day", stamped, day_rows(days, events.day_fields(days))):
        earliest[number] = min(at, earliest.get(number, at))
    withdraw_outlooks(db, earliest, live=live)


def _days(terminal: Terminal, closed: Sequence[ClosedPeriod]) -> Iterator[Day]:
    calendar = terminal.calendar
    for date, inside in groupby(closed, lambda period: calendar.period_at(period.start).date):
        extent = calendar.dates(date, date)
        if terminal.expired_to <= extent.start and extent.end <= terminal.closed_to:
            yield Day(terminal, extent, list(inside))
