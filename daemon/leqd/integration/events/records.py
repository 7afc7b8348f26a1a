"""The records of events, and what events add to the records of spans.

For days and longer spans, the events are treated as a sound of their own, which is silent between them. That goes
through the same closed periods, tallies and uncertainty budget as the sound that was measured.
"""

from collections.abc import Container, Iterator, Mapping, Sequence

from msgspec.structs import replace

from leqd.acoustics.indices import BACKGROUND_SECONDS, harmonica, intermittency
from leqd.acoustics.levels import level_of
from leqd.integration.calendar import QUARTER, Range
from leqd.integration.closing.cohort import Cohort
from leqd.integration.closing.periods import Windows, closed_periods
from leqd.integration.closing.quarters import Quarters
from leqd.integration.closing.totals import Day, SoFar, day_rows, longterm_rows
from leqd.integration.events.counts import COUNT_NAMES, MARKS, Averages, Counts
from leqd.integration.events.detector import Event, whole_events
from leqd.integration.events.history import QuarterHistory, seconds_in
from leqd.integration.events.seconds import PER_QUARTER
from leqd.integration.records import U_SUFFIXES, Amounts, EventRecord, ExtraFields, Record, Row, basics, rounded
from leqd.integration.site import Terminal
from leqd.integration.spans import Quarter
from leqd.integration.summary import Summary
from leqd.integration.tally import ClosedPeriod, Tally

_SILENCE = 1e-20  # the energy between events: next to none, yet it has a level
_FAINT = 10  # dB above the threshold


class EventTimeline:
    """The histories of some quarter-hours. They must reach a quarter-hour beyond whatever is asked about."""

    def __init__(self, histories: Mapping[int, QuarterHistory]) -> None:
        self.histories = histories
        self.events = whole_events(part for history in histories.values() for part in history.parts)

    def counted_in(self, extent: Range) -> list[Event]:
        """Choice: an event is counted where its maximum lies."""
        return [event for event in self.events if not event.long and extent.start <= event.peak < extent.end]

    def counts(self, extent: Range) -> Counts:
        inside = [history for start, history in self.histories.items() if extent.start <= start < extent.end]
        parts = [part for history in inside for part in history.parts]
        maxima = [round(event.maximum, 3) for event in self.counted_in(extent)]
        return Counts(
            searched=sum(history.searched for history in inside),
            searched_exposure=sum(history.searched_exposure for history in inside),
            event_time=sum(part.measured for part in parts if not part.long),
            event_exposure=sum(part.exposure for part in parts if not part.long),
            long_time=sum(part.measured for part in parts if part.long),
            numbers=(len(maxima), *(sum(maximum >= mark for maximum in maxima) for mark in MARKS)),
            threshold=max((history.threshold for history in inside), default=0.0),
        )


def event_records(terminal: Terminal, timeline: EventTimeline, starting: Range) -> Iterator[Row]:
    for event in timeline.events:
        if starting.start <= event.start < starting.end:
            yield Row.of(terminal, "event", event.start, event.start, event_record(terminal, event))


def event_record(terminal: Terminal, event: Event) -> EventRecord:
    extent, extras = Range(event.start, event.end), ExtraFields()
    if event.lafmax is not None:
        extras["lafmax"] = round(event.lafmax, 3)
    if event.bands:
        extras["bands"] = {centre: round(level, 3) + 0.0 for centre, level in event.bands.items()}
    return {
        **basics(terminal, "event", extent, Amounts(event.exposure, event.measured, 0, event.uncalibrated)),
        "duration": extent.length / 1000,
        "lmax": round(event.lmax, 3),
        "lmax_time": terminal.calendar.iso(event.peak),
        "lae": round(level_of(event.exposure), 4),
        "t10": event.t10 / 1000,
        "threshold": round(event.threshold, 3),
        "faint": round(event.lmax - event.threshold, 3) < _FAINT,
        "incomplete": event.incomplete,
        "long": event.long,
        "overload": event.overload,
        **extras,
    }


