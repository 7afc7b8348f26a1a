"""Completes imports and takes them back, a slice at a time. Any process may do this work, and a crash only delays it.

Once an import is undone, the store is as if it had never been made: what it had kept out now counts in its place.
"""

from collections.abc import Callable
from contextlib import nullcontext

import msgspec

from leqd.integration.calendar import DAY, Range, floor_quarter
from leqd.integration.extras import Block
from leqd.integration.packing import unpack_block
from leqd.integration.weather import Spell
from leqd.ledger.ingest import Lot, enter_live, enter_samples, enter_weather, mark_changed, mark_weather_changed
from leqd.store import imports, journal, sound, terminals, wind
from leqd.store.database import Database
from leqd.store.imports import Import, Offer
from leqd_drivers.errors import InputError

_UNDONE_AT_ONCE = 14 * DAY


def undo(db: Database, number: int, now: int) -> Import:
    with db.transaction():
        if (found := imports.numbered(db, number)) is None or found.withdrawn:
            raise InputError(f"there is no import {number} in force; `leqd import CONFIG --list` shows them")
        imports.withdraw(db, number, now)
    return found


def work_on_imports(db: Database, enough: Callable[[], bool]) -> bool:
    """Work until it is `enough`, in one transaction. Returns whether there was anything to do."""
    if not imports.under_way(db):
        return False
    with db.transaction():
        while True:
            if undone := imports.being_undone(db):
                _take_out(db, undone)
            elif offer := imports.take_due(db):
                _enter(db, offer)
            else:
                break
            if enough():
                break
    return True


def enter_journal(db: Database, number: int, now: int, after: int | None = None) -> int:
    """Store a terminal's samples that are in the journal, and return its last entry. The daemon finds them stored.

    With `after`, it goes on from that entry, inside the caller's transaction.
    """
    last, found = after or 0, []
    for last, block in journal.entries(db, after or 0):  # noqa: B007
        if (own := block.samples["terminal"] == number).any():
            found.append(block.rows(own))
    if found:
        with db.transaction() if after is None else nullcontext():
            enter_live(db, [(terminals.numbered(db, number), Block.joined(found))], now)
    return last


def _enter(db: Database, offer: Offer) -> None:
    number = offer.provenance.import_number
    if offer.terminal is not None:
        terminal, block = terminals.numbered(db, offer.terminal), unpack_block(offer.data, offer.extras)
        stored = offer.stored if number else db.get("trusted_time")
        (count,) = enter_samples(db, [Lot(terminal, offer.provenance, block)], stored, live=False, offer=offer)
    else:
        source = (found := imports.numbered(db, number)) and found.wind
        count = enter_weather(db, source or "", number, msgspec.msgpack.decode(offer.data, type=dict[int, list[Spell]]))
    imports.count(db, number, count)


def _take_out(db: Database, undone: Import) -> None:
    if imports.drop_offers(db, undone.number):
        return
    start = max(undone.undone_to, floor_quarter(undone.start))
    if undone.terminal is not None:  # a file's dates may lie decades apart
        start = max(start, sound.next_quarter(db, undone.terminal, start) or undone.end)
    step = Range(start, start + _UNDONE_AT_ONCE)
    changed = Range(start, min(step.end, undone.end))
    imports.set_undone_to(db, undone.number, step.end)
    if undone.terminal is None:
        wind.drop_import(db, undone.wind or "", undone.number, step)
        mark_weather_changed(db, undone.wind or "", changed, live=False)
        return
    sound.drop_import(db, undone.terminal, undone.number, step)
    mark_changed(db, terminals.numbered(db, undone.terminal), changed, live=False)
    if step.end >= undone.end:
        imports.make_due(db, undone.terminal, undone.range)
