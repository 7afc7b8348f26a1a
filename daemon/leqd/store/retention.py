"""Deletes what has outlived the retention settings, a little at a time. Each function returns how much it deleted."""

from leqd.integration.calendar import QUARTER
from leqd.store.database import Database

_AT_ONCE = 2000


def drop_raw(db: Database, stored_before: int) -> int:
    """Samples around the ends of an exclusion stay, since the quarter-hours there are computed from them."""
    blocks = """
        DELETE FROM blocks WHERE rowid IN (
            SELECT rowid FROM blocks AS b WHERE stored < ?1 AND NOT EXISTS (
                SELECT 1 FROM exclusions AS e WHERE e.terminal = b.terminal AND e.withdrawn IS NULL
                AND (e.start BETWEEN b.start - ?3 AND b.end + ?3 OR e.end BETWEEN b.start - ?3 AND b.end + ?3)
            ) LIMIT ?2
        )
    """
    wind = "DELETE FROM wind WHERE (source, start) IN (SELECT source, start FROM wind WHERE stored < ? LIMIT ?)"
    dropped = db.execute(blocks, (stored_before, _AT_ONCE, QUARTER)).rowcount
    return dropped + db.execute(wind, (stored_before, _AT_ONCE)).rowcount


def drop_history(db: Database, terminal: int, before: int, kinds: tuple[str, ...]) -> int:
    """Everything of a terminal that starts before `before`."""
    dropped = 0
    for table in ("quarters", "periods"):
        oldest = f"SELECT rowid FROM {table} WHERE terminal = ? AND start < ? LIMIT ?"
        dropped += db.execute(f"DELETE FROM {table} WHERE rowid IN ({oldest})", (terminal, before, _AT_ONCE)).rowcount
    oldest = "SELECT rowid FROM records WHERE terminal = ?1 AND kind = ?2 AND at <= ?3 AND start < ?3 LIMIT ?4"
    rows = [(terminal, kind, before, _AT_ONCE) for kind in kinds]
    return dropped + db.executemany(f"DELETE FROM records WHERE rowid IN ({oldest})", rows).rowcount


def drop_weather(db: Database, source: str, before: int) -> int:
    return db.execute("DELETE FROM weather WHERE source = ? AND start < ?", (source, before)).rowcount
