"""The terminals that the store knows, with the settings that their records are computed with."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from leqd.integration.site import Site, Terminal
from leqd.store.database import Database

# Every table with a `terminal` that is its number, but for `records`, which are withdrawn and not just deleted.
TABLES = (
    *("quarters", "blocks", "offers", "imports", "exclusions", "corrections", "log"),
    *("histories", "stale", "periods", "heard_periods"),
)
_COLUMNS = "number, name, entry, sites, closed_to, expired_to"


class Membership(NamedTuple):
    """How a terminal came by its entry in the configuration."""

    pattern: str | None = None  # of the fleet that admitted it
    keeps_settings: bool = False  # it had other settings when a fleet admitted it
    from_format_1: bool = False  # and has not met the configuration since
    full_scale: float | None = None  # of a microphone


@lru_cache(4096)
def _sites(text: str) -> tuple[Site, ...]:
    return msgspec.json.decode(text, type=tuple[Site, ...])


def _found(db: Database, clause: str, *parameters: object) -> list[Terminal]:
    return _decoded(db.execute(f"SELECT {_COLUMNS} FROM terminals {clause}", parameters))


def _decoded(rows: Iterable[Any]) -> list[Terminal]:
    return [
        Terminal(number, name, entry, _sites(sites), closed_to, expired_to)
        for number, name, entry, sites, closed_to, expired_to in rows
    ]


def every(db: Database) -> list[Terminal]:
    return _found(db, "ORDER BY name")


def numbered(db: Database, number: int) -> Terminal:
    return _found(db, "WHERE number = ?", number)[0]


def each_numbered(db: Database, numbers: Iterable[int]) -> dict[int, Terminal]:
    rows = db.for_each(f"SELECT {_COLUMNS} FROM terminals WHERE number IN ({{}})", [(number,) for number in numbers])
    return {terminal.number: terminal for terminal in _decoded(rows)}


def named(db: Database, name: str) -> Terminal | None:
    return next(iter(_found(db, "WHERE name = ?", name)), None)


def using_wind(db: Database, source: str, closed_after: int) -> list[Terminal]:
    found = _found(db, """WHERE closed_to > ? AND instr(sites, '"wind":"')""", closed_after)
    return [terminal for terminal in found if any(site.wind == source for site in terminal.sites)]


def save(db: Database, name: str, entry: str, *sites: Site) -> Terminal:
    db.execute(
        "INSERT INTO terminals (name, entry, sites) VALUES (?1, ?2, ?3) "
        "ON CONFLICT (name) DO UPDATE SET entry = ?2, sites = ?3",
        (name, entry, msgspec.json.encode(sites).decode()),
    )
    return _found(db, "WHERE name = ?", name)[0]


def memberships(db: Database) -> dict[int, Membership]:
    rows = db.execute("SELECT number, pattern, keeps_settings, from_format_1, full_scale FROM terminals")
    return {number: Membership(pattern, bool(keeps), bool(old), scale) for number, pattern, keeps, old, scale in rows}


def set_membership(db: Database, number: int, membership: Membership) -> None:
    query = "UPDATE terminals SET pattern = ?, keeps_settings = ?, from_format_1 = ?, full_scale = ? WHERE number = ?"
    db.execute(query, (*membership, number))


def set_closed_to(db: Database, instants: Mapping[int, int]) -> None:
    db.executemany("UPDATE terminals SET closed_to = ?2 WHERE number = ?1", instants.items())


def set_expired_to(db: Database, number: int, instant: int) -> None:
    db.execute("UPDATE terminals SET expired_to = max(expired_to, ?) WHERE number = ?", (instant, number))


def note_revised(db: Database, number: int) -> None:
    """Its closed records are about to change for some other reason than live samples."""
    db.execute("UPDATE terminals SET revised = (SELECT max(revised) + 1 FROM terminals) WHERE number = ?", (number,))


def revised_after(db: Database, revised: int) -> list[tuple[int, int]]:
    return db.execute("SELECT revised, number FROM terminals WHERE revised > ? ORDER BY revised", (revised,)).fetchall()


def rename(db: Database, terminal: Terminal, name: str) -> None:
    entry = name if terminal.entry == terminal.name else terminal.entry
    db.execute("UPDATE terminals SET name = ?, entry = ? WHERE number = ?", (name, entry, terminal.number))
    db.execute("UPDATE alert_history SET terminal = ? WHERE terminal = ?", (name, terminal.name))


def remove(db: Database, terminal: Terminal) -> None:
    for table in TABLES:
        db.execute(f"DELETE FROM {table} WHERE terminal = ?", (terminal.number,))
    db.execute("DELETE FROM alert_history WHERE terminal = ?", (terminal.name,))
    db.execute("DELETE FROM terminals WHERE number = ?", (terminal.number,))
