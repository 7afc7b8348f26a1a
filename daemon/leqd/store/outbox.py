"""The records as a durable outbox.

A record that is new or has really changed gets the next revision number, and so does the tombstone of one that is gone.
A reader, such as the InfluxDB sender, keeps only the last revision that it has dealt with, so it can lose no backlog.
"""

import json
from collections.abc import Iterator, Sequence
from itertools import starmap
from operator import attrgetter

import msgspec

from leqd.integration.records import Record, decode
from leqd.store.database import Database

_KEPT_ASIDE = 10_000


class Revision(msgspec.Struct, frozen=True, gc=False):
    number: int
    kind: str
    at: int
    body: str  # JSON
    withdrawn: bool = False  # then the record is the one that is gone
    terminal: int = 0  # known only from `of_kinds`

    @property
    def record(self) -> Record:
        return decode(self.body)


def register(db: Database, reader: str) -> None:
    """Tombstones are left only while there is a reader."""
    db.execute("INSERT OR IGNORE INTO readers VALUES (?, 0)", (reader,))


def cursor(db: Database, reader: str) -> int:
    return int(db.value("SELECT revision FROM readers WHERE name = ?", reader) or 0)


def after(db: Database, revision: int, limit: int) -> list[Revision]:
    """SQLite joins them into one row. Python would pass the interpreter to the writer's thread and back for each."""
    query = """
        SELECT json_group_array(revision), json_group_array(kind), json_group_array(at), json_group_array(withdrawn),
        group_concat({}, x'0a') FROM (
            SELECT revision, kind, at, body, 0 AS withdrawn FROM records WHERE revision > ?1
            UNION ALL SELECT revision, kind, at, body, 1 FROM tombstones WHERE revision > ?1 ORDER BY revision LIMIT ?2
        )
    """
    for body in ("body", "replace(body, char(10), ' ')"):  # a damaged one may hold a line break, and shift the others
        *columns, joined = db.execute(query.format(body), (revision, limit)).fetchone()
        if joined is None:
            return []
        numbers, kinds, stamps, withdrawn = map(msgspec.json.decode, columns)
        if len(bodies := joined.split("\n")) == len(numbers):
            break
    return sorted(map(Revision, numbers, kinds, stamps, bodies, withdrawn), key=attrgetter("number"))


def of_kinds(db: Database, kinds: Sequence[str], revision: int, last: int, limit: int) -> list[Revision]:
    """The records of some kinds that follow a revision, up to the last."""
    query = """
        SELECT revision, kind, at, body, 0, terminal FROM records
        WHERE revision > ? AND revision <= ? AND kind IN (SELECT value FROM json_each(?)) ORDER BY revision LIMIT ?
    """
    return list(starmap(Revision, db.execute(query, (revision, last, json.dumps(kinds), limit))))


def last_tombstone(db: Database, revision: int, limit: int) -> int:
    """Of the first `limit` that follow a revision."""
    query = "SELECT max(revision) FROM (SELECT revision FROM tombstones WHERE revision > ? ORDER BY revision LIMIT ?)"
    return int(db.value(query, revision, limit) or revision)


def tombstones(db: Database, revision: int, last: int) -> Iterator[Revision]:
    query = "SELECT revision, kind, at, body FROM tombstones WHERE revision > ? AND revision <= ?"
    for number, kind, at, body in db.execute(query, (revision, last)):
        yield Revision(number, kind, at, body, withdrawn=True)


def send_again(db: Database, terminal: int, kind: str, stamps: Sequence[int], sent_to: int) -> set[int]:
    """Has the records with these stamps wait for a reader that is at `sent_to`. Returns the stamps that have one."""
    where = "terminal = ? AND kind = ? AND at IN (SELECT value FROM json_each(?))"
    key, columns = (terminal, kind, json.dumps(stamps)), "terminal, kind, at, start, body"
    query = f"INSERT OR REPLACE INTO records ({columns}) SELECT {columns} FROM records WHERE {where} AND revision <= ?"
    db.execute(query, (*key, sent_to))
    return {at for (at,) in db.execute(f"SELECT at FROM records WHERE {where}", key)}


def waiting(db: Database, reader: str) -> int:
    query, revision = "SELECT count(*) FROM {} WHERE revision > ?", cursor(db, reader)
    return sum(db.value(query.format(table), revision) for table in ("records", "tombstones"))


def advance(db: Database, reader: str, old: int, new: int) -> None:
    """Unless another process has rewound the cursor meanwhile."""
    if cursor(db, reader) == old:
        db.execute("INSERT OR REPLACE INTO readers VALUES (?, ?)", (reader, new))
        db.execute("DELETE FROM tombstones WHERE revision <= ?", (new,))


def rewind(db: Database, reader: str) -> None:
    db.execute("INSERT OR REPLACE INTO readers VALUES (?, 0)", (reader,))
    db.execute("DELETE FROM set_aside")


def has_set_aside(db: Database, before: int) -> bool:
    """Whether a rejected line is stamped before this time."""
    lines = db.execute("SELECT line FROM set_aside")
    return any(stamp.isdecimal() and int(stamp) < before for (line,) in lines for stamp in line.split()[-1:])


def set_aside(db: Database, rejected: Sequence[tuple[str, str]]) -> None:
    """Keep the newest rejected lines and the answers to them, to look at. Their records stay in the store."""
    if rejected:
        db.executemany("INSERT OR REPLACE INTO set_aside VALUES (?, ?)", rejected)
        db.execute("DELETE FROM set_aside WHERE rowid <= (SELECT max(rowid) FROM set_aside) - ?", (_KEPT_ASIDE,))
