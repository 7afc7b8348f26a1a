"""The terminals that the store knows, with the settings that their records are computed with."""

from functools import lru_cache

import msgspec

from leqd.integration.records import Terminal
from leqd.integration.site import Site
from leqd.store.database import Database

_SELECT = "SELECT number, name, entry, site, closed_to FROM terminals"


@lru_cache(4096)
def _site(text: str) -> Site:
    return msgspec.json.decode(text, type=Site)


def _found(db: Database, clause: str, *parameters: object) -> list[Terminal]:
    rows = db.execute(f"{_SELECT} {clause}", parameters)
    return [Terminal(number, name, entry, _site(site), closed_to) for number, name, entry, site, closed_to in rows]


def every(db: Database) -> list[Terminal]:
    return _found(db, "ORDER BY name")


def numbered(db: Database, number: int) -> Terminal:
    return _found(db, "WHERE number = ?", number)[0]


def named(db: Database, name: str) -> Terminal | None:
    return next(iter(_found(db, "WHERE name = ?", name)), None)


def using_wind(db: Database, source: str, closed_after: int) -> list[Terminal]:
    return _found(db, "WHERE closed_to > ? AND json_extract(site, '$.wind') = ?", closed_after, source)


def save(db: Database, name: str, entry: str, site: Site) -> Terminal:
    db.execute(
        "INSERT INTO terminals (name, entry, site) VALUES (?1, ?2, ?3) "
        "ON CONFLICT (name) DO UPDATE SET entry = ?2, site = ?3",
        (name, entry, msgspec.json.encode(site).decode()),
    )
    return _found(db, "WHERE name = ?", name)[0]


def set_closed_to(db: Database, number: int, instant: int) -> None:
    db.execute("UPDATE terminals SET closed_to = ? WHERE number = ?", (instant, number))
