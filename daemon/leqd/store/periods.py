"""Closed periods, each with the tallies of its month and year up to it, from which the next one goes on."""

from collections.abc import Iterable, Mapping

import msgspec

from leqd.integration.calendar import Range
from leqd.integration.tally import ClosedPeriod, Tallies
from leqd.store.database import Database

_WITHIN = "terminal = column1 AND start >= column2 AND start < column3"
_encode = msgspec.msgpack.Encoder().encode
_decode_period = msgspec.msgpack.Decoder(ClosedPeriod).decode
_decode_tallies = msgspec.msgpack.Decoder(Tallies).decode


def replace(db: Database, extents: Mapping[int, Range], closed: Iterable[tuple[int, ClosedPeriod]]) -> None:
    """The periods lie in the ranges. Both are by the terminal's number, like the arguments below."""
    query = "DELETE FROM periods WHERE rowid IN (SELECT periods.rowid FROM ({}) CROSS JOIN periods ON " + _WITHIN + ")"
    db.for_each(query, _asked(extents))
    rows = [(terminal, period.start, _encode(period)) for terminal, period in closed]
    db.for_each("INSERT OR FAIL INTO periods (terminal, start, closed) {}", rows)


def within(db: Database, terminal: int, extent: Range) -> list[ClosedPeriod]:
    return following(db, {terminal: extent})[terminal]


def following(db: Database, extents: Mapping[int, Range], most: int = 2**62) -> dict[int, list[ClosedPeriod]]:
    """The first periods of each range, in order."""
    one_too_many = f"SELECT start FROM periods WHERE {_WITHIN} ORDER BY start LIMIT 1 OFFSET {most:d}"
    query = f"""
        SELECT terminal, start, closed FROM ({{}}) CROSS JOIN periods
        ON terminal = column1 AND start >= column2 AND start < coalesce(({one_too_many}), column3)
    """
    found: dict[int, list[ClosedPeriod]] = {terminal: [] for terminal in extents}
    for terminal, _, closed in sorted(db.for_each(query, _asked(extents))):
        found[terminal].append(_decode_period(closed))
    return found


def last_tallies(db: Database, extents: Mapping[int, Range]) -> dict[int, Tallies]:
    """Those of the last period in each range that has been added up, or empty ones."""
    last = f"SELECT tallies FROM periods WHERE {_WITHIN} AND tallies IS NOT NULL ORDER BY start DESC LIMIT 1"
    found = dict(db.for_each(f"SELECT column1, ({last}) FROM ({{}})", _asked(extents)))
    return {terminal: _decode_tallies(found[terminal]) if found.get(terminal) else Tallies() for terminal in extents}


def put_tallies(db: Database, found: Iterable[tuple[int, int, Tallies]]) -> None:
    """Each with its terminal and the start of its period."""
    rows = [(_encode(tallies), terminal, start) for terminal, start, tallies in found]
    db.executemany("UPDATE periods SET tallies = ? WHERE terminal = ? AND start = ?", rows)


def _asked(extents: Mapping[int, Range]) -> list[tuple[int, int, int]]:
    return [(terminal, start, end) for terminal, (start, end) in extents.items() if start < end]
