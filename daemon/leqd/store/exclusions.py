"""Time that a user has taken out of the results. One that is withdrawn stays on record."""

from typing import NamedTuple

from leqd.integration.calendar import Range
from leqd.store.database import Database


class Exclusion(NamedTuple):
    number: int
    terminal: int
    start: int
    end: int
    reason: str
    made: int
    withdrawn: int | None


def add(db: Database, terminal: int, extent: Range, reason: str, now: int) -> int:
    query = "INSERT INTO exclusions (terminal, start, end, reason, made) VALUES (?, ?, ?, ?, ?)"
    return db.execute(query, (terminal, *extent, reason, now)).lastrowid or 0


def withdraw(db: Database, number: int, now: int) -> None:
    db.execute("UPDATE exclusions SET withdrawn = ? WHERE number = ?", (now, number))


def on_record(db: Database, terminal: int | None = None) -> list[Exclusion]:
    query = "SELECT * FROM exclusions WHERE ?1 IS NULL OR terminal = ?1 ORDER BY number"
    return list(map(Exclusion._make, db.execute(query, (terminal,))))


def in_force(db: Database, terminal: int, within: Range) -> list[Range]:
    query = "SELECT start, end FROM exclusions WHERE terminal = ? AND end > ? AND start < ? AND withdrawn IS NULL"
    return list(map(Range._make, db.execute(query, (terminal, *within))))
