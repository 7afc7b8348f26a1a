"""Keeps a terminal's histories in step with its sound, and reads them as they count."""

from leqd.integration.calendar import QUARTER, Range, ceil_quarter, floor_quarter
from leqd.integration.events.history import (
    LOOK_BACK,
    QuarterHistory,
    criteria_of,
    histories_of,
    measured_by_quarter,
    mended,
    summaries_of,
)
from leqd.integration.events.records import EventTimeline
from leqd.integration.extras import Block
from leqd.integration.quarter import integrate, taken_ranges
from leqd.integration.site import Terminal
from leqd.ledger.amendments import kept_quarters, kept_samples
from leqd.store import histories, sound
from leqd.store.database import Database


def timeline_of(db: Database, terminal: Terminal, extent: Range) -> EventTimeline:
    """With the exclusions and corrections that are in force now, also where the samples have gone."""
    around = _with_neighbours(extent, terminal)
    kept = summaries_of(kept_quarters(db, terminal, around))
    found = {
        start: (history if terminal.site_of(start).events else history.without_events()).at(kept[start].exposure)
        for start, history in histories.within(db, terminal.number, around).items()
        if start in kept and history.measured == kept[start].measured
    }
    return EventTimeline(found)


def open_timeline(db: Database, terminal: Terminal, extent: Range, unstored: Block, *, extras: bool) -> EventTimeline:
    """Up to the newest sample. What is not closed, or may still have an event under way, comes from the samples."""
    unstored = unstored if extras else Block(unstored.samples)
    since = max(terminal.closed_to - QUARTER, floor_quarter(extent.start) - QUARTER)
    around = Range(since - QUARTER, ceil_quarter(extent.end) + QUARTER)
    kept = summaries_of(kept_quarters(db, terminal, Range(around.start - LOOK_BACK, around.end), unstored))
    block = kept_samples(db, terminal, around, unstored, extras=extras)
    fresh = histories_of(block, criteria_of(terminal, kept, around), Range(since, around.end))
    closed = timeline_of(db, terminal, extent).histories
    return EventTimeline({start: history for start, history in closed.items() if start < since} | fresh)


def refresh_histories(db: Database, terminal: Terminal, extent: Range) -> list[int]:
    """Make those of a range anew, as far as the samples are there. Returns the starts of those that have changed.

    The history of a quarter-hour that is excluded stays as it is, for when the exclusion is withdrawn.
    """
    around = _with_neighbours(extent, terminal)
    kept = summaries_of(kept_quarters(db, terminal, Range(around.start - LOOK_BACK, around.end)))
    block = kept_samples(db, terminal, around, extras=terminal.has_events)
    fresh = histories_of(block, criteria_of(terminal, kept, around), extent)
    there = measured_by_quarter(block)
    stored = histories.within(db, terminal.number, extent)

    def has_samples(start: int) -> bool:
        return start not in kept or there.get(start) == kept[start].measured

    changed: dict[int, QuarterHistory] = {}
    for start in (start for start in kept if extent.start <= start < extent.end):
        new = old = stored.get(start)
        if has_samples(start):
            # What was found with the neighbours' samples is better than what can be found without them.
            if not (old and old.is_of(kept[start])) or (has_samples(start - QUARTER) and has_samples(start + QUARTER)):
                new = fresh[start]
        elif old and old.measured != kept[start].measured:
            new = mended(old, fresh.get(start), _expired(db, terminal, start, block), kept[start])
        if new and new != old:
            changed[start] = new
    histories.put(db, terminal.number, changed)
    return list(changed)


def _expired(db: Database, terminal: Terminal, quarter: int, block: Block) -> list[Range]:
    """The measured time of a quarter-hour that the samples in `block` do not cover."""
    measured = taken_ranges(sound.taken(db, terminal.number, quarter), quarter)
    there = block.rows(block.samples["start"] // QUARTER == quarter // QUARTER)
    if not len(there.samples):
        return measured
    # An edge of both cancels out.
    edges = {edge for each in measured for edge in each}
    edges ^= {edge for each in taken_ranges(integrate(there).taken, quarter) for edge in each}
    ordered = sorted(edges)
    return list(map(Range, ordered[::2], ordered[1::2]))


def _with_neighbours(extent: Range, terminal: Terminal) -> Range:
    """An open quarter-hour is no neighbour yet: its close will come back to the one before it."""
    end = ceil_quarter(extent.end) + QUARTER
    return Range(floor_quarter(extent.start) - QUARTER, min(end, terminal.closed_to))
