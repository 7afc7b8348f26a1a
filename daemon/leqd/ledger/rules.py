"""Keeps the records of a terminal's rules, each rule's under a kind of its own."""

from collections.abc import Iterator

from leqd.integration.calendar import DAY, Range
from leqd.integration.events.records import EventTimeline
from leqd.integration.records import Row
from leqd.integration.rules.occurrences import Occurrence, occurrences_in
from leqd.integration.rules.rating import Rating
from leqd.integration.site import Terminal
from leqd.ledger.amendments import kept_quarters
from leqd.ledger.events import timeline_of
from leqd.store import records, sound
from leqd.store.database import Database

_PREFIX = "rule:"


def kind_of(name: str) -> str:
    return _PREFIX + name


def rule_kinds(db: Database, terminal: Terminal) -> list[str]:
    """Of the rules that have records."""
    return [kind for kind in records.kinds(db, terminal.number) if kind.startswith(_PREFIX)]


def replace_rules(db: Database, terminal: Terminal, changed: Range) -> None:
    """The records of the occurrences that overlap a range. Those of a rule that has gone are withdrawn."""
    found: dict[str, list[Row]] = {kind: [] for kind in rule_kinds(db, terminal)}
    for row in rule_rows(db, terminal, changed):
        found.setdefault(row.kind, []).append(row)
    begun = {
        kind_of(o.rule.name): o.extent.start for o in occurrences_in(terminal, Range(changed.start, changed.start + 1))
    }
    for kind, rows in found.items():
        since = max(begun.get(kind, changed.start), terminal.expired_to)
        records.replace(db, kind, {terminal.number: Range(since, changed.end)}, rows)


def rule_rows(db: Database, terminal: Terminal, changed: Range) -> Iterator[Row]:
    """Of the closed occurrences that overlap a range and hold any sound."""
    for occurrence in _near_sound(db, terminal, changed) if terminal.has_rules else ():
        start, end = occurrence.extent
        if terminal.expired_to <= start and end <= terminal.closed_to:
            quarters = kept_quarters(db, terminal, occurrence.extent)
            timeline = (
                timeline_of(db, terminal, occurrence.extent) if occurrence.rule.needs_history else EventTimeline({})
            )
            rating = Rating(terminal, occurrence, quarters, timeline, end)
            if rating.quarters:
                yield Row.of(terminal, kind_of(occurrence.rule.name), start, start, rating.record())


def _near_sound(db: Database, terminal: Terminal, changed: Range) -> Iterator[Occurrence]:
    """A range can hold years without any sound. An occurrence lasts under two days, whatever the clock does."""
    at = changed.start
    while at < changed.end and (quarter := sound.next_quarter(db, terminal.number, at - 2 * DAY)) is not None:
        start = min(max(at, quarter - 2 * DAY), changed.end)
        step = Range(start, min(start + 8 * DAY, changed.end))
        yield from (o for o in occurrences_in(terminal, step) if at == changed.start or o.extent.start >= at)
        at = step.end
