"""Knows a damaged store by its errors, checks one, and copies what can be read of it into a new one."""

import os
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from leqd.store.schema import APPLICATION_ID, MIGRATIONS

REMEDY = "Stop leqd and run `leqd verify CONFIG --salvage`, or restore a backup"

_MOST_FAILURES = 200_000  # rows of one table that are tried one by one
_ROWS_A_PAGE = 1000  # more than any page holds


def _unpack_quarter(summary: bytes, taken: bytes) -> None:
    from leqd.integration.quarter import unpack_taken  # here, since every command imports this module

    msgspec.msgpack.decode(summary)
    unpack_taken(taken)


# What a packed value must bear. SQLite does not notice when the last page of a long one is zeroed.
_PACKED: dict[str, tuple[str, Callable[..., object]]] = {
    "blocks": ("samples", zlib.decompress),
    "quarters": ("summary, taken", _unpack_quarter),
    "periods": ("closed", msgspec.msgpack.decode),
    "records": ("body", msgspec.json.decode),
}


def is_damage(error: BaseException) -> bool:
    if isinstance(error, sqlite3.DatabaseError):
        return getattr(error, "sqlite_errorcode", 0) & 255 in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return isinstance(error, zlib.error | msgspec.DecodeError)


def findings(path: Path) -> list[str]:
    """What is wrong with a store. It writes nothing, and may run beside the daemon."""
    if not path.stat().st_size:
        return ["the file is empty"]
    found = []
    try:
        with closing(sqlite3.connect(path)) as db:
            lines = (line for (text,) in db.execute("PRAGMA integrity_check(20)") for line in text.splitlines())
            found += [line for line in lines if line != "ok" and not line.startswith("***")]
            for table in () if found else _PACKED:
                if count := sum(1 for _ in _unreadable(db, table)):
                    found.append(f"{count:,} rows of `{table}` cannot be unpacked")
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
        found.append(str(error))
    return found


def copy_readable(path: Path, target: Path) -> list[str]:
    """Make a store of the same format from the rows that can be read. Returns the tables that have lost some."""
    with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(target)) as new:
        old.execute("PRAGMA writable_schema = ON")  # lets a file be read that was cut short
        old.text_factory = lambda text: text.decode(errors="replace")
        if not 0 < (version := old.execute("PRAGMA user_version").fetchone()[0]) <= len(MIGRATIONS):
            raise sqlite3.DatabaseError("its format is unknown")
        old.execute("SELECT count(*) FROM sqlite_master")
        for migration in MIGRATIONS[:version]:
            migration(new)
        tables = new.execute(
            "SELECT name, sql LIKE '%WITHOUT ROWID' FROM sqlite_master WHERE type = 'table'"
        ).fetchall()
        tables.sort(key=lambda table: table[0] == "sqlite_sequence")
        lost = [name for name, by_key in tables if not _TableCopy(old, new, name).copy(by_key=by_key)]
        for table in _PACKED:
            if rows := [(row,) for row in _unreadable(new, table)]:
                new.executemany(f"DELETE FROM {table} WHERE rowid = ?", rows)
                lost.append(table)
        new.execute(f"PRAGMA user_version = {version}")
        new.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        new.commit()
    return sorted(set(lost))


def set_in_place(copy: Path, path: Path, kept_as: Path) -> None:
    """The damaged file is kept. Its log of writes must not meet the new one."""
    for suffix in ("-wal", "-shm"):
        if (beside := path.with_name(path.name + suffix)).exists():
            beside.rename(kept_as.with_name(kept_as.name + suffix))
    owner = path.stat()
    if os.geteuid() == 0:
        os.chown(copy, owner.st_uid, owner.st_gid)
    try:
        os.link(path, kept_as)  # so that there is a store at every instant
    except OSError:
        path.rename(kept_as)
    copy.replace(path)


def _unreadable(db: sqlite3.Connection, table: str) -> Iterator[int]:
    (columns, unpack), last = _PACKED[table], 0
    while rows := db.execute(f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? LIMIT 500", (last,)).fetchall():
        for last, *values in rows:
            try:
                unpack(*values)
            except (zlib.error, msgspec.DecodeError, TypeError):
                yield last


class _TableCopy:
    def __init__(self, old: sqlite3.Connection, new: sqlite3.Connection, name: str) -> None:
        self._old, self._new, self._name = old, new, name
        info = new.execute(f"PRAGMA table_info({name})").fetchall()
        self._columns = [f'"{row[1]}"' for row in info]
        self._key = [f'"{row[1]}"' for row in sorted(info, key=lambda row: row[5]) if row[5]]
        self._failures = 0

    def copy(self, *, by_key: bool) -> bool:
        """Returns whether all of it could be read."""
        if self._name == "sqlite_sequence":  # the copying of the other tables has filled it already
            return self._copy_sequences()
        if by_key:  # from both ends, up to the damage
            if not (is_whole := self._copied("")):
                self._copied(f"ORDER BY {' DESC, '.join(self._key)} DESC")
            return is_whole
        self._columns.append("rowid")  # so that a row that is read twice is there once
        self._halving(0, self._highest_row() + 1)
        return not self._failures

    def _halving(self, first: int, after: int) -> None:
        if self._failures < _MOST_FAILURES and not self._copied(f"WHERE rowid >= {first} AND rowid < {after}"):
            if after - first > 1:
                self._halving(first, middle := (first + after) // 2)
                self._halving(middle, after)
            else:
                self._copied(f"WHERE rowid = {first}")  # without a look at the next row, which may be the bad one
                self._failures += 1

    def _copied(self, clause: str) -> bool:
        try:
            columns, marks = ", ".join(self._columns), ", ".join("?" * len(self._columns))
            rows = self._old.execute(f"SELECT {columns} FROM {self._name} NOT INDEXED {clause}")
            self._new.executemany(f"INSERT OR REPLACE INTO {self._name} ({columns}) VALUES ({marks})", rows)
        except sqlite3.DatabaseError as error:
            if not (is_damage(error) or isinstance(error, sqlite3.IntegrityError)):
                raise
            return False
        return True

    def _highest_row(self) -> int:
        counters = f"SELECT seq FROM sqlite_sequence WHERE name = '{self._name}'"
        for query in (f"SELECT coalesce(max(rowid), 0) FROM {self._name}", counters):
            with suppress(sqlite3.DatabaseError):
                if row := self._old.execute(query).fetchone():
                    return int(row[0])
        return int(self._old.execute("PRAGMA page_count").fetchone()[0]) * _ROWS_A_PAGE

    def _copy_sequences(self) -> bool:
        try:
            rows = self._old.execute("SELECT name, seq FROM sqlite_sequence").fetchall()
        except sqlite3.DatabaseError:
            return False
        self._new.executemany("DELETE FROM sqlite_sequence WHERE name = ?", [row[:1] for row in rows])
        self._new.executemany("INSERT INTO sqlite_sequence VALUES (?, ?)", rows)
        return True
