"""What a user deletes for good: a range of time, or a whole terminal. Also a new name, which deletes the old one."""

from collections.abc import Iterator
from typing import NamedTuple

from leqd.integration.calendar import DAY, QUARTER, Range
from leqd.integration.packing import unpack_block
from leqd.integration.site import Terminal
from leqd.ledger.ingest import mark_changed, mark_weather_changed, put_by
from leqd.store import imports, journal, log, records, sound, terminals, wind
from leqd.store.database import Database

_AT_ONCE = 30 * DAY


class Measured(NamedTuple):
    seconds: float
    range: Range


def measured_in(db: Database, terminal: Terminal, extent: Range) -> Measured | None:
    found = [
        (part.start, part.summary.seconds)
        for step in _steps(db, terminal, extent)
        for part in sound.parts(db, terminal.number, step)
    ]
    return Measured(sum(seconds for _, seconds in found), Range(found[0][0], found[-1][0] + QUARTER)) if found else None


def forget(db: Database, terminal: Terminal, extent: Range, reason: str, now: int) -> None:
    """Whole quarter-hours, a month to a transaction. The log comes first, so that none of it goes unrecorded."""
    db.overwrite_deleted()
    readable = terminal.calendar.readable
    with db.transaction():
        text = f"All from {readable(extent.start)} to {readable(extent.end)} is deleted: {reason}"
        log.note(db, terminal.number, now, "forgotten", text)
        journal.drop(db, terminal.number, extent)
    for step in _steps(db, terminal, extent):
        with db.transaction():
            sound.drop(db, terminal.number, step)
            for offer in imports.take_overlapping(db, terminal.number, step):
                if len((rest := unpack_block(offer.data, offer.extras).outside(step)).samples):
                    put_by(db, terminal, offer.provenance, rest, offer.stored, offer.number)
            mark_changed(db, terminals.numbered(db, terminal.number), step, live=False)


def forget_wind(db: Database, source: str, extent: Range, reason: str, now: int) -> None:
    with db.transaction():
        for terminal in terminals.using_wind(db, source, closed_after=0):
            start, end = map(terminal.calendar.readable, extent)
            log.note(db, terminal.number, now, "forgotten", f"The weather from {start} to {end} is deleted: {reason}")
        wind.drop(db, source, extent)
        mark_weather_changed(db, source, extent, live=False)


def rename(db: Database, terminal: Terminal, name: str, now: int) -> None:
    """A terminal of the new name must have no measurements. It was made when the configuration got that name."""
    with db.transaction():
        if placeholder := terminals.named(db, name):
            terminals.remove(db, placeholder)
        terminals.rename(db, terminal, name)
        records.withdraw_all(db, terminal.number, name)
        log.note(db, terminal.number, now, "renamed", f"Its name was {terminal.name}.")


def remove(db: Database, terminal: Terminal) -> None:
    db.overwrite_deleted()
    with db.transaction():
        records.withdraw_all(db, terminal.number)
        terminals.remove(db, terminal)


def _steps(db: Database, terminal: Terminal, extent: Range) -> Iterator[Range]:
    at = extent.start
    while (start := sound.next_quarter(db, terminal.number, at)) is not None and start < extent.end:
        yield Range(start, at := min(start + _AT_ONCE, extent.end))