def with_event_fields(row: Row, terminal: Terminal, timeline: EventTimeline) -> Row:
    """For an hour or a period."""
    calendar, is_hour, record = terminal.calendar, row.kind == "hour", row.record
    extent = calendar.hour_at(row.start) if is_hour else calendar.period_at(row.start).range
    maxima = sorted((event.maximum for event in timeline.counted_in(extent)), reverse=True)
    fields = count_fields(timeline.counts(extent), extent) | {
        "loudest_event": rounded(maxima[0]) if maxima else None,
        "tenth_loudest_event": rounded(maxima[9]) if len(maxima) > 9 else None,
    }
    # Long samples, spread over their seconds, would look steady.
    fine = {start: each for start, each in timeline.histories.items() if each.searched >= 0.9 * each.measured}
    energies, times = seconds_in(fine, Range(extent.start - QUARTER, extent.end))
    is_known = times[PER_QUARTER:].sum() >= 0.9 * 1000 * record["seconds"] > 0
    fields["intermittency"] = rounded(intermittency(energies[PER_QUARTER:], times[PER_QUARTER:])) if is_known else None
    if is_hour:
        first = PER_QUARTER - BACKGROUND_SECONDS
        index = harmonica(energies[first:], times[first:])
        figures = [None] * 3 if index is None else map(rounded, (sum(index), *index))
        fields |= dict(zip(("harmonica", "harmonica_background", "harmonica_events"), figures, strict=True))
    return Row.of(terminal, row.kind, row.at, row.start, record | fields)


def count_fields(counts: Counts, extent: Range) -> Record:
    between, residual = counts.searched - counts.event_time, counts.searched_exposure - counts.event_exposure
    return {
        **dict(zip(COUNT_NAMES, counts.known, strict=True)),
        "event_laeq": _leq(counts.event_exposure, counts.searched),
        "residual_laeq": _leq(residual, between),
        "long_event_seconds": counts.long_time / 1000,
        "event_coverage": round(counts.searched / extent.length, 6),
    }


def with_events(
    closed: ClosedPeriod, terminal: Terminal, timeline: EventTimeline, uncalibrated: Container[int], windows: Windows
) -> ClosedPeriod:
    """`uncalibrated` holds the starts of such quarter-hours."""
    extent, sound = terminal.calendar.period_at(closed.start).range, []
    for start, history in timeline.histories.items():
        if extent.start <= start < extent.end and (time := history.searched):
            exposure = sum(part.exposure for part in history.parts if not part.long) + _SILENCE * time / 1000
            sound.append(Quarter(start, Summary(exposure, time, uncalibrated=int(start in uncalibrated)), 0, 1))
    found = closed_periods(Quarters(Cohort([_without_residual(terminal)]), {0: sound}), extent, windows)
    nothing = ClosedPeriod(start=closed.start, exposure=0.0, measured=0, excluded=0, valid=False, measurements=[])
    return replace(closed, events=found[0][1] if found else nothing, counts=timeline.counts(extent))


def day_fields(days: Sequence[Day]) -> list[Record]:
    """For each day, or for none."""
    of_events = {
        index: Day(_without_residual(terminal), extent, events)
        for index, (terminal, extent, periods) in enumerate(days)
        if (events := [closed.events for closed in periods if closed.events])
    }
    found: list[Record] = [{} for _ in days] if of_events else []
    for index, row in zip(of_events, day_rows(list(of_events.values())), strict=True):
        counts = sum((closed.counts for closed in days[index].periods if closed.counts), Counts())
        found[index] = count_fields(counts, days[index].extent) | _indicators(row.record, ("",))
    return found


def longterm_fields(states: Sequence[SoFar]) -> list[Record]:
    """For each state, or for none."""
    of_events = {
        index: SoFar(_without_residual(terminal), extent, replace(tally.events or Tally(), as_of=tally.as_of))
        for index, (terminal, extent, tally) in enumerate(states)
        if tally.counts
    }
    found: list[Record] = [{} for _ in states] if of_events else []
    for index, row in zip(of_events, longterm_rows("all", list(of_events.values())), strict=True):
        terminal, extent, tally = states[index]
        found[index] = count_fields(tally.counts or Counts(), extent) | _indicators(row.record, ("", *U_SUFFIXES))
        for per, names in (("day", terminal.site.periods.hours()), ("night", ["night"])):
            for place, count in enumerate(COUNT_NAMES):
                means = [tally.averages.get(name, Averages()).mean(place) for name in names]
                found[index][f"{count}_per_{per}"] = None if None in means else round(sum(filter(None, means), 0.0), 4)
    return found


def _indicators(record: Record, suffixes: Sequence[str]) -> Record:
    """An indicator without any event has no level."""
    return {
        f"event_{name}{suffix}": record[name + suffix] if (record[name] or 0) > level_of(_SILENCE) / 2 else None
        for name in ("lday", "levening", "lnight", "lden", "ldn")
        if name in record
        for suffix in suffixes
    }


def _without_residual(terminal: Terminal) -> Terminal:
    """The residual sound is no part of the events, and must not be taken off again."""
    if not any(site.residual for site in terminal.sites):
        return terminal
    return terminal._replace(sites=tuple(replace(site, residual={}) for site in terminal.sites))


def _leq(exposure: float, time: int) -> float | None:
    return rounded(level_of(1000 * exposure / time)) if exposure > 0 and time > 0 else None
