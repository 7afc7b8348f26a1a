"""Finished records, as JSON. One that is new or has changed gets a revision, and so does one that is withdrawn."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter

from msgspec.structs import astuple

from leqd.integration.calendar import Range
from leqd.integration.records import Record, Row, decode
from leqd.store.database import Database

_PAGE = 1000
_NO_TIME = Range(0, 0)
_key = attrgetter("terminal", "at")


def replace(db: Database, kind: str, stamped: Mapping[int, Range], rows: Sequence[Row]) -> Iterable[tuple[int, int]]:
    """Make these the records of a kind, and withdraw each terminal's others that are stamped in its range.

    Rows may also lie outside it. Returns the terminals and stamps of those that are new, changed or withdrawn.
    """
    asked = [(terminal, kind, start, end) for terminal, (start, end) in stamped.items() if start < end]
    for row in rows:
        start, end = stamped.get(row.terminal, _NO_TIME)
        if not start <= row.at < end:
            asked.append((row.terminal, kind, row.at, row.at + 1))
    query = """
        SELECT terminal, at, body FROM ({}) CROSS JOIN records
        ON terminal = column1 AND kind = column2 AND at >= column3 AND at < column4
    """
    gone = []
    if old := {(terminal, at): body for terminal, at, body in db.for_each(query, asked)}:
        gone = sorted(old.keys() - map(_key, rows))
        rows = [row for row in rows if old.get(_key(row)) != row.body]
        revised = {key: row for row in rows if (key := _key(row)) in old}
        if (gone or revised) and _has_readers(db):
            # InfluxDB would keep the fields and rows that a rewritten point lacks.
            shrunk = [key for key, row in revised.items() if not _known(decode(old[key])) <= _known(row.record)]
            _leave_tombstones(db, [(kind, key[1], old[key]) for key in gone + shrunk])
        query = "DELETE FROM records WHERE terminal = ? AND kind = ? AND at = ?"
        db.executemany(query, [(terminal, kind, at) for terminal, at in (*gone, *revised)])
    # With IGNORE, SQLite needs no copies of pages to take one statement back. Only damage gives two rows one stamp.
    db.for_each("INSERT OR IGNORE INTO records (terminal, kind, at, start, body) {}", list(map(astuple, rows)))
    return chain(gone, map(_key, rows))


def stamped_at(db: Database, kind: str, keys: Iterable[tuple[int, int]]) -> dict[tuple[int, int], str]:
    """The bodies, by terminal and stamp."""
    query = """
        SELECT terminal, at, body FROM ({}) CROSS JOIN records ON terminal = column1 AND at = column2 AND kind = column3
    """
    return {(terminal, at): body for terminal, at, body in db.for_each(query, [(*key, kind) for key in keys])}


def stamped_in(db: Database, terminal: int, kind: str, extent: Range) -> Iterator[Record]:
    return (decode(body) for _, body in undecoded(db, terminal, kind, extent))


def undecoded(db: Database, terminal: int, kind: str, extent: Range) -> Iterator[tuple[int, bytes]]:
    """Each stamp and body, for a reader that needs few fields of many records.

    They are fetched a page at a time, since a query that waits for a slow reader would make the log of writes grow.
    """
    query = """
        SELECT at, CAST(body AS BLOB) FROM records
        WHERE terminal = ? AND kind = ? AND at >= ? AND at < ? ORDER BY at LIMIT ?
    """
    start, end = extent
    while start < end:
        yield from (page := db.execute(query, (terminal, kind, start, end, _PAGE)).fetchall())
        start = page[-1][0] + 1 if len(page) == _PAGE else end


def stamped(db: Database, terminal: int, kind: str) -> Iterator[tuple[int, Record]]:
    query = "SELECT at, body FROM records WHERE terminal = ? AND kind = ?"
    return ((at, decode(body)) for at, body in db.execute(query, (terminal, kind)))


def all_of(db: Database, terminal: int, kind: str) -> bytes:
    """As one JSON array, in any order."""
    query = "SELECT CAST(group_concat(body) AS BLOB) FROM records WHERE terminal = ? AND kind = ?"
    return b"[%b]" % (db.value(query, terminal, kind) or b"")


def first_stamp(db: Database, terminal: int) -> int | None:
    first: int | None = db.value("SELECT min(at) FROM records WHERE terminal = ?", terminal)
    return first


def last(db: Database, terminal: int, kind: str, until: int = 2**62) -> Row | None:
    """The last one that is stamped at or before `until`."""
    query = "SELECT at, start, body FROM records WHERE terminal = ? AND kind = ? AND at <= ? ORDER BY at DESC LIMIT 1"
    row = db.execute(query, (terminal, kind, until)).fetchone()
    return Row(terminal, kind, *row) if row else None


def last_matching(db: Database, terminals: Iterable[int], kind: str, pattern: str) -> set[int]:
    """The terminals whose last record of a kind matches a pattern, in which * is any text."""
    query = """
        SELECT column1 FROM ({}) WHERE
        (SELECT body GLOB column3 FROM records WHERE terminal = column1 AND kind = column2 ORDER BY at DESC LIMIT 1)
    """
    return {terminal for (terminal,) in db.for_each(query, [(terminal, kind, pattern) for terminal in terminals])}


def kinds(db: Database, terminal: int) -> list[str]:
    found = [""]
    while kind := db.value("SELECT min(kind) FROM records WHERE terminal = ? AND kind > ?", terminal, found[-1]):
        found.append(kind)
    return found[1:]


def withdraw_all(db: Database, terminal: int, new_name: str | None = None) -> None:
    """With a new name, each record comes back under that."""
    if _has_readers(db):
        query = "SELECT kind, at, body FROM records WHERE terminal = ? ORDER BY kind, at"
        cursor = db.execute(query, (terminal,))
        while rows := cursor.fetchmany(10_000):
            _leave_tombstones(db, rows)
    if new_name is None:
        db.execute("DELETE FROM records WHERE terminal = ?", (terminal,))
        return
    query = """
        INSERT OR REPLACE INTO records (terminal, kind, at, start, body)
        SELECT terminal, kind, at, start, json_set(body, '$.terminal', ?) FROM records WHERE terminal = ?
    """
    db.execute(query, (new_name, terminal))


def _has_readers(db: Database) -> bool:
    return bool(db.value("SELECT 1 FROM readers"))


def _leave_tombstones(db: Database, rows: Sequence[tuple[str, int, str]]) -> None:
    """They take their revisions from the records' own sequence, so that a reader gets all in one order."""
    if rows:
        first = db.value("SELECT seq FROM sqlite_sequence WHERE name = 'records'") + 1
        db.execute("UPDATE sqlite_sequence SET seq = seq + ? WHERE name = 'records'", (len(rows),))
        db.executemany("INSERT INTO tombstones VALUES (?, ?, ?, ?)", [(n, *row) for n, row in enumerate(rows, first)])


def _known(record: Mapping[str, object], within: tuple[object, ...] = ()) -> set[tuple[object, ...]]:
    """The fields, bands and cells that have a value. A table's rows are told apart by their words."""
    found: set[tuple[object, ...]] = set()
    for key, value in record.items():
        if isinstance(value, dict):
            found |= _known(value, (*within, key))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for row in value:
                found |= _known(row, (*within, key, *(cell for cell in row.values() if isinstance(cell, str))))
        elif value is not None and value != []:
            found.add((*within, key))
    return found
