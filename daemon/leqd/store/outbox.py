"""The records as a durable outbox.

A record that is new or has really changed gets the next revision number. A reader, such as the InfluxDB sender, keeps
only the last revision that it has dealt with, so its backlog costs no space and cannot be lost.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from leqd.integration.records import Record
from leqd.store.database import Database
from leqd.store.records import decode

_KEPT_ASIDE = 10_000


class Revision(NamedTuple):
    number: int
    kind: str
    at: int
    record: Record


def cursor(db: Database, reader: str) -> int:
    return int(db.get(reader) or 0)


def after(db: Database, revision: int, limit: int) -> Iterator[Revision]:
    query = "SELECT revision, kind, at, body FROM records WHERE revision > ? ORDER BY revision LIMIT ?"
    for number, kind, at, body in db.execute(query, (revision, limit)).fetchall():
        yield Revision(number, kind, at, decode(body))


def waiting(db: Database, reader: str) -> int:
    return int(db.value("SELECT count(*) FROM records WHERE revision > ?", cursor(db, reader)))


def advance(db: Database, reader: str, old: int, new: int) -> None:
    """Unless another process has rewound the cursor meanwhile."""
    if cursor(db, reader) == old:
        db.put(reader, new)


def rewind(db: Database, reader: str) -> None:
    db.put(reader, 0)
    db.execute("DELETE FROM set_aside")


def set_aside(db: Database, rejected: Sequence[tuple[str, str]]) -> None:
    """Keep the newest rejected lines and the answers to them, to look at. Their records stay in the store."""
    if rejected:
        db.executemany("INSERT OR REPLACE INTO set_aside VALUES (?, ?)", rejected)
        db.execute("DELETE FROM set_aside WHERE rowid <= (SELECT max(rowid) FROM set_aside) - ?", (_KEPT_ASIDE,))
