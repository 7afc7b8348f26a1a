"""Wind readings, and their sums by quarter-hour, which outlast them."""

from collections.abc import Iterable, Mapping

import msgspec

from leqd.integration.calendar import Range
from leqd.integration.weather import Reading, Weather
from leqd.store.database import Database

_decode = msgspec.msgpack.Decoder(Weather).decode


def add_readings(db: Database, source: str, readings: Iterable[Reading], now: int) -> int:
    """Returns how many were new. The first reading for an instant wins."""
    rows = [(source, *reading, now) for reading in readings]
    return db.executemany("INSERT OR IGNORE INTO wind VALUES (?, ?, ?, ?, ?, ?, ?)", rows).rowcount


def readings(db: Database, source: str, within: Range) -> list[Reading]:
    """Those in a range, and the one before it, which may still stand."""
    query = """
        SELECT start, longest, speed, direction, raining FROM wind
        WHERE source = ?1 AND start < ?3
        AND start >= coalesce((SELECT max(start) FROM wind WHERE source = ?1 AND start <= ?2), ?2) ORDER BY start
    """
    return list(map(Reading._make, db.execute(query, (source, *within))))


def weather(db: Database, source: str, within: Range) -> dict[int, Weather]:
    query = "SELECT start, sums FROM weather WHERE source = ? AND start >= ? AND start < ?"
    return {start: _decode(sums) for start, sums in db.execute(query, (source, *within))}


def put_weather(db: Database, source: str, quarters: Mapping[int, Weather]) -> None:
    rows = [(source, start, msgspec.msgpack.encode(sums)) for start, sums in quarters.items()]
    db.executemany("INSERT OR REPLACE INTO weather VALUES (?, ?, ?)", rows)
