"""The durable list of what has to be recomputed. Any process may add to it, and any may work it off."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from leqd.integration.calendar import Range
from leqd.store.database import Database


class Stage(IntEnum):
    """Each causes the next. The values are part of the store's format."""

    SPANS = 1  # quarter-hours to periods
    TOTALS = 2  # periods to days, months and years
    OUTLOOK = 3  # days to estimators and the outlook


_SET_ASIDE = -1  # in place of `live`, for work that has met a damaged part of the store


class Work(NamedTuple):
    number: int
    terminal: int
    stage: Stage
    live: bool
    range: Range


def mark(db: Database, terminal: int, stage: Stage, extent: Range, *, live: bool | int) -> None:
    mark_all(db, stage, {terminal: extent}, live=live)


def mark_all(db: Database, stage: Stage, extents: Mapping[int, Range], *, live: bool | int) -> None:
    """Note a range for each terminal, as one with those that it touches.

    That has a new number, so work under way does not end it.
    """
    kind = int(stage), int(live)
    noted = {terminal: (terminal, *kind, *extent) for terminal, extent in extents.items()}
    query = """
        SELECT number, terminal, start, end FROM ({}) CROSS JOIN stale
        ON terminal = column1 AND stage = column2 AND live = column3 AND end >= column4 AND start <= column5
    """
    for _, terminal, start, end in (touched := db.for_each(query, list(noted.values()))):
        noted[terminal] = terminal, *kind, min(start, noted[terminal][3]), max(end, noted[terminal][4])
    finish(db, *(number for number, *_ in touched))
    db.for_each("INSERT OR FAIL INTO stale (terminal, stage, live, start, end) {}", list(noted.values()))


def most_urgent(db: Database, *stages: Stage) -> Work | None:
    return next(iter(in_order(db, stages, 1)), None)


def is_closing(db: Database) -> bool:
    """Whether live records are being made, to which less urgent work gives way."""
    return (work := most_urgent(db, Stage.SPANS, Stage.TOTALS)) is not None and work.live


def in_order(db: Database, stages: Sequence[Stage], limit: int) -> list[Work]:
    """The most urgent, all of one kind. Live work comes before that of imports, and an earlier stage before a later."""
    query = "SELECT number, terminal, start, end FROM stale WHERE stage = ? AND live = ? ORDER BY number LIMIT ?"
    for live in (True, False):
        for stage in stages:
            if rows := db.execute(query, (int(stage), live, limit)).fetchall():
                return [Work(number, terminal, stage, live, Range(start, end)) for number, terminal, start, end in rows]
    return []


def finish(db: Database, *numbers: int) -> None:
    db.for_each("DELETE FROM stale WHERE number IN ({})", [(number,) for number in numbers])


def noted_for(db: Database, terminal: int, last: Stage) -> bool:
    """Whether a terminal has work, up to a stage."""
    return bool(db.value("SELECT 1 FROM stale WHERE terminal = ? AND stage <= ? AND live >= 0", terminal, int(last)))


def noted(db: Database, terminals: Iterable[int]) -> dict[int, dict[int, int]]:
    """For each terminal, the numbers of its work with their stages."""
    found: dict[int, dict[int, int]] = {terminal: {} for terminal in terminals}
    query = "SELECT terminal, number, stage FROM ({}) CROSS JOIN stale ON terminal = column1 AND live >= 0"
    for terminal, number, stage in db.for_each(query, [(terminal,) for terminal in found]):
        found[terminal][number] = stage
    return found


def set_aside(db: Database, terminal: int, stage: Stage, extent: Range) -> None:
    mark(db, terminal, stage, extent, live=_SET_ASIDE)


def set_aside_for(db: Database) -> list[int]:
    """The numbers of the terminals."""
    return [number for (number,) in db.execute("SELECT DISTINCT terminal FROM stale WHERE live = ?", (_SET_ASIDE,))]
