"""Exclusions and corrections: what a user has said of a time afterwards. One that is withdrawn stays on record."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from leqd.integration.calendar import QUARTER, Range
from leqd.store.database import Database

Kind = Literal["exclusion", "correction"]  # each has a table, and numbers of its own
KINDS: tuple[Kind, ...] = ("exclusion", "correction")


class Amendment(NamedTuple):
    number: int
    terminal: int
    start: int
    end: int
    reason: str
    made: int
    withdrawn: int | None
    offset: int = 0  # of a correction, in thousandths of a decibel

    @property
    def range(self) -> Range:
        return Range(self.start, self.end)


def add(db: Database, terminal: int, extent: Range, reason: str, now: int, offset: int | None = None) -> int:
    """A correction, or without an offset an exclusion. Returns its number."""
    row = (terminal, *extent, reason, now)
    if offset is None:
        return db.execute("INSERT INTO exclusions VALUES (NULL, ?, ?, ?, ?, ?, NULL)", row).lastrowid or 0
    return db.execute("INSERT INTO corrections VALUES (NULL, ?, ?, ?, ?, ?, NULL, ?)", (*row, offset)).lastrowid or 0


def withdraw(db: Database, kind: Kind, number: int, now: int) -> None:
    db.execute(f"UPDATE {kind}s SET withdrawn = ? WHERE number = ?", (now, number))


def on_record(db: Database, kind: Kind, terminal: int | None = None) -> list[Amendment]:
    query = f"SELECT * FROM {kind}s WHERE ?1 IS NULL OR terminal = ?1 ORDER BY number"
    return [Amendment(*row) for row in db.execute(query, (terminal,))]


def in_force(db: Database, kind: Kind, terminal: int, within: Range) -> list[Amendment]:
    query = f"SELECT * FROM {kind}s WHERE terminal = ? AND end > ? AND start < ? AND withdrawn IS NULL"
    return [Amendment(*row) for row in db.execute(query, (terminal, *within))]


def having_any(db: Database, terminals: Iterable[int], within: Range) -> set[int]:
    """The terminals for which one is in force in this range."""
    bears = "terminal = column1 AND end > column2 AND start < column3 AND withdrawn IS NULL"
    either = " OR ".join(f"EXISTS (SELECT 1 FROM {kind}s WHERE {bears})" for kind in KINDS)
    rows = db.for_each(f"SELECT column1 FROM ({{}}) WHERE {either}", [(terminal, *within) for terminal in terminals])
    return {terminal for (terminal,) in rows}


def cuts_a_quarter(db: Database, terminal: int, within: Range) -> bool:
    """Whether one in force starts or ends inside a quarter-hour of this range."""
    query = " UNION ALL ".join(
        f"SELECT 1 FROM {kind}s WHERE terminal = ?1 AND {edge} BETWEEN ?2 AND ?3 AND {edge} % ?4 AND withdrawn IS NULL"
        for kind in KINDS
        for edge in ("start", "end")
    )
    return bool(db.value(query, terminal, *within, QUARTER))
