"""Alerts: their state, their history, and what each hook has yet to be told."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import msgspec

from leqd.integration.calendar import Range
from leqd.store.database import Database

Payload = dict[str, Any]

HISTORY = 10_000
_decode = msgspec.json.Decoder(dict).decode


class Key(NamedTuple):
    terminal: str  # empty for the daemon itself
    kind: str
    subject: str = ""  # which period, threshold or output


class State(NamedTuple):
    firing: Payload | None = None
    told: tuple[str, ...] = ()  # the hooks that it was sent to, which also get its end
    quiet_until: int = 0
    told_to: int = 0  # sound up to this time has been reported, however often it comes again


class Notification(NamedTuple):
    """An alert that waits for a hook. Those of one series must arrive in order."""

    number: int
    series: str
    body: str


def firing(db: Database) -> list[Payload]:
    """Newest first."""
    query = "SELECT firing FROM alerts WHERE firing IS NOT NULL ORDER BY rowid DESC"
    return [_decode(body) for (body,) in db.execute(query)]


def recent(db: Database, terminal: str | None, limit: int) -> list[Payload]:
    """Firings and resolutions, newest first, of one terminal or of everything."""
    query = "SELECT body FROM alert_history WHERE ?1 IS NULL OR terminal = ?1 ORDER BY number DESC LIMIT ?2"
    return [_decode(body) for (body,) in db.execute(query, (terminal, limit))]


def states(db: Database) -> dict[Key, State]:
    return {
        Key(*key): State(body and _decode(body), tuple(msgspec.json.decode(told)), quiet_until, told_to)
        for *key, body, told, quiet_until, told_to in db.execute("SELECT * FROM alerts")
    }


def announce(db: Database, key: Key, state: State, payload: Payload, hooks: Collection[str], now: int) -> None:
    """Change an alert's state, and queue the news for these hooks."""
    body, told, series = map(_json, (payload, state.told, key[:2]))
    row = (*key, state.firing and body, told, state.quiet_until, state.told_to)
    db.execute("INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    number = db.execute("INSERT INTO alert_history VALUES (NULL, ?, ?)", (key.terminal, body)).lastrowid or 0
    db.execute("DELETE FROM alert_history WHERE number <= ?", (number - HISTORY,))
    db.executemany("INSERT INTO alert_outbox VALUES (?, ?, ?, ?, ?)", [(h, number, series, now, body) for h in hooks])


def forget(db: Database, key: Key) -> None:
    db.execute("DELETE FROM alerts WHERE terminal = ? AND kind = ? AND subject = ?", key)


def forget_before(db: Database, now: int, history: int) -> None:
    """A terminal's first heard period stays, since coverage is judged from there on."""
    db.execute("DELETE FROM alerts WHERE firing IS NULL AND quiet_until <= ? AND told_to < ?", (now, history))
    query = """
        DELETE FROM heard_periods AS h WHERE judged AND start < ?
        AND start > (SELECT min(start) FROM heard_periods WHERE terminal = h.terminal)
    """
    db.execute(query, (history,))


def unjudged(db: Database) -> list[tuple[int, int]]:
    """Terminal numbers and the starts of periods."""
    return db.execute("SELECT terminal, start FROM heard_periods WHERE NOT judged").fetchall()


def put_heard(db: Database, is_judged: Mapping[tuple[int, int], bool]) -> None:
    """By terminal number and the start of the period."""
    db.for_each("INSERT OR REPLACE INTO heard_periods {}", [(*key, judged) for key, judged in is_judged.items()])


def was_heard_before(db: Database, terminal: int, instant: int) -> bool:
    return bool(db.value("SELECT 1 FROM heard_periods WHERE terminal = ? AND start < ?", terminal, instant))


def was_heard(db: Database, terminal: int, starting: Range) -> bool:
    """Whether live samples fell into a period that starts in this range."""
    query = "SELECT 1 FROM heard_periods WHERE terminal = ? AND start >= ? AND start < ?"
    return bool(db.value(query, terminal, *starting))


def depth(db: Database, hook: str) -> tuple[int, int]:
    """How many notifications wait for a hook, and the number of the newest."""
    count, newest = db.execute("SELECT count(*), max(number) FROM alert_outbox WHERE hook = ?", (hook,)).fetchone()
    return count, newest or 0


def oldest_waiting(db: Database, hook: str, but_for: Collection[str], most: int) -> list[Notification]:
    """They come as one row, since after each row this thread would wait for a busy writer to yield the interpreter."""
    query = """
        SELECT json_group_array(json_array(number, series, body)) FROM (
            SELECT number, series, body FROM alert_outbox
            WHERE hook = ? AND series NOT IN (SELECT value FROM json_each(?)) ORDER BY number LIMIT ?
        )
    """
    return sorted(msgspec.json.decode(db.value(query, hook, _json(list(but_for)), most), type=list[Notification]))


def delivered(db: Database, hook: str, numbers: Collection[int]) -> None:
    query = "DELETE FROM alert_outbox WHERE hook = ? AND number IN (SELECT value FROM json_each(?))"
    db.execute(query, (hook, _json(list(numbers))))


def give_up(db: Database, hook: str, made_before: int, most: int) -> int:
    """Drop a hook's oldest notifications, and return how many."""
    query = """
        DELETE FROM alert_outbox WHERE hook = ?1 AND (made < ?2
        OR number <= (SELECT number FROM alert_outbox WHERE hook = ?1 ORDER BY number DESC LIMIT 1 OFFSET ?3))
    """
    return db.execute(query, (hook, made_before, most)).rowcount


def keep_hooks(db: Database, hooks: Collection[str]) -> int:
    """Drop the notifications of all other hooks, and return how many."""
    query = "DELETE FROM alert_outbox WHERE hook NOT IN (SELECT value FROM json_each(?))"
    return db.execute(query, (_json(list(hooks)),)).rowcount


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
